"""Other ways in which the tracklets of two neighbouring objects could be shared between them."""

import heapq
import math
from collections.abc import Iterable, Iterator
from dataclasses import dataclass, field

import numpy as np

from orbit.association.gating import CHI_SQUARE_GATE, rivals_in_time
from orbit.association.mean_fit import fit_mean_orbit
from orbit.association.search import Hypothesis
from orbit.association.selection import missed_detections
from stations.arrays import Array

Members = tuple[int, ...]
Partition = tuple[Members, Members]

_MOST_EXPANDED, _NEAR_THE_BEST = 10, 5.0
"""Of the partitions whose score is so near the best, so many have their own neighbours tried."""
_MOST_CUTS = 6
_UNPENALISED = 100.0
"""Up to this score the odds are those of the fit and the count alone."""
_SATURATION = 4
"""An object with this many tracklets is as likely to be seen once more as one with any greater number."""


def log_count_prior(count: int) -> float:
    """The logarithm of the prior odds that one object is seen `count` times, and not so many once each.

    Most objects are never seen by a given survey, and one that has been seen is likely to be seen again.
    """
    return math.lgamma(min(count, _SATURATION) + 1) + max(count - _SATURATION, 0) * math.log(_SATURATION)


@dataclass(frozen=True, eq=False)
class Scorer:
    """It fits sets of tracklets, each only once."""

    attributables: Array
    _fitted: dict[Members, Hypothesis | None] = field(default_factory=dict)

    def remember(self, hypothesis: Hypothesis) -> None:
        """Take a hypothesis that has been fitted already."""
        self._fitted[hypothesis.members] = hypothesis

    def hypothesis(self, members: Members) -> Hypothesis | None:
        """That of a set which has been scored; None if it has under two members, or no orbit fits them."""
        return self._fitted.get(members)

    def score(self, members: Members, *starts: Hypothesis) -> float:
        """That of a set with its `log_count_prior`, fitted from the start that shares most with it."""
        if len(members) < 2:
            return 0.0
        if members not in self._fitted:
            own = set(members)
            start = max(
                starts, key=lambda each: len(own.intersection(each.members)) * (len(each.members) > 1)
            )
            fit, added = start.fit.copy(), own.difference(start.members)
            limit = fit["chi_square"] + CHI_SQUARE_GATE + 6 * len(added)
            fits = not any(rivals_in_time(self.attributables, each, own - {each}) for each in added)
            fits = fits and fit_mean_orbit(self.attributables, np.array(members), fit, limit)
            self._fitted[members] = Hypothesis(members, fit) if fits else None
        found = self._fitted[members]
        if found is None:
            return -math.inf
        return found.score + log_count_prior(len(members)) - missed_detections(found.score - _UNPENALISED)


def partitions(
    scorer: Scorer, one: Hypothesis, other: Hypothesis, movable: set[int]
) -> dict[Partition, float]:
    """The likeliest partitions of two objects' tracklets, each with its log odds against the present one.

    They are found best first. A step moves one of the `movable` tracklets, exchanges it for the other
    object's nearest in time, exchanges all that follow one of the longest gaps, or makes one object of the
    two. The attributables are in the order of time.
    """
    start, times = _ordered(one.members, other.members), scorer.attributables["time"]
    base, everyone = sum(scorer.score(each) for each in start), np.sort([*one.members, *other.members])
    cuts = everyone[1:][np.argsort(-np.diff(times[everyone]))[:_MOST_CUTS]].tolist()

    def steps(first: Members, second: Members) -> Iterator[Partition]:
        yield _ordered(first + second, ())
        for own, foreign in ((first, second), (second, first)):
            for index in movable.intersection(own):
                nearest = sorted(foreign, key=lambda each: abs(times[each] - times[index]))[:1]
                for returned in ({*nearest}, set[int]()):
                    yield _ordered({*own, *returned} - {index}, {*foreign, index} - returned)
        for cut in cuts if min(len(first), len(second)) > 1 else ():
            tails = {each for each in first + second if each >= cut}
            yield _ordered(tails.symmetric_difference(first), tails.symmetric_difference(second))

    found, queue, best = {start: 0.0}, [(0.0, start)], 0.0
    for _ in range(_MOST_EXPANDED):
        if not queue or -queue[0][0] < best - _NEAR_THE_BEST:
            break
        for partition in steps(*heapq.heappop(queue)[1]):
            if partition not in found:
                odds = scorer.score(partition[1], one, other) - base
                found[partition] = odds + scorer.score(partition[0], one, other) if odds > -math.inf else odds
                heapq.heappush(queue, (-found[partition], partition))
                best = max(best, found[partition])
    return {partition: odds for partition, odds in found.items() if odds > -math.inf}


def bulk_of(members: Members, sets: Iterable[Members]) -> set[int]:
    """The most of an object's tracklets that one of some sets keeps together, if that is two or more."""
    bulk = max((set(members).intersection(each) for each in sets), key=len, default=set[int]())
    return bulk if len(bulk) > 1 else set()


def _ordered(first: Iterable[int], second: Iterable[int]) -> Partition:
    one, other = tuple(sorted(first)), tuple(sorted(second))
    return min(one, other), max(one, other)
