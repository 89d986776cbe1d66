"""The report of `data_card`."""

from collections.abc import Iterator
from typing import TypedDict

import numpy as np

from echorbit.reporting.blocks import Block, Note, Table, warning_notes
from echorbit.reporting.formatting import flattened, to_the_second
from echorbit.reporting.markdown import as_markdown
from echorbit.reporting.parts.sensors import SensorDocument, sensor_documents, sensor_table
from echorbit.reporting.report import Report
from echorbit.studies.datasets.cards import CARD, DataCard

_EVENTS = {"manoeuvres": "burns", "thrusts": "spells of thrust", "fragments": "fragments"}
_CONVENTIONS = (
    "Each column's name ends in its unit, and times are those of reception in UTC. Range is the whole path "
    "from the transmitter to the receiver. A sigma is in its column's own unit, and is not an arc on the sky."
)
_NO_LABELS = "The file has no labels."
_WHOLE = "The file stores its whole scenario, from which the labels can be made again."
_LIMITS = (
    "The data are simulated. Their errors follow the stated models more closely than those of real sensors "
    "do, so a method may do worse on real data."
)


class ColumnDocument(TypedDict):
    """A `ColumnRange`."""

    points: int
    least: float
    greatest: float


class CardDocument(TypedDict):
    """The format `echorbit.card`. What only labels could tell is null without them."""

    file: str
    start_utc: str | None
    stop_utc: str | None
    tracklets: int
    points: int
    objects: int | None
    outliers: int | None
    sensors: list[SensorDocument]
    columns: dict[str, ColumnDocument]
    events: dict[str, int]
    method: list[str]
    scenario: dict[str, object] | None
    notes: list[str]


class DataCardReport(Report[DataCard]):
    """What a file holds, and how it was made."""

    def document(self) -> CardDocument:
        """Give the counts and the sentences."""
        card = self.result
        start, stop = (each.iso() for each in card.span) if card.span else (None, None)
        return {
            "file": card.name,
            "start_utc": start,
            "stop_utc": stop,
            "tracklets": sum(each.tracklets for each in card.sensors),
            "points": sum(each.points for each in card.sensors),
            "objects": card.objects,
            "outliers": card.outliers,
            "sensors": sensor_documents(card.sensors),
            "columns": {
                key: {"points": count, "least": least, "greatest": greatest}
                for key, (count, least, greatest) in card.columns.items()
            },
            "events": {name: len(card.events[name]["object_id"]) for name in _EVENTS if name in card.events},
            "method": list(card.method),
            "scenario": card.scenario.to_dict() if card.scenario else None,
            "notes": list(card.notes),
        }

    def blocks(self) -> list[Block]:
        """Give the counts, and then the details."""
        card = self.result
        summary = "{tracklets:,} tracklets with {points:,} points".format_map(self.document())
        span = ", from {} to {}".format(*map(to_the_second, card.span)) if card.span else ""
        return [
            Note("Contents", "heading"),
            Note(f"{summary}{span}."),
            sensor_table(card.sensors),
            *self.details(),
        ]

    def details(self) -> Iterator[Block]:
        """Say how the file was made, and give its labels and its columns."""
        card = self.result
        yield Note("How it was made", "heading")
        yield from map(Note, card.method or ["The file does not say how it was made."])
        if card.method and card.method[0].startswith("echorbit simulated"):
            yield Note(_LIMITS)
        yield Note("Labels", "heading")
        yield from self._labels()
        yield Note("Columns", "heading")
        yield Note(_CONVENTIONS)
        rows = [
            [key, f"{count:,}", f"{low:.6g}", f"{high:.6g}"]
            for key, (count, low, high) in card.columns.items()
        ]
        yield Table(["column", "points", "least", "greatest"], rows)
        yield from warning_notes(card.notes)

    def _labels(self) -> Iterator[Block]:
        card = self.result
        if card.objects is None:
            yield Note(_NO_LABELS)
        else:
            counts = {"objects": card.objects, "outliers among the points": card.outliers}
            counts |= {"tracklets with no object": sum(each.false_tracklets or 0 for each in card.sensors)}
            counts |= {_EVENTS[name]: count for name, count in self.document()["events"].items()}
            yield Table(
                ["labelled", "count"], [[key, f"{n:,}"] for key, n in counts.items() if n is not None]
            )
        if biases := card.events.get("biases"):
            keys = [
                key for key, each in biases.items() if each.dtype.kind == "f" and np.nan_to_num(each).any()
            ]
            rows = [
                [f"{number} {name}".strip(), *("" if np.isnan(each) else f"{each:.4g}" for each in values)]
                for number, name, *values in zip(
                    *map(biases.__getitem__, ["receiver", "name", *keys]), strict=True
                )
            ]
            yield Table(["bias of sensor", *keys], rows)
        if card.scenario:
            yield Note(_WHOLE)

    def title(self) -> str:
        """Name the file."""
        return f"Data card of {self.result.name}"

    def files(self) -> dict[str, str]:
        """Give the card as Markdown, with any scenario at its foot."""
        blocks = self.blocks()
        if scenario := self.result.scenario:
            blocks += [
                Note("Scenario", "heading"),
                Table(["key", "value"], list(flattened(scenario.to_dict()))),
            ]
        return {CARD: as_markdown(self.title(), blocks)}
