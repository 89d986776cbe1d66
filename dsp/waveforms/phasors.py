"""A fast complex exponential for the kernels."""

import math

import numpy as np

from stations.compiling import kernel

_SINE = tuple(np.float32((-1) ** k * math.pi ** (2 * k + 1) / math.factorial(2 * k + 1)) for k in range(6))
_COSINE = tuple(np.float32((-1) ** k * math.pi ** (2 * k) / math.factorial(2 * k)) for k in range(7))
"""The Taylor coefficients of sin πx and cos πx."""


@kernel(fastmath=True, inline="always")
def phasor(cycles: float) -> tuple[np.float32, np.float32]:
    """Give the cosine and the sine of 2π × cycles.

    The whole cycles are taken off in float64. The half angle then comes from a polynomial, which the compiler
    can vectorise, and is doubled.
    """
    x = np.float32(cycles - np.floor(cycles + 0.5))
    x2, s, c = x * x, _SINE, _COSINE
    half_sin = x * (s[0] + x2 * (s[1] + x2 * (s[2] + x2 * (s[3] + x2 * (s[4] + x2 * s[5])))))
    half_cos = c[0] + x2 * (c[1] + x2 * (c[2] + x2 * (c[3] + x2 * (c[4] + x2 * (c[5] + x2 * c[6])))))
    return half_cos * half_cos - half_sin * half_sin, np.float32(2) * half_sin * half_cos
