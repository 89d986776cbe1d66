"""A table of positions as a trajectory."""

from dataclasses import dataclass

import numpy as np
from numpy.polynomial import polynomial
from numpy.typing import ArrayLike

from orbit.dynamics.taylor import TERMS
from orbit.ephemerides.trajectory import LOWEST_HEIGHT, DecayedError, height
from stations import Epoch, InputError
from stations.arrays import Array

_WIDEST_GAP = 3.5
"""In the usual steps of a segment."""
_ROUGHEST = 1e-3
"""How much, m/s², the two highest terms of the interpolation may change the acceleration."""
_LEAST_SPACING = 20.0
"""Closer points would pass their rounding on to the derivatives."""


@dataclass(frozen=True, eq=False)
class Ephemeris:
    """GCRS positions [point, 3] at rising `seconds` from an epoch, read by a polynomial through eleven.

    Interpolation never crosses from one `segment` [point] to the next, as at a manoeuvre, nor a gap.
    """

    epoch: Epoch
    seconds: Array
    points: Array
    segment: Array

    def __post_init__(self) -> None:
        steps = np.diff(self.seconds)
        if len(self.seconds) < TERMS:
            raise InputError(f"the ephemeris has {len(self.seconds)} points; interpolation needs {TERMS}")
        if np.any((steps < 0) | ((steps == 0) & (np.diff(self.segment) == 0))):
            raise InputError(
                f"the ephemeris's times do not rise after {self.epoch + self.seconds[np.argmax(steps <= 0)]}"
            )
        if np.linalg.norm(self.points, axis=1).min() < 1 or height(self.points).min() < LOWEST_HEIGHT:
            raise InputError("the ephemeris has a position inside the Earth; its lengths must be in km")
        breaks = (np.diff(self.segment) != 0) | (
            steps > _WIDEST_GAP * np.maximum(np.roll(steps, 1), np.roll(steps, -1))
        )
        object.__setattr__(self, "segment", np.cumsum(np.append(0, breaks)))

    def __repr__(self) -> str:
        return f"<Ephemeris of {len(self.seconds):,} points from {self.epoch}>"

    def _windows(self, time: Array) -> Array:
        """The points to use at each time, [time, TERMS]."""
        last = self.epoch + self.seconds[-1]
        span = f"the ephemeris runs from {self.epoch + self.seconds[0]} to {last}"
        if time.min() < self.seconds[0]:
            raise InputError(f"{span}, and does not reach back to {self.epoch + time.min()}")
        if time.max() > self.seconds[-1]:
            raise DecayedError(f"{span}, and does not reach {self.epoch + time.max()}", last)
        before = np.minimum(np.searchsorted(self.seconds, time, "right") - 1, len(self.seconds) - 2)
        first, stop = (
            np.searchsorted(self.segment, self.segment[before], side) for side in ("left", "right")
        )
        if np.any(bad := (stop - first < TERMS) | (time > self.seconds[stop - 1])):
            moment = self.epoch + time[bad.argmax()]
            raise InputError(f"at {moment} the ephemeris has a gap, or a segment of under {TERMS} points")
        spacing = (self.seconds[stop - 1] - self.seconds[first]) / (stop - first - 1)
        stride = np.minimum(
            np.ceil(_LEAST_SPACING / spacing - 1e-9), (stop - first - 1) // (TERMS - 1)
        ).astype(int)
        start = np.clip(before - stride * (TERMS // 2), first, stop - 1 - stride * (TERMS - 1))
        return start[:, None] + stride[:, None] * np.arange(TERMS)

    def positions(self, epoch: Epoch, seconds: ArrayLike) -> Array:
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
        (window,) = self._windows(np.array([epoch - self.epoch]))
        time = self.seconds[window] - (epoch - self.epoch)
        scale = np.abs(time).max()
        series, coarser = (polynomial.polyfit(time / scale, self.points[window], TERMS - k) for k in (1, 3))
        if 2 * np.linalg.norm(series[2] - coarser[2]) / scale**2 > _ROUGHEST:
            raise InputError(
                f"near {epoch} the ephemeris's steps of {np.diff(time).max():.0f} s are too long, or it is "
                "not smooth"
            )
        return series / scale ** np.arange(TERMS)[:, None]
