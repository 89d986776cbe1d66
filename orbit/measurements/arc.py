"""A target's true motion over one dwell, as the radar sees it."""

from dataclasses import dataclass

import numpy as np
from numpy.typing import ArrayLike

from orbit.dynamics.elements import rtn_rotation
from orbit.dynamics.taylor import motion_series
from orbit.measurements.observation import Observation, observe_series
from stations import SPEED_OF_LIGHT, Geometry
from stations.arrays import Array, powers


@dataclass(frozen=True, eq=False)
class Arc:
    """A minute of motion each side of an epoch, from `trajectory.series(epoch)`.

    The echo, the true velocity and the true range derivatives all come from this one position function.
    """

    series: Array
    """Taylor coefficients of the GCRS position, [term, 3]."""
    geometry: Geometry

    @classmethod
    def of_state(cls, state: Array, geometry: Geometry) -> "Arc":
        """The motion under J2 from a state [6] at the geometry's epoch."""
        return cls(motion_series(state[None], geometry.pole)[0], geometry)

    @property
    def state(self) -> Array:
        """Position and velocity at the epoch, [6]."""
        return self.series[:2].ravel()

    def displaced(self, longer: float, offset: Array) -> "Arc":
        """A neighbour on an orbit of its own: moved along the line of sight until its range is `longer`,
        and by a further `offset` [6] of the state in radial, along-track and cross-track axes."""
        up, down = (leg[0] / np.linalg.norm(leg) for leg in self.legs(0.0))
        change = offset @ rtn_rotation(self.state)
        change[:3] += down * longer / (1 + up @ down)
        moved, own = motion_series(np.array([self.state + change, self.state]), self.geometry.pole)
        return Arc(self.series + (moved - own), self.geometry)

    def observe(self, order: int = 3) -> Observation:
        """Range derivatives up to `order`, and the line of sight, at the epoch."""
        return observe_series(self.series, self.geometry, order)

    def legs(self, seconds: ArrayLike) -> tuple[Array, Array]:
        """The GCRS vectors to the bounce from transmitter and receiver, for reception times `seconds`."""
        seconds = np.atleast_1d(seconds)
        receiver = self.geometry.after(seconds, 1)
        bounced = seconds
        for _ in range(4):
            bounce = powers(bounced, len(self.series)) @ self.series
            bounced = seconds - np.linalg.norm(bounce - receiver, axis=1) / SPEED_OF_LIGHT
        sent = bounced
        for _ in range(3):
            up = bounce - self.geometry.after(sent, 0)
            sent = bounced - np.linalg.norm(up, axis=1) / SPEED_OF_LIGHT
        return up, bounce - receiver

    def range(self, seconds: ArrayLike) -> Array:
        """The whole path, m, for reception times `seconds`."""
        return np.linalg.norm(self.legs(seconds), axis=-1).sum(axis=0)

    def direction(self, seconds: ArrayLike) -> Array:
        """Unit vectors from the receiver to the bounce in east, north and up, [time, 3]."""
        _, down = self.legs(seconds)
        local = np.einsum("inj,nj->ni", self.geometry.after(seconds, slice(2, 5)), down)
        return local / np.linalg.norm(local, axis=1, keepdims=True)
