"""The errors of a radar's points in a survey: from fixed sigmas, or from the bound at each point's SNR."""

import math
from collections.abc import Callable, Mapping
from dataclasses import dataclass, replace
from typing import NamedTuple

import numpy as np
from scipy.special import ndtr

from dsp.search.aperture import SIGMA_OF_WIDTH, aperture_axes
from dsp.search.sensitivity import Sensitivity
from orbit.measurements.observation import Observation
from orbit.measurements.tracklets import QUANTITIES
from sim.echoes.disturbance import fluctuation
from sim.radar import Radar
from sim.surveys.brightness import estimated_snr
from sim.surveys.coverage import Coverage
from sim.surveys.sampling import bound_covariances, envelope_covariances
from stations import SPEED_OF_LIGHT
from stations.arrays import Array
from stations.indices import ANGLES, ELEVATION, JERK, RANGE, RANGE_TO_JERK, RATE
from stations.sky import direction

RADAR_QUANTITIES = QUANTITIES[: ELEVATION + 1]
FAINTEST = 5.0
"""The E/N0, as a ratio, under which a point is never detected."""
_STEPS_IN_BEAM, _MOST_STEPS = 4, 128
"""At how many times in a dwell a parked pattern is evaluated: for each beamwidth crossed, and in all."""
_WIDEST_DETECTION = 3.0
"""In beamwidths, which nearly every detection lies within."""
_WIDEST_ANGLE_SIGMA = 1.0
"""The limit on the sigma of an azimuth or a right ascension, which grows without bound at the pole, rad."""
AngleSigmas = Callable[[Array], Array]
"""From the two angles of each point to their sigmas, both [point, 2] rad."""


def of_arcs(arcs: Array, angles: Array) -> Array:
    """Give the sigmas of two angles from those of their arcs on the sky, all [point, 2] rad."""
    along = arcs[:, 0] / np.maximum(np.abs(np.cos(angles[:, 1])), arcs[:, 0] / _WIDEST_ANGLE_SIGMA)
    return np.column_stack([along, arcs[:, 1]])


@dataclass(frozen=True, eq=False)
class TruePoints:
    """The points of one receiver, before they are measured."""

    owners: Array
    """Each point's object, or the model of a phantom, as its place in the survey's fleet, [point]."""
    seconds: Array
    """The time of reception from the fleet's epoch, [point] s."""
    series: Array
    """Taylor coefficients in time of the position in TEME, [point, term, 3] m/sᵏ."""
    observation: Observation
    """What a perfect radar would measure."""
    tracklets: Array
    """The number of each point's tracklet, [point]."""


@dataclass(frozen=True, eq=False)
class PointErrors:
    """The errors of the six measurements, in SI units and radians. One that is not measured has NaN."""

    detected: Array
    """Boolean, [point]."""
    error: Array
    """The measured value less the true one, [point, 6]."""
    sigma: Array
    """The standard deviation that the radar states, [point, 6]."""
    correlation: Array | None = None
    """Of range, rate, acceleration and jerk, [point, 4, 4]."""
    snr: Array | None = None
    """The radar's estimate of E/N0, as a ratio, [point]."""
    angle_sigmas: AngleSigmas | None = None
    """Gives the stated sigmas of the angles, if they depend on the direction. `sigma` then only sizes their
    errors."""
    true_snr: Array | None = None
    """What `snr` estimates."""

    def non_coherent(self) -> "PointErrors":
        """Keep range and angles alone, as from a radar that does not measure phase."""
        error, sigma = self.error.copy(), self.sigma.copy()
        error[:, RATE : JERK + 1] = sigma[:, RATE : JERK + 1] = np.nan
        return replace(self, error=error, sigma=sigma, correlation=None)


ErrorModel = Callable[[TruePoints, np.random.Generator], PointErrors]


def fixed_errors(sigmas: Mapping[str, float], count: int, rng: np.random.Generator) -> PointErrors:
    """Draw independent Gaussian errors for the quantities that have a sigma. Every point is detected."""
    sigma = np.tile([sigmas.get(name, np.nan) for name in RADAR_QUANTITIES], (count, 1))
    return PointErrors(np.ones(count, bool), sigma * rng.standard_normal(sigma.shape), sigma)


class Strength(NamedTuple):
    """The echoes of some points."""

    snr: Array
    """The mean E/N0, as a ratio, [point]."""
    filled: Array
    """The share of its dwell for which each is in the beam, [point]."""


def unit_snr(radar: Radar, duration: float) -> float:
    """Give the E/N0 of 1 m² at 1 m from both stations, on the antennas' axes, in a dwell of this length."""
    assert radar.link is not None
    time_on = duration * radar.prf * radar.waveform.pulse_width
    return radar.link.snr(radar.waveform.wavelength, 1.0, 1.0, 1.0, time_on)


def strength_of(coverage: Coverage, points: TruePoints, rcs: Array, duration: float) -> Strength:
    """Apply the radar equation for `rcs`, [point] m², with the pattern along each point's dwell."""
    radar, (sight, sight_rate) = coverage.radar, np.moveaxis(points.observation.sight[:, :2], 1, 0)
    path, receive_range = points.observation.range_derivatives[:, RANGE], np.linalg.norm(sight, axis=1)
    count = 1
    if coverage.view.mode != "tracking":
        crossed = duration * np.max(np.linalg.norm(sight_rate, axis=1) / receive_range) / radar.beam.width
        count = min(math.ceil(_STEPS_IN_BEAM * crossed), _MOST_STEPS)
    shares = (np.arange(count) + 0.5) / count - 0.5
    power = np.array([coverage.field(sight + duration * share * sight_rate) ** 2 for share in shares])
    weights = power / np.maximum(power.sum(axis=0), 1e-300)
    filled = np.sqrt(np.maximum(12 * (shares**2 @ weights - (shares @ weights) ** 2), 0) + 1 / count**2)
    gain = power.mean(axis=0) * radar.heard(path / SPEED_OF_LIGHT)
    return Strength(
        unit_snr(radar, duration) * rcs * gain / (receive_range * (path - receive_range)) ** 2, filled
    )


def bound_errors(
    coverage: Coverage,
    points: TruePoints,
    strength: Strength,
    rng: np.random.Generator,
    *,
    duration: float,
    order: int | None,
    swerling: int,
    sensitivity: Sensitivity,
    skirts: float,
) -> PointErrors:
    """Draw detections and estimates of their E/N0, and errors from the Cramér-Rao bound at those estimates.

    `order` is that of the range polynomial, or None to choose it for each point. `skirts` is the width, rad,
    over which the radar expects to detect echoes in a parked beam or a fence.
    """
    radar, (snr, filled) = coverage.receiver, strength
    if swerling % 2:  # the even cases are these with a new draw each time
        snr = snr * np.abs(fluctuation(swerling + 1, len(snr), rng)) ** 2
    noise = rng.standard_normal(len(snr))  # what lifts an echo over the threshold also lifts its estimate
    detected = (ndtr(-noise) < sensitivity.probability(snr)) & (snr > FAINTEST)
    true_snr, snr = snr, snr_estimates(snr, noise, swerling, duration * radar.prf)
    useful, bound = snr, bound_covariances
    if swerling in (2, 4):  # each pulse's own noisy amplitude must serve as its reference
        useful, bound = useful**2 / (useful + duration * radar.prf), envelope_covariances
    covariance = bound(points.observation.range_derivatives, radar, duration, useful, order)
    range_sigma = np.sqrt(np.diagonal(covariance, axis1=1, axis2=2))
    correlation = covariance / (range_sigma[:, :, None] * range_sigma[:, None, :])
    normal = rng.standard_normal((len(snr), len(RADAR_QUANTITIES)))
    normal[:, RANGE_TO_JERK] = np.einsum(
        "nij,nj->ni", np.linalg.cholesky(correlation), normal[:, RANGE_TO_JERK]
    )
    # An echo that fills only a part of its dwell has a shorter lever on each derivative. The radar knows
    # those levers only from the echo, or they would tell exactly where the object crossed the beam.
    sigma = range_sigma / filled[:, None] ** np.arange(JERK + 1)
    if coverage.view.mode != "tracking":
        sigma[:, RATE:] *= sigma_scatter(snr, JERK, rng)
    angles = points.observation.values[:, ANGLES]

    def angle_sigmas(measured: Array) -> Array:
        return of_arcs(arc_sigmas(coverage, measured, useful, skirts)[0], measured)

    arcs, unmeasured = arc_sigmas(coverage, angles, useful, skirts)
    sigma = np.column_stack([sigma, of_arcs(arcs, angles)])
    error = sigma * normal
    if coverage.view.mode == "beam-park" and not coverage.many_beams:
        pointing = np.array([coverage.view.azimuth, coverage.view.elevation]) - angles
        error[:, ANGLES] = np.where(unmeasured, (pointing + math.pi) % math.tau - math.pi, error[:, ANGLES])
    return PointErrors(detected, error, sigma, correlation, snr, angle_sigmas, true_snr)


def snr_estimates(snr: Array, normals: Array, swerling: int, pulses: float) -> Array:
    """Give `estimated_snr` for one of Swerling's cases, of which the even ones add the pulses' powers."""
    pieces = (2 / swerling, pulses) if swerling in (2, 4) else ()
    return np.maximum(estimated_snr(snr, normals, *pieces), FAINTEST)


def sigma_scatter(snr: Array, count: int, rng: np.random.Generator) -> Array:
    """Draw the factors, [point, count], by which sigmas that come from an echo of this E/N0 are in error."""
    return np.exp(rng.standard_normal((len(snr), count)) / np.sqrt(snr)[:, None])


def arc_sigmas(coverage: Coverage, angles: Array, snr: Array, skirts: float = 0.0) -> tuple[Array, Array]:
    """Give the sigmas of two `angles` as arcs, each [point, 2] rad, and mark those that are not measured.

    A strong echo is detected beyond a parked beam's half-power width, so its pointing says less.
    """
    radar, view = coverage.receiver, coverage.view
    positions, width = radar.waveform.wavenumber * radar.channel_offsets(), radar.beam.widest(view.axis)
    measured, blind = aperture_axes(positions, width)
    across = np.linalg.inv(radar.beam.foreshortening(direction(*angles.T)))
    pointing = SIGMA_OF_WIDTH * width
    if not coverage.many_beams:
        pointing = max(pointing, min(skirts, _WIDEST_DETECTION * width) / math.sqrt(12))
    noise = np.sum((measured @ across) ** 2 / (positions @ measured.T).var(axis=0)[:, None], axis=1) / (
        2 * snr[:, None]
    )
    share = np.sum((blind @ across) ** 2, axis=1)
    return np.sqrt(noise + share * pointing**2), share > 0.5
