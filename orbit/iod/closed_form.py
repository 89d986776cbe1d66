"""The closed-form orbit of Qu et al. (2022), doi:10.1109/ACCESS.2022.3181693, and its correction.

The paper's model is two-body motion with no light time. `orbit.iod.bisector` reduces its six equations to one
in the heading, and this module finds the four roots of that.
"""

import math
from dataclasses import dataclass

import numpy as np

from orbit.iod.bisector import Harmonics, state_on, station_of, velocity_ellipse
from orbit.iod.quartic import ferrari
from orbit.measurements.observation import Observation, observe
from orbit.vectors import row, wrapped
from stations import EARTH_J2, Geometry
from stations.arrays import Array
from stations.compiling import kernel
from stations.compiling.allocation import empty
from stations.indices import (
    ACCEL,
    AZIMUTH,
    ELEVATION,
    JERK,
    RANGE,
    RATE,
    RECEIVER,
    STATE_SIZE,
    TRANSMITTER,
    VELOCITY,
)
from stations.sky import direction, tangent_axes

MONOSTATIC_BASELINE = 1e-3
"""Stations closer than this, m, are in one place."""
_ROOTS = 4
_STATE_STEPS = np.repeat([10.0, 0.1], 3)
"""Of the central differences in position and velocity, m and m/s."""
_ORIGINS = np.array([[math.cos(k * math.pi / 4), math.sin(k * math.pi / 4)] for k in range(8)])
"""The cosines and sines of the headings ψ₀ about which the quartic may be written."""


@dataclass(frozen=True, eq=False)
class Roots:
    """The four roots of the closed form's quartic, for each of a batch of measurements."""

    states: Array
    """The GCRS position and velocity of each root, [..., 4, 6] m and m/s. A complex root gives the state of
    its real part."""
    imaginary: Array
    """How far each root is from real, [..., 4], dimensionless. It is the tanh of the heading's imaginary
    part, from 0 to 1. Noise can turn the true root and a neighbour into a complex pair."""
    heading: Array
    """Each root's angle on the ellipse of velocities that rate and acceleration allow, [..., 4] rad."""

    @property
    def real(self) -> Array:
        """Boolean: whether each root is real, [..., 4]."""
        return self.imaginary == 0


def solve_closed_form(values: Array, geometry: Geometry) -> Roots:
    """Find every state that gives six measurements under two-body motion with no light time.

    This is the method of Qu et al. (2022), eqs. 14 to 35. On physical echoes use `solve_corrected`, or better
    `determine_orbit`.

    Args:
        values: The bistatic range, its rate, acceleration and jerk, and the azimuth and elevation at the
            receiver, [..., 6] m/sᵏ and rad.
        geometry: The stations at the time of the measurements.

    Returns:
        The four roots of each set of measurements. They share a position and differ in velocity.
    """
    batch = np.shape(values)[:-1]
    flat = np.ascontiguousarray(np.reshape(values, (-1, ELEVATION + 1)), dtype=float)
    angles = flat[:, AZIMUTH], flat[:, ELEVATION]
    sight, in_plane = direction(*angles) @ geometry.horizon, plane_vector(geometry, *angles)
    states = np.empty((len(flat), _ROOTS, STATE_SIZE))
    imaginary, heading = np.empty((2, len(flat), _ROOTS))
    _solve_measurements(flat, sight, in_plane, geometry.series, states, imaginary, heading)
    shape = (*batch, _ROOTS)
    return Roots(states.reshape(*shape, STATE_SIZE), imaginary.reshape(shape), heading.reshape(shape))


def solve_corrected(values: Array, geometry: Geometry, *, j2: float = EARTH_J2, rounds: int = 3) -> Roots:
    """Find every state that gives six measurements, allowing for light time and J2.

    For each root of the closed form, the difference between the exact model and the paper's is taken off the
    measurements, and the quartic is solved again.

    Args:
        values: The bistatic range, its rate, acceleration and jerk, and the azimuth and elevation at the
            receiver, [..., 6] m/sᵏ and rad.
        geometry: The stations at the time of reception.
        j2: The Earth's J2, dimensionless; 0 corrects for light time alone.
        rounds: The count of corrections. Away from a singular geometry each gains several digits.

    Returns:
        The four roots of each set of measurements, in the order that `solve_closed_form` gives them.
    """
    roots = solve_closed_form(values, geometry)
    for _ in range(rounds):
        exact = observe(roots.states, geometry, j2=j2).values
        model_error = exact - observe_two_body(roots.states, geometry).values
        roots = _successors(
            roots, solve_closed_form(np.asarray(values)[..., None, :] - model_error, geometry)
        )
    return roots


def closed_form_jacobian(states: Array, geometry: Geometry) -> Array:
    """Differentiate the six measurements in the state, under two-body motion with no light time.

    The inverse carries a covariance of the measurements to the linearised covariance of the state, which is
    eq. 36 of Qu et al. (2022).

    Args:
        states: GCRS positions and velocities, [..., 6] m and m/s.
        geometry: The stations at the same time.

    Returns:
        The Jacobians, [..., 6, 6] in SI units and radians. The rows are range, rate, acceleration, jerk,
        azimuth and elevation, and the columns are position and velocity.
    """
    steps = np.diag(_STATE_STEPS)
    stepped = np.asarray(states)[..., None, None, :] + np.stack([steps, -steps])
    forward, backward = np.moveaxis(observe_two_body(stepped, geometry).values, -3, 0)
    change = forward - backward
    change[..., AZIMUTH] = wrapped(change[..., AZIMUTH])
    return change.mT / (2 * _STATE_STEPS)


def singularity_discriminant(states: Array, geometry: Geometry) -> Array:
    """Measure how well rate, acceleration and jerk determine the velocity.

    The result is proportional to δ, the denominator in eq. 51 of Qu et al. (2022). Where it is zero two roots
    meet, and the closed form's error has no bound.

    Args:
        states: GCRS positions and velocities, [..., 6] m and m/s.
        geometry: The stations at the same time.

    Returns:
        The determinant of the partials of rate, acceleration and jerk in the velocity, [...] s⁻³.
    """
    return np.linalg.det(closed_form_jacobian(states, geometry)[..., RATE : JERK + 1, VELOCITY])


def observe_two_body(states: Array, geometry: Geometry) -> Observation:
    """Observe GCRS states [..., 6] in the paper's model, eqs. 1 to 13."""
    return observe(states, geometry, light_time=False, j2=0.0)


def plane_vector(geometry: Geometry, azimuth: Array, elevation: Array) -> Array:
    """A vector in the bistatic plane, [..., 3]: the baseline, or else a level vector across the beam."""
    if geometry.baseline > MONOSTATIC_BASELINE:
        return np.tile(geometry.transmitter - geometry.receiver, (*np.shape(azimuth), 1))
    return tangent_axes(azimuth, elevation)[..., 0, :] @ geometry.horizon


def _successors(roots: Roots, corrected: Roots) -> Roots:
    """For each root, the nearest in heading among the four roots [..., 4, 4] of its own corrected quartic.

    The two roots of a complex pair share a heading. Of those, each keeps its place in the list.
    """
    distance = 1 - np.cos(corrected.heading - roots.heading[..., None])
    tied = distance <= distance.min(axis=-1, keepdims=True) + 1e-15
    nearest = np.where(tied, -np.eye(_ROOTS), distance).argmin(axis=-1)
    chosen = *np.indices(nearest.shape, sparse=True), nearest
    return Roots(corrected.states[chosen], corrected.imaginary[chosen], corrected.heading[chosen])


@kernel
def _value_and_derivative(series: Harmonics, cos: float, sin: float) -> tuple[float, float]:
    """A Fourier series and its derivative in ψ, given cos ψ and sin ψ."""
    constant, cos1, sin1, cos2, sin2 = series
    double_cos, double_sin = cos * cos - sin * sin, 2 * sin * cos
    value = constant + cos1 * cos + sin1 * sin + cos2 * double_cos + sin2 * double_sin
    return value, sin1 * cos - cos1 * sin + 2 * (sin2 * double_cos - cos2 * double_sin)


@kernel
def _fourier_roots(series: Harmonics, work: Array, cosines: Array, sines: Array, imaginary: Array) -> None:
    """Write the four roots ψ of a Fourier series of second order, from a quartic in t = tan((ψ − ψ₀)/2).

    `cosines` and `sines` [4] get those of the real parts, and `imaginary` [4] is as in `Roots`. `work` is [2,
    4].

    The paper's quartic (eq. 35) is in cos ψ, where two distinct velocities can share a root. Here they
    cannot, and ψ₀ is put opposite the series' largest value, which keeps every root of order one.
    """
    largest, cos0, sin0 = 0.0, 1.0, 0.0
    for k in range(len(_ORIGINS)):
        cos, sin = _ORIGINS[k, 0], _ORIGINS[k, 1]
        value, _ = _value_and_derivative(series, -cos, -sin)
        if abs(value) > largest:
            largest, cos0, sin0 = abs(value), cos, sin

    # These are the factors of the same series in ψ − ψ₀. Times (1 + t²)², it is a quartic in t.
    double_cos0, double_sin0 = cos0 * cos0 - sin0 * sin0, 2 * sin0 * cos0
    a0 = series.constant
    a1 = series.cos1 * cos0 + series.sin1 * sin0
    b1 = series.sin1 * cos0 - series.cos1 * sin0
    a2 = series.cos2 * double_cos0 + series.sin2 * double_sin0
    b2 = series.sin2 * double_cos0 - series.cos2 * double_sin0
    scale = 1 / (a0 - a1 + a2) if largest else 0.0
    cubic, quadratic, linear, constant = 2 * b1 - 4 * b2, 2 * a0 - 6 * a2, 2 * b1 + 4 * b2, a0 + a1 + a2
    real_parts, imaginary_parts = work[0], work[1]
    ferrari(cubic * scale, quadratic * scale, linear * scale, constant * scale, real_parts, imaginary_parts)

    for k in range(_ROOTS):
        # exp j(ψ − ψ₀) = (1 + jt)/(1 − jt), whose argument is the real part of ψ − ψ₀ also for a complex t.
        t_real, t_imaginary = real_parts[k], imaginary_parts[k]
        t_squared = t_real * t_real + t_imaginary * t_imaginary
        x, y = 1 - t_squared, 2 * t_real
        length = math.sqrt(x * x + y * y)
        cos, sin = (
            ((x * cos0 - y * sin0) / length, (y * cos0 + x * sin0) / length) if length else (cos0, sin0)
        )
        imaginary[k] = 2 * abs(t_imaginary) / (1 + t_squared)
        if t_imaginary == 0.0:
            # A step of Newton's removes the quartic's rounding, unless two roots nearly meet.
            value, derivative = _value_and_derivative(series, cos, sin)
            if abs(value) < 1e-8 * abs(derivative):
                cos, sin = cos + sin * value / derivative, sin - cos * value / derivative
        cosines[k], sines[k] = cos, sin


@kernel
def _solve_measurements(
    values: Array,
    sight: Array,
    in_plane: Array,
    stations: Array,
    states: Array,
    imaginary: Array,
    heading: Array,
) -> None:
    """Fill in the three arrays of `Roots` for measurements [n, 6].

    `sight` and `in_plane` [n, 3] are as for `velocity_ellipse`, and `stations` is `Geometry.series`.
    """
    work = empty((2, _ROOTS))
    cosines, sines = empty(_ROOTS), empty(_ROOTS)
    transmitter, receiver = station_of(stations[TRANSMITTER]), station_of(stations[RECEIVER])
    for n in range(len(values)):
        path, rate, accel = values[n, RANGE], values[n, RATE], values[n, ACCEL]
        ellipse, jerk = velocity_ellipse(
            path, rate, accel, row(sight, n), row(in_plane, n), transmitter, receiver
        )
        residual = Harmonics(jerk.constant - values[n, JERK], jerk.cos1, jerk.sin1, jerk.cos2, jerk.sin2)
        _fourier_roots(residual, work, cosines, sines, imaginary[n])
        for k in range(_ROOTS):
            heading[n, k] = math.atan2(sines[k], cosines[k])
            state = state_on(ellipse, cosines[k], sines[k])
            for component in range(STATE_SIZE):
                states[n, k, component] = state[component]
