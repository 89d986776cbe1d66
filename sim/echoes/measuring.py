"""Measurements without samples: what an estimator at the Cramér-Rao bound would report."""

import math
from collections.abc import Iterable, Iterator
from dataclasses import replace
from typing import NamedTuple

import numpy as np
from scipy.special import ndtr

from dsp.estimation.bounds import angle_bound, choose_order, leakage, range_bound, truncation_flags
from dsp.estimation.doppler_ambiguity import (
    MOST_AMBIGUITIES,
    ambiguity_shift,
    envelope_rate_sigma,
    unresolved_probability,
    with_ambiguity,
)
from dsp.waveforms.track import TERMS
from orbit import Arc
from orbit.measurements.effects import Effects, dwell_effects, responses
from sim.echoes.disturbance import RandomStreams, fluctuation
from sim.echoes.outlook import Outlook
from sim.radar import Radar
from stations import Impairments, Measurement
from stations.arrays import Array, covariance_factor
from stations.indices import ANGLES, ANGULAR_TERMS, RANGE, RANGE_DERIVATIVES
from stations.measurement import LEAKAGE_TERMS
from stations.sky import direction_and_rate, tangent_axes

Trials = Iterable[tuple[np.random.Generator, RandomStreams]]
"""For each trial, the source of its noise and that of its impairments."""


class Draw(NamedTuple):
    """The outcome of one trial."""

    snr: float
    """The true E/N0, as a ratio."""
    measurement: Measurement | None
    """Before any correction. None for a miss."""


class ExpectedReport(NamedTuple):
    """What a processor can be expected to report of one scene, with the effects that it knows taken off."""

    measurement: Measurement
    unstated: dict[str, Array]
    """One sigma of each error that the processor is not told of, in the layout of the covariance."""
    unresolved: float
    """The probability that the Doppler ambiguity is flagged."""


def dwell_bound(radar: Radar, duration: float, snr: float, order: int) -> Array:
    """Give the Cramér-Rao bound on all that a dwell measures, in the layout of `Measurement.covariance`."""
    wavelength, size = radar.waveform.wavelength, order + 1 + ANGULAR_TERMS
    bound, angular = np.zeros((size, size)), slice(-ANGULAR_TERMS, None)
    bound[RANGE_DERIVATIVES, RANGE_DERIVATIVES] = range_bound(radar.waveform, duration, snr, order)
    bound[angular, angular] = angle_bound(radar.beam.channel_offsets(wavelength), wavelength, duration, snr)
    return bound


def expected_measurement(
    arc: Arc, radar: Radar, duration: float, snr: float, order: int | None = None
) -> Measurement:
    """Give the mean of the measurement, truncation bias included, with the bound as its covariance.

    `snr` is E/N0 as a ratio. With no `order` it is the one that the processor would choose.
    """
    observation = arc.observe(TERMS - 1)
    order = order or choose_order(observation.range_derivatives, radar.waveform, duration, snr)
    kept, left_out = np.split(observation.range_derivatives, [order + 1])
    leaks = leakage(duration, order)
    azimuth, elevation = observation.values[ANGLES]
    _, rate = direction_and_rate(observation.sight)
    measurement = Measurement(
        kept + leaks @ left_out,
        azimuth,
        elevation,
        tangent_axes(azimuth, elevation) @ rate,
        dwell_bound(radar, duration, snr, order),
        leaks[:, :LEAKAGE_TERMS],
    )
    return replace(measurement, flags=truncation_flags(measurement, observation.range_derivatives))


def expected_report(outlook: Outlook, stated: Impairments, order: int | None) -> ExpectedReport:
    """Give what a processor that is told of the impairments `stated` would report at the mean SNR."""
    scene, duration = outlook.scene, outlook.scene.duration
    expected = expected_measurement(scene.arc, scene.radar, duration, outlook.snr, order)
    expected, unresolved = _with_expected_ambiguity(expected, scene.radar, duration)
    told = true = scene.effects
    if stated != replace(scene.impairments, swerling=0):
        told = dwell_effects(stated, scene.arc, scene.setup) if stated else Effects()
    untold = {f"{key}: known": each for key, each in true.known.items() if key not in told.known}
    untold |= {key: each for key, each in true.random.items() if key not in told.random}
    widened = expected.widened(responses(told.random, expected, duration))
    flagged = replace(widened, flags=(*expected.flags, *outlook.flags))
    return ExpectedReport(flagged, responses(untold, expected, duration), unresolved)


def measurement_draws(outlook: Outlook, order: int | None, trials: Trials) -> Iterator[Draw]:
    """Draw for each trial the echo's strength, whether it is detected, the impairments and the noise."""
    scene, (_, gains, summed) = outlook.scene, outlook.pointing
    swerling, expected = scene.impairments.swerling, None
    for rng, streams in trials:
        snr = outlook.snr * abs(fluctuation(swerling, 1, rng)[0]) ** 2
        in_beam = rng.integers(len(gains)) if len(gains) > 1 else 0
        snr *= gains[in_beam]
        if rng.random() >= outlook.sensitivity.probability(snr * summed[in_beam]):
            yield Draw(snr, None)
            continue
        if expected is None or swerling or len(gains) > 1:
            expected = expected_measurement(scene.arc, scene.radar, scene.duration, max(snr, 1.0), order)
            expected = replace(expected, flags=(*expected.flags, *outlook.flags))
            known, random = (
                responses(part, expected, scene.duration)
                for part in (scene.effects.known, scene.effects.random)
            )
        impaired = expected.moved(streams.total(known, random)) if known or random else expected
        yield Draw(snr, _with_noise(impaired, scene.radar, scene.duration, rng))


def _ambiguity(expected: Measurement, radar: Radar, duration: float) -> tuple[Array, float]:
    """Give the `ambiguity_shift` and the `envelope_rate_sigma` of a measurement."""
    range_sigma = np.sqrt(expected.covariance[RANGE, RANGE])
    sigma = float(envelope_rate_sigma(range_sigma, radar.waveform, radar.prf, duration))
    return ambiguity_shift(radar.waveform, radar.prf, expected.order + 1), sigma


def _with_noise(
    expected: Measurement, radar: Radar, duration: float, rng: np.random.Generator
) -> Measurement:
    """Add an error of the covariance, at the Doppler ambiguity that a noisy rate from the envelope picks."""
    error = covariance_factor(expected.covariance) @ rng.standard_normal(len(expected.covariance))
    shift, sigma = _ambiguity(expected, radar, duration)
    envelope_error = sigma * rng.standard_normal()
    reach = min(math.ceil(6 * sigma), MOST_AMBIGUITIES)
    intervals = np.arange(-reach, reach + 1)
    remainder = envelope_error - round(envelope_error)
    error[RANGE_DERIVATIVES] += round(envelope_error) * shift
    log_odds = (remainder**2 - (intervals - remainder) ** 2) / (2 * sigma**2)
    return with_ambiguity(expected.moved(error), shift, intervals, log_odds)


def _with_expected_ambiguity(
    expected: Measurement, radar: Radar, duration: float
) -> tuple[Measurement, float]:
    """Give the measurement, widened if its Doppler ambiguity is mostly flagged, and the chance that it is.

    The variance is that of the envelope's error when it is rounded to whole intervals.
    """
    shift, sigma = _ambiguity(expected, radar, duration)
    chance = float(unresolved_probability(np.asarray(sigma)))
    if chance < 0.5:
        return expected, chance
    intervals = np.arange(1, 12)
    variance = 2 * (2 * intervals - 1) @ ndtr((0.5 - intervals) / sigma) if sigma < 2 else sigma**2 + 1 / 12
    name = f"fold: {radar.receiver} {expected.range_derivatives[RANGE]}"  # an error budget's key for it
    return expected.widened({name: math.sqrt(variance) * np.append(shift, np.zeros(ANGULAR_TERMS))}), chance
