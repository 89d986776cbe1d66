"""The table of costs: numbers and formulas under names of the user's own."""

import re
from typing import Annotated, Any

from pydantic import AfterValidator, BeforeValidator

from echorbit.io.formulas import Formula
from stations import InputError


def _entries(table: Any) -> Any:
    if not isinstance(table, dict):
        raise InputError(
            'it must be a table, written [cost], with lines such as total = "3 * dwell.duration_s"'
        )
    for name, value in table.items():
        if not re.fullmatch(r"[a-z_][a-z0-9_]*", str(name)):
            raise InputError(
                f"a cost's name has small letters, digits and _, as total_musd has; not {name!r}"
            )
        if isinstance(value, bool) or not isinstance(value, str | int | float):
            raise InputError(f"{name} must be a number, or a formula between quotes")
    return table


def _parsed(table: dict[str, float | str]) -> dict[str, float | str]:
    for name, value in table.items():
        try:
            Formula.parse(str(value))
        except InputError as error:
            raise InputError(f"{name}: {error}") from None
    return table


Costs = Annotated[dict[str, float | str], BeforeValidator(_entries), AfterValidator(_parsed)]
