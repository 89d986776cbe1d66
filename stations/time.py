"""UTC epochs, exact to the nanosecond. Any other time is an epoch plus float seconds."""

import re
from collections.abc import Sequence
from contextlib import suppress
from dataclasses import dataclass
from datetime import UTC, datetime, timedelta
from functools import cache
from typing import Any

import numpy as np
from numpy.typing import ArrayLike
from skyfield.api import load

from stations.arrays import Array
from stations.errors import InputError, warn_of_input
from stations.iers import leap_seconds
from stations.spelling import advice, as_iso, day_comes_first

DAY = 86_400
_NANO = 10**9
_ORIGIN = datetime(2000, 1, 1, tzinfo=UTC)
_ORIGIN_JD, _ORIGIN_MJD = 2_451_544.5, 51_544
_OFFSET_BEFORE_LEAPS = 10
_SECONDS = re.compile(r"(?<=[Tt ]\d\d:\d\d:)(\d\d)(?:[.,](\d+))?")
_NUMPY_ORIGIN = np.datetime64("2000-01-01", "ns")
_PLAIN = re.compile(r"(19[5-9]|2[01]\d)\d-\d\d-\d\d[T ]\d\d:\d\d:[0-5]\d(\.\d{1,9})?Z?", re.ASCII)
"""A time that numpy can parse, and that has no leap second."""
_AHEAD_OF_TAI = {"TAI": 0.0, "TT": 32.184, "BDT": -33.0} | dict.fromkeys(("GPS", "GAL", "QZS", "IRN"), -19.0)
"""By how many seconds each time system is ahead of TAI."""


@cache
def builtin_timescale() -> Any:
    """Give skyfield's timescale, for precession and nutation. UT1 and leap seconds come from `iers`."""
    return load.timescale(builtin=True)


@cache
def _leaps() -> list[tuple[int, int]]:
    """List each leap second: the calendar second from the origin that follows it, and TAI − UTC from then."""
    return [(round((day - _ORIGIN_MJD) * DAY), round(offset)) for day, offset in leap_seconds().tolist()]


def _tai_minus_utc(calendar_second: int) -> int:
    passed = [offset for start, offset in _leaps() if start <= calendar_second]
    return passed[-1] if passed else _OFFSET_BEFORE_LEAPS


@dataclass(frozen=True, order=True)
class Epoch:
    """An instant. `epoch + seconds` and `later - earlier` count leap seconds."""

    tai_nanoseconds: int
    """The count of nanoseconds from 2000-01-01T00:00:00 TAI."""

    @classmethod
    def parse(cls, text: str, scale: str = "UTC", *, day_first: bool | None = None) -> "Epoch":
        """Read a time from text.

        Args:
            text: ISO 8601, such as 2006-06-27T03:54:35.25Z, or any spelling that can mean only one time. A
                time with no zone is Greenwich's.
            scale: The time system: UTC, TAI, TT, GPS, GAL, QZS, IRN or BDT.
            day_first: Whether the day comes first in a date such as 01/02/2020, which is refused if this is
                None.

        Returns:
            The epoch.
        """
        if scale != "UTC" and scale not in _AHEAD_OF_TAI:
            raise InputError(f"the time system {scale} is not one of UTC, {', '.join(_AHEAD_OF_TAI)}")
        given, text = text, as_iso(text, day_first)
        found = _SECONDS.search(text)
        second, digits = (found[1], found[2] or "0") if found else ("00", "0")
        leap = second == "60"
        try:
            moment = datetime.fromisoformat(_SECONDS.sub("59" if leap else second, text).strip().upper())
        except ValueError:
            raise InputError(
                f"{given!r} is not an ISO 8601 time such as 2006-06-27T03:54:35Z{advice(given)}"
            ) from None
        if not 1950 <= moment.year <= 2200:
            raise InputError(f"{text!r} is outside the years 1950 to 2200")
        elapsed = moment.replace(tzinfo=moment.tzinfo or UTC) - _ORIGIN
        calendar = elapsed // timedelta(seconds=1)
        if leap and (scale != "UTC" or calendar + 1 not in dict(_leaps())):
            raise InputError(f"{text!r} has second 60, but no leap second is known then")
        fraction = round(float(f"0.{digits}") * _NANO) + 1000 * elapsed.microseconds
        if scale != "UTC":
            return cls(calendar * _NANO + fraction) + -_AHEAD_OF_TAI[scale]
        return cls((calendar + leap + _tai_minus_utc(calendar)) * _NANO + fraction)

    @classmethod
    def from_julian_date(cls, whole: float, fraction: float) -> "Epoch":
        """Make an epoch from a UTC Julian date in two parts, whose sum is the date.

        Args:
            whole: The larger part, in units of days.
            fraction: The rest, in units of days.

        Returns:
            The epoch.
        """
        days, part = divmod(whole - _ORIGIN_JD, 1.0)
        calendar, rest = divmod(int(days) * DAY * _NANO + round((part + fraction) * DAY * _NANO), _NANO)
        return cls((calendar + _tai_minus_utc(calendar)) * _NANO + rest)

    def _calendar(self) -> tuple[int, int, bool]:
        """Give the UTC calendar second from the origin, its nanoseconds, and whether it is a leap second."""
        tai, nanoseconds = divmod(self.tai_nanoseconds, _NANO)
        for start, offset in reversed(_leaps()):
            if tai >= start + offset - 1:
                return tai - offset, nanoseconds, tai == start + offset - 1
        return tai - _OFFSET_BEFORE_LEAPS, nanoseconds, False

    def iso(self) -> str:
        """Write the time in UTC.

        Returns:
            ISO 8601 with six decimals, or nine where they are needed.
        """
        calendar, nanoseconds, leap = self._calendar()
        moment = _ORIGIN + timedelta(seconds=calendar)
        decimals = f"{nanoseconds:09d}".removesuffix("000")
        return f"{moment:%Y-%m-%dT%H:%M}:{moment.second + leap:02d}.{decimals}Z"

    def julian_date(self) -> tuple[float, float]:
        """Give the UTC Julian date in two parts, as SGP4 takes it.

        Returns:
            The date of the last midnight and the time since, both in units of days.
        """
        calendar, nanoseconds, leap = self._calendar()
        days, second = divmod(calendar, DAY)
        return _ORIGIN_JD + days, (second + leap + nanoseconds / _NANO) / DAY

    def skyfield(self, seconds: ArrayLike = 0.0, timescale: Any = None) -> Any:
        """Convert to skyfield's times.

        Args:
            seconds: One time or many from this epoch, [time] s.
            timescale: A skyfield `Timescale`; by default the built-in one.

        Returns:
            A skyfield `Time` of the shape of `seconds`, held in two parts so that it loses no precision.
        """
        days, nanoseconds = divmod(self.tai_nanoseconds, DAY * _NANO)
        fraction = (nanoseconds / _NANO + np.asarray(seconds, dtype=float)) / DAY
        whole = np.full_like(fraction, _ORIGIN_JD + days)
        return (timescale or builtin_timescale()).tai_jd(whole, fraction)

    def rounded(self) -> "Epoch":
        """Round to whole seconds.

        Returns:
            The nearest whole second.
        """
        return Epoch((self.tai_nanoseconds + _NANO // 2) // _NANO * _NANO)

    def __add__(self, seconds: float) -> "Epoch":
        return Epoch(self.tai_nanoseconds + round(float(seconds) * _NANO))

    def __sub__(self, other: "Epoch") -> float:
        return (self.tai_nanoseconds - other.tai_nanoseconds) / _NANO

    def __str__(self) -> str:
        return self.iso()

    def __repr__(self) -> str:
        return f"Epoch.parse({self.iso()!r})"


def warn_of_leap_second(first: Epoch, last: Epoch) -> None:
    """Warn if an element set is propagated across a leap second, between two times."""
    for start, offset in reversed(_leaps()):
        if min(first, last) < Epoch((start + offset) * _NANO) <= max(first, last):
            day = _ORIGIN + timedelta(seconds=start)
            warn_of_input(
                f"an element set is propagated across the leap second before {day:%Y-%m-%d}. SGP4 does not "
                "count it, so beyond it the object is a second out of place, 7 km in a low orbit"
            )
            return


class TimeError(InputError):
    """One of many times cannot be read."""

    index = 0
    """Its place among them."""


def _offsets(instants: Array, *, tai: bool) -> Array:
    """Give TAI − UTC in nanoseconds, at nanoseconds from the origin on TAI or else on the UTC calendar."""
    starts, offsets = np.array(_leaps()).T
    leaps_passed = np.searchsorted((starts + tai * (offsets - 1)) * _NANO, instants, "right")
    return np.append(_OFFSET_BEFORE_LEAPS, offsets)[leaps_passed] * _NANO


def midnights(days: Array) -> tuple[Array, Array]:
    """Give the start of each modified Julian date of UTC, s from `Epoch(0)`; and TAI − UTC then, s."""
    calendar = np.round((days - _ORIGIN_MJD) * DAY).astype(np.int64)
    offsets = _offsets(calendar * _NANO, tai=False) / _NANO
    return calendar + offsets, offsets


def datetimes(epoch: Epoch, seconds: Array) -> Array:
    """Give seconds from an epoch as numpy's UTC datetimes, in which a leap second repeats the one before."""
    instants = epoch.tai_nanoseconds + np.round(seconds * _NANO).astype(np.int64)
    return _NUMPY_ORIGIN + (instants - _offsets(instants, tai=True)).astype("m8[ns]")


def iso_times(epoch: Epoch, seconds: Array) -> list[str]:
    """Do what `Epoch.iso` does, for many seconds from an epoch."""
    moments = datetimes(epoch, seconds)
    span = np.array([seconds.min(initial=0) - 2, seconds.max(initial=0) + 2])
    if np.ptp(_offsets(epoch.tai_nanoseconds + (span * _NANO).astype(np.int64), tai=True)):  # a leap second
        return [(epoch + each).iso() for each in seconds]
    whole = not np.any(moments.astype(np.int64) % 1000)
    return [f"{each}Z" for each in np.datetime_as_string(moments, "us" if whole else "ns").tolist()]


def parse_times(texts: Sequence[str], scale: str = "UTC") -> tuple[Epoch, Array]:
    """Do what `Epoch.parse` does for many times, and give the earliest and the seconds from it, [time]."""
    instants = None
    if scale == "UTC" and all(map(_PLAIN.fullmatch, texts)):
        with suppress(ValueError):
            moments = np.array([each.rstrip("Z") for each in texts], "M8[ns]")
            calendar = (moments - _NUMPY_ORIGIN).astype(np.int64)
            instants = calendar + _offsets(calendar, tai=False)
    if instants is None:
        known: dict[str, int] = {}
        day_first = day_comes_first(texts)
        for index, text in enumerate(texts):
            try:
                known[text] = known.get(text) or Epoch.parse(text, scale, day_first=day_first).tai_nanoseconds
            except InputError as error:
                refusal = TimeError(*error.args)
                refusal.index = index
                raise refusal from None
        instants = np.array([known[text] for text in texts])
    return Epoch(int(instants.min())), (instants - instants.min()) / _NANO


def duration_text(seconds: float) -> str:
    """Write a length of time in a unit that suits it, such as "24 h"."""
    units = ((3 * DAY, DAY, "days"), (5400.0, 3600.0, "h"), (120.0, 60.0, "min"), (0.0, 1.0, "s"))
    _, size, name = next(each for each in units if abs(seconds) >= each[0])
    return f"{seconds / size:.3g} {name}"
