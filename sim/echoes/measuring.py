"""Measurements without samples: what an estimator at the Cramér-Rao bound would report."""

import math
from dataclasses import replace

import numpy as np
from scipy.special import ndtr

from dsp.estimation.bounds import angle_bound, choose_order, leakage, range_bound, truncation_flags
from dsp.estimation.doppler_ambiguity import CLEAR, MOST_FOLDS, with_fold_doubt
from dsp.waveforms.track import TERMS
from orbit import Arc
from sim.radar import Radar
from stations import Measurement, quadrant_offsets
from stations.arrays import Array, covariance_factor
from stations.sky import direction_and_rate, tangent_axes


def expected_measurement(
    arc: Arc, radar: Radar, duration: float, snr: float, order: int | None = None
) -> Measurement:
    """The mean of the measurement, truncation bias included, with the bound as its covariance.

    `snr` is E/N0 as a ratio. With no `order` it is the one that the processor would choose.
    """
    seen, waveform = arc.observe(TERMS - 1), radar.waveform
    order = order or choose_order(seen.range_derivatives, waveform, duration, snr)
    kept, left_out = np.split(seen.range_derivatives, [order + 1])
    leaks = leakage(duration, order)
    covariance = np.zeros((order + 5, order + 5))
    covariance[:-4, :-4] = range_bound(waveform, duration, snr, order)
    offsets = quadrant_offsets(waveform.wavelength, radar.beam.width)
    covariance[-4:, -4:] = angle_bound(offsets, waveform.wavelength, duration, snr)
    azimuth, elevation = seen.values[4:]
    rate = tangent_axes(azimuth, elevation) @ direction_and_rate(seen.sight)[1]
    measurement = Measurement(kept + leaks @ left_out, azimuth, elevation, rate, covariance, leaks[:, :6])
    return replace(measurement, flags=truncation_flags(measurement, seen.range_derivatives))


def _fold(expected: Measurement, radar: Radar, duration: float) -> tuple[Array, float]:
    """What one Doppler fold does to the range derivatives, and the sigma of the envelope's rate in folds."""
    waveform = radar.waveform
    fold = waveform.wavelength * radar.prf
    shift = np.zeros(expected.order + 1)
    shift[:2] = -waveform.mean_coupling * fold, fold
    return shift, math.sqrt(expected.covariance[0, 0]) / waveform.rate_lever(duration) / fold


def draw_measurement(
    expected: Measurement, radar: Radar, duration: float, rng: np.random.Generator
) -> Measurement:
    """`expected` plus an error of its covariance, in the Doppler fold that the envelope's walk picks."""
    error = covariance_factor(expected.covariance) @ rng.standard_normal(len(expected.covariance))
    shift, sigma = _fold(expected, radar, duration)
    walk = sigma * rng.standard_normal()
    reach = min(math.ceil(6 * sigma), MOST_FOLDS)
    folds = np.arange(-reach, reach + 1)
    remainder = walk - round(walk)
    error[:-4] += round(walk) * shift
    return with_fold_doubt(
        expected.moved(error), shift, folds, (remainder**2 - (folds - remainder) ** 2) / (2 * sigma**2)
    )


def with_expected_fold(expected: Measurement, radar: Radar, duration: float) -> tuple[Measurement, float]:
    """The chance that the fold is flagged as ambiguous; and the measurement, widened if it mostly is."""
    shift, sigma = _fold(expected, radar, duration)
    chance = min(2 * ndtr((CLEAR * sigma**2 - 0.5) / sigma), 1.0)
    if chance < 0.5:
        return expected, chance
    wrong = np.arange(1, 12)
    variance = 2 * (2 * wrong - 1) @ ndtr((0.5 - wrong) / sigma) if sigma < 2 else sigma**2 + 1 / 12
    name = f"fold: {radar.receiver} {expected.range_derivatives[0]}"
    return expected.widened({name: math.sqrt(variance) * np.append(shift, np.zeros(4))}), chance
