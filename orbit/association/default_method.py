"""The default method on one span of time, from attributables to objects with their probabilities."""

import math
from collections.abc import Callable, Iterator
from dataclasses import dataclass, replace
from typing import NamedTuple

import numpy as np

from orbit.association.cataloguing import Mapper, build_catalogue
from orbit.association.continuing import continued
from orbit.association.doubts import ALONE, DOUBT, weighed
from orbit.association.eccentric import eccentric_hypotheses
from orbit.association.holdings import Holding
from orbit.association.joining import joined_across_manoeuvres
from orbit.association.search import BeamSearch, Hypothesis
from orbit.association.storms import joined_across_storms
from orbit.association.tracks import Track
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


def sorted_out(
    held: tuple[Holding, Holding],
    fresh: Holding,
    as_eccentric: Callable[[Array], Holding],
    mapper: Mapper,
) -> tuple[Sorted, Sorted]:
    """The pieces among the ordinary attributables, and among the eccentric ones. They share no tracklet.

    `held` are the two holdings of the time before. `as_eccentric` gives the fresh tracklets of angles in their
    other form, but for those whose indices it is given.
    """
    first = _pieces(held[0], fresh, mapper)
    sure = _tracklets_of(
        first.holding, [each for each in first.holding.pieces if _is_sure(first.holding, each)]
    )
    earlier = held[1].select(np.flatnonzero(~np.isin(held[1].tracklets, sure)))
    second = _pieces(earlier, as_eccentric(sure), mapper)
    second = _outnumbering(second, first.holding)
    taken = _tracklets_of(second.holding, second.holding.pieces)
    kept = (
        each
        for each in first.holding.pieces
        if not np.isin(_tracklets_of(first.holding, [each]), taken).any()
    )
    return first._replace(holding=replace(first.holding, pieces=tuple(kept))) if len(taken) else first, second


def _pieces(held: Holding, new: Holding, mapper: Mapper) -> Sorted:
    holding = held.with_rows(new)
    attributables, fresh = holding.attributables, np.isin(holding.tracklets, new.tracklets)
    if len(attributables) < 2:
        return Sorted(holding, np.zeros(0, DOUBT))
    found, settled = continued(attributables, holding.pieces, fresh)
    if attributables["eccentric"].all():
        free = np.ones(len(attributables), bool)
        free[[member for each in found if len(each.members) > 3 for member in each.members]] = False
        found += eccentric_hypotheses(attributables, fresh, free, mapper)
    pieces, doubts = weighed(attributables, *build_catalogue(attributables, mapper, found, settled, fresh))
    return Sorted(replace(holding, pieces=tuple(pieces)), doubts)


def _tracklets_of(holding: Holding, pieces: list[Hypothesis] | tuple[Hypothesis, ...]) -> Array:
    return holding.tracklets[[member for each in pieces for member in each.members]]


def _is_sure(holding: Holding, piece: Hypothesis) -> bool:
    strain = (
        size_and_shape(piece.fit["parameters"])[1]
        * holding.attributables["eccentricity_weight"][piece.members[0]]
    )
    return len(piece.members) > 2 and piece.score > _LEAST_SURE_SCORE and strain < _STRAINED_PRIOR


def _outnumbering(eccentric: Sorted, ordinary: Holding) -> Sorted:
    """With only the pieces that have more tracklets than any ordinary piece which has one of theirs."""
    sizes = {
        tracklet: len(each.members)
        for each in (ordinary.pieces if eccentric.holding.pieces else ())
        for tracklet in _tracklets_of(ordinary, [each]).tolist()
    }
    kept = (
        each
        for each in eccentric.holding.pieces
        if all(
            sizes.get(one, 0) < len(each.members) for one in _tracklets_of(eccentric.holding, [each]).tolist()
        )
    )
    return eccentric._replace(holding=replace(eccentric.holding, pieces=tuple(kept)))


@dataclass(frozen=True)
class Joining:
    """How pieces become objects."""

    manoeuvre_rate: float
    """The prior's rate of an object's manoeuvres, 1/s."""
    least_probability: float
    """A link that is less likely is left in doubt."""

    def tracks(self, parts: tuple[Sorted, Sorted]) -> Iterator[Track]:
        """The objects, by the indices of their tracklets in the survey."""
        taken = np.concatenate([_tracklets_of(each.holding, each.holding.pieces) for each in parts])
        for holding, doubts in parts:
            if not holding.pieces:
                continue
            is_open = ~np.isin(holding.tracklets, taken)
            is_open[[member for each in holding.pieces for member in each.members]] = True
            search = BeamSearch(holding.attributables, np.where(is_open, 0.0, math.inf))
            tracks = [Track.of(each) for each in holding.pieces]
            tracks = joined_across_manoeuvres(search, tracks, self.manoeuvre_rate, self.least_probability)
            tracks = joined_across_storms(holding.attributables, tracks)
            for each in self._with_doubts(search, tracks, doubts):
                taken = np.append(taken, holding.tracklets[each.members]) if each.manoeuvres else taken
                yield each.renumbered(holding.tracklets)

    def _with_doubts(self, search: BeamSearch, tracks: list[Track], doubts: Array) -> Iterator[Track]:
        """Each with the probabilities that the doubts leave it, and an orbit that rests on its sure members."""
        owners = np.full(len(search.attributables) + 1, ALONE)
        for number, each in enumerate(tracks):
            owners[each.members] = number
        doubts = doubts[owners[doubts["tracklet"]] != owners[doubts["rival"]]]
        odds = np.bincount(doubts["tracklet"], doubts["odds"], len(owners))
        for each in tracks:
            probabilities = each.probabilities / (1 + odds[each.members])
            doubtful, whole = (
                each.members[probabilities < self.least_probability],
                tuple(each.members.tolist()),
            )
            sure = (
                len(doubtful)
                and not each.manoeuvres
                and search.refitted(Hypothesis(whole, each.fit), doubtful)
            )
            yield Track(each.members, sure.fit if sure else each.fit, probabilities, each.manoeuvres)
