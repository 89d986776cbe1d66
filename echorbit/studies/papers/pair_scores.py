"""A paper's method of association beside the default, each scored by its pairs of tracklets."""

from collections.abc import Iterable

import numpy as np

from echorbit.studies.association.outcome import Association
from echorbit.studies.association.scores import PairCount, PairScore, numbered, score_pairs
from orbit.association.windows import start_times
from stations.arrays import Array


def pair_score(association: Association, true_ids: Array, among: Array | None = None) -> PairScore:
    """Score a paper's method by its links, as the papers do, and the default by its objects.

    `true_ids` names each tracklet's object. With a mask `among`, only pairs whose earlier tracklet is in it
    count.
    """
    joined = numbered(association.object_ids) if association.links is None else association.links
    starts = start_times(association.tracklets)
    return score_pairs(numbered(true_ids), starts, np.zeros(len(true_ids), str), joined, among=among)


def rates(counts: Iterable[PairCount]) -> list[float | None]:
    """The recall and the false-link rate of each count in turn, as the cells of a row."""
    return [rate for count in counts for rate in (count.recall, count.false_link_rate)]
