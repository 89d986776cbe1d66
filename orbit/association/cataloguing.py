"""The default method: rounds of growing hypotheses and selecting among them."""

import math
from collections.abc import Callable, Collection, Iterable, Iterator, Sequence
from dataclasses import replace
from functools import partial
from itertools import islice
from operator import itemgetter
from typing import Any, NamedTuple

import numpy as np

from orbit.association.gains import member_gains
from orbit.association.mean_fit import MEAN_FIT
from orbit.association.screening import inclinations, needed_by
from orbit.association.search import BeamSearch, Hypothesis, explained
from orbit.association.selection import incidence, penalised_scores, select
from stations.arrays import Array

Mapper = Callable[[Callable[[Any], Any], Sequence[Any]], Iterable[Any]]
"""Like `map`, perhaps on other machines."""

_ROUNDS, _CLEAR_LOSS = 5, 4.0
_FIRST_BATCH, _SEEDS_PER_TASK, _FEWEST_TASKS = 100, 1500, 4
_RESEEDED_DETERMINED, _RESEEDED_UNDETERMINED = 3, 2
"""A tracklet of each kind is a seed again if the size of its object has changed, and is at most this."""


class _Disputed(NamedTuple):
    """A hypothesis, and the indices of those members that a rival has or wants."""

    hypothesis: Hypothesis
    contested: list[int]


class _Task(NamedTuple):
    """A share of a search."""

    seeds: Array
    to_vary: list[_Disputed]
    anchors: Array
    """The tracklets whose partners it needs: the seeds, and a member of each hypothesis to vary."""


class Candidates(NamedTuple):
    """What a search has found."""

    chosen: list[Hypothesis]
    """The objects, of two tracklets or more, which share none."""
    pool: list[Hypothesis]
    """Those and their rivals."""


def build_catalogue(
    attributables: Array,
    mapper: Mapper = map,
    found: Sequence[Hypothesis] = (),
    settled: Collection[Hypothesis] = (),
    fresh: Array | None = None,
) -> Candidates:
    """Sort usable attributables into objects.

    After the first round a tracklet has a price, which is its share of its object's score. So the search
    looks only for hypotheses that could do better than those that were chosen.

    It may start with hypotheses that have been `found`, of which those that are `settled` are varied only if
    they are contested. Only the tracklets in the mask `fresh` [tracklet] are seeds then.
    """
    count, determined = len(attributables), attributables["determined"]
    search = BeamSearch.without_prices(attributables)
    pool, chosen, to_vary = list(found), list[Hypothesis](), list[_Disputed]()
    varied, is_settled = set[tuple[int, ...]](), {each.members for each in settled}
    trimmed = list[Hypothesis]()
    fresh = np.ones(count, bool) if fresh is None else fresh
    seeds, previous_sizes = np.flatnonzero(determined & (not found)), np.full(count, -1)
    for number in range(_ROUNDS):
        grown = _grow_in_batches(search, seeds, mapper) + _run_tasks(search, seeds[:0], to_vary, mapper)
        if number > 1 and not (grown or trimmed):
            break
        pool = _best_of(pool + grown)
        chosen = max(chosen, select(pool, count), key=lambda each: penalised_scores(each).sum())

        contested, rivalled, losers = _disputes(pool, chosen, count)
        trimmed = _best_of(filter(None, (search.refitted(*each) for each in losers)))
        pooled = {each.members for each in pool}
        pool += [each for each in trimmed if each.members not in pooled]
        to_vary = [
            _Disputed(each, [member for member in each.members if contested[member]])
            for each in chosen
            if each.members not in varied
        ]
        to_vary = [each for each in to_vary if each.contested or each.hypothesis.members not in is_settled]
        varied.update(each.hypothesis.members for each in to_vary)

        membership = incidence(chosen, count)
        search = replace(
            search, prices=membership @ np.array([each.score / len(each.members) for each in chosen])
        )
        sizes = membership @ np.array([len(each.members) for each in chosen])
        small = np.where(
            determined,
            sizes <= _RESEEDED_DETERMINED,
            attributables["ranged"] & (sizes <= _RESEEDED_UNDETERMINED),
        )
        small[explained(pool)] = False
        if not found:  # prices change nothing for a radar's tracklet that was a seed, and met no rival
            small &= rivalled | ~(determined & attributables["ranged"])
        if number or not found:  # the variants of what was found have the first chance at the rest
            seeds, previous_sizes = np.flatnonzero(small & fresh & (sizes != previous_sizes)), sizes
    return Candidates(chosen, pool)


def _best_of(hypotheses: Iterable[Hypothesis]) -> list[Hypothesis]:
    """The best hypothesis for each set of members, if its score is positive."""
    rising = sorted(((each.score, each) for each in hypotheses), key=itemgetter(0))
    return list({each.members: each for score, each in rising if score > 0}.values())


def _disputes(
    pool: Sequence[Hypothesis], chosen: Sequence[Hypothesis], count: int
) -> tuple[Array, Array, list[_Disputed]]:
    """Two masks [tracklet], and the confirmed hypotheses that lost by a few contested tracklets.

    The first mask has those, and the second has all that are in any hypothesis across the chosen objects.
    A chosen object's tracklet is contested if a hypothesis that is mostly of other tracklets wants it.
    """
    owner_of = {member: number for number, each in enumerate(chosen) for member in each.members}
    contested, rivalled, losers = np.zeros(count, bool), np.zeros(count, bool), []
    for hypothesis in pool:
        numbers = [owner_of.get(member, -1) for member in hypothesis.members]
        if min(numbers) == max(numbers) >= 0:
            continue
        members, owners = np.array(hypothesis.members), np.array(numbers)
        main_owner = np.bincount(owners + 1).argmax() - 1
        foreign = members[(owners >= 0) & (owners != main_owner)]
        contested[foreign] = rivalled[members] = True
        if hypothesis.is_confirmed and 0 < len(foreign) < len(members) / 2:
            losers.append(_Disputed(hypothesis, foreign.tolist()))
    return contested, rivalled, losers


def _grow_in_batches(search: BeamSearch, seeds: Array, mapper: Mapper) -> list[Hypothesis]:
    """Grow a few seeds first, and then twice as many each time, so that tasks seldom find one object twice.

    The tracklets of a confirmed hypothesis are left out of the later batches.
    """
    hypotheses, prices, size = list[Hypothesis](), search.prices.copy(), _FIRST_BATCH
    seeds = seeds[np.random.default_rng(0).permutation(len(seeds))]
    while len(seeds):
        batch = _run_tasks(replace(search, prices=prices), seeds[:size], [], mapper)
        prices[[member for each in batch if each.is_confirmed for member in each.members]] = np.inf
        is_done = np.isinf(prices)
        is_done[explained(batch)] = True
        seeds = seeds[size:][~is_done[seeds[size:]]]
        hypotheses += batch
        size *= 2
    return hypotheses


def _run_tasks(
    search: BeamSearch, seeds: Array, to_vary: Sequence[_Disputed], mapper: Mapper
) -> list[Hypothesis]:
    """The hypotheses that grow from the `seeds`, and the variants of those `to_vary`."""
    attributables = search.attributables
    anchors = np.array([*seeds, *(search.best_member(each.hypothesis) for each in to_vary)], int)
    # Bands of inclination, so that an object's tracklets mostly meet in one task.
    order = np.lexsort((inclinations(attributables)[anchors], ~attributables["determined"][anchors]))
    bands = np.array_split(order, max(math.ceil(len(order) / _SEEDS_PER_TASK), _FEWEST_TASKS))
    tasks = [
        _Task(
            seeds[band[band < len(seeds)]],
            [to_vary[n] for n in band[band >= len(seeds)] - len(seeds)],
            anchors[band],
        )
        for band in bands
        if len(band)
    ]
    parts = mapper(partial(_run_task, attributables, search.prices), tasks)
    return [each for part in parts for each in _unpacked(*part)]


def _run_task(attributables: Array, prices: Array, task: _Task) -> tuple[Array, Array, Array]:
    """The members of the task's hypotheses end to end, how many each has, and their fits.

    It searches a copy of only those tracklets that it needs, which is quicker to walk through.
    """
    needed = needed_by(attributables, task.anchors)
    needed[[member for each in task.to_vary for member in each.hypothesis.members]] = True
    search = BeamSearch(attributables if needed.all() else attributables.compress(needed), prices[needed])
    in_task = np.cumsum(needed) - 1
    best_first = task.seeds[np.argsort(attributables["energy_sigma"][task.seeds], kind="stable")]
    hypotheses = search.from_seeds(in_task[best_first].tolist())
    for hypothesis, contested in task.to_vary:
        variants = list(search.variants(hypothesis.renumbered(in_task), in_task[contested].tolist()))
        larger = (each for each in variants if len(each.members) > len(hypothesis.members) + 1)
        hypotheses += [*variants, *filter(None, (_without_dear(search, each) for each in larger))]
    best = _best_of(hypotheses)
    members = np.flatnonzero(needed)[[member for each in best for member in each.members]]
    fits = np.frombuffer(bytearray().join(each.fit.tobytes() for each in best), MEAN_FIT)
    return members, np.array([len(each.members) for each in best], int), fits


def _unpacked(members: Array, counts: Array, fits: Array) -> Iterator[Hypothesis]:
    indices = iter(members.tolist())
    return map(Hypothesis, (tuple(islice(indices, count)) for count in counts.tolist()), fits)


def _without_dear(search: BeamSearch, grown: Hypothesis) -> Hypothesis | None:
    """A confirmed hypothesis without the members that add clearly less than their price, if it has any."""
    if not grown.is_confirmed:
        return None
    members = np.array(grown.members)
    losses = search.prices[members] - member_gains(search.attributables, grown)
    dear = members[losses > max(np.median(losses), 0) + _CLEAR_LOSS]
    return search.refitted(grown, dear.tolist()) if len(dear) else None
