"""The exact echo of a point target, for any pulse: adding it to samples, and correlating samples with it.

The correlation is kept apart in `BANDS` sub-bands. A small error in the target's range then
shows as a slope of the phase across them, and their noise is independent.
"""

import math
from abc import ABC, abstractmethod
from collections.abc import Iterator
from functools import lru_cache

import numpy as np
from scipy import fft

from dsp.waveforms.arrivals import Arrivals
from dsp.waveforms.phasors import phasor
from dsp.waveforms.pulse import Pulse
from dsp.waveforms.schedule import Schedule
from stations.arrays import Array
from stations.compiling import kernel
from stations.compiling.allocation import empty

BANDS = 16
REAL, IMAGINARY = range(2)
"""The places of the two parts in a correlation."""
EVERY_PULSE = slice(None)
_SAMPLES_AT_ONCE = 1 << 15
_WHOLE = 0.9
"""The share of its energy under which an echo counts as cut short."""
_SPARE = 32
"""Samples that are transformed beyond the echo, so that even a short pulse has several bins in a band."""


class Replica(ABC):
    """The echo of unit amplitude that has these arrivals, in the rows of some `pulses`, of `samples` each."""

    def __init__(
        self, pulse: Pulse, schedule: Schedule, arrivals: Arrivals, samples: int, pulses: slice = EVERY_PULSE
    ) -> None:
        self._pulse, self._turns, self._samples = pulse, schedule.turns[pulses], samples
        self._models = arrivals.delay_models(schedule, pulse.wavelength)[pulses]

    @abstractmethod
    def add_to(self, iq: Array, amplitude: Array) -> None:
        """Add the echo to `iq` [channel, pulse, sample], times a complex `amplitude` [channel, pulse]."""

    @abstractmethod
    def bands(self) -> tuple[Array, Array]:
        """Give each band's energy, in samples, and its mean frequency from the carrier, Hz: [pulse, band]."""

    @abstractmethod
    def correlate(self, iq: Array, scale: float) -> Array:
        """Sum iq × conjugate echo / `scale` in each band, float32 [pulse, channel, part, band]."""


class SpectralReplica(Replica):
    """It works for any pulse, from the envelope alone. The bands are cut from the pulse's spectrum."""

    _sums: Array | None = None
    """Each band's energy, and that times its frequency, [2, pulse, band], once they have been worked out."""

    def add_to(self, iq: Array, amplitude: Array) -> None:
        """Add the echo to `iq` [channel, pulse, sample], times a complex `amplitude` [channel, pulse]."""
        for pulses, first, envelope, carrier in self._windows():
            _add_windows(iq, pulses.start, first, envelope * carrier, amplitude[:, pulses].astype(complex))

    def bands(self) -> tuple[Array, Array]:
        """Give each band's energy, in samples, and its mean frequency from the carrier, Hz: [pulse, band]."""
        if self._sums is None:
            self.correlate(np.empty((0, len(self._models), self._samples), np.complex64), 1.0)
        assert self._sums is not None
        energy, moment = self._sums
        return energy, self._pulse.sample_rate * moment / np.where(energy > 0, energy, 1)

    def correlate(self, iq: Array, scale: float) -> Array:
        """Sum iq × conjugate echo / `scale` in each band, float32 [pulse, channel, part, band]."""
        parts = np.empty((len(self._models), len(iq), 2, BANDS), np.float32)
        self._sums = sums = np.empty((2, len(self._models), BANDS))
        length = _window_length(self._pulse)
        edges = _band_edges(self._pulse)[self._turns % self._pulse.codes]
        for pulses, first, envelope, carrier in self._windows():
            rows = np.zeros((len(first), len(iq) + 1, length), np.complex64)
            rows[:, -1] = envelope
            _cut_windows(iq, pulses.start, first, carrier.conj() * np.float32(1 / scale), rows)
            spectra = fft.fftshift(fft.fft(rows, norm="ortho", overwrite_x=True), axes=-1)
            cut = (
                np.sum(np.abs(envelope) ** 2, axis=1)
                < _WHOLE * self._pulse.pulse_width * self._pulse.sample_rate
            )
            # What is left of an eclipsed chirp fills only some of its usual bands.
            edges[pulses][cut] = _equal_parts(np.abs(spectra[cut, -1]) ** 2)
            _band_sums(
                spectra.view(np.float32), edges[pulses], parts[pulses], sums[0, pulses], sums[1, pulses]
            )
        return parts

    def _windows(self) -> Iterator[tuple[slice, Array, Array, Array]]:
        """Give a few pulses at a time, with the sample at which a window about each echo starts, [pulse].

        Then come p(t − τ) and exp(−j 2π f τ) in that window, [pulse, sample]. Both are zero where it is deaf.
        """
        pulse, length = self._pulse, _window_length(self._pulse)
        count = max(_SAMPLES_AT_ONCE // length, 1)
        for start in range(0, len(self._models), count):
            pulses = slice(start, start + count)
            models, codes = self._models[pulses], self._turns[pulses] % pulse.codes
            first = np.round(-models["start"] * pulse.sample_rate - length / 2).astype(np.int64)
            time, carrier = _delays(
                models, first, length, self._samples, float(pulse.carrier), float(pulse.sample_rate)
            )
            heard = (np.abs(time) <= pulse.reach) & (carrier != 0)
            np.clip(time, -pulse.reach, pulse.reach, out=time)
            envelope = np.empty(time.shape, np.complex64)
            for code in np.unique(codes):
                envelope[codes == code] = pulse.envelope(time[codes == code], code)
            envelope *= heard
            yield pulses, first, envelope, carrier


def _window_length(pulse: Pulse) -> int:
    """How many samples hold any echo. One that recedes at 30 km/s is longer by a part in ten thousand."""
    return int(fft.next_fast_len(math.ceil(2.0004 * pulse.reach * pulse.sample_rate) + _SPARE, real=True))


@lru_cache(maxsize=8)
def _band_edges(pulse: Pulse) -> Array:
    """Cut the bins of each code's spectrum, from the lowest frequency up, into bands: [code, band + 1].

    The spread of the frequency within a band is lost to the range. It is least when the density of the bands
    goes as the cube root of the power (Panter and Dite, 1951), which suits a phase code's long skirts.
    """
    length = _window_length(pulse)
    time = (np.arange(length) - length / 2 + 0.25) / pulse.sample_rate
    within = np.clip(time, -pulse.reach, pulse.reach)
    envelopes = np.array([pulse.envelope(within, code) for code in range(pulse.codes)]) * (within == time)
    return _equal_parts(np.abs(fft.fftshift(fft.fft(envelopes), axes=-1)) ** (2 / 3))


def _equal_parts(density: Array) -> Array:
    """Give the edges of bands that share a density [row, bin] equally, [row, band + 1]."""
    below = np.cumsum(density, axis=1, dtype=float) - density / 2
    edges = np.full((len(density), BANDS + 1), density.shape[1])
    for row, total in enumerate(density.sum(axis=1)):
        edges[row, :-1] = np.searchsorted(below[row], total * np.arange(BANDS) / BANDS)
    return edges


@kernel(nogil=True, fastmath=True)
def _delays(
    models: Array, first: Array, length: int, samples: int, carrier: float, sample_rate: float
) -> tuple[Array, Array]:
    """Give t − τ and exp(−j 2π f τ) in windows of the rows. The second is zero where nothing is heard."""
    times = empty((len(models), length))
    phasors = empty((len(models), 2 * length), np.float32)
    step = 1 / sample_rate
    for n, model in enumerate(models):
        start, cycles, rate, curvature = (
            model.start + first[n] * step,
            model.cycles,
            model.rate,
            model.curvature,
        )
        within, turn = times[n], phasors[n]
        for i in range(length):
            time = start + np.int32(i) * step
            delay = time * (rate + time * curvature)
            within[i] = time - delay
            turn[2 * i], turn[2 * i + 1] = phasor(-carrier * delay - cycles)
        turn[: 2 * max(-first[n], 0)] = 0
        turn[2 * max(samples - first[n], 0) :] = 0
        turn[2 * max(model.blank_first - first[n], 0) : 2 * max(model.blank_stop - first[n], 0)] = 0
    return times, phasors.view(np.complex64)


@kernel(nogil=True, fastmath=True)
def _cut_windows(iq: Array, start: int, first: Array, turns: Array, out: Array) -> None:
    """Copy windows of rows from `start` on, times `turns` [pulse, sample], to [pulse, channel, sample]."""
    for n in range(len(first)):
        low, high = max(-first[n], 0), min(turns.shape[1], iq.shape[2] - first[n])
        for channel in range(iq.shape[0] if low < high else 0):
            row, turn, window = (
                iq[channel, start + n, first[n] + low :],
                turns[n, low:],
                out[n, channel, low:],
            )
            for i in range(high - low):
                window[i] = row[i] * turn[i]


@kernel(nogil=True, fastmath=True)
def _add_windows(iq: Array, start: int, first: Array, echoes: Array, amplitude: Array) -> None:
    """Add windows [pulse, sample], times `amplitude` [channel, pulse], to the rows from `start` on."""
    for n in range(len(first)):
        low, high = max(-first[n], 0), min(echoes.shape[1], iq.shape[2] - first[n])
        for channel in range(iq.shape[0] if low < high else 0):
            row, echo = iq[channel, start + n, first[n] + low :], echoes[n, low:]
            gain = np.complex64(amplitude[channel, n])
            for i in range(high - low):
                row[i] += gain * echo[i]


@kernel(nogil=True, fastmath=True)
def _band_sums(spectra: Array, edges: Array, parts: Array, energy: Array, moment: Array) -> None:
    """Fill in the last three from spectra [pulse, channels and then the replica, bin] seen as float32."""
    length = spectra.shape[2] // 2
    for n in range(len(spectra)):
        for band in range(BANDS):
            low, high = edges[n, band], edges[n, band + 1]
            echo = spectra[n, -1, 2 * low :]
            total = weighted = 0.0
            for i in range(high - low):
                power = np.float64(echo[2 * i]) ** 2 + np.float64(echo[2 * i + 1]) ** 2
                total += power
                weighted += power * (low + i - length // 2)
            energy[n, band], moment[n, band] = total, weighted / length
            for channel in range(parts.shape[1]):
                row = spectra[n, channel, 2 * low :]
                real = imaginary = 0.0
                for i in range(high - low):
                    real += row[2 * i] * echo[2 * i] + row[2 * i + 1] * echo[2 * i + 1]
                    imaginary += row[2 * i + 1] * echo[2 * i] - row[2 * i] * echo[2 * i + 1]
                parts[n, channel, REAL, band], parts[n, channel, IMAGINARY, band] = real, imaginary
