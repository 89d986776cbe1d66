"""From a scenario's keys to its telescopes."""

import math
from collections.abc import Callable

import numpy as np

from echorbit.config.assembly import load_earth
from echorbit.config.schema import Scenario
from echorbit.config.schema.survey import Survey
from echorbit.runtime.files import located
from orbit import Tle, Trajectory
from sim.surveys.optics import Stares, Telescope, circular_orbit
from stations import Epoch, InputError, Site


def telescope_of(scenario: Scenario, index: int, start: Callable[[], Epoch]) -> Telescope:
    """`start` gives the survey's, which a circular orbit needs."""
    keys = scenario.telescopes[index]
    survey = scenario.survey or Survey()
    place: Site | Trajectory
    if keys.latitude_deg is not None and keys.longitude_deg is not None:
        place = Site.from_degrees(keys.latitude_deg, keys.longitude_deg, keys.height_m)
    else:
        epoch = None if keys.tle else start()
        with located(f"{scenario.source}: telescope"):
            inclination = None if keys.inclination_deg is None else math.radians(keys.inclination_deg)
            place = (
                circular_orbit(epoch, keys.orbit_height_m or 0, inclination, keys.node_hours)
                if epoch
                else Tle(*keys.tle or ())
            )
    ticks = int(np.max(survey.tracklet_duration_s) / survey.point_interval_s + 1e-9) + 1
    aims: dict[str, tuple[float, float] | Stares] = {
        "fixed": (math.radians(keys.azimuth_deg), math.radians(keys.elevation_deg)),
        "belt": Stares(
            ticks,
            math.radians(keys.belt_reach_deg),
            math.radians(keys.belt_width_deg),
            scenario.seed + (index << 64),
        ),
    }
    field, lowest, dusk, glare = map(
        math.radians,
        (keys.field_deg, survey.min_elevation_deg, keys.sun_depression_deg, keys.sun_exclusion_deg),
    )
    return Telescope(
        place,
        load_earth(scenario.earth.iers_file),
        aims.get(keys.pointing),
        field,
        lowest,
        dusk,
        glare,
        keys.limb_height_m,
    )


def telescope_sigma(scenario: Scenario, index: int) -> float:
    """As an arc, rad."""
    if not (sigma := scenario.telescopes[index].sigma_deg or (scenario.noise and scenario.noise.angle_deg)):
        raise InputError(f"{scenario.source}: a telescope needs telescope.sigma_deg, or noise.angle_deg")
    return math.radians(sigma)
