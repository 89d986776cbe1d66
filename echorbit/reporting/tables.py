"""Tables and paragraphs that the terminal and the HTML reports both show."""

import io
import math
from collections.abc import Iterable, Sequence
from dataclasses import dataclass

from rich import box
from rich.console import Console
from rich.table import Table as RichTable
from rich.text import Text


@dataclass(frozen=True)
class Table:
    """The first column holds names, and the others numbers."""

    header: Sequence[str]
    rows: Sequence[Sequence[str]]


@dataclass(frozen=True)
class Note:
    """A paragraph. Its `tone` is "plain", "heading", "good" or "warning"."""

    text: str
    tone: str = "plain"


Block = Table | Note
_STYLES = {"plain": "", "heading": "bold", "good": "bold green", "warning": "bold yellow"}


def decimals(sigma: float) -> int:
    """How many decimals show two figures of `sigma`."""
    return min(max(1 - math.floor(math.log10(sigma)), 0), 12)


def figures(value: float) -> str:
    """Three significant figures, with no exponent."""
    return f"{value:,.{decimals(abs(value) / 10) if value else 0}f}"


def show(blocks: Iterable[Block], console: Console) -> None:
    """Print blocks. Nothing in them is taken as markup, and no number is ever cut short."""
    for block in blocks:
        if isinstance(block, Note):
            console.print(Text(block.text, _STYLES[block.tone]))
            continue
        table = RichTable(box=box.SIMPLE_HEAD, pad_edge=False, collapse_padding=True)
        for column, title in enumerate(block.header):
            width = max(len(line) for row in [block.header, *block.rows] for line in row[column].split("\n"))
            table.add_column(
                Text(title), justify="right" if column else "left", min_width=width, no_wrap=True
            )
        for row in block.rows:
            table.add_row(*map(Text, row))
        console.print(table, crop=False)


def as_text(blocks: Iterable[Block]) -> str:
    stream = io.StringIO()
    show(blocks, Console(file=stream, width=110, force_jupyter=False, color_system=None))
    return "\n".join(line.rstrip() for line in stream.getvalue().rstrip().split("\n"))
