"""Interference in real recordings: how it is recognised, and how it is taken out.

Each kind is a small part of the samples: a few frequencies, a few delays, or a few stretches of time. Only
that part is removed, so the noise in the rest stays as it was.
"""

import math
from dataclasses import dataclass, replace
from functools import cached_property

import numpy as np
from numpy.lib.stride_tricks import sliding_window_view
from scipy import fft
from scipy.special import gammainccinv

from dsp.waveforms.direct_signal import DirectSignal
from dsp.waveforms.echoes import Echoes, edit_in_place
from dsp.waveforms.samples import Samples
from stations.arrays import Array
from stations.compiling import kernel
from stations.compiling.allocation import zeros

_LEAST_VALUES = 64
"""In one stretch of a row, over all channels."""
_MOST_STRETCHES = 256
_CORRELATED = 4
"""So many neighbouring samples may share their noise, as when a recording is oversampled."""
_CHANCE = 1e-8
"""That noise alone stands out in one stretch."""
_MUCH_OF_A_ROW = 0.2
"""If more than this is blanked, the estimator is told. Less is merely set to zero."""
_PROBED_ROWS = 12
_TONE = 4.0
"""How many times the power of the bins around it a tone has."""
_MOST_NOTCHED = 0.1
"""The share of a row's bins that notches may take."""
_MOST_NOTCHES = 256
_NOTCH_DEPTH = 1e-3
"""The amplitude that a notch leaves of a tone within it."""


@dataclass(frozen=True)
class Blanking:
    """What was taken out of a dwell's samples as interference."""

    pulses: int = 0
    """How many rows had a burst."""
    samples: int = 0
    """How many samples of each channel those bursts took."""
    lost_pulses: int = 0
    """How many rows held only zeros."""
    tones: tuple[float, ...] = ()
    """The frequency of each narrow band that was notched, Hz from the carrier."""
    direct_pulses: int = 0
    """From how many rows the transmitter's direct signal was cancelled."""

    def __bool__(self) -> bool:
        return bool(self.pulses or self.lost_pulses or self.tones or self.direct_pulses)

    def __str__(self) -> str:
        tones = ", ".join(f"{each / 1e3:+.4g}" for each in self.tones)
        parts = {
            f"bursts in {self.pulses:,} pulses ({self.samples:,} samples)": self.pulses,
            f"narrow bands at {tones} kHz": self.tones,
            f"the direct signal in {self.direct_pulses:,} pulses": self.direct_pulses,
            f"{self.lost_pulses:,} pulses that were lost": self.lost_pulses,
        }
        return "; ".join(words for words, found in parts.items() if found) or "nothing"


@dataclass(frozen=True, eq=False)
class Screen:
    """What is to be taken out of some echoes."""

    silent: Array
    """Whether each row holds only zeros, which is a pulse that was lost and not one with no echo, [pulse]."""
    bursts: Array
    """Whether each stretch of each row is to be blanked, [pulse, stretch]."""
    edges: Array
    """The first sample of each stretch, and the one after the last, [stretch + 1]."""
    bands: tuple[tuple[float, float], ...] = ()
    """The least and the greatest frequency of each notch, in cycles a sample."""
    direct: DirectSignal | None = None

    @classmethod
    def of(cls, echoes: Echoes, baseline: float, *, blanking: bool = True) -> "Screen":
        """Look for the direct signal over a `baseline`, m, then for tones, and then for bursts."""
        channels, _, samples = echoes.iq.shape
        count = int(np.clip(samples // max(_LEAST_VALUES // channels, 8), 1, _MOST_STRETCHES))
        edges = np.linspace(0, samples, count + 1).astype(np.int64)
        powers = _powers(echoes, edges)
        silent = powers.sum(axis=1) == 0
        screen = cls(silent & ~silent.all(), np.zeros(powers.shape, bool), edges)
        if not blanking or silent.all():
            return screen
        screen = replace(screen, direct=DirectSignal.found_in(echoes, baseline))
        screen = replace(screen, bands=_narrow_bands(screen._probed_rows(echoes)))
        if screen.direct or screen.bands:
            powers = np.concatenate(
                [
                    _stretch_powers(
                        screen._filtered(block.copy(), pulses).view(np.float32), edges, 1 / echoes.scale
                    )
                    for pulses, block in echoes.blocks()
                ]
            )
        return replace(screen, bursts=_bursts(powers, channels * samples / count))

    @property
    def finds_interference(self) -> bool:
        """Whether it would take out anything that might also be an echo."""
        return bool(self.direct or self.bands or self.bursts.any())

    @property
    def distorts(self) -> bool:
        """Whether it would change the shape of a pulse in a way that the estimator is not told of."""
        return bool(self.direct or self.bands or self.bursts[~self._told].any())

    @property
    def notched_share(self) -> float:
        """The share of each row's noise that the notches take."""
        return self._notches.shape[1] / len(self._notches) if self.bands else 0.0

    @property
    def _told(self) -> Array:
        """Whether each row loses so much that the schedule marks it as blanked, [pulse]."""
        return self.silent | (self.bursts @ np.diff(self.edges) > _MUCH_OF_A_ROW * self.edges[-1])

    def within(self, other: "Screen") -> "Screen":
        """Keep only the bursts and the bands that another has too."""
        bands = (a for a in self.bands if any(a[0] <= b[1] and b[0] <= a[1] for b in other.bands))
        return replace(self, bursts=self.bursts & other.bursts, bands=tuple(bands))

    def matches(self, other: "Screen") -> bool:
        """Tell whether another takes out nearly all that this one does."""
        same = (bool(self.direct), len(self.bands)) == (bool(other.direct), len(other.bands))
        return same and np.sum(self.bursts & ~other.bursts) <= 0.01 * self.bursts.sum()

    def applied(self, echoes: Echoes) -> Echoes:
        """Give echoes without the interference. Those that are given are not changed."""
        schedule, told = echoes.schedule, self._told
        if told.any():
            blanked = np.zeros((len(told), 2), int) if schedule.blanked is None else schedule.blanked.copy()
            hot = (self.bursts | self.silent[:, None])[told]
            first, stop = (
                self.edges[hot.argmax(axis=1)],
                self.edges[hot.shape[1] - hot[:, ::-1].argmax(axis=1)],
            )
            earlier = blanked[told, 0] < blanked[told, 1]
            first = np.where(earlier, np.minimum(first, blanked[told, 0]), first)
            blanked[told] = np.column_stack(
                [first, np.where(earlier, np.maximum(stop, blanked[told, 1]), stop)]
            )
            schedule = replace(schedule, blanked=blanked)
        if not self.finds_interference:
            return replace(echoes, schedule=schedule) if told.any() else echoes
        cleaned = echoes.copy()
        edit_in_place(cleaned, self._clean)
        return Echoes(cleaned.iq, echoes.waveform, schedule)

    def summary(self, sample_rate: float) -> Blanking:
        """Count what is taken out."""
        return Blanking(
            int(self.bursts.any(axis=1).sum()),
            int(np.sum(self.bursts @ np.diff(self.edges))),
            int(self.silent.sum()),
            tuple(float(sample_rate * (least + greatest) / 2) for least, greatest in self.bands),
            len(self.direct.rows) if self.direct else 0,
        )

    def _clean(self, block: Array, pulses: slice) -> None:
        rows = np.flatnonzero(self.bursts[pulses].any(axis=1))
        kept = ~np.repeat(self.bursts[pulses][rows], np.diff(self.edges), axis=1)
        self._filtered(block, pulses)[:, rows] *= kept

    def _filtered(self, block: Array, pulses: slice) -> Array:
        """Take the direct signal and the tones out of some rows, in place."""
        notches = self._notches if self.bands else None
        if notches is not None:
            for rows in block:
                rows -= rows @ notches.conj() @ notches.T
        if self.direct:
            self.direct.cancel(block, pulses, notches)
        return block

    def _probed_rows(self, echoes: Echoes) -> Array:
        """Give a few rows, evenly spread, without the direct signal, [row, channel, sample]."""
        heard = np.flatnonzero(~self.silent)
        chosen = (slice(n, n + 1) for n in heard[:: math.ceil(len(heard) / _PROBED_ROWS)].tolist())
        iq = echoes.iq
        rows = [
            self._filtered(np.array(iq.read(n) if isinstance(iq, Samples) else iq[:, n], np.complex64), n)
            for n in chosen
        ]
        return np.array(rows)[:, :, 0] / np.float32(echoes.scale)

    @cached_property
    def _notches(self) -> Array:
        """An orthonormal basis of all that lies within the bands, [sample, shape]."""
        samples = int(self.edges[-1])
        frequencies = [
            np.linspace(*band, math.ceil(2 * samples * (band[1] - band[0])) + 6) for band in self.bands
        ]
        tones = np.exp(2j * math.pi * np.outer(np.arange(samples), np.concatenate(frequencies)))
        shapes, sizes, _ = np.linalg.svd(tones, full_matrices=False)
        return shapes[:, sizes > _NOTCH_DEPTH * sizes[0]].astype(np.complex64)


def _powers(echoes: Echoes, edges: Array) -> Array:
    blocks = (block.view(np.float32) for _, block in echoes.blocks())
    return np.concatenate([_stretch_powers(block, edges, 1 / echoes.scale) for block in blocks])


def _bursts(powers: Array, values: float) -> Array:
    """Mark the stretches whose mean power, over so many values, is far above that of most rows there.

    A steady echo is in most rows, so it is no burst, however strong it is.
    """
    some = powers[:: max(len(powers) // 256, 1)]
    some = np.sort(some, axis=0)
    heard = np.count_nonzero(some, axis=0)
    usual = some[np.minimum(len(some) - (heard + 1) // 2, len(some) - 1), np.arange(some.shape[1])]
    free = max(values / _CORRELATED, 1.0)
    limit = _with_neighbours(usual) * max(gammainccinv(free, _CHANCE) / free, 2.0)
    hot = (powers > limit) & (limit > 0)
    # A burst's edge may hold too little to stand out by itself.
    return hot | (_with_neighbours(hot) & (powers > 1.3 * usual))


def _with_neighbours(values: Array) -> Array:
    """Give the greatest of each value and its two neighbours along the last axis."""
    padded = np.concatenate([values[..., :1], values, values[..., -1:]], axis=-1)
    return np.maximum(values, np.maximum(padded[..., :-2], padded[..., 2:]))


def _narrow_bands(rows: Array) -> tuple[tuple[float, float], ...]:
    """Give the bands, in cycles a sample, that stand far out in most of some rows [row, channel, sample]."""
    samples = rows.shape[2]
    if samples < _LEAST_VALUES:
        return ()
    spectra = np.abs(fft.fftshift(fft.fft(rows * np.hanning(samples).astype(np.float32)), axes=-1)) ** 2
    power = np.median(spectra.mean(axis=1), axis=0)
    step = max(samples // 256, 1)
    reach = max(samples // step // 8, 15) // 2
    windows = sliding_window_view(np.pad(power[::step], reach, mode="wrap"), 2 * reach + 1)
    around = np.median(windows, axis=1).repeat(step)[:samples]
    hot = np.flatnonzero(power > _TONE * np.maximum(around, 1e-10 * power.max()) + np.finfo(np.float32).tiny)
    bands: list[tuple[float, float]] = []
    room = min(_MOST_NOTCHED * samples, _MOST_NOTCHES)
    for run in sorted(np.split(hot, np.flatnonzero(np.diff(hot) > 2) + 1), key=lambda run: -power[run].sum()):
        if len(run):
            # A tone spreads over several bins of the window's own spectrum, which need no notch.
            centre = np.average(run, weights=power[run])
            variance = np.average((run - centre) ** 2, weights=power[run]) - 1 / 3
            least, greatest = (centre - 0.25, centre + 0.25) if variance < 0.05 else (run[0], run[-1])
            if (room := room - (greatest - least + 3)) < 0 and bands:
                break
            bands += [((least - samples // 2) / samples, (greatest - samples // 2) / samples)] * int(
                room >= -3
            )
    return tuple(sorted(bands))


@kernel(nogil=True, fastmath=True)
def _stretch_powers(iq: Array, edges: Array, gain: float) -> Array:
    """Give the mean power in each stretch of each row of `iq`, seen as float32, [pulse, stretch]."""
    powers = zeros((iq.shape[1], len(edges) - 1), np.float32)
    factor = np.float32(gain)
    for channel in range(iq.shape[0]):
        for n in range(iq.shape[1]):
            for k in range(len(edges) - 1):
                part, total = iq[channel, n, 2 * edges[k] : 2 * edges[k + 1]], np.float32(0)
                for i in range(len(part)):
                    total += (part[i] * factor) ** 2
                powers[n, k] += total / len(part)
    return powers
