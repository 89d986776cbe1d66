"""The HDF5 tracklet file. docs/formats.md describes it."""

import json
from collections.abc import Iterator
from contextlib import contextmanager
from pathlib import Path
from typing import Any

import h5py
import numpy as np

from echorbit.config.schema import Scenario
from echorbit.io import hdf5
from echorbit.io.tracklet_columns import FILE_NAMES, Labels, check_values, from_file_units, to_file_units
from echorbit.runtime.files import PathLike
from orbit import Tracklets
from stations import Epoch, InputError
from stations.arrays import Array

FORMAT, VERSION = "echorbit.tracklets", 1
SUFFIXES = (".h5", ".hdf5")
_LEAST_CHUNK, _MOST_CHUNK = 64, 1 << 15
_MOST_POINTS = 200_000_000
"""That are read at once."""


class Writer:
    """Appends to chunked, extendable datasets."""

    def __init__(self, file: Any, epoch: Epoch) -> None:
        self._file, self._epoch = file, epoch

    def table(self, group: str, columns: dict[str, Array], first: int | None = None) -> None:
        """At the end, or from row `first`."""
        for key, values in columns.items():
            values = values.astype(h5py.string_dtype()) if values.dtype.kind == "U" else values
            if (stored := self._file.get(f"{group}/{key}")) is None:
                rest = values.shape[1:]
                chunks = (min(max(len(values), _LEAST_CHUNK), _MOST_CHUNK), *rest)
                stored = self._file.create_dataset(
                    f"{group}/{key}",
                    (0, *rest),
                    values.dtype,
                    maxshape=(None, *rest),
                    chunks=chunks,
                    fletcher32=values.dtype.kind != "O",
                    fillvalue=np.nan if values.dtype.kind == "f" else None,
                )
                stored.attrs["units"] = "" if key.startswith("corr_") else hdf5.units_in(key)
            if len(values):
                stored.resize((len(stored) if first is None else first) + len(values), 0)
                stored[-len(values) :] = values

    def add(self, tracklets: Tracklets, labels: Labels | None) -> None:
        """A quantity that only some blocks have is NaN in the others."""
        first = len(self._file.get("points/time_s", ()))
        self.table(
            "tracklets",
            {"tracklet_id": tracklets.ids, "points": tracklets.counts, "receiver": tracklets.receiver},
        )
        self.table("points", {"time_s": tracklets.seconds + (tracklets.epoch - self._epoch)})
        for name, column in tracklets.columns.items():
            self.table("points", to_file_units({name: column}), first)
        if labels:
            self.table("truth/tracklets", {"object_id": labels.object_ids})
            if labels.states is not None:
                self.table(
                    "truth/tracklets",
                    {"position_m": labels.states[:, :3], "velocity_m_s": labels.states[:, 3:]},
                )
            for name, column in labels.points.items():
                self.table("truth/points", to_file_units({name: column}) or {name: column}, first)
        for group in ("points", "truth/points"):
            for stored in self._file.get(group, {}).values():
                stored.resize(first + len(tracklets.seconds), 0)


@contextmanager
def writing(path: Path, epoch: Epoch, scenario: Scenario | None) -> Iterator[Writer]:
    with path.open("w+b") as stream, hdf5.new_file(stream, FORMAT, VERSION) as file:
        file.attrs["epoch_utc"] = epoch.iso()
        if scenario:
            file.attrs.update(
                scenario=json.dumps(scenario.to_dict()),
                seed=str(scenario.seed) if scenario.seed >> 63 else scenario.seed,
            )
        yield (writer := Writer(file, epoch))
        if "points" not in file:
            nothing = np.zeros(0, int)
            writer.add(
                Tracklets(epoch, nothing.astype(str), np.zeros(1, int), np.zeros(0), {}, nothing), None
            )


def stored_scenario(path: PathLike) -> str | None:
    """As JSON, if the file is a dataset."""
    if not hdf5.is_hdf5(path):
        return None
    with hdf5.opening(path, FORMAT, VERSION) as file:
        return hdf5.text(file, "scenario") if "scenario" in file.attrs else None


def read_blocks(path: PathLike, most: int | None = None) -> Iterator[tuple[Tracklets, Labels | None]]:
    """The file in blocks of about `most` points, or else whole."""
    with hdf5.opening(path, FORMAT, VERSION) as file:
        epoch = Epoch.parse(hdf5.text(file, "epoch_utc"))
        counts = hdf5.array(file, "tracklets/points", kinds="iu")
        if counts.ndim != 1 or np.any(counts < 1):
            raise InputError("tracklets/points must be a list of positive counts")
        edges = np.append(0, np.cumsum(counts, dtype=np.int64))
        if not most and edges[-1] > _MOST_POINTS:
            raise InputError(f"it has {edges[-1]:,} points, and up to {_MOST_POINTS:,} are read at once")
        cuts = np.flatnonzero(np.diff(edges[1:] // (most or edges[-1] + 1))) + 1
        for start, stop in zip([0, *cuts], [*cuts, len(counts)], strict=True):
            each = _Rows(file, slice(start, stop), len(counts))
            points = _Rows(file, slice(edges[start], edges[stop]), edges[-1])
            columns = from_file_units(points.all("points"))
            seconds = points.numbers("points/time_s")
            check_values(columns, np.arange(edges[start], edges[stop]), "point")
            if not np.isfinite(seconds).all():
                raise InputError("points/time_s holds NaN or infinity")
            ids = each.text("tracklets/tracklet_id")
            receiver = each.numbers("tracklets/receiver").astype(int)
            yield (
                Tracklets(epoch, ids, edges[start : stop + 1] - edges[start], seconds, columns, receiver),
                _labels(file, each, points),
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
        return stored

    def numbers(self, key: str) -> Array:
        return self._dataset(key, "fiub")[self._rows].astype(float, copy=False)

    def text(self, key: str) -> Array:
        return np.array(self._dataset(key, "OS").asstr()[self._rows], str)

    def all(self, group: str) -> dict[str, Array]:
        return {
            key: self.numbers(f"{group}/{key}")
            for key in hdf5.member(self._file, group) or ()
            if key in FILE_NAMES.values()
        }


def _labels(file: Any, each: _Rows, points: _Rows) -> Labels | None:
    if "truth/tracklets/object_id" not in file:
        return None
    states = None
    truth = from_file_units(points.all("truth/points"))
    if "truth/tracklets/position_m" in file:
        states = np.hstack([each.numbers(f"truth/tracklets/{key}") for key in ("position_m", "velocity_m_s")])
    if "truth/points/stray" in file:
        truth["stray"] = points.numbers("truth/points/stray").astype(bool)
    return Labels(each.text("truth/tracklets/object_id"), states, truth)
