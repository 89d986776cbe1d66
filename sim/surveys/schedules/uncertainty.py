"""How uncertain each orbit is, as a scheduler reckons it: along the track, and growing with time.

An error δa of the semi-major axis is one of the energy, and puts the object 3 n δa t / 2 ahead or behind
after a time t. Drag shrinks the orbit at a rate a′, which moves the object by 3 n a′ t² / 4, and a share of
that is unknown. These and the error at the last tracklet are independent. The model ranks orbits; it is not
the covariance of any fit.
"""

from collections.abc import Sequence
from typing import NamedTuple

import numpy as np

from orbit import ElementSet, Trajectory
from orbit.dynamics.atmosphere import density
from orbit.dynamics.secular_drift import drag_decay
from sim.surveys.disturbed_orbits import undisturbed
from sim.surveys.fleet import Fleet
from stations import EARTH_MU, EARTH_RADIUS, Epoch
from stations.arrays import Array

TRACKLET_SIGMA = 100.0
"""Just after a tracklet, m."""
_AXIS_SIGMA = 10.0
"""Of the semi-major axis, m."""
_DRAG_SIGMA = 0.3
"""Of the drag, as a share of itself."""
_SGP4_HEIGHT, _SGP4_FLOOR = 120e3, 78e3
"""In SGP4, ρ C_D A/m is 2 B* at the first height, and falls as the fourth power of that above the second."""
_DRAG_COEFFICIENT, _USUAL_AREA_TO_MASS = 2.2, 0.01


class ErrorGrowth(NamedTuple):
    """How the along-track sigma of each object grows. Each field is [object]."""

    known_at: Array
    """The epoch of its catalogued orbit, from the survey's start, s. It is never after that start."""
    linear: Array
    """From the error of its energy, m/s."""
    quadratic: Array
    """From the error of its drag, m/s²."""

    @classmethod
    def of(cls, objects: Sequence[Trajectory], start: Epoch, areas_to_mass: Array | None) -> "ErrorGrowth":
        """Take each object's drag from its area over its mass, m²/kg; or else from a positive B*."""
        objects = list(map(undisturbed, objects))
        perigee, eccentricity = Fleet(objects, start).shapes
        eccentricity = np.minimum(eccentricity, 0.99)
        axis = perigee / (1 - eccentricity)
        bstars = np.array([each._record.bstar if isinstance(each, ElementSet) else 0.0 for each in objects])
        heights = np.maximum(perigee - EARTH_RADIUS, _SGP4_HEIGHT)
        drag = 2 * bstars / EARTH_RADIUS * ((_SGP4_HEIGHT - _SGP4_FLOOR) / (heights - _SGP4_FLOOR)) ** 4
        ballistic = drag / np.array(list(map(density, heights)))
        ballistic[bstars <= 0] = _DRAG_COEFFICIENT * _USUAL_AREA_TO_MASS
        if areas_to_mass is not None:
            ballistic = _DRAG_COEFFICIENT * areas_to_mass
        sinking = axis * ballistic * np.array(list(map(drag_decay, axis, eccentricity)))
        motion = np.sqrt(EARTH_MU / axis**3)
        known_at = np.minimum([each.epoch - start for each in objects], 0.0)
        return cls(known_at, 1.5 * motion * _AXIS_SIGMA, 0.75 * motion * _DRAG_SIGMA * sinking)

    def sigma(self, places: Array, last_seen: Array, time: float) -> Array:
        """Give the sigmas, m, at a time, s, of some objects whose last tracklets were at `last_seen`, s."""
        age = np.maximum(time - np.maximum(last_seen, self.known_at[places]), 0)
        return np.sqrt(
            TRACKLET_SIGMA**2 + age**2 * (self.linear[places] ** 2 + (self.quadratic[places] * age) ** 2)
        )
