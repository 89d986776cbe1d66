"""Starts for a fit across passes: changes to an orbit that bring it to a far dwell on time."""

import math
from collections.abc import Iterator

import numpy as np

from orbit.dynamics.pass_dynamics import pass_propagator
from orbit.iod.dwell_orbit import Orbit
from orbit.iod.range_histories import rough_state
from orbit.measurements.looks import Look
from stations.arrays import Array, cross, unit_vectors
from stations.indices import POSITION, VELOCITY

IN_PHASE = 1e-3
"""An orbit that passes within this angle of a dwell, rad, can start a fit."""
_MOST_SHIFTS = 10
_REACH, _MOST_TURNS = 4.5, 20
"""Counts of revolutions are tried within so many sigmas, and up to so many each way."""
_PLACE_SIGMA = 2e3
"""How well a start is to match the far dwell's position, m."""


class Phasing:
    """The J2 orbits near an `orbit` that reach the place of a far `look`."""

    def __init__(self, orbit: Orbit, look: Look, j2: float) -> None:
        self._propagator, self._seconds = pass_propagator(look.geometry.pole, j2), np.array([look.seconds])
        frame = self._propagator.frame
        self._state = orbit.state @ frame.states_to_gcrs
        self._covariance = frame.states_to_gcrs.T @ orbit.covariance @ frame.states_to_gcrs
        self._target = rough_state(look.measurement, look.geometry)[POSITION] @ frame.to_gcrs
        self._lag, gradient = self._lag_of(self._state)
        self.sigma = math.sqrt(gradient @ self._covariance @ gradient)
        """That of the orbit's phase at the look, rad."""
        self._gain = self._covariance @ gradient / self.sigma**2

    @property
    def is_exhaustive(self) -> bool:
        """Whether the starts have every count of revolutions that the orbit allows."""
        return _REACH * self.sigma < 2 * math.pi * _MOST_TURNS

    def starts(self) -> Iterator[Array]:
        """A GCRS state [6] for each count of revolutions, the likeliest first."""
        lags = sorted(self._lag + 2 * math.pi * np.arange(-_MOST_TURNS, _MOST_TURNS + 1), key=abs)
        for lag in lags[:1] + [each for each in lags[1:] if abs(each) < _REACH * self.sigma]:
            state = self._in_place(self._on_time(self._state + self._gain * lag))
            if np.isfinite(state).all():
                yield state @ self._propagator.frame.states_to_gcrs.T

    def _lag_of(self, state: Array) -> tuple[float, Array]:
        """The angle by which a state's orbit falls short of the look, and its phase's gradient [6]."""
        (motion,), (partials,) = self._propagator.transition(state, 0.0, self._seconds)
        outward = unit_vectors(motion[POSITION])
        forward = unit_vectors(cross(cross(outward, motion[VELOCITY]), outward))
        gradient = forward @ partials[POSITION] / np.linalg.norm(motion[POSITION])
        return math.atan2(forward @ self._target, outward @ self._target), gradient

    def _on_time(self, state: Array) -> Array:
        for _ in range(_MOST_SHIFTS):
            lag, gradient = self._lag_of(state)
            if not abs(lag) > IN_PHASE:
                break
            state = state + self._covariance @ gradient * lag / (gradient @ self._covariance @ gradient)
        return state

    def _in_place(self, state: Array) -> Array:
        """Match the height and the plane too, by the least changes."""
        for _ in range(_MOST_SHIFTS):
            (motion,), (partials,) = self._propagator.transition(state, 0.0, self._seconds)
            miss, by_state = self._target - motion[POSITION], partials[POSITION]
            if not np.linalg.norm(miss) > 3 * _PLACE_SIGMA:
                break
            spread = by_state @ self._covariance @ by_state.T + _PLACE_SIGMA**2 * np.eye(3)
            state = self._on_time(state + self._covariance @ by_state.T @ np.linalg.solve(spread, miss))
        return state
