"""Tables in memory: pandas DataFrames, numpy record arrays, and dicts of columns."""

from collections.abc import Iterable, Mapping
from dataclasses import dataclass
from importlib import import_module
from types import ModuleType
from typing import Any

import numpy as np

from echorbit.io.sheets import column_name
from echorbit.io.text import check_format_marks, check_name
from stations import InputError
from stations.arrays import Array


def from_extra(module: str, purpose: str) -> ModuleType:
    """Import a module of the extra `tables`, or say how to install it."""
    try:
        return import_module(module)
    except ImportError:
        package = module.partition(".")[0]
        raise InputError(f"{purpose} needs {package}: pip install 'echorbit[tables]'") from None


def as_table(columns: Mapping[str, Array], *, pandas: bool) -> Any:
    """Give columns of one length as a DataFrame, or else as a record array."""
    if pandas:
        return from_extra("pandas", "pandas=True").DataFrame(columns)
    kinds = np.dtype([(key, each.dtype) for key, each in columns.items()])
    return np.rec.fromarrays(list(columns.values()), kinds)


def is_table(thing: object) -> bool:
    """Tell a table in memory from a path, without importing pandas."""
    has_fields = isinstance(thing, np.ndarray) and thing.dtype.names is not None
    return has_fields or isinstance(thing, Mapping) or hasattr(type(thing), "itertuples")


@dataclass(frozen=True, eq=False)
class Frame:
    """Typed columns under lower-case names. Errors count the rows from 0."""

    columns: dict[str, Array]
    joins = ()

    @classmethod
    def of(cls, table: Any) -> "Frame":
        """Take the columns of what `is_table`. A DataFrame's index counts as columns if it has names."""
        if isinstance(table, np.ndarray):
            return cls.of_columns((name, table[name]) for name in table.dtype.names or ())
        if isinstance(table, Mapping):
            return cls.of_columns((name, _plain(column)) for name, column in table.items())
        levels = [name for name in table.index.names if name is not None and name not in table.columns]
        columns = [*((name, table.index.get_level_values(name)) for name in levels), *table.items()]
        return cls.of_columns((name, _plain(column)) for name, column in columns)

    @classmethod
    def of_columns(cls, named: Iterable[tuple[Any, Array]]) -> "Frame":
        """Check that some named columns make a table."""
        columns: dict[str, Array] = {}
        for given, column in named:
            if (name := column_name(str(given))) in columns:
                raise InputError(f"the column {name} is there twice")
            if column.ndim != 1 or len(column) != len(next(iter(columns.values()), column)):
                raise InputError(f"the column {name} must be a list that is as long as the others")
            columns[name] = column
        frame = cls(columns)
        if not frame.lines:
            raise InputError("it has no rows")
        check_format_marks(set(frame.text("format")) if "format" in columns else ())
        return frame

    @property
    def lines(self) -> range:
        """The number of each row."""
        return range(len(next(iter(self.columns.values()), ())))

    def text(self, name: str) -> list[str]:
        """Give a column's cells as text, which is empty for a missing value. 12.0 is "12"."""
        column = self.columns[name]
        if column.dtype.kind == "M":
            times = np.datetime_as_string(column, "ns")
            return list(np.where(np.isnat(column), "", times).tolist())
        return list(map(_text, column.tolist()))

    def ids(self, name: str) -> Array:
        """Give a column as names, [row]."""
        cells = self.text(name)
        longest = int(np.argmax(list(map(len, cells))))
        check_name(cells[longest], name, f"row {longest}")
        return np.array(cells, str)

    def numbers(self, name: str) -> Array:
        """Give a column as floats, [row], with NaN for a missing value."""
        column = self.columns[name]
        if column.dtype.kind in "fiu":
            return column.astype(float)
        numbers = np.empty(len(column))
        for row, cell in enumerate(self.text(name)):
            try:
                numbers[row] = float(cell or "nan")
            except ValueError:
                raise InputError(f"row {row}: {name} is {cell[:60]!r}, which is not a number") from None
        return numbers


def _plain(column: Any) -> Array:
    """Give a column in one of numpy's types, with times in UTC and None for pandas' missing values."""
    if not hasattr(column, "isna"):
        return np.asarray(column)
    if getattr(column.dtype, "tz", None):
        return np.asarray(column.array.tz_convert("UTC").tz_localize(None))
    if isinstance(column.dtype, np.dtype) and column.dtype.kind != "O":
        return np.asarray(column)
    return np.where(column.isna(), np.array(None), np.asarray(column.astype(object)))


def _text(cell: Any) -> str:
    if cell is None or cell != cell:
        return ""
    if isinstance(cell, bytes):
        return cell.decode(errors="replace")
    if hasattr(cell, "isoformat"):
        return str(cell.isoformat())
    return str(int(cell) if isinstance(cell, float) and cell.is_integer() else cell)
