"""How often noise alone is detected, against the probability asked for."""

from argparse import Namespace
from collections.abc import Iterator

import numpy as np

import echorbit
from benchmarks import cases
from dsp.estimation.detector import Detector
from dsp.estimation.refinement import Refiner
from dsp.search.stages import BUDGET
from dsp.search.threshold import detection_threshold
from echorbit.pipeline.volumes import search_volumes
from echorbit.runtime.workers import spread
from stations import Geometry

ASKED = (0.1, 0.01)
SEARCHES = {
    "Cued": (1000, {}),
    "Cued, 1 s": (1000, {"dwell.duration_s": 1.0}),
    "Blind, 1 s, effort 0.01": (
        400,
        {"dwell.duration_s": 1.0, "dwell.search": "blind", "processing.search_effort": 0.01},
    ),
}


def trial(scenario: echorbit.Scenario) -> list[bool]:
    """One search serves every probability, because only the threshold depends on it."""
    dwell, _ = echorbit.simulate(scenario)
    waveform, schedule = dwell.echoes.waveform, dwell.echoes.schedule
    geometry = Geometry.at(dwell.epoch, dwell.transmitter, dwell.receiver)
    volumes = search_volumes(waveform, schedule, dwell.echoes.iq.shape[2], dwell.cue, geometry)
    detector = Detector(
        dwell.echoes, volumes, max(ASKED), BUDGET * scenario.processing.search_effort, Refiner(), 1
    )
    score = detector.strongest().score
    return [
        score > detection_threshold(volumes, waveform, schedule, asked, detector.plans) for asked in ASKED
    ]


def rows(options: Namespace) -> Iterator[list[str]]:
    objects = cases.low_orbits(options.catalogue)
    yield ["Search", "Dwells", *(f"Found at {asked}" for asked in ASKED)]
    for index, (name, (count, keys)) in enumerate(SEARCHES.items()):
        scenarios = list(
            cases.random_scenarios(objects, count, options.seed + index, {"dwell.snr_db": -300.0, **keys})
        )
        rates = np.mean(list(spread(trial, scenarios, echorbit.Workers(progress=True), name)), axis=0)
        yield [name, f"{count:,}", *(f"{rate:.3f}" for rate in rates)]
