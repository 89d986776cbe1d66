"""Telescopes on the ground or in orbit: where they are and point, and what they can see."""

import math
from dataclasses import dataclass
from typing import NamedTuple

import numpy as np

from orbit import Trajectory
from sim.surveys.fleet import Fleet
from sim.surveys.populations import uniform_by_id
from sim.surveys.visibility import Windows
from stations import EARTH_RADIUS, SPEED_OF_LIGHT, Earth, Epoch, Site
from stations.arrays import Array, run_ends, unit_vectors
from stations.constants import EARTH_SPIN, GEO_RADIUS
from stations.earth import teme_to_gcrs
from stations.luminaries import sun_positions
from stations.sky import UP, celestial_direction, direction

_COARSE_STEP = 300.0
"""The search for passes starts from stretches of this length, s."""
_DECAY_CHECKS = 25
"""At how many times in the span each object must be in orbit."""
_LIGHT_TIME_ITERATIONS = 3
_LONGITUDE_STREAM, _LATITUDE_STREAM = 2**31 + 4, 2**31 + 5
# Upper bounds on a telescope's own speed, m/s, and on the rate at which its horizon turns, rad/s.
_GROUND_MOTION = 500.0, EARTH_SPIN
_ORBITAL_MOTION = 8e3, 1.3e-3


class FixedPointing(NamedTuple):
    """A direction that is held, rad. In orbit, azimuth runs from the direction of flight to the right."""

    azimuth: float
    elevation: float


class BeltStares(NamedTuple):
    """One stare after another, each at a random Earth-fixed point in a band about the geostationary belt."""

    ticks: int
    """How many points each stare gives."""
    reach: float
    """How far east or west of the telescope the point may lie, rad."""
    width: float
    """Of the band, in latitude, rad."""
    seed: int


@dataclass(frozen=True, eq=False)
class Telescope:
    """An optical sensor. Angles are in radians."""

    place: Site | Trajectory
    earth: Earth
    pointing: FixedPointing | BeltStares | None
    """With None it tracks whatever it can see."""
    field: float
    """The side of the square field of view."""
    min_elevation: float
    """On the ground, it sees nothing lower."""
    sun_depression: float
    """On the ground, the Sun must be this far below the horizon."""
    sun_exclusion: float
    """It sees nothing nearer to the Sun."""
    limb_height: float
    """In orbit, it sees nothing through the air below this height, m."""

    def positions(self, epoch: Epoch, seconds: Array) -> Array:
        """Give its position in the GCRS at seconds from an epoch, [time, 3] m."""
        if isinstance(self.place, Site):
            return self.earth.rotation(epoch, seconds) @ self.place.position
        return self.place.positions(epoch, seconds)

    def horizons(self, epoch: Epoch, seconds: Array) -> Array:
        """Give east, north and up as GCRS rows, [time, 3, 3]; in orbit, right, ahead and up."""
        if isinstance(self.place, Site):
            return self.place.horizon @ np.swapaxes(self.earth.rotation(epoch, seconds), 1, 2)
        up = unit_vectors(self.place.positions(epoch, seconds))
        right = unit_vectors(np.cross(self.place.positions(epoch, seconds + 1), up))
        return np.stack([right, np.cross(up, right), up], axis=1)

    def lines_of_sight(self, fleet: Fleet, owners: Array, seconds: Array) -> tuple[Array, Array]:
        """Give its position at reception and the vector to where the light left, each [point, 3] GCRS m."""
        position = self.positions(fleet.epoch, seconds)
        to_gcrs = teme_to_gcrs(fleet.epoch, seconds)
        delay = np.zeros(len(seconds))
        for _ in range(_LIGHT_TIME_ITERATIONS):
            sight = np.einsum("nij,nj->ni", to_gcrs, fleet.scattered(owners, seconds - delay)) - position
            delay = np.nan_to_num(np.linalg.norm(sight, axis=1) / SPEED_OF_LIGHT)
        return position, sight


def _halved(pairs: Array, middles: Array) -> Array:
    """Split each pair (a, b), [n, 2], into (a, middle) and (middle, b), [2n, 2]."""
    starts, stops = pairs.T
    return np.column_stack([starts, middles, middles, stops]).reshape(-1, 2)


@dataclass(frozen=True, eq=False)
class TelescopeView:
    """What a telescope can see in one part of a survey.

    It looks at every *tick*: each `interval` seconds from the survey's start, which was `offset` seconds
    before the fleet's epoch.
    """

    telescope: Telescope
    interval: float
    offset: float

    def _seconds(self, ticks: Array) -> Array:
        return ticks * self.interval - self.offset

    def _field(self, epoch: Epoch, ticks: Array, position: Array, horizon: Array) -> Array | None:
        """Give the field's two sides and its axis as GCRS rows, [tick, 3, 3], or None when tracking."""
        pointing = self.telescope.pointing
        if pointing is None:
            return None
        if isinstance(pointing, FixedPointing):
            axis = direction(*pointing) @ horizon
            side = direction(pointing.azimuth + math.pi / 2, 0.0) @ horizon
        else:
            stare = ticks // pointing.ticks
            middle = self._seconds((stare + 0.5) * pointing.ticks)
            to_gcrs = teme_to_gcrs(epoch, 0.0)[0]
            x, y, _ = (self.telescope.positions(epoch, middle) @ to_gcrs).T
            east, north = (
                2 * uniform_by_id(stare, pointing.seed, stream) - 1
                for stream in (_LONGITUDE_STREAM, _LATITUDE_STREAM)
            )
            longitude = (
                np.arctan2(y, x) + pointing.reach * east + EARTH_SPIN * (self._seconds(ticks) - middle)
            )
            point = GEO_RADIUS * celestial_direction(longitude, pointing.width / 2 * north) @ to_gcrs.T
            axis = unit_vectors(point - position)
            side = unit_vectors(np.cross(to_gcrs @ [0, 0, 1], axis))
        return np.stack([side, np.cross(axis, side), axis], axis=1)

    def margins(self, fleet: Fleet, owners: Array, ticks: Array) -> Array:
        """Give by about how many metres each object is inside every limit, [n]; negative outside one.

        The Earth's shadow is a cylinder. `owners` and `ticks` are [n], and the owners come in runs.
        """
        telescope = self.telescope
        distinct, which = np.unique(ticks, return_inverse=True)
        seconds = self._seconds(distinct)
        position, horizon = (
            telescope.positions(fleet.epoch, seconds),
            telescope.horizons(fleet.epoch, seconds),
        )
        sun = unit_vectors(sun_positions(fleet.epoch, seconds))[which]
        field = self._field(fleet.epoch, distinct, position, horizon)
        to_gcrs = teme_to_gcrs(fleet.epoch, seconds)[which]
        target = np.einsum("nij,nj->ni", to_gcrs, fleet.scattered(owners, seconds[which]))
        position, up = position[which], horizon[which, UP]
        sight = target - position
        distance = np.linalg.norm(sight, axis=1)
        from_shadow_axis = target - np.minimum(np.vecdot(target, sun), 0)[:, None] * sun
        sunlit = np.linalg.norm(from_shadow_axis, axis=1) - EARTH_RADIUS
        limits = [sunlit, distance * math.cos(telescope.sun_exclusion) - np.vecdot(sight, sun)]
        if isinstance(telescope.place, Site):
            dark = -math.sin(telescope.sun_depression) - np.vecdot(sun, up)
            limits += [np.vecdot(sight, up) - distance * math.sin(telescope.min_elevation), GEO_RADIUS * dark]
        else:
            lowest = position + np.clip(-np.vecdot(position, sight) / distance**2, 0, 1)[:, None] * sight
            limits.append(np.linalg.norm(lowest, axis=1) - EARTH_RADIUS - telescope.limb_height)
        if field is not None:
            x, y, z = np.einsum("nij,nj->in", field[which], sight)
            limits.append(
                z * math.sin(telescope.field / 2) - np.maximum(abs(x), abs(y)) * math.cos(telescope.field / 2)
            )
        return np.nan_to_num(np.min(limits, axis=0), nan=-1e12)

    def windows(self, fleet: Fleet, duration: float) -> Windows:
        """Find every pass within `duration` seconds of the fleet's epoch.

        Stretches of ticks are halved until their margins are too great to change sign within them.
        """
        _, in_orbit = fleet.grid(np.arange(len(fleet.objects)), np.linspace(0, duration, _DECAY_CHECKS))
        first, last = (math.floor((self.offset + each) / self.interval) for each in (0, duration))
        pointing = self.telescope.pointing
        length = (
            pointing.ticks if isinstance(pointing, BeltStares) else max(int(_COARSE_STEP / self.interval), 1)
        )
        begins = np.arange(first // length * length, last + 1, length)
        edges = np.clip([begins, begins + length - 1], first, last)
        owners = np.repeat(np.flatnonzero(in_orbit), len(begins))
        ends = np.tile(edges, in_orbit.sum()).T  # the first and the last tick, [stretch, 2]
        margins = (
            self.margins(fleet, np.repeat(owners, 2), ends.ravel()).reshape(-1, 2) if len(owners) else ends
        )
        rates, inside = self._margin_rates(fleet), []
        while True:
            steps = np.ptp(ends, axis=1)
            greatest_change = rates[owners] * steps * self.interval
            settled = (margins.prod(axis=1) > 0) & (np.abs(margins.sum(axis=1)) > greatest_change)
            settled |= steps < 2
            ends_in_view = np.where(margins >= 0, ends, ends[:, ::-1])
            inside.append(np.column_stack([owners, ends_in_view])[settled & (margins.max(axis=1) >= 0)])
            owners, ends, margins = owners[~settled], ends[~settled], margins[~settled]
            if not len(owners):
                return self._merged(np.vstack(inside), duration, np.flatnonzero(~in_orbit)).after(
                    fleet.births
                )
            middle = ends.sum(axis=1) // 2
            ends, margins = _halved(ends, middle), _halved(margins, self.margins(fleet, owners, middle))
            owners = np.repeat(owners, 2)

    def _margin_rates(self, fleet: Fleet) -> Array:
        """Bound the rate at which each object's margin can change, [object] m/s."""
        speed, angular_rate = _GROUND_MOTION if isinstance(self.telescope.place, Site) else _ORBITAL_MOTION
        if isinstance(self.telescope.pointing, BeltStares):
            angular_rate = speed / (GEO_RADIUS - 2 * EARTH_RADIUS) + EARTH_SPIN
        furthest = np.maximum(fleet.shapes.apogee, GEO_RADIUS) + 2 * EARTH_RADIUS
        return 2 * (fleet.shapes.greatest_speed + speed) + angular_rate * furthest

    def _merged(self, stretches: Array, duration: float, decayed: Array) -> Windows:
        """Join stretches that touch, [stretch, 3] as owner, first tick and last, unless a stare ends."""
        owner, start, stop = stretches[np.lexsort(stretches.T[::-1])].T
        joined = (owner[1:] == owner[:-1]) & (start[1:] <= stop[:-1] + 1)
        if isinstance(pointing := self.telescope.pointing, BeltStares):
            joined &= start[1:] // pointing.ticks == stop[:-1] // pointing.ticks
        first, last = run_ends(joined, len(owner))
        begin, end = np.clip(self._seconds(np.array([start[first] - 0.25, stop[last] + 0.25])), 0, duration)
        return Windows(owner[first], begin, end, decayed)
