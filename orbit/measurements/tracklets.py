"""Tracklets as points: short runs of measurements, each of one unknown object."""

from collections.abc import Sequence
from dataclasses import dataclass, field, replace
from functools import cached_property
from typing import Self

import numpy as np

from stations import Epoch, InputError
from stations.arrays import Array, concatenated_ranges

RANGES = ("range", "rate", "accel", "jerk")
HORIZONTAL_ANGLES = ("azimuth", "elevation")
CELESTIAL_ANGLES = ("ra", "dec")
QUANTITIES = (*RANGES, *HORIZONTAL_ANGLES, *CELESTIAL_ANGLES)
CORRELATIONS = tuple(f"corr_{a}_{b}" for i, a in enumerate(RANGES) for b in RANGES[i + 1 :])
OBSERVER = ("observer_x", "observer_y", "observer_z")
INTEGRATION = ("integration_start", "integration_stop")


@dataclass(frozen=True, eq=False, repr=False)
class Tracklets:
    """The measured points of many tracklets, laid end to end. They carry no labels."""

    epoch: Epoch
    """The origin of `seconds`."""
    ids: Array
    """Each tracklet's id, as text, [tracklet]."""
    edges: Array
    """Tracklet i has the points from index `edges[i]` up to `edges[i + 1]`, in time order, [tracklet + 1]."""
    seconds: Array
    """The time of reception, [point] s from the epoch."""
    columns: dict[str, Array]
    """Each [point], in SI units and radians, with NaN where a point lacks it. The keys are any of `range`,
    `rate`, `accel`, `jerk`, `azimuth`, `elevation`, `ra` and `dec`; `sigma_` before one of those; `corr_A_B`
    for two of the first four; `observer_x`, `observer_y` and `observer_z` in the GCRS; `integration_start`
    and `integration_stop`, from the point's time, where `rate` is the mean between them; `snr_db`; and
    `magnitude`."""
    receiver: Array
    """The index of each tracklet's receiver among the scenario's, [tracklet]."""
    participants: Array | None = field(default=None, kw_only=True)
    """The names of each tracklet's transmitter and receiver, as text, [tracklet, 2]; or None if the stations
    have none. A name that is not known is empty. Where a scenario has names too, they are matched in place of
    `receiver`."""

    def __len__(self) -> int:
        return len(self.ids)

    @property
    def counts(self) -> Array:
        """The count of points in each tracklet, [tracklet]."""
        return np.diff(self.edges)

    @cached_property
    def owner(self) -> Array:
        """The index of each point's tracklet, [point]."""
        return np.repeat(np.arange(len(self)), self.counts)

    def stack(self, names: Sequence[str]) -> Array:
        """Put some columns side by side.

        Args:
            names: Keys of `columns`. One that is absent gives NaN.

        Returns:
            The columns, [point, name], in SI units and radians.
        """
        return np.column_stack([self.columns.get(name, np.full(len(self.seconds), np.nan)) for name in names])

    def select(self, indices: Array | Sequence[int] | Sequence[str]) -> Self:
        """Pick some of the tracklets.

        Args:
            indices: Their indices [any], a boolean mask [tracklet], or their ids as text.

        Returns:
            Those tracklets: in the order of the indices, or for a mask or ids in their present order.
        """
        if np.asarray(indices).dtype.kind == "U":
            if missing := sorted(set(indices) - set(self.ids.tolist())):
                raise InputError(f"there is no tracklet {str(missing[0])!r}")
            indices = np.isin(self.ids, indices)
        indices = np.arange(len(self))[np.asarray(indices, dtype=None if len(indices) else int)]
        counts = self.counts[indices]
        points = concatenated_ranges(self.edges[indices], counts)
        return self._regrouped(points, np.append(0, np.cumsum(counts)), indices)

    def _regrouped(self, points: Array | slice, edges: Array, parents: Array | slice) -> Self:
        """Some `points` between new `edges`. Each new tracklet has the id and the stations of its parent."""
        return replace(
            self,
            ids=self.ids[parents],
            edges=edges,
            seconds=self.seconds[points],
            columns={name: column[points] for name, column in self.columns.items()},
            receiver=self.receiver[parents],
            participants=None if self.participants is None else self.participants[parents],
        )

    def __repr__(self) -> str:
        measured = ", ".join(name for name in QUANTITIES if name in self.columns) or "nothing"
        return f"<Tracklets: {len(self):,} with {len(self.seconds):,} points of {measured}>"
