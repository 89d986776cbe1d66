"""Square-root least squares for compiled kernels, which must not call LAPACK.

The algebra is that of `least_squares`. The whitened Jacobian J and residuals r are decomposed as [J r] = Q
[[R, z], [0, ρ]]. The Gauss-Newton step is −R⁻¹ z, a square-root factor of the covariance is R⁻¹, and ρ² is
the chi-square that is left after the step.

Kernels hold [J r] transposed, as `columns` [parameter + 1, row], so that each column is contiguous. `upper`
is the whole triangle, [parameter + 1, parameter + 1].
"""

import math

from stations.arrays import Array, qr_triangle
from stations.compiling import kernel
from stations.compiling.allocation import zeros

RESIDUALS = -1
"""The index of the residuals among the columns."""


def square_factor(factors: Array) -> Array:
    """The lower triangles L [..., n, n] with L Lᵀ = A Aᵀ, for square-root factors A [..., n, n or more]."""
    return qr_triangle(factors.mT).mT


@kernel(allocates=False)
def set_prior(columns: Array, row: int, parameter: int, weight: float, offset: float) -> None:
    """Make an empty row the prior of one parameter, which lies `offset` from its mean; `weight` is 1/σ."""
    columns[parameter, row] = weight
    columns[RESIDUALS, row] = weight * offset


@kernel(fastmath={"reassoc", "contract"})
def triangulate(columns: Array) -> Array:
    """R of the QR decomposition of a matrix stored as [column, row], by modified Gram-Schmidt.

    The matrix is overwritten, and no element of R's diagonal is negative. Given a square-root factor
    A [n, any] of a covariance, the result has RᵀR = A Aᵀ.
    """
    count, rows = columns.shape
    upper = zeros((count, count))
    for i in range(count):
        square = 0.0
        for row in range(rows):
            square += columns[i, row] ** 2
        upper[i, i] = math.sqrt(square)
        for j in range(i + 1, count if square > 0 else 0):
            product = 0.0
            for row in range(rows):
                product += columns[i, row] * columns[j, row]
            upper[i, j] = product / upper[i, i]
            projection = product / square
            for row in range(rows):
                columns[j, row] -= projection * columns[i, row]
    return upper


@kernel(allocates=False)
def gauss_newton_step(upper: Array, step: Array) -> float:
    """Fill `step` [parameter] with −R⁻¹ z, and give the decrease |z|² in chi-square that it predicts."""
    decrease = 0.0
    for i in range(len(step) - 1, -1, -1):
        total = -upper[i, RESIDUALS]
        decrease += total**2
        for k in range(i + 1, len(step)):
            total -= upper[i, k] * step[k]
        step[i] = total / upper[i, i]
    return decrease


@kernel(allocates=False)
def least_chi_square(upper: Array) -> float:
    """ρ², the chi-square of the linearised problem at its minimum."""
    return upper[RESIDUALS, RESIDUALS] ** 2


@kernel
def invert(upper: Array, size: int) -> Array:
    """R⁻¹ [size, size] of a triangle's leading block, which is a square-root factor of the covariance."""
    inverse = zeros((size, size))
    for j in range(size):
        inverse[j, j] = 1 / upper[j, j]
        for i in range(j - 1, -1, -1):
            for k in range(i + 1, j + 1):
                inverse[i, j] -= upper[i, k] * inverse[k, j] / upper[i, i]
    return inverse


@kernel(allocates=False)
def whiten(upper: Array, values: Array) -> float:
    """Overwrite values x [n] whose covariance is RᵀR with R⁻ᵀ x, and give their chi-square."""
    chi_square = 0.0
    for i in range(len(values)):
        for k in range(i):
            values[i] -= upper[k, i] * values[k]
        values[i] /= upper[i, i]
        chi_square += values[i] ** 2
    return chi_square


@kernel(allocates=False)
def log_determinant(upper: Array, size: int) -> float:
    """The natural logarithm of |det| of a triangle's leading block [size, size]."""
    total = 0.0
    for i in range(size):
        total += math.log(abs(upper[i, i]))
    return total
