"""Joining the pieces into which manoeuvres cut an object.

The search fits smooth orbits, so it finds the tracklets before a burn and those after it as two objects, or
leaves the few at one end over. Here each piece's orbit is widened by what a burn could do, and gates the
tracklets beyond its ends. The pieces that own those are then fitted with it as one manoeuvring object.
"""

import math
from bisect import bisect_left, bisect_right
from collections import defaultdict
from collections.abc import Iterator, Sequence
from dataclasses import dataclass, replace
from typing import NamedTuple

import numpy as np

from orbit.association.gains import whitened_rows
from orbit.association.gating import overlaps
from orbit.association.linear_orbit import LinearOrbit, local_elements
from orbit.association.manoeuvres import LEAST_GAIN, Allowance, ManoeuvringFit, fit_manoeuvres, greatest_gain
from orbit.association.mean_fit import MEAN_FIT
from orbit.association.priors import QUIET
from orbit.association.search import BeamSearch, Hypothesis
from orbit.association.shortlisting import shortlisted
from orbit.association.tracks import Track
from orbit.dynamics.mean_theory import semi_major_axis
from orbit.dynamics.secular_drift import ELEMENTS, LONGITUDE, MOTION, PARAMETERS
from orbit.estimation.square_root import triangulate
from orbit.iod.tracklet_fit import misfit_limit
from orbit.vectors import Record
from stations.arrays import Array
from stations.indices import STATE_SIZE
from stations.time import DAY

_GATED_BURN = 3.0
"""The sigma of the burn by which an orbit is widened, m/s on each axis."""
_LONGEST_GAP, _REOPENED_GAP = 3 * DAY, 1.5 * DAY
_TRIES, _FEWEST_TO_PREDICT = 4, 3
_MOST_SINGLES, _CLEAR_GAIN = 2, 15.0
"""Once so many loose tracklets or pairs would each gain this, the rest wait for the next round."""
_WIDER = 2
"""The regime whose partners are gated."""
_MOST_MANOEUVRES, _ANGLES_AND_RATES = 6, 4
_FREE = -1
_ELEMENT_COLUMNS = np.eye(PARAMETERS, STATE_SIZE)


@dataclass(frozen=True, eq=False)
class _Piece(Track):
    """A track that may yet grow."""

    first_fit: Record | None = None
    """The orbit before the manoeuvres, if there are any."""
    elements: Array | None = None
    """The members' `local_elements`, if they are not those of `fit`."""

    @property
    def score(self) -> float:
        return float(self.fit["score"])


def _single(index: int, fit: Record) -> _Piece:
    """The piece of one tracklet, from an orbit that fits it."""
    fit = fit.copy()
    fit["score"], fit["regime"] = 0.0, QUIET
    return _Piece(np.array([index]), fit, np.ones(1))


class _Join(NamedTuple):
    """Two pieces as one."""

    gain: float
    larger: _Piece
    smaller: _Piece
    whole: _Piece

    @property
    def ends(self) -> tuple[tuple[int, bool], tuple[int, bool]]:
        """Of the larger piece and of the smaller: its first member, and whether it is joined at its start."""
        larger, smaller = int(self.larger.members[0]), int(self.smaller.members[0])
        return (larger, larger > smaller), (smaller, smaller > larger)


def joined_across_manoeuvres(
    search: BeamSearch, tracks: Sequence[Track], rate: float, least_probability: float
) -> list[Track]:
    """The tracks with their manoeuvres, and joined where one lies between them, or before a free tracklet.

    The search's attributables are in the order of time. `rate` is the prior's rate of manoeuvres, 1/s. A join
    that is less likely than `least_probability` is not made.
    """
    joiner = _Joiner(search, rate)
    pieces = [joiner.refitted(_Piece(each.members, each.fit, each.probabilities)) for each in tracks]
    reopened = {each.whole: each for each in map(joiner.reopened, tracks, pieces) if each}
    pieces = changed = [
        half for each in pieces for half in (reopened[each][1:3] if each in reopened else [each])
    ]
    offered = list(reopened.values())
    ties = np.array([[each.larger.members[0], each.smaller.members[0]] for each in offered], int)
    while changed:
        owners = np.full(len(search.attributables), _FREE)
        for number, piece in enumerate(pieces):
            owners[piece.members] = number
        joins = [join for piece in changed for join in joiner.joins(piece, pieces, owners)]
        if not offered:  # halves that have grown apart may be too far from each other for the gate
            pairs = (
                (pieces[one], pieces[other]) for one, other in owners[ties].reshape(-1, 2) if one != other
            )
            offered = list(filter(None, (joiner.join(*each) for each in pairs if set(each) & set(changed))))
        joins, offered = [*joins, *offered], []
        by_end = defaultdict(list)
        for join in joins:
            for end in join.ends:
                by_end[end].append(join)
        changed, taken = [], np.zeros(len(search.attributables), bool)
        for join in sorted(joins, key=lambda each: -each.gain):
            if not taken[join.whole.members].any() and (chance := _chance(join, by_end)) >= least_probability:
                chances = np.where(np.isin(join.whole.members, join.smaller.members), chance, 1.0)
                changed.append(replace(join.whole, probabilities=join.whole.probabilities * chances))
                taken[join.whole.members] = True
        losers = {each.larger for each in joins if taken[each.smaller.members[0]]}
        pieces = [each for each in pieces if not taken[each.members[0]]] + changed
        changed = changed + [each for each in pieces if each in losers]
    return [each for each in pieces if len(each.members) > 1]


def _chance(join: _Join, joins: dict[tuple[int, bool], list[_Join]]) -> float:
    """The probability of a join, against its pieces' being apart, and against its rivals.

    `joins` are by their `ends`. Either of two rivals leaves an end of the other free for a join of its own.
    """

    def best_beside(taken: _Join, other: _Join) -> float:
        free = (each for end in set(other.ends) - set(taken.ends) for each in joins[end])
        return max((each.gain for each in free if not set(each.ends) & set(taken.ends)), default=0.0)

    rivals = {
        frozenset(each.ends): each.gain + best_beside(each, join) - best_beside(join, each)
        for end in join.ends
        for each in joins[end]
        if _exclude(join, each)
    }
    return math.exp(join.gain - np.logaddexp.reduce([0.0, *rivals.values()]))


def _exclude(one: _Join, other: _Join) -> bool:
    """Whether two joins at one end are one and the same, or cannot both be made."""
    apart = set(one.ends) ^ set(other.ends)
    pieces = [
        each for join in (one, other) for each, end in zip(join[1:3], join.ends, strict=True) if end in apart
    ]
    return not pieces or one.ends[1] in other.ends or _are_concurrent(*pieces)


def _are_concurrent(one: Track, other: Track) -> bool:
    """Whether the spans of two tracks meet, and either has enough tracklets to be an object by itself."""
    meet = one.members[0] <= other.members[-1] and other.members[0] <= one.members[-1]
    return bool(meet and max(len(one.members), len(other.members)) >= _FEWEST_TO_PREDICT)


@dataclass(frozen=True, eq=False)
class _Joiner:
    search: BeamSearch
    rate: float

    @property
    def attributables(self) -> Array:
        return self.search.attributables

    def _elements(self, piece: _Piece) -> Array:
        if piece.elements is None:
            return local_elements(self.attributables[piece.members], piece.fit)
        return piece.elements

    def _best_fit(self, members: Array, elements: Array, regime: int, most: int) -> ManoeuvringFit | None:
        """In a regime up to this one, and with at `most` so many manoeuvres; or None if none fits."""
        own, best = self.attributables[members], None
        limit = own["own_chi_square"].sum() + misfit_limit(
            np.where(own["ranged"], STATE_SIZE, _ANGLES_AND_RATES).sum()
        )
        allowed = Allowance(self.rate, min(most, _MOST_MANOEUVRES), limit)
        for each in range(regime + 1):
            with np.errstate(all="ignore"):
                try:
                    fit = fit_manoeuvres(LinearOrbit.through(own, elements, each), allowed)
                except np.linalg.LinAlgError:
                    continue
            score = fit.last["score"]
            if fit.last["chi_square"] < limit and score > (best.last["score"] if best else -math.inf):
                best = fit
        return best

    def _is_smooth(self, piece: _Piece) -> bool:
        """Whether no jump would lower a quiet orbit's chi-square by nearly enough to be looked into."""
        if piece.fit["regime"] != QUIET:
            return False
        enough = 0.9 * LEAST_GAIN
        return bool(
            piece.fit["chi_square"] < enough
            or greatest_gain(whitened_rows(self.attributables, piece.members, piece.fit), len(piece.members))
            < enough
        )

    def refitted(self, piece: _Piece) -> _Piece:
        """A piece with the manoeuvres that its own tracklets show."""
        if len(piece.members) <= _FEWEST_TO_PREDICT or self._is_smooth(piece):
            return piece
        elements = self._elements(piece)
        best = self._best_fit(piece.members, elements, piece.fit["regime"], _MOST_MANOEUVRES)
        if best and best.manoeuvres and best.last["score"] > piece.score:
            return _Piece(
                piece.members, best.last, piece.probabilities, best.manoeuvres, best.first, elements
            )
        return replace(piece, elements=elements)

    def reopened(self, track: Track, piece: _Piece) -> _Join | None:
        """A track that was long unseen, as the join of its halves, each of which may have a better one.

        `piece` is that track, refitted. With angles alone, both halves must be sure by themselves.
        """
        members, whole = track.members, Hypothesis(tuple(track.members), track.fit)
        gaps, is_ranged = (
            np.diff(self.attributables["time"][members]),
            self.attributables["ranged"][members].all(),
        )
        if gaps.max() < (_REOPENED_GAP if is_ranged else _LONGEST_GAP) or not whole.is_confirmed:
            return None
        halves, cut = [], int(gaps.argmax()) + 1
        for own, other in ((slice(cut), slice(cut, None)), (slice(cut, None), slice(cut))):
            half = self.search.refitted(whole, members[other].tolist())
            if is_ranged and len(members[own]) == 1:
                halves.append(
                    replace(_single(members[own][0], track.fit), probabilities=track.probabilities[own])
                )
            elif half and (is_ranged or half.is_confirmed):
                halves.append(self.refitted(_Piece(members[own], half.fit, track.probabilities[own])))
            else:
                return None
        smaller, larger = sorted(halves, key=lambda each: len(each.members))
        return _Join(piece.score - smaller.score - larger.score, larger, smaller, piece)

    def join(self, one: _Piece, other: _Piece) -> _Join | None:
        """The join of two pieces, if it raises the score."""
        smaller, larger = sorted((other, one), key=lambda each: len(each.members))
        whole = self._as_one(larger, smaller)
        gain = whole.score - larger.score - smaller.score if whole else 0.0
        return _Join(gain, larger, smaller, whole) if whole and gain > 0 else None

    def joins(self, piece: _Piece, pieces: Sequence[_Piece], owners: Array) -> Iterator[_Join]:
        """Those that raise the score, of a piece with one that is no larger or with a free tracklet.

        `owners` [tracklet] numbers each tracklet's piece.
        """
        if len(piece.members) < _FEWEST_TO_PREDICT:
            return
        tried, singles = {int(piece.members[0])}, 0
        for index, start in self._gated(piece, pieces, owners):
            other = _single(index, start) if owners[index] == _FREE else pieces[owners[index]]
            if other.members[0] in tried or len(other.members) > len(piece.members):
                continue
            tried.add(int(other.members[0]))
            if join := self.join(piece, other):
                yield join
                singles += len(other.members) < _FEWEST_TO_PREDICT and join.gain > _CLEAR_GAIN
            if singles == _MOST_SINGLES:
                return

    def _as_one(self, piece: _Piece, other: _Piece) -> _Piece | None:
        if any(
            overlaps(self.attributables, piece.members, self.attributables[each]) for each in other.members
        ):
            return None
        order = np.argsort(members := np.append(piece.members, other.members))
        elements = np.vstack([self._elements(piece), self._elements(other)])[order]
        # A join may add one manoeuvre; or with ranges two, and three for more than a loose tracklet or pair.
        is_ranged, is_loose = (
            self.attributables["ranged"][other.members[0]],
            len(other.members) < _FEWEST_TO_PREDICT,
        )
        most = (
            len(piece.manoeuvres)
            + len(other.manoeuvres)
            + 1
            + int(is_ranged)
            + int(is_ranged and not is_loose)
        )
        best = self._best_fit(members[order], elements, max(piece.fit["regime"], other.fit["regime"]), most)
        probabilities = np.append(piece.probabilities, other.probabilities)[order]
        return best and _Piece(
            members[order], best.last, probabilities, best.manoeuvres, best.first, elements
        )

    def _gated(self, piece: _Piece, pieces: Sequence[_Piece], owners: Array) -> Iterator[tuple[int, Record]]:
        """The tracklets that a burn could reach from the piece, each with an orbit that fits it."""
        search = self.search
        partners = search.partners(search.best_member(Hypothesis(tuple(piece.members), piece.fit)), _WIDER)
        for near, fit, time in (
            *self._beyond(piece, partners, pieces, owners),
            *self._within(piece, partners, pieces, owners),
        ):
            if len(near):
                _, indices, starts = shortlisted(
                    self.attributables, near, piece.members, _widened(fit, time), search.prices, _TRIES
                )
                yield from zip(indices[indices >= 0].tolist(), starts[indices >= 0], strict=True)

    def _beyond(
        self, piece: _Piece, partners: Array, pieces: Sequence[_Piece], owners: Array
    ) -> Iterator[tuple[Array, Record, float]]:
        """For each end: the partners that are free or go on beyond it, the orbit there, and its time."""
        times = self.attributables["time"]
        for way, fit in ((-1, piece.fit if piece.first_fit is None else piece.first_fit), (1, piece.fit)):
            end = piece.members[-1 if way > 0 else 0]
            gaps = way * (times[partners] - times[end])
            near = partners[(gaps < _LONGEST_GAP) & ((gaps > 0) | (owners[partners] == _FREE))]
            numbers = owners[near].tolist()
            beyond = {each for each in set(numbers) if each == _FREE or _goes_on(pieces[each], piece, way)}
            yield near[[each in beyond for each in numbers]], fit, times[end]

    def _within(
        self, piece: _Piece, partners: Array, pieces: Sequence[_Piece], owners: Array
    ) -> Iterator[tuple[Array, Record, float]]:
        """The same for the loose partners after each member of a piece that manoeuvres."""
        if not piece.manoeuvres:
            return
        inside = partners[(partners > piece.members[0]) & (partners < piece.members[-1])]
        is_loose = [
            each == _FREE or len(pieces[each].members) < _FEWEST_TO_PREDICT
            for each in owners[inside].tolist()
        ]
        free = inside[np.array(is_loose, bool)]
        places = np.searchsorted(piece.members, free) - 1
        for place in np.unique(places):
            fit = np.zeros(1, MEAN_FIT)[0]
            fit["epoch"] = self.attributables["time"][piece.members[place]]
            fit["parameters"][:ELEMENTS] = self._elements(piece)[place]
            yield free[places == place], fit, fit["epoch"]


def _goes_on(other: Track, piece: Track, way: int) -> bool:
    """Whether most of a track lies beyond one end of a piece, and at most a few tracklets short of it."""
    members, end = other.members.tolist(), int(piece.members[-1 if way > 0 else 0])
    short = bisect_right(members, end) if way > 0 else len(members) - bisect_left(members, end)
    return bool(2 * short <= len(other.members) and short <= max(_TRIES, len(piece.members) // 4))


def _widened(fit: Record, time: float) -> Record:
    """A `MEAN_FIT` whose covariance allows for a burn within about a day of a time."""
    motion, widened = fit["parameters"][MOTION], fit.copy()
    share = _GATED_BURN / (motion * semi_major_axis(motion))
    columns = _ELEMENT_COLUMNS * (share * np.array([3 * motion, 2, 2, 2, 2, motion * DAY]))
    columns[LONGITUDE, MOTION] = -columns[MOTION, MOTION] * (time - fit["epoch"])
    widened["factor"] = triangulate(np.concatenate([fit["factor"], columns], axis=1)).T
    return widened
