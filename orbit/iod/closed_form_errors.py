"""The errors of the closed form (Qu et al. 2022, section III), and the choice among its roots.

Everything here is in the paper's own model: two-body motion with no light time.
"""

import numpy as np

from orbit.estimation.covariance import propagate_covariance
from orbit.iod.closed_form import Roots, closed_form_jacobian, observe_two_body, solve_closed_form
from stations import Geometry
from stations.arrays import Array, covariance_factor, cross
from stations.indices import POSITION, VELOCITY
from stations.sky import direction_and_rate

_NEARLY_REAL = 0.2
"""A root whose `Roots.imaginary` is under this may be a real one that noise has made complex."""


def linear_covariance(states: Array, geometry: Geometry, noise: Array) -> Array:
    """Eq. 36: the linearised covariances [..., 6, 6] at states [..., 6], given the `noise` [6, 6]."""
    factor = np.linalg.solve(closed_form_jacobian(states, geometry), covariance_factor(noise))
    return factor @ factor.mT


def second_order_covariance(state: Array, geometry: Geometry, noise: Array) -> Array:
    """The mean square error [6, 6] of the root at a state [6], with second-order terms added to eq. 36."""
    _, covariance = propagate_covariance(
        lambda values: nearest_root(solve_closed_form(values, geometry), state),
        observe_two_body(state, geometry).values,
        noise,
    )
    return covariance


def position_and_velocity_rmse(variances: Array) -> tuple[Array, Array]:
    """Eq. 37: the PRMSE [...] m and the VRMSE [...] m/s, from the diagonals of covariances [..., 6]."""
    return np.sqrt(variances[..., POSITION].sum(axis=-1)), np.sqrt(variances[..., VELOCITY].sum(axis=-1))


def nearest_root(roots: Roots, state: Array) -> Array:
    """The state [n, 6] of the root in each of n sets that is nearest in velocity to a known state [6]."""
    error = roots.states[..., VELOCITY] - state[VELOCITY]
    return roots.states[np.arange(len(error)), np.einsum("nki,nki->nk", error, error).argmin(axis=1)]


def choose_root(roots: Roots, measured_rate: Array, geometry: Geometry) -> Array:
    """The index [...] of the real or nearly real root that best fits a measured `sight_rate` [..., 3]."""
    error = sight_rate(roots.states, geometry) - measured_rate[..., None, :]
    return np.argmin(np.einsum("...i,...i", error, error) + (roots.imaginary > _NEARLY_REAL), axis=-1)


def sight_rate(states: Array, geometry: Geometry) -> Array:
    """The inertial rate [..., 3] rad/s of the unit vector from the receiver to targets at states [..., 6]."""
    receiver = np.array([geometry.receiver, cross(geometry.spin, geometry.receiver)])
    _, rate = direction_and_rate(states.reshape(*states.shape[:-1], 2, 3) - receiver)
    return rate


def root_separation(state: Array, geometry: Geometry) -> float:
    """The distance in velocity, m/s, from the root at a state [6] to the next, be that real or complex."""
    roots = solve_closed_form(observe_two_body(state, geometry).values, geometry)
    sight = state[POSITION] - geometry.receiver
    transverse_speed = np.linalg.norm(cross(sight, state[VELOCITY])) / np.linalg.norm(sight)
    real_part = np.linalg.norm(roots.states[:, VELOCITY] - state[VELOCITY], axis=1)
    _own, following, *_ = np.sort(np.hypot(real_part, transverse_speed * roots.imaginary))
    return float(following)
