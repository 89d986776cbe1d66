"""From an orbit and a model of its motion to the orbit at other times."""

import math
from collections.abc import Sequence
from dataclasses import dataclass
from functools import cached_property

import numpy as np

from orbit.dynamics.atmosphere import LOWEST_HEIGHT, height
from orbit.ephemerides.ephemeris import Ephemeris
from orbit.estimation.estimate import Estimate, shape_flags
from orbit.estimation.uncertainty import Equinoctial, Uncertainty, flattened, lower_triangle
from orbit.prediction.carried import CarriedUncertainty
from orbit.prediction.cloud import Cloud, FirstErrors, Transition, transitions
from orbit.prediction.motion import Motion
from stations import Epoch, Flag, InputError
from stations.arrays import Array
from stations.indices import POSITION, STATE_SIZE

_POINTS = 2048
_TABLE_STEP, _TABLE_MARGIN = 60.0, 20
"""Of a predicted ephemeris, s; and how many further rows it has at each end."""


@dataclass(frozen=True, eq=False, repr=False)
class PredictedOrbit(Estimate):
    """An orbit at a time with no measurements. Its `covariance` is the mean square error of a bent cloud."""

    epoch: Epoch
    """The time at which the state holds."""
    prmse_from_forces: float
    """The PRMSE that the unknown forces alone would give, m. The rest grew from the error at the start."""
    _uncertainty: Uncertainty

    @property
    def uncertainty(self) -> Uncertainty:
        """The cloud at the start, carried to this time together with the errors of the forces."""
        return self._uncertainty


@dataclass(frozen=True, eq=False)
class Predictor:
    """An orbit at the epoch of a `motion`."""

    motion: Motion
    state: Array
    uncertainty: Uncertainty
    """That of the state. Its factor is [6, 6]."""
    flags: tuple[Flag, ...] = ()
    estimates: Array | None = None
    """A factor [parameter, any] for the forces' estimates, whose first six columns are the uncertainty's."""
    points: int = _POINTS

    def __post_init__(self) -> None:
        if not np.isfinite(self._elements.linearised(self.state)[1]).all():
            raise InputError("the orbit is not bound to the Earth, so it cannot be predicted")

    @classmethod
    def of_factor(cls, motion: Motion, state: Array, factor: Array, flags: Sequence[Flag]) -> "Predictor":
        """Start from a factor [6 + parameter, any] of the covariance of the state and the estimates."""
        coordinates, mean, own = flattened(state, factor[:STATE_SIZE])
        others = np.pad(factor[STATE_SIZE:], ((0, 0), (0, own.shape[1] - factor.shape[1])))
        lower = lower_triangle(np.vstack([own, others]))
        uncertainty = Uncertainty(coordinates, mean, lower[:STATE_SIZE, :STATE_SIZE])
        return cls(motion, state, uncertainty, tuple(flags), lower[STATE_SIZE:])

    @cached_property
    def _elements(self) -> Equinoctial:
        return Equinoctial.around(self.state, self.motion.j2)

    @cached_property
    def _first(self) -> FirstErrors:
        return FirstErrors.of(self.uncertainty, self._elements, self.points)

    def _transitions(self, seconds: Array) -> list[Transition]:
        path = self.motion.linearised(self.state, seconds)
        if (lost := ~np.isfinite(path.transition).all(axis=(1, 2))).any():
            when = self.motion.epoch + seconds[lost][np.abs(seconds[lost]).argmin()]
            doubts = "".join(f"; it is {flag}" for flag in shape_flags(self.state))
            raise InputError(f"the orbit meets the atmosphere between its epoch and {when}{doubts}")
        return transitions(self._elements, self.state, path, self.estimates)

    def clouds(self, seconds: Array) -> list[Cloud]:
        """Where the object may be at some seconds from the epoch."""
        return [each.cloud(self._first) for each in self._transitions(seconds)]

    def orbits(self, epochs: Sequence[Epoch]) -> list[PredictedOrbit]:
        """The orbit at each of some times."""
        seconds = np.array([each - self.motion.epoch for each in epochs])
        first, start, orbits = self._first, self.uncertainty, []
        still = FirstErrors(np.zeros(first.errors.shape), first.draws.copy(), first.weights)
        still.draws[:, :STATE_SIZE] = 0.0
        for epoch, elapsed, transition in zip(epochs, seconds, self._transitions(seconds), strict=True):
            cloud = transition.cloud(first)
            carried = CarriedUncertainty(
                start._coordinates, start._mean, start._factor, self.motion, elapsed, transition
            )
            flags = (*self.flags, *transition.flags(first, cloud))
            from_forces = transition.cloud(still).prmse if transition.noise.any() else 0.0
            orbits.append(PredictedOrbit(cloud.state, cloud.covariance, flags, epoch, from_forces, carried))
        return orbits

    def ephemeris(self, start: float, stop: float) -> tuple[Ephemeris, float]:
        """The predicted positions between two times, s; and the time up to which the object is in orbit."""
        rows = np.arange(-_TABLE_MARGIN, math.ceil((stop - start) / _TABLE_STEP) + _TABLE_MARGIN + 1)
        seconds = start + _TABLE_STEP * rows
        positions = self.motion.move(self.state[None], 0.0, seconds)[:, 0, POSITION]
        kept = int(np.argmin(np.append(height(positions) > LOWEST_HEIGHT, False)))
        if kept <= 2 * _TABLE_MARGIN + 1:
            raise InputError(
                f"the orbit is in the atmosphere at about {(self.motion.epoch + start).rounded()}"
            )
        table = Ephemeris(self.motion.epoch, seconds[:kept], positions[:kept], np.zeros(kept, int))
        return table, min(stop, seconds[kept - 1 - _TABLE_MARGIN])
