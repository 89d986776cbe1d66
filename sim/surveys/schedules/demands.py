"""What some tracklets ask of each mount, against what it can do."""

from collections.abc import Sequence
from dataclasses import dataclass
from typing import NamedTuple

import numpy as np

from sim.surveys.fleet import Fleet
from sim.surveys.schedules.mounts import Mount, PointingGroup, turn_angle
from sim.surveys.schedules.sky_tracks import SkyTracks, unions
from sim.surveys.scheduling import SurveyDay
from stations.arrays import Array
from stations.sky import azimuth_elevation

_ROUNDING = 1e-6
"""Of times, s."""


class Demands(NamedTuple):
    """The tracklets of one pointing group. Each field has a row for each."""

    sensor: Array
    """The index among the group's sensors."""
    place: Array
    """Of the object in the population."""
    span: Array
    """When the first dwell begins and the last one ends, from the survey's start, [tracklet, 2] s."""
    pointing: Array
    """The azimuth and the elevation at those times, [tracklet, mount, 2 times, 2] rad."""
    rate: Array
    """The greatest rate of either axis between them, [tracklet, mount] rad/s."""

    @classmethod
    def of(
        cls, group: PointingGroup, fleet: Fleet, day: SurveyDay, sensor: Array, owners: Array, times: Array
    ) -> "Demands":
        """Follow the objects `owners` of a fleet from the first point to the last: `times`, [tracklet, 2] s.

        `sensor` has the survey's numbers, and the result has the fleet's places. If no mount has a speed, the
        directions do not matter and are 0.
        """
        span, shape = times + np.array([-0.5, 0.5]) * group.dwell, (len(owners), len(group.mounts))
        pointing, rate = np.zeros((*shape, 2, 2)), np.zeros(shape)
        if len(owners) and np.isfinite(group.rates).any():
            tracks = SkyTracks.fitted(group, fleet, day.offset, owners, np.clip(span, 0, day.survey_duration))
            ends = [tracks.sight(np.arange(len(owners)), each) for each in span.T]
            pointing = np.stack(azimuth_elevation(np.stack(ends, axis=2)), axis=3)
            rate = np.maximum.reduceat(tracks.stretches().axis_rates().max(axis=2), tracks.first_piece[:-1])
        return cls(np.searchsorted(group.sensors, sensor), owners, span, pointing, rate)

    @classmethod
    def joined(cls, several: Sequence["Demands"]) -> "Demands":
        """Put tracklets end to end."""
        return cls(*map(np.concatenate, zip(*several, strict=True)))

    def select(self, rows: Array) -> "Demands":
        """Keep some tracklets."""
        return Demands(*(each[rows] for each in self))


@dataclass(frozen=True, eq=False)
class Load:
    """One mount's *visits* in the order of time. Tracklets of one object that overlap are one visit.

    Each array is [visit], unless it says more.
    """

    mount: Mount
    visit: Array
    """That of each tracklet of the `Demands`, or −1 if it does not need this mount, [tracklet]."""
    row: Array
    """The tracklet with which it begins."""
    before: Array
    """The tracklet that ends last among those of earlier visits."""
    gap: Array
    """From the end of that to its own beginning, s. It is infinite for the first."""
    turn: Array
    """The time that the mount needs to turn and to settle between them, s. It is 0 for the first."""
    rate: Array
    """The greatest rate of either axis within it, rad/s."""
    at_once: Array
    """How many objects the mount follows as it begins."""
    duty: Array
    """The share of the duty window that ends with it for which the mount observes."""

    @classmethod
    def of(cls, group: PointingGroup, index: int, demands: Demands) -> "Load":
        """Work out what a group's tracklets ask of its mount number `index`."""
        mount, (begins, ends) = group.mounts[index], demands.span.T
        rows = np.flatnonzero(group.needs[demands.sensor, index])
        union, opening, closing = unions(demands.place[rows], begins[rows], ends[rows] - _ROUNDING)
        order = np.argsort(begins[rows[opening]], kind="stable")
        opening, closing, count = rows[opening[order]], rows[closing[order]], len(order)
        visit, rate = np.full(len(begins), -1), np.zeros(count)
        visit[rows] = np.argsort(order)[union]
        np.fmax.at(rate, visit[rows], demands.rate[rows, index])
        begin, end = begins[opening], ends[closing]
        busy_until = np.maximum.accumulate(end)
        before = np.roll(closing[np.maximum.accumulate(np.where(end == busy_until, np.arange(count), 0))], 1)
        gap = begin - np.append(-np.inf, busy_until)[:-1]
        angle = turn_angle(*demands.pointing[before, index, 1].T, *demands.pointing[opening, index, 0].T)
        turn = np.where(np.isinf(gap), 0.0, angle / mount.rate + mount.settling)
        at_once = np.arange(1, count + 1) - np.searchsorted(np.sort(end), begin + _ROUNDING)
        own = busy_until - begin + np.minimum(gap, 0)  # the time that no earlier visit has taken
        total, opens = np.cumsum(own), busy_until - group.duty_window
        cut = np.searchsorted(busy_until, opens)
        observed = total - total[cut] + np.minimum(busy_until[cut] - opens, own[cut])
        return cls(mount, visit, opening, before, gap, turn, rate, at_once, observed / group.duty_window)

    @property
    def overlaps(self) -> Array:
        """Mark the visits that begin while the mount follows another object."""
        return self.gap < -_ROUNDING

    @property
    def is_late(self) -> Array:
        """Mark those of the others that leave too little time for the turn."""
        return ~self.overlaps & (self.turn > self.gap + _ROUNDING)

    @property
    def is_too_fast(self) -> Array:
        """Mark the visits in which the mount cannot keep up with the object."""
        return self.rate > self.mount.rate

    @property
    def is_over_duty(self) -> Array:
        """Mark the visits that take the mount over its duty."""
        return self.duty > self.mount.duty + _ROUNDING
