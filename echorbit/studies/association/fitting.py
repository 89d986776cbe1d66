"""`fit`: one orbit from the tracklets of one object."""

import os
from collections.abc import Callable, Iterable, Sequence
from dataclasses import replace
from functools import partial
from typing import Any

import numpy as np

from echorbit.config.files import scenario_for
from echorbit.config.forces import estimator_forces, weather_notes
from echorbit.config.inputs import orientation_note, with_inputs
from echorbit.config.network import sensors_of
from echorbit.config.scenario import ScenarioSource
from echorbit.config.schema import Scenario
from echorbit.io.orbits import read_start
from echorbit.io.records import several_targets
from echorbit.io.tracklets import name_of
from echorbit.runtime.files import PathLike, located
from echorbit.studies.association.choice import Objects, tracklets_of_object
from echorbit.studies.association.effects import (
    split_off_biases,
    true_bias_notes,
    unapplied_notes,
    with_effects,
)
from echorbit.studies.association.estimates import estimate_in_gcrs
from echorbit.studies.association.fit_result import Fit
from echorbit.studies.association.inputs import load_tracking_data, tracking_data
from echorbit.studies.association.participants import Matching, renumbered
from orbit import ForceModel, Modifier, Tracklets, Trajectory, standard_forces
from orbit.association.object_fit import ObjectFit, fit_object
from orbit.association.tracking_data import TrackingData
from orbit.dynamics.elements import Elements
from orbit.dynamics.forces.drag import ThermosphericDrag
from orbit.dynamics.forces.full import force_of, is_full
from orbit.prediction.from_fit import FittedDynamics
from stations import EARTH_RADIUS, Epoch, Flag, InputError
from stations.arrays import Array
from stations.time import DAY

_LONGEST = 30 * DAY
_MOST_POINTS = 1_000_000
_CLEAR_LEAD = 14.0
"""In chi-square, which is odds of a thousand to one."""
_POLAR_MOTION_MATTERS = 100.0
"""To an orbit whose PRMSE is under this, m."""
_DRAG_MATTERS = 1500e3
"""Below this height, m."""
_USE_FORCES = (
    "For real data, add the table [forces] to the scenario: its full model predicts ten times as well."
)


def fit(
    tracklets: Tracklets | PathLike,
    scenario: ScenarioSource = None,
    *,
    ids: Sequence[str | int] | None = None,
    object_id: str | int | None = None,
    objects: Objects | None = None,
    epoch: Epoch | str | None = None,
    start: Trajectory | PathLike | None = None,
    forces: Sequence[ForceModel] | None = None,
    modifiers: Sequence[Modifier] = (),
) -> Fit:
    """Fit the weighted least-squares orbit of one object to any mix of radar and optical points.

    Args:
        tracklets: The points, a tracklet file in any of its formats, or a DataFrame of points.
        scenario: It gives the stations, and the sigmas that the points lack. By default it is the one that is
            stored in a dataset's file.
        ids: The ids of the tracklets to use; by default all.
        object_id: In place of `ids`, the object whose tracklets are used: one of `objects`, or with none of
            those, a label or a target's name in the file.
        objects: What `associate` gave, or its folder; or a CSV file with the columns `tracklet_id` and
            `object_id`, or a mapping of the same. Where `associate` found manoeuvres, only the tracklets
            after the last are used, or those that none parts from `epoch`.
        epoch: The time at which the orbit is wanted; by default that of the first point.
        start: A first guess, as a trajectory or a file of the object's TLEs or OMMs, an OPM, an OEM, an SP3
            file or a `result.json`. It is needed only where no pass gives one, as with ranges alone.
        forces: The estimator's whole force model; by default that of the scenario's [forces], or else
            `orbit.standard_forces()`. It is never taken from the scenario's target.
        modifiers: Effects on the measurements beyond the scenario's biases and media, as subclasses of
            `orbit.Modifier`.

    Returns:
        The orbit, the residuals, the biases, and the estimated parameters of the forces and the modifiers.
    """
    modifiers = _instances(modifiers, Modifier, "modifiers")
    scenario = with_inputs(scenario_for(tracklets, scenario))
    own = None if forces is None else _instances(forces, ForceModel, "forces")
    model = (estimator_forces(scenario) or standard_forces()) if own is None else own
    with located("" if isinstance(tracklets, Tracklets) else name_of(tracklets)):
        epoch = Epoch.parse(epoch) if isinstance(epoch, str) else epoch
    chosen, left_out = [str(each) for each in ids] if ids is not None else [], list[str]()
    if object_id is not None and ids is None:
        chosen, left_out = tracklets_of_object(tracklets, scenario, str(object_id), objects, epoch)
    elif object_id is not None or objects is not None:
        raise InputError(
            "give --ids or --object, but not both"
            if object_id
            else "--objects goes with --object, which says which one to fit"
        )
    data, _, notes, matching, targets = load_tracking_data(tracklets, scenario, chosen, tests_order=True)
    (first_point, last_point), notes = data.span, notes + left_out
    if isinstance(start, str | os.PathLike):
        start = read_start(start, data.central_frame().epoch, data.network.earth)
    guess = partial(_state_at, start) if start else None

    def fitted(data: TrackingData) -> ObjectFit:
        return fit_object(with_effects(data, scenario, list(modifiers)), model, guess)

    with located("" if isinstance(tracklets, Tracklets) else tracklets):
        epoch = epoch or first_point
        _check_span(data, epoch)
        if own is None:
            notes += weather_notes(scenario, min(first_point, epoch), max(last_point, epoch))
        try:
            result = _with_stations_confirmed(fitted, data, matching, scenario)
        except InputError as error:  # what was left out may be the cause
            raise _with_sentences(error, [*notes, *_one_sensor_notes(data, scenario)]) from None
        frame = result.fit.problem.passes.frame
        state, factor = result.fit.state_at(epoch - frame.epoch)
        if not np.isfinite(factor).all():
            decayed = InputError(f"the orbit meets the atmosphere before {epoch}")
            raise _with_sentences(decayed, [f"The fit is flagged {flag}." for flag in result.flags])
    chi_square, freedom = result.fit.solution.chi_square, result.fit.degrees_of_freedom
    if freedom > 30 and chi_square < freedom / 10:
        notes.append("The residuals are far smaller than the sigmas, so the covariance is too wide.")
    if matching.by_order:
        notes.append(
            f"The receivers are taken in the order in which they come, which fits best: {matching.order}."
        )
    flags = result.flags
    if (names := several_targets(targets)) and chosen:
        notes.append(f"The message has these tracklets as the targets {names}; they are fitted as one.")
    elif names:
        flags += (
            Flag(
                f"targets: the message names {names}, which are fitted as one; choose with --ids or --object"
            ),
        )
    orbit = replace(estimate_in_gcrs(frame, epoch - frame.epoch, state, factor, flags), epoch=epoch)
    notes += filter(None, [orientation_note(scenario, first_point, last_point, orbit.prmse)])
    notes += unapplied_notes(scenario)
    if not _is_simulated(scenario):
        notes += [*true_bias_notes(scenario), *_polar_motion_notes(scenario, data, model, orbit.prmse)]
        notes += _airless_notes(model, state)
    parameters, biases = split_off_biases(result.fit.coefficients, data, scenario)
    return Fit(
        orbit,
        chi_square,
        freedom,
        data.tracklets,
        ~result.kept,
        result.residuals,
        tuple(notes),
        scenario,
        tuple(force.name for force in result.fit.problem.propagator.forces),
        parameters,
        biases,
        "" if is_full(model) or _is_simulated(scenario) else _USE_FORCES,
        FittedDynamics.of(result.fit),
        model,
    )


def _with_sentences(error: InputError, sentences: list[str]) -> InputError:
    stop = "" if str(error).endswith((".", "?")) else "."
    return InputError(" ".join([f"{error}{stop}", *sentences])) if sentences else error


def _one_sensor_notes(data: TrackingData, scenario: Scenario) -> list[str]:
    count = len(sensors_of(scenario))
    if count < 2 or data.tracklets.receiver.any():
        return []
    return [f"All the tracklets are taken to be of the first of the scenario's {count} sensors."]


def _is_simulated(scenario: Scenario) -> bool:
    return bool(scenario.population or scenario.survey or (scenario.target and not scenario.target.ephemeris))


def _polar_motion_notes(
    scenario: Scenario, data: TrackingData, forces: Sequence[ForceModel], prmse: float
) -> list[str]:
    """Give a note if polar motion is left out, and real data fix the orbit so well that it matters."""
    is_left_out = not data.network.earth.polar_motion and scenario.earth.polar_motion is None
    if not (is_left_out and is_full(forces) and prmse < _POLAR_MOTION_MATTERS):
        return []
    return [
        "Polar motion is left out, so real stations are about 10 m out of place. The stated errors leave "
        "that out; set earth.polar_motion = true."
    ]


def _airless_notes(forces: Sequence[ForceModel], state: Array) -> list[str]:
    """Give a note if a full model has no drag, and a real object with this state is in the air."""
    perigee = Elements.from_state(state).perigee_radius - EARTH_RADIUS
    if not is_full(forces) or force_of(ThermosphericDrag, forces) or perigee > _DRAG_MATTERS:
        return []
    return [
        f"The model has no drag, though the perigee is {perigee / 1e3:,.0f} km high. "
        "The stated errors leave it out."
    ]


def _with_stations_confirmed(
    fitted: Callable[[TrackingData], ObjectFit], data: TrackingData, matching: Matching, scenario: Scenario
) -> ObjectFit:
    """Fit; and refuse stations matched by their order, unless exchanging any two is clearly worse."""
    try:
        result = fitted(data)
    except InputError as error:
        raise (matching.refusal(f"then {error}") if matching.by_order else error) from None
    for exchange in matching.rivals():
        if not np.isin(matching.tracklets.receiver, list(exchange)).any():
            continue
        try:
            rival = fitted(tracking_data(renumbered(matching.tracklets, exchange), scenario))
        except InputError:
            continue
        if rival.cost < result.cost + _CLEAR_LEAD:
            how = "better" if rival.cost < result.cost - _CLEAR_LEAD else "as well"
            raise matching.refusal(f"the points fit {how} with {' and '.join(map(str, exchange))} exchanged")
    return result


def _instances(given: Any, kind: type, argument: str) -> list[Any]:
    """A user's forces or modifiers, as a list."""
    given = list(given) if isinstance(given, Iterable) else given
    if not (isinstance(given, list) and all(isinstance(each, kind) for each in given)):
        raise InputError(f"{argument} must be a list of instances of orbit.{kind.__name__}, not {given!r}")
    return given


def _check_span(data: TrackingData, epoch: Epoch) -> None:
    seconds = data.tracklets.seconds
    points, span = len(seconds), max(np.ptp(seconds), abs(epoch - data.central_frame().epoch))
    if span > _LONGEST or points > _MOST_POINTS:
        raise InputError(
            f"a fit takes up to {_MOST_POINTS:,} points, and they and its epoch may span "
            f"{_LONGEST / DAY:.0f} days; here are {points:,} over {span / DAY:.1f}"
        )


def _state_at(start: Trajectory, epoch: Epoch) -> Array:
    """The GCRS state [6] of a start at an epoch."""
    position, velocity, *_ = start.series(epoch)
    return np.append(position, velocity)
