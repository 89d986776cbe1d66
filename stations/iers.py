"""The tables of the IERS: leap seconds, UT1 and polar motion.

The package astropy-iers-data holds them, and has a new release each week. Nothing is downloaded here.
"""

from dataclasses import dataclass, replace
from functools import cache

import astropy_iers_data
import numpy as np

from stations.arrays import Array
from stations.errors import InputError

VERSION: str = astropy_iers_data.__version__
UPGRADE = "pip install --upgrade astropy-iers-data"

_ROW_WIDTH = 68
_DAY, _POLE_X, _POLE_Y, _UT1 = slice(7, 15), slice(18, 27), slice(37, 46), slice(58, 68)
_UT1_FLAG = 57
"""These are the columns of a row of `finals2000A`. The flag is I for a measurement and P for a forecast."""
_FIRST_C04_DAY = 37_665


@dataclass(frozen=True, eq=False)
class OrientationTable:
    """The Earth's orientation at each midnight of UTC."""

    days: Array
    """Modified Julian dates, one after another, [day]."""
    ut1_minus_utc: Array
    """[day] s."""
    pole: Array
    """The pole's x and y, [day, 2] arcseconds."""
    last_measured: float
    """The date after which the rows are a forecast."""


@cache
def leap_seconds() -> Array:
    """Give the modified Julian date that follows each leap second, and TAI − UTC from then, [leap, 2]."""
    return np.loadtxt(astropy_iers_data.IERS_LEAP_SECOND_FILE, usecols=(0, 4), encoding="utf-8")[1:]


@cache
def packaged_table() -> OrientationTable:
    """Give `finals2000A`, from 1973 to the end of a year's forecast, after the series C04 from 1962."""
    table = parse_finals(np.fromfile(astropy_iers_data.IERS_A_FILE, np.uint8).tobytes())
    early = np.loadtxt(
        astropy_iers_data.IERS_B_FILE,
        usecols=(4, 5, 6, 7),
        skiprows=6,
        max_rows=int(table.days[0]) - _FIRST_C04_DAY,
        encoding="utf-8",
    )
    early = early[early[:, 0] < table.days[0]]
    return replace(
        table,
        days=np.append(early[:, 0], table.days),
        pole=np.vstack([early[:, 1:3], table.pole]),
        ut1_minus_utc=np.append(early[:, 3], table.ut1_minus_utc),
    )


def parse_finals(finals: bytes) -> OrientationTable:
    """Read the rows of a `finals2000A` file that have UT1. A day that is missing or damaged is refused."""
    lines = np.array(finals.splitlines() or [b""], f"S{_ROW_WIDTH}").view("S1").reshape(-1, _ROW_WIDTH)
    is_row = np.isin(lines[:, _UT1_FLAG], [b"I", b"P"]) & (lines[:, _DAY.stop - 3] == b".")
    rows, numbers = lines[is_row & (lines[:, -1] != b"")], np.flatnonzero(is_row & (lines[:, -1] != b"")) + 1
    if len(rows) < 2:
        raise InputError("not an IERS finals2000A file: it has no rows of polar motion and UT1")
    try:
        days, x, y, ut1 = (
            rows[:, each].copy().view(f"S{each.stop - each.start}")[:, 0].astype(float)
            for each in (_DAY, _POLE_X, _POLE_Y, _UT1)
        )
    except ValueError as error:
        raise InputError(f"a row is not in the columns of an IERS finals2000A file: {error}") from None
    if (bad := ~(np.diff(days, prepend=days[0] - 1) == 1)).any():
        raise InputError(f"line {numbers[bad.argmax()]}: its day does not follow that of the row before")
    if (bad := ~(np.abs([x, y, ut1]) < 2).all(axis=0)).any():
        raise InputError(f"line {numbers[bad.argmax()]}: its polar motion or its UT1 − UTC is impossible")
    last_measured = days[rows[:, _UT1_FLAG] == b"I"].max(initial=days[0])
    return OrientationTable(days, ut1, np.column_stack([x, y]), float(last_measured))
