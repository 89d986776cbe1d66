"""The first hypotheses for tracklets of angles alone whose orbits may have any eccentricity.

One such tracklet predicts nothing, so a seed is a pair. The likely partners of a tracklet are those whose
admissible regions come nearest to its own in the plane, the shape and the size of the orbit.
"""

from collections.abc import Iterator
from functools import partial

import numpy as np
import scipy

from orbit.association.admissible import admissible_points, shared_orbits
from orbit.association.cataloguing import Mapper
from orbit.association.gating import CHI_SQUARE_GATE
from orbit.association.mean_fit import MEAN_FIT, fit_mean_orbit
from orbit.association.search import BeamSearch, Hypothesis
from orbit.dynamics.secular_drift import ELEMENTS, MOTION, H, K, P, Q
from orbit.measurements.attributables import ANGLE_RATES
from stations.arrays import Array
from stations.time import DAY

_BATCHES, _SEEDS_PER_TASK = 8, 100
"""A batch's seeds are tried against all that are still free, but for each other."""
_NEIGHBOURS, _FARTHEST_NEIGHBOUR, _MOST_PARTNERS = 6, 0.2, 24
_LONGEST_GAP, _SHORTEST_GAP = 4.5 * DAY, 60.0
_LEAST_TOLERANCE, _TOLERANCE_SIGMAS = 0.02, 8.0
"""Of the difference of two tracklets' elements: for the model, and in the relative sigmas of their rates."""
_MOST_GROWN, _KEPT_PER_SIZE = 10, 2
_SURE_SIZE, _SURE_SCORE = 4, 40.0


def eccentric_hypotheses(attributables: Array, seeds: Array, free: Array, mapper: Mapper) -> list[Hypothesis]:
    """Those that grow from the eccentric attributables in the mask `seeds`, with any in the mask `free`."""
    owners, unknowns, elements = admissible_points(attributables, float(np.median(attributables["time"])))
    places, free, hypotheses = _places(elements), free.copy(), list[Hypothesis]()
    batches = np.random.default_rng(0).permutation(len(free)) % _BATCHES
    for batch in range(_BATCHES):
        own = np.flatnonzero((seeds & free & (batches == batch))[owners])
        others = np.flatnonzero((free & ~(seeds & (batches == batch)))[owners])
        if not (len(own) and len(others)):
            continue
        points = _nearest_points(attributables["time"][owners], owners, places, own, others)
        pairs = owners[points]
        shares = np.unique(pairs[:, 0], return_inverse=True)[1] // _SEEDS_PER_TASK
        tasks = [(pairs[shares == each], unknowns[points[shares == each]]) for each in np.unique(shares)]
        search = BeamSearch(attributables, np.where(free, 0.0, np.inf))
        grown = [each for part in mapper(partial(_grown, search), tasks) for each in part]
        free[[member for each in grown if is_sure(each) for member in each.members]] = False
        hypotheses += grown
    return hypotheses


def is_sure(hypothesis: Hypothesis) -> bool:
    """Whether a hypothesis is so likely right that its tracklets are sought no further."""
    return len(hypothesis.members) >= _SURE_SIZE and hypothesis.score > _SURE_SCORE


def _places(elements: Array) -> Array:
    """Coordinates [point, 6] in which like orbits are near: normal, eccentricity vector and size."""
    q, p = elements[:, Q], elements[:, P]
    normal = np.array([2 * p, -2 * q, 1 - q * q - p * p]) / (1 + q * q + p * p)
    return np.column_stack([*(2 * normal), elements[:, K], elements[:, H], np.log(elements[:, MOTION]) / 3])


def _nearest_points(times: Array, owners: Array, places: Array, own: Array, others: Array) -> Array:
    """For each seed and its likeliest partners, the indices [pair, 2] of their two nearest points.

    `times` and `owners` are by point. The points at `own` are the seeds', and those at `others` the
    partners'.
    """
    tree = scipy.spatial.KDTree(places[others], balanced_tree=False)
    distances, found = tree.query(places[own], _NEIGHBOURS, eps=0.5, distance_upper_bound=_FARTHEST_NEIGHBOUR)
    is_found = np.isfinite(distances)
    points = np.column_stack([own[np.nonzero(is_found)[0]], others[found[is_found]]])
    points = points[np.lexsort((distances[is_found], owners[points[:, 0]]))]
    gaps = np.abs(times[points[:, 1]] - times[points[:, 0]])
    points = points[(gaps > _SHORTEST_GAP) & (gaps < _LONGEST_GAP)]
    points = points[np.sort(np.unique(owners[points] @ [len(owners), 1], return_index=True)[1])]
    seeds = owners[points[:, 0]]
    return points[np.arange(len(seeds)) - np.searchsorted(seeds, seeds) < _MOST_PARTNERS]


def _grown(search: BeamSearch, task: tuple[Array, Array]) -> list[Hypothesis]:
    """The hypotheses that grow from some pairs [pair, 2], each with the start [2, 2] of its unknowns."""
    attributables, (pairs, starts) = search.attributables, (np.repeat(each, 3, axis=0) for each in task)
    with np.errstate(all="ignore"):
        elements, misses = shared_orbits(attributables, pairs, starts, np.tile([0, -1, 1], len(task[0])))
    sigmas = _relative_rate_sigmas(attributables)[pairs].sum(axis=1)
    passed = np.flatnonzero(misses < _LEAST_TOLERANCE + _TOLERANCE_SIGMAS * sigmas)

    hypotheses, free = [], np.isfinite(search.prices)
    for seed in np.unique(pairs[passed, 0]):
        rows = passed[(pairs[passed, 0] == seed) & free[pairs[passed]].all(axis=1)]
        fitted = sorted(_fitted(attributables, pairs[rows], elements[rows]), key=lambda each: -each.score)
        for pair in fitted[:_MOST_GROWN]:
            levels = search.grow(pair, np.flatnonzero(free))
            if is_sure(largest := levels[-1][0]):
                hypotheses.append(largest)
                free[list(largest.members)] = False
                break
            hypotheses += [each for level in levels for each in level[:_KEPT_PER_SIZE]]
    return hypotheses


def _relative_rate_sigmas(attributables: Array) -> Array:
    """The sigma of each one's angular rate over that rate, [tracklet]."""
    weights = attributables["weights"][:, ANGLE_RATES, ANGLE_RATES]
    rates = np.linalg.norm(attributables["values"][:, ANGLE_RATES], axis=1)
    sigmas: Array = 1 / np.maximum(np.sqrt(np.abs(np.linalg.det(weights))) * rates, 1.0)
    return sigmas


def _fitted(attributables: Array, pairs: Array, elements: Array) -> Iterator[Hypothesis]:
    """Those of some pairs [pair, 2] that fit, from `elements` [pair, 6] at the first one's time."""
    fits = np.zeros(len(pairs), MEAN_FIT)
    fits["epoch"], fits["parameters"][:, :ELEMENTS] = attributables["time"][pairs[:, 0]], elements
    for members, fit in zip(np.sort(pairs), fits, strict=True):
        if fit_mean_orbit(attributables, members, fit, CHI_SQUARE_GATE):
            yield Hypothesis(tuple(members.tolist()), fit)
