"""The whitened residuals of a tracklet's points, and their Jacobian. Every fit to points uses these.

A tracklet's *local* parameters are its state at one time, and a constant empirical acceleration that stands
for the forces beyond J2.
"""

import math
from functools import cache

import numpy as np
from numba import from_dtype, types
from scipy.special import chdtri

from orbit.dynamics.frame import POLE
from orbit.dynamics.taylor import SPAN, TERMS, add_gravity, recentre
from orbit.measurements.located import POINT
from orbit.measurements.observation import DOWN, PATH, distance_derivatives, solve_light_time
from orbit.vectors import Four, Record, Vector, combine, cross, dot, minus, norm, row, scaled, vector
from stations import EARTH_J2, EARTH_MU, EARTH_RADIUS, SPEED_OF_LIGHT
from stations.arrays import Array
from stations.compiling import address_of, call_address, kernel
from stations.compiling.allocation import zeros
from stations.indices import AZIMUTH, JERK, RANGE, RATE, RECEIVER, STATE_SIZE, TRANSMITTER, VELOCITY
from stations.sky import EAST, NORTH, UP

LOCALS = STATE_SIZE + 3
LOCAL_STATE, ACCELERATION = slice(STATE_SIZE), slice(STATE_SIZE, LOCALS)
ROWS = 6
"""A point has a row for each of range, rate, acceleration, jerk and two angles; zero if not measured."""
E_COS, E_SIN = range(2)
"""The two components of the eccentricity vector in `eccentricity_partials`."""
OUTLIER_COST = 30.0
"""The chi-square that a rejected point counts for when two fits are compared."""

_STEPS = np.repeat([0.1, 1e-3, 1e-4], 3)
"""Of the finite differences in position, velocity and acceleration."""
_OUTLIER_LIMITS = np.append(math.inf, chdtri(np.arange(1, ROWS + 1), 2e-5))
_MEDIANS = np.append(1.0, chdtri(np.arange(1, ROWS + 1), 0.5))
"""These two are of a point's chi-square, by the count of numbers that it measured."""
_SHORTEST_INTERVAL = 0.05
_FEWEST_TO_REJECT = 4
_SETTLED_DECREASE = 10.0
_SCALE_STEP, _MOST_SCALE_STEPS = 1.3, 2000


@kernel(allocates=False)
def _expand(series: Array, motions: Array, j2: float) -> None:
    """Fill `series` [motion, TERMS, 3] from each one's local parameters, [motion, LOCALS]."""
    for m in range(len(series)):
        for k in range(3 * TERMS):
            series[m, k // 3, k % 3] = motions[m, k] / (1 + k // STATE_SIZE) if k < LOCALS else 0.0
    add_gravity(series, POLE, j2)


@kernel
def _mean_rate(motion: Array, time: float, stations: Array, interval: Array, slowness: float) -> float:
    """The change of the range over an `interval` [2], s from a point, divided by its length.

    The point is `time` after the origin of the target's series `motion` [TERMS, 3]. The series of the
    `stations` [2, TERMS, 3] are about the point. A very short interval is widened, or rounding would show.
    """
    middle, half = (interval[0] + interval[1]) / 2, max(interval[1] - interval[0], _SHORTEST_INTERVAL) / 2
    ends, vectors, scalars = zeros((3, 3, 3)), zeros((4, 1, 3)), zeros((4, 1))
    change = 0.0
    for side in (-1.0, 1.0):
        recentre(motion, time + middle + side * half, ends[0])
        recentre(stations[TRANSMITTER], middle + side * half, ends[1])
        recentre(stations[RECEIVER], middle + side * half, ends[2])
        solve_light_time(ends[0], ends[1], ends[2], slowness, vectors, scalars)
        change += side * scalars[PATH, RANGE]
    return change / (2 * half)


@kernel
def _lone_residual(point: Record, sight: Vector) -> float:
    """The one angle that a point measured, for a line of sight, less the measurement, rad."""
    east, north = dot(sight, vector(point.lone_axes[EAST])), dot(sight, vector(point.lone_axes[NORTH]))
    if point.lone_row == AZIMUTH:
        return (math.atan2(east, north) - point.lone_angle + math.pi) % math.tau - math.pi
    return math.atan2(dot(sight, vector(point.lone_axes[UP])), math.hypot(east, north)) - point.lone_angle


@kernel(allocates=False)
def _instant(motion: Array, seconds: float, stations: Array, terms: int) -> tuple[Four, Vector]:
    """At least so many `terms` of the range and its derivatives, and the line of sight, with no light time.

    They hold `seconds` after the origin of the target's series `motion` [TERMS, 3]. `stations`
    [2, TERMS, 3] has the derivatives of their positions at that time.
    """
    position = velocity = half_accel = sixth_jerk = 0.0, 0.0, 0.0
    for k in range(TERMS - 1, -1, -1):  # Horner's rule, for the series and its derivatives
        if terms > RATE:
            sixth_jerk = combine(seconds, sixth_jerk, 1.0, half_accel)
            half_accel = combine(seconds, half_accel, 1.0, velocity)
            velocity = combine(seconds, velocity, 1.0, position)
        position = combine(seconds, position, 1.0, row(motion, k))
    sight = minus(position, row(stations[RECEIVER], 0))
    if terms <= RATE:
        return (norm(minus(position, row(stations[TRANSMITTER], 0))) + norm(sight), 0.0, 0.0, 0.0), sight
    target = position, velocity, scaled(2.0, half_accel), scaled(6.0, sixth_jerk)
    up = distance_derivatives(target, stations[TRANSMITTER])
    down = distance_derivatives(target, stations[RECEIVER])
    return (up[0] + down[0], up[1] + down[1], up[2] + down[2], up[3] + down[3]), sight


@kernel(allocates=False)
def _whiten(point: Record, ranges: Four, sight: Vector, out: Array) -> None:
    """Add to `out` [ROWS] a point's whitened residuals, predicted less measured."""
    for k in range(point.terms):
        for place in range(k, JERK + 1):
            out[place] += point.weights[place, k] * (ranges[k] - point.ranges[k])
    if point.lone_row:
        out[point.lone_row] = point.lone_weight * _lone_residual(point, sight)
        return
    # The angles are stereographic about the measured direction, so that nothing fits behind the sensor.
    depth = (norm(sight) + dot(sight, vector(point.direction))) / 2
    for k in range(2):
        out[AZIMUTH + k] = dot(sight, (point.axes[k, 0], point.axes[k, 1], point.axes[k, 2])) / depth


def _residuals(
    points: Array, time: float, motions: Array, j2: float, work: Array, scalars: Array, columns: Array
) -> None:
    """Add to `columns` [motion + 1, point × ROWS] the residuals of `motions` [motion, LOCALS], at `time`.

    They have no light time, but for the last column, which is the last motion again. `work` is
    [motion + 9, TERMS, 3], and `scalars` is [4, the most terms of a point].
    """
    stations, derivatives, target, vectors, series = work[:2], work[2:4], work[4], work[5:9], work[9:]
    _expand(series, motions, j2)
    for n in range(len(points)):
        point = points[n]
        while abs(point.time - time) > SPAN:
            step = math.copysign(SPAN, point.time - time)
            for m in range(len(series)):
                recentre(series[m], step, target)
                for k in range(STATE_SIZE):
                    motions[m, k] = target[k // 3, k % 3]
            _expand(series, motions, j2)
            time += step
        seconds, terms = point.time - time, scalars.shape[1] + 2
        is_mean = point.terms > RATE and point.integration[0] < point.integration[1]
        for end in range(2):  # a station turns with the Earth
            derivative, share = (point.stations[end, 0], point.stations[end, 1], point.stations[end, 2]), 1.0
            for k in range(TERMS if is_mean else terms):
                for axis in range(3):
                    derivatives[end, k, axis] = derivative[axis]
                    stations[end, k, axis] = share * derivative[axis]
                derivative, share = cross(vector(point.spin), derivative), share / (k + 1)
        for m in range(len(columns)):
            if m < len(series):
                motion, slowness = series[m], 0.0
                ranges, sight = _instant(motion, seconds, derivatives, point.terms)
            else:
                motion, slowness = series[m - 1], 1 / SPEED_OF_LIGHT
                recentre(motion, seconds, target[:terms])
                transmitter, receiver = stations[TRANSMITTER, :terms], stations[RECEIVER, :terms]
                solve_light_time(target[:terms], transmitter, receiver, slowness, vectors, scalars)
                last = scalars.shape[1] - 1
                rate, accel, jerk = (
                    scalars[PATH, min(1, last)],
                    scalars[PATH, min(2, last)],
                    scalars[PATH, last],
                )
                ranges, sight = (scalars[PATH, 0], rate, 2 * accel, 6 * jerk), row(vectors[DOWN], 0)
            if is_mean:
                rate = _mean_rate(motion, seconds, stations, point.integration, slowness)
                ranges = ranges[0], rate, ranges[2], ranges[3]
            _whiten(point, ranges, sight, columns[m, ROWS * n :])


@cache
def residuals_address() -> int:
    """That of `_residuals`. Kernels call it by its address, so that it is compiled once and not into each."""
    number, matrix = types.float64, types.float64[:, ::1]
    arguments = from_dtype(POINT)[::1], number, matrix, number, types.float64[:, :, ::1], matrix, matrix
    return address_of(_residuals, arguments, allocates=False)


def linearise(points: Array, time: float, local: Array, j2: float, spare: int) -> Array:
    """The Jacobian in each local parameter and then the residuals, as [LOCALS + 1, point × ROWS + spare].

    `local` [LOCALS] holds at `time`. The `spare` rows are zero, for a caller's priors. The Jacobian is from
    forward differences without light time, which changes it by parts in 100,000.
    """
    return np.asarray(linearise_by(residuals_address(), np.ascontiguousarray(points), time, local, j2, spare))


@kernel
def linearise_by(address: int, points: Array, time: float, local: Array, j2: float, spare: int) -> Array:
    """Do `linearise`, given the `residuals_address`."""
    columns, motions = zeros((LOCALS + 2, ROWS * len(points) + spare)), zeros((LOCALS + 1, LOCALS))
    for m in range(LOCALS + 1):
        for k in range(LOCALS):
            motions[m, k] = local[k] + (_STEPS[k] if k == m else 0.0)
    terms = 1
    for n in range(len(points)):
        terms = max(terms, points[n].terms)
    work, scalars = zeros((LOCALS + 10, TERMS, 3)), zeros((4, terms))
    call_address(address, (points, float(time), motions, float(j2), work, scalars, columns))
    for k in range(LOCALS):
        for place in range(columns.shape[1]):
            columns[k, place] = (columns[k, place] - columns[LOCALS, place]) / _STEPS[k]
    for place in range(columns.shape[1]):
        columns[LOCALS, place] = columns[LOCALS + 1, place]
    return columns[: LOCALS + 1]


@kernel(allocates=False)
def _median_scale(ratios: Array, kinds: Array, kind: int) -> float:
    """About the median of the `ratios` [point] of one kind of point, or with −1 of all; but at least one.

    It is found without a sort. A kind that has too few points to tell its outliers gives one.
    """
    scale = 1.0
    for _ in range(_MOST_SCALE_STEPS):
        count = above = 0
        for n in range(len(ratios)):
            if kind < 0 or kinds[n] == kind:
                count += 1
                above += 1 if ratios[n] > scale else 0
        if 2 * above <= count or count < _FEWEST_TO_REJECT:
            break
        scale *= _SCALE_STEP
    return scale


@kernel
def reject(chi_squares: Array, counts: Array, kinds: Array, kept: Array, decrease: float) -> bool:
    """Clear the outliers in the mask `kept` [point], and say whether the mask has yet to settle.

    `chi_squares` [point] have `counts` [point] degrees of freedom. The limit is scaled up by their median, so
    a fit that is still far off, or whose sigmas are too small, keeps its points. Each of the `kinds` [point]
    has a median of its own too, or sharp ranges would all be lost among coarse angles. A rejected point is
    taken back only once the last step's `decrease` in chi-square is small, or the iteration could cycle.
    """
    ratios, scales = zeros(len(chi_squares)), zeros(len(chi_squares))
    for n in range(len(chi_squares)):
        ratios[n] = chi_squares[n] / _MEDIANS[counts[n]]
    overall, changed = _median_scale(ratios, kinds, -1), False
    for n in range(len(chi_squares)):
        keep = len(chi_squares) < _FEWEST_TO_REJECT or chi_squares[n] < overall * _OUTLIER_LIMITS[counts[n]]
        if not keep and not scales[n]:
            scale = _median_scale(ratios, kinds, kinds[n])
            for other in range(n, len(chi_squares)):
                scales[other] = scale if kinds[other] == kinds[n] else scales[other]
        keep = keep or chi_squares[n] < scales[n] * _OUTLIER_LIMITS[counts[n]]
        changed = changed or keep != kept[n]
        kept[n] = keep and (kept[n] or decrease < _SETTLED_DECREASE)
    return changed


@kernel(allocates=False)
def eccentricity_partials(state: Array, out: Array) -> None:
    """Fill `out` [LOCALS + 1, 2] with the partials, and then the values, of the eccentricity vector.

    To first order in e its components are e cos E = r v²/μ − 1 and e sin E = r·v/√(μ r). The first has the
    mean effect of J2 taken off, so that it is zero for a circular orbit.
    """
    position, velocity = vector(state), vector(state, VELOCITY.start)
    radius, speed_squared = norm(position), dot(velocity, velocity)
    scale = 1 / math.sqrt(EARTH_MU * radius)
    r_dot_v = dot(position, velocity)
    for axis in range(3):
        out[axis, E_COS] = speed_squared * position[axis] / (radius * EARTH_MU)
        out[axis, E_SIN] = scale * (velocity[axis] - r_dot_v * position[axis] / (2 * radius**2))
        out[VELOCITY.start + axis, E_COS] = 2 * radius * velocity[axis] / EARTH_MU
        out[VELOCITY.start + axis, E_SIN] = scale * position[axis]
    momentum = cross(position, velocity)
    cos_inclination_squared = momentum[2] ** 2 / dot(momentum, momentum)
    j2_effect = 1.5 * EARTH_J2 * (EARTH_RADIUS / radius) ** 2 * (1.5 * cos_inclination_squared - 0.5)
    out[LOCALS, E_COS] = radius * speed_squared / EARTH_MU - 1 - j2_effect
    out[LOCALS, E_SIN] = scale * r_dot_v
