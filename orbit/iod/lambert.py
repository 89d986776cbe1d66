"""Lambert's problem: the two-body orbits from one position to another in a given time.

The variable x, the starting values and Householder's iteration are those of Izzo (2015),
doi:10.1007/s10569-014-9587-y.
"""

import math
from dataclasses import dataclass

import numpy as np
from numpy.typing import ArrayLike

from orbit.vectors import Vector, cross, minus, mix, norm, unit, vector
from stations import EARTH_MU, InputError
from stations.arrays import Array, concatenated_ranges
from stations.compiling import kernel

_MOST_TRANSFERS = 50_000_000


@dataclass(frozen=True, eq=False, repr=False)
class Transfers:
    """The solutions of a batch of problems, each array with a row for each solution."""

    problem: Array
    """The place in the batch."""
    revolutions: Array
    """Whole ones."""
    prograde: Array
    branch: Array
    """0 or 1. With whole revolutions there are two orbits in each direction."""
    start_velocity: Array
    end_velocity: Array

    def __len__(self) -> int:
        return len(self.problem)

    def __repr__(self) -> str:
        return f"<Transfers: {len(self):,}>"


def solve_lambert(
    start: ArrayLike,
    end: ArrayLike,
    seconds: ArrayLike,
    *,
    revolutions: ArrayLike | None = None,
    prograde: bool | None = None,
) -> Transfers:
    """Every orbit about the Earth between positions [n, 3] or [3], unless
    `revolutions` or `prograde` narrows it.

    The orbits may pass through the Earth. Positions in line with its centre fix no plane, and give none.
    """
    start, end, seconds = np.broadcast_arrays(
        np.atleast_2d(start), np.atleast_2d(end), np.reshape(seconds, (-1, 1))
    )
    start = np.array(start, float)
    end = np.array(end, float)
    seconds = np.array(seconds[:, 0], float)
    if start.shape[1:] != (3,) or not (
        np.isfinite(start + end).all() and np.all((seconds > 0) & (seconds < 1e10))
    ):
        raise InputError("Lambert's problem needs finite positions [n, 3], and times above zero")
    if revolutions is None:
        sides = sum(np.linalg.norm(each, axis=1) for each in (start, end, end - start))
        shortest = math.tau * np.sqrt(np.maximum(sides / 4, 1.0) ** 3 / EARTH_MU)
        first = np.zeros(len(start), int)
        counts = 1 + (seconds // shortest).astype(int)
    else:
        first = np.broadcast_to(revolutions, len(start)).astype(int)
        counts = np.ones(len(start), int)
    directions = (True, False) if prograde is None else (bool(prograde),)
    if (most := 2 * len(directions) * counts.sum()) > _MOST_TRANSFERS:
        raise InputError(
            f"there may be {most:,} solutions, and the limit is {_MOST_TRANSFERS:,}; are lengths in metres?"
        )
    labels = np.empty((most, 4), int)
    velocities = np.empty((most, 6))
    problems = np.repeat(np.arange(len(start)), counts)
    count = _solve_all(
        start,
        end,
        seconds,
        problems,
        concatenated_ranges(first, counts),
        np.array(directions),
        labels,
        velocities,
    )
    problem, turns, direction, branch = labels[:count].T
    return Transfers(
        problem, turns, direction.astype(bool), branch, velocities[:count, :3], velocities[:count, 3:]
    )


@kernel
def _solve_all(
    start: Array,
    end: Array,
    seconds: Array,
    problems: Array,
    turns: Array,
    directions: Array,
    labels: Array,
    out: Array,
) -> int:
    count = 0
    for row, n in enumerate(problems):
        first, second = vector(start[n]), vector(end[n])
        for prograde in directions:
            short = (cross(first, second)[2] >= 0) == prograde
            for branch in range(2 if turns[row] else 1):
                leaving, arriving = transfer(first, second, seconds[n], turns[row], short, branch)
                if math.isfinite(leaving[0]):
                    labels[count, 0] = n
                    labels[count, 1] = turns[row]
                    labels[count, 2] = prograde
                    labels[count, 3] = branch
                    for axis in range(3):
                        out[count, axis], out[count, 3 + axis] = leaving[axis], arriving[axis]
                    count += 1
    return count


@kernel
def transfer(
    start: Vector, end: Vector, seconds: float, turns: int, short: bool, branch: int
) -> tuple[Vector, Vector]:
    """The velocities at both ends, or NaN. `short` goes through less than 180°, besides the whole `turns`."""
    near = norm(start)
    far = norm(end)
    chord = norm(minus(end, start))
    half, sign = (near + far + chord) / 2, 1.0 if short else -1.0
    shape = sign * math.sqrt(max(1 - chord / half, 0.0))
    x = _root(shape, seconds * math.sqrt(2 * EARTH_MU / half**3), turns, branch)
    y = math.sqrt(1 - shape**2 * (1 - x * x))
    speed = math.sqrt(EARTH_MU * half / 2)
    ratio = (near - far) / chord
    momentum = sign * speed * math.sqrt(max(1 - ratio**2, 0.0)) * (y + shape * x)
    normal = unit(cross(start, end))
    less, more = shape * y - x, shape * y + x
    return (
        mix(speed * (less - ratio * more) / near**2, start, momentum / near**2, cross(normal, start)),
        mix(-speed * (less + ratio * more) / far**2, end, momentum / far**2, cross(normal, end)),
    )


@kernel
def _flight_time(x: float, shape: float, turns: int) -> tuple[float, float, float, float]:
    """Without dimensions, with three derivatives in x."""
    rest = 1 - x * x
    y = math.sqrt(1 - shape**2 * rest)
    lead = y - shape * x
    if turns == 0 and abs(x - 1) < 0.1:  # near a parabola, Battin's series
        z, term, total = (1 - shape - x * lead) / 2, 1.0, 1.0
        for k in range(200):
            term *= (3 + k) / (2.5 + k) * z
            total += term
            if abs(term) < 1e-16:
                break
        time = 2 / 3 * lead**3 * total + 2 * shape * lead
    else:
        root = math.sqrt(abs(rest))
        angle = math.atan2(lead * root, x * y + shape * rest) if x < 1 else math.asinh(lead * root)
        time = ((angle + math.pi * turns) / root - x + shape * y) / rest
    common = (1 - shape**2) * shape**3 / y**3
    first = (3 * time * x - 2 + 2 * shape**3 * x / y) / rest
    second = (3 * time + 5 * x * first + 2 * common) / rest
    return time, first, second, (7 * x * second + 8 * first - 6 * common * shape**2 * x / y**2) / rest


@kernel
def _root(shape: float, time: float, turns: int, branch: int) -> float:
    """A step that would leave the bracket is replaced by bisection."""
    at_zero = math.acos(shape) + shape * math.sqrt(1 - shape**2) + math.pi * turns
    low, high, rising = -1.0, 1e6, turns > 0 and branch == 1
    if turns == 0:
        parabolic = 2 / 3 * (1 - shape**3)
        if time >= at_zero:
            x = (at_zero / time) ** (2 / 3) - 1
        elif time < parabolic:
            x = 2.5 * parabolic / time * (parabolic - time) / (1 - shape**5) + 1
        else:
            x = 2 ** (math.log(time / at_zero) / math.log(parabolic / at_zero)) - 1
    else:
        divide = 0.0 if time >= at_zero else _quickest(shape, time, turns)
        if math.isnan(divide):
            return math.nan
        low, high = (divide, 1.0) if rising else (-1.0, divide)
        ratio = (8 * time / (math.pi * turns) if rising else math.pi * (turns + 1) / (8 * time)) ** (2 / 3)
        x = (ratio - 1) / (ratio + 1)
    for _ in range(80):
        if not low < x < high:
            x = (low + high) / 2
        value, first, second, third = _flight_time(x, shape, turns)
        miss = value - time
        low, high = (low, x) if (miss > 0) == rising else (x, high)
        step = (
            miss * (first**2 - miss * second / 2) / (first * (first**2 - miss * second) + third * miss**2 / 6)
        )
        if abs(miss) < 1e-6 * time and abs(step) < 1e-6:
            return x - step
        x -= step
    return x if high - low < 1e-9 else math.nan


@kernel
def _quickest(shape: float, time: float, turns: int) -> float:
    """An x between the two roots, by Halley's steps towards the least time; NaN if even that is too long."""
    x = 0.1
    for _ in range(30 if time > math.pi * turns else 0):
        value, first, second, third = _flight_time(x, shape, turns)
        if value <= time:
            return x
        step = 2 * first * second / (2 * second**2 - first * third)
        if abs(step) < 1e-10:
            break
        x = min(max(x - step, x / 2), (x + 1) / 2)
    return math.nan
