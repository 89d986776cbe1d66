"""What a report is made of. The terminal shows tables and notes, and the page shows pictures too."""

from collections.abc import Iterable, Sequence
from dataclasses import dataclass
from typing import TYPE_CHECKING, Literal

if TYPE_CHECKING:
    from matplotlib.figure import Figure


@dataclass(frozen=True)
class Table:
    """A table whose first column holds names, and the others numbers that are already formatted."""

    header: Sequence[str]
    rows: Sequence[Sequence[str]]


@dataclass(frozen=True)
class Note:
    """A paragraph."""

    text: str
    tone: Literal["plain", "heading", "good", "warning"] = "plain"


@dataclass(frozen=True)
class Picture:
    """A figure and its caption."""

    figure: "Figure"
    caption: str


Block = Table | Note


def warning_notes(texts: Iterable[str]) -> list[Block]:
    """Make a warning of each text."""
    return [Note(text, "warning") for text in texts]
