"""The Sun and the Moon, from ERFA's series. From 1950 to 2100 they are good to about 0.01″ and 3″."""

import erfa
import numpy as np
from scipy.interpolate import CubicSpline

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
    earth, *_ = erfa.ufunc.epv00(erfa.DJ00, days)
    return -ASTRONOMICAL_UNIT * earth["p"], ASTRONOMICAL_UNIT * erfa.ufunc.moon98(erfa.DJ00, days)["p"]


def sun_positions(epoch: Epoch, seconds: Array) -> Array:
    """Give the Sun's GCRS positions at many times, [time, 3] m, splined between days."""
    knots = DAY * np.arange(seconds.min(initial=0) // DAY - 1, seconds.max(initial=0) // DAY + 3)
    sun, _ = sun_and_moon(epoch, knots)
    return np.asarray(CubicSpline(knots, sun)(seconds))
