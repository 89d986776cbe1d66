"""When a target is in view of both stations."""

import math
from collections.abc import Sequence

import numpy as np
from numpy.typing import ArrayLike

from orbit import DecayedError, Trajectory
from stations import Earth, Epoch, InputError, Site
from stations.apertures import FieldOfRegard
from stations.arrays import Array, unit_vectors
from stations.sky import UP
from stations.time import DAY

GOOD_ELEVATION = math.radians(30)
"""A pass that reaches this is taken at once."""
_STEP = 20.0
"""Of the search, s."""
_PAST_MIDNIGHT = 1800.0
"""Each day is searched this far into the next, s, so that a pass across midnight culminates."""
_BEFORE_DECAY = 600.0
"""The search stops this long before the target was last in orbit, s."""
_PATIENT_DAYS = 3
"""For so many days a lower pass is not taken, in the hope of a good one."""
_MOST_DAYS = 10
_WITHIN_REGARD = 4.0


def elevations(
    target: Trajectory, sites: Sequence[Site], epoch: Epoch, seconds: ArrayLike, earth: Earth | None = None
) -> Array:
    """Give the target's elevation at each site, [site, time] rad, with no light time."""
    return np.arcsin(np.clip(sky_track(target, sites, epoch, seconds, earth)[..., UP], -1, 1))


def sky_track(
    target: Trajectory, sites: Sequence[Site], epoch: Epoch, seconds: ArrayLike, earth: Earth | None = None
) -> Array:
    """Give the target's directions in each site's east, north and up, [site, time, 3], with no light time."""
    return _directions(_earth_fixed(target, epoch, seconds, earth), sites)


def _earth_fixed(target: Trajectory, epoch: Epoch, seconds: ArrayLike, earth: Earth | None = None) -> Array:
    rotation = (earth or Earth()).rotation(epoch, seconds)
    return np.einsum("nji,nj->ni", rotation, target.positions(epoch, seconds))


def _directions(positions: Array, sites: Sequence[Site]) -> Array:
    return unit_vectors(np.stack([(positions - site.position) @ site.horizon.T for site in sites]))


def lowest_elevation(
    positions: Array, sites: Sequence[Site], regards: Sequence[FieldOfRegard | None]
) -> Array:
    """Give the least elevation, [time] rad, of Earth-fixed positions. `next_good_pass` explains `regards`."""
    directions = _directions(positions, sites)
    cones = zip(regards, directions, strict=False)
    inside = [_WITHIN_REGARD * FieldOfRegard(*cone).margin(each) for cone, each in cones if cone]
    return np.min([*np.arcsin(np.clip(directions[..., UP], -1, 1)), *inside], axis=0)


def next_good_pass(
    target: Trajectory,
    sites: Sequence[Site],
    after: Epoch,
    min_elevation: float = math.radians(10),
    *,
    regards: Sequence[FieldOfRegard | None] = (),
) -> Epoch:
    """Find the culmination of the next good pass, for the site that sees the target lowest.

    It is the first pass to reach both 30° and `min_elevation`. Failing that it is the highest of the first
    three days, or of as many as ten, that reaches `min_elevation`.

    Args:
        target: The object.
        sites: The stations, all of which must see it.
        after: When the search starts.
        min_elevation: The least elevation that will do, rad.
        regards: For each site that has an array, the azimuth and the elevation of its normal and its scan
            limit, rad; or else None. A pass counts as no higher than four times its angle inside that limit.

    Returns:
        The time of the culmination, to the second.
    """

    def height(epoch: Epoch, seconds: Array) -> Array:
        return lowest_elevation(_earth_fixed(target, epoch, seconds), sites, regards)

    best, best_elevation = after, -math.inf
    for day in range(_MOST_DAYS):
        start = after + day * DAY
        seconds = np.arange(0, DAY + _PAST_MIDNIGHT, _STEP)
        decay = None
        try:
            lowest = height(start, seconds)
        except DecayedError as error:
            seconds = seconds[seconds < error.last_seen - start - _BEFORE_DECAY]
            decay = error
            lowest = height(start, seconds) if len(seconds) else seconds
        if len(seconds):
            good = np.flatnonzero(lowest >= max(GOOD_ELEVATION, min_elevation))
            peak = _next_maximum(lowest, good[0]) if len(good) else lowest.argmax()
            if lowest[peak] > best_elevation:
                best, best_elevation = start + seconds[peak], lowest[peak]
        patient = day + 1 < _PATIENT_DAYS and decay is None and best_elevation < GOOD_ELEVATION
        if best_elevation >= min_elevation and not patient:
            nearby = np.arange(-_STEP if best > after else 0, _STEP + 1)
            best = best.rounded()
            return best + nearby[height(best, nearby).argmax()]
        if decay:
            raise decay
    if any(regards):
        raise InputError(
            f"the target has no pass within every field of regard in the {_MOST_DAYS} days after {after}"
        )
    raise InputError(
        f"the target has no pass above {math.degrees(min_elevation):g}° at both stations in the {_MOST_DAYS} "
        f"days after {after}; at best it reaches {math.degrees(best_elevation):.1f}°"
    )


def _next_maximum(values: Array, start: int) -> int:
    """Give the index of the first local maximum from `start` on."""
    return start + int(np.argmax(np.append(np.diff(values[start:]), -1) < 0))
