"""What the troposphere and the ionosphere add to the points of a radar that does not correct for them."""

from dataclasses import dataclass

import numpy as np

from orbit.measurements.observation import Observation
from stations import Site, media
from stations.arrays import Array, taylor_basis
from stations.indices import ELEVATION, JERK, RANGE, RANGE_TO_JERK
from stations.sky import azimuth_elevation

_STENCIL = np.linspace(-1.0, 1.0, 5)
"""The times about a point from which the derivatives of a delay are taken, s."""


@dataclass(frozen=True)
class Media:
    """The true media over one transmitter and its receiver."""

    sites: tuple[Site, Site]
    refractivities: tuple[float, float]
    """At sea level under each of them, in N-units."""
    electron_content: float
    """In TEC units."""
    carrier: float
    """Hz."""

    def effects(self, observation: Observation) -> Array:
        """Give what is added to the six measurements of each point, [point, 6] in SI units and radians."""
        _, receiver = self.sites
        sight = taylor_basis(_STENCIL, observation.sight.shape[1]) @ observation.sight
        targets = receiver.position + sight @ receiver.horizon
        neutral, plasma = np.zeros((2, *sight.shape[:2]))
        for site, refractivity in zip(self.sites, self.refractivities, strict=True):
            leg = (targets - site.position) @ site.horizon.T
            (_, elevation), distance = azimuth_elevation(leg), np.linalg.norm(leg, axis=-1)
            delay, bending = refractivity * np.array(media.troposphere(elevation, distance, site.height))
            neutral += delay
            if self.electron_content:
                plasma += self.electron_content * media.ionosphere(elevation, distance, self.carrier)
        now, effects = len(_STENCIL) // 2, np.zeros((len(sight), ELEVATION + 1))
        derivatives = np.linalg.inv(taylor_basis(_STENCIL, len(_STENCIL)))[: JERK + 1]
        effects[:, RANGE_TO_JERK] = (neutral - plasma) @ derivatives.T
        effects[:, RANGE], effects[:, ELEVATION] = (neutral + plasma)[:, now], bending[:, now]
        return effects
