"""From measurements as the samples gave them to an orbit: the known effects are taken off on the way."""

from collections.abc import Sequence
from dataclasses import dataclass
from functools import partial

import numpy as np

from orbit.dynamics.pass_dynamics import pass_propagator
from orbit.estimation.settings import UNMODELLED_ACCEL
from orbit.iod.determination import fuse_orbit
from orbit.iod.dwell_orbit import Orbit
from orbit.iod.range_histories import rough_state
from orbit.measurements.arc import Arc
from orbit.measurements.effects import NODES, DwellSetup, corrected, responses, smooth_effects
from orbit.measurements.looks import Look
from stations import EARTH_J2, Epoch, Geometry, Impairments, Measurement
from stations.arrays import Array

_GUESSES = 2
"""How many of the dwells' own orbits start a fused fit."""
_DWELL_TIME = 30.0
"""A dwell's position is about as uncertain as its velocity makes it in this time, s."""
_STATE_STEPS = np.repeat([100.0, 1.0], 3)
"""Of the finite differences of a correction in position and velocity."""


@dataclass(frozen=True)
class OrbitSettings:
    """The estimator's own model of a dwell. Nothing in it has to be that of the truth."""

    j2: float = EARTH_J2
    unmodelled_accel: float = UNMODELLED_ACCEL
    """The sigma of the forces beyond J2, m/s² on each axis."""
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
    fit = partial(fuse_orbit, unmodelled_accel=settings.unmodelled_accel, j2=settings.j2)
    looks = []
    for dwell in dwells:
        measurement = dwell.measurement
        if settings.impairments:
            arc = Arc.of_state(rough_state(measurement, dwell.geometry), dwell.geometry)
            measurement = corrected(measurement, settings.impairments, arc, dwell.setup)
        looks.append(Look(measurement, dwell.geometry, dwell.setup.epoch - epoch))
    orbit = fit(looks, guesses)
    if settings.impairments.has_media:
        looks = [_corrected_along(orbit.state, epoch, dwell, settings) for dwell in dwells]
        orbit = fit(looks, np.vstack([orbit.state, orbit.rivals]))
    return DwellSolution(epoch, orbit, orbit._measurements(), looks)


def fuse_dwells(
    dwells: Sequence[RawMeasurement], orbits: Sequence[Orbit], settings: OrbitSettings
) -> DwellSolution:
    """One orbit from several dwells. It starts from their own `orbits` that predict its epoch best."""
    epoch = middle_epoch([each.setup.epoch for each in dwells])
    lags = np.array([epoch - each.setup.epoch for each in dwells])
    errors = np.array([orbit.vrmse for orbit in orbits]) * (_DWELL_TIME + np.abs(lags))
    guesses = [
        _propagated(orbits[index].state[None], lags[index], dwells[index].geometry, settings)
        for index in np.argsort(errors, kind="stable")[:_GUESSES]
    ]
    return solve_dwells(dwells, settings, np.vstack(guesses))


def _propagated(states: Array, seconds: float, geometry: Geometry, settings: OrbitSettings) -> Array:
    if not seconds:
        return states
    return pass_propagator(geometry.pole, settings.j2).gcrs_states(states, np.array([seconds]))[0]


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
