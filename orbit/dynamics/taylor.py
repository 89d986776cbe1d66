"""Motion under central gravity and J2, as a Taylor series in time."""

import math

import numpy as np

from stations import EARTH_J2, EARTH_MU, EARTH_RADIUS
from stations.arrays import Array
from stations.compiling import kernel

TERMS = 11
"""Enough to follow any Earth orbit to a micrometre for a minute each way."""
LONGEST_STEP = 60.0


def acceleration(position: Array, pole: Array, j2: float = EARTH_J2) -> Array:
    """Gravity at one position, [3] m/s², for an Earth whose axis is the unit vector `pole`."""
    radius_squared, height = position @ position, position @ pole
    oblate = 1.5 * j2 * EARTH_RADIUS**2 / radius_squared
    radial = 1 + oblate * (1 - 5 * height**2 / radius_squared)
    return -EARTH_MU * radius_squared**-1.5 * (radial * position + 2 * oblate * height * pole)


def motion_series(states: Array, pole: Array, j2: float = EARTH_J2, push: Array | None = None) -> Array:
    """Taylor coefficients [n, TERMS, 3] of position from states [n, 6].

    `push` [n, 3] is a constant acceleration on top of gravity.
    """
    series = np.zeros((len(states), TERMS, 3))
    series[:, :2] = np.reshape(states, (-1, 2, 3))
    if push is not None:
        series[:, 2] = push / 2
    add_gravity(series, pole, 1.5 * j2 * EARTH_RADIUS**2)
    return series


def advance(
    states: Array, seconds: float, pole: Array, j2: float = EARTH_J2, push: Array | None = None
) -> Array:
    """States [n, 6] a few minutes later or earlier, by Taylor steps."""
    steps = math.ceil(abs(seconds) / LONGEST_STEP)
    for _ in range(steps):
        ranks = np.arange(TERMS)
        place = (seconds / steps) ** ranks
        states = (
            np.array([place, ranks * place * steps / seconds]) @ motion_series(states, pole, j2, push)
        ).reshape(-1, 6)
    return states


@kernel
def add_gravity(series: Array, pole: Array, oblate: float) -> None:
    """Term k of the acceleration needs terms 0 to k of the position, and gives term k + 2."""
    work = np.zeros((8, TERMS))
    r2, z, z2, radial, polar, powers = work[0], work[1], work[2], work[3], work[4], work[5:]
    for r in series:
        for k in range(TERMS - 2):
            z[k] = r[k, 0] * pole[0] + r[k, 1] * pole[1] + r[k, 2] * pole[2]
            r2[k] = z2[k] = 0.0
            for j in range(k + 1):
                r2[k] += r[j, 0] * r[k - j, 0] + r[j, 1] * r[k - j, 1] + r[j, 2] * r[k - j, 2]
                z2[k] += z[j] * z[k - j]
            for p in range(3):  # r⁻³, r⁻⁵ and r⁻⁷, from (r²ᵃ)′ r² = a (r²)′ r²ᵃ
                exponent, total = -1.5 - p, 0.0
                for j in range(k):
                    total += (exponent * (k - j) - j) * r2[k - j] * powers[p, j]
                powers[p, k] = total / (k * r2[0]) if k else 1 / (np.sqrt(r2[0]) * r2[0] ** (p + 1))
            radial[k] = powers[0, k] + oblate * powers[1, k]
            polar[k] = 0.0
            for j in range(k + 1):
                radial[k] -= 5 * oblate * z2[j] * powers[2, k - j]
                polar[k] += 2 * oblate * z[j] * powers[1, k - j]
            for axis in range(3):
                pull = polar[k] * pole[axis]
                for j in range(k + 1):
                    pull += radial[j] * r[k - j, axis]
                r[k + 2, axis] -= EARTH_MU * pull / ((k + 1) * (k + 2))
