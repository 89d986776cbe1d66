"""`associate`: a catalogue from tracklets."""

from dataclasses import replace
from functools import partial

import numpy as np

from echorbit.config.files import scenario_for
from echorbit.config.scenario import ScenarioSource
from echorbit.io.catalogues import Catalogue, read_catalogue
from echorbit.io.tracklet_columns import Labels
from echorbit.runtime.files import PathLike
from echorbit.runtime.limits import check_size
from echorbit.runtime.workers import Workers, spread
from echorbit.studies.association.estimates import estimate_in_gcrs
from echorbit.studies.association.inputs import association_keys, check_method, load_tracking_data
from echorbit.studies.association.outcome import Association, CatalogueObject, Score
from echorbit.studies.association.scores import numbered, orbit_classes, score_pairs
from orbit import Tracklets
from orbit.association.linking import METHODS, PUBLISHED, LinkSettings, check_suitable
from orbit.association.matching import UNMATCHED
from orbit.association.quality import linked_estimate
from orbit.association.windows import NewObject, associate_survey, start_times, time_windows
from orbit.measurements.attributables import MISFIT_ADVICE, REASONS, Status
from stations import InputError
from stations.arrays import Array
from stations.indices import STATE_SIZE

_MOST_TRACKLETS, _BYTES_PER_TRACKLET = 1_000_000, 20_000


def associate(
    tracklets: Tracklets | PathLike,
    scenario: ScenarioSource = None,
    *,
    method: str = "default",
    catalogue: PathLike | None = None,
    labels: Labels | None = None,
    workers: int | Workers = 1,
) -> Association:
    """Sort tracklets into objects, and give each object an orbit.

    Args:
        tracklets: The points, or a tracklet file in any of its formats.
        scenario: It gives the stations, the sigmas that the points lack, and the `[association]` keys. By
            default it is the one that is stored in a dataset's file.
        method: "default", a search over multiple hypotheses; or a paper's method of linking pairs: "huyan",
            "huyan-angles", "gronchi", "gronchi-linear", "gronchi-integrals", "liu" or "huang".
        catalogue: A file of TLEs or OMMs. Tracklets are first matched to its objects, and only the rest are
            linked.
        labels: The true object of each tracklet; by default the file's. They only score the result.
        workers: The count of processes, or a `Workers`. The result does not depend on it.

    Returns:
        Each tracklet's object, the new objects with their orbits, and a score if there are labels.
    """
    scenario = scenario_for(tracklets, scenario)
    data, stored_labels, notes = load_tracking_data(tracklets, scenario)
    check_method(method, METHODS)
    check_suitable(method, data)
    if (labels := labels or stored_labels) and len(labels.object_ids) != len(data.tracklets):
        raise InputError(f"there are {len(labels.object_ids):,} labels for {len(data.tracklets):,} tracklets")
    known, _, skipped = read_catalogue(catalogue) if catalogue else Catalogue([], {}, [])
    if skipped:
        notes.append(
            f"Entries of the catalogue skipped, {len(skipped):,}; the first for {skipped[0].reason}."
        )
    largest_window = max(map(len, time_windows(start_times(data.tracklets))))
    check_size(largest_window, "tracklets in ten days", _MOST_TRACKLETS, _BYTES_PER_TRACKLET)

    keys = association_keys(scenario)
    settings = LinkSettings(method, keys.min_tracklets, keys.max_gap_s)
    survey = associate_survey(data, settings, known, partial(spread, workers=workers))
    objects = tuple(
        _catalogue_object(f"new-{number}", each, data.settings.model_error)
        for number, each in enumerate(survey.new_objects, 1)
    )
    ids = np.where(survey.known_ids == UNMATCHED, "", survey.known_ids.astype(str))
    for each in objects:
        ids[each.tracklets] = each.object_id
    if np.mean(survey.statuses == Status.MISFIT) > 0.2 or (len(ids) > 100 and np.mean(ids != "") < 0.1):
        notes.append(f"Few tracklets fit or link. {MISFIT_ADVICE}.")
    reasons = np.array([REASONS[status] for status in Status])[survey.statuses]
    links = survey.links if method in PUBLISHED else None
    result = Association(
        method, data.tracklets, ids, objects, reasons, survey.outliers, links, tuple(notes), None, scenario
    )
    return replace(result, score=_score(result, labels, settings)) if labels else result


def _catalogue_object(object_id: str, new: NewObject, model_error: float) -> CatalogueObject:
    fit, frame, time = new.orbit
    orbit = estimate_in_gcrs(frame, time, *linked_estimate(fit, time, model_error))
    return CatalogueObject(object_id, new.tracklets, orbit, float(fit["score"]))


def _classes(result: Association, labels: Labels, truth: Array) -> Array:
    """Each tracklet's class of orbit: by its true state, or else by an orbit estimated for its true object.

    `truth` [tracklet] numbers the true objects.
    """
    by_object = np.full((truth.max() + 1, STATE_SIZE), np.nan)
    for each in result.objects:
        by_object[truth[each.tracklets]] = each.orbit.state
    estimated = by_object[truth]
    return orbit_classes(
        estimated if labels.states is None else np.where(np.isnan(labels.states), estimated, labels.states)
    )


def _score(result: Association, labels: Labels, settings: LinkSettings) -> Score:
    truth, times = numbered(labels.object_ids), start_times(result.tracklets)
    classes = _classes(result, labels, truth)
    objects = score_pairs(truth, times, classes, numbered(result.object_ids))
    links = None
    if result.links is not None:
        links = score_pairs(truth, times, classes, result.links, longest=settings.longest_gap)
    errors = np.full((len(result.objects), STATE_SIZE), np.nan)
    if labels.states is not None:
        for row, each in enumerate(result.objects):
            errors[row] = each.orbit.state - labels.states[each.tracklets[-1]]
    matched_rightly = np.strings.isdigit(result.object_ids) & (result.object_ids == labels.object_ids)
    return Score(objects, links, errors, int(matched_rightly.sum()))
