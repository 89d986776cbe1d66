"""Monte Carlo of the built-in scenario against its stated covariances."""

from argparse import Namespace
from collections.abc import Iterator

import numpy as np

import echorbit
from echorbit.pipeline.simulation import scenes


def rows(options: Namespace) -> Iterator[list[str]]:
    scene = scenes(echorbit.load_scenario())[0]
    position, velocity = scene.arc.state.reshape(2, 3)
    state = {"epoch_utc": scene.epoch.iso(), "position_m": position, "velocity_m_s": velocity}
    truths = {
        "SGP4": {},
        "J2, no allowance": {"target": {"state": state}, "processing.unmodelled_accel_m_s2": 0.0},
    }
    runs = [(truth, "compressed", 10_000, snr_db) for truth in truths for snr_db in (26, 30, 40, 60)]
    yield [
        *("Truth", "Level", "Trials", "SNR, dB", "Largest bias / σ", "RMSE / bound", "Orbit NEES", "In 99%"),
        *("Coordinates' NEES", "In 99%", "Consistent"),
    ]
    for index, (truth, level, trials, snr_db) in enumerate([*runs, ("SGP4", "raw", 500, 30)]):
        keys = {"seed": options.seed + index, "dwell.snr_db": snr_db, **truths[truth]}
        workers = echorbit.Workers(progress=True)
        sample = echorbit.validate(
            echorbit.load_scenario(None, keys), trials=trials, level=level, workers=workers
        ).sample
        ratio = sample.rmse_over_bound.value
        row = [truth, level, f"{sample.detected:,}", str(snr_db)]
        row += [
            f"{np.abs(sample.measurement.bias_over_sigma.value).max():.3f}",
            f"{ratio.min():.3f} to {ratio.max():.3f}",
        ]
        for form in (sample.orbit["second-order"], sample.orbit["coordinates"]):
            row += [f"{form.mean_nees.value:.2f}", f"{form.coverage[0.99].value:.1%}"]
        yield [*row, "yes" if sample.consistent else "no"]
