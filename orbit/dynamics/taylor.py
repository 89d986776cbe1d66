"""Motion over a dwell or a tracklet, as a Taylor series in time.

The forces are central gravity, J2 and a constant acceleration, which stands for all the others. A series is
what the observation model needs, since range derivatives of any order follow from it exactly.
"""

import math
from collections.abc import Callable

import numpy as np
from numpy.polynomial import polynomial

from stations import EARTH_J2, EARTH_MU, EARTH_RADIUS
from stations.arrays import Array
from stations.compiling import kernel
from stations.compiling.allocation import zeros

TERMS = 11
"""Enough to follow any Earth orbit to a micrometre for `SPAN` each way."""
SPAN = 60.0
_FIT_SPAN = 64.0
"""The time each way, s, over which a series is fitted to positions."""
_FIT_NODES = 96


def motion_series(
    states: Array, pole: Array, j2: float = EARTH_J2, acceleration: Array | None = None
) -> Array:
    """The Taylor coefficients [n, TERMS, 3] m/sᵏ of the position, from states [n, 6].

    `pole` is the unit vector of the Earth's axis, and `acceleration` [n, 3] m/s² is added to gravity.
    """
    series = np.zeros((len(states), TERMS, 3))
    series[:, :2] = np.reshape(states, (-1, 2, 3))
    if acceleration is not None:
        series[:, 2] = acceleration / 2
    add_gravity(series, pole, float(j2))
    return series


def fitted_series(positions: Callable[[Array], Array]) -> Array:
    """The Taylor coefficients [TERMS, 3] of a function from seconds [time] to positions [time, 3]."""
    nodes = np.cos(np.pi * (np.arange(_FIT_NODES) + 0.5) / _FIT_NODES)
    samples = positions(_FIT_SPAN * nodes)
    centre = samples.mean(axis=0)
    series = polynomial.polyfit(nodes, samples - centre, TERMS - 1)
    series[0] += centre
    return series / _FIT_SPAN ** np.arange(TERMS)[:, None]


def acceleration(position: Array, pole: Array, j2: float = EARTH_J2) -> Array:
    """Gravity with J2, [3] m/s², at a position [3] m."""
    return 2 * motion_series(np.append(position, np.zeros(3))[None], pole, j2)[0, 2]


def advance(
    states: Array,
    seconds: Array | float,
    pole: Array,
    j2: float = EARTH_J2,
    acceleration: Array | None = None,
) -> Array:
    """States [n, 6] some `seconds` (one, or [n]) later or earlier, from series to series."""
    steps = math.ceil(np.abs(seconds).max() / SPAN)
    ranks = np.arange(TERMS)
    for _ in range(steps):
        step = np.reshape(seconds, (-1, 1)) / steps
        basis = np.stack([step**ranks, ranks * step ** np.maximum(ranks - 1, 0)], axis=1)
        states = (basis @ motion_series(states, pole, j2, acceleration)).reshape(-1, 6)
    return states


@kernel(allocates=False)
def recentre(series: Array, seconds: float, out: Array) -> None:
    """Fill `out` [term, 3] with the first terms of a series [TERMS, 3] about a later time.

    The coefficients are bₖ = Σⱼ C(j, k) aⱼ tʲ⁻ᵏ.
    """
    for k in range(len(out)):
        factor, x, y, z = 1.0, 0.0, 0.0, 0.0
        for j in range(k, TERMS):
            x, y, z = x + factor * series[j, 0], y + factor * series[j, 1], z + factor * series[j, 2]
            factor *= seconds * ((j + 1) / (j + 1 - k))
        out[k, 0], out[k, 1], out[k, 2] = x, y, z


@kernel
def add_gravity(series: Array, pole: Array, j2: float) -> None:
    """Complete series [n, TERMS, 3] that hold the position, the velocity and half of any other acceleration.

    With z the height over the equator and q = 3 J2 R²/2, gravity is
    −μ ((r⁻³ + q r⁻⁵ − 5 q z² r⁻⁷) r + 2 q z r⁻⁵ pole). Each factor is a series of its own, and products are
    convolutions. Term k of gravity needs terms 0 to k of the position, and gives term k + 2.
    """
    oblateness = 1.5 * j2 * EARTH_RADIUS**2
    work = zeros((8, TERMS))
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
            radial[k] = powers[0, k] + oblateness * powers[1, k]
            polar[k] = 0.0
            for j in range(k + 1):
                radial[k] -= 5 * oblateness * z2[j] * powers[2, k - j]
                polar[k] += 2 * oblateness * z[j] * powers[1, k - j]
            for axis in range(3):
                gravity = polar[k] * pole[axis]
                for j in range(k + 1):
                    gravity += radial[j] * r[k - j, axis]
                r[k + 2, axis] -= EARTH_MU * gravity / ((k + 1) * (k + 2))
