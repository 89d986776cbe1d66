"""The report of `reproduce`, for a paper on association."""

from collections.abc import Iterator
from itertools import takewhile
from textwrap import wrap

from echorbit.io.sheets import sheet_text
from echorbit.reporting import plots
from echorbit.reporting.blocks import Block, Note, Picture, Table
from echorbit.reporting.formatting import column_label
from echorbit.reporting.report import Report
from echorbit.studies.association.scores import percent
from echorbit.studies.papers.comparison import Comparison, Record, Section

ComparisonDocument = dict[str, list[Record] | dict[str, str]]
"""The format `echorbit.reproduction`: the rows of each section under its key, and their `remarks`."""
_HEADER_WIDTH = 9


class ComparisonReport(Report[Comparison]):
    """Our figures beside a paper's."""

    def document(self) -> ComparisonDocument:
        """Give each section's rows and remark."""
        sections = self.result.sections
        remarks = {each.key: each.remark for each in sections}
        return {**{each.key: each.records for each in sections}, "remarks": remarks}

    def blocks(self) -> list[Block]:
        """Show the sections, with a blank line between them."""
        return [block for each in self.result.sections for block in (Note(""), *_section_blocks(each))][1:]

    def files(self) -> dict[str, str]:
        """Write each section as CSV."""
        return {f"{each.key}.csv": _section_sheet(each) for each in self.result.sections}

    def title(self) -> str:
        """Name the paper."""
        return self.result.title

    def page(self) -> Iterator[Block | Picture]:
        """Follow each section with its curves, if it has any."""
        for section in self.result.sections:
            yield from _section_blocks(section)
            if section.curves:
                yield Picture(plots.comparison.curves(section), f"{section.title}.")


def _section_blocks(section: Section) -> list[Block]:
    names = list(section.columns)
    parts = [names]
    if section.break_before:
        cut, row_names = names.index(section.break_before), takewhile(lambda n: not section.columns[n], names)
        parts = [names[:cut], [*row_names, *names[cut:]]]
    return [Note(section.title, "heading"), *(_table(section, each) for each in parts), Note(section.remark)]


def _table(section: Section, names: list[str]) -> Table:
    header = [_header(column_label(section.title_of(name))) for name in names]
    rows = [[_cell(each[name], section.columns[name]) for name in names] for each in section.records]
    return Table(header, rows)


def _header(label: str) -> str:
    """Break a column's title after its colon, and wherever else it is long, so that wide tables fit."""
    parts = label.replace(": ", ":\n").split("\n")
    return "\n".join(
        line
        for part in parts
        for line in wrap(part, _HEADER_WIDTH, break_long_words=False, break_on_hyphens=False)
    )


def _cell(value: float | str | None, form: str) -> str:
    if value is None:
        return ""
    if form.endswith("%"):
        return percent(float(value), digits=int(form.strip(".%")))
    return format(value, form)


def _section_sheet(section: Section) -> str:
    records = section.records
    return sheet_text("comparison", {name: [each[name] for each in records] for name in section.columns})
