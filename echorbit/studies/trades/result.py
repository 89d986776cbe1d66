"""What `trade` gives: the table of designs, and which of them are best."""

from dataclasses import dataclass
from functools import cached_property
from typing import Any

import numpy as np

from echorbit.config.schema import Scenario
from echorbit.outcome import Heading, Outcome
from echorbit.studies.trades.choice import Goal
from echorbit.studies.trades.criteria import Criteria
from echorbit.studies.trades.designs import NOT_ASSESSED, Row
from stations.arrays import Array


@dataclass(frozen=True, eq=False, repr=False)
class Trade(Outcome):
    """A sweep over a radar's design, with a row for each combination of the values that were varied."""

    scenario: Scenario
    """The scenario that each design changes."""
    vary: dict[str, list[Any]]
    """The values of each dotted scenario key. From row to row, the last key changes fastest."""
    rows: list[Row]
    """Each design's settings and figures. An impossible one has a `reason` in place of the figures."""
    _criteria: Criteria
    _start: Heading

    @cached_property
    def columns(self) -> dict[str, Array]:
        """The table of `trade.csv`, which `pandas.DataFrame` takes as it is.

        Each column is [design], in the unit of its name, with NaN for a figure that a design lacks.
        """
        return self._criteria.table(self.rows, with_front=True)

    @property
    def chosen(self) -> int | None:
        """The index of the design that the report looks into, or None if every design is impossible.

        It is the best of the Pareto front in its first column. Failing that, it has the lowest error of those
        that meet the requirements, or else of all: the predicted PRMSE if there is a horizon, or else the
        VRMSE.
        """
        table = self.columns
        fallbacks = (self._ranked(among) for among in (table["meets_requirements"], table["reason"] == ""))
        return next((int(ranking[0]) for ranking in (self._best, *fallbacks) if len(ranking)), None)

    @property
    def failed(self) -> list[int]:
        """The indices of the designs that were not assessed, because they crashed or their worker died."""
        return [
            index for index, row in enumerate(self.rows) if row.get("reason", "").startswith(NOT_ASSESSED)
        ]

    @property
    def _is_complete(self) -> bool:
        return not self.failed

    @property
    def _best(self) -> Array:
        """The indices of the Pareto front, or with no goals of the designs that qualify; the best first."""
        if goals := self._criteria.goals:
            return self._ranked(self.columns["pareto"], goals[0])
        return self._ranked(self.columns["meets_requirements"])

    @property
    def _error(self) -> str:
        """The column that ranks designs where no goal does."""
        return "predicted_prmse_m" if "predicted_prmse_m" in self.columns else "vrmse_m_s"

    def _ranked(self, among: Array, goal: Goal | None = None) -> Array:
        """Sort the indices of the designs in the mask `among` by a goal, or else by their `_error`."""
        cost = goal.cost(self.columns) if goal else self.columns[self._error]
        return np.flatnonzero(among)[np.argsort(cost[among], kind="stable")]

    def _heading(self) -> Heading:
        return self._start

    def __repr__(self) -> str:
        return f"<Trade of {len(self.rows):,} designs over {', '.join(self.vary)}>"
