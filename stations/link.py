"""The bistatic radar equation."""

import math
from dataclasses import dataclass

from stations.constants import BOLTZMANN


@dataclass(frozen=True)
class LinkBudget:
    """The terms of the radar equation that belong to the radar itself."""

    peak_power: float
    """The transmitter's power during a pulse, W."""
    transmit_gain: float
    """The transmitting antenna's gain on its axis, as a ratio."""
    receive_gain: float
    """The receiving antenna's gain on its axis, as a ratio."""
    system_temperature: float
    """The receiver's noise temperature, K."""
    losses: float = 1.0
    """All other losses, as a ratio of one or more."""

    def factors(
        self, wavelength: float, rcs: float, transmit_range: float, receive_range: float, time_on: float
    ) -> dict[str, float]:
        """Give the radar equation term by term.

        Args:
            wavelength: The carrier's wavelength λ, m.
            rcs: The target's radar cross-section σ, m².
            transmit_range: The distance Rt from the transmitter to the target, m.
            receive_range: The distance Rr from the target to the receiver, m.
            time_on: The time τ that all of the dwell's pulses last together, s.

        Returns:
            The factors of `snr` by name, in SI units.
        """
        return {
            "peak power, W": self.peak_power,
            "transmit gain": self.transmit_gain,
            "spreading on the way up, 1/m²": 1 / (4 * math.pi * transmit_range**2),
            "cross-section, m²": rcs,
            "spreading on the way down, 1/m²": 1 / (4 * math.pi * receive_range**2),
            "receive gain": self.receive_gain,
            "isotropic aperture, m²": wavelength**2 / (4 * math.pi),
            "system losses": 1 / self.losses,
            "time on the air, s": time_on,
            "noise density, Hz/W": 1 / (BOLTZMANN * self.system_temperature),
        }

    def snr(
        self, wavelength: float, rcs: float, transmit_range: float, receive_range: float, time_on: float
    ) -> float:
        """Give E/N0 on the axes of both beams: P Gt Gr λ² σ τ / ((4π)³ Rt² Rr² L k T).

        Args:
            wavelength: The carrier's wavelength λ, m.
            rcs: The target's radar cross-section σ, m².
            transmit_range: The distance Rt from the transmitter to the target, m.
            receive_range: The distance Rr from the target to the receiver, m.
            time_on: The time τ that all of the dwell's pulses last together, s.

        Returns:
            E/N0 of the dwell, as a ratio.
        """
        return math.prod(self.factors(wavelength, rcs, transmit_range, receive_range, time_on).values())
