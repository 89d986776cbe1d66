"""Keplerian elements, osculating, in the GCRS."""

import math
from dataclasses import dataclass

import numpy as np
from scipy.spatial.transform import Rotation

from stations import EARTH_MU, InputError
from stations.arrays import Array, cross

_DEGENERATE = 1e-11


@dataclass(frozen=True)
class Elements:
    """Metres and radians. An unbound orbit has a negative semi-major axis.

    An equatorial orbit has its node on the x axis, and a circular one its perigee at the node.
    """

    semi_major_axis: float
    eccentricity: float
    inclination: float
    ascending_node: float
    argument_of_perigee: float
    true_anomaly: float

    @classmethod
    def from_state(cls, state: Array) -> "Elements":
        """From position and velocity, [6]."""
        position = np.asarray(state[:3])
        velocity = np.asarray(state[3:])
        radius = np.linalg.norm(position)
        momentum = cross(position, velocity)
        normal = momentum / np.linalg.norm(momentum)
        to_perigee = cross(velocity, momentum) / EARTH_MU - position / radius
        eccentricity = math.hypot(*to_perigee)
        tilt = math.hypot(*normal[:2])
        node = np.array([-normal[1], normal[0], 0.0]) if tilt > _DEGENERATE else np.array([1.0, 0.0, 0.0])
        perigee = to_perigee if eccentricity > _DEGENERATE else node

        def angle(start: Array, end: Array) -> float:
            return math.atan2(cross(start, end) @ normal, start @ end) % math.tau

        return cls(
            float(1 / (2 / radius - velocity @ velocity / EARTH_MU)),
            eccentricity,
            math.atan2(tilt, normal[2]),
            math.atan2(node[1], node[0]) % math.tau,
            angle(node, perigee),
            angle(perigee, position),
        )

    def to_state(self) -> Array:
        """Position and velocity, [6]."""
        e = self.eccentricity
        cos = math.cos(self.true_anomaly)
        sin = math.sin(self.true_anomaly)
        parameter = self.semi_major_axis * (1 - e**2)
        if parameter <= 0 or 1 + e * cos <= 0:
            raise InputError(
                f"no orbit has a semi-major axis of {self.semi_major_axis:g} m, an eccentricity of {e:g} "
                f"and a true anomaly of {math.degrees(self.true_anomaly):g}°"
            )
        position = parameter / (1 + e * cos) * np.array([cos, sin, 0.0])
        velocity = math.sqrt(EARTH_MU / parameter) * np.array([-sin, e + cos, 0.0])
        turn = Rotation.from_euler("ZXZ", [self.ascending_node, self.inclination, self.argument_of_perigee])
        return turn.apply([position, velocity]).ravel()

    @property
    def perigee_radius(self) -> float:
        return self.semi_major_axis * (1 - self.eccentricity)


def rtn_rotation(states: Array) -> Array:
    """Matrices [..., 6, 6] that turn a GCRS state error to radial, along-track and cross-track axes."""
    radial = states[..., :3]
    normal = cross(states[..., :3], states[..., 3:])
    axes = np.stack([radial, cross(normal, radial), normal], axis=-2)
    rotation = np.zeros((*axes.shape[:-2], 6, 6))
    rotation[..., :3, :3] = rotation[..., 3:, 3:] = axes / np.linalg.norm(axes, axis=-1, keepdims=True)
    return rotation
