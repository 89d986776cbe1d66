"""From a scenario's keys to the model with which an orbit is predicted."""

from collections.abc import Mapping
from dataclasses import replace

from echorbit.config.assembly import j2_of
from echorbit.config.forces import estimator_forces
from echorbit.config.processor import motion_of
from echorbit.config.schema import Scenario
from echorbit.config.schema.forces import Forces, Prediction
from orbit.dynamics.forces.drag import ThermosphericDrag
from orbit.dynamics.forces.sun_and_moon import ShadowedRadiationPressure
from orbit.prediction.motion import J2Motion, Motion, under_full_model
from orbit.prediction.sgp4_motion import like_sgp4
from stations import Epoch, Flag
from stations.arrays import Array

_IDEAL = {"j2": "J2 alone", "two-body": "two-body motion", "sgp4": "SGP4"}
_DEFAULTS = Prediction()


def prediction_keys(scenario: Scenario) -> Prediction:
    """Give the table [prediction], or its defaults."""
    return scenario.prediction or _DEFAULTS


def model_for(scenario: Scenario, kind: str | None) -> str:
    """Name the model for an object whose `kind` of motion is as `motion_of` gives it. None is a real one."""
    return prediction_keys(scenario).model or (kind if kind in _IDEAL else "full")


def model_flags(model: str, kind: str | None) -> tuple[Flag, ...]:
    """Flag a model that is not what moves the object, since its errors take it to be."""
    if model == (kind if kind in _IDEAL else "full"):
        return ()
    return (
        Flag(
            f"model: the prediction is by {_IDEAL.get(model, 'the full model')}, and the object follows "
            f"{_IDEAL.get(kind or '', 'real forces')}. The errors leave out the difference, which is "
            "kilometres a day"
        ),
    )


def simulated_motion(scenario: Scenario, epoch: Epoch, state: Array) -> Motion:
    """Give the motion of one of a scenario's own objects, which is near a GCRS state [6] at an epoch."""
    return motion_from(scenario, model_for(scenario, motion_of(scenario)), epoch, state)


def motion_from(
    scenario: Scenario,
    model: str,
    epoch: Epoch,
    state: Array,
    coefficients: Mapping[str, float] | None = None,
) -> Motion:
    """Build a model. It takes nothing of the target but the time at which a simulation fixed the pole.

    `coefficients` are those of drag and radiation that are known to be nearer than the full model's priors.
    """
    if model == "sgp4":
        return like_sgp4(epoch, tuple(state.tolist()), prediction_keys(scenario).bstar_sigma)
    if model != "full":
        keys = scenario.target and (scenario.target.elements or scenario.target.state)
        return J2Motion(epoch, Epoch.parse(keys.epoch_utc) if keys else epoch, j2_of(model))
    forces = estimator_forces(scenario.model_copy(update={"forces": scenario.forces or Forces()}))
    for index, force in enumerate(forces):
        if isinstance(force, ThermosphericDrag | ShadowedRadiationPressure) and coefficients:
            value = coefficients.get(force.parameters[0].name, force.coefficient)
            forces[index] = replace(force, coefficient=value, sigma=force.sigma * value / force.coefficient)
    return under_full_model(epoch, tuple(state.tolist()), tuple(forces))
