"""A design's row as the smooth numbers that an optimiser needs."""

import math

from scipy.special import ndtri

from echorbit.studies.trades.choice import Requirement, is_a_share
from echorbit.studies.trades.criteria import Criteria
from echorbit.studies.trades.designs import Row

FAR = 30.0
"""What stands for a figure that a design lacks. It is worse than any real one on the scales here."""
_SURE = 1e-12
_PER_DECIBEL = 0.01


def _eased(column: str, value: float, unit: float) -> float:
    """Put a figure on a scale on which it changes steadily: a probit, decibels, or a logarithm."""
    if is_a_share(column):
        return float(ndtri(min(max(value, _SURE), 1 - _SURE))) / 3
    return value / 10 if column.endswith("_db") else math.asinh(value / unit)


def margin(requirement: Requirement, row: Row) -> float:
    """Give by how much a design meets a requirement. It is negative if it does not, and about a logarithm."""
    if (value := row.get(requirement.column)) is None:
        return -FAR
    unit = abs(requirement.limit) / 1000 or 1.0
    own, limit = (_eased(requirement.column, each, unit) for each in (value, requirement.limit))
    return own - limit if ">" in requirement.relation else limit - own


def meets(requirement: Requirement, row: Row) -> bool:
    """Tell whether a design meets one requirement."""
    return bool(requirement.met({requirement.column: row.get(requirement.column, math.nan)}))


def is_feasible(criteria: Criteria, row: Row) -> bool:
    """Tell whether a design has a figure for the goal, and meets every requirement."""
    is_whole = criteria.goals[0].column in row and not row.get("reason")
    return is_whole and all(meets(each, row) for each in criteria.requirements)


def goal_cost(criteria: Criteria, row: Row, unit: float = 1e-9) -> float:
    """Give the goal so that less is better. Well above `unit` it is a logarithm."""
    (goal,) = criteria.goals
    return goal.sign * _eased(goal.column, row[goal.column], unit) if goal.column in row else 3 * FAR


def rank(criteria: Criteria, row: Row) -> float:
    """Give a number that orders designs, best first, by Deb's rules.

    One that is feasible beats one that is not. The others are ordered by how far they fall short; and where
    no echo is heard, by their SNR.
    """
    if is_feasible(criteria, row):
        return goal_cost(criteria, row)
    shortfall = sum(max(-margin(each, row), 0.0) for each in criteria.requirements)
    unheard = FAR - _PER_DECIBEL * row.get("snr_db", -FAR / _PER_DECIBEL) if row.get("reason") else 0.0
    return 100 * FAR + shortfall + unheard
