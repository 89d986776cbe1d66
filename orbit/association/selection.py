"""The best global hypothesis: the hypotheses that share no tracklet and together score highest."""

from collections.abc import Sequence
from itertools import compress

import numpy as np
import scipy
from scipy.sparse import block_array, csc_array

from orbit.association.search import Hypothesis
from stations.arrays import Array

_PENALTY_SHARE, _MOST_PENALTY = 0.2, 50.0


def incidence(hypotheses: Sequence[Hypothesis], tracklets: int) -> csc_array:
    """The matrix [tracklet, hypothesis] that has a one where the tracklet is a member."""
    rows = np.array([member for each in hypotheses for member in each.members], int)
    edges = np.cumsum([0, *(len(each.members) for each in hypotheses)])
    return csc_array((np.ones(len(rows)), rows, edges), (tracklets, len(hypotheses)))


def missed_detections(score: float) -> float:
    """The penalty on an object of this score for the passes in which it was not seen.

    A score takes no account of those. They count against two objects that share out the time between them.
    """
    return min(max(_PENALTY_SHARE * score, 0.0), _MOST_PENALTY)


def penalised_scores(hypotheses: Sequence[Hypothesis]) -> Array:
    """The scores [hypothesis], less that penalty."""
    return np.array([(score := each.score) - missed_detections(score) for each in hypotheses])


def select(hypotheses: Sequence[Hypothesis], tracklets: int) -> list[Hypothesis]:
    """Solve the set-packing problem by rounding its linear relaxation, which is nearly always whole."""
    scores = penalised_scores(hypotheses)
    hypotheses, scores = list(compress(hypotheses, scores > 0)), scores[scores > 0]
    if not hypotheses:
        return []
    members = incidence(hypotheses, tracklets)
    shares = np.zeros(len(hypotheses))
    shares[greedy := _packed(hypotheses, np.argsort(-scores, kind="stable"))] = 1.0
    # Share each greedy choice's score among its tracklets. If no hypothesis is worth more than its tracklets
    # then are, those prices solve the dual problem. So only the clusters in which one is need the solver.
    prices = members[:, greedy] @ (scores / members.sum(axis=0))[greedy]
    _, clusters = scipy.sparse.csgraph.connected_components(
        block_array([[None, members.T], [members, None]]), directed=False
    )
    clusters = clusters[: len(hypotheses)]
    if len(doubtful := np.flatnonzero(np.isin(clusters, clusters[scores > prices @ members + 1e-9]))):
        part = members[:, doubtful]
        part = part[np.unique(part.indices)]
        shares[doubtful] = scipy.optimize.linprog(
            -scores[doubtful], part, np.ones(part.shape[0]), method="highs-ipm"
        ).x
    return [hypotheses[index] for index in _packed(hypotheses, np.lexsort((-scores, -np.round(shares, 6))))]


def _packed(hypotheses: Sequence[Hypothesis], order: Array) -> list[int]:
    """The indices of the hypotheses that share no tracklet with one taken before them, in this order."""
    chosen, taken = [], set[int]()
    for index in order.tolist():
        if taken.isdisjoint(members := hypotheses[index].members):
            chosen.append(index)
            taken.update(members)
    return chosen
