"""The sufficient statistics of a target near one track: a few numbers in place of each pulse's samples."""

import math
import sys
from dataclasses import dataclass, replace
from functools import cached_property
from typing import NamedTuple

import numpy as np
from numpy.polynomial import legendre

from dsp.search.piecewise import summed_level
from dsp.waveforms.arrivals import Arrivals
from dsp.waveforms.dechirp import replica_of
from dsp.waveforms.echoes import Echoes
from dsp.waveforms.phasors import phasor
from dsp.waveforms.pulse import Pulse
from dsp.waveforms.replica import BANDS, IMAGINARY, REAL
from dsp.waveforms.schedule import Schedule
from dsp.waveforms.track import TERMS, Track
from stations import SPEED_OF_LIGHT
from stations.arrays import Array
from stations.compiling import kernel
from stations.compiling.allocation import empty, zeros

_SMALL_ANGLES = 0.1
"""The greatest sum of the squares of a pulse's phases in its bands for which a series is used, rad²."""
_DYNAMIC_RANGE = 1e13
"""The noise is taken as no weaker than the echo's energy over this, since complex64 holds no more."""
_AMPLITUDE_TERMS = 9
_OF_THE_TRACK = ("moments", "basis", "jacobian", "amplitude_basis", "_freedom")
_DERIVATIVE = np.vstack([legendre.legder(np.eye(TERMS)), np.zeros(TERMS)])
"""It takes the coefficients of a Legendre series to those of its derivative."""


class SpectralMoments(NamedTuple):
    """Of each pulse's energy over its bands, each [pulse]."""

    energy: Array
    """In samples."""
    centroid: Array
    """The mean frequency from the carrier, Hz."""
    spread: Array
    """The sum of energy × (frequency − centroid)², Hz²."""


class PulsePhases(NamedTuple):
    """The phase across each pulse's bands, as a line in frequency; or its Jacobian, [pulse, term]."""

    centre: Array
    """At the centroid, [pulse] rad."""
    slope: Array
    """[pulse] rad/Hz. It is −2π times the delay of the compressed peak."""


@dataclass(frozen=True, eq=False)
class Projection:
    """The cells of each pulse, summed with a model's phase taken out."""

    prompt: Array
    """The plain sum, which is the compressed pulse at the model's range, [channel, pulse]."""
    moment: Array
    """The sum over the channels too, with each cell times its frequency from the centroid, [pulse]. Its
    imaginary part is the discriminator of the range."""
    slope: Array
    """Of the model's phase, [pulse] rad/Hz."""
    rotation: Array
    """What takes the model's phase out at each pulse's centroid, [channel, pulse]."""
    noise: float
    """The power in each sample that the two sums leave. Noise outside the pulse's band does not count."""
    degrees_of_freedom: int
    """Of `noise`, in complex values."""


@dataclass(frozen=True, eq=False)
class Cells:
    """Each pulse's correlation with the exact echo of a track, in 16 bands of frequency.

    They are the Fourier transform of the 16 compressed range cells around the track, and their noise is
    white. In a band ν from the carrier f, a target δρ off the track has the phase

        −2π (f δρ + ν (δρ + coupling × δρ′)) / c.
    """

    parts: Array
    """float32 [pulse, channel, real and imaginary, band]: a layout that the compiler can vectorise."""
    energies: Array
    """The replica's energy in each band, in samples, [pulse, band]."""
    frequencies: Array
    """Each band's ν, [pulse, band] Hz."""
    time: Array
    """When the middle of each pulse arrives, [pulse] s."""
    track: Track
    waveform: Pulse
    schedule: Schedule
    scale: float
    """What the samples were divided by."""
    rate_within_pulses: tuple[float, float] | None = None
    """The range rate that the phase within the pulses gives, and its sigma, m/s. The bands do not hold it,
    so cells that are simulated without samples carry it."""

    @property
    def channels(self) -> int:
        """How many the receiver has."""
        return self.parts.shape[1]

    @cached_property
    def moments(self) -> SpectralMoments:
        """Of the bands."""
        energy = self.energies @ np.ones(BANDS)
        centroid = np.einsum("nm,nm->n", self.energies, self.frequencies) / np.maximum(energy, 1e-30)
        offsets = self.frequencies - centroid[:, None]
        return SpectralMoments(energy, centroid, np.einsum("nm,nm->n", self.energies * offsets, offsets))

    @cached_property
    def basis(self) -> Array:
        """The track's Legendre polynomials at each arrival, [pulse, TERMS]."""
        return legendre.legvander(self.time / self.track.half_span, TERMS - 1)

    @cached_property
    def jacobian(self) -> PulsePhases:
        """The partials of the phases in the track's coefficients, [pulse, TERMS]."""
        ranges = self.basis.T
        rates = _DERIVATIVE.T @ ranges / self.track.half_span
        slope = -math.tau / SPEED_OF_LIGHT * (ranges + self.waveform.couplings(self.schedule.turns) * rates)
        centre = slope * self.moments.centroid
        centre[1:] -= self.waveform.wavenumber * ranges[1:]  # a constant phase goes into the amplitude
        return PulsePhases(centre.T, slope.T)

    @cached_property
    def amplitude_basis(self) -> tuple[Array, Array, Array]:
        """Polynomials [pulse, term] for the echo's amplitude, and the Cholesky factor of their Gram matrix.

        The third, [term, pulse], takes the pulses' summed amplitudes to orthonormal coefficients.
        """
        norms = np.sqrt(self.channels * self.moments.energy)
        shapes = self.basis[:, : min(_AMPLITUDE_TERMS, len(norms) // 4)]
        gram = shapes.T * norms**2 @ shapes
        lower = np.linalg.cholesky(gram + 1e-12 * gram[0, 0] * np.eye(len(gram)))
        return shapes, lower, np.linalg.inv(lower) @ (shapes.T * (norms / np.maximum(norms, 1)))

    def with_parts(self, parts: Array, rate_within_pulses: tuple[float, float] | None = None) -> "Cells":
        """Give the cells of other samples along the same track. What depends only on the track is shared."""
        twin = replace(self, parts=parts, rate_within_pulses=rate_within_pulses)
        vars(twin).update({name: getattr(self, name) for name in _OF_THE_TRACK})
        return twin

    def phases(self, change: Array) -> PulsePhases:
        """Give the phases of a target whose coefficients differ from the cells' by `change` [TERMS]."""
        return PulsePhases(self.jacobian.centre @ change, self.jacobian.slope @ change)

    def range_cells(self, slope: Array) -> float:
        """Give how far phase slopes [pulse], rad/Hz, move a compressed peak, in resolution cells."""
        return float(np.abs(slope).max()) * SPEED_OF_LIGHT / math.tau / self.waveform.resolution

    def project(self, slope: Array, phase: Array) -> Projection:
        """Sum each pulse with a `slope` [pulse], rad/Hz, and a `phase` [channel, pulse], rad, taken out."""
        prompt, rotation = np.empty((2, *phase.shape), complex)
        moment = np.empty(len(slope), complex)
        explained = _project(
            self.parts, self.frequencies, *self.moments, slope, phase, prompt, moment, rotation
        )
        energy, freedom = self._energy, self._freedom
        noise = max((energy - explained) / freedom, energy / _DYNAMIC_RANGE, sys.float_info.min)
        return Projection(prompt, moment, slope, rotation, noise, freedom)

    def spectrum(self, projection: Projection, weights: Array, groups: Array) -> Array:
        """Sum the channels, and the pulses of each group, with a projection's phase out: [group, band].

        Each pulse has a weight and the index of its group, [pulse].
        """
        sums = np.zeros((groups.max() + 1, 2, BANDS))
        phases = self.frequencies, self.moments.centroid, projection.slope, projection.rotation
        _add_derotated(self.parts, *phases, weights.astype(complex), groups, sums)
        return sums[:, REAL] + 1j * sums[:, IMAGINARY]

    @cached_property
    def _energy(self) -> float:
        """The whitened energy of the cells."""
        return float(_whitened_energy(self.parts, self.energies) @ (self.moments.spread > 0))

    @cached_property
    def _freedom(self) -> int:
        """How many of the cells the two sums of each pulse leave free."""
        heard = self.moments.spread > 0
        return max(self.channels * int(np.count_nonzero(self.energies[heard]) - 2 * heard.sum()), 1)


def track_power(cells: Cells, track: Track, steering: Array | None = None) -> float:
    """Give the power over the noise along a track near the cells' own, in the sum of the channels.

    A `steering` [channel, pulse] turns the channels first, as for a `SearchVolume`.

    The noise is estimated with n degrees of freedom, so the ratio x follows an F distribution. The result is
    n ln(1 + x/n), which noise alone passes at a level u with probability exp(−u).
    """
    centre, slope = cells.phases(track.coefficients - cells.track.coefficients)
    projection = cells.project(
        slope, centre + (np.zeros((cells.channels, 1)) if steering is None else np.angle(steering))
    )
    energy = max(cells.channels * cells.moments.energy.sum(), 1)
    ratio = abs(projection.prompt.sum()) ** 2 / energy / projection.noise
    return projection.degrees_of_freedom * math.log1p(ratio / projection.degrees_of_freedom)


def piecewise_power(cells: Cells, piece: int, steering: Array | None = None) -> float:
    """Do what `track_power` does for the cells' own track, with the powers of pieces of so many slots added.

    They are taken at the best Doppler shift, so noise alone passes a level u up to 2 × piece × exp(−u) times.
    """
    slots, level = cells.schedule.slots, np.zeros((cells.channels, len(cells.time)))
    projection = cells.project(level[0], level if steering is None else np.angle(steering))
    train = np.zeros((slots[-1] // piece + 1, piece), complex)
    train.flat[slots] = projection.prompt.sum(axis=0)
    energies = cells.channels * np.bincount(slots // piece, cells.moments.energy)
    powers = np.abs(np.fft.fft(train[energies > 0], 2 * piece)) ** 2 / energies[energies > 0, None]
    total = float(powers.sum(axis=0).max()) / projection.noise
    return summed_level(total, max(len(powers), 1), projection.degrees_of_freedom)


def extract_cells(echoes: Echoes, track: Track) -> Cells:
    """Correlate the samples with the exact echo of a track."""
    waveform, schedule = echoes.waveform, echoes.schedule
    arrivals = Arrivals.solve(track, schedule.transmit_time)
    blocks = []
    for pulses, iq in echoes.blocks():
        replica = replica_of(waveform, schedule, arrivals, iq.shape[-1], pulses)
        blocks.append((replica.correlate(iq, echoes.scale), *replica.bands()))
    parts, energies, frequencies = map(np.concatenate, zip(*blocks, strict=True)) if blocks[1:] else blocks[0]
    return Cells(parts, energies, frequencies, arrivals.time, track, waveform, schedule, echoes.scale)


@kernel(fastmath=True, inline="always")
def _derotation(angle: float) -> tuple[float, float]:
    """Give the cosine and sine of −angle, normalised, or their rounding would pass for noise."""
    rough_cos, rough_sin = phasor(angle * (-0.5 / np.pi))
    cos, sin = np.float64(rough_cos), np.float64(rough_sin)
    length = 1.5 - 0.5 * (cos * cos + sin * sin)
    return cos * length, sin * length


@kernel(fastmath=True, inline="always")
def _band_derotations(slope: float, offsets: Array, cos: Array, sin: Array) -> None:
    """Fill in the `_derotation` of each band, at `offsets` Hz from the centroid.

    Near a maximum the angles are small, and four terms of each series are exact to 3e-9.
    """
    widest = 0.0
    for band in range(len(offsets)):
        x = slope * offsets[band]
        square = x * x
        cos[band] = 1 + square * (-1 / 2 + square * (1 / 24 - square * (1 / 720)))
        sin[band] = x * (-1 + square * (1 / 6 + square * (-1 / 120 + square * (1 / 5040))))
        widest += square
    if widest > _SMALL_ANGLES:
        for band in range(len(offsets)):
            cos[band], sin[band] = _derotation(slope * offsets[band])


@kernel(fastmath=True)
def _project(
    parts: Array,
    frequencies: Array,
    energy: Array,
    centroid: Array,
    spread: Array,
    slope: Array,
    phase: Array,
    prompt: Array,
    moment: Array,
    rotation: Array,
) -> float:
    """Fill in the last three, as in a `Projection`, and give the energy that the sums explain."""
    pulses, channels, _, bands = parts.shape
    cos = empty(bands)
    sin = empty(bands)
    offset = empty(bands)
    explained = 0.0
    for channel in range(channels):
        for n in range(pulses):
            c, s = _derotation(phase[channel, n])
            rotation[channel, n] = complex(c, s)
    for n in range(pulses):
        for band in range(bands):
            offset[band] = frequencies[n, band] - centroid[n]
        _band_derotations(slope[n], offset, cos, sin)
        total, of_sums, of_moments = 0j, 0.0, 0.0
        for channel in range(channels):
            x = y = moment_x = moment_y = 0.0
            for band in range(bands):
                real, imaginary = parts[n, channel, REAL, band], parts[n, channel, IMAGINARY, band]
                u = real * cos[band] - imaginary * sin[band]
                v = real * sin[band] + imaginary * cos[band]
                x = x + u
                y = y + v
                moment_x = moment_x + u * offset[band]
                moment_y = moment_y + v * offset[band]
            prompt[channel, n] = complex(x, y) * rotation[channel, n]
            total += complex(moment_x, moment_y) * rotation[channel, n]
            of_sums += x * x + y * y
            of_moments += moment_x * moment_x + moment_y * moment_y
        moment[n] = total
        if spread[n] > 0:
            explained += of_sums / energy[n] + of_moments / spread[n]
    return explained


@kernel(fastmath=True)
def _add_derotated(
    parts: Array,
    frequencies: Array,
    centroid: Array,
    slope: Array,
    rotation: Array,
    weights: Array,
    groups: Array,
    sums: Array,
) -> None:
    """Do the work of `Cells.spectrum`, into `sums` [group, real and imaginary, band]."""
    pulses, channels, _, bands = parts.shape
    x, y, offset = empty(bands), empty(bands), empty(bands)
    band_cos, band_sin = empty(bands), empty(bands)
    for n in range(pulses):
        for band in range(bands):
            x[band], y[band], offset[band] = 0.0, 0.0, frequencies[n, band] - centroid[n]
        _band_derotations(slope[n], offset, band_cos, band_sin)
        for channel in range(channels):
            turn = weights[n] * rotation[channel, n]
            cos, sin = turn.real, turn.imag
            for band in range(bands):
                x[band] += parts[n, channel, REAL, band] * cos - parts[n, channel, IMAGINARY, band] * sin
                y[band] += parts[n, channel, REAL, band] * sin + parts[n, channel, IMAGINARY, band] * cos
        group = groups[n]
        for band in range(bands):
            cos, sin = band_cos[band], band_sin[band]
            sums[group, REAL, band] += x[band] * cos - y[band] * sin
            sums[group, IMAGINARY, band] += x[band] * sin + y[band] * cos


@kernel(fastmath=True)
def _whitened_energy(parts: Array, energies: Array) -> Array:
    """Give each pulse's sum of |cell|² over the band's energy, [pulse]."""
    out = zeros(len(parts))
    for n in range(len(parts)):
        total = 0.0
        for channel in range(parts.shape[1]):
            for band in range(parts.shape[3]):
                real = np.float64(parts[n, channel, REAL, band])
                imaginary = np.float64(parts[n, channel, IMAGINARY, band])
                total += (real * real + imaginary * imaginary) / max(energies[n, band], 1e-30)
        out[n] = total
    return out
