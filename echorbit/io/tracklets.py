"""Tracklets from and to any of their formats. A file is read by its contents, and written by its name."""

import json
import re
from collections.abc import Iterable, Iterator
from itertools import chain
from pathlib import Path
from typing import Any

import numpy as np

from echorbit.config.scenario import ScenarioSource, load_scenario
from echorbit.config.schema import Scenario
from echorbit.config.schema.survey import Tdm
from echorbit.io import hdf5, tracklet_file
from echorbit.io.ccsds_writing import lost_in_tdm, tdm_text
from echorbit.io.tdm_reading import parse_tdm
from echorbit.io.text import read_text
from echorbit.io.tracklet_columns import Labels, check_units, to_file_units
from echorbit.io.tracklet_csv import csv_text, parse_tracklets, point_table
from echorbit.runtime.files import PathLike, atomic, located
from orbit import Tracklets
from stations import InputError
from stations.time import datetimes

Block = tuple[Tracklets, Labels | None]
SUFFIXES = (*tracklet_file.SUFFIXES, ".csv", ".tdm", ".kvn", ".xml")


def tracklet_blocks(
    path: PathLike, conventions: Tdm | None, most: int | None = None
) -> tuple[Iterator[Block], list[str]]:
    """The file's tracklets, an HDF5 file's in blocks of about `most` points; and
    notes on what was not used."""
    if hdf5.is_hdf5(path):
        return tracklet_file.read_blocks(path, most), []
    with located(path):
        text = read_text(path)
        is_tdm = re.search(r"CCSDS_TDM_VERS|<(\w+:)?tdm\b", text[:20_000], re.IGNORECASE)
        tracklets, labels, notes = parse_tdm(text, conventions or Tdm()) if is_tdm else parse_tracklets(text)
        check_units(tracklets)
    return iter([(tracklets, labels)]), notes


def scenario_for(source: Tracklets | PathLike, scenario: ScenarioSource) -> Scenario:
    """The one that is given; or else that which a dataset's file records; or else an empty one."""
    if scenario is not None:
        return load_scenario(scenario)
    stored = None if isinstance(source, Tracklets) else tracklet_file.stored_scenario(source)
    with located(source if stored else ""):
        try:
            return load_scenario(json.loads(stored) if stored else {})
        except json.JSONDecodeError:
            raise InputError("its attribute scenario is not JSON") from None


def _whole(path: PathLike, conventions: dict[str, str] | None) -> Block:
    (block,) = tracklet_blocks(path, tdm_conventions(conventions))[0]
    return block


def tdm_conventions(keys: dict[str, str] | None) -> Tdm | None:
    with located("the TDM's conventions"):
        return load_scenario({"tdm": keys}).tdm if keys else None


def read_tracklets(path: PathLike, *, tdm: dict[str, str] | None = None) -> Tracklets:
    """From HDF5, CSV or a TDM, without labels. `tdm` has the keys of a scenario's [tdm]."""
    return _whole(path, tdm)[0]


def read_labels(path: PathLike) -> Labels:
    """The truth that a file of tracklets carries, in the order of `read_tracklets`."""
    if (labels := _whole(path, None)[1]) is None:
        raise InputError(f"{path}: it carries no labels")
    return labels


def read_points(
    path: PathLike, *, labels: bool = True, pandas: bool = False, tdm: dict[str, str] | None = None
) -> Any:
    """A row for each point, in the names and units of the CSV file: a structured array, or a DataFrame.

    With `labels`, it has the file's `object_id`, noise-free values as `true_` columns, and `stray`.
    """
    tracklets, truth = _whole(path, tdm)
    table = point_table(tracklets, truth if labels else None)
    times = datetimes(tracklets.epoch, tracklets.seconds)
    table = {"tracklet_id": table["tracklet_id"], "time_utc": times, **table}
    if truth and labels:
        table |= {f"true_{key}": each for key, each in to_file_units(truth.points).items()}
        table |= {key: each for key, each in truth.points.items() if key == "stray"}
    if not pandas:
        return np.rec.fromarrays(
            list(table.values()), np.dtype([(key, each.dtype) for key, each in table.items()])
        )
    try:
        from pandas import DataFrame
    except ImportError:
        raise InputError("pandas=True needs pandas: pip install pandas") from None
    return DataFrame(table)


def write_blocks(
    path: PathLike, blocks: Iterable[Block], *, overwrite: bool, scenario: Scenario | None = None
) -> list[str]:
    """Returns notes on what the format cannot carry."""
    suffix, blocks = Path(path).suffix.lower(), iter(blocks)
    if suffix not in SUFFIXES:
        raise InputError(f"{path}: tracklets are written as {', '.join(SUFFIXES)}")
    tracklets, labels = first = next(blocks)
    if suffix in tracklet_file.SUFFIXES:
        with (
            atomic(path, overwrite=overwrite) as scratch,
            tracklet_file.writing(scratch, tracklets.epoch, scenario) as writer,
        ):
            for block in chain([first], blocks):
                writer.add(*block)
        return []
    everything = chain([first], blocks)
    with (
        atomic(path, overwrite=overwrite) as scratch,
        scratch.open("w", encoding="utf-8", newline="") as stream,
    ):
        stream.writelines(
            csv_text(everything) if suffix == ".csv" else tdm_text(everything, xml=suffix == ".xml")
        )
    lost = [] if suffix == ".csv" else lost_in_tdm(tracklets)
    if labels and labels.states is not None:
        lost.append("the true states and values")
    return [f"{'CSV' if suffix == '.csv' else 'A TDM'} does not carry {', '.join(lost)}."] if lost else []


def write_tracklets(
    path: PathLike, tracklets: Tracklets, labels: Labels | None = None, *, overwrite: bool = False
) -> list[str]:
    """As .h5, .csv, or a TDM: .tdm or .kvn, or .xml. Returns notes on what the format cannot carry."""
    if not isinstance(tracklets, Tracklets):
        raise InputError(
            "these are not Tracklets; a DataFrame's own to_csv writes a file that echorbit reads"
        )
    return write_blocks(path, [(tracklets, labels)], overwrite=overwrite)
