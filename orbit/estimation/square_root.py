"""Square-root least squares for kernels, which must not call LAPACK."""

import math

import numpy as np

from stations.arrays import Array
from stations.compiling import kernel


@kernel(fastmath={"reassoc", "contract"})
def triangulate(columns: Array) -> Array:
    """R of the QR decomposition of a matrix stored as [column, row], which is overwritten.

    Modified Gram-Schmidt. With the residuals as the last column, R[-1, -1]² is the least sum of squares.
    """
    count, rows = columns.shape
    upper = np.zeros((count, count))
    for i in range(count):
        square = 0.0
        for row in range(rows):
            square += columns[i, row] ** 2
        upper[i, i] = math.sqrt(square)
        for j in range(i + 1, count if square > 0 else 0):
            along = 0.0
            for row in range(rows):
                along += columns[i, row] * columns[j, row]
            upper[i, j], along = along / upper[i, i], along / square
            for row in range(rows):
                columns[j, row] -= along * columns[i, row]
    return upper


@kernel
def invert(upper: Array, size: int) -> Array:
    """The inverse of a triangle's leading block. Times its own transpose, it is the covariance."""
    inverse = np.zeros((size, size))
    for j in range(size):
        inverse[j, j] = 1 / upper[j, j]
        for i in range(j - 1, -1, -1):
            for k in range(i + 1, j + 1):
                inverse[i, j] -= upper[i, k] * inverse[k, j] / upper[i, i]
    return inverse


@kernel
def gauss_newton(upper: Array, step: Array) -> float:
    """Fills in the step that most lowers the residuals in the last column, and
    gives the drop in chi-square."""
    drop = 0.0
    for i in range(len(step) - 1, -1, -1):
        total = -upper[i, -1]
        drop += total**2
        for k in range(i + 1, len(step)):
            total -= upper[i, k] * step[k]
        step[i] = total / upper[i, i]
    return drop


@kernel
def whiten(upper: Array, values: Array) -> float:
    """Overwrites values whose covariance is RᵀR with R⁻ᵀ times them, and gives their chi-square."""
    square = 0.0
    for i in range(len(values)):
        for k in range(i):
            values[i] -= upper[k, i] * values[k]
        values[i] /= upper[i, i]
        square += values[i] ** 2
    return square


@kernel
def log_determinant(upper: Array, size: int) -> float:
    total = 0.0
    for i in range(size):
        total += math.log(upper[i, i])
    return total
