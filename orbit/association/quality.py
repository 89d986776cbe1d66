"""The whole covariance of a linked object's orbit, and the flags on an orbit that is poorly known."""

import numpy as np

from orbit.association.mean_fit import state_at
from orbit.association.priors import QUIET, REGIMES, model_error_sigmas
from orbit.dynamics.secular_drift import MOTION, size_and_shape, state_rates
from orbit.vectors import Record
from stations import Flag
from stations.arrays import Array
from stations.indices import POSITION, VELOCITY

WEAK = Flag("weak: the points fix the orbit so poorly that the covariance is only a guide")
_MANOEUVRING = Flag("lively: the object is manoeuvring or decaying fast, so it will soon leave this orbit")
_LARGEST_GAUSSIAN = 0.02
"""An error whose sigma is above this share of the position or of the velocity is not Gaussian."""


def is_weak(state: Array, factor: Array) -> bool:
    """Whether a square-root factor [6, any] of a state's covariance is too wide for a Gaussian error."""
    return any(
        np.linalg.norm(factor[part]) > _LARGEST_GAUSSIAN * np.linalg.norm(state[part])
        for part in (POSITION, VELOCITY)
    )


def linked_estimate(
    fit: Record, time: float, model_error: float, clock_sigma: float = 0.0
) -> tuple[Array, Array, tuple[Flag, ...]]:
    """The state [6] of a `MEAN_FIT` at a time, a square-root factor [6, any] of its covariance, and flags.

    The covariance includes the `model_error`, m in a low orbit, the along-track error of the fit's regime,
    and that of `clock_sigma`, s, which is the error that all the time tags may share.
    """
    state, factor = state_at(fit, time)
    axis, _ = size_and_shape(fit["parameters"])
    time_sigma = REGIMES[fit["regime"]].along_track_sigma / (axis * fit["parameters"][MOTION])
    (sigmas,) = model_error_sigmas(state[None], model_error)
    factor = np.column_stack(
        [factor, np.diag(sigmas), state_rates(state) * np.hypot(time_sigma, clock_sigma)]
    )
    applies = {_MANOEUVRING: fit["regime"] != QUIET, WEAK: is_weak(state, factor)}
    return state, factor, tuple(flag for flag in applies if applies[flag])
