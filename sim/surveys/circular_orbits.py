"""Made-up circular orbits: one that crosses a place in a receiver's sky, and one for a telescope."""

import math

import numpy as np

from orbit import MeanElements
from orbit.dynamics.mean_theory import secular_rates
from stations import EARTH_MU, EARTH_RADIUS, Epoch, Geometry, InputError
from stations.arrays import Array, cross
from stations.earth import teme_to_gcrs
from stations.indices import POSITION, VELOCITY
from stations.luminaries import sun_positions
from stations.sky import direction
from stations.time import DAY

_TROPICAL_YEAR = 365.2422 * DAY
_LEAST_COSINE = -0.9
"""Of the inclination of a Sun-synchronous orbit."""


def circular_state(
    geometry: Geometry, height: float, azimuth: float, elevation: float, heading: float
) -> Array:
    """Give the GCRS state, [6] m and m/s, of a circular orbit that the receiver sees in a direction.

    The height is above the equatorial radius, m. The heading runs from north through east, rad. The distance
    ρ along the line of sight u from the receiver at R solves |R + ρu| = r.
    """
    line_of_sight = direction(azimuth, elevation) @ geometry.horizon
    radius = EARTH_RADIUS + height
    along = geometry.receiver @ line_of_sight
    distance = math.sqrt(along**2 + radius**2 - geometry.receiver @ geometry.receiver) - along
    position = geometry.receiver + distance * line_of_sight
    _, site_north, _ = geometry.horizon
    east = cross(geometry.pole + 1e-9 * site_north, position)  # the small term defines it over the pole too
    east /= np.linalg.norm(east)
    forward = math.cos(heading) * cross(position / radius, east) + math.sin(heading) * east
    return np.concatenate([position, math.sqrt(EARTH_MU / radius) * forward])


def height_and_heading(state: Array, pole: Array) -> tuple[float, float]:
    """Give the height, m, and the heading in [0, 2π) of a GCRS state, as `circular_state` takes them."""
    position, velocity = state[POSITION], state[VELOCITY]
    radius = float(np.linalg.norm(position))
    east = cross(pole, position)
    north = cross(position / radius, east)
    return radius - EARTH_RADIUS, math.atan2(velocity @ east, velocity @ north) % math.tau


def circular_elements(
    epoch: Epoch, height: float, inclination: float | None, node_hours: float
) -> MeanElements:
    """Give a circular orbit at its ascending node, whose local solar time is `node_hours`.

    With no inclination it is Sun-synchronous: the node's drift under J2, which goes as cos i, is a turn a
    year.
    """
    radius = EARTH_RADIUS + height
    if inclination is None:
        equatorial_node_rate, _, _ = secular_rates(radius, 0.0, 1.0)
        if (cosine := math.tau / _TROPICAL_YEAR / equatorial_node_rate) < _LEAST_COSINE:
            raise InputError(f"no orbit at {height / 1e3:,.0f} km is Sun-synchronous; give inclination_deg")
        inclination = math.acos(cosine)
    x, y, _ = sun_positions(epoch, np.zeros(1))[0] @ teme_to_gcrs(epoch, 0.0)[0]
    node = (math.atan2(y, x) + math.tau * (node_hours - 12) / 24) % math.tau
    return MeanElements(0, epoch, math.sqrt(EARTH_MU / radius**3), 0.0, inclination, node, 0.0, 0.0)
