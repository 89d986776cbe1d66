"""Coordinates for the state in which one dwell's errors are Gaussian.

In position and velocity the error cloud is a thin curved sheet. It is flat in these six: range, two
direction offsets, rate, acceleration, and the heading on the ellipse of `orbit.bisector`. The fit runs in
them, and their map to the state gives the second-order covariance.
"""

import math
from dataclasses import dataclass

import numpy as np

from orbit.iod.bisector import plus, row, velocity_ellipse
from orbit.iod.closed_form import plane_vector
from orbit.measurements.observation import observe
from stations import Geometry, Measurement
from stations.arrays import Array, cross
from stations.compiling import kernel
from stations.sky import direction, tangent_axes

HEADING = 5
"""The heading's place among the coordinates."""


@dataclass(frozen=True, eq=False)
class Chart:
    """The coordinates around one measured direction."""

    geometry: Geometry
    axes: Array
    """The measured direction and its two tangent axes, as GCRS rows, [3, 3]."""
    in_plane: Array

    @classmethod
    def around(cls, measurement: Measurement, geometry: Geometry) -> "Chart":
        angles = np.asarray(measurement.azimuth), np.asarray(measurement.elevation)
        axes = np.vstack([direction(*angles), tangent_axes(*angles)]) @ geometry.horizon
        return cls(geometry, axes, plane_vector(geometry, *angles))

    def states(self, coordinates: Array) -> Array:
        """GCRS states [n, 6] from coordinates [n, 6]."""
        return self._evaluate(coordinates)[0]

    def coordinates(self, states: Array, near: float = 0.0) -> Array:
        """The inverse of `states`, [n, 6], with headings within half a turn of `near`."""
        values = observe(states, self.geometry, light_time=False, j2=0.0).values
        sight = (states[:, :3] - self.geometry.receiver) @ self.axes.T
        coordinates = np.column_stack([values[:, 0], sight[:, 1:] / sight[:, :1], values[:, 1:4]])
        centre, axes = self._ellipse(coordinates)
        along = np.einsum("nai,ni->na", axes[..., 3:], states[:, 3:] - centre[:, 3:])
        cos, sin = along.T * np.sum(axes[:, ::-1, 3:] ** 2, axis=2).T
        coordinates[:, HEADING] = near + (np.arctan2(sin, cos) - near + np.pi) % math.tau - np.pi
        return coordinates

    def _ellipse(self, coordinates: Array) -> tuple[Array, Array]:
        """The state at the centre of each ellipse, [n, 6], and its major and minor axes, [n, 2, 6]."""
        around = np.repeat(coordinates[:, None], 3, axis=1)
        around[..., HEADING] = 0.0, np.pi / 2, np.pi
        states = self.states(around.reshape(-1, 6)).reshape(-1, 3, 6)
        centre = (states[:, 0] + states[:, 2]) / 2
        return centre, states[:, :2] - centre[:, None]

    def jerk_harmonics(self, coordinates: Array) -> Array:
        """The jerk's Fourier series in the heading, [n, 5], from coordinates [n, 6]."""
        return self._evaluate(coordinates)[1]

    def from_angle_rates(self, measurement: Measurement) -> Array:
        """The coordinates [6] whose heading best fits the angular velocity. The jerk is not used."""
        path, rate, accel = measurement.range_derivatives[:3]
        coordinates = np.array([path, 0.0, 0.0, rate, accel, 0.0])
        (centre,), (axes,) = self._ellipse(coordinates[None])
        offset = centre[:3] - self.geometry.receiver
        drift = centre[3:] - cross(self.geometry.spin, centre[:3])
        wanted = measurement.angular_velocity * np.linalg.norm(offset) - self.axes[1:] @ drift
        cos, sin = np.linalg.lstsq(self.axes[1:] @ axes[:, 3:].T, wanted)[0]
        coordinates[HEADING] = math.atan2(sin, cos)
        return coordinates

    def _evaluate(self, coordinates: Array) -> tuple[Array, Array]:
        coordinates = np.ascontiguousarray(coordinates)
        sight = self.axes[0] + coordinates[:, 1:3] @ self.axes[1:]
        sight /= np.sqrt(np.sum(sight**2, axis=1, keepdims=True))
        states, harmonics = np.empty((len(coordinates), 6)), np.empty((len(coordinates), 5))
        _on_ellipse(coordinates, sight, self.in_plane[None], self.geometry.series, states, harmonics)
        return states, harmonics


@kernel
def _on_ellipse(
    coordinates: Array, sight: Array, in_plane: Array, stations: Array, states: Array, harmonics: Array
) -> None:
    for n in range(len(coordinates)):
        position, centre, major, minor, jerk = velocity_ellipse(
            coordinates[n, 0], coordinates[n, 3], coordinates[n, 4], row(sight, n), row(in_plane, 0), stations
        )
        heading = coordinates[n, HEADING]
        velocity = plus(plus(centre, math.cos(heading), major), math.sin(heading), minor)
        for axis in range(3):
            states[n, axis], states[n, 3 + axis] = position[axis], velocity[axis]
        for k in range(5):
            harmonics[n, k] = jerk[k]
