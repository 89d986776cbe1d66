"""Simulated tracklets that all have the same count of points."""

import numpy as np

from orbit import Tracklets
from stations import Epoch
from stations.arrays import Array


def uniform_tracklets(epoch: Epoch, seconds: Array, columns: dict[str, Array]) -> Tracklets:
    """Number one receiver's tracklets, given their times [tracklet, point] s and their flat columns."""
    count, points = seconds.shape
    ids, edges = np.arange(count).astype(str), points * np.arange(count + 1)
    return Tracklets(epoch, ids, edges, seconds.ravel(), columns, np.zeros(count, int))
