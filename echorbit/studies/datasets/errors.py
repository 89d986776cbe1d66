"""From a scenario to the errors of a radar's points: fixed, from the bound, or from the processing chain."""

import math
from dataclasses import replace
from itertools import compress

import numpy as np

from dsp.search.sensitivity import fades
from echorbit.config.assembly import impairments_of, ionosphere_carrier, radar_of
from echorbit.config.network import links_of, network_of, sigmas_of
from echorbit.config.processor import ProcessorSettings
from echorbit.config.scenario import load_scenario
from echorbit.config.schema import Scenario
from echorbit.config.surveys import coverage_of, pass_sigma, point_dwell, survey_keys
from echorbit.config.targets import body_of
from echorbit.config.telescopes import telescope_sigmas
from echorbit.pipeline.levels import LEVELS, check_level
from echorbit.pipeline.simulation import ScenarioScene, generator, size_model_of
from echorbit.studies.datasets.plan import Part
from orbit import Arc
from orbit.iod.solving import RawMeasurement, solve_dwells
from sim import Radar
from sim.aspect import seen_cross_section
from sim.beams import OutOfReachError, two_way_field
from sim.echoes.disturbance import RandomStreams
from sim.echoes.outlook import INTERFERENCE
from sim.surveys.brightness import pass_decibels
from sim.surveys.coverage import Coverage
from sim.surveys.fleet import Fleet
from sim.surveys.point_errors import (
    FAINTEST,
    PointErrors,
    Strength,
    TruePoints,
    arc_sigmas,
    bound_errors,
    of_arcs,
    sigma_scatter,
    snr_estimates,
    strength_of,
    unit_snr,
)
from sim.surveys.propagation import Media
from sim.surveys.sampling import HISTORY_ORDER, observe_points, position_series
from sim.surveys.schedules.opportunities import Detectable
from sim.surveys.sensors import RadarSensor
from sim.surveys.visibility import RadarView, Windows
from stations import EARTH_RADIUS, Epoch, InputError, Measurement, cross_section
from stations.apertures import PhasedArray
from stations.arrays import Array
from stations.decibels import from_decibels, to_decibels
from stations.earth import teme_to_gcrs
from stations.errors import warn_of_input
from stations.indices import ANGLES, DIRECTION, JERK, RANGE, RANGE_TO_JERK, STATE_SIZE
from stations.time import DAY

_WITHOUT_THE_CHAIN = (
    "swerling",
    "refractivity",
    "refractivity_sigma",
    "electron_content",
    "electron_content_sigma",
)
"""The impairments that need no dwell to be simulated."""
_LOWEST_ECHO = 1e5
"""No object is taken to come nearer than this, m."""
_BRIGHTEST_FLASH = 10.0
"""Nor to be more than this many times as bright as its mean cross-section."""
_BRIGHTEST_PASS = 3.0
"""Nor to be brighter on one pass by more than so many sigmas."""
_MEDIA_STREAM = 2**31 + 6
_PROBABILITIES = 0.5, 0.95
"""Of detecting a point: the least for which a planner gives time, and that from which an echo is strong."""
_TYPICAL_PASSES = 100
"""From about so many passes a planner takes the one for which it works out the search's sensitivity."""


def point_scenario(scenario: Scenario) -> Scenario:
    """Check a survey's noise, and give the scenario of one point's dwell.

    By default a dwell lasts from one point to the next.
    """
    keys = survey_keys(scenario)
    for index in range(len(scenario.telescopes)):
        telescope_sigmas(scenario, index)
    _check_brightness(scenario)
    if not scenario.receiver_count:
        return scenario
    is_fixed = [bool(scenario.noise or each.noise) for each in scenario.receivers]
    if any(not sigmas_of(scenario, each) for each in compress(scenario.receivers, is_fixed)):
        raise InputError(f"{scenario.source}: [noise] has no sigma, so nothing would be measured")
    others = replace(impairments_of(scenario), **dict.fromkeys(_WITHOUT_THE_CHAIN, 0))  # type: ignore[arg-type]
    if (any(is_fixed) or keys.level == "bounds") and others:
        raise InputError(
            f"{scenario.source}: impairments other than the media reach a dataset only through the chain; "
            "leave out [noise], and set survey.level to measurement, compressed or raw"
        )
    if any(is_fixed) and keys.level != "bounds":
        raise InputError(
            f"{scenario.source}: survey.level is for a radar with no [noise]; leave out one of them"
        )
    true_media(scenario, 0)
    if all(is_fixed):
        return scenario
    if not scenario.waveform:
        raise InputError(
            f"{scenario.source}: give [noise] with fixed sigmas, or [waveform] and a link budget"
        )
    check_level(keys.level.replace("bounds", "measurement"), scenario)
    scenario = load_scenario(scenario, {"dwell.duration_s": point_dwell(scenario), "companion": None})
    for index in np.flatnonzero(np.logical_not(is_fixed)).tolist():
        radar_of(scenario, index, link=scenario.need("dwell").snr_db is None)
    return scenario


def _check_brightness(scenario: Scenario) -> None:
    """Refuse magnitudes of an object that has no size, and warn of a scatter that no sensor would show."""
    has_magnitudes = any(each.magnitude_sigma for each in scenario.telescopes)
    if has_magnitudes and scenario.target and not scenario.population:
        scenario.need("target.diameter_m", "telescope.magnitude_sigma needs it")
    has_snr = scenario.receiver_count and not (
        scenario.noise or all(each.noise for each in scenario.receivers)
    )
    if survey_keys(scenario).pass_sigma_db and not (has_magnitudes or has_snr):
        warn_of_input(
            f"{scenario.source}: survey.pass_sigma_db has no effect, because the sensors have fixed sigmas "
            "and measure no brightness"
        )


def true_media(scenario: Scenario, receiver: int) -> Media | None:
    """Give the media that a receiver's points are left with. Their unknown parts are drawn once for a survey.

    A dwell of the chain has its own media, which its processor corrects.
    """
    if not (scenario.troposphere or scenario.ionosphere) or survey_keys(scenario).level != "bounds":
        return None
    stated, sites, link = impairments_of(scenario), network_of(scenario).sites, links_of(scenario)[receiver]
    content, *errors = generator(scenario.seed, _MEDIA_STREAM).standard_normal(1 + len(sites))
    sender, own = (
        stated.refractivity + stated.refractivity_sigma * errors[sites.index(each)] for each in link
    )
    content = stated.electron_content + stated.electron_content_sigma * content
    return Media(link, (sender, own), content, ionosphere_carrier(scenario) if scenario.ionosphere else 0.0)


def radar_sensor(part: Part, receiver: int, view: RadarView, fleet: Fleet) -> RadarSensor:
    """Give a receiver with its fixed sigmas, or with the model that draws its errors at each point's SNR.

    With a link budget, a parked beam or a fence sees as far into its skirts as the strongest echo reaches.
    The sigmas that it states go by the brightest object of the whole population, or they would tell the part.
    """
    scenario, media = part.scenario, true_media(part.scenario, receiver)
    if scenario.noise or scenario.receivers[receiver].noise:
        return RadarSensor(view, sigmas_of(scenario, scenario.receivers[receiver]), media)
    dwell = scenario.need("dwell")
    radar = radar_of(scenario, receiver, link=dwell.snr_db is None)
    coverage = coverage_of(scenario, receiver, radar, view)
    body = None if scenario.population else body_of(scenario)
    scatter, skirts = pass_sigma(scenario, radar=True), 0.0
    if radar.link and view.mode != "tracking":
        flash = _BRIGHTEST_FLASH ** (4 if body else 1)

        def reach(diameters: Array, heights: Array, flash: float) -> float:
            nearest = np.maximum(heights, _LOWEST_ECHO)
            strongest = unit_snr(radar, dwell.duration_s) * _cross_sections(scenario, diameters, radar)
            return coverage.skirts(math.sqrt(FAINTEST / flash / np.max(strongest / nearest**4)))

        skirts = reach(np.array(part.brightest[:1]), np.array(part.brightest[1:]), flash)
        flash *= from_decibels(_BRIGHTEST_PASS * scatter)
        view = replace(view, skirts=reach(part.diameters, fleet.shapes.perigee - EARTH_RADIUS, flash))
        coverage = replace(coverage, view=view)

    def draw(points: TruePoints, rng: np.random.Generator) -> PointErrors:
        if radar.link is None:
            strength = Strength(*np.outer([from_decibels(dwell.snr_db), 1], np.ones(len(points.seconds))))
        else:
            rcs = _cross_sections(scenario, part.diameters, radar)[points.owners]
            if body:
                states = fleet.turned(points.series[:, :2], points.seconds[:, None])
                legs = states[:, 0] - np.array([view.geometry.transmitter, view.geometry.receiver])[:, None]
                rcs = seen_cross_section(
                    body, radar.waveform.wavelength, states.reshape(-1, STATE_SIZE), legs
                )
            strength = strength_of(coverage, points, rcs, dwell.duration_s)
        gains = 10 ** (pass_decibels(points.tracklets, scatter, rng) / 10)
        strength = strength._replace(snr=strength.snr * gains)
        if part.survey.level == "bounds":
            errors = _from_bounds(part, coverage, points, strength, skirts, rng)
        else:
            errors = _from_chain(part, coverage, points, strength, rng)
        return errors if part.survey.coherent else errors.non_coherent()

    return RadarSensor(view, draw, media)


def detectable(
    part: Part, receiver: int, view: RadarView, fleet: Fleet, passes: Windows
) -> Detectable | None:
    """Give the test of whether a receiver is likely to detect an echo; or None if it cannot tell.

    It takes an object's median cross-section, and leaves out the brief eclipses of a monostatic radar.
    """
    scenario = part.scenario
    if scenario.noise or scenario.receivers[receiver].noise or not len(passes.owner):
        return None
    dwell = scenario.need("dwell")
    if dwell.snr_db is not None or (not scenario.population and body_of(scenario)):
        return None  # a body of a given shape may flash far above its mean
    radar = radar_of(scenario, receiver, link=True)
    some = slice(None, None, math.ceil(len(passes.owner) / _TYPICAL_PASSES))
    owners, seconds = passes.owner[some], (passes.start[some] + passes.stop[some]) / 2
    series = position_series(fleet, owners, seconds, smooth=True)
    observation = observe_points(fleet, view.geometry, series, seconds, HISTORY_ORDER)
    typical = _typical_scene(
        part, radar, TruePoints(owners, seconds, series, observation, np.arange(len(owners)))
    )
    outlook = typical.outlook()
    fading = fades(typical.impairments.swerling)
    needed = [max(outlook.sensitivity.required_snr(each, fading), FAINTEST) for each in _PROBABILITIES]
    strengths = unit_snr(radar, dwell.duration_s) * _cross_sections(scenario, part.diameters, radar)
    strengths *= outlook.factors.get(INTERFERENCE, 1.0)

    def judge(owners: Array, sending: Array, receiving: Array) -> Array:
        sight = np.array([sending, receiving])
        distances = np.linalg.norm(sight, axis=-1)
        directions = sight / distances[..., None]
        field = two_way_field(radar, directions, directions)
        return np.less_equal.outer(needed, strengths[owners, None] * (field / distances.prod(axis=0)) ** 2)

    return judge


def _cross_sections(scenario: Scenario, diameters: Array, radar: Radar) -> Array:
    """Give each object's radar cross-section, [object] m². A single target may state its own."""
    rcs = cross_section(diameters, radar.waveform.wavelength, size_model_of(scenario))
    return rcs if np.isfinite(rcs).all() else np.full(len(rcs), scenario.need("target.rcs_m2"))


def _scene(part: Part, radar: Radar, points: TruePoints, index: int, snr: float) -> ScenarioScene:
    """Make one point into a dwell of its own, at an E/N0 that is given as a ratio."""
    epoch: Epoch = part.start + (part.day * DAY + points.seconds[index])
    dwell = part.scenario.need("dwell").model_copy(update={"snr_db": to_decibels(snr)})
    arc = Arc(points.series[index] @ teme_to_gcrs(epoch, 0.0)[0].T, radar.geometry(epoch))
    scenario = part.scenario.model_copy(update={"dwell": dwell})
    radar = replace(radar, link=None, slew_rates=(math.inf, math.inf))  # the survey judges its own turns
    return ScenarioScene.of(scenario, radar, epoch, arc, None)


def _typical_scene(part: Part, radar: Radar, points: TruePoints) -> ScenarioScene:
    """Make the point of median range into a dwell."""
    by_range = np.argsort(points.observation.range_derivatives[:, RANGE])
    return _scene(part, radar, points, int(by_range[len(by_range) // 2]), 1.0)


def _from_bounds(
    part: Part,
    coverage: Coverage,
    points: TruePoints,
    strength: Strength,
    skirts: float,
    rng: np.random.Generator,
) -> PointErrors:
    """Draw from the bound. The search's sensitivity is that for the point of median range."""
    typical = _typical_scene(part, coverage.radar, points)
    outlook = typical.outlook()
    return bound_errors(
        coverage,
        points,
        strength._replace(snr=strength.snr * outlook.factors.get(INTERFERENCE, 1.0)),
        rng,
        duration=typical.duration,
        order=part.scenario.processing.order,
        swerling=typical.impairments.swerling,
        sensitivity=outlook.sensitivity,
        skirts=skirts,
    )


def _from_chain(
    part: Part, coverage: Coverage, points: TruePoints, strength: Strength, rng: np.random.Generator
) -> PointErrors:
    """Simulate and process a dwell for each point.

    A point that is flagged `misfit` is dropped, as a radar would drop it, and so is one whose dwell runs past
    an array's scan limit. An object keeps one draw of the impairments through a day.
    """
    settings, radar, snr = ProcessorSettings.of(part.scenario), coverage.receiver, strength.snr
    true_values = points.observation.values
    detected, error, sigma = np.zeros(len(snr), bool), np.zeros(true_values.shape), np.ones(true_values.shape)
    correlation = np.zeros((len(snr), JERK + 1, JERK + 1))
    arcs, estimates = np.ones((len(snr), 2)), np.full(len(snr), FAINTEST)
    for index in np.flatnonzero(snr > FAINTEST):
        scene = _scene(part, radar, points, int(index), snr[index])
        streams = RandomStreams(part.scenario.seed, (part.day, int(part.ids[points.owners[index]])))
        try:
            (draw,) = LEVELS[part.survey.level].draws(scene, rng, [(rng, streams)])
        except OutOfReachError:
            continue
        measurement = draw.measurement
        if measurement is None or any(flag.kind == "misfit" for flag in measurement.flags):
            continue
        estimate = draw.estimated_snr
        if estimate is None:
            estimate, measurement = _with_estimated_snr(measurement, draw.snr, scene, rng)
        if settings.impairments:
            raw = RawMeasurement(measurement, scene.arc.geometry, scene.setup)
            (measurement,) = solve_dwells([raw], settings.orbit).measurements
        detected[index], snr[index], estimates[index] = True, draw.snr, estimate
        error[index], sigma[index] = measurement.error(true_values[index]), measurement.sigma
        whole = measurement.values_covariance / np.outer(sigma[index], sigma[index])
        correlation[index] = whole[RANGE_TO_JERK, RANGE_TO_JERK]
        arcs[index] = np.sqrt(np.diag(measurement.covariance)[DIRECTION])
    # The level without samples has its sigmas at the true direction, and the others at the measured one.
    is_drawn = part.survey.level == "measurement"
    arcs /= arc_sigmas(coverage, (true_values if is_drawn else true_values + error)[:, ANGLES], estimates)[0]
    if isinstance(radar.beam, PhasedArray):  # or its foreshortening would give the cue's direction exactly
        arcs *= sigma_scatter(estimates, 2, rng)

    def angle_sigmas(angles: Array) -> Array:
        return of_arcs(arcs * arc_sigmas(coverage, angles, estimates)[0], angles)

    return PointErrors(detected, error, sigma, correlation, estimates, angle_sigmas, snr)


def _with_estimated_snr(
    measurement: Measurement, snr: float, scene: ScenarioScene, rng: np.random.Generator
) -> tuple[float, Measurement]:
    """Draw an estimate of a true E/N0, as a ratio, and state the measurement's noise for that estimate."""
    pulses = scene.duration * scene.radar.prf
    (estimate,) = snr_estimates(np.array([snr]), rng.standard_normal(1), scene.impairments.swerling, pulses)
    change = (snr / estimate - 1) * measurement.noise_covariance
    return estimate, replace(measurement, covariance=measurement.covariance + change)
