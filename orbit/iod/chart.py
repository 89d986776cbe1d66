"""Measurement coordinates: six coordinates for the state in which one dwell's errors are Gaussian.

In position and velocity the error cloud is a thin curved sheet. It is flat in range, two offsets of the
direction, rate, acceleration, and the heading on the ellipse of `orbit.iod.bisector`. The dwell fit runs in
these coordinates, and their map to the state gives the second-order covariance.
"""

import math
from dataclasses import dataclass

import numpy as np

from orbit.iod.bisector import Harmonics, state_on, station_of, velocity_ellipse
from orbit.iod.closed_form import observe_two_body, plane_vector
from orbit.vectors import row, vector, wrapped
from stations import Geometry, Measurement
from stations.arrays import Array, cross
from stations.compiling import kernel
from stations.indices import ACCEL, POSITION, RANGE, RATE, RECEIVER, STATE_SIZE, TRANSMITTER, VELOCITY
from stations.sky import direction, tangent_axes

PATH, CROSS_ELEVATION, ELEVATION_OFFSET, PATH_RATE, PATH_ACCEL, HEADING = range(6)
"""The places of the coordinates."""
OFFSETS = slice(CROSS_ELEVATION, ELEVATION_OFFSET + 1)
_FROM_RANGES = {PATH: RANGE, PATH_RATE: RATE, PATH_ACCEL: ACCEL}
"""The coordinates that are range derivatives."""
_HARMONICS = len(Harmonics._fields)


@dataclass(frozen=True, eq=False)
class Chart:
    """The measurement coordinates around one measured direction."""

    geometry: Geometry
    sight: Array
    """The measured direction, a GCRS unit vector [3]."""
    tangents: Array
    """The GCRS unit vectors towards rising azimuth and rising elevation there, [2, 3]."""
    in_plane: Array
    """A second vector in the bistatic plane, [3]."""
    form = "measurement coordinates"

    @classmethod
    def around(cls, measurement: Measurement, geometry: Geometry) -> "Chart":
        """The coordinates whose offsets are zero in a measurement's direction."""
        angles = np.asarray(measurement.azimuth), np.asarray(measurement.elevation)
        sight, tangents = direction(*angles) @ geometry.horizon, tangent_axes(*angles) @ geometry.horizon
        return cls(geometry, sight, tangents, plane_vector(geometry, *angles))

    def states(self, coordinates: Array) -> Array:
        """GCRS states [n, 6] from coordinates [n, 6]."""
        return self._evaluate(coordinates)[0]

    def coordinates(self, states: Array, near: float = 0.0) -> Array:
        """The inverse of `states`, [n, 6], with headings within half a turn of `near`."""
        coordinates = _with_ranges(observe_two_body(states, self.geometry).range_derivatives)
        sight = states[:, POSITION] - self.geometry.receiver
        coordinates[:, OFFSETS] = sight @ self.tangents.T / (sight @ self.sight)[:, None]
        centre, axes = self._ellipse(coordinates)
        along_major, along_minor = np.matvec(axes, states[:, VELOCITY] - centre[:, VELOCITY]).T
        major_squared, minor_squared = np.vecdot(axes, axes).T
        heading = np.arctan2(along_minor * major_squared, along_major * minor_squared)
        coordinates[:, HEADING] = near + wrapped(heading - near)
        return coordinates

    def jerk_harmonics(self, coordinates: Array) -> Array:
        """The jerk's Fourier series in the heading, [n, 5], from coordinates [n, 6]."""
        return self._evaluate(coordinates)[1]

    def from_angle_rates(self, measurement: Measurement) -> Array:
        """The coordinates [6] whose heading best fits the angular velocity. The jerk is not used."""
        coordinates = _with_ranges(measurement.range_derivatives)
        (centre,), (axes,) = self._ellipse(coordinates[None])
        distance = np.linalg.norm(centre[POSITION] - self.geometry.receiver)
        over_ground = centre[VELOCITY] - cross(self.geometry.spin, centre[POSITION])
        across = measurement.angular_velocity * distance - self.tangents @ over_ground
        cos, sin = np.linalg.lstsq(self.tangents @ axes.T, across)[0]
        coordinates[HEADING] = math.atan2(sin, cos)
        return coordinates

    def _ellipse(self, coordinates: Array) -> tuple[Array, Array]:
        """The state at the centre of each ellipse, [n, 6], and its major and minor axes, [n, 2, 3] m/s."""
        around = np.tile(coordinates, (3, 1, 1))
        around[..., HEADING] = [[0.0], [np.pi / 2], [np.pi]]
        major, minor, opposite = self.states(np.concatenate(around)).reshape(around.shape)
        centre = (major + opposite) / 2
        return centre, np.stack([major - centre, minor - centre], axis=1)[..., VELOCITY]

    def _evaluate(self, coordinates: Array) -> tuple[Array, Array]:
        """The states [n, 6] and the jerk's harmonics [n, 5] at coordinates [n, 6]."""
        coordinates = np.ascontiguousarray(coordinates)
        sight = self.sight + coordinates[:, OFFSETS] @ self.tangents
        sight /= np.sqrt(np.vecdot(sight, sight))[:, None]
        states, harmonics = np.empty_like(coordinates), np.empty((len(coordinates), _HARMONICS))
        _fill_states(coordinates, sight, self.in_plane, self.geometry.series, states, harmonics)
        return states, harmonics


def _with_ranges(range_derivatives: Array) -> Array:
    """Coordinates [..., 6] with the range, rate and acceleration of [..., order + 1], and else zeros."""
    coordinates = np.zeros((*range_derivatives.shape[:-1], HEADING + 1))
    coordinates[..., list(_FROM_RANGES)] = range_derivatives[..., list(_FROM_RANGES.values())]
    return coordinates


@kernel
def _fill_states(
    coordinates: Array, sight: Array, in_plane: Array, stations: Array, states: Array, harmonics: Array
) -> None:
    """Fill in the state and the jerk's harmonics at coordinates [n, 6], with directions `sight` [n, 3]."""
    transmitter, receiver = station_of(stations[TRANSMITTER]), station_of(stations[RECEIVER])
    for n in range(len(coordinates)):
        path, rate, accel = coordinates[n, PATH], coordinates[n, PATH_RATE], coordinates[n, PATH_ACCEL]
        ellipse, jerk = velocity_ellipse(
            path, rate, accel, row(sight, n), vector(in_plane), transmitter, receiver
        )
        heading = coordinates[n, HEADING]
        state = state_on(ellipse, math.cos(heading), math.sin(heading))
        for k in range(STATE_SIZE):
            states[n, k] = state[k]
        for k in range(_HARMONICS):
            harmonics[n, k] = jerk[k]
