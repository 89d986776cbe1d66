"""Finding the report of a result. `echorbit/__init__.py` names this module as the supplier of presenters."""

import re
from functools import cache
from importlib import import_module
from importlib.util import find_spec
from typing import Any

from echorbit.reporting import results
from echorbit.reporting.report import Report


def report_of(result: Any) -> Report[Any]:
    """Give the report of a result. Only its own module is imported, so no command loads another's code."""
    return _report_class(result.__class__)(result)


@cache
def _report_class(kind: type) -> type[Report[Any]]:
    """Dispatch on a class, or else on the nearest of its bases that has a report."""
    for base in kind.__mro__:
        if find_spec(module := _module_name(base)):
            return getattr(import_module(module), f"{base.__name__}Report")
    raise TypeError(f"{kind.__name__} has no report; write {kind.__name__}Report in {_module_name(kind)}")


def _module_name(kind: type) -> str:
    snake_case = re.sub(r"(?<=[a-z])(?=[A-Z])", "_", kind.__name__).lower()
    return f"{results.__name__}.{snake_case}"
