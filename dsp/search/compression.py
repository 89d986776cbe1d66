"""Pulse compression along a reference track."""

import math
from dataclasses import dataclass, replace
from functools import partial
from typing import NamedTuple

import numpy as np

from dsp.search.fourier import BLOCK, in_threads, row_plan, smooth_length
from dsp.search.volume import SearchVolume
from dsp.waveforms.arrivals import Arrivals, carrier_phasors
from dsp.waveforms.echoes import Echoes
from dsp.waveforms.pulse import Pulse, occupied_band
from dsp.waveforms.schedule import Schedule
from stations import SPEED_OF_LIGHT
from stations.arrays import Array
from stations.compiling import kernel
from stations.compiling.allocation import empty
from stations.indices import RATE

_CELLS_PER_RESOLUTION = 2.2
_GUARD = 8
"""Samples that are kept on each side of all that the volume can reach."""
_PLAIN_TO_SEE = 5.0
"""Noise reaches this mean power in one cell of 1e19."""


@dataclass(frozen=True, eq=False)
class Compressed:
    """The sum of the channels after the matched filter, with the reference's carrier phase taken out.

    A target δρ beyond the reference peaks at δρ + coupling × δρ′, with a phase of −2π δρ/λ.
    """

    rows: Array
    """complex64 [pulse, cell], scaled to a noise power of about one."""
    origin: Array
    """The cell at which the reference peaks, with its fraction, [pulse]."""
    spacing: float
    """Metres of range per cell."""
    reference: Arrivals
    """Of the volume's central track."""
    volume: SearchVolume
    waveform: Pulse
    schedule: Schedule

    def widened(self, factor: float) -> "Compressed":
        """Give the same rows with a volume that is `factor` times as wide."""
        return replace(self, volume=self.volume.widened(factor))

    def shows_an_echo(self) -> bool:
        """Whether some cell is far brighter than noise can be, over 16 pulses near the middle."""
        middle = len(self.rows) // 2
        return bool(np.mean(np.abs(self.rows[middle - 8 : middle + 8]) ** 2, axis=0).max() > _PLAIN_TO_SEE)


class _Transforms(NamedTuple):
    """What the matched filter needs beyond the rows' layout. Its sizes are in samples."""

    models: Array
    """The reference's delay within each gate, [pulse]."""
    stretch: float
    """Of the pulse's time, by the reference's rate."""
    taps: int
    """Of the filter, on each side of its middle."""
    length: int
    fine_length: int
    """Of the inverse transform, which interpolates."""
    kept: slice
    """The part of that which makes a row."""


def lay_out(
    waveform: Pulse, schedule: Schedule, samples: int, volume: SearchVolume
) -> tuple[Compressed, _Transforms]:
    """Work out the rows' cells for gates of so many samples. The rows are blank, and serve only to plan."""
    rate = float(waveform.sample_rate)
    reference = Arrivals.solve(volume.centre, schedule.transmit_time)
    models = reference.delay_models(schedule, waveform.wavelength)
    stretch = 1 - volume.mean[RATE] / SPEED_OF_LIGHT
    half = math.floor(waveform.pulse_width * rate / stretch / 2)

    # Lags are the samples at which a pulse's middle may lie. At least half of the pulse must be in the gate.
    centre = -models["start"] * rate
    coupling = waveform.couplings(schedule.turns)[:, None]
    apparent = volume.deviations(reference.time) + coupling * volume.deviations(reference.time, 1)
    reach = volume.radius * np.linalg.norm(apparent, axis=1) * rate / SPEED_OF_LIGHT
    first = max(min(half, math.floor((centre - reach).min())) - _GUARD, 0)
    last = min(max(samples - half, math.ceil((centre + reach).max())) + _GUARD, samples)
    taps = math.floor(waveform.reach * rate / stretch)
    length = smooth_length(max(samples, 2 * taps + 1, samples + taps - first, last + taps + 1))
    band = occupied_band(waveform)
    fine_length = smooth_length(math.ceil(length * _CELLS_PER_RESOLUTION * band / rate))
    per_sample = fine_length / length
    kept = slice(math.floor(first * per_sample), math.ceil(last * per_sample))

    rows = np.broadcast_to(np.complex64(0), (len(centre), kept.stop - kept.start))
    origin = centre * per_sample - kept.start
    spacing = SPEED_OF_LIGHT / rate / per_sample
    return (
        Compressed(rows, origin, spacing, reference, volume, waveform, schedule),
        _Transforms(models, stretch, taps, length, fine_length, kept),
    )


def compress(echoes: Echoes, volume: SearchVolume, threads: int = 1) -> Compressed:
    """Apply the matched filter along the volume's central track, over the gate and what the volume adds."""
    waveform, schedule, rate = echoes.waveform, echoes.schedule, float(echoes.waveform.sample_rate)
    blank, transforms = lay_out(waveform, schedule, echoes.iq.shape[-1], volume)
    models, stretch, taps, length, fine_length, kept = transforms
    lags = np.arange(-taps, taps + 1)
    envelopes = np.zeros((waveform.codes, length), complex)
    envelopes[:, lags] = [waveform.envelope(stretch * lags / rate, code) for code in range(waveform.codes)]
    matched = (np.fft.fft(envelopes).conj() / length).astype(np.complex64).view(np.float32)

    block = max(BLOCK // max(length, fine_length), 1)
    rows = np.empty(blank.rows.shape, np.complex64)
    weights = np.ones(echoes.iq.shape[:2]) if volume.steering is None else volume.steering.conj()
    weights = np.ascontiguousarray(weights.T / echoes.scale, np.complex64)
    carrier = float(waveform.carrier)

    def fill(parts: Array, held: slice, starts: Array) -> None:
        forward = row_plan(block, length)
        backward = row_plan(block, fine_length, "FFTW_BACKWARD")
        forward.input_array[:] = backward.input_array[:] = 0
        summed, spectra, filtered = (
            each.view(np.float32)
            for each in (forward.input_array, forward.output_array, backward.input_array)
        )
        for start in starts:
            count = min(block, held.stop - start)
            some = slice(start, start + count)
            _sum_and_demodulate(parts, start - held.start, models[some], weights[some], carrier, rate, summed)
            forward.execute()
            _filter(spectra, matched, schedule.turns[some], filtered)
            backward.execute()
            rows[some] = backward.output_array[:count, kept]

    for held, iq in echoes.blocks():
        starts = np.array_split(np.arange(held.start, held.stop, block), threads)
        in_threads(partial(fill, iq.view(np.float32), held), starts, threads)
    rows.view(np.float32)[:] *= np.float32(1 / _noise_amplitude(rows))
    return replace(blank, rows=rows)


def _noise_amplitude(rows: Array) -> float:
    """Estimate the noise from the median, which a target hardly moves. It only ranks candidates."""
    some = np.abs(rows[:: math.ceil(len(rows) / 64), :: math.ceil(rows.shape[1] / 256)])
    return max(float(np.median(some)) / math.sqrt(math.log(2)), 1e-6 * float(some.max())) or 1.0


@kernel(nogil=True, fastmath=True)
def _sum_and_demodulate(
    iq: Array, start: int, models: Array, weights: Array, carrier: float, rate: float, out: Array
) -> None:
    """Sum the channels by `weights` from pulse `start` on, and take the carrier's phase out, into `out`."""
    turn = empty(iq.shape[2], np.float32)
    for n in range(len(models)):
        carrier_phasors(models[n], carrier, rate, turn)
        total = out[n, : len(turn)]
        total[:] = 0
        for channel in range(iq.shape[0]):
            row = iq[channel, start + n]
            cos, sin = weights[n, channel].real, weights[n, channel].imag
            if sin == 0:
                for i in range(len(turn)):
                    total[i] += row[i] * cos
                continue
            for i in range(len(turn) // 2):
                total[2 * i] += row[2 * i] * cos - row[2 * i + 1] * sin
                total[2 * i + 1] += row[2 * i] * sin + row[2 * i + 1] * cos
        for i in range(len(turn) // 2):
            real, imaginary = total[2 * i], total[2 * i + 1]
            total[2 * i] = real * turn[2 * i] + imaginary * turn[2 * i + 1]
            total[2 * i + 1] = imaginary * turn[2 * i] - real * turn[2 * i + 1]


@kernel(nogil=True, fastmath=True)
def _filter(spectra: Array, matched: Array, slots: Array, out: Array) -> None:
    """Multiply each spectrum by its pulse's filter, and move its two halves to the ends of a longer one."""
    band = min(spectra.shape[1], out.shape[1]) // 4
    for n in range(len(slots)):
        for side in range(2):
            source, place = side * (spectra.shape[1] - 2 * band), side * (out.shape[1] - 2 * band)
            a = spectra[n, source:]
            b = matched[slots[n] % len(matched), source:]
            product = out[n, place:]
            for i in range(band):
                product[2 * i] = a[2 * i] * b[2 * i] - a[2 * i + 1] * b[2 * i + 1]
                product[2 * i + 1] = a[2 * i] * b[2 * i + 1] + a[2 * i + 1] * b[2 * i]
