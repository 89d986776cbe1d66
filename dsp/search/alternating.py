"""The first pass over pulses that alternate, such as up-chirps and down-chirps.

A rate moves the peaks of the two kinds apart, so the lattice is fine in the rate, however few the pulses.
But within one kind those hypotheses differ only by a shift in range and a phase. So each kind is transformed
once for a whole *family* of hypotheses. With E and O the transforms of the even and the odd pulses, a
hypothesis then has the spectrum E[k] ± exp(j 2π (φ − k/L)) O[k], which is the last step of its own FFT.
"""

from dataclasses import dataclass
from functools import cached_property
from typing import NamedTuple

import numpy as np

from dsp.search.compression import Compressed
from dsp.search.first_pass import CHUNK, RANKED, FirstPass, gather, peaks_of, phasors, ranked, strongest_of
from dsp.search.fourier import BLOCK, column_plan
from dsp.search.hypotheses import DOPPLER, principal_axes
from dsp.waveforms.pulse import ENVELOPE_SLOPE
from stations.arrays import Array, concatenated_ranges
from stations.compiling import kernel

_FAMILY_STEP = 0.6
"""The width of a family in the mismatch of one kind's pulses. It loses up to 0.13 dB on average."""
_FEWEST_PULSES, _LEAST_FAMILY = 8, 3
_WIDTH = 40
_COMBINING = 0.15
"""The time of one point of that last step, as a ratio to that of a whole transform."""


class _Families(NamedTuple):
    """The hypotheses that share their transforms."""

    of: Array
    """The family of each, [hypothesis]."""
    tracks: Array
    """The mean of each one's, [family, parameter]."""


@dataclass(frozen=True, eq=False)
class AlternatingPass(FirstPass):
    """A first pass on the same lattice, in which families share their transforms. That loses about 0.3 dB."""

    @staticmethod
    def suits(compressed: Compressed, count: int) -> bool:
        """Tell whether a run of so many pulses alternates, with none missing, between two couplings."""
        schedule, waveform = compressed.schedule, compressed.waveform
        if waveform.codes != 2 or not schedule.even or not _FEWEST_PULSES <= count <= RANKED // 4:
            return False
        is_whole = np.all(np.diff(schedule.slots) == 1) and np.all(np.diff(schedule.turns) == 1)
        return bool(is_whole and np.ptp(waveform.couplings(np.arange(2))) > 0)

    @cached_property
    def _families(self) -> _Families:
        model, tracks = self.model, self._tracks(self._scan.points)
        phase, envelope = (each[self.pulses, :DOPPLER].copy() for each in (model.phase, model.envelope))
        for kind in range(2):
            envelope[kind::2] -= envelope[kind::2].mean(axis=0)
        phase = (phase - phase.mean(axis=0)) * model.waveform.wavenumber
        sizes, axes = principal_axes(
            np.vstack([phase, envelope * ENVELOPE_SLOPE / model.waveform.resolution])
        )
        places = np.rint(tracks[:, :DOPPLER] @ axes.T * sizes / (np.sqrt(len(phase)) * _FAMILY_STEP)).astype(
            int
        )
        places -= places.min(axis=0, initial=0)
        _, family = np.unique(
            np.ravel_multi_index(tuple(places.T), places.max(axis=0, initial=0) + 1), return_inverse=True
        )
        sums = np.column_stack([np.bincount(family, each) for each in tracks.T])
        return _Families(family, sums / np.bincount(family)[:, None])

    @cached_property
    def _shares(self) -> bool:
        """Whether the families are large enough to gain by."""
        return len(self._families.of) >= _LEAST_FAMILY * max(len(self._families.tracks), 1)

    @property
    def cost(self) -> float:
        """How many transformed points would take as long."""
        if self.like:
            return self.like.cost
        if not np.isfinite(self.work) or not self._shares:
            return self.work
        return self.work * (_COMBINING + len(self._families.tracks) / len(self._families.of))

    def _chunks(self) -> list[Array]:
        if not self._shares:
            return super()._chunks()
        family, cells = self._families.of, self._scan.cells
        longest = np.zeros(len(self._families.tracks), int)
        np.maximum.at(longest, family, cells)
        tasks = (np.cumsum(longest) * self.length // (CHUNK // 32))[
            family
        ]  # so that the transforms stay in cache
        order = np.argsort(family, kind="stable")
        return np.split(order, np.flatnonzero(np.diff(tasks[order])) + 1)

    def _tracks_of(self, hypotheses: Array) -> Array:
        tracks = super()._tracks_of(hypotheses)
        if self._shares:
            tracks[:, DOPPLER] = self._families.tracks[self._families.of[hypotheses], DOPPLER]
        return tracks

    def _peaks(self, chunk: Array, keep: int) -> Array:
        if not self._shares:
            return super()._peaks(chunk, keep)
        model, pulses, bins = self.model, self.pulses, self.length // 2
        numbers, starts, family = np.unique(self._families.of[chunk], return_index=True, return_inverse=True)
        shared, own = self._families.tracks[numbers], self._tracks_of(chunk)
        walk, cycles = model.cells(shared, self.compressed, pulses), model.cycles(shared, pulses)
        kinds = np.arange(walk.shape[1]) % 2 == [[0], [1]]
        means = kinds.T / kinds.sum(axis=1)
        moves = (model.cells(own, self.compressed, pulses) - walk[family]) @ means
        phases = (model.cycles(own, pulses) - cycles[family]) @ (means[:, 1] - means[:, 0])

        # Each family's transforms cover the cells of all its hypotheses, in jobs that are laid end to end.
        first, cells = self._scan.first[chunk], self._scan.cells[chunk]
        lows = first[:, None] + np.rint(moves).astype(np.int64)
        least, most = np.minimum.reduceat(lows, starts), np.maximum.reduceat(lows + cells[:, None], starts)
        blocks = -(-(most - least) // _WIDTH)
        even, odd = (
            self._spectra(kind, np.rint(walk).astype(np.int64), cycles, least[:, kind], blocks[:, kind])
            for kind in range(2)
        )
        rows = lows + (_WIDTH * (np.cumsum(blocks, axis=0) - blocks) - least)[family]

        at_once = RANKED // bins
        jobs = -(-cells // at_once)
        hypothesis, skipped = (
            np.repeat(np.arange(len(chunk)), jobs),
            at_once * concatenated_ranges(0 * jobs, jobs),
        )
        spans = np.column_stack(
            [rows[hypothesis] + skipped[:, None], np.minimum(cells[hypothesis] - skipped, at_once)]
        )
        power, places, halves = np.empty(len(spans), np.float32), *np.empty((2, len(spans)), np.int64)
        _combined_maxima(even, odd, bins * spans, phasors(phases[hypothesis, None]), power, places, halves)
        column, doppler = np.divmod(places, bins)
        shifts = first[hypothesis] + skipped + column
        return strongest_of(peaks_of(power, shifts, doppler + bins * halves, chunk[hypothesis]), keep)

    def _spectra(self, kind: int, walk: Array, cycles: Array, least: Array, blocks: Array) -> Array:
        """Transform the even or the odd pulses along each family's track, [real and imaginary, point].

        A family has so many `blocks` of cells from the shift `least` on, and each cell has all its Doppler
        shifts. The odd pulses' transforms are turned for their delay of one pulse.
        """
        rows = np.ascontiguousarray(self.compressed.rows[self.pulses][kind::2]).view(np.float32)
        walk, turns = (
            np.ascontiguousarray(walk[:, kind::2]),
            phasors(np.ascontiguousarray(cycles[:, kind::2])),
        )
        family = np.repeat(np.arange(len(blocks)), blocks)
        shifts = least[family] + _WIDTH * concatenated_ranges(0 * blocks, blocks)
        bins, slots = self.length // 2, np.arange(len(rows))
        batch = max(BLOCK // 2 // (bins * _WIDTH), 1)
        transform = column_plan(batch, bins, _WIDTH)
        transform.input_array[:] = 0
        signal = transform.input_array.view(np.float32)
        spectra = transform.output_array.swapaxes(1, 2).reshape(-1, bins).view(np.float32)
        delay = phasors(-kind * np.arange(bins)[None] / self.length)[0]
        planes = np.empty((2, len(shifts) * _WIDTH * bins), np.float32)
        for job in range(0, len(shifts), batch):
            some = slice(job, job + batch)
            gather(rows, walk, turns, slots, family[some], shifts[some], signal)
            transform.execute()
            _split(spectra[: _WIDTH * len(shifts[some])], delay, planes, job * _WIDTH * bins)
        return planes


@kernel(nogil=True, fastmath=True, allocates=False)
def _split(spectra: Array, turns: Array, planes: Array, start: int) -> None:
    """Write `spectra` [cell, 2 × bin] times `turns` [2 × bin] into `planes` [2, point], from `start` on."""
    bins = len(turns) // 2
    for cell in range(len(spectra)):
        row, real, imaginary = (
            spectra[cell],
            planes[0, start + cell * bins :],
            planes[1, start + cell * bins :],
        )
        for k in range(bins):
            real[k] = row[2 * k] * turns[2 * k] - row[2 * k + 1] * turns[2 * k + 1]
            imaginary[k] = row[2 * k] * turns[2 * k + 1] + row[2 * k + 1] * turns[2 * k]


@kernel(nogil=True, fastmath=True, allocates=False)
def _combined_maxima(
    even: Array, odd: Array, spans: Array, turns: Array, greatest: Array, places: Array, halves: Array
) -> None:
    """Write each job's greatest |E ± turn × O|², where it is, and whether it has the minus sign.

    `even` and `odd` are [real and imaginary, point], and `spans` [job, 3] has the first point of each and how
    many there are.
    """
    for job in range(len(spans)):
        a, b = even[0, spans[job, 0] :], even[1, spans[job, 0] :]
        c, d = odd[0, spans[job, 1] :], odd[1, spans[job, 1] :]
        cos, sin, top = np.float32(2) * turns[job, 0], np.float32(2) * turns[job, 1], np.int32(0)
        for i in range(spans[job, 2]):
            cross = cos * (a[i] * c[i] + b[i] * d[i]) + sin * (b[i] * c[i] - a[i] * d[i])
            top = np.int32(
                max(top, ranked(a[i] * a[i] + b[i] * b[i] + c[i] * c[i] + d[i] * d[i] + abs(cross), i))
            )
        i = int(top % RANKED)
        cross = cos * (a[i] * c[i] + b[i] * d[i]) + sin * (b[i] * c[i] - a[i] * d[i])
        greatest[job] = a[i] * a[i] + b[i] * b[i] + c[i] * c[i] + d[i] * d[i] + abs(cross)
        places[job], halves[job] = i, cross < 0
