"""An orbit that was fitted to tracklets."""

from dataclasses import dataclass

import numpy as np

from orbit import Estimate
from orbit.association.attributables import model_error_sigmas
from orbit.association.mean_fit import state_at
from orbit.association.object_fit import WEAK, is_weak
from orbit.association.priors import TEMPERS
from orbit.dynamics.frame import InertialFrame
from orbit.vectors import Record
from stations import EARTH_MU, Epoch, Flag
from stations.arrays import Array
from stations.indices import POSITION, VELOCITY

_MANOEUVRING = Flag("lively: it decays fast or is under thrust, so it will soon leave this orbit")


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


# TEMPORARY: use estimate_in_gcrs(frame, time, *linked_estimate(...)), and delete _MANOEUVRING too
def drifting_estimate(fit: Record, frame: InertialFrame, time: float, model_error: float) -> FittedOrbit:
    """Give the orbit of a mean-element fit, `time` seconds from the frame's epoch.

    Its covariance also holds what the smooth model lacks: the `model_error`, m, and for a manoeuvring object
    a shift along its track.
    """
    state, factor = state_at(fit, time)
    _, _, along_track_sigma, _ = TEMPERS[fit["temper"]]
    mean_motion, *_ = fit["parameters"]
    position = state[POSITION]
    state_rate = np.append(state[VELOCITY], -EARTH_MU * position / np.linalg.norm(position) ** 3)
    mean_speed = np.cbrt(EARTH_MU * mean_motion)
    (model_sigmas,) = model_error_sigmas(state[None], model_error)
    factor = np.column_stack([factor, np.diag(model_sigmas), state_rate * along_track_sigma / mean_speed])
    flags = (_MANOEUVRING,) * bool(along_track_sigma) + (WEAK,) * is_weak(state, factor)
    return estimate_in_gcrs(frame, time, state, factor, flags)
