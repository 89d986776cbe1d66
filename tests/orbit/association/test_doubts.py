import itertools
import math

import numpy as np
import pytest
from scipy.spatial.transform import Rotation

from orbit.association.cataloguing import build_catalogue
from orbit.association.compression import compress
from orbit.association.doubts import ALONE, weighed
from orbit.association.gains import member_gains
from orbit.association.partitions import Scorer
from orbit.association.sampling import sampled_probabilities
from orbit.association.search import BeamSearch, Hypothesis
from orbit.association.tracks import Track
from orbit.association.unresolved import chances_if_unresolved
from orbit.measurements.attributables import ATTRIBUTABLE
from tests.orbit.association.scene import BELT, SETTINGS, TELESCOPE, fit_of, measured, passes_of, survey


@pytest.mark.parametrize("regime", [0, 1])
def test_a_members_gain_is_what_a_fit_without_it_loses(regime):
    attributables, members = survey(), tuple(range(7))
    search = BeamSearch.without_prices(attributables)
    whole = search.refitted(Hypothesis(members, fit_of(attributables, members)), regime=regime)
    losses = [whole.score - search.refitted(whole, [each]).score for each in members]
    assert member_gains(attributables, whole) == pytest.approx(losses, abs=0.3)


def in_one_slot(times, apart):
    """The attributables of two objects in turn, which are seen together and are so many rad apart."""
    tracklets = measured(passes_of(BELT, times=np.repeat(times, 2)), TELESCOPE)
    is_second, turn = tracklets.owner % 2 == 1, Rotation.from_rotvec([0, 0, apart])
    for key in ("direction", "axes"):
        tracklets.points[key][is_second] = tracklets.points[key][is_second] @ turn.as_matrix()
    return compress(tracklets, SETTINGS)


def test_the_probabilities_are_those_of_all_the_partitions_by_brute_force():
    attributables = in_one_slot([0.0, 20_000.0, 90_000.0, 130_000.0, 190_000.0], 5e-5)
    (one, other), doubts = weighed(attributables, *build_catalogue(attributables))
    doubts = doubts[doubts["rival"] != ALONE]
    stated = 1 / (1 + np.bincount(doubts["tracklet"], doubts["odds"]))

    scorer, kept, total = Scorer(attributables), np.zeros(10), 0.0
    for swaps in itertools.product((0, 1), repeat=4):
        sets = [tuple(2 * np.arange(5) + np.array([0, *swaps]) ^ side) for side in (0, 1)]
        weight = math.exp(sum(scorer.score(each, one) for each in sets))
        total += weight
        for members in (one.members, other.members):
            kept[max(([each for each in members if each in own] for own in sets), key=len)] += weight
    assert 0.5 < stated.min() < 0.97
    assert stated == pytest.approx(kept / total, abs=0.03)
    drawn = sampled_probabilities(scorer, [one, other], [])
    assert [drawn[each] for each in range(10)] == pytest.approx(kept / total, abs=4 * 0.5 / math.sqrt(70))


def test_a_wrong_exchange_between_neighbours_is_undone():
    attributables = in_one_slot(np.arange(7) * 30_000.0, 1.3e-4)
    wrong = [(0, 2, 4, 7, 8, 10, 12), (1, 3, 5, 6, 9, 11, 13)]
    objects, _ = weighed(
        attributables, [Hypothesis(each, fit_of(attributables, each, BELT)) for each in wrong], []
    )
    assert sorted(each.members for each in objects) == [tuple(range(first, 14, 2)) for first in (0, 1)]


def test_only_a_crowded_object_that_is_seen_many_times_a_pass_is_doubted():
    times = [np.arange(12) * 6000.0] * 3 + [np.arange(12) // 3 * 6000.0 + np.arange(12) % 3 * 60] * 2
    attributables = np.zeros(60, ATTRIBUTABLE)
    attributables["time"], attributables["ranged"] = np.concatenate(times), True
    tracks = [Track(members, None, np.ones(12)) for members in np.arange(60).reshape(5, 12)]
    chances = chances_if_unresolved(attributables, tracks, np.array([True, False, False, False, True]))
    assert chances == pytest.approx([1, 1, 1, 1, 1 / 3])
    assert chances_if_unresolved(attributables, tracks[3:], np.ones(2, bool)).tolist() == [1, 1]
