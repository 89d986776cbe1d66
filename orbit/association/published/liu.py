"""Liu et al. (2021): the second track's position is freed of J2, so that
Lambert's problem joins it to the first."""

import math

import numpy as np

from orbit.association.published.links import LINK, Material
from orbit.dynamics.mean_theory import (
    axis_of,
    drifted,
    elements_of,
    mean_longitude,
    plane_axes,
    rates_of,
    six,
    state_of,
)
from orbit.iod.lambert import transfer
from orbit.measurements.located import LocatedTracklets, positions_of
from orbit.vectors import Six, Vector, cross, dot, minus, mix, norm, vector
from stations import EARTH_J2, EARTH_MU, EARTH_RADIUS
from stations.arrays import Array
from stations.compiling import kernel

_AXIS_LIMIT, _PLANE_LIMIT = 200e3, math.radians(5)
_MOST_MISS, _MOST_SLOPE = 20e3, 100.0
"""Of eq. 11, m and m/s."""


@kernel
def _through(start: Vector, end: Vector, seconds: float, turns: int, normal: Vector, branch: int) -> Six:
    """The Keplerian elements of a transfer that goes round the same way as `normal`."""
    velocity = transfer(start, end, seconds, turns, dot(cross(start, end), normal) > 0, branch)[0]
    return elements_of((start[0], start[1], start[2], velocity[0], velocity[1], velocity[2]), 0.0)


@kernel
def without_drift(position: Vector, elements: Six, seconds: float) -> Vector:
    """Where an orbit with these mean elements would be after `seconds` but for J2's
    secular terms; eqs. 6 to 8."""
    n, k, h, q, p, _ = elements
    (node, argument, anomaly) = rates_of(axis_of(n), k, h, q, p)
    first, second = plane_axes(q, p)
    cos, sin = math.cos(node * seconds), math.sin(node * seconds)
    turned = cos * position[0] + sin * position[1], cos * position[1] - sin * position[0], position[2]
    longitude = math.atan2(dot(turned, second), dot(turned, first))
    reached = mean_longitude(longitude - argument * seconds, k, h)
    moved = vector(state_of((n, k, h, q, p, reached), 0.0))
    still = vector(state_of((n, k, h, q, p, reached - anomaly * seconds), 0.0))
    normal = cross(first, second)
    scale = norm(still) / norm(moved)
    back = math.atan2(dot(still, second), dot(still, first)) - longitude
    height = dot(turned, normal)
    level = mix(1.0, turned, -height, normal)
    return mix(
        scale, mix(math.cos(back), level, math.sin(back), cross(normal, level)), scale * height, normal
    )


@kernel
def _smoothed(position: Vector, elements: Six) -> Vector:
    """Without J2's short-period terms."""
    return minus(position, minus(vector(state_of(elements, EARTH_J2)), vector(state_of(elements, 0.0))))


@kernel
def _worst(track: Array, elements: Six, time: float) -> float:
    """The larger side of eq. 11 over its limit, on any axis, for a track [point, 4]
    of positions and times."""
    middle = track[:, 3].mean()
    lever = 0.0
    worst = 0.0
    slopes = (0.0, 0.0, 0.0)
    for row in track:
        miss = minus(vector(row), vector(state_of(drifted(elements, row[3] - time), EARTH_J2)))
        worst = max(worst, abs(miss[0]) / _MOST_MISS, abs(miss[1]) / _MOST_MISS, abs(miss[2]) / _MOST_MISS)
        if not worst + 0 * miss[0] <= 1:
            return math.inf
        slopes = mix(1.0, slopes, row[3] - middle, miss)
        lever = lever + (row[3] - middle) ** 2
    return max(worst, max(abs(slopes[0]), abs(slopes[1]), abs(slopes[2])) / lever / _MOST_SLOPE)


@kernel
def _join(early: Array, late: Array, own: Six) -> tuple[float, Six]:
    """Steps 3.1 to 3.4 for each count of revolutions and branch near the first
    track's own orbit; the best."""
    start = vector(early[0])
    end = vector(late[0])
    time = early[0, 3]
    seconds = late[0, 3] - early[0, 3]
    first, second = plane_axes(own[3], own[4])
    normal = cross(first, second)
    axis = axis_of(own[0])
    least = math.inf
    best = own
    velocity = vector(state_of(own, 0.0), 3)
    turns = seconds / math.tau * math.sqrt(EARTH_MU)
    for count in range(
        max(int(turns / (axis + 2 * _AXIS_LIMIT) ** 1.5) - 1, 0),
        int(turns / (axis - 2 * _AXIS_LIMIT) ** 1.5) + 2,
    ):
        for branch in range(2 if count else 1):
            elements = _through(start, without_drift(end, own, seconds), seconds, count, normal, branch)
            if not norm(minus(vector(state_of(elements, 0.0), 3), velocity)) < 15 * _MOST_SLOPE:
                continue
            elements = _through(start, without_drift(end, elements, seconds), seconds, count, normal, branch)
            goal = without_drift(_smoothed(end, drifted(elements, seconds)), elements, seconds)
            elements = _through(_smoothed(start, elements), goal, seconds, count, normal, branch)
            if axis_of(elements[0]) * (1 - math.hypot(elements[1], elements[2])) > EARTH_RADIUS:
                worst = _worst(early, elements, time)
                worst = max(worst, _worst(late, elements, time)) if worst < least else worst
                least, best = (worst, elements) if worst < least else (least, best)
    return least, best


@kernel
def _own_orbits(tracks: Array, edges: Array) -> Array:
    """Keplerian elements at each track's first point, from that and its last."""
    found = np.full((len(edges) - 1, 6), np.nan)
    for n in range(len(found)):
        if edges[n + 1] - edges[n] > 1:
            first, last = tracks[edges[n]], tracks[edges[n + 1] - 1]
            normal = cross(vector(first), vector(last))
            for k, element in enumerate(
                _through(vector(first), vector(last), last[3] - first[3], 0, normal, 0)
            ):
                found[n, k] = element
    return found


@kernel
def _link_one(tracks: Array, edges: Array, own: Array, first: int, seconds: Array, out: Array) -> None:
    early = tracks[edges[first] : edges[first + 1]]
    elements = six(own[first])
    axis = axis_of(own[first, 0])
    for row, second in enumerate(seconds):
        out[row, 0] = math.inf
        if abs(axis_of(own[second, 0]) - axis) < _AXIS_LIMIT:
            late = tracks[edges[second] : edges[second + 1]]
            there = drifted(elements, late[0, 3] - early[0, 3])
            a, b = plane_axes(there[3], there[4])
            c, d = plane_axes(own[second, 3], own[second, 4])
            if dot(cross(a, b), cross(c, d)) > math.cos(_PLANE_LIMIT):
                out[row, 0], best = _join(early, late, elements)
                for k, value in enumerate(state_of(best, EARTH_J2)):
                    out[row, 1 + k] = value


def _tracks(arcs: LocatedTracklets) -> tuple[Array, Array]:
    rows = np.column_stack(positions_of(arcs.points))
    whole = np.isfinite(rows[:, 3])
    return rows[whole], arcs.with_points(whole).edges


def lambert_links(material: Material, firsts: Array) -> Array:
    """The cost grows with the gap, so that objects are grown from the surest links."""
    tracks, edges = _tracks(material.arcs)
    found = [np.zeros(0, LINK)]
    own = _own_orbits(tracks, edges)
    for first in firsts[np.isfinite(own[firsts, 0])]:
        out = np.empty((len(seconds := material.later(first)), 7))
        _link_one(tracks, edges, own, first, seconds, out)
        links = np.zeros(np.count_nonzero(passed := out[:, 0] <= 1), LINK)
        links["first"] = first
        links["second"] = seconds[passed]
        links["time"] = tracks[edges[first], 3]
        links["state"] = out[passed, 1:]
        links["cost"] = out[passed, 0] * (material.table["time"][links["second"]] - links["time"])
        found.append(links)
    return np.concatenate(found)
