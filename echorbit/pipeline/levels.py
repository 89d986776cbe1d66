"""Three levels of fidelity behind one interface: each turns a scene and random streams into measurements."""

from collections.abc import Callable, Iterator
from dataclasses import dataclass, replace
from functools import partial

import numpy as np

from dsp.estimation.doppler_ambiguity import rate_limits
from dsp.estimation.refinement import Refiner
from dsp.search.aperture import steerings
from dsp.search.threshold import detection_threshold
from echorbit.config.processor import ProcessorSettings
from echorbit.config.schema import Scenario
from echorbit.pipeline.measuring import extrapolator, measure
from echorbit.pipeline.simulation import ScenarioScene
from echorbit.pipeline.volumes import bearing_of, search_volumes
from orbit.iod.solving import is_orbital
from orbit.measurements.effects import residual_phase_variance, stated_spin
from sim.echoes.angles import angles_follow_the_cue
from sim.echoes.compressed import Processor, compressed_draws
from sim.echoes.folds import FoldChoice
from sim.echoes.measuring import Draw, Trials, measurement_draws
from sim.echoes.outlook import INTERFERENCE
from stations import InputError
from stations.decibels import from_decibels

_STEADY_GAIN = 0.05
"""The standard deviation of the relative gain under which the cue's error hardly changes the echo."""


def _raw(scene: ScenarioScene, _cues: np.random.Generator, trials: Trials) -> Iterator[Draw]:
    """Make the samples, and process them as a recording would be."""
    settings = ProcessorSettings.of(scene.scenario)
    if not scene.companions:
        settings = replace(settings, processing=settings.processing.model_copy(update={"max_targets": 1}))
    for rng, streams in trials:
        dwell, truth = scene.record(rng, streams)
        detection, _ = measure(dwell, scene.arc.geometry, settings)
        fit = next((each for each in detection.fits if truth.nearest(each.measurement) is truth), None)
        yield Draw(from_decibels(truth.snr_db), *((fit.measurement, fit.snr) if fit else (None, None)))


def _compressed(scene: ScenarioScene, cues: np.random.Generator, trials: Trials) -> Iterator[Draw]:
    """Make the cells near the track, and refine them. Trials share a cue, unless its error tells."""
    settings, waveform, geometry = (
        ProcessorSettings.of(scene.scenario),
        scene.radar.waveform,
        scene.arc.geometry,
    )
    (path,), outlook = scene.arc.range(0.0), scene.outlook()
    roughness = residual_phase_variance(settings.impairments, scene.setup, path)
    orbital = partial(is_orbital, geometry=geometry, setup=scene.setup, settings=settings.orbit)
    steady = (outlook.pointing.gains * outlook.pointing.summed).std() < _STEADY_GAIN
    steady = steady and not (
        angles_follow_the_cue(scene) or FoldChoice.of(scene, max(outlook.snr, 1.0)).cue_matters
    )
    for on_one_cue in [trials] if steady else ([trial] for trial in trials):
        aim = scene.aim(cues)
        volumes = search_volumes(waveform, aim.schedule, aim.samples, aim.cue, geometry)
        bearing = bearing_of(waveform, aim.schedule, aim.cue, geometry, settings.impairments)
        beams = steerings(aim.schedule, waveform.wavelength, bearing)
        false_alarms = settings.processing.false_alarm_probability / len(beams)
        processor = Processor(
            beams,
            detection_threshold(volumes, waveform, aim.schedule, false_alarms),
            outlook.sensitivity.pieces,
            Refiner(extrapolator(geometry), roughness, bearing, stated_spin(settings.impairments), orbital),
            settings.processing.order,
            rate_limits(volumes),
        )
        kept = outlook.factors.get(INTERFERENCE, 1.0)
        yield from compressed_draws(scene, aim, processor, on_one_cue, kept, many=steady)


def _measurement(scene: ScenarioScene, cues: np.random.Generator, trials: Trials) -> Iterator[Draw]:
    """Draw from the bound. An echo that is not coherent has none, so it goes by the compressed level."""
    if (outlook := scene.outlook()).incoherent:
        return _compressed(scene, cues, trials)
    return measurement_draws(outlook, scene.scenario.processing.order, trials)


@dataclass(frozen=True)
class Level:
    """One way to make the trials of a scene."""

    draws: Callable[[ScenarioScene, np.random.Generator, Trials], Iterator[Draw]]
    """It gives a draw for each trial. The compressed level takes its cues from the shared generator."""
    batch: int
    """How many trials make a task."""


LEVELS = {
    "raw": Level(_raw, 4),
    "compressed": Level(_compressed, 100),
    "measurement": Level(_measurement, 100),
}


def check_level(name: str, scenario: Scenario) -> None:
    """Refuse a level that is unknown, or that cannot simulate this scenario."""
    if name not in LEVELS:
        raise InputError(f"the level must be one of {', '.join(LEVELS)}, not {name!r}")
    if name != "raw" and scenario.companion:
        raise InputError(f"{scenario.source}: companions are simulated only at the raw level")
