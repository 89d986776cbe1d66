"""A target's motion over one dwell, with the simulator's own solution of the light time.

`Arc.legs` iterates at each instant, and shares no code with the series of `observation`. Echoes are made with
the one and orbits are fitted with the other, so each checks the other.
"""

from dataclasses import dataclass

import numpy as np
from numpy.typing import ArrayLike

from orbit.dynamics.elements import rtn_rotation
from orbit.dynamics.taylor import motion_series
from orbit.measurements.observation import HORIZON, Observation, observe_series
from stations import SPEED_OF_LIGHT, Geometry
from stations.arrays import Array, powers, unit_vectors
from stations.indices import POSITION, RECEIVER, TRANSMITTER


@dataclass(frozen=True, eq=False)
class Arc:
    """A minute of a target's motion each side of an epoch, as `trajectory.series(epoch)` gives it.

    The echo, the true velocity and the true range derivatives all come from this one position function.
    """

    series: Array
    """The Taylor coefficients of the GCRS position, [term, 3] m/sᵏ."""
    geometry: Geometry
    """The stations at the epoch."""

    @classmethod
    def of_state(cls, state: Array, geometry: Geometry) -> "Arc":
        """The motion of a state under central gravity and J2.

        Args:
            state: The GCRS position and velocity at the geometry's epoch, [6] m and m/s.
            geometry: The stations at that epoch.

        Returns:
            The arc about that epoch.
        """
        return cls(motion_series(state[None], geometry.pole)[0], geometry)

    @property
    def state(self) -> Array:
        """The GCRS position and velocity at the epoch, [6] m and m/s."""
        return self.series[:2].ravel()

    def displaced(self, longer: float, offset: Array) -> "Arc":
        """A neighbour of this target, on an orbit of its own.

        Args:
            longer: How much longer its range is, m. It is moved along the receiver's line of sight.
            offset: A further change of its state in radial, along-track and cross-track axes, [6] m and m/s.

        Returns:
            The neighbour's arc.
        """
        up, down = unit_vectors(np.vstack(self.legs(0.0)))
        change = offset @ rtn_rotation(self.state)
        change[POSITION] += down * longer / (1 + up @ down)
        moved, own = motion_series(np.array([self.state + change, self.state]), self.geometry.pole)
        return Arc(self.series + (moved - own), self.geometry)

    def observe(self, order: int = 3) -> Observation:
        """What a perfect radar would measure at the epoch.

        Args:
            order: The highest derivative of the range that is wanted.

        Returns:
            The range derivatives and the line of sight.
        """
        return observe_series(self.series, self.geometry, order)

    def legs(self, seconds: ArrayLike) -> tuple[Array, Array]:
        """The two legs of the echo's path, with the light time of each solved by iteration.

        Args:
            seconds: The reception times, [time] s from the epoch.

        Returns:
            The GCRS vectors to the point of reflection from the transmitter when it sent, and from the
            receiver, each [time, 3] m.
        """
        seconds = np.atleast_1d(seconds)
        receiver = self.geometry.after(seconds, RECEIVER)
        reflected = seconds
        for _ in range(4):  # each round gains a factor of c / v
            target = powers(reflected, len(self.series)) @ self.series
            reflected = seconds - np.linalg.norm(target - receiver, axis=1) / SPEED_OF_LIGHT
        sent = reflected
        for _ in range(3):
            up = target - self.geometry.after(sent, TRANSMITTER)
            sent = reflected - np.linalg.norm(up, axis=1) / SPEED_OF_LIGHT
        return up, target - receiver

    def range(self, seconds: ArrayLike) -> Array:
        """The whole path, from transmitter to target to receiver.

        Args:
            seconds: The reception times, [time] s from the epoch.

        Returns:
            The range, [time] m.
        """
        return np.linalg.norm(self.legs(seconds), axis=-1).sum(axis=0)

    def direction(self, seconds: ArrayLike) -> Array:
        """The direction from which the echo arrives.

        Args:
            seconds: The reception times, [time] s from the epoch.

        Returns:
            The unit vectors in the receiver's east, north and up, [time, 3].
        """
        return unit_vectors(sight_lines(self, seconds))


def sight_lines(arc: Arc, seconds: ArrayLike) -> Array:
    """Give the vectors from the receiver to the target in its east, north and up, [time, 3] m."""
    _, down = arc.legs(seconds)
    return np.einsum("inj,nj->ni", arc.geometry.after(seconds, HORIZON), down)
