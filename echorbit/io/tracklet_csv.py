"""Tracklets as CSV: a row for each point."""

import difflib
import re
from collections.abc import Iterable, Iterator
from dataclasses import replace

import numpy as np

from echorbit.io.records import Block, Labels, TrackletFile, folded
from echorbit.io.sheets import Sheet, parse_sheet, sheet_text
from echorbit.io.tracklet_columns import (
    FILE_NAMES,
    MOST_RECEIVERS,
    STATION_NAMES,
    check_repeats,
    check_values,
    from_file_units,
    group_points,
    point_table,
)
from orbit.measurements.tracklets import OBSERVER, QUANTITIES
from stations import InputError
from stations.arrays import Array
from stations.time import TimeError, iso_times, parse_times

_KNOWN = ("tracklet_id", "time_utc", "object_id", "receiver", "format", *STATION_NAMES, *FILE_NAMES.values())
_NUMBER = re.compile(r"[-+]?[0-9]*[.,]?[0-9]*(e[-+]?[0-9]+)?|n/?an?|#n/a|null|none", re.IGNORECASE)
"""A cell that is a number or that marks a missing one, and so is not a name."""


def parse_csv(text: str, _conventions: object) -> TrackletFile:
    """Read a table of points. It needs no conventions, since its columns' names state them."""
    sheet = parse_sheet(text, lambda name: name == "tracklet_id", "the column tracklet_id")
    notes = [f"The column {name} is not used." for name in _unknown_columns(sheet)]
    notes += ["A column that has no name is not used."] * any(sheet.columns.get("", ()))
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
    ids = sheet.ids("tracklet_id")
    check_values(columns, lines, "line")
    _refuse(ids == "", lines, "tracklet_id is empty")
    try:
        epoch, seconds = parse_times(sheet.text("time_utc"))
    except TimeError as error:
        raise InputError(f"line {lines[error.index]}: {error}") from None
    receivers, names, numbered = _stations(sheet, lines)
    tracklets, first = group_points(epoch, ids, seconds, columns, receivers)
    order = np.argsort(tracklets.ids)
    first_row = first[order[np.searchsorted(tracklets.ids, ids, sorter=order)]]  # of each point's tracklet
    _refuse(receivers != receivers[first_row], lines, "its tracklet has points of more than one receiver")
    if names is not None:
        mixed = (np.strings.upper(names) != np.strings.upper(names[first_row])).any(axis=1)
        _refuse(mixed, lines, "its tracklet has points of more than one receiver or transmitter")
        tracklets = replace(tracklets, participants=names[first])
    check_repeats(columns, first_row, seconds, lines, "line")
    labels = sheet.ids("object_id") if "object_id" in sheet.columns else np.full(len(lines), "")
    labelled = np.flatnonzero(labels != "")
    labels[first_row[labelled[::-1]]] = labels[labelled[::-1]]  # a label may stand on any one of its rows
    _refuse((labels != "") & (labels != labels[first_row]), lines, "its tracklet has more than one object_id")
    part = np.searchsorted(sheet.joins, lines)
    if len(shared := np.unique(ids[part != part[first_row]])):
        notes.append(
            f"The files that were put end to end share {len(shared):,} of their ids, such as "
            f"{str(shared[0])!r}, "
            "and the points of each are taken as one tracklet."
        )
    return TrackletFile(tracklets, Labels(labels[first]) if len(labelled) else None, notes, numbered=numbered)


def _stations(sheet: Sheet, lines: Array) -> tuple[Array, Array | None, bool]:
    """Give each row's receiver and any names, [row, 2]; and whether the file gave those numbers.

    The column `receiver` has numbers or names.
    """
    blank = np.full(len(lines), "")
    senders, names, cells = (
        sheet.ids(key) if key in sheet.columns else blank for key in (*STATION_NAMES, "receiver")
    )
    has_numbers = all(_NUMBER.fullmatch(each) for each in set(cells.tolist()))
    if has_numbers and (np.any(cells != "") or np.all(names == "")):
        numbers = np.nan_to_num(sheet.numbers("receiver")) if np.any(cells != "") else np.zeros(len(lines))
        bad = (numbers % 1 != 0) | (numbers < 0) | (numbers > MOST_RECEIVERS)
        _refuse(bad, lines, "receiver must be a name, or a whole number from 0")
        is_named = np.any(senders != "") or np.any(names != "")
        return numbers.astype(int), np.column_stack([senders, names]) if is_named else None, True
    names = np.where(names == "", cells, names)
    differ = [
        not _NUMBER.fullmatch(cell) and folded(cell) != folded(name)
        for cell, name in zip(cells.tolist(), names.tolist(), strict=True)
    ]
    _refuse(np.array(differ, bool), lines, "receiver and receiver_name name different stations")
    _refuse(names == "", lines, "receiver is empty, and other rows name theirs")
    spellings = dict.fromkeys(names.tolist())
    order = list(dict.fromkeys(map(folded, spellings)))
    places = {name: order.index(folded(name)) for name in spellings}
    return np.array([places[name] for name in names.tolist()]), np.column_stack([senders, names]), False


def _unknown_columns(sheet: Sheet) -> list[str]:
    """List the columns that are not known, and refuse one that looks like a known one misspelt."""
    unknown = [name for name in sheet.columns if name and name not in _KNOWN]
    absent = [each for each in _KNOWN if each not in (*sheet.columns, *STATION_NAMES)]
    for name in unknown:
        stem = re.sub(r"_(deg|rad)$", "", name)
        angles = [each for each in absent if stem in ("az", "el") and each.startswith(stem)]
        if near := angles or difflib.get_close_matches(name, absent, 1, 0.8):
            raise InputError(f"the column {name} is not known; did you mean {near[0]}, in that unit?")
    return unknown


def _refuse(bad: Array, lines: Array, cause: str) -> None:
    if bad.any():
        raise InputError(f"line {lines[bad.argmax()]}: {cause}")


def csv_text(blocks: Iterable[Block]) -> Iterator[str]:
    """Give the text of a file, block by block."""
    for index, (tracklets, labels) in enumerate(blocks):
        times = np.array(iso_times(tracklets.epoch, tracklets.seconds))
        yield sheet_text("tracklets", point_table(tracklets, labels, times), header=not index)
