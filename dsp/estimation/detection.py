"""From samples to measurements: find an echo, subtract it, and search again."""

import math
from collections.abc import Sequence
from dataclasses import dataclass, replace
from functools import partial

import numpy as np

from dsp.estimation.finding import Find, Finder
from dsp.estimation.refinement import EchoFit, Extrapolator, refine
from dsp.search.compression import Compressed
from dsp.search.stages import BUDGET
from dsp.search.volume import SearchVolume
from dsp.waveforms.echoes import Echoes
from dsp.waveforms.replica import Arrivals, add_echo
from stations import InputError

FALSE_ALARM_PROBABILITY = 1e-6
MOST_TARGETS = 8
_SIDELOBE_MARGIN = 2.0
_SETTLED = 0.1
"""Echoes are fitted in turn until none moves by more than this many sigmas."""
_MOST_ROUNDS = 6


@dataclass(frozen=True, eq=False)
class Detection:
    """The outcome of a search."""

    fits: tuple[EchoFit, ...]
    """Strongest first. Empty when nothing passed the threshold."""
    power: float
    """Of the best track in the sum of the channels, over the noise, less a penalty for being off the cue."""
    threshold: float
    compressed: Compressed

    @property
    def fit(self) -> EchoFit | None:
        return self.fits[0] if self.fits else None


def estimate(
    echoes: Echoes,
    volumes: Sequence[SearchVolume],
    *,
    order: int | None = None,
    false_alarm_probability: float = FALSE_ALARM_PROBABILITY,
    extrapolate: Extrapolator | None = None,
    roughness: float = 0.0,
    most_targets: int = MOST_TARGETS,
    effort: float = 1.0,
    threads: int = 1,
) -> Detection:
    """Find the echoes in some volumes and measure them.

    See `refine` for `order`, `extrapolate` and `roughness`.

    `effort` scales the work that the search may take. The result does not depend on `threads`.
    """
    if not 0 < false_alarm_probability < 1:
        raise InputError(
            f"the false-alarm probability must lie between 0 and 1, not {false_alarm_probability}"
        )
    finder = Finder(
        echoes,
        volumes,
        false_alarm_probability,
        effort * BUDGET,
        partial(refine, extrapolate=extrapolate, roughness=roughness),
        threads,
    )
    first = finder.first()
    fits: list[EchoFit] = []
    if first.fit and most_targets == 1:
        fits = [finder.polish(echoes, first.fit.track, first.rate_limits, order) if order else first.fit]
    elif first.fit:
        crowd = _Crowd(finder, echoes, first)
        while len(crowd.finds) < most_targets and crowd.look_again():
            pass
        fits = crowd.fits(order)
    return Detection(tuple(fits), first.score, finder.threshold, finder.compressed[0])


def _fit(find: Find) -> EchoFit:
    assert find.fit
    return find.fit


class _Crowd:
    """The echoes found so far, and a copy of the samples with them taken out."""

    def __init__(self, finder: Finder, echoes: Echoes, first: Find) -> None:
        self._finder, self._remainder = finder, echoes.copy()
        self._pulse_by_pulse = False
        self.finds = [first]
        self._add(self.finds, -1)

    def _add(self, finds: list[Find], sign: int) -> None:
        echoes = self._remainder
        for fit in map(_fit, finds):
            freely = self._pulse_by_pulse and fit.residuals.misfits
            arrivals = Arrivals.solve(fit.track, echoes.schedule.transmit_time)
            amplitude = fit.pulse_amplitude if freely else fit.amplitude
            add_echo(echoes.iq, echoes.waveform, echoes.schedule, arrivals, sign * amplitude)

    def _refit(self, index: int, order: int | None = None) -> Find:
        """One echo, measured with only the others taken out."""
        find = self.finds[index]
        self._add([find], 1)
        return replace(
            find, fit=self._finder.polish(self._remainder, _fit(find).track, find.rate_limits, order)
        )

    def _settle(self) -> None:
        for _ in range(_MOST_ROUNDS):
            before = [_fit(find).measurement for find in self.finds]
            for index in range(len(self.finds)):
                self.finds[index] = self._refit(index)
                self._add([self.finds[index]], -1)
            after = [_fit(find).measurement for find in self.finds]
            if all(
                np.all(np.abs(new.error(old.values)) < _SETTLED * new.sigma)
                for new, old in zip(after, before, strict=True)
            ):
                return

    def look_again(self) -> bool:
        """Search the remainder, and keep what is a target of its own. Returns whether to go on."""
        found = self._finder.further(self._remainder)
        before = list(self.finds)
        if found.fit is None:
            return False
        self.finds.append(found)
        self._add([found], -1)
        self._settle()
        if not any(self._explains(_fit(other), _fit(self.finds[-1])) for other in self.finds[:-1]):
            return True
        # It is what an unsteady echo leaves. Such echoes are from now on taken out pulse by pulse.
        self._add(self.finds, 1)
        again, self._pulse_by_pulse, self.finds = not self._pulse_by_pulse, True, before
        self._add(self.finds, -1)
        return again

    def _explains(self, parent: EchoFit, child: EchoFit) -> bool:
        """Whether `child` stays in the range cell of `parent`, or under the sidelobes of one that misfits."""
        time = np.linspace(-1, 1, 33) * parent.track.half_span
        waveform = self._remainder.waveform
        gap = child.track(time) - parent.track(time)
        rate = child.measurement.values[1] - parent.measurement.values[1]
        cells = np.min(
            [np.abs(gap + sweep * waveform.coupling * rate) for sweep in waveform.sweeps(np.arange(2))],
            axis=0,
        )
        cells /= waveform.resolution
        sidelobe = np.mean(1 / np.maximum(math.pi * cells, 1)) ** 2
        unsteady = bool(parent.residuals.misfits)
        return bool(cells.max() < 1 or (unsteady and child.snr < _SIDELOBE_MARGIN * sidelobe * parent.snr))

    def fits(self, order: int | None) -> list[EchoFit]:
        fits = [_fit(find) for find in self.finds]
        for index in range(len(fits) if order else 0):
            fits[index] = _fit(self._refit(index, order))
            self._add([self.finds[index]], -1)
        return sorted(fits, key=lambda fit: -fit.snr)
