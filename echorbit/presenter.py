"""What a result asks of whoever presents it.

A result can print and save itself, yet it must not import `echorbit.reporting`, which lies above it. So this
module only declares the interface, and `echorbit/__init__.py` names the module that supplies it. Python runs
that file before any other of the package, so the supplier is known wherever a result exists, even in a worker
that has only unpickled one.
"""

from collections.abc import Mapping
from importlib import import_module
from typing import Protocol

_supplier: str


class Presenter(Protocol):
    """One result in each of the forms that a user sees."""

    def text(self) -> str:
        """Give the tables and notes that the terminal shows."""

    def document(self) -> Mapping[str, object]:
        """Give the JSON object, without its heading."""

    def html(self) -> str:
        """Give the report, as one page."""

    def figures(self, kind: str) -> Mapping[str, bytes]:
        """Give each figure of the page as a file of this format, by its name."""

    def files(self) -> Mapping[str, str | bytes | None]:
        """Give any further files for the result's folder, by name. None is one that this result lacks."""


def set_supplier(module: str) -> None:
    """Name the module whose `report_of(result)` gives a `Presenter`. It is imported on first use."""
    global _supplier
    _supplier = module


def presenter_of(result: object) -> Presenter:
    """Ask the supplier for the presenter of a result."""
    return import_module(_supplier).report_of(result)
