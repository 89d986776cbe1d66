"""The cloud of an orbit's errors at other times, as evenly spread points.

Each point is drawn where the error is Gaussian, and turned into mean equinoctial elements. The motion is
nearly linear in those, however far the cloud stretches along the orbit, so one transition matrix carries all.
"""

import math
from collections.abc import Sequence
from dataclasses import dataclass
from functools import cache
from typing import NamedTuple

import numpy as np
import scipy

from orbit.dynamics.mean_theory import classical_elements, perigee_heights
from orbit.dynamics.secular_drift import MOTION, K, P
from orbit.estimation.uncertainty import ANGLE, Equinoctial, Uncertainty, lower_triangle
from orbit.prediction.motion import Linearised
from stations import Flag
from stations.arrays import Array
from stations.indices import POSITION, STATE_SIZE

_DISPERSED = Flag("dispersed: the object may be anywhere along its orbit, so the errors are only a guide")
_DECAYING = Flag("decaying: the drag may take the object into far denser air, so the errors are only a guide")
_WHOLE_ORBIT, _MOST_LOST = 1.0, 0.005
"""With a sigma of its mean longitude of the first, rad, a cloud's two ends meet."""
_FAST_DECAY = 0.003
"""Drag that changes the mean motion by this share lowers an orbit by a quarter of a scale height."""
_THIN_AIR = 1.5e6
_LEAST_NONLINEAR, _MOST_NONLINEAR = 0.05, 0.5
_LONGITUDE_FIRST = np.roll(np.arange(STATE_SIZE), STATE_SIZE - ANGLE)


class Cloud(NamedTuple):
    """Where an object may be at one time. A point whose orbit is not bound is NaN."""

    state: Array
    """The GCRS state that is predicted, [6] m and m/s."""
    points: Array
    """[point, 6] m and m/s."""
    weights: Array
    """The share of each point, [point]."""

    @property
    def lost(self) -> float:
        """The share of the points that are not bound."""
        return float(self.weights @ np.isnan(self.points).any(axis=1))

    @property
    def covariance(self) -> Array:
        """The mean square error of `state`, [6, 6]. A lost point counts as anywhere at the same height."""
        errors = self.points - self.state
        errors[np.isnan(errors).any(axis=1)] = 0.0
        anywhere = np.repeat(2 / 3 * np.sum(self.state.reshape(2, 3) ** 2, axis=1), 3)
        return errors.T * self.weights @ errors + self.lost * np.diag(anywhere)

    @property
    def prmse(self) -> float:
        """The root mean square error of the position, m."""
        return math.sqrt(np.trace(self.covariance[POSITION, POSITION]))


@cache
def unit_points(count: int) -> Array:
    """Evenly spread unit Gaussians, [count, 12], whose mean and covariance are exact.

    The first six columns are for an orbit's own error, and the others for that of the forces.
    """
    sobol = scipy.stats.qmc.Sobol(2 * STATE_SIZE, seed=0)  # scipy.stats loads on first use
    uniform = sobol.random(count // 2)
    half = scipy.special.ndtri(uniform)
    half[:, 0] = scipy.special.ndtri(0.5 + (np.arange(len(half)) + 0.5) / count)[
        uniform[:, 0].argsort().argsort()
    ]
    half = np.linalg.solve(np.linalg.cholesky(half.T @ half / len(half)), half.T).T
    return np.vstack([half, -half])


@dataclass(frozen=True, eq=False)
class FirstErrors:
    """The errors that a prediction starts from, as points in the mean elements."""

    errors: Array
    """[point, 6]."""
    draws: Array
    """The unit Gaussians that each point was made from, and those for the forces, [point, 12]."""
    weights: Array

    @classmethod
    def of(cls, uncertainty: Uncertainty, elements: Equinoctial, count: int) -> "FirstErrors":
        """Spread `count` points over an uncertainty whose factor is [6, 6].

        They are most even along the error of the mean motion, since that soon outgrows all others.
        """
        draws = unit_points(count).copy()
        with np.errstate(invalid="ignore"):
            centre, *steps = elements.coordinates(uncertainty._states(np.eye(STATE_SIZE + 1, STATE_SIZE, -1)))
            slopes = np.nan_to_num(np.array(steps)[:, [MOTION]] - centre[MOTION])
            draws[:, :STATE_SIZE] = draws[:, :STATE_SIZE] @ np.linalg.qr(slopes, "complete").Q.T
            points = elements.coordinates(uncertainty._states(draws[:, :STATE_SIZE]), centre[ANGLE])
        return cls(points - centre, draws, np.full(count, 1 / count))

    @classmethod
    def between(cls, state: Array, others: Array, elements: Equinoctial, count: int) -> "FirstErrors":
        """Take the errors of some states [n, 6] from another [6], each about as often, for `count` points."""
        centre = elements.coordinates(state)
        errors = np.resize(elements.coordinates(others, centre[ANGLE]) - centre, (count, STATE_SIZE))
        return cls(errors, unit_points(count), np.full(count, 1 / count))

    @classmethod
    def mixed(cls, parts: Sequence[tuple[float, "FirstErrors"]]) -> "FirstErrors":
        """Join several, each with its share."""
        weights = np.concatenate([share * each.weights for share, each in parts])
        errors, draws = (
            np.vstack([getattr(each, name) for _, each in parts]) for name in ("errors", "draws")
        )
        return cls(errors, draws, weights / weights.sum())


@dataclass(frozen=True, eq=False)
class Transition:
    """What takes the errors of an orbit's mean elements from its epoch to one other time."""

    elements: Equinoctial
    state: Array
    """The GCRS state then, [6]."""
    mean: Array
    """Its elements, [6]."""
    matrix: Array
    """Their partials in those at the epoch, [6, 6]."""
    noise: Array
    """What the forces add to them for each of the twelve unit Gaussians of a point, [6, 12]."""

    def cloud(self, first: FirstErrors, *, with_noise: bool = True) -> Cloud:
        """Carry the errors at the epoch to this time."""
        errors = first.errors @ self.matrix.T + with_noise * (first.draws @ self.noise.T)
        return Cloud(self.state, self.elements.states(self.mean + errors), first.weights)

    def flags(self, first: FirstErrors, cloud: Cloud) -> list[Flag]:
        """Give the reasons to doubt the `cloud` of some errors."""
        longitudes = np.nan_to_num(first.errors) @ self.matrix[ANGLE] + first.draws @ self.noise[ANGLE]
        applies = {
            _DISPERSED: math.sqrt(first.weights @ longitudes**2) > _WHOLE_ORBIT or cloud.lost > _MOST_LOST,
            _DECAYING: _decay(self.mean, np.linalg.norm(self.noise, axis=1)) > _FAST_DECAY,
        }
        return [flag for flag in applies if applies[flag]]


def transitions(
    elements: Equinoctial, state: Array, path: Linearised, estimates: Array | None = None
) -> list[Transition]:
    """Those of a GCRS state [6], to each time of its `path`.

    `estimates` [parameter, any] is a factor of the covariance of the forces' estimates. Its first six columns
    are shared with the state's.
    """
    _, at_first = elements.linearised(state)
    means, partials = elements.linearised(path.states)
    matrices = partials @ path.transition @ np.linalg.inv(at_first)
    by_estimate = (
        partials @ path.by_estimate @ (np.zeros((0, STATE_SIZE)) if estimates is None else estimates)
    )
    own = np.concatenate([by_estimate[..., STATE_SIZE:], partials @ path.noise], axis=2)
    own = np.concatenate([own, _nonlinearity(means, np.concatenate([by_estimate, own], axis=2))], axis=2)
    noise = np.empty((len(means), STATE_SIZE, 2 * STATE_SIZE))
    noise[..., :STATE_SIZE] = by_estimate[..., :STATE_SIZE]
    noise[:, _LONGITUDE_FIRST, STATE_SIZE:] = lower_triangle(np.nan_to_num(own[:, _LONGITUDE_FIRST]))
    return [Transition(elements, *each) for each in zip(path.states, means, matrices, noise, strict=True)]


def _decay(means: Array, sigmas: Array) -> Array:
    """The relative sigma of the mean motion, [...], of elements [..., 6] whose perigee is in the air."""
    is_low = perigee_heights(classical_elements(means)) < _THIN_AIR
    return is_low * sigmas[..., MOTION] / means[..., MOTION]


def _nonlinearity(means: Array, noise: Array) -> Array:
    """A factor [time, 6, 6] for the part of the forces' effect, `noise` [time, 6, any], that is not linear.

    Drag grows as the orbit sinks, and depends on where the orbit really is. So its effects on the elements
    are not quite in proportion, and the few directions that they span would be too thin to hold the truth.
    """
    sigmas = np.linalg.norm(noise, axis=2)
    decay = _decay(means, sigmas)[:, None]
    share = np.minimum(_LEAST_NONLINEAR + decay / _FAST_DECAY, _MOST_NONLINEAR)
    sigmas[:, K : P + 1] = np.hypot(sigmas[:, K : P + 1], decay)
    return (share * sigmas)[..., None] * np.eye(STATE_SIZE)
