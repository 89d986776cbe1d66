"""What `design` gives: the best design, what holds it back, and what raw trials make of it."""

import math
from dataclasses import dataclass
from functools import cached_property
from typing import Any, NamedTuple

from echorbit.config.schema import Scenario
from echorbit.outcome import Heading, Outcome
from echorbit.studies.designs import merit
from echorbit.studies.designs.confirmation import Confirmation
from echorbit.studies.designs.search import Problem
from echorbit.studies.designs.space import Range
from echorbit.studies.trades.choice import Requirement
from echorbit.studies.trades.criteria import plain_rows
from echorbit.studies.trades.designs import MONTE_CARLO, MONTE_CARLO_AHEAD, Row
from stations.arrays import Array

_AT_THE_EDGE, _A_GAIN = 0.005, 1e-3
"""A requirement binds if its margin is under the first, or if the goal would gain the second without it."""


class Binding(NamedTuple):
    """How one requirement bears on the best design."""

    requirement: Requirement
    value: float | None
    met: bool
    binds: bool
    best_without: float | None
    """The goal of the best design found that fails this one alone, if that is better."""


@dataclass(frozen=True, eq=False, repr=False)
class Design(Outcome):
    """The best design that a search found, with all those that it assessed."""

    scenario: Scenario
    """The scenario that each design changes."""
    rows: list[Row]
    """Each design's settings and figures, in the order in which they were assessed."""
    _winner: Row
    """The best design, or if none is feasible the nearest."""
    _problem: Problem
    _sweeps: dict[str, list[Row]]
    _confirmation: Confirmation | None
    _start: Heading

    @property
    def evaluations(self) -> int:
        """How many designs were assessed."""
        return len(self.rows)

    @cached_property
    def columns(self) -> dict[str, Array]:
        """The table of `designs.csv`, as a trade has it: each column is [design], in the unit of its name."""
        return self._problem.criteria.table(self.rows, with_front=False)

    @property
    def best(self) -> dict[str, Any] | None:
        """The best design's row, as in a trade, with its raw trials. None if none meets the requirements."""
        return self._winning_row if merit.is_feasible(self._problem.criteria, self._winner) else None

    @property
    def settings(self) -> dict[str, Any] | None:
        """The best design's value of each free key, as the overrides of `load_scenario`; or None."""
        return self.best and {key: self._winner[key] for key in self._problem.keys}

    @property
    def confirmed(self) -> bool | None:
        """Whether raw trials bear out the best design's detection and errors. None if none were asked for."""
        return not self._confirmation.doubts if self._confirmation else None

    @property
    def binding(self) -> list[str]:
        """The requirements that hold the best design back; or with no best, those that the nearest fails."""
        return [str(each.requirement) for each in self._bindings if each.binds]

    @cached_property
    def sensitivity(self) -> dict[str, dict[str, float]]:
        """How much each key matters to the column of the goal, and to that of each requirement.

        It is the column's span over the key's whole range, as a dimensionless ratio to its value at the best
        design. The other keys are held there.
        """
        return {
            key: {
                column: (high - low) / abs(self._winner[column])
                for column, (low, high) in self._spans(key).items()
                if self._winner.get(column)
            }
            for key in self._sweeps
        }

    @property
    def _judged(self) -> list[str]:
        """The columns of the goal and of the requirements."""
        criteria = self._problem.criteria
        return list(
            dict.fromkeys([criteria.goals[0].column, *(each.column for each in criteria.requirements)])
        )

    def _spans(self, key: str) -> dict[str, tuple[float, float]]:
        values = {
            column: [row[column] for row in self._sweeps[key] if column in row] for column in self._judged
        }
        return {column: (min(each), max(each)) for column, each in values.items() if each}

    def _end_of(self, key: str) -> str | None:
        """Say at which end of its range a key's best value lies, if it does."""
        free = self._problem.keys[key]
        ends = {free.low: "low", free.high: "high"} if isinstance(free, Range) else {}
        return ends.get(self._winner[key]) if ends else None

    @cached_property
    def _winning_row(self) -> Row:
        (row,) = plain_rows(self._problem.criteria.table([self._winner], with_front=False))
        trials = self._confirmation.figures if self._confirmation else {}
        return row | {key: float(trials[key]) for key in (*MONTE_CARLO, *MONTE_CARLO_AHEAD) if key in trials}

    @cached_property
    def _bindings(self) -> list[Binding]:
        criteria, winner, bindings = self._problem.criteria, self._winner, []
        (goal,) = criteria.goals
        possible = [row for row in self.rows if goal.column in row and not row.get("reason")]
        for requirement in criteria.requirements:
            others = [each for each in criteria.requirements if each is not requirement]
            costs = [
                goal.sign * row[goal.column]
                for row in possible
                if all(merit.meets(each, row) for each in others)
            ]
            own, least = goal.sign * winner.get(goal.column, math.nan), min(costs, default=math.nan)
            gains, met = least < own - _A_GAIN * abs(own), merit.meets(requirement, winner)
            is_at_edge = bool(requirement.limit) and merit.margin(requirement, winner) < _AT_THE_EDGE
            binds = not met or (self.best is not None and (gains or is_at_edge))
            without = goal.sign * least if gains and binds else None
            bindings.append(Binding(requirement, winner.get(requirement.column), met, binds, without))
        return bindings

    def _heading(self) -> Heading:
        return self._start

    def __repr__(self) -> str:
        found = "the best" if self.best else "none feasible"
        return f"<Design: {found} of {self.evaluations:,} over {', '.join(self._problem.keys)}>"
