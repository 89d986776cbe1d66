"""The inertial frame in which orbits are propagated and fitted."""

from dataclasses import dataclass
from functools import cached_property, lru_cache

import numpy as np
import scipy

from stations import Epoch
from stations.arrays import Array
from stations.earth import sidereal_angle, teme_to_gcrs

POLE = np.array([0.0, 0.0, 1.0])
"""The Earth's axis in an `InertialFrame`."""
_MJD_ORIGIN = 2_400_000.5


@dataclass(frozen=True, eq=False)
class InertialFrame:
    """Fixed axes whose z is the Earth's pole at an epoch. Times in it are seconds from that epoch."""

    epoch: Epoch
    pole: Array | None = None
    """A GCRS unit vector [3] for the z axis. By default the axes are those of SGP4 (TEME) at the epoch."""

    @cached_property
    def to_gcrs(self) -> Array:
        """The rotation [3, 3] of a column vector from this frame to the GCRS."""
        if self.pole is not None:
            return scipy.spatial.transform.Rotation.align_vectors(self.pole, POLE)[0].as_matrix()
        return np.ascontiguousarray(teme_to_gcrs(self.epoch, 0.0)[0])

    @cached_property
    def states_to_gcrs(self) -> Array:
        """The same for a state, [6, 6]."""
        return np.kron(np.eye(2), self.to_gcrs)

    @cached_property
    def greenwich_angle(self) -> float:
        """The angle from TEME's x axis to the Greenwich meridian at the epoch, rad."""
        return float(sidereal_angle(self.epoch, 0.0)[0])

    @cached_property
    def modified_julian_date(self) -> float:
        """That of the epoch in UTC, days."""
        whole, fraction = self.epoch.julian_date()
        return whole - _MJD_ORIGIN + fraction


frame_at = lru_cache(maxsize=256)(InertialFrame)
"""The frame of an epoch. All who ask for the same one share the forces' tables."""
