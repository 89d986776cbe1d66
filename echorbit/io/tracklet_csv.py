"""Tracklets as CSV: a row for each point."""

import difflib
import re
from collections.abc import Iterable, Iterator

import numpy as np

from echorbit.io.sheets import Sheet, parse_sheet, sheet_text
from echorbit.io.tracklet_columns import (
    FILE_NAMES,
    Labels,
    check_values,
    from_file_units,
    gathered,
    to_file_units,
)
from orbit.measurements.tracklets import OBSERVER, QUANTITIES, Tracklets
from stations import InputError
from stations.arrays import Array
from stations.time import TimeError, iso_times, parse_times

_KNOWN = ("tracklet_id", "time_utc", "object_id", "receiver", "format", *FILE_NAMES.values())


def parse_tracklets(text: str) -> tuple[Tracklets, Labels | None, list[str]]:
    """The tracklets, their labels if it has any, and notes on what was not used."""
    sheet = parse_sheet(text, lambda name: name == "tracklet_id", "the column tracklet_id")
    unknown = [name for name in sheet.columns if name and name not in _KNOWN]
    for name in unknown:
        absent = [each for each in _KNOWN if each not in sheet.columns]
        stem = re.split(r"_(?:deg|rad)$", name)[0]
        angles = [each for each in absent if stem in ("az", "el") and each.startswith(stem)]
        if near := angles or difflib.get_close_matches(name, absent, 1, 0.8):
            raise InputError(f"the column {name} is not known; did you mean {near[0]}, in that unit?")
    if "time_utc" not in sheet.columns:
        raise InputError("it has no column time_utc")
    columns = from_file_units(
        {key: sheet.numbers(key) for key in FILE_NAMES.values() if key in sheet.columns}
    )
    if not set(columns) & set(QUANTITIES):
        raise InputError(f"it has none of the columns {', '.join(FILE_NAMES[name] for name in QUANTITIES)}")
    if 0 < len(set(columns) & set(OBSERVER)) < len(OBSERVER):
        raise InputError("an observer needs all of observer_x_m, observer_y_m and observer_z_m")
    lines = np.array(sheet.lines)
    names = sheet.ids("tracklet_id")
    check_values(columns, lines, "line")
    _refuse(names == "", lines, "tracklet_id is empty")
    try:
        epoch, seconds = parse_times(sheet.text("time_utc"))
    except TimeError as error:
        raise InputError(f"line {lines[error.index]}: {error}") from None
    receivers = (
        np.nan_to_num(sheet.numbers("receiver")) if "receiver" in sheet.columns else np.zeros(len(lines))
    )
    _refuse(
        (receivers % 1 != 0) | (receivers < 0) | (receivers > 1e6),
        lines,
        "receiver must be a whole number from 0",
    )
    tracklets, first = gathered(epoch, names, seconds, columns, receivers.astype(int))
    order = np.argsort(tracklets.ids)
    leader = first[order[np.searchsorted(tracklets.ids, names, sorter=order)]]
    _refuse(receivers != receivers[leader], lines, "its tracklet has points of more than one receiver")
    for name in (name for name in QUANTITIES if name in columns):
        rows = np.flatnonzero(~np.isnan(columns[name]))
        rows = rows[np.lexsort((seconds[rows], leader[rows]))]
        _refuse(
            (np.diff(seconds[rows]) == 0) & (np.diff(leader[rows]) == 0),
            lines[rows[1:]],
            f"its tracklet has {FILE_NAMES[name]} at this time already; were the seconds cut off?",
        )
    return tracklets, _labels(sheet, first), [f"The column {name} is not used." for name in unknown]


def _refuse(bad: Array, lines: Array, cause: str) -> None:
    if bad.any():
        raise InputError(f"line {lines[bad.argmax()]}: {cause}")


def _labels(sheet: Sheet, first: Array) -> Labels | None:
    found = sheet.ids("object_id")[first] if "object_id" in sheet.columns else np.zeros(0, str)
    return Labels(found) if np.any(found != "") else None


def point_table(tracklets: Tracklets, labels: Labels | None) -> dict[str, Array]:
    """The file's columns, but for the time."""
    table = {"tracklet_id": np.repeat(tracklets.ids, tracklets.counts), **to_file_units(tracklets.columns)}
    table["receiver"] = np.repeat(tracklets.receiver, tracklets.counts)
    return table | ({"object_id": np.repeat(labels.object_ids, tracklets.counts)} if labels else {})


def csv_text(blocks: Iterable[tuple[Tracklets, Labels | None]]) -> Iterator[str]:
    for index, (tracklets, labels) in enumerate(blocks):
        table = point_table(tracklets, labels)
        table = {
            "tracklet_id": table["tracklet_id"],
            "time_utc": np.array(iso_times(tracklets.epoch, tracklets.seconds)),
            **table,
        }
        yield sheet_text("tracklets", table, header=not index)
