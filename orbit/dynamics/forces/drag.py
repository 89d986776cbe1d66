"""Atmospheric drag."""

from dataclasses import dataclass

from orbit.dynamics.atmosphere import density, height_at
from orbit.dynamics.forces.base import NEAR, CompiledForce, add, position_velocity
from orbit.dynamics.frame import InertialFrame
from orbit.dynamics.space_weather import SpaceWeather
from orbit.dynamics.tables import Span
from orbit.dynamics.thermosphere import density_at, density_table
from orbit.parameters import Parameter
from orbit.vectors import Vector, dot, minus, norm, scaled
from stations.arrays import Array
from stations.compiling import kernel
from stations.constants import EARTH_SPIN
from stations.time import DAY

DRAG, DRAG_RATE = "drag_m2_kg", "drag_rate_m2_kg_day"
_DAILY_CHANGE = 0.1
"""The sigma of the coefficient's change in a day, over that of the coefficient."""
_RISE = 100.0
"""Over which the density's gradient is taken, m."""


@kernel
def airspeed(position: Vector, velocity: Vector) -> Vector:
    """The velocity through air that turns with the Earth."""
    return minus(velocity, (-EARTH_SPIN * position[1], EARTH_SPIN * position[0], 0.0))


class Drag(CompiledForce):
    """−½ ρ (C_D A/m) |w| w, where w is the `airspeed`, in air whose density depends only on the height.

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
            wind = airspeed(position, velocity)
            coefficient = values[0, satellite] + values[1, satellite] * days
            air = density(height_at(norm(position), position[2]))
            add(total, satellite, -coefficient * air * norm(wind) / 2, wind)


@dataclass(frozen=True)
class ThermosphericDrag(CompiledForce):
    """The same in the air of NRLMSISE-00. `coefficient` is C_D A/m, m²/kg, with a prior of `sigma`."""

    weather: SpaceWeather
    coefficient: float
    sigma: float = 0.0
    name = "drag (NRLMSISE-00)"

    @property
    def parameters(self) -> tuple[Parameter]:  # type: ignore[override]
        """The coefficient."""
        return (Parameter(DRAG, self.coefficient, self.sigma, scale=1e-5),)

    def _constants(self, frame: InertialFrame, span: Span) -> Array:
        return density_table(self.weather, frame, span)

    @staticmethod
    def _accumulate(seconds: float, states: Array, values: Array, constants: Array, total: Array) -> None:
        first, _ = position_velocity(states, 0)
        own, radius = density_at(constants, seconds, first), norm(first)
        above = density_at(constants, seconds, scaled(1 + _RISE / radius, first)) if len(states) > 1 else own
        for satellite in range(len(states) if own else 0):
            position, velocity = position_velocity(states, satellite)
            offset, wind = minus(position, first), airspeed(position, velocity)
            if dot(offset, offset) < NEAR**2:
                air = own + (above - own) * dot(offset, first) / (radius * _RISE)
            else:
                air = density_at(constants, seconds, position)
            add(total, satellite, -values[0, satellite] * air * norm(wind) / 2, wind)
