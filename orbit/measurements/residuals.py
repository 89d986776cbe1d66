"""The whitened residuals of a tracklet's points, and their Jacobian. Every fit to points uses these.

A tracklet's *local* parameters are its state at one time, and a constant empirical acceleration that stands
for the forces beyond J2.
"""

import math

import numpy as np
from scipy.special import chdtri

from orbit.dynamics.frame import POLE
from orbit.dynamics.taylor import SPAN, TERMS, add_gravity, recentre
from orbit.measurements.observation import solve_light_time
from orbit.vectors import Record, Vector, cross, dot, norm, vector
from stations import EARTH_J2, EARTH_MU, EARTH_RADIUS, SPEED_OF_LIGHT
from stations.arrays import Array
from stations.compiling import kernel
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


@kernel
def _expand(series: Array, position_velocity: Array, local: Array, j2: float) -> None:
    """Fill `series` [1, TERMS, 3] from a position and a velocity [2, 3], and the acceleration in `local`."""
    series[:] = 0.0
    for axis in range(3):
        series[0, 0, axis], series[0, 1, axis] = position_velocity[0, axis], position_velocity[1, axis]
        series[0, 2, axis] = local[STATE_SIZE + axis] / 2
    add_gravity(series, POLE.copy(), j2)


@kernel
def _mean_rate(motion: Array, time: float, stations: Array, interval: Array, slowness: float) -> float:
    """The change of the range over an `interval` [2], s from a point, divided by its length.

    The point is `time` after the origin of the target's series `motion` [TERMS, 3]. The series of the
    `stations` [2, TERMS, 3] are about the point. A very short interval is widened, or rounding would show.
    """
    middle, half = (interval[0] + interval[1]) / 2, max(interval[1] - interval[0], _SHORTEST_INTERVAL) / 2
    ends, vectors, scalars = np.empty((3, 3, 3)), np.zeros((4, 1, 3)), np.zeros((4, 1))
    change = 0.0
    for side in (-1.0, 1.0):
        recentre(motion, time + middle + side * half, ends[0])
        recentre(stations[TRANSMITTER], middle + side * half, ends[1])
        recentre(stations[RECEIVER], middle + side * half, ends[2])
        path, _ = solve_light_time(ends[0], ends[1], ends[2], slowness, vectors, scalars)
        change += side * path[RANGE]
    return change / (2 * half)


@kernel
def _lone_residual(point: Record, sight: Vector) -> float:
    """The one angle that a point measured, for a line of sight, less the measurement, rad."""
    east, north = dot(sight, vector(point.lone_axes[EAST])), dot(sight, vector(point.lone_axes[NORTH]))
    if point.lone_row == AZIMUTH:
        return (math.atan2(east, north) - point.lone_angle + math.pi) % math.tau - math.pi
    return math.atan2(dot(sight, vector(point.lone_axes[UP])), math.hypot(east, north)) - point.lone_angle


@kernel
def _residuals(points: Array, time: float, local: Array, j2: float, slowness: float, out: Array) -> None:
    """Fill `out` [point × ROWS] with the whitened residuals, predicted less measured.

    `slowness` is 1/c, s/m, or zero to leave the light time out.
    """
    terms = 1
    for point in points:
        terms = max(terms, point.terms)
    series = np.empty((1, TERMS, 3))
    target = np.empty((terms + 2, 3))
    stations = np.empty((2, TERMS, 3))
    transmitter, receiver = stations[TRANSMITTER, : terms + 2], stations[RECEIVER, : terms + 2]
    vectors = np.zeros((4, terms, 3))
    scalars = np.zeros((4, terms))
    motion = series[0]
    _expand(series, local[:STATE_SIZE].reshape(2, 3), local, j2)
    out[:] = 0.0
    for n, point in enumerate(points):
        while abs(point.time - time) > SPAN:
            step = math.copysign(SPAN, point.time - time)
            recentre(motion, step, target)
            _expand(series, target, local, j2)
            time += step
        for end in range(2):  # a station's term k + 1 is spin × term k / (k + 1)
            term = point.stations[end, 0], point.stations[end, 1], point.stations[end, 2]
            for k in range(TERMS if point.integration[0] < point.integration[1] else terms + 2):
                stations[end, k, 0], stations[end, k, 1], stations[end, k, 2] = term
                x, y, z = cross(vector(point.spin), term)
                term = x / (k + 1), y / (k + 1), z / (k + 1)
        recentre(motion, point.time - time, target)
        path, down = solve_light_time(target, transmitter, receiver, slowness, vectors, scalars)
        if point.terms > RATE and point.integration[0] < point.integration[1]:
            path[RATE] = _mean_rate(motion, point.time - time, stations, point.integration, slowness)
        factorial = 1.0
        for k in range(point.terms):
            factorial *= max(k, 1)
            for row in range(k, JERK + 1):
                out[ROWS * n + row] += point.weights[row, k] * (factorial * path[k] - point.ranges[k])
        # The angles are stereographic about the measured direction, so that nothing fits behind the sensor.
        sight = down[0, 0], down[0, 1], down[0, 2]
        if point.lone_row:
            out[ROWS * n + point.lone_row] = point.lone_weight * _lone_residual(point, sight)
            continue
        depth = (norm(sight) + dot(sight, vector(point.direction))) / 2
        for k in range(2):
            axis = point.axes[k, 0], point.axes[k, 1], point.axes[k, 2]
            out[ROWS * n + AZIMUTH + k] = dot(sight, axis) / depth


@kernel
def linearise(points: Array, time: float, local: Array, j2: float, spare: int) -> Array:
    """The Jacobian in each local parameter and then the residuals, as [LOCALS + 1, point × ROWS + spare].

    `local` [LOCALS] holds at `time`. The `spare` rows are zero, for a caller's priors. The Jacobian is from
    forward differences without light time, which changes it by parts in 100,000.
    """
    columns = np.zeros((LOCALS + 1, ROWS * len(points) + spare))
    base = np.empty(ROWS * len(points) + spare)
    _residuals(points, time, local, j2, 0.0, base)
    for k in range(LOCALS):
        stepped = local.copy()
        stepped[k] += _STEPS[k]
        _residuals(points, time, stepped, j2, 0.0, columns[k])
        for row in range(len(base)):
            columns[k, row] = (columns[k, row] - base[row]) / _STEPS[k]
    _residuals(points, time, local, j2, 1 / SPEED_OF_LIGHT, columns[LOCALS])
    return columns


@kernel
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
    ratios, scales = np.empty(len(chi_squares)), np.zeros(len(chi_squares))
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


@kernel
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
