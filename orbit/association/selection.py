"""The best global hypothesis: the hypotheses that share no tracklet and together score highest."""

from collections.abc import Sequence

import numpy as np
from scipy.optimize import linprog
from scipy.sparse import csc_array

from orbit.association.search import Hypothesis
from stations.arrays import Array

_PENALTY_SHARE, _MOST_PENALTY = 0.2, 50.0


def incidence(hypotheses: Sequence[Hypothesis], tracklets: int) -> csc_array:
    """The matrix [tracklet, hypothesis] that has a one where the tracklet is a member."""
    rows = np.array([member for each in hypotheses for member in each.members], int)
    edges = np.cumsum([0, *(len(each.members) for each in hypotheses)])
    return csc_array((np.ones(len(rows)), rows, edges), (tracklets, len(hypotheses)))


def missed_detections(scores: Array | float) -> Array:
    """The penalty on objects of these scores for the passes in which they were not seen.

    A score takes no account of those. They count against two objects that share out the time between them.
    """
    return np.clip(_PENALTY_SHARE * np.asarray(scores), 0, _MOST_PENALTY)


def penalised_scores(hypotheses: Sequence[Hypothesis]) -> Array:
    """The scores [hypothesis], less that penalty."""
    scores = np.array([each.score for each in hypotheses])
    return scores - missed_detections(scores)


def select(hypotheses: Sequence[Hypothesis], tracklets: int) -> list[Hypothesis]:
    """Solve the set-packing problem by rounding its linear relaxation, which is nearly always whole."""
    hypotheses = [each for each in hypotheses if each.score > 0]
    if not hypotheses:
        return []
    scores = penalised_scores(hypotheses)
    shares: Array = linprog(
        -scores, incidence(hypotheses, tracklets), np.ones(tracklets), method="highs-ipm"
    ).x
    chosen, taken = [], set[int]()
    for index in np.lexsort((-scores, -np.round(shares, 6))):
        if taken.isdisjoint(hypotheses[index].members):
            chosen.append(hypotheses[index])
            taken.update(hypotheses[index].members)
    return chosen
