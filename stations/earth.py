"""The Earth's orientation in the GCRS, from skyfield."""

import io
from dataclasses import dataclass, field
from typing import Any

import numpy as np
from numpy.typing import ArrayLike
from scipy.interpolate import CubicSpline
from skyfield.data import iers
from skyfield.functions import rot_z
from skyfield.sgp4lib import TEME, theta_GMST1982
from skyfield.timelib import Timescale

from stations.arrays import Array
from stations.errors import InputError, warn_of_input
from stations.time import DAY, Epoch, builtin_timescale

_KNOT_SPACING = 3600.0
"""Seconds between the times at which precession and nutation are evaluated."""
_MJD_ORIGIN = 2_400_000.5


def teme_to_gcrs(epoch: Epoch, seconds: ArrayLike) -> Array:
    """Give the rotations, [time, 3, 3], from TEME, which is SGP4's frame, to the GCRS.

    Precession and nutation are costly and slow to change, so they are splined through hourly knots, which is
    good to a few micrometres on the ground.
    """
    seconds = np.atleast_1d(seconds)
    first = seconds.min() - _KNOT_SPACING
    last = seconds.max() + _KNOT_SPACING
    knots = np.linspace(first, last, 2 + int(np.ceil((last - first) / _KNOT_SPACING)))
    return CubicSpline(knots, TEME.rotation_at(epoch.skyfield(knots)).T)(seconds)


def sidereal_angle(epoch: Epoch, seconds: ArrayLike, timescale: Any = None) -> Array:
    """Give Greenwich mean sidereal time (1982), by which the Earth has turned from TEME, [time] rad.

    With no skyfield `timescale`, UT1 comes from the built-in table, and a date outside that is warned of.
    """
    time = epoch.skyfield(np.atleast_1d(seconds), timescale)
    dates, _ = builtin_timescale().delta_t_table
    first, last = dates[0], dates[-1]
    if timescale is None and np.any((time.tt < first) | (time.tt > last)):
        span = " to ".join(builtin_timescale().tt_jd(each).utc_strftime("%Y-%m-%d") for each in (first, last))
        warn_of_input(
            f"the built-in Earth orientation covers {span}. Outside it a station may be 400 m out of "
            "place, and leap seconds are unknown. A simulation stays consistent; for real data set "
            "earth.iers_file, or upgrade skyfield"
        )
    return theta_GMST1982(time.whole, time.ut1_fraction)[0]


@dataclass(frozen=True)
class Earth:
    """Earth orientation. `Earth()` uses skyfield's built-in tables, with no polar motion."""

    _timescale: Any = field(default=None, repr=False)

    @classmethod
    def from_iers(cls, finals: bytes) -> "Earth":
        """Take UT1 and polar motion from the IERS.

        Args:
            finals: The contents of an IERS `finals2000A` file.

        Returns:
            An orientation for the dates that the file covers.
        """
        table = iers.parse_x_y_dut1_from_finals_all(io.BytesIO(finals))
        if len(table) < 2:
            raise InputError("not an IERS finals2000A file: it has no rows of polar motion and UT1")
        builtin = builtin_timescale()
        dates = table["utc_mjd"] + _MJD_ORIGIN
        tt = np.array([Epoch.from_julian_date(date, 0.0).skyfield().tt for date in dates])
        delta_t = np.round((tt - dates) * DAY, 3) - table["dut1"]
        timescale = Timescale((tt, delta_t), builtin.leap_dates, builtin.leap_offsets)
        timescale.polar_motion_table = (tt, table["x_arcseconds"], table["y_arcseconds"])
        return cls(timescale)

    def rotation(self, epoch: Epoch, seconds: ArrayLike = 0.0) -> Array:
        """Give the rotations from the Earth-fixed frame to the GCRS.

        Args:
            epoch: The origin of time.
            seconds: One time or many from the epoch, [time] s.

        Returns:
            Dimensionless rotation matrices, [time, 3, 3], whose columns are the Earth's axes as GCRS unit
            vectors.
        """
        time = epoch.skyfield(np.atleast_1d(seconds), self._timescale)
        fixed_to_teme = np.moveaxis(rot_z(sidereal_angle(epoch, seconds, self._timescale)), -1, 0)
        rotation = teme_to_gcrs(epoch, seconds) @ fixed_to_teme
        if self._timescale is None:
            return rotation
        dates, _, _ = self._timescale.polar_motion_table
        if time.tt.min() < dates[0] or time.tt.max() > dates[-1]:
            raise InputError(f"the IERS file does not cover {epoch}")
        return rotation @ time.polar_motion_matrix().T
