"""The closed-form orbit of Qu et al. (2022), doi:10.1109/ACCESS.2022.3181693, and its correction."""

import math
from dataclasses import dataclass

import numpy as np

from orbit.iod.bisector import Harmonics, plus, row, velocity_ellipse
from orbit.iod.quartic import ferrari
from orbit.measurements.observation import observe
from stations import EARTH_J2, Geometry
from stations.arrays import Array
from stations.compiling import kernel
from stations.sky import direction, tangent_axes

MONOSTATIC_BASELINE = 1e-3
"""Stations closer than this, m, are in one place."""
_STATE_STEPS = np.array([10.0, 10.0, 10.0, 0.1, 0.1, 0.1])


@dataclass(frozen=True, eq=False)
class Roots:
    """The four roots of the quartic, for each of a batch of measurements."""

    states: Array
    """GCRS position and velocity, [..., 4, 6]. A complex root gives the state of its real part."""
    imaginary: Array
    """How far each root is from real, 0 to 1, [..., 4]: the tanh of the heading's imaginary part. Noise can
    turn the true root and a neighbour into a complex pair."""
    heading: Array
    """Each root's angle on the ellipse of velocities that rate and acceleration allow, [..., 4] rad."""

    @property
    def real(self) -> Array:
        """Which roots are real, [..., 4]."""
        return self.imaginary == 0


def plane_vector(geometry: Geometry, azimuth: Array, elevation: Array) -> Array:
    """A vector in the bistatic plane, [..., 3]: the baseline, or with none a level one across the beam."""
    if geometry.baseline > MONOSTATIC_BASELINE:
        return np.tile(geometry.transmitter - geometry.receiver, (*np.shape(azimuth), 1))
    return tangent_axes(azimuth, elevation)[..., 0, :] @ geometry.horizon


def solve_closed_form(values: Array, geometry: Geometry) -> Roots:
    """Every state that gives `values` [..., 6] under two-body motion with no light time.

    `values` are range, rate, acceleration, jerk, azimuth and elevation. On physical echoes use
    `solve_corrected`, or better `determine_orbit`.
    """
    batch = np.shape(values)[:-1]
    flat = np.ascontiguousarray(np.reshape(values, (-1, 6)), dtype=float)
    sight = direction(flat[:, 4], flat[:, 5]) @ geometry.horizon
    states = np.empty((len(flat), 4, 6))
    angles = np.empty((2, len(flat), 4))
    _solve(flat, sight, plane_vector(geometry, flat[:, 4], flat[:, 5]), geometry.series, states, *angles)
    return Roots(states.reshape(*batch, 4, 6), *angles.reshape(2, *batch, 4))


def solve_corrected(values: Array, geometry: Geometry, *, j2: float = EARTH_J2, rounds: int = 3) -> Roots:
    """The closed form with light time and J2, for `values` [..., 6].

    For each root, the difference between the exact and the paper's model is taken off the measurements
    and the quartic is solved again. Each round gains several digits, away from a singular geometry.
    """
    roots = solve_closed_form(values, geometry)
    for _ in range(rounds):
        exact = observe(roots.states, geometry, j2=j2).values
        simple = observe(roots.states, geometry, light_time=False, j2=0.0).values
        again = solve_closed_form(np.asarray(values)[..., None, :] - (exact - simple), geometry)
        # Root i keeps its identity by heading; of a pair with one heading it keeps its place in the list.
        apart = 1 - np.cos(again.heading - roots.heading[..., None])
        apart = np.where(apart <= apart.min(axis=-1, keepdims=True) + 1e-15, -np.eye(4), apart)
        same = apart.argmin(axis=-1)[..., None]
        roots = Roots(
            np.take_along_axis(again.states, same[..., None], axis=-2)[..., 0, :],
            np.take_along_axis(again.imaginary, same, axis=-1)[..., 0],
            np.take_along_axis(again.heading, same, axis=-1)[..., 0],
        )
    return roots


def closed_form_jacobian(states: Array, geometry: Geometry) -> Array:
    """The derivatives [..., 6, 6] of the six measurements in the state, in the paper's model.

    Its inverse carries a measurement covariance to the linearised state covariance of eq. 36.
    """
    nudged = np.asarray(states)[..., None, None, :] + np.stack(
        [np.diag(_STATE_STEPS), -np.diag(_STATE_STEPS)]
    )
    values = observe(nudged, geometry, light_time=False, j2=0.0).values
    change = values[..., 0, :, :] - values[..., 1, :, :]
    change[..., 4] = (change[..., 4] + np.pi) % (2 * np.pi) - np.pi
    return np.swapaxes(change, -1, -2) / (2 * _STATE_STEPS)


def singularity_discriminant(states: Array, geometry: Geometry) -> Array:
    """The determinant of rate, acceleration and jerk in the velocity, s⁻³, for states [..., 6].

    It is proportional to δ of eq. 51. Where it is zero two roots meet, and the closed form's error
    has no bound.
    """
    return np.linalg.det(closed_form_jacobian(states, geometry)[..., 1:4, 3:])


@kernel
def _value_and_slope(series: Harmonics, cos: float, sin: float) -> tuple[float, float]:
    constant, cos1, sin1, cos2, sin2 = series
    double_cos, double_sin = cos * cos - sin * sin, 2 * sin * cos
    value = constant + cos1 * cos + sin1 * sin + cos2 * double_cos + sin2 * double_sin
    return value, sin1 * cos - cos1 * sin + 2 * (sin2 * double_cos - cos2 * double_sin)


_ORIGINS = np.array([[math.cos(k * math.pi / 4), math.sin(k * math.pi / 4)] for k in range(8)])


@kernel
def _zeros(series: Harmonics, parts: Array, cosines: Array, sines: Array, unreal: Array) -> None:
    """The zeros of a second-order Fourier series in ψ, from a quartic in tan((ψ − ψ₀)/2).

    The paper's quartic (eq. 35) is in cos ψ, where two distinct velocities can share a root. Here they
    cannot, and ψ₀ is put opposite the series' largest value, which keeps every root of order one.
    """
    largest, c, s = 0.0, 1.0, 0.0
    for k in range(len(_ORIGINS)):
        size = abs(_value_and_slope(series, -_ORIGINS[k, 0], -_ORIGINS[k, 1])[0])
        if size > largest:
            largest, c, s = size, _ORIGINS[k, 0], _ORIGINS[k, 1]
    a0 = series[0]
    a1 = series[1] * c + series[2] * s
    b1 = series[2] * c - series[1] * s
    a2 = series[3] * (c * c - s * s) + series[4] * 2 * s * c
    b2 = series[4] * (c * c - s * s) - series[3] * 2 * s * c
    scale = 1 / (a0 - a1 + a2) if largest else 0.0
    quartic = (2 * b1 - 4 * b2) * scale, (2 * a0 - 6 * a2) * scale, (2 * b1 + 4 * b2) * scale
    ferrari(quartic[0], quartic[1], quartic[2], (a0 + a1 + a2) * scale, parts[0], parts[1])
    for k in range(4):
        # exp(jψ) = (1 + jt)/(1 − jt), whose argument is the real part of ψ also for a complex t.
        t, imaginary = parts[0, k], parts[1, k]
        x, y = 1 - t * t - imaginary * imaginary, 2 * t
        length = math.sqrt(x * x + y * y)
        cos, sin = ((x * c - y * s) / length, (y * c + x * s) / length) if length else (c, s)
        unreal[k] = 2 * abs(imaginary) / (1 + t * t + imaginary * imaginary)
        if imaginary == 0.0:
            value, slope = _value_and_slope(series, cos, sin)
            if abs(value) < 1e-8 * abs(slope):
                cos, sin = cos + sin * value / slope, sin - cos * value / slope
        cosines[k], sines[k] = cos, sin


@kernel
def _solve(
    values: Array,
    sight: Array,
    in_plane: Array,
    stations: Array,
    states: Array,
    unreal: Array,
    heading: Array,
) -> None:
    parts = np.empty((2, 4))
    cosines = np.empty(4)
    sines = np.empty(4)
    for n in range(len(values)):
        position, centre, major, minor, jerk = velocity_ellipse(
            values[n, 0], values[n, 1], values[n, 2], row(sight, n), row(in_plane, n), stations
        )
        _zeros((jerk[0] - values[n, 3], jerk[1], jerk[2], jerk[3], jerk[4]), parts, cosines, sines, unreal[n])
        for k in range(4):
            velocity = plus(plus(centre, cosines[k], major), sines[k], minor)
            heading[n, k] = math.atan2(sines[k], cosines[k])
            for axis in range(3):
                states[n, k, axis], states[n, k, 3 + axis] = position[axis], velocity[axis]
