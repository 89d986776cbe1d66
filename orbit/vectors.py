"""Vectors as tuples, for kernels that must not allocate."""

import math
from typing import Any

import numpy as np

from stations.compiling import kernel

Vector = tuple[float, float, float]
Six = tuple[float, float, float, float, float, float]
Record = Any
"""One row of a structured array."""


@kernel
def vector(values: Any, first: int = 0) -> Vector:
    return values[first], values[first + 1], values[first + 2]


@kernel
def dot(a: Vector, b: Vector) -> float:
    return a[0] * b[0] + a[1] * b[1] + a[2] * b[2]


@kernel
def norm(a: Vector) -> float:
    return math.sqrt(dot(a, a))


@kernel
def cross(a: Vector, b: Vector) -> Vector:
    return a[1] * b[2] - a[2] * b[1], a[2] * b[0] - a[0] * b[2], a[0] * b[1] - a[1] * b[0]


@kernel
def mix(x: float, a: Vector, y: float, b: Vector) -> Vector:
    """x a + y b."""
    return x * a[0] + y * b[0], x * a[1] + y * b[1], x * a[2] + y * b[2]


@kernel
def minus(a: Vector, b: Vector) -> Vector:
    return a[0] - b[0], a[1] - b[1], a[2] - b[2]


@kernel
def unit(a: Vector) -> Vector:
    return mix(1 / norm(a), a, 0.0, a)


@kernel
def wrapped(angle: float) -> float:
    """In [−π, π)."""
    return angle - math.tau * np.floor(angle / math.tau + 0.5)
