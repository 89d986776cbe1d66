"""The chain on Sentinel-3A's precise orbit, which is neither SGP4 nor the processor's model."""

from argparse import Namespace
from collections.abc import Iterator

import numpy as np
from scipy.special import chdtri

import echorbit
from benchmarks import cases
from echorbit.runtime.workers import spread

EPHEMERIS = cases.CATALOGUE.parents[1] / "ephemerides/ssas3a20.b18358.e19003.DG_.sp3"
RUNS = {
    "One dwell, 40 dB": {},
    "One dwell, 60 dB": {"dwell.snr_db": 60.0},
    "Five dwells over two minutes, fused, 40 dB": {
        "dwell.count": 5,
        "dwell.interval_s": 30.0,
        "processing.fuse": "pass",
    },
}
COUNT = 50


def nees(scenario: echorbit.Scenario) -> float:
    run = echorbit.run(scenario)
    found = run.fused[0] if run.fused else run.results[0]
    return found.orbit.nees(next(truth.state for truth in run.truths if truth.epoch == found.epoch))


def rows(options: Namespace) -> Iterator[list[str]]:
    EPHEMERIS.stat()
    satellite = echorbit.read_ephemeris(EPHEMERIS)
    rng = np.random.default_rng(options.seed)
    yield ["Radar", f"Inside the 99% ellipsoid, of {COUNT}", "Median NEES"]
    for name, keys in RUNS.items():
        scenarios = []
        for index in range(COUNT):
            epoch = (satellite.epoch + rng.uniform(3600, 8.5 * 86_400)).rounded()
            receiver = cases.beneath(satellite, epoch + 60.0).displaced(
                rng.uniform(0, 1e6), rng.uniform(0, 6.3)
            )
            sites = cases.places(receiver.displaced(rng.uniform(1e5, 8e5), rng.uniform(0, 6.3)), receiver)
            place = {"target.ephemeris": EPHEMERIS, "dwell.time_utc": epoch.iso(), **sites}
            scenarios.append(
                echorbit.load_scenario(None, {"seed": index, "dwell.snr_db": 40.0, **place, **keys})
            )
        found = np.array(list(spread(nees, scenarios, echorbit.Workers(progress=True), name)))
        yield [name, str(np.sum(found < chdtri(6, 0.01))), f"{np.median(found):.1f}"]
