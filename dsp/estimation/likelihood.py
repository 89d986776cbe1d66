"""The likelihood of a point target in the cells, and the climb to its maximum.

The model of a cell is A wₙ exp(j phase) for each of its samples. The phase is linear in the range
polynomial's coefficients, and nearly so in the direction and its rate; A is found in closed form.
"""

import math
from dataclasses import dataclass, replace
from functools import cached_property

import numpy as np

from dsp.estimation.cells import Cells, Projection
from dsp.waveforms.track import TERMS, Track
from stations.arrays import Array
from stations.compiling import kernel
from stations.sky import azimuth_elevation, tangent_axes

_MOST_STEPS = 40
_CONVERGED = 0.03
"""A step shorter than this many sigmas ends the climb."""
_MOST_GAIN = 0.3


@dataclass(frozen=True, eq=False)
class Guess:
    """A target's motion and brightness over the dwell."""

    track: Track
    sight: Array
    """Derivatives of the line of sight at the epoch, [term, 3]. The first two are estimated."""
    weights: Array
    """The echo's relative amplitude in each pulse."""


@dataclass(frozen=True, eq=False)
class Point:
    """The likelihood at one guess."""

    guess: Guess
    projection: Projection
    """The cells with the guess's phase taken out."""
    amplitude: complex
    energy: float
    """Of the echo that the guess explains. Over the noise power it is E/N0, and the log-likelihood."""

    @property
    def snr(self) -> float:
        return self.energy / self.projection.noise


def evaluate(cells: Cells, guess: Guess) -> Point:
    """The likelihood of a guess near the cells' track."""
    schedule = cells.schedule
    phase, tone = cells.slopes @ (guess.track.coefficients - cells.track.coefficients)
    sines = _sines(guess.sight, cells.time, schedule.beam_axes, np.empty((0, 3)))[0]
    projection = cells.project(tone, phase + cells.waveform.wavenumber * schedule.channel_offset @ sines)
    samples = cells.channels * (guess.weights**2 @ cells.moments[0])
    amplitude = complex(projection.plain.sum(axis=0) @ guess.weights / samples)
    return Point(guess, projection, amplitude, abs(amplitude) ** 2 * samples)


def amplitudes(cells: Cells, point: Point) -> tuple[Array, Array]:
    """What multiplies the exact echo of the guess's track to give the samples, each [channel, pulse]: as
    fitted, and as each pulse has it by itself."""
    change = point.guess.track.coefficients - cells.track.coefficients
    phase = cells.waveform.wavenumber * change[0] - cells.slopes[0] @ change
    steering = cells.scale * point.projection.turn.conj() * np.exp(1j * phase)
    return (
        steering * (point.amplitude * point.guess.weights),
        steering * point.projection.plain / np.maximum(cells.moments[0], 1),
    )


class Likelihood:
    """For one set of cells and one order, with the Fisher matrix worked out at a first guess.

    The parameters are the track's coefficients, then the direction and its rate along `axes`. Each moves
    the phase in three orthogonal ways: from pulse to pulse, along a pulse, and between the channels.
    """

    def __init__(self, cells: Cells, order: int, guess: Guess) -> None:
        self.cells, self.order = cells, order
        self.axes = tangent_axes(*azimuth_elevation(guess.sight[0]))
        count, _, spread = cells.moments
        places = cells.waveform.wavenumber * cells.schedule.channel_offset
        share = len(places) * guess.weights**2 * count
        self._samples = share.sum()
        self._spread = len(places) * guess.weights**2 * spread
        self._places = places - places.mean(axis=0)

        turning = _sines(guess.sight, cells.time, cells.schedule.beam_axes, self.axes)[1:]
        self._turning = np.concatenate([turning, turning * cells.time])  # [parameter, aperture axis, pulse]
        self._common = np.vstack([cells.slopes[0, :, : order + 1].T, places.mean(axis=0) @ self._turning])
        self._common -= (self._common @ share / self._samples)[:, None]
        self._tone = cells.slopes[1, :, : order + 1].T
        between = (self._places.T @ self._places / len(places)) @ self._turning * share

        weighted = self._common * share
        weighted_tone = self._tone * self._spread
        information = weighted @ self._common.T
        information[:-4, :-4] += weighted_tone @ self._tone.T
        information[-4:, -4:] += between.reshape(4, -1) @ self._turning.reshape(4, -1).T
        scale = 1 / np.sqrt(np.maximum(np.diag(information), np.finfo(float).tiny))
        scale = np.outer(scale, scale)
        inverse = np.linalg.inv(information * scale + 1e-14 * np.eye(order + 5)) * scale
        self.unit_covariance = inverse * self._samples / 2
        """Of the parameters, at an E/N0 of one."""

        overlap = weighted @ cells.slopes[0, :, order + 1 :]
        overlap[:-4] += weighted_tone @ cells.slopes[1, :, order + 1 :]
        self.leakage = inverse[:-4] @ overlap
        """How much of each coefficient above the order ends up in those estimated, [order + 1, rest]."""

    def truncated(self, guess: Guess) -> Guess:
        """The nearest guess whose polynomial has this order."""
        coefficients = np.zeros(TERMS)
        kept, rest = np.split(guess.track.coefficients, [self.order + 1])
        coefficients[: self.order + 1] = kept + self.leakage @ rest
        return replace(guess, track=replace(guess.track, coefficients=coefficients))

    def climb(self, guess: Guess) -> Point:
        """Fisher scoring, with each step halved until it gains."""
        point = evaluate(self.cells, guess)
        for _ in range(_MOST_STEPS):
            if not point.energy:
                break
            score = self._score(point)
            step = self.unit_covariance @ score
            if math.sqrt(max(step @ score, 0.0) * point.snr) < _CONVERGED:
                return replace(point, guess=self._moved(point.guess, step))
            trials = (evaluate(self.cells, self._moved(point.guess, step / 2**k)) for k in range(6))
            better = next((trial for trial in trials if trial.energy >= point.energy), None)
            if better is None:
                break
            point = better
        return point

    def summit(self, guess: Guess) -> float:
        """The energy at the peak nearest to a guess, as one step of the climb predicts it."""
        point = evaluate(self.cells, guess)
        score = self._score(point) if point.energy else np.zeros(self.order + 5)
        return point.energy * (1 + min(score @ self.unit_covariance @ score / 2, _MOST_GAIN))

    def _score(self, point: Point) -> Array:
        """The gradient of the log-likelihood, over E/N0."""
        weights = point.guess.weights / point.amplitude
        quadrature = (point.projection.plain * weights).imag
        score = self._common @ quadrature.sum(axis=0)
        score[:-4] += self._tone @ (point.projection.levered * weights).imag
        score[-4:] += self._turning.reshape(4, -1) @ (self._places.T @ quadrature).ravel()
        return score * 2 / self._samples

    def _moved(self, guess: Guess, step: Array) -> Guess:
        coefficients = guess.track.coefficients.copy()
        sight = guess.sight.copy()
        coefficients[: self.order + 1] += step[:-4]
        sight[:2] += step[-4:].reshape(2, 2) @ self.axes
        return Guess(Track(coefficients, guess.track.half_span), sight, guess.weights)

    @cached_property
    def fold(self) -> Array:
        """The change of the coefficients that adds a cycle per pulse and keeps the mean compressed range."""
        cycles = self.cells.schedule.slots * self.cells.waveform.wavelength
        basis = self.cells.basis[:, : self.order + 1]
        change = np.linalg.solve(basis.T @ basis, basis.T @ cycles)
        weights = self._spread * self._tone[0]
        change[0] -= weights @ (change @ self._tone) / (weights @ self._tone[0])
        return np.pad(change, (0, TERMS - len(change)))

    def refolded(self, guess: Guess, folds: int) -> Guess:
        return replace(
            guess, track=replace(guess.track, coefficients=guess.track.coefficients + folds * self.fold)
        )


@kernel
def _sines(sight: Array, time: Array, beam_axes: Array, moves: Array) -> Array:
    """The unit vector to the target along the aperture's two axes, and how that changes when the line of
    sight moves by each of `moves` [move, 3]: [1 + move, 2, pulse]."""
    out = np.empty((1 + len(moves), 2, len(time)))
    for n in range(len(time)):
        x = y = z = 0.0
        for k in range(len(sight) - 1, -1, -1):
            step = time[n] / (k + 1)
            x, y, z = sight[k, 0] + step * x, sight[k, 1] + step * y, sight[k, 2] + step * z
        nearness = 1 / math.sqrt(x * x + y * y + z * z)
        x, y, z = x * nearness, y * nearness, z * nearness
        for axis in range(2):
            a, b, c = beam_axes[n, axis, 0], beam_axes[n, axis, 1], beam_axes[n, axis, 2]
            out[0, axis, n] = sine = a * x + b * y + c * z
            a, b, c = a - sine * x, b - sine * y, c - sine * z
            for m in range(len(moves)):
                out[1 + m, axis, n] = (a * moves[m, 0] + b * moves[m, 1] + c * moves[m, 2]) * nearness
    return out
