"""Tracklets made ready for fitting: each point with its stations, directions
and weights in one inertial frame."""

from collections.abc import Sequence
from dataclasses import dataclass
from functools import cached_property

import numpy as np

from orbit.dynamics.propagator import InertialFrame
from orbit.measurements.tracklets import CORRELATIONS, OBSERVER, QUANTITIES, Tracklets
from stations import SPEED_OF_LIGHT, Earth, InputError, Site
from stations.arrays import Array, concatenated_ranges
from stations.constants import EARTH_SPIN
from stations.sky import direction, tangent_axes

POINT = np.dtype(
    [
        ("time", float),  # of reception, from the frame's epoch
        ("stations", float, (2, 3)),  # transmitter and receiver
        ("spin", float, 3),
        ("ranges", float, 4),  # range, rate, acceleration and jerk; zero where not measured
        ("weights", float, (4, 4)),  # whitens their errors
        ("terms", np.int64),  # how many of the four are needed
        ("count", np.int64),  # how many numbers were measured
        ("direction", float, 3),  # zero where not measured
        ("axes", float, (2, 3)),  # across the direction, each over its sigma
    ]
)
_LONGEST_GAPS, _LONGEST_ARCS = (3000.0, 400.0), (10_800.0, 1500.0)
"""Within one pass, s, for a telescope and for a radar."""


@dataclass(frozen=True)
class Network:
    """The stations that tracklets name by the place of their receiver."""

    transmitter: Site | None
    receivers: Sequence[Site]
    earth: Earth


@dataclass(frozen=True, eq=False)
class LocatedTracklets:
    """Arc i has the points from `edges[i]` up to `edges[i + 1]`."""

    points: Array
    edges: Array

    def __len__(self) -> int:
        return len(self.edges) - 1

    def __getitem__(self, index: int | np.integer) -> Array:
        return self.points[self.edges[index] : self.edges[index + 1]]

    @property
    def counts(self) -> Array:
        return np.diff(self.edges)

    @cached_property
    def owner(self) -> Array:
        return np.repeat(np.arange(len(self)), self.counts)

    @cached_property
    def middles(self) -> Array:
        """Each one's middle point, at whose time its state holds."""
        return self.points[self.edges[:-1] + self.counts // 2]

    def sums(self, values: Array) -> Array:
        return np.add.reduceat(values.astype(float), self.edges[:-1])

    @cached_property
    def ranged(self) -> Array:
        """Whether each has a range."""
        return self.sums(self.points["ranges"][:, 0]) > 0

    def select(self, indices: Array) -> "LocatedTracklets":
        counts = self.counts[indices]
        return LocatedTracklets(
            self.points[concatenated_ranges(self.edges[:-1][indices], counts)],
            np.append(0, np.cumsum(counts)),
        )

    def with_points(self, kept: Array) -> "LocatedTracklets":
        """An arc with no point left keeps its place, and is empty."""
        return LocatedTracklets(self.points[kept], np.append(0, np.cumsum(kept))[self.edges])

    def split(self) -> tuple["LocatedTracklets", Array]:
        """Cut into single passes; and the arc that each piece came from."""
        time = self.points["time"]
        begins = np.zeros(len(self.points), bool)
        begins[self.edges[:-1]] = True
        echoed = self.points["terms"] > 0
        begins[1:] |= np.diff(time) > np.where(echoed[1:] | echoed[:-1], _LONGEST_GAPS[1], _LONGEST_GAPS[0])
        since = time - time[begins][np.cumsum(begins) - 1]
        begins[1:] |= np.diff(since // np.take(_LONGEST_ARCS, self.ranged[self.owner].astype(int))) > 0
        return LocatedTracklets(self.points, np.append(np.flatnonzero(begins), len(time))), self.owner[begins]


def locate(tracklets: Tracklets, network: Network, frame: InertialFrame) -> LocatedTracklets:
    """Every measurement needs its sigma. One angle without the other is not used."""
    points = np.zeros(len(tracklets.seconds), POINT)
    points["time"] = tracklets.seconds + (tracklets.epoch - frame.epoch)
    turn = frame.to_gcrs.T @ network.earth.rotation(frame.epoch, points["time"])
    points["spin"] = EARTH_SPIN * turn[:, :, 2]
    observers = tracklets.stack(OBSERVER) @ frame.to_gcrs
    moving = ~np.isnan(observers[:, 0])
    places = np.repeat(tracklets.receiver, tracklets.counts)
    points["stations"], horizon = observers[:, None], np.zeros((len(points), 3, 3))
    for place in np.unique(places[~moving]):
        site = network.receivers[place]
        mine = ~moving & (places == place)
        ends = np.array([(network.transmitter or site).position, site.position])
        points["stations"][mine] = ends @ turn[mine].transpose(0, 2, 1)
        horizon[mine] = site.horizon @ turn[mine].transpose(0, 2, 1)
    _add_ranges(points, tracklets)
    celestial = np.broadcast_to(frame.to_gcrs[[1, 0, 2]], horizon.shape)
    for names, axes in ((QUANTITIES[6:], celestial), (QUANTITIES[4:6], horizon)):
        _add_directions(points, tracklets.stack([*names, *(f"sigma_{name}" for name in names)]), axes)
    if (bad := moving & ((points["terms"] > 0) | ~np.isnan(tracklets.stack(["azimuth"])[:, 0]))).any():
        raise InputError(
            f"tracklet {tracklets.ids[tracklets.owner[bad.argmax()]]}: a sensor with a position of its own "
            "measures only right ascension and declination"
        )
    lone = (points["ranges"][:, 0] == 0) & (points["terms"] == 0)
    points["stations"][lone, 0] = points["stations"][lone, 1]
    points["count"] += 2 * has_direction(points)
    return LocatedTracklets(points, tracklets.edges)


def _add_ranges(points: Array, tracklets: Tracklets) -> None:
    values = tracklets.stack(QUANTITIES[:4])
    known = ~np.isnan(values)
    weights = np.where(known, 1 / tracklets.stack([f"sigma_{name}" for name in QUANTITIES[:4]]), 0)
    points["weights"] = np.eye(4) * weights[:, None, :]
    if set(CORRELATIONS) & set(tracklets.columns):
        lower = np.zeros((len(points), 4, 4))
        lower[:, *np.triu_indices(4, 1)[::-1]] = np.nan_to_num(tracklets.stack(CORRELATIONS))
        try:
            root = np.linalg.cholesky(np.eye(4) + lower * known[:, :, None] * known[:, None, :])
        except np.linalg.LinAlgError:
            raise InputError("the correlations of a point are not those of any covariance") from None
        points["weights"] = np.linalg.inv(root) * weights[:, None, :]
    points["ranges"] = np.nan_to_num(values)
    points["count"] = known.sum(axis=1)
    points["terms"] = (known * np.arange(1, 5)).max(axis=1)


def _add_directions(points: Array, columns: Array, axes: Array) -> None:
    """`columns` are two angles and their sigmas.

    Near the pole the second's error sets the arc of the first's.
    """
    mine = ~np.isnan(columns[:, :2]).any(axis=1)
    around, up, sigma_around, sigma_up = columns[mine].T
    arcs = np.column_stack([sigma_around * np.hypot(np.cos(up), sigma_up), sigma_up])
    points["direction"][mine] = np.einsum("ni,nij->nj", direction(around, up), axes[mine])
    points["axes"][mine] = tangent_axes(around, up) @ axes[mine] / arcs[:, :, None]


def has_direction(points: Array) -> Array:
    """Whether each has a direction."""
    return np.asarray(points["direction"].any(axis=-1))


def receiver_range(path: Array, sight: Array, baseline: Array) -> Array:
    """The distance from the receiver along unit vectors [..., 3], from the whole path
    and the vector to the transmitter."""
    return (path**2 - np.sum(baseline**2, axis=-1)) / (2 * (path - np.sum(sight * baseline, axis=-1)))


def positions_of(points: Array) -> tuple[Array, Array]:
    """Where the target was [..., 3], and when; NaN for a point that lacks range or direction."""
    transmitter, receiver = np.moveaxis(points["stations"], -2, 0)
    path = np.where((points["ranges"][..., 0] > 0) & has_direction(points), points["ranges"][..., 0], np.nan)
    sent = transmitter - np.cross(points["spin"], transmitter) * (path / SPEED_OF_LIGHT)[..., None]
    distance = receiver_range(path, points["direction"], sent - receiver)
    return receiver + distance[..., None] * points["direction"], points["time"] - distance / SPEED_OF_LIGHT
