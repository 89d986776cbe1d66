"""The whitened residuals of a tracklet's points, and their Jacobian. Every fit to points uses these.

A tracklet's *local* parameters are its state at one time, and a constant empirical acceleration that stands
for the forces beyond J2.
"""

import math

import numpy as np
from scipy.stats import chi2

from orbit.dynamics.frame import POLE
from orbit.dynamics.taylor import SPAN, TERMS, add_gravity, recentre
from orbit.measurements.observation import solve_light_time
from orbit.vectors import cross, dot, norm, vector
from stations import EARTH_J2, EARTH_MU, EARTH_RADIUS, SPEED_OF_LIGHT
from stations.arrays import Array
from stations.compiling import kernel
from stations.indices import AZIMUTH, JERK, RECEIVER, STATE_SIZE, TRANSMITTER, VELOCITY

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
_OUTLIER_LIMITS = np.append(math.inf, chi2.isf(2e-5, np.arange(1, ROWS + 1)))
_MEDIANS = np.append(1.0, chi2.median(np.arange(1, ROWS + 1)))
"""These two are of a point's chi-square, by the count of numbers that it measured."""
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
def _residuals(points: Array, time: float, local: Array, j2: float, slowness: float, out: Array) -> None:
    """Fill `out` [point × ROWS] with the whitened residuals, predicted less measured.

    `slowness` is 1/c, s/m, or zero to leave the light time out.
    """
    terms = 1
    for point in points:
        terms = max(terms, point.terms)
    series = np.empty((1, TERMS, 3))
    target = np.empty((terms + 2, 3))
    stations = np.empty((2, terms + 2, 3))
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
        recentre(motion, point.time - time, target)
        for end in range(2):  # a station's term k + 1 is spin × term k / (k + 1)
            term = point.stations[end, 0], point.stations[end, 1], point.stations[end, 2]
            for k in range(terms + 2):
                stations[end, k, 0], stations[end, k, 1], stations[end, k, 2] = term
                x, y, z = cross(vector(point.spin), term)
                term = x / (k + 1), y / (k + 1), z / (k + 1)
        path, down = solve_light_time(
            target, stations[TRANSMITTER], stations[RECEIVER], slowness, vectors, scalars
        )
        factorial = 1.0
        for k in range(point.terms):
            factorial *= max(k, 1)
            for row in range(k, JERK + 1):
                out[ROWS * n + row] += point.weights[row, k] * (factorial * path[k] - point.ranges[k])
        # The angles are stereographic about the measured direction, so that nothing fits behind the sensor.
        sight = down[0, 0], down[0, 1], down[0, 2]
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
def reject(chi_squares: Array, counts: Array, kept: Array, decrease: float) -> bool:
    """Clear the outliers in the mask `kept` [point], and say whether the mask has yet to settle.

    `chi_squares` [point] have `counts` [point] degrees of freedom. The limit is scaled up by their median, so
    a fit that is still far off, or whose sigmas are too small, keeps its points. A rejected point is taken
    back only once the last step's `decrease` in chi-square is small, or the iteration could cycle.
    """
    ratios = np.empty(len(chi_squares))
    for n in range(len(chi_squares)):
        ratios[n] = chi_squares[n] / _MEDIANS[counts[n]]
    scale, changed = 1.0, False
    for _ in range(_MOST_SCALE_STEPS):  # up to the median ratio, without a sort
        above = 0
        for ratio in ratios:
            above += 1 if ratio > scale else 0
        if 2 * above <= len(ratios):
            break
        scale *= _SCALE_STEP
    for n in range(len(chi_squares)):
        keep = len(chi_squares) < _FEWEST_TO_REJECT or chi_squares[n] < scale * _OUTLIER_LIMITS[counts[n]]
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
