"""What the pairwise methods share: their input, their output, and the way from links to objects."""

import heapq
from collections.abc import Callable
from dataclasses import dataclass
from functools import cached_property

import numpy as np

from orbit.association.gating import CHI_SQUARE_GATE
from orbit.association.mean_fit import fit_from_state
from orbit.association.search import BeamSearch, Hypothesis
from orbit.estimation.settings import FitSettings
from orbit.measurements.located import LocatedTracklets
from stations.arrays import Array
from stations.indices import STATE_SIZE

LINK = np.dtype(
    [
        ("first", np.int64),  # the index of the earlier tracklet
        ("second", np.int64),  # and that of the later one
        ("time", float),  # of the state, s from the frame's epoch
        ("state", float, STATE_SIZE),  # an orbit through both, m and m/s
        ("cost", float),  # by the method's own measure; objects are grown from the lowest first
    ]
)
"""Two tracklets that a method takes for one object."""

_STARTS_TO_FIT = 2
"""How many of the most promising starts are fitted when an orbit takes one more tracklet."""


@dataclass(frozen=True, eq=False)
class LinkingProblem:
    """The tracklets that are to be linked, in the order of time."""

    tracklets: LocatedTracklets
    attributables: Array
    """The compressed form of each, [tracklet]."""
    settings: FitSettings
    max_gap: float
    """The longest time between two tracklets that may be linked, s."""

    @property
    def times(self) -> Array:
        """The time of each tracklet's middle point, [tracklet] s."""
        return self.attributables["time"]

    @cached_property
    def _search(self) -> BeamSearch:
        return BeamSearch.without_prices(self.attributables)

    def later(self, first: int) -> Array:
        """The indices of the tracklets that begin after this one has ended, and within the longest gap."""
        following = np.arange(
            first + 1, np.searchsorted(self.times, self.times[first] + self.max_gap, "right")
        )
        return following[self.attributables["start"][following] > self.attributables["stop"][first]]

    def later_and_gated(self, first: int) -> Array:
        """Those of `later` that pass the default method's screening by plane and energy."""
        return np.intersect1d(self.later(first), self._search.partners(first))

    def default_links(self, firsts: Array) -> Array:
        """The pairs [link, 2] from these tracklets that the default method would join if it saw only the two.

        One orbit fits both, and the odds favour one object. It is the default's match for a paper's links.
        """
        pairs = []
        for first in firsts.tolist():
            seed = self._search.seed(first)
            for second in self.later_and_gated(first).tolist():
                if (pair := self.extended(seed, second)) and pair.score > 0:
                    pairs.append((first, second))
        return np.array(pairs, int).reshape(-1, 2)

    def fit_link(self, link: np.void) -> Hypothesis | None:
        """The mean elements of a link's two tracklets, fitted from its own orbit; None if they misfit."""
        members = (int(link["first"]), int(link["second"]))
        fit = fit_from_state(self.attributables, members, link["time"], link["state"], CHI_SQUARE_GATE)
        return None if fit is None else Hypothesis(members, fit)

    def extended(self, hypothesis: Hypothesis, tracklet: int) -> Hypothesis | None:
        """The hypothesis with one more tracklet; None if no orbit fits them all."""
        children = self._search.children(hypothesis, np.array([tracklet]), _STARTS_TO_FIT)
        return max(children, key=lambda each: each.score, default=None)


def objects_from_links(
    problem: LinkingProblem, links: Array, accepts: Callable[[Hypothesis], bool] | None = None
) -> list[Hypothesis]:
    """Grow objects that share no tracklet from links, beginning with the link of least cost.

    A link that no third tracklet confirms leaves its two free for other objects, and becomes an object only
    if both are still free at the end. `accepts` is a method's own test of an object that has grown.
    """
    partners: list[set[int]] = [set() for _ in problem.times]
    for first, second in links[["first", "second"]].tolist():
        partners[first].add(second)
        partners[second].add(first)
    objects, unconfirmed, taken = [], [], set[int]()

    def grown(hypothesis: Hypothesis, time: float) -> Hypothesis:
        """Try each free tracklet that is linked to a member, nearest to `time` first."""
        queued, queue = set(hypothesis.members), list[tuple[float, int]]()

        def queue_partners(member: int) -> None:
            for partner in partners[member] - queued - taken:
                heapq.heappush(queue, (abs(problem.times[partner] - time), partner))
                queued.add(partner)

        for member in hypothesis.members:
            queue_partners(member)
        while queue:
            _, tracklet = heapq.heappop(queue)
            larger = problem.extended(hypothesis, tracklet)
            if larger and (accepts is None or accepts(larger)):
                hypothesis = larger
                queue_partners(tracklet)
        return hypothesis

    for link in links[np.argsort(links["cost"], kind="stable")]:
        if link["first"] in taken or link["second"] in taken or not (pair := problem.fit_link(link)):
            continue
        hypothesis = grown(pair, link["time"])
        if hypothesis is pair:
            unconfirmed.append(pair)
        else:
            objects.append(hypothesis)
            taken.update(hypothesis.members)
    for pair in unconfirmed:
        if taken.isdisjoint(pair.members):
            objects.append(pair)
            taken.update(pair.members)
    return objects
