"""The cells near a track, made directly: what a search would hand to the refinement, without its samples."""

import math
from collections.abc import Sequence

import numpy as np

from dsp import Schedule, Waveform
from dsp.estimation.cells import BLOCKS, Cells, block_layout
from dsp.waveforms.replica import Arrivals, phasor
from dsp.waveforms.track import HIGHEST_ORDER, Track
from sim.echoes.noise import white_noise
from sim.echoes.synthesis import Echo
from stations import SPEED_OF_LIGHT
from stations.arrays import Array
from stations.compiling import kernel

_HANDOVER_RANGE = 0.05
"""The sigma of a found track's range error, in resolution cells."""
_HANDOVER_PHASE = 0.15
"""The RMS phase error, rad, that each of its first four shape terms adds."""


def exact_track(echo: Echo, waveform: Waveform) -> Track:
    """The history that the echo's carrier follows, at the mean range of its envelope."""
    time = echo.arrivals.time
    turn = np.unwrap(np.angle(echo.amplitude.sum(axis=0)))
    path = echo.arrivals.range - (turn - turn.mean()) / waveform.wavenumber
    return Track.through(time, path, min(HIGHEST_ORDER + 2, len(time) // 2))


def found_track(exact: Track, waveform: Waveform, rng: np.random.Generator) -> Track:
    """A stand-in for a search that succeeds: a track with errors as large as a weak echo's, at any SNR."""
    sigma = _HANDOVER_PHASE / waveform.wavenumber * np.sqrt(2 * np.arange(5) + 1)
    sigma[0] = _HANDOVER_RANGE * waveform.resolution
    coefficients = exact.coefficients.copy()
    coefficients[:5] += sigma * rng.standard_normal(5)
    return Track(coefficients, exact.half_span)


def record_cells(
    echoes: Sequence[Echo],
    track: Track,
    waveform: Waveform,
    schedule: Schedule,
    samples: int,
    rng: np.random.Generator,
) -> Cells:
    """What `extract_cells` would give along `track` from rows of `samples` samples, in distribution.

    Each cell sums samples of its own, so the noise is independent between cells, with a power equal to
    their count. Their Fourier transform, the compressed range cells, then has the right correlation.
    """
    seen = Arrivals.solve(track, schedule.transmit_time)
    _, counts, offsets = block_layout(seen.phase_model(schedule, waveform), waveform, samples)
    parts = white_noise((len(counts), len(schedule.channel_offset), 2, BLOCKS // 2), rng).view(np.float32)
    chirp_rate = waveform.chirp_rate * waveform.sweeps(schedule.slots)
    level = np.sqrt(counts)
    for echo in echoes:
        true = echo.arrivals
        late = seen.time - true.time
        delay = (true.range - seen.range + true.rate * late) / SPEED_OF_LIGHT
        drift = (true.rate - seen.rate + true.accel * late) / SPEED_OF_LIGHT
        cycles = (chirp_rate * delay / 2 - waveform.carrier) * delay
        tone = -chirp_rate * delay * (1 - seen.rate / SPEED_OF_LIGHT) - waveform.carrier * drift
        amplitude = echo.amplitude * np.exp(2j * math.pi * rng.random())
        amplitude *= np.sinc(tone * counts[:, 0] / waveform.sample_rate)
        _scale_and_add(parts, level, amplitude, cycles, tone, offsets, counts)
        level = np.ones_like(level)
    return Cells(parts, counts, offsets, seen.time, track, waveform, schedule, 1.0)


@kernel(fastmath=True)
def _scale_and_add(
    parts: Array, level: Array, amplitude: Array, cycles: Array, tone: Array, offsets: Array, counts: Array
) -> None:
    pulses, channels, _, blocks = parts.shape
    x, y = np.empty(blocks), np.empty(blocks)
    for n in range(pulses):
        for block in range(blocks):
            cos, sin = phasor(cycles[n] + tone[n] * offsets[n, block])
            x[block], y[block] = counts[n, block] * cos, counts[n, block] * sin
        for channel in range(channels):
            a, b = amplitude[channel, n].real, amplitude[channel, n].imag
            real, imaginary = parts[n, channel, 0], parts[n, channel, 1]
            for block in range(blocks):
                real[block] = level[n, block] * real[block] + a * x[block] - b * y[block]
                imaginary[block] = level[n, block] * imaginary[block] + a * y[block] + b * x[block]
