"""The names and units that tracklets have in files, and what their readers and writers share."""

import math

import numpy as np

from echorbit.io.records import Labels
from echorbit.io.units import KEYS
from orbit.measurements.tracklets import CORRELATIONS, INTEGRATION, OBSERVER, QUANTITIES, Tracklets
from stations import Epoch, InputError
from stations.arrays import Array
from stations.errors import warn_of_input

_NAMED = dict(zip(QUANTITIES, (*KEYS, "ra_deg", "dec_deg"), strict=True))
FILE_NAMES = {
    **_NAMED,
    **{f"sigma_{name}": f"sigma_{key}" for name, key in _NAMED.items()},
    **{name: "corr_{}_{}".format(*(_NAMED[each] for each in name.split("_")[1:])) for name in CORRELATIONS},
    **{name: f"{name}_m" for name in OBSERVER},
    **{name: f"{name}_s" for name in INTEGRATION},
    "snr_db": "snr_db",
    "magnitude": "magnitude",
}
"""Each column's name in a file."""
STATION_NAMES = ("transmitter_name", "receiver_name")
"""The columns of `Tracklets.participants`."""
STATE_NAMES = ("true_x_m", "true_y_m", "true_z_m", "true_vx_m_s", "true_vy_m_s", "true_vz_m_s")
TRUTH_NAMES = (*(f"true_{key}" for key in FILE_NAMES.values()), "stray", *STATE_NAMES)
"""The columns of `Labels.points` and `Labels.states` in a table."""
EVENT_NAMES = ("true_burns", "true_thrusting", "true_parent_id")
"""Those of `Labels.events`."""
MOST_RECEIVERS = 1_000_000
LONGEST_INTEGRATION = 600.0
"""Of a mean range rate, s."""
_LIMITS = {
    "range": (0, 1e14),
    "azimuth": (-360, 720),
    "ra": (-360, 720),
    "elevation": (-90, 120),
    "dec": (-120, 120),
    "sigma": (0, 1e14),
    "corr": (-1, 1),
    "integration": (-LONGEST_INTEGRATION, LONGEST_INTEGRATION),
}
"""The least and the greatest value in a file's units, by the first word of a column's name."""
_SHORTEST_PATH = 150e3
"""The least range of an echo from orbit, m."""
_LONGEST_PATH = 1e9
"""A range beyond that of an echo from the Moon, m."""


def to_file_units(columns: dict[str, Array]) -> dict[str, Array]:
    """Give columns their names and units in a file, in the order of `FILE_NAMES`. Others are left out."""
    return {
        key: np.degrees(columns[name]) if _is_angle(key) else columns[name]
        for name, key in FILE_NAMES.items()
        if name in columns
    }


def from_file_units(columns: dict[str, Array]) -> dict[str, Array]:
    """Undo `to_file_units`."""
    return {
        name: np.radians(columns[key]) if _is_angle(key) else columns[key]
        for name, key in FILE_NAMES.items()
        if key in columns
    }


def _is_angle(key: str) -> bool:
    return key.endswith("_deg")


def check_values(columns: dict[str, Array], places: Array, word: str) -> None:
    """Refuse what no sensor can give. `places` are the lines or rows, which messages name by `word`."""
    for name, column in columns.items():
        key = FILE_NAMES[name]
        shown = np.degrees(column) if _is_angle(key) else column
        low, high = _LIMITS.get(name.partition("_")[0], (-1e14, 1e14))
        bad = (shown < low) | (shown > high) | np.isinf(shown) | ((shown == 0) & (low == 0))
        if bad.any():
            raise InputError(f"{word} {places[bad.argmax()]}: {key} cannot be {shown[bad.argmax()]:g}")
    if set(INTEGRATION) & set(columns):
        start, stop = (columns.get(name, np.full(len(places), np.nan)) for name in INTEGRATION)
        if (bad := ~(start <= stop) & ~(np.isnan(start) & np.isnan(stop))).any():
            raise InputError(
                f"{word} {places[bad.argmax()]}: integration_start_s needs an integration_stop_s after it"
            )


def check_repeats(columns: dict[str, Array], owners: Array, seconds: Array, places: Array, word: str) -> None:
    """Refuse a quantity that a tracklet has twice at one time. `owners` numbers each point's tracklet."""
    order = np.lexsort((seconds, owners))
    if not np.any((np.diff(seconds[order]) == 0) & (np.diff(owners[order]) == 0)):
        return
    for name in (name for name in QUANTITIES if name in columns):
        keys = [
            seconds,
            owners,
            *(np.nan_to_num(columns[each]) for each in INTEGRATION if name == "rate" and each in columns),
        ]
        rows = np.flatnonzero(~np.isnan(columns[name]))
        rows = rows[np.lexsort([each[rows] for each in keys])]
        if (repeats := np.all([np.diff(each[rows]) == 0 for each in keys], axis=0)).any():
            raise InputError(
                f"{word} {places[rows[1:][repeats.argmax()]]}: its tracklet has {FILE_NAMES[name]} at this "
                "time "
                "already; were the seconds cut off?"
            )


def check_units(tracklets: Tracklets) -> None:
    """Refuse ranges in km, and question what else looks like another unit."""
    ranges = tracklets.columns.get("range", np.zeros(0))
    ranges = ranges[~np.isnan(ranges)]
    if len(ranges) and ranges.max() < _SHORTEST_PATH:
        raise InputError(
            f"the longest range is {ranges.max():,.0f} m, which reaches no orbit; is it in km? "
            "Range is the whole path, in metres"
        )
    if len(ranges) and ranges.min() > _LONGEST_PATH:
        warn_of_input(
            f"the shortest range is {ranges.min():.3g} m, beyond the Moon; a TDM's RANGE is in km, not metres"
        )
    angles = np.degrees(tracklets.stack(["azimuth", "elevation"]))
    angles = np.abs(angles[~np.isnan(angles).any(axis=1)])
    if len(angles) and np.all(angles < [math.tau, math.pi / 2]):
        warn_of_input(
            "every azimuth is under 6.3 and every elevation under 1.6; they are read as degrees, not radians"
        )


def name_columns(tracklets: Tracklets) -> dict[str, Array]:
    """Give the names of the stations as columns [tracklet], if there are any."""
    names = tracklets.participants
    return {} if names is None else dict(zip(STATION_NAMES, names.T, strict=True))


def point_table(tracklets: Tracklets, labels: Labels | None, times: Array) -> dict[str, Array]:
    """Give the columns of a table with a row for each point. `times`, [point], becomes `time_utc`."""
    table = {
        "tracklet_id": np.repeat(tracklets.ids, tracklets.counts),
        "time_utc": times,
        **to_file_units(tracklets.columns),
        "receiver": np.repeat(tracklets.receiver, tracklets.counts),
        **{key: names[tracklets.owner] for key, names in name_columns(tracklets).items()},
    }
    if labels:
        own = {"object_id": labels.object_ids} | {
            f"true_{name}": each for name, each in labels.events.items()
        }
        table |= {key: each[tracklets.owner] for key, each in own.items()}
    return table


def truth_columns(labels: Labels | None) -> dict[str, Array]:
    """Give `Labels.points` as columns of such a table."""
    points = labels.points if labels else {}
    values = {f"true_{key}": each for key, each in to_file_units(points).items()}
    return values | {key: each for key, each in points.items() if key == "stray"}


def group_points(
    epoch: Epoch, point_ids: Array, seconds: Array, columns: dict[str, Array], receivers: Array
) -> tuple[Tracklets, Array]:
    """Group points in any order into tracklets, sorted by their first times.

    Every argument but the epoch has a row for each point. The second result is the row of each of the
    tracklets' points, [point].
    """
    ids, owner = np.unique(point_ids, return_inverse=True)
    first_times = np.full(len(ids), np.inf)
    np.minimum.at(first_times, owner, seconds)
    rank = np.argsort(np.lexsort((ids, np.strings.str_len(ids), first_times)))
    order = np.lexsort((seconds, rank[owner]))
    edges = np.append(0, np.cumsum(np.bincount(rank[owner], minlength=len(ids))))
    first = order[edges[:-1]]
    kept = {name: column[order] for name, column in columns.items() if not np.isnan(column).all()}
    return Tracklets(epoch, point_ids[first], edges, seconds[order], kept, receivers[first]), order
