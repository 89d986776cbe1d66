"""The choice among hypotheses, against scipy's exact solver; and which of them spare their seeds."""

import numpy as np
import pytest
from scipy.optimize import LinearConstraint, milp

from orbit.association.mean_fit import MEAN_FIT
from orbit.association.search import Hypothesis, explained
from orbit.association.selection import incidence, penalised_scores, select


def hypothesis(members, score):
    fit = np.zeros(1, MEAN_FIT)[0]
    fit["score"] = score
    return Hypothesis(tuple(members), fit)


@pytest.mark.parametrize("seed", range(20))
def test_the_selection_is_the_best_packing(seed):
    """Runs of neighbouring tracklets make a problem whose relaxation is whole, and on which greed fails."""
    rng = np.random.default_rng(seed)
    runs = {(first, count) for first, count in rng.integers([0, 2], [90, 6], (50, 2)).tolist()}
    pool = [
        hypothesis(range(first, first + count), rng.uniform(5, 20) * count) for first, count in sorted(runs)
    ]
    best = milp(
        -penalised_scores(pool), constraints=LinearConstraint(incidence(pool, 100), ub=1), integrality=1
    )
    assert penalised_scores(select(pool, 100)).sum() == pytest.approx(-best.fun)


def test_only_a_convincing_hypothesis_with_no_rival_spares_its_seeds():
    whole, part, pair = hypothesis((0, 1, 2, 3), 70), hypothesis((0, 1, 2), 40), hypothesis((7, 8), 25)
    assert explained([part, whole, pair, hypothesis((4, 5, 6), 20)]) == [0, 1, 2, 3]
    assert explained([part, whole, hypothesis((2, 3, 4), 35)]) == []
