"""Correlation with a catalogue: which tracklets belong to objects whose element sets are known."""

import math
from collections.abc import Sequence

import numpy as np

from orbit.association.compression import predict_each
from orbit.association.gating import CHI_SQUARE_GATE
from orbit.association.priors import model_error_sigmas
from orbit.association.screening import GATE_SIGMAS, inclinations
from orbit.dynamics.secular_drift import state_rates
from orbit.ephemerides.element_set import ElementSet
from orbit.estimation.square_root import square_factor
from orbit.measurements.attributables import LINE_OF_SIGHT, SIZE
from stations import Epoch
from stations.arrays import Array, run_ends, unit_vectors
from stations.indices import POSITION, RECEIVER, STATE_SIZE, VELOCITY
from stations.time import DAY

MATCH = np.dtype([("tracklet", int), ("object", int), ("log_odds", float)])
"""A tracklet that passes an element set's gate, by their indices; and the odds against an unknown object."""
UNMATCHED = -1

_CLEAR_LEAD = math.log(100)
"""In log odds, by which the best element set must beat the next one and an unknown object."""
_SIGMA_AT_EPOCH, _DAILY_GROWTH, _DAILY_ALONG_TRACK = 500.0, 100.0, 1.5e3
"""The error of a low orbit's element set, m: on each axis, its growth in a day, and that along the track."""
_DRAG_ERROR = 0.3
"""The relative sigma of an element set's own drag term."""
_INCLINATION_MARGIN, _PLANE_MARGIN = 0.01, 0.005
"""For the periodic terms that the two tests of the plane leave out, rad."""
_LEAST_ECCENTRICITY, _NEAR_COSINE = 0.01, math.cos(0.1)
"""Of an element set that is tried on eccentric attributables, and of its distance from one on the sky."""


def score_matches(attributables: Array, objects: Sequence[ElementSet], epoch: Epoch) -> Array:
    """Every `MATCH` of usable attributables, which are in SGP4's frame at `epoch`, with known objects."""
    time, normal, sigma = (
        np.ascontiguousarray(attributables[key]) for key in ("time", "normal", "normal_sigma")
    )
    inclination = inclinations(attributables)
    matches = [np.zeros(0, MATCH)]
    for index, known in enumerate(objects):
        _, _, known_inclination = known.shape
        near = np.flatnonzero(
            np.abs(inclination - known_inclination) < GATE_SIGMAS * sigma + _INCLINATION_MARGIN
        )
        tilt = np.linalg.norm(_normals(known, epoch, time[near]) - normal[near], axis=1)
        near = near[tilt < GATE_SIGMAS * sigma[near] + _PLANE_MARGIN]
        if len(near):
            matches.append(_gate(attributables, near, known, epoch))
            matches[-1]["object"] = index
    return np.concatenate(matches)


def _normals(known: ElementSet, epoch: Epoch, seconds: Array) -> Array:
    """The unit normals [time, 3] of an orbit, from SGP4 once a day and the node's secular rate between."""
    days, nearest_day = np.unique(np.round(seconds / DAY), return_inverse=True)
    states = known._sgp4_states(epoch, DAY * days)
    momentum = np.cross(states[:, POSITION], states[:, VELOCITY])
    x, y, z = unit_vectors(momentum)[nearest_day].T
    equatorial = (x + 1j * y) * np.exp(1j * known._node_rate * (seconds - DAY * days[nearest_day]))
    return np.column_stack([equatorial.real, equatorial.imag, z])


def element_set_errors(known: ElementSet, epoch: Epoch, seconds: Array, states: Array) -> tuple[Array, Array]:
    """The sigmas of an element set's `states` [time, 6] at `seconds` [time], and of its timing, [time] s."""
    age = np.abs(seconds + (epoch - known.epoch))
    along_track = _DAILY_ALONG_TRACK * age / DAY / np.linalg.norm(states[:, VELOCITY], axis=1)
    time_sigma = np.hypot(along_track, _DRAG_ERROR * known._decay_rate * age**2 / 2)
    return model_error_sigmas(states, _SIGMA_AT_EPOCH + _DAILY_GROWTH * age / DAY), time_sigma


def _gate(attributables: Array, near: Array, known: ElementSet, epoch: Epoch) -> Array:
    """The matches of the attributables at the indices `near` with one element set, without its index.

    As in `gating`, the prediction is first shifted along its track to the tracklet, here by a time.
    """
    time = attributables["time"][near]
    predicted = known._sgp4_states(epoch, time)
    speed = np.linalg.norm(predicted[:, VELOCITY], axis=1)
    sigmas, time_sigma = element_set_errors(known, epoch, time, predicted)

    miss = attributables["state"][near, POSITION] - predicted[:, POSITION]
    miss_sigma = time_sigma * speed + attributables["position_sigma"][near] + sigmas[:, POSITION.start]
    close = np.linalg.norm(miss, axis=1) < GATE_SIGMAS * miss_sigma
    if not close.any():
        return np.zeros(0, MATCH)
    shift = np.vecdot(miss, predicted[:, VELOCITY]) / speed**2
    predicted[close] = known._sgp4_states(epoch, (time + shift)[close])
    close &= np.isfinite(predicted).all(axis=1)

    seen, predicted = attributables[near[close]], predicted[close]
    tangent = state_rates(predicted)
    parts = [
        seen["gate_factor"],
        np.eye(STATE_SIZE) * sigmas[close, None],
        (tangent * time_sigma[close, None])[..., None],
    ]
    factor = square_factor(np.concatenate(parts, axis=2))
    innovation = seen["state"] - predicted + tangent * shift[close, None]
    chi_square = np.sum(np.linalg.solve(factor, innovation[..., None]) ** 2, axis=(1, 2))
    log_volume_ratio = np.linalg.slogdet(seen["gate_factor"]).logabsdet - np.linalg.slogdet(factor).logabsdet

    matches = np.zeros(len(seen), MATCH)
    matches["tracklet"] = near[close]
    matches["log_odds"] = (
        log_volume_ratio - (chi_square + seen["own_chi_square"]) / 2 - seen["own_log_likelihood"]
    )
    return matches[chi_square < CHI_SQUARE_GATE]


def score_angle_matches(attributables: Array, objects: Sequence[ElementSet], epoch: Epoch) -> Array:
    """The same for eccentric attributables, which are gated by their angles alone."""
    time, matches = np.ascontiguousarray(attributables["time"]), [np.zeros(0, MATCH)]
    observers, sights = attributables["stations"][:, RECEIVER, 0], attributables["axes"][:, LINE_OF_SIGHT]
    for index, known in enumerate(objects):
        if known.shape[1] < _LEAST_ECCENTRICITY:
            continue
        states = known._sgp4_states(epoch, time)
        near = np.flatnonzero(np.vecdot(unit_vectors(states[:, POSITION] - observers), sights) > _NEAR_COSINE)
        if not len(near):
            continue
        seen, states = attributables[near], states[near]
        sigmas, time_sigma = element_set_errors(known, epoch, time[near], states)
        errors = [
            0 * states[:, None],
            np.eye(STATE_SIZE) * sigmas[:, None],
            (state_rates(states).T * time_sigma).T[:, None],
        ]
        values = predict_each(seen, states[:, None] + np.concatenate(errors, axis=1)).mT
        spread = seen["weights"] @ (values[..., 1:] - values[..., :1])
        covariance = np.eye(SIZE) + spread @ spread.mT
        innovation = np.matvec(seen["weights"], values[..., 0] - seen["values"]) + seen["offsets"]
        chi_square = np.vecdot(innovation, np.linalg.solve(covariance, innovation[..., None])[..., 0])
        found = np.zeros(len(near), MATCH)
        found["tracklet"], found["object"] = near, index
        found["log_odds"] = (
            -(chi_square + np.linalg.slogdet(covariance).logabsdet) / 2 - seen["own_log_likelihood"]
        )
        matches.append(found[chi_square - seen["own_chi_square"] < CHI_SQUARE_GATE])
    return np.concatenate(matches)


def best_matches(matches: Array, tracklets: int) -> tuple[Array, Array]:
    """The index [tracklet] of each one's object, or `UNMATCHED` if none is clearly the one.

    The second result is the probability [tracklet] of that object, against the others and an unknown one.
    """
    matches = matches[np.lexsort((-matches["log_odds"], matches["tracklet"]))]
    is_best, is_last = run_ends(np.diff(matches["tracklet"]) == 0, len(matches))
    runner_up = np.where(is_last, 0, np.roll(matches["log_odds"], -1))
    clear = matches[is_best & (matches["log_odds"] - np.maximum(runner_up, 0) > _CLEAR_LEAD)]
    objects, probabilities, totals = (
        np.full(tracklets, UNMATCHED),
        np.full(tracklets, np.nan),
        np.zeros(tracklets),
    )
    np.logaddexp.at(totals, matches["tracklet"], matches["log_odds"])
    objects[clear["tracklet"]] = clear["object"]
    probabilities[clear["tracklet"]] = np.exp(clear["log_odds"] - totals[clear["tracklet"]])
    return objects, probabilities
