"""From a scenario's keys to the plan, the noise, the faults and the radars' views of its survey."""

import math

import numpy as np

from echorbit.config.antennas import receiver_beam, regard_of
from echorbit.config.inputs import earth_of
from echorbit.config.network import bias_keys, links_of, senders_of, sensors_of
from echorbit.config.schema import Scenario
from echorbit.config.schema import survey as schema
from echorbit.config.schema.base import as_list
from echorbit.config.schema.telescope import Telescope
from echorbit.runtime.files import located
from orbit.measurements.tracklets import CELESTIAL_ANGLES, HORIZONTAL_ANGLES, RANGES
from sim import Radar
from sim.surveys.coverage import Coverage
from sim.surveys.faults import Faults
from sim.surveys.fleet import Fleet
from sim.surveys.scheduling import TrackletPlan, points_within
from sim.surveys.visibility import RadarView
from stations import Epoch, InputError
from stations.indices import RECEIVER

_BIAS_STREAM = 2**31 + 33
_USUAL_PASS_SIGMA = 4.0
"""In dB."""
LONGEST_DEFAULT_DWELL = 10.0
"""Of one point, s, for a telescope, and for a radar when the scenario has no [dwell]."""


def survey_keys(scenario: Scenario) -> schema.Survey:
    """Give the table [survey], or its defaults."""
    return scenario.survey or schema.Survey()


def survey_start(scenario: Scenario) -> Epoch | None:
    """Give the survey's start, if the scenario has one."""
    start = survey_keys(scenario).start_utc
    return Epoch.parse(start) if start else None


def plan_of(scenario: Scenario) -> TrackletPlan:
    """Give the plan of the tracklets. One through a parked beam or a fence lies in mid-crossing."""
    keys = survey_keys(scenario)
    durations = as_list(keys.tracklet_duration_s)
    placement = keys.placement if keys._follows else "middle"
    needed, within = keys.m_of_n or (1, 1)
    if needed > points_within(max(durations), keys.point_interval_s):
        raise InputError(f"survey.m_of_n needs {needed} detections, and no tracklet has so many points")
    return TrackletPlan(keys.point_interval_s, (min(durations), max(durations)), placement, (needed, within))


def biases_of(scenario: Scenario, index: int) -> dict[str, float]:
    """Give all that is added to one sensor's quantities, in SI units and radians, and to its `time`."""
    keys, sensors = scenario.faults or schema.Faults(), sensors_of(scenario)
    sensor = sensors[index]
    biases = {"range": keys.range_bias_m, "rate": keys.range_rate_bias_m_s, "time": keys.time_bias_s}
    biases |= dict.fromkeys(("azimuth", "ra"), math.radians(keys.azimuth_bias_deg))
    biases |= dict.fromkeys(("elevation", "dec"), math.radians(keys.elevation_bias_deg))
    for quantity, own in bias_keys(sensor, sensor.bias).items():
        biases[quantity] += own.value * own.unit
    if keys.drawn_biases:
        if not any(bias_keys(each, each.bias_sigma) for each in sensors):
            raise InputError(f"{scenario.source}: faults.drawn_biases needs a sensor that has a bias_sigma")
        rng = np.random.default_rng(np.random.SeedSequence(scenario.seed, spawn_key=(_BIAS_STREAM, index)))
        normals = dict(zip(biases, rng.standard_normal(len(biases)).tolist(), strict=True))
        for quantity, sigma in bias_keys(sensor, sensor.bias_sigma).items():
            biases[quantity] += sigma.value * sigma.unit * normals[quantity]
    others = (*RANGES, *HORIZONTAL_ANGLES) if isinstance(sensor, Telescope) else CELESTIAL_ANGLES
    return {quantity: each for quantity, each in biases.items() if quantity not in others}


def faults_of(scenario: Scenario, index: int) -> Faults:
    """Give the faults of one sensor. The objects' events are drawn apart from them."""
    keys, biases = scenario.faults or schema.Faults(), biases_of(scenario, index)
    time_bias = biases.pop("time")
    return Faults(
        keys.missed_points,
        keys.missed_tracklets,
        keys.false_tracklets,
        keys.stray_points,
        biases,
        time_bias,
    )


def pass_sigma(scenario: Scenario, *, radar: bool) -> float:
    """Give the sigma of an object's brightness from pass to pass, dB, for a radar or for a telescope.

    By default there is none where the scenario itself says how strong each echo is.
    """
    if (given := survey_keys(scenario).pass_sigma_db) is not None:
        return given
    has_shape = not scenario.population and scenario.target and scenario.target.shape
    has_snr = scenario.dwell and scenario.dwell.snr_db is not None
    return 0.0 if radar and (has_shape or has_snr) else _USUAL_PASS_SIGMA


def radar_views(scenario: Scenario, fleet: Fleet) -> list[RadarView]:
    """Give what each receiver can see of a fleet."""
    if not scenario.receiver_count:
        return []
    keys = survey_keys(scenario)
    earth = earth_of(scenario)
    min_elevation, azimuth, elevation = map(
        math.radians, (keys.min_elevation_deg, keys.azimuth_deg, keys.elevation_deg)
    )
    mode, views = "tracking" if keys._follows else keys.mode, []
    for index, (transmitter, receiver) in enumerate(links_of(scenario)):
        width = 0.0
        if not keys._follows:
            width = math.radians(keys.width_deg) if keys.width_deg else receiver_beam(scenario, index).width
        geometry = fleet.geometry(transmitter, receiver, earth)
        cones = regard_of(senders_of(scenario)[index]), regard_of(scenario.receivers[index])
        regards = tuple(
            cone and (receiver.horizon @ site.horizon.T @ cone.axis, cone.half_angle)
            for site, cone in zip((transmitter, receiver), cones, strict=True)
        )
        views.append(RadarView(geometry, min_elevation, mode, azimuth, elevation, width, regards))
        if keys.mode == "beam-park" and (own := cones[RECEIVER]) and own.margin(views[-1].axis) < -1e-9:
            raise InputError(
                "survey.azimuth_deg and elevation_deg park the beam beyond receiver.max_scan_deg"
            )
    return views


def point_dwell(scenario: Scenario) -> float:
    """Give how long a radar's point takes, s: until the next one, unless the scenario's dwell is shorter."""
    longest = scenario.dwell.duration_s if scenario.dwell else LONGEST_DEFAULT_DWELL
    return min(longest, survey_keys(scenario).point_interval_s)


def coverage_of(scenario: Scenario, index: int, radar: Radar, view: RadarView) -> Coverage:
    """Give how the antennas of one receiver and its transmitter cover its view."""
    keys = survey_keys(scenario)
    usual = "many" if keys.mode == "fence" or scenario.receivers[index].antenna == "array" else "one"
    with located(scenario.source):
        if keys.crossing_height_m and radar.transmitter == radar.receiver:
            raise InputError(
                "survey.crossing_height_m is for a separate transmitter, and this radar has none"
            )
        return Coverage(radar, view, (keys.receive_beams or usual) == "many", keys.crossing_height_m)
