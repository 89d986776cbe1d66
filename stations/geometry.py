"""Where a radar's two stations are, and how they move, around one epoch."""

from dataclasses import dataclass
from functools import cached_property, lru_cache

import numpy as np
from numpy.typing import ArrayLike

from stations.arrays import Array, cross, powers, unit_vectors
from stations.constants import EARTH_FLATTENING
from stations.earth import Earth
from stations.sites import Site
from stations.time import Epoch

_TERMS = 7
"""Of the Taylor series in time."""
_SPIN_BASELINE = 30.0
"""The angular velocity is the mean over this long on each side of the epoch, s."""


@lru_cache(maxsize=4096)
def orientation(earth: Earth, epoch: Epoch) -> tuple[Array, Array]:
    """Give the rotation from the Earth-fixed frame to the GCRS, [3, 3], and the angular velocity, [3]."""
    before, now, after = earth.rotation(epoch, [-_SPIN_BASELINE, 0.0, _SPIN_BASELINE])
    turn = after @ before.T
    sine = (turn - turn.T)[[2, 0, 1], [1, 2, 0]] / 2  # along the axis of the turn
    size = np.linalg.norm(sine)
    return now, sine / size * np.arcsin(size) / (2 * _SPIN_BASELINE)


@dataclass(frozen=True, eq=False)
class Geometry:
    """The stations at an epoch, in the GCRS, rotating rigidly with the Earth.

    Within a minute of the epoch this follows skyfield to 10 µm.
    """

    transmitter: Array
    """The transmitter's position, [3] m."""
    receiver: Array
    """The receiver's position, [3] m."""
    horizon: Array
    """The unit vectors of the receiver's east, north and up, as rows, [3, 3]."""
    spin: Array
    """The Earth's angular velocity, [3] rad/s."""

    @classmethod
    def at(cls, epoch: Epoch, transmitter: Site, receiver: Site, earth: Earth | None = None) -> "Geometry":
        """Place two sites in the GCRS.

        Args:
            epoch: The time at which the positions hold.
            transmitter: The transmitter's site.
            receiver: The receiver's site, which is the same for a monostatic radar.
            earth: The Earth's orientation; by default the built-in one.

        Returns:
            The stations at that epoch.
        """
        now, spin = orientation(earth or Earth(), epoch)
        return cls(now @ transmitter.position, now @ receiver.position, receiver.horizon @ now.T, spin)

    @cached_property
    def baseline(self) -> float:
        """The distance between the stations, m."""
        return float(np.linalg.norm(self.transmitter - self.receiver))

    @cached_property
    def pole(self) -> Array:
        """The unit vector of the Earth's axis, [3]."""
        return self.spin / np.linalg.norm(self.spin)

    @cached_property
    def series(self) -> Array:
        """Taylor coefficients in time of transmitter, receiver, east, north and up, [5, term, 3].

        Term k of the two positions is in m/sᵏ. Each is the cross product of the spin and the one before, over
        k.
        """
        terms = [np.vstack([self.transmitter, self.receiver, self.horizon])]
        for k in range(1, _TERMS):
            terms.append(cross(self.spin, terms[-1]) / k)
        return np.stack(terms, axis=1)

    def vertical(self, positions: Array) -> Array:
        """Give the local vertical, which is the ellipsoid's upward normal.

        Args:
            positions: GCRS positions on or near the ground, [..., 3] m.

        Returns:
            GCRS unit vectors, [..., 3].
        """
        polar_stretch = (1 - EARTH_FLATTENING) ** -2 - 1
        normal = positions + polar_stretch * (positions @ self.pole)[..., None] * self.pole
        return unit_vectors(normal)

    def after(self, seconds: ArrayLike, which: int | slice = slice(None)) -> Array:
        """Give the stations and the receiver's axes at other times.

        Args:
            seconds: Times from the epoch, [time] s.
            which: An index or a slice among transmitter, receiver, east, north and up; by default all five.

        Returns:
            The positions in m and the axes as unit vectors, [5, time, 3], or [time, 3] for one index.
        """
        return powers(seconds, _TERMS) @ self.series[which]
