"""`fit`: one orbit from the tracklets of one object."""

import os
from collections.abc import Iterable, Sequence
from dataclasses import replace
from typing import Any

import numpy as np

from echorbit.config.files import scenario_for
from echorbit.config.scenario import ScenarioSource
from echorbit.io.catalogues import read_catalogue
from echorbit.runtime.files import PathLike, located
from echorbit.studies.association.estimates import estimate_in_gcrs
from echorbit.studies.association.fit_result import Fit
from echorbit.studies.association.inputs import observed
from orbit import ForceModel, Modifier, Tracklets, Trajectory, standard_forces
from orbit.association.object_fit import fit_object
from orbit.dynamics.frame import InertialFrame
from orbit.ephemerides.selection import nearest_sets
from orbit.measurements.located import locate, residuals_by_quantity
from stations import Epoch, InputError
from stations.arrays import Array
from stations.time import DAY

_LONGEST = 30 * DAY
_MOST_PASSES = 1000
_MOST_POINTS = 1_000_000


def fit(
    tracklets: Tracklets | PathLike,
    scenario: ScenarioSource = None,
    *,
    ids: Sequence[str | int] | None = None,
    epoch: Epoch | str | None = None,
    start: Trajectory | PathLike | None = None,
    forces: Sequence[ForceModel] | None = None,
    modifiers: Sequence[Modifier] = (),
) -> Fit:
    """Fit the weighted least-squares orbit of one object to any mix of radar and optical points.

    Args:
        tracklets: The points, or a tracklet file in any of its formats.
        scenario: It gives the stations, and the sigmas that the points lack. By default it is the one that is
            stored in a dataset's file.
        ids: The ids of the tracklets to use; by default all.
        epoch: The time at which the orbit is wanted; by default that of the first point.
        start: A first guess, as a trajectory or a file of the object's TLEs or OMMs. It is needed only where no
            pass gives one, as with ranges alone.
        forces: The estimator's whole force model; by default `orbit.standard_forces()`. It is never taken from
            the scenario's target.
        modifiers: Biases and other effects on the measurements, as subclasses of `orbit.Modifier`.

    Returns:
        The orbit, the residuals, and the estimated parameters of the forces and the modifiers.
    """
    forces = standard_forces() if forces is None else _instances(forces, ForceModel, "forces")
    modifiers = _instances(modifiers, Modifier, "modifiers")
    scenario = scenario_for(tracklets, scenario)
    data, _, notes = observed(tracklets, scenario)
    with located("" if isinstance(tracklets, Tracklets) else tracklets):
        data = data.select(np.array(ids, str)) if ids is not None and len(ids) else data
        first, last = data.tracklets.seconds.min(), data.tracklets.seconds.max()
        frame = InertialFrame(data.tracklets.epoch + (first + last) / 2)
        epoch = Epoch.parse(epoch) if isinstance(epoch, str) else epoch or data.tracklets.epoch + first
        _check_span(len(data.tracklets.seconds), max(last - first, abs(epoch - frame.epoch)))
        points = locate(data.tracklets, data.network, frame)
        merged, order = points.merged()
        passes, _ = merged.split()
        _check_passes(len(passes), passes.points["count"].sum())
        middle = frame.epoch + passes.middles["time"][len(passes) // 2]
        guess = _guess(start, middle) @ frame.states_to_gcrs if start else None
        found = fit_object(passes, data.settings, forces, modifiers, guess)
        state, factor = found.fit.state_at(epoch - frame.epoch)
        if not np.isfinite(factor).all():
            raise InputError(f"the orbit meets the atmosphere before {epoch}")
    chi_square, freedom = found.fit.solution.chi_square, found.fit.degrees_of_freedom
    if freedom > 30 and chi_square < freedom / 10:
        notes.append("The residuals are far smaller than the sigmas, so the covariance is too wide.")
    as_given = np.argsort(order)
    return Fit(
        replace(estimate_in_gcrs(frame, epoch - frame.epoch, state, factor, found.flags), epoch=epoch),
        chi_square,
        freedom,
        data.tracklets,
        ~found.kept[as_given],
        residuals_by_quantity(points, found.residuals[as_given]),
        tuple(notes),
        scenario,
        tuple(force.name for force in forces),
        found.fit.coefficients,
    )


def _instances(given: Any, kind: type, argument: str) -> list[Any]:
    """A user's forces or modifiers, as a list."""
    given = list(given) if isinstance(given, Iterable) else given
    if not (isinstance(given, list) and all(isinstance(each, kind) for each in given)):
        raise InputError(f"{argument} must be a list of instances of orbit.{kind.__name__}, not {given!r}")
    return given


def _check_span(points: int, span: float) -> None:
    if span > _LONGEST or points > _MOST_POINTS:
        raise InputError(
            f"a fit takes up to {_MOST_POINTS:,} points, and they and its epoch may span {_LONGEST / DAY:.0f} "
            f"days; here are {points:,} over {span / DAY:.1f}"
        )


def _check_passes(passes: int, numbers: int) -> None:
    if passes > _MOST_PASSES or numbers < 4:
        raise InputError(
            f"a fit takes at least four numbers and up to {_MOST_PASSES:,} passes; here are {numbers:,} in "
            f"{passes:,}"
        )


def _guess(start: Trajectory | PathLike, epoch: Epoch) -> Array:
    """The GCRS state [6] of a start at an epoch."""
    if isinstance(start, str | os.PathLike):
        sets = nearest_sets(read_catalogue(start).objects, epoch)
        if len(sets) > 1:
            raise InputError(f"{start} holds {len(sets):,} objects, and a start is one")
        start = sets[0]
    return start.series(epoch)[:2].ravel()
