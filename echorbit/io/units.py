"""The names and units that the six measurements have in files."""

import math

import numpy as np

from stations.arrays import Array

KEYS = ("range_m", "range_rate_m_s", "range_accel_m_s2", "range_jerk_m_s3", "azimuth_deg", "elevation_deg")
_SCALE = np.array([180 / math.pi if key.endswith("_deg") else 1.0 for key in KEYS])


def to_user_units(values: Array) -> Array:
    """Put the angles of the six measurements, their errors or their sigmas, [..., 6], in degrees."""
    return values * _SCALE


def from_user_units(values: Array) -> Array:
    """Undo `to_user_units`."""
    return values / _SCALE
