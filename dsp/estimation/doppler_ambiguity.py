"""The Doppler ambiguity: the carrier gives the rate modulo wavelength × PRF, and the envelope must choose."""

import math
from dataclasses import replace

import numpy as np
from scipy.special import ndtr

from dsp.waveforms.pulse import Pulse
from stations import Flag, Measurement
from stations.arrays import Array
from stations.indices import ANGULAR_TERMS, RANGE, RATE

MOST_AMBIGUITIES = 5000
"""That are weighed on each side of the best."""
_CLEAR = math.log(1e3)
"""The lead in log-likelihood that resolves the ambiguity."""


def with_ambiguity(measurement: Measurement, shift: Array, intervals: Array, log_odds: Array) -> Measurement:
    """Flag a measurement and give it the mixture's covariance, if another ambiguity is nearly as likely.

    `shift` is what one ambiguity interval adds to the range derivatives, [term] m/sᵏ. `log_odds` are the
    log-likelihoods of the rates that lie `intervals` [any] away, relative to the measurement's own.
    """
    if log_odds[intervals != 0].max() < -_CLEAR:
        return measurement
    chances = np.exp(log_odds - log_odds.max())
    chances /= chances.sum()
    shift = np.append(shift[: measurement.order + 1], np.zeros(ANGULAR_TERMS))
    flag = Flag(
        f"ambiguous: the rate may be off by a multiple of the Doppler ambiguity, {abs(shift[RATE]):.3g} m/s "
        f"(a chance of {100 * (1 - chances[intervals == 0].sum()):.2g}%), and its sigma is widened for that; "
        "a longer dwell, a wider band or a higher PRF would settle it"
    )
    covariance = measurement.covariance + chances @ intervals**2 * np.outer(shift, shift)
    return replace(measurement, covariance=covariance, flags=(*measurement.flags, flag))


def ambiguity_shift(waveform: Pulse, prf: float, terms: int) -> Array:
    """Give what one ambiguity interval adds to the range derivatives, [terms] m/sᵏ.

    The compressed peak stays where it is, so the range moves against the rate by the coupling.
    """
    shift = np.zeros(terms)
    shift[RATE] = waveform.wavelength * prf
    shift[RANGE] = -waveform.mean_coupling * shift[RATE]
    return shift


def envelope_rate_sigma(range_sigma: Array, waveform: Pulse, prf: float, duration: float) -> Array:
    """Give the sigma of the rate that the envelope alone measures, in ambiguity intervals."""
    return range_sigma / waveform.rate_lever(duration) / (waveform.wavelength * prf)


def unresolved_probability(sigma: Array) -> Array:
    """Give the chance that `with_ambiguity` flags a dwell, from its `envelope_rate_sigma`.

    An error of x intervals leads the next ambiguity by (1/2 − |x|)/σ² in log-likelihood.
    """
    return np.minimum(2 * ndtr((_CLEAR * sigma**2 - 0.5) / sigma), 1.0)
