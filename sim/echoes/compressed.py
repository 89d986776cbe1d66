"""The cells near a track, made directly: what a search would hand to the refinement, without its samples."""

import math
from collections.abc import Iterator, Sequence
from dataclasses import dataclass

import numpy as np

from dsp import Pulse, Schedule
from dsp.estimation.cells import Cells, piecewise_power, track_power
from dsp.estimation.precedent import Precedent
from dsp.estimation.refinement import EchoFit, Refiner
from dsp.search.sensitivity import Rung
from dsp.waveforms.arrivals import Arrivals
from dsp.waveforms.dechirp import replica_of
from dsp.waveforms.phasors import phasor
from dsp.waveforms.pulse import rigid_time
from dsp.waveforms.replica import BANDS, IMAGINARY, REAL
from dsp.waveforms.track import HIGHEST_ORDER, Track
from sim.echoes.coherence import followed_order
from sim.echoes.measuring import Draw, Trials
from sim.echoes.noise import white_noise
from sim.echoes.scene import Aim, Scene, total_snr
from sim.echoes.synthesis import Echo
from stations import SPEED_OF_LIGHT
from stations.arrays import Array
from stations.compiling import kernel
from stations.compiling.allocation import empty

_HANDOVER_RANGE = 0.05
"""The sigma of a found track's range error, in resolution cells."""
_HANDOVER_PHASE = 0.15
"""The RMS phase error, rad, that each of its first four shape terms adds."""
_HANDOVER_TERMS = 5
_HOPELESS = 1 / 3
"""Of the threshold. A track that has less power is not refined."""
_STRONG, _SURELY_DETECTED = 4.0, 2.0
"""Of the threshold: the least power of a `Precedent`, and the least E/N0 of a fit that follows it."""


@dataclass(frozen=True, eq=False)
class Processor:
    """What stands in for the search at this level, and the refinement that follows it."""

    beams: Sequence[Array | None]
    """The steering of each beam that the search forms."""
    threshold: float
    """Of the coherent search."""
    rungs: Sequence[Rung]
    """The searches in pieces."""
    refiner: Refiner
    order: int | None
    rate_limits: tuple[float, float]

    def precedent(self, cells: Cells) -> Precedent | None:
        """Give that of some cells, if their echo is far above the threshold."""
        if max(track_power(cells, cells.track, beam) for beam in self.beams) < _STRONG * self.threshold:
            return None
        return Precedent.of(self.refiner, cells, self.order, self.rate_limits)

    def measure(self, cells: Cells) -> EchoFit | None:
        """Refine the cells, if their track passes a threshold in some beam."""

        def power(track: Track) -> float:
            return max(track_power(cells, track, beam) for beam in self.beams)

        if (first := power(cells.track)) > _HOPELESS * self.threshold:
            fit = self.refiner.refine(cells, None, self.order, self.rate_limits)
            if first > self.threshold or power(fit.track) > self.threshold:
                return fit
        if any(
            piecewise_power(cells, rung.piece, beam) > rung.level
            for rung in self.rungs
            for beam in self.beams
        ):
            in_pieces = self.refiner.refine_in_pieces(cells, None, self.order, self.rate_limits)
            if in_pieces:
                return self.refiner.coherent_or(in_pieces, cells, None, self.order, self.rate_limits)
        return None


def compressed_draws(
    scene: Scene, aim: Aim, processor: Processor, trials: Trials, kept: float = 1.0, *, many: bool = False
) -> Iterator[Draw]:
    """Make the cells of each trial, and measure them. Interference leaves this share of the energy.

    If there are `many`, and they differ only in their noise, the first is a `Precedent` for the rest.
    """
    waveform, echoes = scene.radar.waveform, None
    order = followed_order(bool(aim.cue and processor.refiner.spin))
    are_alike, source, precedent = many and not scene.impairments and not processor.rungs, None, None
    for rng, streams in trials:
        if echoes is None or scene.impairments:
            echoes = [
                Echo(each.arrivals, each.amplitude * math.sqrt(kept), each.snr * kept)
                for each in scene.echoes(aim, streams)
            ]
            exact = (
                _centre_track(scene, echoes, order) if processor.rungs else exact_track(echoes[0], waveform)
            )
        if not (precedent and source):
            source = CellSource(
                echoes, found_track(exact, waveform, rng), waveform, aim.schedule, aim.samples
            )
        cells = source.draw(rng)
        if are_alike:
            precedent, are_alike = processor.precedent(cells), False
        if (
            precedent
            and (found := precedent.measure(cells))
            and found[1] > _SURELY_DETECTED * processor.threshold
        ):
            yield Draw(total_snr(echoes), *found)
            continue
        fit = processor.measure(cells)
        yield Draw(total_snr(echoes), *((fit.measurement, fit.snr) if fit else (None, None)))


def _centre_track(scene: Scene, echoes: Sequence[Echo], order: int) -> Track:
    """The body's own history, plus a polynomial through that of the scatterer which it follows best."""
    time, wavenumber = echoes[0].arrivals.time, scene.radar.waveform.wavenumber
    centre = scene.arc.range(time)
    paths = [echo.arrivals.range - centre for echo in echoes]
    followed = [Track.through(time, path, order)(time) for path in paths]
    powers = [
        echo.snr * abs(np.mean(np.exp(1j * wavenumber * (path - smooth)))) ** 2
        for echo, path, smooth in zip(echoes, paths, followed, strict=True)
    ]
    return Track.through(time, centre + followed[np.argmax(powers)], min(HIGHEST_ORDER + 2, len(time) // 2))


def exact_track(echo: Echo, waveform: Pulse) -> Track:
    """The history that the echo's carrier follows, at the mean range of its envelope."""
    time = echo.arrivals.time
    phase = np.unwrap(np.angle(echo.amplitude.sum(axis=0)))
    path = echo.arrivals.range - (phase - phase.mean()) / waveform.wavenumber
    return Track.through(time, path, min(HIGHEST_ORDER + 2, len(time) // 2))


def found_track(exact: Track, waveform: Pulse, rng: np.random.Generator) -> Track:
    """A stand-in for a search that succeeds: a track with errors as large as a weak echo's, at any SNR."""
    sigma = _HANDOVER_PHASE / waveform.wavenumber * np.sqrt(2 * np.arange(_HANDOVER_TERMS) + 1)
    sigma[0] = _HANDOVER_RANGE * waveform.resolution
    coefficients = exact.coefficients.copy()
    coefficients[:_HANDOVER_TERMS] += sigma * rng.standard_normal(_HANDOVER_TERMS)
    return Track(coefficients, exact.half_span)


class CellSource:
    """What `extract_cells` would give along a track from rows of `samples` samples, in distribution.

    The noise is independent between cells, with a power equal to their energy. An echo that is later than the
    track's by τ, and whose delay grows faster by τ′, has the phase −2π (f τ + ν (τ + coupling × τ′)).
    """

    def __init__(
        self, echoes: Sequence[Echo], track: Track, waveform: Pulse, schedule: Schedule, samples: int
    ) -> None:
        assumed = Arrivals.solve(track, schedule.transmit_time)
        energies, frequencies = replica_of(waveform, schedule, assumed, samples).bands()
        self._shape = len(energies), len(schedule.channel_offset), 2, BANDS
        blank = np.broadcast_to(np.float32(0), self._shape)
        self._blank = Cells(blank, energies, frequencies, assumed.time, track, waveform, schedule, 1.0)
        self._echoes, self._noise_scale, self._offsets = echoes, np.sqrt(energies), []
        couplings, band_width = (
            waveform.couplings(schedule.turns),
            SPEED_OF_LIGHT / waveform.resolution / BANDS,
        )
        for echo in echoes:
            true = echo.arrivals
            late = assumed.time - true.time
            delay = (true.range - assumed.range + true.rate * late) / SPEED_OF_LIGHT
            delay_rate = (true.rate - assumed.rate + true.accel * late) / SPEED_OF_LIGHT
            peak_delay = delay * (1 - assumed.rate / SPEED_OF_LIGHT) + couplings * delay_rate
            amplitude = echo.amplitude * np.sinc(peak_delay * band_width)
            self._offsets.append((amplitude.astype(complex), -waveform.carrier * delay, peak_delay))

    def draw(self, rng: np.random.Generator) -> Cells:
        """Give the cells with new noise, and a new phase for each echo."""
        blank, scale, waveform = self._blank, self._noise_scale, self._blank.waveform
        parts = white_noise((*self._shape[:-1], BANDS // 2), rng).view(np.float32)
        for amplitude, cycles, delay in self._offsets:
            _scale_and_add(
                parts, scale, amplitude, cycles + rng.random(), delay, blank.frequencies, blank.energies
            )
            scale = np.ones_like(scale) if self._offsets[1:] else scale
        within_pulses = None
        if rigid_time(waveform) and (snr := total_snr(self._echoes)):
            sigma = 1 / (waveform.wavenumber * rigid_time(waveform) * math.sqrt(2 * snr))
            true = self._echoes[0].arrivals
            within_pulses = float(np.interp(0.0, true.time, true.rate)) + sigma * rng.standard_normal(), sigma
        return blank.with_parts(parts, within_pulses)


@kernel(fastmath=True)
def _scale_and_add(
    parts: Array,
    scale: Array,
    amplitude: Array,
    cycles: Array,
    delay: Array,
    frequencies: Array,
    energies: Array,
) -> None:
    """Multiply the cells by `scale`, and add amplitude × energy × exp(j 2π (cycles − frequency × delay))."""
    pulses, channels, _, bands = parts.shape
    x, y = empty(bands), empty(bands)
    for n in range(pulses):
        for band in range(bands):
            cos, sin = phasor(cycles[n] - delay[n] * frequencies[n, band])
            x[band], y[band] = energies[n, band] * cos, energies[n, band] * sin
        for channel in range(channels):
            a, b = amplitude[channel, n].real, amplitude[channel, n].imag
            real, imaginary = parts[n, channel, REAL], parts[n, channel, IMAGINARY]
            for band in range(bands):
                real[band] = scale[n, band] * real[band] + a * x[band] - b * y[band]
                imaginary[band] = scale[n, band] * imaginary[band] + a * y[band] + b * x[band]
