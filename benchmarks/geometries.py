"""The orbit's covariance over many geometries, where truth and model agree and there is no allowance."""

from argparse import Namespace
from collections.abc import Iterator

import numpy as np

import echorbit
from benchmarks import cases
from echorbit.pipeline.simulation import scenes
from echorbit.runtime.workers import spread

RADARS = {
    "26 dB": {"dwell.snr_db": 26.0},
    "40 dB": {"dwell.snr_db": 40.0},
    "40 dB, 2 s": {"dwell.snr_db": 40.0, "dwell.duration_s": 2.0},
    "40 dB, monostatic": {"dwell.snr_db": 40.0, "transmitter": None},
}


def figures(scenario: echorbit.Scenario) -> list[float]:
    scene = scenes(scenario)[0]
    position, velocity = scene.arc.state.reshape(2, 3)
    state = {"epoch_utc": scene.epoch.iso(), "position_m": position, "velocity_m_s": velocity}
    exact = echorbit.load_scenario(
        scenario, {"target": {"state": state}, "processing.unmodelled_accel_m_s2": 0.0}
    )
    sample = echorbit.validate(exact, trials=1000, level="measurement").sample
    curved, flat = sample.orbit["second-order"], sample.orbit["coordinates"]
    flagged = np.mean(sample.trials["flags"] != "")
    return [
        flagged,
        sample.consistent,
        curved.mean_nees.value,
        curved.coverage[0.99].value,
        flat.coverage[0.99].value,
    ]


def rows(options: Namespace) -> Iterator[list[str]]:
    objects = cases.low_orbits(options.catalogue)
    yield ["Radar", "Unflagged geometries", "Consistent", "Orbit NEES", "In 99%", "Coordinates in 99%"]
    for index, (name, keys) in enumerate(RADARS.items()):
        scenarios = list(cases.random_scenarios(objects, 40, options.seed + index, keys))
        found = np.array(list(spread(figures, scenarios, echorbit.Workers(progress=True), "Geometries")))
        found = found[found[:, 0] < 0.01]
        spans = [
            f"{found[:, i].min():{style}} to {found[:, i].max():{style}}"
            for i, style in ((2, ".1f"), (3, ".1%"), (4, ".1%"))
        ]
        yield [name, f"{len(found)} of {len(scenarios)}", f"{found[:, 1].sum():.0f}", *spans]
