"""The default method: rounds of growing candidates and choosing among them."""

from collections.abc import Callable, Iterable, Iterator, Sequence
from dataclasses import replace
from typing import Any, NamedTuple

import numpy as np

from orbit.association.search import Candidate, Search, inclinations, within_reach
from orbit.association.selection import incidence, select, worths
from stations.arrays import Array

Mapper = Callable[[Callable[[Any], Any], Sequence[Any]], Iterable[Any]]
"""Like `map`, perhaps on other machines."""

_FIRST_WAVE, _SEEDS_A_TASK, _ROUNDS = 100, 1500, 5


class _Task(NamedTuple):
    """`search` holds only the arcs at `places`, and the rest count among those."""

    search: Search
    places: Array
    seeds: list[int]
    objects: list[tuple[Candidate, list[int]]]
    """Each with its contested arcs."""


def _renumbered(candidate: Candidate, places: Array) -> Candidate:
    return Candidate(tuple(places[list(candidate.members)].tolist()), candidate.fit.copy())


def _work(task: _Task) -> list[Candidate]:
    found = task.search.from_seeds(task.seeds)
    for candidate, contested in task.objects:
        found += task.search.variants(candidate, contested)
    return [_renumbered(each, task.places) for each in _best_of(found).values()]


def _best_of(candidates: Iterable[Candidate]) -> dict[tuple[int, ...], Candidate]:
    return {each.members: each for each in sorted(candidates, key=lambda each: each.score) if each.score > 0}


def _tasks(search: Search, seeds: Array, objects: Sequence[Candidate], contested: Array) -> Iterator[_Task]:
    """Slabs of inclination, so that the arcs of one object mostly meet in one task."""
    table, firm = search.table, search.table["firm"]
    leaders = np.array([*seeds, *(search.leader(each) for each in objects)], int)
    order = np.lexsort((inclinations(table[leaders]), ~firm[leaders]))
    for slab in np.array_split(order, max(-(-len(order) // _SEEDS_A_TASK), 4)):
        if not len(slab):
            continue
        mine = [objects[n - len(seeds)] for n in slab if n >= len(seeds)]
        needed = within_reach(table, leaders[slab])
        needed[[arc for each in mine for arc in each.members]] = True
        places = np.flatnonzero(needed)
        inside = np.cumsum(needed) - 1
        own = seeds[slab[slab < len(seeds)]]
        yield _Task(
            Search(table[places], search.alone[places], search.prices[places], search.roundness),
            places,
            inside[own[np.argsort(table["energy_sigma"][own], kind="stable")]].tolist(),
            [
                (_renumbered(each, inside), [inside[arc] for arc in each.members if contested[arc]])
                for each in mine
            ],
        )


def _rivals(
    pool: Sequence[Candidate], chosen: Sequence[Candidate], arcs: int
) -> tuple[Array, list[tuple[Candidate, list[int]]]]:
    """Which arcs are wanted by a candidate that is mostly of other arcs; and large
    candidates that lost to a few such."""
    owner = np.full(arcs, -1)
    contested = np.zeros(arcs, bool)
    losers = []
    for number, each in enumerate(chosen):
        owner[list(each.members)] = number
    for candidate in pool:
        members = np.array(candidate.members)
        owners = owner[members]
        foreign = members[(owners >= 0) & (owners != np.bincount(owners + 1).argmax() - 1)]
        contested[foreign] = True
        if candidate.is_settled and 0 < len(foreign) < len(members) / 2:
            losers.append((candidate, foreign.tolist()))
    return contested, losers


def _run(
    search: Search, seeds: Array, objects: Sequence[Candidate], contested: Array, mapper: Mapper
) -> list[Candidate]:
    return [each for part in mapper(_work, list(_tasks(search, seeds, objects, contested))) for each in part]


def _search_in_waves(search: Search, seeds: Array, mapper: Mapper) -> list[Candidate]:
    """A few seeds first, then more and more of those that are left, so that tasks
    seldom find one object twice."""
    found = list[Candidate]()
    prices = search.prices.copy()
    size = _FIRST_WAVE
    seeds = seeds[np.random.default_rng(0).permutation(len(seeds))]
    while len(seeds):
        wave = _run(replace(search, prices=prices), seeds[:size], (), np.zeros(0, bool), mapper)
        prices[[arc for each in wave if each.is_settled for arc in each.members]] = np.inf
        seeds = seeds[size:][np.isfinite(prices[seeds[size:]])]
        found = found + wave
        size = 2 * size
    return found


def build_catalogue(table: Array, alone: Array, roundness: float, mapper: Mapper = map) -> list[Candidate]:
    """Objects of two arcs or more, which share none.

    After the first round an arc has a price, its share of its object's score, so that the search looks
    only for candidates that could do better than what was chosen.
    """
    search = Search(table, alone, np.zeros(len(table)), roundness)
    arcs = len(table)
    pool = dict[tuple[int, ...], Candidate]()
    chosen = list[Candidate]()
    fresh = list[Candidate]()
    seeds = np.flatnonzero(table["firm"])
    contested = np.zeros(arcs, bool)
    varied = set[tuple[int, ...]]()
    before = np.full(arcs, -1)
    for _ in range(_ROUNDS):
        found = _search_in_waves(search, seeds, mapper) + _run(search, seeds[:0], fresh, contested, mapper)
        pool = _best_of([*pool.values(), *found])
        chosen = max(chosen, select(list(pool.values()), arcs), key=lambda each: worths(each).sum())
        contested, losers = _rivals(list(pool.values()), chosen, arcs)
        pool |= _best_of(filter(None, (search.without(*each) for each in losers))) | pool
        sizes, scores = np.array([[len(each.members), each.score] for each in chosen]).reshape(-1, 2).T
        holds = incidence(chosen, arcs)
        search = replace(search, prices=holds @ (scores / sizes))
        fresh = [each for each in chosen if each.members not in varied]
        varied.update(each.members for each in fresh)
        size = holds @ sizes
        seeds = np.flatnonzero(
            (size != before) & np.where(table["firm"], size < 4, table["ranged"] & (size < 3))
        )
        before = size
    return chosen
