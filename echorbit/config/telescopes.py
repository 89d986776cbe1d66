"""From a scenario's keys to its telescopes."""

import math
from collections.abc import Callable

from echorbit.config.inputs import earth_of
from echorbit.config.network import sigmas_of
from echorbit.config.schema import Scenario
from echorbit.config.surveys import plan_of, survey_keys
from echorbit.runtime.files import located
from orbit import Tle, Trajectory
from sim.surveys.circular_orbits import circular_elements
from sim.surveys.optics import BeltStares, FixedPointing, Telescope
from sim.surveys.scheduling import points_within
from stations import Epoch, InputError, Site


def telescope_of(scenario: Scenario, index: int, start: Callable[[], Epoch]) -> Telescope:
    """Build telescope number `index`. `start` gives the survey's start, which only a circular orbit needs."""
    keys = scenario.telescopes[index]
    place: Site | Trajectory
    if keys.latitude_deg is not None and keys.longitude_deg is not None:
        place = Site.from_degrees(keys.latitude_deg, keys.longitude_deg, keys.height_m)
    elif keys.tle:
        with located(f"{scenario.source}: telescope"):
            place = Tle(*keys.tle)
    else:
        epoch = start()
        inclination = None if keys.inclination_deg is None else math.radians(keys.inclination_deg)
        with located(f"{scenario.source}: telescope"):
            place = circular_elements(epoch, keys.orbit_height_m or 0, inclination, keys.node_hours)
    pointing: FixedPointing | BeltStares | None = None
    if keys.pointing == "fixed":
        pointing = FixedPointing(math.radians(keys.azimuth_deg), math.radians(keys.elevation_deg))
    elif keys.pointing == "belt":
        plan = plan_of(scenario)
        ticks = int(points_within(max(plan.durations), plan.interval))
        reach, width = math.radians(keys.belt_reach_deg), math.radians(keys.belt_width_deg)
        pointing = BeltStares(ticks, reach, width, seed=scenario.seed + (index << 64))
    return Telescope(
        place,
        earth_of(scenario),
        pointing,
        math.radians(keys.field_deg),
        math.radians(survey_keys(scenario).min_elevation_deg),
        math.radians(keys.sun_depression_deg),
        math.radians(keys.sun_exclusion_deg),
        keys.limb_height_m,
    )


def telescope_sigmas(scenario: Scenario, index: int) -> tuple[float, float]:
    """Give the sigmas of a telescope's two angles as arcs on the sky, rad."""
    sigmas = sigmas_of(scenario, scenario.telescopes[index])
    if not {"ra", "dec"} <= set(sigmas):
        raise InputError(f"{scenario.source}: a telescope needs telescope.sigma_deg, or noise.angle_deg")
    return sigmas["ra"], sigmas["dec"]
