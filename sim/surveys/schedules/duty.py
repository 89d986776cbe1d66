"""The limit on the share of the time for which a pointing group observes."""

import math
from bisect import bisect_left

import numpy as np

from sim.surveys.schedules.mounts import PointingGroup
from stations.arrays import Array

_CHANCES_OF_AN_OBJECT = 3
"""About how many of the worthiest opportunities may belong to one object."""


class Duty:
    """The time that a group has observed, held to the least duty of its mounts over a sliding window.

    It is held over the whole survey too, which lasts `duration` seconds. No tracklet takes more than
    `longest` seconds.
    """

    def __init__(self, group: PointingGroup, duration: float, longest: float) -> None:
        self.share, self.window = min(each.duty for each in group.mounts), group.duty_window
        self.limits, self._in_all, self._longest = self.share < 1, self.share * duration, longest
        self._ends, self._totals = np.array([-math.inf]), np.zeros(1)
        """When each recent tracklet ended, and the time that had been observed by then, s. They are
        replaced and never changed, so a shallow copy can go on apart."""

    def add(self, end: float, length: float) -> None:
        """Take a tracklet that lasts `length` seconds, up to the time `end`."""
        if self.limits:
            oldest = max(int(self._ends.searchsorted(end - self.window)) - 1, 0)
            self._ends = np.append(self._ends[oldest:], end)
            self._totals = np.append(self._totals[oldest:], self._totals[-1] + length)

    def earliest(self, tracklets: Array) -> Array:
        """Give the time, s, from which each of some numbers of tracklets may follow one another.

        The fullest window is the one that ends with them, so it must start after the excess has passed.
        """
        allowed, spent, length = self.share * self.window, self._totals[-1], tracklets * self._longest
        excess = spent + np.minimum(length - allowed, 0.0)
        index = self._totals.searchsorted(excess)
        times = self._ends[index] - (self._totals[index] - excess) + self.window - length
        return np.where(length > min(allowed, self._in_all - spent) + 1e-9, math.inf, times)

    def least_worth(self, worths: Array, places: Array, deadlines: Array) -> float:
        """Give the worth under which a tracklet now would take time that worthier ones will need.

        The arguments are those of the coming opportunities: each one's object, and its last start, s.
        """
        most = _CHANCES_OF_AN_OBJECT * math.ceil(self.share * self.window / self._longest)
        best = np.argsort(-worths, kind="stable")[:most]
        best = best[np.sort(np.unique(places[best], return_index=True)[1])]
        ready = self.earliest(np.arange(len(best)) + 2)

        def would_miss_one(count: int) -> bool:
            return bool(np.any(ready[:count] > np.sort(deadlines[best[:count]])))

        count = bisect_left(range(len(best) + 1), True, key=would_miss_one)
        return float(worths[best[count - 1]]) if count <= len(best) else 0.0
