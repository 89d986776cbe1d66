"""A pulse that is given by its samples, and is band-limited between them."""

import math
from dataclasses import dataclass, field
from functools import cached_property
from typing import ClassVar

import numpy as np
from scipy import fft

from dsp.waveforms.pulse import Moments, Pulse, moments_of
from stations import InputError
from stations.arrays import Array, read_only
from stations.compiling import kernel
from stations.compiling.allocation import zeros

MOST_PULSE_SAMPLES = 1 << 22
"""Over all codes."""
_OVERSAMPLING = 16
"""Of the table between whose points a cubic is drawn. The error is then under −85 dB."""
_TAILS = (4, 8, 16, 32, 64, 128, 256)
"""For how many samples the ringing beyond a pulse's ends may be followed."""
_LOST_IN_TAILS = 1e-4
"""The share of the energy that may be left beyond them."""
_TOLERATED = 0.8
"""The share of the power that a matched filter must keep at the edge of its band of Doppler shifts."""


@dataclass(frozen=True)
class SampledPulse(Pulse):
    """Any pulses, from their samples sₖ: p(u) = Σ sₖ sinc(u × sample rate − k + (N − 1)/2).

    The `pulse_width` is how long the transmitter is on, and the `bandwidth` is only a label. The resolution
    and the bounds come from the samples.
    """

    samples: Array = field(repr=False, compare=False)
    """The codes, which are sent in turn, complex [code, sample] or [sample], in units of your choice."""
    _contents: bytes = field(init=False, repr=False)
    _fewest_samples: ClassVar[int] = 1

    def __post_init__(self) -> None:
        super().__post_init__()
        object.__setattr__(self, "samples", checked_samples(self.samples))
        object.__setattr__(self, "_contents", self.samples.tobytes() + bytes(self.codes))

    def envelope(self, seconds: Array, code: int) -> Array:
        """Give the pulse at baseband, with the energy of a unit amplitude that lasts the pulse width.

        Args:
            seconds: Times from the middle of the pulse, [any] s.
            code: Which row of `samples` is wanted, from 0.

        Returns:
            The complex amplitudes, dimensionless, in the shape of `seconds`, [any].
        """
        seconds = np.asarray(seconds, float)
        places = seconds.ravel() * (_OVERSAMPLING * self.sample_rate) + (self._table.shape[1] - 1) / 2
        return _between_points(self._table[code], places).reshape(seconds.shape)

    @property
    def codes(self) -> int:
        """How many different pulses are sent in turn."""
        return len(self.samples)

    @property
    def reach(self) -> float:
        """How far the envelope goes each way from the middle, s, with the ringing beyond the last samples."""
        return ((self.samples.shape[1] - 1) / 2 + self._tail) / self.sample_rate

    @cached_property
    def doppler_tolerance(self) -> float:
        """The Doppler shift, Hz each way, up to which the peak keeps 80% of its power where it should lie."""
        shift, time = 0.25 / self.pulse_width, self._time
        for code in range(min(self.codes, 4)):
            pulse, delay = self.envelope(time, code), self._moments.couplings[code] / self.carrier
            trial = 0.25 / self.pulse_width
            while (wider := math.sqrt(2) * trial) < 0.1 * self.bandwidth:
                moved = self.envelope(time + delay * wider, code) * np.exp(-2j * math.pi * wider * time)
                if abs(np.vdot(pulse, moved) / np.vdot(pulse, pulse)) ** 2 < _TOLERATED:
                    break
                trial = wider
            shift = min(shift, trial) if code else trial
        return shift

    @cached_property
    def _scaled(self) -> Array:
        samples = self.samples.astype(complex)
        energy = np.sum(np.abs(samples) ** 2) / self.codes
        return samples * math.sqrt(self.pulse_width * self.sample_rate / energy)

    @cached_property
    def _tail(self) -> int:
        """The ringing is strongest half-way between the samples, so it is measured there."""
        count = self.samples.shape[1]
        halves = _convolved(self._scaled, np.sinc(np.arange(-count - 1024, count + 1024) + 0.5))
        power = np.sum(np.abs(halves[:, count : -count + 1 or None]) ** 2, axis=0)
        beyond = np.abs(np.arange(len(power)) - (len(power) - 1) / 2) - (count - 1) / 2
        short = (tail for tail in _TAILS if power[beyond > tail].sum() < 2 * _LOST_IN_TAILS * power.sum())
        return next(short, _TAILS[-1])

    @property
    def _time(self) -> Array:
        """The times of the samples and of their tails, [sample] s."""
        count = self.samples.shape[1] + 2 * self._tail
        return (np.arange(count) - (count - 1) / 2) / self.sample_rate

    @cached_property
    def _table(self) -> Array:
        """The envelope at `_OVERSAMPLING` points in each sample, to one sample past the reach."""
        count, margin = self.samples.shape[1], self._tail + 1
        table = np.empty((self.codes, count + 2 * margin, _OVERSAMPLING), np.complex64)
        lags = np.arange(1 - count - margin, count + margin)
        for step in range(_OVERSAMPLING):
            values = _convolved(self._scaled, np.sinc(lags + step / _OVERSAMPLING))
            table[..., step] = values[:, count - 1 : 2 * (count + margin) - 1]
        return np.ascontiguousarray(table.reshape(self.codes, -1)[:, : 1 - _OVERSAMPLING])

    @cached_property
    def _moments(self) -> Moments:
        count = self.samples.shape[1]
        length = fft.next_fast_len(2 * count + 64)
        # Bins that lie evenly about the carrier leave none on the band's edge, where the sign is in doubt.
        index, shift = np.arange(count), 0.5 * (1 - length % 2) / length
        frequency = (fft.fftfreq(length) + shift) * self.sample_rate
        pulses = self._scaled / np.linalg.norm(self._scaled, axis=1, keepdims=True)
        power = np.abs(pulses) ** 2
        time = (index - (power @ index)[:, None]) / self.sample_rate
        turned = pulses * np.exp(-2j * math.pi * shift * index)
        spectrum, timed = (fft.fft(each, length, norm="ortho") for each in (turned, turned * time))
        density = np.abs(spectrum) ** 2
        centroids = density @ frequency
        variances = density @ frequency**2 - centroids**2
        covariances = (spectrum.conj() * timed).real @ frequency
        time_variances = np.sum(power * time**2, axis=1)
        return moments_of(self.carrier, centroids, variances, covariances, time_variances)


def checked_samples(samples: Array) -> Array:
    """Give pulses as a read-only complex64 array [code, sample], or refuse them."""
    samples = np.asarray(samples)
    if samples.dtype.kind not in "iufc" or samples.ndim not in (1, 2) or samples.shape[-1] < 2:
        raise InputError(
            "the pulse's samples must be numbers of shape [code, sample], with two or more in a code, "
            f"not {samples.dtype} of shape {samples.shape}"
        )
    if not 0 < samples.size <= MOST_PULSE_SAMPLES:
        raise InputError(f"the codes have {samples.size:,} samples; the limit is {MOST_PULSE_SAMPLES:,}")
    with np.errstate(over="ignore"):
        samples = np.array(samples, np.complex64, ndmin=2)
    if not np.isfinite(samples).all():
        raise InputError("the pulse's samples hold NaN or infinity")
    if not (sent := samples.any(axis=1)).all():
        raise InputError(f"code {np.argmin(sent)} of the pulse's samples is all zeros")
    return read_only(samples)


def _convolved(rows: Array, taps: Array) -> Array:
    """Give the full convolution of each row with some taps."""
    count = rows.shape[1] + len(taps) - 1
    length = fft.next_fast_len(count)
    return fft.ifft(fft.fft(rows, length) * fft.fft(taps, length))[:, :count]


@kernel(nogil=True, fastmath=True)
def _between_points(table: Array, places: Array) -> Array:
    """Read a table at fractional indices by a cubic through four points. It is zero beyond its ends."""
    out = zeros(len(places), np.complex128)
    for n in range(len(places)):
        if 1 <= places[n] < len(table) - 2:
            i = int(places[n])
            x = places[n] - i
            inner, outer = (x + 1) * (x - 2) / 2, x * (x - 1) / 6
            a, b, c, d = outer * (2 - x), inner * (x - 1), -inner * x, outer * (x + 1)
            p, q, r, s = table[i - 1], table[i], table[i + 1], table[i + 2]
            out[n] = complex(
                a * p.real + b * q.real + c * r.real + d * s.real,
                a * p.imag + b * q.imag + c * r.imag + d * s.imag,
            )
    return out
