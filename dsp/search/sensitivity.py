"""What the search will detect, in closed form, for studies that cannot afford to run it.

It follows the rules of `stages` and `threshold` on a volume that is a box. Three constants are
fitted to the curves of the sensitivity benchmark.
"""

import math
from dataclasses import dataclass, replace
from typing import NamedTuple

import numpy as np
import scipy
from scipy.special import gammainccinv, ndtr

from dsp.search.hypotheses import STEP
from dsp.search.piecewise import ALARM_SHARE, WORK_SHARE, piece_lengths
from dsp.search.stages import DEEP, RUNS
from dsp.waveforms.pulse import ENVELOPE_SLOPE, Pulse
from stations.arrays import Array
from stations.indices import ACCEL, JERK, RANGE, RATE

_KEPT_POWER = 0.62
"""The share of an echo's power that a first pass typically sees."""
_CUT = 11.0
"""The power that it must have there to be followed to the end."""
_KEPT_IN_PIECES = 0.88
"""The same for a search in pieces."""
_LEAST_SNR, _GREATEST_SNR = 10**0.5, 1e9
_DECIBEL_STEP = 0.2
_FADE_STEPS = np.arange(-500, 71)
"""A fluctuating echo's power is followed from 100 dB under its mean to 14 dB over it, in those steps."""

STEADY = np.ones(1)


class Fades(NamedTuple):
    """The distribution of an echo's power from dwell to dwell."""

    powers: Array
    """As ratios to the mean, [level]."""
    probabilities: Array
    """Of each, [level]."""

    @property
    def harmonic_mean(self) -> float:
        """The steady power that gives the same mean square errors, since those go as its inverse."""
        return float(self.probabilities.sum() / (self.probabilities @ (1 / self.powers)))


NO_FADES = Fades(STEADY, STEADY)


def fades(swerling: int, gains: Array = STEADY) -> Fades:
    """Give the powers of an echo that fluctuates, and that has one of these equally likely `gains`, [draw].

    Swerling's cases 1 and 3 are gamma distributions of shape k = 1 and 2, whose density in ln x is
    proportional to xᵏ exp(−k x). Even steps in decibels resolve the rare deep fades, which decide a high
    probability of detection. A product with the gains is a convolution in decibels.
    """
    if not (shape := (swerling + 1) // 2):
        return Fades(gains, np.full(len(gains), 1 / len(gains)))
    powers = 10 ** (_DECIBEL_STEP * _FADE_STEPS / 10)
    steps = 10 * np.log10(np.maximum(gains, powers[0])) / _DECIBEL_STEP
    lowest = math.floor(steps.min())
    share_above, below = np.modf(steps - lowest)  # each gain is shared between the two steps around it
    of_gains = np.bincount(np.append(below, below + 1).astype(int), np.append(1 - share_above, share_above))
    density = np.convolve(powers**shape * np.exp(-shape * powers), of_gains)
    levels = lowest + _FADE_STEPS[0] + np.arange(len(density))
    return Fades(10 ** (_DECIBEL_STEP * levels / 10), density / density.sum())


class Rung(NamedTuple):
    """A search that adds the powers of some pieces."""

    piece: int
    """How many pulses one has."""
    pieces: int
    level: float
    """−ln of the chance that noise alone passes its threshold in one sum."""

    def probability(self, snr: Array) -> Array:
        """Give the chance that a sum with this E/N0 in it passes. Its square root is nearly Gaussian."""
        total = self.pieces + _KEPT_IN_PIECES * snr
        variance = (2 * total - self.pieces) / (4 * total)
        return ndtr(
            (np.sqrt(total - variance) - math.sqrt(gammainccinv(self.pieces, math.exp(-self.level))))
            / np.sqrt(variance)
        )


def _best_share(modulations: Array, piece: int) -> Array:
    """Give the share of each draw's energy that pieces of so many pulses have at their best Doppler shift."""
    *each, pulses = modulations.shape
    pieces = np.pad(modulations, ((0, 0), (0, 0), (0, -pulses % piece))).reshape(*each, -1, piece)
    return np.max(np.sum(np.abs(np.fft.fft(pieces, 4 * piece)) ** 2, axis=2), axis=(1, 2)) / (piece * pulses)


@dataclass(frozen=True, eq=False)
class Sensitivity:
    """The two tests that an echo must pass: some first pass must keep it, and it must reach the threshold."""

    threshold: float
    """The power over the noise that the whole dwell must have, as a ratio."""
    part: float
    """The share of the dwell that the longest first pass spans."""
    runs: int
    """On how many runs of pulses that first pass is tried."""
    pieces: tuple["Rung", ...] = ()
    """The searches in pieces that follow."""
    shares: Array | None = None
    """For draws of an echo that is not coherent, the share of its energy that the coherent search sees, and
    then each of the others, [search, draw]."""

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
        staggered: bool = False,
        modulations: Array | None = None,
    ) -> "Sensitivity":
        """Plan the search of a volume in which range, rate, acceleration and jerk have the sigmas `spread`.

        `budget` is the number of points that the first passes may transform. `modulations` are draws of
        the relative amplitude of an echo that is not coherent, [draw, scatterer, pulse], each
        along the track that a search can follow of one scatterer.
        """
        per_cell = ENVELOPE_SLOPE / waveform.resolution
        radius = 4.0 if cued else math.sqrt(3)

        # With a stagger the Doppler ambiguities differ, and each takes four hypotheses of its own.
        folds = staggered * spread[RATE] / (waveform.wavelength * prf)

        def sizes(span: float, folds: float = 0.0) -> list[float]:
            """Give the mismatch of one sigma of each derivative over `span` s, with the lower ones fitted."""
            walk = waveform.rate_lever(span)
            phase = waveform.wavenumber * span**2
            return [
                spread[RANGE] * per_cell,
                math.hypot(spread[RATE] * per_cell * walk, 4 * STEP * folds),
                spread[ACCEL] * phase / 26.8,  # √720
                spread[JERK] * phase * span / 317,  # √100,800
            ]

        pulses, part, most = duration * prf, 1.0, budget * (1.0 if cued else DEEP)
        while True:
            runs = min(round(1 / part), RUNS)
            work = (
                1.2
                * pulses
                * part
                * math.prod(1 + 2 * radius * size / STEP for size in sizes(duration * part, folds))
            )
            if (work * runs < most and (part < 0.55 or work < 3e7)) or pulses * part < 4:
                break
            part /= math.sqrt(2)
        threshold = least = -math.log(false_alarm_probability)
        for _ in range(3):
            peaks = math.log1p(
                ENVELOPE_SLOPE * pulses * (1 + 2 * radius * folds) * math.sqrt(threshold / math.pi)
            )
            threshold = (
                least + peaks + sum(math.log1p(2 * threshold * size**2) for size in sizes(duration)) / 2
            )
        coherent = cls(threshold, part, int(min(round(1 / part), max(most / work, 1), 4 * RUNS)))
        if modulations is None:
            return coherent
        drifts = (
            waveform.wavenumber
            / prf
            * np.array([spread[ACCEL] * duration / 12, spread[JERK] * duration**2 / 93])
        )
        trials, left = {}, WORK_SHARE * budget
        for piece in piece_lengths(pulses):
            along_range, along_rate, *_ = sizes(duration, folds * (piece > 1))
            tracks = math.prod(
                1 + 2 * radius * size / STEP for size in (along_range, along_rate, *(piece * drifts))
            )
            if (left := left - 2 * tracks * pulses) < 0:
                break
            trials[piece] = tracks * 2 * piece
        alarms = ALARM_SHARE * false_alarm_probability
        rungs = tuple(
            Rung(piece, math.ceil(pulses / piece), math.log(count * len(trials) / alarms))
            for piece, count in trials.items()
        )
        shares = [_best_share(modulations, piece) for piece in (modulations.shape[-1], *trials)]
        return replace(coherent, pieces=rungs, shares=np.array(shares))

    def probability(self, snr: Array | float, fading: Fades = NO_FADES) -> Array:
        """Give the probability of detection at a mean E/N0, as a ratio.

        The Rice distribution of the amplitude is taken as Gaussian, which is good above a few dB.
        """
        power = np.multiply.outer(snr, fading.powers)
        if self.shares is None:
            return np.minimum(self._coherently(power) @ fading.probabilities, 1.0)
        whole, *in_pieces = (np.multiply.outer(power, share) for share in self.shares)
        chances = [rung.probability(each) for rung, each in zip(self.pieces, in_pieces, strict=True)]
        return np.minimum(
            np.max([self._coherently(whole), *chances], axis=0).mean(axis=-1) @ fading.probabilities, 1.0
        )

    def _coherently(self, power: Array) -> Array:
        def passes(signal: Array, level: float) -> Array:
            return ndtr(math.sqrt(2) * (np.sqrt(signal + 0.5) - math.sqrt(level)))

        found = 1 - (1 - passes(_KEPT_POWER * self.part * power, _CUT + math.log(self.runs))) ** self.runs
        return np.minimum(found, passes(power, self.threshold))

    def required_snr(self, probability: float, fading: Fades = NO_FADES) -> float:
        """The mean E/N0, as a ratio from 5 to 90 dB, at which a detection has this probability."""

        def excess(log_snr: float) -> float:
            return float(self.probability(math.exp(log_snr), fading)) - probability

        least, greatest = math.log(_LEAST_SNR), math.log(_GREATEST_SNR)
        if excess(least) >= 0:
            return _LEAST_SNR
        return (
            math.exp(scipy.optimize.brentq(excess, least, greatest, xtol=1e-4))
            if excess(greatest) > 0
            else _GREATEST_SNR
        )
