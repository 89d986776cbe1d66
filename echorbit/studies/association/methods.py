"""Each method of association, with its work spread over the workers."""

from collections.abc import Callable, Iterable, Sequence
from dataclasses import dataclass
from functools import partial
from typing import Any

import numpy as np

from echorbit.runtime.workers import Workers, spread
from echorbit.studies.association.inputs import Observed
from orbit import ElementSet
from orbit.association.cataloguing import build_catalogue
from orbit.association.matching import best_matches, score_matches
from orbit.association.published import gronchi, huang, huyan, liu
from orbit.association.published.links import LINK, Material, confirmed
from orbit.association.reduction import USABLE, Reduced, reduce_arcs
from orbit.association.search import Candidate
from orbit.dynamics.frame import InertialFrame
from orbit.measurements.located import LocatedTracklets, locate
from stations import InputError
from stations.arrays import Array
from stations.time import DAY

GAPS = {
    "huyan": DAY,
    "huyan-angles": DAY,
    "gronchi": DAY / 2,
    "gronchi-linear": DAY / 2,
    "gronchi-integrals": DAY / 2,
    "liu": 9 * DAY,
    "huang": 3 * DAY,
}
"""The papers' methods, and the longest time over which each links two tracklets."""
METHODS = ("default", *GAPS)
_POINTS_A_TASK, _OBJECTS_A_TASK, _PAIR_TASKS, _MOST_PAIRED = 20_000, 2000, 16, 100_000


@dataclass(frozen=True, eq=False)
class Found:
    """What one stretch of time gave. Members and links count among its tracklets."""

    frame: InertialFrame
    reduced: Reduced
    matches: Array
    """Each tracklet's place among the known objects, or −1."""
    objects: list[Candidate]
    links: Array


def check_method(method: str, data: Observed) -> None:
    if method not in METHODS:
        raise InputError(f"there is no method {method!r}; the known ones are {', '.join(METHODS)}")
    ranged = ~np.isnan(data.tracklets.stack(["range"]))
    network = data.network
    if method != "default" and len(data.tracklets) > _MOST_PAIRED:
        raise InputError(
            f"a paper's method takes up to {_MOST_PAIRED:,} tracklets, not {len(data.tracklets):,}"
        )
    if method == "huang" and ranged.any():
        raise InputError("the method huang is for angles alone, and these tracklets have ranges")
    if method not in ("default", "huang") and not ranged.any():
        raise InputError(f"the method {method} needs ranges; for angles alone use default or huang")
    if method.startswith("gronchi") and any(each != network.transmitter for each in network.receivers):
        raise InputError(f"the method {method} is for a monostatic radar")


def longest_passes(data: Observed, frame: InertialFrame) -> LocatedTracklets:
    """A tracklet that spans several passes stands for the one with the most points."""
    pieces, owner = locate(data.tracklets, data.network, frame).split()
    order = np.lexsort((-pieces.counts, owner))
    return pieces.select(order[np.diff(owner[order], prepend=-1) > 0])


def _reduce(task: tuple[Observed, InertialFrame]) -> Reduced:
    return reduce_arcs(longest_passes(*task), task[0].settings)


def _match(task: tuple[Array, Sequence[ElementSet], int, InertialFrame]) -> Array:
    table, objects, first, frame = task
    return score_matches(table, objects, frame.epoch) + np.array([0, first, 0])


def find_objects(data: Observed, method: str, known: Sequence[ElementSet], workers: int | Workers) -> Found:
    """Of tracklets that span no more than about ten days."""
    tracklets = data.tracklets
    frame = InertialFrame(tracklets.epoch + float(tracklets.seconds.min() + tracklets.seconds.max()) / 2)
    blocks = np.split(
        np.arange(len(tracklets)), np.flatnonzero(np.diff(tracklets.edges[1:] // _POINTS_A_TASK)) + 1
    )
    parts = spread(_reduce, [(data.select(block), frame) for block in blocks], workers, "Tracklets")
    reduced = Reduced(*map(np.concatenate, zip(*parts, strict=True)))
    places = np.flatnonzero(reduced.status == USABLE)
    matches = np.full(len(tracklets), -1)
    if known and len(places):
        table = reduced.table[places]
        tasks = [
            (table, known[first : first + _OBJECTS_A_TASK], first, frame)
            for first in range(0, len(known), _OBJECTS_A_TASK)
        ]
        matches[places] = best_matches(
            np.vstack(list(spread(_match, tasks, workers, "Matching"))), len(places)
        )
    places = places[matches[places] < 0]
    places = places[np.argsort(reduced.table["time"][places], kind="stable")]
    table = reduced.table[places]
    alone = reduced.alone[places]
    objects = list[Candidate]()
    links = np.zeros(0, LINK)

    def mapper(function: Callable[[Any], Any], tasks: Sequence[Any]) -> Iterable[Any]:
        return spread(function, tasks, workers, "Linking")

    if len(places) > 1 and method == "default":
        objects = build_catalogue(table, alone, 1 / data.settings.eccentricity, mapper)
    elif len(places) > 1:
        arcs = longest_passes(data.select(places), frame)
        objects, links = _by_pairs(
            Material(arcs, table, alone, frame, data.settings, data.keys.max_gap_s or GAPS[method]),
            method,
            mapper,
        )
        links["first"], links["second"] = places[links["first"]], places[links["second"]]
    return Found(
        frame,
        reduced,
        matches,
        [Candidate(tuple(places[list(each.members)].tolist()), each.fit) for each in objects],
        links,
    )


def _by_pairs(
    material: Material, method: str, mapper: Callable[..., Iterable[Any]]
) -> tuple[list[Candidate], Array]:
    everything = np.arange(len(material.table))
    (paper, _, form) = method.partition("-")
    shares = [everything[k::_PAIR_TASKS] for k in range(min(_PAIR_TASKS, len(everything)))]
    accepts = None
    if paper == "huyan":
        parts, passed = zip(
            *mapper(partial(huyan.gated_links, material, angles_only=bool(form)), shares), strict=True
        )
        material = huyan.cleaned(material, np.any(passed, axis=0))
        links = np.concatenate(parts)
    elif paper == "huang":
        states = np.empty((len(everything), 6))
        states[np.concatenate(shares)] = np.vstack(
            list(mapper(huang.multipoint_states, [material.arcs.select(each) for each in shares]))
        )
        links = np.concatenate(
            list(mapper(partial(huang.virtual_range_links, material, states=states), shares))
        )
        accepts = partial(huang.passes_drift_test, material)
    else:
        linker = (
            liu.lambert_links if paper == "liu" else partial(gronchi.integral_links, form=form or "quadratic")
        )
        links = np.concatenate(list(mapper(partial(linker, material), shares)))
    return confirmed(material, links, accepts), np.sort(links, order=["first", "second"])
