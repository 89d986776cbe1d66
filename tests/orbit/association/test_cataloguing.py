import itertools

import numpy as np
import pytest

from orbit.association.cataloguing import build_catalogue
from orbit.association.compression import compress
from orbit.association.matching import MATCH, UNMATCHED, best_matches
from orbit.association.mean_fit import MEAN_FIT
from orbit.association.search import BeamSearch, Hypothesis
from orbit.association.selection import penalised_scores, select
from orbit.association.windows import time_windows
from stations.time import DAY
from tests.orbit.association.scene import LOW, NEIGHBOUR, SETTINGS, TIMES, measured, passes_of, survey


def test_three_objects_are_told_apart():
    objects = sorted(each.members for each in build_catalogue(survey()).chosen)
    assert objects == [tuple(range(first, first + 7)) for first in (0, 7, 14)]


@pytest.mark.parametrize("near", [7, 3])
def test_a_seed_with_many_partners_gives_the_object_of_the_full_search(monkeypatch, near):
    """Seven tracklets near the seed confirm it before it meets the later days, and three do not."""
    times = (*TIMES[:near], *(150_000.0 + 23_000.0 * np.arange(10)))
    attributables = compress(measured(passes_of(LOW, NEIGHBOUR, times=times)), SETTINGS)
    (full,) = BeamSearch.without_prices(attributables).from_seeds([0])

    completed, original = [], BeamSearch._completed
    monkeypatch.setattr("orbit.association.search._MANY_PARTNERS", 5)
    monkeypatch.setattr(BeamSearch, "_completed", lambda *each: completed.append(each) or original(*each))
    (quick,) = BeamSearch.without_prices(attributables).from_seeds([0])
    assert len(completed) == (near == 7)
    assert quick.members == full.members == tuple(range(len(times)))
    assert quick.score == pytest.approx(full.score, abs=0.1)


def test_tracklets_of_different_objects_give_none():
    assert build_catalogue(survey()[[0, 15]]).chosen == []


@pytest.mark.parametrize("seed", range(5))
def test_the_selection_is_the_best_by_brute_force(seed):
    """The members are runs of tracklets, for which the linear relaxation is exact."""
    rng, fits = np.random.default_rng(seed), np.zeros(9, MEAN_FIT)
    fits["score"] = rng.uniform(-20, 400, len(fits))
    pool = [
        Hypothesis(tuple(range(first := rng.integers(8), first + rng.integers(2, 5))), fit) for fit in fits
    ]

    def are_disjoint(hypotheses):
        members = [member for each in hypotheses for member in each.members]
        return len(members) == len(set(members))

    subsets = (each for size in range(1, 6) for each in itertools.combinations(pool, size))
    best, chosen = (
        max(penalised_scores(each).sum() for each in filter(are_disjoint, subsets)),
        select(pool, 12),
    )
    assert are_disjoint(chosen)
    assert penalised_scores(chosen).sum() == pytest.approx(best)


def test_a_match_must_clearly_beat_both_the_next_object_and_an_unknown_one():
    matches = np.array(
        [(3, 6, -9), (0, 5, 20), (1, 5, 20), (1, 6, 18), (0, 6, 30), (3, 7, 2), (4, 8, 6)], MATCH
    )
    objects, probabilities = best_matches(matches, 5)
    assert objects.tolist() == [6, UNMATCHED, UNMATCHED, UNMATCHED, 8]
    assert 1 / probabilities[[0, 4]] - 1 == pytest.approx(np.exp([-10, -6]))
    assert best_matches(matches[:0], 1)[0].tolist() == [UNMATCHED]


@pytest.mark.parametrize("days", [11, 13, 22, 40])
def test_the_windows_cover_a_survey_and_overlap(days):
    times = np.linspace(0, days * DAY, 200)
    windows = time_windows(times)
    assert set(np.concatenate(windows)) == set(range(200))
    assert max(np.ptp(times[each]) for each in windows) <= 12 * DAY
    assert all(
        times[early].max() - times[late].min() > 3 * DAY for early, late in itertools.pairwise(windows)
    )
