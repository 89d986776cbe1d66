"""A scheduled survey's first stage: the workers find what each sensor could do, and one planner chooses."""

from collections.abc import Iterator
from dataclasses import replace
from itertools import groupby
from typing import NamedTuple

import numpy as np

from echorbit.config.populations import Population
from echorbit.config.schedules import check_schedule, idle_limits, pointing_groups, revisit_time
from echorbit.config.schema import Scenario
from echorbit.config.surveys import plan_of, survey_keys
from echorbit.pipeline.simulation import generator
from echorbit.runtime.workers import Workers, spread
from echorbit.studies.datasets.errors import detectable
from echorbit.studies.datasets.given_plans import given_bookings
from echorbit.studies.datasets.plan import Part
from sim import Scheduler
from sim.surveys.schedules.mounts import PointingGroup
from sim.surveys.schedules.opportunities import Opportunities, find_opportunities
from sim.surveys.schedules.planner import Bookings, Planner
from sim.surveys.schedules.schedulers import SCHEDULERS, Knowledge
from sim.surveys.schedules.uncertainty import ErrorGrowth
from sim.surveys.scheduling import Slots
from sim.surveys.visibility import RadarView
from stations import InputError
from stations.arrays import Array
from stations.errors import warn_of_input

FROM_A_FILE = "file"
"""The name of a plan that `survey.plan_file` gives."""
_DURATIONS_STREAM = 4


class Booked(NamedTuple):
    """A survey's tasks with their slots. One that is not scheduled has only its `parts`."""

    parts: list[Part]
    plan: str | None = None
    """The name of what made the schedule."""
    reachable: int | None = None
    """How many objects offered a whole tracklet, if a planner looked."""


def check_own_plan(scenario: Scenario, plan: object) -> None:
    """Refuse a user's scheduler that is none, or that the scenario has no place for."""
    keys = survey_keys(scenario)
    if plan is None:
        return
    if not isinstance(plan, Scheduler):
        raise InputError(
            f"plan takes an instance of a subclass of sim.Scheduler, not {plan!r}; the scenario's keys "
            "survey.plan and survey.plan_file name a built-in plan or a file"
        )
    if keys.mode != "scheduled":
        raise InputError(f'a plan goes with survey.mode = "scheduled", and the mode is "{keys.mode}"')
    if keys.plan or keys.plan_file:
        raise InputError(f"give the argument plan or survey.{'plan' if keys.plan else 'plan_file'}, not both")


def booked(
    scenario: Scenario,
    population: Population,
    parts: list[Part],
    workers: int | Workers,
    own: Scheduler | None = None,
) -> Booked:
    """Give each part its share of the schedule, if the survey has one. `own` is a user's scheduler."""
    keys, groups = survey_keys(scenario), pointing_groups(scenario, population.start)
    warn_of_input(*idle_limits(scenario, groups))
    if keys.mode != "scheduled":
        return Booked(parts)
    check_schedule(scenario, groups)
    if keys.plan_file:
        days = given_bookings(scenario, population, groups, parts, workers)
        return Booked([_with_slots(part, groups, days[part.day]) for part in parts], FROM_A_FILE)
    name, count = keys.plan or "most-objects", len(population.objects)
    growth = ErrorGrowth.of(population.objects, population.start, population.areas_to_mass)
    knowledge = Knowledge(
        population.object_ids, population.diameters, growth, np.full(count, -np.inf), np.zeros(count, int)
    )
    schedulers = SCHEDULERS[name] if own is None else [own]
    planner = Planner(
        groups, plan_of(scenario), schedulers, knowledge, revisit_time(scenario), keys.duration_s
    )
    done, reachable = [], np.zeros(count, bool)
    for today, opportunities in _by_day(parts, workers):
        bookings = planner.plan_day(today[0].survey_day, opportunities)
        done += [_with_slots(part, groups, bookings) for part in today]
        reachable[np.concatenate([each.place for each in opportunities])] = True
    return Booked(done, name if own is None else type(own).__name__, int(reachable.sum()))


def _by_day(parts: list[Part], workers: int | Workers) -> Iterator[tuple[list[Part], list[Opportunities]]]:
    """Give each day's parts, with their decays, and the opportunities of each group."""
    found = zip(parts, spread(_opportunities, parts, workers, "Passes"), strict=True)
    for _, pairs in groupby(found, lambda pair: pair[0].day):
        today = [(replace(part, decayed=decayed), by_group) for part, (by_group, decayed) in pairs]
        several = zip(*(by_group for _, by_group in today), strict=True)
        yield [part for part, _ in today], [Opportunities.joined(each) for each in several]


def _opportunities(part: Part) -> tuple[list[Opportunities], tuple[int, ...]]:
    """Give those of each group in one part, and the indices in its fleet of the objects that decayed."""
    fleet, day, plan = part.fleet(), part.survey_day, plan_of(part.scenario)
    day, views = day.fitting(max(plan.durations)), part.views(fleet)
    rng, found = generator(part.scenario.seed, part.day, part.first, _DURATIONS_STREAM), []
    for group in pointing_groups(part.scenario, part.start):
        passes = [views[sensor].windows(fleet, day.searched) for sensor in group.sensors]
        tests = [
            detectable(part, sensor, view, fleet, windows)
            if isinstance(view := views[sensor], RadarView)
            else None
            for sensor, windows in zip(group.sensors, passes, strict=True)
        ]
        found.append(find_opportunities(group, fleet, part.first, day, plan, passes, tests, rng))
    return found, tuple(passes[0].decayed.tolist())


def _with_slots(part: Part, groups: list[PointingGroup], bookings: Bookings) -> Part:
    """Give a part the bookings of its own objects. Those of one object lie together, which is faster."""
    own = bookings.select(part.holds(bookings.place))
    own = own.select(np.lexsort((own.first_tick, own.place)))

    def slots(rows: Array) -> Slots:
        return Slots(own.place[rows] - part.first, own.first_tick[rows], own.points[rows])

    return replace(
        part, booked={each: slots(own.sensor == each) for group in groups for each in group.sensors}
    )
