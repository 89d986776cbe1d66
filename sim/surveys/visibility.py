"""Every stretch of time in which each of many objects is in view.

The *margin* is by how many metres a target is inside the view, and it changes no faster than the target
moves. A coarse table of positions is interpolated, and each step is as long as the margin allows, so no
pass can be stepped over. SGP4 itself is asked again only where the margin is within the interpolation's
error of zero.
"""

import math
from dataclasses import dataclass, replace

import numpy as np

from sim.surveys.fleet import Fleet
from stations import Geometry
from stations.arrays import Array, run_ends
from stations.compiling import kernel
from stations.sky import direction

_TABLE_ARC = 0.45
"""Radians of orbit between the table's rows."""
_NODES = 8
"""How many rows each interpolation goes through."""
_ERROR_PER_DIFFERENCE = 3 * 1.1e-3
"""The interpolation's error is taken as three times what the table's eighth difference implies."""
_LEAST_ERROR = 20.0
"""Of an interpolated position, m."""
_ERROR_PER_KINK = 0.3
"""A jump in the velocity adds at most this share of itself times the table's step."""
_LEAST_STEP = 0.05
"""Of the search, s."""
_EPHEMERIS_STEP = 10.0
"""The longest step, s, of the table of a trajectory that may not reach far beyond the span."""
_OBJECTS_AT_ONCE = 256
_ROUNDING = 1e-6
"""Of times, s."""

_MODES = ("tracking", "beam-park", "fence")
_TRACKING, _FENCE = _MODES.index("tracking"), _MODES.index("fence")
# The rows of a view that is packed for the kernels, and the places in its rows of limits.
_TRANSMITTER, _TRANSMITTER_UP, _RECEIVER, _RECEIVER_UP, _AXIS, _LIMITS = range(6)
_TRANSMITTER_FACE, _RECEIVER_FACE, _COS_SCANS = range(6, 9)
_STEEPEST = 2
_PEAK_STEPS = 16
"""Of the search for the moment nearest to the axis. Each keeps two thirds of the window."""
_SIN_ELEVATION, _SIN_HALF_WIDTH, _MODE = range(3)


@dataclass(frozen=True, eq=False)
class Windows:
    """Stretches of time in view, in the order of the objects and then of time.

    One that is cut by an end of the span has that end.
    """

    owner: Array
    """The object's place in the fleet, [window]."""
    start: Array
    """From the fleet's epoch, [window] s."""
    stop: Array
    """From the fleet's epoch, [window] s."""
    decayed: Array
    """The places of the objects that could not be propagated through the span. They have no windows."""
    peak: Array | None = None
    """When the object is nearest to a parked beam's axis or a fence, [window] s, if that was asked for."""

    def after(self, births: Array) -> "Windows":
        """Cut off what lies before each object's birth, [object] s."""
        start = np.maximum(self.start, births[self.owner])
        kept = start <= self.stop
        return replace(self, owner=self.owner[kept], start=start[kept], stop=self.stop[kept])

    def contain(self, owners: Array, starts: Array, stops: Array) -> Array:
        """Mark the spans, each [span] s, through which their objects stay in view."""
        # Complex numbers are ordered by their real parts first.
        latest = np.searchsorted(self.owner + 1j * self.start, owners + 1j * (starts + _ROUNDING)) - 1
        owner, stop = np.append(self.owner, -1)[latest], np.append(self.stop, 0.0)[latest]
        return np.asarray((owner == owners) & (stops <= stop + _ROUNDING))


@dataclass(frozen=True, eq=False)
class RadarView:
    """The field of regard: above an elevation at both stations, and within the receiver's beam or fence."""

    geometry: Geometry
    """The stations in the fleet's rotating frame."""
    min_elevation: float
    mode: str = "tracking"
    """With "tracking" only the elevation limits the view. The others are "beam-park" and "fence"."""
    azimuth: float = 0.0
    """Of the beam, or along which the fence runs through the zenith, rad."""
    elevation: float = math.pi / 2
    """Of the beam, rad."""
    width: float = 0.0
    """The full width of the beam or the fence, rad."""
    regards: tuple[tuple[Array, float] | None, ...] = (None, None)
    """For the transmitter and the receiver, if it is an array: its normal in the receiver's east, north and
    up, and its scan limit, rad."""
    skirts: float | None = None
    """The full width within which an echo may be detected, rad, if that is to limit the view."""

    @property
    def axis(self) -> Array:
        """The beam's axis or the fence's normal, as a unit vector in east, north and up."""
        if self.mode == "fence":
            return direction(self.azimuth + math.pi / 2, 0.0)
        return direction(self.azimuth, self.elevation)

    def off_axis(self, lines_of_sight: Array) -> Array:
        """Give the angles from the beam's axis or the fence's plane, rad, of east-north-up vectors [n, 3]."""
        along = np.clip(lines_of_sight @ self.axis / np.linalg.norm(lines_of_sight, axis=1), -1, 1)
        return np.abs(np.arcsin(along)) if self.mode == "fence" else np.arccos(along)

    @property
    def packed(self) -> Array:
        """The view as the kernels take it, [9, 3]."""
        geometry = self.geometry
        _, _, receiver_up = geometry.horizon
        stations = [
            geometry.transmitter,
            geometry.vertical(geometry.transmitter),
            geometry.receiver,
            receiver_up,
        ]
        limits = [
            math.sin(self.min_elevation),
            math.sin((self.skirts or self.width) / 2),
            _MODES.index(self.mode),
        ]
        faces = [np.zeros(3) if each is None else each[0] @ geometry.horizon for each in self.regards]
        scans = [-1.0 if each is None else math.cos(each[1]) for each in self.regards]
        steepest = max(abs(limits[0]), limits[1], *scans)
        return np.array([*stations, self.axis @ geometry.horizon, limits, *faces, [*scans, steepest]])

    def windows(self, fleet: Fleet, duration: float) -> Windows:
        """Find every pass within `duration` seconds of the fleet's epoch, with no light time."""
        shapes = fleet.shapes
        angular_rate = shapes.greatest_speed / shapes.perigee * (1 + shapes.eccentricity) + fleet.spin
        # The steps come in few sizes, so that objects share them.
        steps = 2 ** (np.floor(4 * np.log2(_TABLE_ARC / angular_rate)) / 4)
        packed = self.packed
        parts, decayed = [np.empty((3, 0))], []
        for step in np.unique(steps):
            members = np.flatnonzero(steps == step)
            for indices in np.split(members, range(_OBJECTS_AT_ONCE, len(members), _OBJECTS_AT_ONCE)):
                if not all(fleet.reaches_far(index) for index in indices):
                    step = min(step, _EPHEMERIS_STEP)
                table_times = step * np.arange(1 - _NODES // 2, duration // step + _NODES // 2 + 1)
                table, in_orbit = fleet.grid(indices, table_times)
                decayed += indices[~in_orbit].tolist()
                owners = indices[in_orbit]
                kinks = _ERROR_PER_KINK * step * fleet.jumps(table_times[0], table_times[-1])[owners]
                rows, seconds = _times_near_edges(
                    np.ascontiguousarray(table[in_orbit]), kinks, step, duration, packed
                )
                owners = owners[rows]
                margins = _margins(fleet.turned(fleet.scattered(owners, seconds), seconds), packed)
                parts.append(_crossings(owners, seconds, margins))
        owner, start, stop = np.hstack(parts)
        order = np.lexsort((start, owner))
        found = Windows(owner[order].astype(int), start[order], stop[order], np.array(sorted(decayed), int))
        found = found.after(fleet.births)
        return replace(found, peak=self._peaks(fleet, found)) if self.skirts and len(found.owner) else found

    def _peaks(self, fleet: Fleet, windows: Windows) -> Array:
        def off_axis(seconds: Array) -> Array:
            positions = fleet.turned(fleet.scattered(windows.owner, seconds), seconds)
            return self.off_axis((positions - self.geometry.receiver) @ self.geometry.horizon.T)

        early, late = windows.start, windows.stop
        for _ in range(_PEAK_STEPS):
            first, second = (2 * early + late) / 3, (early + 2 * late) / 3
            is_before = off_axis(first) < off_axis(second)
            early, late = np.where(is_before, early, first), np.where(is_before, second, late)
        return (early + late) / 2


def _crossings(owners: Array, seconds: Array, margins: Array) -> Array:
    """Give owner, start and stop, [3, window], from samples that lie close on each side of every edge."""
    inside, same = margins >= 0, np.diff(owners) == 0
    changes = np.flatnonzero(same & (inside[1:] != inside[:-1]))
    rises, sets = seconds.copy(), seconds.copy()
    share = np.nan_to_num(margins[changes] / (margins[changes] - margins[changes + 1]), nan=0.5)
    rises[changes + 1] = sets[changes] = seconds[changes] + share * (seconds[changes + 1] - seconds[changes])
    first, last = run_ends(same & inside[1:] & inside[:-1], len(inside))
    return np.array([owners[inside & first], rises[inside & first], sets[inside & last]])


@kernel(fastmath=True, inline="always")
def _margin(x: float, y: float, z: float, view: Array) -> float:
    """Give by how many metres a position in the rotating frame is inside a packed view; negative outside."""
    least = math.inf
    for station, (site, up) in enumerate(((_TRANSMITTER, _TRANSMITTER_UP), (_RECEIVER, _RECEIVER_UP))):
        dx, dy, dz = x - view[site, 0], y - view[site, 1], z - view[site, 2]
        distance = math.sqrt(dx * dx + dy * dy + dz * dz)
        height = dx * view[up, 0] + dy * view[up, 1] + dz * view[up, 2]
        least = min(least, height - view[_LIMITS, _SIN_ELEVATION] * distance)
        if view[_COS_SCANS, station] > -1:
            face = _TRANSMITTER_FACE + station
            ahead = dx * view[face, 0] + dy * view[face, 1] + dz * view[face, 2]
            least = min(least, ahead - view[_COS_SCANS, station] * distance)
    if view[_LIMITS, _MODE] == _TRACKING:
        return least
    # The offset is that from the receiver, which came last.
    along = dx * view[_AXIS, 0] + dy * view[_AXIS, 1] + dz * view[_AXIS, 2]
    if view[_LIMITS, _MODE] == _FENCE:
        off_axis = abs(along)
    else:
        off_axis = math.sqrt(max(distance**2 - max(along, 0.0) ** 2, 0.0))
    return min(least, view[_LIMITS, _SIN_HALF_WIDTH] * distance - off_axis)


@kernel
def _margins(positions: Array, view: Array) -> Array:
    """Give `_margin` of positions, [n, 3] m. One that is NaN is outside."""
    out = np.full(len(positions), -1.0)
    for n in range(len(positions)):
        if not np.isnan(positions[n, 0]):
            out[n] = _margin(positions[n, 0], positions[n, 1], positions[n, 2], view)
    return out


_BARYCENTRIC_WEIGHTS = np.array([(-1.0) ** k * math.comb(_NODES - 1, k) for k in range(_NODES)])
_DIFFERENCE_WEIGHTS = np.array([(-1.0) ** k * math.comb(_NODES, k) for k in range(_NODES + 1)])


@kernel(fastmath=True)
def _speed_and_error(table: Array, step: float) -> tuple[float, float]:
    """Bound one object's speed, m/s, and the error, m, of interpolating its table, [time, 3] m."""
    longest_chord = largest_difference = 0.0  # both squared
    for n in range(len(table) - 1):
        chord = squared = 0.0
        for axis in range(3):
            chord += (table[n + 1, axis] - table[n, axis]) ** 2
            difference = 0.0
            for k in range(_NODES + 1 if n + _NODES < len(table) else 0):
                difference += _DIFFERENCE_WEIGHTS[k] * table[n + k, axis]
            squared += difference**2
        longest_chord, largest_difference = max(longest_chord, chord), max(largest_difference, squared)
    speed = 1.1 * math.sqrt(longest_chord) / step + 0.1  # an arc is a little longer than its chord
    return speed, _LEAST_ERROR + _ERROR_PER_DIFFERENCE * math.sqrt(largest_difference)


@kernel(fastmath=True)
def _times_near_edges(
    tables: Array, kinks: Array, step: float, duration: float, view: Array
) -> tuple[Array, Array]:
    """Give the objects and the times, s, at which the margin must be worked out exactly.

    `tables` holds positions in the rotating frame, [object, time, 3] m, `step` seconds apart. The times
    bracket each change of the margin's sign, and include both ends of the span. `kinks`, [object] m, is
    what burns add to the error of the interpolation.
    """
    rows, seconds = [0][:0], [0.0][:0]  # empty lists whose types numba can infer
    for row in range(len(tables)):
        table = tables[row]
        speed, error = _speed_and_error(table, step)
        error += kinks[row]
        speed *= 1 + view[_COS_SCANS, _STEEPEST]
        time, before, was_near, was_inside, written = 0.0, 0.0, True, False, -1.0
        while True:
            first = min(int(time / step), len(table) - _NODES)
            place = time / step - first + (_NODES // 2 - 1) + 1e-12
            x = y = z = total = 0.0
            for k in range(_NODES):  # barycentric interpolation
                weight = _BARYCENTRIC_WEIGHTS[k] / (place - k)
                x += weight * table[first + k, 0]
                y += weight * table[first + k, 1]
                z += weight * table[first + k, 2]
                total += weight
            margin = _margin(x / total, y / total, z / total, view)
            near = abs(margin) < error
            if near or was_near or (margin > 0) != was_inside or time == duration:
                for moment in (before, time):
                    if moment > written:
                        rows.append(row)
                        seconds.append(moment)
                        written = moment
            if time == duration:
                break
            before, was_near, was_inside = time, near, margin > 0
            time = min(
                time + max((abs(margin) - error) / speed, min(error / speed, 1.0), _LEAST_STEP), duration
            )
    return np.array(rows), np.array(seconds)
