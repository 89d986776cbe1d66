"""The length of the signal's path at any time of a track. It gives the light time."""

import numpy as np

from orbit.measurements.located import filled_in
from stations.arrays import Array

_LONGEST_STEP, _FURTHEST = 30.0, 2.0
"""A low orbit's path is known to 30 km between values so far apart, and so far beyond the last, s. In that
light time the object moves less than a metre."""


def path_lengths(times: Array, ranges: Array, rates: Array) -> tuple[Array, Array]:
    """Give the path at each of a track's times, [point] m, and whether it is known well enough there.

    The times may come in any order. Where `ranges` or `rates` were not measured they are NaN, and there is at
    least one range. The rates carry the ranges to the times between and beyond them.
    """
    order, one_track = np.argsort(times), np.zeros(len(times), int)
    slopes, change = np.nan_to_num(filled_in(rates, times, one_track))[order], np.zeros(len(times))
    change[order[1:]] = np.cumsum(np.diff(times[order]) * (slopes[1:] + slopes[:-1]) / 2)
    lengths = change + filled_in(ranges - change, times, one_track)

    ranged = ~np.isnan(ranges)
    measured = np.unique(times[ranged | ~np.isnan(rates)])
    is_known = np.zeros(len(times), bool)
    for run in np.split(measured, 1 + np.flatnonzero(np.diff(measured) > _LONGEST_STEP)):
        within = (times >= run[0] - _FURTHEST) & (times <= run[-1] + _FURTHEST)
        is_known |= within & within[ranged].any()
    return lengths, is_known
