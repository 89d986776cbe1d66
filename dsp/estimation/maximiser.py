"""The moves that take a coherent fit to the greatest maximum of its likelihood."""

import copy
import math
from dataclasses import replace

import numpy as np
from numpy.polynomial import legendre

from dsp.estimation.bounds import LOWEST_ORDER, choose_order
from dsp.estimation.cells import Cells, extract_cells
from dsp.estimation.doppler_ambiguity import MOST_AMBIGUITIES, OUTSIDE_PENALTY, stagger_lines
from dsp.estimation.likelihood import Evaluation, Hypothesis, Likelihood, evaluate
from dsp.estimation.lobes import has_lobes, lobes
from dsp.estimation.residuals import Residuals, amplitude_history, examine_residuals
from dsp.search.aperture import Bearing, beamwidth_of
from dsp.waveforms.echoes import Echoes
from dsp.waveforms.pulse import rigid_time
from dsp.waveforms.track import TERMS, Track, from_derivatives, to_derivatives
from stations import Measurement
from stations.arrays import Array, unit_vectors
from stations.indices import ANGULAR_TERMS, ANGULAR_VELOCITY, DIRECTION, RATE
from stations.measurement import LEAKAGE_TERMS
from stations.sky import azimuth_elevation, direction_and_rate, tangent_axes

_SIGHT_TERMS = 6
_BEYOND_DOUBT = 25.0
"""A lead in log-likelihood that no later change of the fit can undo."""
_SUB_APERTURES = ((-0.5, 0.5), (-1.0, 0.0), (0.0, 1.0), (-0.8, 0.3), (-0.3, 0.8))
"""The parts of the dwell, from −1 to 1, that restart a fit."""
_NEAR = 0.03
"""How far the estimate may lie from the cells' track, in resolution cells, at 40 dB and below."""
_NEAR_IN_PHASE = 0.005
"""The same for the RMS phase across a pulse, rad, that the difference in rate leaves."""
_PARABOLIC = 0.3
"""How far, in resolution cells, the log-likelihood is taken as a parabola."""
_SAME_LOBE = 0.7
"""The RMS phase between the channels, rad, that a fit makes up by itself."""
_FADE = 0.9
"""An amplitude that falls to this share of its greatest has faded."""
_STILL = 0.1
"""A target that moves by less than this many beamwidths keeps its gain."""
_MOST_EXTRACTIONS = 4
_MOST_AMBIGUITY_MOVES = 16


class Maximiser:
    """The best hypothesis so far, and the moves that improve it."""

    likelihood: Likelihood
    _lobes: tuple[Evaluation, tuple[Array, Array]] | None = None
    """The last that were found, with the evaluation that they belong to."""

    def __init__(
        self,
        cells: Cells,
        echoes: Echoes | None,
        rate_limits: tuple[float, float],
        phase_variance: float,
        bearing: Bearing,
        known_snr: float | None = None,
    ) -> None:
        self._known_snr = known_snr
        self._echoes, self._rate_limits, self._phase_variance = echoes, rate_limits, phase_variance
        self.cells, self.order = cells, LOWEST_ORDER
        self._bearing, self.positions = bearing, cells.waveform.wavenumber * cells.schedule.channel_offset
        self.has_lobes = has_lobes(self.positions, bearing)
        sight = smooth_sight(cells, bearing.directions)
        self.best = evaluate(cells, Hypothesis(cells.track, sight, np.ones(len(cells.time))))

    def on(self, cells: Cells) -> "Maximiser":
        """Give the maximum in other cells of the same track, found from this one and at its order."""
        twin = copy.copy(self)
        twin.cells, twin.likelihood = cells, self.likelihood.on(cells)
        twin.best = twin.likelihood.maximise(self.best.hypothesis)
        return twin

    @property
    def snr(self) -> float:
        """E/N0, less the half unit of noise that each real parameter takes, the amplitude's two included."""
        return self._known_snr or max(self.best.snr - (self.order + 1 + ANGULAR_TERMS + 2) / 2, 1.0)

    def needed_order(self, range_derivatives: Array) -> int:
        """Give the order that a range history needs at the present E/N0."""
        return choose_order(range_derivatives, self.cells.waveform, 2 * self.cells.track.half_span, self.snr)

    def maximise(self, order: int, start: Hypothesis | None = None) -> None:
        """Find the maximum at this order, and again on new cells for as long as the track moves far."""
        cells, start = self.cells, start or self.best.hypothesis
        for _ in range(_MOST_EXTRACTIONS):
            self.cells, self.order = cells, order
            self.likelihood = Likelihood(cells, order, start, self.snr)
            self.best = self.likelihood.maximise(self.likelihood.truncated(start))
            start = self.best.hypothesis
            faster = abs(start.track.derivatives[RATE] - cells.track.derivatives[RATE])
            turned = faster * cells.waveform.wavenumber * rigid_time(cells.waveform)
            moved = max(cells.range_cells(self.best.projection.slope) / _NEAR, turned / _NEAR_IN_PHASE)
            if self._echoes is None or moved < min(1.0, (1e4 / self.snr) ** 0.25):
                return
            cells = extract_cells(self._echoes, start.track)

    def lobes(self) -> tuple[Array, Array]:
        """Give the directions that fit the channels, from the present one, and their log-odds."""
        if not self.has_lobes:
            return np.zeros((1, 2)), np.zeros(1)
        if self._lobes is None or self._lobes[0] is not self.best:
            self._lobes = self.best, self._find_lobes()
        return self._lobes[1]

    def _find_lobes(self) -> tuple[Array, Array]:
        hypothesis, projection = self.best.hypothesis, self.best.projection
        energy = hypothesis.weights**2 @ self.cells.moments.energy
        phasors = projection.prompt @ hypothesis.weights / math.sqrt(energy * projection.noise)
        phasors *= math.sqrt(self._known_snr / self.best.snr) if self._known_snr else 1
        expected, *_ = smooth_sight(self.cells, self._bearing.directions)
        centre = self._middle_axes @ (expected - unit_vectors(hypothesis.sight[0]))
        return lobes(phasors, self.positions, centre, self._bearing)

    def move_to_best_lobe(self) -> bool:
        """Turn to the likeliest of the `lobes`, and tell whether that is another."""
        if not self.has_lobes:
            return False
        (offset, *_), _ = self.lobes()
        if (self.positions @ offset).std() < _SAME_LOBE:
            return False
        sight = self.best.hypothesis.sight.copy()
        sight[0] += np.linalg.norm(sight[0]) * offset @ self._middle_axes
        self.best = evaluate(self.cells, replace(self.best.hypothesis, sight=sight))
        return True

    @property
    def _middle_axes(self) -> Array:
        return self.cells.schedule.beam_axes[np.abs(self.cells.time).argmin()]

    def follow_amplitude(self) -> None:
        """Weight the pulses by the echo's amplitude, if that changes over the dwell."""
        weights = amplitude_history(self.cells, self.best)
        if np.ptp(weights) > 0:
            self.maximise(self.order, replace(self.best.hypothesis, weights=weights))

    def fades(self) -> bool:
        """Tell whether the echo's amplitude changes by much, although it hardly moves within the beam."""
        hypothesis, schedule = self.best.hypothesis, self.cells.schedule
        if hypothesis.weights.min() > _FADE * hypothesis.weights.max():
            return False
        inner = np.abs(self.cells.time - self.cells.time.mean()) < 0.4 * schedule.duration
        weights = hypothesis.weights[inner & (self.cells.moments.energy > 0)]
        if not len(weights) or weights.min() > _FADE * weights.max():
            return False
        terms = len(hypothesis.sight)
        series = from_derivatives(hypothesis.track.half_span)[:terms, :terms] @ hypothesis.sight
        sight = unit_vectors(self.cells.basis[:, :terms] @ series)
        travel = np.linalg.norm(np.ptp(np.einsum("nai,ni->na", schedule.beam_axes, sight), axis=0))
        return bool(travel < _STILL * beamwidth_of(schedule, self.cells.waveform.wavelength))

    def take_curvature(self, sight: Array) -> None:
        """Do `with_curvature` to the best hypothesis."""
        self.best = replace(self.best, hypothesis=with_curvature(self.best.hypothesis, sight))

    def restart(self, expected: Array) -> bool:
        """Look for a higher maximum, and tell whether there was one.

        A weak echo's track may be right over only a part of the dwell. So a cubic through each part starts
        the fit again, with the terms above the jerk as the range derivatives `expected` have them.
        """
        first, track = self.best, self.best.hypothesis.track
        higher = slice(LOWEST_ORDER + 1, None)
        tail = Track(from_derivatives(track.half_span)[:, higher] @ expected[higher], track.half_span)
        steady = replace(first.hypothesis, weights=np.ones(len(self.cells.time)))
        likelihood = Likelihood(self.cells, self.order, steady, self.snr)
        for start, stop in _SUB_APERTURES:
            time = track.half_span * np.linspace(start, stop, 32)
            cubic = legendre.legfit(time / track.half_span, track(time) - tail(time), LOWEST_ORDER)
            coefficients = tail.coefficients + np.pad(cubic, (0, TERMS - len(cubic)))
            found = likelihood.maximise(likelihood.truncated(steady.with_coefficients(coefficients)))
            if found.snr > self.best.snr + 1:
                self.best = found
        if self.best is first:
            return False
        self.maximise(self.order)
        self.follow_amplitude()
        return True

    def raise_order(self, highest: int) -> Residuals | None:
        """Add terms until the phase fits, for motion that no orbit predicts. If no order does, undo it."""
        likelihood, best = self.likelihood, self.best
        for order in range(likelihood.order + 1, highest + 1):
            self.maximise(order)
            if self.residuals().phase_fits:
                self.maximise(min(order + 2, highest))  # the last terms that show are not the last that bias
                return self.residuals()
        self.cells, self.order = likelihood.cells, likelihood.order
        self.likelihood, self.best = likelihood, best
        return None

    def unexplained(self) -> float:
        """Give the share of the pulses' energy that the fit leaves, less six sigmas of the noise's part."""
        projection, energy = self.best.projection, self.cells.moments.energy
        powers = np.abs(projection.prompt.sum(axis=0))[energy > 0] ** 2 / (
            self.cells.channels * energy[energy > 0]
        )
        total = powers.sum() / projection.noise - len(powers)
        return float(total - self.best.snr - 6 * math.sqrt(len(powers))) / max(total, 1.0)

    def phase_beyond(self, order: int, expected: Array) -> float:
        """Give the RMS phase, rad, of the terms above an order, less those of some range derivatives."""
        track = self.best.hypothesis.track
        excess = (track.coefficients - from_derivatives(track.half_span) @ expected)[
            order + 1 : self.order + 1
        ]
        return float(
            self.cells.waveform.wavenumber * np.std(self.cells.basis[:, order + 1 : self.order + 1] @ excess)
        )

    def ambiguity_odds(self) -> tuple[Array, Array]:
        """Give the Doppler ambiguities, counted from this one, and their log-likelihoods relative to it.

        The two neighbours are evaluated, each at its own maximum. The envelope's range walk changes slowly
        from one ambiguity to the next, so a parabola through the three gives the rest. A stagger
        leaves ambiguities of its own, between these and beyond, and the likeliest are evaluated too.
        """
        below, above = self._log_odds(-1), self._log_odds(1)
        gradient = (above - below) / 2
        curvature = max(-(above + below), 1 / MOST_AMBIGUITIES**2)
        reach = min(int((abs(gradient) / curvature + 6 / math.sqrt(curvature)) + 1), MOST_AMBIGUITIES)
        intervals = np.arange(-reach, reach + 1)
        log_odds = gradient * intervals - curvature * intervals**2 / 2
        log_odds[[reach - 1, reach + 1]] = below, above
        if not self.cells.schedule.even:
            lines = stagger_lines(self.cells.waveform, self.cells.schedule, self.snr, reach)
            intervals = np.append(intervals, lines)
            log_odds = np.append(log_odds, [self._log_odds(line) for line in lines])
        rates, (least, most) = self._aliased_rate(intervals), self._rate_limits
        log_odds -= OUTSIDE_PENALTY * ((rates < least) | (rates > most))
        return intervals, log_odds - log_odds[reach]

    def _aliased_rate(self, intervals: Array | float) -> Array:
        track = self.best.hypothesis.track
        return track.derivatives[RATE] + intervals * self.likelihood.ambiguity[RATE] / track.half_span

    def _log_odds(self, intervals: float) -> float:
        """Give the log-likelihood of one other ambiguity. The phase within a coded pulse has a say in it."""
        likelihood, aliased = self.likelihood, self.likelihood.aliased(self.best.hypothesis, intervals)
        log_odds = (likelihood.peak_energy(aliased) - self.best.energy) / self.best.projection.noise
        if self.cells.rate_within_pulses:
            rate, sigma = self.cells.rate_within_pulses
            here, there = (self._aliased_rate(np.array([0, intervals])) - rate) / sigma
            return log_odds + (here**2 - there**2) / 2
        if self._echoes is None or not rigid_time(self.cells.waveform) or log_odds < -4 * _BEYOND_DOUBT:
            return log_odds
        likelihood = Likelihood(extract_cells(self._echoes, aliased.track), self.order, aliased, self.snr)
        return (likelihood.peak_energy(aliased) - self.best.energy) / self.best.projection.noise

    def resolve_accel_ambiguity(self) -> bool:
        """Move to another acceleration that has the same phases, if the envelope prefers it beyond doubt.

        With few pulses, the search's cells are too coarse to tell them apart. Tell whether it moved.
        """
        cells, first = self.cells, self.best
        bend = cells.waveform.wavelength * len(cells.time) ** 2 / 12
        if not cells.schedule.even or bend > 2 * cells.waveform.resolution:
            return False
        for _ in range(_MOST_AMBIGUITY_MOVES):
            here, change = self.best.hypothesis, self.likelihood.accel_ambiguity
            rivals = [here.with_coefficients(here.track.coefficients + sign * change) for sign in (-1, 1)]
            energies = [self.likelihood.peak_energy(each) for each in rivals]
            if max(energies) - self.best.energy < _BEYOND_DOUBT * self.best.projection.noise:
                break
            self.maximise(self.order, rivals[np.argmax(energies)])
        return self.best is not first

    def resolve_ambiguity(self) -> bool:
        """Move to the likeliest Doppler ambiguity, and tell whether its lead is beyond doubt."""
        walk = self.cells.range_cells(self.cells.phases(self.likelihood.ambiguity).slope)
        in_filter = self.cells.waveform.doppler_tolerance * self.cells.schedule.pulse_interval
        longest_move = max(
            int(min(_PARABOLIC / walk, in_filter if rigid_time(self.cells.waveform) else math.inf)), 1
        )
        for _ in range(_MOST_AMBIGUITY_MOVES):
            intervals, log_odds = self.ambiguity_odds()
            move = float(intervals[log_odds.argmax()])
            if move.is_integer() and not self.cells.schedule.stagger_period:
                move = float(np.clip(move, -longest_move, longest_move))
            if move == 0:
                return bool(log_odds[intervals != 0].max() < -_BEYOND_DOUBT)
            self.maximise(self.order, self.likelihood.aliased(self.best.hypothesis, move))
        return False

    def residuals(self) -> Residuals:
        """Test what the best hypothesis leaves."""
        return examine_residuals(self.cells, self.best, self.order, self._phase_variance)

    def measurement(self) -> Measurement:
        """Carry the estimate and its covariance from the likelihood's parameters to a measurement's."""
        likelihood, hypothesis = self.likelihood, self.best.hypothesis
        terms, half_span = likelihood.order + 1, hypothesis.track.half_span
        unit, rate = direction_and_rate(hypothesis.sight)
        azimuth, elevation = azimuth_elevation(unit)
        axes = tangent_axes(azimuth, elevation)
        sight, sight_rate, *_ = hypothesis.sight
        distance = np.linalg.norm(sight)
        receding = unit @ sight_rate / distance
        jacobian = np.zeros((terms + ANGULAR_TERMS, terms + ANGULAR_TERMS))
        jacobian[:terms, :terms] = to_derivatives(half_span)[:terms, :terms]
        jacobian[DIRECTION, DIRECTION] = jacobian[ANGULAR_VELOCITY, ANGULAR_VELOCITY] = (
            axes @ likelihood.axes.T / distance
        )
        jacobian[ANGULAR_VELOCITY, DIRECTION] = -receding * jacobian[DIRECTION, DIRECTION]
        response = np.hstack([np.eye(terms), likelihood.leakage]) @ from_derivatives(half_span)[:, terms:]
        covariance = jacobian @ likelihood.unit_covariance @ jacobian.T / self.snr
        return Measurement(
            hypothesis.track.derivatives[:terms],
            float(azimuth),
            float(elevation),
            axes @ rate,
            (covariance + covariance.T) / 2,
            (jacobian[:terms, :terms] @ response)[:, :LEAKAGE_TERMS],
        )


def smooth_sight(cells: Cells, directions: Array) -> Array:
    """Give the derivatives of a smooth line of sight through some directions [pulse, 3], [term, 3]."""
    basis = cells.basis[:, :_SIGHT_TERMS]
    coefficients = np.linalg.solve(basis.T @ basis, basis.T @ directions)
    return to_derivatives(cells.track.half_span)[:_SIGHT_TERMS, :_SIGHT_TERMS] @ coefficients


def with_curvature(hypothesis: Hypothesis, sight: Array) -> Hypothesis:
    """Take the distance, its rate and the higher terms from `sight`, and keep the estimated direction."""
    unit, rate = direction_and_rate(hypothesis.sight)
    sight = sight / np.linalg.norm(sight[0])
    sight[:2] = unit, rate + unit * (sight[0] @ sight[1])
    return replace(hypothesis, sight=sight)
