"""The search for an echo that does not stay coherent: the powers of short coherent pieces are added.

It tries pieces of 1, 4, 16 and more pulses, since the best length is that for which the echo keeps its phase.
"""

import math
from dataclasses import dataclass
from functools import cached_property

import numpy as np
from scipy.special import betainc, betaln

from dsp.search.compression import Compressed
from dsp.search.first_pass import FirstPass
from dsp.search.hypotheses import DIMENSIONS
from dsp.waveforms.pulse import ENVELOPE_SLOPE
from dsp.waveforms.track import HIGHEST_ORDER, Track
from stations.arrays import Array
from stations.compiling import kernel
from stations.compiling.allocation import empty

WORK_SHARE = 0.25
"""The work that it may take, as a ratio to the coherent search's."""
ALARM_SHARE = 0.1
"""Its false alarms, as a ratio to the coherent search's."""
_FEWEST_PIECES = 4


def piece_lengths(pulses: float) -> list[int]:
    """Give the numbers of pulses in a piece that are tried."""
    return [4**k for k in range(12) if 4**k * _FEWEST_PIECES <= pulses]


@dataclass(frozen=True, eq=False)
class PiecewisePass(FirstPass):
    """A first pass over the whole dwell, in which the phase need only hold within each piece."""

    piece: int
    """How many slots one has."""

    def _mismatch(self) -> Array:
        schedule, waveform, model = self.compressed.schedule, self.compressed.waveform, self.model
        some = slice(None, None, max(self.pulses.stop // 64, 1) | 1)
        envelope, rate = (
            each[some, DIMENSIONS] - each[some, DIMENSIONS].mean(axis=0)
            for each in (model.envelope, model.rate)
        )
        in_piece = waveform.wavenumber * schedule.slot_interval * math.sqrt((self.piece**2 - 1) / 12)
        return np.vstack([envelope * ENVELOPE_SLOPE / waveform.resolution, rate * in_piece]) / math.sqrt(
            len(rate)
        )

    @property
    def bins(self) -> int:
        """How many Doppler shifts are told apart."""
        return 2 * self.piece if self.piece > 1 else 1

    @cached_property
    def slots(self) -> Array:
        """The places of the pulses, with each piece padded to the length of its transform, [pulse]."""
        pieces, within = np.divmod(self.compressed.schedule.slots, self.piece)
        return pieces * self.bins + within

    @property
    def length(self) -> int:
        """Of all the padded pieces together."""
        return int(self.slots[-1] // self.bins + 1) * self.bins

    @property
    def trials(self) -> float:
        """How many sums of pieces are formed."""
        return self.work * self.bins / self.length

    def best_track(self, threads: int = 1) -> Track:
        """Give the track of the strongest sum. It follows the envelope, and leaves the Doppler shift open."""
        (parameters,), _ = self.run(1, threads)
        volume, time = self.compressed.volume, self.compressed.reference.time
        ranges = volume.centre(time) + volume.deviations(time) @ parameters[DIMENSIONS]
        return Track.through(time, ranges, min(HIGHEST_ORDER + 2, len(time) // 2))

    def _strongest(self, spectrum: Array, power: Array, places: Array) -> None:
        _summed_maxima(spectrum, self.length // self.bins, power, places)


def piecewise_passes(volumes: list[Compressed], budget: float) -> list[PiecewisePass]:
    """Give the passes that a `budget` of points allows, the cheapest length of piece first."""
    passes: list[PiecewisePass] = []
    for piece in piece_lengths(volumes[0].schedule.slots[-1] + 1):
        rung = []
        for volume in volumes:  # one at a time, since the lattices of a rung that is too dear fill the memory
            rung.append(PiecewisePass(volume, slice(0, len(volume.rows)), piece))
            if (budget := budget - rung[-1].work) < 0:
                return passes
        passes += [each for each in rung if each.work]
    return passes


def summed_level(total: float, pieces: int, freedom: int) -> float:
    """Give −ln of the chance that noise alone sums to so much, when its power has `freedom` complex values.

    The sum is of so many pieces' powers over the noise, and follows an F distribution.
    """
    rest = freedom / (freedom + total)
    if (chance := betainc(freedom, pieces, rest)) > 1e-250:
        return -math.log(chance)
    return -float(
        freedom * math.log(rest)
        + (pieces - 1) * math.log1p(-rest)
        - math.log(freedom)
        - betaln(freedom, pieces)
    )


@kernel(nogil=True, fastmath=True)
def _summed_maxima(spectrum: Array, pieces: int, greatest: Array, places: Array) -> None:
    """Write the greatest sum over the pieces of the power in each job's spectra, and where it is."""
    power = empty(spectrum.shape[1] // 2 // pieces, np.float32)
    for job in range(len(greatest)):
        power[:] = 0
        for piece in range(pieces):
            parts = spectrum[job, 2 * piece * len(power) :]
            for i in range(len(power)):
                power[i] += parts[2 * i] * parts[2 * i] + parts[2 * i + 1] * parts[2 * i + 1]
        places[job] = power.argmax()
        greatest[job] = power[places[job]]
