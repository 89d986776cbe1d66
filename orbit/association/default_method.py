"""The default method on one span of time, from attributables to objects with their probabilities."""

import math
from collections.abc import Callable, Iterator
from dataclasses import dataclass, replace
from typing import NamedTuple

import numpy as np

from orbit.association.adoption import adopted
from orbit.association.cataloguing import Mapper, build_catalogue
from orbit.association.continuing import continued
from orbit.association.doubts import ALONE, DOUBT, weighed
from orbit.association.eccentric import eccentric_hypotheses, is_sure
from orbit.association.holdings import Holding
from orbit.association.joining import joined_across_manoeuvres
from orbit.association.search import BeamSearch, Hypothesis
from orbit.association.storms import joined_across_storms
from orbit.association.tracks import Track
from orbit.association.unresolved import chances_if_unresolved
from orbit.dynamics.secular_drift import size_and_shape
from stations.arrays import Array

_LEAST_SURE_SCORE, _STRAINED_PRIOR = 15.0, 3.0
"""Tracklets of angles are also tried on eccentric orbits, unless a near-circular one with three of them has
this score, and an eccentricity within so many sigmas of its prior."""


class Sorted(NamedTuple):
    """A holding whose pieces have been found."""

    holding: Holding
    doubts: Array
    """Each `DOUBT` of their members."""

    def keeping(self, keeps: Callable[[Array], bool]) -> "Sorted":
        """With only the pieces whose tracklets, by their indices in the survey, pass a test."""
        kept = (each for each in self.holding.pieces if keeps(self.holding.tracklets_of([each])))
        return self._replace(holding=replace(self.holding, pieces=tuple(kept)))


def sorted_out(
    held: tuple[Holding, Holding],
    fresh: Holding,
    as_eccentric: Callable[[Array], Holding],
    mapper: Mapper,
) -> tuple[Sorted, Sorted]:
    """The pieces among the ordinary attributables, and among the eccentric ones. They share no tracklet.

    `held` are the two holdings of the time before. `as_eccentric` gives the fresh tracklets of angles in
    their other form, but for those whose indices it is given. Of two pieces that would share a tracklet, the
    eccentric one is taken only if it has more.
    """
    ordinary, eccentric = held
    first = _pieces(
        ordinary.without(eccentric.tracklets_of(filter(is_sure, eccentric.pieces))), fresh, mapper
    )
    sure = _sure_tracklets(first.holding)
    new = as_eccentric(sure)
    first = Sorted(*adopted(*first, eccentric.without(sure).with_rows(new)))
    ordinary, sure = first.holding, _sure_tracklets(first.holding)
    second = _pieces(eccentric.without(sure), new.without(sure), mapper)
    if not second.holding.pieces:
        return first, second
    sizes = np.zeros(max(ordinary.tracklets.max(initial=0), second.holding.tracklets.max()) + 1, int)
    for each in ordinary.pieces:
        sizes[ordinary.tracklets_of([each])] = len(each.members)
    second = second.keeping(lambda tracklets: sizes[tracklets].max() < len(tracklets))
    taken = set(second.holding.tracklets_of(second.holding.pieces).tolist())
    return first.keeping(lambda tracklets: taken.isdisjoint(tracklets.tolist())), second


def _pieces(held: Holding, new: Holding, mapper: Mapper) -> Sorted:
    holding = held.with_rows(new)
    attributables, fresh = holding.attributables, np.isin(holding.tracklets, new.tracklets)
    if len(attributables) < 2:
        return Sorted(holding, np.zeros(0, DOUBT))
    found, settled = continued(attributables, holding.pieces, fresh)
    if attributables["eccentric"].all():
        free = ~np.isin(holding.tracklets, holding.tracklets_of(filter(is_sure, found)))
        found += eccentric_hypotheses(attributables, fresh, free, mapper)
    pieces, doubts = weighed(attributables, *build_catalogue(attributables, mapper, found, settled, fresh))
    return Sorted(replace(holding, pieces=tuple(pieces)), doubts)


def _sure_tracklets(ordinary: Holding) -> Array:
    """The indices in the survey of those that need not be tried on eccentric orbits."""

    def is_settled(piece: Hypothesis) -> bool:
        _, eccentricity = size_and_shape(piece.fit["parameters"])
        strain = eccentricity * ordinary.attributables["eccentricity_weight"][list(piece.members)].min()
        return len(piece.members) > 2 and piece.score > _LEAST_SURE_SCORE and strain < _STRAINED_PRIOR

    return ordinary.tracklets_of(filter(is_settled, ordinary.pieces))


@dataclass(frozen=True)
class Joining:
    """How pieces become objects."""

    manoeuvre_rate: float
    """The prior's rate of an object's manoeuvres, 1/s."""
    least_probability: float
    """A link that is less likely is left in doubt."""

    def tracks(self, parts: tuple[Sorted, Sorted]) -> list[Track]:
        """The objects, by the indices of their tracklets in the survey."""
        taken = np.concatenate([holding.tracklets_of(holding.pieces) for holding, _ in parts])
        found = list[Track]()
        for holding, doubts in (each for each in parts if each.holding.pieces):
            others = np.setdiff1d(taken, holding.tracklets_of(holding.pieces))
            search = BeamSearch(
                holding.attributables, np.where(np.isin(holding.tracklets, others), math.inf, 0.0)
            )
            tracks = [Track.of(each) for each in holding.pieces]
            tracks = joined_across_manoeuvres(search, tracks, self.manoeuvre_rate, self.least_probability)
            tracks = joined_across_storms(holding.attributables, tracks)
            found += [each.renumbered(holding.tracklets) for each in self._doubted(search, tracks, doubts)]
            taken = np.concatenate([taken, *(each.members for each in found)])
        return found

    def _doubted(self, search: BeamSearch, tracks: list[Track], doubts: Array) -> Iterator[Track]:
        """Each with the probabilities that the doubts leave it, and an orbit without its doubtful members."""
        owners = np.full(len(search.attributables) + 1, ALONE)
        for number, each in enumerate(tracks):
            owners[each.members] = number
        doubts = doubts[owners[doubts["tracklet"]] != owners[doubts["rival"]]]
        odds = np.bincount(doubts["tracklet"], doubts["odds"], len(owners))
        is_crowded = np.isin(
            np.arange(len(tracks)), owners[doubts["tracklet"][owners[doubts["rival"]] != ALONE]]
        )
        for each, chance in zip(
            tracks, chances_if_unresolved(search.attributables, tracks, is_crowded), strict=True
        ):
            track = replace(each, probabilities=chance * each.probabilities / (1 + odds[each.members]))
            doubtful = track.members[track.probabilities < self.least_probability].tolist()
            whole = Hypothesis(tuple(track.members.tolist()), track.fit)
            sure = search.refitted(whole, doubtful) if doubtful and not track.manoeuvres else None
            yield replace(track, fit=sure.fit) if sure else track
