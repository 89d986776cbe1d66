"""What every source of truth offers."""

from collections.abc import Hashable
from typing import Protocol

from numpy.typing import ArrayLike

from stations import Epoch, InputError
from stations.arrays import Array


class DecayedError(InputError):
    """The object is no longer in orbit at the time that was asked for.

    Args:
        message: What happened, and when.
        last_seen: The last time at which its position is known.
    """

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
        """Where the target is at some times.

        Args:
            epoch: The origin of `seconds`.
            seconds: The times that are wanted, [time] s.

        Returns:
            The GCRS positions, [time, 3] m.
        """

    def series(self, epoch: Epoch) -> Array:
        """The motion around one time, good for a minute each way.

        Args:
            epoch: That time.

        Returns:
            The Taylor coefficients of the GCRS position, [term, 3] m/sᵏ.
        """
