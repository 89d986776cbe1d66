"""TEMPORARY: delete this module."""

from types import SimpleNamespace
from typing import Any

from orbit.association.compression import compress
from orbit.measurements.attributables import Status

USABLE = Status.USABLE  # TEMPORARY: use Status.USABLE


def reduce_arcs(*arguments: Any) -> Any:
    """TEMPORARY: use compress. It gives the table, which has the field "status"; `alone` is gone."""
    table = compress(*arguments)
    return SimpleNamespace(status=table["status"], table=table, alone=table["status"])
