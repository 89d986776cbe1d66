"""What the pairwise methods share: their input, their output, and the way from pairs to objects."""

import heapq
from collections.abc import Callable
from dataclasses import dataclass
from functools import cached_property

import numpy as np

from orbit.association.gating import RISE, extend
from orbit.association.mean_fit import JOINT, solve, start_from
from orbit.association.search import Candidate, Search
from orbit.dynamics.frame import InertialFrame
from orbit.estimation.settings import FitSettings
from orbit.measurements.located import LocatedTracklets
from stations.arrays import Array

LINK = np.dtype([("first", int), ("second", int), ("time", float), ("state", float, 6), ("cost", float)])
"""Two arcs in the order of time, an orbit through them, and how badly it fits by the method's own measure."""


@dataclass(frozen=True, eq=False)
class Material:
    """Arcs in the order of time, with their summaries and their own fits."""

    arcs: LocatedTracklets
    table: Array
    alone: Array
    frame: InertialFrame
    settings: FitSettings
    max_gap: float

    @cached_property
    def search(self) -> Search:
        return Search(self.table, self.alone, np.zeros(len(self.table)), 1 / self.settings.eccentricity)

    def later(self, first: int, among: Array | None = None) -> Array:
        """The arcs that begin after this one has ended, and within the longest gap."""
        times = self.table["time"]
        found = np.arange(first + 1, np.searchsorted(times, times[first] + self.max_gap, "right"))
        found = found if among is None else np.intersect1d(found, among)
        return found[self.table["start"][found] > self.table["stop"][first]]

    def joint(self, link: np.void) -> Candidate | None:
        """The drifting orbit through a link's two arcs, started from its own."""
        fit = np.zeros(1, JOINT)[0]
        members = (int(link["first"]), int(link["second"]))
        start_from(fit, link["time"], link["state"])
        return (
            Candidate(members, fit)
            if solve(self.table, np.array(members), fit, self.search.roundness, RISE)
            else None
        )

    def joined(self, candidate: Candidate, arc: int) -> Candidate | None:
        """With one arc more, if least squares allows."""
        _, fits = extend(
            self.table,
            np.array([arc]),
            np.array(candidate.members),
            candidate.fit,
            self.search.prices,
            2,
            self.search.roundness,
        )
        return (
            Candidate(tuple(sorted((*candidate.members, arc))), fits[fits["score"].argmax()])
            if len(fits)
            else None
        )


def confirmed(
    material: Material, links: Array, accepts: Callable[[Candidate], bool] | None = None
) -> list[Candidate]:
    """From the best link on, objects take the arcs that are linked to any of theirs, nearest in time first,
    as long as one orbit fits them all. A link that no third arc confirms leaves its two free for others."""
    partners: list[set[int]] = [set() for _ in material.table]
    for first, second in links[["first", "second"]].tolist():
        partners[first].add(second)
        partners[second].add(first)
    objects = []
    pairs = []
    taken = set[int]()
    times = material.table["time"]
    for link in links[np.argsort(links["cost"], kind="stable")]:
        if link["first"] in taken or link["second"] in taken or not (found := material.joint(link)):
            continue
        tried = set(found.members)
        waiting = list[tuple[float, int]]()
        fresh = found.members
        while True:
            for arc in set().union(*(partners[each] for each in fresh)) - tried - taken:
                heapq.heappush(waiting, (abs(times[arc] - link["time"]), arc))
                tried.add(arc)
            if not waiting:
                break
            grown = material.joined(found, arc := heapq.heappop(waiting)[1])
            fresh = ()
            if grown and (accepts is None or accepts(grown)):
                found, fresh = grown, (arc,)
        if len(found.members) > 2:
            objects.append(found)
            taken.update(found.members)
        else:
            pairs.append(found)
    for pair in pairs:
        if taken.isdisjoint(pair.members):
            objects.append(pair)
            taken.update(pair.members)
    return objects
