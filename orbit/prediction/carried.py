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
_ROUNDS, _ROUND_SETTLED = 5, 0.1
_ITERATIONS, _SETTLED = 40, 0.01
"""The nearest point of the cloud is sought until it moves by less than the second, in sigmas."""


@dataclass(frozen=True, eq=False, repr=False)
class CarriedUncertainty(Uncertainty):
    """A state is tested by moving it back to the epoch, so the cloud may bend as much as it likes.

    The forces' errors are a Gaussian change of the mean elements at the later time. So twelve unit Gaussians
    u make a state, and a state's distance is the length of the shortest u that makes it.
    """

    _motion: Motion
    _seconds: float
    _transition: Transition

    @property
    def form(self) -> str:
        """Name the coordinates at the epoch."""
        return f"{self._coordinates.form} at the epoch"

    def samples(self, count: int, rng: np.random.Generator) -> Array:
        """Draw states at the epoch, and propagate each. One that meets the atmosphere is NaN."""
        draws = rng.standard_normal((count, 2 * STATE_SIZE))
        (states,) = self._motion.move(self._states(draws[:, :STATE_SIZE]), 0.0, np.array([self._seconds]))
        return self._disturbed(states, draws)

    def _disturbed(self, states: Array, draws: Array) -> Array:
        """Add the forces' errors to states [n, 6] at the later time, for unit Gaussians [n, 12]."""
        elements, noise = self._transition.elements, self._transition.noise
        return elements.states(elements.coordinates(states) + draws @ noise.T) if noise.any() else states

    def _scores(self, states: Array) -> Array:
        """Each round takes off the forces' errors that are known so far, and the rest goes back linearly."""
        if not self._transition.noise.any():
            return super()._scores(self._motion.move(states, self._seconds, np.zeros(1))[0])
        draws, scores = np.zeros((len(states), 2 * STATE_SIZE)), np.empty(states.shape)
        left = np.arange(len(states))
        for _ in range(_ROUNDS):
            before = draws[left]
            (first,) = self._motion.move(self._disturbed(states[left], -before), self._seconds, np.zeros(1))
            scores[left], draws[left] = self._nearest(first, before)
            if not len(left := left[np.abs(draws[left] - before).max(axis=1) > _ROUND_SETTLED]):
                break
        return scores

    def _nearest(self, states: Array, taken_off: Array) -> tuple[Array, Array]:
        """The scores [n, 6] and the u [n, 12] of states at the epoch, by Gauss-Newton steps."""
        elements = self._transition.elements
        noise = np.linalg.solve(self._transition.matrix, self._transition.noise)
        near = elements.coordinates(self._states(np.zeros((1, STATE_SIZE))))[0, ANGLE]
        wanted = elements.coordinates(states, near) + taken_off @ noise.T
        around = _STEP * np.vstack([np.zeros(STATE_SIZE), np.eye(STATE_SIZE), -np.eye(STATE_SIZE)])
        draws, scores = taken_off.copy(), np.full(states.shape, np.nan)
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
        return scores, draws
