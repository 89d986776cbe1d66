"""A scenario's target as a trajectory, and the times of its dwells.

A trade study asks for the same ones again and again, so both are cached.
"""

import math
from functools import lru_cache

import numpy as np

from echorbit.config.antennas import regard_of
from echorbit.config.assembly import DEFAULT_EPOCH, j2_of
from echorbit.config.forces import from_element_sets, true_orbit
from echorbit.config.inputs import earth_of, segments_in
from echorbit.config.network import senders_of, site_of
from echorbit.config.schema import Scenario
from echorbit.io.ephemerides import ephemeris_of
from echorbit.runtime.files import located
from echorbit.runtime.inputs import InputFile
from orbit import Elements, NumericalOrbit, Tle, Trajectory
from sim import next_good_pass
from sim.surveys.circular_orbits import circular_state
from stations import Earth, Epoch, Geometry, Site
from stations.apertures import FieldOfRegard
from stations.bodies import Body

_AREA_TO_MASS = 0.01
"""Of a target that gives none, m²/kg."""
_next_good_pass = lru_cache(maxsize=65_536)(next_good_pass)


@lru_cache(maxsize=64)
def _ephemeris(file: InputFile, satellite: str | None, earth: Earth) -> Trajectory:
    with located(file.path):
        return ephemeris_of(segments_in(file), satellite, earth)


@lru_cache(maxsize=1024)
def _numerical_orbit(epoch: Epoch, state: tuple[float, ...], j2: float) -> Trajectory:
    return NumericalOrbit(epoch, np.array(state), j2)


def target_of(scenario: Scenario, start: Epoch | None = None) -> Trajectory:
    """Give the true trajectory of the scenario's target.

    With [forces], an element set gives only the state at a survey's `start`, or else at the dwell's time.
    """
    target = scenario.need("target")
    earth = earth_of(scenario)
    time = scenario.dwell and (scenario.dwell.time_utc or scenario.dwell.after_utc)
    area_to_mass = _AREA_TO_MASS if target.area_to_mass_m2_kg is None else target.area_to_mass_m2_kg
    if target.tle:
        *_, line1, line2 = target.tle
        tle = Tle(line1, line2)
        if not scenario.forces:
            return tle
        epoch = start or (Epoch.parse(time) if time else tle.epoch)
        return from_element_sets(scenario, [tle], epoch, np.array([area_to_mass]))[0]
    if target.ephemeris:
        return _ephemeris(scenario._files[target.ephemeris], target.ephemeris_object, earth)
    with located(scenario.source), located("target"):
        if keys := target.elements:
            degrees = (keys.inclination_deg, keys.ascending_node_deg, keys.argument_of_perigee_deg)
            radians = np.radians([*degrees, keys.true_anomaly_deg])
            epoch = Epoch.parse(keys.epoch_utc)
            state = Elements(keys.semi_major_axis_m, keys.eccentricity, *radians).to_state()
        elif keys := target.state:
            epoch = Epoch.parse(keys.epoch_utc)
            state = np.array(keys.position_m + keys.velocity_m_s)
        else:
            epoch = Epoch.parse(time) if time else DEFAULT_EPOCH
            receiver = site_of(scenario, scenario.receivers[0])
            keys = target.circular
            angles = map(math.radians, (keys.azimuth_deg, keys.elevation_deg, keys.heading_deg))
            state = circular_state(Geometry.at(epoch, receiver, receiver, earth), keys.height_m, *angles)
        if scenario.forces and not target.gravity:
            return true_orbit(scenario, epoch, state, area_to_mass)
        return _numerical_orbit(epoch, tuple(state), j2_of(target.gravity))


def target_name(scenario: Scenario) -> str:
    """Give what reports call the target."""
    target = scenario.target
    if target is None:
        return "the population"
    if target.name or not target.tle:
        return target.name or "the target"
    *title, line1, line2 = target.tle
    return title[0].removeprefix("0 ") if title else f"object {Tle(line1, line2).object_id}"


def epochs_of(
    scenario: Scenario, sites: tuple[Site, ...], target: Trajectory, after: Epoch | None = None
) -> list[Epoch]:
    """Give the middle of each dwell. Dwells on a pass that is searched for are centred on its culmination.

    With `after`, a pass is searched for from then, whatever time the scenario gives.
    """
    dwell = scenario.need("dwell")
    offsets = np.arange(dwell.count) * (dwell.duration_s if dwell.interval_s is None else dwell.interval_s)
    if after is None and scenario.need("target").circular:
        first = target.epoch + -offsets[-1] / 2
    elif after is None and dwell.time_utc:
        first = Epoch.parse(dwell.time_utc)
    else:
        after = after or (Epoch.parse(dwell.after_utc) if dwell.after_utc else target.epoch)
        with located(scenario.source):
            culmination = _next_good_pass(
                target,
                sites,
                after,
                math.radians(dwell.min_elevation_deg),
                regards=regards_at(scenario, sites),
            )
        first = culmination + -offsets[-1] / 2
    return [first + offset for offset in offsets]


def regards_at(scenario: Scenario, sites: tuple[Site, ...]) -> tuple[FieldOfRegard | None, ...]:
    """Give the field of regard of the array at each site, or None where there is no array."""
    stations = [*senders_of(scenario), *scenario.receivers]
    cones = {site_of(scenario, each): cone for each in stations if (cone := regard_of(each))}
    return tuple(cones.get(site) for site in sites)


def body_of(scenario: Scenario) -> Body | None:
    """Give the target's shape, if it has one."""
    if not (keys := scenario.target) or not keys.shape or not keys.diameter_m:
        return None
    return Body(keys.diameter_m, keys.length_m, tuple(keys.axis) if keys.axis else None)
