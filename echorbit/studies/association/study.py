"""`associate`: a catalogue from tracklets."""

import hashlib
from collections import Counter
from dataclasses import replace
from functools import partial
from pathlib import Path

import numpy as np

from echorbit.config.files import scenario_for
from echorbit.config.inputs import catalogue_in, scenario_inputs, with_inputs
from echorbit.config.scenario import ScenarioSource
from echorbit.config.schema import Scenario
from echorbit.io.catalogue_file import NAME, StoredCatalogue
from echorbit.io.catalogues import Catalogue
from echorbit.io.records import skipped_notes
from echorbit.io.tracklet_columns import Labels
from echorbit.jobs import run_job
from echorbit.outcome import RESULT, heading
from echorbit.runtime.files import PathLike
from echorbit.runtime.inputs import InputFile
from echorbit.runtime.limits import check_size
from echorbit.runtime.workers import Workers, spread
from echorbit.studies.association.assembly import assembled
from echorbit.studies.association.effects import (
    roughly_corrected,
    sensor_names,
    stated_priors,
    unestimated_notes,
)
from echorbit.studies.association.inputs import (
    association_keys,
    check_method,
    further_pass_notes,
    load_tracking_data,
)
from echorbit.studies.association.outcome import Association, Score
from echorbit.studies.association.previous import Sequel, digest_of, previous_catalogue
from echorbit.studies.association.scores import (
    ProbabilityBin,
    numbered,
    orbit_classes,
    probability_bins,
    score_pairs,
)
from orbit import Tracklets
from orbit.association.biases import unstated_priors
from orbit.association.default_method import Joining
from orbit.association.linking import LinkSettings, check_suitable
from orbit.association.published.methods import METHODS, PUBLISHED
from orbit.association.windows import associate_survey, start_times, time_windows
from stations import InputError
from stations.arrays import Array
from stations.indices import STATE_SIZE
from stations.time import DAY

_MOST_TRACKLETS, _BYTES_PER_TRACKLET = 1_000_000, 20_000


def associate(
    tracklets: Tracklets | PathLike,
    scenario: ScenarioSource = None,
    *,
    method: str = "default",
    catalogue: PathLike | None = None,
    previous: Association | PathLike | None = None,
    labels: Labels | None = None,
    out: PathLike | None = None,
    overwrite: bool = False,
    workers: int | Workers = 1,
) -> Association:
    """Sort tracklets into objects, and give each object an orbit.

    Args:
        tracklets: The points, a tracklet file in any of its formats, or a DataFrame of points.
        scenario: It gives the stations, the sigmas that the points lack, and the `[association]` keys. By
            default it is the one that is stored in a dataset's file.
        method: "default", a search over multiple hypotheses; or a paper's method of linking pairs: "huyan",
            "huyan-angles", "gronchi", "gronchi-linear", "gronchi-integrals", "liu" or "huang".
        catalogue: A file of TLEs or OMMs. Tracklets are first matched to its objects, and only the rest are
            linked.
        previous: An earlier result of the default method, or its folder. Its objects keep their names and
            take the new tracklets. Any tracklets that it has already are not linked again.
        labels: The true object of each tracklet; by default the file's. They only score the result.
        out: A folder for the results and the report. A job that was interrupted resumes from it.
        overwrite: Whether to replace a result in that folder.
        workers: The count of processes, or a `Workers`. The result does not depend on it.

    Returns:
        Each tracklet's object with its probability, the new objects with their orbits and manoeuvres, the
        sensors' biases, and a score if there are labels.
    """
    scenario = with_inputs(scenario_for(tracklets, scenario))
    data, stored_labels, notes, *_ = load_tracking_data(tracklets, scenario)
    given, data = data.tracklets, roughly_corrected(data, scenario)
    check_method(method, METHODS)
    check_suitable(method, data)
    if (labels := labels or stored_labels) and len(labels.object_ids) != len(data.tracklets):
        raise InputError(f"there are {len(labels.object_ids):,} labels for {len(data.tracklets):,} tracklets")
    earlier = None if previous is None else previous_catalogue(previous, method)
    file = InputFile.read(_not_a_result(catalogue)) if catalogue else None
    known, _, skipped = catalogue_in(file) if file else Catalogue([], {}, [])
    notes += [*skipped_notes(skipped), *further_pass_notes(data)]
    notes += unestimated_notes(data, scenario, has_biases=method not in PUBLISHED)
    largest_window = max(map(len, time_windows(start_times(data.tracklets))))
    check_size(largest_window, "tracklets in ten days", _MOST_TRACKLETS, _BYTES_PER_TRACKLET)
    settings, sequel = _settings(method, given, scenario, earlier), Sequel.of(given, earlier)
    start = sequel.survey(scenario, settings, notes)

    def work(workers: Workers) -> Association:
        fresh = data if sequel.is_fresh.all() else data.select(sequel.is_fresh)
        survey = associate_survey(fresh, settings, known, partial(spread, workers=workers), start)
        result = assembled(survey, sequel, replace(data, tracklets=given), settings, scenario, notes)
        return replace(result, score=_score(result, labels, settings)) if labels else result

    def identity() -> dict[str, object]:
        inputs = {"tracklets": _digest(data.tracklets), "method": method, "catalogue": file and file.digest}
        return scenario_inputs(scenario) | inputs | ({"previous": digest_of(earlier)} if earlier else {})

    return run_job(work, workers, out, overwrite, heading("association"), identity)


def _not_a_result(catalogue: PathLike) -> PathLike:
    if (Path(catalogue) / NAME).exists() or Path(catalogue).name in (NAME, RESULT):
        raise InputError(
            f"{catalogue}: a catalogue is of TLEs or OMMs; to go on from a result, give it as --previous"
        )
    return catalogue


def _settings(
    method: str, tracklets: Tracklets, scenario: Scenario, earlier: StoredCatalogue | None
) -> LinkSettings:
    keys = association_keys(scenario)
    sensors = max(
        len(sensor_names(scenario)),
        tracklets.receiver.max() + 1,
        len(earlier.survey.biases.priors) if earlier else 0,
    )
    stated = stated_priors(scenario, sensors) * (method not in PUBLISHED)
    wider = np.where(stated > 0, stated, unstated_priors(tracklets, sensors) * keys.find_biases)
    joining = Joining(keys.manoeuvres_per_day / DAY, keys.min_probability)
    return LinkSettings(method, keys.min_tracklets, joining, stated, wider, keys.max_gap_s)


def _digest(tracklets: Tracklets) -> str:
    digest = hashlib.sha256(f"{tracklets.epoch} {list(tracklets.columns)}".encode())
    for values in (tracklets.edges, tracklets.receiver, tracklets.seconds, *tracklets.columns.values()):
        digest.update(np.ascontiguousarray(values).data)
    digest.update(b"" if tracklets.participants is None else tracklets.participants.tobytes())
    return digest.hexdigest()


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
            last = each.tracklets[-1:]
            if np.any(np.abs(times[last] - (each.orbit.epoch - result.tracklets.epoch)) < 1e-3):
                errors[row] = each.orbit.state - labels.states[last[0]]
    matched_rightly = np.strings.isdigit(result.object_ids) & (result.object_ids == labels.object_ids)
    return Score(objects, links, errors, int(matched_rightly.sum()), _calibration(result, truth))


def _calibration(result: Association, truth: Array) -> tuple[ProbabilityBin, ...]:
    commonest = {}
    for each in (each for each in result.objects if not each.earlier_tracklets):
        ((number, count),) = Counter(truth[each.tracklets].tolist()).most_common(1)
        commonest[each.object_id] = number if count > 1 else -1
    is_judged = np.isin(result.candidate_ids, list(commonest)) & ~np.isnan(result.probabilities)
    meant = [commonest[each] for each in result.candidate_ids[is_judged].tolist()]
    return probability_bins(result.probabilities[is_judged], truth[is_judged] == meant)
