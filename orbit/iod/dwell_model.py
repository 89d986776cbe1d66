"""The force model of a fit to dwells, and how large the forces are that it lacks."""

from dataclasses import dataclass

import numpy as np

from orbit.dynamics.atmosphere import dynamic_pressure
from orbit.dynamics.forces.base import ForceModel
from orbit.ephemerides.element_set import sgp4_error
from orbit.estimation.omissions import omitted_acceleration
from orbit.estimation.settings import UNMODELLED_ACCEL
from stations import EARTH_J2
from stations.arrays import Array

_DRAG_SIGMA = 0.03
"""Of C_D A/m, m²/kg, as it is spread over three axes."""


@dataclass(frozen=True)
class DwellModel:
    """The estimator's own forces. Nothing in it has to be that of the truth."""

    j2: float = EARTH_J2
    unmodelled_accel: float = UNMODELLED_ACCEL
    """The least sigma of the forces that the model lacks, m/s² on each axis."""
    forces: tuple[ForceModel, ...] = ()
    """A full model, in place of J2."""
    allows_for_drag: bool = False
    """Whether the sigma under J2 grows to the drag of a low orbit."""
    allows_for_sgp4: bool = False
    """Whether it grows to SGP4's error in an eccentric orbit."""

    def allowances(self, states: Array) -> Array:
        """The sigmas of the forces that are lacking at GCRS states [n, 6], [n] m/s² on each axis."""
        if self.forces:
            return np.hypot(self.unmodelled_accel, omitted_acceleration(self.forces, states))
        further = sgp4_error(states) if self.allows_for_sgp4 else np.zeros(len(states))
        if self.allows_for_drag:
            further = np.hypot(further, _DRAG_SIGMA * dynamic_pressure(states))
        return np.maximum(self.unmodelled_accel, further)
