"""Measurement coordinates: six coordinates for the state in which one dwell's errors are Gaussian.

In position and velocity the error cloud is a thin curved sheet. It is flat in range, two offsets of the
direction, rate, acceleration, and the heading on the ellipse of `orbit.iod.bisector`. The dwell fit runs in
these coordinates, and their map to the state gives the second-order covariance.
"""

import math
from collections.abc import Sequence
from dataclasses import dataclass

import numpy as np
from numpy.typing import ArrayLike

from orbit.iod.bisector import Harmonics, state_on, station_of, velocity_ellipse
from orbit.iod.closed_form import observe_two_body, plane_vector
from orbit.vectors import row, wrapped
from stations import Geometry
from stations.arrays import Array, cross
from stations.compiling import kernel
from stations.indices import ACCEL, POSITION, RANGE, RATE, RECEIVER, STATE_SIZE, TRANSMITTER, VELOCITY
from stations.sky import direction, tangent_axes

PATH, CROSS_ELEVATION, ELEVATION_OFFSET, PATH_RATE, PATH_ACCEL, HEADING = range(6)
"""The places of the coordinates."""
OFFSETS = slice(CROSS_ELEVATION, ELEVATION_OFFSET + 1)
_FROM_RANGES = {PATH: RANGE, PATH_RATE: RATE, PATH_ACCEL: ACCEL}
"""The coordinates that are range derivatives."""
_MAJOR, _MINOR = range(2)
_HARMONICS = len(Harmonics._fields)


@dataclass(frozen=True, eq=False)
class Chart:
    """The measurement coordinates around one measured direction.

    Several charts of one geometry may be stacked. Every array below then has one more axis in front.
    """

    geometry: Geometry
    sight: Array
    """The measured direction, a GCRS unit vector [3]."""
    tangents: Array
    """The GCRS unit vectors towards rising azimuth and rising elevation there, [2, 3]."""
    in_plane: Array
    """A second vector in the bistatic plane, [3]."""
    form = "measurement coordinates"

    @classmethod
    def around(cls, azimuth: ArrayLike, elevation: ArrayLike, geometry: Geometry) -> "Chart":
        """The coordinates whose offsets are zero in a direction, rad; or a stack of them for several."""
        angles = np.asarray(azimuth), np.asarray(elevation)
        sight, tangents = direction(*angles) @ geometry.horizon, tangent_axes(*angles) @ geometry.horizon
        return cls(geometry, sight, tangents, plane_vector(geometry, *angles))

    @classmethod
    def stacked(cls, charts: Sequence["Chart"]) -> "Chart":
        """The stack of some charts of one geometry."""
        fields = zip(*((each.sight, each.tangents, each.in_plane) for each in charts), strict=True)
        return cls(charts[0].geometry, *map(np.array, fields))

    def __getitem__(self, index: int | Array) -> "Chart":
        return Chart(self.geometry, self.sight[index], self.tangents[index], self.in_plane[index])

    def states(self, coordinates: Array) -> Array:
        """GCRS states [n, 6] from coordinates [n, 6]."""
        return self._evaluate(coordinates)[0]

    def coordinates(self, states: Array, near: float | Array = 0.0) -> Array:
        """The inverse of `states`, [n, 6], with headings within half a turn of `near`."""
        coordinates = _with_ranges(observe_two_body(states, self.geometry).range_derivatives)
        sight = states[..., POSITION] - self.geometry.receiver
        coordinates[..., OFFSETS] = sight @ self.tangents.mT / (sight @ self.sight[..., None])
        centre, axes = self._ellipse(coordinates)
        along, squares = np.matvec(axes, (states - centre)[..., VELOCITY]), np.vecdot(axes, axes)
        heading = np.arctan2(
            along[..., _MINOR] * squares[..., _MAJOR], along[..., _MAJOR] * squares[..., _MINOR]
        )
        coordinates[..., HEADING] = near + wrapped(heading - near)
        return coordinates

    def jerk_harmonics(self, coordinates: Array) -> Array:
        """The jerk's Fourier series in the heading, [n, 5], from coordinates [n, 6]."""
        return self._evaluate(coordinates)[1]

    def from_angle_rates(self, range_derivatives: Array, angular_velocity: Array) -> Array:
        """The coordinates [1, 6] whose heading best fits an angular velocity. The jerk is not used."""
        coordinates = _with_ranges(range_derivatives)[..., None, :]
        centre, axes = self._ellipse(coordinates)
        position, axes = centre[..., 0, POSITION], self.tangents @ axes[..., 0, :, :].mT
        distance = np.linalg.norm(position - self.geometry.receiver, axis=-1, keepdims=True)
        over_ground = centre[..., 0, VELOCITY] - cross(self.geometry.spin, position)
        x, y = (angular_velocity * distance - np.matvec(self.tangents, over_ground)).T
        (a, c), (b, d) = axes.T  # Cramer's rule, of which only the determinant's sign matters
        sign = np.sign(a * d - b * c)
        coordinates[..., 0, HEADING] = np.arctan2(sign * (a * y - c * x), sign * (d * x - b * y))
        return coordinates

    def _ellipse(self, coordinates: Array) -> tuple[Array, Array]:
        """The state at the centre of each ellipse, [n, 6], and its major and minor axes, [n, 2, 3] m/s."""
        around = np.repeat(coordinates[..., None, :], 3, axis=-2)
        around[..., HEADING] = 0.0, np.pi / 2, np.pi
        states = self.states(around.reshape(*around.shape[:-3], -1, STATE_SIZE)).reshape(around.shape)
        centre = (states[..., 0, :] + states[..., 2, :]) / 2
        return centre, (states[..., :2, :] - centre[..., None, :])[..., VELOCITY]

    def _evaluate(self, coordinates: Array) -> tuple[Array, Array]:
        """The states [n, 6] and the jerk's harmonics [n, 5] at coordinates [n, 6]."""
        *batch, count, _ = coordinates.shape
        sight = (self.sight[..., None, :] + coordinates[..., OFFSETS] @ self.tangents).reshape(-1, 3)
        sight /= np.sqrt(np.vecdot(sight, sight))[:, None]
        in_plane = self.in_plane.reshape(-1, 3).repeat(count, axis=0)
        rows = np.ascontiguousarray(coordinates).reshape(-1, STATE_SIZE)
        states, harmonics = np.empty(rows.shape), np.empty((len(rows), _HARMONICS))
        _fill_states(rows, sight, in_plane, self.geometry.series, states, harmonics)
        return states.reshape(coordinates.shape), harmonics.reshape(*batch, count, _HARMONICS)


def _with_ranges(range_derivatives: Array) -> Array:
    """Coordinates [..., 6] with the range, rate and acceleration of [..., order + 1], and else zeros."""
    coordinates = np.zeros((*range_derivatives.shape[:-1], HEADING + 1))
    coordinates[..., list(_FROM_RANGES)] = range_derivatives[..., list(_FROM_RANGES.values())]
    return coordinates


@kernel
def _fill_states(
    coordinates: Array, sight: Array, in_plane: Array, stations: Array, states: Array, harmonics: Array
) -> None:
    """Fill in the state and the jerk's harmonics at coordinates [n, 6], from vectors [n, 3]."""
    transmitter, receiver = station_of(stations[TRANSMITTER]), station_of(stations[RECEIVER])
    for n in range(len(coordinates)):
        path, rate, accel = coordinates[n, PATH], coordinates[n, PATH_RATE], coordinates[n, PATH_ACCEL]
        ellipse, jerk = velocity_ellipse(
            path, rate, accel, row(sight, n), row(in_plane, n), transmitter, receiver
        )
        heading = coordinates[n, HEADING]
        state = state_on(ellipse, math.cos(heading), math.sin(heading))
        for k in range(STATE_SIZE):
            states[n, k] = state[k]
        for k in range(_HARMONICS):
            harmonics[n, k] = jerk[k]
