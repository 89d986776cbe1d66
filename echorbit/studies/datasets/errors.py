"""The errors of a survey's points: fixed, from the bounds at each point's SNR, or from the chain itself."""

import math
from dataclasses import dataclass, replace

import numpy as np

from echorbit.config.assembly import impairments_of, radars_of, to_decibels
from echorbit.config.scenario import load_scenario
from echorbit.config.schema import Scenario
from echorbit.config.schema.survey import Noise, Survey
from echorbit.config.telescopes import telescope_sigma
from echorbit.pipeline.levels import LEVELS, check_level
from echorbit.pipeline.outlook import outlook
from echorbit.pipeline.simulation import Scene
from echorbit.pipeline.solving import ProcessorSettings, RawMeasurement, solve
from echorbit.studies.datasets.plan import Part
from orbit import Arc
from orbit.measurements.observation import Observation
from orbit.measurements.tracklets import QUANTITIES
from sim import Radar
from sim.echoes.disturbance import RandomStreams, fluctuation
from sim.surveys.sampling import bound_covariances
from sim.surveys.visibility import BEAM, FENCE, View
from stations import SPEED_OF_LIGHT, Beam, Epoch, InputError, cross_section
from stations.arrays import Array
from stations.earth import teme_to_gcrs
from stations.time import DAY

_FAINTEST = 5.0
"""E/N0 under which a point is never detected."""


@dataclass(frozen=True, eq=False)
class Points:
    """The points of one receiver, before they are measured."""

    owners: Array
    seconds: Array
    series: Array
    seen: Observation


@dataclass(frozen=True, eq=False)
class Errors:
    """Of the six measurements. A quantity that is not measured has NaN."""

    detected: Array
    error: Array
    sigma: Array
    correlation: Array | None = None
    """Of the first four, [point, 4, 4]."""
    snr: Array | None = None


def fixed_sigmas(noise: Noise) -> dict[str, float]:
    """By quantity, in SI units and radians. Those of right ascension and declination are arcs."""
    angles = (
        noise.azimuth_deg or noise.angle_deg,
        noise.elevation_deg or noise.angle_deg,
        noise.angle_deg,
        noise.angle_deg,
    )
    values = (
        noise.range_m,
        noise.range_rate_m_s,
        noise.range_accel_m_s2,
        noise.range_jerk_m_s3,
        *(each and math.radians(each) for each in angles),
    )
    return {name: sigma for name, sigma in zip(QUANTITIES, values, strict=True) if sigma}


def point_scenario(scenario: Scenario) -> Scenario:
    """The scenario of one point's dwell, checked. By default a dwell lasts from one point to the next."""
    keys = scenario.survey or Survey()
    for index in range(len(scenario.telescopes)):
        telescope_sigma(scenario, index)
    if not scenario.receiver_count:
        return scenario
    if scenario.noise and not fixed_sigmas(scenario.noise):
        raise InputError(f"{scenario.source}: [noise] has no sigma, so nothing would be measured")
    if (scenario.noise or keys.level == "bounds") and replace(impairments_of(scenario), swerling=0):
        raise InputError(
            f"{scenario.source}: impairments reach a dataset only through the chain; leave out [noise], and "
            "set survey.level to measurement, compressed or raw"
        )
    if scenario.noise:
        if keys.level != "bounds":
            raise InputError(
                f"{scenario.source}: survey.level is for a radar with no [noise]; leave out one of them"
            )
        return scenario
    if not scenario.waveform:
        raise InputError(
            f"{scenario.source}: give [noise] with fixed sigmas, or [waveform] and a link budget"
        )
    check_level(keys.level.replace("bounds", "measurement"), scenario)
    duration = min(scenario.dwell.duration_s if scenario.dwell else 10.0, keys.point_interval_s)
    scenario = load_scenario(scenario, {"dwell.duration_s": duration, "companion": None})
    radars_of(scenario, link=scenario.need("dwell").snr_db is None)
    return scenario


def draw_errors(part: Part, receiver: int, view: View, points: Points, rng: np.random.Generator) -> Errors:
    count, scenario = len(points.seconds), part.scenario
    if scenario.noise:
        sigmas = fixed_sigmas(scenario.noise)
        sigma = np.tile([sigmas.get(name, np.nan) for name in QUANTITIES[:6]], (count, 1))
        return Errors(np.ones(count, bool), sigma * rng.standard_normal((count, 6)), sigma)
    radar = radars_of(scenario, link=scenario.need("dwell").snr_db is None)[receiver]
    snr = _mean_snr(part, radar, view, points)
    errors = (_from_bounds if part.survey.level == "bounds" else _from_chain)(part, radar, points, snr, rng)
    if not part.survey.coherent:
        errors.error[:, 1:4] = errors.sigma[:, 1:4] = np.nan
        return replace(errors, correlation=None)
    return errors


def _mean_snr(part: Part, radar: Radar, view: View, points: Points) -> Array:
    """The transmitter is taken to light all that the receiver sees, unless the two are one antenna."""
    scenario, sight, path = part.scenario, points.seen.sight[:, 0], points.seen.range_derivatives[:, 0]
    dwell = scenario.need("dwell")
    waveform = radar.waveform
    down = np.linalg.norm(sight, axis=1)
    if radar.link is None:
        return np.full(len(path), 10 ** (dwell.snr_db / 10))
    rcs = cross_section(
        part.diameters,
        waveform.wavelength,
        getattr(scenario.population or scenario.target, "size_model", "debris"),
    )
    rcs = rcs if np.isfinite(rcs).all() else np.full(1, scenario.need("target.rcs_m2"))
    snr = radar.link.snr(
        waveform.wavelength, 1.0, 1.0, 1.0, dwell.duration_s * radar.prf * waveform.pulse_width
    )
    gain = radar.heard(path / SPEED_OF_LIGHT)
    if view.shape in (BEAM, FENCE):
        along = np.clip(sight @ view.axis / down, -1, 1)
        field = Beam(view.width, radar.beam.pattern).amplitude(
            np.arccos(along) if view.shape == BEAM else np.abs(np.arcsin(along))
        )
        gain = gain * field ** (4 if radar.transmitter == radar.receiver else 2)
    return snr * rcs[points.owners] * gain / (down * (path - down)) ** 2


def _scene(part: Part, radar: Radar, points: Points, index: int, snr: float) -> Scene:
    """One point as a dwell of its own, at a given SNR."""
    epoch: Epoch = part.start + (part.day * DAY + points.seconds[index])
    dwell = part.scenario.need("dwell").model_copy(update={"snr_db": to_decibels(snr)})
    arc = Arc(points.series[index] @ teme_to_gcrs(epoch, 0.0)[0].T, radar.geometry(epoch))
    return Scene(
        part.scenario.model_copy(update={"dwell": dwell}), replace(radar, link=None), epoch, arc, None
    )


def _from_bounds(part: Part, radar: Radar, points: Points, snr: Array, rng: np.random.Generator) -> Errors:
    """The search's sensitivity is that for the point of median range."""
    histories = points.seen.range_derivatives
    typical = _scene(part, radar, points, int(np.argsort(histories[:, 0])[len(snr) // 2]), 1.0)
    snr = snr * np.abs(fluctuation(2 * ((typical.impairments.swerling + 1) // 2), len(snr), rng)) ** 2
    detected = (rng.random(len(snr)) < outlook(typical).sensitivity.probability(snr)) & (snr > _FAINTEST)
    covariance, arc = bound_covariances(
        histories, radar, typical.duration, np.maximum(snr, 1.0), part.scenario.processing.order
    )
    sigma = np.sqrt(np.diagonal(covariance, axis1=1, axis2=2))
    correlation = covariance / (sigma[:, :, None] * sigma[:, None, :])
    normal = rng.standard_normal((len(snr), 6))
    normal[:, :4] = np.einsum("nij,nj->ni", np.linalg.cholesky(correlation), normal[:, :4])
    sigma = np.column_stack([sigma, np.minimum(arc / np.cos(points.seen.values[:, 5]), 1.0), arc])
    return Errors(detected, sigma * normal, sigma, correlation, snr)


def _from_chain(part: Part, radar: Radar, points: Points, snr: Array, rng: np.random.Generator) -> Errors:
    """A point that is flagged `misfit` is dropped, as a radar would drop it. An object keeps one draw of the
    impairments through a day."""
    count = len(snr)
    knowledge = ProcessorSettings.of(part.scenario)
    true_values = points.seen.values
    found = Errors(
        np.zeros(count, bool), np.zeros((count, 6)), np.ones((count, 6)), np.zeros((count, 4, 4)), snr
    )
    for index in np.flatnonzero(snr > _FAINTEST):
        scene = _scene(part, radar, points, int(index), snr[index])
        luck = RandomStreams(part.scenario.seed, (part.day, int(part.ids[points.owners[index]])))
        (draw,) = LEVELS[part.survey.level].draws(scene, rng, [(rng, luck)])
        if (measurement := draw.measurement) is None or any(
            flag.startswith("misfit") for flag in measurement.flags
        ):
            continue
        if knowledge.impairments:
            (measurement,) = solve(
                [RawMeasurement(measurement, scene.arc.geometry, scene.setting)], knowledge
            ).measurements
        found.detected[index], snr[index], sigma = True, draw.snr, measurement.sigma
        found.error[index] = measurement.error(true_values[index])
        found.sigma[index] = sigma
        assert found.correlation is not None
        found.correlation[index] = (measurement.values_covariance / np.outer(sigma, sigma))[:4, :4]
    return found
