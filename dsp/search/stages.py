"""The coherent search: cheap attempts first, then ever more sensitive ones.

An attempt scans a whole volume over a short run of pulses, and follows the best candidates out to the
whole dwell. Doubling the run gains 3 dB and costs up to sixteen times as much, so a strong echo is found
at once, and the budget is spent only on a weak one or on none.
"""

import math
from collections.abc import Sequence
from dataclasses import dataclass
from functools import cached_property
from itertools import pairwise

import numpy as np

from dsp.search.alternating import AlternatingPass
from dsp.search.compression import Compressed, lay_out
from dsp.search.first_pass import FirstPass
from dsp.search.growth import grow
from dsp.search.hypotheses import DIMENSIONS, TrackModel, lattice_size
from dsp.search.volume import SearchVolume
from dsp.waveforms.pulse import Pulse
from dsp.waveforms.schedule import Schedule
from dsp.waveforms.track import HIGHEST_ORDER, Track
from stations import SPEED_OF_LIGHT, InputError
from stations.arrays import Array

BUDGET = 3e9
"""Points transformed in the first passes of one search: a few seconds on one core."""
DEEP = 6.0
"""The further work that a search with no cue may take, as a ratio to that."""
RUNS = 10
"""Over different pulses. Up to about this many gain more than one longer run of the same cost."""
_NEGLIGIBLE_WORK = 2e6
"""A first pass below this work is skipped for the next longer one, which costs next to nothing either."""
_CHEAP = 3e7
"""Only a first pass below this work spans more than half of the dwell. Half comes within 1 dB of it."""
_SHORTEST, _LONGEST_TRANSFORM = 4, 1 << 16
_SHORT, _SMALL_LATTICE = 21, 1e4
"""Shorter runs are not even planned if one of so many pulses has so few hypotheses, and is negligible."""
_STEEPEST = 8.0
"""About the most by which the work grows when a short run doubles."""
_WORK_PER_CANDIDATE, _FEWEST_CANDIDATES, _MOST_CANDIDATES = 1e5, 16, 16_384
_COST_OF_A_CANDIDATE, _OVERHEAD_IN_CANDIDATES = 1e4, 200
"""Following one takes about as long as so many transformed points; and any attempt as so many candidates."""
_SPARE_SHARE = 0.8


@dataclass(frozen=True, eq=False)
class Candidate:
    """The best track of one attempt, followed out to the whole dwell."""

    attempt: FirstPass
    parameters: Array
    """Those of the attempt's model."""
    power: float
    """Over the noise, in the compressed pulses."""
    penalty: float
    """Half the square of its distance from a cue, in sigmas. It counts against the power."""

    @property
    def steering(self) -> Array | None:
        """That of the volume in which it was found."""
        return self.attempt.compressed.volume.steering

    @cached_property
    def track(self) -> Track:
        """Its range history."""
        return _join(self.attempt.model, self.parameters, self.attempt.compressed)


def first_pass(compressed: Compressed, start: int, count: int) -> FirstPass:
    """Give the quickest kind of first pass over `count` pulses from the pulse `start`."""
    kind = AlternatingPass if AlternatingPass.suits(compressed, count) else FirstPass
    return kind(compressed, slice(start, start + count))


def attempts(compressed: Compressed, budget: float, *, deep: bool = False) -> list[FirstPass]:
    """Central runs of rising length, then more runs of the greatest length that the budget allows.

    With `deep`, a volume that has no cue is then searched again with `DEEP` times the budget, if it is too
    large for the first to reach the threshold. There are none if even the shortest is far beyond the budget.
    """
    if (shortest := _shortest(compressed, budget)) is None:
        return []
    *shorter, last = _ladder([shortest], budget)
    chosen = [each for each, longer in pairwise([*shorter, last]) if longer.cost > _NEGLIGIBLE_WORK]
    if chosen:  # a few more runs of the last length but one often find the echo for a part of the last's cost
        chosen += _runs(chosen[-1], _SPARE_SHARE * _whole_cost(last) / _whole_cost(chosen[-1]))[1:]
    chosen += (runs := _runs(last, budget / max(last.work, 1) - 0.3))
    if deep and compressed.volume.outline is not None:
        longest = _ladder([*shorter, last], DEEP * budget)[-1]
        more = _runs(longest, DEEP * budget / max(longest.work, 1) - 0.3)
        chosen += more[len(runs) * (longest is last) :]
    return chosen


def _ladder(ladder: list[FirstPass], budget: float) -> list[FirstPass]:
    """Add central runs of ever greater length to some, as far as the budget allows enough runs of each."""
    compressed, total = ladder[0].compressed, len(ladder[0].compressed.rows)

    def affordable(count: int) -> FirstPass | None:
        least_work = ladder[-1].work * count / len(ladder[-1].slots)
        limit = min(budget / len(_starts(count, total, RUNS)), _CHEAP if count > 0.55 * total else math.inf)
        attempt = first_pass(compressed, (total - count) // 2, count)
        fits = attempt.length <= _LONGEST_TRANSFORM and least_work <= 2 * limit and attempt.work <= limit
        return attempt if fits else None

    # A transform is a power of two, and at least one and a half times as long as its run.
    while (count := len(ladder[-1].slots)) < total:
        power = 1 << (3 * count // 2).bit_length()
        power *= 2 if 2 * power // 3 <= count else 1
        leap = ladder[-1].work * _STEEPEST < _NEGLIGIBLE_WORK / 4 and affordable(min(4 * power // 3, total))
        if not (longer := leap or affordable(min(2 * power // 3, total))):
            half = affordable(min(power // 2, total)) if count < power // 2 else None
            return [*ladder, half] if half else ladder
        ladder = [*ladder, longer]
    return ladder


def _runs(central: FirstPass, most: float) -> list[FirstPass]:
    """The central run, and others of its length that tile the dwell outwards; at `most` so many in all."""
    starts = _starts(len(central.slots), len(central.compressed.rows), int(min(max(most, 1), 4 * RUNS)))
    return [central, *map(central.moved, starts[1:])]


def _whole_cost(attempt: FirstPass) -> float:
    return attempt.cost + _COST_OF_A_CANDIDATE * (candidates_kept(attempt) + _OVERHEAD_IN_CANDIDATES)


def _shortest(compressed: Compressed, budget: float) -> FirstPass | None:
    """The first pass to begin with, or None if even the shortest is too dear."""
    total = len(compressed.rows)
    if total >= 2 * _SHORT:
        short = first_pass(compressed, (total - _SHORT) // 2, _SHORT)
        is_small = lattice_size(short.sizes, compressed.volume.radius) < _SMALL_LATTICE
        if is_small and short.cost < _NEGLIGIBLE_WORK and short.work * RUNS < budget:
            return short
    shortest = first_pass(compressed, (total - _SHORTEST) // 2, _SHORTEST)
    return None if shortest.work > 4 * budget else shortest


def too_large(schedule: Schedule) -> InputError:
    """Give the error for a volume that has no `attempts`."""
    hint = "" if schedule.even else ", or take an even PRF, whose Doppler ambiguities are searched as one"
    return InputError(f"the search volume is too large; shorten the gate or give a better cue{hint}")


def check_searchable(
    volumes: Sequence[SearchVolume], waveform: Pulse, schedule: Schedule, samples: int, budget: float
) -> None:
    """Refuse what a search with this budget would, with no need of the samples."""
    for volume in volumes:
        blank, _ = lay_out(waveform, schedule, samples, volume)
        if _shortest(blank, budget * volume.share) is None:
            raise too_large(schedule)


def _starts(count: int, total: int, most: int) -> list[int]:
    """Of runs that tile the dwell from its middle outwards."""
    middle = (total - count) // 2
    starts = {min(max(middle + k * count, 0), total - count) for k in range(-most, most + 1)}
    return sorted(starts, key=lambda start: (abs(start - middle), start))[:most]


def candidates_kept(attempt: FirstPass) -> int:
    """So many that following them costs a fraction of the first pass."""
    return int(min(max(attempt.work / _WORK_PER_CANDIDATE, _FEWEST_CANDIDATES), _MOST_CANDIDATES))


def best_candidate(attempt: FirstPass, threads: int = 1) -> Candidate | None:
    """Run a first pass and follow its candidates. An attempt that scans no cell gives None."""
    tracks, power = attempt.run(candidates_kept(attempt), threads)
    if not len(tracks):
        return None
    tracks = tracks[power >= min(power[0] - 15, 0.5 * power[0])]
    parameters, best = grow(attempt.model, attempt.compressed, tracks, attempt.pulses)
    penalty = np.sum(parameters[DIMENSIONS] ** 2) / 2 if attempt.compressed.volume.outline is None else 0.0
    penalty += attempt.compressed.volume.distance**2 / 2
    return Candidate(attempt, parameters, best, float(penalty))


def _join(model: TrackModel, parameters: Array, compressed: Compressed) -> Track:
    """Make one track from the phase's history, with the ambiguity and the range that the envelope gives."""
    time = model.time - model.time.mean()
    coupling = model.coupling.mean()
    rate = model.rate @ parameters
    envelope = model.envelope @ parameters - model.coupling * rate
    path = model.phase @ parameters - coupling * rate**2 / (2 * SPEED_OF_LIGHT)
    walk = (envelope - path) @ time / (time @ time)
    aliased = model.ambiguity * round(walk / model.ambiguity) if compressed.schedule.even else 0.0
    path += aliased * time + np.mean(envelope - path) + coupling * (walk - aliased)
    arrival = compressed.reference.time + path / (SPEED_OF_LIGHT - compressed.reference.rate)
    return Track.through(
        arrival, compressed.volume.centre(arrival) + path, min(HIGHEST_ORDER + 2, len(time) // 2)
    )
