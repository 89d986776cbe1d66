"""When a sensor measures: one tracklet in each pass, on the ticks of the survey's clock.

Tick n is n intervals after the survey's start.
"""

import math
from dataclasses import dataclass
from typing import NamedTuple

import numpy as np
from numpy.typing import ArrayLike

from sim.surveys.visibility import Windows
from stations import Epoch
from stations.arrays import Array

_OVERLAP = 3600.0
"""A day is searched this far into the next, s, so that a pass across midnight gives one tracklet."""


class SurveyDay(NamedTuple):
    """The part of a survey that is simulated at once."""

    survey_start: Epoch
    offset: float
    """From the survey's start to the day's, s."""
    length: float
    """Of the day, s. The last may be short."""
    survey_duration: float
    overlap: float = _OVERLAP
    """How far into the next day it is searched, s."""

    @property
    def searched(self) -> float:
        """For how long from the day's start passes are searched for, s."""
        return min(self.length + self.overlap, self.survey_duration - self.offset)

    def fitting(self, duration: float) -> "SurveyDay":
        """Search so far into the next day that a tracklet of this duration, s, can start at any time."""
        return self._replace(overlap=max(self.overlap, duration))

    def end_tick(self, interval: float) -> int:
        """Give the first tick that belongs to the next day, or to none."""
        end = self.offset + self.length
        return math.ceil(end / interval) if end < self.survey_duration else math.floor(end / interval) + 1


class Slots(NamedTuple):
    """When tracklets are measured. Each field is [tracklet]."""

    owner: Array
    """The object's place in the fleet."""
    first_tick: Array
    points: Array

    def select(self, indices: Array) -> "Slots":
        """Keep some of them."""
        return Slots(*(each[indices] for each in self))

    def times(self, interval: float) -> Array:
        """Give the times of each one's first and last points from the survey's start, [tracklet, 2] s."""
        return interval * np.column_stack([self.first_tick, self.first_tick + self.points - 1])


def points_within(duration: ArrayLike, interval: float) -> Array:
    """Count the points of a tracklet that lasts at most `duration`, with one at each end."""
    return np.floor(np.divide(duration, interval) + 1e-9) + 1


@dataclass(frozen=True)
class TrackletPlan:
    """How long tracklets last, and where in its pass each lies."""

    interval: float
    """From one point to the next, s."""
    durations: tuple[float, float]
    """Each tracklet's greatest duration is drawn uniformly between these, s."""
    placement: str = "random"
    """One of "random", "middle" and "start"."""
    m_of_n: tuple[int, int] = (1, 1)
    """A tracklet is kept only if, of some n points in a row, m are detected."""

    def confirmed(self, slot: Array, detected: Array) -> Array:
        """Mark the detections, [point], whose `slot` passes the rule of m of n."""
        needed, within = self.m_of_n
        hits = np.flatnonzero(detected)
        first, last = hits[: max(len(hits) - needed + 1, 0)], hits[needed - 1 :]
        return detected & np.isin(slot, slot[first[(last - first < within) & (slot[first] == slot[last])]])

    def lag(self, time_bias: float) -> float:
        """Give how long before each tick a sensor measures, s, if its clock is ahead by `time_bias`, s.

        It keeps to the ticks of its own clock, so its time tags do not show the bias.
        """
        return math.remainder(time_bias, self.interval)

    def place(
        self, passes: Windows, day: SurveyDay, rng: np.random.Generator, lag: float = 0.0
    ) -> tuple[Slots, Array]:
        """Give a slot for each pass, and mark those that have a point and belong to this day, [pass]."""
        began_yesterday = (passes.start == 0) & (day.offset > 0)
        start = np.where(began_yesterday, _OVERLAP, passes.start)
        first = np.ceil((day.offset + lag + start) / self.interval)
        last = np.floor((day.offset + lag + passes.stop) / self.interval)
        longest = rng.uniform(*self.durations, len(start))
        points = np.minimum(last - first + 1, points_within(longest, self.interval))
        share = {"random": rng.random(len(start)), "middle": 0.5, "start": 0.0}[self.placement]
        if passes.peak is None:
            first += np.floor(share * (last - first + 2 - points))
        else:
            centred = np.round((day.offset + lag + passes.peak) / self.interval - (points - 1) / 2)
            first = np.minimum(np.maximum(centred, first), last + 1 - points)
        slots = Slots(passes.owner, first.astype(np.int64), points.astype(np.int64))
        return slots, (passes.start < day.length) & (points > 0)
