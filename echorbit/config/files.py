"""The files that depend on a scenario: those that store one, and those that are read with its keys."""

import json
from collections.abc import Iterable
from typing import Any

import lazy_loader
import numpy as np

from echorbit.config.scenario import ScenarioSource, load_scenario
from echorbit.config.schema import Scenario
from echorbit.dwell import Dwell, Truth
from echorbit.io import echo_file, hdf5, tracklet_file
from echorbit.io.ccsds.tdm_meanings import Conventions
from echorbit.io.records import TrackletFile
from echorbit.io.tracklet_columns import check_units, point_table, to_file_units
from echorbit.io.tracklets import read_whole, unmatched_notes
from echorbit.runtime.files import PathLike, located
from orbit import Tracklets
from stations import InputError
from stations.arrays import Array
from stations.errors import warn_of_input
from stations.time import datetimes

_pandas = lazy_loader.load("pandas")


def write_echoes(
    path: PathLike,
    dwells: Iterable[Dwell | tuple[Dwell, Truth]],
    scenario: Scenario | None = None,
    *,
    overwrite: bool = False,
) -> int:
    """Write dwells to an HDF5 echo file, one at a time.

    Args:
        path: The file to write.
        dwells: The dwells, each alone or paired with its truth.
        scenario: The scenario that they were simulated from, to be stored with them.
        overwrite: Whether an existing file may be replaced.

    Returns:
        The number of dwells that were written.
    """
    expected = scenario.dwell.count * scenario.receiver_count if scenario and scenario.dwell else 0
    tables = scenario.to_dict() if scenario else None
    return echo_file.write_dwells(path, dwells, overwrite=overwrite, scenario=tables, expected=expected)


def scenario_for(source: Tracklets | PathLike, scenario: ScenarioSource) -> Scenario:
    """Load the scenario that is given; or else the one that a dataset's file stores; or else an empty one."""
    if scenario is not None:
        return load_scenario(scenario)
    stored = None if isinstance(source, Tracklets) else tracklet_file.stored_scenario(source)
    with located(source if stored else ""):
        try:
            return load_scenario(json.loads(stored) if stored else {})
        except json.JSONDecodeError:
            raise InputError("its attribute scenario is not JSON") from None


def tracklets_for(source: Tracklets | PathLike, scenario: Scenario) -> TrackletFile:
    """Give an estimator its tracklets from memory or from a file, with their units checked once."""
    if isinstance(source, Tracklets):
        check_units(source)
        return TrackletFile(source, None, [])
    contents = read_whole(source, scenario.tdm.to_dict() if scenario.tdm else None)
    if hdf5.is_hdf5(source):  # text is checked as it is parsed
        with located(source):
            check_units(contents.tracklets)
    return contents


def tdm_conventions(keys: dict[str, str] | None) -> Conventions:
    """Check a TDM's conventions as the keys of a scenario's [tdm]."""
    with located("the TDM's conventions"):
        return load_scenario({"tdm": keys}).need("tdm").to_dict() if keys else {}


def _read_with_warnings(path: PathLike, tdm: dict[str, str] | None) -> TrackletFile:
    contents = read_whole(path, tdm_conventions(tdm))
    warn_of_input(*(f"{path}: {note}" for note in unmatched_notes(contents)))
    return contents


def read_tracklets(path: PathLike, *, tdm: dict[str, str] | None = None) -> Tracklets:
    """Read tracklets, without their labels.

    Args:
        path: An HDF5 or CSV file of tracklets, or a CCSDS TDM. The format is recognised by the contents.
        tdm: The conventions of a TDM that echorbit did not write, with the keys of a scenario's [tdm].

    Returns:
        The tracklets.
    """
    return _read_with_warnings(path, tdm).tracklets


def read_points(
    path: PathLike, *, labels: bool = True, pandas: bool = False, tdm: dict[str, str] | None = None
) -> Any:
    """Read a file of tracklets as a table with a row for each point.

    Args:
        path: An HDF5 or CSV file of tracklets, or a CCSDS TDM.
        labels: Whether to add the truth that the file has: `object_id`, the noise-free values as `true_`
            columns, and `stray`, which marks the outliers.
        pandas: Whether to give a pandas DataFrame.
        tdm: The conventions of a TDM that echorbit did not write, with the keys of a scenario's [tdm].

    Returns:
        A numpy record array or a DataFrame, with the names and units of the tracklet CSV file.
    """
    tracklets, truth, *_ = _read_with_warnings(path, tdm)
    table = point_table(tracklets, truth if labels else None, datetimes(tracklets.epoch, tracklets.seconds))
    if truth and labels:
        table |= {f"true_{key}": each for key, each in to_file_units(truth.points).items()}
        table |= {key: each for key, each in truth.points.items() if key == "stray"}
    return _as_table(table, pandas)


def read_truth_tables(path: PathLike, *, pandas: bool = False) -> dict[str, Any]:
    """Read what a dataset's file says of its objects, of their events and of its sensors' biases.

    Args:
        path: A labelled HDF5 file that `dataset` wrote.
        pandas: Whether to give pandas DataFrames.

    Returns:
        A numpy record array or a DataFrame for each of `objects`, `manoeuvres`, `thrusts`, `fragments`,
        `biases`, `skipped` and any `schedule`. Each column is in the unit of its name, and times count from
        the epoch of the file's tracklets.
    """
    if not (tables := tracklet_file.truth_tables(path) if hdf5.is_hdf5(path) else {}):
        raise InputError(f"{path}: it has no tables of truth; only a dataset's labelled HDF5 file has them")
    return {name: _as_table(columns, pandas) for name, columns in tables.items()}


def _as_table(columns: dict[str, Array], pandas: bool) -> Any:
    if not pandas:
        kinds = np.dtype([(key, each.dtype) for key, each in columns.items()])
        return np.rec.fromarrays(list(columns.values()), kinds)
    try:
        return _pandas.DataFrame(columns)
    except ImportError:
        raise InputError("pandas=True needs pandas: pip install pandas") from None
