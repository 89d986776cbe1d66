"""What a prediction starts from: the orbit that a user gives, and the model that moves it."""

import os
from collections.abc import Mapping
from dataclasses import dataclass, replace
from typing import Any

import numpy as np

from echorbit.config.forces import estimator_forces
from echorbit.config.motions import model_flags, model_for, motion_from, prediction_keys
from echorbit.config.scenario import load_scenario
from echorbit.config.schema import Scenario
from echorbit.io.orbits import read_orbits
from echorbit.io.records import StoredOrbit
from echorbit.pipeline.processing import Fusion, Result
from echorbit.runtime.files import PathLike, located
from echorbit.studies.association.estimates import FittedOrbit
from echorbit.studies.association.fit_result import Fit
from echorbit.studies.run import Run
from orbit import standard_forces
from orbit.prediction.motion import ForcedMotion
from orbit.prediction.predictor import Predictor
from stations import Epoch, Flag, InputError
from stations.arrays import Array, covariance_factor
from stations.indices import STATE_SIZE

OrbitSource = PathLike | Run | Result | Fusion | Fit | FittedOrbit | StoredOrbit
_NEAR = 300.0
"""Within so long of its epoch, s, a fit's own orbit is sharper than its smooth one."""
_NO_COVARIANCE = Flag("no covariance: the orbit has none, so the errors are only those of the forces")
_HAS_OFFSET = (
    "This covariance has the model error of one pass, which grows here though it does not last. So the "
    "errors may be many times too large; fit the tracklets, and predict from the whole result of that."
)
_ROUNDING = 1e-4
"""How far below zero the rounding of a file may put an eigenvalue of its correlations."""


def chosen_orbit(source: OrbitSource, index: int | None) -> tuple[StoredOrbit, list[str]]:
    """Give one of a source's orbits, and a note if the user did not say which of several."""
    orbits = _orbits_of(source)
    with located(source if isinstance(source, str | os.PathLike) else ""):
        if not orbits:
            raise InputError(
                "it holds no orbit. A result of run or process has one only if it detected an echo"
            )
        if not 0 <= (index or 0) < len(orbits):
            raise InputError(f"it holds {len(orbits):,} orbits, which count from 0")
    is_unsaid = index is None and len(orbits) > 1
    return orbits[index or 0], [
        f"This is the first of {len(orbits):,} orbits; --orbit chooses another."
    ] * is_unsaid


def _orbits_of(source: OrbitSource) -> list[StoredOrbit]:
    match source:
        case str() | os.PathLike():
            return read_orbits(source)
        case StoredOrbit():
            return [source]
        case Run():
            tables = source.scenario.to_dict() if source.scenario else {}
            own: list[Fusion | Result] = [*source.fused, *source.results]
            return [replace(orbit, _tables=tables) for each in own for orbit in _orbits_of(each)]
        case Result() | Fusion():
            if not (orbit := source.orbit):
                return []
            stored = StoredOrbit("UNKNOWN", source.epoch, orbit.state, orbit.covariance, orbit.flags)
            return [replace(stored, _uncertainty=orbit.uncertainty, _motion=source._motion)]
        case Fit():
            (stored,) = _orbits_of(source.orbit)
            return [replace(stored, _dynamics=source._dynamics, _tables=source.scenario.to_dict())]
        case FittedOrbit():
            stored = StoredOrbit("UNKNOWN", source.epoch, source.state, source.covariance, source.flags)
            return [replace(stored, _has_offset=True)]
    raise InputError(
        "predict takes the path of a result.json or an OPM, or what run, process, fuse, fit or read_orbits "
        f"gave; not {type(source).__name__}. A dwell's Orbit has no epoch, so pass its Result"
    )


def own_scenario(orbit: StoredOrbit, overrides: Mapping[str, Any] | None = None) -> Scenario:
    """Load the scenario that is stored with an orbit, which may be empty."""
    return load_scenario(load_scenario(orbit._tables), overrides)


@dataclass(frozen=True, eq=False)
class Origin:
    """An orbit that is ready to be predicted."""

    predictor: Predictor
    notes: list[str]
    near: Predictor | None = None
    """For a fit, its own orbit, which holds around its epoch."""

    def at(self, epoch: Epoch) -> Predictor:
        """Give the better predictor for a time."""
        return self.near if self.near and abs(epoch - self.near.motion.epoch) <= _NEAR else self.predictor


def origin_of(orbit: StoredOrbit, scenario: Scenario, source: OrbitSource) -> Origin:
    """Choose the model. The tables of the orbit's own scenario count where `scenario` lacks them."""
    own, keys = own_scenario(orbit), prediction_keys(scenario)
    flags, factor = tuple(map(Flag, orbit.flags)), _factor(orbit.covariance)
    if orbit._dynamics:
        forces = source._forces if isinstance(source, Fit) else estimator_forces(own) or standard_forces()
        predictor = orbit._dynamics.predictor(forces, flags)
        near = ForcedMotion(orbit.epoch, orbit._dynamics.frame, forces, orbit._dynamics.offsets)
        is_unused = keys.model or (scenario.forces and scenario.forces != own.forces)
        notes = [
            "Not used: prediction.model and [forces]. A fit goes on under the forces that it was fitted with."
        ]
        return Origin(
            predictor, notes * bool(is_unused), Predictor.of_factor(near, orbit.state, factor, flags)
        )

    asks_for_full = scenario.forces and not own.forces
    model = model_for(scenario, None if asks_for_full else orbit._motion)
    scenario = scenario.model_copy(update={"forces": scenario.forces or own.forces, "target": own.target})
    motion = motion_from(scenario, model, orbit.epoch, orbit.state, orbit._coefficients)
    flags += (_NO_COVARIANCE,) * (orbit.covariance is None) + model_flags(model, orbit._motion)
    notes = ["Not used: [forces], since prediction.model is not full."] * bool(
        asks_for_full and model != "full"
    )
    notes += [_HAS_OFFSET] * orbit._has_offset
    if orbit._uncertainty:
        return Origin(Predictor(motion, orbit.state, orbit._uncertainty, flags), notes)
    return Origin(Predictor.of_factor(motion, orbit.state, factor, flags), notes)


def _factor(covariance: Array | None) -> Array:
    if covariance is None:
        return np.zeros((STATE_SIZE, STATE_SIZE))
    sigma = np.sqrt(np.abs(np.diag(covariance))) + 1e-100
    scale = np.outer(sigma, sigma)
    if np.linalg.eigvalsh(np.clip(covariance, -2 * scale, 2 * scale) / scale)[0] < -_ROUNDING:
        raise InputError("the orbit's covariance is not one: it gives some direction a negative variance")
    return covariance_factor(covariance)
