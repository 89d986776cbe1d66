"""Many objects propagated together, in SGP4's frame (TEME) and in a frame that rotates with the Earth."""

import math
from collections.abc import Sequence
from functools import cached_property
from itertools import pairwise
from typing import NamedTuple

import numpy as np
import scipy

from orbit import Elements, ElementSet, Trajectory
from orbit.dynamics.atmosphere import LOWEST_HEIGHT
from orbit.ephemerides.integrated import IntegratedOrbit
from orbit.ephemerides.trajectory import DecayedError
from sim.surveys.disturbed_orbits import DisturbedOrbit, undisturbed
from stations import EARTH_MU, EARTH_RADIUS, Earth, Epoch, Geometry, Site
from stations.arrays import Array
from stations.earth import sidereal_angle, teme_to_gcrs
from stations.time import DAY, warn_of_leap_second

_POLAR_RADIUS = 6_356_752.0
_BACK_TO_EPOCH = np.geomspace(0.01, 1, 12) - 1
"""The times at which an element set is checked for a decay before the fleet's epoch, in units of its age."""
_HOURS = 3600.0 * np.arange(-8, 36)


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


def orbit_shape(target: Trajectory, epoch: Epoch) -> tuple[float, float, float]:
    """Give the heights of perigee and apogee, m, and the inclination, rad, before any burn or thrust.

    Those of a fragment are as it leaves its parent.
    """
    given = undisturbed(target)
    if isinstance(target, DisturbedOrbit) and target.ejection:
        elements = Elements.from_state(target.states_until(target.ejection.time)[-1])
    elif isinstance(given, ElementSet):
        return given.shape
    else:
        elements = Elements.from_state(state_near(given, epoch))
    apogee = 2 * elements.semi_major_axis - elements.perigee_radius if elements.eccentricity < 1 else math.inf
    return elements.perigee_radius - EARTH_RADIUS, apogee - EARTH_RADIUS, elements.inclination


class Fleet:
    """The positions of many objects at seconds from `epoch`.

    SGP4 is called directly and its frame is kept, because a survey needs millions of positions. The rotating
    frame turns about TEME's pole at the constant rate `spin`, rad/s.
    """

    def __init__(self, objects: Sequence[Trajectory], epoch: Epoch) -> None:
        self.objects, self.epoch = objects, epoch
        self._disturbed = {
            index: each for index, each in enumerate(objects) if isinstance(each, DisturbedOrbit)
        }
        given = list(map(undisturbed, objects))
        self._records = [each._record if isinstance(each, ElementSet) else None for each in given]
        self._whole, self._fraction = epoch.julian_date()
        times = [each.epoch for each in given if isinstance(each, ElementSet)]
        if times:
            warn_of_leap_second(min(*times, epoch), max(*times, epoch + DAY))
        start, end = sidereal_angle(epoch, [0.0, DAY])
        self._angle = start
        self.spin = (math.tau + (end - start + math.pi) % math.tau - math.pi) / DAY

    def reaches_far(self, index: int | np.integer) -> bool:
        """Tell whether the object at this place can be propagated well beyond a survey."""
        return isinstance(undisturbed(self.objects[int(index)]), ElementSet | IntegratedOrbit)

    @cached_property
    def shapes(self) -> OrbitShapes:
        """The shapes of the orbits, with no perigee under the ground. Each spans what events make of it."""
        perigee, eccentricity = np.empty((2, len(self.objects)))
        for index, (target, record) in enumerate(zip(self.objects, self._records, strict=True)):
            states = [] if record else [state_near(undisturbed(target), self.epoch)]
            if isinstance(target, DisturbedOrbit):
                states += target.states_until(self.epoch - target.origin + _HOURS[-1])
            shapes = [((1 + record.altp) * EARTH_RADIUS, record.ecco)] if record else []
            shapes += [(each.perigee_radius, each.eccentricity) for each in map(Elements.from_state, states)]
            perigee[index], eccentricity[index] = shapes[0]
            if len(shapes) > 1:
                several = OrbitShapes(*np.transpose(shapes))
                perigee[index], apogee = several.perigee.min(), several.apogee.max()
                eccentricity[index] = (apogee - perigee[index]) / (apogee + perigee[index])
        return OrbitShapes(np.maximum(perigee, EARTH_RADIUS), eccentricity)

    @cached_property
    def births(self) -> Array:
        """When each object comes to be, [object] s. It is minus infinity for all but fragments."""
        births = np.full(len(self.objects), -np.inf)
        for index, each in self._disturbed.items():
            if each.ejection:
                births[index] = each.ejection.time - (self.epoch - each.origin)
        return births

    def jumps(self, first: float, last: float) -> Array:
        """Give the sum of the sizes of each object's jumps in velocity between two times, [object] m/s."""
        jumps = np.zeros(len(self.objects))
        for index, each in self._disturbed.items():
            offset = self.epoch - each.origin
            jumps[index] = sum(
                math.hypot(*change) for time, change in each.impulses if first <= time - offset <= last
            )
        return jumps

    def teme(self, index: int, seconds: Array, moments: Array | None = None) -> Array:
        """Give one object's TEME positions, [time, 3] m, with NaN where it cannot be propagated.

        `DisturbedOrbit.positions` explains `moments`.
        """
        record, disturbed = self._records[index], self._disturbed.get(index)
        if record and not (
            disturbed and disturbed.starts[0] <= self.epoch - disturbed.origin + seconds.max()
        ):
            codes, positions, _ = record.sgp4_array(
                np.full(len(seconds), self._whole), self._fraction + seconds / DAY
            )
            positions *= 1e3
            positions[codes != 0] = np.nan
            return np.asarray(positions)
        try:
            if disturbed:
                positions = disturbed.positions(self.epoch, seconds, moments)
            else:
                positions = self.objects[index].positions(self.epoch, seconds)
        except DecayedError:
            return np.full((len(seconds), 3), np.nan)
        return np.asarray(np.einsum("nji,nj->ni", self._to_gcrs(seconds), positions))

    @cached_property
    def _rotations(self) -> "scipy.interpolate.CubicSpline":
        return scipy.interpolate.CubicSpline(_HOURS, teme_to_gcrs(self.epoch, _HOURS))

    def _to_gcrs(self, seconds: Array) -> Array:
        """Give the rotations from TEME, [time, 3, 3]. Those of the fleet's day are worked out once."""
        if _HOURS[0] <= seconds.min() and seconds.max() <= _HOURS[-1]:
            return np.asarray(self._rotations(seconds))
        return teme_to_gcrs(self.epoch, seconds)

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

    def scattered(self, owners: Array, seconds: Array, moments: Array | None = None) -> Array:
        """Give TEME positions, [n, ..., 3] m, at `seconds`, [n, ...], of the objects `owners`, [n].

        Each run of one owner is propagated in one call. With `moments`, [n] s, each row follows the motion
        that holds at its moment, and no event bends it.
        """
        positions = np.empty((*seconds.shape, 3))
        edges = np.flatnonzero(np.diff(owners, prepend=-1, append=-1))
        for start, stop in pairwise(edges):
            run = seconds[start:stop]
            held = None if moments is None else np.repeat(moments[start:stop], run[0].size)
            positions[start:stop] = self.teme(owners[start], run.ravel(), held).reshape(*run.shape, 3)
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
