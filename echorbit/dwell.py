"""What the processor is given, and, kept apart from it, what was true."""

from dataclasses import dataclass

from dsp import Echoes
from orbit import Cue
from stations import Epoch, Measurement, Site
from stations.arrays import Array
from stations.indices import RANGE


@dataclass(frozen=True, eq=False)
class Dwell:
    """One coherent recording: a group of the echo file."""

    epoch: Epoch
    """The reception time at which the results hold."""
    transmitter: Site
    """Where the pulses were sent from."""
    receiver: Site
    """Where the echoes were recorded."""
    echoes: Echoes
    """The samples, with the waveform and the schedule."""
    cue: Cue | None = None
    """It narrows the search and does not enter the estimate. Without it the search is blind."""

    def __repr__(self) -> str:
        return f"<Dwell at {self.epoch}, {'cued' if self.cue else 'blind'}: {self.echoes}>"


@dataclass(frozen=True, eq=False)
class Truth:
    """What a simulated dwell should give, at its epoch. It is for scoring alone."""

    epoch: Epoch
    """The reception time at which the values hold."""
    values: Array
    """Range, rate, acceleration, jerk, azimuth and elevation, [6] m/sᵏ and rad."""
    state: Array
    """The GCRS position and velocity, [6] m and m/s."""
    snr_db: float
    """The E/N0 that the samples hold, dB."""
    others: tuple["Truth", ...] = ()
    """Of the scenario's companions."""

    def __repr__(self) -> str:
        return f"<Truth at {self.epoch}: range {self.values[RANGE]:,.1f} m, {self.snr_db:.1f} dB>"

    def nearest(self, measurement: Measurement | None) -> "Truth":
        """Find which of the target and its companions was measured.

        Args:
            measurement: A measurement from this dwell, or None.

        Returns:
            The truth that lies the fewest sigmas from it; with None, the target's own.
        """
        if measurement is None:
            return self
        return min(
            (self, *self.others),
            key=lambda each: abs(measurement.error(each.values) / measurement.sigma).sum(),
        )
