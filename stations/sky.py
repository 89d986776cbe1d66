"""Directions at a site: azimuth from north through east, and vectors in east, north and up."""

import math

import numpy as np
from numpy.typing import ArrayLike

from stations.arrays import Array

EAST, NORTH, UP = range(3)
_SWAP_X_AND_Y = [1, 0, 2]
"""Azimuth runs from y towards x, and right ascension from x towards y."""


def direction(azimuth: ArrayLike, elevation: ArrayLike) -> Array:
    """Give the unit vectors of directions in radians, [..., 3]."""
    if isinstance(azimuth, float) and isinstance(elevation, float):  # ten times as fast
        level = math.cos(elevation)
        return np.array([level * math.sin(azimuth), level * math.cos(azimuth), math.sin(elevation)])
    horizontal = np.cos(elevation)
    return np.stack([horizontal * np.sin(azimuth), horizontal * np.cos(azimuth), np.sin(elevation)], axis=-1)


def azimuth_elevation(vectors: Array) -> tuple[Array, Array]:
    """Give the azimuth in [0, 2π) and the elevation of vectors, [..., 3], of any length."""
    east, north, up = vectors[..., EAST], vectors[..., NORTH], vectors[..., UP]
    azimuth = (np.arctan2(east, north) + 2 * np.pi) % (2 * np.pi)
    return azimuth, np.arctan2(up, np.hypot(east, north))


def tangent_axes(azimuth: ArrayLike, elevation: ArrayLike) -> Array:
    """Give the unit vectors towards rising azimuth and rising elevation, [..., 2, 3]."""
    if isinstance(azimuth, float) and isinstance(elevation, float):
        return np.array(
            [(math.cos(azimuth), -math.sin(azimuth), 0.0), direction(azimuth, elevation + math.pi / 2)]
        )
    across = np.stack([np.cos(azimuth), -np.sin(azimuth), np.zeros(np.shape(azimuth))], axis=-1)
    return np.stack([across, direction(azimuth, np.add(elevation, np.pi / 2))], axis=-2)


def direction_and_rate(sight: Array) -> tuple[Array, Array]:
    """Give the unit vector and its rate, each [..., 3], of a line of sight's derivatives, [..., order, 3]."""
    distance = np.sqrt(np.vecdot(sight[..., 0, :], sight[..., 0, :]))[..., None]
    unit, rate = sight[..., 0, :] / distance, sight[..., 1, :] / distance
    return unit, rate - unit * np.vecdot(unit, rate)[..., None]


def celestial_direction(right_ascension: ArrayLike, declination: ArrayLike) -> Array:
    """Give the GCRS unit vectors of directions in radians, [..., 3]."""
    return direction(right_ascension, declination)[..., _SWAP_X_AND_Y]


def ra_dec(vectors: Array) -> tuple[Array, Array]:
    """Give the right ascension in [0, 2π) and the declination of GCRS vectors, [..., 3]."""
    return azimuth_elevation(vectors[..., _SWAP_X_AND_Y])
