"""The alternatives to a catalogue, which improve it where they are better, and else give its links' odds.

A tracklet could be of no object here, or of a neighbour; a small object could be no object at all; and a
hypothesis that was not chosen could be right. The odds against a link are the sum of the odds of the
alternatives that undo it.
"""

import math
from collections import defaultdict
from collections.abc import Iterable, Iterator, Sequence
from dataclasses import dataclass, field
from typing import NamedTuple

import numpy as np
import scipy

from orbit.association.gains import gated, member_gains
from orbit.association.partitions import Members, Partition, Scorer, bulk_of, log_count_prior, partitions
from orbit.association.sampling import sampled_probabilities
from orbit.association.search import BeamSearch, Hypothesis
from stations.arrays import Array

ALONE = -1
DOUBT = np.dtype([("tracklet", int), ("rival", int), ("odds", float)])
"""The odds that a tracklet is not of its object, but of that of the tracklet `rival`, or `ALONE`."""

_ROUNDS, _LEAST_IMPROVEMENT = 6, 0.1
_NEGLIGIBLE = -12.0
"""An alternative whose log odds seem to be under this is not worked out."""
_WIDENING = 2.0
"""Of an orbit's errors when its neighbours are sought, since some of its own tracklets may be theirs."""
_SMALL = 4
"""An object of up to so many tracklets is fitted again without each, and may be none."""
_SPARE_ROWS = 8
_LEAST_SAMPLED, _MOST_SAMPLED = 0.2, 200
"""A cluster is sampled if so many of its links are expected to be wrong, and it has up to so many
tracklets."""


class _Change(NamedTuple):
    """Some sets of tracklets in place of others."""

    log_odds: float
    old: tuple[Members, ...]
    new: tuple[Members, ...]


def weighed(
    attributables: Array, chosen: Sequence[Hypothesis], pool: Sequence[Hypothesis]
) -> tuple[list[Hypothesis], Array]:
    """The `chosen` objects after any improvement, and each `DOUBT` of their members.

    The attributables are in the order of time, and the `pool` holds the hypotheses that were not chosen.
    """
    scorer = Scorer(attributables)
    for each in (*sorted(pool, key=lambda each: each.score), *chosen):
        scorer.remember(each)
    weigher = _Weigher(scorer, BeamSearch.without_prices(attributables), pool)
    objects = {each.members: each for each in chosen}
    for remaining in reversed(range(_ROUNDS)):
        changes, doubts = weigher.alternatives(objects)
        changes = [each for each in changes if each.log_odds > _LEAST_IMPROVEMENT]
        if not (changes and remaining):
            break
        changed = set[int]()
        for _, old, new in sorted(changes, reverse=True):
            if changed.isdisjoint(touched := [index for members in old for index in members]):
                changed.update(touched)
                for members in old:
                    objects.pop(members, None)
                objects |= {members: found for members in new if (found := scorer.hypothesis(members))}
    return list(objects.values()), np.array([*doubts, *_sampled(weigher, objects, doubts)], DOUBT)


def _sampled(
    weigher: "_Weigher", objects: dict[Members, Hypothesis], doubts: Sequence[tuple[int, int, float]]
) -> Iterator[tuple[int, int, float]]:
    """What sampling adds to the doubts, in each cluster of objects without ranges that has enough of them."""
    attributables, odds = weigher.scorer.attributables, defaultdict[int, float](float)
    for index, _, against in doubts:
        odds[index] += against
    owners, clusters = (
        {index: members for members in objects for index in members},
        scipy.cluster.hierarchy.DisjointSet(objects),
    )
    for members, each in objects.items():
        for index in () if attributables["ranged"][members[0]] else weigher.gains(each):
            clusters.add(neighbour := owners.get(index, (index,)))
            clusters.merge(members, neighbour)
    for cluster in map(sorted, clusters.subsets()):
        doubt = sum(odds[index] / (1 + odds[index]) for members in cluster for index in members)
        if len(cluster) > 1 and doubt > _LEAST_SAMPLED and sum(map(len, cluster)) <= _MOST_SAMPLED:
            own, loose = (
                [objects[each] for each in cluster if len(each) > 1],
                [each[0] for each in cluster if len(each) == 1],
            )
            for index, chance in sampled_probabilities(weigher.scorer, own, loose).items():
                yield index, ALONE, max(1 / max(chance, 0.01) - 1 - odds[index], 0.0)


def _odds(log_odds: float) -> float:
    return math.exp(min(log_odds, 100.0))


def _without(members: Members, gone: Iterable[int]) -> Members:
    return tuple(sorted(set(members).difference(gone)))


@dataclass(frozen=True, eq=False)
class _Weigher:
    """It keeps what it has worked out of each object, and of each pair, from round to round."""

    scorer: Scorer
    search: BeamSearch
    pool: Sequence[Hypothesis]
    _gains: dict[Members, dict[int, float]] = field(default_factory=dict)
    _partitions: dict[Partition, dict[Partition, float]] = field(default_factory=dict)

    def alternatives(
        self, objects: dict[Members, Hypothesis]
    ) -> tuple[list[_Change], list[tuple[int, int, float]]]:
        """The changes that are worth a thought, and the rows of each `DOUBT`."""
        owners = {index: members for members in objects for index in members}
        held = {index: self.gains(objects[members])[index] for index, members in owners.items()}
        changes, doubts = list[_Change](), [(index, ALONE, _odds(-gain)) for index, gain in held.items()]
        for index, gain in held.items():
            if gain < 0:
                fewer, old = _without(owners[index], [index]), objects[owners[index]]
                changes.append(self._change([old], [fewer]))

        wanted, bidders = defaultdict[Partition, set[int]](set), defaultdict[int, list[Members]](list)
        for members, each in objects.items():
            for index, gain in self.gains(each).items():
                if index not in members and gain - held.get(index, 0.0) > _NEGLIGIBLE:
                    rival = owners.get(index, (index,))
                    wanted[min(members, rival), max(members, rival)].add(index)
                    bidders[index].append(members)

        def hypothesis(members: Members) -> Hypothesis:
            return objects.get(members) or self.search.seed(members[0])

        for pair, movable in wanted.items():
            if pair not in self._partitions:
                self._partitions[pair] = partitions(
                    self.scorer, hypothesis(pair[0]), hypothesis(pair[1]), movable
                )
            found = self._partitions[pair]
            changes.append(_Change(max(found.values()), pair, max(found, key=found.__getitem__)))
            doubts += [*_pair_doubts(*pair, found), *_pair_doubts(*pair[::-1], found)]

        others = [self._dissolved(each, bidders, objects) for each in objects.values()]
        others += [self._chosen_instead(each, owners, held, objects) for each in self.pool]
        for change in filter(None, others):
            changes.append(change)
            doubts += _change_doubts(change)
        return changes, doubts

    def gains(self, hypothesis: Hypothesis) -> dict[int, float]:
        """By tracklet, what each member and each other near it adds to an object's score."""
        if (members := hypothesis.members) not in self._gains:
            search, count, wide = self.search, len(members), hypothesis.fit.copy()
            wide["factor"] *= _WIDENING
            partners = search.partners(search.best_member(hypothesis), hypothesis.fit["regime"])
            indices, gains = gated(
                search,
                wide,
                partners[(partners[:, None] != members).all(axis=1)],
                count + _SPARE_ROWS,
            )
            prior = log_count_prior(count + 1) - log_count_prior(count)
            if count > _SMALL:
                own = (member_gains(self.scorer.attributables, hypothesis) + prior).tolist()
            else:
                fewer = (self.scorer.score(_without(members, [each]), hypothesis) for each in members)
                own = [self.scorer.score(members) - max(each, 0.0) for each in fewer]
            self._gains[members] = dict(
                zip([*indices.tolist(), *members], [*(gains + prior).tolist(), *own], strict=True)
            )
        return self._gains[members]

    def _change(self, old: Sequence[Hypothesis], new: Sequence[Members]) -> _Change:
        after = sum(self.scorer.score(members, *old) for members in new)
        before = sum(self.scorer.score(each.members) for each in old)
        return _Change(after - before, tuple(each.members for each in old), tuple(new))

    def _dissolved(
        self, small: Hypothesis, bidders: dict[int, list[Members]], objects: dict[Members, Hypothesis]
    ) -> _Change | None:
        """A small object's tracklets each given to the neighbour that wants it most, or left alone."""
        if not 2 < len(small.members) <= _SMALL:
            return None
        grown = dict[Members, Members]()
        for index in small.members:
            offers = {}
            for members in bidders[index]:
                before = grown.get(members, members)
                larger = tuple(sorted((*before, index)))
                gain = self.scorer.score(larger, objects[members]) - self.scorer.score(before)
                offers[gain] = members, larger
            if offers and max(offers) > 0:
                grown.update([offers[max(offers)]])
        if len(grown) == 1 and len(*grown.values()) == len(*grown) + len(small.members):
            return None  # that is one of the two objects' partitions
        return self._change([small, *(objects[each] for each in grown)], list(grown.values()))

    def _chosen_instead(
        self,
        rival: Hypothesis,
        owners: dict[int, Members],
        held: dict[int, float],
        objects: dict[Members, Hypothesis],
    ) -> _Change | None:
        """A hypothesis of the pool taken, at the cost of the objects that have its tracklets."""
        losers = dict.fromkeys([owners.get(index, (index,)) for index in rival.members])
        if len(losers) < 2 or (len(losers) == 2 and (min(losers), max(losers)) in self._partitions):
            return None
        rests = {members: _without(members, rival.members) for members in losers if members in objects}
        rough = self.scorer.score(rival.members)
        for members, rest in rests.items():
            lost = sum(held[index] for index in members if index not in rest)
            rough -= min(lost, self.scorer.score(members)) if len(rest) > 1 else self.scorer.score(members)
        if rough < _NEGLIGIBLE:
            return None
        kept = [rest for members, rest in rests.items() if self.scorer.score(rest, objects[members]) > 0]
        change = self._change([objects[each] for each in rests], [rival.members, *kept])
        return change._replace(old=tuple(losers))


def _pair_doubts(own: Members, rival: Members, found: dict[Partition, float]) -> list[tuple[int, int, float]]:
    """For each of an object's tracklets, the odds of the partitions that part it from most of the others."""
    weights, most = dict.fromkeys(own, 0.0), max(found.values())
    for partition, log_odds in found.items():
        for index in bulk_of(own, partition) if log_odds - most > 2 * _NEGLIGIBLE else ():
            weights[index] += math.exp(log_odds - most)
    total = sum(math.exp(each - most) for each in found.values())
    return [
        (index, rival[0], total / max(each, 1e-30) - 1) for index, each in weights.items() if len(own) > 1
    ]


def _change_doubts(change: _Change) -> Iterator[tuple[int, int, float]]:
    for members in (each for each in change.old if len(each) > 1):
        for index in set(members) - bulk_of(members, change.new):
            company = [each for new in change.new if index in new for each in new if each not in members]
            yield index, company[0] if company else ALONE, _odds(change.log_odds)
