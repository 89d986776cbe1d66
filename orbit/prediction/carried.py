"""An uncertainty at another time: the cloud at the epoch, carried there by the motion itself."""

from dataclasses import dataclass

import numpy as np

from orbit.estimation.uncertainty import ANGLE, Uncertainty, whitened
from orbit.prediction.cloud import Transition
from orbit.prediction.motion import Motion
from stations.arrays import Array
from stations.indices import STATE_SIZE

_STEP = 0.01
"""Of the central differences, in sigmas."""
_ITERATIONS, _SETTLED = 40, 0.01
"""The nearest point of the cloud is sought until it moves by less than the second, in sigmas."""


@dataclass(frozen=True, eq=False, repr=False)
class CarriedUncertainty(Uncertainty):
    """A state is tested by moving it back to the epoch, so the cloud may bend as much as it likes.

    The forces' errors are taken back too, as a Gaussian change of the mean elements at the epoch. So twelve
    unit Gaussians u make a state, and a state's distance is the length of the shortest u that makes it.
    """

    _motion: Motion
    _seconds: float
    _transition: Transition

    @property
    def form(self) -> str:
        """Name the coordinates at the epoch."""
        return f"{self._coordinates.form} at the epoch"

    @property
    def _noise(self) -> Array:
        """What the forces add to the elements at the epoch for each unit Gaussian, [6, 12]."""
        return np.linalg.solve(self._transition.matrix, self._transition.noise)

    def samples(self, count: int, rng: np.random.Generator) -> Array:
        """Draw states at the epoch, and propagate each. One that meets the atmosphere is NaN."""
        draws = rng.standard_normal((count, 2 * STATE_SIZE))
        states = self._states(draws[:, :STATE_SIZE])
        if self._noise.any():
            elements = self._transition.elements
            states = elements.states(elements.coordinates(states) + draws @ self._noise.T)
        return self._motion.move(states, 0.0, np.array([self._seconds]))[0]

    def _scores(self, states: Array) -> Array:
        (first,) = self._motion.move(states, self._seconds, np.zeros(1))
        return self._nearest(first) if self._noise.any() else super()._scores(first)

    def _nearest(self, states: Array) -> Array:
        """The scores [n, 6] of states at the epoch, by the iterated Gauss-Newton step of least length."""
        elements, noise = self._transition.elements, self._noise
        near = elements.coordinates(self._states(np.zeros((1, STATE_SIZE))))[0, ANGLE]
        wanted = elements.coordinates(states, near)
        around = _STEP * np.vstack([np.zeros(STATE_SIZE), np.eye(STATE_SIZE), -np.eye(STATE_SIZE)])
        draws, scores = np.zeros((len(states), 2 * STATE_SIZE)), np.full(states.shape, np.nan)
        left, share, before = np.arange(len(states)), np.ones(len(states)), np.zeros(draws.shape)
        for _ in range(_ITERATIONS):
            own = (draws[left, None, :STATE_SIZE] + around).reshape(-1, STATE_SIZE)
            reached = elements.coordinates(self._states(own), near).reshape(len(left), -1, STATE_SIZE)
            is_finite = np.isfinite(reached).all(axis=(1, 2)) & np.isfinite(wanted[left]).all(axis=1)
            scores[left[~is_finite]] = np.nan
            left = left[is_finite]
            centre, forward, backward = np.split(reached[is_finite], [1, 1 + STATE_SIZE], axis=1)
            slopes = (forward - backward).mT / (2 * _STEP)
            jacobian = noise + np.concatenate([slopes, np.zeros(slopes.shape)], axis=2)
            misses = wanted[left] - centre[:, 0] + np.matvec(slopes, draws[left, :STATE_SIZE])
            scores[left] = whitened(jacobian, misses)
            step = np.matvec(whitened(jacobian[:, None], jacobian.mT), scores[left]) - draws[left]
            share[left] /= 1 + (np.vecdot(step, before[left]) < -np.vecdot(before[left], before[left]) / 2)
            draws[left], before[left] = draws[left] + share[left, None] * step, step
            if not len(left := left[np.abs(step).max(axis=1) > _SETTLED]):
                break
        return scores
