"""From the points of each tracklet to its attributable."""

import math
from dataclasses import replace

import numpy as np

from orbit.association.mean_fit import add_own_likelihoods
from orbit.association.priors import model_error_sigmas
from orbit.association.screening import add_orbit_bounds
from orbit.estimation.settings import ANY_ECCENTRICITY, FitSettings
from orbit.estimation.square_root import RESIDUALS, triangulate
from orbit.iod.tracklet_fit import fit_tracklets
from orbit.measurements.attributables import ANGLE_RATES, LINE_OF_SIGHT, SIZE, Status, predict_values
from orbit.measurements.located import LocatedTracklets, measured_angles
from orbit.measurements.residuals import ACCELERATION, LOCAL_STATE, LOCALS, ROWS, linearise
from orbit.measurements.tracklets import CELESTIAL_ANGLES, HORIZONTAL_ANGLES
from orbit.vectors import six
from stations.arrays import Array, taylor_basis, unit_vectors
from stations.compiling import kernel
from stations.indices import ACCEL, ANGLES, JERK, POSITION, RANGE, RANGE_TO_JERK, RATE, RECEIVER, STATE_SIZE

_BIASES = 4
_STATE_STEPS = np.repeat([1.0, 1e-3], 3)
"""Of the finite differences in position and velocity."""
_STATE_VALUES = np.r_[RANGE, RATE, ANGLES, ANGLE_RATES]
"""These six of the eight values fix a state."""
_ACCEL_JERK_FLOORS = np.array([1e-3, 1e-5])
"""The least sigmas of those two values, m/s² and m/s³, for the part of the model error that is not linear."""
_ECCENTRIC_OBJECTS, _SLOWEST_RATE = 3000.0, 1e-5
"""So many have an angular rate within a factor e of any one, down to this rate, rad/s."""


def compress(tracklets: LocatedTracklets, settings: FitSettings, *, eccentric: bool = False) -> Array:
    """The attributables [tracklet]. One that is not `USABLE` holds only the attempt at its own orbit.

    With `eccentric`, the tracklets have angles alone, and their orbits need not be near circular.
    """
    if eccentric:
        settings = replace(settings, eccentricity=max(settings.eccentricity, ANY_ECCENTRICITY))
    attributables, kept = fit_tracklets(tracklets, settings)
    is_usable = attributables["status"] == Status.USABLE
    if is_usable.any():
        usable = attributables[is_usable]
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
    owner, states = tracklets.owner, attributables["state"]
    sight = states[:, POSITION] - tracklets.middles["stations"][:, RECEIVER]
    attributables["axes"][:, :LINE_OF_SIGHT] = np.linalg.svd(sight[:, None]).Vh[:, 1:]
    attributables["axes"][:, LINE_OF_SIGHT] = unit_vectors(sight)

    around = predict_each(
        attributables, states[:, None] + np.vstack([np.zeros(STATE_SIZE), np.diag(_STATE_STEPS)])
    )
    attributables["values"] = around[:, 0]
    values_by_state = (around[:, 1:] - around[:, :1]).mT / _STATE_STEPS

    local = np.hstack([states, attributables["acceleration"]])
    rows = _linearise_each(
        tracklets.points, tracklets.edges, attributables["time"].copy(), local, settings.j2
    )
    by_state, by_acceleration = rows[..., LOCAL_STATE], rows[..., ACCELERATION]
    residuals = rows[..., [RESIDUALS]] - by_acceleration @ local[owner, ACCELERATION, None]

    # What the polynomials miss of the true Jacobian is small, and goes to the six values that fix the state.
    by_values = _polynomial_jacobian(attributables, tracklets)
    state_by_values = np.linalg.inv(values_by_state[:, _STATE_VALUES])
    by_values[..., _STATE_VALUES] += (by_state - by_values @ values_by_state[owner]) @ state_by_values[owner]

    by_nuisances = [
        by_state * model_error[owner, None],
        by_acceleration * settings.empirical_accel,
        by_values[..., [ACCEL, JERK]] * _ACCEL_JERK_FLOORS,
    ]
    rows = (
        np.concatenate([*by_nuisances, by_values, _by_biases(tracklets), residuals], axis=2)
        * kept[:, None, None]
    )
    upper = _marginalise(rows.reshape(ROWS * len(kept), -1), ROWS * tracklets.edges, SIZE + _BIASES + 1)[
        :, :SIZE
    ]
    attributables["weights"], attributables["offsets"] = upper[..., :SIZE], upper[..., RESIDUALS]
    attributables["bias_weights"] = upper[..., SIZE:RESIDUALS]


def _by_biases(tracklets: LocatedTracklets) -> Array:
    """The whitened change [point, ROWS, 4] of the measurements, for a bias of range, rate and each angle."""
    partials = np.zeros((len(tracklets.points), ROWS, _BIASES))
    partials[:, RANGE_TO_JERK, : RATE + 1] = tracklets.points["weights"][..., : RATE + 1]
    for names in (HORIZONTAL_ANGLES, CELESTIAL_ANGLES):
        weights = np.nan_to_num(
            ~np.isnan(tracklets.stack(names)) / tracklets.stack([f"sigma_{each}" for each in names])
        )
        partials[:, ANGLES, RATE + 1 :] += weights[:, None] * np.eye(2)
    return partials


def _polynomial_jacobian(attributables: Array, tracklets: LocatedTracklets) -> Array:
    """The partials [point, ROWS, SIZE] of the residuals, if the range is cubic in time and angles linear."""
    points, owner, terms = tracklets.points, tracklets.owner, JERK + 1
    seconds = points["time"] - attributables["time"][owner]
    basis = taylor_basis(seconds, terms)
    jacobian = np.zeros((len(points), ROWS, SIZE))
    for order in range(terms):
        jacobian[:, order, order:terms] = basis[:, : terms - order]
    jacobian[:, RANGE_TO_JERK] = points["weights"] @ jacobian[:, RANGE_TO_JERK]
    by_angles = points["axes"] @ attributables["axes"][owner, :LINE_OF_SIGHT].mT
    jacobian[:, ANGLES, ANGLES] = by_angles * measured_angles(points)[:, :, None]
    jacobian[:, ANGLES, ANGLE_RATES] = jacobian[:, ANGLES, ANGLES] * seconds[:, None, None]
    return jacobian


@kernel
def predict_each(attributables: Array, states: Array) -> Array:
    """The values [tracklet, state, SIZE] of some states [tracklet, state, 6]."""
    values = np.empty((len(attributables), states.shape[1], SIZE))
    for n in range(len(attributables)):
        for k in range(states.shape[1]):
            predict_values(attributables[n], six(states[n, k]), values[n, k])
    return values


@kernel
def _linearise_each(points: Array, edges: Array, times: Array, local: Array, j2: float) -> Array:
    """Each point's Jacobian and residuals [point, ROWS, LOCALS + 1], at its tracklet's `local` parameters."""
    rows = np.empty((len(points), ROWS, LOCALS + 1))
    for n in range(len(times)):
        columns = linearise(points[edges[n] : edges[n + 1]], times[n], local[n], j2, 0)
        for k in range(LOCALS + 1):
            for row in range(columns.shape[1]):
                rows[edges[n] + row // ROWS, row % ROWS, k] = columns[k, row]
    return rows


@kernel
def _marginalise(rows: Array, edges: Array, size: int) -> Array:
    """The triangles [block, size, size] in the last `size` columns of `rows` [row, column], between `edges`.

    The columns before those are of nuisance parameters with priors of one, which are marginalised.
    """
    nuisances = rows.shape[1] - size
    triangles = np.empty((len(edges) - 1, size, size))
    for n in range(len(triangles)):
        count = edges[n + 1] - edges[n]
        columns = np.zeros((rows.shape[1], nuisances + count))
        for k in range(nuisances):
            columns[k, k] = 1.0
        for k in range(rows.shape[1]):
            for row in range(count):
                columns[k, nuisances + row] = rows[edges[n] + row, k]
        upper = triangulate(columns)
        for i in range(size):
            for j in range(size):
                triangles[n, i, j] = upper[nuisances + i, nuisances + j]
    return triangles
