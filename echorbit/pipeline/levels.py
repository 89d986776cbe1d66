"""Three levels of fidelity behind one interface: each turns a scene and random streams into measurements."""

from collections.abc import Callable, Iterable, Iterator
from dataclasses import dataclass, replace

import numpy as np

from dsp.estimation.cells import track_power
from dsp.estimation.refinement import refine
from dsp.search.threshold import detection_threshold
from echorbit.config.assembly import from_decibels
from echorbit.config.processor import ProcessorSettings
from echorbit.config.schema import Scenario
from echorbit.pipeline.outlook import outlook
from echorbit.pipeline.processing import extrapolator, measure
from echorbit.pipeline.simulation import Scene
from echorbit.pipeline.volumes import search_volumes
from orbit.measurements.effects import residual_phase_variance, responses
from sim.echoes.compressed import exact_track, found_track, record_cells
from sim.echoes.disturbance import RandomStreams, fluctuation
from sim.echoes.measuring import draw_measurement, expected_measurement
from stations import InputError, Measurement

_STEADY_GAIN = 0.05

Streams = Iterable[tuple[np.random.Generator, RandomStreams]]


@dataclass(frozen=True, eq=False)
class Draw:
    """One trial: its true E/N0 as a ratio, and the uncorrected measurement, which is None for a miss."""

    snr: float
    measurement: Measurement | None


def _raw(scene: Scene, _: np.random.Generator, streams: Streams) -> Iterator[Draw]:
    knowledge = ProcessorSettings.of(scene.scenario)
    if not scene.scenario.companion:
        knowledge = replace(knowledge, processing=knowledge.processing.model_copy(update={"max_targets": 1}))
    for rng, luck in streams:
        dwell, truth = scene.record(rng, luck)
        found = (fit.measurement for fit in measure(dwell, scene.arc.geometry, knowledge).fits)
        yield Draw(
            from_decibels(truth.snr_db), next((each for each in found if truth.nearest(each) is truth), None)
        )


def _compressed(scene: Scene, shared: np.random.Generator, streams: Streams) -> Iterator[Draw]:
    """The trials share a cue, unless its error moves the target about in the beam."""
    if outlook(scene).gains.std() < _STEADY_GAIN:
        yield from _on_one_cue(scene, shared, streams)
        return
    for stream in streams:
        yield from _on_one_cue(scene, shared, [stream])


def _on_one_cue(scene: Scene, shared: np.random.Generator, streams: Streams) -> Iterator[Draw]:
    aim = scene.aim(shared)
    waveform = scene.radar.waveform
    knowledge = ProcessorSettings.of(scene.scenario)
    volumes = search_volumes(waveform, aim.schedule, aim.samples, aim.cue, scene.arc.geometry)
    threshold = detection_threshold(
        volumes, waveform, aim.schedule, knowledge.processing.false_alarm_probability
    )
    roughness = residual_phase_variance(knowledge.impairments, scene.setup, float(scene.arc.range(0.0)[0]))
    extrapolate, echoes = extrapolator(scene.arc.geometry), None
    for rng, luck in streams:
        if echoes is None or scene.impairments:
            echoes = scene.echoes(aim, luck)
            exact = exact_track(echoes[0], waveform)
        track = found_track(exact, waveform, rng)
        cells = record_cells(echoes, track, waveform, aim.schedule, aim.samples, rng)
        power, measurement = track_power(cells, track), None
        if power > threshold / 3:
            fit = refine(
                cells, order=knowledge.processing.order, extrapolate=extrapolate, roughness=roughness
            )
            if power > threshold or track_power(cells, fit.track) > threshold:
                measurement = fit.measurement
        yield Draw(sum(echo.snr for echo in echoes), measurement)


def _measurement(scene: Scene, _: np.random.Generator, streams: Streams) -> Iterator[Draw]:
    view = outlook(scene)
    order = scene.scenario.processing.order
    expected = None
    for rng, luck in streams:
        snr = view.snr * abs(fluctuation(scene.impairments.swerling, 1, rng)[0]) ** 2
        place = rng.integers(len(view.gains)) if len(view.gains) > 1 else 0
        snr *= view.gains[place]
        if rng.random() >= view.sensitivity.probability(snr * view.summed[place]):
            yield Draw(snr, None)
            continue
        if expected is None or scene.impairments.swerling or len(view.gains) > 1:
            expected = expected_measurement(scene.arc, scene.radar, scene.duration, max(snr, 1.0), order)
            expected = replace(expected, flags=(*expected.flags, *view.flags))
            effects = [
                responses(part, expected, scene.duration)
                for part in (scene.effects.known, scene.effects.random)
            ]
        spoilt = expected.moved(luck.total(*effects)) if any(effects) else expected
        yield Draw(snr, draw_measurement(spoilt, scene.radar, scene.duration, rng))


@dataclass(frozen=True)
class Level:
    draws: Callable[[Scene, np.random.Generator, Streams], Iterator[Draw]]
    """One draw for each stream. The compressed level takes its cues from the shared generator."""
    batch: int
    """How many trials make a task."""


LEVELS = {
    "raw": Level(_raw, 4),
    "compressed": Level(_compressed, 100),
    "measurement": Level(_measurement, 100),
}


def check_level(name: str, scenario: Scenario) -> None:
    if name not in LEVELS:
        raise InputError(f"the level must be one of {', '.join(LEVELS)}, not {name!r}")
    if name != "raw" and scenario.companion:
        raise InputError(f"{scenario.source}: companions are simulated only at the raw level")
    if name != "raw" and scenario.fluctuation and scenario.fluctuation.swerling in (2, 4):
        raise InputError(f"{scenario.source}: Swerling's cases 2 and 4 are simulated only at the raw level")
