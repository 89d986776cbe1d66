"""The HDF5 tracklet file. docs/formats.md describes it."""

import json
from collections.abc import Callable, Iterator
from contextlib import contextmanager
from pathlib import Path
from typing import Any

import h5py
import numpy as np

from echorbit.io import hdf5
from echorbit.io.records import TRUTH_TABLES, Annex, Block, Labels
from echorbit.io.text import check_name, not_used
from echorbit.io.tracklet_columns import (
    EVENT_NAMES,
    FILE_NAMES,
    MOST_RECEIVERS,
    STATION_NAMES,
    check_repeats,
    check_values,
    from_file_units,
    name_columns,
    to_file_units,
)
from echorbit.runtime.files import PathLike
from orbit import Tracklets
from stations import Epoch, InputError
from stations.arrays import Array
from stations.indices import POSITION, VELOCITY

FORMAT, VERSION = "echorbit.tracklets", 1
_LEAST_CHUNK_ROWS = 64
_MOST_CHUNK_ROWS = 1 << 15
_MOST_POINTS_AT_ONCE = 200_000_000
_STATE_PARTS = {"position_m": POSITION, "velocity_m_s": VELOCITY}


class Writer:
    """A tracklet file that is being written. It appends to chunked, extendable datasets."""

    def __init__(self, file: Any, epoch: Epoch, check_written: Callable[[], None]) -> None:
        self._file, self._epoch, self._check_written = file, epoch, check_written

    def table(self, group: str, columns: dict[str, Array], first: int | None = None) -> None:
        """Write columns into a group: at their ends, or from row `first`."""
        for key, column in columns.items():
            values = hdf5.storable(column)
            if (stored := self._file.get(f"{group}/{key}")) is None:
                row_shape = values.shape[1:]
                chunks = (min(max(len(values), _LEAST_CHUNK_ROWS), _MOST_CHUNK_ROWS), *row_shape)
                stored = self._file.create_dataset(
                    f"{group}/{key}",
                    (0, *row_shape),
                    values.dtype,
                    maxshape=(None, *row_shape),
                    chunks=chunks,
                    fletcher32=values.dtype.kind != "O",
                    fillvalue=np.nan if values.dtype.kind == "f" else None,
                )
                stored.attrs["units"] = "" if key.startswith("corr_") else hdf5.units_in(key)
            if len(values):
                stored.resize((len(stored) if first is None else first) + len(values), 0)
                stored[-len(values) :] = values
            self._check_written()

    def add(self, tracklets: Tracklets, labels: Labels | None) -> None:
        """Append a block of tracklets. A quantity that only some blocks have is NaN in the others."""
        first = len(self._file.get("points/time_s", ()))
        self.table(
            "tracklets",
            {"tracklet_id": tracklets.ids, "points": tracklets.counts, "receiver": tracklets.receiver},
        )
        self.table("tracklets", name_columns(tracklets))
        self.table("points", {"time_s": tracklets.seconds + (tracklets.epoch - self._epoch)})
        for name, column in tracklets.columns.items():
            self.table("points", to_file_units({name: column}), first)
        if labels:
            self.table("truth/tracklets", {"object_id": labels.object_ids, **labels.events})
            if labels.states is not None:
                parts = {key: labels.states[:, part] for key, part in _STATE_PARTS.items()}
                self.table("truth/tracklets", parts)
            for name, column in labels.points.items():
                self.table("truth/points", to_file_units({name: column}) or {name: column}, first)
        for group in ("points", "truth/points"):
            for stored in self._file.get(group, {}).values():
                stored.resize(first + len(tracklets.seconds), 0)


@contextmanager
def writing(path: Path, epoch: Epoch, annex: Annex) -> Iterator[Writer]:
    """Make a file whose times count from `epoch`."""
    with (
        path.open("w+b", buffering=0) as stream,
        hdf5.new_file(stream, FORMAT, VERSION) as (file, check_written),
    ):
        file.attrs["epoch_utc"] = epoch.iso()
        if annex.scenario:
            file.attrs["scenario"] = json.dumps(annex.scenario)
        if annex.history:
            file.attrs["history"] = json.dumps(annex.history)
        elif annex.scenario:
            seed = annex.scenario.get("seed", 0)  # as text if it does not fit a signed integer of 64 bits
            file.attrs["seed"] = str(seed) if seed >> 63 else seed
        yield (writer := Writer(file, epoch, check_written))
        for name, columns in annex.tables.items():
            writer.table(f"truth/{name}", columns)
        if "points" not in file:
            nothing = np.zeros(0, int)
            writer.add(
                Tracklets(epoch, nothing.astype(str), np.zeros(1, int), np.zeros(0), {}, nothing), None
            )


def read_annex(path: PathLike, *, tables: bool) -> Annex:
    """Read the scenario and the history, and if asked the tables of truth."""
    with hdf5.opening(path, FORMAT, VERSION) as file:
        names = [name for name in TRUTH_TABLES if tables and f"truth/{name}" in file]
        truth = {name: _truth_table(file, name) for name in names}
        return Annex.checked(_json(file, "scenario"), truth, _json(file, "history") or [])


def _json(file: Any, key: str) -> Any:
    try:
        return json.loads(hdf5.text(file, key) or "null") if key in file.attrs else None
    except json.JSONDecodeError:
        raise InputError(f"its attribute {key} is not JSON") from None


def _truth_table(file: Any, name: str) -> dict[str, Array]:
    group, keys = f"truth/{name}", TRUTH_TABLES[name]
    length = len(hdf5.array(file, f"{group}/{keys[0]}"))
    rows = _Rows(file, slice(0, length), length)
    return {key: rows.column(f"{group}/{key}") for key in dict.fromkeys([*keys, *file[group]])}


def unused_columns(path: PathLike) -> list[str]:
    """Give a note on what the file's points and tracklets hold that is not read."""
    known = {
        "points": ["time_s", *FILE_NAMES.values()],
        "tracklets": ["tracklet_id", "points", "receiver", *STATION_NAMES],
    }
    with hdf5.opening(path, FORMAT, VERSION) as file:
        groups = {name: group for name in known if isinstance(group := hdf5.member(file, name), h5py.Group)}
        return not_used(
            "item",
            (f"{name}/{key}" for name in groups for key in hdf5.unknown_items(groups[name], known[name])),
        )


def read_blocks(path: PathLike, most: int | None = None) -> Iterator[Block]:
    """Read the file in blocks of about `most` points, or else whole."""
    with hdf5.opening(path, FORMAT, VERSION) as file:
        epoch = Epoch.parse(hdf5.text(file, "epoch_utc"))
        counts = hdf5.array(file, "tracklets/points", kinds="iu")
        if counts.ndim != 1 or np.any(counts < 1):
            raise InputError("tracklets/points must be a list of positive counts")
        edges = np.append(0, np.cumsum(counts, dtype=np.int64))
        if not most and edges[-1] > _MOST_POINTS_AT_ONCE:
            raise InputError(
                f"it has {edges[-1]:,} points, and up to {_MOST_POINTS_AT_ONCE:,} are read at once"
            )
        cuts = np.flatnonzero(np.diff(edges[1:] // (most or edges[-1] + 1))) + 1
        for start, stop in zip([0, *cuts], [*cuts, len(counts)], strict=True):
            per_tracklet = _Rows(file, slice(start, stop), len(counts))
            points = _Rows(file, slice(edges[start], edges[stop]), edges[-1])
            columns = from_file_units(points.columns("points"))
            seconds = points.numbers("points/time_s")
            check_values(columns, np.arange(edges[start], edges[stop]), "point")
            if not np.isfinite(seconds).all():
                raise InputError("points/time_s holds NaN or infinity")
            ids = per_tracklet.text("tracklets/tracklet_id")
            receiver = per_tracklet.numbers("tracklets/receiver")
            if not np.all((receiver % 1 == 0) & (receiver >= 0) & (receiver <= MOST_RECEIVERS)):
                raise InputError("tracklets/receiver must hold whole numbers from 0")
            names, own_edges = None, edges[start : stop + 1] - edges[start]
            if any(hdf5.member(file, f"tracklets/{key}") is not None for key in STATION_NAMES):
                names = np.column_stack([per_tracklet.text(f"tracklets/{key}") for key in STATION_NAMES])
            tracklets = Tracklets(
                epoch, ids, own_edges, seconds, columns, receiver.astype(int), participants=names
            )
            _check_order(tracklets, edges[start])
            yield tracklets, _labels(file, per_tracklet, points)


def _check_order(tracklets: Tracklets, first_point: int) -> None:
    falls = (np.diff(tracklets.seconds) < 0) & (np.diff(tracklets.owner) == 0)
    if falls.any():
        raise InputError(
            f"point {first_point + falls.argmax() + 1}: a tracklet's points must be in time order"
        )
    check_repeats(
        tracklets.columns,
        tracklets.owner,
        tracklets.seconds,
        first_point + np.arange(len(tracklets.seconds)),
        "point",
    )


class _Rows:
    """Some rows of datasets that must all have one length."""

    def __init__(self, file: Any, rows: slice, length: int) -> None:
        self._file, self._rows, self._length = file, rows, length

    def _dataset(self, key: str, kinds: str) -> Any:
        stored = hdf5.member(self._file, key)
        if (
            not isinstance(stored, h5py.Dataset)
            or stored.shape[:1] != (self._length,)
            or stored.dtype.kind not in kinds
        ):
            raise InputError(f"{key} is missing, or is not {self._length:,} rows of the right kind")
        hdf5.check_unit(stored, key)
        return stored

    def numbers(self, key: str) -> Array:
        return self._dataset(key, "fiub")[self._rows].astype(float, copy=False)

    def text(self, key: str) -> Array:
        names = self._dataset(key, "OS").asstr("utf-8")[self._rows]
        if len(names):
            row = int(np.argmax(list(map(len, names))))
            check_name(names[row], key, f"row {self._rows.start + row}")
        return np.array(names, str)

    def column(self, key: str) -> Array:
        """Read numbers or text, in the type that is stored."""
        stored = self._dataset(key, "fiubOS")
        return (
            np.array(stored.asstr("utf-8")[self._rows], str)
            if stored.dtype.kind in "OS"
            else stored[self._rows]
        )

    def columns(self, group: str) -> dict[str, Array]:
        """Read those datasets of a group that are columns of tracklets."""
        return {
            key: self.numbers(f"{group}/{key}")
            for key in hdf5.member(self._file, group) or ()
            if key in FILE_NAMES.values()
        }


def _labels(file: Any, per_tracklet: _Rows, points: _Rows) -> Labels | None:
    if "truth/tracklets/object_id" not in file:
        return None
    states = None
    truth = from_file_units(points.columns("truth/points"))
    if "truth/tracklets/position_m" in file:
        states = np.hstack([per_tracklet.numbers(f"truth/tracklets/{key}") for key in _STATE_PARTS])
    if "truth/points/stray" in file:
        truth["stray"] = points.numbers("truth/points/stray").astype(bool)
    paths = {name: f"truth/tracklets/{name}" for name in (each.removeprefix("true_") for each in EVENT_NAMES)}
    events = {name: per_tracklet.column(each) for name, each in paths.items() if each in file}
    return Labels(per_tracklet.text("truth/tracklets/object_id"), states, truth, events)
