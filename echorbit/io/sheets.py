"""CSV files: read as people and spreadsheets save them, and written so that text stays text."""

import csv
import io
import math
import re
import unicodedata
from collections.abc import Callable, Iterable, Mapping, Sequence
from dataclasses import dataclass
from itertools import chain, repeat
from typing import Any

import numpy as np

from echorbit.io.text import LARGEST_NUMBER, check_format_marks
from stations import InputError
from stations.arrays import Array

_DELIMITERS = ",;\t|"
_TITLE_LINES = 30
"""How many lines at the top are searched for the header."""
_BLANKS = {"", "nan", "na", "n/a", "#n/a", "null", "none"}
_FORMULA = re.compile(r"'*[\s]*[=+\-@]|'*[\t\r]")
"""The start of a cell that a spreadsheet would compute."""
_WITH_THOUSANDS = re.compile(r"[+-]?[1-9]\d{0,2}([ ,.])\d{3}(?:\1\d{3})*(?:(?!\1)[,.]\d+)?", re.ASCII)
_SURELY_DECIMAL = re.compile(r",(\d{1,2}|\d{4,})(?!\d)")
_WHOLE_WITH_POINT = re.compile(r"(\d+\.0)?")
_NUMBER = re.compile(r"[+-]?(\d+\.?\d*|\.\d+)(e[+-]?\d+)?", re.ASCII)


@dataclass(frozen=True, eq=False)
class Sheet:
    """Columns of text under lower-case names. Errors name the line, but not the file."""

    columns: dict[str, Sequence[str]]
    lines: Sequence[int]
    """The line of the file on which each row ends."""
    decimal_commas: bool
    """Whether a comma in a number can be a decimal point, because it is not the delimiter."""

    def text(self, name: str) -> list[str]:
        """Give a column's cells, without the apostrophe that keeps a spreadsheet from computing one."""
        return [cell[1:] if cell[:1] == "'" and _FORMULA.match(cell) else cell for cell in self.columns[name]]

    def ids(self, name: str) -> Array:
        """Give a column as text, [row]. Whole numbers that a program saved as 12.0 lose their points."""
        cells = self.text(name)
        return np.array(
            [cell[:-2] for cell in cells] if all(map(_WHOLE_WITH_POINT.fullmatch, cells)) else cells, str
        )

    def numbers(self, name: str) -> Array:
        """Give a column as floats, [row], with NaN for an empty cell."""
        cells = self.columns[name]
        try:
            values = np.array([float(cell or "nan") for cell in cells])
            if not np.any(np.abs(values) > LARGEST_NUMBER) and "_" not in "".join(cells):
                return values
        except ValueError:
            pass
        point = self._decimal_mark(cells)
        return np.array([self._number(name, row, point) for row in range(len(cells))])

    def _decimal_mark(self, cells: Sequence[str]) -> str:
        """Give the decimal mark that a column shows, or "" if it leaves a number such as 1,234 open."""
        if both := [cell for cell in cells if "," in cell and "." in cell]:
            return max(",.", key=both[0].rindex)
        if any("." in cell for cell in cells):
            return ""
        return "," if self.decimal_commas or any(map(_SURELY_DECIMAL.search, cells)) else ""

    def _number(self, name: str, row: int, point: str) -> float:
        cell = self.columns[name][row]
        plain = unicodedata.normalize("NFKC", cell).lower().replace("−", "-").removeprefix("'")
        if plain in _BLANKS:
            return math.nan
        if (grouped := _WITH_THOUSANDS.fullmatch(plain)) and (
            grouped[1] == " " or point not in ("", grouped[1])
        ):
            plain = plain.replace(grouped[1], "")
        plain = plain.replace(",", ".") if point == "," else plain
        if _NUMBER.fullmatch(plain) and abs(float(plain)) <= LARGEST_NUMBER:
            return float(plain)
        hint = "; write it with a decimal point and no thousands separator" if "," in cell else ""
        raise InputError(f"line {self.lines[row]}: {name} is {cell!r}, which is not a finite number{hint}")


def _column_name(cell: str) -> str:
    return re.sub(r"[\s-]+", "_", unicodedata.normalize("NFKC", cell).strip().lower())


def parse_sheet(text: str, is_key: Callable[[str], bool], wanted: str) -> Sheet:
    """Read the table under the first line that has a column name for which `is_key` holds.

    Titles above it, empty rows and lines that start with # are passed over. `wanted` describes such a name,
    for the message when there is none.
    """
    lines = text.split("\n")
    start, delimiter = _find_header(lines[:_TITLE_LINES], is_key, wanted)
    reader = csv.reader((f"{line}\n" for line in lines[start:]), delimiter=delimiter, skipinitialspace=True)
    try:
        names = [_column_name(cell) for cell in next(reader)]
        rows = [(start + reader.line_num, [cell.strip() for cell in row]) for row in reader]
    except csv.Error as error:
        raise InputError(f"line {start + reader.line_num}: {error}") from None
    while not names[-1]:
        names.pop()
    if repeated := [name for name in names if name and names.count(name) > 1]:
        raise InputError(f"line {start + 1}: the column {repeated[0]} is there twice")
    rows = [(line, row) for line, row in rows if any(row) and not _is_remark(row, len(names))]
    if not rows:
        raise InputError(f"there are no rows under the header on line {start + 1}")
    for line, row in rows:
        if len(row) < len(names) or any(row[len(names) :]):
            raise InputError(f"line {line} has {len(row)} cells, and the header has {len(names)}")
    columns = dict(zip(names, zip(*(row[: len(names)] for _, row in rows), strict=True), strict=True))
    check_format_marks(filter(None, columns.get("format", ())))
    return Sheet(dict(columns), [line for line, _ in rows], delimiter != ",")


def _is_remark(row: list[str], width: int) -> bool:
    return row[0].startswith("#") and (len(row) != width or not any(row[1:]))


def _find_header(lines: list[str], is_key: Callable[[str], bool], wanted: str) -> tuple[int, str]:
    """Give the index of the header line, and its delimiter."""
    for index, line in enumerate(lines):
        delimiter = max(_DELIMITERS, key=line.count)
        if not line.startswith("#") and any(
            is_key(_column_name(cell.strip(' "'))) for cell in line.split(delimiter)
        ):
            return index, delimiter
    raise InputError(f"found no header line with {wanted}")


def sheet_text(kind: str, columns: Mapping[str, Iterable[Any]], *, header: bool = True) -> str:
    """Write CSV whose last column, `format`, holds the format's name and version in the first row.

    A column, unlike a comment line, leaves the file plain CSV for every reader. With no `header` the text is
    the continuation of such a file.
    """
    stream = io.StringIO()
    writer = csv.writer(stream, lineterminator="\n")
    if header:
        writer.writerow([*map(_cell, columns), "format"])
    marks = chain([f"echorbit.{kind} 1"] * header, repeat(""))
    writer.writerows(zip(*map(_cells, columns.values()), marks, strict=False))
    return stream.getvalue()


def _cells(column: Iterable[Any]) -> Iterable[Any]:
    if not isinstance(column, np.ndarray):
        return map(_cell, column)
    plain = column.dtype.kind in "if" and not np.isnan(column).any()
    return column.tolist() if plain else map(_cell, column.tolist())


def _cell(value: Any) -> Any:
    if isinstance(value, np.generic):
        value = value.item()
    if isinstance(value, str):
        return f"'{value}" if _FORMULA.match(value) else value
    if isinstance(value, bool):
        return str(value).lower()
    return "" if value != value else value
