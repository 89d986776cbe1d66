"""The costs of a scenario, from the formulas of its [cost]."""

import difflib
from functools import cache
from typing import Any

import numpy as np

from echorbit.config.schema import Scenario
from echorbit.config.schema.keys import is_known, nearest
from echorbit.io.formulas import Formula
from stations import InputError
from stations.arrays import Array

PREFIX = "cost."


def costs_of(scenario: Scenario, *, must_be_finite: bool = True) -> dict[str, float]:
    """Work out each entry of [cost], under its dotted key."""
    table, under_way = scenario.cost or {}, list[str]()

    @cache
    def cost(name: str) -> Array:
        if name in under_way:
            raise InputError(f"it depends on itself, through {' and '.join(under_way)}")
        under_way.append(name)
        value = Formula.parse(str(table[name])).value(value_of)
        if value.size != 1:
            raise InputError(f"it has a value for each of {value.size} tables; add them with sum(...)")
        if must_be_finite and not np.isfinite(value).all():
            raise InputError(f"{table[name]} is not a finite number")
        under_way.pop()
        return value.reshape(())

    def value_of(name: str) -> Array:
        if name.removeprefix(PREFIX) in table:
            return cost(name.removeprefix(PREFIX))
        if name == "pi":
            return np.array(np.pi)
        if not is_known(name):
            meant = next(iter(difflib.get_close_matches(name.removeprefix(PREFIX), table, 1)), nearest(name))
            raise InputError(f"{name} is no key and no cost" + (f"; did you mean {meant}?" if meant else ""))
        return _numbers(scenario, name)

    try:
        return {PREFIX + name: float(cost(name)) for name in table}
    except InputError as error:
        raise InputError(f"{scenario.source}: {PREFIX}{under_way[-1]}: {error}") from None


def _numbers(scenario: Scenario, key: str) -> Array:
    """Give a dotted key's value in each table that it stands for."""
    found: list[Any] = [scenario]
    for part in key.split("."):
        if part.isdigit():
            found = found[int(part) : int(part) + 1]
        else:
            values = [getattr(each, part, None) for each in found]
            found = [each for value in values for each in (value if isinstance(value, list) else [value])]
    if not found or None in found:
        raise InputError(f"{key} is not given")
    if not all(isinstance(each, int | float) for each in found):
        raise InputError(f"{key} is not a number")
    return np.array(found, float)
