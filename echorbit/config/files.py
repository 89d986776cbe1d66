"""The files that depend on a scenario: those that store one, and those that are read with its keys."""

from collections.abc import Iterable
from typing import Any

from echorbit.config.scenario import ScenarioSource, load_scenario
from echorbit.config.schema import Scenario
from echorbit.dwell import Dwell, Truth
from echorbit.io import echo_file, hdf5
from echorbit.io.ccsds.tdm_meanings import Conventions
from echorbit.io.frames import as_table, is_table
from echorbit.io.records import Labels, TrackletFile
from echorbit.io.tracklet_columns import check_units, point_table, truth_columns
from echorbit.io.tracklets import check_block, name_of, read_annex, read_whole, unmatched_notes
from echorbit.runtime.files import PathLike, located
from orbit import Tracklets
from stations import InputError
from stations.errors import warn_of_input
from stations.time import datetimes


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
    stored = None if isinstance(source, Tracklets) else read_annex(source, tables=False).scenario
    with located(source if stored else ""):
        return load_scenario(stored or {})


def tracklets_for(source: Tracklets | PathLike, scenario: Scenario) -> TrackletFile:
    """Give an estimator its tracklets from memory or from a file, with their units checked once."""
    if isinstance(source, Tracklets):
        check_units(source)
        return TrackletFile(source, None, [])
    contents = read_whole(source, scenario.tdm.to_dict() if scenario.tdm else None)
    if not is_table(source) and hdf5.is_hdf5(source):  # all else is checked as it is parsed
        with located(source):
            check_units(contents.tracklets)
    return contents


def tdm_conventions(keys: dict[str, str] | None) -> Conventions:
    """Check a TDM's conventions as the keys of a scenario's [tdm]."""
    with located("the TDM's conventions"):
        return load_scenario({"tdm": keys}).need("tdm").to_dict() if keys else {}


def _read_with_warnings(path: PathLike, tdm: dict[str, str] | None) -> TrackletFile:
    contents = read_whole(path, tdm_conventions(tdm))
    warn_of_input(*(f"{name_of(path)}: {note}" for note in unmatched_notes(contents)))
    return contents


def read_tracklets(path: PathLike | Any, *, tdm: dict[str, str] | None = None) -> Tracklets:
    """Read tracklets, without their labels.

    Args:
        path: An HDF5, Parquet or CSV file of tracklets, or a CCSDS TDM, which is recognised by its contents;
            or a table of points: a DataFrame, a record array or a dict of columns.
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
        path: An HDF5, Parquet or CSV file of tracklets, or a CCSDS TDM.
        labels: Whether to add the truth that the file has: `object_id`, the noise-free values as `true_`
            columns, those of any events, and `stray`, which marks the outliers.
        pandas: Whether to give a pandas DataFrame.
        tdm: The conventions of a TDM that echorbit did not write, with the keys of a scenario's [tdm].

    Returns:
        A numpy record array or a DataFrame, with the names and units of the tracklet CSV file.
    """
    tracklets, truth, *_ = _read_with_warnings(path, tdm)
    return points_table(tracklets, truth if labels else None, pandas=pandas)


def points_table(tracklets: Tracklets, labels: Labels | None = None, *, pandas: bool = False) -> Any:
    """Give tracklets in memory as the table that `read_points` gives of a file.

    Args:
        tracklets: The tracklets.
        labels: Their truth, if the table is to have it.
        pandas: Whether to give a pandas DataFrame.

    Returns:
        A numpy record array or a DataFrame, with a row for each point.
    """
    check_block(tracklets, labels)
    table = point_table(tracklets, labels, datetimes(tracklets.epoch, tracklets.seconds))
    return as_table(table | truth_columns(labels), pandas=pandas)


def read_truth_tables(path: PathLike, *, pandas: bool = False) -> dict[str, Any]:
    """Read what a dataset's file says of its objects, of their events and of its sensors' biases.

    Args:
        path: A labelled HDF5 or Parquet file that comes from `dataset`.
        pandas: Whether to give pandas DataFrames.

    Returns:
        A numpy record array or a DataFrame for each of `objects`, `manoeuvres`, `thrusts`, `fragments`,
        `biases`, `skipped` and any `schedule`. Each column is in the unit of its name, and times count from
        the epoch of the file's tracklets.
    """
    if not (tables := read_annex(path).tables):
        raise InputError(
            f"{name_of(path)}: it has no tables of truth; only a labelled HDF5 or Parquet dataset has them"
        )
    return {name: as_table(columns, pandas=pandas) for name, columns in tables.items()}
