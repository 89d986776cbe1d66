"""The array type, and small pieces of linear algebra that every package needs."""

from typing import Any

import numpy as np
from numpy.typing import ArrayLike, NDArray

Array = NDArray[Any]
_NEXT, _LAST = np.array([1, 2, 0]), np.array([2, 0, 1])


def factorials(count: int) -> Array:
    """0!, 1!, ... as `count` floats."""
    return np.cumprod(np.maximum(np.arange(count, dtype=float), 1.0))


def powers(seconds: ArrayLike, count: int) -> Array:
    """tᵏ for k < count, [time, count]."""
    rows = np.empty((count, np.size(seconds)))
    rows[0] = 1.0
    for k in range(1, count):
        rows[k] = rows[k - 1] * seconds
    return rows.T


def cross(a: Array, b: Array) -> Array:
    """The cross product of vectors [..., 3]; on a few vectors, several times quicker than numpy's."""
    return a[..., _NEXT] * b[..., _LAST] - a[..., _LAST] * b[..., _NEXT]


def taylor_basis(seconds: ArrayLike, count: int) -> Array:
    """tᵏ/k! for k < count, [time, count]. Times a vector of derivatives, it gives the function."""
    return powers(seconds, count) / factorials(count)


def covariance_factor(covariance: Array) -> Array:
    """A matrix A with A Aᵀ = covariance, also when that is singular or mixes very different units."""
    sigma = np.sqrt(np.diag(covariance))
    sigma = np.where(sigma > 0, sigma, 1.0)
    variances, axes = np.linalg.eigh(covariance / np.outer(sigma, sigma))
    return sigma[:, None] * axes * np.sqrt(np.maximum(variances, 0.0))


def qr_triangle(matrices: Array) -> Array:
    """R of the QR decomposition of matrices [..., row, column]."""
    return np.asarray(np.linalg.qr(matrices, mode="r"))


def concatenated_ranges(starts: Array, counts: Array) -> Array:
    """The ranges of `counts` whole numbers from each of `starts`, end to end."""
    return np.arange(counts.sum()) + np.repeat(starts - (np.cumsum(counts) - counts), counts)
