"""Numbers as spreadsheets write them: with a decimal point or comma, and perhaps thousands separators."""

import math
import re
import unicodedata
from collections.abc import Sequence

from echorbit.io.text import LARGEST_NUMBER

_BLANKS = {"", "nan", "na", "n/a", "#n/a", "null", "none"}
_AMBIGUOUS = re.compile(r"[+-]?[1-9]\d{0,2}[,.]\d{3}", re.ASCII)
_GROUPED = re.compile(
    r"[+-]?[1-9]\d{0,2}(?P<group>[ ,.'\u2019])\d{3}(?:(?P=group)\d{3})*(?:(?!(?P=group))(?P<mark>[,.])\d+)?",
    re.ASCII,
)
_UNGROUPED = re.compile(r"[+-]?(?=[,.]?\d)\d*(?P<mark>[,.])?\d*(e[+-]?\d+)?", re.ASCII)
_OTHER = {",": ".", ".": ","}


def _plain(cell: str) -> str:
    cell = cell if cell.isascii() else unicodedata.normalize("NFKC", cell).replace("−", "-")
    return cell.lower().removeprefix("'")


def first_ambiguous(cells: Sequence[str]) -> int | None:
    """Give the index of the first cell such as 1,234 or 1.234, which has two meanings."""
    return next((row for row, cell in enumerate(cells) if _AMBIGUOUS.fullmatch(_plain(cell))), None)


def marks_shown(cells: Sequence[str]) -> set[str]:
    """Give the decimal marks of the numbers that have only one meaning."""
    marks = set()
    for cell in map(_plain, cells):
        if _AMBIGUOUS.fullmatch(cell):
            continue
        if grouped := _GROUPED.fullmatch(cell):
            marks.add(grouped["mark"] or _OTHER.get(grouped["group"]))
        elif ungrouped := _UNGROUPED.fullmatch(cell):
            marks.add(ungrouped["mark"])
    return {each for each in marks if each}


def lone_separator(cells: Sequence[str], marks: set[str]) -> int | None:
    """Give the index of a cell such as 1,234 in a column of numbers such as 2.5, where it may be a slip.

    It is none if the column has another number with a sure thousands separator.
    """
    plain = list(map(_plain, cells))
    if any(_GROUPED.fullmatch(each) and not _AMBIGUOUS.fullmatch(each) for each in plain):
        return None
    return next(
        (row for row, each in enumerate(plain) if _AMBIGUOUS.fullmatch(each) and each[-4] not in marks), None
    )


def read_number(cell: str, mark: str) -> float | None:
    """Read a cell, and give NaN if it is blank or None if it is no finite number.

    `mark` is the decimal mark for a number that has two meanings. With "", 1.234 is read and 1,234 is not.
    """
    if (plain := _plain(cell)) in _BLANKS:
        return math.nan
    if _AMBIGUOUS.fullmatch(plain):
        if not mark and "," in plain:
            return None
        plain = plain.replace(_OTHER[mark or "."], "")
    elif grouped := _GROUPED.fullmatch(plain):
        plain = plain.replace(grouped["group"], "")
    if not _UNGROUPED.fullmatch(plain):
        return None
    number = float(plain.replace(",", "."))
    return number if abs(number) <= LARGEST_NUMBER else None
