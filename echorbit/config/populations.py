"""A scenario's population: read or made, cleared of what cannot be flown, filtered, and given sizes."""

from collections.abc import Sequence
from dataclasses import dataclass

import numpy as np

from echorbit.config.assembly import DEFAULT_EPOCH
from echorbit.config.scenario import ScenarioSource, load_scenario
from echorbit.config.schema import Scenario
from echorbit.config.schema.target import Population as Keys
from echorbit.io.catalogues import Catalogue, Skipped, read_catalogue
from orbit import ElementSet, Trajectory
from sim.surveys.populations import orbit_class, power_law, synthetic_population, uniform_by_id
from stations import Epoch, InputError
from stations.arrays import Array
from stations.time import DAY

_MAKING, _SIZES, _SAMPLING = range(2**31, 2**31 + 3)


@dataclass(frozen=True, eq=False, repr=False)
class Population:
    """Objects in the order of their ids, each with the element set nearest to `start`."""

    objects: tuple[Trajectory, ...]
    object_ids: Array
    names: tuple[str, ...]
    diameters: Array
    skipped: tuple[Skipped, ...]
    """Entries that are bad or stale. Those that a filter left out are not listed."""
    start: Epoch

    def __repr__(self) -> str:
        return f"<Population of {len(self.objects):,} objects, {len(self.skipped):,} skipped>"


def load_population(scenario: ScenarioSource = None) -> Population:
    """At the survey's start; by default at the catalogue's median epoch."""
    scenario = load_scenario(scenario)
    start = scenario.survey and scenario.survey.start_utc
    return population_at(scenario, Epoch.parse(start) if start else None)


def population_at(scenario: Scenario, start: Epoch | None, *, most: int | None = None) -> Population:
    """`most` stands in for a missing `sample`."""
    keys = scenario.population or Keys()
    if keys.catalogue:
        catalogue = read_catalogue(keys.catalogue)
    else:
        rng = np.random.default_rng(np.random.SeedSequence(scenario.seed, spawn_key=(_MAKING,)))
        made = synthetic_population(keys.count, keys.families, start or DEFAULT_EPOCH, rng)
        catalogue = Catalogue([each for each, _ in made], {each.object_id: name for each, name in made}, [])
    when = start or sorted(each.epoch for each in catalogue.objects)[len(catalogue.objects) // 2]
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
    kept = np.sort(np.argsort(uniform_by_id(ids, scenario.seed, _SAMPLING))[: keys.sample or most])
    diameters = power_law(
        uniform_by_id(ids[kept], scenario.seed, _SIZES), keys.smallest_m, keys.largest_m, keys.size_exponent
    )
    return Population(
        tuple(objects[i] for i in kept),
        ids[kept],
        tuple(catalogue.names[key] for key in ids[kept]),
        diameters,
        tuple(skipped),
        when,
    )


def nearest_sets(objects: Sequence[ElementSet], when: Epoch) -> list[ElementSet]:
    """One for each object, in the order of their ids."""
    nearest = {each.object_id: each for each in sorted(objects, key=lambda each: -abs(each.epoch - when))}
    return [nearest[key] for key in sorted(nearest)]


def _filtered(objects: list[ElementSet], keys: Keys) -> list[ElementSet]:
    perigee, apogee, inclination = np.array([each.shape for each in objects]).T
    kept = np.ones(len(objects), bool)
    for span, values in (
        (keys.perigee_height_m, perigee),
        (keys.apogee_height_m, apogee),
        (keys.inclination_deg, np.degrees(inclination)),
    ):
        if span:
            kept &= (values >= span[0]) & (values <= span[1])
    if keys.orbits is not None:
        kept &= np.isin(orbit_class(perigee, apogee), keys.orbits)
    if keys.ids is not None:
        kept &= np.isin([each.object_id for each in objects], keys.ids)
    return [each for each, wanted in zip(objects, kept, strict=True) if wanted]
