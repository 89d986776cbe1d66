"""The whitened residuals of a tracklet's points, and their Jacobian. Every fit to points uses these.

A tracklet's *local* parameters are its state at one time, and a constant empirical acceleration that stands for
the forces beyond J2.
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
from stations.indices import AZIMUTH, JERK, RECEIVER, STATE_SIZE, TRANSMITTER

LOCALS = STATE_SIZE + 3
LOCAL_STATE, ACCELERATION = slice(STATE_SIZE), slice(STATE_SIZE, LOCALS)
ROWS = 6
"""A point has a row for each of range, rate, acceleration, jerk and two angles; zero if it is not measured."""
_STEPS = np.repeat([0.1, 1e-3, 1e-4], 3)
"""Of the finite differences in position, velocity and acceleration."""
_LIMITS = np.append(math.inf, chi2.isf(2e-5, np.arange(1, ROWS + 1)))
_MEDIANS = np.append(1.0, chi2.median(np.arange(1, ROWS + 1)))
_FEWEST_TO_REJECT, _NEARLY = 4, 10.0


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
    """Fill `out` [point × ROWS] with the whitened residuals, predicted less measured."""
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
def reject(squares: Array, counts: Array, kept: Array, drop: float) -> bool:
    """Marks the points whose chi-squares are in keeping, and says whether that changed anything.

    The limit grows with the median, so a fit that is still far off, or whose sigmas are too small,
    keeps its points. A point comes back only once the last step's `drop` in chi-square is small, or
    the fit could go round in circles.
    """
    scores = np.empty(len(squares))
    for n in range(len(squares)):
        scores[n] = squares[n] / _MEDIANS[counts[n]]
    scale, changed = 1.0, False
    for _ in range(2000):
        above = 0
        for score in scores:
            above += 1 if score > scale else 0
        if 2 * above <= len(scores):
            break
        scale *= 1.3
    for n in range(len(squares)):
        keep = len(squares) < _FEWEST_TO_REJECT or squares[n] < scale * _LIMITS[counts[n]]
        changed = changed or keep != kept[n]
        kept[n] = keep and (kept[n] or drop < _NEARLY)
    return changed


@kernel
def eccentricity_partials(state: Array, out: Array) -> None:
    """Fills `out` [LOCALS + 1, 2] with the slopes and the values of e cos E and e
    sin E, to first order in e."""
    position, velocity = vector(state), vector(state, 3)
    radius, square = norm(position), dot(velocity, velocity)
    scale = 1 / math.sqrt(EARTH_MU * radius)
    climb = dot(position, velocity)
    for axis in range(3):
        out[axis, 0] = square * position[axis] / (radius * EARTH_MU)
        out[3 + axis, 0] = 2 * radius * velocity[axis] / EARTH_MU
        out[axis, 1] = scale * (velocity[axis] - climb * position[axis] / (2 * radius**2))
        out[3 + axis, 1] = scale * position[axis]
    oblate = 1.5 * EARTH_J2 * (EARTH_RADIUS / radius) ** 2
    normal = cross(position, velocity)
    out[LOCALS, 0] = (
        radius * square / EARTH_MU - 1 - oblate * (1.5 * normal[2] ** 2 / dot(normal, normal) - 0.5)
    )
    out[LOCALS, 1] = scale * climb
