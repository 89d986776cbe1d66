"""Tables and notes as text."""

import io
import sys
from collections.abc import Iterable

from rich import box
from rich.console import Console
from rich.table import Table as RichTable
from rich.text import Text

from echorbit.reporting.blocks import Block, Note

_STYLES = {"plain": "", "heading": "bold", "good": "bold green", "warning": "bold yellow"}
_SPELLINGS = dict(zip("─−–×²³°±µ′″…", [*"---x23", " deg", "+-", "u", "'", '"', "..."], strict=True))
_SPELLINGS |= {
    "σ": "sigma",
    "ρ": "rho",
    "χ": "chi",
    "δ": "delta",
    "ω": "omega",
    "Ω": "Omega",
    "≤": "<=",
    "≥": ">=",
}
_WIDTH = 110
"""The characters in a line, where there is no terminal to ask."""


def print_blocks(blocks: Iterable[Block]) -> None:
    """Print blocks on standard output, in colour if that is a terminal."""
    _show(blocks, Console(width=None if sys.stdout.isatty() else _WIDTH))


def as_text(blocks: Iterable[Block]) -> str:
    """Lay blocks out as plain text."""
    stream = io.StringIO()
    _show(blocks, Console(file=stream, width=_WIDTH, force_jupyter=False, color_system=None))
    return printable("\n".join(line.rstrip() for line in stream.getvalue().rstrip().split("\n")))


def printable(text: str) -> str:
    """Respell what standard output cannot encode, as when Windows redirects it in an ANSI code page."""
    encoding = getattr(sys.stdout, "encoding", None) or "utf-8"
    return "".join(
        each
        if each.encode(encoding, "ignore")
        else _SPELLINGS.get(each, each).encode(encoding, "backslashreplace").decode(encoding)
        for each in text
    )


def _show(blocks: Iterable[Block], console: Console) -> None:
    """Print blocks. Nothing in them is taken as markup, and no number is ever cut short."""
    for block in blocks:
        if isinstance(block, Note):
            console.print(Text(printable(block.text), _STYLES[block.tone]))
            continue
        header, *rows = ([printable(cell) for cell in row] for row in [block.header, *block.rows])
        table = RichTable(box=box.SIMPLE_HEAD, pad_edge=False, collapse_padding=True)
        for column, title in enumerate(header):
            width = max(len(line) for row in [header, *rows] for line in row[column].split("\n"))
            table.add_column(
                Text(title), justify="right" if column else "left", min_width=width, no_wrap=True
            )
        for row in rows:
            table.add_row(*map(Text, row))
        console.print(table, crop=False)
