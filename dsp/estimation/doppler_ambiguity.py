"""The Doppler fold: the carrier gives the rate only up to wavelength × PRF, and the envelope must choose."""

import math
from dataclasses import replace

import numpy as np

from stations import Measurement
from stations.arrays import Array

MOST_FOLDS = 5000
CLEAR = math.log(1e3)
"""The lead in log-likelihood that settles the fold."""


def with_fold_doubt(measurement: Measurement, shift: Array, folds: Array, odds: Array) -> Measurement:
    """The measurement; if another fold is nearly as likely, flagged and with the mixture's covariance.

    `shift` is what one fold does to the range derivatives. `odds` are the log-likelihoods of `folds`,
    relative to fold 0, which is the measurement's own.
    """
    if odds[folds != 0].max() < -CLEAR:
        return measurement
    chances = np.exp(odds - odds.max())
    chances /= chances.sum()
    shift = np.append(shift[: measurement.order + 1], np.zeros(4))
    flag = (
        f"ambiguous: the rate may be off by a multiple of the Doppler fold, {abs(shift[1]):.3g} m/s "
        f"(a chance of {100 * (1 - chances[folds == 0].sum()):.2g}%), and its sigma is widened for that; "
        "a longer dwell, a wider band or a higher PRF would settle it"
    )
    covariance = measurement.covariance + chances @ folds**2 * np.outer(shift, shift)
    return replace(measurement, covariance=covariance, flags=(*measurement.flags, flag))
