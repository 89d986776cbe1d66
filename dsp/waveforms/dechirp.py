"""The linear chirp's fast path to its replica, and the choice between that and the general one.

A chirp passes through its frequencies in order, so its bands are blocks of time. Multiplying by the conjugate
echo and summing each block, as in stretch processing, then needs no Fourier transform.
"""

import math
from functools import cached_property

import numpy as np

from dsp.waveforms.arrivals import Arrivals
from dsp.waveforms.chirp import Waveform
from dsp.waveforms.phasors import phasor
from dsp.waveforms.pulse import Pulse
from dsp.waveforms.replica import BANDS, EVERY_PULSE, IMAGINARY, REAL, Replica, SpectralReplica
from dsp.waveforms.schedule import Schedule
from stations.arrays import Array
from stations.compiling import kernel
from stations.compiling.allocation import empty


def replica_of(
    pulse: Pulse, schedule: Schedule, arrivals: Arrivals, samples: int, pulses: slice = EVERY_PULSE
) -> Replica:
    """Give the fastest replica that is right for a pulse, in rows of `samples` samples."""
    return (ChirpReplica if type(pulse) is Waveform else SpectralReplica)(
        pulse, schedule, arrivals, samples, pulses
    )


class ChirpReplica(Replica):
    """The replica of a linear chirp, in compiled loops."""

    _pulse: Waveform

    def add_to(self, iq: Array, amplitude: Array) -> None:
        """Add the echo to `iq` [channel, pulse, sample], times a complex `amplitude` [channel, pulse]."""
        _add_echo(iq.view(np.float32), np.ascontiguousarray(amplitude, np.complex64), *self._description)

    def bands(self) -> tuple[Array, Array]:
        """Give each band's energy, in samples, and its mean frequency from the carrier, Hz: [pulse, band]."""
        first, stop = self._edges[:, :-1], self._edges[:, 1:]
        time = self._models["start"][:, None] + (first + stop - 1) / (2 * self._pulse.sample_rate)
        return (stop - first).astype(float), self._chirp_rates[:, None] * time

    def correlate(self, iq: Array, scale: float) -> Array:
        """Sum iq × conjugate echo / `scale` in each band, float32 [pulse, channel, part, band]."""
        parts = np.empty((len(self._models), len(iq), 2, BANDS), np.float32)
        _dechirp(iq.view(np.float32), 1 / scale, parts, *self._description)
        return parts

    @cached_property
    def _edges(self) -> Array:
        pulse = self._pulse
        return _block_edges(self._models, float(pulse.pulse_width), float(pulse.sample_rate), self._samples)

    @cached_property
    def _chirp_rates(self) -> Array:
        return self._pulse.chirp_rate * self._pulse.sweeps(self._turns)

    @property
    def _description(self) -> tuple[Array, Array, Array, float, float]:
        """The last arguments of the kernels."""
        pulse = self._pulse
        return self._models, self._edges, self._chirp_rates, float(pulse.carrier), float(pulse.sample_rate)


@kernel
def _block_edges(models: Array, pulse_width: float, sample_rate: float, samples: int) -> Array:
    """Cut the samples that each echo covers into equal blocks, and give their edges, [pulse, band + 1].

    Of an echo that blanked samples cut in two, the longer part is kept.
    """
    edges = empty((len(models), BANDS + 1), np.int64)
    for n, model in enumerate(models):
        half = pulse_width / 2 / (1 - model.rate)
        first = min(max(math.ceil((-half - model.start) * sample_rate), 0), samples)
        stop = min(max(math.floor((half - model.start) * sample_rate) + 1, 0), samples)
        blank_first = min(max(model.blank_first, first), stop)
        blank_stop = min(max(model.blank_stop, first), stop)
        if blank_first < blank_stop:
            first, stop = (
                (first, blank_first) if blank_first - first > stop - blank_stop else (blank_stop, stop)
            )
        for band in range(BANDS + 1):
            edges[n, band] = first + (stop - first) * band // BANDS
    return edges


@kernel(nogil=True, fastmath=True)
def _chirp_echo(
    model: np.record, chirp_rate: float, carrier: float, sample_rate: float, first: int, out: Array
) -> None:
    """Fill `out`, complex64 seen as float32, with exp(j 2π (k (t − τ)²/2 − f τ)) from sample `first` on."""
    step = 1 / sample_rate
    start, cycles, rate, curvature = model.start + first * step, model.cycles, model.rate, model.curvature
    for i in range(len(out) // 2):
        time = start + np.int32(i) * step
        delay = time * (rate + time * curvature)
        out[2 * i], out[2 * i + 1] = phasor(0.5 * chirp_rate * (time - delay) ** 2 - carrier * delay - cycles)


@kernel(fastmath=True)
def _add_echo(
    iq: Array,
    amplitude: Array,
    models: Array,
    edges: Array,
    chirp_rates: Array,
    carrier: float,
    sample_rate: float,
) -> None:
    """Do the work of `ChirpReplica.add_to`, on `iq` seen as float32."""
    scratch = empty(iq.shape[2], np.float32)
    for n in range(iq.shape[1]):
        first, stop = edges[n, 0], edges[n, -1]
        echo = scratch[: 2 * (stop - first)]
        _chirp_echo(models[n], chirp_rates[n], carrier, sample_rate, first, echo)
        for channel in range(iq.shape[0]):
            real, imaginary = amplitude[channel, n].real, amplitude[channel, n].imag
            row = iq[channel, n, 2 * first : 2 * stop]
            for i in range(stop - first):
                row[2 * i] += real * echo[2 * i] - imaginary * echo[2 * i + 1]
                row[2 * i + 1] += real * echo[2 * i + 1] + imaginary * echo[2 * i]


@kernel(fastmath=True)
def _dechirp(
    iq: Array,
    gain: float,
    parts: Array,
    models: Array,
    edges: Array,
    chirp_rates: Array,
    carrier: float,
    sample_rate: float,
) -> None:
    """Do the work of `ChirpReplica.correlate`, on `iq` seen as float32."""
    scratch, quadrature = empty(iq.shape[2], np.float32), empty(iq.shape[2], np.float32)
    for n in range(iq.shape[1]):
        first, stop = edges[n, 0], edges[n, -1]
        echo = scratch[: 2 * (stop - first)]
        _chirp_echo(models[n], chirp_rates[n], carrier, sample_rate, first, echo)
        for i in range(stop - first):  # so that both parts of the product are plain dot products
            cos = echo[2 * i] * np.float32(gain)
            sin = echo[2 * i + 1] * np.float32(gain)
            echo[2 * i], echo[2 * i + 1], quadrature[2 * i], quadrature[2 * i + 1] = cos, sin, -sin, cos
        for channel in range(iq.shape[0]):
            for band in range(BANDS):
                row = iq[channel, n, 2 * edges[n, band] : 2 * edges[n, band + 1]]
                start = 2 * (edges[n, band] - first)
                in_phase, in_quadrature = echo[start:], quadrature[start:]
                real = imaginary = np.float32(0)
                for i in range(len(row)):
                    real += row[i] * in_phase[i]
                    imaginary += row[i] * in_quadrature[i]
                parts[n, channel, REAL, band], parts[n, channel, IMAGINARY, band] = real, imaginary
