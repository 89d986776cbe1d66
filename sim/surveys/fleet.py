"""Many targets flown together, in SGP4's own frame and in one that turns with the Earth."""

import math
from collections.abc import Sequence
from functools import cached_property
from itertools import pairwise

import numpy as np

from orbit import Elements, ElementSet, Trajectory
from orbit.ephemerides.trajectory import LOWEST_HEIGHT, DecayedError
from stations import EARTH_MU, EARTH_RADIUS, Earth, Epoch, Geometry, Site
from stations.arrays import Array
from stations.earth import sidereal_angle, teme_to_gcrs
from stations.time import DAY, warn_of_leap_second

_POLAR_RADIUS = 6_356_752.0
_WAY = np.geomspace(0.01, 1, 12)
ROUNDEST = 0.05
"""Only an orbit of a lower eccentricity is manoeuvred."""


class Fleet:
    """Positions at seconds from `epoch`.

    `burns` gives, for some objects' places, times and along-track m/s.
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

    def is_element_set(self, index: int | np.integer) -> bool:
        return self._records[index] is not None

    @cached_property
    def orbits(self) -> Array:
        """The perigee radius and the eccentricity, [object, 2]."""
        found = np.empty((len(self.objects), 2))
        for index, (target, record) in enumerate(zip(self.objects, self._records, strict=True)):
            if record:
                found[index] = (1 + record.altp) * EARTH_RADIUS, record.ecco
            else:
                elements = Elements.from_state(target.series(self.epoch)[:2].ravel())
                found[index] = elements.perigee_radius, elements.eccentricity
        return np.maximum(found, [EARTH_RADIUS, 0])

    def teme(self, index: int, seconds: Array) -> Array:
        """One object's positions [time, 3], with NaN where it cannot be flown."""
        record, lift = self._records[index], None
        if index in self._burns and self.orbits[index, 1] < ROUNDEST:
            seconds, lift = self._after_burns(index, seconds)
        if record is None:
            try:
                positions = self.objects[index].positions(self.epoch, seconds)
            except DecayedError:
                return np.full((len(seconds), 3), np.nan)
            positions = np.einsum("nji,nj->ni", teme_to_gcrs(self.epoch, seconds), positions)
        else:
            codes, positions, _ = record.sgp4_array(
                np.full(len(seconds), self._whole), self._fraction + seconds / DAY
            )
            positions *= 1e3
            positions[codes != 0] = np.nan
        return positions if lift is None else positions * lift[:, None]

    def _after_burns(self, index: int, seconds: Array) -> tuple[Array, Array]:
        """Hill's solution, as a shift in time along the unburnt orbit and a factor on its radius."""
        radius = self.orbits[index, 0] / (1 - self.orbits[index, 1])
        motion = math.sqrt(EARTH_MU / radius**3)
        times, speeds = self._burns[index].T
        angle = motion * np.maximum(seconds[:, None] - times, 0)
        kicks = speeds / (motion * radius)
        return seconds + (4 * np.sin(angle) - 3 * angle) @ kicks / motion, 1 + 2 * (1 - np.cos(angle)) @ kicks

    def grid(self, indices: Array, seconds: Array) -> tuple[Array, Array]:
        """Turning-frame positions [object, time, 3], and whether each object is in orbit throughout.

        Long after a decay SGP4 gives nonsense with no error code, so the way from its epoch is checked too.
        """
        positions = np.empty((len(indices), len(_WAY) + len(seconds), 3))
        for row, index in enumerate(indices):
            record = self._records[index]
            age = (
                DAY * (self._whole - record.jdsatepoch + self._fraction - record.jdsatepochF)
                if record
                else 0.0
            )
            positions[row] = self.teme(index, np.concatenate([age * (_WAY - 1), seconds]))
        square = np.einsum("oti,oti->ot", positions, positions)
        perigee, eccentricity = self.orbits[indices].T
        apogee = perigee * (1 + eccentricity) / np.maximum(1 - eccentricity, 1e-9)
        flying = (square.min(axis=1) > (_POLAR_RADIUS + LOWEST_HEIGHT) ** 2) & (
            square.max(axis=1) < 4 * apogee**2
        )
        return self.turned(positions[:, len(_WAY) :], seconds), flying

    def scattered(self, owners: Array, seconds: Array) -> Array:
        """TEME positions [..., 3] at `seconds` [n, ...] of the objects `owners` [n], which come in runs."""
        positions = np.empty((*seconds.shape, 3))
        edges = np.flatnonzero(np.diff(owners, prepend=-1, append=-1))
        for start, stop in pairwise(edges):
            positions[start:stop] = self.teme(owners[start], seconds[start:stop].ravel()).reshape(
                positions[start:stop].shape
            )
        return positions

    def turned(self, vectors: Array, seconds: Array) -> Array:
        """TEME vectors [..., 3] along the turning frame's axes at `seconds`, which broadcast against them."""
        angle = self._angle + self.spin * seconds
        cos = np.cos(angle)
        sin = np.sin(angle)
        (x, y, z) = np.moveaxis(vectors, -1, 0)
        return np.stack([cos * x + sin * y, cos * y - sin * x, z], axis=-1)

    def geometry(self, transmitter: Site, receiver: Site, earth: Earth) -> Geometry:
        """The stations in the turning frame, where they stand still. It holds at any time."""
        axes = self.turned(
            (teme_to_gcrs(self.epoch, 0.0)[0].T @ earth.rotation(self.epoch)[0]).T, np.zeros(())
        )
        return Geometry(
            transmitter.position @ axes,
            receiver.position @ axes,
            receiver.horizon @ axes,
            np.array([0, 0, self.spin]),
        )
