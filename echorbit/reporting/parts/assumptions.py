"""What a result rests on: its force models, and the values of a preset that were assumed."""

from typing import NotRequired, TypedDict

from echorbit.config.motions import model_for, prediction_keys
from echorbit.config.processor import motion_of
from echorbit.config.schema import Scenario
from echorbit.reporting.blocks import Block, Note
from echorbit.studies.force_models import ForceModels
from stations.time import duration_text

_MODEL_NAMES = {
    "j2": "J2",
    "two-body": "two-body",
    "sgp4": "SGP4",
    "ephemeris": "an ephemeris",
    "full": "the full model",
}


class ForceModelDocument(TypedDict):
    """The estimator's force model, the key that chose it, and that of a simulated truth."""

    gravity: str
    gravity_source: str
    unmodelled_accel_m_s2: float
    truth: str | None
    forces: NotRequired[list[str]]


def force_model_document(models: ForceModels) -> ForceModelDocument:
    """Give the force models as JSON."""
    document: ForceModelDocument = {
        "gravity": models.gravity,
        "gravity_source": models.gravity_source,
        "unmodelled_accel_m_s2": models.unmodelled_accel,
        "truth": models.truth,
    }
    if models.forces:
        document["forces"] = list(models.forces)
    return document


def force_model_note(models: ForceModels) -> Note:
    """Name the force models in one line."""
    text = f"Force model: {_MODEL_NAMES[models.gravity]} in the estimator ({models.gravity_source})"
    if models.unmodelled_accel:
        text += f", allowing {models.unmodelled_accel:.2g} m/s² more"
    if models.truth:
        text += f"; the truth is {_MODEL_NAMES[models.truth]}"
    return Note(f"{text}." + (f" It has {'; '.join(models.forces)}." if models.forces else ""))


def horizon_notes(scenario: Scenario) -> list[Block]:
    """Say how far ahead a design is judged, and what its predictions allow for."""
    if not (horizon := (keys := prediction_keys(scenario)).horizon_s):
        return []
    model = model_for(scenario, motion_of(scenario))
    unknown = {
        "sgp4": f"with an unknown B* of {keys.bstar_sigma:g}",
        "full": "with unknown drag and radiation pressure",
    }.get(model, "which is taken as exact, so the errors of real forces are left out")
    return [
        Note(
            f"Predictions are for {duration_text(horizon)} after the dwell, by {_MODEL_NAMES[model]}, "
            f"{unknown}. Reacquisition is by one dwell, at the top of the first good pass from then on."
        )
    ]


def assumed_notes(scenario: Scenario) -> list[Block]:
    """List the keys whose values a preset had to assume, if there are any."""
    return [Note(f"Assumed, not published: {', '.join(scenario.assumed)}.")] if scenario.assumed else []
