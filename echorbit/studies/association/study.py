"""`associate`: a catalogue from tracklets."""

import hashlib
import math
from dataclasses import replace
from functools import partial

import numpy as np

from echorbit.config.files import scenario_for
from echorbit.config.inputs import catalogue_in, orientation_note, scenario_inputs, with_inputs
from echorbit.config.scenario import ScenarioSource
from echorbit.config.schema import Scenario
from echorbit.io.catalogues import Catalogue
from echorbit.io.records import skipped_notes
from echorbit.io.tracklet_columns import Labels
from echorbit.jobs import run_job
from echorbit.outcome import heading
from echorbit.runtime.files import PathLike
from echorbit.runtime.inputs import InputFile
from echorbit.runtime.limits import check_size
from echorbit.runtime.workers import Workers, spread
from echorbit.studies.association.effects import roughly_corrected, unestimated_notes
from echorbit.studies.association.estimates import estimate_in_gcrs
from echorbit.studies.association.inputs import (
    association_keys,
    check_method,
    further_pass_notes,
    load_tracking_data,
)
from echorbit.studies.association.outcome import Association, CatalogueObject, Score
from echorbit.studies.association.scores import numbered, orbit_classes, score_pairs
from orbit import ElementSet, Tracklets
from orbit.association.linking import LinkSettings, check_suitable
from orbit.association.matching import UNMATCHED
from orbit.association.published.methods import METHODS, PUBLISHED
from orbit.association.quality import linked_estimate
from orbit.association.tracking_data import TrackingData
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
    out: PathLike | None = None,
    overwrite: bool = False,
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
        out: A folder for the results and the report. A job that was interrupted resumes from it.
        overwrite: Whether to replace a result in that folder.
        workers: The count of processes, or a `Workers`. The result does not depend on it.

    Returns:
        Each tracklet's object, the new objects with their orbits, and a score if there are labels.
    """
    scenario = with_inputs(scenario_for(tracklets, scenario))
    data, stored_labels, notes, *_ = load_tracking_data(tracklets, scenario)
    given, data = data.tracklets, roughly_corrected(data, scenario)
    check_method(method, METHODS)
    check_suitable(method, data)
    if (labels := labels or stored_labels) and len(labels.object_ids) != len(data.tracklets):
        raise InputError(f"there are {len(labels.object_ids):,} labels for {len(data.tracklets):,} tracklets")
    file = InputFile.read(catalogue) if catalogue else None
    known, _, skipped = catalogue_in(file) if file else Catalogue([], {}, [])
    notes += [*skipped_notes(skipped), *further_pass_notes(data), *unestimated_notes(data, scenario)]
    largest_window = max(map(len, time_windows(start_times(data.tracklets))))
    check_size(largest_window, "tracklets in ten days", _MOST_TRACKLETS, _BYTES_PER_TRACKLET)
    keys = association_keys(scenario)
    settings = LinkSettings(method, keys.min_tracklets, keys.max_gap_s)

    def work(workers: Workers) -> Association:
        result = replace(_associated(data, settings, known, scenario, notes, workers), tracklets=given)
        return replace(result, score=_score(result, labels, settings)) if labels else result

    def identity() -> dict[str, object]:
        inputs = {"tracklets": _digest(data.tracklets), "method": method, "catalogue": file and file.digest}
        return scenario_inputs(scenario) | inputs

    return run_job(work, workers, out, overwrite, heading("association"), identity)


def _digest(tracklets: Tracklets) -> str:
    digest = hashlib.sha256(f"{tracklets.epoch} {list(tracklets.columns)}".encode())
    for values in (tracklets.edges, tracklets.receiver, tracklets.seconds, *tracklets.columns.values()):
        digest.update(np.ascontiguousarray(values).data)
    digest.update(b"" if tracklets.participants is None else tracklets.participants.tobytes())
    return digest.hexdigest()


def _associated(
    data: TrackingData,
    settings: LinkSettings,
    known: list[ElementSet],
    scenario: Scenario,
    notes: list[str],
    workers: Workers,
) -> Association:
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
    best = min((each.orbit.prmse for each in objects), default=math.inf)
    notes += filter(None, [orientation_note(scenario, *data.span, best)])
    reasons = np.array([REASONS[status] for status in Status])[survey.statuses]
    reasons[survey.known_ids != UNMATCHED] = ""
    links = survey.links if settings.method in PUBLISHED else None
    return Association(
        settings.method,
        data.tracklets,
        ids,
        objects,
        reasons,
        survey.outliers,
        links,
        tuple(notes),
        None,
        scenario,
    )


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
