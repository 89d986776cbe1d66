"""Tracklets as Parquet: a row for each point, with all else in the file's metadata."""

import json
from collections.abc import Iterable, Iterator
from contextlib import ExitStack, contextmanager
from dataclasses import replace
from pathlib import Path
from typing import Any

import numpy as np

from echorbit.io.frames import Frame, from_extra
from echorbit.io.records import Annex, Block, TrackletFile
from echorbit.io.tracklet_columns import STATE_NAMES, check_units, point_table, truth_columns
from echorbit.io.tracklet_file import FORMAT
from echorbit.io.tracklet_table import table_tracklets
from echorbit.runtime.files import PathLike, check_version, located
from echorbit.runtime.limits import check_size
from echorbit.version import __version__
from orbit import Tracklets
from stations import Epoch, InputError
from stations.arrays import Array
from stations.time import datetimes, iso_times

SUFFIXES, VERSION = (".parquet", ".pq"), 1
_KEY, _SIGNATURE = b"echorbit", b"PAR1"
_MOST_POINTS, _BYTES_A_POINT = 2e8, 1000
_KINDS = {"f": float, "i": np.int64, "U": str}
"""The types of the columns of the tables of truth, by numpy's letters."""


def is_parquet(path: PathLike) -> bool:
    """Tell a Parquet file by its name or signature. A damaged one counts, so that its reader can say why."""
    if Path(path).suffix.lower() in SUFFIXES:
        return True
    try:
        if not Path(path).is_file():  # to look into a pipe would use up its start
            return False
        with Path(path).open("rb") as stream:
            return stream.read(len(_SIGNATURE)) == _SIGNATURE
    except OSError:
        return False


def write_parquet(path: Path, blocks: Iterable[Block], annex: Annex) -> None:
    """Write each block as a group of rows. All must have the same columns."""
    arrow, parquet = (from_extra(name, "Parquet") for name in ("pyarrow", "pyarrow.parquet"))
    with path.open("wb") as stream, ExitStack() as stack:
        writer = None
        for tracklets, labels in blocks:
            times = arrow.array(_timestamps(tracklets), arrow.timestamp("ns", "UTC"))
            columns = point_table(tracklets, labels, times) | truth_columns(labels)
            if labels and labels.states is not None:
                states = np.full((len(times), len(STATE_NAMES)), np.nan)
                states[tracklets.edges[:-1]] = labels.states
                columns |= zip(STATE_NAMES, states.T, strict=True)
            table = arrow.table(columns)
            if writer is None:
                schema = table.schema.with_metadata({_KEY: _metadata(tracklets.epoch, annex)})
                writer = stack.enter_context(parquet.ParquetWriter(stream, schema, write_page_checksum=True))
            writer.write_table(table)


def _timestamps(tracklets: Tracklets) -> Array:
    times = datetimes(tracklets.epoch, tracklets.seconds)
    if len(times) and np.ptp((times - times[0]) / np.timedelta64(1, "s") - tracklets.seconds) > 0.5:
        for each in iso_times(tracklets.epoch, tracklets.seconds):
            if ":59:60" in each:
                raise InputError(f"Parquet has no time for the leap second at {each}; write HDF5 or CSV")
    return times


def _metadata(epoch: Epoch, annex: Annex) -> str:
    def stored(column: Array) -> dict[str, object]:
        kind = {"u": "i", "b": "i"}.get(column.dtype.kind, column.dtype.kind)
        values = np.where(np.isfinite(column), column, np.array(None)) if kind == "f" else column
        return {"kind": kind, "values": values.tolist()}

    truth = {name: {key: stored(each) for key, each in table.items()} for name, table in annex.tables.items()}
    heading = {
        "format": FORMAT,
        "version": VERSION,
        "echorbit_version": __version__,
        "epoch_utc": epoch.iso(),
    }
    return json.dumps(heading | {"scenario": annex.scenario, "history": annex.history, "truth": truth})


@contextmanager
def _opening(path: PathLike) -> Iterator[tuple[Any, dict[str, Any]]]:
    """Give the file and our metadata, which one from elsewhere lacks."""
    with located(path):
        if not Path(path).is_file():
            raise InputError("it is a folder, not a file" if Path(path).is_dir() else "there is no such file")
        arrow, parquet = (from_extra(name, "Parquet") for name in ("pyarrow", "pyarrow.parquet"))
        try:
            with Path(path).open("rb") as stream:
                file = parquet.ParquetFile(stream, page_checksum_verification=True)
                metadata = json.loads((file.schema_arrow.metadata or {}).get(_KEY, "{}"))
                if metadata and metadata["format"] != FORMAT:
                    raise InputError(f"it is not in the format {FORMAT!r}, but {metadata['format']!r}")
                check_version(FORMAT, metadata.get("version", VERSION), VERSION)
                yield file, metadata
        except InputError:
            raise
        except PermissionError:
            raise InputError("cannot be read: permission denied") from None
        except (arrow.ArrowException, OSError, ValueError, KeyError, TypeError, AttributeError) as error:
            raise InputError(f"it is not a Parquet file, or is damaged or truncated ({error})") from None


def read_parquet(path: PathLike) -> TrackletFile:
    """Read a whole file, which echorbit need not have written."""
    with _opening(path) as (file, metadata):
        check_size(file.metadata.num_rows, "points", _MOST_POINTS, _BYTES_A_POINT)
        table = file.read(use_threads=False)
        named = zip(table.column_names, table.columns, strict=True)
        frame = Frame.of_columns(
            (name, each.to_numpy()) for name, each in named if "__index_level" not in name
        )
        epoch = Epoch.parse(metadata["epoch_utc"]) if metadata else None
    with located(path):
        contents = frame_tracklets(frame)
    tracklets = contents.tracklets
    if epoch is not None:  # the times of the tables of truth count from it
        tracklets = replace(tracklets, epoch=epoch, seconds=tracklets.seconds + (tracklets.epoch - epoch))
    return contents._replace(tracklets=tracklets)


def frame_tracklets(frame: Frame) -> TrackletFile:
    """Read typed columns, with any truth that they have, and check their units."""
    contents = table_tracklets(frame, "row", with_truth=True)
    check_units(contents.tracklets)
    return contents


def read_annex(path: PathLike) -> Annex:
    """Read what the file's metadata holds beside its points."""
    with _opening(path) as (_, metadata):
        tables = {
            name: {key: np.array(each["values"], _KINDS[each["kind"]]) for key, each in table.items()}
            for name, table in metadata.get("truth", {}).items()
        }
        return Annex.checked(metadata.get("scenario"), tables, metadata.get("history", []))
