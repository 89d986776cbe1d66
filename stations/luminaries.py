"""The Sun and the Moon from short series, good to 0.02° and 0.4° within a century of 2000."""

import math

import numpy as np

from stations.arrays import Array
from stations.compiling import kernel
from stations.constants import EARTH_RADIUS
from stations.time import DAY, Epoch

SUN_MU = 1.32712440018e20
MOON_MU = 4.9028e12
"""The gravitational parameters, m³/s²."""
_ASTRONOMICAL_UNIT = 1.495978707e11
_OBLIQUITY = math.radians(23.43929)
_PRECESSION = 1.3972
"""Degrees of longitude a century."""
_J2000 = Epoch.parse("2000-01-01T11:58:55.816Z")
CENTURY = 36_525 * DAY
_HOUR = 3600

# Amplitude, phase and rate of each term, in degrees and centuries, as in the Astronomical Almanac.
_MOON_LONGITUDE = (
    (6.29, 135.0, 477_198.87),
    (-1.27, 259.3, -413_335.36),
    (0.66, 235.7, 890_534.22),
    (0.21, 269.9, 954_397.74),
    (-0.19, 357.5, 35_999.05),
    (-0.11, 186.5, 966_404.03),
)
_MOON_LATITUDE = (
    (5.13, 93.3, 483_202.02),
    (0.28, 228.2, 960_400.89),
    (-0.28, 318.3, 6_003.15),
    (-0.17, 217.6, -407_332.21),
)
_MOON_PARALLAX = (0.0518, 0.0095, 0.0078, 0.0028)
"""Of the cosines of the first four terms in longitude."""


def centuries(epoch: Epoch) -> float:
    """Give the time since J2000 in Julian centuries."""
    return (epoch - _J2000) / CENTURY


@kernel
def _equatorial(longitude: float, latitude: float, distance: float) -> tuple[float, float, float]:
    """Turn an ecliptic longitude and latitude in degrees, and a distance, into an equatorial vector."""
    in_ecliptic, up = distance * math.cos(math.radians(latitude)), distance * math.sin(math.radians(latitude))
    x, y = in_ecliptic * math.cos(math.radians(longitude)), in_ecliptic * math.sin(math.radians(longitude))
    cos, sin = math.cos(_OBLIQUITY), math.sin(_OBLIQUITY)
    return x, cos * y - sin * up, sin * y + cos * up


@kernel
def sun_at(time: float) -> tuple[float, float, float]:
    """Give the Sun's GCRS position, m, at a time in `centuries`."""
    anomaly = math.radians(357.528 + 35_999.050 * time)
    equation_of_centre = 1.915 * math.sin(anomaly) + 0.020 * math.sin(2 * anomaly)
    distance = 1.00014 - 0.01671 * math.cos(anomaly) - 0.00014 * math.cos(2 * anomaly)
    mean_longitude = 280.466 + (36_000.770 - _PRECESSION) * time
    return _equatorial(mean_longitude + equation_of_centre, 0.0, distance * _ASTRONOMICAL_UNIT)


@kernel
def moon_at(time: float) -> tuple[float, float, float]:
    """Give the Moon's GCRS position, m, at a time in `centuries`."""
    longitude = 218.32 + (481_267.881 - _PRECESSION) * time
    latitude = 0.0
    parallax = 0.9508
    for size, phase, rate in _MOON_LONGITUDE:
        longitude += size * math.sin(math.radians(phase + rate * time))
    for size, phase, rate in _MOON_LATITUDE:
        latitude += size * math.sin(math.radians(phase + rate * time))
    for k, size in enumerate(_MOON_PARALLAX):
        _, phase, rate = _MOON_LONGITUDE[k]
        parallax += size * math.cos(math.radians(phase + rate * time))
    return _equatorial(longitude, latitude, EARTH_RADIUS / math.sin(math.radians(parallax)))


def sun_positions(epoch: Epoch, seconds: Array) -> Array:
    """Give the Sun's GCRS positions, [time, 3] m, interpolated between hours."""
    knots = np.arange(seconds.min(initial=0), seconds.max(initial=0) + 2 * _HOUR, _HOUR)
    table = np.array([sun_at(centuries(epoch) + each / CENTURY) for each in knots])
    return np.column_stack([np.interp(seconds, knots, column) for column in table.T])
