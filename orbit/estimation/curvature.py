"""The part of a wide fit's error that its linear covariance misses.

A few sharp points hold the orbit to a thin, curved sheet of states, and the motion bends that sheet further.
The linear covariance is a flat sheet. Orbits on the curved one are propagated, and their distance from the
flat one is added to it.
"""

import math
from collections.abc import Callable
from itertools import combinations
from typing import NamedTuple

import numpy as np

from orbit.dynamics.propagator import Propagator
from stations.arrays import Array
from stations.indices import POSITION, VELOCITY

REACH = 3.3
"""The sigmas within which 99.9% of the errors along one line lie."""
_FLAT = 300.0
"""A fit whose widest sigma is under this, m, has no curvature that counts."""
_NUDGE = 1e-3
"""The share of a change whose effect is taken to be linear."""
_WIDE_AXES = 4
"""One pass leaves so many: the two angles and their rates."""
_DIRECTIONS = np.array(
    [first + sign * second for first, second in combinations(np.eye(_WIDE_AXES), 2) for sign in (1, -1)]
) / math.sqrt(2)
"""Twelve lines over which a quadratic has the same mean square as over the whole sphere."""


class Sheet(NamedTuple):
    """Changes of a fit's values that lie `REACH` sigmas out, [change, parameter]."""

    flat: Array
    curved: Array


def sheet_of(values: Array, factor: Array, step: Callable[[Array], Array]) -> Sheet | None:
    """That of a fit's `values` [parameter], whose covariance has this `factor`; None if it is narrow.

    `step` is one iteration of the fit. From a point of the flat sheet it overshoots the minimum by as much as
    that point lies off the curved one.
    """
    radian = np.linalg.norm(values[POSITION]) / np.linalg.norm(values[VELOCITY])
    _, widths, axes = np.linalg.svd(
        np.vstack([factor[POSITION], radian * factor[VELOCITY]]), full_matrices=False
    )
    if widths[0] < _FLAT:
        return None
    changes = REACH * _DIRECTIONS @ axes[:_WIDE_AXES] @ factor.T
    overshoots = np.nan_to_num(np.array([step(values + each) for each in changes]) - step(values))
    flat = np.vstack([changes, -changes])
    return Sheet(flat, flat - np.tile(overshoots, (2, 1)))


def off_sheet(sheet: Sheet, propagator: Propagator, start: float, values: Array, time: float) -> Array:
    """More columns [6, change] for a factor of the state at a `time`. The `values` hold at `start`.

    Their mean square is that which puts 99.9% of the errors inside the 99.9% ellipsoid.
    """
    size = len(propagator.parameters)
    flat, curved, values = sheet.flat[:, :size], sheet.curved[:, :size], values[:size]
    vectors = np.vstack([values, values + _NUDGE * flat, values + curved])
    centre, *others = propagator.states(vectors, start, np.array([time]))[0]
    nudged, reached = np.split(np.array(others) - centre, 2)
    return np.nan_to_num(reached - nudged / _NUDGE).T / math.sqrt(len(flat))
