"""What a force is: an acceleration, and the parameters that it depends on."""

from abc import ABC, abstractmethod
from collections.abc import Sequence

import numpy as np
from numba import float64

from orbit.dynamics.frame import InertialFrame
from orbit.parameters import Parameter
from orbit.vectors import Vector
from stations import Epoch
from stations.arrays import Array
from stations.compiling import address_of, kernel

_KERNEL_TYPES = (float64, float64[:, ::1], float64[:, ::1], float64[::1], float64[:, ::1])


class ForceModel(ABC):
    """A force on a satellite. To add one, subclass this and write `acceleration` in plain numpy."""

    parameters: Sequence[Parameter] = ()
    """The force's coefficients. A fit estimates those that have a sigma."""

    @property
    def name(self) -> str:
        """What a result calls the force; by default the name of its class."""
        return type(self).__name__

    @abstractmethod
    def acceleration(self, epoch: Epoch, seconds: float, states: Array, values: Array) -> Array:
        """The acceleration of a batch of satellites at one time.

        Args:
            epoch: The origin of `seconds`.
            seconds: The time from `epoch`, s.
            states: GCRS positions and velocities, [satellite, 6] m and m/s.
            values: Each satellite's values of `parameters`, [satellite, parameter], in the units of each.

        Returns:
            The GCRS accelerations, [satellite, 3] m/s².
        """


class CompiledForce(ForceModel):
    """A force that the propagator calls without going through Python, which is some fifty times as fast."""

    @staticmethod
    @abstractmethod
    def _accumulate(seconds: float, states: Array, values: Array, constants: Array, total: Array) -> None:
        """Add the acceleration of states [satellite, 6] to `total` [satellite, 3]. Numba compiles this.

        Times and vectors are in the propagator's frame, and `values` is [parameter, satellite].
        """

    def _constants(self, frame: InertialFrame) -> Array:
        """All else that `_accumulate` needs, as one vector of floats."""
        return np.zeros(0)

    @classmethod
    def _address(cls) -> int:
        return address_of(cls._accumulate, _KERNEL_TYPES)

    def acceleration(self, epoch: Epoch, seconds: float, states: Array, values: Array) -> Array:
        """The acceleration of a batch of satellites at one time.

        Args:
            epoch: The origin of `seconds`. The Earth's pole is taken at this time.
            seconds: The time from `epoch`, s.
            states: GCRS positions and velocities, [satellite, 6] m and m/s.
            values: Each satellite's values of `parameters`, [satellite, parameter], in the units of each.

        Returns:
            The GCRS accelerations, [satellite, 3] m/s².
        """
        frame, total = InertialFrame(epoch), np.zeros((len(states), 3))
        self._accumulate(seconds, states @ frame.states_to_gcrs, values.T, self._constants(frame), total)
        return total @ frame.to_gcrs.T


@kernel(inline="always")
def position_velocity(states: Array, satellite: int) -> tuple[Vector, Vector]:
    """One row of states [satellite, 6], without the cost of a view of the array."""
    position = states[satellite, 0], states[satellite, 1], states[satellite, 2]
    return position, (states[satellite, 3], states[satellite, 4], states[satellite, 5])


@kernel(inline="always")
def add(total: Array, satellite: int, factor: float, direction: Vector) -> None:
    """Add factor × direction to one row of `total` [satellite, 3]."""
    for axis in range(3):
        total[satellite, axis] += factor * direction[axis]
