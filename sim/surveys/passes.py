"""When a target is in view of both stations."""

import math
from collections.abc import Sequence

import numpy as np
from numpy.typing import ArrayLike

from orbit import DecayedError, Trajectory
from stations import Earth, Epoch, InputError, Site
from stations.arrays import Array
from stations.time import DAY

GOOD_ELEVATION = math.radians(30)
_STEP = 20.0
_PATIENT_DAYS = 3
_MOST_DAYS = 10


def elevations(
    target: Trajectory, sites: Sequence[Site], epoch: Epoch, seconds: ArrayLike, earth: Earth | None = None
) -> Array:
    """The target's elevation at each site, [site, time] rad, with no light time."""
    return np.arcsin(np.clip(sky_track(target, sites, epoch, seconds, earth)[..., 2], -1, 1))


def sky_track(
    target: Trajectory, sites: Sequence[Site], epoch: Epoch, seconds: ArrayLike, earth: Earth | None = None
) -> Array:
    """Unit vectors to the target in each site's east, north and up, [site, time, 3], with no light time."""
    rotation = (earth or Earth()).rotation(epoch, seconds)
    fixed = np.einsum("nji,nj->ni", rotation, target.positions(epoch, seconds))
    sight = np.stack([(fixed - site.position) @ site.horizon.T for site in sites])
    return sight / np.linalg.norm(sight, axis=-1, keepdims=True)


def next_good_pass(
    target: Trajectory, sites: Sequence[Site], after: Epoch, min_elevation: float = math.radians(10)
) -> Epoch:
    """The second at which a good pass stands highest for the site that sees it lowest.

    It is the first pass to reach 30° and `min_elevation`. Failing that it is the highest of the first
    three days, or of as many as ten, that reaches `min_elevation`.
    """
    best, best_elevation = after, -math.pi
    for day in range(_MOST_DAYS):
        start = after + day * DAY
        seconds = np.arange(0, DAY + 1800, _STEP)
        decay = None
        try:
            lowest = elevations(target, sites, start, seconds).min(axis=0)
        except DecayedError as error:
            seconds = seconds[seconds < error.last_seen - start - 600]
            decay = error
            lowest = elevations(target, sites, start, seconds).min(axis=0) if len(seconds) else seconds
        if len(seconds):
            good = np.flatnonzero(lowest >= max(GOOD_ELEVATION, min_elevation))
            peak = _top(lowest, good[0]) if len(good) else lowest.argmax()
            if lowest[peak] > best_elevation:
                best, best_elevation = start + seconds[peak], lowest[peak]
        patient = day + 1 < _PATIENT_DAYS and decay is None and best_elevation < GOOD_ELEVATION
        if best_elevation >= min_elevation and not patient:
            nearby = np.arange(-_STEP if best > after else 0, _STEP + 1)
            best = best.rounded()
            return best + nearby[elevations(target, sites, best, nearby).min(axis=0).argmax()]
        if decay:
            raise decay
    raise InputError(
        f"the target has no pass above {math.degrees(min_elevation):g}° at both stations in the {_MOST_DAYS} "
        f"days after {after}; at best it reaches {math.degrees(best_elevation):.1f}°"
    )


def _top(values: Array, start: int) -> int:
    """The first local maximum from `start` on."""
    return start + int(np.argmax(np.append(np.diff(values[start:]), -1) < 0))
