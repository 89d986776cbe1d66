"""The tables of a dataset's truth that have a row for each object, skipped entry or manoeuvre."""

from collections.abc import Sequence

import numpy as np

from echorbit.config.populations import Population
from echorbit.config.schema import Scenario
from echorbit.io.records import Skipped
from echorbit.studies.datasets.plan import burns_of
from orbit import Elements, ElementSet, Trajectory
from sim.surveys.fleet import ROUNDEST, state_near
from sim.surveys.populations import eccentricity_of
from sim.surveys.survey import NO_OBJECT
from stations import EARTH_RADIUS, Epoch
from stations.arrays import Array


def objects_table(population: Population, tracklet_counts: Array) -> dict[str, Array]:
    """Give the columns of `Dataset.objects`."""
    perigee, apogee, inclination = np.array([_shape(each, population.start) for each in population.objects]).T
    return {
        "object_id": population.object_ids,
        "name": np.array(population.names, str),
        "diameter_m": population.diameters,
        "perigee_height_m": perigee,
        "apogee_height_m": apogee,
        "inclination_deg": np.degrees(inclination),
        "tracklets": tracklet_counts,
    } | ({} if population.areas_to_mass is None else {"area_to_mass_m2_kg": population.areas_to_mass})


def _shape(target: Trajectory, epoch: Epoch) -> tuple[float, float, float]:
    """Give the heights of perigee and apogee, m, and the inclination, rad."""
    if isinstance(target, ElementSet):
        return target.shape
    elements = Elements.from_state(state_near(target, epoch))
    apogee_radius = 2 * elements.semi_major_axis - elements.perigee_radius
    return elements.perigee_radius - EARTH_RADIUS, apogee_radius - EARTH_RADIUS, elements.inclination


def skipped_table(skipped: Sequence[Skipped]) -> dict[str, Array]:
    """Give the catalogue number and the reason of each entry that was not used."""
    return {
        "object_id": np.array([each.object_id or NO_OBJECT for each in skipped], int),
        "reason": np.array([each.reason for each in skipped], str),
    }


def manoeuvres_table(scenario: Scenario, objects: dict[str, Array]) -> dict[str, Array]:
    """Give the time and the size of each burn. Only the near-circular orbits of `objects` manoeuvre."""
    eccentricity = eccentricity_of(objects["perigee_height_m"], objects["apogee_height_m"])
    any_burns = bool(scenario.faults and scenario.faults.manoeuvres_per_day)
    ids = objects["object_id"][any_burns & (eccentricity < ROUNDEST)]
    burns = [burns_of(scenario, each) for each in ids]
    seconds, speeds = np.vstack([np.zeros((0, 2)), *burns]).T
    return {
        "object_id": np.repeat(ids, np.array([len(each) for each in burns], int)),
        "time_s": seconds,
        "along_track_m_s": speeds,
    }
