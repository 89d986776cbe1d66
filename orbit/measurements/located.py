"""Tracklets made ready for fitting: beside each point, its stations, direction and weights in one frame."""

from collections.abc import Sequence
from dataclasses import dataclass, replace
from functools import cached_property
from typing import Self

import numpy as np

from orbit.dynamics.frame import InertialFrame
from orbit.measurements.network import Network
from orbit.measurements.tracklets import (
    CELESTIAL_ANGLES,
    CORRELATIONS,
    HORIZONTAL_ANGLES,
    INTEGRATION,
    OBSERVER,
    RANGES,
    Tracklets,
)
from stations import SPEED_OF_LIGHT, InputError
from stations.arrays import Array
from stations.constants import EARTH_SPIN
from stations.indices import AZIMUTH, ELEVATION, RANGE, RECEIVER, TRANSMITTER
from stations.sky import direction, tangent_axes

POINT = np.dtype(
    [
        ("time", float),  # of reception, s from the frame's epoch
        ("receiver", np.int64),  # its index among the scenario's
        ("stations", float, (2, 3)),  # the positions of transmitter and receiver, m
        (
            "sites",
            np.int32,
            2,
        ),  # their indices in `Network.sites`; −1 for a sensor with a position of its own
        ("celestial", bool),  # whether its angles are right ascension and declination
        ("spin", float, 3),  # the Earth's angular velocity, rad/s
        ("ranges", float, 4),  # range, rate, acceleration and jerk; zero where not measured
        ("weights", float, (4, 4)),  # the matrix that whitens their errors
        ("terms", np.int64),  # how many of the four must be predicted
        ("count", np.int64),  # how many numbers were measured
        ("direction", float, 3),  # the measured unit vector; zero where there is none
        ("axes", float, (2, 3)),  # two unit vectors across the direction, each over its sigma
        ("kind", np.int64),  # the same for points that have the same quantities from the same receiver
        (
            "integration",
            float,
            2,
        ),  # the start and the end of a mean rate's interval, s from `time`; else zero
        # A point may have one angle of a pair. Its direction is then only a guess, from its neighbours.
        ("lone_row", np.int64),  # AZIMUTH or ELEVATION for that angle, also if it is celestial; else zero
        ("lone_angle", float),  # rad
        ("lone_weight", float),  # 1/σ
        ("lone_axes", float, (3, 3)),  # the unit vectors of that pair's east, north and up
    ],
    align=True,
)
"""One point, as the kernels read it."""

LONGEST_RADAR_GAP = 400.0
_LONGEST_OPTICAL_GAP = 3000.0
_LONGEST_RADAR_PASS = 1500.0
_LONGEST_OPTICAL_PASS = 10_800.0
_LOW_ORBIT_DISTANCE, _LOW_ORBIT_RATE = 2e6, 5e-3
"""How far such an object is from a station, m, and how fast it crosses the sky, rad/s."""


@dataclass(frozen=True, eq=False, repr=False)
class LocatedTracklets(Tracklets):
    """Tracklets whose stations are known. `tracklets[i]` gives the records of one tracklet's points."""

    frame: InertialFrame
    points: Array
    """A record of type `POINT` for each point, [point]."""

    def __getitem__(self, index: int | np.integer) -> Array:
        return self.points[self.span(index)]

    def span(self, index: int | np.integer) -> slice:
        """Where one tracklet's points lie among all."""
        return slice(self.edges[index], self.edges[index + 1])

    @cached_property
    def middles(self) -> Array:
        """Each tracklet's middle point, at whose time its state holds, [tracklet]."""
        return self.points.take(self.edges[:-1] + self.counts // 2)

    def sums(self, values: Array) -> Array:
        """The sum over each tracklet of values [point]."""
        return np.add.reduceat(values.astype(float), self.edges[:-1])

    @cached_property
    def ranged(self) -> Array:
        """Whether each tracklet has a range, [tracklet]."""
        return self.sums(self.points["ranges"][:, RANGE]) > 0

    def with_points(self, kept: Array) -> Self:
        """With only the points of a mask [point]. A tracklet that has none left keeps its place."""
        return self._regrouped(kept, np.append(0, np.cumsum(kept))[self.edges], slice(None))

    def blunted(self, sigma: float) -> Self:
        """With no measurement sharper than `sigma`, m, in the position of a low orbit."""
        points = self.points.copy()
        floors = sigma * _LOW_ORBIT_RATE ** np.arange(len(RANGES))
        points["weights"] /= np.maximum(np.linalg.norm(points["weights"], axis=1, keepdims=True) * floors, 1)
        points["axes"] /= np.maximum(
            np.linalg.norm(points["axes"], axis=2, keepdims=True) * sigma / _LOW_ORBIT_DISTANCE, 1
        )
        points["lone_weight"] = np.minimum(points["lone_weight"], _LOW_ORBIT_DISTANCE / sigma)
        return replace(self, points=points)

    def with_edges(self, edges: Array) -> Self:
        """The same points, grouped between other edges [tracklet + 1]."""
        return self._regrouped(slice(None), edges, self.owner[edges[:-1]])

    def merged(self) -> tuple[Self, Array]:
        """All the points as one tracklet in time order; and the index that each had before, [point]."""
        order = np.argsort(self.seconds, kind="stable")
        return self._regrouped(order, np.array([0, len(order)]), self.owner[order[:1]]), order

    def split(self) -> tuple[Self, Array]:
        """The tracklets cut into single passes; and the index of the tracklet that each came from."""
        time = self.points["time"]
        begins = np.zeros(len(time), bool)
        begins[self.edges[:-1]] = True
        radar = self.points["terms"] > 0
        begins[1:] |= np.diff(time) > np.where(
            radar[1:] | radar[:-1], LONGEST_RADAR_GAP, _LONGEST_OPTICAL_GAP
        )
        since = time - time[begins][np.cumsum(begins) - 1]
        longest = np.where(self.ranged[self.owner], _LONGEST_RADAR_PASS, _LONGEST_OPTICAL_PASS)
        begins[1:] |= np.diff(since // longest) > 0
        return self.with_edges(np.append(np.flatnonzero(begins), len(time))), self.owner[begins]

    def _regrouped(self, points: Array | slice, edges: Array, parents: Array | slice) -> Self:
        # Numpy's indexing copies a record field by field, and `take` copies it whole.
        places = np.arange(len(self.points))[points]
        is_all = np.array_equal(places, np.arange(len(self.points)))
        records = self.points if is_all else self.points.take(places)
        return replace(super()._regrouped(slice(None) if is_all else places, edges, parents), points=records)


def locate(tracklets: Tracklets, network: Network, frame: InertialFrame) -> LocatedTracklets:
    """Work out each point's record. Every measurement needs its sigma, and a point has one type of angles."""
    points = np.zeros(len(tracklets.seconds), POINT)
    points["time"] = tracklets.seconds + (tracklets.epoch - frame.epoch)
    points["receiver"] = tracklets.receiver[tracklets.owner]
    from_earth = np.swapaxes(frame.to_gcrs.T @ network.earth.rotation(frame.epoch, points["time"]), 1, 2)
    points["spin"] = EARTH_SPIN * from_earth[:, 2]
    observers = tracklets.stack(OBSERVER) @ frame.to_gcrs
    has_observer = ~np.isnan(observers[:, 0])
    points["stations"], horizon = observers[:, None], np.zeros((len(points), 3, 3))
    points["sites"] = np.where(has_observer[:, None], -1, network.links(tracklets)[tracklets.owner])
    if not has_observer.all():
        own = _as_index(~has_observer)
        sites = points["sites"][own]
        points["stations"][own] = np.array([each.position for each in network.sites])[sites] @ from_earth[own]
        horizon[own] = (
            np.array([each.horizon for each in network.sites])[sites[:, RECEIVER]] @ from_earth[own]
        )

    _add_ranges(points, tracklets)
    # Right ascension is an azimuth whose "north" is the x axis and whose "east" is the y axis.
    _add_directions(
        points, tracklets, CELESTIAL_ANGLES, np.broadcast_to(frame.to_gcrs[[1, 0, 2]], horizon.shape)
    )
    _add_directions(points, tracklets, HORIZONTAL_ANGLES, horizon)
    optical = points["terms"] == 0
    is_horizontal = ~np.isnan(tracklets.stack(HORIZONTAL_ANGLES)).all(axis=1)
    points["celestial"] = ~np.isnan(tracklets.stack(CELESTIAL_ANGLES)).all(axis=1)
    if (bad := has_observer & (~optical | is_horizontal)).any():
        raise InputError(
            f"tracklet {tracklets.ids[tracklets.owner[bad.argmax()]]}: a sensor with a position of its own "
            "measures only right ascension and declination"
        )
    optical &= ~is_horizontal & (np.bincount(tracklets.owner, points["terms"]) == 0)[tracklets.owner]
    points["stations"][optical, TRANSMITTER] = points["stations"][optical, RECEIVER]
    points["count"] += measured_angles(points).sum(axis=1)
    quantities = np.column_stack([points["weights"].any(axis=1), measured_angles(points)])
    points["kind"] = (points["receiver"] << quantities.shape[1]) + quantities @ 2 ** np.arange(
        quantities.shape[1]
    )
    return LocatedTracklets(
        tracklets.epoch,
        tracklets.ids,
        tracklets.edges,
        tracklets.seconds,
        tracklets.columns,
        tracklets.receiver,
        frame,
        points,
        participants=tracklets.participants,
    )


def _as_index(mask: Array) -> Array | slice:
    """The mask; or, where that takes everything, a slice, which copies nothing."""
    return slice(None) if mask.all() else mask


def _sigmas(tracklets: Tracklets, names: Sequence[str]) -> Array:
    return tracklets.stack([f"sigma_{name}" for name in names])


def _add_ranges(points: Array, tracklets: Tracklets) -> None:
    """The weights are L⁻¹ diag(1/σ), where L Lᵀ is the matrix of correlations."""
    values, size = tracklets.stack(RANGES), len(RANGES)
    measured = ~np.isnan(values)
    whitening = np.eye(size)
    if set(CORRELATIONS) & set(tracklets.columns):
        lower = np.zeros((len(points), size, size))
        columns, rows = np.triu_indices(size, 1)
        lower[:, rows, columns] = np.nan_to_num(tracklets.stack(CORRELATIONS))
        try:
            factor = np.linalg.cholesky(np.eye(size) + lower * measured[:, :, None] * measured[:, None, :])
        except np.linalg.LinAlgError:
            raise InputError("the correlations of a point are not those of any covariance") from None
        whitening = np.linalg.inv(factor)
    points["weights"] = whitening * np.where(measured, 1 / _sigmas(tracklets, RANGES), 0)[:, None, :]
    points["ranges"] = np.nan_to_num(values)
    points["integration"] = np.nan_to_num(tracklets.stack(INTEGRATION))
    points["count"] = measured.sum(axis=1)
    points["terms"] = (measured * np.arange(1, size + 1)).max(axis=1)


def _add_directions(points: Array, tracklets: Tracklets, names: Sequence[str], axes: Array) -> None:
    """`names` are a longitude and a latitude on the sky, whose east, north and up are `axes` [point, 3, 3].

    Near their pole, the latitude's error sets the arc that the longitude's error makes.
    """
    if not set(names) & set(tracklets.columns):
        return
    angles, sigmas = tracklets.stack(names), _sigmas(tracklets, names)
    measured = ~np.isnan(angles)
    if (lone := measured.sum(axis=1) == 1).any():
        points["lone_row"][lone] = np.where(measured[lone, 0], AZIMUTH, ELEVATION)
        points["lone_angle"][lone] = angles[lone][measured[lone]]
        points["lone_weight"][lone] = 1 / sigmas[lone][measured[lone]]
        points["lone_axes"][lone] = axes[lone]
        sigmas[~measured] = np.nan
        east, north, latitude, *filled = (
            filled_in(each, points["time"], tracklets.owner)
            for each in (np.sin(angles[:, 0]), np.cos(angles[:, 0]), angles[:, 1], *sigmas.T)
        )
        angles[lone] = np.column_stack([np.arctan2(east, north), latitude])[lone]
        sigmas[lone] = np.transpose(filled)[lone]
    own = _as_index(~np.any(np.isnan(angles), axis=1))
    (longitude, latitude), (longitude_sigma, latitude_sigma) = angles[own].T, sigmas[own].T
    arcs = np.column_stack([longitude_sigma * np.hypot(np.cos(latitude), latitude_sigma), latitude_sigma])
    points["direction"][own] = np.einsum("ni,nij->nj", direction(longitude, latitude), axes[own])
    points["axes"][own] = tangent_axes(longitude, latitude) @ axes[own] / arcs[:, :, None]


def residuals_by_quantity(tracklets: LocatedTracklets, whitened: Array) -> dict[str, Array]:
    """Each measured quantity less the fitted one in its own sigmas, from whitened residuals [point, 6]."""
    weights = tracklets.points["weights"]
    ranges, angles = np.hsplit(whitened, [len(RANGES)])
    invertible = weights + np.eye(len(RANGES)) * ~weights.any(axis=1, keepdims=True)
    errors = np.linalg.solve(invertible, ranges[..., None])[..., 0]
    scores = {
        RANGES: errors / _sigmas(tracklets, RANGES),
        HORIZONTAL_ANGLES: angles,
        CELESTIAL_ANGLES: angles,
    }
    return {
        name: np.where(np.isnan(tracklets.columns[name]), np.nan, -column)
        for names, columns in scores.items()
        for name, column in zip(names, columns.T, strict=True)
        if name in tracklets.columns
    }


def has_direction(points: Array) -> Array:
    """Whether each of some records has a direction."""
    return np.asarray(points["direction"].any(axis=-1))


def measured_angles(points: Array) -> Array:
    """Whether each of some records has the first angle of a pair, and the second, [point, 2]."""
    lone_row = points["lone_row"][:, None]
    return np.where(lone_row > 0, lone_row == [AZIMUTH, ELEVATION], has_direction(points)[:, None])


def filled_in(values: Array, times: Array, groups: Array) -> Array:
    """Values [point] with each NaN interpolated in time within its group, or at a group's ends repeated."""
    order = np.lexsort((times, groups))
    values, times, groups = values[order], times[order], groups[order]
    rows, known = np.arange(len(values)), ~np.isnan(values)
    before = np.maximum.accumulate(np.where(known, rows, 0))
    after = np.minimum.accumulate(np.where(known, rows, len(rows) - 1)[::-1])[::-1]
    early, late = (np.where(groups[each] == groups, values[each], np.nan) for each in (before, after))
    early, late = np.where(np.isnan(early), late, early), np.where(np.isnan(late), early, late)
    interval = times[after] - times[before]
    share = np.divide(times - times[before], interval, out=np.zeros(len(rows)), where=interval != 0)
    return (early + share * (late - early))[np.argsort(order)]


def receiver_range(path: Array, sight: Array, baseline: Array) -> Array:
    """The distance from the receiver, m, by eq. 15 of Qu et al.: (ρ² − |b|²) / (2 (ρ − u·b)).

    ρ is the whole `path` [...], u the unit vectors `sight` [..., 3], and b the `baseline` to the transmitter.
    """
    return (path**2 - np.sum(baseline**2, axis=-1)) / (2 * (path - np.sum(sight * baseline, axis=-1)))


def positions_of(points: Array) -> tuple[Array, Array]:
    """Where the target was [..., 3] m, and when, s; NaN for a record that lacks a range or a direction."""
    transmitter, receiver = np.moveaxis(points["stations"], -2, 0)
    path = points["ranges"][..., RANGE]
    path = np.where((path > 0) & has_direction(points), path, np.nan)
    sender = transmitter - np.cross(points["spin"], transmitter) * (path / SPEED_OF_LIGHT)[..., None]
    distance = receiver_range(path, points["direction"], sender - receiver)
    return receiver + distance[..., None] * points["direction"], points["time"] - distance / SPEED_OF_LIGHT
