"""Lambert's problem: the two-body orbits from one position to another in a given time.

The variables, the starting values and Householder's iteration are those of Izzo (2015),
doi:10.1007/s10569-014-9587-y. With c the chord between the positions and s = (r₁ + r₂ + c)/2:

    λ = ±√(1 − c/s)         the geometry; it is negative for a transfer angle over 180°
    T = t √(2μ/s³)          the time of flight, without dimensions
    x = ±√(1 − s/2a)        the unknown; it is within ±1 on an ellipse, and above 1 on a hyperbola
    y = √(1 − λ² (1 − x²))

With no whole revolution T(x) falls steadily, so there is one solution. With any, T(x) has a minimum between
x = −1 and 1, and there is one solution on each side of it, or none.
"""

import math
from dataclasses import dataclass

import numpy as np
from numpy.typing import ArrayLike

from orbit.vectors import Vector, combine, cross, minus, norm, row, unit
from stations import EARTH_MU, InputError
from stations.arrays import Array, concatenated_ranges
from stations.compiling import kernel

_MOST_TRANSFERS = 50_000_000
_LONGEST_TIME = 1e10
_BRANCHES = 2
_NEAR_PARABOLA = 0.1
"""Within this of x = 1 the closed form of T(x) loses digits, and a series takes its place."""
_GREATEST_X = 1e6
_TOLERANCE = 1e-6
"""Of x, and of T relative to itself. The step that is taken after it is met leaves only rounding."""
_TRANSFER = np.dtype(
    [
        ("problem", np.int64),
        ("revolutions", np.int64),
        ("prograde", bool),
        ("branch", np.int64),
        ("start_velocity", float, 3),
        ("end_velocity", float, 3),
    ],
    align=True,
)
"""One solution, as the kernel writes it. The fields are those of `Transfers`."""


@dataclass(frozen=True, eq=False, repr=False)
class Transfers:
    """The solutions of a batch of Lambert's problems. A problem may have any number, or none."""

    problem: Array
    """The index in the batch of the problem that each solves, [solution]."""
    revolutions: Array
    """The count of whole revolutions on the way, [solution]."""
    prograde: Array
    """Boolean: whether the angular momentum has no negative z component, [solution]."""
    branch: Array
    """The index, 0 or 1, among the two orbits that share a direction and a count of revolutions, [solution].
    They are Izzo's left and right branches. With no whole revolution there is only 0."""
    start_velocity: Array
    """The velocity at the first position, [solution, 3] m/s."""
    end_velocity: Array
    """The velocity at the second position, [solution, 3] m/s."""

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
    """Find the two-body orbits about the Earth that go from one position to another in a given time.

    The orbits may pass through the Earth. Positions in line with its centre fix no plane, and give none.

    Args:
        start: The first positions in an inertial frame, [problem, 3] or [3] m.
        end: The second positions, [problem, 3] or [3] m.
        seconds: The times of flight, [problem] or one for all, s.
        revolutions: The count of whole revolutions, [problem] or one for all; by default every possible one.
        prograde: True for only the orbits that go anticlockwise about the z axis, and False for only the
            others; by default both.

    Returns:
        The solutions, in the order of their problems and then of their revolutions.

    Raises:
        InputError: If a position is not finite, a time is not above zero, a count of revolutions is negative,
            or there could be more than fifty million solutions.
    """
    start, end, seconds = np.broadcast_arrays(
        np.atleast_2d(start), np.atleast_2d(end), np.reshape(seconds, (-1, 1))
    )
    start, end, seconds = (np.array(each, float) for each in (start, end, seconds[:, 0]))
    if start.shape[1:] != (3,) or not (
        np.isfinite(start + end).all() and np.all((seconds > 0) & (seconds < _LONGEST_TIME))
    ):
        raise InputError("Lambert's problem needs finite positions [n, 3], and times above zero")
    if revolutions is None:
        fewest, counts = np.zeros(len(start), int), 1 + _most_revolutions(start, end, seconds)
    else:
        fewest, counts = np.broadcast_to(revolutions, len(start)).astype(int), np.ones(len(start), int)
    if np.any(fewest < 0):
        raise InputError(f"the count of revolutions must be 0 or more, not {fewest.min()}")
    directions = np.array([True, False] if prograde is None else [bool(prograde)])
    if (most := _BRANCHES * len(directions) * counts.sum()) > _MOST_TRANSFERS:
        raise InputError(
            f"there may be {most:,} solutions, and the limit is {_MOST_TRANSFERS:,}; are lengths in metres?"
        )
    problems, out = np.repeat(np.arange(len(start)), counts), np.empty(most, _TRANSFER)
    count = _solve_problems(
        start, end, seconds, problems, concatenated_ranges(fewest, counts), directions, out
    )
    return Transfers(**{name: out[name][:count] for name in _TRANSFER.names or ()})


def departure_states(start: Array, transfers: Transfers) -> Array:
    """The states [solution, 6], m and m/s, in which some transfers leave their common first position [3]."""
    return np.hstack([np.tile(start, (len(transfers), 1)), transfers.start_velocity])


def _most_revolutions(start: Array, end: Array, seconds: Array) -> Array:
    """The whole periods [problem] of the smallest ellipse through both positions, which has a = s/2."""
    perimeter = sum(np.linalg.norm(side, axis=1) for side in (start, end, end - start))
    shortest_period = math.tau * np.sqrt(np.maximum(perimeter / 4, 1.0) ** 3 / EARTH_MU)
    return (seconds // shortest_period).astype(int)


@kernel
def _solve_problems(
    starts: Array,
    ends: Array,
    seconds: Array,
    problems: Array,
    revolutions: Array,
    directions: Array,
    out: Array,
) -> int:
    """Write the solutions to the records `out`, and return their count.

    `problems` and `revolutions`, each [case], pair the index of a problem with a count of revolutions to try.
    `directions` are the values of `prograde` to try.
    """
    count = 0
    for case, problem in enumerate(problems):
        start, end = row(starts, problem), row(ends, problem)
        _, _, normal_z = cross(start, end)
        for prograde in directions:
            short_way = (normal_z >= 0) == prograde
            for branch in range(_BRANCHES if revolutions[case] else 1):
                departure, arrival = transfer(
                    start, end, seconds[problem], revolutions[case], short_way, branch
                )
                if math.isfinite(departure[0]):
                    solution = out[count]
                    solution.problem, solution.revolutions = problem, revolutions[case]
                    solution.prograde, solution.branch = prograde, branch
                    for axis in range(3):
                        solution.start_velocity[axis] = departure[axis]
                        solution.end_velocity[axis] = arrival[axis]
                    count += 1
    return count


@kernel
def transfer(
    start: Vector, end: Vector, seconds: float, revolutions: int, short_way: bool, branch: int
) -> tuple[Vector, Vector]:
    """The velocities at both ends of one transfer, m/s, or NaN if there is none.

    The `short_way` goes through less than 180°, besides the whole `revolutions`. With γ = √(μs/2) and
    ρ = (r₁ − r₂)/c, the angular momentum is γ √(1 − ρ²) (y + λx), and the radial velocities are
    ±γ ((λy − x) ∓ ρ (λy + x)) / r.
    """
    r1, r2, chord = norm(start), norm(end), norm(minus(end, start))
    semi_perimeter, sign = (r1 + r2 + chord) / 2, 1.0 if short_way else -1.0
    lam = sign * math.sqrt(max(1 - chord / semi_perimeter, 0.0))
    x = _solve_for_x(lam, seconds * math.sqrt(2 * EARTH_MU / semi_perimeter**3), revolutions, branch)
    y = math.sqrt(1 - lam**2 * (1 - x * x))
    gamma, rho = math.sqrt(EARTH_MU * semi_perimeter / 2), (r1 - r2) / chord
    momentum = sign * gamma * math.sqrt(max(1 - rho**2, 0.0)) * (y + lam * x)
    normal = unit(cross(start, end))
    difference, total = lam * y - x, lam * y + x
    return (
        combine(gamma * (difference - rho * total) / r1**2, start, momentum / r1**2, cross(normal, start)),
        combine(-gamma * (difference + rho * total) / r2**2, end, momentum / r2**2, cross(normal, end)),
    )


@kernel
def _time_of_flight(x: float, lam: float, revolutions: int) -> tuple[float, float, float, float]:
    """T(x) and its first three derivatives.

    With M revolutions T = ((ψ + Mπ) / √|1 − x²| − x + λy) / (1 − x²), where cos ψ = xy + λ (1 − x²), or cosh
    ψ on a hyperbola. Near a parabola Battin's hypergeometric series in η = y − λx takes its place.
    """
    one_less_x2 = 1 - x * x
    y = math.sqrt(1 - lam**2 * one_less_x2)
    eta = y - lam * x
    if revolutions == 0 and abs(x - 1) < _NEAR_PARABOLA:
        argument, term, series = (1 - lam - x * eta) / 2, 1.0, 1.0
        for k in range(200):
            term *= (3 + k) / (2.5 + k) * argument
            series += term
            if abs(term) < 1e-16:
                break
        time = 2 / 3 * eta**3 * series + 2 * lam * eta
    else:
        scale = math.sqrt(abs(one_less_x2))
        psi = math.atan2(eta * scale, x * y + lam * one_less_x2) if x < 1 else math.asinh(eta * scale)
        time = ((psi + math.pi * revolutions) / scale - x + lam * y) / one_less_x2
    common = (1 - lam**2) * lam**3 / y**3
    first = (3 * time * x - 2 + 2 * lam**3 * x / y) / one_less_x2
    second = (3 * time + 5 * x * first + 2 * common) / one_less_x2
    third = (7 * x * second + 8 * first - 6 * common * lam**2 * x / y**2) / one_less_x2
    return time, first, second, third


@kernel
def _solve_for_x(lam: float, time: float, revolutions: int, branch: int) -> float:
    """The x at which T(x) is `time`, or NaN if there is none.

    Householder's iteration is kept within a bracket. A step that would leave it is replaced by bisection.
    """
    time_at_zero = math.acos(lam) + lam * math.sqrt(1 - lam**2) + math.pi * revolutions
    low, high, rising = -1.0, _GREATEST_X, revolutions > 0 and branch == 1
    if revolutions == 0:
        parabolic_time = 2 / 3 * (1 - lam**3)
        if time >= time_at_zero:
            x = (time_at_zero / time) ** (2 / 3) - 1
        elif time < parabolic_time:
            x = 2.5 * parabolic_time / time * (parabolic_time - time) / (1 - lam**5) + 1
        else:
            x = 2 ** (math.log(time / time_at_zero) / math.log(parabolic_time / time_at_zero)) - 1
    else:
        between = 0.0 if time >= time_at_zero else _between_branches(lam, time, revolutions)
        if math.isnan(between):
            return math.nan
        if rising:
            low, high, ratio = between, 1.0, (8 * time / (math.pi * revolutions)) ** (2 / 3)
        else:
            low, high, ratio = -1.0, between, (math.pi * (revolutions + 1) / (8 * time)) ** (2 / 3)
        x = (ratio - 1) / (ratio + 1)
    for _ in range(80):
        if not low < x < high:
            x = (low + high) / 2
        value, first, second, third = _time_of_flight(x, lam, revolutions)
        error = value - time
        low, high = (low, x) if (error > 0) == rising else (x, high)
        numerator = error * (first**2 - error * second / 2)
        step = numerator / (first * (first**2 - error * second) + third * error**2 / 6)
        if abs(error) < _TOLERANCE * time and abs(step) < _TOLERANCE:
            return x - step
        x -= step
    return x if high - low < 1e-9 else math.nan


@kernel
def _between_branches(lam: float, time: float, revolutions: int) -> float:
    """An x at which T(x) is under `time`, and which so parts the two solutions; NaN if there is none.

    It takes Halley's steps towards the minimum of T, which lies between x = 0 and 1 and is over Mπ.
    """
    x = 0.1
    for _ in range(30 if time > math.pi * revolutions else 0):
        value, first, second, third = _time_of_flight(x, lam, revolutions)
        if value <= time:
            return x
        step = 2 * first * second / (2 * second**2 - first * third)
        if abs(step) < 1e-10:
            break
        x = min(max(x - step, x / 2), (x + 1) / 2)
    return math.nan
