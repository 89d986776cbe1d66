"""Candidate objects, grown arc by arc from seeds with a beam search."""

from collections.abc import Iterable, Iterator
from dataclasses import dataclass, replace
from functools import cached_property
from typing import NamedTuple

import numpy as np
from numpy.lib.recfunctions import repack_fields

from orbit.association.gating import RISE, SIGMAS, coplanar, extend, reachable
from orbit.association.mean_fit import solve
from orbit.association.priors import TEMPERS
from orbit.vectors import Record
from stations.arrays import Array

_BEAM = {1: 1, 2: 16, 3: 8, 4: 5, 5: 3, 6: 2, 7: 2}
"""How many candidates of each size are grown further; one of any larger size."""
_TRIES = {1: 24, 2: 6, 3: 5, 4: 4, 5: 3}
"""How many arcs are tried with each; two with a larger one."""
_KEPT = 3
"""Of each size from one seed."""
_SETTLED_SIZE, _SETTLED_SCORE = 6, 120.0
_OUTLINE = ["time", "state", "position_sigma", "normal", "tilt_sigma", "energy", "energy_sigma"]
_WIDE = 0.03
"""The sigma of a plane, rad, beyond which an arc is tested against every seed."""


class Candidate(NamedTuple):
    members: tuple[int, ...]
    """Places among the arcs, in rising order."""
    fit: Record

    @property
    def score(self) -> float:
        return float(self.fit["score"])

    @property
    def is_settled(self) -> bool:
        """So likely right that, for the rest of a round, its arcs are left alone."""
        return len(self.members) >= _SETTLED_SIZE and self.score > _SETTLED_SCORE


@dataclass(frozen=True, eq=False)
class Search:
    """Some arcs' summaries, with their own fits.

    Adding an arc must raise the score by more than its price.
    """

    table: Array
    alone: Array
    prices: Array
    roundness: float
    eager: bool = False
    """Takes every arc that fits, whatever the score."""

    @cached_property
    def _index(self) -> tuple[Array, Array, Array]:
        """Places: the arcs with a sharp plane by inclination, then the others.

        Also the former's inclinations, and what the first tests need of all, packed close.
        """
        inclination = inclinations(self.table)
        sharp = self.table["tilt_sigma"] < _WIDE
        places = np.lexsort((inclination, ~sharp))
        places = places[np.isfinite(self.prices[places])]
        return places, inclination[places[sharp[places]]], repack_fields(self.table[_OUTLINE])[places]

    @cached_property
    def _free(self) -> "Search":
        return replace(self, prices=np.zeros(len(self.table)))

    def near(self, seed: int, temper: int = 0) -> Array:
        """The arcs that could share an orbit with this one."""
        (places, inclination, outlines), arc = self._index, self.table[seed]
        if not arc["firm"]:
            rows = reachable(outlines, arc)
            return places[rows[np.argsort(np.abs(outlines["time"][rows] - arc["time"]), kind="stable")]]
        slabs = (
            slice(*np.searchsorted(inclination, window(self.table[seed : seed + 1]))),
            slice(len(inclination), None),
        )
        return np.concatenate(
            [places[slab][coplanar(outlines[slab], arc, self.alone[seed], temper)] for slab in slabs]
        )

    def leader(self, candidate: Candidate) -> int:
        """Its arc with the sharpest plane."""
        members = np.array(candidate.members)
        return int(members[np.argmin(self.table["tilt_sigma"][members] + ~self.table["firm"][members])])

    def children(self, parent: Candidate, near: Array, tries: int) -> Iterator[Candidate]:
        added, fits = extend(
            self.table, near, np.array(parent.members), parent.fit, self.prices, tries, self.roundness
        )
        for arc, fit in zip(added.tolist(), fits, strict=True):
            yield Candidate(tuple(sorted((*parent.members, arc))), fit)

    def levels(self, start: Candidate, near: Array, narrow: bool = False) -> Iterator[list[Candidate]]:
        """The best candidates of each size that hold `start`, best first."""
        beam = [(0.0, start)]
        while beam:
            size = len(beam[0][1].members)
            level = dict[tuple[int, ...], list[tuple[float, Candidate]]]()
            for worth, parent in beam:
                for child in self.children(parent, near, _TRIES.get(size, 2)):
                    gain = child.score - parent.score - self.prices[sum(child.members) - sum(parent.members)]
                    twins = level.setdefault(child.members, [])
                    if (gain > 0 or size < 3 or self.eager) and not any(
                        _same_orbit(child.fit, each.fit) for _, each in twins
                    ):
                        twins.append((worth + gain, child))
            beam = sorted((each for twins in level.values() for each in twins), key=lambda each: -each[0])[
                : 1 if narrow else _BEAM.get(size + 1, 1)
            ]
            if beam:
                yield [child for _, child in beam]

    def from_seeds(self, seeds: Iterable[int]) -> list[Candidate]:
        found, settled = [], np.zeros(len(self.table), bool)
        for seed in seeds:
            if not settled[seed]:
                near = self.near(seed)
                levels = list(self.levels(Candidate((seed,), self.alone[seed]), near[~settled[near]]))
                if levels and levels[-1][0].is_settled:
                    found.append(levels[-1][0])
                    settled[list(found[-1].members)] = True
                else:
                    found += [each for level in levels for each in level[:_KEPT]]
        return found

    def without(
        self, candidate: Candidate, arcs: Iterable[int], temper: int | None = None
    ) -> Candidate | None:
        """Fitted again, if two arcs are left."""
        members = tuple(sorted(set(candidate.members) - set(arcs)))
        fit = candidate.fit.copy()
        fit["temper"] = fit["temper"] if temper is None else temper
        if len(members) > 1 and solve(
            self.table, np.array(members), fit, self.roundness, fit["chi_square"] + RISE
        ):
            return Candidate(members, fit)
        return None

    def variants(self, candidate: Candidate, contested: Iterable[int]) -> Iterator[Candidate]:
        """With one arc more, whatever its price; with one less; with one swapped; and grown
        as far as it will go at each temper."""
        leader, free = self.leader(candidate), self._free
        near = self.near(leader)
        yield from free.children(candidate, near, 4)
        yield from (level[0] for level in self.levels(candidate, near, narrow=True))
        for temper in range(
            len(TEMPERS) if self.table["ranged"][leader] and len(candidate.members) > 2 else 1
        ):
            if start := self.without(candidate, (), temper):
                levels = [[start], *free.levels(start, self.near(leader, temper), narrow=True)]
                yield levels[-1][0]
        for arc in contested:
            if fewer := self.without(candidate, [arc]):
                yield fewer
                yield from free.children(fewer, near[near != arc], 2)


def _same_orbit(first: Record, second: Record) -> bool:
    """Two fits to the same arcs can differ in their counts of revolutions."""
    return bool(abs(first["parameters"][0] - second["parameters"][0]) < np.linalg.norm(first["root"][0]))


def inclinations(table: Array) -> Array:
    return np.arccos(np.clip(table["normal"][:, 2], -1, 1))


def window(seeds: Array) -> tuple[float, float]:
    """The inclinations that sharp arcs of these seeds' objects can have."""
    inclination = inclinations(seeds)
    width = SIGMAS * np.hypot(seeds["tilt_sigma"], _WIDE / 2)
    return float(np.min(inclination - width)), float(np.max(inclination + width))


def within_reach(table: Array, seeds: Array) -> Array:
    """Which arcs a search from these places needs."""
    if not table["firm"][seeds].all():
        return np.ones(len(table), bool)
    low, high = window(table[seeds])
    inclination = inclinations(table)
    return ((inclination >= low) & (inclination <= high)) | ~(table["tilt_sigma"] < _WIDE)
