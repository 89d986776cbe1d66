"""The linear chirp."""

from dataclasses import dataclass
from functools import cached_property

import numpy as np

from dsp.waveforms.pulse import Moments, Pulse
from stations import InputError
from stations.arrays import Array

_SWEEPS = {"up": (1.0,), "down": (-1.0,), "alternating": (1.0, -1.0)}


@dataclass(frozen=True)
class Waveform(Pulse):
    """A linear chirp (LFM): p(u) = exp(±jπ (B/T) u²) for |u| ≤ T/2, of bandwidth B and pulse width T."""

    chirp: str = "up"
    """One of "up", "down", or "alternating", which starts with an up-chirp."""

    def __post_init__(self) -> None:
        super().__post_init__()
        if self.chirp not in _SWEEPS:
            raise InputError(f"the chirp must be one of {', '.join(_SWEEPS)}, not {self.chirp!r}")

    def envelope(self, seconds: Array, code: int) -> Array:
        """Give the chirp at baseband.

        Args:
            seconds: Times from the middle of the pulse, [any] s.
            code: 0, or 1 for the down-chirp of an alternating train.

        Returns:
            The complex amplitudes, dimensionless, in the shape of `seconds`, [any].
        """
        return np.exp(1j * np.pi * _SWEEPS[self.chirp][code] * self.chirp_rate * seconds**2)

    @property
    def codes(self) -> int:
        """How many different pulses are sent in turn: two if the chirps alternate."""
        return len(_SWEEPS[self.chirp])

    @property
    def doppler_tolerance(self) -> float:
        """A tenth of the bandwidth, Hz. A Doppler shift moves a chirp's peak, and hardly lowers it."""
        return 0.1 * self.bandwidth

    @property
    def chirp_rate(self) -> float:
        """The size of the rate at which the frequency sweeps, Hz/s."""
        return self.bandwidth / self.pulse_width

    @property
    def coupling(self) -> float:
        """The size of the range-Doppler coupling, s. It is the carrier over the chirp rate."""
        return self.carrier / self.chirp_rate

    def sweeps(self, slots: Array) -> Array:
        """Tell which way some pulses sweep.

        Args:
            slots: The indices of the pulses in the train, [pulse].

        Returns:
            +1 for an up-chirp and −1 for a down-chirp, dimensionless, [pulse].
        """
        return np.array(_SWEEPS[self.chirp])[slots % self.codes]

    @cached_property
    def _moments(self) -> Moments:
        return Moments(self.bandwidth, self.coupling * np.array(_SWEEPS[self.chirp]))
