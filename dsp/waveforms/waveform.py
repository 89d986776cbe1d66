"""The transmitted pulse."""

import math
from dataclasses import dataclass

import numpy as np

from stations import SPEED_OF_LIGHT, InputError
from stations.arrays import Array

_FEWEST_SAMPLES = 8
_LOWEST_CARRIER = 1e6
_SWEEPS = {"up": (1.0, 1.0), "down": (-1.0, -1.0), "alternating": (1.0, -1.0)}


@dataclass(frozen=True)
class Waveform:
    """A linear chirp, p(u) = exp(±jπ (B/T) u²) for |u| ≤ T/2, and its complex sampling. Hz and s."""

    carrier: float
    bandwidth: float
    pulse_width: float
    sample_rate: float
    chirp: str = "up"
    """One of "up", "down", or "alternating", which starts with an up-chirp."""

    def __post_init__(self) -> None:
        for name in ("carrier", "bandwidth", "pulse_width", "sample_rate"):
            if not 0 < getattr(self, name) < math.inf:
                raise InputError(f"the {name.replace('_', ' ')} must be positive, not {getattr(self, name)}")
        if self.chirp not in _SWEEPS:
            raise InputError(f"the chirp must be one of {', '.join(_SWEEPS)}, not {self.chirp!r}")
        if self.sample_rate < self.bandwidth:
            raise InputError(
                f"the sample rate, {self.sample_rate:g} Hz, is below the bandwidth, {self.bandwidth:g} Hz, "
                "so the chirp would alias; with no waveform.sample_rate_hz it follows the bandwidth"
            )
        if self.carrier < self.bandwidth:
            raise InputError(
                f"the carrier, {self.carrier:g} Hz, is below the bandwidth, {self.bandwidth:g} Hz; "
                "both are in hertz"
            )
        if self.carrier < _LOWEST_CARRIER:
            raise InputError(
                f"a carrier of {self.carrier:g} Hz reaches no orbit; it is in hertz, not MHz or GHz"
            )
        if self.pulse_width * self.sample_rate < _FEWEST_SAMPLES:
            raise InputError(
                f"a pulse of {self.pulse_width:g} s holds {self.pulse_width * self.sample_rate:.2g} samples "
                f"at {self.sample_rate:g} Hz; it needs at least {_FEWEST_SAMPLES}"
            )

    @property
    def wavelength(self) -> float:
        return SPEED_OF_LIGHT / self.carrier

    @property
    def wavenumber(self) -> float:
        """Radians of carrier phase per metre of range."""
        return 2 * math.pi / self.wavelength

    @property
    def chirp_rate(self) -> float:
        """Its size, Hz/s."""
        return self.bandwidth / self.pulse_width

    @property
    def resolution(self) -> float:
        """The width of a compressed pulse, in metres of range."""
        return SPEED_OF_LIGHT / self.bandwidth

    @property
    def coupling(self) -> float:
        """Range-Doppler coupling, s: a compressed peak lies at range + sweep × coupling × rate."""
        return self.carrier / self.chirp_rate

    @property
    def mean_coupling(self) -> float:
        """Over a train of pulses. Alternating chirps cancel it."""
        return self.coupling * sum(_SWEEPS[self.chirp]) / 2

    def sweeps(self, slots: Array) -> Array:
        """+1 for an up-chirp and −1 for a down-chirp, for pulses at these places in the train."""
        return np.array(_SWEEPS[self.chirp])[slots % 2]

    def rate_lever(self, duration: float) -> float:
        """The sigma of the range over that of the rate which the envelope alone gives, s."""
        return math.sqrt(duration**2 / 12 + self.coupling**2 - self.mean_coupling**2)
