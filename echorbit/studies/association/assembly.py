"""From the objects of a survey to what `associate` gives."""

import math

import numpy as np

from echorbit.config.inputs import orientation_note
from echorbit.config.schema import Scenario
from echorbit.io.catalogue_file import StoredCatalogue
from echorbit.studies.association.effects import biases_by_key, sensor_names
from echorbit.studies.association.estimates import estimate_in_gcrs
from echorbit.studies.association.outcome import Assignments, Association, CatalogueObject, EstimatedManoeuvre
from echorbit.studies.association.previous import Sequel, assumptions_of
from orbit.association.biases import BIASES, TIME
from orbit.association.calibration import matters
from orbit.association.linking import LinkSettings
from orbit.association.manoeuvres import BURN, THRUST, Cause, Manoeuvre
from orbit.association.matching import UNMATCHED
from orbit.association.published.methods import PUBLISHED
from orbit.association.quality import linked_estimates
from orbit.association.survey_objects import NO_OBJECT, SurveyObjects
from orbit.association.tracking_data import TrackingData
from orbit.measurements.attributables import MISFIT_ADVICE, REASONS, Status
from stations import Epoch, Flag

_POOR_BIASES = (
    "Some biases stay poorly known. The orbits' stated errors leave that out; those of `fit` do not."
)
_UNRESOLVED = Flag("in doubt: it links with others, but too few of those links are sure to make an object")


def assembled(
    survey: SurveyObjects,
    sequel: Sequel,
    data: TrackingData,
    settings: LinkSettings,
    scenario: Scenario,
    notes: list[str],
) -> Association:
    """Give the result for the tracklets of `data`, with no score."""
    verdicts, places = survey.verdicts, sequel.places
    is_known, is_published = verdicts["known"] != UNMATCHED, settings.method in PUBLISHED
    candidates = np.where(
        verdicts["candidate"] == NO_OBJECT, "", np.strings.add("new-", verdicts["candidate"].astype(str))
    )
    candidates = np.where(is_known, verdicts["known"].astype(str), candidates)
    ids = np.where(verdicts["in_doubt"], "", candidates)
    reasons = np.where(is_known, "", np.array([REASONS[status] for status in Status])[verdicts["status"]])
    reasons = np.where(verdicts["in_doubt"] & (candidates == ""), _UNRESOLVED, reasons)
    objects, biases = (
        _objects(survey, sequel, data.settings.model_error),
        biases_by_key(survey.biases, scenario),
    )

    if np.mean(verdicts["status"][places] == Status.MISFIT) > 0.2 or (
        len(places) > 100 and np.mean(ids[places] != "") < 0.1
    ):
        notes = [*notes, f"Few tracklets fit or link. {MISFIT_ADVICE}."]
    if np.any((survey.biases.priors > 0) & (settings.bias_priors == 0)) and not sequel.earlier:
        notes = [
            *notes,
            "The tracklets show biases, which were estimated and taken off. That is quicker with bias_sigma.",
        ]
    unknown = survey.biases.sigmas * (np.arange(len(BIASES)) != TIME)
    if objects and matters(survey.held.ordinary.attributables, unknown, data.settings.model_error):
        notes = [*notes, _POOR_BIASES]
    best = min((each.orbit.prmse for each in objects), default=math.inf)
    rest = np.setdiff1d(np.arange(len(ids)), places)
    stored = StoredCatalogue(
        survey, sequel.ids, sequel.first_points, sensor_names(scenario), assumptions_of(scenario)
    )
    return Association(
        settings.method,
        data.tracklets,
        ids[places],
        objects,
        reasons[places],
        verdicts["outliers"][places],
        survey.links if is_published else None,
        (*notes, *filter(None, [orientation_note(scenario, *data.span, best)])),
        None,
        scenario,
        candidates[places],
        verdicts["probability"][places],
        biases,
        sequel.earlier
        and Assignments(sequel.ids[rest], ids[rest], candidates[rest], verdicts["probability"][rest]),
        _catalogue=None if is_published else stored,
    )


def _objects(survey: SurveyObjects, sequel: Sequel, model_error: float) -> tuple[CatalogueObject, ...]:
    given = np.full(len(survey.verdicts), -1)
    given[sequel.places] = np.arange(len(sequel.places))
    clocks = survey.biases.sigmas[:, TIME]
    clock_sigma = float(clocks[clocks > 0].min()) if clocks.any() else 0.0
    objects, by_number = [], survey.members()
    records = [survey.new_objects[number] for number in by_number]
    times = [survey.verdicts["start"][last] + (survey.epoch - frame.epoch) for _, frame, last, _ in records]
    estimates = linked_estimates([fit for fit, *_ in records], times, model_error, clock_sigma)
    for (number, members), time, estimate in zip(by_number.items(), times, estimates, strict=True):
        fit, frame, _, manoeuvres = survey.new_objects[number]
        orbit = estimate_in_gcrs(frame, time, *estimate)
        own, made = (
            given[members][given[members] >= 0],
            tuple(_manoeuvre(each, survey.epoch) for each in manoeuvres if each.cause != Cause.DRAG),
        )
        objects.append(
            CatalogueObject(f"new-{number}", own, orbit, float(fit["score"]), made, len(members) - len(own))
        )
    return tuple(objects)


def _manoeuvre(found: Manoeuvre, epoch: Epoch) -> EstimatedManoeuvre:
    sigmas = np.sqrt(np.diag(found.covariance))
    return EstimatedManoeuvre(
        Cause(found.cause).name.lower(),
        epoch + found.time,
        float(found.time_sigma),
        np.asarray(found.change)[BURN],
        sigmas[BURN],
        float(found.change[THRUST]),
        float(sigmas[THRUST]),
        float(found.log_odds),
    )
