"""`score`: anyone's association against a dataset's labels."""

from collections.abc import Mapping
from dataclasses import dataclass
from typing import Any

import numpy as np

from echorbit.io.sheets import parse_sheet
from echorbit.io.text import read_text
from echorbit.io.tracklets import tracklet_blocks
from echorbit.outcome import Outcome, heading
from echorbit.reporting.tables import Block
from echorbit.runtime.files import PathLike, located
from echorbit.studies.association.scores import (
    PairScore,
    numbered,
    orbit_classes,
    pair_table,
    score_document,
    score_pairs,
    score_rows,
)
from stations import InputError


@dataclass(frozen=True, eq=False, repr=False)
class Scoring(Outcome):
    """What `score` gives."""

    objects: PairScore
    """Of the pairs that share an object."""

    def _heading(self) -> dict[str, Any]:
        return heading("score")

    def _document(self) -> dict[str, Any]:
        return score_document(self.objects)

    def _blocks(self) -> list[Block]:
        return [pair_table("pairs in one object", score_rows(self.objects))]

    def __repr__(self) -> str:
        return f"<Scoring: {self.objects.overall}>"


def score(tracklets: PathLike, objects: Mapping[Any, Any] | PathLike) -> Scoring:
    """True pairs found and wrong pairs accepted, against the labels in a file of tracklets.

    `objects` maps tracklet ids to ids of your own, or is a CSV file of `tracklet_id` and `object_id`. A
    tracklet that is left out, or has an empty id, is unassigned.
    """
    ((found, labels),), _ = tracklet_blocks(tracklets, None)
    if labels is None:
        raise InputError(f"{tracklets}: it carries no labels")
    given = objects if isinstance(objects, Mapping) else _read(objects)
    owners = {str(key): "" if each is None or each != each else str(each) for key, each in given.items()}
    if strangers := set(owners) - set(found.ids.tolist()):
        raise InputError(f"{tracklets}: there is no tracklet {min(strangers)!r}")
    joined = numbered(np.array([owners.get(each, "") for each in found.ids.tolist()]))
    classes = np.full(len(found), "") if labels.states is None else orbit_classes(labels.states)
    return Scoring(score_pairs(numbered(labels.object_ids), found.seconds[found.edges[:-1]], classes, joined))


def _read(path: PathLike) -> dict[str, str]:
    with located(path):
        sheet = parse_sheet(read_text(path), lambda name: name == "tracklet_id", "the column tracklet_id")
        if "object_id" not in sheet.columns:
            raise InputError("it has no column object_id")
        owners: dict[str, str] = {}
        for line, key, owner in zip(
            sheet.lines, sheet.ids("tracklet_id"), sheet.ids("object_id"), strict=True
        ):
            if owners.setdefault(key, owner) != owner:
                raise InputError(f"line {line}: tracklet {key} has another object already")
        return owners
