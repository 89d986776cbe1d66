"""Telescopes on the ground or in orbit: where they are and point, and what they can see."""

import math
from collections.abc import Sequence
from dataclasses import dataclass

import numpy as np

from orbit import MeanElements, Trajectory
from orbit.dynamics.mean_theory import secular_rates
from sim.surveys.fleet import Fleet
from sim.surveys.populations import uniform_by_id
from sim.surveys.visibility import Windows
from stations import EARTH_MU, EARTH_RADIUS, SPEED_OF_LIGHT, Earth, Epoch, InputError, Site
from stations.arrays import Array
from stations.constants import EARTH_SPIN, GEO_RADIUS
from stations.earth import teme_to_gcrs
from stations.luminaries import sun_positions
from stations.sky import celestial_direction, direction
from stations.time import DAY

_YEAR, _COARSE = 365.2422 * DAY, 300.0
_ALONG, _ACROSS = 2**31 + 4, 2**31 + 5


def circular_orbit(epoch: Epoch, height: float, inclination: float | None, node_hours: float) -> MeanElements:
    """At its ascending node, whose local solar time is given; with no inclination, Sun-synchronous."""
    radius = EARTH_RADIUS + height
    if inclination is None:
        if (cosine := math.tau / _YEAR / secular_rates(radius, 0.0, 1.0)[0]) < -0.9:
            raise InputError(f"no orbit at {height / 1e3:,.0f} km is Sun-synchronous; give inclination_deg")
        inclination = math.acos(cosine)
    x, y, _ = sun_positions(epoch, np.zeros(1))[0] @ teme_to_gcrs(epoch, 0.0)[0]
    node = (math.atan2(y, x) + math.tau * (node_hours - 12) / 24) % math.tau
    return MeanElements(0, epoch, math.sqrt(EARTH_MU / radius**3), 0.0, inclination, node, 0.0, 0.0)


@dataclass(frozen=True)
class Stares:
    """One after another, each on a point that turns with the Earth, drawn from a
    band about the geostationary belt."""

    ticks: int
    """How many points each gives."""
    reach: float
    """How far east or west of the telescope the point may lie, rad."""
    width: float
    """Of the band, in latitude."""
    seed: int


@dataclass(frozen=True, eq=False)
class Telescope:
    """With no `aim` it follows whatever it can see. Angles are radians."""

    place: Site | Trajectory
    earth: Earth
    aim: tuple[float, float] | Stares | None
    """Or an azimuth and an elevation; in orbit, azimuth runs from the flight's direction to the right."""
    field: float
    """The side of the square field."""
    min_elevation: float
    sun_depression: float
    sun_exclusion: float
    limb_height: float

    def positions(self, epoch: Epoch, seconds: Array) -> Array:
        """In the GCRS, [time, 3]."""
        if isinstance(self.place, Site):
            return self.earth.rotation(epoch, seconds) @ self.place.position
        return self.place.positions(epoch, seconds)

    def horizons(self, epoch: Epoch, seconds: Array) -> Array:
        """East, north and up as rows, [time, 3, 3]; in orbit, right, ahead and up."""
        if isinstance(self.place, Site):
            return self.place.horizon @ np.swapaxes(self.earth.rotation(epoch, seconds), 1, 2)
        up = _unit(self.place.positions(epoch, seconds))
        right = _unit(np.cross(self.place.positions(epoch, seconds + 1), up))
        return np.stack([right, np.cross(up, right), up], axis=1)


def _unit(vectors: Array) -> Array:
    return vectors / np.linalg.norm(vectors, axis=-1, keepdims=True)


def _dot(a: Array, b: Array) -> Array:
    return np.einsum("...i,...i", a, b)


@dataclass(frozen=True, eq=False)
class Watch:
    """A telescope through one part of a survey. It looks at every *tick*: each `interval` from the survey's
    start, which was `offset` seconds before the fleet's epoch."""

    telescope: Telescope
    interval: float
    offset: float

    def _seconds(self, ticks: Array) -> Array:
        return ticks * self.interval - self.offset

    def _field(self, epoch: Epoch, ticks: Array, position: Array, horizon: Array) -> Array | None:
        """Its two sides and its axis as rows, [tick, 3, 3]."""
        aim = self.telescope.aim
        if aim is None:
            return None
        if not isinstance(aim, Stares):
            axis = direction(*aim) @ horizon
            side = direction(aim[0] + math.pi / 2, 0.0) @ horizon
            return np.stack([side, np.cross(axis, side), axis], axis=1)
        stare = ticks // aim.ticks
        middle = self._seconds((stare + 0.5) * aim.ticks)
        turn = teme_to_gcrs(epoch, 0.0)[0]
        x, y, _ = (self.telescope.positions(epoch, middle) @ turn).T
        along, across = (2 * uniform_by_id(stare, aim.seed, purpose) - 1 for purpose in (_ALONG, _ACROSS))
        longitude = np.arctan2(y, x) + aim.reach * along + EARTH_SPIN * (self._seconds(ticks) - middle)
        axis = _unit(GEO_RADIUS * celestial_direction(longitude, aim.width / 2 * across) @ turn.T - position)
        side = _unit(np.cross(turn[:, 2], axis))
        return np.stack([side, np.cross(axis, side), axis], axis=1)

    def margins(self, fleet: Fleet, owners: Array, ticks: Array) -> Array:
        """By about how many metres each object is inside every limit; negative outside one.

        `owners` come in runs.
        """
        keys = self.telescope
        each, which = np.unique(ticks, return_inverse=True)
        seconds = self._seconds(each)
        position, horizon = keys.positions(fleet.epoch, seconds), keys.horizons(fleet.epoch, seconds)
        sun = _unit(sun_positions(fleet.epoch, seconds))[which]
        field = self._field(fleet.epoch, each, position, horizon)
        target = np.einsum(
            "nij,nj->ni", teme_to_gcrs(fleet.epoch, seconds)[which], fleet.scattered(owners, seconds[which])
        )
        position, up = position[which], horizon[which, 2]
        sight = target - position
        distance = np.linalg.norm(sight, axis=1)
        shadow = (
            np.linalg.norm(target - np.minimum(_dot(target, sun), 0)[:, None] * sun, axis=1) - EARTH_RADIUS
        )
        limits = [shadow, distance * math.cos(keys.sun_exclusion) - _dot(sight, sun)]
        if isinstance(keys.place, Site):
            dark = -math.sin(keys.sun_depression) - _dot(sun, up)
            limits += [_dot(sight, up) - distance * math.sin(keys.min_elevation), GEO_RADIUS * dark]
        else:
            nearest = position + np.clip(-_dot(position, sight) / distance**2, 0, 1)[:, None] * sight
            limits.append(np.linalg.norm(nearest, axis=1) - EARTH_RADIUS - keys.limb_height)
        if field is not None:
            x, y, z = np.einsum("nij,nj->in", field[which], sight)
            limits.append(
                z * math.sin(keys.field / 2) - np.maximum(abs(x), abs(y)) * math.cos(keys.field / 2)
            )
        return np.nan_to_num(np.min(limits, axis=0), nan=-1e12)

    def windows(self, fleet: Fleet, duration: float) -> Windows:
        """Stretches of ticks are halved until their margins are too great to change sign within them."""
        flying = fleet.grid(np.arange(len(fleet.objects)), np.linspace(0, duration, 25))[1]
        first, last = (math.floor((self.offset + each) / self.interval) for each in (0, duration))
        aim = self.telescope.aim
        length = aim.ticks if isinstance(aim, Stares) else max(int(_COARSE / self.interval), 1)
        begins = np.arange(first // length * length, last + 1, length)
        edges = np.clip([begins, begins + length - 1], first, last)
        owners = np.repeat(np.flatnonzero(flying), len(begins))
        ends = np.tile(edges, flying.sum()).T
        margins = (
            self.margins(fleet, np.repeat(owners, 2), ends.ravel()).reshape(-1, 2) if len(owners) else ends
        )
        speeds, inside = self._speeds(fleet), []
        while True:
            steps = ends[:, 1] - ends[:, 0]
            known = (margins.prod(axis=1) > 0) & (
                np.abs(margins.sum(axis=1)) > speeds[owners] * steps * self.interval
            )
            known |= steps < 2
            seen = np.where(margins >= 0, ends, ends[:, ::-1])
            inside.append(np.column_stack([owners, seen])[known & (margins.max(axis=1) >= 0)])
            owners, ends, margins = owners[~known], ends[~known], margins[~known]
            if not len(owners):
                return self._merged(np.vstack(inside), duration, np.flatnonzero(~flying))
            middle = ends.sum(axis=1) // 2
            halves = [
                np.column_stack([pair[:, 0], mid, mid, pair[:, 1]])
                for pair, mid in ((ends, middle), (margins, self.margins(fleet, owners, middle)))
            ]
            owners = np.repeat(owners, 2)
            ends = halves[0].reshape(-1, 2)
            margins = halves[1].reshape(-1, 2)

    def _speeds(self, fleet: Fleet) -> Array:
        """For each object, the fastest that its margin can change."""
        perigee, eccentricity = fleet.orbits.T
        own, turning = (500.0, EARTH_SPIN) if isinstance(self.telescope.place, Site) else (8e3, 1.3e-3)
        reach = np.maximum(perigee * (1 + eccentricity) / (1 - eccentricity), GEO_RADIUS) + 2 * EARTH_RADIUS
        turning = (
            own / (GEO_RADIUS - 2 * EARTH_RADIUS) + EARTH_SPIN
            if isinstance(self.telescope.aim, Stares)
            else turning
        )
        return 2 * (np.sqrt(EARTH_MU * (1 + eccentricity) / perigee) + own) + turning * reach

    def _merged(self, stretches: Array, duration: float, decayed: Array) -> Windows:
        owner, start, stop = stretches[np.lexsort(stretches.T[::-1])].T
        joined = (owner[1:] == owner[:-1]) & (start[1:] <= stop[:-1] + 1)
        if isinstance(aim := self.telescope.aim, Stares):
            joined &= start[1:] // aim.ticks == stop[:-1] // aim.ticks
        first = ~np.append(False, joined)[: len(owner)]
        last = ~np.append(joined, False)[: len(owner)]
        begin, end = np.clip(self._seconds(np.array([start[first] - 0.25, stop[last] + 0.25])), 0, duration)
        return Windows(owner[first], begin, end, decayed)

    def sights(self, fleet: Fleet, owners: Array, seconds: Array) -> Sequence[Array]:
        """In the GCRS: the telescope at reception, and the vector from there to where
        the light left the object."""
        position = self.telescope.positions(fleet.epoch, seconds)
        turn = teme_to_gcrs(fleet.epoch, seconds)
        delay = np.zeros(len(seconds))
        for _ in range(3):
            sight = np.einsum("nij,nj->ni", turn, fleet.scattered(owners, seconds - delay)) - position
            delay = np.nan_to_num(np.linalg.norm(sight, axis=1) / SPEED_OF_LIGHT)
        return position, sight
