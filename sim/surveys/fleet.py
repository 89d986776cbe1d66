"""Many objects propagated together, in SGP4's frame (TEME) and in a frame that rotates with the Earth."""

import math
from collections.abc import Sequence
from functools import cached_property
from itertools import pairwise
from typing import NamedTuple

import numpy as np
from scipy.interpolate import CubicSpline

from orbit import Elements, ElementSet, Trajectory
from orbit.dynamics.atmosphere import LOWEST_HEIGHT
from orbit.ephemerides.integrated import IntegratedOrbit
from orbit.ephemerides.trajectory import DecayedError
from stations import EARTH_MU, EARTH_RADIUS, Earth, Epoch, Geometry, Site
from stations.arrays import Array
from stations.earth import sidereal_angle, teme_to_gcrs
from stations.time import DAY, warn_of_leap_second

_POLAR_RADIUS = 6_356_752.0
_BACK_TO_EPOCH = np.geomspace(0.01, 1, 12) - 1
"""The times at which an element set is checked for a decay before the fleet's epoch, in units of its age."""
_HOURS = 3600.0 * np.arange(-8, 36)
ROUNDEST = 0.05
"""Only an orbit of a lower eccentricity manoeuvres, since Hill's solution is for a circular one."""


class OrbitShapes(NamedTuple):
    """The perigee radius, m, and the eccentricity of each object of a fleet, each [object]."""

    perigee: Array
    eccentricity: Array

    @property
    def apogee(self) -> Array:
        """The apogee radius, [object] m. It is huge, but finite, for an open orbit."""
        return self.perigee * (1 + self.eccentricity) / np.maximum(1 - self.eccentricity, 1e-9)

    @property
    def greatest_speed(self) -> Array:
        """The speed at perigee, [object] m/s."""
        return np.sqrt(EARTH_MU * (1 + self.eccentricity) / self.perigee)


def state_near(target: Trajectory, epoch: Epoch) -> Array:
    """Give a GCRS state [6] that shows an orbit's shape at an epoch. An integrated one gives its first."""
    return np.array(target.state) if isinstance(target, IntegratedOrbit) else target.series(epoch)[:2].ravel()


class Fleet:
    """The positions of many objects at seconds from `epoch`.

    `burns` gives the manoeuvres of some objects, by their places: the time, s, and along-track m/s, [burn,
    2]. SGP4 is called directly and its frame is kept, because a survey needs millions of positions. The
    rotating frame turns about TEME's pole at the constant rate `spin`, rad/s.
    """

    def __init__(
        self, objects: Sequence[Trajectory], epoch: Epoch, burns: dict[int, Array] | None = None
    ) -> None:
        self.objects, self.epoch, self._burns = objects, epoch, burns or {}
        self._records = [each._record if isinstance(each, ElementSet) else None for each in objects]
        self._whole, self._fraction = epoch.julian_date()
        times = [each.epoch for each in objects if isinstance(each, ElementSet)]
        if times:
            warn_of_leap_second(min(*times, epoch), max(*times, epoch + DAY))
        start, end = sidereal_angle(epoch, [0.0, DAY])
        self._angle = start
        self.spin = (math.tau + (end - start + math.pi) % math.tau - math.pi) / DAY

    def reaches_far(self, index: int | np.integer) -> bool:
        """Tell whether the object at this place can be propagated well beyond a survey."""
        return isinstance(self.objects[int(index)], ElementSet | IntegratedOrbit)

    @cached_property
    def shapes(self) -> OrbitShapes:
        """The shapes of the orbits, with no perigee under the ground."""
        perigee, eccentricity = np.empty((2, len(self.objects)))
        for index, (target, record) in enumerate(zip(self.objects, self._records, strict=True)):
            if record:
                perigee[index], eccentricity[index] = (1 + record.altp) * EARTH_RADIUS, record.ecco
            else:
                elements = Elements.from_state(state_near(target, self.epoch))
                perigee[index], eccentricity[index] = elements.perigee_radius, elements.eccentricity
        return OrbitShapes(np.maximum(perigee, EARTH_RADIUS), eccentricity)

    @property
    def pole(self) -> Array:
        """The Earth's axis at the epoch, as a GCRS unit vector."""
        return teme_to_gcrs(self.epoch, 0.0)[0] @ [0, 0, 1]

    def teme(self, index: int, seconds: Array) -> Array:
        """Give one object's TEME positions, [time, 3] m, with NaN where it cannot be propagated."""
        record, radius_factor = self._records[index], None
        if index in self._burns and self.shapes.eccentricity[index] < ROUNDEST:
            seconds, radius_factor = self._after_burns(index, seconds)
        if record is None:
            try:
                positions = self.objects[index].positions(self.epoch, seconds)
            except DecayedError:
                return np.full((len(seconds), 3), np.nan)
            positions = np.einsum("nji,nj->ni", self._to_gcrs(seconds), positions)
        else:
            codes, positions, _ = record.sgp4_array(
                np.full(len(seconds), self._whole), self._fraction + seconds / DAY
            )
            positions *= 1e3
            positions[codes != 0] = np.nan
        return positions if radius_factor is None else positions * radius_factor[:, None]

    @cached_property
    def _rotations(self) -> CubicSpline:
        return CubicSpline(_HOURS, teme_to_gcrs(self.epoch, _HOURS))

    def _to_gcrs(self, seconds: Array) -> Array:
        """Give the rotations from TEME, [time, 3, 3]. Those of the fleet's day are worked out once."""
        if _HOURS[0] <= seconds.min() and seconds.max() <= _HOURS[-1]:
            return np.asarray(self._rotations(seconds))
        return teme_to_gcrs(self.epoch, seconds)

    def _after_burns(self, index: int, seconds: Array) -> tuple[Array, Array]:
        """Give the times on the orbit without its burns, [time] s, and the factors on its radius, [time].

        This is Hill's solution for an along-track burn Δv, a time t ago: the object leads by (4 sin nt − 3nt)
        Δv/n, and is higher by 2 (1 − cos nt) Δv/n. The simulator keeps its own formula, because SGP4 cannot
        take a burn, and so that the truth does not share the estimators' propagator.
        """
        radius = self.shapes.perigee[index] / (1 - self.shapes.eccentricity[index])
        mean_motion = math.sqrt(EARTH_MU / radius**3)
        times, speeds = self._burns[index].T
        angle = mean_motion * np.maximum(seconds[:, None] - times, 0)
        relative_burns = speeds / (mean_motion * radius)
        lead = (4 * np.sin(angle) - 3 * angle) @ relative_burns / mean_motion
        return seconds + lead, 1 + 2 * (1 - np.cos(angle)) @ relative_burns

    def grid(self, indices: Array, seconds: Array) -> tuple[Array, Array]:
        """Give positions in the rotating frame, [object, time, 3] m, and whether each object stays in orbit.

        Long after a decay SGP4 gives nonsense with no error code, so the time since its epoch is checked too.
        """
        positions = np.empty((len(indices), len(_BACK_TO_EPOCH) + len(seconds), 3))
        for row, index in enumerate(indices):
            record = self._records[index]
            days = self._whole - record.jdsatepoch + self._fraction - record.jdsatepochF if record else 0.0
            positions[row] = self.teme(index, np.concatenate([DAY * days * _BACK_TO_EPOCH, seconds]))
        radius_squared = np.einsum("oti,oti->ot", positions, positions)
        above_air = radius_squared.min(axis=1) > (_POLAR_RADIUS + LOWEST_HEIGHT) ** 2
        in_orbit = above_air & (radius_squared.max(axis=1) < (2 * self.shapes.apogee[indices]) ** 2)
        return self.turned(positions[:, len(_BACK_TO_EPOCH) :], seconds), in_orbit

    def scattered(self, owners: Array, seconds: Array) -> Array:
        """Give TEME positions, [n, ..., 3] m, at `seconds`, [n, ...], of the objects `owners`, [n].

        Each run of one owner is propagated in one call.
        """
        positions = np.empty((*seconds.shape, 3))
        edges = np.flatnonzero(np.diff(owners, prepend=-1, append=-1))
        for start, stop in pairwise(edges):
            run = seconds[start:stop]
            positions[start:stop] = self.teme(owners[start], run.ravel()).reshape(*run.shape, 3)
        return positions

    def turned(self, vectors: Array, seconds: Array) -> Array:
        """Express TEME vectors, [..., 3], along the rotating frame's axes at `seconds`, [...]."""
        angle = self._angle + self.spin * seconds
        cos, sin = np.cos(angle), np.sin(angle)
        x, y, z = np.moveaxis(vectors, -1, 0)
        return np.stack([cos * x + sin * y, cos * y - sin * x, z], axis=-1)

    def geometry(self, transmitter: Site, receiver: Site, earth: Earth) -> Geometry:
        """Give the stations in the rotating frame, where they stand still, so that it holds at any time."""
        fixed_to_teme = teme_to_gcrs(self.epoch, 0.0)[0].T @ earth.rotation(self.epoch)[0]
        axes = self.turned(fixed_to_teme.T, np.zeros(()))
        spin = np.array([0, 0, self.spin])
        return Geometry(transmitter.position @ axes, receiver.position @ axes, receiver.horizon @ axes, spin)
