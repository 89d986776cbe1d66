"""Correlation with a catalogue, for tracklets that have ranges or rates but no angles.

Such a tracklet has no orbit of its own, so each element set is set against its points. The odds compare two
marginal likelihoods of them: with the element set's errors as the prior, and with one as wide as the sky.
"""

import math
from collections.abc import Sequence

import numpy as np

from orbit.association.gating import CHI_SQUARE_GATE
from orbit.association.matching import MATCH, element_set_errors
from orbit.association.screening import GATE_SIGMAS
from orbit.dynamics.secular_drift import state_rates
from orbit.ephemerides.element_set import ElementSet
from orbit.estimation.least_squares import Iterate, Linearisation, solve
from orbit.estimation.settings import FitSettings
from orbit.iod.tracklet_fit import misfit_limit
from orbit.measurements.located import LocatedTracklets
from orbit.measurements.residuals import LOCAL_STATE, LOCALS, ROWS, linearise, reject
from orbit.parameters import Parameter, ParameterSet
from stations.arrays import Array, qr_triangle
from stations.indices import POSITION, RANGE, RATE, RECEIVER, VELOCITY

_ERRORS = ParameterSet(errors=[Parameter(f"error_{index}", sigma=1.0) for index in range(1 + LOCALS)])
"""An element set's errors, in their sigmas: in time along its track, and then in the local parameters."""
_ANY_STATE = np.repeat([1e6, 4e3], 3)
"""The sigmas of the state of an unknown object that is in view, m and m/s."""
_UNKNOWN_IN_VIEW = 100
"""How many objects that the catalogue lacks are taken to be in view at once."""
_LOWEST_SINE = -0.1
"""Of the elevation at which an object may still be seen, when its element set is out."""


def score_range_matches(
    tracklets: LocatedTracklets, settings: FitSettings, objects: Sequence[ElementSet]
) -> Array:
    """Every `MATCH` of the tracklets, each of which has a range or a rate, with known objects."""
    ranged = tracklets.with_points(tracklets.points["terms"] > 0)
    probes = ranged.points[(ranged.edges[:-1, None] + ranged.counts[:, None] * np.array([1, 2]) // 3).ravel()]
    matches = []
    for index, known in enumerate(objects):
        for number in np.flatnonzero(_is_near(probes, known, tracklets).reshape(-1, 2).any(axis=1)):
            if (odds := _log_odds(tracklets, int(number), known, settings)) > -math.inf:
                matches.append((number, index, odds))
    return np.array(matches, MATCH)


def _is_near(points: Array, known: ElementSet, tracklets: LocatedTracklets) -> Array:
    """A cheap test of some points, [point]: the object is in view, with about their range and their rate."""
    states = known._sgp4_states(tracklets.frame.epoch, np.ascontiguousarray(points["time"]))
    receiver = points["stations"][:, RECEIVER]
    sight = states[:, POSITION] - receiver
    near = np.vecdot(sight, receiver) > _LOWEST_SINE * np.linalg.norm(sight, axis=1) * np.linalg.norm(
        receiver, axis=1
    )
    points, states = points[near], states[near]
    legs = states[:, None, POSITION] - points["stations"]
    distances = np.linalg.norm(legs, axis=2)
    closing = states[:, None, VELOCITY] - np.cross(points["spin"][:, None], points["stations"])
    predicted = np.column_stack([distances.sum(axis=1), (np.vecdot(legs, closing) / distances).sum(axis=1)])

    sigmas, time_sigma = element_set_errors(known, tracklets.frame.epoch, points["time"], states)
    speed = np.linalg.norm(states[:, VELOCITY], axis=1)
    miss = sigmas[:, POSITION.start] + speed * time_sigma
    turn_rate = speed / distances.min(axis=1)
    rate_miss = sigmas[:, VELOCITY.start] + turn_rate * (
        miss + speed * np.abs(points["integration"]).max(axis=1)
    )
    weights = np.linalg.norm(points["weights"][:, :, [RANGE, RATE]], axis=1)
    errors = np.abs(predicted - points["ranges"][:, [RANGE, RATE]])
    near[near] = np.all(
        weights * (errors - 2 * GATE_SIGMAS * np.column_stack([miss, rate_miss])) < 10 * GATE_SIGMAS, axis=1
    )
    return near


def _log_odds(tracklets: LocatedTracklets, index: int, known: ElementSet, settings: FitSettings) -> float:
    """The odds of an element set against an unknown object, for one tracklet; −∞ outside the gate."""
    points, time, epoch = (
        tracklets[index],
        tracklets.middles["time"][index : index + 1],
        tracklets.frame.epoch,
    )
    (state_sigmas,), (time_sigma,) = element_set_errors(known, epoch, time, known._sgp4_states(epoch, time))
    sigmas = np.append(state_sigmas, [settings.empirical_accel] * 3)
    kept, rows = np.ones(len(points), bool), np.empty((ROWS * len(points), LOCALS + 1))

    def linearised(iterate: Iterate) -> Linearisation:
        ((shift, *offsets),) = iterate.values
        predicted = known._sgp4_states(epoch, time + time_sigma * shift)
        local = sigmas * offsets
        local[LOCAL_STATE] += predicted[0]
        if not np.isfinite(local).all():
            return Linearisation(np.full((1, 1, len(_ERRORS) + 1), math.nan))
        rows[:] = linearise(points, time[0], local, settings.j2, 0).T
        squares = np.sum(rows[:, -1].reshape(-1, ROWS) ** 2, axis=1)
        edited = reject(squares, points["count"].copy(), points["kind"].copy(), kept, iterate.decrease[0])
        rows[:] *= np.repeat(kept, ROWS)[:, None]
        by_time = rows[:, LOCAL_STATE] @ state_rates(predicted)[0] * time_sigma
        return Linearisation(
            np.column_stack([by_time, rows[:, :-1] * sigmas, rows[:, -1]])[None], edited=edited
        )

    if not (solutions := solve(_ERRORS, linearised, np.zeros((1, len(_ERRORS))), max_iterations=12)):
        return -math.inf
    chi_square, factor = solutions[0].chi_square, solutions[0].factor
    wide = np.concatenate([_ANY_STATE, sigmas[LOCAL_STATE.stop :], [1.0]])
    *unknown, least = np.abs(np.diag(qr_triangle(np.vstack([rows * wide, np.eye(LOCALS, LOCALS + 1)]))))
    if chi_square > min(least**2 + CHI_SQUARE_GATE, misfit_limit(points["count"] @ kept)):
        return -math.inf
    log_volume_ratio = np.linalg.slogdet(factor).logabsdet + np.log(unknown).sum()
    return float(log_volume_ratio - (chi_square - least**2) / 2 - math.log(_UNKNOWN_IN_VIEW))
