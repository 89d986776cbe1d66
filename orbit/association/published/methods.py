"""The published methods by name: how each is shared out among workers, and what it needs."""

from collections.abc import Callable
from functools import partial
from typing import NamedTuple

import numpy as np

from orbit.association.cataloguing import Mapper
from orbit.association.published import gronchi, huang, huyan, liu
from orbit.association.published.links import LinkingProblem, objects_from_links
from orbit.association.search import Hypothesis
from stations.arrays import Array
from stations.indices import STATE_SIZE
from stations.time import DAY

_PAIR_TASKS = 16


def task_shares(count: int) -> list[Array]:
    """The indices of the earlier tracklets of each task's pairs. They interleave, so that tasks are alike."""
    return [np.arange(first, count, _PAIR_TASKS) for first in range(min(_PAIR_TASKS, count))]


def _by_pairs(
    link: Callable[[LinkingProblem, Array], Array],
    problem: LinkingProblem,
    mapper: Mapper,
    accepts: Callable[[Hypothesis], bool] | None = None,
) -> tuple[list[Hypothesis], Array]:
    links = np.concatenate(list(mapper(partial(link, problem), task_shares(len(problem.attributables)))))
    return objects_from_links(problem, links, accepts), links


def _by_huyan(
    problem: LinkingProblem, mapper: Mapper, *, angles_only: bool
) -> tuple[list[Hypothesis], Array]:
    gate = partial(huyan.gated_links, problem, angles_only=angles_only)
    parts, passed = zip(*mapper(gate, task_shares(len(problem.attributables))), strict=True)
    links = np.concatenate(parts)
    return objects_from_links(huyan.without_outliers(problem, np.any(passed, axis=0)), links), links


def _by_liu(problem: LinkingProblem, mapper: Mapper) -> tuple[list[Hypothesis], Array]:
    link = partial(liu.lambert_links, tracklets=liu.PositionTracklets.of(problem.tracklets))
    return _by_pairs(link, problem, mapper)


def _by_huang(problem: LinkingProblem, mapper: Mapper) -> tuple[list[Hypothesis], Array]:
    shares = task_shares(len(problem.attributables))
    parts = mapper(huang.multipoint_states, [problem.tracklets.select(each) for each in shares])
    states = np.empty((len(problem.attributables), STATE_SIZE))
    states[np.concatenate(shares)] = np.vstack(list(parts))
    link = partial(huang.virtual_range_links, states=states)
    return _by_pairs(link, problem, mapper, partial(huang.passes_drift_test, problem))


class PublishedMethod(NamedTuple):
    """A method that links pairs of tracklets, and what it needs."""

    run: Callable[[LinkingProblem, Mapper], tuple[list[Hypothesis], Array]]
    """It gives the objects, and the links from which they were made."""
    max_gap: float
    """The longest time over which its paper links two tracklets, s."""
    ranged: bool = True
    """Whether it needs ranges, or else takes angles alone."""
    monostatic: bool = False


def _gronchi(form: str) -> PublishedMethod:
    return PublishedMethod(
        partial(_by_pairs, partial(gronchi.integral_links, form=form)), DAY / 2, monostatic=True
    )


PUBLISHED = {
    "huyan": PublishedMethod(partial(_by_huyan, angles_only=False), DAY),
    "huyan-angles": PublishedMethod(partial(_by_huyan, angles_only=True), DAY),
    "gronchi": _gronchi("quadratic"),
    "gronchi-linear": _gronchi("linear"),
    "gronchi-integrals": _gronchi("integrals"),
    "liu": PublishedMethod(_by_liu, 9 * DAY),
    "huang": PublishedMethod(_by_huang, 3 * DAY, ranged=False),
}
METHODS = ("default", *PUBLISHED)
