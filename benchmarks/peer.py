"""Against hardtarget 0.5.1, on the same samples and search volume. Its C kernel needs libfftw3-dev."""

import json
import subprocess
import tempfile
import time
from argparse import Namespace
from collections.abc import Iterator
from pathlib import Path

import numpy as np

from benchmarks.environment import python_with
from dsp import Echoes, Schedule, SearchVolume, Waveform, estimate
from dsp.waveforms.arrivals import Arrivals
from sim import Echo, record
from stations import SPEED_OF_LIGHT, quadrant_offsets
from stations.arrays import taylor_basis

WAVEFORM = Waveform(930e6, 0.5e6, 1e-3, 1e6, "alternating")
PULSES, INTERVAL, FIRST_GATE, GATES, DECIMATION, ACCEL = 100, 5000, 3000, 200, 10, 200.0
"""Times are in samples, which are microseconds."""
SNRS, TRIALS = (18, 22, 30, 40), 50
TOLERANCE = np.array([WAVEFORM.resolution, 3.0, 6.0])
"""In range, rate and acceleration: a little over a step of hardtarget's grid in the last."""

EPOCH = ((PULSES - 1) / 2 * INTERVAL + FIRST_GATE + 600) * 1e-6
STARTS = np.arange(PULSES) * INTERVAL * 1e-6 - EPOCH
SCHEDULE = Schedule(
    STARTS + 499.5e-6,
    STARTS + (FIRST_GATE + 1) * 1e-6,
    np.zeros(PULSES),
    np.ones(PULSES),
    quadrant_offsets(WAVEFORM.wavelength, 0.01),
)
RANGES = SPEED_OF_LIGHT * 1e-6 * (FIRST_GATE + np.array([1, GATES]))
RATE = WAVEFORM.wavelength * 1e6 / DECIMATION / 2
PARAMETERS = [
    {"sample_rate": 1e6, "ipp": INTERVAL, "radar_frequency": 930.0}
    | {"tx_start": 0, "tx_end": 1000, "rx_start": 1100, "rx_end": INTERVAL},
    {"min_range_gate": FIRST_GATE, "max_range_gate": FIRST_GATE + GATES, "range_gate_step": 1}
    | {"n_ipp": PULSES, "ipp_offset": 0, "frequency_decimation": DECIMATION}
    | {"min_acceleration": -ACCEL, "max_acceleration": ACCEL, "dpt_ipp_delay_parameter": PULSES // 2},
]


def dwell(snr_db: float, rng: np.random.Generator) -> tuple[np.ndarray, Echoes]:
    """A target that hardtarget can follow: no jerk, and too slow to leave its range cell."""
    truth = rng.uniform([RANGES[0] + 3e3, -300, -0.9 * ACCEL], [RANGES[1] - 3e3, 300, 0.9 * ACCEL])
    arrivals = Arrivals.solve(lambda seconds: taylor_basis(seconds, 3) @ truth, SCHEDULE.transmit_time)
    snr = 10 ** (snr_db / 10)
    echo = Echo(arrivals, np.full((4, PULSES), np.sqrt(snr / (4 * PULSES * 1000))), snr)
    return truth, record([echo], WAVEFORM, SCHEDULE, 1000 + GATES, rng)


def ours(echoes: Echoes) -> list[float]:
    start = time.process_time()
    volume = SearchVolume.box([tuple(RANGES), (-RATE, RATE), (-ACCEL, ACCEL)], PULSES * INTERVAL * 1e-6)
    fit = estimate(echoes, [volume], most_targets=1).fit
    return [*(fit.measurement.values[:3] if fit else [np.nan] * 3), time.process_time() - start]


def theirs(python: Path, dwells: list[Echoes]) -> dict[str, list[list[float]]]:
    """It takes one channel, so it is given their sum, outside its time."""
    phase = np.pi * WAVEFORM.chirp_rate * ((np.arange(1000) - 499.5) * 1e-6) ** 2
    pulses = np.exp(1j * np.outer(WAVEFORM.sweeps(SCHEDULE.slots), phase)).ravel()
    with tempfile.TemporaryDirectory() as folder:
        path = Path(folder) / "dwells.npz"
        samples = [each.iq.sum(axis=0).ravel() for each in dwells]
        np.savez(path, samples=samples, pulses=pulses, epoch=EPOCH, parameters=json.dumps(PARAMETERS))
        script = Path(__file__).with_name("hardtarget_side.py")
        return json.loads(subprocess.run([python, script, path], check=True, stdout=subprocess.PIPE).stdout)


def rows(options: Namespace) -> Iterator[list[str]]:
    rng = np.random.default_rng(options.seed)
    yield [
        "SNR, dB",
        f"echorbit recovers, of {TRIALS}",
        "Its grid",
        "Its DPT",
        "echorbit, s",
        "Grid's time ratio",
        "DPT's",
    ]
    python = python_with("hardtarget", "numpy<2", "hardtarget==0.5.1")
    ours(dwell(20, rng)[1])
    for snr_db in SNRS:
        truths, dwells = zip(*(dwell(snr_db, rng) for _ in range(TRIALS)), strict=True)
        peer = theirs(python, dwells)
        found = np.array([list(map(ours, dwells)), peer["grid"], peer["dpt"]])
        recovered = np.all(np.abs(found[..., :3] - truths) < TOLERANCE, axis=2).sum(axis=1)
        seconds = found[..., 3].mean(axis=1)
        yield [
            str(snr_db),
            *map(str, recovered),
            f"{seconds[0]:.3f}",
            *(f"{each:.1f}" for each in seconds[1:] / seconds[0]),
        ]
