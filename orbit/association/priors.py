"""What association assumes of an orbit before it has seen any tracklet.

That is how far the real motion departs from a smooth model, how fast the elements of `secular_drift` may
drift, and where objects are.
"""

import math
from typing import NamedTuple

import numpy as np

from orbit.dynamics.secular_drift import (
    LONGITUDE,
    MOTION,
    PARAMETERS,
    SCALE_HEIGHT,
    P,
    Q,
    drag_decay,
    precession_scale,
    size_and_shape,
)
from orbit.ephemerides.element_set import sgp4_error
from orbit.estimation.settings import MODEL_ERROR
from orbit.estimation.square_root import log_determinant, triangulate, whiten
from orbit.vectors import Six
from stations import EARTH_MU
from stations.arrays import Array
from stations.compiling import kernel
from stations.compiling.allocation import empty
from stations.constants import GEO_RADIUS
from stations.indices import POSITION, VELOCITY
from stations.time import DAY


class Regime(NamedTuple):
    """How freely an orbit may change. Most are quiet, but some decay fast or manoeuvre."""

    decay_factor: float
    """On the priors of the mean motion's two derivatives."""
    drift_factor: float
    """On the priors of the rates of k, h, q and p."""
    along_track_sigma: float
    """How far each tracklet may lie ahead of the smooth orbit or behind it, m."""
    log_prior: float
    """The logarithm of the prior odds against a quiet orbit."""


REGIMES = (Regime(1.0, 1.0, 0.0, 0.0), Regime(10.0, 3.0, 2e3, -3.0), Regime(100.0, 10.0, 15e3, -6.0))
QUIET = 0
"""The index of the regime of most orbits. The others are manoeuvring."""


class _Family(NamedTuple):
    """Some objects, as a Gaussian in the equinoctial elements about a circular equatorial orbit."""

    objects: float
    axis: float
    """The mean semi-major axis, m."""
    axis_sigma: float
    eccentricity_sigma: float
    """Of k and of h."""
    plane_sigma: float
    """Of q and of p."""


_POPULATION = (
    _Family(12_000.0, 7.2e6, 4e5, 0.01, 0.8),  # low
    _Family(3_000.0, 8e6, 1.5e6, 0.1, 0.8),  # low and eccentric
    _Family(3_000.0, 2e7, 1.2e7, 0.5, 0.5),  # high or very eccentric
    _Family(100.0, GEO_RADIUS, 1.5e6, 0.02, 0.08),  # near the geostationary belt
    _Family(500.0, GEO_RADIUS + 1.5e5, 3e5, 1.5e-3, 0.08),  # drifting along it
    _Family(250.0, GEO_RADIUS, 1.5e4, 5e-4, 0.05),  # librating
    _Family(400.0, GEO_RADIUS + 1e3, 1.5e3, 2.5e-4, 5e-4),  # keeping station
)
_SLOW_ELEMENTS = LONGITUDE
"""How many elements come before the mean longitude, in which objects are spread evenly."""

_BALLISTIC_SIGMA = 0.1
"""Of C_D A/m, m²/kg."""
_LEAST_DECAY, _MOST_DRAG_DECAY, _MOST_DECAY = 5e-6 / DAY, 0.02 / DAY, 0.03 / DAY
"""Limits on the sigma of the relative change of an orbit's size, 1/s."""
_DENSITY_CHANGE, _MOST_DECAY_GROWTH = 0.1 / DAY, 0.3 / DAY
"""The relative change of the decay, 1/s: from the weather, and at most from sinking into denser air."""
_THIRD_BODY_GRADIENT = 1.26e-13
"""μ/d³ of the Sun and the Moon together, 1/s²."""
_RADIATION_PRESSURE_SIGMA = 3e-7
"""m/s²."""
_HIGHER_ZONALS = 0.003
"""Their secular effect, as a share of that of J2."""
_TRANSFER_ECCENTRICITY = 0.7
_LASTING_SHARE = 0.4
"""SGP4's error a in the acceleration gives this share of a/n in the velocity, for a circular mean motion
n."""


def model_error_sigmas(states: Array, low_orbit_sigma: float | Array, *, eccentric: bool = False) -> Array:
    """The sigmas [n, 6] m and m/s of the real motion about a smooth model, at states [n, 6].

    `low_orbit_sigma` is that of the position in a low circular orbit, m, where the Earth's uneven gravity
    causes it. Higher up the Sun and the Moon do, so it grows with the cube of the apogee, and with the
    eccentricity. The velocity also allows for SGP4's own error, since most simulated objects follow that.
    With `eccentric` the states give only the heights, and the orbits are taken to be like transfer orbits.
    """
    position, velocity = states[:, POSITION], states[:, VELOCITY]
    radius = np.linalg.norm(position, axis=1)
    inverse_axis = 2 / radius - np.sum(velocity**2, axis=1) / EARTH_MU
    axis = 1 / np.clip(inverse_axis, 1 / np.maximum(radius, GEO_RADIUS), 2 / radius)
    momentum_squared = np.sum(np.cross(position, velocity) ** 2, axis=1)
    eccentricity = np.sqrt(np.clip(1 - momentum_squared / (EARTH_MU * axis), 0, 0.6))
    eccentricity = np.maximum(eccentricity, _TRANSFER_ECCENTRICITY * eccentric)
    apogee = np.minimum(axis * (1 + eccentricity), np.maximum(radius, 1.2 * GEO_RADIUS))
    sigma = low_orbit_sigma * np.sqrt(1 + (3 * (apogee / GEO_RADIUS) ** 3) ** 2 + (20 * eccentricity) ** 2)
    rate = np.sqrt(EARTH_MU / radius**3)
    of_sgp4 = _LASTING_SHARE * sgp4_error(states) / rate * np.minimum(low_orbit_sigma / MODEL_ERROR, 1.0)
    return np.repeat(np.column_stack([sigma, np.maximum(sigma * rate, of_sgp4)]), 3, axis=1)


@kernel
def drift_sigmas(parameters: Array, regime_index: int) -> Six:
    """The prior sigmas of the six drifts, in SI units, each from the order of magnitude of its causes."""
    regime, motion = REGIMES[regime_index], parameters[MOTION]
    axis, e = size_and_shape(parameters)
    drag = min(_BALLISTIC_SIGMA * drag_decay(axis, e), _MOST_DRAG_DECAY)
    motion_rate = 1.5 * motion * min((drag + _LEAST_DECAY) * regime.decay_factor, _MOST_DECAY)
    motion_accel = motion_rate * (_DENSITY_CHANGE + min(drag * axis / SCALE_HEIGHT, _MOST_DECAY_GROWTH))

    zonals = _HIGHER_ZONALS * precession_scale(axis, e)
    eccentricity_rate = regime.drift_factor * (
        zonals * (2 * e + 0.01)
        + (2 * _THIRD_BODY_GRADIENT * e + 1.5 * _RADIATION_PRESSURE_SIGMA / axis) / motion
        + drag * min(1 - e, 0.1 + e * axis / SCALE_HEIGHT)
    )
    normal_rate = zonals + 0.4 * _THIRD_BODY_GRADIENT / motion * (1 + 4 * e * e) / math.sqrt(1 - e * e)
    # q + ip is tan(i/2) exp iΩ, so it moves (1 + q² + p²)/2 times as fast as the orbit's normal.
    plane_rate = normal_rate * (regime.drift_factor * (1 + parameters[Q] ** 2 + parameters[P] ** 2) / 2)
    return motion_rate, motion_accel, eccentricity_rate, eccentricity_rate, plane_rate, plane_rate


@kernel
def log_population_density(parameters: Array, factor: Array) -> float:
    """The logarithm of the number of objects in a unit volume of the six elements, about an uncertain orbit.

    `factor` [PARAMETERS, PARAMETERS] is a square-root factor of the orbit's covariance C. Averaged over that,
    a family of N objects with covariance F has the density N/2π times the Gaussian of covariance C + F.
    """
    total = 1e-300
    columns = empty((_SLOW_ELEMENTS, PARAMETERS + _SLOW_ELEMENTS))
    offset = empty(_SLOW_ELEMENTS)
    for family in _POPULATION:
        motion = math.sqrt(EARTH_MU / family.axis**3)
        shape, plane = family.eccentricity_sigma, family.plane_sigma
        sigmas = 1.5 * motion * family.axis_sigma / family.axis, shape, shape, plane, plane
        for k in range(_SLOW_ELEMENTS):
            offset[k] = parameters[k]
            for j in range(PARAMETERS + _SLOW_ELEMENTS):
                columns[k, j] = factor[k, j] if j < PARAMETERS else 0.0
            columns[k, PARAMETERS + k] = sigmas[k]
        offset[MOTION] -= motion
        upper = triangulate(columns)
        total += family.objects * math.exp(
            -whiten(upper, offset) / 2 - log_determinant(upper, _SLOW_ELEMENTS)
        )
    return math.log(total) - (_SLOW_ELEMENTS / 2 + 1) * math.log(math.tau)
