"""Settling conflicts: the candidates that share no arc and together score highest."""

from collections.abc import Sequence

import numpy as np
from scipy.optimize import linprog
from scipy.sparse import csc_array

from orbit.association.search import Candidate
from stations.arrays import Array

_TOLL, _MOST_TOLL = 0.2, 50.0


def incidence(candidates: Sequence[Candidate], arcs: int) -> csc_array:
    """[arc, candidate]."""
    rows = np.array([arc for each in candidates for arc in each.members], int)
    return csc_array(
        (np.ones(len(rows)), rows, np.cumsum([0, *(len(each.members) for each in candidates)])),
        (arcs, len(candidates)),
    )


def worths(candidates: Sequence[Candidate]) -> Array:
    """The scores, less a toll on each object. A score takes no account of the passes in which an object was
    not seen, and these count against two objects that share out the time between them."""
    scores = np.array([each.score for each in candidates])
    return scores - np.minimum(_TOLL * scores, _MOST_TOLL)


def select(candidates: Sequence[Candidate], arcs: int) -> list[Candidate]:
    """Set packing, by rounding its linear relaxation, which is nearly always whole already."""
    candidates = [each for each in candidates if each.score > 0]
    if not candidates:
        return []
    scores = worths(candidates)
    shares: Array = linprog(-scores, incidence(candidates, arcs), np.ones(arcs), method="highs-ipm").x
    chosen, taken = [], set[int]()
    for place in np.lexsort((-scores, -np.round(shares, 6))):
        if taken.isdisjoint(candidates[place].members):
            chosen.append(candidates[place])
            taken.update(candidates[place].members)
    return chosen
