"""What the search will detect, in closed form, for studies that cannot afford to run it.

It follows the rules of `stages` and `threshold` on a volume that is a box. Two constants are
fitted to the curves of the sensitivity benchmark.
"""

import math
from dataclasses import dataclass
from functools import cache

import numpy as np
from scipy.special import gammaincinv, ndtr

from dsp.search.hypotheses import STEP
from dsp.search.stages import RUNS
from dsp.waveforms.pulse import ENVELOPE_SLOPE, Pulse
from stations.arrays import Array
from stations.indices import ACCEL, JERK, RANGE, RATE

_KEPT_POWER = 0.62
"""The share of an echo's power that a first pass typically sees."""
_CUT = 11.0
"""The power that it must have there to be followed to the end."""
_LEVELS = 10 ** np.arange(0.5, 9, 0.05)


STEADY = np.ones(1)
_FADES = 100


def fades(swerling: int, gains: Array = STEADY) -> Array:
    """Equally likely powers of an echo that fluctuates from dwell to dwell, and has one of these `gains`."""
    shape = (swerling + 1) // 2
    powers = np.sort(np.outer(_swerling(shape) if shape else STEADY, gains), axis=None)
    return (
        powers[((np.arange(_FADES) + 0.5) / _FADES * len(powers)).astype(int)] if len(powers) > 1 else powers
    )


@cache
def _swerling(shape: int) -> Array:
    """Give even quantiles of a gamma distribution of mean one: shape 1 for case 1, and 2 for case 3."""
    return gammaincinv(shape, (np.arange(_FADES) + 0.5) / _FADES) / shape


@dataclass(frozen=True)
class Sensitivity:
    """The two tests that an echo must pass: some first pass must keep it, and it must reach the threshold."""

    threshold: float
    """The power over the noise that the whole dwell must have, as a ratio."""
    part: float
    """The share of the dwell that the longest first pass spans."""
    runs: int
    """On how many runs of pulses that first pass is tried."""

    @classmethod
    def of(
        cls,
        spread: Array,
        waveform: Pulse,
        prf: float,
        duration: float,
        false_alarm_probability: float,
        budget: float,
        *,
        cued: bool,
    ) -> "Sensitivity":
        """Plan the search of a volume in which range, rate, acceleration and jerk have the sigmas `spread`.

        `budget` is the number of points that the first passes may transform.
        """
        per_cell = ENVELOPE_SLOPE / waveform.resolution
        radius = 4.0 if cued else math.sqrt(3)

        def sizes(span: float) -> list[float]:
            """Give the mismatch of one sigma of each derivative over `span` s, with the lower ones fitted."""
            walk = waveform.rate_lever(span)
            phase = waveform.wavenumber * span**2
            return [
                spread[RANGE] * per_cell,
                spread[RATE] * per_cell * walk,
                spread[ACCEL] * phase / 26.8,  # √720
                spread[JERK] * phase * span / 317,  # √100,800
            ]

        pulses, part = duration * prf, 1.0
        while True:
            runs = min(round(1 / part), RUNS)
            work = (
                1.2
                * pulses
                * part
                * math.prod(1 + 2 * radius * size / STEP for size in sizes(duration * part))
            )
            if (work * runs < budget and (part < 0.55 or work < 3e7)) or pulses * part < 4:
                break
            part /= math.sqrt(2)
        threshold = least = -math.log(false_alarm_probability)
        for _ in range(3):
            peaks = math.log1p(ENVELOPE_SLOPE * pulses * math.sqrt(threshold / math.pi))
            threshold = (
                least + peaks + sum(math.log1p(2 * threshold * size**2) for size in sizes(duration)) / 2
            )
        return cls(threshold, part, int(min(round(1 / part), max(budget / work, 1), 4 * RUNS)))

    def probability(self, snr: Array | float, powers: Array = STEADY) -> Array:
        """Give the probability of detection at a mean E/N0, as a ratio, over equally likely `powers`.

        The Rice distribution of the amplitude is taken as Gaussian, which is good above a few dB.
        """
        power = np.multiply.outer(snr, powers)

        def passes(signal: Array, level: float) -> Array:
            return ndtr(math.sqrt(2) * (np.sqrt(signal + 0.5) - math.sqrt(level)))

        found = 1 - (1 - passes(_KEPT_POWER * self.part * power, _CUT + math.log(self.runs))) ** self.runs
        return np.minimum(found, passes(power, self.threshold)).mean(axis=-1)

    def required_snr(self, probability: float, powers: Array = STEADY) -> float:
        """The mean E/N0, as a ratio, at which a detection has this probability."""
        return float(np.exp(np.interp(probability, self.probability(_LEVELS, powers), np.log(_LEVELS))))
