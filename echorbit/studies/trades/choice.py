"""Choosing among designs: requirements, and the Pareto front."""

import difflib
import operator
import re
from collections.abc import Collection, Iterable, Sequence
from dataclasses import dataclass

import numpy as np

from stations import InputError
from stations.arrays import Array

_RELATIONS = {"<=": operator.le, ">=": operator.ge, "<": operator.lt, ">": operator.gt}
_REQUIREMENT = re.compile(r"\s*([\w.]+)\s*([<>]=?)\s*([+-]?(?:\d+\.?\d*|\.\d+)(?:[eE][+-]?\d+)?)\s*")
_MORE_IS_BETTER = (
    *("snr_db", "detection_probability", "visible_share", "mc_detected_share"),
    *("detected_share", "custody_share", "in_beam_probability", "reacquisition_probability"),
)
_NEEDS_A_HORIZON = ("predicted_", "reacquisition_", "in_beam_", "custody_", "time_between_", "smallest_kept_")


def all_numbers(values: Iterable[object]) -> bool:
    """Tell whether the values of a key make a numeric column, which a requirement or a goal may name."""
    return all(isinstance(each, int | float) and not isinstance(each, bool) for each in values)


def is_a_share(column: str) -> bool:
    """Tell whether a column runs from 0 to 1."""
    return column.endswith(("probability", "share")) and not column.startswith("cost.")


def _checked(column: str, known: Collection[str]) -> str:
    if column not in known:
        if column.startswith(_NEEDS_A_HORIZON) and "predicted_prmse_m" not in known:
            raise InputError(f"the column {column} needs prediction.horizon_s, such as 86400")
        near = difflib.get_close_matches(column, known, 1, 0.5)
        hint = f"did you mean {near[0]}?" if near else f"there are {', '.join(list(known)[:20])}"
        raise InputError(f"there is no numeric column {column}; {hint}")
    return column


@dataclass(frozen=True)
class Requirement:
    """A condition on one column, such as vrmse_m_s <= 10."""

    column: str
    relation: str
    limit: float

    @classmethod
    def parse(cls, text: str, known: Collection[str]) -> "Requirement":
        """Read "COLUMN<=LIMIT", where the column is one of those `known`."""
        if not (match := _REQUIREMENT.fullmatch(text)):
            raise InputError(
                f"a requirement is a column, <= or >=, and a number, such as vrmse_m_s<=10; not {text!r}"
            )
        column, relation, limit = match.groups()
        if is_a_share(column) and float(limit) > 1:
            raise InputError(f"{column} runs from 0 to 1, so write {float(limit) / 100:g} for {limit}%")
        return cls(_checked(column, known), relation, float(limit))

    def met(self, columns: dict[str, Array]) -> Array:
        """Give the mask of the designs that meet it, [design]. One that lacks the figure does not."""
        return _RELATIONS[self.relation](columns[self.column], self.limit)

    def __str__(self) -> str:
        return f"{self.column} {self.relation} {self.limit:g}"


@dataclass(frozen=True)
class Goal:
    """A column of the Pareto front."""

    column: str
    sign: int
    """It is +1 if less is better, and -1 if more is."""

    @classmethod
    def parse(cls, text: str, known: Collection[str]) -> "Goal":
        """Read "COLUMN", "min:COLUMN" or "max:COLUMN", where the column is one of those `known`."""
        way, _, column = text.strip().rpartition(":")
        if way not in ("", "min", "max"):
            raise InputError(f"a Pareto column may start with min: or max:, not {way}:")
        more_is_better = way == "max" if way else column in _MORE_IS_BETTER
        return cls(_checked(column, known), -1 if more_is_better else 1)

    def cost(self, columns: dict[str, Array]) -> Array:
        """Give the column with the sign that makes less better, [design]."""
        return self.sign * columns[self.column]


def pareto_front(columns: dict[str, Array], goals: Sequence[Goal], eligible: Array) -> Array:
    """Give the mask of the `eligible` designs that no other eligible one dominates, [design]."""
    costs = np.column_stack([goal.cost(columns) for goal in goals])
    left = np.flatnonzero(eligible & np.isfinite(costs).all(axis=1))
    left = left[np.lexsort(costs[left].T[::-1])]
    front = np.zeros(len(costs), bool)
    while len(left):
        same = np.all(costs[left] == costs[left[0]], axis=1)
        front[left[same]] = True
        left = left[np.any(costs[left] < costs[left[0]], axis=1)]
    return front
