"""The association of up to about twelve days of tracklets, by the default method or by a published one."""

from collections.abc import Callable, Iterable, Sequence
from dataclasses import dataclass
from functools import partial
from typing import Any, Protocol

import numpy as np

from orbit.association.cataloguing import Mapper, build_catalogue
from orbit.association.compression import compress
from orbit.association.matching import UNMATCHED, best_matches, score_matches
from orbit.association.published.links import LinkingProblem
from orbit.association.published.methods import PUBLISHED
from orbit.association.range_matching import score_range_matches
from orbit.association.search import Hypothesis
from orbit.association.tracking_data import TrackingData
from orbit.dynamics.frame import InertialFrame
from orbit.ephemerides.element_set import ElementSet
from orbit.measurements.attributables import Status
from stations import InputError
from stations.arrays import Array

_POINTS_PER_TASK, _OBJECTS_PER_TASK = 20_000, 2000
_MOST_PAIRED = 100_000
"""The most tracklets that a published method takes, since it tries every pair."""


class LabelledMapper(Protocol):
    """Like `map`, perhaps on other machines. The label names the stage of the work, for a progress bar."""

    def __call__(self, function: Callable[[Any], Any], tasks: Sequence[Any], *, label: str) -> Iterable[Any]:
        """Give `function` of each task, in the tasks' order."""


@dataclass(frozen=True, eq=False)
class Linking:
    """What one span of time gave. Indices count among its tracklets."""

    frame: InertialFrame
    attributables: Array
    matches: Array
    """Each tracklet's index among the known objects, or `UNMATCHED`, [tracklet]."""
    objects: list[Hypothesis]
    """The new ones."""
    links: Array
    """The pairs that a published method linked, [link, 2]."""


def check_suitable(method: str, data: TrackingData) -> None:
    """Refuse one of the `METHODS` if it cannot work on these tracklets."""
    if (published := PUBLISHED.get(method)) is None:
        return
    ranged, network = not np.isnan(data.tracklets.stack(["range"])).all(), data.network
    if len(data.tracklets) > _MOST_PAIRED:
        raise InputError(
            f"a paper's method takes up to {_MOST_PAIRED:,} tracklets, not {len(data.tracklets):,}"
        )
    if ranged and not published.ranged:
        raise InputError(f"the method {method} is for angles alone, and these tracklets have ranges")
    if published.ranged and not ranged:
        raise InputError(f"the method {method} needs ranges; for angles alone use default or huang")
    if published.monostatic and np.diff(network.links(data.tracklets)).any():
        raise InputError(f"the method {method} is for a monostatic radar")


@dataclass(frozen=True)
class LinkSettings:
    """How tracklets are sorted into objects."""

    method: str
    """One of the `METHODS`."""
    min_tracklets: int
    """The fewest that confirm an object."""
    max_gap: float | None = None
    """In place of a published method's own, s."""

    @property
    def longest_gap(self) -> float:
        """The longest time over which a published method links two tracklets, s."""
        return self.max_gap or PUBLISHED[self.method].max_gap


def link_tracklets(
    data: TrackingData, settings: LinkSettings, known: Sequence[ElementSet], mapper: LabelledMapper
) -> Linking:
    """Match tracklets to the `known` objects, and link the rest into new ones."""
    frame = data.central_frame()
    attributables = _compress_all(data, frame, partial(mapper, label="Tracklets"))
    usable = np.flatnonzero(attributables["status"] == Status.USABLE)
    matches = np.full(len(attributables), UNMATCHED)
    if known and len(usable):
        score = partial(score_matches, attributables[usable], epoch=frame.epoch)
        matches[usable] = _match_all(score, len(usable), known, partial(mapper, label="Matching"))
    if known and len(sparse := np.flatnonzero(attributables["status"] == Status.TOO_LITTLE)):
        passes = data.select(sparse).longest_passes(frame)
        if (has_ranges := passes.sums(passes.points["terms"]) > 0).any():
            score = partial(score_range_matches, passes.select(has_ranges), data.settings)
            matches[sparse[has_ranges]] = _match_all(
                score, has_ranges.sum(), known, partial(mapper, label="Matching ranges")
            )
    rest = usable[matches[usable] == UNMATCHED]
    rest = rest[np.argsort(attributables["time"][rest], kind="stable")]

    objects, pairs = list[Hypothesis](), np.zeros((0, 2), int)
    if len(rest) > 1 and settings.method in PUBLISHED:
        passes = data.select(rest).longest_passes(frame)
        problem = LinkingProblem(passes, attributables[rest], data.settings, settings.longest_gap)
        objects, links = PUBLISHED[settings.method].run(problem, partial(mapper, label="Linking"))
        pairs = rest[np.column_stack([links["first"], links["second"]])]
    elif len(rest) > 1:
        objects = build_catalogue(attributables[rest], partial(mapper, label="Linking"))
    return Linking(frame, attributables, matches, [each.renumbered(rest) for each in objects], pairs)


def _compress_all(data: TrackingData, frame: InertialFrame, mapper: Mapper) -> Array:
    task_numbers = data.tracklets.edges[1:] // _POINTS_PER_TASK
    blocks = np.split(np.arange(len(data.tracklets)), np.flatnonzero(np.diff(task_numbers)) + 1)
    parts = mapper(partial(_compress_block, frame), [data.select(block) for block in blocks])
    return np.concatenate(list(parts))


def _compress_block(frame: InertialFrame, data: TrackingData) -> Array:
    return compress(data.longest_passes(frame), data.settings)


def _match_all(
    score: Callable[[Sequence[ElementSet]], Array],
    tracklets: int,
    known: Sequence[ElementSet],
    mapper: Mapper,
) -> Array:
    firsts = range(0, len(known), _OBJECTS_PER_TASK)
    blocks = [known[first : first + _OBJECTS_PER_TASK] for first in firsts]
    parts = list(mapper(score, blocks))
    for first, part in zip(firsts, parts, strict=True):
        part["object"] += first
    return best_matches(np.concatenate(parts), tracklets)
