"""The measurement of an echo that does not stay coherent over the dwell.

Its amplitude, filtered from pulse to pulse, stands in for the steady one. The envelope and the channels then
give the range and the angles as usual. The carrier gives only the mean Doppler shift of each short piece.
That is the motion of the brightest parts of the body, and the spread of the Doppler shift says by how much
they may wobble about its centre of mass.
"""

import math
from dataclasses import replace
from typing import NamedTuple

import numpy as np

from dsp.estimation.bounds import LOWEST_ORDER
from dsp.estimation.cells import Cells, Projection, extract_cells
from dsp.estimation.doppler_ambiguity import MOST_AMBIGUITIES, OUTSIDE_PENALTY, with_ambiguity
from dsp.estimation.likelihood import Hypothesis, Likelihood, amplitudes, evaluate
from dsp.estimation.lobes import with_lobes
from dsp.estimation.maximiser import Maximiser, smooth_sight
from dsp.estimation.modulation import Modulation
from dsp.search.aperture import Bearing
from dsp.waveforms.echoes import Echoes
from dsp.waveforms.pulse import ENVELOPE_SLOPE
from dsp.waveforms.replica import IMAGINARY, REAL
from dsp.waveforms.track import TERMS, Track, from_derivatives, to_derivatives
from stations import SPEED_OF_LIGHT, Flag, Measurement
from stations.arrays import Array
from stations.indices import ANGULAR_TERMS, JERK, RANGE, RATE
from stations.measurement import LEAKAGE_TERMS, WOBBLE
from stations.sky import direction_and_rate

HIGHEST_IN_PIECES = 8
WIDEST_SPREAD = 1.1
"""The RMS phase from pulse to pulse, rad, beyond which the mean Doppler shift may be an alias."""
NO_PHASE = Flag("incoherent: the phase changes with each pulse, so the envelope alone gives the derivatives")
_PIECE_PHASE = 0.7
"""The RMS phase from one piece to the next, rad."""
_BLOCKS = 16
"""Over how many parts of the dwell the scatter of the Doppler shift is taken."""
_STEPS = 12
_FAINTEST = 5.0
_TURNS = (2.0, 4.0, 6.0, 8.0)
"""The angles, rad, through which a body of unknown period is taken to turn in the dwell. They bias a fit the
most: a slower turn spreads the Doppler shift less, and a faster one averages out."""
_FEW_SCATTERERS = 2.0
"""The variance of a few scatterers is often half of that of the body."""
_DOMINANCE = 0.5, 6.0
"""The limits on the variance of the brightest part's speed over that of the spread."""
_TRUNCATION_BIAS = 0.1
_ELSEWHERE = 0.5
"""The most of the echo's power that may lie off the track in range."""


class EchoLostError(Exception):
    """There is too little echo on the track to fit."""


class _Solution(NamedTuple):
    """A step of the fit. The last parameter is a Doppler shift that the envelope does not share, m/s."""

    step: Array
    covariance: Array
    gain: Array
    """From an extra path at each pulse to the parameters, [parameter, pulse]."""


class IncoherentFit:
    """A track and a direction, fitted by Gauss-Newton steps."""

    def __init__(self, cells: Cells, echoes: Echoes | None, bearing: Bearing) -> None:
        self.cells, self._echoes, self._bearing = cells, echoes, bearing
        self.hypothesis = Hypothesis(
            cells.track, smooth_sight(cells, bearing.directions), np.ones(len(cells.time))
        )
        self._doppler, self.track = 0.0, cells.track
        self._look()

    def _look(self) -> None:
        """Take the present track and direction out of the cells, and filter what is left."""
        cells, schedule = self.cells, self.cells.schedule
        self.projection: Projection = evaluate(cells, self.hypothesis).projection
        energy, _, spread = cells.moments
        noise = cells.channels * self.projection.noise
        self._turn = np.exp(1j * cells.waveform.wavenumber * self._doppler * schedule.transmit_time)
        self._pulses = (
            self._turn * self.projection.prompt.sum(axis=0) / np.sqrt(noise * np.maximum(energy, 1e-30))
        )
        self._moments = self._turn * self.projection.moment / np.sqrt(noise * np.maximum(spread, 1e-30))
        self.modulation = Modulation.of(self._pulses, schedule.slots)
        if self.modulation.useful_snr < _FAINTEST:
            raise EchoLostError

    @property
    def has_doppler(self) -> bool:
        """Whether the echo keeps its phase from one pulse to the next."""
        schedule = self.cells.schedule
        return self.modulation.spread * schedule.pulse_interval / schedule.slot_interval < WIDEST_SPREAD

    @property
    def coherence_time(self) -> float:
        """In which the phase wanders by one radian, s. It is at least the time between pulses."""
        schedule = self.cells.schedule
        time = schedule.slot_interval / max(self.modulation.spread, 1e-9)
        return min(time, schedule.duration) if self.has_doppler else schedule.pulse_interval

    @property
    def off_track(self) -> float:
        """The mean square distance of the echo's power from the track, in units of the envelope's slope."""
        weights = np.abs(self.modulation.amplitude) ** 2
        excess = weights @ (np.abs(self._moments) ** 2 - 1) - 3 * math.sqrt(weights @ weights)
        return max(excess, 0.0) / max(weights @ (np.abs(self._pulses) ** 2 - 1), 1e-9)

    @property
    def explains_the_samples(self) -> bool:
        """Whether the echo is that of one small body on this track, and no sidelobe of one elsewhere."""
        cells, amplitude = self.cells, self.modulation.amplitude
        weights = self._turn * amplitude.conj() / np.sqrt(np.maximum(cells.moments.energy, 1e-30))
        (spectrum,), energies = (
            cells.spectrum(self.projection, weights, np.zeros(len(weights), int)),
            np.abs(weights * amplitude) @ cells.energies,
        )
        variances = cells.channels * self.projection.noise * np.abs(weights) ** 2 @ cells.energies
        heard = variances > 0
        misfit = (
            np.abs(spectrum - energies * spectrum.sum() / max(energies.sum(), 1e-300))[heard] ** 2
            / variances[heard]
        )
        return (
            self.off_track < _ELSEWHERE and misfit.sum() < 3 * heard.sum() + 0.1 * self.modulation.useful_snr
        )

    def converge(self, order: int, tail: Array | None = None) -> None:
        """Fit the terms up to an order. Those above it stay, or are those of the derivatives `tail`."""
        half_span = self.cells.track.half_span
        if tail is not None:
            change = from_derivatives(half_span) @ tail - self.hypothesis.track.coefficients
            self._move(change * (np.arange(TERMS) > order))
        for _ in range(_STEPS):
            if self.has_doppler:
                self._doppler -= (
                    self.modulation.doppler
                    / self.cells.schedule.slot_interval
                    / self.cells.waveform.wavenumber
                )
                self._look()
            step, covariance, _ = self._solve(order)
            change = np.pad(step[:-1], (0, TERMS - order - 1))
            shrink = min(0.3 / max(self.cells.range_cells(self.cells.phases(change).slope), 1e-9), 1.0)
            self._doppler += shrink * step[-1]
            self._move(shrink * change)
            if np.all(np.abs(step) <= 0.1 * np.sqrt(np.diag(covariance))):
                break

    def _move(self, change: Array) -> None:
        self.hypothesis = self.hypothesis.with_coefficients(self.hypothesis.track.coefficients + change)
        offset = self.hypothesis.track.coefficients - self.cells.track.coefficients
        if self._echoes is not None and self.cells.range_cells(self.cells.phases(offset).slope) > 0.3:
            self.cells = extract_cells(self._echoes, self.hypothesis.track)
        self._look()

    def _solve(self, order: int) -> _Solution:
        cells, modulation = self.cells, self.modulation
        energy, _, spread = cells.moments
        power, sharpness = np.abs(modulation.amplitude) ** 2, np.sqrt(spread / np.maximum(energy, 1e-30))
        slopes = np.pad(cells.jacobian.slope[:, : order + 1], ((0, 0), (0, 1))).T * sharpness
        weighted = 2 * modulation.trust**2 * slopes * power
        information = weighted @ slopes.T
        score = 2 * modulation.trust * slopes @ (self._moments * modulation.amplitude.conj()).imag
        by_path = weighted * sharpness * (-math.tau / SPEED_OF_LIGHT)
        if self.has_doppler:
            of_doppler = self._doppler_terms(order)
            information, score, by_path = (
                information + of_doppler[0],
                score + of_doppler[1],
                by_path + of_doppler[2],
            )
        else:
            information[-1, -1] = 1.0
        scale = 1 / np.sqrt(np.maximum(np.diag(information), 1e-100))
        covariance = (
            np.linalg.inv(information * scale * scale[:, None] + 1e-13 * np.eye(order + 2))
            * scale
            * scale[:, None]
        )
        return _Solution(covariance @ score, covariance, covariance @ by_path)

    def _doppler_terms(self, order: int) -> tuple[Array, Array, Array]:
        """Give the information, the score and the gain's part from the phase between neighbouring pieces.

        Its variance is taken from its own scatter, since glint adds more to it than noise does.
        """
        cells, schedule, count = self.cells, self.cells.schedule, len(self._pulses)
        piece = int(
            np.clip(
                _PIECE_PHASE * self.coherence_time / schedule.pulse_interval,
                1,
                max(count // (2 * _BLOCKS), 1),
            )
        )
        starts = np.arange(0, count - piece + 1, piece)
        lengths = np.diff(starts, append=count)
        wavenumber = cells.waveform.wavenumber
        phases = np.column_stack(
            [cells.jacobian.centre[:, : order + 1], -wavenumber * schedule.transmit_time]
        )
        partials = np.diff(np.add.reduceat(phases, starts) / lengths[:, None], axis=0).T
        sums, smooth = (np.add.reduceat(each, starts) for each in (self._pulses, self.modulation.amplitude))
        gaps = np.diff(schedule.transmit_time[starts])
        close = gaps < 2.5 * np.median(gaps)
        products, weights = close * sums[1:] * sums[:-1].conj(), close * np.abs(smooth[1:] * smooth[:-1])
        weights *= max(products.real.sum(), 0.3 * np.abs(products).sum()) / max(weights.sum(), 1e-300)
        blocks = np.add.reduceat(
            products.imag, np.linspace(0, len(products), min(_BLOCKS, len(products)), False).astype(int)
        )
        scatter = (
            max(blocks @ blocks / (len(blocks) - order - 2), piece * weights.mean())
            * len(blocks)
            / max(weights.sum(), 1e-300)
        )
        weighted = partials * weights / scatter
        by_piece = -np.diff(np.pad(weighted, ((0, 0), (1, 1))), axis=1)
        by_path = -wavenumber * np.repeat(by_piece / lengths, lengths, axis=1)
        return weighted @ partials.T, partials @ products.imag / scatter, by_path

    def fit_angles(self) -> Measurement:
        """Fit the direction with the echo's own phase taken out. Of the measurement, only the angles hold."""
        cells, modulation = self.cells, self.modulation
        turn = (self._turn * np.exp(-1j * np.angle(modulation.amplitude)))[:, None, None]
        turned = (cells.parts[:, :, REAL] + 1j * cells.parts[:, :, IMAGINARY]) * turn
        steadied = replace(cells, parts=np.stack([turned.real, turned.imag], axis=2).astype(np.float32))
        start = replace(self.hypothesis, weights=np.abs(modulation.amplitude))
        fit = Maximiser(
            steadied, None, (-math.inf, math.inf), 0.0, self._bearing, known_snr=modulation.useful_snr
        )
        fit.best = evaluate(steadied, start)
        fit.move_to_best_lobe()
        fit.likelihood = Likelihood(steadied, LOWEST_ORDER, fit.best.hypothesis, fit.snr)
        fit.best = fit.likelihood.maximise(fit.best.hypothesis)
        self.hypothesis = replace(self.hypothesis, sight=fit.best.hypothesis.sight)
        self._look()
        return with_lobes(fit.measurement(), *fit.lobes())

    def wobble(self, spin: tuple[float, float] | None) -> list[Array]:
        """Give one sigma of each path, [pulse] m, by which the echo may stray from the centre of mass.

        They come from a `spin` that is stated, as `Refiner` has it, or else from the echo. As the line of
        sight turns, it comes to see the body's other axes too.
        """
        if spin:
            sigma, turn = spin[0], math.tau / spin[1] * self.cells.time
            waves = [
                sigma * each
                for each in (math.sqrt(2) * np.cos(turn), math.sqrt(2) * np.sin(turn), 1 + 0 * turn)
            ]
            _, sight_rate = direction_and_rate(self.hypothesis.sight)
            return [*waves, *(np.linalg.norm(sight_rate) * self.cells.time * each for each in waves)]
        if not self.has_doppler:
            return []
        modulation, schedule, time = self.modulation, self.cells.schedule, self.cells.time
        dominance = np.clip(1 / max(modulation.contrast, 1e-3) - 1, *_DOMINANCE)
        speed = modulation.spread / schedule.slot_interval / self.cells.waveform.wavenumber
        speed *= math.sqrt(_FEW_SCATTERERS * dominance)
        rates = np.array(_TURNS) / schedule.duration
        if period := modulation.period(schedule.slots):
            rates = math.tau / (period * schedule.slot_interval) * np.array([0.9, 1.0, 1.1])
        radii = speed / rates / math.sqrt(len(rates))
        waves = [
            radius * wave(rate * time)
            for radius, rate in zip(radii, rates, strict=True)
            for wave in (np.cos, np.sin)
        ]
        return [*waves, np.full(len(time), np.linalg.norm(radii))]

    def needed_order(self, derivatives: Array, wobble: list[Array], highest: int) -> int:
        """Give the lowest order that the terms left out of this range history do not bias."""
        half_span = self.cells.track.half_span
        for order in range(LOWEST_ORDER, highest):
            _, covariance, gain = self._solve(order)
            effect = to_derivatives(half_span)[RATE : JERK + 1, : order + 1]
            gain = effect @ gain[:-1]
            variance = np.diag(effect @ covariance[:-1, :-1] @ effect.T) + sum(
                (gain @ each) ** 2 for each in wobble
            )
            left_out = (
                self.cells.basis[:, order + 1 :] @ (from_derivatives(half_span) @ derivatives)[order + 1 :]
            )
            taylor = (
                to_derivatives(half_span)[:, order + 1 :]
                @ (from_derivatives(half_span) @ derivatives)[order + 1 :]
            )
            if np.all((gain @ left_out - taylor[RATE : JERK + 1]) ** 2 < _TRUNCATION_BIAS**2 * variance):
                return order
        return highest

    def measurement(
        self, angles: Measurement, order: int, wobble: list[Array], rate_limits: tuple[float, float]
    ) -> Measurement:
        """Join the envelope and the Doppler shift at the likeliest ambiguity, and add the `angles`."""
        cells, half_span, terms = self.cells, self.cells.track.half_span, order + 1
        _, covariance, gain = self._solve(order)
        kept, tail = np.split(self.hypothesis.track.coefficients, [terms])
        to_values = to_derivatives(half_span)[:terms, :terms]
        shift, intervals, log_odds = np.zeros(terms), np.arange(-1, 2), np.array([-np.inf, 0, -np.inf])
        if self.has_doppler:
            fold = cells.waveform.wavelength / cells.schedule.pulse_interval
            along, sigma = covariance[:, -1] / covariance[-1, -1], math.sqrt(covariance[-1, -1]) / fold
            reach = min(math.ceil(6 * sigma) + 1, MOST_AMBIGUITIES)
            offsets = (np.round(self._doppler / fold) + np.arange(-reach, reach + 1)) - self._doppler / fold
            shift, (least, most) = to_values @ along[:-1] * fold, rate_limits
            rates = self.hypothesis.track.derivatives[RATE] + offsets * shift[RATE]
            log_odds = -((offsets / sigma) ** 2) / 2 - OUTSIDE_PENALTY * ((rates < least) | (rates > most))
            best = log_odds.argmax()
            kept = kept + along[:-1] * fold * offsets[best]
            intervals, log_odds = np.arange(len(offsets)) - best, log_odds - log_odds[best]
            covariance, gain = covariance - np.outer(along, covariance[-1]), gain - np.outer(along, gain[-1])
        self.track = Track(np.append(kept, tail), half_span)
        leaks = gain[:-1] @ cells.basis[:, terms:]
        whole = np.zeros((terms + ANGULAR_TERMS, terms + ANGULAR_TERMS))
        whole[:terms, :terms] = to_values @ covariance[:-1, :-1] @ to_values.T
        whole[RANGE, RANGE] += self.off_track * (cells.waveform.resolution / ENVELOPE_SLOPE) ** 2
        whole[terms:, terms:] = angles.covariance[-ANGULAR_TERMS:, -ANGULAR_TERMS:]
        found = replace(
            angles,
            range_derivatives=to_values @ (kept + leaks @ tail),
            covariance=(whole + whole.T) / 2,
            leakage=(to_values @ np.hstack([np.eye(terms), leaks]) @ from_derivatives(half_span)[:, terms:])[
                :, :LEAKAGE_TERMS
            ],
            flags=(*angles.flags, self._flag()),
        )
        strays = {
            f"{WOBBLE} {kept[0]} {k}": np.pad(to_values @ gain[:-1] @ each, (0, ANGULAR_TERMS))
            for k, each in enumerate(wobble)
        }
        return with_ambiguity(found.widened(strays), shift, intervals, log_odds)

    def _flag(self) -> Flag:
        if not self.has_doppler:
            return NO_PHASE
        return Flag(
            f"incoherent: the echo stays coherent for about {self.coherence_time:.2g} s, so it is integrated "
            "in pieces, and the sigmas allow for a body that turns"
        )

    def amplitudes(self) -> Array:
        """Give what multiplies the replica of `track` to make each pulse's echo, [channel, pulse]."""
        found = evaluate(self.cells, replace(self.hypothesis, track=self.track))
        return amplitudes(self.cells, found)[1]
