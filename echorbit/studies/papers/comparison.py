"""Our figures beside a paper's, as tables with a remark on each."""

from collections.abc import Sequence
from dataclasses import dataclass
from typing import Any

import numpy as np

from echorbit.io.sheets import sheet_text
from echorbit.outcome import Outcome
from echorbit.reporting.tables import Block, Note, Table
from echorbit.studies.association.scores import percent


def _cell(value: Any, form: str) -> str:
    if form.endswith("%"):
        return percent(value, int(form[1]))
    return "" if value is None else format(value, form)


@dataclass(frozen=True)
class Section:
    """`columns` gives each column's name its format. A cell that is None or NaN is empty."""

    key: str
    title: str
    columns: dict[str, str]
    rows: Sequence[Sequence[Any]]
    remark: str
    curves: tuple[str, ...] = ()
    """The label of a y axis, and the columns to draw on it against the first."""

    @property
    def records(self) -> list[dict[str, Any]]:
        return [
            {
                name: None if cell is None or cell != cell else np.asarray(cell).item()
                for name, cell in zip(self.columns, row, strict=True)
            }
            for row in self.rows
        ]

    @property
    def blocks(self) -> list[Block]:
        cells = [[_cell(each[name], form) for name, form in self.columns.items()] for each in self.records]
        return [
            Note(self.title, "heading"),
            Table([name.replace(": ", ":\n") for name in self.columns], cells),
            Note(self.remark),
        ]


@dataclass(frozen=True, eq=False, repr=False)
class Comparison(Outcome):
    title: str
    sections: Sequence[Section]
    _inputs: dict[str, Any]

    def _heading(self) -> dict[str, Any]:
        return self._inputs

    def _document(self) -> dict[str, Any]:
        return {each.key: each.records for each in self.sections} | {
            "remarks": {each.key: each.remark for each in self.sections}
        }

    def _tables(self) -> dict[str, str]:
        return {
            f"{each.key}.csv": sheet_text(
                "comparison", {name: [row[name] for row in each.records] for name in each.columns}
            )
            for each in self.sections
        }

    def _blocks(self) -> list[Block]:
        return [block for each in self.sections for block in (*each.blocks, Note(""))][:-1]

    def to_html(self) -> str:
        from echorbit.reporting.pages.page import Picture, picture, render
        from echorbit.reporting.plots.comparison import curves

        blocks: list[Block | Picture] = []
        for each in self.sections:
            blocks += [*each.blocks, *([picture(curves(each), f"{each.title}.")] if each.curves else [])]
        return render(self.title, blocks)

    def __repr__(self) -> str:
        return f"<Comparison with {self.title}>"


def median(values: Any) -> float:
    """Of those that are numbers."""
    values = np.asarray(values, float)
    return float(np.median(values[~np.isnan(values)])) if np.any(~np.isnan(values)) else np.nan
