"""A CSV file of planned tracklets. docs/schedules.md describes it."""

import difflib
import re
from typing import NamedTuple

import numpy as np

from echorbit.io.sheets import Sheet, parse_sheet
from echorbit.io.text import not_used
from stations import Epoch, InputError
from stations.arrays import Array
from stations.errors import warn_of_input
from stations.time import TimeError, parse_times

_STARTS = ("start_utc", "start_s")
_KNOWN = ("object_id", *_STARTS, "duration_s", "sensor")
_HARMLESS = ("turn_s", "format", "")
"""A dataset's own schedule has the first, which follows from the rest."""
_CATALOGUE_NUMBER = re.compile(r"[0-9]{1,18}")


class PlanFile(NamedTuple):
    """The rows of a plan. Each array is [row]."""

    lines: Array
    object_ids: Array
    epoch: Epoch | None
    """From when the starts count; None for the survey's start."""
    starts: Array
    """The time of each tracklet's first point, s."""
    durations: Array
    """From the first point to the last, s; NaN where the survey's own is meant."""
    sensors: Array
    """A name or a number, as text. It may be empty."""


def parse_plan(text: str) -> PlanFile:
    """Read a plan. The rows may come in any order."""
    sheet = parse_sheet(text, "object_id".__eq__, "the column object_id")
    _check_columns(sheet)
    lines, ids = np.array(sheet.lines), sheet.ids("object_id").tolist()
    for line, cell in zip(lines, ids, strict=True):
        if not _CATALOGUE_NUMBER.fullmatch(cell):
            raise InputError(f"line {line}: object_id is {cell!r}, and a catalogue number has only digits")
    epoch = None
    if "start_s" in sheet.columns:
        starts = sheet.numbers("start_s")
        if np.isnan(starts).any():
            raise InputError(f"line {lines[np.isnan(starts).argmax()]}: start_s has no value")
    else:
        try:
            epoch, starts = parse_times(sheet.text("start_utc"))
        except TimeError as error:
            raise InputError(f"line {lines[error.index]}: {error}") from None
    durations = sheet.numbers("duration_s") if "duration_s" in sheet.columns else np.full(len(lines), np.nan)
    if np.any(durations < 0):
        raise InputError(f"line {lines[np.argmax(durations < 0)]}: duration_s is negative")
    sensors = sheet.ids("sensor") if "sensor" in sheet.columns else np.full(len(lines), "")
    return PlanFile(lines, np.array(list(map(int, ids))), epoch, starts, durations, sensors)


def _check_columns(sheet: Sheet) -> None:
    """Refuse a column that looks like a known one misspelt or in another unit, and name any others."""
    unknown = [name for name in sheet.columns if name not in (*_KNOWN, *_HARMLESS)]
    starts = [name for name in _STARTS if name in sheet.columns]
    absent = [name for name in _KNOWN if name not in (*sheet.columns, *(_STARTS if starts else ()))]
    for name in unknown:
        if near := difflib.get_close_matches(name, absent, 1, 0.75):
            raise InputError(f"the column {name} is not known; did you mean {near[0]}?")
    if len(starts) != 1:
        raise InputError("beside object_id it needs either the column start_utc or the column start_s")
    nameless = ["that has no name"] * any(sheet.columns.get("", ()))
    warn_of_input(*not_used("column", unknown + nameless))
