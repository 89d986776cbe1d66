"""The attraction of the Sun and the Moon, and the pressure of the Sun's radiation."""

import numpy as np

from orbit.dynamics.forces.base import CompiledForce, add, position_velocity
from orbit.dynamics.frame import InertialFrame
from orbit.parameters import Parameter
from orbit.vectors import Vector, combine, dot, minus, norm, vector
from stations.arrays import Array
from stations.compiling import kernel
from stations.luminaries import CENTURY, MOON_MU, SUN_MU, centuries, moon_at, sun_at

_SOLAR_PRESSURE = 4.56e-6
"""At the Earth's distance, N/m²."""


def _axes_and_date(frame: InertialFrame) -> Array:
    """The frame's three axes in the GCRS, and then its epoch in centuries from J2000, [10]."""
    return np.append(frame.to_gcrs.T, centuries(frame.epoch))


@kernel
def _date(axes_and_date: Array, seconds: float) -> float:
    return axes_and_date[-1] + seconds / CENTURY


@kernel
def _in_frame(axes_and_date: Array, gcrs: Vector) -> Vector:
    x, y, z = vector(axes_and_date, 0), vector(axes_and_date, 3), vector(axes_and_date, 6)
    return dot(x, gcrs), dot(y, gcrs), dot(z, gcrs)


class ThirdBodies(CompiledForce):
    """The Sun and the Moon. A body at b gives μ ((b − r)/|b − r|³ − b/|b|³), as it pulls the Earth too."""

    name = "Sun and Moon"

    def _constants(self, frame: InertialFrame) -> Array:
        return _axes_and_date(frame)

    @staticmethod
    def _accumulate(seconds: float, states: Array, values: Array, constants: Array, total: Array) -> None:
        date = _date(constants, seconds)
        for mu, gcrs in ((SUN_MU, sun_at(date)), (MOON_MU, moon_at(date))):
            body = _in_frame(constants, gcrs)
            on_earth = mu / norm(body) ** 3
            for satellite in range(len(states)):
                towards = minus(body, position_velocity(states, satellite)[0])
                add(total, satellite, 1.0, combine(mu / norm(towards) ** 3, towards, -on_earth, body))


class RadiationPressure(CompiledForce):
    """On a sphere, with no shadow: P C_R A/m away from the Sun. `coefficient` is C_R A/m, m²/kg."""

    name = "radiation pressure"

    def __init__(self, coefficient: float = 0.0, sigma: float = 0.0) -> None:
        self.parameters = (Parameter("radiation_m2_kg", coefficient, sigma, scale=1e-3),)

    def _constants(self, frame: InertialFrame) -> Array:
        return _axes_and_date(frame)

    @staticmethod
    def _accumulate(seconds: float, states: Array, values: Array, constants: Array, total: Array) -> None:
        sun = _in_frame(constants, sun_at(_date(constants, seconds)))
        pressure = _SOLAR_PRESSURE / norm(sun)
        for satellite in range(len(states)):
            add(total, satellite, -pressure * values[0, satellite], sun)
