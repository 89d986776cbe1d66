"""CelesTrak's files of solar and geomagnetic indices, as CSV or as text in fixed columns."""

import re
from typing import NamedTuple

import numpy as np

from echorbit.io.sheets import parse_sheet
from orbit.dynamics.space_weather import AP, FLUX, INDICES, MEAN_FLUX, SLOTS
from stations import InputError
from stations.arrays import Array

_CSV_COLUMNS = ("f10.7_obs", "f10.7_obs_center81", *(f"ap{slot + 1}" for slot in range(SLOTS)))
_FIXED_COLUMNS = (slice(112, 118), slice(118, 124), *(slice(46 + 4 * k, 50 + 4 * k) for k in range(SLOTS)))
"""Both are in the order of a day's indices. The fluxes are those observed, not those adjusted to 1 AU."""
_FIXED_WIDTH = 130
_CELLS, _FLUX_CELLS, _AP_CELLS = 33, [30, 31], range(14, 22)
"""Of an observed row that has lost its columns."""
_ROW = re.compile(r"\s*(\d{4})\s+(\d\d?)\s+(\d\d?)\s", re.ASCII)
_MJD_ORIGIN = np.datetime64("1858-11-17")
_FLUXES, _HIGHEST_AP = (30.0, 2000.0), 400.0
_LONGEST_TABLE = 100_000


class DailyIndices(NamedTuple):
    """The first three arguments of `SpaceWeather.from_days`."""

    first_day: int
    indices: Array
    observed: int


class _Rows(NamedTuple):
    lines: Array
    dates: list[str]
    indices: Array
    is_forecast: Array


def parse_space_weather(text: str) -> DailyIndices:
    """Read a file. Its monthly forecasts give each of their days a flux, and no ap."""
    is_csv = re.search(r"F10\.7_OBS", text[:5000], re.IGNORECASE)
    lines, dates, indices, is_forecast = _csv_rows(text) if is_csv else _fixed_rows(text)
    days = np.array([_day(date, line) for date, line in zip(dates, lines, strict=True)])
    fluxes, ap = indices[:, [FLUX, MEAN_FLUX]], indices[:, AP]
    is_forecast = np.logical_or.accumulate(is_forecast)
    steps = np.diff(days, prepend=days[0] - 1)
    for bad, cause in (
        ((steps < 1) | ((steps > 1) & ~is_forecast), "its day does not follow that of the row before"),
        (days - days[0] > _LONGEST_TABLE, "its day is centuries after the first"),
        (~((fluxes > _FLUXES[0]) & (fluxes < _FLUXES[1])).all(axis=1), "its F10.7 is missing or impossible"),
        (((ap < 0) | (ap > _HIGHEST_AP)).any(axis=1), "an ap is outside 0 to 400"),
        (np.isnan(ap).any(axis=1) & ~is_forecast, "an ap is missing"),
    ):
        if bad.any():
            raise InputError(f"line {lines[bad.argmax()]}: {cause}")
    every_day = np.arange(days[0], days[-1] + 1)
    table = np.full((len(every_day), INDICES), np.nan)
    table[days - days[0]] = indices
    for column in (FLUX, MEAN_FLUX):
        table[:, column] = np.interp(every_day, days, indices[:, column])
    return DailyIndices(int(days[0]), table, int(np.sum(~is_forecast)))


def _day(date: str, line: int) -> int:
    """The modified Julian date."""
    try:
        if not re.fullmatch(r"\d{4}-\d\d-\d\d([T ]00:00(:00)?Z?)?", date, re.ASCII):
            raise ValueError
        return int((np.datetime64(date[:10]) - _MJD_ORIGIN).astype(int))
    except ValueError:
        raise InputError(f"line {line}: {date!r} is not a date such as 2024-05-11") from None


def _csv_rows(text: str) -> _Rows:
    sheet = parse_sheet(text, lambda name: name == "date", "the column DATE")
    if missing := [name for name in _CSV_COLUMNS if name not in sheet.columns]:
        raise InputError(f"it has no column {missing[0].upper()}")
    kinds = np.strings.upper(np.array(sheet.columns.get("f10.7_data_type", ["OBS"] * len(sheet.lines))))
    indices = np.column_stack([sheet.numbers(name) for name in _CSV_COLUMNS])
    return _Rows(np.array(sheet.lines), sheet.text("date"), indices, np.strings.startswith(kinds, "PR"))


def _fixed_rows(text: str) -> _Rows:
    rows, is_forecast = [], False
    for number, line in enumerate(text.split("\n"), 1):
        is_forecast |= bool(re.match(r"\s*BEGIN\s+\w+_PREDICTED", line, re.IGNORECASE))
        if date := _ROW.match(line):
            cells, line = line.split(), line.strip()
            if len(cells) == _CELLS:
                cells = [cells[index] for index in (*_FLUX_CELLS, *_AP_CELLS)]
            elif len(line) == _FIXED_WIDTH:
                cells = [line[each].strip() or "nan" for each in _FIXED_COLUMNS]
            else:
                raise InputError(f"line {number} is not in the columns of CelesTrak's file")
            try:
                values = list(map(float, cells))
            except ValueError as error:
                raise InputError(f"line {number}: {error}") from None
            rows.append((number, "{}-{:0>2}-{:0>2}".format(*date.groups()), values, is_forecast))
    if not rows:
        raise InputError("it is not a space weather file of CelesTrak's, such as SW-All.csv or SW-All.txt")
    lines, dates, indices, forecasts = zip(*rows, strict=True)
    return _Rows(np.array(lines), list(dates), np.array(indices), np.array(forecasts))
