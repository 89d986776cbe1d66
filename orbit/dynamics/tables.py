"""Slow functions of time, tabulated for the compiled forces.

A table is one vector of floats: the time of its first row, the spacing of the rows, and then the rows. Its
rows lie on a fixed grid, so a propagation does not depend on how long its table is.
"""

import math
from collections.abc import Callable
from typing import NamedTuple

import numpy as np

from orbit.vectors import Vector
from stations.arrays import Array
from stations.compiling import kernel

HEADER = 2
SEGMENT = 21_600.0
"""Tables are made for whole segments of this length, s."""


class Span(NamedTuple):
    """A stretch of time, s from a frame's epoch."""

    start: float
    stop: float

    @classmethod
    def around(cls, *times: float) -> "Span":
        """The whole segments that hold some times."""
        return cls(SEGMENT * math.floor(min(times) / SEGMENT), SEGMENT * math.ceil(max(times) / SEGMENT))


def tabulated(rows: Callable[[Array], Array], span: Span, spacing: float, margin: int = 0) -> Array:
    """The table of a function from times [row] to rows [row, ...], with `margin` more rows at each end."""
    times = spacing * np.arange(span.start // spacing - margin, span.stop // spacing + margin + 1)
    return np.append([times[0], spacing], rows(times))


@kernel
def place_in(table: Array, width: int, seconds: float, before: int, after: int) -> tuple[int, float]:
    """The index in `table` of the row before a time, and the share of the spacing that has since passed.

    The row has at least `before` rows of `width` before it, and `after` rows after it.
    """
    place = (seconds - table[0]) / table[1]
    row = min(max(int(place), before), (len(table) - HEADER) // width - 1 - after)
    return HEADER + row * width, place - row


@kernel
def cubic_weights(x: float) -> tuple[float, float, float, float]:
    """Lagrange's weights at x for four nodes at −1, 0, 1 and 2."""
    outer, inner = x * (x - 1) / 6, (x + 1) * (x - 2) / 2
    return -outer * (x - 2), inner * (x - 1), -inner * x, outer * (x + 1)


@kernel
def vector_at(table: Array, width: int, column: int, seconds: float) -> Vector:
    """Three columns of a table at a time, by cubic interpolation. The table needs a margin of two rows."""
    first, share = place_in(table, width, seconds, 1, 2)
    x = y = z = 0.0
    for node, weight in enumerate(cubic_weights(share)):
        at = first + (node - 1) * width + column
        x, y, z = x + weight * table[at], y + weight * table[at + 1], z + weight * table[at + 2]
    return x, y, z
