"""Vectors and states as tuples, for kernels that must not allocate."""

import math
from typing import Any

import numpy as np
from numba.extending import register_jitable

from stations.arrays import Array
from stations.compiling import kernel

Vector = tuple[float, float, float]
Four = tuple[float, float, float, float]
Six = tuple[float, float, float, float, float, float]
"""A position and a velocity, or a set of orbital elements."""
Record = Any
"""One row of a structured array."""


@kernel
def vector(values: Any, first: int = 0) -> Vector:
    """Three successive items of an array or a tuple, from the index `first` on."""
    return values[first], values[first + 1], values[first + 2]


@kernel
def row(array: Array, index: int) -> Vector:
    """One row of an array [n, 3]. Unlike `vector(array[index])`, it makes no view of the array."""
    return array[index, 0], array[index, 1], array[index, 2]


@kernel
def six(values: Array) -> Six:
    """The first six items of an array."""
    return values[0], values[1], values[2], values[3], values[4], values[5]


@kernel
def split_state(state: Six) -> tuple[Vector, Vector]:
    """The position and the velocity of a state."""
    x, y, z, vx, vy, vz = state
    return (x, y, z), (vx, vy, vz)


@kernel
def join_state(position: Vector, velocity: Vector) -> Six:
    """The state of a position and a velocity."""
    (x, y, z), (vx, vy, vz) = position, velocity
    return x, y, z, vx, vy, vz


@kernel
def dot(a: Vector, b: Vector) -> float:
    """The scalar product a · b."""
    return a[0] * b[0] + a[1] * b[1] + a[2] * b[2]


@kernel
def norm(a: Vector) -> float:
    """The length |a|."""
    return math.sqrt(dot(a, a))


@kernel
def cross(a: Vector, b: Vector) -> Vector:
    """The vector product a × b."""
    return a[1] * b[2] - a[2] * b[1], a[2] * b[0] - a[0] * b[2], a[0] * b[1] - a[1] * b[0]


@kernel
def scaled(x: float, a: Vector) -> Vector:
    """The multiple x a."""
    return x * a[0], x * a[1], x * a[2]


@kernel
def combine(x: float, a: Vector, y: float, b: Vector) -> Vector:
    """The linear combination x a + y b."""
    return x * a[0] + y * b[0], x * a[1] + y * b[1], x * a[2] + y * b[2]


@kernel
def minus(a: Vector, b: Vector) -> Vector:
    """The difference a − b."""
    return a[0] - b[0], a[1] - b[1], a[2] - b[2]


@kernel
def unit(a: Vector) -> Vector:
    """The unit vector a / |a|."""
    return scaled(1 / norm(a), a)


@kernel
def distance_to_sphere(start: Vector, direction: Vector, radius: float) -> float:
    """How far a ray goes along its unit `direction` before it leaves a sphere about the origin."""
    along = dot(start, direction)
    return math.sqrt(along**2 + radius**2 - dot(start, start)) - along


@kernel
def rotated(x: float, y: float, angle: float) -> tuple[float, float]:
    """A point of the plane, rotated anticlockwise about the origin by an angle in radians."""
    cos, sin = math.cos(angle), math.sin(angle)
    return cos * x - sin * y, sin * x + cos * y


@register_jitable
def wrapped(angle: Any) -> Any:
    """An angle or an array of angles, rad, brought into [−π, π). Both kernels and Python can call it."""
    return angle - math.tau * np.floor(angle / math.tau + 0.5)
