"""What every source of truth offers, and the numerically integrated one."""

from collections.abc import Hashable
from dataclasses import dataclass
from typing import Protocol

import numpy as np
from numpy.typing import ArrayLike
from scipy.integrate import solve_ivp

from orbit.dynamics.taylor import acceleration, motion_series
from stations import EARTH_J2, EARTH_RADIUS, Epoch, InputError
from stations.arrays import Array
from stations.constants import EARTH_FLATTENING
from stations.earth import teme_to_gcrs

LOWEST_HEIGHT = 80e3
"""Below this height, m, an object counts as decayed."""
_LONGEST_INTEGRATION = 60 * 86_400.0


class DecayedError(InputError):
    """The object is no longer in orbit at the time asked for."""

    def __init__(self, message: str, last_seen: Epoch) -> None:
        super().__init__(message, last_seen)
        self.last_seen = last_seen

    def __str__(self) -> str:
        return str(self.args[0])


class Trajectory(Hashable, Protocol):
    """A target's true motion in the GCRS."""

    @property
    def epoch(self) -> Epoch:
        """The time at which the orbit was given."""

    def positions(self, epoch: Epoch, seconds: ArrayLike) -> Array:
        """Positions at `seconds` from `epoch`, [time, 3] m."""

    def series(self, epoch: Epoch) -> Array:
        """Taylor coefficients of the position about `epoch`, [term, 3], good for a minute each way."""


def height(positions: Array) -> Array:
    """Height above the ellipsoid of positions [..., 3], to a few hundred metres."""
    radius = np.linalg.norm(positions, axis=-1)
    return radius - EARTH_RADIUS * (1 - EARTH_FLATTENING * (positions[..., 2] / radius) ** 2)


@dataclass(frozen=True, eq=False)
class NumericalOrbit:
    """A GCRS state [6] at an epoch, integrated under central gravity and `j2`; 0 gives two-body motion."""

    epoch: Epoch
    state: Array
    j2: float = EARTH_J2

    def __post_init__(self) -> None:
        object.__setattr__(self, "state", np.asarray(self.state, dtype=float))
        if np.linalg.norm(self.state[:3]) < 1.0 or height(self.state[:3]) < LOWEST_HEIGHT:
            raise InputError(
                f"the target starts {np.linalg.norm(self.state[:3]):.7g} m from the Earth's centre, which is "
                "inside the Earth or its atmosphere; lengths are in metres"
            )

    @property
    def _pole(self) -> Array:
        return teme_to_gcrs(self.epoch, 0.0)[0, :, 2]

    def states(self, epoch: Epoch, seconds: ArrayLike = 0.0) -> Array:
        """Positions and velocities at `seconds` from `epoch`, [time, 6]."""
        elapsed = (epoch - self.epoch) + np.atleast_1d(seconds)
        if np.abs(elapsed).max() > _LONGEST_INTEGRATION:
            raise InputError(
                f"{epoch} is {np.abs(elapsed).max() / 86_400:.0f} days from the orbit's epoch, {self.epoch}; "
                f"a numerical orbit is integrated for at most {_LONGEST_INTEGRATION / 86_400:.0f}"
            )
        states = np.tile(self.state, (len(elapsed), 1))
        for side in (elapsed < 0, elapsed > 0):
            if side.any():
                states[side] = self._integrate(elapsed[side])
        return states

    def positions(self, epoch: Epoch, seconds: ArrayLike) -> Array:
        return self.states(epoch, seconds)[:, :3]

    def series(self, epoch: Epoch) -> Array:
        return motion_series(self.states(epoch), self._pole, self.j2)[0]

    def _integrate(self, elapsed: Array) -> Array:
        pole = self._pole

        def slope(_: float, state: Array) -> Array:
            return np.concatenate([state[3:], acceleration(state[:3], pole, self.j2)])

        def re_entry(_: float, state: Array) -> float:
            return float(height(state[:3])) - LOWEST_HEIGHT

        re_entry.terminal = True  # type: ignore[attr-defined]
        span = (0.0, elapsed[np.abs(elapsed).argmax()])
        flight = solve_ivp(
            slope, span, self.state, "DOP853", dense_output=True, events=re_entry, rtol=1e-13, atol=1e-9
        )
        if flight.status != 0:
            end = (self.epoch + flight.t[-1]).rounded()
            raise DecayedError(f"the target has decayed: its orbit meets the atmosphere at {end}", end + -1.0)
        return flight.sol(elapsed).T
