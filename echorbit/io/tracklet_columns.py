"""The names and units that tracklets have in files, and their labels."""

import math
from dataclasses import dataclass, field

import numpy as np

from orbit.measurements.tracklets import CORRELATIONS, OBSERVER, QUANTITIES, Tracklets
from stations import Epoch, InputError
from stations.arrays import Array
from stations.errors import warn_of_input

_MEASURED = (
    "range_m",
    "range_rate_m_s",
    "range_accel_m_s2",
    "range_jerk_m_s3",
    "azimuth_deg",
    "elevation_deg",
    "ra_deg",
    "dec_deg",
)
_NAMED = dict(zip(QUANTITIES, _MEASURED, strict=True))
FILE_NAMES = {
    **_NAMED,
    **{f"sigma_{name}": f"sigma_{key}" for name, key in _NAMED.items()},
    **{name: "corr_{}_{}".format(*(_NAMED[each] for each in name.split("_")[1:])) for name in CORRELATIONS},
    **{name: f"{name}_m" for name in OBSERVER},
    "snr_db": "snr_db",
}
"""Each column's name in a file."""
_LIMITS = {
    "range": (0, 1e14),
    "azimuth": (-360, 720),
    "ra": (-360, 720),
    "elevation": (-90, 120),
    "dec": (-120, 120),
    "sigma": (0, 1e14),
    "corr": (-1, 1),
}
_SHORTEST_PATH, _LONGEST_PATH = 150e3, 1e9
"""Of an echo from orbit, and of one from the Moon, m."""


@dataclass(frozen=True, eq=False, repr=False)
class Labels:
    """What is true of some tracklets. It is for scoring, and no estimator is given it."""

    object_ids: Array
    """Text, [tracklet]. Empty for a false tracklet, or one whose object is not known."""
    states: Array | None = None
    """The GCRS state at each tracklet's first point, [tracklet, 6]."""
    points: dict[str, Array] = field(default_factory=dict)
    """The noise-free value of each quantity, and `stray`, each [point]."""

    def __repr__(self) -> str:
        return (
            f"<Labels of {len(self.object_ids):,} tracklets, {len(set(self.object_ids.tolist()) - {''}):,} "
            "objects>"
        )


def to_file_units(columns: dict[str, Array]) -> dict[str, Array]:
    """In the order of `FILE_NAMES`."""
    return {
        key: np.degrees(columns[name]) if _is_angle(key) else columns[name]
        for name, key in FILE_NAMES.items()
        if name in columns
    }


def from_file_units(columns: dict[str, Array]) -> dict[str, Array]:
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


def gathered(
    epoch: Epoch, names: Array, seconds: Array, columns: dict[str, Array], receivers: Array
) -> tuple[Tracklets, Array]:
    """Tracklets from points in any order, sorted by their first times; and each one's first row."""
    ids, owner = np.unique(names, return_inverse=True)
    begins = np.full(len(ids), np.inf)
    np.minimum.at(begins, owner, seconds)
    rank = np.argsort(np.lexsort((ids, np.strings.str_len(ids), begins)))
    order = np.lexsort((seconds, rank[owner]))
    edges = np.append(0, np.cumsum(np.bincount(rank[owner], minlength=len(ids))))
    first = order[edges[:-1]]
    kept = {name: column[order] for name, column in columns.items() if not np.isnan(column).all()}
    return Tracklets(epoch, names[first], edges, seconds[order], kept, receivers[first]), first
