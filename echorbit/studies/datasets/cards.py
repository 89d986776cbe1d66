"""`data_card`: what a file of tracklets holds, and how it was made."""

import math
from collections import Counter, defaultdict
from dataclasses import dataclass
from pathlib import Path
from typing import Any, NamedTuple

import numpy as np

from echorbit.config.network import sensors_of
from echorbit.config.schema import Scenario
from echorbit.io.records import Annex, Labels
from echorbit.io.tracklet_columns import to_file_units
from echorbit.io.tracklets import name_of
from echorbit.outcome import Heading, Outcome, heading
from echorbit.presenter import presenter_of
from echorbit.runtime.files import PathLike, check_free, write_text
from echorbit.studies.datasets.provenance import sensor_sentences, truth_sentences
from echorbit.studies.datasets.sources import Source
from orbit import Tracklets
from stations import Epoch, InputError
from stations.arrays import Array
from stations.indices import RECEIVER

CARD = "card.md"


class SensorCount(NamedTuple):
    """What one sensor gave."""

    receiver: int
    """Its number. Telescopes count on after the radars' receivers."""
    name: str
    """Its name, which may be empty."""
    tracklets: int
    """How many tracklets, false ones included."""
    points: int
    """How many points they hold."""
    objects: int | None
    """How many objects it saw; or None if there are no labels."""
    false_tracklets: int | None
    """How many of its tracklets have no object; or None if there are no labels."""


class ColumnRange(NamedTuple):
    """The values of one column, in the unit of its name."""

    points: int
    """How many points have a value."""
    least: float
    """The least of them, in the unit of its name."""
    greatest: float
    """The greatest, in the unit of its name."""


@dataclass(frozen=True, eq=False, repr=False)
class DataCard(Outcome):
    """What `data_card` gives. It comes from the file alone, so it tells no more than the file does."""

    name: str
    """The file's name, without its folder."""
    span: tuple[Epoch, Epoch] | None
    """The times of the first and the last point, if there are any."""
    sensors: tuple[SensorCount, ...]
    """The counts for each sensor."""
    objects: int | None
    """How many objects have a tracklet; or None if there are no labels."""
    outliers: int | None
    """How many points are labelled as outliers; or None if the file does not say."""
    columns: dict[str, ColumnRange]
    """The columns of the points."""
    events: dict[str, dict[str, Array]]
    """The tables of truth that list any event or bias, as columns [row] in the units of their names."""
    method: tuple[str, ...]
    """Sentences on how the file was made. There are none if it does not say."""
    scenario: Scenario | None
    """The scenario that made it, if the file stores the whole of that."""
    notes: tuple[str, ...] = ()
    """What the file holds that was not read."""

    def to_markdown(self) -> str:
        """Write the card.

        Returns:
            Markdown, to be published beside the file.
        """
        return str(presenter_of(self).files()[CARD])

    def _heading(self) -> Heading:
        return heading("card")

    def __repr__(self) -> str:
        return f"<DataCard of {self.name}: {sum(each.tracklets for each in self.sensors):,} tracklets>"


class Census:
    """The counts of a file, which are gathered a block at a time."""

    def __init__(self, *, labelled: bool = False) -> None:
        self._labelled, self._outliers = labelled, list[int]()
        self._tracklets, self._points, self._false = Counter[int](), Counter[int](), Counter[int]()
        self._objects, self._names = defaultdict[int, set[str]](set), dict[int, str]()
        self._columns: dict[str, ColumnRange] = {}
        self._ends: list[Epoch] = []

    def add(self, tracklets: Tracklets, labels: Labels | None) -> None:
        """Count a block."""
        self._labelled |= labels is not None
        if not len(tracklets):
            return
        self._ends += [tracklets.epoch + each for each in (tracklets.seconds.min(), tracklets.seconds.max())]
        for sensor in np.unique(tracklets.receiver).tolist():
            own = tracklets.receiver == sensor
            self._tracklets[sensor] += int(own.sum())
            self._points[sensor] += int(tracklets.counts[own].sum())
            if tracklets.participants is not None:
                self._names[sensor] = str(tracklets.participants[own.argmax(), RECEIVER])
            if labels:
                self._objects[sensor] |= set(labels.object_ids[own].tolist()) - {""}
                self._false[sensor] += int(np.sum(labels.object_ids[own] == ""))
        if labels and "stray" in labels.points:
            self._outliers.append(int(labels.points["stray"].sum()))
        for name, column in tracklets.columns.items():
            ((key, values),) = to_file_units({name: column[~np.isnan(column)]}).items()
            count, least, greatest = self._columns.get(key, (0, math.inf, -math.inf))
            if len(values):
                ends = float(values.min(initial=least)), float(values.max(initial=greatest))
                self._columns[key] = ColumnRange(count + len(values), *ends)

    def card(
        self, name: str, annex: Annex, stored: Scenario | None, *, is_whole: bool, notes: tuple[str, ...] = ()
    ) -> DataCard:
        """Make the card of a file that stores this scenario, which `is_whole` or has only the sensors."""
        names = dict(enumerate(each.name or "" for each in sensors_of(stored))) if stored else {}
        names |= self._names
        sensors = tuple(
            SensorCount(
                each,
                names.get(each, ""),
                self._tracklets[each],
                self._points[each],
                *((len(self._objects[each]), self._false[each]) if self._labelled else (None, None)),
            )
            for each in sorted({*names, *self._tracklets})
        )
        whole = stored if is_whole else None
        return DataCard(
            name,
            (min(self._ends), max(self._ends)) if self._ends else None,
            sensors,
            len(set[str]().union(*self._objects.values())) if self._labelled else None,
            sum(self._outliers) if self._outliers else None,
            self._columns,
            annex.events,
            (*sensor_sentences(whole), *truth_sentences(whole)) if whole else annex.history,
            whole,
            notes,
        )


def data_card(
    source: PathLike | Any,
    out: PathLike | None = None,
    *,
    tdm: dict[str, str] | None = None,
    overwrite: bool = False,
) -> DataCard:
    """Describe a file of tracklets: its counts for each sensor, its columns, its labels and how it was made.

    Args:
        source: A file of tracklets in any format, a table of their points, or `Tracklets`.
        out: A file to write the card to as Markdown, such as "README.md".
        tdm: The conventions of a TDM that echorbit did not write, with the keys of a scenario's [tdm].
        overwrite: Whether to replace that file if it is there already.

    Returns:
        The card.
    """
    if out is not None:
        if Path(out).suffix.lower() not in (".md", ".markdown"):
            raise InputError(f"{out}: a card is written as Markdown, so its name ends in .md")
        check_free(out, overwrite)
    opened, census = Source.open(source, tdm), Census()
    for block in opened.blocks():
        census.add(*block)
    name = Path(name_of(source)).name
    is_whole = opened.whole_scenario is not None
    card = census.card(name, opened.annex, opened.scenario, is_whole=is_whole, notes=tuple(opened.notes))
    if out is not None:
        write_text(out, card.to_markdown(), overwrite=overwrite)
    return card
