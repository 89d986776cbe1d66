"""What a dataset asks of its sensors, added up day by day: its schedule, and whatever they could not do."""

import math
from collections import Counter
from collections.abc import Sequence
from dataclasses import dataclass

import numpy as np

from sim.surveys.schedules.demands import Demands, Load
from sim.surveys.schedules.mounts import PointingGroup, in_a_sentence
from stations.arrays import Array, concatenated_columns


@dataclass(frozen=True, eq=False, repr=False)
class SurveySchedule:
    """What the sensors of a scheduled survey were told to do. The dataset lacks what was then lost."""

    plan: str
    """What made it: "most-objects", "most-uncertain", "file", or the name of a `sim.Scheduler`'s class."""
    columns: dict[str, Array]
    """A row for each tracklet in the order of time, [tracklet]: the index of its `sensor`, its `object_id`,
    its first point's `start_s` from the survey's start, its `duration_s` to the last point, and the `turn_s`
    that it and its transmitter need to turn to it and to settle. Each is in the unit of its name."""
    dwells: dict[int, float]
    """For the index of each sensor that is scheduled, how long a point takes, s."""
    reachable: int | None
    """The count of the objects of which some sensor could have made a whole tracklet; None for a file."""

    def __repr__(self) -> str:
        return f"<SurveySchedule of {len(self.columns['sensor']):,} tracklets, by the plan {self.plan}>"


@dataclass(frozen=True)
class Overload:
    """What a dataset asks of one station that it could not do.

    Tracklets of one object that overlap, as those of a transmitter's several receivers may, count as one.
    """

    station: str
    """The name of the transmitter, the receiver or the telescope; or else its kind."""
    tracklets: int
    """How many tracklets it takes part in."""
    most_at_once: int
    """The greatest number of objects that it follows at one time."""
    overlapping: int
    """How many tracklets start while it follows another object."""
    impossible_turns: int
    """How many of the others leave it too little time to turn and to settle."""
    too_fast: int
    """In how many the object moves faster than one of its axes can."""
    observing_share: float
    """The greatest share of a duty window for which it observes, as a ratio."""
    max_observing_share: float
    """The share for which it may, as a ratio."""

    def __str__(self) -> str:
        faults = {
            f"{self.overlapping:,} would start during another, with up to {self.most_at_once:,} objects at "
            "once": self.overlapping,
            f"{self.impossible_turns:,} would leave too little time to turn": self.impossible_turns,
            f"{self.too_fast:,} would move faster than it can follow": self.too_fast,
            f"they would fill {self.observing_share:.1%} of a duty window, where "
            f"{self.max_observing_share:.1%} is allowed": self.observing_share > self.max_observing_share,
        }
        return (
            f"This dataset asks more of {in_a_sentence(self.station)} than it could do. Of "
            f"{self.tracklets:,} tracklets, {'; '.join(text for text, holds in faults.items() if holds)}."
        )


class Workload:
    """Follows one pointing group through a survey. It holds only the tracklets that may still matter."""

    def __init__(self, group: PointingGroup, *, keeps_rows: bool) -> None:
        self.group, self._keeps_rows = group, keeps_rows
        self._held: list[Demands] = []
        self._judged = -math.inf
        self._counts = [Counter[str]() for _ in group.mounts]
        self._peaks = np.zeros((len(group.mounts), 2))
        """The most objects at once, and the greatest duty."""
        self.rows: list[dict[str, Array]] = []
        """Of the schedule, with places in the population for objects."""

    def add(self, several: Sequence[Demands], until: float) -> None:
        """Take more tracklets. None that is still to come has a point before `until`, s."""
        group, demands = self.group, Demands.joined([*self._held, *several])
        (begins, ends), until = demands.span.T, until - group.dwell
        due, turns = (begins >= self._judged) & (begins < until), np.zeros(len(begins))
        for index, (mount, counts) in enumerate(zip(group.mounts, self._counts, strict=True)):
            load = Load.of(group, index, demands)
            new, needed = due[load.row], load.visit >= 0
            counts["tracklets"] += int(new.sum())
            counts["overlapping"] += int(load.overlaps[new].sum())
            counts["impossible_turns"] += int(load.is_late[new].sum())
            counts["too_fast"] += int(load.is_too_fast[new].sum())
            duty = np.where(load.is_over_duty, load.duty, np.minimum(load.duty, mount.duty))  # for rounding
            self._peaks[index] = (
                np.column_stack([load.at_once, duty])[new].max(axis=0, initial=0).clip(self._peaks[index])
            )
            turns[needed] = np.maximum(turns[needed], load.turn[load.visit[needed]])
        if self._keeps_rows:
            self.rows.append(
                {
                    "sensor": np.array(group.sensors)[demands.sensor[due]],
                    "object_id": demands.place[due],
                    "start_s": np.round(begins[due] + group.dwell / 2, 6) + 0.0,
                    "duration_s": np.round((ends - begins)[due] - group.dwell, 6) + 0.0,
                    "turn_s": turns[due],
                }
            )
        kept = ends > until - group.duty_window
        for sensor in np.unique(demands.sensor[~kept]):  # its next turn may start from this one
            kept[np.argmax(np.where(~kept & (demands.sensor == sensor), ends, -np.inf))] = True
        self._held, self._judged = [demands.select(kept)], until

    def overloads(self) -> list[Overload]:
        """Give an overload for each of the group's mounts that has one."""
        return [
            Overload(
                mount.name,
                most_at_once=int(most),
                observing_share=duty,
                max_observing_share=mount.duty,
                **counts,
            )
            for mount, counts, (most, duty) in zip(
                self.group.mounts, self._counts, self._peaks.tolist(), strict=True
            )
            if counts.total() > counts["tracklets"] or duty > mount.duty
        ]


def schedule_of(
    workloads: Sequence[Workload], object_ids: Array, plan: str, reachable: int | None
) -> SurveySchedule:
    """Gather the rows of every group."""
    columns = concatenated_columns([rows for each in workloads for rows in each.rows])
    order = np.lexsort((columns["sensor"], columns["start_s"]))
    columns["object_id"] = object_ids[columns["object_id"]]
    dwells = {sensor: each.group.dwell for each in workloads for sensor in each.group.sensors}
    return SurveySchedule(plan, {name: column[order] for name, column in columns.items()}, dwells, reachable)
