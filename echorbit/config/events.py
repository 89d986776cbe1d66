"""From a scenario's keys to the burns, the thrusts and the break-ups of a survey's objects."""

from collections import defaultdict
from collections.abc import Iterator
from dataclasses import replace
from typing import cast

import numpy as np

from echorbit.config.forces import area_to_mass_of, true_forces
from echorbit.config.populations import Population
from echorbit.config.schema import Scenario, events
from echorbit.config.schema.base import as_list
from echorbit.config.schema.survey import Faults
from echorbit.config.schema.target import Population as PopulationKeys
from echorbit.config.surveys import survey_keys
from echorbit.runtime.files import located
from orbit import Trajectory
from orbit.ephemerides.trajectory import DecayedError
from sim.surveys.disturbed_orbits import DisturbedOrbit
from sim.surveys.events import (
    FRAGMENT_SIZE_EXPONENT,
    Burn,
    Ejection,
    Thrust,
    Vector,
    burn_count,
    directed,
    draw_burns,
    draw_thrust,
    log_uniform,
)
from sim.surveys.fleet import orbit_shape
from sim.surveys.populations import eccentricity_of, power_law, uniform_by_id
from stations import InputError
from stations.arrays import Array
from stations.errors import warn_of_input

_RATE_STREAM = 2**31 + 3
_BURN_STREAM, _THRUST_STREAM, _GIVEN_STREAM = range(2**31 + 30, 2**31 + 33)
_NEAR_CIRCULAR = 0.05
"""Only an orbit of a lower eccentricity makes the burns of `faults.manoeuvres_per_day`."""
_FIRST_FRAGMENT = 990_000_001
"""The id of the first fragment, unless the population has a higher one."""
_USUAL_THRUST = 1e-5
"""In m/s²."""


def with_events(scenario: Scenario, population: Population) -> Population:
    """Give the objects their events, and add the fragments after them. If that is done, nothing changes."""
    if any(isinstance(each, DisturbedOrbit) for each in population.objects):
        return population
    burns, thrusts = defaultdict[int, list[Burn]](list), defaultdict[int, list[Thrust]](list)
    duration = survey_keys(scenario).duration_s
    with located(scenario.source):
        for place, burn in _burns(scenario, population, duration):
            burns[place].append(burn)
        for place, thrust in _thrusts(scenario, population, duration):
            thrusts[place].append(thrust)

        def disturbed(place: int) -> DisturbedOrbit:
            own = tuple(sorted(burns.get(place, ()))), tuple(sorted(thrusts.get(place, ())))
            return DisturbedOrbit(population.objects[place], population.start, duration, *own)

        objects = [
            disturbed(place) if place in burns or place in thrusts else each
            for place, each in enumerate(population.objects)
        ]
        whole = replace(population, objects=tuple(objects))
        for number, keys in enumerate(as_list(scenario.breakup or [])):
            rng = _stream(scenario, _GIVEN_STREAM, 2, number)
            place = _place_of(population, keys.object_id, "breakup", rng)
            whole = _with_fragments(scenario, whole, keys, place, disturbed(place), rng)
    return whole


def _stream(scenario: Scenario, *key: int) -> np.random.Generator:
    return np.random.default_rng(np.random.SeedSequence(scenario.seed, spawn_key=key))


def _chosen(
    scenario: Scenario, population: Population, key: str, stream: int
) -> Iterator[tuple[int, np.random.Generator]]:
    """Give the places of the share of the objects that a key of [faults] asks for, each with its stream."""
    ids, share = population.object_ids, getattr(scenario.faults, key, 0.0)
    count = round(share * len(ids))
    if share and not count:
        warn_of_input(f"faults.{key} is {share:g}, which is none of the {len(ids):,} objects")
    for place in np.argsort(uniform_by_id(ids, scenario.seed, stream))[:count].tolist():
        yield place, _stream(scenario, stream, int(ids[place]))


def _place_of(population: Population, object_id: int | None, table: str, rng: np.random.Generator) -> int:
    """Give the place of the object that a table names, or draw one."""
    drawn = int(rng.integers(len(population.objects)))
    if object_id is None:
        return drawn
    if object_id not in population.object_ids:
        reasons = "".join(f" ({each.reason})" for each in population.skipped if each.object_id == object_id)
        raise InputError(
            f"{table}.object_id: object {object_id} is not in the population{reasons}, whose first is "
            f"{population.object_ids[0]}"
        )
    return population.object_ids.tolist().index(object_id)


def _within(time: float, key: str, duration: float, *, may_end: bool = False) -> float:
    if time > duration or (time == duration and not may_end):
        raise InputError(f"{key}, {time:g}, is not within the survey, which lasts {duration:g} s")
    return time


def _burns(scenario: Scenario, population: Population, duration: float) -> Iterator[tuple[int, Burn]]:
    """Give each burn with the place of its object: those at a rate, those of a share, and the given ones."""
    keys = scenario.faults or Faults()
    law = keys.manoeuvre_m_s, keys.manoeuvre_direction or "along-track", duration
    for place, target in enumerate(population.objects if keys.manoeuvres_per_day else ()):
        perigee, apogee, _ = np.array(orbit_shape(target, population.start))
        if eccentricity_of(perigee, apogee) < _NEAR_CIRCULAR:
            rng = _stream(scenario, _RATE_STREAM, int(population.object_ids[place]))
            count = burn_count(keys.manoeuvres_per_day, duration, rng)
            yield from ((place, each) for each in draw_burns(count, *law, rng))
    for place, rng in _chosen(scenario, population, "manoeuvring_share", _BURN_STREAM):
        yield place, draw_burns(1, *law, rng)[0]
    for number, each in enumerate(as_list(scenario.manoeuvre or [])):
        place = _place_of(
            population, each.object_id, "manoeuvre", _stream(scenario, _GIVEN_STREAM, 0, number)
        )
        time = _within(each.time_s, "manoeuvre.time_s", duration)
        yield place, Burn(time, cast(Vector, tuple(each.delta_v_m_s)))


def _thrusts(scenario: Scenario, population: Population, duration: float) -> Iterator[tuple[int, Thrust]]:
    """Give each thrust with the place of its object: those of a share, and the given ones."""
    keys = scenario.faults or Faults()
    sizes, lengths = as_list(keys.thrust_m_s2 or _USUAL_THRUST), as_list(keys.thrust_duration_s or duration)
    _within(lengths[-1], "faults.thrust_duration_s", duration, may_end=True)
    for place, rng in _chosen(scenario, population, "thrusting_share", _THRUST_STREAM):
        yield place, draw_thrust(sizes, keys.thrust_direction or "along-track", lengths, duration, rng)
    for number, each in enumerate(as_list(scenario.thrust or [])):
        place = _place_of(population, each.object_id, "thrust", _stream(scenario, _GIVEN_STREAM, 1, number))
        start = _within(each.start_s, "thrust.start_s", duration)
        stop = _within(each.stop_s or duration, "thrust.stop_s", duration, may_end=True)
        yield place, Thrust(start, stop, cast(Vector, tuple(each.accel_m_s2)))


def _with_fragments(
    scenario: Scenario,
    population: Population,
    keys: events.Breakup,
    place: int,
    parent: DisturbedOrbit,
    rng: np.random.Generator,
) -> Population:
    """Add the fragments of the object at a place. None is larger than that parent."""
    count, parent_id = keys.fragments, int(population.object_ids[place])
    speeds: list[float] = as_list(keys.ejection_m_s)
    time = rng.uniform(0, parent.duration / 2)
    time = time if keys.time_s is None else _within(keys.time_s, "breakup.time_s", parent.duration)
    try:
        population.objects[place].series(population.start + time)
    except DecayedError as error:
        raise InputError(f"object {parent_id} cannot break up {time:g} s into the survey: {error}") from None
    velocities = directed(log_uniform(speeds[0], speeds[-1], count, rng), "any", rng)
    largest = population.diameters[place]
    smallest = min((scenario.population or PopulationKeys()).smallest_m, largest)
    diameters = power_law(rng.random(count), smallest, largest, FRAGMENT_SIZE_EXPONENT)
    ejections = [Ejection(parent_id, time, each) for each in velocities]
    ratios: Array | None = population.areas_to_mass
    if ratios is not None:
        own = area_to_mass_of(diameters, rng.random(count))
        ratios = np.append(ratios, own)
        ejections = [
            each._replace(forces=true_forces(scenario, ratio))
            for each, ratio in zip(ejections, own.tolist(), strict=True)
        ]
    fragments: tuple[Trajectory, ...] = tuple(map(parent.fragment, ejections))
    first = max(_FIRST_FRAGMENT, int(population.object_ids.max()) + 1)
    return replace(
        population,
        objects=population.objects + fragments,
        object_ids=np.append(population.object_ids, first + np.arange(count)),
        names=population.names + (f"{population.names[place] or parent_id} DEB",) * count,
        diameters=np.append(population.diameters, diameters),
        areas_to_mass=ratios,
    )
