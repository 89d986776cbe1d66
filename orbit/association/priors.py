"""The model that links arcs: J2 mean elements with six slow drifts, and what is known of them beforehand.

Its twelve parameters are the equinoctial elements at an epoch; the first two derivatives of the
mean motion; and rates of k, h, q and p. The drifts stand for drag, the higher zonal terms,
resonance, sunlight, the Sun and the Moon.
"""

import math

import numpy as np

from orbit.dynamics.atmosphere import density
from orbit.dynamics.mean_theory import axis_of, rates_of, secular_rates, turned
from orbit.estimation.square_root import log_determinant, triangulate, whiten
from orbit.vectors import Six
from stations import EARTH_J2, EARTH_MU, EARTH_RADIUS
from stations.arrays import Array
from stations.compiling import kernel
from stations.constants import EARTH_J3, GEO_RADIUS
from stations.time import DAY

PARAMETERS = 12
_BALLISTIC, _SCALE_HEIGHT = 0.1, 60e3
"""The sigma of C_D A/m in m²/kg, and the air's scale height."""
_LEAST_DECAY = 5e-6 / DAY
"""The sigma of the relative change of any orbit's size."""
_TIDE, _SUNLIGHT = 1.26e-13, 3e-7
"""μ/d³ of the Sun and the Moon together, 1/s²; and the sigma of the push of sunlight, m/s²."""
_BEYOND_J2 = 0.003
TEMPERS = np.array([[1.0, 1.0, 0.0, 0.0], [10.0, 3.0, 2e3, -3.0], [100.0, 10.0, 15e3, -6.0]])
"""Most orbits are calm, but some decay fast or are under thrust. For each temper: the factors on
the priors of the mean motion's drifts and of the others; how far each arc may lie ahead or behind,
m; and the logarithm of its odds."""

_POPULATION = np.array(
    [
        # objects, semi-major axis, and the sigmas of that, of k and h, and of q and p
        [12_000, 7.2e6, 4e5, 0.01, 0.8],
        [3_000, 8e6, 1.5e6, 0.1, 0.8],
        [3_000, 2e7, 1.2e7, 0.5, 0.5],
        [100, GEO_RADIUS, 1.5e6, 0.02, 0.08],
        [500, GEO_RADIUS + 1.5e5, 3e5, 1.5e-3, 0.08],
        [250, GEO_RADIUS, 1.5e4, 5e-4, 0.05],
        [400, GEO_RADIUS + 1e3, 1.5e3, 2.5e-4, 5e-4],
    ]
)
"""Roughly where objects are: in low, eccentric and high orbits; and near the geostationary belt, drifting,
librating or keeping station."""


@kernel
def elements_at(parameters: Array, seconds: float) -> Six:
    """The eccentricity vector turns about the frozen one that J3 gives."""
    n, k, h, q, p = parameters[0], parameters[1], parameters[2], parameters[3], parameters[4]
    mean = n + seconds * (parameters[6] / 2 + seconds * parameters[7] / 6)
    axis = axis_of(mean)
    node, argument, anomaly = rates_of(axis, k, h, q, p)
    frozen = -EARTH_J3 / EARTH_J2 * EARTH_RADIUS / (axis * (1 - k * k - h * h) * (1 + q * q + p * p))
    k, h = turned(
        k + frozen * p + seconds * parameters[8],
        h - frozen * q + seconds * parameters[9],
        (node + argument) * seconds,
    )
    q, p = turned(q + seconds * parameters[10], p + seconds * parameters[11], node * seconds)
    longitude = parameters[5] + seconds * (mean + node + argument + anomaly)
    return (
        n + seconds * (parameters[6] + seconds * parameters[7] / 2),
        k - frozen * p,
        h + frozen * q,
        q,
        p,
        longitude,
    )


@kernel
def drag_decay(axis: float, e: float) -> float:
    """The share of its size that an orbit loses in a second, for each m²/kg of C_D A/m."""
    perigee = axis * (1 - e)
    speed = math.sqrt(EARTH_MU * (1 + e) / perigee)
    share = (
        math.sqrt(EARTH_MU / axis**3)
        * perigee
        / speed
        / math.sqrt(1 + math.tau * perigee * e / (_SCALE_HEIGHT * (1 + e)))
    )
    return density(perigee - EARTH_RADIUS) * speed**3 * axis / EARTH_MU * share


@kernel
def drift_sigmas(parameters: Array, temper: int) -> Six:
    """The priors of the six drifts."""
    n, e = parameters[0], math.hypot(parameters[1], parameters[2])
    axis, rest = axis_of(n), 1 - e * e
    drag = min(_BALLISTIC * drag_decay(axis, e), 0.02 / DAY)
    turning = -secular_rates(axis, e, 1.0)[0]
    decay = min((drag + _LEAST_DECAY) * TEMPERS[temper, 0], 0.03 / DAY)
    hastening = 0.1 / DAY + min(drag * axis / _SCALE_HEIGHT, 0.3 / DAY)
    shape = (
        _BEYOND_J2 * turning * (2 * e + 0.01)
        + (2 * _TIDE * e + 1.5 * _SUNLIGHT / axis) / n
        + drag * min(1 - e, 0.1 + e * axis / _SCALE_HEIGHT)
    )
    tilt = _BEYOND_J2 * turning + 0.4 * _TIDE / n * (1 + 4 * e * e) / math.sqrt(rest)
    tilt *= TEMPERS[temper, 1] * (1 + parameters[3] ** 2 + parameters[4] ** 2) / 2
    shape *= TEMPERS[temper, 1]
    return 1.5 * n * decay, 1.5 * n * decay * hastening, shape, shape, tilt, tilt


@kernel
def log_crowding(parameters: Array, root: Array) -> float:
    """The logarithm of the number of objects in a unit volume of elements, averaged
    over an orbit's covariance."""
    total = 1e-300
    columns = np.empty((5, PARAMETERS + 5))
    offset = np.empty(5)
    for row in range(len(_POPULATION)):
        count, axis, width = _POPULATION[row, 0], _POPULATION[row, 1], _POPULATION[row, 2]
        motion = math.sqrt(EARTH_MU / axis**3)
        for k in range(5):
            offset[k] = parameters[k] - motion * (k == 0)
            for j in range(PARAMETERS + 5):
                columns[k, j] = root[k, j] if j < PARAMETERS else 0.0
            columns[k, PARAMETERS + k] = _POPULATION[row, 3 + (k > 2)] if k else 1.5 * motion * width / axis
        upper = triangulate(columns)
        total += count * math.exp(-whiten(upper, offset) / 2 - log_determinant(upper, 5))
    return math.log(total) - 3.5 * math.log(math.tau)
