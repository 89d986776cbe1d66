"""The few numbers per pulse that hold all that the samples say about a target near one track."""

import math
from dataclasses import dataclass
from functools import cached_property

import numpy as np
from numpy.polynomial import legendre

from dsp.waveforms.echoes import Echoes, Schedule
from dsp.waveforms.replica import Arrivals, phasor, replica, support
from dsp.waveforms.track import TERMS, Track
from dsp.waveforms.waveform import Waveform
from stations import SPEED_OF_LIGHT
from stations.arrays import Array
from stations.compiling import kernel

BLOCKS = 16
_DYNAMIC_RANGE = 1e13
"""The noise is taken as no weaker than the echo's energy over this: complex64 holds no more."""
_DERIVATIVE = np.vstack([legendre.legder(np.eye(TERMS)), np.zeros(TERMS)])


@dataclass(frozen=True, eq=False)
class Projection:
    """The cells of each pulse, summed with a model's phase taken out."""

    plain: Array
    """[channel, pulse]."""
    levered: Array
    """The sum over the channels too, with each cell times its time from the pulse's centre, [pulse]."""
    tone: Array
    """The slope of the model's phase along each pulse, [pulse] rad/s."""
    turn: Array
    """What takes the model's phase out at each pulse's centre, [channel, pulse]."""
    noise: float
    """The power per sample that the two sums leave. Noise outside the chirp's band does not count."""
    freedom: int
    """The complex degrees of freedom of `noise`."""


@dataclass(frozen=True, eq=False)
class Cells:
    """Each pulse times the conjugate of a track's exact echo, summed in 16 blocks along the pulse.

    They are the Fourier transform of the 16 compressed range cells around the track, and their noise is
    white. A target δρ off the track has the phase −2π (f + k u) δρ/c at a time u from the pulse's middle.
    """

    parts: Array
    """float32 [pulse, channel, real and imaginary, block]: a layout that the compiler can vectorise."""
    counts: Array
    """Samples in each block, [pulse, block]."""
    offsets: Array
    """Each block's mean time from the arrival, [pulse, block] s."""
    time: Array
    """When the middle of each pulse arrives, [pulse] s."""
    track: Track
    waveform: Waveform
    schedule: Schedule
    scale: float
    """What the samples were divided by."""

    @property
    def channels(self) -> int:
        return self.parts.shape[1]

    @cached_property
    def moments(self) -> tuple[Array, Array, Array]:
        """For each pulse: its samples, their mean offset, and the sum of squares about that mean."""
        count = self.counts @ np.ones(BLOCKS)
        mean = np.einsum("nm,nm->n", self.counts, self.offsets) / np.maximum(count, 1)
        lever = self.offsets - mean[:, None]
        return count, mean, np.einsum("nm,nm->n", self.counts * lever, lever)

    @cached_property
    def basis(self) -> Array:
        """The track's Legendre polynomials at each arrival, [pulse, TERMS]."""
        return legendre.legvander(self.time / self.track.half_span, TERMS - 1)

    @cached_property
    def slopes(self) -> Array:
        """What a unit of each of the track's coefficients adds to the phase at a pulse's centre, rad, and
        to its slope along the pulse, rad/s: [2, pulse, TERMS]."""
        waveform = self.waveform
        radians = -2 * math.pi / SPEED_OF_LIGHT
        chirp_rate = waveform.chirp_rate * waveform.sweeps(self.schedule.slots)
        doppler = waveform.carrier / self.track.half_span * _DERIVATIVE.T @ self.basis.T
        slopes = np.empty((TERMS, 2, len(self.time))).transpose(1, 2, 0)
        slopes[1] = radians * (chirp_rate * self.basis.T + doppler).T
        slopes[0] = slopes[1] * self.moments[1][:, None]
        slopes[0, :, 1:] -= waveform.wavenumber * self.basis[:, 1:]  # a constant goes into the amplitude
        return slopes

    def project(self, tone: Array, phase: Array) -> Projection:
        """Sum each pulse with a `tone` [pulse], rad/s, and a `phase` [channel, pulse], rad, taken out."""
        plain, turn = np.empty((2, *phase.shape), complex)
        levered = np.empty(len(tone), complex)
        explained = _project(self.parts, self.offsets, *self.moments, tone, phase, plain, levered, turn)
        energy, freedom = self._energy_and_freedom
        noise = max((energy - explained) / freedom, energy / _DYNAMIC_RANGE, np.finfo(float).tiny)
        return Projection(plain, levered, tone, turn, noise, freedom)

    def pulse_shape(self, seen: Projection, weights: Array) -> Array:
        """Sum channels and pulses by `weights` [any, pulse], with a model's phase out: [any, block]."""
        turned = _turned(self.parts, self.offsets, self.moments[1], seen.tone, seen.turn)
        return weights @ turned[0] + 1j * (weights @ turned[1])

    @cached_property
    def _energy_and_freedom(self) -> tuple[float, int]:
        whole = self.moments[2] > 0
        freedom = self.channels * int(np.count_nonzero(self.counts[whole]) - 2 * whole.sum())
        return float(_energy(self.parts, self.counts)[whole].sum()), max(freedom, 1)


def track_power(cells: Cells, track: Track) -> float:
    """The power over the noise along a track near the cells' own, in the sum of the channels.

    The noise level is itself an estimate; the result is adjusted for that, so that on a given track noise
    alone passes u with probability exp(−u).
    """
    phase, tone = cells.slopes @ (track.coefficients - cells.track.coefficients)
    seen = cells.project(tone, np.tile(phase, (cells.channels, 1)))
    samples = max(cells.channels * cells.moments[0].sum(), 1)
    return seen.freedom * math.log1p(abs(seen.plain.sum()) ** 2 / samples / seen.noise / seen.freedom)


def extract_cells(echoes: Echoes, track: Track) -> Cells:
    """The cells of `echoes` along a track."""
    waveform, schedule = echoes.waveform, echoes.schedule
    arrivals = Arrivals.solve(track, schedule.transmit_time)
    models = arrivals.phase_model(schedule, waveform)
    edges, counts, offsets = block_layout(models, waveform, echoes.iq.shape[2])
    parts = np.empty((len(models), len(echoes.iq), 2, BLOCKS), np.float32)
    carrier, rate = float(waveform.carrier), float(waveform.sample_rate)
    _dechirp(echoes.iq.view(np.float32), models, edges, 1 / echoes.scale, carrier, rate, parts)
    return Cells(parts, counts, offsets, arrivals.time, track, waveform, schedule, echoes.scale)


def block_layout(models: Array, waveform: Waveform, samples: int) -> tuple[Array, Array, Array]:
    """The samples at the blocks' edges [pulse, block + 1], and `Cells.counts` and `Cells.offsets`."""
    edges = _edges(models, float(waveform.pulse_width), float(waveform.sample_rate), samples)
    offsets = models[:, :1] + (edges[:, 1:] + edges[:, :-1] - 1) / (2 * waveform.sample_rate)
    return edges, np.diff(edges, axis=1).astype(float), offsets


@kernel
def _edges(models: Array, pulse_width: float, sample_rate: float, samples: int) -> Array:
    edges = np.empty((len(models), BLOCKS + 1), np.int64)
    for n in range(len(models)):
        first, stop = support(models[n], pulse_width, sample_rate, samples)
        for block in range(BLOCKS + 1):
            edges[n, block] = first + (stop - first) * block // BLOCKS
    return edges


@kernel(fastmath=True)
def _dechirp(
    iq: Array, models: Array, edges: Array, scale: float, carrier: float, sample_rate: float, parts: Array
) -> None:
    scratch, quadrature = np.empty(iq.shape[2], np.float32), np.empty(iq.shape[2], np.float32)
    for n in range(iq.shape[1]):
        first, stop = edges[n, 0], edges[n, -1]
        echo = scratch[: 2 * (stop - first)]
        replica(models[n], models[n, 4], carrier, sample_rate, first, echo)
        for i in range(stop - first):  # so that both parts of the product are plain dot products
            cos = echo[2 * i] * np.float32(scale)
            sin = echo[2 * i + 1] * np.float32(scale)
            echo[2 * i], echo[2 * i + 1], quadrature[2 * i], quadrature[2 * i + 1] = cos, sin, -sin, cos
        for channel in range(iq.shape[0]):
            for block in range(BLOCKS):
                row = iq[channel, n, 2 * edges[n, block] : 2 * edges[n, block + 1]]
                start = 2 * (edges[n, block] - first)
                in_phase, across = echo[start:], quadrature[start:]
                real = imaginary = np.float32(0)
                for i in range(len(row)):
                    real += row[i] * in_phase[i]
                    imaginary += row[i] * across[i]
                parts[n, channel, 0, block], parts[n, channel, 1, block] = real, imaginary


@kernel(fastmath=True, inline="always")
def _backwards(angle: float) -> tuple[float, float]:
    """Cosine and sine of −angle, put back onto the unit circle, or the rounding would pass for noise."""
    rough_cos, rough_sin = phasor(angle * (-0.5 / np.pi))
    cos, sin = np.float64(rough_cos), np.float64(rough_sin)
    length = 1.5 - 0.5 * (cos * cos + sin * sin)
    return cos * length, sin * length


@kernel(fastmath=True)
def _project(
    parts: Array,
    offsets: Array,
    count: Array,
    centre: Array,
    spread: Array,
    tone: Array,
    phase: Array,
    plain: Array,
    levered: Array,
    turn: Array,
) -> float:
    """Fills the last three, and returns the energy that the plain and the levered sums explain."""
    pulses, channels, _, blocks = parts.shape
    cos = np.empty(blocks)
    sin = np.empty(blocks)
    lever = np.empty(blocks)
    explained = 0.0
    for channel in range(channels):
        for n in range(pulses):
            c, s = _backwards(phase[channel, n])
            turn[channel, n] = complex(c, s)
    for n in range(pulses):
        for block in range(blocks):
            lever[block] = offsets[n, block] - centre[n]
            cos[block], sin[block] = _backwards(tone[n] * lever[block])
        levered[n] = 0
        for channel in range(channels):
            x = y = lever_x = lever_y = 0.0
            for block in range(blocks):
                real, imaginary = parts[n, channel, 0, block], parts[n, channel, 1, block]
                u = real * cos[block] - imaginary * sin[block]
                v = real * sin[block] + imaginary * cos[block]
                x = x + u
                y = y + v
                lever_x = lever_x + u * lever[block]
                lever_y = lever_y + v * lever[block]
            plain[channel, n] = complex(x, y) * turn[channel, n]
            levered[n] += complex(lever_x, lever_y) * turn[channel, n]
            if spread[n] > 0:
                explained += (x * x + y * y) / count[n] + (lever_x * lever_x + lever_y * lever_y) / spread[n]
    return explained


@kernel(fastmath=True)
def _turned(parts: Array, offsets: Array, centre: Array, tone: Array, turn: Array) -> Array:
    pulses, channels, _, blocks = parts.shape
    out = np.zeros((2, pulses, blocks))
    for n in range(pulses):
        x, y = out[0, n], out[1, n]
        for channel in range(channels):
            cos, sin = turn[channel, n].real, turn[channel, n].imag
            for block in range(blocks):
                x[block] += parts[n, channel, 0, block] * cos - parts[n, channel, 1, block] * sin
                y[block] += parts[n, channel, 0, block] * sin + parts[n, channel, 1, block] * cos
        for block in range(blocks):
            cos, sin = _backwards(tone[n] * (offsets[n, block] - centre[n]))
            x[block], y[block] = x[block] * cos - y[block] * sin, x[block] * sin + y[block] * cos
    return out


@kernel(fastmath=True)
def _energy(parts: Array, counts: Array) -> Array:
    out = np.zeros(len(parts))
    for n in range(len(parts)):
        total = 0.0
        for channel in range(parts.shape[1]):
            for block in range(parts.shape[3]):
                real = np.float64(parts[n, channel, 0, block])
                imaginary = np.float64(parts[n, channel, 1, block])
                total += (real * real + imaginary * imaginary) / max(counts[n, block], 1.0)
        out[n] = total
    return out
