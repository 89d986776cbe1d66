"""The choice of a pointing group's next tracklet, in compiled code: how soon can it catch each object?"""

import math
from typing import NamedTuple

import numpy as np

from sim.surveys.schedules.mounts import turn_angle
from sim.surveys.schedules.sky_tracks import TERMS
from stations.arrays import Array
from stations.compiling import kernel

NONE = -1
"""In place of an opportunity."""
FREE = 4
"""A mount's row of a *pose* has the azimuth and the elevation at the end of its last dwell, and at that
dwell's middle, rad; and then, in this place, when the dwell ended, s."""
_MARGIN = math.radians(0.02)
"""Added to each turn, for the light time and the interpolation."""
_ROUNDING = 1e-9


class Problem(NamedTuple):
    """One day's `Opportunities` of a pointing group, and its mounts, as the kernels take them."""

    first: Array
    last: Array
    points: Array
    pieces: Array
    """The first and the last piece of each one's track, [opportunity, 2]."""
    needs: Array
    """Which mounts each one needs, Boolean [opportunity, mount]."""
    place: Array
    spans: Array
    coefficients: Array
    rates: Array
    settling: Array
    interval: float
    half_dwell: float


@kernel(inline="always")
def _pointing(problem: Problem, row: int, mount: int, time: float) -> tuple[float, float]:
    """Give a mount's azimuth and elevation, rad, when it follows the object of an opportunity."""
    piece = problem.pieces[row, 0]
    while piece < problem.pieces[row, 1] and time > problem.spans[piece, 1]:
        piece += 1
    start, stop = problem.spans[piece, 0], problem.spans[piece, 1]
    x = (2 * time - start - stop) / (stop - start + _ROUNDING)
    east = north = up = 0.0
    for term in range(TERMS - 1, -1, -1):
        east = east * x + problem.coefficients[piece, mount, term, 0]
        north = north * x + problem.coefficients[piece, mount, term, 1]
        up = up * x + problem.coefficients[piece, mount, term, 2]
    return math.atan2(east, north), math.atan2(up, math.sqrt(east * east + north * north))


@kernel(inline="always")
def _lateness(problem: Problem, pose: Array, row: int, tick: int) -> float:
    """Give by how many seconds some mount would be late for a tracklet at a tick; or 0 if none would be.

    The time between two dwells must do for the turn between their ends, which is the real one, and for that
    between their middles, which is the one that the points show.
    """
    begin = tick * problem.interval - problem.half_dwell
    for mount in range(len(pose)):
        if problem.needs[row, mount]:
            spare = begin - pose[mount, FREE] - problem.settling[mount] + _ROUNDING
            for middle in range(2 if spare * problem.rates[mount] < math.pi + _MARGIN else 0):
                azimuth, elevation = _pointing(problem, row, mount, begin + middle * problem.half_dwell)
                angle = turn_angle(pose[mount, 2 * middle], pose[mount, 2 * middle + 1], azimuth, elevation)
                late = (angle + _MARGIN) / problem.rates[mount] - spare
                if late > 0:
                    return late
    return 0.0


@kernel
def follow(problem: Problem, pose: Array, row: int, tick: int, after: Array) -> None:
    """Write into `after` the pose that a tracklet at a tick leaves."""
    end = (tick + problem.points[row] - 1) * problem.interval + problem.half_dwell
    for mount in range(len(pose)):
        for column in range(FREE + 1):
            after[mount, column] = pose[mount, column]
        if problem.needs[row, mount]:
            for middle in range(2):
                azimuth, elevation = _pointing(problem, row, mount, end - middle * problem.half_dwell)
                after[mount, 2 * middle], after[mount, 2 * middle + 1] = azimuth, elevation
            after[mount, FREE] = end


@kernel
def best_choice(
    problem: Problem,
    pose: Array,
    rows: Array,
    worths: Array,
    earliest: Array,
    origin: float,
    then: int,
    then_tick: int,
) -> tuple[int, int]:
    """Give the one of the opportunities `rows` with the most worth for its time, and its first tick.

    None starts before its `earliest` tick, and its time runs from the tick `origin` to its start. Unless
    `then` is `NONE`, the choice must leave that opportunity to be caught at `then_tick`.

    An object moves more slowly than the mount, so the lateness falls by less than two seconds in each
    second. A step of half of it therefore never passes the first tick that will do.
    """
    best, best_tick, best_yield, after = NONE, 0, 0.0, np.empty_like(pose)
    for index in range(len(rows)):
        row, worth = rows[index], worths[index]
        tick, last = max(problem.first[row], earliest[index]), problem.last[row]
        if then != NONE:
            last = (
                -1
                if problem.place[row] == problem.place[then]
                else min(last, then_tick - problem.points[row])
            )
        while tick <= last and worth > best_yield * (tick - origin):
            late = _lateness(problem, pose, row, tick)
            if late > 0:
                tick += math.ceil(late / (2 * problem.interval))
                continue
            if then != NONE:
                follow(problem, pose, row, tick, after)
                if _lateness(problem, after, then, then_tick) > 0:
                    break
            best, best_tick, best_yield = row, tick, worth / (tick - origin)
            break
    return best, best_tick
