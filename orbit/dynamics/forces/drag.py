"""Atmospheric drag."""

from orbit.dynamics.atmosphere import density, height_at
from orbit.dynamics.forces.base import CompiledForce, add, position_velocity
from orbit.parameters import Parameter
from orbit.vectors import minus, norm
from stations.arrays import Array
from stations.constants import EARTH_SPIN
from stations.time import DAY

DRAG, DRAG_RATE = "drag_m2_kg", "drag_rate_m2_kg_day"
_DAILY_CHANGE = 0.1
"""The sigma of the coefficient's change in a day, over that of the coefficient."""


class Drag(CompiledForce):
    """−½ ρ (C_D A/m) |w| w, where w is the velocity through air that turns with the Earth.

    `coefficient` is C_D A/m, m²/kg, at the frame's epoch. Its rate stands for the changes of the real air.
    """

    name = "drag"

    def __init__(self, coefficient: float = 0.0, sigma: float = 0.0) -> None:
        self.parameters = (
            Parameter(DRAG, coefficient, sigma, scale=1e-6),
            Parameter(DRAG_RATE, 0.0, _DAILY_CHANGE * sigma, scale=1e-7),
        )

    @staticmethod
    def _accumulate(seconds: float, states: Array, values: Array, constants: Array, total: Array) -> None:
        days = seconds / DAY
        for satellite in range(len(states)):
            position, velocity = position_velocity(states, satellite)
            x, y, z = position
            wind = minus(velocity, (-EARTH_SPIN * y, EARTH_SPIN * x, 0.0))
            coefficient = values[0, satellite] + values[1, satellite] * days
            air = density(height_at(norm(position), z))
            add(total, satellite, -coefficient * air * norm(wind) / 2, wind)
