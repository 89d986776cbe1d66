"""What the troposphere and the ionosphere do to one leg of the path. Both are spherically layered."""

import math

import numpy as np
from scipy.special import erfcx, expit, logit

from stations.arrays import Array
from stations.constants import EARTH_RADIUS

_SCALE_HEIGHT = 7350.0
"""Of the refractivity, m, in the reference atmosphere of ITU-R P.453."""
_PLASMA = 40.308e16
"""e² / (8π² ε₀ mₑ) times one TEC unit, m Hz²."""
_LAYER_PEAK = 350e3
"""The height of the greatest electron density, m."""
_LAYER_SCALE = 60e3
"""The scale of the layer's logistic profile, m."""
_NODES, _WEIGHTS = np.polynomial.legendre.leggauss(4)


def troposphere(elevation: Array, distance: Array, site_height: float) -> tuple[Array, Array]:
    """Give the delay, m, and the rise of the apparent elevation, rad, for each N-unit at sea level.

    The target is at `elevation`, rad, and `distance`, m. The refractivity falls off exponentially. Along a
    straight ray its integral is Chapman's grazing function, and that of its gradient across the ray is the
    bending. Both hold to 3% above 5°.
    """
    refractivity = 1e-6 * math.exp(-site_height / _SCALE_HEIGHT)
    curvature = EARTH_RADIUS / (2 * _SCALE_HEIGHT)
    air_mass = math.sqrt(math.pi * curvature) * erfcx(math.sqrt(curvature) * np.maximum(np.sin(elevation), 0))
    parallax = 1 - np.minimum(_SCALE_HEIGHT * air_mass / distance, 0.5)
    return refractivity * _SCALE_HEIGHT * air_mass, refractivity * np.cos(elevation) * air_mass * parallax


def ionosphere(elevation: Array, distance: Array, carrier: float) -> Array:
    """Give the group delay, m, for each TEC unit of vertical content. The phase advances by as much.

    It is 40.3 TEC / f² times the mean obliquity. The electrons lie in a smooth layer around 350 km, and only
    those under the target count.
    """
    radius = np.sqrt(EARTH_RADIUS**2 + distance**2 + 2 * EARTH_RADIUS * distance * np.sin(elevation))
    share_below = expit((radius - EARTH_RADIUS - _LAYER_PEAK) / _LAYER_SCALE)
    heights = np.maximum(_LAYER_PEAK + _LAYER_SCALE * logit(share_below[..., None] * (1 + _NODES) / 2), 1e4)
    obliquity = (1 - (np.cos(elevation)[..., None] / (1 + heights / EARTH_RADIUS)) ** 2) ** -0.5
    return _PLASMA / carrier**2 * share_below * (obliquity @ _WEIGHTS) / 2
