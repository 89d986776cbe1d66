"""From the points of each tracklet to its attributable."""

import math
from dataclasses import replace
from itertools import pairwise

import numpy as np

from orbit.association.mean_fit import add_own_likelihoods
from orbit.association.priors import model_error_sigmas
from orbit.association.screening import add_orbit_bounds
from orbit.estimation.settings import ANY_ECCENTRICITY, FitSettings
from orbit.estimation.square_root import RESIDUALS, triangulate
from orbit.iod.tracklet_fit import fit_tracklets
from orbit.measurements.attributables import ANGLE_RATES, LINE_OF_SIGHT, SIZE, Status, predict_values
from orbit.measurements.located import LocatedTracklets
from orbit.measurements.residuals import ACCELERATION, LOCAL_STATE, LOCALS, ROWS, linearise
from orbit.measurements.tracklets import CELESTIAL_ANGLES, HORIZONTAL_ANGLES
from orbit.vectors import dot, row, six, vector
from stations.arrays import Array, unit_vectors
from stations.compiling import kernel
from stations.compiling.allocation import empty, zeros
from stations.indices import ACCEL, ANGLES, JERK, POSITION, RANGE, RATE, RECEIVER, STATE_SIZE

_VALUES = slice(LOCALS, LOCALS + SIZE)
_BIASES = slice(_VALUES.stop, _VALUES.stop + 4)
"""Of the range, the rate and each angle."""
_COLUMNS = _BIASES.stop + 1
_STATE_STEPS = np.repeat([1.0, 1e-3], 3)
"""Of the finite differences in position and velocity."""
_STATE_VALUES = np.r_[RANGE, RATE, ANGLES, ANGLE_RATES]
"""These six of the eight values fix a state."""
_ACCEL_JERK_FLOORS = np.array([1e-3, 1e-5])
"""The least sigmas of those two values, m/s² and m/s³, for the part of the model error that is not linear."""
_ECCENTRIC_OBJECTS, _SLOWEST_RATE = 3000.0, 1e-5
"""So many have an angular rate within a factor e of any one, down to this rate, rad/s."""


def compress(
    tracklets: LocatedTracklets, settings: FitSettings, *, eccentric: bool = False, quick: bool = False
) -> Array:
    """The attributables [tracklet]. One that is not `USABLE` holds only the attempt at its own orbit.

    With `eccentric`, the tracklets have angles alone, and their orbits need not be near circular. With
    `quick`, an open heading is not searched for the very best of its minima, on which an attributable hardly
    depends.
    """
    if eccentric:
        settings = replace(settings, eccentricity=max(settings.eccentricity, ANY_ECCENTRICITY))
    attributables, kept = fit_tracklets(tracklets, settings, quick=quick)
    is_usable = attributables["status"] == Status.USABLE
    if is_usable.any():
        usable = attributables.compress(is_usable)
        model_error = model_error_sigmas(usable["state"], settings.model_error, eccentric=eccentric)
        _add_values(
            usable, tracklets.select(is_usable), kept[is_usable[tracklets.owner]], model_error, settings
        )
        add_orbit_bounds(usable, model_error)
        (_make_eccentric if eccentric else add_own_likelihoods)(usable)
        attributables[is_usable] = usable
    return attributables


def _make_eccentric(attributables: Array) -> None:
    """Free the attributables of their own orbits, and give each the likelihood of its angles and their rates.

    That is the density of objects in those four, times the volume of their errors. Eccentric objects are
    taken to be spread evenly over the sky, and over the logarithm of the angular rate.
    """
    attributables["eccentric"], attributables["determined"] = True, False
    attributables["eccentricity_weight"] = 0.0
    weights, offsets = attributables["weights"][..., ANGLES.start :], attributables["offsets"]
    rates = np.maximum(np.linalg.norm(attributables["values"][:, ANGLE_RATES], axis=1), _SLOWEST_RATE)
    density = _ECCENTRIC_OBJECTS / (2 * math.tau * math.tau * rates**2)
    log_volume = 2 * math.log(math.tau) - np.linalg.slogdet(weights.mT @ weights).logabsdet / 2
    attributables["own_chi_square"] = np.sum(offsets**2, axis=1)
    attributables["own_log_likelihood"] = np.log(density) + log_volume - attributables["own_chi_square"] / 2


def _add_values(
    attributables: Array, tracklets: LocatedTracklets, kept: Array, model_error: Array, settings: FitSettings
) -> None:
    """Set the axes, values, weights, offsets and bias weights, from the points in the mask `kept` [point].

    The points' residuals are written as linear in the eight values and in some nuisance parameters: the
    `model_error` [tracklet, 6] of the state, the empirical acceleration, and the floors of the range's
    acceleration and jerk. Marginalising the nuisance parameters leaves eight rows that weigh an orbit as all
    the points do.
    """
    states = attributables["state"]
    sight = states[:, POSITION] - tracklets.middles["stations"][:, RECEIVER]
    attributables["axes"][:, :LINE_OF_SIGHT] = np.linalg.svd(sight[:, None]).Vh[:, 1:]
    attributables["axes"][:, LINE_OF_SIGHT] = unit_vectors(sight)

    around = predict_each(
        attributables, states[:, None] + np.vstack([np.zeros(STATE_SIZE), np.diag(_STATE_STEPS)])
    )
    attributables["values"] = around[:, 0]
    values_by_state = (around[:, 1:] - around[:, :1]).mT / _STATE_STEPS

    local = np.hstack([states, attributables["acceleration"]])
    rows = _condensed_rows(attributables, tracklets, kept, local, settings.j2)
    by_state, by_acceleration, by_values = rows[..., LOCAL_STATE], rows[..., ACCELERATION], rows[..., _VALUES]
    residuals = rows[..., [RESIDUALS]] - by_acceleration @ local[:, ACCELERATION, None]

    # What the polynomials miss of the true Jacobian is small, and goes to the six values that fix the state.
    state_by_values = np.linalg.inv(values_by_state[:, _STATE_VALUES])
    by_values[..., _STATE_VALUES] += (by_state - by_values @ values_by_state) @ state_by_values

    by_nuisances = [
        by_state * model_error[:, None],
        by_acceleration * settings.empirical_accel,
        by_values[..., [ACCEL, JERK]] * _ACCEL_JERK_FLOORS,
    ]
    rows = np.concatenate([*by_nuisances, by_values, rows[..., _BIASES], residuals], axis=2)
    nuisances = sum(each.shape[-1] for each in by_nuisances)
    priors = np.broadcast_to(np.eye(nuisances, rows.shape[2]), (len(rows), nuisances, rows.shape[2]))
    upper = _triangles(np.concatenate([priors, rows], axis=1))[:, nuisances : nuisances + SIZE, nuisances:]
    attributables["weights"], attributables["offsets"] = upper[..., :SIZE], upper[..., RESIDUALS]
    attributables["bias_weights"] = upper[..., SIZE:RESIDUALS]


def _triangles(matrices: Array) -> Array:
    """R of the QR decomposition of each matrix [matrix, row, column]."""
    return np.array([triangulate(columns) for columns in matrices.mT.copy()])


def _condensed_rows(
    attributables: Array, tracklets: LocatedTracklets, kept: Array, local: Array, j2: float
) -> Array:
    """A few rows that say all that each tracklet's kept points do, [tracklet, _COLUMNS, _COLUMNS].

    The columns are the whitened partials in the `local` parameters, in the `_VALUES` and in the `_BIASES`,
    and then the residuals.
    """
    horizontal, celestial = (
        np.nan_to_num(
            ~np.isnan(tracklets.stack(names)) / tracklets.stack([f"sigma_{each}" for each in names])
        )
        for names in (HORIZONTAL_ANGLES, CELESTIAL_ANGLES)
    )
    angle_weights = horizontal + celestial
    rows = np.empty((len(tracklets), _COLUMNS, _COLUMNS))
    times, axes = attributables["time"].tolist(), np.ascontiguousarray(attributables["axes"])
    for n, (first, last) in enumerate(pairwise(tracklets.edges.tolist())):
        points, own = tracklets.points[first:last], slice(first, last)
        by_local = linearise(points, times[n], local[n], j2, 0)
        rows[n] = triangulate(
            _all_columns(points, kept[own], angle_weights[own], times[n], axes[n], by_local)
        )
    return rows


@kernel
def _all_columns(
    points: Array, kept: Array, angle_weights: Array, time: float, axes: Array, by_local: Array
) -> Array:
    """The columns [_COLUMNS, row] for the numbers that were measured, from those of `linearise`.

    For the values, the range is taken as cubic in time and the angles as linear. `angle_weights` [point, 2]
    are 1/σ of each angle, or zero.
    """
    count = 0
    for n in range(len(points)):
        count += points[n].terms + 2
    columns, place = zeros((_COLUMNS, count)), 0
    for n in range(len(points)):
        point = points[n]
        seconds = point.time - time
        for own in range(ROWS if kept[n] else 0):
            angle = own - ANGLES.start
            if angle >= 0 and angle_weights[n, angle] > 0:
                columns[_BIASES.start + RATE + 1 + angle, place] = angle_weights[n, angle]
                for k in range(LINE_OF_SIGHT):
                    partial = dot(vector(point.axes[angle]), row(axes, k))
                    columns[_VALUES.start + ANGLES.start + k, place] = partial
                    columns[_VALUES.start + ANGLE_RATES.start + k, place] = partial * seconds
            elif own < point.terms:
                for k in range(own + 1):
                    term = point.weights[own, k]
                    if k <= RATE:
                        columns[_BIASES.start + k, place] = term
                    for higher in range(k, JERK + 1):
                        columns[_VALUES.start + higher, place] += term
                        term *= seconds / (higher + 1 - k)
            else:
                continue
            for k in range(LOCALS):
                columns[k, place] = by_local[k, ROWS * n + own]
            columns[RESIDUALS, place] = by_local[RESIDUALS, ROWS * n + own]
            place += 1
    return columns


@kernel
def predict_each(attributables: Array, states: Array) -> Array:
    """The values [tracklet, state, SIZE] of some states [tracklet, state, 6]."""
    values = empty((len(attributables), states.shape[1], SIZE))
    for n in range(len(attributables)):
        for k in range(states.shape[1]):
            predict_values(attributables[n], six(states[n, k]), values[n, k])
    return values
