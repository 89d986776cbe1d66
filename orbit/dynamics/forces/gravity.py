"""The Earth's gravity field: the central term, J2 to J4, and the ellipticity of the equator."""

import math
from dataclasses import dataclass

import numpy as np

from orbit.dynamics.forces.base import CompiledForce, add, position_velocity
from orbit.dynamics.frame import InertialFrame
from orbit.dynamics.tables import Span
from orbit.vectors import norm
from stations import EARTH_J2, EARTH_MU, EARTH_RADIUS
from stations.arrays import Array
from stations.constants import EARTH_J3, EARTH_J4, EARTH_SPIN

_C22, _S22 = 1.57446e-6, -9.03804e-7
"""Unnormalised."""


@dataclass(frozen=True)
class ZonalGravity(CompiledForce):
    """Central gravity with the zonal harmonics. `ZonalGravity(0, 0, 0)` is two-body motion.

    The potential is U = (μ/r) (1 − Σ Jₙ (R/r)ⁿ Pₙ(s)), where s is the sine of the latitude. The gradient of
    Pₙ(s)/rⁿ⁺¹ is (P′ₙ ẑ − P′ₙ₊₁ r̂)/rⁿ⁺².
    """

    j2: float = EARTH_J2
    """The coefficient of degree 2, dimensionless."""
    j3: float = EARTH_J3
    """The coefficient of degree 3, dimensionless."""
    j4: float = EARTH_J4
    """The coefficient of degree 4, dimensionless."""

    @property
    def name(self) -> str:
        """What a result calls the force: "two-body gravity", or the harmonics that are not zero."""
        terms = [f"J{degree}" for degree, value in enumerate((self.j2, self.j3, self.j4), 2) if value]
        return f"zonal gravity ({', '.join(terms)})" if terms else "two-body gravity"

    def _constants(self, frame: InertialFrame, span: Span) -> Array:
        return np.array([self.j2, self.j3, self.j4], float)

    @staticmethod
    def _accumulate(seconds: float, states: Array, values: Array, constants: Array, total: Array) -> None:
        j2, j3, j4 = constants
        for satellite in range(len(states)):
            position, _ = position_velocity(states, satellite)
            radius = norm(position)
            s = position[2] / radius
            ratio = EARTH_RADIUS / radius
            dp2 = 3 * s
            dp3 = 7.5 * s**2 - 1.5
            dp4 = 17.5 * s**3 - 7.5 * s
            dp5 = 39.375 * s**4 - 26.25 * s**2 + 1.875
            radial = ratio**2 * (j2 * dp3 + ratio * (j3 * dp4 + ratio * j4 * dp5)) - 1
            polar = ratio**2 * (j2 * dp2 + ratio * (j3 * dp3 + ratio * j4 * dp4))
            central = EARTH_MU / radius**2
            add(total, satellite, central * radial / radius, position)
            add(total, satellite, -central * polar, (0.0, 0.0, 1.0))


class SectoralGravity(CompiledForce):
    """The ellipticity of the equator, which moves geostationary orbits along the belt.

    The potential is U = 3 μ R² (C₂₂ (x² − y²) + 2 S₂₂ x y) / r⁵. The coefficients are turned with the Earth,
    so that x and y can be inertial.
    """

    name = "sectoral gravity (C22, S22)"

    def _constants(self, frame: InertialFrame, span: Span) -> Array:
        return np.array([frame.greenwich_angle])

    @staticmethod
    def _accumulate(seconds: float, states: Array, values: Array, constants: Array, total: Array) -> None:
        (greenwich_angle,) = constants
        turn = 2 * (greenwich_angle + EARTH_SPIN * seconds)
        c22 = _C22 * math.cos(turn) - _S22 * math.sin(turn)
        s22 = _C22 * math.sin(turn) + _S22 * math.cos(turn)
        for satellite in range(len(states)):
            position, _ = position_velocity(states, satellite)
            x, y, _ = position
            radius = norm(position)
            scale = 3 * EARTH_MU * EARTH_RADIUS**2 / radius**5
            harmonic = c22 * (x * x - y * y) + 2 * s22 * x * y
            add(total, satellite, 2 * scale, (c22 * x + s22 * y, s22 * x - c22 * y, 0.0))
            add(total, satellite, -5 * scale * harmonic / radius**2, position)
