"""The report of `dataset`."""

from collections.abc import Iterator
from typing import TypedDict

import numpy as np

from echorbit.reporting import plots
from echorbit.reporting.blocks import Block, Note, Picture, Table
from echorbit.reporting.parts.schedules import (
    OverloadDocument,
    ScheduleDocument,
    overload_documents,
    overload_notes,
    schedule_blocks,
    schedule_document,
)
from echorbit.reporting.parts.sensors import SensorDocument, sensor_documents, sensor_table
from echorbit.reporting.parts.skipped import SkippedDocument, skipped_documents, skipped_notes
from echorbit.reporting.report import Report
from echorbit.reporting.results.data_card import DataCardReport
from echorbit.studies.datasets.study import Dataset
from sim.surveys.populations import orbit_class

_NOTHING_SEEN = (
    "Nothing was seen. `passes` shows what comes into view. A telescope needs a dark sky and a sunlit "
    "target, and `budget` shows what a radar detects."
)


class DatasetDocument(TypedDict):
    """The format `echorbit.dataset`. `objects` counts those that were seen, and `population` all."""

    file: str
    tracklets: int
    objects: int
    points: int
    false_tracklets: int
    population: int
    sensors: list[SensorDocument]
    skipped: list[SkippedDocument]
    schedule: ScheduleDocument | None
    overloads: list[OverloadDocument]


class DatasetReport(Report[Dataset]):
    """How much of the population a survey saw."""

    def document(self) -> DatasetDocument:
        """Give the counts."""
        dataset, counts = self.result, self.result.objects["tracklets"]
        return {
            "file": str(dataset.path),
            "tracklets": dataset.tracklets,
            "objects": int(np.count_nonzero(counts)),
            "points": dataset.points,
            "false_tracklets": dataset.tracklets - int(counts.sum()),
            "population": len(counts),
            "sensors": sensor_documents(dataset.sensors),
            "skipped": skipped_documents(dataset.skipped),
            "schedule": schedule_document(dataset),
            "overloads": overload_documents(dataset),
        }

    def blocks(self) -> list[Block]:
        """Count the objects and their tracklets by the class of their orbits."""
        dataset, totals = self.result, self.document()
        classes = orbit_class(dataset.objects["perigee_height_m"], dataset.objects["apogee_height_m"])
        rows = []
        for name in ("leo", "meo", "heo", "geo"):
            if len(counts := dataset.objects["tracklets"][classes == name]):
                rows.append(
                    [name.upper(), f"{len(counts):,}", f"{np.count_nonzero(counts):,}", f"{counts.sum():,}"]
                )
        if totals["false_tracklets"]:
            rows.append(["false", "", "", f"{totals['false_tracklets']:,}"])
        title = "{tracklets:,} tracklets of {objects:,} objects, with {points:,} points".format_map(totals)
        return [
            Note(title, "heading"),
            Table(["", "objects", "seen", "tracklets"], rows),
            *[sensor_table(dataset.sensors)] * (len(dataset.sensors) > 1),
            *([] if dataset.tracklets else [Note(_NOTHING_SEEN, "warning")]),
            *schedule_blocks(dataset),
            *overload_notes(dataset),
            *skipped_notes(dataset.skipped),
        ]

    def title(self) -> str:
        """Say what the file is."""
        return "Tracklet dataset"

    def page(self) -> Iterator[Block | Picture]:
        """Add the timeline of any schedule, the survey's yield, and the data card."""
        yield from self.blocks()
        if self.result.schedule:
            yield Picture(
                plots.timeline.schedule_timeline(self.result),
                "What each sensor does through the survey, and how many objects have had a tracklet.",
            )
        yield Picture(
            plots.dataset.survey_yield(self.result),
            "The yield by height, and by size. With fixed noise, size plays no part.",
        )
        if self.result.card:
            yield from DataCardReport(self.result.card).details()
