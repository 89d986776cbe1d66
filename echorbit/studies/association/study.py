"""`associate`: a catalogue from tracklets."""

import math
from collections import Counter
from collections.abc import Iterator, Sequence
from dataclasses import replace

import numpy as np

from echorbit.config.files import scenario_for
from echorbit.config.scenario import ScenarioSource
from echorbit.config.schema import Scenario
from echorbit.io.catalogues import Catalogue, read_catalogue
from echorbit.io.tracklet_columns import Labels
from echorbit.runtime.files import PathLike
from echorbit.runtime.limits import check_size
from echorbit.runtime.workers import Workers
from echorbit.studies.association.estimates import FittedOrbit, drifting_estimate
from echorbit.studies.association.inputs import Observed, observed
from echorbit.studies.association.methods import GAPS, check_method, find_objects
from echorbit.studies.association.outcome import Association, CatalogueObject, Score
from echorbit.studies.association.scores import numbered, orbit_classes, score_pairs
from orbit import ElementSet, Tracklets
from orbit.association.reduction import MISFITS, REASONS, SLIPS
from orbit.ephemerides.selection import nearest_sets
from stations import InputError
from stations.arrays import Array
from stations.time import DAY

_LONGEST, _WINDOW, _STRIDE = 12 * DAY, 10 * DAY, 6 * DAY
"""A longer survey is worked through in overlapping windows."""
_MOST_TRACKLETS, _BYTES_A_TRACKLET = 1_000_000, 20_000
_STALE = 30 * DAY


def associate(
    tracklets: Tracklets | PathLike,
    scenario: ScenarioSource = None,
    *,
    method: str = "default",
    catalogue: PathLike | None = None,
    labels: Labels | None = None,
    workers: int | Workers = 1,
) -> Association:
    """Sort tracklets into objects, and give each an orbit.

    The scenario gives the stations, and the sigmas that the points lack; by default it is the one in a
    dataset's file. With a `catalogue` of TLEs or OMMs, tracklets are first matched to its objects. `labels`,
    by default the file's, only score the result.
    """
    scenario = scenario_for(tracklets, scenario)
    data, stored, notes = observed(tracklets, scenario)
    check_method(method, data)
    if (labels := labels or stored) and len(labels.object_ids) != len(data.tracklets):
        raise InputError(f"there are {len(labels.object_ids):,} labels for {len(data.tracklets):,} tracklets")
    known, _, skipped = read_catalogue(catalogue) if catalogue else Catalogue([], {}, [])
    if skipped:
        notes.append(
            f"Entries of the catalogue skipped, {len(skipped):,}; the first for {skipped[0].reason}."
        )
    result = _catalogue(data, method, known, workers, notes, scenario)
    return (
        replace(result, score=_score(result, labels, data.keys.max_gap_s or GAPS.get(method)))
        if labels
        else result
    )


def _windows(times: Array) -> Iterator[Array]:
    if np.ptp(times) <= _LONGEST:
        yield np.arange(len(times))
        return
    for number in range(math.ceil((np.ptp(times) - _WINDOW) / _STRIDE) + 1):
        if len(
            places := np.flatnonzero(
                np.abs(times - times.min() - number * _STRIDE - _WINDOW / 2) <= _WINDOW / 2 + 1e-3
            )
        ):
            yield places


def _catalogue(
    data: Observed,
    method: str,
    known: Sequence[ElementSet],
    workers: int | Workers,
    notes: list[str],
    scenario: Scenario,
) -> Association:
    tracklets, count = data.tracklets, len(data.tracklets)
    times = tracklets.seconds[tracklets.edges[:-1]]
    links = [np.zeros((0, 2), int)]
    orbits: dict[int, tuple[FittedOrbit, float]] = {}
    windows = list(_windows(times))
    check_size(max(map(len, windows)), "tracklets in ten days", _MOST_TRACKLETS, _BYTES_A_TRACKLET)
    owner = np.full(count, -1)
    matched = np.zeros(count, int)
    status = np.zeros(count, int)
    rejected = np.zeros(count, int)
    for places in windows:
        middle = tracklets.epoch + float(np.median(times[places]))
        fresh = [each for each in nearest_sets(known, middle) if abs(each.epoch - middle) < _STALE]
        if known and not fresh:
            raise InputError(
                f"the catalogue has no element set within {_STALE / DAY:.0f} days of {middle.rounded()}"
            )
        found = find_objects(data.select(places), method, fresh, workers)
        status[places], rejected[places] = found.reduced.status, found.reduced.rejected
        matched[places] = np.array([*(each.object_id for each in fresh), -1])[found.matches]
        links.append(places[np.column_stack([found.links["first"], found.links["second"]])])
        for candidate in found.objects:
            if len(members := places[list(candidate.members)]) >= data.keys.min_tracklets:
                earlier = Counter(owner[members][owner[members] >= 0].tolist()).most_common(1)
                number = earlier[0][0] if earlier and earlier[0][1] > 1 else len(orbits)
                owner[members[owner[members] < 0]] = number
                last = members[times[members].argmax()]
                time = (tracklets.epoch + times[last]) - found.frame.epoch
                orbits[number] = (
                    drifting_estimate(candidate.fit, found.frame, time, data.settings.model_error),
                    candidate.score,
                )
    owner[matched >= 0] = -1
    order = np.lexsort((times, owner))
    groups = [
        each
        for each in np.split(order, np.flatnonzero(np.diff(owner[order])) + 1)
        if owner[each[0]] >= 0 and len(each) >= data.keys.min_tracklets
    ]
    groups.sort(key=lambda each: (times[each[0]], each[0]))
    objects = tuple(
        CatalogueObject(f"new-{k + 1}", each, *orbits[owner[each[0]]]) for k, each in enumerate(groups)
    )
    ids = np.where(matched >= 0, matched.astype(str), "")
    for each in objects:
        ids[each.tracklets] = each.object_id
    reasons = np.array(REASONS)[status]
    if np.mean(status == MISFITS) > 0.2 or (count > 100 and np.mean(ids != "") < 0.1):
        notes.append(f"Few tracklets fit or link. {SLIPS}.")
    return Association(
        method,
        tracklets,
        ids,
        objects,
        reasons,
        rejected,
        np.unique(np.vstack(links), axis=0) if method in GAPS else None,
        tuple(notes),
        None,
        scenario,
    )


def _classes(result: Association, labels: Labels, truth: Array) -> Array:
    """Each tracklet's class of orbit: by its true state, or else by an orbit found for its true object."""
    found = np.full((2 * len(truth), 6), np.nan)
    for each in result.objects:
        found[truth[each.tracklets]] = each.orbit.state
    true = found[truth] if labels.states is None else labels.states
    return orbit_classes(np.where(np.isnan(true), found[truth], true))


def _score(result: Association, labels: Labels, longest: float | None) -> Score:
    tracklets = result.tracklets
    truth = numbered(labels.object_ids)
    times = tracklets.seconds[tracklets.edges[:-1]]
    classes = _classes(result, labels, truth)
    links = (
        None
        if result.links is None
        else score_pairs(truth, times, classes, result.links, longest=longest or np.inf)
    )
    errors = np.full((len(result.objects), 6), np.nan)
    if labels.states is not None:
        errors = np.reshape(
            [each.orbit.state - labels.states[each.tracklets[-1]] for each in result.objects], (-1, 6)
        )
    return Score(
        score_pairs(truth, times, classes, numbered(result.object_ids)),
        links,
        errors,
        int(np.sum(np.strings.isdigit(result.object_ids) & (result.object_ids == labels.object_ids))),
    )
