"""The whole covariance of a linked object's orbit, and the flags on an orbit that is poorly known."""

import math
from collections.abc import Iterator, Sequence

import numpy as np

from orbit.association.mean_fit import state_at
from orbit.association.priors import QUIET, REGIMES, model_error_sigmas
from orbit.dynamics.secular_drift import MOTION, size_and_shape, state_rates
from orbit.vectors import Record
from stations import Flag
from stations.arrays import Array
from stations.indices import POSITION, STATE_SIZE, VELOCITY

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


def linked_estimates(
    fits: Sequence[Record], times: Sequence[float], model_error: float, clock_sigma: float = 0.0
) -> Iterator[tuple[Array, Array, tuple[Flag, ...]]]:
    """The state [6] of each `MEAN_FIT` at a time, a square-root factor [6, any] of its covariance, and flags.

    The covariance includes the `model_error`, m in a low orbit, the along-track error of the fit's regime,
    and that of `clock_sigma`, s, which is the error that all the time tags may share.
    """
    smooth = list(map(state_at, fits, times))
    states = np.reshape([state for state, _ in smooth], (-1, STATE_SIZE))
    every = zip(fits, smooth, model_error_sigmas(states, model_error), state_rates(states), strict=True)
    for fit, (state, factor), sigmas, rates in every:
        axis, _ = size_and_shape(fit["parameters"])
        time_sigma = REGIMES[fit["regime"]].along_track_sigma / (axis * fit["parameters"][MOTION])
        factor = np.column_stack([factor, np.diag(sigmas), rates * math.hypot(time_sigma, clock_sigma)])
        applies = {_MANOEUVRING: fit["regime"] != QUIET, WEAK: is_weak(state, factor)}
        yield state, factor, tuple(flag for flag in applies if applies[flag])
