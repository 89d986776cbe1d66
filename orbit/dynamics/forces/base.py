"""What a force is: an acceleration, and the parameters that it depends on."""

from abc import ABC, abstractmethod
from collections.abc import Sequence

import numpy as np
from numba import float64

from orbit.dynamics.frame import InertialFrame
from orbit.dynamics.tables import Span
from orbit.parameters import Parameter
from orbit.vectors import Vector
from stations import Epoch
from stations.arrays import Array
from stations.compiling import address_of, kernel

NEAR = 1000.0
"""Within this distance of the first satellite of a batch, m, a costly force may be linearised about it."""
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

    @staticmethod
    def _limit_step(seconds: float, states: Array, values: Array, constants: Array, longest: Array) -> None:
        """Shorten the next step, if the force changes quickly. Numba compiles this where it is overridden.

        `longest` [1, 2] holds the step's length, s, and its direction in time, ±1.
        """

    def _constants(self, frame: InertialFrame, span: Span) -> Array:
        """All else that the kernels need within a span of time, as one vector of floats."""
        return np.zeros(0)

    @classmethod
    def _addresses(cls) -> tuple[int, int]:
        """Those of `_accumulate`, and of `_limit_step` or else 0."""
        limits = cls._limit_step is not CompiledForce._limit_step
        return address_of(cls._accumulate, _KERNEL_TYPES), limits and address_of(
            cls._limit_step, _KERNEL_TYPES
        )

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
        constants = self._constants(frame, Span.around(seconds))
        for index, state in enumerate(states @ frame.states_to_gcrs):
            self._accumulate(seconds, state[None], values[index, :, None], constants, total[index, None])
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
