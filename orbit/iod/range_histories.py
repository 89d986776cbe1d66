"""What is known of a range history before it is measured: from a cue, or only that it is in Earth orbit."""

from dataclasses import dataclass
from functools import cache

import numpy as np

from orbit.dynamics.taylor import motion_series
from orbit.iod.chart import Chart
from orbit.measurements.located import receiver_range
from orbit.measurements.observation import Observation, observe, observe_series
from stations import EARTH_MU, Geometry, InputError, Measurement
from stations.arrays import Array, covariance_factor, cross
from stations.indices import POSITION, STATE_SIZE
from stations.sky import azimuth_elevation, tangent_axes

_CUED_DRAWS = 512
_BLIND_DRAWS = 4096
_CUE_ACCEL = 1e-3
"""m/s² on each axis: enough for the forces beyond J2 and for SGP4's departures from physics."""
_OVERREACH = 1.1
"""Speeds are drawn this far beyond their limit and clipped, so that the limit itself is well sampled."""


@dataclass(frozen=True, eq=False)
class Cue:
    """A prediction of the target at a dwell's epoch. It narrows the search, and does not enter the estimate."""

    state: Array
    """The GCRS position and velocity, [6] m and m/s."""
    covariance: Array
    """The covariance of `state`, [6, 6] in SI units."""

    def __post_init__(self) -> None:
        state, covariance = np.asarray(self.state, dtype=float), np.asarray(self.covariance, dtype=float)
        if state.shape != (STATE_SIZE,) or covariance.shape != (STATE_SIZE, STATE_SIZE):
            raise InputError(
                f"a cue needs a state [6] and a covariance [6, 6], not {state.shape} and {covariance.shape}"
            )
        if not (np.all(np.abs(state) < 1e12) and np.all(np.abs(covariance) < 1e24)):
            raise InputError("the cue holds NaN or infinity, or a value that is far too large")
        if np.linalg.norm(state[POSITION]) < 6.3e6:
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
    """The range derivatives [draw, order + 1] of states that have exactly the cue's mean and covariance.

    Drawing, unlike a Jacobian, keeps the curvature of the model, which a wide cue needs.
    """
    half = np.random.default_rng(0).standard_normal((_CUED_DRAWS // 2, STATE_SIZE + 3))
    half = np.linalg.qr(half)[0] * np.sqrt(len(half))
    errors, accelerations = np.hsplit(np.vstack([half, -half]), [STATE_SIZE])
    states = cue.state + errors @ covariance_factor(cue.covariance).T
    series = motion_series(states, geometry.pole, acceleration=_CUE_ACCEL * accelerations)
    return observe_series(series, geometry, order).range_derivatives


def bound_histories(
    sight: Array,
    ranges: tuple[float, float],
    geometry: Geometry,
    order: int,
    turning: tuple[Array, float] | None = None,
) -> Array:
    """The range derivatives [draw, order + 1] across all bound orbits that lie in one direction.

    `sight` is a unit vector in east, north and up, and `ranges` are the shortest and the longest path, m.
    `turning` limits the orbits to those whose direction has a given rate [3], to within so many rad/s.
    """
    for_path, for_heading, for_speed, for_climb = _even_draws()
    unit = sight @ geometry.horizon
    path = ranges[0] + np.ptp(ranges) * for_path
    distance = receiver_range(path, unit, geometry.transmitter - geometry.receiver)
    position = geometry.receiver + distance[:, None] * unit
    escape_speed = np.sqrt(2 * EARTH_MU / np.linalg.norm(position, axis=1))
    across = tangent_axes(*azimuth_elevation(sight)) @ geometry.horizon
    sideways = np.column_stack([np.cos(2 * np.pi * for_heading), np.sin(2 * np.pi * for_heading)]) @ across
    if turning is None:
        velocity = sideways * (escape_speed * np.minimum(_OVERREACH * for_speed, 1))[:, None]
    else:
        mean_rate, tolerance = turning
        rate = mean_rate @ geometry.horizon + tolerance * np.sqrt(for_speed)[:, None] * sideways
        velocity = distance[:, None] * rate + cross(geometry.spin, position)
        velocity -= np.outer(velocity @ unit, unit)
    spare_speed_squared = escape_speed**2 - np.sum(velocity**2, axis=1)
    share = np.clip(_OVERREACH * (2 * for_climb - 1), -1, 1)
    velocity += np.outer(np.sqrt(np.maximum(spare_speed_squared, 0)) * share, unit)
    return observe(
        np.hstack([position, velocity])[spare_speed_squared > -1], geometry, order
    ).range_derivatives


@cache
def _even_draws() -> Array:
    """A low-discrepancy sequence in the unit cube, [4, draw]: the multiples of g⁻ᵏ, where g⁵ = g + 1."""
    return (0.5 + np.outer(1.1673039782614187 ** -np.arange(1.0, 5), np.arange(_BLIND_DRAWS))) % 1


def extrapolate(measurement: Measurement, geometry: Geometry, order: int) -> Observation:
    """The higher derivatives of range and line of sight that a measurement implies for an orbiting target."""
    return observe(rough_state(measurement, geometry), geometry, order)


def rough_state(measurement: Measurement, geometry: Geometry) -> Array:
    """The GCRS state [6] from range, direction, rate, acceleration and angle rates, which has no rival root."""
    chart = Chart.around(measurement, geometry)
    return chart.states(chart.from_angle_rates(measurement)[None])[0]
