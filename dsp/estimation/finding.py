"""The strongest echo in some samples: compress, search, test against the threshold, refine."""

import heapq
import math
from collections.abc import Callable, Iterable, Sequence
from dataclasses import dataclass
from functools import partial

from dsp.estimation.cells import extract_cells, track_power
from dsp.estimation.refinement import EchoFit
from dsp.search.compression import Compressed, compress
from dsp.search.first_pass import FirstPass
from dsp.search.stages import attempts, best_candidate
from dsp.search.threshold import detection_threshold
from dsp.search.volume import SearchVolume
from dsp.waveforms.echoes import Echoes
from dsp.waveforms.track import Track
from stations import InputError

_WIDENINGS = (5, 25)
_SECOND_LOOK = 1 / 20
"""Of the work of the whole search: what a look for a better or a further echo may take."""
_LEAST_WORK = 1e7
_WORTH_MEASURING = 0.8
"""Of the threshold. The compressed pulses give a track's power to within this."""


@dataclass(frozen=True, eq=False)
class Find:
    """A search's best track. `fit` is None if it did not pass the threshold."""

    fit: EchoFit | None
    score: float
    """Its power over the noise, less the penalty for its distance from a cue."""
    power: float = 0.0
    rate_limits: tuple[float, float] = (-math.inf, math.inf)


class Finder:
    """The search of one dwell, planned once, for its samples and for what subtraction leaves of them."""

    def __init__(
        self,
        echoes: Echoes,
        volumes: Sequence[SearchVolume],
        false_alarm_probability: float,
        budget: float,
        refine: Callable[..., EchoFit],
        threads: int,
    ) -> None:
        self._echoes, self._volumes, self._refine, self._threads = echoes, volumes, refine, threads
        self.compressed = [compress(echoes, volume, threads) for volume in volumes]
        self.plans = [attempts(each, budget * each.volume.share) for each in self.compressed]
        if not all(self.plans):
            raise InputError("the search volume is too large; shorten the gate or give a better cue")
        self._second_look = max(
            _SECOND_LOOK * sum(each.work for plan in self.plans for each in plan), _LEAST_WORK
        )
        self.threshold = detection_threshold(
            volumes, echoes.waveform, echoes.schedule, false_alarm_probability, self.plans
        )

    def first(self) -> Find:
        """A track that passes the threshold and does not explain the samples may be a sidelobe of an echo
        outside a cue's volume, so that is then widened. So it is if single pulses show what was not found."""
        best = self._best_of(self.plans, self._echoes, Find(None, 0.0))
        for factor in _WIDENINGS:
            cued = [each for each in self.compressed if each.volume.outline is None]
            if not (best.fit.residuals.misfits if best.fit else any(each.shows_an_echo() for each in cued)):
                break
            best = self._best_of(
                [attempts(each.widened(factor), self._second_look) for each in cued], self._echoes, best
            )
        return best

    def further(self, remainder: Echoes) -> Find:
        """A shorter search, of what is left when the echoes found so far are subtracted."""
        compressed: list[Compressed] = [
            compress(remainder, volume, self._threads) for volume in self._volumes
        ]
        plans = [attempts(each, self._second_look * each.volume.share) for each in compressed]
        return self._best_of(plans, remainder, Find(None, 0.0))

    def polish(
        self, echoes: Echoes, track: Track, rate_limits: tuple[float, float], order: int | None = None
    ) -> EchoFit:
        extract = partial(extract_cells, echoes)
        return self._refine(
            extract(track),
            order=order,
            rate_limits=rate_limits,
            extract=extract,
        )

    def _best_of(self, plans: Iterable[list[FirstPass]], echoes: Echoes, best: Find) -> Find:
        """It stops at the first track that explains the samples, or a little after one that does not."""
        allowance = self._second_look
        for attempt in heapq.merge(*plans, key=lambda each: each.work / each.compressed.volume.share):
            allowance -= attempt.work if best.fit else 0
            if allowance < 0:
                break
            found = best_candidate(attempt, self._threads)
            if found is None or (best.fit and found.power < 1.1 * best.power):
                continue
            score = found.power - found.penalty
            if score > _WORTH_MEASURING * self.threshold:
                cells = extract_cells(echoes, found.track)
                score = track_power(cells, found.track) - found.penalty
            if score <= max(self.threshold, best.score):
                best = best if best.fit or score <= best.score else Find(None, score)
                continue
            limits = attempt.compressed.volume.widened(1.25).limits(1)
            fit = self._refine(
                cells,
                rate_limits=limits,
                extract=partial(extract_cells, echoes),
            )
            best = Find(fit, score, found.power, limits)
            if not fit.residuals.misfits:
                break
        return best
