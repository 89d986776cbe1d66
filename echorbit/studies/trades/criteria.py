"""What designs are judged by: the columns that they have, the requirements and the goals."""

import json
from collections.abc import Mapping, Sequence
from dataclasses import dataclass
from typing import Any

import numpy as np

from echorbit.config.costs import PREFIX
from echorbit.config.motions import prediction_keys
from echorbit.config.schema import Scenario
from echorbit.studies.trades import designs
from echorbit.studies.trades.choice import Goal, Requirement, all_numbers, pareto_front
from sim.echoes.outlook import DEPENDABLE
from stations.arrays import Array

Axes = dict[str, list[Any]]
"""The values of each key that is varied."""


def has_population(scenario: Scenario, axes: Axes) -> bool:
    """Tell whether the designs are of a population."""
    return bool(scenario.population) or any(key.startswith("population") for key in axes)


@dataclass(frozen=True)
class Criteria:
    """Those of one study."""

    keys: Mapping[str, bool]
    """The keys that are varied, each with whether its values are numbers."""
    figures: tuple[str, ...]
    """The names of all the other figures that a row may have."""
    requirements: list[Requirement]
    goals: list[Goal]

    @classmethod
    def of(
        cls,
        scenario: Scenario,
        axes: Axes,
        require: Sequence[str],
        goals: Sequence[str],
        *,
        monte_carlo: bool,
    ) -> "Criteria":
        """Read what a user asks for. A design must be detected, unless a requirement says how often."""
        of_many = has_population(scenario, axes)
        ahead = bool(prediction_keys(scenario).horizon_s) or "prediction.horizon_s" in axes
        figures = (
            *designs.FIGURES,
            "m_of_n_probability",
            *designs.POPULATION_FIGURES * of_many,
            *designs.AHEAD * ahead,
            *designs.POPULATION_AHEAD * (of_many and ahead),
            *(PREFIX + name for name in scenario.cost or () if PREFIX + name not in axes),
            *designs.MONTE_CARLO * monte_carlo,
            *designs.MONTE_CARLO_AHEAD * (monte_carlo and ahead),
            *(column for source in designs.SOURCES for column in designs.budget_columns(source)),
        )
        keys = {key: all_numbers(values) for key, values in axes.items()}
        numeric = [*filter(keys.get, keys), *figures]
        requirements = [Requirement.parse(each, numeric) for each in _listed(require)]
        if all(each.column != "detection_probability" for each in requirements):
            relation, limit = (">", 0.0) if of_many else (">=", DEPENDABLE)
            requirements.append(Requirement("detection_probability", relation, limit))
        return cls(keys, figures, requirements, [Goal.parse(each, numeric) for each in _listed(goals)])

    def table(self, rows: Sequence[designs.Row], *, with_front: bool) -> dict[str, Array]:
        """Lay some designs out as columns [design], with NaN for a figure that one lacks."""
        table: dict[str, Array] = {}
        for key, is_numeric in self.keys.items():
            cells = [row[key] for row in rows]
            table[key] = np.array(cells if is_numeric else list(map(as_text, cells)))
        needed = {each.column for each in self.requirements} | {each.column for each in self.goals}
        for key in self.figures:
            if not designs.is_of_the_budget(key) or key in needed or any(key in row for row in rows):
                table[key] = np.array([row.get(key, np.nan) for row in rows], float)
        table |= {key: np.array([row.get(key, "") for row in rows]) for key in ("flags", "reason")}
        met = np.all([table["reason"] == "", *(each.met(table) for each in self.requirements)], axis=0)
        table["meets_requirements"] = met
        if with_front and self.goals:
            table["pareto"] = pareto_front(table, self.goals, met)
        return table


def as_text(value: object) -> str:
    """Write a key's value that is not a number."""
    return value if isinstance(value, str) else json.dumps(value)


def plain_rows(table: Mapping[str, Array]) -> list[designs.Row]:
    """Turn columns into rows for JSON, with None in place of NaN."""
    cells = ([None if cell != cell else cell for cell in column.tolist()] for column in table.values())
    return [dict(zip(table, row, strict=True)) for row in zip(*cells, strict=True)]


def _listed(texts: Sequence[str]) -> Sequence[str]:
    return [texts] if isinstance(texts, str) else texts
