"""A survey cut into tasks: one day of a few hundred objects each."""

import math
from collections.abc import Callable
from dataclasses import dataclass, field
from itertools import product

import numpy as np

from echorbit.config.events import with_events
from echorbit.config.forces import weather_notes
from echorbit.config.inputs import ENVIRONMENT, holding, named_files, warn_beyond_tables, with_survey_inputs
from echorbit.config.network import links_of
from echorbit.config.populations import Population, known_count, population_at, under_forces
from echorbit.config.scenario import ScenarioSource, load_scenario
from echorbit.config.schema import Scenario
from echorbit.config.schema.survey import Survey
from echorbit.config.surveys import radar_views, survey_keys, survey_start
from echorbit.config.targets import target_name, target_of
from echorbit.config.telescopes import telescope_of
from echorbit.io.records import Skipped
from orbit import Trajectory
from sim.surveys.fleet import Fleet, orbit_shape
from sim.surveys.optics import TelescopeView
from sim.surveys.scheduling import Slots, SurveyDay
from sim.surveys.visibility import RadarView
from stations import Epoch
from stations.arrays import Array
from stations.errors import warn_of_input
from stations.time import DAY

_OBJECTS_IN_A_PART, _INTEGRATED_IN_A_PART = 500, 50
_EPHEMERIS_MARGIN = 60.0
"""By default a survey of an ephemeris starts this long after it, s, so that it can be interpolated."""


@dataclass(frozen=True, eq=False)
class Part:
    """One task: `length` seconds from the start of day number `day`, for some of the objects.

    `start` is the survey's. `first` is the place in the population of the first of the `objects`, which have
    the catalogue numbers `ids` and the `diameters`, m.
    """

    scenario: Scenario
    start: Epoch
    day: int
    length: float
    first: int
    objects: tuple[Trajectory, ...]
    ids: Array
    diameters: Array
    brightest: tuple[float, float]
    """The diameter and the perigee's height, m, of the population's brightest object, for a parked beam."""
    booked: dict[int, Slots] = field(default_factory=dict)
    """The slots of the sensors that keep to a schedule, by their numbers."""
    decayed: tuple[int, ...] = ()
    """The indices of those of the objects that the making of that schedule found to have come down."""

    @property
    def survey_day(self) -> SurveyDay:
        """Its day within the survey."""
        return SurveyDay(self.start, self.day * DAY, self.length, self.survey.duration_s)

    @property
    def survey(self) -> Survey:
        """The keys of the survey."""
        return survey_keys(self.scenario)

    def holds(self, places: Array) -> Array:
        """Mark the places in the population that are those of its objects."""
        return (places >= self.first) & (places < self.first + len(self.objects))

    def fleet(self) -> Fleet:
        """Give the objects, with the start of the day as their epoch."""
        return Fleet(self.objects, self.start + self.day * DAY)

    def views(self, fleet: Fleet) -> list[RadarView | TelescopeView]:
        """Give the view of each receiver, and then of each telescope."""
        telescopes = [
            telescope_of(self.scenario, index, lambda: self.start)
            for index in range(len(self.scenario.telescopes))
        ]
        optical = [TelescopeView(each, self.survey.point_interval_s, self.day * DAY) for each in telescopes]
        return [*radar_views(self.scenario, fleet), *optical]


def surveyed_population(scenario: ScenarioSource = None) -> Population:
    """Give the objects of a survey as they truly move, with their burns and thrusts, and any fragments.

    Args:
        scenario: A scenario, or whatever `load_scenario` takes.

    Returns:
        The population, or else the target alone. Until its break-up, a fragment is where its parent is.
    """
    return surveyed(with_survey_inputs(load_scenario(scenario)))


def surveyed(scenario: Scenario) -> Population:
    """Give the scenario's population, or else its target alone, with their events and any fragments."""
    return with_events(scenario, _undisturbed(scenario))


def _undisturbed(scenario: Scenario) -> Population:
    start = survey_start(scenario)
    if scenario.receiver_count:
        links_of(scenario)  # a bad site is refused before any work
    if scenario.population or not scenario.target:
        return under_forces(scenario, population_at(scenario, start))
    target, size = target_of(scenario, start), scenario.target.diameter_m
    start = start or target.epoch + _EPHEMERIS_MARGIN * bool(scenario.target.ephemeris)
    ids = np.array([getattr(target, "object_id", 1)])
    return Population((target,), ids, (target_name(scenario),), np.array([size or np.nan]), (), start)


def sized_population(scenario: Scenario, check: Callable[[float], None]) -> Population:
    """Do what `surveyed` does, but `check` the size, before the objects are made if their count is known.

    The size is the number of the sensors, times that of the objects, times the days.
    """
    sensor_days = (
        (scenario.receiver_count + len(scenario.telescopes)) * survey_keys(scenario).duration_s / DAY
    )
    check(sensor_days * known_count(scenario))
    population = surveyed(scenario)
    check(sensor_days * len(population.objects))
    return population


def parts_of(scenario: Scenario, population: Population) -> list[Part]:
    """Cut a survey into tasks, in the order of the days. Each has its objects, so it needs no catalogue."""
    duration, parts = survey_keys(scenario).duration_s, []
    warn_beyond_tables(scenario, population.start, population.start + duration)
    warn_of_input(*weather_notes(scenario, population.start, population.start + duration))
    scenario = holding(
        scenario, {path: scenario._files[path] for _, path in named_files(scenario, ENVIRONMENT)}
    )
    size = _INTEGRATED_IN_A_PART if scenario.forces else _OBJECTS_IN_A_PART
    brightest = _brightest(scenario, population)
    for day, first in product(range(math.ceil(duration / DAY)), range(0, len(population.objects), size)):
        block = slice(first, first + size)
        length = min(duration - day * DAY, DAY)
        members = population.objects[block], population.object_ids[block], population.diameters[block]
        parts.append(Part(scenario, population.start, day, length, first, *members, brightest))
    return parts


def _brightest(scenario: Scenario, population: Population) -> tuple[float, float]:
    """Give `Part.brightest`. A radar that follows its objects has no use for it."""
    if survey_keys(scenario)._follows:
        return math.nan, math.nan
    heights = np.array([orbit_shape(each, population.start)[0] for each in population.objects])
    place = np.argmin(heights**2 / np.nan_to_num(population.diameters, nan=1.0))
    return population.diameters[place], heights[place]


def with_decays(population: Population, decays: dict[int, int]) -> list[Skipped]:
    """List the skipped entries, and the objects that decayed: `decays` has the day of each place."""
    skipped = list(population.skipped)
    for index, day in sorted(decays.items()):
        start = (population.start + day * DAY).rounded()
        reason = f"decayed: it cannot be propagated through the day from {start}"
        skipped.append(Skipped(int(population.object_ids[index]), reason))
    return skipped
