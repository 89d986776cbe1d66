"""Giving tracklets of angles to the eccentric orbits that radars have found."""

from collections import defaultdict
from dataclasses import replace

import numpy as np

from orbit.association.doubts import ALONE, DOUBT
from orbit.association.gains import gated
from orbit.association.gating import rivals_in_time
from orbit.association.holdings import Holding
from orbit.association.partitions import Scorer
from orbit.association.search import BeamSearch
from orbit.dynamics.secular_drift import size_and_shape
from stations.arrays import Array

_LEAST_ECCENTRICITY, _LEAST_GAIN = 0.02, 3.0


def adopted(ordinary: Holding, doubts: Array, eccentric: Holding) -> tuple[Holding, Array]:
    """The ordinary holding and each `DOUBT` in it, once its orbits have taken eccentric attributables.

    Those replace the ordinary attributables of the same tracklets.
    """
    if not (offers := _offers(ordinary, eccentric)):
        return ordinary, doubts
    taken = eccentric.select(np.array(sorted(offers)))
    both = ordinary.without(taken.tracklets).with_rows(replace(taken, pieces=()))
    rows = np.full(max(ordinary.tracklets.max(), both.tracklets.max()) + 1, ALONE)
    rows[both.tracklets] = np.arange(len(both.tracklets))
    doubts = doubts[~np.isin(ordinary.tracklets[doubts["tracklet"]], taken.tracklets)]
    for key in ("tracklet", "rival"):
        doubts[key] = np.append(rows[ordinary.tracklets], ALONE)[doubts[key]]

    pieces, scorer, more = list(both.pieces), Scorer(both.attributables), []
    places = {member: place for place, each in enumerate(pieces) for member in each.members}
    for index, gains in sorted(offers.items(), key=lambda each: -max(each[1].values())):
        row, best = int(rows[eccentric.tracklets[index]]), max(gains, key=gains.__getitem__)
        if (place := places.get(rows[best])) is None or rivals_in_time(
            both.attributables, row, pieces[place].members
        ):
            continue
        members = tuple(sorted((*pieces[place].members, row)))
        scorer.score(members, pieces[place])
        if larger := scorer.hypothesis(members):
            pieces[place] = larger
            more.append((row, ALONE, np.exp(np.array([0.0, *gains.values()]) - gains[best]).sum() - 1))
    return replace(both, pieces=tuple(pieces)), np.append(doubts, np.array(more, DOUBT))


def _offers(ordinary: Holding, eccentric: Holding) -> dict[int, dict[int, float]]:
    """By eccentric row, its gain with each orbit that gates it, by a radar tracklet of that orbit."""
    search, offers = (
        BeamSearch.without_prices(eccentric.attributables),
        defaultdict[int, dict[int, float]](dict),
    )
    everyone = np.arange(len(eccentric.tracklets))
    for piece in ordinary.pieces if len(everyone) else ():
        ranged = ordinary.tracklets_of([piece])[ordinary.attributables["ranged"][list(piece.members)]]
        if len(ranged) and size_and_shape(piece.fit["parameters"])[1] > _LEAST_ECCENTRICITY:
            for index, gain in zip(*gated(search, piece.fit, everyone, 100), strict=True):
                offers[int(index)][int(ranged[0])] = float(gain)
    return {index: gains for index, gains in offers.items() if max(gains.values()) > _LEAST_GAIN}
