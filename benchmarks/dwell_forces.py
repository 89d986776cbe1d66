"""A bistatic dwell with the full model as its truth, and the design cases in which SGP4 is unphysical.

Each row has compressed trials. A true covariance gives a mean NEES of 6.
"""

from argparse import Namespace
from collections.abc import Iterator
from pathlib import Path

import numpy as np

import echorbit
from orbit.estimation.covariance import normalised_square

TRIALS, CASES = 1000, Path(__file__).parents[1] / "tests/cases"
LOW = {"target.circular": {"height_m": 400e3}}
RUNS = {
    "[forces], 780 km, 30 dB": (None, {"forces": {}, "dwell.snr_db": 30.0}),
    "[forces], 780 km, 60 dB": (None, {"forces": {}, "dwell.snr_db": 60.0}),
    "[forces], 400 km, 30 dB": (None, {"forces": {}, "dwell.snr_db": 30.0, **LOW}),
    "[forces], 400 km, 60 dB": (None, {"forces": {}, "dwell.snr_db": 60.0, **LOW}),
    "The same, with no drag and degree 120": (
        None,
        {"forces": {"drag": False, "gravity_degree": 120}, "dwell.snr_db": 60.0, **LOW},
    ),
    "SGP4, eccentricity 0.63, 40 dB": (CASES / "06_eccentric_orbit.toml", {}),
    "SGP4, re-entering at 110 km, 40 dB": (CASES / "08_reentry.toml", {}),
}


def rows(options: Namespace) -> Iterator[list[str]]:
    yield ["Truth", "Mean NEES", "In measurement coordinates", "Velocity error, m/s", "Stated, m/s"]
    for name, (source, keys) in RUNS.items():
        scenario = echorbit.load_scenario(source, keys | {"seed": options.seed})
        trials = echorbit.validate(
            scenario, trials=TRIALS, level="compressed", workers=echorbit.Workers()
        ).sample.trials
        nees = [
            normalised_square(trials[f"{form}_error"], trials[f"{form}_covariance"])
            for form in ("state", "coordinate")
        ]
        error = np.sqrt(np.mean(np.sum(trials["state_error"][:, 3:] ** 2, axis=1)))
        stated = np.sqrt(np.trace(trials["state_covariance"][:, 3:, 3:].mean(axis=0)))
        means = (f"{each.mean():.2f} ± {each.std() / np.sqrt(TRIALS):.2f}" for each in nees)
        yield [name, *means, f"{error:.2g}", f"{stated:.2g}"]
