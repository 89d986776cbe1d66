"""Numerical flight over days: J2 to J4, the equator's ellipticity, the Sun, the Moon, drag and sunlight."""

import math
from dataclasses import dataclass
from functools import cached_property

import numpy as np
from numpy.typing import ArrayLike
from scipy.integrate import DOP853

from orbit.ephemerides.trajectory import LOWEST_HEIGHT
from orbit.vectors import Vector, dot, minus, mix, norm, vector
from stations import EARTH_J2, EARTH_MU, EARTH_RADIUS, Epoch, InputError
from stations.arrays import Array
from stations.compiling import kernel
from stations.constants import EARTH_FLATTENING, EARTH_J3, EARTH_J4, EARTH_SPIN
from stations.earth import sidereal_angle, teme_to_gcrs
from stations.luminaries import CENTURY, MOON_MU, SUN_MU, centuries, moon_at, sun_at
from stations.time import DAY

FORCES = 4
"""What a body carries after its state: C_D A/m in m²/kg and its change in a day; C_R A/m; and a thrust along
its velocity, m/s²."""
LONGEST_FLIGHT = 366 * DAY
_C22, _S22, _SOLAR_PRESSURE = 1.57446e-6, -9.03804e-7, 4.56e-6
_HEIGHTS = 1e3 * np.array([80.0, 100, 120, 150, 200, 300, 400, 500, 600, 700, 800, 900, 1000, 5000])
_LOG_DENSITIES = np.log(
    [
        1.9e-5,
        5.3e-7,
        2.4e-8,
        2.07e-9,
        2.79e-10,
        2.42e-11,
        3.73e-12,
        6.97e-13,
        1.45e-13,
        3.61e-14,
        1.17e-14,
        5.25e-15,
        3.02e-15,
        1e-21,
    ]
)
"""kg/m³, of the CIRA-72 atmosphere at moderate solar activity."""
_STEP = 0.12
"""Radians of a circular orbit at the present radius."""
_A, _B, _C = (np.ascontiguousarray(each) for each in (DOP853.A, DOP853.B, DOP853.C))


@dataclass(frozen=True, eq=False)
class InertialFrame:
    """The axes of SGP4 at an epoch, held still: an inertial frame whose z axis is the Earth's pole then."""

    epoch: Epoch

    @cached_property
    def to_gcrs(self) -> Array:
        """A rotation, [3, 3]."""
        return np.ascontiguousarray(teme_to_gcrs(self.epoch, 0.0)[0])

    @cached_property
    def states_to_gcrs(self) -> Array:
        """[6, 6]."""
        return np.kron(np.eye(2), self.to_gcrs)

    @cached_property
    def _clock(self) -> tuple[float, float]:
        return centuries(self.epoch), float(sidereal_angle(self.epoch, 0.0)[0])

    def fly(self, bodies: Array, start: float, seconds: Array, zonal_only: bool = False) -> Array:
        """States [time, n, 6] of bodies [n, 6 + FORCES] that are given at `start`; NaN after a decay.

        All take the steps of the first, so that their differences are smooth.
        """
        states = np.empty((len(seconds), len(bodies), 6))
        order = np.argsort(np.abs(seconds - start))
        for side in (order[seconds[order] < start], order[seconds[order] >= start]):
            states[side] = _fly(
                bodies.copy(), float(start), seconds[side], self.to_gcrs, *self._clock, not zonal_only
            )
        return states


def propagate(
    epoch: Epoch,
    state: ArrayLike,
    seconds: ArrayLike,
    *,
    drag: float = 0.0,
    sunlight: float = 0.0,
    zonal_only: bool = False,
) -> Array:
    """GCRS states [time, 6] at `seconds` from the epoch of `state`.

    `drag` is C_D A/m and `sunlight` is C_R A/m, in m²/kg; there is no shadow. `zonal_only` leaves out the
    equator's ellipticity, the Sun and the Moon.
    """
    frame = InertialFrame(epoch)
    seconds = np.atleast_1d(seconds).astype(float)
    state = np.asarray(state, float)
    if state.shape != (6,) or not np.all(np.abs(seconds) <= LONGEST_FLIGHT):
        raise InputError(f"a state of six numbers is flown for up to {LONGEST_FLIGHT / DAY:.0f} days")
    body = np.append(state @ frame.states_to_gcrs, [drag, 0, sunlight, 0])
    states = frame.fly(body[None], 0.0, seconds, zonal_only)[:, 0]
    if np.isnan(states).any():
        raise InputError(
            f"the orbit meets the atmosphere within {np.abs(seconds[np.isnan(states[:, 0])]).min():g} s"
        )
    return states @ frame.states_to_gcrs.T


@kernel
def _height(position: Vector) -> float:
    radius = norm(position)
    return radius - EARTH_RADIUS * (1 - EARTH_FLATTENING * (position[2] / radius) ** 2)


@kernel
def density(height: float) -> float:
    row = 0
    while row < len(_HEIGHTS) - 2 and height > _HEIGHTS[row + 1]:
        row += 1
    share = max((height - _HEIGHTS[row]) / (_HEIGHTS[row + 1] - _HEIGHTS[row]), 0.0)
    return math.exp(_LOG_DENSITIES[row] + share * (_LOG_DENSITIES[row + 1] - _LOG_DENSITIES[row]))


@kernel
def _zonal(position: Vector) -> Vector:
    """The gradient of Pₙ(s) / rⁿ⁺¹ is (P′ₙ ẑ − P′ₙ₊₁ r̂) / rⁿ⁺²."""
    radius = norm(position)
    s, x = position[2] / radius, EARTH_RADIUS / radius
    second = 3 * s
    third = 7.5 * s**2 - 1.5
    fourth = 17.5 * s**3 - 7.5 * s
    fifth = 39.375 * s**4 - 26.25 * s**2 + 1.875
    j2 = EARTH_J2 * x**2
    j3 = EARTH_J3 * x**3
    j4 = EARTH_J4 * x**4
    pull = EARTH_MU / radius**2
    outward = j2 * third + j3 * fourth + j4 * fifth - 1
    polar = j2 * second + j3 * third + j4 * fourth
    return mix(pull * outward / radius, position, -pull * polar, (0.0, 0.0, 1.0))


@kernel
def _elliptic(position: Vector, c: float, s: float) -> Vector:
    """Of C22 and S22, as they are after the Earth's turn."""
    (x, y, _), square = position, dot(position, position)
    scale = 3 * EARTH_MU * EARTH_RADIUS**2 / (square**2 * math.sqrt(square))
    shape = c * (x * x - y * y) + 2 * s * x * y
    return mix(2 * scale, (c * x + s * y, s * x - c * y, 0.0), -5 * scale * shape / square, position)


@kernel
def _tide(position: Vector, body: Vector, mu: float) -> Vector:
    towards = minus(body, position)
    return mix(mu / norm(towards) ** 3, towards, -mu / norm(body) ** 3, body)


@kernel
def _in_frame(gcrs: Vector, axes: Array) -> Vector:
    return mix(1.0, mix(gcrs[0], vector(axes[0]), gcrs[1], vector(axes[1])), gcrs[2], vector(axes[2]))


@kernel
def _slopes(
    bodies: Array, time: float, axes: Array, century: float, angle: float, full: bool, out: Array
) -> None:
    sun = _in_frame(sun_at(century + time / CENTURY), axes)
    moon = _in_frame(moon_at(century + time / CENTURY), axes)
    turn = 2 * (angle + EARTH_SPIN * time)
    c = _C22 * math.cos(turn) - _S22 * math.sin(turn)
    s = _C22 * math.sin(turn) + _S22 * math.cos(turn)
    for n in range(len(bodies)):
        position = bodies[n, 0], bodies[n, 1], bodies[n, 2]
        velocity = bodies[n, 3], bodies[n, 4], bodies[n, 5]
        wind = minus(velocity, (-EARTH_SPIN * position[1], EARTH_SPIN * position[0], 0.0))
        drag = (bodies[n, 6] + bodies[n, 7] * time / DAY) * density(_height(position)) * norm(wind) / 2
        push = mix(1.0, _zonal(position), -drag, wind)
        push = mix(1.0, push, -_SOLAR_PRESSURE * bodies[n, 8] / norm(sun), sun)
        push = mix(1.0, push, bodies[n, 9] / norm(velocity), velocity)
        if full:
            tides = mix(1.0, _tide(position, sun, SUN_MU), 1.0, _tide(position, moon, MOON_MU))
            push = mix(1.0, push, 1.0, mix(1.0, tides, 1.0, _elliptic(position, c, s)))
        for axis in range(3):
            out[n, axis], out[n, 3 + axis] = velocity[axis], push[axis]


@kernel
def _fly(
    bodies: Array, time: float, seconds: Array, axes: Array, century: float, angle: float, full: bool
) -> Array:
    """Dormand and Prince's eighth-order steps.

    A fit takes thousands of flights, so scipy's driver is too slow.
    """
    states = np.full((len(seconds), len(bodies), 6), np.nan)
    slopes = np.zeros((len(_B), len(bodies), 6))
    trial = bodies.copy()
    for place, goal in enumerate(seconds):
        while True:
            if not _height(vector(bodies[0])) > LOWEST_HEIGHT:
                return states
            if time == goal:
                break
            longest = _STEP * math.sqrt(norm(vector(bodies[0])) ** 3 / EARTH_MU)
            step = min(max(goal - time, -longest), longest)
            for stage in range(len(_B) + 1):
                for n in range(len(bodies)):
                    for k in range(6):
                        total = 0.0
                        for before in range(stage):
                            total += (_A[stage, before] if stage < len(_B) else _B[before]) * slopes[
                                before, n, k
                            ]
                        trial[n, k] = bodies[n, k] + step * total
                if stage < len(_B):
                    _slopes(trial, time + _C[stage] * step, axes, century, angle, full, slopes[stage])
            bodies, trial, time = trial, bodies, goal if abs(step) < longest else time + step
        for n in range(len(bodies)):
            for k in range(6):
                states[place, n, k] = bodies[n, k]
    return states
