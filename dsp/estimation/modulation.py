"""What a turning or fading target does to its echo from pulse to pulse, as far as the noise lets it show."""

import math
from dataclasses import dataclass

import numpy as np
import scipy
from scipy import fft
from scipy.special import gammainccinv

from stations.arrays import Array

_CHANCE = 1e-4
"""That noise alone stands out somewhere in the spectrum, at one width of smoothing."""
_RECURRENCE = 0.8
"""The correlation, after one turn and after two, that shows a period."""


@dataclass(frozen=True, eq=False)
class Modulation:
    """The echo's complex amplitude, by a Wiener filter that is made from its own spectrum."""

    amplitude: Array
    """In sigmas of one pulse's noise, [pulse]."""
    snr: float
    """The echo's E/N0, as a ratio."""
    trust: float
    """The share of the energy of `amplitude` that agrees with the true amplitude."""
    doppler: float
    """The mean phase from one slot to the next, rad."""
    spread: float
    """The RMS of that phase about its mean, rad."""
    contrast: float
    """The variance of the power over its mean square: 0 for one scatterer, and near 1 for many."""

    @classmethod
    def of(cls, pulses: Array, slots: Array) -> "Modulation":
        """Filter compressed `pulses` [pulse] with noise of unit power, and zeros where none was heard."""
        heard, length = np.count_nonzero(pulses), fft.next_fast_len(2 * int(slots[-1] + 1))
        train = np.zeros(length, complex)
        train[slots] = pulses
        spectrum = fft.fft(train)
        density = np.abs(spectrum) ** 2 / max(heard, 1)
        gain = _wiener_gain(density, length / max(heard, 1))
        amplitude = fft.ifft(spectrum * gain)[slots] * (pulses != 0)
        power, share = np.abs(amplitude) ** 2, heard / length
        if not power.any():
            return cls(amplitude, 0.0, 0.0, 0.0, math.pi, 1.0)
        passed_noise = share * gain**2
        agreed = np.vdot(amplitude, pulses).real - share * gain.sum()
        adjacent = np.flatnonzero(np.diff(slots) <= np.median(np.diff(slots)))
        lag = int(np.diff(slots)[adjacent].max())
        product = np.vdot(amplitude[adjacent], amplitude[adjacent + 1])
        kept = len(adjacent) / len(slots)
        product -= kept * passed_noise @ np.exp(2j * math.pi * lag * fft.fftfreq(length))
        energy = (power[adjacent] + power[adjacent + 1]).sum() / 2 - kept * passed_noise.sum()
        spread = math.acos(min(abs(product) / max(energy, 1e-9), 1.0)) / lag
        noise, mean = passed_noise.sum() / heard, power.sum() / heard
        variance = np.sum(power**2) / heard - mean**2 - noise * (2 * mean - noise)
        return cls(
            amplitude,
            max(float(share * np.sum((density - 1)[gain > 0])), 1.0),
            max(agreed / power.sum(), 1e-3),
            float(np.angle(product)) / lag,
            spread,
            float(np.clip(variance / max(mean - noise, 1e-9) ** 2, 0, 1)),
        )

    @property
    def useful_snr(self) -> float:
        """The E/N0 of a steady echo that would give the range and the angles as well."""
        return max(self.trust**2 * float(np.sum(np.abs(self.amplitude) ** 2)), 1e-3)

    def period(self, slots: Array) -> int | None:
        """Give after how many slots the echo repeats, if it does so twice and is incoherent in between.

        Products of neighbours are compared, since an error of the track's acceleration leaves them alone.
        """
        lag = max(int(0.7 / max(self.spread, 1e-6)), 1)
        train = np.zeros(slots[-1] + 1, complex)
        train[slots] = self.amplitude
        if len(train) < 8 * lag:
            return None
        products = train[lag:] * train[:-lag].conj()
        products -= products.mean()
        count = len(products)
        likeness = np.abs(fft.ifft(np.abs(fft.fft(products, 2 * count)) ** 2)[:count]) / np.arange(
            count, 0, -1
        )
        likeness /= max(likeness[0], 1e-300)
        lags = np.arange(math.ceil(1.5 * math.tau / max(self.spread, 1e-6)), int(0.4 * count))
        again = np.maximum(likeness[2 * lags], likeness[2 * lags + 1])
        twice = lags[(likeness[lags] > _RECURRENCE) & (again > _RECURRENCE)]
        # Two scatterers that merely beat repeat too, but much sooner.
        beats = likeness[2 * lag : lags[0] if len(lags) else 0]
        return int(twice[0]) if len(twice) and np.all(beats[np.argmax(beats < 0.5) :] < _RECURRENCE) else None


def _wiener_gain(density: Array, bins_per_cell: float) -> Array:
    """Give the gain for a power spectrum of unit noise. A bin takes the finest smoothing that shows it."""
    gain, cells = np.zeros(len(density)), len(density) / bins_per_cell
    # A fine feature must stand out of any echo that is spread over the whole band, as well as of the noise.
    floor = max(float(np.median(density)) / math.log(2), 1.0)
    for width in sorted({*(4.0 ** np.arange(math.log(cells, 4))), cells}):
        # What stood out at a finer smoothing is left out, or a strong line would smear.
        rest = np.where(gain > 0, floor, density)
        smooth = scipy.ndimage.uniform_filter1d(
            rest, min(round(width * bins_per_cell), len(rest)) | 1, mode="wrap"
        )
        level = gammainccinv(width, _CHANCE * width / cells) / width * (floor if width < cells else 1)
        stands_out = (gain == 0) & (smooth > level)
        gain[stands_out] = 1 - 1 / smooth[stands_out]
    return gain
