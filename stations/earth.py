"""The Earth's orientation in the GCRS: skyfield's precession and nutation, and the tables of the IERS."""

from dataclasses import dataclass, field
from functools import cache, cached_property

import numpy as np
from numpy.typing import ArrayLike
from skyfield.constants import ASEC2RAD
from skyfield.functions import mxm, rot_x, rot_y, rot_z
from skyfield.sgp4lib import TEME, theta_GMST1982

from stations.arrays import Array, piecewise_cubic
from stations.constants import EARTH_RADIUS, EARTH_SPIN
from stations.errors import InputError, warn_of_input
from stations.iers import UPGRADE, OrientationTable, packaged_table, parse_finals
from stations.time import DAY, Epoch, midnights

_KNOT_SPACING = 3600.0
"""Seconds between the times at which precession and nutation are evaluated."""
_ORIGIN = Epoch(0)
_FORECAST_ERROR, _FORECAST_GROWTH, _WORST_FORECAST = 1.3e-4, 1.36, 0.2
"""A forecast of UT1 may be out by the first, s, times its days to the power of the second, up to the third.

This bounds the errors of 46 forecasts from 2023 to 2026, which were up to eight times their stated sigmas.
"""
_UT1_LIMIT = 0.9
"""Leap seconds keep UT1 − UTC within this, s."""


def teme_to_gcrs(epoch: Epoch, seconds: ArrayLike) -> Array:
    """Give the rotations, [time, 3, 3], from TEME, which is SGP4's frame, to the GCRS.

    Precession and nutation are costly and slow to change, so they are cubics through hourly knots, which is
    good to a few micrometres on the ground.
    """
    seconds = np.atleast_1d(seconds)
    first = seconds.min() - _KNOT_SPACING
    last = seconds.max() + _KNOT_SPACING
    knots = np.linspace(first, last, 2 + int(np.ceil((last - first) / _KNOT_SPACING)))
    return piecewise_cubic(knots, TEME.rotation_at(epoch.skyfield(knots)).T, seconds)


class _Rotation:
    """UT1 and the pole at any time, by linear interpolation in a table. Beyond its ends they are held.

    UT1 − TAI is what is interpolated, since it does not jump at a leap second. Only at a leap second that
    `Epoch` does not know of yet is there a step, which keeps UT1 right for each time in UTC.
    """

    def __init__(self, table: OrientationTable) -> None:
        self.table = table
        self.knots, tai_minus_utc = midnights(table.days)
        self.last_measured = self.knots[np.searchsorted(table.days, table.last_measured)]
        ut1_minus_tai = table.ut1_minus_utc - tai_minus_utc
        self._steps = np.cumsum(np.round(np.diff(ut1_minus_tai, prepend=ut1_minus_tai[0])))
        self._smooth = ut1_minus_tai - self._steps

    def __eq__(self, other: object) -> bool:
        return isinstance(other, _Rotation) and self._contents == other._contents

    def __hash__(self) -> int:
        return hash(self._contents)

    @cached_property
    def _contents(self) -> bytes:
        """All that it is made of, so that a copy on a worker finds what the original has cached."""
        return np.append(self.last_measured, [self.knots, self._smooth, *self.table.pole.T]).tobytes()

    def _near(self, times: Array) -> slice:
        """Give the rows around some times, since `np.interp` reads all that it is given."""
        first, last = np.searchsorted(self.knots, [times.min(), times.max()])
        return slice(max(first - 1, 0), last + 1)

    def sidereal_angle(self, epoch: Epoch, seconds: Array) -> Array:
        """Give Greenwich mean sidereal time (1982), [time] rad."""
        times = (epoch - _ORIGIN) + seconds
        near = self._near(times)
        steps = self._steps[np.maximum(np.searchsorted(self.knots, times, "right") - 1, 0)]
        if np.ptp(steps):
            warn_of_input(
                f"the IERS file has a leap second near {_date(times.mean())} that echorbit does not know of, "
                f"so intervals across it are a second out. To mend that: {UPGRADE}"
            )
        ut1 = epoch.skyfield(seconds + np.interp(times, self.knots[near], self._smooth[near]) + steps)
        return theta_GMST1982(ut1.whole, ut1.tai_fraction)[0]

    def polar_motion(self, times: Array) -> Array:
        """Give the rotations from the Earth-fixed frame to that of the pole of date, [time, 3, 3]."""
        near = self._near(times)
        x, y = (ASEC2RAD * np.interp(times, self.knots[near], each) for each in self.table.pole[near].T)
        return mxm(rot_x(y), rot_y(x)).T


@cache
def _packaged() -> _Rotation:
    return _Rotation(packaged_table())


def _date(time: float) -> str:
    return (_ORIGIN + time).iso().partition("T")[0]


def sidereal_angle(epoch: Epoch, seconds: ArrayLike) -> Array:
    """Give the angle by which the Earth has turned from TEME, [time] rad, by the packaged tables."""
    return _packaged().sidereal_angle(epoch, np.atleast_1d(seconds))


@dataclass(frozen=True)
class Earth:
    """Earth orientation. `Earth()` takes UT1 from the packaged tables of the IERS, with no polar motion."""

    _given: _Rotation | None = field(default=None, repr=False)
    polar_motion: bool = False
    """Whether to take the motion of the pole from the packaged tables too. It moves a station by about 10
    m."""

    @classmethod
    def from_iers(cls, finals: bytes) -> "Earth":
        """Take UT1 and polar motion from a file of the IERS.

        Args:
            finals: The contents of an IERS `finals2000A` file.

        Returns:
            An orientation for the dates that the file covers.
        """
        return cls(_Rotation(parse_finals(finals)), polar_motion=True)

    def rotation(self, epoch: Epoch, seconds: ArrayLike = 0.0) -> Array:
        """Give the rotations from the Earth-fixed frame to the GCRS.

        Args:
            epoch: The origin of time.
            seconds: One time or many from the epoch, [time] s.

        Returns:
            Dimensionless rotation matrices, [time, 3, 3], whose columns are the Earth's axes as GCRS unit
            vectors.
        """
        seconds = np.atleast_1d(seconds)
        rotation = self._without_polar_motion(epoch, seconds)
        if self.polar_motion:
            return rotation @ self._rotation.polar_motion((epoch - _ORIGIN) + seconds)
        return rotation

    def _without_polar_motion(self, epoch: Epoch, seconds: Array) -> Array:
        if self._given and not self._covers(epoch + seconds.min(), epoch + seconds.max()):
            raise InputError(f"the IERS file does not cover {epoch}: it runs from {self._span()}")
        angle = self._rotation.sidereal_angle(epoch, seconds)
        return teme_to_gcrs(epoch, seconds) @ np.moveaxis(rot_z(angle), -1, 0)

    @property
    def _rotation(self) -> _Rotation:
        return self._given or _packaged()

    def _covers(self, first: Epoch, last: Epoch) -> bool:
        knots = self._rotation.knots
        return bool(knots[0] <= first - _ORIGIN and last - _ORIGIN <= knots[-1])

    def _span(self) -> str:
        return " to ".join(map(_date, self._rotation.knots[[0, -1]]))


def with_polar_motion(earth: Earth, first: Epoch, last: Epoch) -> Earth:
    """Give an orientation with polar motion between two times: the same, if that reaches them."""
    return earth if earth._given and earth._covers(first, last) else Earth(polar_motion=True)


def orientation_doubt(earth: Earth, first: Epoch, last: Epoch, harmless: float | None = None) -> str:
    """Say how far out of place a station may be between two times, or give "" if that does not matter.

    Real data need the stations to within `harmless`, m. A simulation has no such figure: it is consistent
    with any orientation, so only dates that have not even a forecast are spoken of.
    """
    rotation, is_covered = earth._rotation, earth._covers(first, last)
    forecast_days = max((last - _ORIGIN) - rotation.last_measured, 0) / DAY
    if is_covered:
        ut1_error = min(_FORECAST_ERROR * forecast_days**_FORECAST_GROWTH, _WORST_FORECAST)
        cause = f"the Earth's orientation is a forecast after {_date(rotation.last_measured)}"
    else:
        ut1_error = _UT1_LIMIT + abs(rotation.table.ut1_minus_utc[-1 if forecast_days else 0])
        cause = f"the Earth's orientation is known only from {earth._span()}"
        cause += ", and by more if leap seconds end" if forecast_days else ""
    error = ut1_error * EARTH_SPIN * EARTH_RADIUS
    if is_covered if harmless is None else error <= harmless:
        return ""
    effect = "A simulation stays consistent" if harmless is None else "The stated errors leave that out"
    if forecast_days:
        effect += ". A newer IERS file has more" if earth._given else f". For newer tables: {UPGRADE}"
    return f"a station may be {error:,.0f} m out of its real place, because {cause}. {effect}"
