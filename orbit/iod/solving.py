"""From measurements as the samples gave them to an orbit: the known effects are taken off on the way."""

from collections import defaultdict
from collections.abc import Sequence
from dataclasses import dataclass, replace
from functools import partial

import numpy as np

from orbit.dynamics.pass_dynamics import LONGEST_PASS, pass_propagator
from orbit.iod.dwell_model import DwellModel
from orbit.iod.dwell_orbit import Orbit
from orbit.iod.fusion import fit_each, fit_looks
from orbit.iod.range_histories import rough_state
from orbit.measurements.arc import Arc
from orbit.measurements.effects import NODES, DwellSetup, corrected, responses, smooth_effects
from orbit.measurements.looks import Look
from stations import Epoch, Geometry, Impairments, Measurement
from stations.arrays import Array

_GUESSES = 2
"""How many of the dwells' own orbits start a fused fit."""
_DWELL_TIME = 30.0
"""A dwell's position is about as uncertain as its velocity makes it in this time, s."""
_STATE_STEPS = np.repeat([100.0, 1.0], 3)
"""Of the finite differences of a correction in position and velocity."""


@dataclass(frozen=True)
class OrbitSettings(DwellModel):
    """The estimator's own model of a dwell: its forces, and what degrades it."""

    impairments: Impairments = Impairments()  # noqa: RUF009 (it is frozen)
    """Those that are stated, and so are corrected for and carried in the covariance."""


@dataclass(frozen=True, eq=False)
class RawMeasurement:
    """A measurement as the samples gave it, before any correction."""

    measurement: Measurement
    geometry: Geometry
    setup: DwellSetup


@dataclass(frozen=True, eq=False)
class DwellSolution:
    """The orbit of one or more dwells."""

    epoch: Epoch
    orbit: Orbit
    measurements: list[Measurement]
    """Each dwell's, with the known effects taken off."""
    looks: Sequence[Look]
    """What was fitted."""


def middle_epoch(epochs: Sequence[Epoch]) -> Epoch:
    """The epoch at which a fused orbit holds: the middle one, or the earlier of two."""
    return sorted(epochs)[(len(epochs) - 1) // 2]


def solve_dwells(
    dwells: Sequence[RawMeasurement], settings: OrbitSettings, guesses: Array | None = None
) -> DwellSolution:
    """One orbit from some dwells. `guesses` [any, 6] are further GCRS states to start from, at its epoch.

    The corrections are worked out along a rough state from each dwell. Those for the media depend on the
    orbit too much for that, so they are made again along the fitted orbit, and are part of the model of a
    second fit.
    """
    epoch = middle_epoch([each.setup.epoch for each in dwells])
    fit = partial(fit_looks, model=settings, epoch=epoch)
    looks = [_look_of(dwell, settings, epoch) for dwell in dwells]
    orbit = fit(looks, guesses)
    if settings.impairments.has_media:
        looks = [
            _corrected_along(orbit.state, epoch, dwell, settings)
            if abs(look.seconds) <= LONGEST_PASS
            else replace(look, measurement=_corrected_at(state, dwell, settings))
            for dwell, look, state in zip(dwells, looks, orbit._states, strict=True)
        ]
        orbit = fit(looks, np.vstack([orbit.state, orbit.rivals]))
    return DwellSolution(epoch, orbit, orbit._measurements(), looks)


def solve_each(dwells: Sequence[RawMeasurement], settings: OrbitSettings) -> list[DwellSolution]:
    """`solve_dwells` of each of many measurements of one dwell by itself, several times as fast."""
    alike, solutions = defaultdict(list), dict[int, DwellSolution]()
    for index, dwell in enumerate(() if settings.impairments.has_media else dwells):
        leakage = dwell.measurement.leakage
        alike[dwell.measurement.order, None if leakage is None else leakage.shape].append(index)
    for indices in alike.values():
        epoch = dwells[indices[0]].setup.epoch
        looks = [_look_of(dwells[index], settings, epoch) for index in indices]
        for index, look, orbit in zip(indices, looks, fit_each(looks, settings), strict=True):
            if orbit:
                solutions[index] = DwellSolution(epoch, orbit, [look.measurement], [look])
    return [solutions.get(index) or solve_dwells([dwell], settings) for index, dwell in enumerate(dwells)]


def _look_of(dwell: RawMeasurement, settings: OrbitSettings, epoch: Epoch) -> Look:
    """The look of a dwell, corrected along its own rough state."""
    measurement = dwell.measurement
    if settings.impairments:
        measurement = _corrected_at(rough_state(measurement, dwell.geometry), dwell, settings)
    return Look(measurement, dwell.geometry, dwell.setup.epoch - epoch)


def is_orbital(
    measurement: Measurement, geometry: Geometry, setup: DwellSetup, settings: OrbitSettings
) -> bool:
    """Tell whether some free orbit explains a measurement as the samples gave it."""
    orbit = solve_dwells([RawMeasurement(measurement, geometry, setup)], settings).orbit
    return all(flag.kind != "misfit" for flag in orbit.flags if flag not in measurement.flags)


def fuse_dwells(
    dwells: Sequence[RawMeasurement], orbits: Sequence[Orbit], settings: OrbitSettings
) -> DwellSolution:
    """One orbit from several dwells. It starts from their own `orbits` that predict its epoch best."""
    epoch = middle_epoch([each.setup.epoch for each in dwells])
    lags = np.array([epoch - each.setup.epoch for each in dwells])
    errors = np.array([orbit.vrmse for orbit in orbits]) * (_DWELL_TIME + np.abs(lags))
    errors[np.abs(lags) > LONGEST_PASS] = np.inf
    guesses = [
        _propagated(orbits[index].state[None], lags[index], dwells[index].geometry, settings)
        for index in np.argsort(errors, kind="stable")[:_GUESSES]
        if abs(lags[index]) <= LONGEST_PASS
    ]
    return solve_dwells(dwells, settings, np.vstack(guesses))


def _propagated(states: Array, seconds: float, geometry: Geometry, settings: OrbitSettings) -> Array:
    if not seconds:
        return states
    return pass_propagator(geometry.pole, settings.j2).gcrs_states(states, np.array([seconds]))[0]


def _corrected_at(state: Array, dwell: RawMeasurement, settings: OrbitSettings) -> Measurement:
    """A dwell's measurement, corrected along the orbit of a state at its own time."""
    return corrected(
        dwell.measurement, settings.impairments, Arc.of_state(state, dwell.geometry), dwell.setup
    )


def _corrected_along(state: Array, epoch: Epoch, dwell: RawMeasurement, settings: OrbitSettings) -> Look:
    """A dwell corrected along the orbit of a state at `epoch`, with the Jacobian of the media's effect."""
    seconds, stated = dwell.setup.epoch - epoch, settings.impairments
    states = _propagated(np.vstack([state, state + np.diag(_STATE_STEPS)]), seconds, dwell.geometry, settings)
    arcs = [Arc.of_state(each, dwell.geometry) for each in states]
    media = Impairments(electron_content=stated.electron_content, refractivity=stated.refractivity)
    times = dwell.setup.duration / 2 * NODES
    series = {
        str(index): sum(smooth_effects(media, arc, dwell.setup, times).known.values(), np.zeros(()))
        for index, arc in enumerate(arcs)
    }
    own, *stepped = responses(series, dwell.measurement, dwell.setup.duration).values()
    jacobian = (np.array(stepped) - own).T / _STATE_STEPS
    return Look(
        corrected(dwell.measurement, stated, arcs[0], dwell.setup), dwell.geometry, seconds, (jacobian, state)
    )
