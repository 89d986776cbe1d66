"""Making a schedule: each pointing group in turn takes its best next tracklet, and all share what is seen."""

import math
from collections.abc import Sequence
from copy import copy
from itertools import compress
from typing import NamedTuple

import numpy as np

from sim.surveys.schedules.duty import Duty
from sim.surveys.schedules.mounts import PointingGroup
from sim.surveys.schedules.opportunities import Opportunities
from sim.surveys.schedules.schedulers import Candidates, Knowledge, Outlook, Scheduler
from sim.surveys.schedules.turns import FREE, NONE, Problem, best_choice, follow
from sim.surveys.scheduling import Slots, SurveyDay, TrackletPlan, points_within
from stations import InputError
from stations.arrays import Array

_LEAST_REACH = 30.0
"""A group looks at least this far ahead, s."""
_MOST_AHEAD = 5000
"""A group that must save its duty looks at up to so many of the opportunities to come."""
_CROWDED = 0.3
"""If a day's first attempt sees less than this share of the new objects, it is the only one."""
_ROOMY = 0.7
"""If tracklets of all of them would fill less than this share of the day, the most urgent is tried first."""
_MOST_TRIED = 10_000
"""No further attempt is made after so many tracklets for each group, so that planning stays quick."""


class Bookings(NamedTuple):
    """A schedule: a row for each tracklet of each sensor. Each field is [tracklet], in whole numbers."""

    sensor: Array
    place: Array
    """Of the object in the population."""
    first_tick: Array
    points: Array

    def select(self, rows: Array) -> "Bookings":
        """Keep some rows."""
        return Bookings(*(each[rows] for each in self))

    def times(self, interval: float) -> Array:
        """Give the time of each one's first point and of its last, [tracklet, 2] s."""
        return Slots(*self[1:]).times(interval)


class _Agenda:
    """One pointing group as its plan goes on. Times are in ticks."""

    def __init__(
        self, group: PointingGroup, plan: TrackletPlan, objects: int, revisit: float, duration: float
    ) -> None:
        self.group, self.interval, self.now = group, plan.interval, 0
        self.pose = np.zeros((len(group.mounts), FREE + 1))
        self.pose[:, FREE] = -math.inf  # it starts from wherever it likes
        self.free_from, self.revisit = np.zeros(objects, np.int64), math.ceil(revisit / plan.interval - 1e-9)
        """When it may return to each object, and how long after a tracklet that is."""
        self.usual = float(points_within(np.mean(plan.durations), plan.interval))
        """What every tracklet is taken to cost, so that short ones are not favoured."""
        longest = float(points_within(max(plan.durations), plan.interval) - 1) * plan.interval + group.dwell
        self.duty = Duty(group, duration, longest)
        turn = max(math.pi / each.rate + each.settling for each in group.mounts)
        self.reach = math.ceil(max(longest + turn, _LEAST_REACH) / plan.interval) + 1
        """In so many ticks it can turn to any object and make a tracklet."""

    def copy(self) -> "_Agenda":
        """Give one that can go on apart from this."""
        other = copy(self)
        other.pose, other.free_from, other.duty = self.pose.copy(), self.free_from.copy(), copy(self.duty)
        return other

    def begin_day(self, chances: Opportunities, later: Array, end: int) -> None:
        """Take the opportunities of a day, whose tracklets start before the tick `end`."""
        group, first_piece = self.group, chances.tracks.first_piece
        self.outlook = Outlook(chances, later, self.interval, int(group.links[0, 1]))
        self.problem = Problem(
            chances.first,
            np.minimum(chances.last, end - 1),
            chances.points,
            np.column_stack([first_piece[chances.track], first_piece[chances.track + 1] - 1]),
            chances.sensors @ group.needs,
            chances.place,
            chances.tracks.spans,
            chances.tracks.coefficients,
            group.rates,
            np.array([float(each.settling) for each in group.mounts]),
            float(self.interval),
            group.dwell / 2,
        )
        self.open, self.opened, self.end = np.zeros(0, np.int64), 0, end
        """The opportunities that are in sight and not yet over, and how many have come into sight."""

    def _ready(self, tracklets: int) -> int:
        """Give the first tick from which its duty allows so many more tracklets."""
        if not self.duty.limits:
            return self.now
        time = float(self.duty.earliest(np.array(tracklets))) + self.group.dwell / 2
        return math.ceil(min(max(time / self.interval - 1e-9, self.now), self.end + self.now))

    def _worths(self, scheduler: Scheduler, knowledge: Knowledge, rows: Array) -> Array:
        """Give the worths of some opportunities; but 0 for those that the duty is better not spent on."""
        problem, near = self.problem, len(rows)
        if self.duty.limits:
            coming = problem.first.searchsorted(self.now + self.reach + self.duty.window / self.interval)
            later = np.arange(self.opened, min(int(coming), self.opened + _MOST_AHEAD))
            rows = np.append(rows, later[self.free_from[problem.place[later]] <= problem.last[later]])
        time, sensor = self.now * self.interval, self.group.sensors[0]
        worths = _checked(scheduler, Candidates(time, sensor, knowledge, self.outlook, rows))
        if self.duty.limits:
            # Time that is saved comes back that much later, so a worth to come counts for less.
            waits = np.maximum(problem.first[rows] * self.interval - time, 0)
            present = worths / (1 + waits / self.duty.window)
            least = self.duty.least_worth(present, problem.place[rows], problem.last[rows] * self.interval)
            worths[present < least] = 0
        return worths[:near]

    def step(self, scheduler: Scheduler, knowledge: Knowledge) -> tuple[int, int] | None:
        """Book the next tracklet, and give its opportunity and its first tick; or else let some time pass."""
        problem, ready = self.problem, self._ready(1)
        if ready > self.now:
            self.now = min(ready, max(self.end, self.now))
            return None
        opened = int(problem.first.searchsorted(self.now + 2 * self.reach, "right"))
        rows = np.concatenate([self.open, np.arange(self.opened, opened)])
        earliest = np.maximum(self.free_from[problem.place[rows]], self.now)
        still = earliest <= problem.last[rows]
        self.open, self.opened, earliest = rows[still], opened, earliest[still]
        near = earliest <= self.now + 2 * self.reach
        if not near.any():
            rises = problem.first[opened] if opened < len(problem.first) else self.end + self.reach
            self.now = min(int(earliest.min(initial=rises)) - self.reach, self.end)
            return None
        rows, earliest = self.open[near], earliest[near]
        worths = self._worths(scheduler, knowledge, rows)
        row, tick, origin, depth = NONE, 0, self.now - self.usual, 1
        while True:  # first the best of all, and then whatever fits into the wait for that
            choice = best_choice(problem, self.pose, rows, worths, earliest, origin, row, tick)
            if choice[0] == NONE:
                break
            (row, tick), depth = choice, depth + 1
            if tick - self.now < self.usual / 2:
                break
            earliest = np.maximum(earliest, self._ready(depth))
        if row == NONE or tick > self.now + self.reach:  # something better may yet come into sight
            self.now = min(self.now + self.reach if row == NONE else tick - self.reach, self.end)
            return None
        self._book(row, tick, knowledge)
        return row, tick

    def _book(self, row: int, tick: int, knowledge: Knowledge) -> None:
        place, steps = self.problem.place[row], int(self.problem.points[row]) - 1
        follow(self.problem, self.pose, row, tick, self.pose)
        end, dwell = (tick + steps) * self.interval, self.group.dwell
        self.duty.add(end + dwell / 2, steps * self.interval + dwell)
        self.now, self.free_from[place] = tick + steps + 1, tick + steps + self.revisit
        knowledge.last_seen[place] = max(knowledge.last_seen[place], end)
        knowledge.tracklets[place] += 1


def _checked(scheduler: Scheduler, candidates: Candidates) -> Array:
    """Ask a scheduler for its worths, and refuse any that cannot be used."""
    answer, who = scheduler.worth(candidates), f"{type(scheduler).__name__}.worth"
    try:
        worths = np.array(np.broadcast_to(np.asarray(answer, float), len(candidates)))
    except (TypeError, ValueError):
        worths = None
    if worths is None or answer is None:
        found = f"the shape {answer.shape}" if isinstance(answer, np.ndarray) else type(answer).__name__
        raise InputError(
            f"{who} must give a number for each of its {len(candidates)} candidates, not {found}"
        )
    if not 0 <= worths.min() <= worths.max() < math.inf:
        bad = np.argmin(np.isfinite(worths) & (worths >= 0))
        raise InputError(
            f"{who} gave {worths[bad]} for object {candidates.object_ids[bad]} at {candidates.time:g} s; "
            "a worth is finite and not negative"
        )
    return worths


class _Attempt(NamedTuple):
    """One day's schedule, and the state that it leaves."""

    agendas: list[_Agenda]
    knowledge: Knowledge
    bookings: Bookings

    @property
    def seen(self) -> int:
        return int(np.count_nonzero(self.knowledge.tracklets))


class Planner:
    """Plans a survey one day after another, and carries each group's pointing and duty over midnight.

    Of several `schedulers` it keeps, each day, the one that sees the most objects. `revisit` is the least
    time from one of a group's tracklets to its next of the same object, and `duration` is the survey's, s.
    """

    def __init__(
        self,
        groups: Sequence[PointingGroup],
        plan: TrackletPlan,
        schedulers: Sequence[Scheduler],
        knowledge: Knowledge,
        revisit: float,
        duration: float,
    ) -> None:
        self._agendas = [_Agenda(each, plan, len(knowledge.object_ids), revisit, duration) for each in groups]
        self._interval, self._schedulers, self._knowledge = plan.interval, schedulers, knowledge

    def plan_day(self, day: SurveyDay, opportunities: Sequence[Opportunities]) -> Bookings:
        """Book the tracklets that start in a day, from the opportunities of each group."""
        end, unseen = day.end_tick(self._interval), self._knowledge.tracklets == 0
        for agenda, chances, later in zip(
            self._agendas, opportunities, _later(day, opportunities), strict=True
        ):
            agenda.begin_day(chances, later, end)
        offered = unseen[np.unique(np.concatenate([each.place for each in opportunities]))].sum()
        attempts: list[_Attempt] = []
        shares = sum(each.duty.share for each in self._agendas)
        has_room = offered * self._agendas[0].usual * self._interval < _ROOMY * day.length * shares
        for scheduler in self._schedulers[:: -1 if has_room else 1]:
            attempts.append(self._attempt(scheduler, end))
            best = max(attempts, key=lambda each: each.seen)
            gained, tried = best.seen - np.sum(~unseen), sum(len(each.bookings.place) for each in attempts)
            if (
                gained == offered
                or (gained < _CROWDED * offered and not has_room)
                or tried > _MOST_TRIED * len(self._agendas)
            ):
                break
        self._agendas, self._knowledge, bookings = best
        return bookings

    def _attempt(self, scheduler: Scheduler, end: int) -> _Attempt:
        """Plan up to the tick `end`. Whichever group is free first chooses next."""
        agendas, knowledge, rows = [each.copy() for each in self._agendas], self._knowledge.copy(), []
        while (agenda := min(agendas, key=lambda each: each.now)).now < end:
            if booked := agenda.step(scheduler, knowledge):
                (row, tick), chances = booked, agenda.outlook.opportunities
                rows += [
                    (sensor, chances.place[row], tick, chances.points[row])
                    for sensor in compress(agenda.group.sensors, chances.sensors[row])
                ]
        return _Attempt(
            agendas, knowledge, Bookings(*np.array(rows, np.int64).reshape(-1, len(Bookings._fields)).T)
        )


def _later(day: SurveyDay, opportunities: Sequence[Opportunities]) -> list[Array]:
    """For each group's opportunities, count the ticks of those of the same object that end later."""
    place, first, last = (
        np.concatenate([getattr(each, name) for each in opportunities]) for name in ("place", "first", "last")
    )
    lengths, order = last - first + 1, np.lexsort((last, place))
    totals = np.bincount(place, lengths).astype(float)
    later = np.cumsum(totals)[place]
    later[order] -= np.cumsum(lengths[order])
    later += totals[place] * max(day.survey_duration - day.offset - day.searched, 0) / day.length
    return np.split(later, np.cumsum([len(each.place) for each in opportunities])[:-1])
