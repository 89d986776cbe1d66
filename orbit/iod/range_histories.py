"""What is known of a range history before it is measured: from a cue, or only that it is in Earth orbit."""

from dataclasses import dataclass
from functools import cache, partial

import numpy as np

from orbit.dynamics.taylor import motion_series
from orbit.iod.chart import Chart
from orbit.iod.cue import Cue
from orbit.measurements.effects import Effects, range_responses
from orbit.measurements.located import receiver_range
from orbit.measurements.observation import observe, observe_series
from stations import EARTH_MU, Geometry, InputError, Measurement
from stations.arrays import Array, covariance_factor, cross, taylor_basis
from stations.indices import STATE_SIZE
from stations.sky import azimuth_elevation, tangent_axes

_CUED_DRAWS = 512
_BLIND_DRAWS = 4096
_CUE_ACCEL = 1e-3
"""m/s² on each axis: enough for the forces beyond J2 and for SGP4's departures from physics."""
EFFECT_ORDER = 6
_LEAST_DETOUR = 50e3
"""By how much, m, the path by way of a satellite is at least longer than the baseline."""
_OVERREACH = 1.1
"""Speeds are drawn this far beyond their limit and clipped, so that the limit itself is well sampled."""


def cued_histories(
    cue: Cue, geometry: Geometry, order: int, effects: Effects | None, duration: float
) -> Array:
    """The range derivatives [draw, order + 1] of states that have exactly the cue's mean and covariance.

    Drawing, unlike a Jacobian, keeps the curvature of the model, which a wide cue needs. The `effects` of
    impairments over a dwell of this `duration`, s, move the draws and scatter them.
    """
    half = np.random.default_rng(0).standard_normal((_CUED_DRAWS // 2, STATE_SIZE + 3))
    half = np.linalg.qr(half)[0] * np.sqrt(len(half))
    errors, accelerations = np.hsplit(np.vstack([half, -half]), [STATE_SIZE])
    states = cue.state + errors @ covariance_factor(cue.covariance).T
    series = motion_series(states, geometry.pole, acceleration=_CUE_ACCEL * accelerations)
    draws = observe_series(series, geometry, order).range_derivatives
    if effects:
        known, random = (
            range_responses(part, EFFECT_ORDER, duration) for part in (effects.known, effects.random)
        )
        scatter = np.random.default_rng(1).standard_normal((len(draws), len(random))) @ random
        draws[:, : EFFECT_ORDER + 1] += known.sum(axis=0) + scatter
    return draws


@dataclass(frozen=True, eq=False)
class Footprint:
    """Where a dwell looks, at each of its pulses."""

    seconds: Array
    """From the epoch, [pulse] s."""
    beam: Array
    """Unit vectors in the receiver's east, north and up, [pulse, 3]."""
    gate: Array
    """The ranges at which the gate opens and closes, [pulse, 2] m."""
    geometry: Geometry

    def __post_init__(self) -> None:
        if (furthest := self.gate[self._middle].max()) < self.geometry.baseline + 2 * _LEAST_DETOUR:
            raise InputError(
                f"the gate ends at a range of {furthest / 1e3:.0f} km, too near for a satellite with a "
                f"baseline of {self.geometry.baseline / 1e3:.0f} km; gate and transmit times are both in "
                "seconds from the epoch"
            )

    @property
    def _middle(self) -> int:
        return int(np.abs(self.seconds).argmin())

    def histories(
        self, pulse_length: float, beamwidth: float, duration: float, order: int
    ) -> tuple[Array, Array]:
        """Give the range derivatives [draw, order + 1] of the bound orbits that are in the beam and the gate.

        The first are there at the epoch, and the second stay there all through the dwell. The pulse's length
        in range, m, narrows the gate. `beamwidth` is in rad, and `duration` in s.
        """
        margin = min(pulse_length / 2, 0.4 * np.ptp(self.gate[self._middle]))
        gate = np.maximum(self.gate + np.array([margin, -margin]), self.geometry.baseline + _LEAST_DETOUR)
        draw = partial(_bound_histories, self.beam[self._middle], gate[self._middle], self.geometry, order)
        ends = [0, -1]
        slew = (self.beam[-1] - self.beam[0]) / np.ptp(self.seconds[ends])
        following = draw((slew, 0.6 * beamwidth / duration))
        ranges = following @ taylor_basis(self.seconds[ends], order + 1).T
        opens, closes = gate[ends].T
        return draw(), following[np.all((ranges > opens) & (ranges < closes), axis=1)]


def _bound_histories(
    sight: Array,
    ranges: Array,
    geometry: Geometry,
    order: int,
    turning: tuple[Array, float] | None = None,
) -> Array:
    """The range derivatives [draw, order + 1] across all bound orbits that lie in one direction.

    `sight` is a unit vector in east, north and up, and `ranges` are the shortest and the longest path, m.
    `turning` limits the orbits to those whose direction has a given rate [3], to within so many rad/s.
    """
    for_path, for_heading, for_speed, for_radial_speed = _even_draws()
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
    share = np.clip(_OVERREACH * (2 * for_radial_speed - 1), -1, 1)
    velocity += np.outer(np.sqrt(np.maximum(spare_speed_squared, 0)) * share, unit)
    return observe(
        np.hstack([position, velocity])[spare_speed_squared > -1], geometry, order
    ).range_derivatives


@cache
def _even_draws() -> Array:
    """A low-discrepancy sequence in the unit cube, [4, draw]: the multiples of g⁻ᵏ, where g⁵ = g + 1."""
    return (0.5 + np.outer(1.1673039782614187 ** -np.arange(1.0, 5), np.arange(_BLIND_DRAWS))) % 1


def implied_derivatives(measurement: Measurement, geometry: Geometry, order: int) -> tuple[Array, Array]:
    """The derivatives of the range [order + 1] and the line of sight [6, 3] of the measured orbit."""
    observation = observe(rough_state(measurement, geometry), geometry, order)
    return observation.range_derivatives, observation.sight


def rough_state(measurement: Measurement, geometry: Geometry) -> Array:
    """The GCRS state [6] from range, direction, rate, acceleration and angle rates. It has no rival root."""
    chart = Chart.around(measurement.azimuth, measurement.elevation, geometry)
    return chart.states(chart.from_angle_rates(measurement.range_derivatives, measurement.angular_velocity))[
        0
    ]
