"""The report of `reproduce`, for a paper on association."""

from collections.abc import Iterator

from echorbit.io.sheets import sheet_text
from echorbit.reporting import plots
from echorbit.reporting.blocks import Block, Note, Picture, Table
from echorbit.reporting.formatting import column_label
from echorbit.reporting.report import Report
from echorbit.studies.association.scores import percent
from echorbit.studies.papers.comparison import Comparison, Record, Section

ComparisonDocument = dict[str, list[Record] | dict[str, str]]
"""The format `echorbit.reproduction`: the rows of each section under its key, and their `remarks`."""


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
    header = [
        column_label(name).replace(": ", ":\n").replace("-link ", "-link\n") for name in section.columns
    ]
    rows = [[_cell(each[name], form) for name, form in section.columns.items()] for each in section.records]
    return [Note(section.title, "heading"), Table(header, rows), Note(section.remark)]


def _cell(value: float | str | None, form: str) -> str:
    if value is None:
        return ""
    if form.endswith("%"):
        return percent(float(value), digits=int(form.strip(".%")))
    return format(value, form)


def _section_sheet(section: Section) -> str:
    records = section.records
    return sheet_text("comparison", {name: [each[name] for each in records] for name in section.columns})
