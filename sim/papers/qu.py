"""The experiment of Qu et al. (2022), section IV, in their own model: two bodies and no light time.

The Earth is a sphere, and the stations keep their places in the inertial frame while keeping their
velocities. Only that reading gives Case 5 its four singular points.
"""

import math
from dataclasses import replace

import numpy as np
from scipy.linalg import block_diag

from orbit import Elements, NumericalOrbit
from orbit.iod.closed_form import observe_two_body
from orbit.iod.closed_form_errors import sight_rate
from stations import Epoch, Geometry, Site
from stations.arrays import Array, covariance_factor
from stations.indices import POSITION
from stations.sky import UP


def _orbit(axis: float, eccentricity: float, inclination: float, node: float, anomaly: float) -> Elements:
    """A row of Table 1, in m and degrees. Every case has its perigee at 350°."""
    return Elements(axis, eccentricity, *np.radians([inclination, node, 350, anomaly]))


CASES = {
    1: _orbit(7278.137e3, 0.01, 90, 60, 340),
    2: _orbit(7278.137e3, 0.01, 90, 55, 340),
    3: _orbit(7278.137e3, 0.01, 75, 55, 340),
    4: _orbit(25512.548e3, 0.7, 90, 55, 330),
    5: _orbit(7278.137e3, 0.01, 90, 62, 340),
}
"""Table 1."""
TRANSMITTER, RECEIVER = Site.from_degrees(0, 70), Site.from_degrees(0, 60, 150)
"""Table 2."""
GEOMETRY = Geometry(
    TRANSMITTER.position, RECEIVER.position, RECEIVER.horizon, np.array([0.0, 0.0, 7.292115e-5])
)
EPOCH = Epoch.parse("2022-01-01T00:00:00Z")
"""Any would do."""
DWELL = 10.0
"""The time of coherent integration, s."""

_ANGLE_SIGMA = math.radians(0.12)
NOISE = block_diag(
    1.0, [[6.806e-8, 0, -2.286e-8], [0, 6.533e-9, 0], [-2.286e-8, 0, 9.147e-9]], _ANGLE_SIGMA**2 * np.eye(2)
)
"""The covariance of the six measurements, [6, 6]: eq. 52, with its off-diagonal term corrected."""
_SIGHT_RATE_SIGMA = _ANGLE_SIGMA * math.sqrt(12) / DWELL
"""The paper measures no angle rates. This is what its angle noise, spread over the dwell, would give,
rad/s."""


def case_states(case: int, seconds: Array, node_deg: float | None = None) -> Array:
    """A case's states [time, 6] at some times [time] s, with another ascending node if one is given."""
    elements = (
        CASES[case] if node_deg is None else replace(CASES[case], ascending_node=math.radians(node_deg))
    )
    return NumericalOrbit(EPOCH, elements.to_state(), j2=0.0).states(EPOCH, seconds)


def visible(states: Array) -> Array:
    """Whether targets at states [..., 6] are above the horizons of both stations, [...]."""
    heights = [(states[..., POSITION] - site.position) @ site.horizon[UP] for site in (TRANSMITTER, RECEIVER)]
    return np.min(heights, axis=0) > 0


def true_values(states: Array) -> Array:
    """The six measurements [..., 6] of states [..., 6], without noise."""
    return observe_two_body(states, GEOMETRY).values


def draw_measurements(state: Array, count: int, rng: np.random.Generator) -> tuple[Array, Array]:
    """Noisy measurements of one state: the six values [count, 6], and the direction's rate [count, 3]."""
    values = true_values(state) + rng.standard_normal((count, len(NOISE))) @ covariance_factor(NOISE).T
    return values, sight_rate(state, GEOMETRY) + _SIGHT_RATE_SIGMA * rng.standard_normal((count, 3))
