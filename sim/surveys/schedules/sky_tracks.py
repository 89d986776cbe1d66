"""The paths of objects across each mount's sky, as polynomials that are cheap to ask at any time."""

import math
from collections.abc import Sequence
from dataclasses import dataclass
from typing import NamedTuple

import numpy as np

from sim.surveys.fleet import Fleet
from sim.surveys.schedules.mounts import PointingGroup
from stations.arrays import Array, run_ends

TERMS = 8
_NODES = np.cos(np.pi * (np.arange(TERMS) + 0.5) / TERMS)
_TO_POWERS = np.linalg.inv(np.vander(_NODES, increasing=True))
_TO_LAST_CHEBYSHEV = np.linalg.inv(np.polynomial.chebyshev.chebvander(_NODES, TERMS - 1))[-2:]
_TOLERANCE = 2e-5
"""A piece is halved until its last two Chebyshev terms move the direction by less than this, rad."""
_SHORTEST_PIECE = 8.0
"""Nor is one halved that is shorter than this, s."""
_STRETCH, _MOST_STRETCHES = 4.0, 48
"""A piece is cut into stretches of this length, s, or into so many, in which the motion is straight."""


class Stretches(NamedTuple):
    """The pieces of some tracks, each cut into equal parts."""

    track: Array
    """Of each piece, [piece]."""
    edges: Array
    """From the survey's start, [piece, stretch + 1] s."""
    sight: Array
    """The lines of sight then, [3, piece, mount, stretch + 1] m."""

    def axis_rates(self) -> Array:
        """Give the greatest rate that either axis needs in each stretch, [piece, mount, stretch] rad/s.

        On a straight line the azimuth turns at h/ρ², where h is constant and ρ is the horizontal distance.
        So its peak near the zenith is found however brief it is.
        """
        (east, north, up), (d_east, d_north, d_up) = self.sight[..., :-1], np.diff(self.sight)
        length, outward = d_east**2 + d_north**2, east * d_east + north * d_north
        flat, tiny = self.sight[0] ** 2 + self.sight[1] ** 2, 1e-9
        nearest = np.clip(-outward / (length + tiny), 0, 1)
        least = np.maximum(flat[..., :-1] + nearest * (2 * outward + nearest * length), tiny)
        azimuth = np.abs(east * d_north - north * d_east) / least
        scale = np.sqrt(flat) * (flat + self.sight[2] ** 2) + tiny
        early = np.abs(d_up * flat[..., :-1] - up * outward) / scale[..., :-1]
        late = np.abs(d_up * flat[..., 1:] - (up + d_up) * (outward + length)) / scale[..., 1:]
        return np.maximum(azimuth, np.maximum(early, late)) / np.maximum(np.diff(self.edges), tiny)[:, None]


@dataclass(frozen=True, eq=False)
class SkyTracks:
    """Each track is one object for some time, in one piece or several, with no light time."""

    pieces: Array
    """How many each track has, [track]."""
    spans: Array
    """When each piece starts and stops, from the survey's start, [piece, 2] s."""
    coefficients: Array
    """Of the line of sight, in powers of a time that runs from −1 to 1, [piece, mount, term, 3] m."""

    @classmethod
    def fitted(
        cls, group: PointingGroup, fleet: Fleet, offset: float, owners: Array, spans: Array
    ) -> "SkyTracks":
        """Fit the objects `owners` over `spans`, [track, 2] s. The fleet's epoch is at `offset` s."""
        track, count = np.arange(len(owners)), len(owners)
        done = [(track[:0], np.zeros((0, 2)), np.zeros((0, len(group.mounts), TERMS, 3)))]
        sights = [each.sight(fleet, group.earth) for each in group.mounts if count]
        while len(track):
            middle, half = spans.mean(axis=1), np.diff(spans) / 2
            seconds = middle[:, None] + half * _NODES - offset
            positions = fleet.scattered(owners[track], seconds)
            sight = np.stack([each(positions, seconds) for each in sights], 1)
            error = np.abs(_TO_LAST_CHEBYSHEV @ sight).sum(axis=(2, 3))
            rough = (error > _TOLERANCE * np.linalg.norm(sight, axis=3).min(axis=2)).any(axis=1)
            rough &= half[:, 0] > _SHORTEST_PIECE / 2
            done.append((track[~rough], spans[~rough], _TO_POWERS @ sight[~rough]))
            halves = np.column_stack([spans[:, 0], middle, middle, spans[:, 1]])
            track, spans = np.repeat(track[rough], 2), halves[rough].reshape(-1, 2)
        track, spans, coefficients = map(np.concatenate, zip(*done, strict=True))
        order = np.lexsort((spans[:, 0], track))
        return cls(np.bincount(track, minlength=count), spans[order], coefficients[order])

    @classmethod
    def joined(cls, several: Sequence["SkyTracks"]) -> "SkyTracks":
        """Put tracks end to end."""
        columns = zip(*((each.pieces, each.spans, each.coefficients) for each in several), strict=True)
        return cls(*map(np.concatenate, columns))

    @property
    def first_piece(self) -> Array:
        """The index of each track's first piece, and then the number of pieces, [track + 1]."""
        return np.append(0, np.cumsum(self.pieces))

    def sight(self, tracks: Array, seconds: Array) -> Array:
        """Give the lines of sight along some tracks at some times, each [n], as [n, mount, 3] m."""
        first = self.first_piece
        piece, last = first[tracks], first[tracks + 1] - 1
        while (later := (piece < last) & (seconds > self.spans[piece, 1])).any():
            piece = piece + later
        start, stop = self.spans[piece].T
        time = (2 * seconds - start - stop) / np.maximum(stop - start, 1e-9)
        return np.einsum("nk,nmki->nmi", np.vander(time, TERMS, increasing=True), self.coefficients[piece])

    def stretches(self) -> Stretches:
        """Cut every piece into stretches."""
        lengths = np.diff(self.spans)
        count = min(max(math.ceil(lengths.max(initial=0) / _STRETCH), 2), _MOST_STRETCHES)
        shares = np.linspace(0, 1, count + 1)
        powers = np.vander(2 * shares - 1, TERMS, increasing=True).T
        sight = np.tensordot(np.moveaxis(self.coefficients, 3, 0), powers, 1)
        track = np.repeat(np.arange(len(self.pieces)), self.pieces)
        return Stretches(track, self.spans[:, :1] + lengths * shares, sight)


def unions(owners: Array, starts: Array, stops: Array) -> tuple[Array, Array, Array]:
    """Join the spans of each owner that overlap.

    The results are the union that each span falls in, [span]; and the span that starts each union, and the
    one that ends it, each [union]. The unions are in the order of their owners and then of time.
    """
    order = np.lexsort((starts, owners))
    reach = (owners + 1j * stops)[order]  # complex numbers are ordered by their real parts first
    furthest = np.maximum.accumulate(reach)
    first, last = run_ends((owners + 1j * starts)[order[1:]] < furthest[:-1], len(order))
    holder = np.maximum.accumulate(np.where(reach == furthest, np.arange(len(order)), 0))
    union = np.empty(len(order), int)
    union[order] = np.cumsum(first) - 1
    return union, order[first], order[holder[last]]
