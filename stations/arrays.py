"""The array type, and small pieces of linear algebra that every package needs."""

from collections.abc import Mapping, Sequence
from functools import cache
from typing import Any

import numpy as np
from numpy.typing import ArrayLike, NDArray

Array = NDArray[Any]
_NEXT, _LAST = np.array([1, 2, 0]), np.array([2, 0, 1])


@cache
def factorials(count: int) -> Array:
    """Give 0!, 1! and so on, as `count` floats that are read-only."""
    return read_only(np.cumprod(np.maximum(np.arange(count, dtype=float), 1.0)))


def read_only(values: Array) -> Array:
    """Protect an array that a cache will hand out many times."""
    values.flags.writeable = False
    return values


def powers(seconds: ArrayLike, count: int) -> Array:
    """Give tᵏ for k < count, [time, count]."""
    rows = np.empty((count, np.size(seconds)))
    rows[0] = 1.0
    for k in range(1, count):
        rows[k] = rows[k - 1] * seconds
    return rows.T


def cross(a: Array, b: Array) -> Array:
    """Give the cross product of vectors [..., 3]. On a few vectors it is several times as fast as numpy's."""
    return a[..., _NEXT] * b[..., _LAST] - a[..., _LAST] * b[..., _NEXT]


def unit_vectors(vectors: Array) -> Array:
    """Scale vectors [..., 3] to a length of one."""
    return vectors / np.linalg.norm(vectors, axis=-1, keepdims=True)


def taylor_basis(seconds: ArrayLike, count: int) -> Array:
    """Give tᵏ/k! for k < count, [time, count]. Its product with a function's derivatives is the function."""
    return powers(seconds, count) / factorials(count)


def piecewise_cubic(knots: Array, values: Array, places: Array) -> Array:
    """Interpolate `values` [knot, ...] at even `knots` through the four that are nearest to each of `places`.

    Importing scipy's splines would take longer than a dwell does.
    """
    steps = (places - knots[0]) / (knots[1] - knots[0])
    first = np.clip(np.floor(steps).astype(int) - 1, 0, len(knots) - 4)
    x = (steps - first).reshape(*steps.shape, *[1] * (values.ndim - 1))
    once, twice, thrice = (np.diff(values, order, axis=0)[first] for order in (1, 2, 3))
    return values[first] + x * (once + (x - 1) / 2 * (twice + (x - 2) / 3 * thrice))


def covariance_factor(covariance: Array) -> Array:
    """Give a square-root factor A with A Aᵀ = covariance, even if that is singular or badly scaled."""
    sigma = np.sqrt(np.diagonal(covariance, axis1=-2, axis2=-1))[..., None]
    sigma = np.where(sigma > 0, sigma, 1.0)
    variances, axes = np.linalg.eigh(covariance / (sigma * sigma.mT))
    return sigma * axes * np.sqrt(np.maximum(variances, 0.0))[..., None, :]


def qr_triangle(matrices: Array) -> Array:
    """Give R of the QR decomposition of matrices [..., row, column]."""
    return np.asarray(np.linalg.qr(matrices, mode="r"))


def concatenated_ranges(starts: Array, counts: Array) -> Array:
    """Give the ranges of `counts` whole numbers from each of `starts`, end to end."""
    return np.arange(counts.sum()) + np.repeat(starts - (np.cumsum(counts) - counts), counts)


def concatenated_columns(tables: Sequence[Mapping[str, Array]]) -> dict[str, Array]:
    """Join tables of columns end to end, with NaN in the rows of a table that lacks a column."""
    blanks = [np.full(len(next(iter(table.values()))), np.nan) for table in tables]
    return {
        key: np.concatenate([table.get(key, blank) for table, blank in zip(tables, blanks, strict=True)])
        for key in dict.fromkeys(key for table in tables for key in table)
    }


def run_ends(continues: Array, length: int) -> tuple[Array, Array]:
    """Mark the first and the last item of each run, each [length].

    `continues`, [length − 1], says of each item after the first whether it is in the run of the one before.
    """
    return ~np.append(False, continues)[:length], ~np.append(continues, False)[:length]
