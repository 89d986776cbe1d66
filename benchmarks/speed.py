"""Throughput on one core, each beside a peer or a floor from the same run."""

from argparse import Namespace
from collections.abc import Iterator
from functools import partial

import numpy as np

import echorbit
from benchmarks.timing import best_time
from dsp.search.fourier import row_plan, smooth_length
from dsp.waveforms.replica import BANDS
from echorbit.studies.papers import qu_model
from orbit import solve_closed_form
from sim.papers import qu


def raw_floor(shape: tuple[int, ...], rng: np.random.Generator) -> None:
    """Draw the noise with numpy, and transform it there and back in cache-sized blocks at a quick length."""
    rows = rng.standard_normal((shape[0] * shape[1], 2 * shape[2]), dtype=np.float32).view(np.complex64)
    forward, backward = (
        row_plan(16, smooth_length(shape[2]), f"FFTW_{way}") for way in ("FORWARD", "BACKWARD")
    )
    for block in rows.reshape(-1, 16, shape[2]):
        forward.input_array[:, : shape[2]] = block
        forward.execute()
        backward.execute()


def raw_trial(seed: int) -> None:
    dwell, _ = echorbit.simulate(echorbit.load_scenario(None, {"dwell.snr_db": 30.0, "seed": seed}))
    echorbit.process(dwell, diagnostics=False, threads=1)


def rows(options: Namespace) -> Iterator[list[str]]:
    rng = np.random.default_rng(options.seed)
    yield ["Work", "Per second", "Compared with", "Time ratio"]

    values = qu.true_values(np.array([point.state for point in qu_model.epochs(1, 0)] * 250))
    companions = np.tile(np.eye(4, k=-1), (len(values), 1, 1))
    companions[:, 0] = rng.standard_normal((len(values), 4))
    ours = best_time(lambda: solve_closed_form(values, qu.GEOMETRY))
    peer = best_time(lambda: np.linalg.eigvals(companions))
    yield [
        "Closed form, all four states",
        f"{len(values) / ours:,.0f}",
        "numpy's roots of a bare quartic",
        f"{ours / peer:.2f}",
    ]

    scenario = echorbit.load_scenario(None, {"dwell.snr_db": 30.0})
    ours = best_time(lambda: echorbit.validate(scenario, trials=500)) / 500
    floor = best_time(lambda: rng.standard_normal(4 * 1000 * 2 * BANDS, dtype=np.float32), 50)
    yield ["Compressed trial, with its orbit", f"{1 / ours:.0f}", "drawing its noise", f"{ours / floor:.2f}"]

    shape = echorbit.simulate(scenario)[0].echoes.iq.shape
    floor = best_time(lambda: raw_floor(shape, rng))
    ours = best_time(lambda: [raw_trial(seed) for seed in range(10)], 3) / 10
    yield [
        "Raw trial: simulate and process",
        f"{1 / ours:.1f}",
        "its noise, and two FFTs",
        f"{ours / floor:.2f}",
    ]

    one, two = (
        best_time(partial(echorbit.validate, scenario, trials=96, level="raw", workers=count), 2)
        for count in (1, 2)
    )
    yield ["Raw validation on two workers", f"{96 / two:.1f}", "one worker", f"{two / one:.2f}"]
