"""Hypotheses that some tracklets are of one object, grown one tracklet at a time by a beam search."""

from collections.abc import Callable, Iterable, Iterator
from dataclasses import dataclass, replace
from functools import cached_property, partial
from typing import NamedTuple

import numpy as np

from orbit.association.gating import CHI_SQUARE_GATE
from orbit.association.mean_fit import MEAN_FIT, fit_mean_orbit, own_fit
from orbit.association.priors import QUIET, REGIMES
from orbit.association.screening import PartnerIndex
from orbit.association.shortlisting import extensions, shortlisted
from orbit.dynamics.secular_drift import MOTION
from orbit.vectors import Record
from stations.arrays import Array
from stations.time import DAY

_BEAM_WIDTHS = {2: 16, 3: 8, 4: 5, 5: 3, 6: 2, 7: 2}
"""How many hypotheses of each size are grown further; one of any larger size."""
_TRIES = {1: 24, 2: 6, 3: 5, 4: 4, 5: 3}
"""How many tracklets are fitted with a hypothesis of each size; two with a larger one."""
_KEPT_PER_SIZE = 3
"""How many hypotheses of each size one seed gives, unless it leads to a confirmed one."""
_MANY_PARTNERS, _NEAR = 1000, 1.6 * DAY
"""A seed with more partners than this first tries those within so many seconds of it."""
_MOST_GATED = 48
"""How many partners are set aside at a time for a confirmed hypothesis to take."""
_CONFIRMED_SIZE, _CONFIRMED_SCORE = 6, 120.0
_CONVINCING_SIZE, _CONVINCING_GAIN = 3, 15.0


class Hypothesis(NamedTuple):
    """That some tracklets are of one object."""

    members: tuple[int, ...]
    """Their indices, in rising order."""
    fit: Record
    """The `MEAN_FIT` through them."""

    @property
    def score(self) -> float:
        """The logarithm of the odds against each tracklet being of another object."""
        return float(self.fit["score"])

    @property
    def is_confirmed(self) -> bool:
        """Whether it is so likely right that its tracklets are left alone for the rest of a round."""
        return len(self.members) >= _CONFIRMED_SIZE and self.score > _CONFIRMED_SCORE

    @property
    def is_convincing(self) -> bool:
        """Whether each of its tracklets adds so much that it is hardly a matter of chance."""
        return len(self.members) >= _CONVINCING_SIZE and self.score > _CONVINCING_GAIN * (
            len(self.members) - 1
        )

    def renumbered(self, indices: Array) -> "Hypothesis":
        """The same among other tracklets, where tracklet i has become `indices[i]`."""
        return Hypothesis(tuple(indices[list(self.members)].tolist()), self.fit)


class _Branch(NamedTuple):
    """A hypothesis in the beam, with all that it has gained in score since the start, less the prices."""

    gain: float
    hypothesis: Hypothesis


@dataclass(frozen=True, eq=False)
class BeamSearch:
    """The search among some usable attributables."""

    attributables: Array
    prices: Array
    """By how much each tracklet must raise a score to be added, [tracklet]. Infinity leaves it out."""
    takes_all: bool = False
    """Whether to add every tracklet that passes the gate, whatever it does to the score."""

    @classmethod
    def without_prices(cls, attributables: Array, *, takes_all: bool = False) -> "BeamSearch":
        """The search in which every tracklet is free."""
        return cls(attributables, np.zeros(len(attributables)), takes_all)

    @cached_property
    def _index(self) -> PartnerIndex:
        return PartnerIndex(self.attributables, np.isfinite(self.prices))

    @cached_property
    def _times(self) -> Array:
        return np.ascontiguousarray(self.attributables["time"])

    @cached_property
    def _vagueness(self) -> Array:
        return np.asarray(self.attributables["normal_sigma"] + ~self.attributables["determined"])

    @cached_property
    def _free(self) -> "BeamSearch":
        return replace(self, prices=np.zeros(len(self.attributables)))

    def seed(self, index: int, regime: int = QUIET) -> Hypothesis:
        """The hypothesis of one tracklet. Its fit is empty if that does not determine an orbit."""
        fit = own_fit(self.attributables, index)
        fit = np.zeros(1, MEAN_FIT)[0] if fit is None else fit
        fit["regime"], fit["chi_square"], fit["score"] = regime, 0.0, 0.0
        return Hypothesis((index,), fit)

    def partners(self, index: int, regime: int = QUIET) -> Array:
        """The indices of the tracklets that could share an orbit with this one."""
        return self._index.partners(self.attributables[index], regime)

    def best_member(self, hypothesis: Hypothesis) -> int:
        """The index of the member that has the fewest partners: a determined one with the sharpest plane."""
        return min(hypothesis.members, key=self._vagueness.__getitem__)

    def children(
        self,
        parent: Hypothesis,
        partners: Array,
        tries: int,
        is_known: Callable[[tuple[int, ...], Record], bool] | None = None,
    ) -> Iterator[Hypothesis]:
        """At most `tries` hypotheses that add one of the `partners` to the parent.

        One is left out unfitted if `is_known` says so of its members and its first orbit.
        """
        for index, fit in extensions(
            self.attributables, partners, parent.members, parent.fit, self.prices, tries, is_known
        ):
            yield Hypothesis(tuple(sorted((*parent.members, index))), fit)

    def grow(self, start: Hypothesis, partners: Array, *, greedy: bool = False) -> list[list[Hypothesis]]:
        """For each size from that of `start` up, the best hypotheses that contain it, best first.

        A `greedy` search has a beam of one. A second or a third tracklet is added even at a loss, since two
        tracklets say too little for the score to be trusted.
        """
        levels, beam = [], [_Branch(0.0, start)]
        while beam:
            levels.append([branch.hypothesis for branch in beam])
            size = len(beam[0].hypothesis.members)
            by_members = dict[tuple[int, ...], list[_Branch]]()
            for total, parent in beam:
                for child in self.children(
                    parent, partners, _TRIES.get(size, 2), partial(_is_known, by_members)
                ):
                    added = sum(child.members) - sum(parent.members)
                    gain = child.score - parent.score - self.prices[added]
                    alike = by_members.setdefault(child.members, [])
                    worthwhile = gain > 0 or size < 3 or self.takes_all
                    if worthwhile and not any(_same_orbit(child.fit, each.hypothesis.fit) for each in alike):
                        alike.append(_Branch(total + gain, child))
            branches = sorted(
                (each for alike in by_members.values() for each in alike), key=lambda each: -each.gain
            )
            beam = branches[: 1 if greedy else _BEAM_WIDTHS.get(size + 1, 1)]
        return levels

    def from_seeds(self, seeds: Iterable[int]) -> list[Hypothesis]:
        """The hypotheses of two tracklets or more that grow from each of these tracklets in turn."""
        hypotheses, taken = [], np.zeros(len(self.attributables), bool)
        done = set[int]()
        for index in seeds:
            if taken[index] or index in done:
                continue
            partners = self.partners(index)
            levels = self._grown_from(index, partners[~taken[partners]])
            if (largest := levels[-1][0]).is_confirmed:
                hypotheses.append(largest)
                taken[list(largest.members)] = True
            else:
                hypotheses += (found := [each for level in levels[1:] for each in level[:_KEPT_PER_SIZE]])
                done.update(explained(found))
        return hypotheses

    def _grown_from(self, index: int, partners: Array) -> list[list[Hypothesis]]:
        """`grow` from a seed, unless the days around it confirm an object, which then takes in the rest.

        In a long and crowded survey most partners are days away, and each branch would be set against all.
        """
        seed = self.seed(index)
        if len(partners) > _MANY_PARTNERS:
            is_near = np.abs(self._times[partners] - self._times[index]) < _NEAR
            if is_near.mean() < 0.5 and (found := self.grow(seed, partners[is_near])[-1][0]).is_confirmed:
                return [[self._completed(found, partners)]]
        return self.grow(seed, partners)

    def _completed(self, found: Hypothesis, partners: Array) -> Hypothesis:
        """A confirmed hypothesis grown among the few partners that pass its gate, until none is left."""
        while True:
            members = np.array(found.members)
            _, passed, _ = shortlisted(
                self.attributables, partners, members, found.fit, self.prices, _MOST_GATED
            )
            levels = self.grow(found, np.unique(passed[passed >= 0]), greedy=True)
            if len(levels) == 1:
                return found
            found = levels[-1][0]

    def refitted(
        self, hypothesis: Hypothesis, without: Iterable[int] = (), regime: int | None = None
    ) -> Hypothesis | None:
        """Fitted again without some members, or in another regime. None unless two are left, and they fit."""
        members = tuple(sorted(set(hypothesis.members) - set(without)))
        fit = hypothesis.fit.copy()
        if regime is not None:
            fit["regime"] = regime
        limit = fit["chi_square"] + CHI_SQUARE_GATE
        if len(members) > 1 and fit_mean_orbit(self.attributables, np.array(members), fit, limit):
            return Hypothesis(members, fit)
        return None

    def variants(self, hypothesis: Hypothesis, contested: Iterable[int]) -> Iterator[Hypothesis]:
        """The neighbours of a chosen hypothesis, which give the next selection more to choose from.

        They have one more tracklet, whatever its price; or are grown as far as they will go, in each regime;
        or lack one of the `contested` members, or have another tracklet in its place.
        """
        member = self.best_member(hypothesis)
        partners = self.partners(member)
        yield from (larger := list(self._free.children(hypothesis, partners, 4)))
        if larger:
            yield from (level[0] for level in self.grow(hypothesis, partners, greedy=True)[1:])
        could_show_manoeuvres = self.attributables["ranged"][member] and len(hypothesis.members) > 2
        wider = self.partners(member, len(REGIMES) - 1) if could_show_manoeuvres else partners
        for regime in range(len(REGIMES)) if could_show_manoeuvres else [QUIET]:
            if regime == hypothesis.fit["regime"] == QUIET and not larger:
                continue
            if start := self.refitted(hypothesis, regime=regime):
                yield self._free.grow(start, partners if regime == QUIET else wider, greedy=True)[-1][0]
        if self.attributables["ranged"][member] and len(hypothesis.members) == 2:
            yield from self._as_lively(hypothesis, member)
        for index in contested:
            if fewer := self.refitted(hypothesis, without=[index]):
                yield fewer
                yield from self._free.children(fewer, partners[partners != index], 2)

    def _as_lively(self, pair: Hypothesis, member: int) -> Iterator[Hypothesis]:
        """A pair grown in the next regime, if that confirms it. A quiet orbit may reach no third pass."""
        start = self.refitted(pair, regime=QUIET + 1)
        levels = self.grow(start, self.partners(member, QUIET + 1), greedy=True) if start else []
        yield from (level[0] for level in levels[-1:] if level[0].is_confirmed)


def explained(hypotheses: Iterable[Hypothesis]) -> list[int]:
    """The tracklets that need not be seeds: those of a convincing hypothesis that has no convincing rival."""
    owners, rivalled = dict[int, tuple[int, ...]](), set[tuple[int, ...] | None]()
    for members, _ in sorted(
        (each for each in hypotheses if each.is_convincing), key=lambda each: -each.score
    ):
        if (met := {owners.get(index) for index in members}) == {None}:
            owners.update(dict.fromkeys(members, members))
        elif len(met) > 1:
            rivalled |= met
    return [index for index, members in owners.items() if members not in rivalled]


def _is_known(branches: dict[tuple[int, ...], list[_Branch]], members: tuple[int, ...], fit: Record) -> bool:
    """Whether one of the branches with these members has this orbit."""
    return any(_same_orbit(each.hypothesis.fit, fit) for each in branches.get(members, ()))


def _same_orbit(first: Record, second: Record) -> bool:
    """Whether two fits to the same tracklets agree in mean motion, and so in their counts of revolutions."""
    difference = first["parameters"][MOTION] - second["parameters"][MOTION]
    factor = first["factor"][MOTION]
    return bool(difference**2 < factor @ factor)
