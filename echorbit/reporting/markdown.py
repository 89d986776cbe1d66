"""Tables and notes as Markdown, in which all that they hold stays text."""

import re
from collections.abc import Iterable, Sequence

from echorbit.reporting.blocks import Block, Note

_MARKUP = re.compile(r"[\\`*\[\]<>|&~#$]|(?<![^\W_])_|_(?![^\W_])|^[-+=]|(?<=^\d)[.)]|:(?=//)|(?<=www)\.")


def as_markdown(title: str, blocks: Iterable[Block]) -> str:
    """Lay blocks out under a title."""
    pieces = [f"# {_escaped(title)}"]
    for block in blocks:
        if isinstance(block, Note):
            pieces.append("## " * (block.tone == "heading") + _escaped(block.text))
        else:
            rule = "|---" + "|---:" * (len(block.header) - 1) + "|"
            pieces.append("\n".join([_row(block.header), rule, *map(_row, block.rows)]))
    return "\n\n".join(pieces) + "\n"


def _row(cells: Sequence[str]) -> str:
    return f"| {' | '.join(_escaped(each, is_cell=True) for each in cells)} |"


def _escaped(text: str, *, is_cell: bool = False) -> str:
    """Put text on one line, and escape it. What starts a list or a heading does not do so in a cell."""
    start = " " * is_cell
    return _MARKUP.sub(r"\\\g<0>", start + " ".join(text.split())).removeprefix(start)
