"""Measurements without samples: what an estimator at the Cramér-Rao bound would report."""

import math
from collections.abc import Iterable, Iterator
from dataclasses import replace
from typing import NamedTuple

import numpy as np

from dsp.estimation.bounds import choose_order, leakage, range_bound, truncation_flags
from dsp.estimation.lobes import unmeasured_flags
from dsp.waveforms.track import TERMS
from orbit.measurements.effects import Effects, dwell_effects, responses
from sim.echoes.angles import angles_follow_the_cue, drawn_angles, expected_angles, scene_angle_bound
from sim.echoes.disturbance import RandomStreams, fluctuation
from sim.echoes.folds import FoldChoice
from sim.echoes.outlook import Outlook
from sim.echoes.scene import Scene
from stations import Impairments, Measurement
from stations.arrays import Array, covariance_factor
from stations.indices import ANGLES, ANGULAR_TERMS, RANGE, RANGE_DERIVATIVES
from stations.measurement import LEAKAGE_TERMS
from stations.sky import direction_and_rate, tangent_axes

Trials = Iterable[tuple[np.random.Generator, RandomStreams]]
"""For each trial, the source of its noise and that of its impairments."""
_FADE_LEVELS = 24
"""At so many strengths of a fading echo the choice of Doppler ambiguity is worked out."""


class Draw(NamedTuple):
    """The outcome of one trial."""

    snr: float
    """The true E/N0, as a ratio."""
    measurement: Measurement | None
    """Before any correction. None for a miss."""
    estimated_snr: float | None = None
    """The processor's own E/N0, as a ratio, at the levels that have samples."""


class ExpectedReport(NamedTuple):
    """What a processor can be expected to report of one scene, with the effects that it knows taken off."""

    measurement: Measurement
    unstated: dict[str, Array]
    """One sigma of each error that the processor is not told of, in the layout of the covariance."""
    unresolved: float
    """The probability that the Doppler ambiguity is flagged."""


def dwell_bound(scene: Scene, snr: float, order: int) -> Array:
    """Give the Cramér-Rao bound on all that a dwell measures, in the layout of `Measurement.covariance`."""
    size = order + 1 + ANGULAR_TERMS
    bound, angular = np.zeros((size, size)), slice(-ANGULAR_TERMS, None)
    bound[RANGE_DERIVATIVES, RANGE_DERIVATIVES] = range_bound(
        scene.radar.waveform, scene.duration, snr, order
    )
    bound[angular, angular] = scene_angle_bound(scene, snr)
    return bound


def expected_measurement(scene: Scene, snr: float, order: int | None = None) -> Measurement:
    """Give the mean of the measurement, truncation bias included, with the bound as its covariance.

    `snr` is E/N0 as a ratio. With no `order` it is the one that the processor would choose.
    """
    arc, radar, duration = scene.arc, scene.radar, scene.duration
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
        dwell_bound(scene, snr, order),
        leaks[:, :LEAKAGE_TERMS],
    )
    unmeasured = unmeasured_flags(scene.channel_phases, scene.beamwidth)
    return replace(
        measurement, flags=(*unmeasured, *truncation_flags(measurement, observation.range_derivatives))
    )


def expected_report(outlook: Outlook, stated: Impairments, order: int | None) -> ExpectedReport:
    """Give what a processor that is told of the impairments `stated` would report on average."""
    scene, duration = outlook.scene, outlook.scene.duration
    snr, unresolved, fold_variance = _trusted_snr(outlook)
    expected = expected_angles(expected_measurement(scene, snr, order), scene, snr)
    if unresolved >= 0.5:
        expected = _with_ambiguity(expected, scene, snr, fold_variance)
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
    scene, (_, gains, summed, _) = outlook.scene, outlook.pointing
    swerling, expected = scene.impairments.swerling, None
    by_cue = angles_follow_the_cue(scene)
    for rng, streams in trials:
        snr = outlook.snr * abs(fluctuation(swerling, 1, rng)[0]) ** 2
        in_beam = rng.integers(len(gains)) if len(gains) > 1 else 0
        snr *= gains[in_beam]
        if rng.random() >= outlook.sensitivity.probability(snr * summed[in_beam]):
            yield Draw(snr, None)
            continue
        if expected is None or swerling or len(gains) > 1:
            expected = expected_measurement(scene, max(snr, 1.0), order)
            expected = replace(expected, flags=(*expected.flags, *outlook.flags))
            choice = FoldChoice.of(scene, max(snr, 1.0))
            known, random = (
                responses(part, expected, scene.duration)
                for part in (scene.effects.known, scene.effects.random)
            )
        impaired = expected.moved(streams.total(known, random)) if known or random else expected
        error = covariance_factor(impaired.covariance) @ rng.standard_normal(len(impaired.covariance))
        noisy = drawn_angles(impaired, error, scene, snr, rng) if by_cue else impaired.moved(error)
        yield Draw(snr, choice.drawn(noisy, rng))


def _trusted_snr(outlook: Outlook) -> tuple[float, float, float]:
    """Give the steady E/N0 that has the same errors as the dwells that `validate` judges.

    Those are the detections that are not flagged for their Doppler ambiguity, or all of them if most are. The
    chance of that flag follows, and the variance of the choice in ambiguity intervals.
    """
    scene, detections = outlook.scene, outlook.detections
    snr, snrs = outlook.snr * detections.harmonic_mean, outlook.snr * detections.powers
    if not scene.impairments.swerling % 2:
        return snr, *FoldChoice.of(scene, snr).expected()
    grid = np.geomspace(snrs.min(), snrs.max(), _FADE_LEVELS)
    chances, variances = (
        np.exp(np.interp(np.log(snrs), np.log(grid), np.log(each + 1e-12)))
        for each in np.array([FoldChoice.of(scene, level).expected() for level in grid]).T
    )
    if (chance := float(detections.probabilities @ chances)) < 0.5:
        trusted = detections._replace(probabilities=detections.probabilities * np.maximum(1 - chances, 0))
        snr = outlook.snr * trusted.harmonic_mean
    return snr, min(chance, 1.0), float(detections.probabilities @ variances)


def _with_ambiguity(expected: Measurement, scene: Scene, snr: float, variance: float) -> Measurement:
    """Widen a measurement for a Doppler ambiguity that is picked with this variance, in intervals."""
    shift = np.append(FoldChoice.of(scene, snr).fold.shift_of(expected.order + 1), np.zeros(ANGULAR_TERMS))
    name = f"fold: {scene.radar.receiver} {expected.range_derivatives[RANGE]}"  # an error budget's key for it
    return expected.widened({name: math.sqrt(variance) * shift})
