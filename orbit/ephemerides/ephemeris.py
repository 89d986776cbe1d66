"""A table of positions as a trajectory."""

from dataclasses import dataclass, field

import numpy as np
from numpy.polynomial import polynomial
from numpy.typing import ArrayLike

from orbit.dynamics.atmosphere import LOWEST_HEIGHT, height
from orbit.dynamics.taylor import TERMS
from orbit.ephemerides.trajectory import DecayedError
from stations import Epoch, InputError
from stations.arrays import Array

_WIDEST_GAP = 3.5
"""A step this many times as long as both of its neighbours is a gap, unless it is the usual step."""
_ROUGHEST = 1e-3
"""How much, m/s², the two highest terms of the interpolation may change the acceleration."""
_FURTHEST = 3e9
"""Twice the reach of the Earth's gravity, m. A low orbit in metres, read as km, lies beyond it."""
_LEAST_SPACING = 20.0
"""Points closer than this, s, would pass their rounding on to the derivatives, so some are skipped."""
_LEAST_SHARE, _REACH = 0.25, 4.0
"""So are those closer than this share of a long step nearby, which counts for so many times its length."""
_WIDER_STRIDES = (2, 3, 4, 6)
"""Those that are tried when a table has too few digits to give the acceleration from close points."""
_COARSEST_ROUNDING = 1.5
"""How far, m on any axis, a polynomial through wider points may pass from the points between them."""


@dataclass(frozen=True, eq=False)
class Ephemeris:
    """A table of positions, interpolated by a Lagrange polynomial through eleven of them."""

    epoch: Epoch
    """The origin of `seconds`."""
    seconds: Array
    """The times of the points, which rise within each segment, [point] s."""
    points: Array
    """The GCRS positions, [point, 3] m."""
    segment: Array
    """The index of each point's segment, [point]. Interpolation never crosses from one segment to the next,
    as at a manoeuvre, and it never crosses a gap."""
    useable: Array | None = None
    """The first and the last time at which each segment holds, [segment, 2] s; by default its own ends.
    Points beyond them only steady the interpolation, so segments may overlap there."""
    _pieces: Array = field(init=False, repr=False)
    """For each run of points with no gap: its first and last times, and its slice of `_nodes`."""
    _nodes: Array = field(init=False, repr=False)
    """The indices of the points through which polynomials are laid."""

    def __post_init__(self) -> None:
        steps, is_join = np.diff(self.seconds), np.diff(self.segment) != 0
        if len(self.seconds) < TERMS:
            raise InputError(f"the ephemeris has {len(self.seconds)} points; interpolation needs {TERMS}")
        if (falls := (steps <= 0) & ~is_join).any():
            raise InputError(
                f"the ephemeris's times do not rise after {self.epoch + self.seconds[falls.argmax()]}"
            )
        radii = np.linalg.norm(self.points, axis=1)
        if radii.min() < 1 or height(self.points).min() < LOWEST_HEIGHT:
            raise InputError("the ephemeris has a position inside the Earth; its lengths must be in km")
        if radii.max() > _FURTHEST:
            raise InputError(
                f"the ephemeris has a position {radii.max() / 1e3:,.0f} km away; its lengths must be in km"
            )
        is_long = steps > _WIDEST_GAP * np.maximum(np.roll(steps, 1), np.roll(steps, -1))
        breaks = is_join | (is_long & (steps > 1.01 * np.median(steps)))
        pieces = self._useable_pieces(np.flatnonzero(breaks) + 1)
        nodes = [first + _spaced(self.seconds[first:stop]) for first, stop in pieces[:, 2:].astype(int)]
        edges = np.cumsum([0, *map(len, nodes)])
        object.__setattr__(self, "_pieces", np.column_stack([pieces[:, :2], edges[:-1], edges[1:]]))
        object.__setattr__(self, "_nodes", np.concatenate(nodes))
        object.__setattr__(self, "segment", np.cumsum(np.append(0, breaks)))

    def _useable_pieces(self, breaks: Array) -> Array:
        first, stop = np.append(0, breaks), np.append(breaks, len(self.seconds))
        start, end = self.seconds[first], self.seconds[stop - 1]
        if self.useable is not None:
            least, greatest = self.useable[self.segment[first]].T
            start, end = np.maximum(start, least), np.minimum(end, greatest)
        pieces = np.column_stack([start, end, first, stop])[start <= end]
        if not len(pieces):
            raise InputError("the ephemeris has no point within its useable times")
        if (overlaps := pieces[1:, 0] < pieces[:-1, 1]).any():
            raise InputError(
                "two segments of the ephemeris both hold at "
                f"{self.epoch + pieces[1 + overlaps.argmax(), 0]}; "
                "USEABLE_START_TIME and USEABLE_STOP_TIME say which to take"
            )
        return pieces

    def __repr__(self) -> str:
        return f"<Ephemeris of {len(self.seconds):,} points from {self.epoch}>"

    def _windows(self, time: Array, stride: int = 1) -> Array:
        """The indices of the points to use at each time, [time, TERMS], up to `stride` nodes apart."""
        starts, ends, firsts, stops = self._pieces.T
        last = self.epoch + ends[-1]
        span = f"the ephemeris runs from {self.epoch + starts[0]} to {last}"
        if time.min() < starts[0]:
            raise InputError(f"{span}, and does not reach back to {self.epoch + time.min()}")
        if time.max() > ends[-1]:
            raise DecayedError(f"{span}, and does not reach {self.epoch + time.max()}", last)
        piece = np.searchsorted(starts, time, "right") - 1
        first, stop, before = firsts[piece].astype(int), stops[piece].astype(int), np.empty(len(time), int)
        if np.any(bad := (stop - first < TERMS) | (time > ends[piece])):
            moment = self.epoch + time[bad.argmax()]
            raise InputError(f"at {moment} the ephemeris has a gap, or a segment of under {TERMS} points")
        for each in np.unique(piece):
            own, rows = piece == each, slice(int(firsts[each]), int(stops[each]))
            before[own] = (
                rows.start + np.searchsorted(self.seconds[self._nodes[rows]], time[own], "right") - 1
            )
        strides = np.minimum(stride, (stop - first - 1) // (TERMS - 1))
        start = np.clip(before - strides * (TERMS // 2), first, stop - 1 - strides * (TERMS - 1))
        return self._nodes[start[:, None] + strides[:, None] * np.arange(TERMS)]

    def positions(self, epoch: Epoch, seconds: ArrayLike) -> Array:
        """Where the target is at some times.

        Args:
            epoch: The origin of `seconds`.
            seconds: The times that are wanted, [time] s.

        Returns:
            The GCRS positions, [time, 3] m.
        """
        time = (epoch - self.epoch) + np.atleast_1d(seconds)
        windows = self._windows(time)
        nodes = self.seconds[windows][..., None] - time[:, None, None]
        values = self.points[windows]
        for k in range(1, TERMS):  # Neville's scheme
            values = (nodes[:, k:] * values[:, :-1] - nodes[:, :-k] * values[:, 1:]) / (
                nodes[:, k:] - nodes[:, :-k]
            )
        return values[:, 0]

    def series(self, epoch: Epoch) -> Array:
        """The motion around one time, good for a minute each way.

        A table that is too coarse or too rough to give the acceleration there is refused.

        Args:
            epoch: That time.

        Returns:
            The Taylor coefficients of the GCRS position, [term, 3] m/sᵏ.
        """
        time = epoch - self.epoch
        series, roughness, window = self._expansion(time, 1)
        if roughness > _ROUGHEST:
            near = slice(window[0], window[-1] + 1)
            for wider, its_roughness, _ in (self._expansion(time, stride) for stride in _WIDER_STRIDES):
                misses = polynomial.polyval(self.seconds[near] - time, wider).T - self.points[near]
                if its_roughness < roughness and np.abs(misses).max() < _COARSEST_ROUNDING:
                    series, roughness = wider, its_roughness
            if roughness > _ROUGHEST:
                raise InputError(
                    f"near {epoch} the ephemeris does not give the acceleration: its steps of "
                    f"{np.diff(self.seconds[near]).max():.0f} s are too long, or it has too few digits, or "
                    "it is not smooth"
                )
        return series

    def _expansion(self, time: float, stride: int) -> tuple[Array, float, Array]:
        """The series around a time, its roughness in m/s², and the indices of its points."""
        (window,) = self._windows(np.array([time]), stride)
        offsets = self.seconds[window] - time
        scale = np.abs(offsets).max()
        series, coarser = (
            polynomial.polyfit(offsets / scale, self.points[window], TERMS - k) for k in (1, 3)
        )
        roughness = 2 * np.linalg.norm(series[2] - coarser[2]) / scale**2
        return series / scale ** np.arange(TERMS)[:, None], float(roughness), window


def _spaced(seconds: Array) -> Array:
    """The indices of times that are evenly enough spaced for a polynomial. The ends are among them."""
    if len(seconds) <= TERMS:
        return np.arange(len(seconds))
    steps, fading = np.diff(seconds), seconds / _REACH
    earlier = np.maximum.accumulate(np.append(0, steps) + fading) - fading
    later = np.maximum.accumulate((np.append(steps, 0) - fading)[::-1])[::-1] + fading
    least = np.maximum(_LEAST_SHARE * np.maximum(earlier, later), _LEAST_SPACING)
    following, kept = np.searchsorted(seconds, seconds + least - 1e-6).tolist(), [0]
    while following[kept[-1]] < len(seconds):
        kept.append(following[kept[-1]])
    if len(kept) < TERMS:
        return np.linspace(0, len(seconds) - 1, TERMS).round().astype(int)
    return np.array([*kept[:-1], len(seconds) - 1])
