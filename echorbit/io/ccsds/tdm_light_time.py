"""The length of the signal's path at any time of a track. It gives the light time."""

import numpy as np

from stations.arrays import Array

_LONGEST_STEP, _FURTHEST = 30.0, 2.0
"""A low orbit's path is known to 30 km between values so far apart, and so far beyond the last, s. In that
light time the object moves less than a metre."""


def path_lengths(times: Array, ranges: Array, rates: Array) -> tuple[Array, Array]:
    """Give the path at each of a track's times, [point] m, and whether it is known well enough there.

    The times may come in any order. Where `ranges` or `rates` were not measured they are NaN, and there is at
    least one range. The rates carry the ranges to the times between and beyond them.
    """
    grid, point = np.unique(times, return_inverse=True)
    ranged, rated = (_in_order(times, each) for each in (ranges, rates))
    change = np.zeros(len(grid))
    if len(rated):
        slopes = np.interp(grid, times[rated], rates[rated])
        change[1:] = np.cumsum(np.diff(grid) * (slopes[1:] + slopes[:-1]) / 2)
    lengths = change + np.interp(grid, times[ranged], ranges[ranged] - change[point[ranged]])

    measured = np.unique(times[np.append(ranged, rated)])
    is_known = np.zeros(len(times), bool)
    for run in np.split(measured, 1 + np.flatnonzero(np.diff(measured) > _LONGEST_STEP)):
        within = (times >= run[0] - _FURTHEST) & (times <= run[-1] + _FURTHEST)
        is_known |= within & within[ranged].any()
    return lengths[point], is_known


def _in_order(times: Array, values: Array) -> Array:
    """Give the indices of the values that were measured, in the order of their times."""
    known = np.flatnonzero(~np.isnan(values))
    return known[np.argsort(times[known])]
