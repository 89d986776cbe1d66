"""The sensors of a survey: what a radar or a telescope measures of objects at given times."""

from collections.abc import Mapping
from dataclasses import dataclass, replace

import numpy as np

from orbit.measurements.tracklets import CORRELATIONS, OBSERVER
from sim.surveys.fleet import Fleet
from sim.surveys.optics import TelescopeView
from sim.surveys.point_errors import (
    RADAR_QUANTITIES,
    WIDEST_ANGLE_SIGMA,
    ErrorModel,
    TruePoints,
    fixed_errors,
)
from sim.surveys.propagation import Media
from sim.surveys.sampling import HISTORY_ORDER, observe_points, position_series
from sim.surveys.visibility import RadarView
from stations.arrays import Array
from stations.indices import JERK
from stations.sky import ra_dec

_LEAST_SNR = 1e-9
"""Keeps the decibels of a point with no echo finite."""


@dataclass(frozen=True, eq=False)
class Readings:
    """What a sensor reads at many points, before any fault. Values are in SI units and radians."""

    quantities: tuple[str, ...]
    truth: Array
    """The noise-free values, [point, quantity]."""
    error: Array
    """The noise, [point, quantity]."""
    sigma: Array
    """The stated standard deviations, [point, quantity], with NaN for a quantity that is not measured."""
    extras: dict[str, Array]
    """Further columns of the tracklets, such as the SNR or the observer's position, each [point]."""
    distance: Array | None = None
    """From a telescope to its target, [point] m. A radar has None."""

    def select(self, points: Array) -> "Readings":
        """Keep the points with these indices."""
        return replace(
            self,
            truth=self.truth[points],
            error=self.error[points],
            sigma=self.sigma[points],
            extras={name: column[points] for name, column in self.extras.items()},
            distance=None if self.distance is None else self.distance[points],
        )


@dataclass(frozen=True, eq=False)
class RadarSensor:
    """One receiver with its transmitter."""

    view: RadarView
    noise: Mapping[str, float] | ErrorModel
    """The fixed sigma of each quantity that is measured, or a model that draws each point's errors."""
    media: Media | None = None
    """Those that its points are not corrected for."""

    def read(
        self, fleet: Fleet, owners: Array, seconds: Array, rng: np.random.Generator
    ) -> tuple[Readings, Array]:
        """Measure the objects `owners` at `seconds`, each [point], and mark the points that are detected."""
        fixed = self.noise if isinstance(self.noise, Mapping) else None
        smooth = fixed is None or any(name in fixed for name in ("rate", "accel", "jerk"))
        series = np.nan_to_num(position_series(fleet, owners, seconds, smooth=smooth))
        order = HISTORY_ORDER if fixed is None else JERK
        observation = observe_points(fleet, self.view.geometry, series, seconds, order)
        if isinstance(self.noise, Mapping):
            errors = fixed_errors(self.noise, len(seconds), rng)
        else:
            errors = self.noise(TruePoints(owners, seconds, series, observation), rng)
        extras: dict[str, Array] = {}
        if errors.correlation is not None:
            extras |= zip(CORRELATIONS, errors.correlation[:, *np.triu_indices(JERK + 1, 1)].T, strict=True)
        if errors.snr is not None:
            extras["snr_db"] = 10 * np.log10(np.maximum(errors.snr, _LEAST_SNR))
        in_orbit = series[:, 0].any(axis=1)
        error = errors.error + self.media.effects(observation) if self.media else errors.error
        readings = Readings(RADAR_QUANTITIES, observation.values, error, errors.sigma, extras)
        return readings, errors.detected & in_orbit


@dataclass(frozen=True, eq=False)
class TelescopeSensor:
    """A telescope that measures right ascension and declination."""

    view: TelescopeView
    sigmas: tuple[float, float]
    """Of the two angles, as arcs on the sky, rad."""
    time_bias: float = 0.0
    """What is added to its time tags, s. It states the position that it would have then."""

    def read(
        self, fleet: Fleet, owners: Array, seconds: Array, rng: np.random.Generator
    ) -> tuple[Readings, Array]:
        """Do what `RadarSensor.read` does. Every object that is still in orbit is detected."""
        observer, line_of_sight = self.view.telescope.lines_of_sight(fleet, owners, seconds)
        ra, dec = ra_dec(np.nan_to_num(line_of_sight))
        across, up = self.sigmas
        sigma = np.column_stack([np.minimum(across / np.cos(dec), WIDEST_ANGLE_SIGMA), np.full(len(dec), up)])
        if self.time_bias:
            observer = self.view.telescope.positions(fleet.epoch, seconds + self.time_bias)
        error = sigma * rng.standard_normal(sigma.shape)
        extras = dict(zip(OBSERVER, observer.T, strict=True))
        distance = np.linalg.norm(line_of_sight, axis=1)
        readings = Readings(("ra", "dec"), np.column_stack([ra, dec]), error, sigma, extras, distance)
        return readings, ~np.isnan(distance)


Sensor = RadarSensor | TelescopeSensor
