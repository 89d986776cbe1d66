"""Radar cross-section from a diameter, through the Rayleigh, resonance and optical regions."""

import math
from functools import cache

import numpy as np
from numpy.typing import ArrayLike
from scipy.special import spherical_jn, spherical_yn

from stations.arrays import Array

_DEBRIS = np.array(
    [
        *(0.10997, 0.11685, 0.12444, 0.13302, 0.14256, 0.15256, 0.16220, 0.17138, 0.18039, 0.18982, 0.20014),
        *(0.21237, 0.22902, 0.25574, 0.30537, 0.42028, 0.56287, 0.71108, 0.86714, 1.0529, 1.2790, 1.5661),
        1.8975,
    ]
)
"""The resonance region of NASA's Size Estimation Model (JSC-62815, Table 1): diameters in wavelengths, at
which the cross-section rises in even ratios from 0.00122 to 2.835 square wavelengths."""
_LARGEST_SPHERE = 30.0
"""In wavelengths. Beyond it the ripple about the optical value is under 0.02 dB."""


def _mie_backscatter(size: Array) -> Array:
    """Give a conducting sphere's cross-section over its outline's area, for circumferences in wavelengths.

    It is the Mie series |Σ (−1)ⁿ (2n + 1) / (x hₙ (x hₙ)′)|² / x², in the spherical Hankel functions hₙ(x).
    """
    total = np.zeros(len(size), complex)
    for n in range(1, int(size.max() + 4 * size.max() ** (1 / 3)) + 3):
        needed = size + 4 * size ** (1 / 3) + 3 > n
        x = size[needed]
        hankel = spherical_jn(n, x) + 1j * spherical_yn(n, x)
        derivative = spherical_jn(n, x, True) + 1j * spherical_yn(n, x, True)
        total[needed] += (-1) ** n * (2 * n + 1) / (x * hankel * (hankel + x * derivative))
    return np.abs(total / size) ** 2


@cache
def _table(model: str) -> tuple[Array, Array]:
    """Logarithms of diameter and cross-section in wavelengths, carried on by the two limiting laws."""
    if model == "sphere":
        diameter = np.concatenate(
            [np.geomspace(0.005, 1, 400, endpoint=False), np.arange(1, _LARGEST_SPHERE, 0.008)]
        )
        area = _mie_backscatter(math.pi * diameter) * math.pi * diameter**2 / 4
    else:
        diameter = _DEBRIS
        area = np.geomspace(0.001220, 2.835, len(_DEBRIS))
    x, z = np.log(diameter), np.log(area)
    return np.array([x[0] - 40, *x, x[-1] + 40]), np.array([z[0] - 6 * 40, *z, z[-1] + 2 * 40])


def cross_section(diameter: ArrayLike, wavelength: float, model: str = "debris") -> Array:
    """Give the radar cross-section of an object from its size.

    Args:
        diameter: One diameter or many, [any] m.
        wavelength: The carrier's wavelength, m.
        model: "debris" for the mean over irregular fragments, by NASA's Size Estimation Model; or "sphere"
            for a conducting sphere, by the Mie series.

    Returns:
        The cross-section, in the shape of `diameter`, [any] m².
    """
    return wavelength**2 * np.exp(np.interp(np.log(np.divide(diameter, wavelength)), *_table(model)))


def smallest_diameter(rcs: float, wavelength: float, model: str = "debris") -> float:
    """The diameter from which on every object has at least this cross-section."""
    x, z = _table(model)
    floor = np.minimum.accumulate(z[::-1])[::-1]
    return wavelength * math.exp(np.interp(math.log(rcs / wavelength**2), floor, x))
