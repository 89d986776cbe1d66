"""The share of dwells recovered, within 4.5 sigma on every measurement, on varied real orbits.

Beside it are the counts that `budget` expects, and that a search of every hypothesis would detect.
"""

import time
from argparse import Namespace
from collections.abc import Iterator

import numpy as np
from scipy.stats import ncx2

import echorbit
from benchmarks import cases
from dsp.search.threshold import detection_threshold
from echorbit.pipeline.volumes import search_volumes
from echorbit.runtime.workers import spread
from stations import Geometry

TRIALS = 200
PAIR = {"companion": [{"relative_db": -25.0, "range_offset_m": 500.0}]}
POINTS = [
    *(("cued", snr_db, {}) for snr_db in (15, 16, 17, 18, 20, 22)),
    *(
        ("blind", snr_db, {"dwell.search": "blind", "processing.max_targets": 1})
        for snr_db in (23, 24, 26, 32)
    ),
    *(("cued, two targets", snr_db, PAIR) for snr_db in (47, 60)),
]


def exhaustive_threshold(dwell: echorbit.Dwell, scenario: echorbit.Scenario) -> float:
    """The power over the noise that a search with no stages would ask for, at the same false alarms."""
    waveform, schedule = dwell.echoes.waveform, dwell.echoes.schedule
    geometry = Geometry.at(dwell.epoch, dwell.transmitter, dwell.receiver)
    volumes = search_volumes(waveform, schedule, dwell.echoes.iq.shape[2], dwell.cue, geometry)
    return detection_threshold(volumes, waveform, schedule, scenario.processing.false_alarm_probability)


def exhaustive_share(thresholds: np.ndarray, snr_db: float) -> float:
    """How often a perfectly matched filter passes these thresholds: Marcum's Q function."""
    return float(ncx2.sf(2 * thresholds, 2, 2 * 10 ** (snr_db / 10)).mean())


def trial(scenario: echorbit.Scenario) -> tuple[bool, bool, float, float, float]:
    """Whether every target was recovered, and whether anything wrong came unflagged.

    Then come the time on one core, the budget's probability of detection, and the exhaustive threshold.
    """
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
    expected = np.nan if scenario.companion else echorbit.budget(scenario).detection_probability
    whole = len(recovered) == 1 + len(truth.others)
    return whole, wrong, seconds, expected, exhaustive_threshold(dwell, scenario)


def rows(options: Namespace) -> Iterator[list[str]]:
    objects = cases.low_orbits(options.catalogue)
    yield [
        "Search",
        "SNR, dB",
        f"Recovered, of {TRIALS}",
        "Wrong and unflagged",
        "Median time, s",
        "Mean, s",
        "Longest, s",
        "`budget`",
        "Exhaustive",
        "Its threshold, dB",
        "Its 95%, dB",
    ]
    for index, (name, snr_db, keys) in enumerate(POINTS):
        scenarios = list(
            cases.random_scenarios(objects, TRIALS, options.seed + index, {"dwell.snr_db": snr_db, **keys})
        )
        found = np.array(list(spread(trial, scenarios, echorbit.Workers(progress=True), name)))
        counts = (f"{found[:, i].sum():.0f}" for i in (0, 1))
        _, _, seconds, expected, thresholds = found.T
        enough = next(each for each in np.arange(10, 40, 0.05) if exhaustive_share(thresholds, each) >= 0.95)
        yield [
            name,
            str(snr_db),
            *counts,
            *(f"{summary(seconds):.2f}" for summary in (np.median, np.mean, np.max)),
            f"{expected.sum():.0f}",
            f"{TRIALS * exhaustive_share(thresholds, snr_db):.0f}",
            f"{10 * np.log10(np.median(thresholds)):.1f}",
            f"{enough:.1f}",
        ]
