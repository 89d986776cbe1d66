"""A user's file of planned tracklets: matched to the survey, and refused if the sensors could not keep it."""

import math
from collections.abc import Iterable, Iterator
from dataclasses import replace

import numpy as np

from echorbit.config.inputs import plan_in
from echorbit.config.network import senders_of
from echorbit.config.populations import Population
from echorbit.config.schedules import pointing_groups, sensor_names
from echorbit.config.schema import Scenario
from echorbit.config.schema.stations import Transmitter
from echorbit.config.surveys import plan_of, survey_keys
from echorbit.io.plan_file import PlanFile
from echorbit.io.records import folded, some_of
from echorbit.runtime.files import located
from echorbit.runtime.workers import Workers, as_workers, spread
from echorbit.studies.datasets.plan import Part
from sim.surveys.schedules.demands import Demands, Load
from sim.surveys.schedules.mounts import PointingGroup, in_a_sentence
from sim.surveys.schedules.planner import Bookings
from sim.surveys.scheduling import points_within
from stations import InputError
from stations.arrays import Array
from stations.errors import warn_of_input

Fault = tuple[int, str]
"""A line of the file, and what is wrong with it."""

_MOST_LISTED = 10
_ON_A_TICK = 1e-3
"""A start that is within this share of an interval of a tick is at that tick."""


def given_bookings(
    scenario: Scenario,
    population: Population,
    groups: list[PointingGroup],
    parts: list[Part],
    workers: int | Workers,
) -> list[Bookings]:
    """Give the bookings of each day that the scenario's `survey.plan_file` asks for."""
    path, interval = scenario.need("survey.plan_file"), survey_keys(scenario).point_interval_s
    plan = plan_in(scenario._files[path])
    with located(path):
        bookings, lines = _matched(scenario, population, groups, plan)
    ends = {part.day: part.survey_day.end_tick(interval) for part in parts}
    days = np.searchsorted(list(ends.values()), bookings.first_tick, "right")
    shares = [(part, np.flatnonzero((days == part.day) & part.holds(bookings.place))) for part in parts]
    shares = [(part, rows) for part, rows in shares if len(rows)]
    tasks = [(part, bookings.select(rows)) for part, rows in shares]
    workers = replace(as_workers(workers), _checkpoints=None)  # a plan that is refused leaves nothing behind
    seen, demands = zip(*spread(_follow, tasks, workers, "Plan"), strict=True)
    order = np.concatenate([rows for _, rows in shares])
    bookings, lines, days, in_view = bookings.select(order), lines[order], days[order], np.concatenate(seen)
    ids = population.object_ids[bookings.place]
    faults = [
        (line, f"object {object_id} is not in view for the whole tracklet; `passes` shows when it is")
        for line, object_id in np.column_stack([lines, ids])[~np.isin(lines, lines[in_view])].tolist()
    ]
    for group, several in zip(groups, zip(*demands, strict=True), strict=True):
        faults += _conflicts(
            group, Demands.joined(several), lines[in_view & np.isin(bookings.sensor, group.sensors)]
        )
    with located(path):
        _refuse(faults)
    return [bookings.select(in_view & (days == day)) for day in ends]


def _refuse(faults: Iterable[Fault]) -> None:
    """Raise an error that lists the first few faults, if there are any."""
    if listed := sorted(set(faults)):
        count, more = len({line for line, _ in listed}), len(listed) - _MOST_LISTED
        texts = [f"line {line}: {cause}" for line, cause in listed[:_MOST_LISTED]]
        texts += [f"and {more:,} more"] * (more > 0)
        raise InputError("\n  ".join([f"the plan is impossible in {count:,} of its rows:", *texts]))


def _choices(scenario: Scenario, groups: list[PointingGroup]) -> dict[str, tuple[int, ...]]:
    """Give the sensors that each text in the column `sensor` stands for."""
    scheduled = [each for group in groups for each in group.sensors]
    choices = {"": groups[0].sensors} if len(groups) == 1 else {}
    for index, sender in enumerate(senders_of(scenario) if scenario.receiver_count else ()):
        if isinstance(sender, Transmitter):
            name = folded(sender.name or "transmitter")
            choices[name] = (*choices.get(name, ()), index)
    choices |= {str(each): (each,) for each in scheduled}
    return choices | {folded(sensor_names(scenario)[each]): (each,) for each in scheduled}


def _matched(
    scenario: Scenario, population: Population, groups: list[PointingGroup], plan: PlanFile
) -> tuple[Bookings, Array]:
    """Give a booking for each sensor that each row may mean, and the line of each."""
    keys, usual, choices = survey_keys(scenario), plan_of(scenario), _choices(scenario, groups)
    starts = plan.starts + (0.0 if plan.epoch is None else plan.epoch - population.start)
    ticks = np.ceil(starts / usual.interval - _ON_A_TICK)
    points = points_within(
        np.where(np.isnan(plan.durations), usual.durations[0], plan.durations), usual.interval
    )
    places = {object_id: place for place, object_id in enumerate(population.object_ids.tolist())}
    names = some_of([sensor_names(scenario)[each] for group in groups for each in group.sensors])
    reasons = {each.object_id: f" ({each.reason})" for each in population.skipped}
    rows, faults = [], []
    for row, (line, object_id) in enumerate(zip(plan.lines.tolist(), plan.object_ids.tolist(), strict=True)):
        name, causes = str(plan.sensors[row]), []
        if object_id not in places:
            causes.append(f"object {object_id} is not in the population{reasons.get(object_id, '')}")
        if folded(name) not in choices:
            cause = f"no sensor that tracks is called {name!r}" if name else "it needs a sensor"
            causes.append(f"{cause}; there are {names}")
        if np.isnan(plan.durations[row]) and np.ptp(usual.durations):
            causes.append("it needs a duration_s, since survey.tracklet_duration_s is a range")
        if ticks[row] < 0 or ticks[row] + points[row] > points_within(keys.duration_s, usual.interval):
            causes.append(
                f"it is not within the survey, which lasts {keys.duration_s:g} s from {population.start}"
            )
        faults += [(line, cause) for cause in causes]
        for sensor in () if causes else choices[folded(name)]:
            rows.append((sensor, places[object_id], ticks[row], points[row], line))
    _refuse(faults)
    if (moved := np.abs(ticks - starts / usual.interval) > _ON_A_TICK).any():
        warn_of_input(
            f"{keys.plan_file}: points lie every {usual.interval:g} s from {population.start}, so "
            f"{moved.sum():,} of the tracklets start at the next of those times, such as that on line "
            f"{plan.lines[moved][0]}"
        )
    *columns, lines = np.array(rows, np.int64).T
    return Bookings(*columns), lines


def _follow(task: tuple[Part, Bookings]) -> tuple[Array, list[Demands]]:
    """Mark the bookings of one part whose objects stay in view, and give what those ask of each group."""
    part, bookings = task
    members, owners = np.unique(bookings.place - part.first, return_inverse=True)
    objects = tuple(part.objects[each] for each in members)
    part = replace(part, objects=objects, ids=part.ids[members], diameters=part.diameters[members])
    times, fleet = bookings.times(part.survey.point_interval_s), part.fleet()
    day, views = part.survey_day.fitting(np.diff(times).max()), part.views(fleet)
    in_view, demands = np.zeros(len(owners), bool), []
    for sensor in np.unique(bookings.sensor):
        rows, passes = bookings.sensor == sensor, views[sensor].windows(fleet, day.searched)
        in_view[rows] = passes.contain(owners[rows], *(times[rows] - day.offset).T)
    for group in pointing_groups(part.scenario, part.start):
        rows = in_view & np.isin(bookings.sensor, group.sensors)
        found = Demands.of(group, fleet, day, bookings.sensor[rows], owners[rows], times[rows])
        demands.append(found._replace(place=bookings.place[rows]))
    return in_view, demands


def _conflicts(group: PointingGroup, demands: Demands, lines: Array) -> Iterator[Fault]:
    """Give what a group's mounts could not do of some tracklets, which are on these `lines`."""
    order = np.lexsort((demands.span[:, 0], demands.place, demands.sensor))
    earlier, later = demands.select(order[:-1]), demands.select(order[1:])
    again = (earlier.sensor == later.sensor) & (earlier.place == later.place)
    for pair in np.flatnonzero(again & (later.span[:, 0] < earlier.span[:, 1] - 1e-6)):
        yield lines[order[pair + 1]], f"it overlaps line {lines[order[pair]]}, of the same object"
    for index, mount in enumerate(group.mounts):
        load, name = Load.of(group, index, demands), in_a_sentence(mount.name)
        line, before = lines[load.row], lines[load.before]
        for visit in np.flatnonzero(load.overlaps):
            busy = f"{name} is busy with line {before[visit]} for {-load.gap[visit]:.6g} s more"
            yield line[visit], f"{busy}, with the dwell of {group.dwell:g} s that each point takes"
        for visit in np.flatnonzero(load.is_late):
            needed = f"{name} needs {math.ceil(10 * load.turn[visit]) / 10:g} s"
            yield (
                line[visit],
                f"{needed} to turn from line {before[visit]}, and has {max(load.gap[visit], 0):.6g} s",
            )
        for visit in np.flatnonzero(load.is_too_fast):
            needed = f"{name} would have to turn at {math.degrees(load.rate[visit]):.3g}°/s"
            yield (
                line[visit],
                f"{needed} to follow the object, and its slew_deg_s is {math.degrees(mount.rate):g}",
            )
        for visit in np.flatnonzero(load.is_over_duty):
            needed = f"{name} would observe for {load.duty[visit]:.1%} of {group.duty_window:g} s"
            yield line[visit], f"{needed}, and may for {mount.duty:.1%}"
