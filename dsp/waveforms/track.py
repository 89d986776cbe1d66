"""A track: the range of one target over one dwell, as a Legendre series in time."""

from dataclasses import dataclass
from functools import cache, lru_cache

import numpy as np
from numpy.polynomial import legendre

from stations.arrays import Array, factorials, read_only

HIGHEST_ORDER = 14
"""Of an estimate. Beyond it the covariance of the derivatives is too ill-conditioned for float64."""
TERMS = HIGHEST_ORDER + 7
"""Of a track, and of the derivatives that describe one."""


@cache
def _legendre_to_powers() -> Array:
    """Column j holds the coefficients of Pⱼ."""
    matrix = np.zeros((TERMS, TERMS))
    for j in range(TERMS):
        matrix[: j + 1, j] = legendre.leg2poly(np.eye(j + 1)[j])
    return matrix


@cache
def _powers_to_legendre() -> Array:
    matrix = np.zeros((TERMS, TERMS))
    for j in range(TERMS):
        matrix[: j + 1, j] = legendre.poly2leg(np.eye(j + 1)[j])
    return matrix


@lru_cache(maxsize=64)
def to_derivatives(half_span: float) -> Array:
    """The matrix that takes Legendre coefficients on ±`half_span` to derivatives at zero."""
    return read_only((factorials(TERMS) / half_span ** np.arange(TERMS))[:, None] * _legendre_to_powers())


@lru_cache(maxsize=64)
def from_derivatives(half_span: float) -> Array:
    """The inverse of `to_derivatives`."""
    return read_only(_powers_to_legendre() * half_span ** np.arange(TERMS) / factorials(TERMS))


@dataclass(frozen=True, eq=False)
class Track:
    """Range, m, against reception time within ±`half_span` s of the epoch."""

    coefficients: Array
    """Of the Legendre polynomials in time / `half_span`, [TERMS] m."""
    half_span: float

    @classmethod
    def through(cls, time: Array, ranges: Array, order: int) -> "Track":
        """Fit a polynomial of this order to `ranges`, [time] m, by least squares."""
        half_span, mean = float(np.abs(time).max()), ranges.mean()
        coefficients = np.zeros(TERMS)
        coefficients[: order + 1] = np.linalg.lstsq(
            legendre.legvander(time / half_span, order), ranges - mean
        )[0]
        coefficients[0] += mean
        return cls(coefficients, half_span)

    @property
    def derivatives(self) -> Array:
        """The range and its derivatives at the epoch, [TERMS] m/sᵏ."""
        return to_derivatives(self.half_span) @ self.coefficients

    def __call__(self, seconds: Array) -> Array:
        """Give the range, m, at reception times from the epoch, s."""
        return legendre.legval(seconds / self.half_span, np.trim_zeros(self.coefficients, "b"))
