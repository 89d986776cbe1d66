"""Echoes to a measurement to an orbit. Nothing here is given the truth."""

import math
from collections.abc import Sequence
from dataclasses import dataclass, replace

import numpy as np
from scipy.spatial.distance import pdist
from scipy.special import chdtri

from dsp import Detection, estimate
from dsp.estimation.refinement import Extrapolator
from dsp.waveforms.screening import has_spike, with_silence_blanked
from dsp.waveforms.track import TERMS
from echorbit.config.assembly import to_decibels
from echorbit.config.processor import ProcessorSettings
from echorbit.config.scenario import ScenarioSource
from echorbit.dwell import Dwell
from echorbit.pipeline.diagnostics import Diagnostics, diagnose
from echorbit.pipeline.solving import LONGEST_PASS
from echorbit.pipeline.volumes import search_volumes
from echorbit.runtime.workers import Workers
from orbit import Arc, Orbit
from orbit.iod.range_histories import extrapolate
from orbit.iod.solving import RawMeasurement, fuse_dwells, solve_dwells
from orbit.measurements.effects import DwellSetup, dwell_effects, residual_phase_variance
from stations import SPEED_OF_LIGHT, Epoch, Geometry, InputError, Measurement, Site
from stations.arrays import Array
from stations.errors import warn_of_input


@dataclass(frozen=True, eq=False, repr=False)
class Result:
    """What one dwell gave. With no detection, `snr_db`, `measurement` and `orbit` are None."""

    epoch: Epoch
    transmitter: Site
    receiver: Site
    snr_db: float | None
    """The estimated E/N0 of the dwell."""
    measurement: Measurement | None
    orbit: Orbit | None
    peak_db: float
    """The search's strongest track, over the noise."""
    threshold_db: float
    """What `peak_db` had to pass."""
    _diagnostics: Diagnostics | None
    """What the report draws."""
    others: tuple["Result", ...] = ()
    """Weaker echoes in the same dwell, strongest first."""
    _sighting: RawMeasurement | None = None

    @property
    def detected(self) -> bool:
        return self.measurement is not None

    def __repr__(self) -> str:
        if not self.detected:
            return f"<Result at {self.epoch}: not detected>"
        return f"<Result at {self.epoch}: {self.snr_db:.1f} dB\n {self.measurement}\n {self.orbit}>"


def process(
    dwell: Dwell,
    scenario: ScenarioSource = None,
    *,
    diagnostics: bool = True,
    threads: int | None = None,
) -> Result:
    """Search a dwell, measure its echoes and determine their orbits.

    Of a scenario it takes [processing], [earth] and the stated impairments, and nothing of the target. By
    default the search has a thread for each core; the result does not depend on their number.
    """
    knowledge = ProcessorSettings.of(scenario)
    dwell = replace(dwell, echoes=with_silence_blanked(dwell.echoes))
    geometry = Geometry.at(dwell.epoch, dwell.transmitter, dwell.receiver, knowledge.earth)
    detection = measure(dwell, geometry, knowledge, Workers(threads).cores)
    levels = to_decibels(detection.power), to_decibels(detection.threshold)
    nothing = Result(dwell.epoch, dwell.transmitter, dwell.receiver, None, None, None, *levels, None)
    if not detection.fits and has_spike(dwell.echoes):
        warn_of_input(
            f"the dwell at {dwell.epoch} has samples far above the rest, which may hide an echo; blank them"
        )
    results = []
    for fit in detection.fits:
        measurement = replace(fit.measurement, flags=(*fit.measurement.flags, *_angle_flags(dwell, geometry)))
        sighting = RawMeasurement(measurement, geometry, _setting(dwell))
        solution = solve_dwells([sighting], knowledge.orbit)
        orbit = replace(solution.orbit, flags=(*solution.orbit.flags, *_cue_flags(dwell, solution.orbit)))
        results.append(
            replace(
                nothing,
                snr_db=fit.snr_db,
                measurement=solution.measurements[0],
                orbit=orbit,
                _sighting=sighting,
            )
        )
    strongest, *others = results or [nothing]
    return replace(strongest, _diagnostics=diagnose(detection) if diagnostics else None, others=tuple(others))


def _setting(dwell: Dwell) -> DwellSetup:
    return DwellSetup(
        dwell.epoch,
        dwell.transmitter,
        dwell.receiver,
        dwell.echoes.waveform.carrier,
        dwell.echoes.schedule.duration,
    )


def measure(dwell: Dwell, geometry: Geometry, knowledge: ProcessorSettings, threads: int = 1) -> Detection:
    echoes = dwell.echoes
    processing = knowledge.processing
    setting = _setting(dwell)
    effects = None
    if dwell.cue and knowledge.impairments:
        effects = dwell_effects(knowledge.impairments, Arc.of_state(dwell.cue.state, geometry), setting)
    path = SPEED_OF_LIGHT * (
        np.mean(echoes.schedule.gate_start - echoes.schedule.transmit_time) + echoes.waveform.pulse_width / 2
    )
    return estimate(
        echoes,
        search_volumes(echoes.waveform, echoes.schedule, echoes.iq.shape[2], dwell.cue, geometry, effects),
        order=processing.order,
        false_alarm_probability=processing.false_alarm_probability,
        extrapolate=extrapolator(geometry),
        roughness=residual_phase_variance(knowledge.impairments, setting, float(path)),
        most_targets=processing.max_targets,
        effort=processing.search_effort,
        threads=threads,
    )


@dataclass(frozen=True, eq=False)
class Fusion:
    """One orbit from several dwells."""

    epoch: Epoch
    """That of the middle one."""
    orbit: Orbit
    dwells: tuple[int, ...]
    """The places, among the results given, of those that went into it."""

    def __repr__(self) -> str:
        return f"<Fusion of {len(self.dwells)} dwells at {self.epoch}: {self.orbit}>"


def fuse(results: Sequence[Result], scenario: ScenarioSource = None) -> Fusion:
    """One orbit from the strongest echoes of several receivers or of a pass.

    Those not detected are left out.
    """
    used = {
        index: (each._sighting, each.orbit)
        for index, each in enumerate(results)
        if each._sighting and each.orbit
    }
    if not used:
        raise InputError("none of the dwells was detected, so there is nothing to fuse")
    sightings, orbits = zip(*used.values(), strict=True)
    epochs = [each.setup.epoch for each in sightings]
    if max(epochs) - min(epochs) > LONGEST_PASS:
        raise InputError(
            f"the dwells span {max(epochs) - min(epochs):.0f} s, and a pass is fused over at most "
            f"{LONGEST_PASS:.0f} s"
        )
    solution = fuse_dwells(sightings, orbits, ProcessorSettings.of(scenario).orbit)
    return Fusion(solution.epoch, solution.orbit, tuple(used))


def extrapolator(geometry: Geometry) -> Extrapolator:
    """Orbital motion, lent to the refinement, which knows nothing of orbits itself."""

    def implied(measurement: Measurement) -> tuple[Array, Array]:
        seen = extrapolate(measurement, geometry, TERMS - 1)
        return seen.range_derivatives, seen.sight

    return implied


def _angle_flags(dwell: Dwell, geometry: Geometry) -> list[str]:
    """The channels' phases repeat at λ / spacing. That matters if the cue lets the target be that far off."""
    if dwell.cue is None:
        return []
    echoes = dwell.echoes
    repeat = echoes.waveform.wavelength / pdist(np.unique(echoes.schedule.channel_offset, axis=0)).min()
    position_sigma = math.sqrt(np.linalg.eigvalsh(dwell.cue.covariance[:3, :3])[-1])
    if 8 * position_sigma < repeat * np.linalg.norm(dwell.cue.state[:3] - geometry.receiver):
        return []
    return [
        f"ambiguous: the angles repeat every {math.degrees(repeat):.2g}°, and the cue is too poor to be sure "
        "that the target is in the main beam"
    ]


def _cue_flags(dwell: Dwell, orbit: Orbit) -> list[str]:
    if dwell.cue is None:
        return []
    together = replace(orbit, covariance=orbit.covariance + dwell.cue.covariance)
    if together.nees(dwell.cue.state) < 4 * chdtri(6, 1e-4):  # twice the distance, for the heavy tails
        return []
    distance = np.linalg.norm(orbit.position - dwell.cue.state[:3])
    return [
        f"off cue: the orbit lies {distance / 1e3:.3g} km from the cue, further than their covariances "
        "allow; the cue is too confident, or this is another object"
    ]
