"""`score`: anyone's association against a dataset's labels."""

from collections.abc import Mapping
from dataclasses import dataclass
from typing import Any

import numpy as np

from echorbit.io.assignments import read_objects
from echorbit.io.tracklets import name_of, read_whole
from echorbit.outcome import Heading, Outcome, heading
from echorbit.runtime.files import PathLike
from echorbit.studies.association.scores import PairScore, numbered, orbit_classes, score_pairs
from orbit.association.windows import start_times
from stations import InputError


@dataclass(frozen=True, eq=False, repr=False)
class Scoring(Outcome):
    """What `score` gives."""

    objects: PairScore
    """The recall and the false-link rate of the pairs that were put in one object."""

    def _heading(self) -> Heading:
        return heading("score")

    def __repr__(self) -> str:
        return f"<Scoring: {self.objects.overall}>"


def score(tracklets: PathLike, objects: Mapping[Any, Any] | PathLike) -> Scoring:
    """Score your own association against the labels in a file of tracklets.

    Args:
        tracklets: A labelled file, such as `dataset` writes, or a DataFrame of its points.
        objects: A mapping from tracklet ids to object ids of your own, or a CSV file with the columns
            `tracklet_id` and `object_id`. A tracklet that is left out, or has an empty id, is unassigned.

    Returns:
        The recall and the false-link rate over pairs of tracklets: in all, by gap, and by class of orbit.
    """
    data, labels, *_ = read_whole(tracklets)
    if labels is None:
        raise InputError(f"{name_of(tracklets)}: it carries no labels")
    given = objects if isinstance(objects, Mapping) else read_objects(objects)
    owners = {str(key): "" if each is None or each != each else str(each) for key, each in given.items()}
    if unknown := set(owners) - set(data.ids.tolist()):
        raise InputError(f"{name_of(tracklets)}: there is no tracklet {min(unknown)!r}")
    joined = numbered(np.array([owners.get(each, "") for each in data.ids.tolist()]))
    classes = np.full(len(data), "") if labels.states is None else orbit_classes(labels.states)
    return Scoring(score_pairs(numbered(labels.object_ids), start_times(data), classes, joined))
