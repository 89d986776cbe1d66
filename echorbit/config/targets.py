"""A scenario's target as a trajectory, and when its dwells are.

A sweep asks again and again, so both are kept.
"""

import math
from functools import lru_cache

import numpy as np

from echorbit.config.assembly import DEFAULT_EPOCH, j2_of, load_earth, sites_of
from echorbit.config.schema import Scenario
from echorbit.config.schema.target import Circular
from echorbit.io.ephemerides import read_ephemeris
from echorbit.runtime.files import file_stamp, located
from orbit import Elements, NumericalOrbit, Tle, Trajectory
from sim import next_good_pass
from stations import EARTH_MU, EARTH_RADIUS, Earth, Epoch, Geometry, Site
from stations.arrays import Array, cross
from stations.sky import direction

_next_good_pass = lru_cache(maxsize=65_536)(next_good_pass)


@lru_cache(maxsize=64)
def _ephemeris(path: str, _stamp: object, satellite: str | None, earth: Earth) -> Trajectory:
    return read_ephemeris(path, satellite, earth)


@lru_cache(maxsize=1024)
def _flown(epoch: Epoch, state: tuple[float, ...], j2: float) -> Trajectory:
    return NumericalOrbit(epoch, np.array(state), j2)


def target_of(scenario: Scenario) -> Trajectory:
    target = scenario.need("target")
    earth = load_earth(scenario.earth.iers_file)
    if target.tle:
        return Tle(*target.tle[-2:])
    if target.ephemeris:
        return _ephemeris(target.ephemeris, file_stamp(target.ephemeris), target.ephemeris_object, earth)
    with located(scenario.source), located("target"):
        if keys := target.elements:
            angles = (keys.inclination_deg, keys.ascending_node_deg, keys.argument_of_perigee_deg)
            radians = np.radians([*angles, keys.true_anomaly_deg])
            epoch = Epoch.parse(keys.epoch_utc)
            state = Elements(keys.semi_major_axis_m, keys.eccentricity, *radians).to_state()
        elif keys := target.state:
            epoch = Epoch.parse(keys.epoch_utc)
            state = np.array(keys.position_m + keys.velocity_m_s)
        else:
            time = scenario.dwell and (scenario.dwell.time_utc or scenario.dwell.after_utc)
            epoch = Epoch.parse(time) if time else DEFAULT_EPOCH
            receiver = sites_of(scenario)[1][0]
            state = circular_state(target.circular, Geometry.at(epoch, receiver, receiver, earth))
        return _flown(epoch, tuple(state), j2_of(target.gravity))


def circular_state(keys: Circular, geometry: Geometry) -> Array:
    sight = direction(math.radians(keys.azimuth_deg), math.radians(keys.elevation_deg)) @ geometry.horizon
    radius = EARTH_RADIUS + keys.height_m
    along = geometry.receiver @ sight
    position = geometry.receiver + sight * (
        math.sqrt(along**2 + radius**2 - geometry.receiver @ geometry.receiver) - along
    )
    east = cross(geometry.pole + 1e-9 * geometry.horizon[1], position)
    east /= np.linalg.norm(east)
    heading = math.radians(keys.heading_deg)
    forward = math.cos(heading) * cross(position / radius, east) + math.sin(heading) * east
    return np.concatenate([position, math.sqrt(EARTH_MU / radius) * forward])


def target_name(scenario: Scenario) -> str:
    target = scenario.target
    if target is None or target.name or not target.tle:
        return (target.name or "the target") if target else "the population"
    return (
        target.tle[0].removeprefix("0 ") if len(target.tle) == 3 else f"object {Tle(*target.tle).object_id}"
    )


def epochs_of(
    scenario: Scenario, sites: tuple[Site, ...], target: Trajectory, after: Epoch | None = None
) -> list[Epoch]:
    """The middle of each dwell. Dwells on a pass that is searched for are centred on its top.

    With `after`, a pass is searched for whatever time the scenario gives.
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
            first = (
                _next_good_pass(target, sites, after, math.radians(dwell.min_elevation_deg))
                + -offsets[-1] / 2
            )
    return [first + offset for offset in offsets]
