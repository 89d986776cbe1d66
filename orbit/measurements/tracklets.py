"""Short runs of measured points, each of one unknown object."""

from collections.abc import Sequence
from dataclasses import dataclass

import numpy as np

from stations import Epoch, InputError
from stations.arrays import Array, concatenated_ranges

QUANTITIES = ("range", "rate", "accel", "jerk", "azimuth", "elevation", "ra", "dec")
CORRELATIONS = tuple(f"corr_{a}_{b}" for i, a in enumerate(QUANTITIES[:4]) for b in QUANTITIES[i + 1 : 4])
OBSERVER = ("observer_x", "observer_y", "observer_z")


@dataclass(frozen=True, eq=False, repr=False)
class Tracklets:
    """Tracklet i has the points from `edges[i]` up to `edges[i + 1]`, in the order of time.

    It has no labels.
    """

    epoch: Epoch
    ids: Array
    """Text, [tracklet]."""
    edges: Array
    seconds: Array
    """The time of reception from the epoch, [point]."""
    columns: dict[str, Array]
    """Each [point], in SI units and radians, with NaN where a point lacks it. The keys are any of `range`,
    `rate`, `accel`, `jerk`, `azimuth`, `elevation`, `ra` and `dec`; `sigma_` before one of those; `corr_A_B`
    for two of the first four; `observer_x`, `observer_y` and `observer_z` in the GCRS; and `snr_db`."""
    receiver: Array
    """The place of each tracklet's receiver among the scenario's, [tracklet]."""

    def __len__(self) -> int:
        return len(self.ids)

    @property
    def counts(self) -> Array:
        """How many points each has."""
        return np.diff(self.edges)

    @property
    def owner(self) -> Array:
        """Each point's tracklet."""
        return np.repeat(np.arange(len(self)), self.counts)

    def stack(self, names: Sequence[str]) -> Array:
        """Some columns side by side, [point, name], with NaN for those that are absent."""
        return np.column_stack([self.columns.get(name, np.full(len(self.seconds), np.nan)) for name in names])

    def select(self, indices: Array | Sequence[int] | Sequence[str]) -> "Tracklets":
        """Some of the tracklets, by their places, by a mask, or by their ids as text."""
        if np.asarray(indices).dtype.kind == "U":
            if missing := sorted(set(indices) - set(self.ids.tolist())):
                raise InputError(f"there is no tracklet {str(missing[0])!r}")
            indices = np.isin(self.ids, indices)
        indices = np.arange(len(self))[np.asarray(indices, dtype=None if len(indices) else int)]
        points = concatenated_ranges(self.edges[indices], self.counts[indices])
        edges = np.append(0, np.cumsum(self.counts[indices]))
        columns = {name: column[points] for name, column in self.columns.items()}
        return Tracklets(
            self.epoch, self.ids[indices], edges, self.seconds[points], columns, self.receiver[indices]
        )

    def __repr__(self) -> str:
        measured = ", ".join(name for name in QUANTITIES if name in self.columns) or "nothing"
        return f"<Tracklets: {len(self):,} with {len(self.seconds):,} points of {measured}>"
