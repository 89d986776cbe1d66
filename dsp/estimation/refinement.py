"""From a track that the search found to the maximum-likelihood measurement and its covariance."""

import math
from collections.abc import Callable
from dataclasses import dataclass, replace

import numpy as np
from numpy.polynomial import legendre

from dsp.estimation.bounds import LOWEST_ORDER, choose_order, truncation_flags
from dsp.estimation.cells import Cells
from dsp.estimation.doppler_ambiguity import MOST_FOLDS, with_fold_doubt
from dsp.estimation.likelihood import Guess, Likelihood, amplitudes, evaluate
from dsp.estimation.residuals import Residuals, brightness, examine
from dsp.waveforms.track import HIGHEST_ORDER, TERMS, Track, from_derivatives, to_derivatives
from stations import InputError, Measurement
from stations.arrays import Array
from stations.sky import azimuth_elevation, direction_and_rate, tangent_axes

Extrapolator = Callable[[Measurement], tuple[Array, Array]]
"""Gives the range derivatives [term] and those of the line of sight [term, 3] that a measurement implies."""

_SIGHT_TERMS = 6
_OUTSIDE_PENALTY = 12.0
"""The lead in log-likelihood that a fold outside the search volume needs."""
_SETTLED = 25.0
_SUSPECT = 1e-3
_PARTS = ((-0.5, 0.5), (-1.0, 0.0), (0.0, 1.0), (-0.8, 0.3), (-0.3, 0.8))
_NEAR = 0.03
"""How far the estimate may lie from the cells' track, in resolution cells, at 40 dB and below."""


@dataclass(frozen=True, eq=False)
class EchoFit:
    """A measurement, and how well it explains the samples."""

    measurement: Measurement
    snr: float
    """The estimated E/N0 of the dwell, as a ratio."""
    track: Track
    residuals: Residuals
    amplitude: Array
    """The fitted echo's complex amplitude in the samples, [channel, pulse]."""
    pulse_amplitude: Array
    """The same, from each pulse by itself."""

    @property
    def snr_db(self) -> float:
        return 10 * math.log10(self.snr)


def refine(
    cells: Cells,
    *,
    order: int | None = None,
    extrapolate: Extrapolator | None = None,
    rate_limits: tuple[float, float] = (-math.inf, math.inf),
    extract: Callable[[Track], Cells] | None = None,
    roughness: float = 0.0,
) -> EchoFit:
    """Maximise the likelihood, starting from the cells' track and the beam's direction.

    With no `order`, it is the lowest that leaves no bias to speak of. Over a dwell the line of sight
    curves, too little to estimate and too much to ignore. `extrapolate` supplies that curve and the range
    terms that decide the order; without it they are the beam's and the starting track's. `extract` makes
    new cells when the estimate has moved away from these. `roughness` is the expected phase noise, rad².
    """
    highest = min(HIGHEST_ORDER, len(cells.time) // 4)
    if order is not None and not LOWEST_ORDER <= order <= highest:
        raise InputError(f"the order must be from {LOWEST_ORDER} to {highest} for this dwell, not {order}")
    climber = _Climber(cells, rate_limits, extract, roughness)
    expected = cells.track.derivatives
    climber.fit(min(climber.needed_order(expected), highest))
    settled = climber.settle_fold()
    climber.weigh()
    if extrapolate is not None:
        expected, sight = extrapolate(climber.measurement())
        climber.bend(sight)
    climber.fit(order or min(climber.needed_order(expected), highest))
    residuals = climber.residuals()
    if (
        order is None
        and extrapolate is not None
        and (residuals.phase_chance < _SUSPECT or np.ptp(climber.point.guess.weights))
        and climber.restart(expected)
    ):
        settled, residuals = climber.settle_fold(), climber.residuals()
    if order is None and not residuals.phase_fits:
        residuals = climber.raise_order(highest) or residuals

    point = climber.point
    measurement = climber.measurement()
    if not settled:
        shift = to_derivatives(point.guess.track.half_span) @ climber.likelihood.fold
        measurement = with_fold_doubt(measurement, shift, *climber.fold_odds())
    flags = [f"misfit: {words}, so the sigmas are too small" for words in residuals.misfits]
    flags += truncation_flags(measurement, expected)
    return EchoFit(
        replace(measurement, flags=(*measurement.flags, *flags)),
        climber.snr,
        point.guess.track,
        residuals,
        *amplitudes(climber.cells, point),
    )


class _Climber:
    """The best guess so far, and the moves that improve it."""

    likelihood: Likelihood

    def __init__(
        self,
        cells: Cells,
        rate_limits: tuple[float, float],
        extract: Callable[[Track], Cells] | None,
        roughness: float,
    ) -> None:
        self._rate_limits, self._extract, self._roughness = rate_limits, extract, roughness
        guess = Guess(cells.track, _beam_sight(cells), np.ones(len(cells.time)))
        self.cells, self.order = cells, LOWEST_ORDER
        self.point = evaluate(cells, guess)

    @property
    def snr(self) -> float:
        """Each real parameter that is fitted takes half a unit of noise for signal."""
        return max(self.point.snr - (self.order + 7) / 2, 1.0)

    def needed_order(self, range_derivatives: Array) -> int:
        return choose_order(range_derivatives, self.cells.waveform, 2 * self.cells.track.half_span, self.snr)

    def fit(self, order: int, guess: Guess | None = None) -> None:
        """Climb at this order, and again on new cells for as long as the track moves far."""
        cells, guess = self.cells, guess or self.point.guess
        for _ in range(4):
            self.cells = cells
            self.order = order
            self.likelihood = Likelihood(cells, order, guess)
            self.point = self.likelihood.climb(self.likelihood.truncated(guess))
            guess = self.point.guess
            moved = np.abs(self.point.projection.tone).max() * cells.waveform.pulse_width / (2 * math.pi)
            if self._extract is None or moved < _NEAR * min(1.0, (1e4 / self.snr) ** 0.25):
                return
            cells = self._extract(guess.track)

    def weigh(self) -> None:
        """Take up the echo's changing brightness, if it changes."""
        weights = brightness(self.cells, self.point)
        if np.ptp(weights) > 0:
            self.fit(self.order, replace(self.point.guess, weights=weights))

    def bend(self, sight: Array) -> None:
        """Take the distance, its rate and the higher terms from `sight`; keep the estimated direction."""
        unit, rate = direction_and_rate(self.point.guess.sight)
        sight = sight / np.linalg.norm(sight[0])
        sight[:2] = unit, rate + unit * (sight[0] @ sight[1])
        self.point = replace(self.point, guess=replace(self.point.guess, sight=sight))

    def restart(self, expected: Array) -> bool:
        """Try for a higher peak. A weak echo's track may be right over part of the dwell only, so start again
        from each part, with the terms above the jerk as an orbit has them. Returns whether one was found."""
        first, track = self.point, self.point.guess.track
        tail = Track(from_derivatives(track.half_span)[:, 4:] @ expected[4:], track.half_span)
        level = replace(first.guess, weights=np.ones(len(self.cells.time)))
        even = Likelihood(self.cells, self.order, level)
        for start, stop in _PARTS:
            time = track.half_span * np.linspace(start, stop, 32)
            cubic = legendre.legfit(time / track.half_span, track(time) - tail(time), LOWEST_ORDER)
            coefficients = tail.coefficients + np.pad(cubic, (0, TERMS - len(cubic)))
            point = even.climb(even.truncated(replace(level, track=Track(coefficients, track.half_span))))
            if point.snr > self.point.snr + 1:
                self.point = point
        if self.point is first:
            return False
        self.fit(self.order)
        self.weigh()
        return True

    def raise_order(self, highest: int) -> Residuals | None:
        """Add terms until the phase fits, for motion that no orbit predicts. If none does, undo it."""
        likelihood, point = self.likelihood, self.point
        for order in range(likelihood.order + 1, highest + 1):
            self.fit(order)
            if self.residuals().phase_fits:
                self.fit(min(order + 2, highest))  # the last terms that show are not the last that bias
                return self.residuals()
        self.cells = likelihood.cells
        self.order = likelihood.order
        self.likelihood = likelihood
        self.point = point
        return None

    def fold_odds(self) -> tuple[Array, Array]:
        """Folds, counted from this one, and their log-likelihoods relative to it.

        The two neighbours are evaluated, each at its own peak. The envelope's walk changes slowly from
        fold to fold, so a parabola through the three gives the rest.
        """
        likelihood, guess, noise = self.likelihood, self.point.guess, self.point.projection.noise
        below, above = (
            (likelihood.summit(likelihood.refolded(guess, k)) - self.point.energy) / noise for k in (-1, 1)
        )
        slope = (above - below) / 2
        bend = max(-(above + below), 1 / MOST_FOLDS**2)
        reach = min(int((abs(slope) / bend + 6 / math.sqrt(bend)) + 1), MOST_FOLDS)
        folds = np.arange(-reach, reach + 1)
        odds = slope * folds - bend * folds**2 / 2
        odds[[reach - 1, reach + 1]] = below, above
        rates = guess.track.derivatives[1] + folds * likelihood.fold[1] / guess.track.half_span
        odds -= _OUTSIDE_PENALTY * ((rates < self._rate_limits[0]) | (rates > self._rate_limits[1]))
        return folds, odds - odds[reach]

    def settle_fold(self) -> bool:
        """Move to the likeliest Doppler fold, no further at a time than the parabola can be trusted.

        Returns whether its lead is so great that no later change of the fit can cast doubt on it.
        """
        tone = np.abs(self.cells.slopes[1] @ self.likelihood.fold).max()
        walk = tone * self.cells.waveform.pulse_width / (2 * math.pi)
        trusted = max(int(0.3 / walk), 1)
        for _ in range(8):
            folds, odds = self.fold_odds()
            best = int(np.clip(folds[odds.argmax()], -trusted, trusted))
            if best == 0:
                return bool(odds[folds != 0].max() < -_SETTLED)
            self.fit(self.order, self.likelihood.refolded(self.point.guess, best))
        return False

    def residuals(self) -> Residuals:
        return examine(self.cells, self.point, self.order, self._roughness)

    def measurement(self) -> Measurement:
        likelihood, guess = self.likelihood, self.point.guess
        terms, half_span = likelihood.order + 1, guess.track.half_span
        unit, rate = direction_and_rate(guess.sight)
        azimuth, elevation = azimuth_elevation(unit)
        axes = tangent_axes(azimuth, elevation)
        distance = np.linalg.norm(guess.sight[0])
        receding = unit @ guess.sight[1] / distance
        jacobian = np.zeros((terms + 4, terms + 4))
        jacobian[:terms, :terms] = to_derivatives(half_span)[:terms, :terms]
        jacobian[terms:, terms:] = np.kron([[1, 0], [-receding, 1]], axes @ likelihood.axes.T / distance)
        response = np.hstack([np.eye(terms), likelihood.leakage]) @ from_derivatives(half_span)[:, terms:]
        covariance = jacobian @ likelihood.unit_covariance @ jacobian.T / self.snr
        return Measurement(
            guess.track.derivatives[:terms],
            float(azimuth),
            float(elevation),
            axes @ rate,
            (covariance + covariance.T) / 2,
            (jacobian[:terms, :terms] @ response)[:, :6],
        )


def _beam_sight(cells: Cells) -> Array:
    """The derivatives of a smooth line of sight through the beam's directions, [term, 3]."""
    basis = cells.basis[:, :_SIGHT_TERMS]
    coefficients = np.linalg.solve(basis.T @ basis, basis.T @ cells.schedule.beam)
    return to_derivatives(cells.track.half_span)[:_SIGHT_TERMS, :_SIGHT_TERMS] @ coefficients
