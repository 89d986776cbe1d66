"""The attraction of the Sun and the Moon, and the pressure of the Sun's radiation."""

import math
from dataclasses import dataclass
from functools import lru_cache

import numpy as np

from orbit.dynamics.forces.base import CompiledForce, add, position_velocity
from orbit.dynamics.frame import InertialFrame
from orbit.dynamics.tables import SEGMENT, Span, tabulated, vector_at
from orbit.parameters import Parameter
from orbit.vectors import Vector, combine, dot, minus, norm, unit
from stations import EARTH_RADIUS
from stations.arrays import Array
from stations.compiling import kernel
from stations.luminaries import ASTRONOMICAL_UNIT, MOON_MU, SUN_MU, SUN_RADIUS, sun_and_moon

RADIATION = "radiation_m2_kg"
SOLAR_PRESSURE = 4.56e-6
"""At one astronomical unit, N/m²."""
_SUN, _MOON, _WIDTH = 0, 3, 6
"""The columns of their table."""
_LOOK_AHEAD = 0.1
"""Over which the approach to the shadow is measured, s."""
_APPROACH = 0.75
"""A step goes this share of the way to the shadow's edge, since the path there is curved."""
_SHORTEST_STEP = 2e-7
"""At the shadow's edge, s for each metre of radius. That is about a sixth of the time in the penumbra."""


@lru_cache(maxsize=512)
def _positions(frame: InertialFrame, span: Span) -> Array:
    def rows(seconds: Array) -> Array:
        return np.stack(sun_and_moon(frame.epoch, seconds), axis=1) @ frame.to_gcrs

    return tabulated(rows, span, SEGMENT, margin=2)


class _FromSunAndMoon(CompiledForce):
    """A force whose constants are the table of their positions."""

    def _constants(self, frame: InertialFrame, span: Span) -> Array:
        return _positions(frame, span)


@dataclass(frozen=True)
class ThirdBodies(_FromSunAndMoon):
    """The Sun and the Moon. A body at b gives μ ((b − r)/|b − r|³ − b/|b|³), as it pulls the Earth too."""

    name = "Sun and Moon"

    @staticmethod
    def _accumulate(seconds: float, states: Array, values: Array, constants: Array, total: Array) -> None:
        for mu, column in ((SUN_MU, _SUN), (MOON_MU, _MOON)):
            body = vector_at(constants, _WIDTH, column, seconds)
            on_earth = mu / norm(body) ** 3
            for satellite in range(len(states)):
                towards = minus(body, position_velocity(states, satellite)[0])
                add(total, satellite, 1.0, combine(mu / norm(towards) ** 3, towards, -on_earth, body))


@dataclass(frozen=True)
class _Radiation(_FromSunAndMoon):
    """The pressure on a sphere. `coefficient` is C_R A/m, m²/kg, and `sigma` is that of its prior."""

    coefficient: float = 0.0
    sigma: float = 0.0

    @property
    def parameters(self) -> tuple[Parameter]:  # type: ignore[override]
        """The coefficient."""
        return (Parameter(RADIATION, self.coefficient, self.sigma, scale=1e-3),)


class RadiationPressure(_Radiation):
    """P C_R A/m away from the Sun, with no shadow."""

    name = "radiation pressure"

    @staticmethod
    def _accumulate(seconds: float, states: Array, values: Array, constants: Array, total: Array) -> None:
        sun = vector_at(constants, _WIDTH, _SUN, seconds)
        pressure = SOLAR_PRESSURE / norm(sun)
        for satellite in range(len(states)):
            add(total, satellite, -pressure * values[0, satellite], sun)


@kernel
def _discs(position: Vector, sun: Vector) -> tuple[float, float, float]:
    """The angular radii of the Sun and of the Earth from a position, and the angle between them, rad."""
    towards = minus(sun, position)
    apart = math.acos(min(max(-dot(unit(towards), unit(position)), -1.0), 1.0))
    return math.asin(SUN_RADIUS / norm(towards)), math.asin(min(EARTH_RADIUS / norm(position), 1.0)), apart


@kernel
def sunlit_share(position: Vector, sun: Vector) -> float:
    """The share of the Sun's disc that a spherical Earth leaves uncovered."""
    own, earth, apart = _discs(position, sun)
    if apart >= own + earth:
        return 1.0
    if apart <= abs(earth - own):
        return max(1 - (earth / own) ** 2, 0.0)
    to_chord = (apart**2 + own**2 - earth**2) / (2 * apart)
    half_chord = math.sqrt(max(own**2 - to_chord**2, 0.0))
    sectors = own**2 * math.atan2(half_chord, to_chord) + earth**2 * math.atan2(half_chord, apart - to_chord)
    return 1 - (sectors - apart * half_chord) / (math.pi * own**2)


class ShadowedRadiationPressure(_Radiation):
    """P C_R A/m away from the Sun, falling with the square of the distance, and dimmed by the Earth's shadow.

    All of a batch are dimmed as the first is, since the steps end at the edges of its penumbra.
    """

    name = "radiation pressure with the Earth's shadow"

    @staticmethod
    def _accumulate(seconds: float, states: Array, values: Array, constants: Array, total: Array) -> None:
        first, sun = position_velocity(states, 0)[0], vector_at(constants, _WIDTH, _SUN, seconds)
        away = minus(first, sun)
        pressure = sunlit_share(first, sun) * SOLAR_PRESSURE * ASTRONOMICAL_UNIT**2 / norm(away) ** 3
        for satellite in range(len(states)):
            add(total, satellite, pressure * values[0, satellite], away)

    @staticmethod
    def _limit_step(seconds: float, states: Array, values: Array, constants: Array, longest: Array) -> None:
        position, velocity = position_velocity(states, 0)
        sun = vector_at(constants, _WIDTH, _SUN, seconds)
        own, earth, apart = _discs(position, sun)
        _, later_earth, later_apart = _discs(combine(1.0, position, _LOOK_AHEAD, velocity), sun)
        rate = ((later_apart - later_earth) - (apart - earth)) / _LOOK_AHEAD * longest[0, 1]
        for edge in (own, -own):
            until = (edge - (apart - earth)) / rate
            if until > 0:
                longest[0, 0] = min(longest[0, 0], max(_APPROACH * until, _SHORTEST_STEP * norm(position)))
