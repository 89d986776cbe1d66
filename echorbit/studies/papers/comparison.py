"""Our figures beside a paper's, as tables with a remark on each."""

from collections.abc import Mapping, Sequence
from dataclasses import dataclass, field
from typing import Any

import numpy as np
from numpy.typing import ArrayLike

from echorbit.outcome import Heading, Outcome

Record = dict[str, float | str | None]
"""A row of a section, by the names of its columns."""


@dataclass(frozen=True)
class Section:
    """One table of a comparison."""

    key: str
    """Its key in the JSON, and the stem of its CSV file."""
    title: str
    columns: dict[str, str]
    """The name of each column, and the format of its cells, such as ".1%"."""
    rows: Sequence[Sequence[Any]]
    """A cell that is None or NaN is empty."""
    remark: str
    curves: tuple[str, ...] = ()
    """The label of a y axis, and the columns to draw on it against the first."""
    titles: Mapping[str, str] = field(default_factory=dict)
    """What a report calls a column whose name says too little."""
    break_before: str | None = None
    """The column at which a report goes on in a second table, with the names of the rows repeated."""

    def title_of(self, column: str) -> str:
        """Give the name under which a report shows a column."""
        return self.titles.get(column, column)

    @property
    def records(self) -> list[Record]:
        """The rows as plain Python values, with None for an empty cell."""
        return [
            {
                name: None if cell is None or cell != cell else np.asarray(cell).item()
                for name, cell in zip(self.columns, row, strict=True)
            }
            for row in self.rows
        ]


@dataclass(frozen=True, eq=False, repr=False)
class Comparison(Outcome):
    """What `reproduce` gives for a paper on association."""

    title: str
    sections: Sequence[Section]
    _start: Heading

    def _heading(self) -> Heading:
        return self._start

    def __repr__(self) -> str:
        return f"<Comparison with {self.title}>"


def median(values: ArrayLike) -> float:
    """Give the median of the values that are not NaN, or NaN if there are none."""
    numbers = np.asarray(values, float)
    numbers = numbers[~np.isnan(numbers)]
    return float(np.median(numbers)) if numbers.size else np.nan
