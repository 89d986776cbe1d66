"""Every stretch of time in which each of many objects is in view.

The *margin* is by how many metres a target is inside the view, and it changes no faster than the target
moves. A coarse table of positions is interpolated, and each step is as long as the margin allows, so no
pass can be stepped over. SGP4 itself is asked again only where the margin is within the interpolation's
error of zero.
"""

import math
from dataclasses import dataclass

import numpy as np

from sim.surveys.fleet import Fleet
from stations import EARTH_MU, Geometry
from stations.arrays import Array
from stations.compiling import kernel

_ARC = 0.45
"""Radians of orbit between the table's rows."""
_POINTS = 8
_INTERPOLATION_ERROR = 3 * 1.1e-3
"""Three times what an eighth difference implies."""
_LEAST_ERROR, _LEAST_STEP = 20.0, 0.05
_BLOCK = 256
ANYWHERE, BEAM, FENCE = range(3)


@dataclass(frozen=True, eq=False)
class View:
    """Above an elevation at both stations; and, for the receiver, in a beam or a fence of a full `width`."""

    geometry: Geometry
    """In the fleet's turning frame."""
    min_elevation: float
    shape: int = ANYWHERE
    axis: tuple[float, float, float] = (0.0, 0.0, 1.0)
    """Of the beam, or normal to the fence, in east, north and up."""
    width: float = 0.0

    @property
    def packed(self) -> Array:
        geometry = self.geometry
        limits = [math.sin(self.min_elevation), math.sin(self.width / 2), self.shape]
        up = geometry.vertical(geometry.transmitter)
        return np.array(
            [
                geometry.transmitter,
                up,
                geometry.receiver,
                geometry.horizon[2],
                self.axis @ geometry.horizon,
                limits,
            ]
        )

    def windows(self, fleet: Fleet, duration: float) -> "Windows":
        return find_windows(fleet, self, duration)


@dataclass(frozen=True, eq=False)
class Windows:
    """In the order of the objects, and then of time. One that is cut by an end of the span has that end."""

    owner: Array
    start: Array
    stop: Array
    decayed: Array
    """The objects that could not be flown through the span. They have no windows."""


def find_windows(fleet: Fleet, view: View, duration: float) -> Windows:
    """From the fleet's epoch on, with no light time."""
    perigee, eccentricity = fleet.orbits.T
    turning = np.sqrt(EARTH_MU * (1 + eccentricity) / perigee**3) * (1 + eccentricity) + fleet.spin
    steps = 2 ** (np.floor(4 * np.log2(_ARC / turning)) / 4)
    packed = view.packed
    parts, decayed = [np.empty((3, 0))], []
    for step in np.unique(steps):
        members = np.flatnonzero(steps == step)
        for indices in np.split(members, range(_BLOCK, len(members), _BLOCK)):
            if not all(fleet.is_element_set(index) for index in indices):
                step = min(step, 10.0)  # an ephemeris may not reach far beyond the span
            table, flying = fleet.grid(
                indices, step * np.arange(1 - _POINTS // 2, duration // step + _POINTS // 2 + 1)
            )
            decayed += indices[~flying].tolist()
            rows, seconds = _trace(np.ascontiguousarray(table[flying]), step, duration, packed)
            owners = indices[flying][rows]
            margins = _margins(fleet.turned(fleet.scattered(owners, seconds), seconds), packed)
            parts.append(_crossings(owners, seconds, margins))
    owner, start, stop = np.hstack(parts)
    order = np.lexsort((start, owner))
    return Windows(owner[order].astype(int), start[order], stop[order], np.array(sorted(decayed), int))


def _crossings(owners: Array, seconds: Array, margins: Array) -> Array:
    """Owner, start and stop, [3, window], from samples that lie close on each side of every change."""
    inside, same = margins >= 0, np.diff(owners) == 0
    changes = np.flatnonzero(same & (inside[1:] != inside[:-1]))
    rises, sets = seconds.copy(), seconds.copy()
    share = np.nan_to_num(margins[changes] / (margins[changes] - margins[changes + 1]), nan=0.5)
    rises[changes + 1] = sets[changes] = seconds[changes] + share * (seconds[changes + 1] - seconds[changes])
    joined = same & inside[1:] & inside[:-1]
    first = inside & ~np.append(False, joined)[: len(inside)]
    last = inside & ~np.append(joined, False)[: len(inside)]
    return np.array([owners[first], rises[first], sets[last]])


@kernel(fastmath=True, inline="always")
def _margin(x: float, y: float, z: float, view: Array) -> float:
    least = math.inf
    for site in (0, 2):
        a, b, c = x - view[site, 0], y - view[site, 1], z - view[site, 2]
        distance = math.sqrt(a * a + b * b + c * c)
        least = min(
            least,
            a * view[site + 1, 0] + b * view[site + 1, 1] + c * view[site + 1, 2] - view[5, 0] * distance,
        )
    if view[5, 2] == ANYWHERE:
        return least
    along = a * view[4, 0] + b * view[4, 1] + c * view[4, 2]
    off = abs(along) if view[5, 2] == FENCE else math.sqrt(max(distance**2 - max(along, 0.0) ** 2, 0.0))
    return min(least, view[5, 1] * distance - off)


@kernel
def _margins(positions: Array, view: Array) -> Array:
    out = np.full(len(positions), -1.0)
    for n in range(len(positions)):
        if not np.isnan(positions[n, 0]):
            out[n] = _margin(positions[n, 0], positions[n, 1], positions[n, 2], view)
    return out


_WEIGHTS = np.array([(-1.0) ** k * math.comb(_POINTS - 1, k) for k in range(_POINTS)])
_DIFFERENCE = np.array([(-1.0) ** k * math.comb(_POINTS, k) for k in range(_POINTS + 1)])


@kernel(fastmath=True)
def _limits(table: Array, step: float) -> tuple[float, float]:
    """One object's greatest speed, and the error of interpolating its table."""
    speed = rough = 0.0
    for n in range(len(table) - 1):
        chord = bend = 0.0
        for axis in range(3):
            chord += (table[n + 1, axis] - table[n, axis]) ** 2
            difference = 0.0
            for k in range(_POINTS + 1 if n + _POINTS < len(table) else 0):
                difference += _DIFFERENCE[k] * table[n + k, axis]
            bend += difference**2
        speed, rough = max(speed, chord), max(rough, bend)
    return 1.1 * math.sqrt(speed) / step + 0.1, _LEAST_ERROR + _INTERPOLATION_ERROR * math.sqrt(rough)


@kernel(fastmath=True)
def _trace(tables: Array, step: float, duration: float, view: Array) -> tuple[Array, Array]:
    """The objects and the times at which the margin must be worked out exactly."""
    rows, seconds = [0][:0], [0.0][:0]
    for row in range(len(tables)):
        table = tables[row]
        speed, error = _limits(table, step)
        speed *= 1 + max(abs(view[5, 0]), view[5, 1])
        time, before, was_near, was_inside, written = 0.0, 0.0, True, False, -1.0
        while True:
            first = min(int(time / step), len(table) - _POINTS)
            place = time / step - first + (_POINTS // 2 - 1) + 1e-12
            x = 0.0
            y = 0.0
            z = 0.0
            total = 0.0
            for k in range(_POINTS):  # barycentric interpolation
                weight = _WEIGHTS[k] / (place - k)
                x = x + weight * table[first + k, 0]
                y = y + weight * table[first + k, 1]
                z = z + weight * table[first + k, 2]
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
