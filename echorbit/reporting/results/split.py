"""The report of `split`."""

from typing import TypedDict

from echorbit.reporting.blocks import Block, Note, Table, warning_notes
from echorbit.reporting.parts.sensors import SensorDocument, sensor_documents
from echorbit.reporting.report import Report
from echorbit.studies.datasets.splits import Split


class PartDocument(TypedDict):
    """One part. `objects` is null if there are no labels."""

    files: list[str]
    tracklets: int
    points: int
    objects: int | None
    sensors: list[SensorDocument]


class SplitDocument(TypedDict):
    """The format `echorbit.split`."""

    by: str
    boundaries_utc: list[str]
    parts: dict[str, PartDocument]
    notes: list[str]


class SplitReport(Report[Split]):
    """How large each part is, and where it was written."""

    def document(self) -> SplitDocument:
        """Give the counts of each part."""
        split = self.result
        return {
            "by": split.by,
            "boundaries_utc": [each.iso() for each in split.boundaries],
            "parts": {
                name: {
                    "files": list(map(str, part.files)),
                    "tracklets": len(part.tracklet_ids),
                    "points": sum(each.points for each in part.card.sensors),
                    "objects": part.card.objects,
                    "sensors": sensor_documents(part.card.sensors),
                }
                for name, part in split.parts.items()
            },
            "notes": list(split.notes),
        }

    def blocks(self) -> list[Block]:
        """Give a row for each part."""
        split, parts = self.result, self.document()["parts"]
        rows = [
            [
                name,
                *(
                    f"{each:,}"
                    for each in (part["tracklets"], part["points"], part["objects"])
                    if each is not None
                ),
            ]
            for name, part in parts.items()
        ]
        times = " and ".join(map(str, split.boundaries))
        files = [each for part in parts.values() for each in part["files"]]
        return [
            Note(f"Split by {split.by}{times and ', at '}{times}", "heading"),
            Table(["part", "tracklets", "points", "objects"][: len(rows[0])], rows),
            *[Note(f"Wrote {', '.join(files)}, each with its card beside it.")] * bool(files),
            *warning_notes(split.notes),
        ]
