"""What limits a sensor's pointing, and which stations point together."""

import math
from collections.abc import Callable
from dataclasses import dataclass

import numpy as np
from numba.extending import register_jitable

from sim.surveys.fleet import Fleet
from sim.surveys.optics import Telescope
from stations import Earth, Site
from stations.arrays import Array
from stations.earth import teme_to_gcrs


@dataclass(frozen=True, eq=False)
class Mount:
    """An antenna or a telescope. It turns in azimuth and in elevation at once, each by the shorter way."""

    name: str
    """What messages call it."""
    place: Site | Telescope
    """Its site, or a telescope in orbit."""
    rate: float = math.inf
    """How fast each axis turns, rad/s."""
    settling: float = 0.0
    """How long it needs after a turn before it observes, s."""
    duty: float = 1.0
    """The greatest share of any duty window for which it may observe."""

    def sight(self, fleet: Fleet, earth: Earth) -> Callable[[Array, Array], Array]:
        """Give what turns TEME positions [..., 3] m at seconds [...] into its own east, north and up."""
        place = self.place
        if isinstance(place, Site):
            site = fleet.geometry(place, place, earth)
            return lambda positions, seconds: (
                (fleet.turned(positions, seconds) - site.receiver) @ site.horizon.T
            )

        def from_orbit(positions: Array, seconds: Array) -> Array:
            times = seconds.ravel()
            targets = np.einsum("nij,nj->ni", teme_to_gcrs(fleet.epoch, times), positions.reshape(-1, 3))
            vectors = targets - place.positions(fleet.epoch, times)
            return np.vecdot(place.horizons(fleet.epoch, times), vectors[:, None]).reshape(positions.shape)

        return from_orbit


def in_a_sentence(name: str) -> str:
    """Put "the" before the name of a mount that is only its kind."""
    return f"the {name}" if name in ("transmitter", "receiver", "telescope") else name


@dataclass(frozen=True, eq=False)
class PointingGroup:
    """A transmitter with the receivers that hear it, or one telescope. It follows one object at a time."""

    mounts: tuple[Mount, ...]
    sensors: tuple[int, ...]
    """The number in the survey of each of its receivers, or of its telescope."""
    links: Array
    """For each sensor, the index of the mount that transmits and of the one that receives, [sensor, 2]."""
    dwell: float
    """How long each point takes, s. The point's time is the middle of that."""
    duty_window: float
    """The length of the sliding window over which a mount's duty is held, s."""
    earth: Earth

    @property
    def rates(self) -> Array:
        """How fast each mount turns, [mount] rad/s."""
        return np.array([each.rate for each in self.mounts])

    @property
    def needs(self) -> Array:
        """Which mounts each sensor needs, Boolean [sensor, mount]."""
        return (self.links[:, :, None] == np.arange(len(self.mounts))).any(axis=1)


@register_jitable
def turn_angle(azimuth: Array, elevation: Array, to_azimuth: Array, to_elevation: Array) -> Array:
    """Give the angle through which the axis with further to go must turn, rad. Azimuths lie within a turn."""
    around = np.abs(to_azimuth - azimuth)
    return np.maximum(np.minimum(around, math.tau - around), np.abs(to_elevation - elevation))
