"""Osculating Keplerian elements, and the radial, along-track and cross-track axes of an orbit."""

import math
from dataclasses import dataclass

import numpy as np
import scipy

from stations import EARTH_MU, InputError
from stations.arrays import Array, cross, unit_vectors
from stations.indices import POSITION, STATE_SIZE, VELOCITY

_DEGENERATE = 1e-11
"""An orbit is circular if its eccentricity is under this, and equatorial if the sine of its inclination
is."""


@dataclass(frozen=True)
class Elements:
    """The osculating Keplerian elements of a state, which may be unbound.

    An equatorial orbit has its node on the x axis, and a circular one has its perigee at the node.
    """

    semi_major_axis: float
    """The semi-major axis a, m. It is negative for an unbound orbit."""
    eccentricity: float
    """The eccentricity e, dimensionless."""
    inclination: float
    """The inclination i, from 0 to π rad."""
    ascending_node: float
    """The right ascension of the ascending node Ω, rad."""
    argument_of_perigee: float
    """The angle ω from the ascending node to the perigee, in the direction of motion, rad."""
    true_anomaly: float
    """The angle ν from the perigee to the object, in the direction of motion, rad."""

    @classmethod
    def from_state(cls, state: Array) -> "Elements":
        """Find the elements of the two-body orbit through a state.

        Args:
            state: The GCRS position and velocity, [6] m and m/s.

        Returns:
            The elements, with the node, the argument of perigee and the anomaly between 0 and 2π.
        """
        position, velocity = np.asarray(state[POSITION]), np.asarray(state[VELOCITY])
        radius = np.linalg.norm(position)
        momentum = cross(position, velocity)
        normal_x, normal_y, normal_z = normal = momentum / np.linalg.norm(momentum)
        eccentricity_vector = cross(velocity, momentum) / EARTH_MU - position / radius
        eccentricity = math.hypot(*eccentricity_vector)
        sin_inclination = math.hypot(normal_x, normal_y)
        node_x, node_y = (-normal_y, normal_x) if sin_inclination > _DEGENERATE else (1.0, 0.0)
        to_node = np.array([node_x, node_y, 0.0])
        to_perigee = eccentricity_vector if eccentricity > _DEGENERATE else to_node

        def angle(start: Array, end: Array) -> float:
            return math.atan2(cross(start, end) @ normal, start @ end) % math.tau

        return cls(
            semi_major_axis=float(1 / (2 / radius - velocity @ velocity / EARTH_MU)),
            eccentricity=eccentricity,
            inclination=math.atan2(sin_inclination, normal_z),
            ascending_node=math.atan2(node_y, node_x) % math.tau,
            argument_of_perigee=angle(to_node, to_perigee),
            true_anomaly=angle(to_perigee, position),
        )

    def to_state(self) -> Array:
        """Find the state in the perifocal frame, and rotate it by ω, i and Ω.

        Returns:
            The GCRS position and velocity, [6] m and m/s.

        Raises:
            InputError: If a and e describe no conic, or the anomaly lies beyond a hyperbola's asymptote.
        """
        e = self.eccentricity
        cos, sin = math.cos(self.true_anomaly), math.sin(self.true_anomaly)
        semi_latus = self.semi_major_axis * (1 - e**2)
        if semi_latus <= 0 or 1 + e * cos <= 0:
            raise InputError(
                f"no orbit has a semi-major axis of {self.semi_major_axis:g} m, an eccentricity of {e:g} "
                f"and a true anomaly of {math.degrees(self.true_anomaly):g}°"
            )
        position = semi_latus / (1 + e * cos) * np.array([cos, sin, 0.0])
        velocity = math.sqrt(EARTH_MU / semi_latus) * np.array([-sin, e + cos, 0.0])
        angles = [self.ascending_node, self.inclination, self.argument_of_perigee]
        return scipy.spatial.transform.Rotation.from_euler("ZXZ", angles).apply([position, velocity]).ravel()

    @property
    def perigee_radius(self) -> float:
        """The least distance from the Earth's centre, a (1 − e), m."""
        return self.semi_major_axis * (1 - self.eccentricity)


def rtn_rotation(states: Array) -> Array:
    """Matrices [..., 6, 6] that rotate a GCRS state error to the radial, along-track and cross-track axes."""
    radial = states[..., POSITION]
    normal = cross(radial, states[..., VELOCITY])
    axes = unit_vectors(np.stack([radial, cross(normal, radial), normal], axis=-2))
    rotation = np.zeros((*states.shape[:-1], STATE_SIZE, STATE_SIZE))
    rotation[..., POSITION, POSITION] = rotation[..., VELOCITY, VELOCITY] = axes
    return rotation
