"""First guesses at an arc's state, from pairs of its points."""

import math
import warnings

import numpy as np

from orbit.measurements.located import LocatedTracklets, has_direction, positions_of
from orbit.vectors import Vector, cross, dot, mix, norm, unit, vector
from stations import EARTH_J2, EARTH_MU, EARTH_RADIUS
from stations.arrays import Array
from stations.compiling import kernel
from stations.constants import GEO_RADIUS

ROOTS = 3
_PAIRS, _HEADINGS = 7, 8
_BELT = GEO_RADIUS + np.linspace(-5e5, 5e5, 3)
_HEIGHTS = np.geomspace(30e3, 1.5e8, 70)
"""Above the sensor, at which a circular orbit is sought."""


def first_guesses(arcs: LocatedTracklets, lost: Array) -> Array:
    """States [arc, guess, 6] at the middle points, padded with NaN.

    Each is the median over several pairs of points, so that a stray one does no harm. Arcs that are `lost`
    have angles too poor to show the heading, and get a guess for each of several.
    """
    guesses = np.full((len(arcs), 1 + _HEADINGS, 6), np.nan)
    whole = has_direction(arcs.points) & ((arcs.points["ranges"][:, 0] > 0) | ~arcs.ranged[arcs.owner])
    usable, time = arcs.with_points(whole), arcs.middles["time"]
    for ranged in (True, False):
        mine = np.flatnonzero((arcs.ranged == ranged) & (usable.counts > 0))
        counts = usable.counts[mine, None]
        first = usable.edges[mine, None] + np.arange(_PAIRS) * (counts - counts // 2) // _PAIRS
        early = usable.points[first]
        late = usable.points[first + counts // 2]
        with warnings.catch_warnings(), np.errstate(all="ignore"):
            warnings.simplefilter("ignore", RuntimeWarning)  # of medians over nothing
            if ranged:
                guesses[mine, 0] = np.nanmedian(_between(early, late, time[mine, None]), axis=1)
                astray = mine[lost[mine]]
                guesses[astray, 1:] = _around(usable.select(astray).middles)
            else:
                guesses[mine, : ROOTS + 1] = _circles(early, late, time[mine])
    return guesses


def _circles(early: Array, late: Array, time: Array) -> Array:
    """The last guess is in the geostationary belt, where two roots can lie too close together to be found."""
    radii = np.linalg.norm(early["stations"][..., 1, :], axis=-1).ravel()[:, None] + _HEIGHTS
    anywhere, belt = (
        np.nanmedian(
            circular_states(early.ravel(), late.ravel(), np.repeat(time, _PAIRS), each, True).reshape(
                -1, _PAIRS, ROOTS, 6
            ),
            axis=1,
        )
        for each in (radii, np.tile(_BELT, (len(radii), 1)))
    )
    belt[np.any(np.abs(np.linalg.norm(anywhere[..., :3], axis=-1) - GEO_RADIUS) < 1e6, axis=1)] = np.nan
    return np.concatenate([anywhere, belt[:, :1]], axis=1)


def _between(early: Array, late: Array, time: Array) -> Array:
    """By harmonic motion, which is exact on a circle."""
    (first, start), (second, stop) = positions_of(early), positions_of(late)
    motion = np.sqrt(EARTH_MU / ((np.linalg.norm(first, axis=-1) + np.linalg.norm(second, axis=-1)) / 2) ** 3)
    after, before, whole = (motion * each for each in (stop - time, time - start, stop - start))
    position = np.sin(after)[..., None] * first + np.sin(before)[..., None] * second
    velocity = motion[..., None] * (np.cos(before)[..., None] * second - np.cos(after)[..., None] * first)
    return (
        np.concatenate([position, velocity], axis=-1) / np.where(whole > 0, np.sin(whole), np.nan)[..., None]
    )


def _around(points: Array) -> Array:
    """Level flight at the circular speed, in every direction."""
    position = positions_of(points)[0]
    headings = math.tau * (np.arange(_HEADINGS) + 0.3) / _HEADINGS
    east = np.cross([0, 0, 1], position)
    axes = np.stack([np.cross(position, east), east], axis=1)
    axes *= np.sqrt(EARTH_MU / np.linalg.norm(position, axis=-1))[:, None, None] / np.linalg.norm(
        axes, axis=-1, keepdims=True
    )
    velocity = np.column_stack([np.cos(headings), np.sin(headings)]) @ axes
    return np.concatenate([np.broadcast_to(position[:, None], velocity.shape), velocity], axis=-1)


@kernel
def on_sphere(observer: Vector, sight: Vector, radius: float) -> Vector:
    """Where a line of sight leaves a sphere about the Earth's centre."""
    along = dot(observer, sight)
    return mix(1.0, observer, math.sqrt(along**2 + radius**2 - dot(observer, observer)) - along, sight)


@kernel
def _lag(rays: tuple[Vector, Vector, Vector, Vector], seconds: float, radius: float) -> float:
    """By what share the two points are further apart than a circular orbit goes, with J2; Huang's eq. 1."""
    first, second = on_sphere(rays[0], rays[1], radius), on_sphere(rays[2], rays[3], radius)
    normal = cross(first, second)
    oblate = 1 + 0.75 * EARTH_J2 * (EARTH_RADIUS / radius) ** 2 * (
        8 * normal[2] ** 2 / dot(normal, normal) - 2
    )
    return (
        math.atan2(norm(normal), dot(first, second)) / (seconds * oblate * math.sqrt(EARTH_MU / radius**3))
        - 1
    )


@kernel
def circular_states(early: Array, late: Array, times: Array, radii: Array, nearest: bool) -> Array:
    """The circular orbits through each pair of sightings, outermost first, as
    states [pair, ROOTS, 6] at `times`.

    They are sought between the `radii` [pair, step]. With `nearest`, a pair that
    has none gets the best of those.
    """
    states = np.full((len(early), ROOTS, 6), np.nan)
    for n in range(len(early)):
        a, b, count, least, best, before = early[n], late[n], 0, math.inf, math.nan, math.nan
        rays = vector(a.stations[1]), vector(a.direction), vector(b.stations[1]), vector(b.direction)
        for k in range(radii.shape[1] - 1, -2, -1):
            radius = best if nearest and not count else math.nan
            if k >= 0:
                lag = _lag(rays, b.time - a.time, radii[n, k])
                radius = math.nan
                least, best = (abs(lag), radii[n, k]) if abs(lag) < least else (least, best)
                if lag * before < 0:
                    radius, width = radii[n, k], radii[n, k + 1] - radii[n, k]
                    while width > 1.0:
                        width /= 2
                        radius += width * (_lag(rays, b.time - a.time, radius + width) * lag > 0)
                before = lag
            if radius > 0 and count < ROOTS:
                first = on_sphere(rays[0], rays[1], radius)
                ahead = cross(unit(cross(first, on_sphere(rays[2], rays[3], radius))), first)
                motion = math.sqrt(EARTH_MU / radius**3)
                cos, sin = math.cos(motion * (times[n] - a.time)), math.sin(motion * (times[n] - a.time))
                for axis in range(3):
                    states[n, count, axis] = cos * first[axis] + sin * ahead[axis]
                    states[n, count, 3 + axis] = motion * (cos * ahead[axis] - sin * first[axis])
                count += 1
    return states
