"""Liu et al. (2021), RAA 21, 301: Lambert's problem joins two radar tracklets once J2 is taken out.

The steps are those of the paper's section 2.3. Orbits are equinoctial elements, as in `mean_theory`, at the
time of the earlier tracklet's first position.
"""

import math
from typing import NamedTuple

import numpy as np

from orbit.association.published.links import LINK, LinkingProblem
from orbit.dynamics.mean_theory import (
    advance_equinoctial,
    equinoctial_axes,
    equinoctial_rates,
    equinoctial_to_state,
    mean_longitude,
    semi_major_axis,
    state_to_equinoctial,
)
from orbit.iod.lambert import transfer
from orbit.measurements.located import LocatedTracklets, positions_of
from orbit.vectors import (
    Six,
    Vector,
    combine,
    cross,
    dot,
    join_state,
    minus,
    norm,
    rotated,
    six,
    split_state,
    vector,
)
from stations import EARTH_J2, EARTH_MU, EARTH_RADIUS
from stations.arrays import Array
from stations.compiling import kernel
from stations.indices import STATE_SIZE

TIMED_POSITION = np.dtype([("position", float, 3), ("time", float)])
"""A point as an inertial position, m (eqs. 2 to 4), with its time of reflection, s."""

_AXIS_LIMIT, _PLANE_LIMIT = 200e3, math.radians(5)
"""Of step 2: how far two tracklets' own orbits may differ in semi-major axis, m, and in plane, rad."""
_RESIDUAL_LIMIT, _RESIDUAL_RATE_LIMIT = 20e3, 100.0
"""Of eq. 11, m and m/s."""
_VELOCITY_LIMIT = 15 * _RESIDUAL_RATE_LIMIT
"""A first transfer whose velocity is further than this from the tracklet's own, m/s, cannot come to pass eq.
11. It is dropped early, to save time."""


class _Route(NamedTuple):
    """What picks one solution of Lambert's problem between two positions (section 2.2)."""

    seconds: float
    revolutions: int
    normal: Vector
    """The orbit goes anticlockwise about this."""
    branch: int


def lambert_links(problem: LinkingProblem, firsts: Array) -> Array:
    """The links from the tracklets with the indices `firsts` to later ones.

    A link's cost is its `_residual_ratio` times its gap, so that objects are grown from the surest links.
    """
    points, edges = _timed_positions(problem.tracklets)
    own_orbits = _own_orbits(points, edges)
    accepted = [np.zeros(0, LINK)]
    for first in firsts[np.isfinite(own_orbits[firsts]).all(axis=1)]:
        later = problem.later(first)
        links = np.zeros(len(later), LINK)
        links["first"], links["second"], links["time"] = first, later, points["time"][edges[first]]
        _solve_links(points, edges, own_orbits, first, links)
        links = links[links["cost"] <= 1]
        links["cost"] *= problem.times[links["second"]] - links["time"]
        accepted.append(links)
    return np.concatenate(accepted)


def _timed_positions(tracklets: LocatedTracklets) -> tuple[Array, Array]:
    """The points that have a range and a direction, [point], and the tracklets' edges among them."""
    points = np.empty(len(tracklets.points), TIMED_POSITION)
    points["position"], points["time"] = positions_of(tracklets.points)
    known = np.isfinite(points["time"])
    return points[known], tracklets.with_points(known).edges


@kernel
def _own_orbits(points: Array, edges: Array) -> Array:
    """Step 1: each tracklet's Keplerian orbit [tracklet, 6] through its first and last positions, or NaN."""
    orbits = np.full((len(edges) - 1, STATE_SIZE), np.nan)
    for index in range(len(orbits)):
        if edges[index + 1] - edges[index] > 1:
            first, last = points[edges[index]], points[edges[index + 1] - 1]
            start, end = vector(first.position), vector(last.position)
            elements = _lambert_orbit(start, end, _Route(last.time - first.time, 0, cross(start, end), 0))
            for k in range(STATE_SIZE):
                orbits[index, k] = elements[k]
    return orbits


@kernel
def _solve_links(points: Array, edges: Array, own_orbits: Array, first: int, links: Array) -> None:
    """Steps 2 to 4 for `links` from one tracklet: fill in each state, and `_residual_ratio` as cost."""
    early, own = points[edges[first] : edges[first + 1]], six(own_orbits[first])
    for link in links:
        link.cost, begin, end = math.inf, edges[link.second], edges[link.second + 1]
        if begin < end and _orbits_agree(own, six(own_orbits[link.second]), points[begin].time - link.time):
            link.cost, elements = _best_orbit(early, points[begin:end], own)
            for k, value in enumerate(equinoctial_to_state(elements, EARTH_J2)):
                link.state[k] = value


@kernel
def _orbits_agree(early: Six, late: Six, seconds: float) -> bool:
    """Step 2: whether two orbits, some seconds apart, are alike in size and, after J2's drift, in plane."""
    (early_motion, _, _, _, _, _), (late_motion, _, _, _, _, _) = early, late
    if not abs(semi_major_axis(late_motion) - semi_major_axis(early_motion)) < _AXIS_LIMIT:
        return False
    cos_angle = dot(_orbit_normal(advance_equinoctial(early, seconds)), _orbit_normal(late))
    return cos_angle > math.cos(_PLANE_LIMIT)


@kernel
def _best_orbit(early: Array, late: Array, own: Six) -> tuple[float, Six]:
    """Steps 3 and 4: the least `_residual_ratio` of two tracklets, and the mean elements that give it.

    Every count of revolutions that is plausible for the earlier tracklet's `own` orbit is tried, on both
    branches. An orbit whose perigee is under the ground does not count.
    """
    start, end = vector(early[0].position), vector(late[0].position)
    epoch, seconds = early[0].time, late[0].time - early[0].time
    own_motion, _, _, _, _, _ = own
    own_axis, normal = semi_major_axis(own_motion), _orbit_normal(own)
    _, own_velocity = split_state(equinoctial_to_state(own, 0.0))
    periods = seconds / math.tau * math.sqrt(EARTH_MU)  # once it is divided by a^1.5
    fewest = max(int(periods / (own_axis + 2 * _AXIS_LIMIT) ** 1.5) - 1, 0)
    most = int(periods / (own_axis - 2 * _AXIS_LIMIT) ** 1.5) + 1
    least, best = math.inf, own
    for revolutions in range(fewest, most + 1):
        for branch in range(2 if revolutions else 1):
            route = _Route(seconds, revolutions, normal, branch)
            elements = _lambert_orbit(start, without_secular(end, own, seconds), route)  # step 3.1
            _, velocity = split_state(equinoctial_to_state(elements, 0.0))
            if not norm(minus(velocity, own_velocity)) < _VELOCITY_LIMIT:
                continue
            elements = _lambert_orbit(start, without_secular(end, elements, seconds), route)  # step 3.2
            mean_start = _without_short_period(start, elements)  # step 3.3
            mean_end = _without_short_period(end, advance_equinoctial(elements, seconds))
            elements = _lambert_orbit(mean_start, without_secular(mean_end, elements, seconds), route)
            motion, k, h, _, _, _ = elements
            if not semi_major_axis(motion) * (1 - math.hypot(k, h)) > EARTH_RADIUS:
                continue
            ratio = _residual_ratio(early, elements, epoch)
            if ratio < least:
                ratio = max(ratio, _residual_ratio(late, elements, epoch))
            if ratio < least:
                least, best = ratio, elements
    return least, best


@kernel
def _lambert_orbit(start: Vector, end: Vector, route: _Route) -> Six:
    """The Keplerian elements of a transfer between two positions (eqs. 9 and 10), or NaN if there is none."""
    short_way = dot(cross(start, end), route.normal) > 0
    velocity, _ = transfer(start, end, route.seconds, route.revolutions, short_way, route.branch)
    return state_to_equinoctial(join_state(start, velocity), 0.0)


@kernel
def without_secular(position: Vector, elements: Six, seconds: float) -> Vector:
    """Eq. 8: where an object at `position` would be if J2's secular terms had not acted for `seconds`.

    The position is rotated back about the pole by ΔΩ, and about the orbit's normal by Δω + Δf, where Δf is
    what ΔM does to the true anomaly (eq. 6). It is scaled by the exact ratio of the radii, in place of eq. 7.
    """
    n, k, h, q, p, _ = elements
    node_rate, argument_rate, anomaly_rate = equinoctial_rates(semi_major_axis(n), k, h, q, p)
    f, g = equinoctial_axes(q, p)
    x, y, z = position
    x, y = rotated(x, y, -node_rate * seconds)
    along_f, along_g, normal = dot((x, y, z), f), dot((x, y, z), g), cross(f, g)
    true_longitude = math.atan2(along_g, along_f)
    longitude = mean_longitude(true_longitude - argument_rate * seconds, k, h)
    perturbed = _position_at((n, k, h, q, p, longitude), 0.0)
    keplerian = _position_at((n, k, h, q, p, longitude - anomaly_rate * seconds), 0.0)
    angle = math.atan2(dot(keplerian, g), dot(keplerian, f)) - true_longitude
    along_f, along_g = rotated(along_f, along_g, angle)
    scale = norm(keplerian) / norm(perturbed)
    return combine(scale, combine(along_f, f, along_g, g), scale * dot((x, y, z), normal), normal)


@kernel
def _without_short_period(position: Vector, elements: Six) -> Vector:
    """A position less the short-period terms of J2 at these mean elements, m."""
    return minus(position, minus(_position_at(elements, EARTH_J2), _position_at(elements, 0.0)))


@kernel
def _residual_ratio(points: Array, elements: Six, epoch: float) -> float:
    """Eq. 11: the largest residual of position, or rate of residuals, on any axis, over its limit.

    A tracklet fits the mean elements at `epoch` if this is at most 1. It is infinite once a residual is too
    large.
    """
    mean_time = 0.0
    for point in points:
        mean_time += point.time / len(points)
    largest, moment, second_moment = 0.0, (0.0, 0.0, 0.0), 0.0
    for point in points:
        predicted = _position_at(advance_equinoctial(elements, point.time - epoch), EARTH_J2)
        x, y, z = residual = minus(vector(point.position), predicted)
        largest = max(largest, abs(x), abs(y), abs(z))
        if largest > _RESIDUAL_LIMIT or math.isnan(x):
            return math.inf
        moment = combine(1.0, moment, point.time - mean_time, residual)
        second_moment += (point.time - mean_time) ** 2
    x, y, z = moment
    rate = max(abs(x), abs(y), abs(z)) / second_moment  # of the least-squares line
    return max(largest / _RESIDUAL_LIMIT, rate / _RESIDUAL_RATE_LIMIT)


@kernel
def _position_at(elements: Six, j2: float) -> Vector:
    """The position at some mean elements, m; with `j2` zero, without the short-period terms."""
    return vector(equinoctial_to_state(elements, j2))


@kernel
def _orbit_normal(elements: Six) -> Vector:
    """The unit vector of the angular momentum."""
    _, _, _, q, p, _ = elements
    return cross(*equinoctial_axes(q, p))
