"""The whitened residuals of an arc's points, their slopes, and the rule for outliers.

Every fit to points uses these.

An arc's *local* parameters are its state at one time, and a constant push that
stands for the forces beyond J2.
"""

import math

import numpy as np
from scipy.stats import chi2

from orbit.dynamics.taylor import LONGEST_STEP, TERMS, add_gravity
from orbit.measurements.observation import solve_light_time
from orbit.vectors import cross, dot, norm, vector
from stations import EARTH_J2, EARTH_MU, EARTH_RADIUS, SPEED_OF_LIGHT
from stations.arrays import Array
from stations.compiling import kernel

LOCALS, ROWS = 9, 6
"""A point has a row for each of range, rate, acceleration, jerk and two angles;
zero if it is not measured."""
_STEPS = np.array([0.1, 0.1, 0.1, 1e-3, 1e-3, 1e-3, 1e-4, 1e-4, 1e-4])
_LIMITS = np.append(math.inf, chi2.isf(2e-5, np.arange(1, ROWS + 1)))
_MEDIANS = np.append(1.0, chi2.median(np.arange(1, ROWS + 1)))
_FEWEST_TO_REJECT, _NEARLY = 4, 10.0


@kernel
def _shift(series: Array, seconds: float, out: Array) -> None:
    """The first terms of the same motion about a later time."""
    for k in range(len(out)):
        factor, x, y, z = 1.0, 0.0, 0.0, 0.0
        for j in range(k, TERMS):
            x, y, z = x + factor * series[j, 0], y + factor * series[j, 1], z + factor * series[j, 2]
            factor *= seconds * (j + 1) / (j + 1 - k)
        out[k, 0], out[k, 1], out[k, 2] = x, y, z


@kernel
def _restart(series: Array, position_velocity: Array, local: Array, j2: float) -> None:
    series[:] = 0.0
    for axis in range(3):
        series[0, 0, axis], series[0, 1, axis] = position_velocity[0, axis], position_velocity[1, axis]
        series[0, 2, axis] = local[6 + axis] / 2
    add_gravity(series, np.array([0.0, 0.0, 1.0]), 1.5 * j2 * EARTH_RADIUS**2)


@kernel
def _residuals(points: Array, time: float, local: Array, j2: float, slowness: float, out: Array) -> None:
    """Predicted less measured, [point × ROWS]."""
    terms = 1
    for point in points:
        terms = max(terms, point.terms)
    series = np.empty((1, TERMS, 3))
    target = np.empty((terms + 2, 3))
    stations = np.empty((2, terms + 2, 3))
    vectors = np.zeros((4, terms, 3))
    scalars = np.zeros((4, terms))
    motion = series[0]
    _restart(series, local[:6].reshape(2, 3), local, j2)
    out[:] = 0.0
    for n, point in enumerate(points):
        while abs(point.time - time) > LONGEST_STEP:
            step = math.copysign(LONGEST_STEP, point.time - time)
            _shift(motion, step, target)
            _restart(series, target, local, j2)
            time += step
        _shift(motion, point.time - time, target)
        for end in range(2):
            term = point.stations[end, 0], point.stations[end, 1], point.stations[end, 2]
            for k in range(terms + 2):
                stations[end, k, 0], stations[end, k, 1], stations[end, k, 2] = term
                x, y, z = cross(vector(point.spin), term)
                term = x / (k + 1), y / (k + 1), z / (k + 1)
        solve_light_time(target, stations[0], stations[1], slowness, vectors, scalars)
        factorial = 1.0
        for k in range(point.terms):
            factorial *= max(k, 1)
            for row in range(k, 4):
                out[ROWS * n + row] += point.weights[row, k] * (factorial * scalars[0, k] - point.ranges[k])
        sight = vectors[0, 0, 0], vectors[0, 0, 1], vectors[0, 0, 2]
        half = (
            norm(sight) + dot(sight, vector(point.direction))
        ) / 2  # stereographic, so that nothing fits behind
        for k in range(2):
            out[ROWS * n + 4 + k] = dot(sight, (point.axes[k, 0], point.axes[k, 1], point.axes[k, 2])) / half


@kernel
def linearise(points: Array, time: float, local: Array, j2: float, spare: int) -> Array:
    """The slopes in each local parameter and then the residuals, [LOCALS + 1, point × ROWS + spare].

    The slopes leave out light time, which changes them by parts in 100,000.
    """
    columns = np.zeros((LOCALS + 1, ROWS * len(points) + spare))
    base = np.empty(ROWS * len(points) + spare)
    _residuals(points, time, local, j2, 0.0, base)
    for k in range(LOCALS):
        nudged = local.copy()
        nudged[k] += _STEPS[k]
        _residuals(points, time, nudged, j2, 0.0, columns[k])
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
