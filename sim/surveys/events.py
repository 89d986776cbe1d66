"""What can happen to an object during a survey, and the random laws of those events.

Times are seconds from the survey's start. Vectors have radial, along-track and cross-track parts, on the axes
that the object has just before the event; or for thrust, at each moment.
"""

import math
from typing import NamedTuple

import numpy as np

from orbit import ForceModel
from stations.arrays import Array, unit_vectors
from stations.time import DAY

AXES = ("radial", "along-track", "cross-track")
FRAGMENT_SIZE_EXPONENT = 1.6
"""The number of fragments larger than d falls as d to this power, as in NASA's model of an explosion."""

Vector = tuple[float, float, float]


class Burn(NamedTuple):
    """An impulsive manoeuvre."""

    time: float
    change: Vector
    """Of the velocity, m/s."""


class Thrust(NamedTuple):
    """A steady acceleration between two times."""

    start: float
    stop: float
    acceleration: Vector
    """In m/s²."""


class Ejection(NamedTuple):
    """How a fragment leaves its parent."""

    parent_id: int
    time: float
    velocity: Vector
    """Relative to the parent, m/s."""
    forces: tuple[ForceModel, ...] | None = None
    """Those on the fragment, if they are not those on its parent."""


def log_uniform(least: float, greatest: float, count: int, rng: np.random.Generator) -> Array:
    """Draw sizes, [count], whose logarithms are uniform, so that each decade has as many."""
    return np.exp(rng.uniform(math.log(least), math.log(greatest), count))


def directed(sizes: Array, direction: str, rng: np.random.Generator) -> list[Vector]:
    """Give vectors of some signed sizes, [vector]: on one of `AXES`, or for "any" evenly over the sphere."""
    if direction in AXES:
        axes = np.eye(3)[[AXES.index(direction)]]
    else:
        axes = unit_vectors(rng.standard_normal((len(sizes), 3)))
    return [(x, y, z) for x, y, z in (sizes[:, None] * axes + 0.0).tolist()]


def draw_burns(
    count: int, size: float | list[float], direction: str, duration: float, rng: np.random.Generator
) -> list[Burn]:
    """Draw burns at uniform times. `size`, m/s, is a sigma; or a least and a greatest value."""
    times = np.sort(rng.uniform(0, duration, count))
    if isinstance(size, list):
        speeds = log_uniform(size[0], size[1], count, rng) * rng.choice([-1, 1], count)
    else:
        speeds = rng.normal(0, size, count)
    return list(map(Burn, times.tolist(), directed(speeds, direction, rng)))


def burn_count(per_day: float, duration: float, rng: np.random.Generator) -> int:
    """Draw the number of events of a Poisson process within a duration, s."""
    return int(rng.poisson(per_day * duration / DAY))


def draw_thrust(
    sizes: list[float], direction: str, lengths: list[float], duration: float, rng: np.random.Generator
) -> Thrust:
    """Draw a thrust that lies within a duration, s.

    `sizes`, m/s², and `lengths`, s, each hold one value, or a least and a greatest one.
    """
    length = min(rng.uniform(lengths[0], lengths[-1]), duration)
    start = rng.uniform(0, duration - length)
    size = log_uniform(sizes[0], sizes[-1], 1, rng) * rng.choice([-1, 1])
    return Thrust(start, min(start + length, duration), *directed(size, direction, rng))
