"""A bistatic radar and a target, with range derivatives from a polynomial through integrated motion."""

import numpy as np
from scipy.spatial.transform import Rotation

from stations import Epoch, Geometry, Site
from tests.orbit.integration import integrated

GEOMETRY = Geometry.at(
    Epoch.parse("2021-03-04T05:06:07Z"), Site.from_degrees(48, 9, 300), Site.from_degrees(52, 4, 10)
)
STATE = np.append(
    GEOMETRY.receiver + [5e5, 2e5, 9e5] @ GEOMETRY.horizon, [-3e3, 6.5e3, 4e2] @ GEOMETRY.horizon
)
_SECONDS = 30 * np.cos(np.linspace(np.pi, 0, 41))


def line_of_sight(state, station=GEOMETRY.receiver):
    return (state[:3] - station) / np.linalg.norm(state[:3] - station)


def leg_derivatives(state, station):
    """The distance from a station that turns with the Earth, and its first three derivatives."""
    stations = Rotation.from_rotvec(np.outer(_SECONDS, GEOMETRY.spin)).apply(station)
    distances = np.linalg.norm(integrated(state, _SECONDS, 0.0)[:, :3] - stations, axis=1)
    polynomial = np.polynomial.Chebyshev.fit(_SECONDS, distances, 14)
    return np.array([polynomial.deriv(order)(0.0) for order in range(4)])


def path_derivatives(state):
    return leg_derivatives(state, GEOMETRY.transmitter) + leg_derivatives(state, GEOMETRY.receiver)
