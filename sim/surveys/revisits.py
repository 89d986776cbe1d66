"""When a radar can look at an object again, quickly enough for a trade study.

The ground track is that of J2's secular motion. It is some tens of kilometres out after a day, which moves a
culmination by a few seconds.
"""

import math
from collections.abc import Sequence
from typing import NamedTuple

import numpy as np

from orbit.dynamics.mean_theory import (
    DRIFTING_ELEMENTS,
    NODE,
    advance_mean_elements,
    mean_elements,
    osculating_states,
)
from sim.surveys.passes import GOOD_ELEVATION, lowest_elevation
from stations import Site
from stations.apertures import FieldOfRegard
from stations.arrays import Array, run_ends
from stations.constants import EARTH_SPIN
from stations.indices import POSITION

STEP = 30.0
"""Of a ground track, s."""
LONG_PASS = 3600.0
"""A pass that lasts longer than this, s, gives a look in each such time."""
_NEARLY = math.radians(1.0)


class Looks(NamedTuple):
    """The best moment of each pass."""

    seconds: Array
    elevations: Array
    """At the station that sees the object lowest, in the link that sees it highest, rad."""
    gap: float
    """The mean time from the end of one pass to the start of the next, s. It is zero if there is no end."""

    def first_good(self) -> float:
        """The time of the first that reaches 30°; or, if none does, that is about as high as any."""
        return float(
            self.seconds[np.argmax(self.elevations >= min(GOOD_ELEVATION, self.elevations.max() - _NEARLY))]
        )


def ground_track(state: Array, seconds: Array) -> Array:
    """Give Earth-fixed positions [time, 3] m, from an inertial state [6] along the Earth's axes at time 0."""
    first = mean_elements(state)
    later, _ = advance_mean_elements(first, 1.0)
    elements = np.tile(first, (len(seconds), 1))
    elements[:, DRIFTING_ELEMENTS] += np.outer(seconds, (later - first)[DRIFTING_ELEMENTS])
    elements[:, NODE] -= EARTH_SPIN * seconds
    return osculating_states(elements, 0.0)[:, POSITION]


Link = tuple[tuple[Site, ...], tuple[FieldOfRegard | None, ...]]
"""The sites of a receiver and its transmitter, and their fields of regard."""


def looks_along(track: Array, seconds: Array, links: Sequence[Link], min_elevation: float) -> Looks:
    """Find the looks of any link at a ground track [time, 3] m, whose `seconds` are a `STEP` apart."""
    heights = np.full(len(track), -math.inf)
    for sites, regards in links:
        above = np.all([(track - site.position) @ site.horizon[-1] > 0 for site in sites], axis=0)
        heights[above] = np.maximum(heights[above], lowest_elevation(track[above], sites, regards))
    seen = np.flatnonzero(heights >= min_elevation)
    first, last = (seen[each] for each in run_ends(np.diff(seen) == 1, len(seen)))
    most = round(LONG_PASS / STEP)
    best = [
        begin + heights[begin : min(begin + most, stop + 1)].argmax()
        for start, stop in zip(first, last, strict=True)
        for begin in range(start, stop + 1, most)
    ]
    rises = int(np.count_nonzero(first))
    return Looks(seconds[best], heights[best], STEP * (len(track) - len(seen)) / max(rises, 1))
