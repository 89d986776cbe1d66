"""The probabilities of the links among neighbours whose tracklets could be shared out in very many ways.

Angles alone tell co-located objects apart so poorly that no single alternative is likely, though all of them
together are. So the partitions are drawn by Gibbs sampling, one tracklet at a time.
"""

import math
from collections.abc import Sequence

import numpy as np

from orbit.association.gating import rivals_in_time
from orbit.association.partitions import Members, Scorer, bulk_of
from orbit.association.search import Hypothesis
from stations.arrays import Array

_SWEEPS, _DISCARDED = 70, 10
_LOG_CLUSTERING = 2.0
"""Where objects are known to share a slot, one more is this much likelier than the even prior has it."""


def sampled_probabilities(
    scorer: Scorer, objects: Sequence[Hypothesis], loose: Sequence[int]
) -> dict[int, float]:
    """By member, the share of the draws in which it is with most of its object's other members.

    The draws start from the `objects`, and also take in the `loose` tracklets near them.
    """
    rng, groups = (
        np.random.default_rng(0),
        [*(each.members for each in objects), *((each,) for each in loose)],
    )
    everyone = sorted(index for each in groups for index in each)
    clashes = {index: _simultaneous(scorer.attributables, index, everyone) for index in everyone}
    counts = {index: 0 for each in objects for index in each.members}

    def score(members: Members, *parents: Members) -> float:
        return scorer.score(
            members, *filter(None, map(scorer.hypothesis, parents)), *objects
        ) + _LOG_CLUSTERING * bool(members)

    for sweep in range(_DISCARDED + _SWEEPS):
        for index in everyone:
            own = next(each for each in groups if index in each)
            rest, others = (
                tuple(each for each in own if each != index),
                [each for each in groups if each != own],
            )
            options: list[tuple[Members, Members, Members]] = [((), rest, (index,))]
            log_odds = [score(rest, own) + score((index,))]
            for other in others:  # one that was measured at the same time changes places with it
                back = clashes[index].intersection(other)
                left, joined = tuple(sorted({*rest, *back})), tuple(sorted({*other, index} - back))
                options.append((other, left, joined))
                gain = score(joined, other, own) - score(other)
                log_odds.append(gain + score(left, own) if gain > -math.inf else gain)
            options.append(((), (), own))
            log_odds.append(score(own) if rest else -math.inf)
            gone, *new = options[int(np.argmax(log_odds + rng.gumbel(size=len(options))))]
            groups = [*(each for each in others if each != gone), *filter(None, new)]
        for each in objects if sweep >= _DISCARDED else ():
            for index in bulk_of(each.members, groups):
                counts[index] += 1
    return {index: count / _SWEEPS for index, count in counts.items()}


def _simultaneous(attributables: Array, index: int, others: Sequence[int]) -> set[int]:
    return {each for each in others if each != index and rivals_in_time(attributables, index, [each])}
