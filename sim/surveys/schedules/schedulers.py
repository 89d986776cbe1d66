"""What a plan aims at: the worth of a tracklet of each object that a sensor could turn to next."""

from abc import ABC, abstractmethod
from dataclasses import dataclass, replace
from functools import cached_property

import numpy as np
from numpy.typing import ArrayLike

from sim.surveys.schedules.opportunities import Opportunities
from sim.surveys.schedules.uncertainty import TRACKLET_SIGMA, ErrorGrowth
from stations.arrays import Array
from stations.sky import azimuth_elevation

_URGENCIES = (0.0, 0.3, 1.0, 3.0, 10.0)
"""A crowded sky is best served by the shortest turns, and a sparse one by catching what is about to set."""
_SOON = 400.0
"""With this much time left, s, an object has half of the urgency."""
_REVISIT = 1e-6
"""The greatest worth of a revisit. It is so small that any object that is not yet seen comes first."""
_STALE = 3 * 3600.0
"""The time since its last tracklet at which a revisit has half that worth, s."""


@dataclass(frozen=True, eq=False)
class Knowledge:
    """What all the sensors know of the population as a plan goes on. Each array is [object]."""

    object_ids: Array
    diameters: Array
    growth: ErrorGrowth
    last_seen: Array
    """When the object's last tracklet ends, from the survey's start, s; −∞ before its first."""
    tracklets: Array

    def copy(self) -> "Knowledge":
        """Give one that can change apart from this."""
        return replace(self, last_seen=self.last_seen.copy(), tracklets=self.tracklets.copy())


@dataclass(frozen=True, eq=False)
class Outlook:
    """One day's opportunities of one pointing group, with what is needed to judge them."""

    opportunities: Opportunities
    later: Array
    """For how many ticks any sensor could start on the same object after each one, [opportunity]."""
    interval: float
    receiver: int
    """The index of the mount of the group's first sensor."""


@dataclass(frozen=True, eq=False, repr=False)
class Candidates:
    """The objects that a sensor could turn to next: those in view, and those that soon will be.

    An object comes twice if the sensor must let go of it for a while, as near the zenith. If its duty is
    limited, those of the coming duty window are among them, so that it can save its time for the best.
    """

    time: float
    """When the sensor is free, s from the survey's start."""
    sensor: int
    """The index of the sensor. Receivers that hear one transmitter have that of the first."""
    _knowledge: Knowledge
    _outlook: Outlook
    _rows: Array

    def __len__(self) -> int:
        return len(self._rows)

    def __repr__(self) -> str:
        return f"<Candidates: {len(self):,} for sensor {self.sensor} at {self.time:g} s>"

    @cached_property
    def _places(self) -> Array:
        """Their indices in the population, [candidate]."""
        return self._outlook.opportunities.place[self._rows]

    @cached_property
    def _earliest(self) -> Array:
        """When each could first be started on, if no turn were needed, [candidate] s."""
        return np.maximum(self._outlook.opportunities.first[self._rows] * self._outlook.interval, self.time)

    @cached_property
    def _sight(self) -> Array:
        """The lines of sight from the sensor then, [candidate, 3] m."""
        chances = self._outlook.opportunities
        return chances.tracks.sight(chances.track[self._rows], self._earliest)[:, self._outlook.receiver]

    @property
    def object_ids(self) -> Array:
        """The catalogue numbers, [candidate], dimensionless."""
        return self._knowledge.object_ids[self._places]

    @property
    def diameters(self) -> Array:
        """The sizes, [candidate] m."""
        return self._knowledge.diameters[self._places]

    @property
    def tracklets(self) -> Array:
        """The count of the tracklets that all the sensors have been given of each so far, [candidate]."""
        return self._knowledge.tracklets[self._places]

    @property
    def unseen_for(self) -> Array:
        """The time since each one's last tracklet, [candidate] s. It is infinite if there was none."""
        return np.maximum(self.time - self._knowledge.last_seen[self._places], 0)

    @property
    def time_left(self) -> Array:
        """For how much more of the survey some sensor could start on each, [candidate] s.

        Later days are taken to offer as much as this one.
        """
        outlook = self._outlook
        ticks = outlook.opportunities.last[self._rows] + outlook.later[self._rows]
        return np.maximum(ticks * outlook.interval - self._earliest, 0)

    @property
    def uncertainty(self) -> Array:
        """The along-track sigma of each orbit, [candidate] m, which grows since its last tracklet."""
        knowledge = self._knowledge
        return knowledge.growth.sigma(self._places, knowledge.last_seen[self._places], self.time)

    @property
    def elevation(self) -> Array:
        """The elevation at the sensor, now or when the object comes into reach, [candidate] rad."""
        return azimuth_elevation(self._sight)[1]

    @property
    def distance(self) -> Array:
        """The distance from the sensor at that time, [candidate] m."""
        return np.asarray(np.linalg.norm(self._sight, axis=1))


class Scheduler(ABC):
    """The aim of a scheduled survey. Subclass it, and pass an instance to `echorbit.dataset` as `plan`.

    Whenever a sensor is free, it takes the candidate with the most worth for the time that the turn, the wait
    and the tracklet take. Others fill the wait if they fit in it. So the schedule is always possible.
    """

    @abstractmethod
    def worth(self, candidates: Candidates) -> ArrayLike:
        """Say how much a tracklet of each candidate is worth.

        Args:
            candidates: The objects that the sensor could turn to next.

        Returns:
            The worths, [candidate], dimensionless. Only their ratios matter. One of 0 is not observed.
        """


@dataclass(frozen=True)
class MostObjects(Scheduler):
    """See as many objects as possible, and give what time is left to those unseen for longest."""

    urgency: float
    """How much more an object is worth at its last chance, as a ratio."""

    def worth(self, candidates: Candidates) -> Array:
        """Favour an object that is not yet seen the more, the less time is left in which to see it."""
        unseen_for = candidates.unseen_for
        revisit = _REVISIT * (1.001 - _STALE / (_STALE + unseen_for))
        first = 1 + self.urgency * _SOON / (_SOON + candidates.time_left) if self.urgency else 1.0
        return np.where(np.isinf(unseen_for), first, revisit)


class MostUncertain(Scheduler):
    """Lower the sum of the orbits' variances."""

    def worth(self, candidates: Candidates) -> Array:
        """Give the variance that a tracklet would take away; and a little, so that no time is wasted."""
        return np.maximum(candidates.uncertainty**2 - TRACKLET_SIGMA**2, _REVISIT)


SCHEDULERS: dict[str, list[Scheduler]] = {
    "most-objects": [MostObjects(each) for each in _URGENCIES],
    "most-uncertain": [MostUncertain()],
}
"""For each built-in plan, the schedulers that a `Planner` tries, the most urgent last."""
