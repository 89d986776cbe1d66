"""The strongest echo in some samples: compress, search, test against the threshold, and refine."""

import heapq
import math
from collections.abc import Sequence
from dataclasses import dataclass

from dsp.estimation.cells import extract_cells, piecewise_power, track_power
from dsp.estimation.doppler_ambiguity import rate_limits
from dsp.estimation.incoherent import NO_PHASE
from dsp.estimation.refinement import EchoFit, Refiner
from dsp.search.compression import Compressed, compress
from dsp.search.first_pass import FirstPass
from dsp.search.piecewise import ALARM_SHARE, WORK_SHARE, piecewise_passes
from dsp.search.stages import Candidate, attempts, best_candidate, first_pass, too_large
from dsp.search.threshold import detection_threshold
from dsp.search.volume import SearchVolume
from dsp.waveforms.echoes import Echoes
from dsp.waveforms.pulse import rigid_time

_WIDENINGS = (5, 25)
_SECOND_LOOK = 1 / 20
"""The share of the whole search's work that a look for a better or a further echo may take."""
_LEAST_WORK = 1e7
_COHERENT_SHARE = 0.4
"""A track with this share of an echo's energy follows its phase."""
_WORTH_MEASURING = 0.8
"""Of the threshold. The compressed pulses give a track's power to within this."""


@dataclass(frozen=True, eq=False)
class Peak:
    """The best track of a search."""

    fit: EchoFit | None = None
    """None if it did not pass the threshold."""
    score: float = 0.0
    """Its power over the noise, less the penalty for its distance from a cue."""
    power: float = 0.0
    """Its power over the noise in the compressed pulses."""
    rate_limits: tuple[float, float] = (-math.inf, math.inf)
    """Those of the volume that it was found in, m/s."""

    @property
    def explains(self) -> bool:
        """Whether there is a fit, and it explains the samples."""
        return bool(self.fit and not self.fit.residuals.misfits)


class Detector:
    """The search of one dwell, planned once, for its samples and for what subtraction leaves of them."""

    def __init__(
        self,
        echoes: Echoes,
        volumes: Sequence[SearchVolume],
        false_alarm_probability: float,
        budget: float,
        refiner: Refiner,
        threads: int,
    ) -> None:
        self._echoes, self._volumes, self._refiner, self._threads = echoes, volumes, refiner, threads
        self.compressed: list[Compressed] = []
        self.plans: list[list[FirstPass]] = []
        for volume in volumes:
            self.compressed.append(compress(echoes, volume, threads))
            self.plans.append(attempts(self.compressed[-1], budget * volume.share, deep=True))
            if not self.plans[-1]:
                raise too_large(echoes.schedule)
        work = sum(each.work for plan in self.plans for each in plan)
        self._second_look = max(_SECOND_LOOK * min(work, budget), _LEAST_WORK)
        self._budget, self._false_alarms = budget, false_alarm_probability
        self.threshold = detection_threshold(
            volumes, echoes.waveform, echoes.schedule, false_alarm_probability, self.plans
        )

    def strongest(self) -> Peak:
        """Search the volumes, and widen a cue's if the echo seems to lie outside it.

        It seems so if the best track does not explain the samples, and so may be a sidelobe; or if nothing is
        found although single pulses show an echo.
        """
        best = self._best_of(self.plans, self._echoes, Peak(), pieces=True)
        cued = [each for each in self.compressed if each.volume.outline is None and not each.volume.distance]
        for factor in _WIDENINGS:
            if not (best.fit.residuals.misfits if best.fit else any(each.shows_an_echo() for each in cued)):
                break
            plans = [attempts(each.widened(factor), self._second_look) for each in cued]
            best = self._best_of(plans, self._echoes, best)
        return best

    def strongest_in(self, remainder: Echoes) -> Peak:
        """Make a shorter search of what is left when the echoes found so far are subtracted."""
        compressed = [compress(remainder, volume, self._threads) for volume in self._volumes]
        plans = [attempts(each, self._second_look * each.volume.share) for each in compressed]
        return self._best_of(plans, remainder, Peak())

    def refit(self, echoes: Echoes, peak: Peak, order: int | None = None) -> EchoFit:
        """Measure a detected echo again, in other samples or at another order."""
        assert peak.fit
        return self._refiner.refine(extract_cells(echoes, peak.fit.track), echoes, order, peak.rate_limits)

    def _best_of(
        self, plans: Sequence[list[FirstPass]], echoes: Echoes, best: Peak, *, pieces: bool = False
    ) -> Peak:
        """Try the cheapest first. Stop at a track that explains the samples, or soon after any other.

        With `pieces`, the search in pieces follows if no track does. An echo with no phase to follow may be a
        steady one on a wrong track, so the search goes on a little for one that holds most of its energy.
        """
        allowance = self._second_look
        for attempt in heapq.merge(*plans, key=lambda each: each.work / each.compressed.volume.share):
            allowance -= attempt.work if best.fit else 0
            if allowance < 0:
                break
            found = best_candidate(attempt, self._threads)
            if found is None or (best.fit and found.power < 1.1 * best.power):
                continue
            if best.fit and best.explains and found.power < _COHERENT_SHARE * best.fit.snr:
                continue
            score, bank = found.power - found.penalty, [attempt.compressed]
            if score > _WORTH_MEASURING * self.threshold and rigid_time(echoes.waveform):
                bank = [plan[0].compressed for plan in plans if plan]
                found = self._in_best_filter(found, attempt, bank)
            if score > _WORTH_MEASURING * self.threshold:
                cells = extract_cells(echoes, found.track)
                score = track_power(cells, found.track, found.steering) - found.penalty
            if score <= max(self.threshold, best.score):
                best = best if best.fit or score <= best.score else Peak(None, score)
                continue
            limits = rate_limits([each.volume for each in bank])
            fit = self._refiner.refine(cells, echoes, rate_limits=limits)
            best = Peak(fit, score, found.power, limits)
            if best.explains and NO_PHASE not in fit.measurement.flags:
                return best
        return self._in_pieces(best) if pieces and not best.explains else best

    def _in_pieces(self, best: Peak) -> Peak:
        """Search in pieces. The score is put on the coherent search's scale, so that one threshold serves."""
        passes = piecewise_passes(self.compressed, WORK_SHARE * self._budget)
        limits, strongest = rate_limits(self._volumes), None
        for each in passes:
            cells = extract_cells(self._echoes, each.best_track(self._threads))
            needed = math.log(each.trials * len(passes) / (ALARM_SHARE * self._false_alarms))
            score = (
                piecewise_power(cells, each.piece, each.compressed.volume.steering) - needed + self.threshold
            )
            if score > (strongest[0] if strongest else self.threshold):
                strongest = score, cells
        if strongest is None:
            return best
        score, cells = strongest
        fit = self._refiner.refine_in_pieces(cells, self._echoes, None, limits)
        if fit is None or fit.residuals.misfits:
            return best
        return Peak(self._refiner.coherent_or(fit, cells, self._echoes, None, limits), score, score, limits)

    def _in_best_filter(self, found: Candidate, attempt: FirstPass, bank: Sequence[Compressed]) -> Candidate:
        """Repeat an attempt in the other Doppler filters, since a strong coded echo leaks into them all."""
        for other in bank:
            again = first_pass(other, attempt.pulses.start, len(attempt.slots))
            if other is not attempt.compressed and again.work < max(10 * attempt.work, _LEAST_WORK):
                rival = best_candidate(again, self._threads)
                if rival and rival.power - rival.penalty > found.power - found.penalty:
                    found = rival
        return found
