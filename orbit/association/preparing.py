"""From tracklets to attributables on many workers, and their matches with known objects."""

from collections.abc import Callable, Iterable, Sequence
from dataclasses import dataclass
from functools import partial
from typing import Any, Protocol

import numpy as np

from orbit.association.cataloguing import Mapper
from orbit.association.compression import compress
from orbit.association.matching import UNMATCHED, best_matches, score_angle_matches, score_matches
from orbit.association.range_matching import score_range_matches
from orbit.association.tracking_data import TrackingData
from orbit.dynamics.frame import InertialFrame
from orbit.ephemerides.element_set import ElementSet
from orbit.measurements.attributables import ATTRIBUTABLE, Status
from stations.arrays import Array
from stations.sequences import LazySequence

_POINTS_PER_TASK, _OBJECTS_PER_TASK = 20_000, 2000


class LabelledMapper(Protocol):
    """Like `map`, perhaps on other machines. The label names the stage of the work, for a progress bar."""

    def __call__(self, function: Callable[[Any], Any], tasks: Sequence[Any], *, label: str) -> Iterable[Any]:
        """Give `function` of each task, in the tasks' order."""


@dataclass(frozen=True, eq=False)
class Prepared:
    """Some tracklets before they are linked. Each array is [tracklet]."""

    attributables: Array
    matches: Array
    """The index of the known object, or `UNMATCHED`."""
    probabilities: Array
    """Of that match, or NaN."""

    @property
    def usable(self) -> Array:
        """The attributables that are, matched or not."""
        return self.attributables.compress(self.attributables["status"] == Status.USABLE)

    @property
    def to_link(self) -> Array:
        """Whether each is usable and of no known object."""
        return np.asarray((self.attributables["status"] == Status.USABLE) & (self.matches == UNMATCHED))

    def copy(self) -> "Prepared":
        """One that may be changed."""
        return Prepared(self.attributables.copy(), self.matches.copy(), self.probabilities.copy())

    def take_from(self, eccentric: "Prepared", indices: Array) -> None:
        """Record what became of the tracklets at these indices once their orbits could be eccentric."""
        self.matches[indices], self.probabilities[indices] = eccentric.matches, eccentric.probabilities
        is_unfitted = self.attributables["status"][indices] == Status.NOT_CIRCULAR
        again = eccentric.attributables[is_unfitted]
        again["status"] = np.where(again["status"] == Status.USABLE, Status.USABLE, Status.MISFIT)
        self.attributables[indices[is_unfitted]] = again


def prepared(
    data: TrackingData,
    frame: InertialFrame,
    known: Sequence[ElementSet],
    mapper: LabelledMapper,
    *,
    eccentric: bool = False,
) -> Prepared:
    """Compress tracklets, as `compress` does, and match them to the `known` objects."""
    task_numbers = data.tracklets.edges[1:] // _POINTS_PER_TASK
    blocks = np.split(np.arange(len(data.tracklets)), np.flatnonzero(np.diff(task_numbers)) + 1)
    parts = mapper(
        partial(_compress_block, frame, eccentric), LazySequence(data.select, blocks), label="Tracklets"
    )
    attributables = np.empty(len(data.tracklets), ATTRIBUTABLE)
    for block, part in zip(blocks, parts, strict=True):
        attributables.put(block, part)
    matches, probabilities = np.full(len(attributables), UNMATCHED), np.full(len(attributables), np.nan)
    if known and len(usable := np.flatnonzero(attributables["status"] == Status.USABLE)):
        score = partial(
            score_angle_matches if eccentric else score_matches, attributables[usable], epoch=frame.epoch
        )
        matches[usable], probabilities[usable] = _match_all(
            score, len(usable), known, partial(mapper, label="Matching")
        )
    if known and len(sparse := np.flatnonzero(attributables["status"] == Status.TOO_LITTLE)):
        passes = data.select(sparse).longest_passes(frame)
        if (has_ranges := passes.sums(passes.points["terms"]) > 0).any():
            score, sparse = (
                partial(score_range_matches, passes.select(has_ranges), data.settings),
                sparse[has_ranges],
            )
            matches[sparse], probabilities[sparse] = _match_all(
                score, len(sparse), known, partial(mapper, label="Matching ranges")
            )
    return Prepared(attributables, matches, probabilities)


def _compress_block(frame: InertialFrame, eccentric: bool, data: TrackingData) -> Array:
    return compress(data.longest_passes(frame), data.settings, eccentric=eccentric, quick=True)


def _match_all(
    score: Callable[[Sequence[ElementSet]], Array],
    tracklets: int,
    known: Sequence[ElementSet],
    mapper: Mapper,
) -> tuple[Array, Array]:
    firsts = range(0, len(known), _OBJECTS_PER_TASK)
    blocks = [known[first : first + _OBJECTS_PER_TASK] for first in firsts]
    parts = list(mapper(score, blocks))
    for first, part in zip(firsts, parts, strict=True):
        part["object"] += first
    return best_matches(np.concatenate(parts), tracklets)
