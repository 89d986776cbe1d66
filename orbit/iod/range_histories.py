"""What is known of a range history before it is measured: from a cue, or only that it is in Earth orbit."""

from dataclasses import dataclass
from functools import cache

import numpy as np

from orbit.dynamics.taylor import motion_series
from orbit.iod.chart import Chart
from orbit.measurements.observation import Observation, observe, observe_series
from stations import EARTH_MU, Geometry, InputError, Measurement
from stations.arrays import Array, covariance_factor, cross
from stations.sky import azimuth_elevation, tangent_axes

_DRAWS = 512
_CUE_ACCEL = 1e-3
"""m/s² on each axis: enough for the forces beyond J2 and for SGP4's departures from physics."""


@dataclass(frozen=True, eq=False)
class Cue:
    """A prior GCRS state [6] at a dwell's epoch, and its covariance [6, 6]."""

    state: Array
    covariance: Array

    def __post_init__(self) -> None:
        state, covariance = np.asarray(self.state, dtype=float), np.asarray(self.covariance, dtype=float)
        if state.shape != (6,) or covariance.shape != (6, 6):
            raise InputError(
                f"a cue needs a state [6] and a covariance [6, 6], not {state.shape} and {covariance.shape}"
            )
        if not (np.all(np.abs(state) < 1e12) and np.all(np.abs(covariance) < 1e24)):
            raise InputError("the cue holds NaN or infinity, or a value that is far too large")
        if np.linalg.norm(state[:3]) < 6.3e6:
            raise InputError("the cue's position is inside the Earth; it must be GCRS, in metres")
        scale = np.sqrt(np.abs(np.diag(covariance))) + 1e-150
        correlation = covariance / np.outer(scale, scale)
        if (
            not np.allclose(correlation, correlation.T, atol=1e-6)
            or np.linalg.eigvalsh(correlation)[0] < -1e-6
        ):
            raise InputError("the cue's covariance is not symmetric and positive semi-definite")
        object.__setattr__(self, "state", state)
        object.__setattr__(self, "covariance", covariance)


def cued_histories(cue: Cue, geometry: Geometry, order: int) -> Array:
    """Range derivatives [draw, order + 1] of states that have exactly the cue's mean and covariance.

    Drawing, unlike a Jacobian, keeps the curvature of the model, which a wide cue needs.
    """
    half = np.random.default_rng(0).standard_normal((_DRAWS // 2, 9))
    half = np.linalg.qr(half)[0] * np.sqrt(len(half))
    draws = np.vstack([half, -half])
    states = cue.state + draws[:, :6] @ covariance_factor(cue.covariance).T
    series = motion_series(states, geometry.pole, push=_CUE_ACCEL * draws[:, 6:])
    return observe_series(series, geometry, order).range_derivatives


def bound_histories(
    sight: Array,
    ranges: tuple[float, float],
    geometry: Geometry,
    order: int,
    turning: tuple[Array, float] | None = None,
) -> Array:
    """Range derivatives [draw, order + 1] across all bound orbits that lie in one direction.

    `sight` is a unit vector in east, north and up, and `ranges` are the shortest and the longest path.
    `turning` limits them to those whose direction has a given rate [3], to within so many rad/s.
    """
    uniform = _even_draws()
    unit = sight @ geometry.horizon
    baseline = geometry.transmitter - geometry.receiver
    path = ranges[0] + np.ptp(ranges) * uniform[0]
    distance = (path**2 - geometry.baseline**2) / (2 * (path - baseline @ unit))
    position = geometry.receiver + distance[:, None] * unit
    escape_speed = np.sqrt(2 * EARTH_MU / np.linalg.norm(position, axis=1))
    across = tangent_axes(*azimuth_elevation(sight)) @ geometry.horizon
    sideways = np.column_stack([np.cos(2 * np.pi * uniform[1]), np.sin(2 * np.pi * uniform[1])]) @ across
    if turning is None:
        velocity = sideways * (escape_speed * np.minimum(1.1 * uniform[2], 1))[:, None]
    else:
        rate = turning[0] @ geometry.horizon + turning[1] * np.sqrt(uniform[2])[:, None] * sideways
        velocity = distance[:, None] * rate + cross(geometry.spin, position)
        velocity -= np.outer(velocity @ unit, unit)
    room = escape_speed**2 - np.sum(velocity**2, axis=1)
    velocity += np.outer(np.sqrt(np.maximum(room, 0)) * np.clip(2.2 * uniform[3] - 1.1, -1, 1), unit)
    return observe(np.hstack([position, velocity])[room > -1], geometry, order).range_derivatives


@cache
def _even_draws() -> Array:
    """Points that fill the unit cube of four dimensions more evenly than chance, [4, draw]."""
    return (0.5 + np.outer(1.1673039782614187 ** -np.arange(1.0, 5), np.arange(8 * _DRAWS))) % 1


def extrapolate(measurement: Measurement, geometry: Geometry, order: int) -> Observation:
    """The higher derivatives of range and line of sight that a measurement implies."""
    return observe(rough_state(measurement, geometry), geometry, order)


def rough_state(measurement: Measurement, geometry: Geometry) -> Array:
    """The state from range, direction, rate, acceleration and angle rates, which has no rival root."""
    chart = Chart.around(measurement, geometry)
    return chart.states(chart.from_angle_rates(measurement)[None])[0]
