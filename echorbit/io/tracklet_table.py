"""Tracklets from a table with a row for each point, whether it was CSV, Parquet or a DataFrame."""

import difflib
import re
from collections.abc import Collection, Sequence
from dataclasses import replace
from typing import Protocol

import numpy as np

from echorbit.io.records import Labels, TrackletFile, folded
from echorbit.io.tracklet_columns import (
    EVENT_NAMES,
    FILE_NAMES,
    MOST_RECEIVERS,
    STATE_NAMES,
    STATION_NAMES,
    TRUTH_NAMES,
    check_repeats,
    check_values,
    from_file_units,
    group_points,
)
from orbit.measurements.tracklets import OBSERVER, QUANTITIES
from stations import Epoch, InputError
from stations.arrays import Array
from stations.time import TimeError, parse_times

_KNOWN = ("tracklet_id", "time_utc", "object_id", "receiver", "format", *STATION_NAMES, *FILE_NAMES.values())
_NUMBER = re.compile(r"[-+]?[0-9]*[.,]?[0-9]*(e[-+]?[0-9]+)?|n/?an?|#n/a|null|none", re.IGNORECASE)
"""A cell that is a number or that marks a missing one, and so is not a name."""
_YES, _NO = ("true", "1"), ("false", "0", "")


class Cells(Protocol):
    """Named columns, each of which can be read as text or as numbers."""

    @property
    def columns(self) -> Collection[str]:
        """Their names."""

    @property
    def lines(self) -> Sequence[int]:
        """The number by which messages call each row."""

    @property
    def joins(self) -> Sequence[int]:
        """Those numbers at which another file was joined on."""

    def text(self, name: str) -> list[str]:
        """Give a column's cells."""

    def ids(self, name: str) -> Array:
        """Give a column as names, [row]."""

    def numbers(self, name: str) -> Array:
        """Give a column as floats, [row], with NaN for an empty cell."""


def table_tracklets(cells: Cells, word: str, *, with_truth: bool) -> TrackletFile:
    """Group a table's points. Messages call a row by `word`. The true values are read only `with_truth`."""
    has_labels = "object_id" in cells.columns
    of_truth = [*EVENT_NAMES, *TRUTH_NAMES * with_truth] * has_labels
    notes = [f"The column {name} is not used." for name in _unknown_columns(cells, of_truth)]
    for needed in ("tracklet_id", "time_utc"):
        if needed not in cells.columns:
            raise InputError(f"it has no column {needed}")
    columns = from_file_units(
        {key: cells.numbers(key) for key in FILE_NAMES.values() if key in cells.columns}
    )
    if not set(columns) & set(QUANTITIES):
        raise InputError(f"it has none of the columns {', '.join(FILE_NAMES[name] for name in QUANTITIES)}")
    if 0 < len(set(columns) & set(OBSERVER)) < len(OBSERVER):
        raise InputError("an observer needs all of observer_x_m, observer_y_m and observer_z_m")
    rows, ids = _Rows(cells, word), cells.ids("tracklet_id")
    check_values(columns, rows.lines, word)
    rows.refuse(ids == "", "tracklet_id is empty")
    epoch, seconds = rows.times()
    receivers, names, numbered = rows.stations()
    tracklets, points = group_points(epoch, ids, seconds, columns, receivers)
    first, first_row = points[tracklets.edges[:-1]], np.empty(len(ids), int)
    first_row[points] = first[tracklets.owner]  # of each point's tracklet
    rows.refuse(receivers != receivers[first_row], "its tracklet has points of more than one receiver")
    if names is not None:
        mixed = (np.strings.upper(names) != np.strings.upper(names[first_row])).any(axis=1)
        rows.refuse(mixed, "its tracklet has points of more than one receiver or transmitter")
        tracklets = replace(tracklets, participants=names[first])
    check_repeats(columns, first_row, seconds, rows.lines, word)
    part = np.searchsorted(cells.joins, rows.lines)
    if len(shared := np.unique(ids[part != part[first_row]])):
        notes.append(
            f"The files that were put end to end share {len(shared):,} of their ids, such as "
            f"{str(shared[0])!r}, and the points of each are taken as one tracklet."
        )
    labels = None
    if has_labels and np.any((objects := rows.of_tracklets("object_id", first_row)[first]) != ""):
        labels = Labels(objects, events=rows.events(first, first_row))
        if with_truth:
            labels = rows.with_truth(labels, points, first)
    return TrackletFile(tracklets, labels, notes, numbered=numbered)


class _Rows:
    """A table that is being read."""

    def __init__(self, cells: Cells, word: str) -> None:
        self._cells, self._word, self.lines = cells, word, np.array(cells.lines)

    def refuse(self, bad: Array, cause: str) -> None:
        if bad.any():
            raise InputError(f"{self._word} {self.lines[bad.argmax()]}: {cause}")

    def times(self) -> tuple[Epoch, Array]:
        try:
            return parse_times(self._cells.text("time_utc"))
        except TimeError as error:
            raise InputError(f"{self._word} {self.lines[error.index]}: {error}") from None

    def of_tracklets(self, name: str, first_row: Array) -> Array:
        """Give a column of names with each tracklet's on its first row. It may stand on any of its rows."""
        names = self._cells.ids(name)
        given = np.flatnonzero(names != "")[::-1]
        names[first_row[given]] = names[given]
        self.refuse((names != "") & (names != names[first_row]), f"its tracklet has more than one {name}")
        return names

    def _flags(self, name: str) -> Array:
        words = np.strings.lower(self._cells.ids(name))
        self.refuse(~np.isin(words, _YES + _NO), f"{name} must be true or false")
        return np.isin(words, _YES)

    def events(self, first: Array, first_row: Array) -> dict[str, Array]:
        """Give `Labels.events`."""
        events, columns = {}, self._cells.columns
        if "true_burns" in columns:
            burns = np.nan_to_num(self._cells.numbers("true_burns"))
            self.refuse((burns % 1 != 0) | (burns < 0) | (burns > 1e9), "true_burns must be a count")
            events["burns"] = burns[first].astype(int)
        if "true_thrusting" in columns:
            events["thrusting"] = self._flags("true_thrusting")[first]
        if "true_parent_id" in columns:
            events["parent_id"] = self.of_tracklets("true_parent_id", first_row)[first]
        return events

    def with_truth(self, labels: Labels, points: Array, first: Array) -> Labels:
        """Add the noise-free values, and the states."""
        cells = self._cells
        keys = [key for key in FILE_NAMES.values() if f"true_{key}" in cells.columns]
        truth = from_file_units({key: cells.numbers(f"true_{key}")[points] for key in keys})
        if "stray" in cells.columns:
            truth["stray"] = self._flags("stray")[points]
        states = [cells.numbers(key)[first] for key in STATE_NAMES if key in cells.columns]
        if 0 < len(states) < len(STATE_NAMES):
            raise InputError(f"a true state needs all of {', '.join(STATE_NAMES)}")
        return replace(labels, states=np.column_stack(states) if states else None, points=truth)

    def stations(self) -> tuple[Array, Array | None, bool]:
        """Give each row's receiver and any names, [row, 2]; and whether the file gave those numbers.

        The column `receiver` has numbers or names.
        """
        table, blank = self._cells, np.full(len(self.lines), "")
        senders, names, cells = (
            table.ids(key) if key in table.columns else blank for key in (*STATION_NAMES, "receiver")
        )
        has_numbers = all(_NUMBER.fullmatch(each) for each in set(cells.tolist()))
        if has_numbers and (np.any(cells != "") or np.all(names == "")):
            numbers = (
                np.nan_to_num(table.numbers("receiver")) if np.any(cells != "") else np.zeros(len(blank))
            )
            bad = (numbers % 1 != 0) | (numbers < 0) | (numbers > MOST_RECEIVERS)
            self.refuse(bad, "receiver must be a name, or a whole number from 0")
            is_named = np.any(senders != "") or np.any(names != "")
            return numbers.astype(int), np.column_stack([senders, names]) if is_named else None, True
        names = np.where(names == "", cells, names)
        differ = [
            not _NUMBER.fullmatch(cell) and folded(cell) != folded(name)
            for cell, name in zip(cells.tolist(), names.tolist(), strict=True)
        ]
        self.refuse(np.array(differ, bool), "receiver and receiver_name name different stations")
        self.refuse(names == "", "receiver is empty, and other rows name theirs")
        spellings = dict.fromkeys(names.tolist())
        order = list(dict.fromkeys(map(folded, spellings)))
        places = {name: order.index(folded(name)) for name in spellings}
        return np.array([places[name] for name in names.tolist()]), np.column_stack([senders, names]), False


def _unknown_columns(cells: Cells, of_truth: Collection[str]) -> list[str]:
    """List the columns that are not read, and refuse one that looks like a known one misspelt."""
    unknown = [name for name in cells.columns if name and name not in _KNOWN and name not in of_truth]
    absent = [each for each in _KNOWN if each not in (*cells.columns, *STATION_NAMES)]
    for name in (each for each in unknown if each not in (*EVENT_NAMES, *TRUTH_NAMES)):
        stem = re.sub(r"_(deg|rad)$", "", name)
        angles = [each for each in absent if stem in ("az", "el") and each.startswith(stem)]
        if near := angles or difflib.get_close_matches(name, absent, 1, 0.8):
            raise InputError(f"the column {name} is not known; did you mean {near[0]}, in that unit?")
    return unknown
