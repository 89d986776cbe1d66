"""One day of a survey: from a fleet and its sensors to labelled tracklets."""

from collections.abc import Mapping, Sequence
from dataclasses import dataclass, field
from typing import NamedTuple

import numpy as np

from orbit import Tracklets
from sim.surveys.faults import Faults, falsified
from sim.surveys.fleet import Fleet
from sim.surveys.sampling import position_series
from sim.surveys.scheduling import Slots, SurveyDay, TrackletPlan
from sim.surveys.sensors import Sensor
from stations.arrays import Array, concatenated_columns, concatenated_ranges
from stations.earth import teme_to_gcrs
from stations.indices import STATE_SIZE

NO_OBJECT = -1
"""The owner of a false tracklet."""
_POINTS_AT_ONCE = 50_000


class LabelledTracklets(NamedTuple):
    """Tracklets of one sensor with their truth. The false ones come last, with NaN for what they lack."""

    tracklets: Tracklets
    owners: Array
    """Each tracklet's object as its place in the fleet, or `NO_OBJECT`, [tracklet]."""
    states: Array
    """The GCRS state at each tracklet's first point, [tracklet, 6] m and m/s."""
    truth: dict[str, Array]
    """The noise-free value of each quantity, and `stray`, which marks the outliers, each [point]."""
    tie_breakers: Array
    """Random numbers that order tracklets with the same start without showing their objects, [tracklet]."""


@dataclass(frozen=True, eq=False)
class Survey:
    """Sensors that observe a fleet through one day. The fleet's epoch is the start of that day."""

    fleet: Fleet
    sensors: Sequence[Sensor]
    day: SurveyDay
    plan: TrackletPlan
    faults: Sequence[Faults]
    """Those of each sensor."""
    booked: Mapping[int, Slots] = field(default_factory=dict)
    """The slots of the sensors that keep to a schedule, by their numbers. The others take every pass."""

    def observe(self, rng: np.random.Generator) -> tuple[list[LabelledTracklets], Array]:
        """Give the tracklets in blocks, sensor by sensor, and the places of the objects that decayed."""
        blocks, decayed = [], np.zeros(0, int)
        for receiver, sensor in enumerate(self.sensors):
            if receiver in self.booked:
                slots, usable = self.booked[receiver], np.ones(len(self.booked[receiver].owner), bool)
            else:
                passes = sensor.view.windows(self.fleet, self.day.searched)
                decayed = passes.decayed
                slots, usable = self.plan.place(passes, self.day, rng)
            kept = np.flatnonzero(
                usable & (rng.random(len(usable)) >= self.faults[receiver].missed_tracklets)
            )
            cuts = np.flatnonzero(np.diff(np.cumsum(slots.points[kept]) // _POINTS_AT_ONCE)) + 1
            for block in np.split(kept, cuts) if len(kept) else ():
                blocks.append(self._measure(receiver, Slots(*(each[block] for each in slots)), rng))
        return [each for each in blocks if each], decayed

    def _measure(self, receiver: int, slots: Slots, rng: np.random.Generator) -> LabelledTracklets | None:
        """Measure in some slots, lose some points, and add false tracklets. None if nothing is left.

        A false tracklet is a true one moved to another time or place, so it looks like an orbit.
        """
        faults = self.faults[receiver]
        seconds = concatenated_ranges(slots.first_tick, slots.points) * self.plan.interval - self.day.offset
        slot = np.repeat(np.arange(len(slots.owner)), slots.points)
        readings, detected = self.sensors[receiver].read(self.fleet, slots.owner[slot], seconds, rng)
        columns, truth = faults.apply(readings, rng)
        kept = np.flatnonzero(
            self.plan.confirmed(slot, detected & (rng.random(len(seconds)) >= faults.missed_points))
        )
        if not len(kept):
            return None
        columns, truth = ({name: each[kept] for name, each in table.items()} for table in (columns, truth))
        filled, starts, counts = np.unique(slot[kept], return_index=True, return_counts=True)
        owners, seconds = slots.owner[filled], seconds[kept]
        states = self._states(owners, seconds[starts])

        copies = rng.integers(len(owners), size=rng.poisson(faults.false_tracklets * len(owners)))
        shifts = self._shifts(seconds[starts[copies]], seconds[(starts + counts - 1)[copies]], rng)
        copied = concatenated_ranges(starts[copies], counts[copies])
        times = self.day.offset + np.append(seconds, seconds[copied])
        if len(copies):
            false = falsified(readings.select(kept[copied]), counts[copies], self.fleet.pole, rng)
            false_columns, false_truth = faults.apply(false, rng)
            columns = concatenated_columns([columns, false_columns])
            truth = concatenated_columns([truth, {"stray": false_truth["stray"]}])
            if false.distance is None:
                times[len(seconds) :] += np.repeat(shifts, counts[copies])

        counts = np.append(counts, counts[copies])
        tracklets = Tracklets(
            self.day.survey_start,
            np.arange(len(counts)).astype(str),
            np.append(0, np.cumsum(counts)),
            times + faults.time_bias,
            columns,
            np.full(len(counts), receiver),
        )
        owners = np.append(owners, np.full(len(copies), NO_OBJECT))
        states = np.vstack([states, np.full((len(copies), STATE_SIZE), np.nan)])
        return LabelledTracklets(tracklets, owners, states, truth, rng.random(len(counts)))

    def _states(self, owners: Array, seconds: Array) -> Array:
        """Give the objects' true GCRS states at these times, [object, 6] m and m/s."""
        position_and_velocity = position_series(self.fleet, owners, seconds, smooth=True)[:, :2]
        rotation = teme_to_gcrs(self.fleet.epoch, seconds)
        return np.einsum("nij,nkj->nki", rotation, position_and_velocity).reshape(-1, STATE_SIZE)

    def _shifts(self, first: Array, last: Array, rng: np.random.Generator) -> Array:
        """Draw shifts, s, of a whole number of ticks, that move tracklets to random times within the day."""
        latest_start = np.maximum(self.day.length - (last - first), 0)
        return self.plan.interval * np.round((rng.uniform(0, latest_start) - first) / self.plan.interval)
