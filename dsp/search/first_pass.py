"""The exhaustive part of the search: every hypothesis, range and Doppler, over a few pulses."""

import math
from dataclasses import dataclass, field, replace
from functools import cached_property, partial
from typing import NamedTuple, Self

import numpy as np
import scipy

from dsp.search.compression import Compressed
from dsp.search.fourier import BLOCK, column_plan, in_threads
from dsp.search.hypotheses import (
    DIMENSIONS,
    DOPPLER,
    STEP,
    WEAKEST,
    TrackModel,
    lattice,
    lattice_size,
    principal_axes,
)
from dsp.waveforms.phasors import phasor
from stations.arrays import Array, concatenated_ranges
from stations.compiling import kernel
from stations.compiling.allocation import empty

_WIDTHS = (8, 24, 40, 56, 72)
"""How many neighbouring range cells are transformed side by side. A power of two would thrash the cache."""
CHUNK = 1 << 23
"""Points that one thread takes at a time."""
RANKED = 2048
_MOST_HYPOTHESES = 3e6
_OUTLINE_MARGIN = 1.05


class _Scan(NamedTuple):
    """The hypotheses of a first pass, and the range cells that are scanned for each."""

    points: Array
    """[hypothesis, axis]."""
    first: Array
    """The shift, in cells, at which the scan starts, [hypothesis]."""
    cells: Array
    """How many cells it covers, [hypothesis]."""


_PEAK = np.dtype([("power", float), ("shift", np.int64), ("doppler_bin", np.int64), ("hypothesis", np.int64)])


@dataclass(frozen=True, eq=False)
class FirstPass:
    """A lattice over the shapes that a track can have during `pulses`. Range and Doppler are scanned."""

    compressed: Compressed
    pulses: slice
    like: "FirstPass | None" = field(default=None, kw_only=True)
    """One over as many other pulses. Its work stands for this one's, so this is laid out only to be run."""

    def moved(self, start: int) -> Self:
        """Give the first pass over as many pulses from the pulse `start`."""
        return replace(self, pulses=slice(start, start + self.pulses.stop - self.pulses.start), like=self)

    @cached_property
    def model(self) -> TrackModel:
        """Of the tracks, with their Doppler parameter taken over these pulses."""
        compressed = self.compressed
        return TrackModel.build(compressed.volume, compressed.waveform, compressed.schedule, self.pulses)

    def _mismatch(self) -> Array:
        """Give that of the volume's dimensions, [any, dimension], for a track that is free in range."""
        return self.model.mismatch(self.pulses, free_range=True)[:, DIMENSIONS]

    @cached_property
    def _principal(self) -> tuple[Array, Array]:
        mismatch, model = self._mismatch(), self.model
        if not self.compressed.schedule.even and self.bins > 1:
            # The FFT then serves only an eighth of an ambiguity interval each way.
            mismatch = np.vstack(
                [mismatch, model.local_rate[DIMENSIONS] / model.doppler_per_ambiguity * 4 * STEP]
            )
        sizes, axes = principal_axes(mismatch)
        return sizes, np.column_stack([axes, np.zeros(len(axes))])

    @property
    def sizes(self) -> Array:
        """The mismatch that one sigma along each of `axes` causes, [axis]."""
        return self._principal[0]

    @property
    def axes(self) -> Array:
        """The principal axes of the mismatch in the model's parameters, [axis, parameter]."""
        return self._principal[1]

    @cached_property
    def slots(self) -> Array:
        """The places of the pulses in an even train, counted from the first of them, [pulse]."""
        slots = self.compressed.schedule.slots[self.pulses]
        return slots - slots[0]

    @property
    def length(self) -> int:
        """Of the Doppler transform: a power of two, at least one and a half times the pulses."""
        return 1 << int(1.5 * (self.slots[-1] + 1) - 1).bit_length()

    @property
    def bins(self) -> int:
        """How many Doppler shifts are told apart."""
        return self.length

    @cached_property
    def _moves(self) -> Array:
        """How many cells a unit along each axis moves the whole track."""
        return self.axes @ self.model.envelope[self.pulses].mean(axis=0) / self.compressed.spacing

    @cached_property
    def _scan(self) -> _Scan:
        volume, compressed = self.compressed.volume, self.compressed
        points = lattice(self.sizes, volume.radius)
        leeway = STEP / 2 / np.maximum(self.sizes, STEP / 2 / volume.radius)
        own = points @ self._moves
        if volume.outline is None:
            # Range and shape are correlated, so a hypothesis leaves only part of the ranges open.
            searched = volume.radius * self.sizes > STEP / 2
            nearest = np.maximum(np.abs(points) - leeway, 0)[:, searched]
            room = np.sqrt(np.maximum(volume.radius**2 - np.sum(nearest**2, axis=1), 0))
            reach = (
                room * np.linalg.norm(self._moves[~searched]) + np.abs(self._moves * leeway)[searched].sum()
            )
            low, high = own - reach, own + reach
        else:
            drawn = volume.outline @ self.axes[:, DIMENSIONS].T
            low, high = _within_hull(drawn[:, :2], drawn @ self._moves, points[:, :2], leeway[:2])
        origin = compressed.origin[self.pulses].mean()
        low = np.floor(np.maximum(low, -origin) - own)
        cells = np.ceil(np.minimum(high, compressed.rows.shape[1] - origin) - own) - low + 1
        needed = cells > 0
        return _Scan(points[needed], low[needed].astype(np.int64), cells[needed].astype(np.int64))

    @cached_property
    def _width(self) -> int:
        """How many range cells one job transforms side by side, so as to waste the least work."""
        cells = self._scan.cells
        fitting = [width for width in _WIDTHS if width * self.length <= 1.5 * BLOCK] or _WIDTHS[:1]
        return min(fitting, key=lambda width: np.sum(-(-cells // width)) * (width + 6))

    @cached_property
    def work(self) -> float:
        """How many points of hypothesis, range and Doppler are tried."""
        if self.like:
            return self.like.work
        if lattice_size(self.sizes, self.compressed.volume.radius) > _MOST_HYPOTHESES:
            return math.inf
        return float(np.sum(-(-self._scan.cells // self._width))) * self._width * self.length

    @property
    def cost(self) -> float:
        """How many transformed points would take as long."""
        return self.work

    def run(self, keep: int, threads: int = 1) -> tuple[Array, Array]:
        """The best tracks' parameters [n, parameter] and their powers [n], strongest first."""
        if not len(self._scan.points):
            return np.zeros((0, self.axes.shape[1])), np.zeros(0)
        best = strongest_of(
            np.concatenate(in_threads(partial(self._peaks, keep=keep), self._chunks(), threads)), keep
        )
        tracks = self._tracks_of(best["hypothesis"])
        # The likeliest way to shift a track in range while keeping its shape.
        direction = self._moves / (1 + 2 * WEAKEST * self.sizes**2)
        tracks += np.outer(best["shift"], direction @ self.axes / (direction @ self._moves))
        tracks[:, DOPPLER] -= (
            (best["doppler_bin"] / self.bins + 0.5) % 1 - 0.5
        ) * self.model.doppler_per_ambiguity
        return tracks, best["power"] / len(self.slots)

    def _chunks(self) -> list[Array]:
        """Share the indices of the hypotheses out into the tasks of the threads."""
        ends = np.cumsum(np.maximum(self._scan.cells, self._width)) * self.length // CHUNK
        return np.split(np.arange(len(ends)), np.flatnonzero(np.diff(ends)) + 1)

    def _tracks_of(self, hypotheses: Array) -> Array:
        """Give the parameters [n, parameter] of the hypotheses at some indices [n]."""
        return self._tracks(self._scan.points[hypotheses])

    def _tracks(self, points: Array) -> Array:
        """Give the parameters [n, parameter] of points [n, axis], each with the Doppler of its own rate."""
        tracks = points @ self.axes
        tracks[:, DOPPLER] = tracks @ self.model.local_rate
        return tracks

    def _peaks(self, chunk: Array, keep: int) -> Array:
        """Give the `keep` best peaks of some hypotheses, as records of type `_PEAK`."""
        points, first, cells = (each[chunk] for each in self._scan)
        blocks = -(-cells // self._width)
        hypothesis = np.repeat(np.arange(len(chunk)), blocks)
        block = concatenated_ranges(np.zeros_like(blocks), blocks)
        shifts = first[hypothesis] + block * self._width

        tracks = self._tracks(points)
        rows = self.compressed.rows[self.pulses].view(np.float32)
        walk = np.rint(self.model.cells(tracks, self.compressed, self.pulses)).astype(np.int64)
        turns = phasors(self.model.cycles(tracks, self.pulses))
        batch = max(BLOCK // (self.length * self._width), 1)
        transform = column_plan(batch * self.length // self.bins, self.bins, self._width)
        transform.input_array[:] = 0
        signal = transform.input_array.reshape(batch, self.length, -1).view(np.float32)
        spectrum = transform.output_array.swapaxes(1, 2).reshape(batch, -1).view(np.float32)
        power, places = np.empty(len(shifts), np.float32), np.empty(len(shifts), np.int64)
        for job in range(0, len(shifts), batch):
            some = slice(job, job + batch)
            gather(rows, walk, turns, self.slots, hypothesis[some], shifts[some], signal)
            transform.execute()
            self._strongest(spectrum, power[some], places[some])
        column, doppler = np.divmod(places, self.bins)
        return strongest_of(peaks_of(power, shifts + column, doppler, chunk[hypothesis]), keep)

    def _strongest(self, spectrum: Array, power: Array, places: Array) -> None:
        _maxima(spectrum, power, places)


def peaks_of(*fields: Array) -> Array:
    """Give records of type `_PEAK` from each of their fields."""
    peaks = np.empty(len(fields[0]), _PEAK)
    for name, values in zip(_PEAK.names or (), fields, strict=True):
        peaks[name] = values
    return peaks


def strongest_of(peaks: Array, keep: int) -> Array:
    """Give the `keep` strongest of some records of type `_PEAK`, strongest first."""
    if len(peaks) > keep:
        peaks = peaks[peaks["power"] >= np.partition(peaks["power"], -keep)[-keep]]
    return peaks[np.argsort(-peaks["power"], kind="stable")[:keep]]


def _within_hull(shapes: Array, cells: Array, points: Array, leeway: Array) -> tuple[Array, Array]:
    """Give the least and the greatest cell that the convex hull of some draws has at each of `points`.

    The draws have `shapes` [draw, axis] and `cells` [draw]. A point may move by `leeway` [axis]. Where it is
    outside the hull, the least cell is the greater.
    """
    scale = max(float(cells.std()), 1.0)
    faces = scipy.spatial.ConvexHull(
        np.column_stack([shapes, cells / scale]) * _OUTLINE_MARGIN, qhull_options="QJ"
    ).equations
    faces = faces[
        np.unique(np.round(faces, 6), axis=0, return_index=True)[1]
    ]  # a flat side is many triangles
    slope = np.where(np.abs(faces[:, -2]) < 1e-9, 1e-9, faces[:, -2]) / scale
    slack = np.abs(faces[:, :-2]) @ leeway - faces[:, -1]
    limits = np.column_stack([slack, -faces[:, :-2]]) / slope[:, None]
    floors, ceilings = limits[slope < 0], limits[slope > 0]
    terms = np.vstack([np.ones(len(points)), points.T])
    low, high = np.empty(len(points)), np.empty(len(points))
    for start in range(0, len(points), 1024):
        some = slice(start, start + 1024)
        low[some] = (floors @ terms[:, some]).max(axis=0)
        high[some] = (ceilings @ terms[:, some]).min(axis=0)
    return low, high


@kernel(nogil=True, fastmath=True)
def phasors(cycles: Array) -> Array:
    """Give exp(j 2π cycles) for cycles [hypothesis, pulse], as complex64 seen as float32."""
    out = empty((cycles.shape[0], 2 * cycles.shape[1]), np.float32)
    for h in range(cycles.shape[0]):
        for n in range(cycles.shape[1]):
            out[h, 2 * n], out[h, 2 * n + 1] = phasor(cycles[h, n])
    return out


@kernel(nogil=True, fastmath=True, allocates=False)
def gather(
    rows: Array, walk: Array, turns: Array, slots: Array, hypotheses: Array, shifts: Array, out: Array
) -> None:
    """Lay each job's cells out by pulse, with the range walk and the phase history taken out.

    A job is a hypothesis and a shift in range. `out` is [job, slot, cell], complex64 seen as float32.
    """
    cells, width = rows.shape[1] // 2, out.shape[2] // 2
    for job in range(len(shifts)):
        hypothesis, shift = hypotheses[job], shifts[job]
        for n in range(len(slots)):
            first = walk[hypothesis, n] + shift
            cos = turns[hypothesis, 2 * n]
            sin = turns[hypothesis, 2 * n + 1]
            skipped, stop = max(-first, 0), min(cells - first, width)
            if stop - skipped < width:
                out[job, slots[n]] = 0
            source = rows[n, 2 * (first + skipped) :]
            target = out[job, slots[n], 2 * skipped :]
            for i in range(stop - skipped):
                real, imaginary = source[2 * i], source[2 * i + 1]
                target[2 * i] = real * cos - imaginary * sin
                target[2 * i + 1] = real * sin + imaginary * cos


@kernel(fastmath=True, inline="always")
def ranked(power: float, place: int) -> np.int32:
    """Give an integer that orders as a power does, to 1 part in 4,000, and holds a place under `RANKED`.

    Positive floats order as their bits do, and the maximum of integers is vectorised.
    """
    return np.int32(np.float32(power).view(np.int32) & np.int32(-RANKED) | np.int32(place))


@kernel(nogil=True, fastmath=True, allocates=False)
def _maxima(spectrum: Array, greatest: Array, places: Array) -> None:
    """Write the greatest power in each job's spectrum, and where it is."""
    count = spectrum.shape[1] // 2
    for job in range(len(greatest)):
        greatest[job] = -1.0
        for first in range(0, count, RANKED):
            parts, top = spectrum[job, 2 * first :], np.int32(0)
            for i in range(min(RANKED, count - first)):
                top = np.int32(
                    max(top, ranked(parts[2 * i] * parts[2 * i] + parts[2 * i + 1] * parts[2 * i + 1], i))
                )
            place = top % RANKED
            power = parts[2 * place] * parts[2 * place] + parts[2 * place + 1] * parts[2 * place + 1]
            if power > greatest[job]:
                greatest[job], places[job] = power, first + place
