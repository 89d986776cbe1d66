"""A scenario's population: read or made, cleared of stale entries, filtered, and given sizes."""

from collections.abc import Sequence
from dataclasses import dataclass, replace
from typing import cast

import numpy as np

from echorbit.config.assembly import DEFAULT_EPOCH
from echorbit.config.forces import area_to_mass_of, from_element_sets
from echorbit.config.inputs import POPULATION, catalogue_in, with_inputs
from echorbit.config.scenario import ScenarioSource, load_scenario
from echorbit.config.schema import Scenario
from echorbit.config.schema.target import Population as Keys
from echorbit.config.surveys import survey_start
from echorbit.io.catalogues import Catalogue
from echorbit.io.records import Skipped
from orbit import ElementSet, Trajectory
from orbit.ephemerides.selection import (
    median_epoch,
    nearest_sets,
)
from sim.surveys.populations import orbit_class, power_law, synthetic_population, uniform_by_id
from stations import Epoch, InputError
from stations.arrays import Array
from stations.time import DAY

_ORBITS_STREAM, _SIZES_STREAM, _SAMPLING_STREAM = range(2**31, 2**31 + 3)
_MASSES_STREAM = 2**31 + 4


@dataclass(frozen=True, eq=False, repr=False)
class Population:
    """Objects in the order of their ids, each with the element set nearest to `start`."""

    objects: tuple[Trajectory, ...]
    """The trajectory of each object."""
    object_ids: Array
    """The catalogue numbers, [object], dimensionless."""
    names: tuple[str, ...]
    """The name of each object, which may be empty."""
    diameters: Array
    """The size of each object, [object] m."""
    skipped: tuple[Skipped, ...]
    """The entries that are bad or stale. Those that a filter left out are not listed."""
    start: Epoch
    """When the survey starts."""
    areas_to_mass: Array | None = None
    """With [forces], the true area over the mass of each object, [object] m²/kg."""

    def __repr__(self) -> str:
        return f"<Population of {len(self.objects):,} objects, {len(self.skipped):,} skipped>"


def load_population(scenario: ScenarioSource = None) -> Population:
    """Load a scenario's population as it is at the start of the survey.

    With no `survey.start_utc`, the start is the median epoch of the element sets.

    Args:
        scenario: A scenario, or whatever `load_scenario` takes. With no [population] it is the synthetic one.

    Returns:
        The objects that pass the scenario's filters, and the entries that were skipped.
    """
    scenario = with_inputs(load_scenario(scenario), POPULATION)
    return under_forces(scenario, population_at(scenario, survey_start(scenario)))


def under_forces(scenario: Scenario, population: Population) -> Population:
    """Give the same objects under any [forces] of the scenario. Each draws its area over its mass."""
    if not scenario.forces:
        return population
    quantiles = uniform_by_id(population.object_ids, scenario.seed, _MASSES_STREAM)
    ratios = area_to_mass_of(population.diameters, quantiles)
    sets = cast(Sequence[ElementSet], population.objects)
    objects = from_element_sets(scenario, sets, population.start, ratios)
    return replace(population, objects=tuple(objects), areas_to_mass=ratios)


def population_at(scenario: Scenario, start: Epoch | None, *, most: int | None = None) -> Population:
    """Give the element sets for any start. `most` stands in for a missing `population.sample`."""
    keys = scenario.population or Keys()
    if keys.catalogue:
        catalogue = catalogue_in(scenario._files[keys.catalogue])
    else:
        rng = np.random.default_rng(np.random.SeedSequence(scenario.seed, spawn_key=(_ORBITS_STREAM,)))
        made = synthetic_population(keys.count, keys.families, start or DEFAULT_EPOCH, rng)
        catalogue = Catalogue([each for each, _ in made], {each.object_id: name for each, name in made}, [])
    when = start or median_epoch(catalogue.objects)
    nearest = nearest_sets(catalogue.objects, when)
    objects = _filtered(nearest, keys)
    present = {each.object_id for each in nearest}
    ages = {each.object_id: abs(each.epoch - when) / DAY for each in objects}
    skipped = catalogue.skipped + [
        Skipped(key, "it is not in the catalogue") for key in keys.ids or () if key not in present
    ]
    skipped += [
        Skipped(key, f"stale: its elements are {age:.1f} days from the start")
        for key, age in ages.items()
        if age > keys.max_age_days
    ]
    objects = [each for each in objects if ages[each.object_id] <= keys.max_age_days]
    if not objects:
        stale = (
            f"the freshest elements are {min(ages.values(), default=0):.0f} days from the start, {when}, "
            f"and population.max_age_days is {keys.max_age_days:g}"
        )
        raise InputError(
            f"{scenario.source}: the population is empty: {stale if ages else 'no object passes its filters'}"
        )
    ids = np.array([each.object_id for each in objects])
    kept = np.sort(np.argsort(uniform_by_id(ids, scenario.seed, _SAMPLING_STREAM))[: keys.sample or most])
    ids = ids[kept]
    quantiles = uniform_by_id(ids, scenario.seed, _SIZES_STREAM)
    diameters = power_law(quantiles, keys.smallest_m, keys.largest_m, keys.size_exponent)
    names = tuple(catalogue.names[key] for key in ids)
    return Population(tuple(objects[index] for index in kept), ids, names, diameters, tuple(skipped), when)


def known_count(scenario: Scenario) -> int:
    """Give the number of objects if that is known without making or reading them, or else 0."""
    keys = scenario.population or Keys()
    filters = (keys.orbits, keys.ids, keys.perigee_height_m, keys.apogee_height_m, keys.inclination_deg)
    if (
        keys.catalogue
        or any(each is not None for each in filters)
        or (scenario.target and not scenario.population)
    ):
        return 0
    return min(keys.count, keys.sample or keys.count)


def _filtered(objects: list[ElementSet], keys: Keys) -> list[ElementSet]:
    """Keep the objects that pass the filters of [population]."""
    perigee, apogee, inclination = np.array([each.shape for each in objects]).T
    kept = np.ones(len(objects), bool)
    for span, values in (
        (keys.perigee_height_m, perigee),
        (keys.apogee_height_m, apogee),
        (keys.inclination_deg, np.degrees(inclination)),
    ):
        if span:
            least, greatest = span
            kept &= (values >= least) & (values <= greatest)
    if keys.orbits is not None:
        kept &= np.isin(orbit_class(perigee, apogee), keys.orbits)
    if keys.ids is not None:
        kept &= np.isin([each.object_id for each in objects], keys.ids)
    return [each for each, wanted in zip(objects, kept, strict=True) if wanted]
