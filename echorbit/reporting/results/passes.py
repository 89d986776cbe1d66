"""The report of `passes`."""

from typing import TypedDict

import numpy as np

from echorbit.io.sheets import sheet_text
from echorbit.reporting.blocks import Block, Note, Table
from echorbit.reporting.parts.skipped import SkippedDocument, skipped_documents, skipped_notes
from echorbit.reporting.report import Report
from echorbit.studies.datasets.passes import Passes
from stations.arrays import Array
from stations.time import iso_times

_MOST_SHOWN = 20
_TO_TENTHS = slice(len("YYYY-MM-DDThh:mm:ss.s"))


class PassDocument(TypedDict):
    """One pass."""

    object_id: int
    start_utc: str
    stop_utc: str
    receiver: int


class PassesDocument(TypedDict):
    """The format `echorbit.passes`."""

    passes: list[PassDocument]
    skipped: list[SkippedDocument]


class PassesReport(Report[Passes]):
    """When each object is in view."""

    def document(self) -> PassesDocument:
        """Give every pass."""
        passes = self.result
        columns = (
            passes.object_ids.tolist(),
            self._utc(passes.start),
            self._utc(passes.stop),
            passes.receiver.tolist(),
        )
        return {
            "passes": [
                {"object_id": number, "start_utc": start, "stop_utc": stop, "receiver": receiver}
                for number, start, stop, receiver in zip(*columns, strict=True)
            ],
            "skipped": skipped_documents(passes.skipped),
        }

    def blocks(self) -> list[Block]:
        """Show the first few."""
        passes, count = self.result, len(self.result.start)
        starts, stops = (self._utc(each[:_MOST_SHOWN]) for each in (passes.start, passes.stop))
        columns = passes.object_ids, starts, stops, passes.stop - passes.start, passes.receiver
        rows = [
            [str(number), start[_TO_TENTHS], stop[_TO_TENTHS], f"{seconds:.1f}", str(receiver)]
            for number, start, stop, seconds, receiver in zip(*columns, strict=False)
        ]
        objects = len(np.unique(passes.object_ids))
        blocks: list[Block] = [
            Note(f"{count:,} passes of {objects:,} objects from {passes.epoch.rounded()}", "heading"),
            Table(["object", "start, UTC", "stop, UTC", "seconds", "receiver"], rows),
        ]
        if count > _MOST_SHOWN:
            blocks.append(
                Note(f"The other {count - _MOST_SHOWN:,} are in the JSON, and in passes.csv with --out.")
            )
        return blocks + skipped_notes(passes.skipped)

    def files(self) -> dict[str, str]:
        """Write every pass as CSV."""
        passes = self.result
        columns: dict[str, Array | list[str]] = {
            "object_id": passes.object_ids,
            "start_utc": self._utc(passes.start),
            "stop_utc": self._utc(passes.stop),
            "receiver": passes.receiver,
        }
        return {"passes.csv": sheet_text("passes", columns)}

    def _utc(self, seconds: Array) -> list[str]:
        """Write times from the survey's start as ISO 8601, to the millisecond."""
        return iso_times(self.result.epoch, np.round(seconds, 3))
