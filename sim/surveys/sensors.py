"""The sensors of a survey: what a radar or a telescope measures of objects at given times."""

from collections.abc import Mapping
from dataclasses import dataclass, field
from functools import partial
from typing import NamedTuple

import numpy as np

from orbit.measurements.tracklets import CORRELATIONS, OBSERVER
from sim.surveys.brightness import pass_decibels, sphere_magnitudes
from sim.surveys.fleet import Fleet
from sim.surveys.optics import TelescopeView
from sim.surveys.point_errors import (
    RADAR_QUANTITIES,
    AngleSigmas,
    ErrorModel,
    TruePoints,
    fixed_errors,
    of_arcs,
)
from sim.surveys.propagation import Media
from sim.surveys.sampling import HISTORY_ORDER, observe_points, position_series
from sim.surveys.visibility import RadarView
from stations.arrays import Array
from stations.indices import JERK
from stations.luminaries import sun_positions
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
    """The noise's standard deviations, [point, quantity], with NaN for a quantity that is not measured."""
    extras: dict[str, Array]
    """Further columns of the tracklets, such as the SNR or the observer's position, each [point]."""
    angle_sigmas: AngleSigmas | None = None
    """Gives the stated sigmas of the last two quantities, if they depend on the direction."""
    true_extras: dict[str, Array] = field(default_factory=dict)
    """The noise-free values of some of `extras`."""


class Looks(NamedTuple):
    """What a sensor looks at, each [point]."""

    owners: Array
    """The object's place in the fleet that is read."""
    seconds: Array
    """From that fleet's epoch."""
    tracklets: Array
    """The number of the tracklet."""
    models: Array
    """The place in the survey's own fleet of the object; or for a phantom, of the one whose size it has."""


class Photometry(NamedTuple):
    """What a telescope needs to measure magnitudes."""

    diameters: Array
    """Of the survey's objects, [object] m."""
    pass_sigma: float
    """Of the brightness from pass to pass, dB."""
    sigma: float
    """Of one measurement, in magnitudes."""

    def measure(self, looks: Looks, sight: Array, to_sun: Array, rng: np.random.Generator) -> Array:
        """Draw the magnitudes, [point], of objects at `sight` that have the Sun at `to_sun`, [point, 3] m."""
        median = sphere_magnitudes(self.diameters[looks.models], sight, to_sun)
        return rng.normal(median - pass_decibels(looks.tracklets, self.pass_sigma, rng) / 4, self.sigma)


@dataclass(frozen=True, eq=False)
class RadarSensor:
    """One receiver with its transmitter."""

    view: RadarView
    noise: Mapping[str, float] | ErrorModel
    """The fixed sigma of each quantity that is measured, or a model that draws each point's errors."""
    media: Media | None = None
    """Those that its points are not corrected for."""

    def read(self, fleet: Fleet, looks: Looks, rng: np.random.Generator) -> tuple[Readings, Array]:
        """Measure some objects, and mark the points that are detected."""
        owners, seconds = looks.owners, looks.seconds
        fixed = self.noise if isinstance(self.noise, Mapping) else None
        smooth = fixed is None or any(name in fixed for name in ("rate", "accel", "jerk"))
        series = np.nan_to_num(position_series(fleet, owners, seconds, smooth=smooth))
        order = HISTORY_ORDER if fixed is None else JERK
        observation = observe_points(fleet, self.view.geometry, series, seconds, order)
        if isinstance(self.noise, Mapping):
            errors = fixed_errors(self.noise, len(seconds), rng)
        else:
            errors = self.noise(TruePoints(looks.models, seconds, series, observation, looks.tracklets), rng)
        extras: dict[str, Array] = {}
        if errors.correlation is not None:
            extras |= zip(CORRELATIONS, errors.correlation[:, *np.triu_indices(JERK + 1, 1)].T, strict=True)
        true_extras = {}
        if errors.snr is not None and errors.true_snr is not None:
            extras["snr_db"], true_extras["snr_db"] = 10 * np.log10(
                np.maximum([errors.snr, errors.true_snr], _LEAST_SNR)
            )
        in_orbit = series[:, 0].any(axis=1)
        error = errors.error + self.media.effects(observation) if self.media else errors.error
        readings = Readings(
            RADAR_QUANTITIES,
            observation.values,
            error,
            errors.sigma,
            extras,
            errors.angle_sigmas,
            true_extras,
        )
        return readings, errors.detected & in_orbit


@dataclass(frozen=True, eq=False)
class TelescopeSensor:
    """A telescope that measures right ascension and declination."""

    view: TelescopeView
    sigmas: tuple[float, float]
    """Of the two angles, as arcs on the sky, rad."""
    time_bias: float = 0.0
    """What is added to its time tags, s. It states the position that it would have then."""
    photometry: Photometry | None = None

    def read(self, fleet: Fleet, looks: Looks, rng: np.random.Generator) -> tuple[Readings, Array]:
        """Do what `RadarSensor.read` does. Every object that is still in orbit is detected."""
        seconds = looks.seconds
        observer, sight = self.view.telescope.lines_of_sight(fleet, looks.owners, seconds)
        angles = np.column_stack(ra_dec(np.nan_to_num(sight)))
        angle_sigmas = partial(of_arcs, np.tile(self.sigmas, (len(seconds), 1)))
        sigma, extras = angle_sigmas(angles), {}
        error = sigma * rng.standard_normal(sigma.shape)
        if self.photometry:
            to_sun = sun_positions(fleet.epoch, seconds) - observer - sight
            extras["magnitude"] = self.photometry.measure(looks, sight, to_sun, *rng.spawn(1))
        if self.time_bias:
            observer = self.view.telescope.positions(fleet.epoch, seconds + self.time_bias)
        extras |= zip(OBSERVER, observer.T, strict=True)
        return Readings(("ra", "dec"), angles, error, sigma, extras, angle_sigmas), ~np.isnan(sight[:, 0])


Sensor = RadarSensor | TelescopeSensor
