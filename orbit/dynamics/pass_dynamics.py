"""The force model of a fit to the dwells of one pass."""

import math
from collections.abc import Sequence
from functools import lru_cache

import numpy as np

from orbit.dynamics.forces.base import ForceModel
from orbit.dynamics.forces.empirical import CorrelatedAcceleration
from orbit.dynamics.forces.gravity import ZonalGravity
from orbit.dynamics.frame import InertialFrame
from orbit.dynamics.propagator import Propagator
from orbit.dynamics.taylor import motion_series
from stations import Epoch
from stations.arrays import Array

LONGEST_PASS = 1800.0
"""The longest time for which `PassDynamics` serves, s."""
_ANY_EPOCH = Epoch(0)
"""None of these forces depends on the date."""
_correlated_acceleration = lru_cache(maxsize=16)(CorrelatedAcceleration)
"""The trials of a study, and most designs of a sweep, have the same one."""


def pass_propagator(pole: Array, j2: float, *others: ForceModel) -> Propagator:
    """Gravity with `j2` about a GCRS unit vector `pole`. A trial orbit may pass through the Earth."""
    return Propagator(InertialFrame(_ANY_EPOCH, pole), [ZonalGravity(j2, 0.0, 0.0), *others], floor=-math.inf)


class PassDynamics:
    """Motion from time zero to each of `seconds`, under J2 and a correlated empirical acceleration.

    That acceleration, of `sigma` m/s² on each axis, stands for the forces beyond J2.
    """

    step_factor = 1.0

    def __init__(self, seconds: Sequence[float], pole: Array, j2: float, sigma: float) -> None:
        self._seconds, self._pole, self._j2 = np.array(seconds, float), pole, j2
        empirical = _correlated_acceleration(sigma, min(0.0, *seconds), max(0.0, *seconds))
        self.parameters = empirical.parameters
        self._modes = empirical.modes_at(self._seconds)
        self._propagator = pass_propagator(pole, j2, empirical) if any(seconds) else None

    def motion(self, states: Array, values: Array) -> tuple[Array, Array]:
        """The GCRS states [time, n, 6] and empirical accelerations [time, n, 3].

        `states` [n, 6] hold at time zero, and `values` [n, parameter] are those of `parameters`.
        """
        accelerations = np.swapaxes(self._modes @ values.reshape(len(states), -1, 3), 0, 1)
        if self._propagator is None:
            return np.broadcast_to(states, (len(self._seconds), *states.shape)), accelerations
        frame = self._propagator.frame
        vectors = np.hstack([states @ frame.states_to_gcrs, values])
        later = self._propagator.states(vectors, 0.0, self._seconds)
        return later @ frame.states_to_gcrs.T, accelerations @ frame.to_gcrs.T

    def series(self, states: Array, values: Array) -> list[Array]:
        """The Taylor series [n, term, 3] of that motion about each of the times."""
        motion = zip(*self.motion(states, values), strict=True)
        return [motion_series(later, self._pole, self._j2, accelerations) for later, accelerations in motion]
