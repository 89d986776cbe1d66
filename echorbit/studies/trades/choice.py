"""Choosing among designs: requirements, and the Pareto front."""

import difflib
import operator
import re
from collections.abc import Collection, Sequence
from dataclasses import dataclass

import numpy as np

from stations import InputError
from stations.arrays import Array

_RELATIONS = {"<=": operator.le, ">=": operator.ge, "<": operator.lt, ">": operator.gt}
_MORE_IS_BETTER = ("snr_db", "detection_probability", "visible_share", "mc_detected_share")


def _checked(column: str, known: Collection[str]) -> str:
    if column not in known:
        near = difflib.get_close_matches(column, known, 1, 0.5)
        hint = f"did you mean {near[0]}?" if near else f"there are {', '.join(list(known)[:20])}"
        raise InputError(f"there is no numeric column {column}; {hint}")
    return column


@dataclass(frozen=True)
class Requirement:
    column: str
    relation: str
    limit: float

    @classmethod
    def parse(cls, text: str, known: Collection[str]) -> "Requirement":
        found = re.fullmatch(r"\s*([\w.]+)\s*([<>]=?)\s*([+-]?(\d+\.?\d*|\.\d+)([eE][+-]?\d+)?)\s*", text)
        if not found:
            raise InputError(
                f"a requirement is a column, <= or >=, and a number, such as vrmse_m_s<=10; not {text!r}"
            )
        if found[1].endswith(("probability", "share")) and float(found[3]) > 1:
            raise InputError(
                f"{found[1]} runs from 0 to 1, so write {float(found[3]) / 100:g} for {found[3]}%"
            )
        return cls(_checked(found[1], known), found[2], float(found[3]))

    def met(self, columns: dict[str, Array]) -> Array:
        """An empty figure meets nothing."""
        return _RELATIONS[self.relation](columns[self.column], self.limit)

    def __str__(self) -> str:
        return f"{self.column} {self.relation} {self.limit:g}"


@dataclass(frozen=True)
class Goal:
    column: str
    sign: int
    """+1 if less is better."""

    @classmethod
    def parse(cls, text: str, known: Collection[str]) -> "Goal":
        way, _, column = text.strip().rpartition(":")
        if way not in ("", "min", "max"):
            raise InputError(f"a Pareto column may start with min: or max:, not {way}:")
        return cls(
            _checked(column, known), -1 if way == "max" or (not way and column in _MORE_IS_BETTER) else 1
        )


def pareto_front(columns: dict[str, Array], goals: Sequence[Goal], eligible: Array) -> Array:
    """Which eligible designs no other one beats in a goal without losing in another."""
    costs = np.column_stack([goal.sign * columns[goal.column] for goal in goals])
    left = np.flatnonzero(eligible & np.isfinite(costs).all(axis=1))
    left = left[np.lexsort(costs[left].T[::-1])]
    front = np.zeros(len(costs), bool)
    while len(left):
        same = np.all(costs[left] == costs[left[0]], axis=1)
        front[left[same]] = True
        left = left[np.any(costs[left] < costs[left[0]], axis=1)]
    return front
