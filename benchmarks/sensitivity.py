"""The share of dwells recovered, within 4.5 sigma on every measurement, on varied real orbits."""

import time
from argparse import Namespace
from collections.abc import Iterator

import numpy as np

import echorbit
from benchmarks import cases
from echorbit.runtime.workers import spread

TRIALS = 200
PAIR = {"companion": [{"relative_db": -25.0, "range_offset_m": 500.0}]}
POINTS = [
    *(("cued", snr_db, {}) for snr_db in (15, 16, 17, 18, 20, 22)),
    *(
        ("blind", snr_db, {"dwell.search": "blind", "processing.max_targets": 1})
        for snr_db in (25, 26, 27, 28, 32)
    ),
    *(("cued, two targets", snr_db, PAIR) for snr_db in (47, 60)),
]


def trial(scenario: echorbit.Scenario) -> tuple[bool, bool, float]:
    """Whether every target was recovered, whether anything wrong came unflagged, and the time on one core."""
    dwell, truth = echorbit.simulate(scenario)
    start = time.process_time()
    first = echorbit.process(dwell, scenario, diagnostics=False, threads=1)
    seconds = time.process_time() - start
    recovered = set()
    wrong = False
    for result in (first, *first.others):
        if measurement := result.measurement:
            target = truth.nearest(measurement)
            if np.abs(measurement.error(target.values) / measurement.sigma).max() < 4.5:
                recovered.add(target)
            else:
                wrong |= not result.orbit.flags
    return len(recovered) == 1 + len(truth.others), wrong, seconds


def rows(options: Namespace) -> Iterator[list[str]]:
    objects = cases.low_orbits(options.catalogue)
    yield [
        "Search",
        "SNR, dB",
        f"Recovered, of {TRIALS}",
        "Wrong and unflagged",
        "Median time, s",
        "Longest, s",
    ]
    for index, (name, snr_db, keys) in enumerate(POINTS):
        scenarios = list(
            cases.random_scenarios(objects, TRIALS, options.seed + index, {"dwell.snr_db": snr_db, **keys})
        )
        found = np.array(list(spread(trial, scenarios, echorbit.Workers(progress=True), name)))
        counts = (f"{found[:, i].sum():.0f}" for i in (0, 1))
        yield [name, str(snr_db), *counts, f"{np.median(found[:, 2]):.2f}", f"{found[:, 2].max():.2f}"]
