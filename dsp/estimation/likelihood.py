"""The likelihood of a point target in the cells, and its maximum.

The model of a cell is A wₙ E exp(j phase), where E is the band's energy and wₙ the pulse's relative
amplitude. The phase is linear in the range polynomial's coefficients, and nearly so in the direction and its
rate. With the best A put in, the log-likelihood is |Σ wₙ cell exp(−j phase)|² / (noise × Σ wₙ² E).
"""

import copy
import math
from dataclasses import dataclass, replace
from functools import cached_property

import numpy as np

from dsp.estimation.bounds import pointing_sigmas
from dsp.estimation.cells import Cells, Projection
from dsp.search.aperture import aperture_axes
from dsp.waveforms.track import TERMS, Track
from stations.arrays import Array
from stations.compiling import kernel
from stations.compiling.allocation import empty, zeros
from stations.indices import ANGULAR_TERMS, RANGE_DERIVATIVES
from stations.sky import azimuth_elevation, tangent_axes

_POLYNOMIAL, _ANGLES = RANGE_DERIVATIVES, slice(-ANGULAR_TERMS, None)
"""The places of the parameters, which are laid out as the rows of a measurement's covariance."""
_INVERSES = 1 / np.arange(1.0, TERMS + 1)
_MOST_STEPS = 40
_MOST_HALVINGS = 6
_CONVERGED = 0.03
"""A step shorter than this many sigmas ends the iteration."""
_MOST_GAIN = 0.3
"""The share of its energy that one step is trusted to add."""


@dataclass(frozen=True, eq=False)
class Hypothesis:
    """A target's motion and amplitude over the dwell."""

    track: Track
    sight: Array
    """The line of sight and its derivatives at the epoch, [term, 3]. The first two are estimated."""
    weights: Array
    """The echo's relative amplitude in each pulse, [pulse]."""

    def with_coefficients(self, coefficients: Array) -> "Hypothesis":
        """Give the same hypothesis on the track of other Legendre coefficients, [TERMS] m."""
        return replace(self, track=Track(coefficients, self.track.half_span))


@dataclass(frozen=True, eq=False)
class Evaluation:
    """The likelihood of one hypothesis."""

    hypothesis: Hypothesis
    projection: Projection
    """The cells with the hypothesis's phase taken out."""
    amplitude: complex
    """The best A."""
    energy: float
    """Of the echo that the hypothesis explains."""

    @property
    def snr(self) -> float:
        """The explained energy over the noise power. It is both E/N0 and the log-likelihood."""
        return self.energy / self.projection.noise


def evaluate(cells: Cells, hypothesis: Hypothesis) -> Evaluation:
    """Give the likelihood of a hypothesis near the cells' track."""
    schedule, weights = cells.schedule, hypothesis.weights
    centre, slope = cells.phases(hypothesis.track.coefficients - cells.track.coefficients)
    (cosines,) = _direction_cosines(hypothesis.sight, cells.time, schedule.beam_axes, np.empty((0, 3)))
    projection = cells.project(slope, centre + cells.waveform.wavenumber * schedule.channel_offset @ cosines)
    replica_energy = cells.channels * (weights**2 @ cells.moments.energy)
    amplitude = complex(projection.prompt.sum(axis=0) @ weights / replica_energy)
    return Evaluation(hypothesis, projection, amplitude, abs(amplitude) ** 2 * replica_energy)


def amplitudes(cells: Cells, best: Evaluation) -> tuple[Array, Array]:
    """Give what multiplies the replica of a hypothesis's track to make the samples, each [channel, pulse].

    The first is as fitted to the whole dwell, and the second is from each pulse by itself.
    """
    change = best.hypothesis.track.coefficients - cells.track.coefficients
    phase = cells.waveform.wavenumber * change[0] - cells.phases(change).centre
    steering = cells.scale * best.projection.rotation.conj() * np.exp(1j * phase)
    return (
        steering * (best.amplitude * best.hypothesis.weights),
        steering * best.projection.prompt / np.maximum(cells.moments.energy, 1),
    )


class Likelihood:
    """For one set of cells and one order, with the Fisher matrix worked out at a first hypothesis.

    The parameters are the track's coefficients, and then the direction and its rate along `axes`. The Fisher
    matrix is 2 E/N0 times the covariance of the phase's partials over all the cells, weighted by their
    energy. That covariance is the sum of three orthogonal parts: from pulse to pulse, across a pulse's bands,
    and between the channels. Along an axis on which the channels have no extent, the beam's pointing stands
    in as a measurement. Its weight against the echo depends on the E/N0, `snr`.
    """

    def __init__(self, cells: Cells, order: int, hypothesis: Hypothesis, snr: float) -> None:
        self.cells, self.order, self._snr = cells, order, snr
        self.axes = tangent_axes(*azimuth_elevation(hypothesis.sight[0]))
        kept, left_out = slice(order + 1), slice(order + 1, None)
        positions = cells.waveform.wavenumber * cells.schedule.channel_offset
        energy = cells.channels * hypothesis.weights**2 * cells.moments.energy
        self._energy = energy.sum()
        self._spread = cells.channels * hypothesis.weights**2 * cells.moments.spread
        self._positions = np.ascontiguousarray(positions - positions.mean(axis=0))

        # The partials of the direction cosines, [angular parameter, aperture axis, pulse].
        turned = _direction_cosines(hypothesis.sight, cells.time, cells.schedule.beam_axes, self.axes)[1:]
        self._cosine_partials = np.concatenate([turned, turned * cells.time])
        self._phase_partials = np.vstack(
            [cells.jacobian.centre[:, kept].T, positions.mean(axis=0) @ self._cosine_partials]
        )
        self._phase_partials = np.ascontiguousarray(self._phase_partials)
        self._phase_partials -= (self._phase_partials @ energy / self._energy)[:, None]
        self._slope_partials = np.ascontiguousarray(cells.jacobian.slope[:, kept].T)

        over_pulses = self._phase_partials * energy
        over_bands = self._slope_partials * self._spread
        over_channels = (
            (self._positions.T @ self._positions / cells.channels) @ self._cosine_partials * energy
        )
        information = over_pulses @ self._phase_partials.T
        information[_POLYNOMIAL, _POLYNOMIAL] += over_bands @ self._slope_partials.T
        information[_ANGLES, _ANGLES] += _by_angle(over_channels) @ _by_angle(self._cosine_partials).T
        self._pointing = _pointing_rows(cells, energy / self._energy)
        self._pointing_partials = self._pointing @ _by_angle(self._cosine_partials).T
        information[_ANGLES, _ANGLES] += (
            self._pointing_partials.T @ self._pointing_partials * self._energy / (2 * snr)
        )
        scale = 1 / np.sqrt(np.maximum(np.diag(information), np.finfo(float).tiny))
        scale = np.outer(scale, scale)
        inverse = np.linalg.inv(information * scale + 1e-14 * np.eye(len(scale))) * scale
        self.unit_covariance = inverse * self._energy / 2
        """Of the parameters, at an E/N0 of one."""

        overlap = over_pulses @ cells.jacobian.centre[:, left_out]
        overlap[_POLYNOMIAL] += over_bands @ cells.jacobian.slope[:, left_out]
        self.leakage = inverse[_POLYNOMIAL] @ overlap
        """How much of each coefficient above the order ends up in those estimated, [order + 1, rest]."""

    def on(self, cells: Cells) -> "Likelihood":
        """Give the likelihood of other cells of the same track, with this Fisher matrix."""
        twin = copy.copy(self)
        twin.cells = cells
        return twin

    def truncated(self, hypothesis: Hypothesis) -> Hypothesis:
        """Give the nearest hypothesis whose polynomial has this order."""
        kept, rest = np.split(hypothesis.track.coefficients, [self.order + 1])
        return hypothesis.with_coefficients(np.append(kept + self.leakage @ rest, np.zeros(len(rest))))

    def maximise(self, start: Hypothesis) -> Evaluation:
        """Find the nearest maximum by Fisher scoring, with each step halved until it gains."""
        best = evaluate(self.cells, start)
        for _ in range(_MOST_STEPS):
            if not best.energy:
                break
            score = self._score(best)
            step = self.unit_covariance @ score
            if math.sqrt(max(step @ score, 0.0) * best.snr) < _CONVERGED:
                return replace(best, hypothesis=self._stepped(best.hypothesis, step))
            steps = (step / 2**halvings for halvings in range(_MOST_HALVINGS))
            trials = (evaluate(self.cells, self._stepped(best.hypothesis, each)) for each in steps)
            better = next((trial for trial in trials if self._merit(trial) >= self._merit(best)), None)
            if better is None:
                break
            best = better
        return best

    def peak_energy(self, start: Hypothesis) -> float:
        """Give the energy at the nearest maximum, as one step of Fisher scoring predicts it."""
        found = evaluate(self.cells, start)
        if not found.energy:
            return 0.0
        score = self._score(found)
        return found.energy * (1 + min(score @ self.unit_covariance @ score / 2, _MOST_GAIN))

    @cached_property
    def ambiguity(self) -> Array:
        """The change of the coefficients [TERMS] to the next Doppler ambiguity.

        It adds one cycle from each pulse to the next, and keeps the mean range of the compressed peaks.
        """
        schedule = self.cells.schedule
        return self._adding(schedule.transmit_time / schedule.pulse_interval)

    @cached_property
    def accel_ambiguity(self) -> Array:
        """The same to the next acceleration that an even train's phases allow, wavelength × PRF² away.

        It adds n(n − 1)/2 cycles to the pulse n, and the Doppler ambiguities that best keep the peaks' walk.
        """
        slots = self.cells.schedule.slots
        change = self._adding(slots * (slots - 1) / 2)
        walk, fold = (each[: self.order + 1] @ self._slope_partials for each in (change, self.ambiguity))
        return change - round((self._spread * fold) @ walk / (self._spread @ fold**2)) * self.ambiguity

    def _adding(self, cycles: Array) -> Array:
        """Give the change of the coefficients that adds cycles [pulse], and keeps the peaks' mean range."""
        basis = self.cells.basis[:, : self.order + 1]
        change = np.linalg.solve(basis.T @ basis, basis.T @ cycles * self.cells.waveform.wavelength)
        from_range = self._slope_partials[0]
        weights = self._spread * from_range
        change[0] -= weights @ (change @ self._slope_partials) / (weights @ from_range)
        return np.pad(change, (0, TERMS - len(change)))

    def aliased(self, hypothesis: Hypothesis, intervals: float) -> Hypothesis:
        """Give the hypothesis whose rate is higher by so many Doppler ambiguity intervals."""
        return hypothesis.with_coefficients(hypothesis.track.coefficients + intervals * self.ambiguity)

    def _score(self, found: Evaluation) -> Array:
        """Give the gradient of the log-likelihood over E/N0: the quadrature residuals times partials."""
        score, projection = np.zeros(len(self._phase_partials)), found.projection
        partials = self._phase_partials, self._slope_partials, self._cosine_partials, self._positions
        gain = 2 / self._energy / found.amplitude
        _add_scores(projection.prompt, projection.moment, found.hypothesis.weights, gain, *partials, score)
        if len(self._pointing):
            score[_ANGLES] -= self._off_pointing(found.hypothesis) @ self._pointing_partials / self._snr
        return score

    def _off_pointing(self, hypothesis: Hypothesis) -> Array:
        """Give by how many sigmas each unmeasured angle, and its rate, differ from the beam's."""
        cells = self.cells
        cosines = _direction_cosines(hypothesis.sight, cells.time, cells.schedule.beam_axes, np.empty((0, 3)))
        return self._pointing @ cosines.ravel()

    def _merit(self, found: Evaluation) -> float:
        if not len(self._pointing):
            return found.energy
        off = self._off_pointing(found.hypothesis)
        return found.energy * (1 - float(off @ off) / 2 / self._snr)

    def _stepped(self, hypothesis: Hypothesis, step: Array) -> Hypothesis:
        coefficients, sight = hypothesis.track.coefficients.copy(), hypothesis.sight.copy()
        coefficients[: self.order + 1] += step[_POLYNOMIAL]
        sight[:2] += step[_ANGLES].reshape(2, 2) @ self.axes
        return Hypothesis(Track(coefficients, hypothesis.track.half_span), sight, hypothesis.weights)


def _pointing_rows(cells: Cells, shares: Array) -> Array:
    """Give what takes the direction cosines, flat, to each unmeasured one's mean and slope, in sigmas.

    `shares` are those of the echo's energy, [pulse].
    """
    schedule = cells.schedule
    _, blind = aperture_axes(cells.waveform.wavenumber * schedule.channel_offset, schedule.beamwidth)
    if not len(blind):
        return np.zeros((0, 2 * len(shares)))
    time = cells.time - shares @ cells.time
    variance = shares @ time**2
    line = np.array([shares, shares * time / variance])
    return np.kron(blind, line / pointing_sigmas(schedule.beamwidth, math.sqrt(12 * variance))[:, None])


def _by_angle(values: Array) -> Array:
    """Flatten [angular parameter, aperture axis, pulse] to one row for each parameter."""
    return values.reshape(ANGULAR_TERMS, -1)


@kernel(fastmath=True)
def _add_scores(
    prompt: Array,
    moment: Array,
    weights: Array,
    gain: complex,
    by_phase: Array,
    by_slope: Array,
    by_cosines: Array,
    positions: Array,
    score: Array,
) -> None:
    """Add to `score` the quadrature parts of a `Projection` times weights and `gain`, times the partials."""
    residuals = zeros((4, len(weights)))  # of the phase, of its slope, and along the two axes
    for n in range(len(weights)):
        residuals[1, n] = (moment[n] * gain).imag * weights[n]
        for channel in range(len(prompt)):
            quadrature = (prompt[channel, n] * gain).imag * weights[n]
            residuals[0, n] += quadrature
            residuals[2, n] += quadrature * positions[channel, 0]
            residuals[3, n] += quadrature * positions[channel, 1]
    for k in range(len(score)):
        angle, total = k - len(by_slope), 0.0
        first, second = (
            (by_slope[k], by_slope[k]) if angle < 0 else (by_cosines[angle, 0], by_cosines[angle, 1])
        )
        of_phase, of_first, of_second = by_phase[k], residuals[1 if angle < 0 else 2], residuals[3]
        for n in range(len(weights)):
            total += (
                of_phase[n] * residuals[0, n]
                + first[n] * of_first[n]
                + (angle >= 0) * second[n] * of_second[n]
            )
        score[k] += total


@kernel(fastmath=True)
def _direction_cosines(sight: Array, time: Array, beam_axes: Array, moves: Array) -> Array:
    """Give the target's unit vector u along the aperture's two axes, and its partials: [1 + move, 2, pulse].

    The line of sight s is the Taylor series `sight` [term, 3]. Moving it by m changes u by (m − u (u·m))/|s|.
    """
    out, units = empty((1 + len(moves), 2, len(time))), zeros((4, len(time)))
    xs, ys, zs, inverse_lengths = units[0], units[1], units[2], units[3]
    for k in range(len(sight) - 1, -1, -1):  # the pulses are innermost, so that the loops are vectorised
        x, y, z, inverse = sight[k, 0], sight[k, 1], sight[k, 2], _INVERSES[k]
        for n in range(len(time)):
            step = time[n] * inverse
            xs[n], ys[n], zs[n] = x + step * xs[n], y + step * ys[n], z + step * zs[n]
    for n in range(len(time)):
        inverse_lengths[n] = 1 / np.sqrt(xs[n] * xs[n] + ys[n] * ys[n] + zs[n] * zs[n])
    for n in range(len(time)):
        inverse_length = inverse_lengths[n]
        x, y, z = xs[n] * inverse_length, ys[n] * inverse_length, zs[n] * inverse_length
        for axis in range(2):
            a, b, c = beam_axes[n, axis, 0], beam_axes[n, axis, 1], beam_axes[n, axis, 2]
            out[0, axis, n] = cosine = a * x + b * y + c * z
            a, b, c = a - cosine * x, b - cosine * y, c - cosine * z
            for m in range(len(moves)):
                out[1 + m, axis, n] = (a * moves[m, 0] + b * moves[m, 1] + c * moves[m, 2]) * inverse_length
    return out
