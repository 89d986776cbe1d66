"""A dataset's truth about its objects, its skipped entries, its events and its sensors' biases."""

from collections.abc import Sequence

import numpy as np

from echorbit.config.network import sensors_of
from echorbit.config.populations import Population
from echorbit.config.schema import Scenario
from echorbit.config.surveys import biases_of
from echorbit.io.records import Skipped
from echorbit.io.tracklet_columns import to_file_units
from orbit import Tracklets
from sim.surveys.disturbed_orbits import DisturbedOrbit
from sim.surveys.events import Vector
from sim.surveys.fleet import orbit_shape
from sim.surveys.survey import NO_OBJECT
from stations.arrays import Array

Columns = dict[str, Array]

_BIASED = ("range", "rate", "azimuth", "elevation", "ra", "dec")


def objects_table(population: Population, tracklet_counts: Array) -> dict[str, Array]:
    """Give the columns of `Dataset.objects`."""
    perigee, apogee, inclination = np.transpose(
        [orbit_shape(each, population.start) for each in population.objects]
    )
    return {
        "object_id": population.object_ids,
        "name": np.array(population.names, str),
        "diameter_m": population.diameters,
        "perigee_height_m": perigee,
        "apogee_height_m": apogee,
        "inclination_deg": np.degrees(inclination),
        "tracklets": tracklet_counts,
    } | ({} if population.areas_to_mass is None else {"area_to_mass_m2_kg": population.areas_to_mass})


def skipped_table(skipped: Sequence[Skipped]) -> dict[str, Array]:
    """Give the catalogue number and the reason of each entry that was not used."""
    return {
        "object_id": np.array([each.object_id or NO_OBJECT for each in skipped], int),
        "reason": np.array([each.reason for each in skipped], str),
    }


def event_tables(scenario: Scenario, population: Population) -> dict[str, Columns]:
    """Give the tables `manoeuvres`, `thrusts`, `fragments` and `biases`."""
    orbits = [
        (object_id, each)
        for object_id, each in zip(population.object_ids.tolist(), population.objects, strict=True)
        if isinstance(each, DisturbedOrbit)
    ]
    own = [(key, each) for key, each in orbits if not each.ejection]
    burns = [(key, *burn) for key, each in own for burn in each.burns]
    thrusts = [(key, *thrust) for key, each in own for thrust in each.thrusts]
    fragments = [(key, *each.ejection[:3]) for key, each in orbits if each.ejection]
    return {
        "manoeuvres": _with_vectors(burns, ("object_id", "time_s"), "m_s"),
        "thrusts": _with_vectors(thrusts, ("object_id", "start_s", "stop_s"), "m_s2"),
        "fragments": _with_vectors(fragments, ("object_id", "parent_id", "time_s"), "m_s"),
        "biases": _biases_table(scenario),
    }


def event_labels(scenario: Scenario, population: Population, tracklets: Tracklets, owners: Array) -> Columns:
    """Give `Labels.events` for tracklets whose objects have the places `owners`, [tracklet]."""
    orbits = {
        place: each for place, each in enumerate(population.objects) if isinstance(each, DisturbedOrbit)
    }
    if not orbits:
        return {}
    clocks = _biases_table(scenario)["time_s"][tracklets.receiver]
    first, last = (
        tracklets.seconds[each] - clocks for each in (tracklets.edges[:-1], tracklets.edges[1:] - 1)
    )
    burns, thrusting, parents = np.zeros(len(owners), int), np.zeros(len(owners), bool), [""] * len(owners)
    for row in np.flatnonzero(np.isin(owners, list(orbits))).tolist():
        if (orbit := orbits[owners[row]]).ejection:
            parents[row] = str(orbit.ejection.parent_id)
        else:
            burns[row] = sum(each.time <= first[row] for each in orbit.burns)
            thrusting[row] = any(each.start <= last[row] and first[row] < each.stop for each in orbit.thrusts)
    labels: Columns = {}
    if any(each.burns for each in orbits.values()):
        labels["burns"] = burns
    if any(each.thrusts for each in orbits.values()):
        labels["thrusting"] = thrusting
    if any(each.ejection for each in orbits.values()):
        labels["parent_id"] = np.array(parents, str)
    return labels


def _with_vectors(rows: Sequence[tuple[float | Vector, ...]], keys: Sequence[str], unit: str) -> Columns:
    """Make columns of rows that have a value for each key, and then a vector on the axes of the orbit."""
    columns = {
        key: np.array([row[place] for row in rows], int if key.endswith("_id") else float)
        for place, key in enumerate(keys)
    }
    parts = np.array([row[-1] for row in rows], float).reshape(-1, 3).T
    axes = (f"{axis}_{unit}" for axis in ("radial", "along_track", "cross_track"))
    return columns | dict(zip(axes, parts, strict=True))


def _biases_table(scenario: Scenario) -> Columns:
    """Give a row for each sensor, with NaN for a quantity of the other kind of sensor."""
    sensors = sensors_of(scenario)
    biases = [biases_of(scenario, index) for index in range(len(sensors))]
    values = {name: np.array([each.get(name, np.nan) for each in biases]) for name in _BIASED}
    return {
        "receiver": np.arange(len(sensors)),
        "name": np.array([each.name or "" for each in sensors], str),
        **to_file_units(values),
        "time_s": np.array([each["time"] for each in biases]),
    }
