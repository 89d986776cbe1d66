"""Following candidate tracks from a few pulses to the whole dwell, doubling the aperture each time."""

import math

import numpy as np

from dsp.search.compression import Compressed
from dsp.search.first_pass import phasors
from dsp.search.fourier import BLOCK
from dsp.search.hypotheses import WEAKEST, TrackModel, lattice, lattice_size, principal_axes
from dsp.waveforms.phasors import phasor
from dsp.waveforms.pulse import ENVELOPE_SLOPE
from stations.arrays import Array
from stations.compiling import kernel
from stations.compiling.allocation import empty

_BLOCKS = 32
"""Into how many blocks of pulses an aperture is summed."""
_SIGMAS = 3.5
"""How far a track is searched around its last estimate when the aperture grows."""
_MOST_POINTS = 4000
"""In the lattice of that search. Beyond it the aperture grows by less than double."""
_FEWEST_KEPT = 4


def grow(model: TrackModel, compressed: Compressed, tracks: Array, pulses: slice) -> tuple[Array, float]:
    """The best of `tracks` [n, parameter], found over `pulses`, once it spans the dwell; and its power."""
    total = len(compressed.rows)
    aperture = _Aperture(model, compressed, pulses)
    tracks, power = aperture.ascend(tracks)
    while aperture.count < total:
        tracks, power = _survivors(tracks, power, max(len(tracks) // 2, _FEWEST_KEPT))
        factor = aperture.covariance_factor(max(WEAKEST, 0.6 * power[0]))
        for growth in (2.0, 1.5, 1.2):
            wider = _Aperture(model, compressed, _widened(aperture.pulses, growth, total))
            sizes, axes = principal_axes(wider.phase_mismatch @ factor)
            if lattice_size(sizes, _SIGMAS) <= _MOST_POINTS:
                break
        aperture = wider
        tracks, power = aperture.ascend(
            aperture.best_nearby(tracks, lattice(sizes, _SIGMAS) @ axes @ factor.T)
        )
    tracks, power = aperture.ascend(_survivors(tracks, power, _FEWEST_KEPT)[0])
    tracks, power = _survivors(tracks, power, 1)
    return tracks[0], float(power[0])


def _widened(pulses: slice, factor: float, total: int) -> slice:
    count = min(math.ceil((pulses.stop - pulses.start) * factor), total)
    start = min(max((pulses.start + pulses.stop - count) // 2, 0), total - count)
    return slice(start, start + count)


def _survivors(tracks: Array, power: Array, most: int) -> tuple[Array, Array]:
    """The likeliest tracks, best first. The prior counts, and so a track cannot leave the volume cheaply."""
    score = power - np.minimum(np.sum(tracks**2, axis=1) / 2, power / 2)
    order = np.argsort(-score, kind="stable")[:most]
    order = order[score[order] >= min(score[order[0]] - 15, 0.7 * score[order[0]])]
    return tracks[order], power[order]


class _Aperture:
    """Some consecutive pulses, summed in blocks short enough for a nearly right track to stay coherent."""

    def __init__(self, model: TrackModel, compressed: Compressed, pulses: slice) -> None:
        self.pulses, self.count = pulses, pulses.stop - pulses.start
        self._model, self._compressed = model, compressed
        self._edges = np.arange((blocks := min(_BLOCKS, self.count)) + 1) * self.count // blocks
        counts = np.diff(self._edges)[:, None]
        phase = np.add.reduceat(model.phase[pulses], self._edges[:-1]) / counts
        self._phase = (phase - model.phase[pulses].mean(axis=0)) * model.waveform.wavenumber
        self._envelope = np.add.reduceat(model.envelope[pulses], self._edges[:-1]) / counts
        self.phase_mismatch = self._phase * np.sqrt(counts / self.count)
        self._sizes, self._axes = principal_axes(model.mismatch(pulses))

    def covariance_factor(self, power: float) -> Array:
        """Give a square-root factor of the parameters' covariance, at this power over the noise."""
        return self._axes.T / np.sqrt(1 + 2 * power * self._sizes**2)

    def best_nearby(self, tracks: Array, offsets: Array) -> Array:
        """Move each track by whichever of `offsets` [point, parameter] brings its phase best into step."""
        blocks, _ = self._sums(tracks)
        turns = phasors(self._phase @ (offsets.T / math.tau)).view(np.complex64)
        penalty, best = (np.sum(offsets**2, axis=1) / 2).astype(np.float32), np.empty(len(tracks), int)
        for first in range(0, len(tracks), at_once := max(BLOCK // len(offsets), 1)):
            some = slice(first, first + at_once)
            sums = blocks[some] @ turns
            score = (sums.real**2 + sums.imag**2) / np.float32(self.count) - penalty
            best[some] = (score - tracks[some] @ offsets.T).argmax(axis=1)
        return tracks + offsets[best]

    def ascend(self, tracks: Array) -> tuple[Array, Array]:
        """One step of Fisher scoring towards each track's peak, prior included, and the power there."""
        blocks, differences = self._sums(tracks)
        total = blocks.sum(axis=1, keepdims=True).conj() / self.count
        power = self.count * np.abs(total) ** 2
        # For a sinc, late − early one cell each way is this many times its slope.
        cell = self._compressed.spacing / self._model.waveform.resolution
        gain = 2 * (np.sinc(cell) - math.cos(math.pi * cell)) / cell / ENVELOPE_SLOPE**2
        range_scores = (total * differences).real / (gain * self._model.waveform.resolution)
        gradient = 2 * (range_scores @ self._envelope - (total * blocks).imag @ self._phase) - tracks
        step = gradient @ self._axes.T / (1 + 2 * power * self._sizes**2) @ self._axes
        turned = (
            np.abs(np.sum(blocks * phasors(step @ (self._phase.T / math.tau)).view(np.complex64), axis=1))
            ** 2
            / self.count
        )
        return tracks + step, turned

    def _sums(self, tracks: Array) -> Array:
        """Block sums on each track, and of the cell beyond it minus the cell before, [2, n, block]."""
        sums = np.empty((2, len(tracks), len(self._edges) - 1), np.complex64)
        cells = self._model.cells(tracks, self._compressed, self.pulses)
        cycles = self._model.cycles(tracks, self.pulses)
        _block_sums(self._compressed.rows[self.pulses], cells, cycles, self._edges, sums)
        return sums


@kernel(fastmath=True)
def _block_sums(rows: Array, cells: Array, cycles: Array, edges: Array, sums: Array) -> None:
    """Fill `sums` [2, track, block] with each track's prompt sum and its late-minus-early sum.

    `cells` and `cycles` are [track, pulse]. Each pulse is read between its cells by a cubic through four.
    """
    turns = empty((2, cells.shape[1]), np.float32)
    for track in range(len(cells)):
        for n in range(cells.shape[1]):
            turns[0, n], turns[1, n] = phasor(cycles[track, n])
        for block in range(len(edges) - 1):
            prompt = difference = 0j
            for n in range(edges[block], edges[block + 1]):
                if 1 <= cells[track, n] < rows.shape[1] - 2:
                    i = int(cells[track, n])
                    x = cells[track, n] - i
                    a = rows[n, i - 1]
                    b = rows[n, i]
                    c = rows[n, i + 1]
                    d = rows[n, i + 2]
                    turn = complex(turns[0, n], turns[1, n])
                    prompt += turn * (b + x * (c - b) + 0.3 * x * (1 - x) * (b + c - a - d))
                    difference += turn * ((1 - x) * (c - a) + x * (d - b))
            sums[0, track, block], sums[1, track, block] = prompt, difference
