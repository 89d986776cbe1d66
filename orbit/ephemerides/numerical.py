"""A state, integrated under J2, as a trajectory."""

from dataclasses import dataclass
from functools import cached_property

import numpy as np
from numpy.typing import ArrayLike

from orbit.dynamics.atmosphere import LOWEST_HEIGHT, height
from orbit.dynamics.forces.gravity import ZonalGravity
from orbit.dynamics.frame import POLE, InertialFrame
from orbit.dynamics.propagator import Propagator
from orbit.dynamics.taylor import motion_series
from orbit.ephemerides.trajectory import DecayedError
from stations import EARTH_J2, Epoch, InputError
from stations.arrays import Array
from stations.indices import POSITION
from stations.time import DAY

_LONGEST_INTEGRATION = 60 * DAY
_STEP = 0.03
"""A quarter of an estimator's step, so that the truth's error is that of rounding."""


def check_above_air(state: Array) -> None:
    """Refuse a state [6] from which no orbit starts."""
    radius = np.linalg.norm(state[POSITION])
    if radius < 1.0 or height(state[POSITION]) < LOWEST_HEIGHT:
        raise InputError(
            f"the target starts {radius:.7g} m from the Earth's centre, which is inside the Earth or its "
            "atmosphere; lengths are in metres"
        )


@dataclass(frozen=True, eq=False)
class NumericalOrbit:
    """A trajectory that is integrated from a state under central gravity and J2."""

    epoch: Epoch
    """The time of `state`."""
    state: Array
    """The GCRS position and velocity, [6] m and m/s."""
    j2: float = EARTH_J2
    """The Earth's J2, dimensionless; 0 gives two-body motion."""

    def __post_init__(self) -> None:
        object.__setattr__(self, "state", np.asarray(self.state, dtype=float))
        check_above_air(self.state)

    @cached_property
    def _propagator(self) -> Propagator:
        return Propagator(InertialFrame(self.epoch), [ZonalGravity(self.j2, 0.0, 0.0)], _STEP)

    def states(self, epoch: Epoch, seconds: ArrayLike = 0.0) -> Array:
        """Integrate the orbit to some times, within 60 days of its own epoch.

        Args:
            epoch: The origin of `seconds`.
            seconds: The times that are wanted, [time] s.

        Returns:
            The GCRS positions and velocities, [time, 6] m and m/s.
        """
        elapsed = (epoch - self.epoch) + np.atleast_1d(seconds)
        if not elapsed.any():
            return np.tile(self.state, (len(elapsed), 1))
        if np.abs(elapsed).max() > _LONGEST_INTEGRATION:
            raise InputError(
                f"{epoch} is {np.abs(elapsed).max() / DAY:.0f} days from the orbit's epoch, {self.epoch}; "
                f"a numerical orbit is integrated for at most {_LONGEST_INTEGRATION / DAY:.0f}"
            )
        states = self._integrate(elapsed)
        if len(lost := elapsed[np.isnan(states).any(axis=1)]):
            end = (self.epoch + self._re_entry(lost.min() if lost.min() < 0 else lost.max())).rounded()
            raise DecayedError(f"the target has decayed: its orbit meets the atmosphere at {end}", end + -1.0)
        return states

    def positions(self, epoch: Epoch, seconds: ArrayLike) -> Array:
        """Where the target is at some times.

        Args:
            epoch: The origin of `seconds`.
            seconds: The times that are wanted, [time] s.

        Returns:
            The GCRS positions, [time, 3] m.
        """
        return self.states(epoch, seconds)[:, POSITION]

    def series(self, epoch: Epoch) -> Array:
        """The motion around one time, good for a minute each way.

        Args:
            epoch: That time.

        Returns:
            The Taylor coefficients of the GCRS position, [term, 3] m/sᵏ.
        """
        return motion_series(self.states(epoch), self._propagator.frame.to_gcrs @ POLE, self.j2)[0]

    def _integrate(self, elapsed: Array) -> Array:
        return self._propagator.gcrs_states(self.state[None], elapsed)[:, 0]

    def _re_entry(self, after: float) -> float:
        """When the orbit first meets the atmosphere, s from the epoch, by bisection from a time `after`."""
        before = 0.0
        while abs(after - before) > 0.01:
            middle = (before + after) / 2
            before, after = (
                (before, middle) if np.isnan(self._integrate(np.array([middle]))).any() else (middle, after)
            )
        return after
