"""The view in which the errors of a dwell's orbit show that they lie on a thin, curved sheet."""

import numpy as np

from echorbit.config.schema import Scenario
from echorbit.pipeline.forecast import forecast, grouped
from echorbit.pipeline.simulation import scenes
from orbit import Orbit
from stations import InputError
from stations.arrays import Array, covariance_factor
from stations.indices import STATE_SIZE

_DRAWS = 4000


def predicted_orbit(scenario: Scenario, group: int) -> Orbit | None:
    """Give the orbit that the bounds predict for one group of dwells, or None where they do not apply."""
    try:
        solution = forecast(grouped(scenes(scenario))[group]).solution
    except InputError:
        return None
    return solution.orbit if solution else None


def sheet_axes(orbit: Orbit) -> Array:
    """Give the rows [2, 6] that take a state error to its place along the sheet and across it.

    Both are in sigmas of the linear covariance. Across is the direction that the second-order covariance
    widens most. Along is the direction, at right angles to that, in which the sheet bends most.
    """
    linear = orbit.linear_covariance
    whiten = np.linalg.pinv(covariance_factor(linear), rcond=1e-14)
    _, principal_axes = np.linalg.eigh(whiten @ orbit.covariance @ whiten.T)
    normal = principal_axes[:, -1]
    across = normal @ whiten

    # A draw lies at the height h = xᵀ K x over its whitened place x in the plane, so cov(x)⁻¹ E[h x xᵀ] has
    # the principal directions of the curvature K.
    errors = orbit.samples(_DRAWS, np.random.default_rng(0)) - orbit.state
    height = errors @ across
    in_plane = (errors - np.outer(height, linear @ across)) @ whiten.T
    scatter = np.cov(in_plane.T) + 1e-6 * np.eye(STATE_SIZE)
    moments = (in_plane.T * (height - height.mean())) @ in_plane
    curvatures, directions = np.linalg.eig(np.linalg.solve(scatter, moments))
    along = directions[:, np.abs(curvatures).argmax()].real
    along -= (along @ whiten @ linear @ across) * normal
    return np.array([along @ whiten / np.linalg.norm(along), across])
