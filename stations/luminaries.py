"""The Sun and the Moon, from 1950 to 2100.

The Sun is from ERFA's series, which is good to about 0.01″. ERFA's Moon is off by 6 km, which moves a
geostationary orbit by a metre in a day. So it is corrected by further periodic terms, which
`benchmarks/moon_terms.py` fits to JPL's DE440.
"""

from functools import cache
from importlib import resources

import erfa
import numpy as np
import scipy

from stations.arrays import Array
from stations.time import DAY, Epoch

SUN_MU = 1.32712440041e20
MOON_MU = 4.902800118e12
"""The gravitational parameters, m³/s²."""
ASTRONOMICAL_UNIT = 1.495978707e11
SUN_RADIUS = 6.957e8
_J2000 = Epoch.parse("2000-01-01T12:00:00", "TT")


def sun_and_moon(epoch: Epoch, seconds: Array) -> tuple[Array, Array]:
    """Give the geometric GCRS positions of the Sun and of the Moon, each [time, 3] m."""
    days = ((epoch - _J2000) + seconds) / DAY
    moon, axes = uncorrected_moon(days)
    axis, rate, phase, amplitude = _moon_terms()
    offsets = (amplitude * np.cos(np.multiply.outer(days, rate) + phase)) @ np.eye(3)[axis.astype(int)]
    return _sun(days), moon + np.vecmat(offsets, axes)


def _sun(days: Array) -> Array:
    earth, *_ = erfa.ufunc.epv00(erfa.DJ00, days)
    return -ASTRONOMICAL_UNIT * earth["p"]


def uncorrected_moon(days: Array) -> tuple[Array, Array]:
    """Give ERFA's Moon at TT days after J2000, [time, 3] m; and the axes of its correction, [time, 3, 3].

    The axes point outward, east along the ecliptic of J2000, and north.
    """
    moon = ASTRONOMICAL_UNIT * erfa.ufunc.moon98(erfa.DJ00, days)["p"]
    east = np.cross(erfa.ecm06(erfa.DJ00, 0.0)[2], moon)
    axes = np.stack([moon, east, np.cross(moon, east)], axis=-2)
    return moon, axes / np.linalg.norm(axes, axis=-1, keepdims=True)


@cache
def _moon_terms() -> Array:
    """Give each term's axis, rate in rad/day, phase in rad and amplitude in m, as [4, term]."""
    with resources.files(__package__).joinpath("moon_terms.txt").open(encoding="utf-8") as text:
        return np.loadtxt(text).T


def sun_positions(epoch: Epoch, seconds: Array) -> Array:
    """Give the Sun's GCRS positions at many times, [time, 3] m, splined between days."""
    knots = DAY * np.arange(seconds.min(initial=0) // DAY - 1, seconds.max(initial=0) // DAY + 3)
    sun = _sun(((epoch - _J2000) + knots) / DAY)
    return np.asarray(scipy.interpolate.CubicSpline(knots, sun)(seconds))
