"""Height above the Earth, and the density of the air there."""

import math

import numpy as np
from numba.extending import register_jitable

from stations import EARTH_RADIUS
from stations.arrays import Array
from stations.compiling import kernel
from stations.constants import EARTH_FLATTENING
from stations.indices import POSITION, VELOCITY

LOWEST_HEIGHT = 80e3
"""Below this height, m, an object counts as decayed."""

_CIRA_72 = {
    80: 1.9e-5,
    100: 5.3e-7,
    120: 2.4e-8,
    150: 2.07e-9,
    200: 2.79e-10,
    300: 2.42e-11,
    400: 3.73e-12,
    500: 6.97e-13,
    600: 1.45e-13,
    700: 3.61e-14,
    800: 1.17e-14,
    900: 5.25e-15,
    1000: 3.02e-15,
    5000: 1e-21,
}
"""The density, kg/m³, at each height, km, at moderate solar activity."""
_HEIGHTS = 1e3 * np.array(list(_CIRA_72))
_LOG_DENSITIES = np.log(list(_CIRA_72.values()))
_GRADIENTS = np.diff(_LOG_DENSITIES) / np.diff(_HEIGHTS)
"""Of the logarithm above each row, 1/m: minus one over the scale height."""


@register_jitable
def height_at(radius: Array | float, z: Array | float) -> Array | float:
    """The height above the ellipsoid, m, to a few hundred metres: r − R (1 − f sin² latitude)."""
    return radius - EARTH_RADIUS * (1 - EARTH_FLATTENING * (z / radius) ** 2)


def height(positions: Array) -> Array:
    """The height above the ellipsoid, m, of positions [..., 3] m whose z axis is near the pole."""
    return np.asarray(height_at(np.linalg.norm(positions, axis=-1), positions[..., 2]))


@kernel
def density(height: float) -> float:
    """The density of the air, kg/m³, at a height, m. It falls exponentially between the rows of CIRA-72."""
    row = 0
    while row < len(_HEIGHTS) - 2 and height > _HEIGHTS[row + 1]:
        row += 1
    return math.exp(_LOG_DENSITIES[row] + _GRADIENTS[row] * max(height - _HEIGHTS[row], 0.0))


def dynamic_pressure(states: Array) -> Array:
    """Half the density times the square of the speed, [n] N/m², at states [n, 6] in air that is still."""
    densities = np.array(list(map(density, height(states[:, POSITION]))))
    return densities * np.sum(states[:, VELOCITY] ** 2, axis=1) / 2
