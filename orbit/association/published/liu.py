"""Liu et al. (2021), RAA 21, 301: Lambert's problem joins two radar tracklets once J2 is taken out.

The steps are those of the paper's section 2.3. Orbits are equinoctial elements, as in `mean_theory`, at the
time of the earlier tracklet's first position.
"""

import math
from dataclasses import dataclass
from typing import NamedTuple, Self

import numpy as np
import scipy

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
    Record,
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
    unit,
    vector,
)
from stations import EARTH_J2, EARTH_MU, EARTH_RADIUS
from stations.arrays import Array
from stations.compiling import kernel
from stations.indices import STATE_SIZE

TIMED_POSITION = np.dtype([("position", float, 3), ("time", float)])
"""A point as an inertial position, m (eqs. 2 to 4), with its time of reflection, s."""
TRIAL = np.dtype(
    [
        ("axis_difference", float),  # of the two tracklets' own orbits, m
        ("plane_angle", float),  # between those orbits, after J2's drift, rad
        ("transfer_sine", float),  # of the angle between the two positions of Lambert's problem
        ("residual", float),  # the largest of eq. 11, m
        ("slope", float),  # likewise, m/s
        ("state", float, STATE_SIZE),  # at the earlier tracklet's first position, m and m/s
    ]
)
"""What the steps found for one pair of tracklets. A step that was not reached, or had no orbit, gives NaN."""

AXIS_LIMIT, PLANE_LIMIT = 200e3, math.radians(5)
"""Of step 2: how far two tracklets' own orbits may differ in semi-major axis, m, and in plane, rad."""
RESIDUAL_LIMIT, SLOPE_LIMIT = 20e3, 100.0
"""Of eq. 11, m and m/s."""
_HOPELESS_SLOPE = 2 * SLOPE_LIMIT
"""The line through a tracklet's ends is that through all its points. If it is so steep, m/s, they are not
worked through."""
_SEARCHED_SHARE = 0.06
"""Revolutions are counted for each semi-major axis within this share of a low orbit's own, which is twice
`AXIS_LIMIT`. The share grows with the orbit, as the error of a single tracklet does."""


class _Route(NamedTuple):
    """What picks one solution of Lambert's problem between two positions (section 2.2)."""

    seconds: float
    revolutions: int
    normal: Vector
    """The orbit goes anticlockwise about this."""
    branch: int


@dataclass(frozen=True, eq=False)
class PositionTracklets:
    """Tracklets as the paper takes them: inertial positions, and an orbit from each by itself."""

    points: Array
    """A `TIMED_POSITION` for each point that has a range and a direction, [point]."""
    edges: Array
    """Where each tracklet begins among them, [tracklet + 1]."""
    ends: Array
    """Each tracklet's first and last positions, on the line that fits all its points, [tracklet, 2]."""
    own_orbits: Array
    """Step 1: each tracklet's Keplerian orbit, [tracklet, 6], or NaN."""

    @classmethod
    def of(cls, tracklets: LocatedTracklets, *, raw_ends: bool = False) -> Self:
        """Step 1 solves Lambert's problem between two positions of a tracklet, and the paper names none.

        Two points as measured, which `raw_ends` takes, give several times the errors of its Figure 8. So by
        default they are the `ends`.
        """
        points = np.empty(len(tracklets.points), TIMED_POSITION)
        points["position"], points["time"] = positions_of(tracklets.points)
        known = np.isfinite(points["time"])
        points, edges = points[known], tracklets.with_points(known).edges
        measured = np.full((len(tracklets), 2), np.nan, TIMED_POSITION)
        several = np.diff(edges) > 1
        measured[several] = points[np.column_stack([edges[:-1], edges[1:] - 1])[several]]
        ends = measured.copy()
        for index in np.flatnonzero(several):
            ends["position"][index] = _fitted_ends(points[edges[index] : edges[index + 1]])
        return cls(points, edges, ends, _own_orbits(measured if raw_ends else ends))

    def trials(self, pairs: Array) -> Array:
        """Steps 2 to 4 for the indices [pair, 2] of earlier and later tracklets: a `TRIAL` for each."""
        trials = np.full(len(pairs), np.nan, TRIAL)
        _try_pairs(self.points, self.edges, self.ends, self.own_orbits, pairs, trials)
        return trials


def lambert_links(problem: LinkingProblem, firsts: Array, *, tracklets: PositionTracklets) -> Array:
    """The links from the tracklets with the indices `firsts` to later ones.

    `tracklets` are the problem's. A link's cost is its gap times the share that it uses of the limits of eq.
    11, so that objects are grown from the surest links.
    """
    accepted = [np.zeros(0, LINK)]
    for first in firsts[np.isfinite(tracklets.own_orbits[firsts]).all(axis=1)]:
        later = problem.later(first)
        trials = tracklets.trials(np.column_stack([np.full(len(later), first), later]))
        ratios = np.maximum(trials["residual"] / RESIDUAL_LIMIT, trials["slope"] / SLOPE_LIMIT)
        passed = ratios <= 1
        links = np.zeros(passed.sum(), LINK)
        links["first"], links["second"], links["state"] = first, later[passed], trials["state"][passed]
        links["time"] = tracklets.ends["time"][first, 0]
        links["cost"] = ratios[passed] * (problem.times[links["second"]] - links["time"])
        accepted.append(links)
    return np.concatenate(accepted)


def _fitted_ends(points: Array) -> Array:
    """The first and last positions [2, 3] of the least-squares line through points, bent by gravity.

    The bend is the points' own gravity, integrated twice, so that it holds over a whole pass.
    """
    positions, seconds = points["position"], points["time"] - points["time"].mean()
    bend = -EARTH_MU * positions / np.linalg.norm(positions, axis=1, keepdims=True) ** 3
    for _ in range(2):
        bend = scipy.integrate.cumulative_trapezoid(bend, seconds, axis=0, initial=0)
    straight = positions - bend
    velocity = seconds @ straight / max(seconds @ seconds, 1e-12)
    return straight.mean(axis=0) + np.outer(seconds[[0, -1]], velocity) + bend[[0, -1]]


@kernel
def _own_orbits(ends: Array) -> Array:
    """Step 1: the Keplerian orbit [tracklet, 6] between each tracklet's two `ends`, or NaN."""
    orbits = np.full((len(ends), STATE_SIZE), np.nan)
    for index in range(len(ends)):
        first, last = ends[index, 0], ends[index, 1]
        if last.time > first.time:
            start, end = vector(first.position), vector(last.position)
            elements = _lambert_orbit(start, end, _Route(last.time - first.time, 0, cross(start, end), 0))
            for k in range(STATE_SIZE):
                orbits[index, k] = elements[k]
    return orbits


@kernel
def _try_pairs(
    points: Array, edges: Array, ends: Array, own_orbits: Array, pairs: Array, trials: Array
) -> None:
    """Step 2 for pairs of indices [pair, 2], and the rest for those that pass it. It fills in `trials`."""
    for index, trial in enumerate(trials):
        first, second = pairs[index, 0], pairs[index, 1]
        own, other = six(own_orbits[first]), six(own_orbits[second])
        trial.axis_difference = abs(semi_major_axis(other[0]) - semi_major_axis(own[0]))
        if not trial.axis_difference < AXIS_LIMIT:
            continue
        drifted = advance_equinoctial(own, ends[second, 0].time - ends[first, 0].time)
        trial.plane_angle = math.acos(min(dot(_orbit_normal(drifted), _orbit_normal(other)), 1.0))
        if trial.plane_angle < PLANE_LIMIT:
            early, late = points[edges[first] : edges[first + 1]], points[edges[second] : edges[second + 1]]
            _join(early, late, ends[first], ends[second], own, trial)


@kernel
def _join(early: Array, late: Array, early_ends: Array, late_ends: Array, own: Six, trial: Record) -> None:
    """Steps 3 and 4 for the points of two tracklets. `own` is the earlier one's orbit.

    The secular terms are taken out twice, and no more: the correction amplifies an error of the plane
    wherever the positions are nearly in line.
    """
    start, end = vector(early[0].position), vector(late[0].position)
    epoch, seconds = early[0].time, late[0].time - early[0].time
    secular = elements = own
    for _ in range(2):  # steps 3.1 and 3.2
        secular = elements
        corrected = without_secular(end, secular, seconds)
        route = _best_route(start, corrected, early_ends, late_ends, secular, _orbit_normal(own))
        if route.revolutions < 0:
            return
        elements = _lambert_orbit(start, corrected, route)
    mean_start = _without_short_period(start, elements)  # step 3.3
    mean_end = _without_short_period(end, advance_equinoctial(elements, seconds))
    mean_end = without_secular(mean_end, secular, seconds)
    elements = _lambert_orbit(mean_start, mean_end, route)  # step 3.4
    if math.isnan(elements[0]):
        return
    trial.transfer_sine = norm(cross(unit(mean_start), unit(mean_end)))
    trial.residual, trial.slope = _residual_line(early_ends, elements, secular, epoch)
    if trial.slope > _HOPELESS_SLOPE:
        return
    early_residual, early_slope = _residual_line(early, elements, secular, epoch)
    late_residual, late_slope = _residual_line(late, elements, secular, epoch)
    trial.residual, trial.slope = max(early_residual, late_residual), max(early_slope, late_slope)
    for k, value in enumerate(equinoctial_to_state(elements, EARTH_J2)):
        trial.state[k] = value


@kernel
def _best_route(
    start: Vector, end: Vector, early_ends: Array, late_ends: Array, secular: Six, normal: Vector
) -> _Route:
    """Section 2.2: of the transfers between two positions, the one whose residuals have the least slopes.

    A slope is a tracklet's own velocity less the transfer's. The later tracklet is freed of the `secular`
    orbit's drift, as `end` is. An orbit whose perigee is under the ground does not count, and if that leaves
    none the count of revolutions is negative.
    """
    epoch = early_ends[0].time
    seconds = late_ends[0].time - epoch
    departure = _own_velocity(early_ends, secular, epoch)
    arrival = _own_velocity(late_ends, secular, epoch)
    axis = semi_major_axis(secular[0])
    reach = min(_SEARCHED_SHARE * axis / EARTH_RADIUS, 0.5)
    periods = seconds * secular[0] / math.tau
    short_way = dot(cross(start, end), normal) > 0
    least, best = math.inf, _Route(seconds, -1, normal, 0)
    fewest, most = int(periods / (1 + reach) ** 1.5), int(periods / (1 - reach) ** 1.5)
    for revolutions in range(max(fewest - 1, 0), most + 2):
        for branch in range(2 if revolutions else 1):
            leaving, arriving = transfer(start, end, seconds, revolutions, short_way, branch)
            slopes = math.hypot(norm(minus(departure, leaving)), norm(minus(arrival, arriving)))
            if slopes < least:
                motion, k, h, _, _, _ = state_to_equinoctial(join_state(start, leaving), 0.0)
                if semi_major_axis(motion) * (1 - math.hypot(k, h)) > EARTH_RADIUS:
                    least, best = slopes, _Route(seconds, revolutions, normal, branch)
    return best


@kernel
def _own_velocity(ends: Array, secular: Six, epoch: float) -> Vector:
    """The velocity at the first of a tracklet's two `ends`, m/s, with the drift since `epoch` taken out."""
    start = without_secular(vector(ends[0].position), secular, ends[0].time - epoch)
    end = without_secular(vector(ends[1].position), secular, ends[1].time - epoch)
    velocity, _ = transfer(start, end, ends[1].time - ends[0].time, 0, True, 0)
    return velocity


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
def _residual_line(points: Array, elements: Six, secular: Six, epoch: float) -> tuple[float, float]:
    """Eq. 11: the largest residual of position on any axis, m, and the steepest slope of their lines, m/s.

    Each point is corrected as Lambert's positions were, with the drift of the `secular` orbit, and is set
    against the two-body motion of the `elements` at `epoch`. Only then are the later tracklet's residuals as
    small as the earlier one's after nine days, as they are in the paper's Figure 11.
    """
    n, k, h, q, p, longitude = elements
    mean_time = 0.0
    for point in points:
        mean_time += point.time / len(points)
    largest, moment, second_moment = 0.0, (0.0, 0.0, 0.0), 0.0
    for point in points:
        seconds = point.time - epoch
        mean = _without_short_period(vector(point.position), advance_equinoctial(elements, seconds))
        two_body = _position_at((n, k, h, q, p, longitude + n * seconds), 0.0)
        x, y, z = residual = minus(without_secular(mean, secular, seconds), two_body)
        largest = max(largest, abs(x), abs(y), abs(z))
        moment = combine(1.0, moment, point.time - mean_time, residual)
        second_moment += (point.time - mean_time) ** 2
    x, y, z = moment
    return largest, max(abs(x), abs(y), abs(z)) / second_moment


@kernel
def _position_at(elements: Six, j2: float) -> Vector:
    """The position at some mean elements, m; with `j2` zero, without the short-period terms."""
    return vector(equinoctial_to_state(elements, j2))


@kernel
def _orbit_normal(elements: Six) -> Vector:
    """The unit vector of the angular momentum."""
    _, _, _, q, p, _ = elements
    return cross(*equinoctial_axes(q, p))
