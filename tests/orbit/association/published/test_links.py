from typing import NamedTuple

import numpy as np

from orbit.association.published.links import LINK, objects_from_links
from orbit.association.search import Hypothesis
from tests.orbit.association.published.scene import problem_of
from tests.orbit.association.scene import LOW, NEIGHBOUR, RADAR, TIMES, passes_of


class LabelledProblem(NamedTuple):
    """Any two tracklets fit one orbit, but three or more do only if they have one label."""

    labels: str

    @property
    def times(self):
        return np.arange(len(self.labels), dtype=float)

    def fit_link(self, link):
        return Hypothesis((int(link["first"]), int(link["second"])), None)

    def extended(self, hypothesis, tracklet):
        members = tuple(sorted((*hypothesis.members, tracklet)))
        return Hypothesis(members, None) if len({self.labels[each] for each in members}) == 1 else None


def objects(labels, pairs, accepts=None):
    """The pairs are in the order of rising cost, and are handed over in the reverse order."""
    links = np.zeros(len(pairs), LINK)
    links["first"], links["second"] = np.transpose(pairs)
    links["cost"] = np.arange(len(pairs))
    return [each.members for each in objects_from_links(LabelledProblem(labels), links[::-1], accepts)]


def test_an_object_grows_along_a_chain_of_links_and_takes_no_tracklet_without_one():
    assert objects("aaaaa", [(1, 2), (0, 1), (2, 4)]) == [(0, 1, 2, 4)]


def test_a_false_link_of_low_cost_leaves_its_tracklets_free():
    assert objects("ababab", [(0, 1), (0, 2), (2, 4), (1, 3), (3, 5)]) == [(0, 2, 4), (1, 3, 5)]


def test_of_unconfirmed_links_that_share_a_tracklet_the_cheaper_is_kept():
    assert objects("abcde", [(1, 2), (0, 1), (3, 4)]) == [(1, 2), (3, 4)]


def test_a_methods_own_test_can_refuse_a_tracklet():
    assert objects("aaaa", [(0, 1), (1, 2), (1, 3)], lambda each: 2 not in each.members) == [(0, 1, 3)]


def test_the_defaults_links_are_the_pairs_of_one_object():
    problem = problem_of(passes_of(LOW, NEIGHBOUR, times=TIMES[:3]), RADAR)
    assert problem.later_and_gated(0).tolist() == [2, 3, 4, 5]
    assert problem.default_links(np.arange(6)).tolist() == [[0, 2], [0, 4], [1, 3], [1, 5], [2, 4], [3, 5]]
