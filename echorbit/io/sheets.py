"""CSV files: read as people and spreadsheets save them, and written so that text stays text."""

import csv
import io
import re
import unicodedata
from collections.abc import Callable, Iterable, Mapping, Sequence
from contextlib import suppress
from dataclasses import dataclass, field
from functools import cached_property
from itertools import chain, repeat
from typing import Any

import numpy as np

from echorbit.io.separators import first_ambiguous, lone_separator, marks_shown, read_number
from echorbit.io.text import LARGEST_NUMBER, check_format_marks, check_name
from stations import InputError
from stations.arrays import Array
from stations.errors import warn_of_input

_DELIMITERS = ",;\t|"
_TITLE_LINES = 30
"""How many lines at the top are searched for the header."""
_FORMULA = re.compile(r"'*[\s]*[=+\-@]|'*[\t\r]")
"""The start of a cell that a spreadsheet would compute."""
_WHOLE_WITH_POINT = re.compile(r"(\d+\.0)?")
_TEXT_COLUMN = re.compile(r"(.*_)?(id|name|time_utc|epoch|format|vers)|")
"""The names of columns whose cells say nothing of the decimal mark."""


@dataclass(frozen=True, eq=False)
class Sheet:
    """Columns of text under lower-case names. Errors name the line, but not the file."""

    columns: dict[str, Sequence[str]]
    lines: Sequence[int]
    """The line of the file on which each row ends."""
    delimiter: str
    joins: Sequence[int] = ()
    """The lines on which the header comes again, because files were put end to end."""
    _marks: dict[str, str] = field(default_factory=dict)

    def text(self, name: str) -> list[str]:
        """Give a column's cells, without the apostrophe that keeps a spreadsheet from computing one."""
        return [cell[1:] if cell[:1] == "'" and _FORMULA.match(cell) else cell for cell in self.columns[name]]

    def ids(self, name: str) -> Array:
        """Give a column as text, [row]. Whole numbers that a program saved as 12.0 lose their points."""
        cells = self.text(name)
        longest = max(range(len(cells)), key=lambda row: len(cells[row]))
        check_name(cells[longest], name, f"line {self.lines[longest]}")
        return np.array(
            [cell[:-2] for cell in cells] if all(map(_WHOLE_WITH_POINT.fullmatch, cells)) else cells, str
        )

    def numbers(self, name: str) -> Array:
        """Give a column as floats, [row], with NaN for an empty cell."""
        cells = self.columns[name]
        if self.decimal_mark(name) != ",":
            with suppress(ValueError):
                values = np.array([float(cell or "nan") for cell in cells])
                if not np.any(np.abs(values) > LARGEST_NUMBER) and "_" not in "".join(cells):
                    return values
        mark, numbers = self.decimal_mark(name), []
        for line, cell in zip(self.lines, cells, strict=True):
            if (number := read_number(cell, mark)) is None:
                hint = "; write it with a decimal point and no thousands separator" if "," in cell else ""
                raise InputError(f"line {line}: {name} is {cell!r}, which is not a finite number{hint}")
            numbers.append(number)
        return np.array(numbers)

    def decimal_mark(self, name: str) -> str:
        """Give the decimal mark of a column's numbers such as 1,234 and 1.234; or "" if nothing shows it.

        The column's other numbers show it, or else those of the other columns. Failing that, a point is
        decimal; and between semicolons either mark is, with a warning.
        """
        if name not in self._marks:
            self._marks[name] = self._settled_mark(name)
        return self._marks[name]

    def _settled_mark(self, name: str) -> str:
        cells = self.columns[name]
        if (self.delimiter == "," and not self._has_commas) or (row := first_ambiguous(cells)) is None:
            return ""
        own, marks = marks_shown(cells), marks_shown(cells) or self._marks_shown
        if own and (stray := lone_separator(cells, own)) is not None:
            row, marks = stray, set(",.")
        if len(marks) == 1:
            return next(iter(marks))
        doubt = f"line {self.lines[row]}: {name} is {cells[row]!r}, whose mark may separate thousands"
        if marks:
            raise InputError(f"{doubt}; write every number with one decimal mark and no thousands separator")
        if self.delimiter != ";":
            return ""
        warn_of_input(f"{doubt}; it is read as a decimal mark")
        return "," if "," in cells[row] else "."

    @cached_property
    def _numeric(self) -> list[Sequence[str]]:
        return [cells for name, cells in self.columns.items() if not _TEXT_COLUMN.fullmatch(name)]

    @cached_property
    def _has_commas(self) -> bool:
        return any("," in "".join(cells) for cells in self._numeric)

    @cached_property
    def _marks_shown(self) -> set[str]:
        return set().union(*map(marks_shown, self._numeric))


def column_name(cell: str) -> str:
    """Give the form in which the names of columns are compared."""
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
        names = [column_name(cell) for cell in next(reader)]
        rows = [(start + reader.line_num, [cell.strip() for cell in row]) for row in reader]
    except csv.Error as error:
        raise InputError(f"line {start + reader.line_num}: {error}") from None
    while not names[-1]:
        names.pop()
    if repeated := [name for name in names if name and names.count(name) > 1]:
        raise InputError(f"line {start + 1}: the column {repeated[0]} is there twice")
    rows = [(line, row) for line, row in rows if any(row) and not _is_remark(row, len(names))]
    joins = _joins(rows, names, next(filter(is_key, names), ""))
    rows = [each for each in rows if each[0] not in joins]
    if not rows:
        raise InputError(f"there are no rows under the header on line {start + 1}")
    for line, row in rows:
        if len(row) == len(names) - 1 and names[-1] == "format":
            row.append("")
            if line == len(lines):
                warn_of_input(
                    f"line {line} has no last cell and no line end, so the file may be cut short there"
                )
        if len(row) < len(names) or any(row[len(names) :]):
            raise InputError(f"line {line} has {len(row)} cells, and the header has {len(names)}")
    columns = dict(zip(names, zip(*(row[: len(names)] for _, row in rows), strict=True), strict=True))
    check_format_marks(filter(None, columns.get("format", ())))
    return Sheet(dict(columns), [line for line, _ in rows], delimiter, sorted(joins))


def _joins(rows: list[tuple[int, list[str]]], names: list[str], key: str) -> set[int]:
    """Give the lines that repeat the header, whose `key` is one of its names. Another header is refused."""
    joins, spellings = set(), {key, key.upper(), key.title(), key.capitalize()}
    for line, row in rows:
        if not spellings.isdisjoint(row) and len(set(again := list(map(column_name, row))) & set(names)) > 1:
            if again[: len(names)] != names or any(again[len(names) :]):
                raise InputError(f"line {line} is another header, with other columns than the first")
            joins.add(line)
    return joins


def _is_remark(row: list[str], width: int) -> bool:
    return row[0].startswith("#") and (len(row) != width or not any(row[1:]))


def _find_header(lines: list[str], is_key: Callable[[str], bool], wanted: str) -> tuple[int, str]:
    """Give the index of the header line, and its delimiter."""
    for index, line in enumerate(lines):
        delimiter = max(_DELIMITERS, key=line.count)
        if not line.startswith("#") and any(
            is_key(column_name(cell.strip(' "'))) for cell in line.split(delimiter)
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
