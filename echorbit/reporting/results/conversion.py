"""The report of `convert`."""

from typing import NotRequired, TypedDict

from echorbit.reporting.blocks import Block, Note, warning_notes
from echorbit.reporting.report import Report
from echorbit.studies.conversion import Conversion


class ConversionDocument(TypedDict):
    """The format `echorbit.conversion`. It has the one count that suits the file."""

    file: str
    notes: list[str]
    tracklets: NotRequired[int]
    orbits: NotRequired[int]
    dwells: NotRequired[int]


class ConversionReport(Report[Conversion]):
    """What was written, and what was left out."""

    def document(self) -> ConversionDocument:
        """Give the file, the notes and the count."""
        conversion = self.result
        document = ConversionDocument(file=str(conversion.path), notes=list(conversion.notes))
        document[conversion.kind] = conversion.count
        return document

    def blocks(self) -> list[Block]:
        """Say the same in words."""
        conversion = self.result
        kind = conversion.kind.removesuffix("s") if conversion.count == 1 else conversion.kind
        summary = Note(f"Wrote {conversion.count:,} {kind} to {conversion.path}.")
        return [summary, *warning_notes(conversion.notes)]
