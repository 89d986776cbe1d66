"""Trials that share their work give what each would give by itself."""

from dataclasses import replace

import numpy as np
import pytest

import echorbit
from dsp.estimation.precedent import Precedent
from echorbit.config.processor import ProcessorSettings
from echorbit.pipeline.levels import LEVELS
from echorbit.pipeline.simulation import generator, scenes
from orbit.iod.solving import RawMeasurement, solve_dwells, solve_each
from sim.echoes.compressed import Processor
from sim.echoes.disturbance import RandomStreams
from tests.support import kinds


def draws(keys, level, count):
    (scene,) = scenes(echorbit.load_scenario(None, keys))
    streams = ((generator(5, index), RandomStreams(5, (index,))) for index in range(count))
    return scene, list(LEVELS[level].draws(scene, generator(5, 0, 0, 0), streams))


@pytest.mark.parametrize(
    "keys",
    [
        {"dwell.snr_db": 26.0},
        {"dwell.snr_db": 60.0},
        {"dwell.snr_db": 33.0, "dwell.duration_s": 3.0, "processing.order": 4},
    ],
)
def test_a_fit_from_a_precedent_is_the_full_fit(keys, monkeypatch):
    pairs, follow, make = [], Precedent.measure, Processor.precedent
    processors = []

    def both(precedent, cells):
        pairs.append((follow(precedent, cells), processors[0].measure(cells)))
        return pairs[-1][0]

    monkeypatch.setattr(
        Processor, "precedent", lambda self, cells: processors.append(self) or make(self, cells)
    )
    monkeypatch.setattr(Precedent, "measure", both)
    draws(keys, "compressed", 12)
    assert len(pairs) == 12
    for (quick, snr), full in pairs:
        wanted = full.measurement
        assert (quick.order, quick.flags) == (wanted.order, wanted.flags)
        assert quick.error(wanted.values) / wanted.sigma == pytest.approx(0, abs=0.05)
        assert (quick.sigma, snr) == (
            pytest.approx(wanted.sigma, rel=2e-3),
            pytest.approx(full.snr, rel=2e-3),
        )


@pytest.mark.parametrize("keys", [{"dwell.snr_db": 30.0}, {"dwell.snr_db": 24.0, "dwell.duration_s": 1.0}])
def test_orbits_fitted_together_are_those_fitted_alone(keys):
    scene, found = draws(keys, "measurement", 16)
    settings = ProcessorSettings.of(scene.scenario).orbit
    dwells = [
        RawMeasurement(each.measurement, scene.arc.geometry, scene.setup)
        for each in found
        if each.measurement
    ]
    impossible = dwells[0].measurement.moved(-500.0 * np.eye(len(dwells[0].measurement.covariance))[2])
    dwells.append(replace(dwells[0], measurement=impossible))
    for dwell, together in zip(dwells, solve_each(dwells, settings), strict=True):
        one, other = solve_dwells([dwell], settings).orbit, together.orbit
        assert kinds(other.flags) == kinds(one.flags)
        assert (other.state - one.state) / one.sigma == pytest.approx(0, abs=1e-4)
        assert other.sigma == pytest.approx(one.sigma, rel=1e-4)
