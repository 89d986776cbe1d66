"""Joining the two halves into which a geomagnetic storm cuts a low object.

A storm changes the decay faster than a smooth orbit can follow, so the tracklets before it and after it each score
better by themselves. But it is far likelier that one object went through a storm than that one vanished just as
another appeared in its orbit.
"""

from collections.abc import Sequence

import numpy as np

from orbit.association.priors import STORM
from orbit.association.search import BeamSearch, Hypothesis
from orbit.dynamics.secular_drift import MOTION_RATE, size_and_shape
from stations.arrays import Array
from stations.time import DAY

_FEWEST_TRACKLETS = 4
_LEAST_DRIFT = 10e3
"""A storm cuts only an orbit whose decay moves it at least this far along its track in a day, m."""
_LONGEST_GAP = 1.5 * DAY


def joined_across_storms(attributables: Array, objects: Sequence[Hypothesis]) -> list[Hypothesis]:
    """The objects, with each that ends joined to one that then starts, if one orbit in a storm fits both.

    The pairs that fit best are joined first. A joined object has the orbit of its later part.
    """
    search, times = BeamSearch.without_prices(attributables, takes_all=True), attributables["time"]
    firsts = np.array([times[list(each.members)].min() for each in objects])
    pairs = []
    for early, each in enumerate(objects):
        gaps = firsts - times[list(each.members)].max()
        axis, _ = size_and_shape(each.fit["parameters"])
        drift = abs(each.fit["parameters"][MOTION_RATE]) * axis * DAY**2 / 2
        later = np.flatnonzero((gaps > 0) & (gaps < _LONGEST_GAP))
        if len(each.members) < _FEWEST_TRACKLETS or drift < _LEAST_DRIFT or not len(later):
            continue
        partners = set(search.partners(search.best_member(each), STORM).tolist())
        for late in (index for index in later.tolist() if partners & set(objects[index].members)):
            if whole := _through_a_storm(search, each, objects[late]):
                pairs.append((float(whole.fit["chi_square"]) / len(whole.members), early, late))
    successors: dict[int, int] = {}
    for _, early, late in sorted(pairs):
        if early not in successors and late not in successors.values():
            successors[early] = late
    joined = []
    for index in (each for each in range(len(objects)) if each not in successors.values()):
        members = objects[index].members
        while index in successors:
            index = successors[index]
            members += objects[index].members
        joined.append(Hypothesis(tuple(sorted(members)), objects[index].fit))
    return joined


def _through_a_storm(search: BeamSearch, early: Hypothesis, late: Hypothesis) -> Hypothesis | None:
    """The fit to both, if the earlier can take in all of the later's tracklets."""
    if not (start := search.refitted(early, regime=STORM)):
        return None
    whole = search.grow(start, np.array(late.members), greedy=True)[-1][0]
    return whole if len(whole.members) == len(early.members) + len(late.members) else None
