"""The echo of one pulse from a moving target, sample by sample: no stop-and-hop."""

import math
from collections.abc import Callable
from dataclasses import dataclass

import numpy as np

from dsp.waveforms.echoes import Schedule
from dsp.waveforms.waveform import Waveform
from stations import SPEED_OF_LIGHT
from stations.arrays import Array
from stations.compiling import kernel

RangeHistory = Callable[[Array], Array]
"""Range, m, at reception times in seconds from the epoch."""

_HALF_STEP = 5e-3
_SINE = tuple(np.float32((-1) ** k * math.pi ** (2 * k + 1) / math.factorial(2 * k + 1)) for k in range(6))
_COSINE = tuple(np.float32((-1) ** k * math.pi ** (2 * k) / math.factorial(2 * k)) for k in range(7))


@dataclass(frozen=True, eq=False)
class Arrivals:
    """The range and its first two derivatives when the middle of each pulse arrives, each [pulse]."""

    time: Array
    range: Array
    rate: Array
    accel: Array

    @classmethod
    def solve(cls, history: RangeHistory, transmit_time: Array) -> "Arrivals":
        """Solve t = tₙ + ρ(t)/c for each pulse."""
        time = transmit_time + history(np.zeros(1)) / SPEED_OF_LIGHT
        time = transmit_time + history(time) / SPEED_OF_LIGHT
        before, now, after = history(np.add.outer([-_HALF_STEP, 0, _HALF_STEP], time).ravel()).reshape(3, -1)
        rate = (after - before) / (2 * _HALF_STEP)
        accel = (after - 2 * now + before) / _HALF_STEP**2
        late = (transmit_time - time + now / SPEED_OF_LIGHT) / (1 - rate / SPEED_OF_LIGHT)
        return cls(time + late, now + late * rate, rate + late * accel, accel)

    def phase_model(self, schedule: Schedule, waveform: Waveform) -> Array:
        """For the kernels, [pulse, 7]: the first sample's time from the arrival, the carrier's cycles at
        the arrival, the delay's two Taylor coefficients, the chirp rate, and the blanked samples."""
        cycles = self.range / waveform.wavelength
        return np.column_stack(
            [
                schedule.gate_start - self.time,
                cycles - np.round(cycles),
                self.rate / SPEED_OF_LIGHT,
                self.accel / (2 * SPEED_OF_LIGHT),
                waveform.chirp_rate * waveform.sweeps(schedule.slots),
                np.zeros((len(cycles), 2)) if schedule.blanked is None else schedule.blanked,
            ]
        )


@kernel(fastmath=True, inline="always")
def phasor(cycles: float) -> tuple[np.float32, np.float32]:
    """Cosine and sine of 2π cycles: reduced in float64, then a polynomial that the compiler vectorises."""
    x = np.float32(cycles - np.floor(cycles + 0.5))
    x2, s, c = x * x, _SINE, _COSINE
    half_sin = x * (s[0] + x2 * (s[1] + x2 * (s[2] + x2 * (s[3] + x2 * (s[4] + x2 * s[5])))))
    half_cos = c[0] + x2 * (c[1] + x2 * (c[2] + x2 * (c[3] + x2 * (c[4] + x2 * (c[5] + x2 * c[6])))))
    return half_cos * half_cos - half_sin * half_sin, np.float32(2) * half_sin * half_cos


@kernel
def support(model: Array, pulse_width: float, sample_rate: float, samples: int) -> tuple[int, int]:
    """The first sample that the echo covers, and the one after its last, clipped to the row.

    Of an echo that blanked samples cut in two, it is the longer part.
    """
    half = pulse_width / 2 / (1 - model[2])
    first = math.ceil((-half - model[0]) * sample_rate)
    last = math.floor((half - model[0]) * sample_rate)
    first = min(max(first, 0), samples)
    stop = min(max(last + 1, 0), samples)
    dead, live = min(max(int(model[5]), first), stop), min(max(int(model[6]), first), stop)
    if dead >= live:
        return first, stop
    return (first, dead) if dead - first > stop - live else (live, stop)


@kernel(nogil=True, fastmath=True)
def replica(
    model: Array, chirp_rate: float, carrier: float, sample_rate: float, first: int, out: Array
) -> None:
    """Fill `out`, complex64 seen as float32, with the unit echo from sample `first` on.

    `model` is a row of `Arrivals.phase_model`. A chirp rate of zero gives the carrier's phase alone.
    """
    step = 1 / sample_rate
    start = model[0] + first * step
    cycles = model[1]
    slope = model[2]
    bend = model[3]
    for i in range(len(out) // 2):
        time = start + np.int32(i) * step
        delay = time * (slope + time * bend)
        out[2 * i], out[2 * i + 1] = phasor(0.5 * chirp_rate * (time - delay) ** 2 - carrier * delay - cycles)


def add_echo(iq: Array, waveform: Waveform, schedule: Schedule, arrivals: Arrivals, amplitude: Array) -> None:
    """Add a point target's echo, of complex `amplitude` [channel, pulse], to `iq` in place."""
    _add_echo(
        iq.view(np.float32),
        arrivals.phase_model(schedule, waveform),
        np.ascontiguousarray(amplitude, dtype=np.complex64),
        float(waveform.carrier),
        float(waveform.pulse_width),
        float(waveform.sample_rate),
    )


@kernel(fastmath=True)
def _add_echo(
    iq: Array, models: Array, amplitude: Array, carrier: float, pulse_width: float, sample_rate: float
) -> None:
    scratch = np.empty(iq.shape[2], np.float32)
    for n in range(iq.shape[1]):
        first, stop = support(models[n], pulse_width, sample_rate, iq.shape[2] // 2)
        echo = scratch[: 2 * (stop - first)]
        replica(models[n], models[n, 4], carrier, sample_rate, first, echo)
        for channel in range(iq.shape[0]):
            real, imaginary = amplitude[channel, n].real, amplitude[channel, n].imag
            row = iq[channel, n, 2 * first : 2 * stop]
            for i in range(stop - first):
                row[2 * i] += real * echo[2 * i] - imaginary * echo[2 * i + 1]
                row[2 * i + 1] += real * echo[2 * i + 1] + imaginary * echo[2 * i]
