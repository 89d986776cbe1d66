"""What a dwell can be expected to collect and to detect, worked out without samples."""

import math
from dataclasses import dataclass
from functools import cache, cached_property

import numpy as np
from scipy.special import ndtri

from dsp.estimation.residuals import MOST_ROUGHNESS
from dsp.search.sensitivity import STEADY, Sensitivity, fades
from dsp.search.stages import BUDGET
from echorbit.config.assembly import from_decibels
from echorbit.pipeline.simulation import Scene
from echorbit.runtime.files import located
from orbit.measurements.effects import incoherence
from sim.echoes.tracking import BLIND_MARGIN, gate_layout
from stations import SPEED_OF_LIGHT, Beam, InputError, quadrant_offsets
from stations.arrays import Array, taylor_basis
from stations.scattering import smallest_diameter
from stations.sky import direction_and_rate

DEPENDABLE = 0.9
"""The probability of detection at which a target counts as detectable."""
_NEARLY_ON_AXIS, _UNSTEADY = 0.95, 0.5
_ACROSS_DWELL = np.linspace(-0.5, 0.5, 41)


@dataclass(frozen=True, eq=False)
class Outlook:
    scene: Scene
    factors: dict[str, float]
    """What multiplies up to the mean E/N0."""
    sensitivity: Sensitivity
    flags: tuple[str, ...]
    gains: Array
    """Equally likely factors on that mean, from where in the beams the target lies."""
    summed: Array
    """For each, the share that is left in the sum of the channels, which is what the search sees."""

    @cached_property
    def _powers(self) -> Array:
        return fades(self.scene.impairments.swerling, self.gains * self.summed)

    @property
    def snr(self) -> float:
        return math.prod(self.factors.values())

    @property
    def detection_probability(self) -> float:
        return float(self.sensitivity.probability(self.snr, self._powers))

    @property
    def required_snr(self) -> float:
        return self.sensitivity.required_snr(DEPENDABLE, self._powers)

    @property
    def smallest_rcs(self) -> float | None:
        """None if the SNR was given outright, or if nothing is heard."""
        known = self.scene.radar.link and self.scene.rcs and self.snr > 1e-30
        return (self.scene.rcs or 0.0) * self.required_snr / self.snr if known else None

    @property
    def smallest_diameter(self) -> float | None:
        keys = self.scene.scenario.population or self.scene.scenario.need("target")
        rcs = self.smallest_rcs
        return rcs and smallest_diameter(rcs, self.scene.radar.waveform.wavelength, keys.size_model)


def outlook(scene: Scene) -> Outlook:
    radar = scene.radar
    duration = scene.duration
    keys = scene.scenario.need("dwell")
    impairments = scene.impairments
    if impairments.swerling in (2, 4):
        raise InputError("a target that fluctuates from pulse to pulse cannot be integrated coherently")
    seen = scene.arc.observe()
    position_error, speed_error = scene.cue_errors
    path, rate, accel, _ = history = seen.range_derivatives
    down = math.hypot(*seen.sight[0])
    turning = math.hypot(*direction_and_rate(seen.sight)[1])
    position_sigma, speed_sigma = position_error / math.sqrt(3), speed_error / math.sqrt(3)
    ranges = taylor_basis(duration * _ACROSS_DWELL, 4) @ history
    cued = keys.search == "cued"
    with located(scene.scenario.source):
        margin = gate_layout(
            radar, duration, position_sigma, speed_sigma, None if cued else float(np.ptp(ranges))
        )[0]

    flags = []
    cue_sigma = math.hypot(position_sigma, speed_sigma * duration / math.sqrt(12))
    pointing = _pointing(scene, cue_sigma, path - down, down)
    gains, summed = _gains(scene, cue_sigma, pointing) if pointing < _NEARLY_ON_AXIS else (STEADY, STEADY)
    if gains.std() > _UNSTEADY:
        flags.append(
            "off-beam: the cue or the pointing often misses the target, so figures at the mean SNR are "
            "only a guide"
        )
    if keys.snr_db is not None or radar.link is None:
        factors = {"SNR as given": from_decibels(keys.snr_db)}
    else:
        time_on = duration * radar.prf * radar.waveform.pulse_width
        factors = radar.link.factors(radar.waveform.wavelength, scene.rcs or 0.0, path - down, down, time_on)
        factors["pointing"] = pointing
        if (heard := float(radar.heard(ranges / SPEED_OF_LIGHT).mean())) < 1:
            factors["blind while sending"] = heard
            flags.append(
                f"eclipsed: the transmitter drowns {1 - heard:.0%} of the echo, so the bound is too hopeful"
            )
    if roughness := incoherence(impairments, scene.setup, path):
        factors["coherence"] = max(math.exp(-roughness), 1 / (duration * radar.prf))
        if roughness > MOST_ROUGHNESS / 2:
            flags.append(
                f"misfit: coherence is lost, with {math.sqrt(roughness):.2g} rad of phase that no "
                "polynomial follows"
            )

    spread: Array
    if cued:
        accel_sigma = 1.5 * abs(accel) * position_sigma / down + 3 * turning * speed_sigma + 2e-3
        spread = np.array(
            [
                2 * position_sigma,
                2 * math.hypot(speed_sigma, turning * position_sigma),
                accel_sigma,
                3 * turning * accel_sigma,
            ]
        )
    else:
        gate = np.ptp(ranges) + 2 * (margin + BLIND_MARGIN)
        rate_sigma = min(gate / duration / math.sqrt(6), 8e3)
        accel_sigma = 1.2 * turning * down * radar.beam.width / duration + abs(accel) * gate / path / 4 + 0.1
        spread = np.array(
            [
                gate / math.sqrt(24),
                rate_sigma,
                accel_sigma,
                3 * (rate_sigma * abs(accel) + accel_sigma * abs(rate)) / path,
            ]
        )
    told = scene.scenario.processing
    sensitivity = Sensitivity.of(
        spread,
        radar.waveform,
        radar.prf,
        duration,
        told.false_alarm_probability,
        BUDGET * told.search_effort,
        cued=cued,
    )
    return Outlook(scene, factors, sensitivity, tuple(flags), gains, summed)


def _pointing(scene: Scene, cue_sigma: float, up: float, down: float) -> float:
    """The mean gain of both beams, which follow the cue with pointing errors of their own."""
    radar = scene.radar
    sigma = scene.impairments.pointing_sigma
    offset = math.hypot(*scene.impairments.pointing_offset)
    if scene.setup.monostatic:
        return Beam(radar.beam.width / math.sqrt(2), radar.beam.pattern).mean_gain(
            math.hypot(cue_sigma / down, sigma), offset
        )
    sending = radar.transmit_beam.mean_gain(math.hypot(cue_sigma / up, sigma)) if radar.transmit_beam else 1.0
    return sending * radar.beam.mean_gain(math.hypot(cue_sigma / down, sigma), offset)


@cache
def _errors() -> Array:
    """Evenly spread unit Gaussians, [3, draw, 3]: for the cue, and for the pointing of each antenna."""
    from scipy.stats import qmc  # slow to import, and seldom needed

    return ndtri(qmc.Sobol(9, seed=0).random(1024)).reshape(-1, 3, 3).swapaxes(0, 1)


def _gains(scene: Scene, cue_sigma: float, mean: float) -> tuple[Array, Array]:
    """Over their `mean`; or, where the SNR is given, as `sim.illuminate` takes it. And what the sum keeps."""
    radar, impairments, (cue, *slips) = scene.radar, scene.impairments, _errors()
    angles = []
    for leg, slip in zip(scene.arc.legs(0.0), slips, strict=True):
        distance = np.linalg.norm(leg)
        across = np.linalg.svd(np.reshape(leg, (1, 3)))[2][1:]
        angles.append((cue_sigma / distance * cue + impairments.pointing_sigma * slip) @ across.T)
    off_axis = angles[1] + impairments.pointing_offset
    receiving = radar.beam.amplitude(np.linalg.norm(off_axis, axis=1)) ** 2
    phases = math.tau * off_axis @ quadrant_offsets(1.0, radar.beam.width).T
    summed = np.cos(phases).mean(axis=1) ** 2
    if scene.scenario.need("dwell").snr_db is not None:
        return np.minimum(2 * receiving, 1.0), summed
    sending = (
        radar.transmit_beam.amplitude(np.linalg.norm(angles[0], axis=1)) ** 2 if radar.transmit_beam else 1.0
    )
    return receiving * (receiving if scene.setup.monostatic else sending) / max(mean, 1e-30), summed
