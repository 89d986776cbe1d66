"""First guesses at a tracklet's state, from pairs of its points."""

import math
import warnings
from dataclasses import replace

import numpy as np

from orbit.measurements.located import LocatedTracklets, filled_in, has_direction, positions_of
from orbit.vectors import Vector, combine, cross, distance_to_sphere, dot, norm, unit, vector
from stations import EARTH_J2, EARTH_MU, EARTH_RADIUS
from stations.arrays import Array
from stations.compiling import kernel
from stations.constants import GEO_RADIUS
from stations.indices import POSITION, RANGE, RECEIVER, STATE_SIZE, VELOCITY

MOST_CIRCLES = 3
"""How many circular orbits are kept of those through one pair of directions."""
_PAIRS = 7
_HEADING_ORDER = 0, 4, 2, 6, 1, 5, 3, 7
"""Each lies as far as it can from those before it."""
_HEADINGS = len(_HEADING_ORDER)
_HEIGHTS = np.geomspace(30e3, 1.5e8, 70)
"""Above the sensor, m, between which circular orbits are sought."""
_BELT_RADII = GEO_RADIUS + np.linspace(-5e5, 5e5, 3)
_RADIUS_TOLERANCE = 1.0

Ray = tuple[Vector, Vector]
"""An observer's position, m, and the unit vector of a line of sight."""


def first_guesses(tracklets: LocatedTracklets, open_heading: Array) -> Array:
    """States [tracklet, guess, 6] at the middle points, padded with NaN.

    Each is the median over several pairs of points, so that an outlier does no harm. A radar tracklet in the
    mask `open_heading` [tracklet] has angles too poor to show its heading, and gets a guess for each of
    several.
    """
    guesses = np.full((len(tracklets), 1 + _HEADINGS, STATE_SIZE), np.nan)
    tracklets = _with_ranges_at_angles(tracklets)
    points, times = tracklets.points, tracklets.middles["time"]
    has_range = points["ranges"][:, RANGE] > 0
    complete = tracklets.with_points(has_direction(points) & (has_range | ~tracklets.ranged[tracklets.owner]))
    radar = np.flatnonzero(tracklets.ranged & (complete.counts > 0))
    optical = np.flatnonzero(~tracklets.ranged & (complete.counts > 0))
    without_heading = radar[open_heading[radar]]
    with warnings.catch_warnings(), np.errstate(all="ignore"):
        warnings.simplefilter("ignore", RuntimeWarning)  # of medians over nothing
        guesses[radar, 0] = np.nanmedian(
            _from_positions(*_pairs(complete, radar), times[radar, None]), axis=1
        )
        guesses[without_heading, 1:] = _at_every_heading(
            positions_of(complete.select(without_heading).middles)[0]
        )
        if len(optical):  # or its kernel would be compiled for nothing
            guesses[optical, : MOST_CIRCLES + 1] = _from_directions(
                *_pairs(complete, optical), times[optical]
            )
    return guesses


def _with_ranges_at_angles(tracklets: LocatedTracklets) -> LocatedTracklets:
    """Where a tracklet's ranges and angles have times of their own, interpolate each receiver's ranges."""
    points = tracklets.points
    ranges, aimed = points["ranges"][:, RANGE], has_direction(points)
    is_sparse = tracklets.ranged & (2 * tracklets.sums(aimed & (ranges > 0)) < tracklets.sums(aimed))
    if not is_sparse.any():
        return tracklets
    points, groups = points.copy(), tracklets.owner * (points["receiver"].max() + 1) + points["receiver"]
    filled = np.nan_to_num(filled_in(np.where(ranges > 0, ranges, np.nan), points["time"], groups))
    is_within = np.ones(len(points), bool)
    for order in (slice(None), slice(None, None, -1)):
        nearest = np.maximum.accumulate(np.where(ranges[order] > 0, np.arange(len(points)), 0))
        is_within &= (
            (ranges[order] > 0)[nearest] & (tracklets.owner[order][nearest] == tracklets.owner[order])
        )[order]
    is_within |= (tracklets.sums(is_within & aimed) < 2)[tracklets.owner]  # only then are the ends repeated
    points["ranges"][:, RANGE] = np.where(is_sparse[tracklets.owner] & is_within, filled, ranges)
    return replace(tracklets, points=points)


def _pairs(tracklets: LocatedTracklets, indices: Array) -> tuple[Array, Array]:
    """The earlier and the later points [index, pair] of pairs that lie half of a tracklet apart."""
    counts = tracklets.counts[indices, None]
    earlier = tracklets.edges[indices, None] + np.arange(_PAIRS) * (counts - counts // 2) // _PAIRS
    return tracklets.points.take(earlier), tracklets.points.take(earlier + counts // 2)


def _from_positions(early: Array, late: Array, time: Array) -> Array:
    """States [..., 6] at `time`, from two radar points each, by harmonic motion, which is exact on a circle.

    With n the mean motion, r(t) = (r₁ sin n(t₂ − t) + r₂ sin n(t − t₁)) / sin n(t₂ − t₁).
    """
    (first, start), (second, stop) = positions_of(early), positions_of(late)
    radius = (np.linalg.norm(first, axis=-1) + np.linalg.norm(second, axis=-1)) / 2
    motion = np.sqrt(EARTH_MU / radius**3)[..., None]
    after, before, whole = (motion * each[..., None] for each in (stop - time, time - start, stop - start))
    position = np.sin(after) * first + np.sin(before) * second
    velocity = motion * (np.cos(before) * second - np.cos(after) * first)
    return np.concatenate([position, velocity], axis=-1) / np.where(whole > 0, np.sin(whole), np.nan)


def _at_every_heading(positions: Array) -> Array:
    """States [n, heading, 6] that move horizontally at the circular speed from positions [n, 3]."""
    headings = math.tau * (np.array(_HEADING_ORDER) + 0.3) / _HEADINGS
    east = np.cross([0, 0, 1], positions)
    north_east = np.stack([np.cross(positions, east), east], axis=1)
    speed = np.sqrt(EARTH_MU / np.linalg.norm(positions, axis=-1))
    north_east *= speed[:, None, None] / np.linalg.norm(north_east, axis=-1, keepdims=True)
    velocities = np.column_stack([np.cos(headings), np.sin(headings)]) @ north_east
    return np.concatenate([np.broadcast_to(positions[:, None], velocities.shape), velocities], axis=-1)


def _from_directions(early: Array, late: Array, times: Array) -> Array:
    """Circular orbits [tracklet, MOST_CIRCLES + 1, 6], from pairs of optical points [tracklet, pair].

    The last is in the geostationary belt, where two solutions can lie too close together to be bracketed. It
    is NaN if another is there already.
    """

    def median_states(radii: Array) -> Array:
        states = circular_states(early.ravel(), late.ravel(), np.repeat(times, _PAIRS), radii, True)
        return np.nanmedian(states.reshape(-1, _PAIRS, MOST_CIRCLES, STATE_SIZE), axis=1)

    sensor_radii = np.linalg.norm(early["stations"][..., RECEIVER, :], axis=-1).reshape(-1, 1)
    anywhere = median_states(sensor_radii + _HEIGHTS)
    in_belt = median_states(np.tile(_BELT_RADII, (len(sensor_radii), 1)))[:, :1]
    from_belt = np.abs(np.linalg.norm(anywhere[..., POSITION], axis=-1) - GEO_RADIUS)
    in_belt[np.any(from_belt < 1e6, axis=1)] = np.nan
    return np.concatenate([anywhere, in_belt], axis=1)


@kernel
def _on_sphere(ray: Ray, radius: float) -> Vector:
    """Where a line of sight leaves a sphere about the Earth's centre, m."""
    observer, sight = ray
    return combine(1.0, observer, distance_to_sphere(observer, sight, radius), sight)


@kernel
def _rate_mismatch(early: Ray, late: Ray, seconds: float, radius: float) -> float:
    """The angular rate between two sightings at this radius, over that of a circular orbit, less one.

    The orbit's rate is that of its argument of latitude, n (1 + ¾ J2 (R/r)² (8 cos² i − 2)), as in eq. 1 of
    Huang et al. (2021).
    """
    first, second = _on_sphere(early, radius), _on_sphere(late, radius)
    normal = cross(first, second)
    cos_inclination_squared = normal[2] ** 2 / dot(normal, normal)
    j2_factor = 1 + 0.75 * EARTH_J2 * (EARTH_RADIUS / radius) ** 2 * (8 * cos_inclination_squared - 2)
    angle = math.atan2(norm(normal), dot(first, second))
    return angle / (seconds * j2_factor * math.sqrt(EARTH_MU / radius**3)) - 1


@kernel
def _set_circular_state(early: Ray, late: Ray, radius: float, seconds: float, out: Array) -> None:
    """Fill `out` [6] with the state, `seconds` after the first sighting, on the circle through both."""
    first = _on_sphere(early, radius)
    ahead = cross(unit(cross(first, _on_sphere(late, radius))), first)
    motion = math.sqrt(EARTH_MU / radius**3)
    cos, sin = math.cos(motion * seconds), math.sin(motion * seconds)
    for axis in range(3):
        out[axis] = cos * first[axis] + sin * ahead[axis]
        out[VELOCITY.start + axis] = motion * (cos * ahead[axis] - sin * first[axis])


@kernel
def circular_states(early: Array, late: Array, times: Array, radii: Array, nearest: bool) -> Array:
    """The states [pair, MOST_CIRCLES, 6], at `times` [pair], of circular orbits through two optical points.

    They are bracketed between the rising `radii` [pair, step] m and found by bisection. The outermost is
    first, and NaN pads the rest. With `nearest`, a pair that has none gets the radius that comes closest to
    one.
    """
    states = np.full((len(early), MOST_CIRCLES, STATE_SIZE), np.nan)
    for n in range(len(early)):
        first = vector(early[n].stations[RECEIVER]), vector(early[n].direction)
        second = vector(late[n].stations[RECEIVER]), vector(late[n].direction)
        interval, seconds = late[n].time - early[n].time, times[n] - early[n].time
        count, least, closest, outer_mismatch = 0, math.inf, math.nan, math.nan
        for k in range(radii.shape[1] - 1, -1, -1):
            radius = radii[n, k]
            mismatch = _rate_mismatch(first, second, interval, radius)
            if abs(mismatch) < least:
                least, closest = abs(mismatch), radius
            if mismatch * outer_mismatch < 0 and count < MOST_CIRCLES:
                width = radii[n, k + 1] - radius
                while width > _RADIUS_TOLERANCE:
                    width /= 2
                    if _rate_mismatch(first, second, interval, radius + width) * mismatch > 0:
                        radius += width
                _set_circular_state(first, second, radius, seconds, states[n, count])
                count += 1
            outer_mismatch = mismatch
        if nearest and count == 0:
            _set_circular_state(first, second, closest, seconds, states[n, 0])
    return states
