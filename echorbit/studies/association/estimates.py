"""An orbit that was fitted to tracklets."""

from dataclasses import dataclass

from orbit import Estimate
from orbit.dynamics.frame import InertialFrame
from stations import Epoch, Flag
from stations.arrays import Array


@dataclass(frozen=True, eq=False, repr=False)
class FittedOrbit(Estimate):
    """An orbit from tracklets."""

    epoch: Epoch
    """The time at which the state holds."""


def estimate_in_gcrs(
    frame: InertialFrame, time: float, state: Array, factor: Array, flags: tuple[Flag, ...]
) -> FittedOrbit:
    """Turn a state [6], and a square-root factor [6, any] of its covariance, from a frame's axes to the GCRS.

    `time` is in seconds from the frame's epoch.
    """
    factor = frame.states_to_gcrs @ factor
    return FittedOrbit(frame.states_to_gcrs @ state, factor @ factor.T, flags, frame.epoch + time)
