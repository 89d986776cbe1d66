"""An oscillator's random time error, from its Allan deviation at one second and its kind of noise.

The clock is taken as set at the start of a dwell, to the frequency that it had over as long a time before.
By the definition of the Allan variance, its mean frequency error over the dwell is then √2 σ_y(dwell).
"""

import math
from functools import cache
from typing import NamedTuple

import numpy as np
from numpy.polynomial import legendre
from scipy.special import xlogy

from stations.arrays import Array, covariance_factor

EXPONENTS = {"white": 0.5, "flicker": 1.0, "random-walk": 1.5}
"""For each kind of frequency noise, the power of the time with which the time error grows."""
TERMS = 15
"""Of the Legendre series of the time error over a dwell."""
_NODES = 192
"""The number of intervals into which a dwell is cut to project the time error on that series."""
_QUARTIC = slice(5)
_MOST_STEPS = 1 << 17
"""Of one draw of the time error."""


class _UnitDwell(NamedTuple):
    """The statistics of the time error over times from −1 to 1, for an Allan deviation of one."""

    error_factor: Array
    """A square-root factor of the covariance of the time error's Legendre coefficients, [term, term]."""
    rate_factor: Array
    """The same for the time error's rate."""
    residual_variance: float
    """The mean square that a quartic leaves of the time error."""


def _structure(lag: Array, kind: str) -> Array:
    """Give the time error's generalised covariance K: σ_y²(τ) = (K(2τ) − 4 K(τ)) / τ², and σ_y(1) = 1."""
    lag = np.abs(lag)
    by_kind = {
        "white": -lag / 2,
        "flicker": xlogy(lag**2, lag) / (4 * math.log(2)),
        "random-walk": lag**3 / 4,
    }
    return by_kind[kind]


@cache
def _unit_dwell(kind: str) -> _UnitDwell:
    """Project the time error of a clock that is set at the dwell's start on Legendre polynomials."""
    edges = np.linspace(-1, 1, _NODES + 1)
    times = np.append(edges, -3.0)  # the last is a dwell's length before the start
    set_at_start = np.eye(_NODES + 1, _NODES + 2)
    set_at_start[:, 0] -= (edges + 3) / 2
    set_at_start[:, -1] += (edges + 1) / 2
    covariance = set_at_start @ _structure(times[:, None] - times, kind) @ set_at_start.T
    basis = legendre.legvander((edges[1:] + edges[:-1]) / 2, TERMS - 1)
    mean = (np.eye(_NODES, _NODES + 1) + np.eye(_NODES, _NODES + 1, 1)) / 2
    derivative = np.diff(np.eye(_NODES + 1), axis=0) * _NODES / 2
    fits = (np.linalg.pinv(basis) @ each for each in (mean, derivative))
    error, rate = (covariance_factor(fit @ covariance @ fit.T) for fit in fits)
    residual = mean - basis[:, _QUARTIC] @ np.linalg.pinv(basis[:, _QUARTIC]) @ mean
    return _UnitDwell(error, rate, float(np.trace(residual @ covariance @ residual.T)) / _NODES)


def legendre_factor(allan_deviation: float, kind: str, duration: float, delay: float | None = None) -> Array:
    """Give a square-root factor, [term, term] s, of the covariance of a dwell's Legendre coefficients.

    They are those of the time error. With a `delay` they are of its change over that short time, which is all
    that a monostatic radar sees.
    """
    unit, half = _unit_dwell(kind), duration / 2
    factor = unit.error_factor if delay is None else unit.rate_factor * delay / half
    return allan_deviation * half ** EXPONENTS[kind] * factor


def residual_variance(
    allan_deviation: float, kind: str, duration: float, delay: float | None = None
) -> float:
    """Give the mean square, s², of the part of the time error that a quartic cannot follow."""
    if delay is not None:
        return allan_deviation**2 * delay * (kind == "white")
    return allan_deviation**2 * (duration / 2) ** (2 * EXPONENTS[kind]) * _unit_dwell(kind).residual_variance


def wander(
    allan_deviation: float, kind: str, duration: float, step: float, rng: np.random.Generator
) -> tuple[Array, Array]:
    """Give times about a dwell's middle, and a draw of the time error then, each [time] s.

    The error is white noise, fractionally integrated to the power law of its kind.
    """
    step = max(step, 5 * duration / _MOST_STEPS)
    times = np.arange(-4 * duration, 0.6 * duration + 2 * step, step)
    exponent, ranks = EXPONENTS[kind], np.arange(1, len(times))
    response = np.cumprod(np.append(1.0, (ranks + exponent - 0.5) / ranks))
    scale = {"white": 1.0, "flicker": math.pi / (2 * math.log(2)), "random-walk": 3.0}[kind]
    length = 1 << (2 * len(times)).bit_length()
    spectrum = np.fft.rfft(rng.standard_normal(len(times)), length) * np.fft.rfft(response, length)
    error = np.fft.irfft(spectrum)[: len(times)] * allan_deviation * math.sqrt(scale) * step**exponent
    before, start = np.interp([-1.5 * duration, -0.5 * duration], times, error)
    return times, error - start - (start - before) * (times / duration + 0.5)
