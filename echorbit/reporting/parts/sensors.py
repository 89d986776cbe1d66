"""The counts for each sensor of a file of tracklets."""

from collections.abc import Sequence
from typing import TypedDict, cast

from echorbit.reporting.blocks import Table
from echorbit.studies.datasets.cards import SensorCount


class SensorDocument(TypedDict):
    """A `SensorCount`."""

    receiver: int
    name: str
    tracklets: int
    points: int
    objects: int | None
    false_tracklets: int | None


def sensor_documents(sensors: Sequence[SensorCount]) -> list[SensorDocument]:
    """Give the counts as JSON."""
    return [cast(SensorDocument, each._asdict()) for each in sensors]


def sensor_table(sensors: Sequence[SensorCount]) -> Table:
    """Give a row for each sensor, with the counts of objects only if there are labels."""
    rows = [
        [f"{receiver} {name}".strip(), *(f"{each:,}" for each in counts if each is not None)]
        for receiver, name, *counts in sensors
    ]
    header = ["sensor", "tracklets", "points", "objects", "with no object"]
    return Table(header[: len(rows[0]) if rows else 3], rows)
