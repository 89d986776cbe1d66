"""From a track that the search found to the maximum-likelihood measurement and its covariance."""

import math
from collections.abc import Callable
from dataclasses import dataclass, replace
from typing import NamedTuple

import numpy as np

from dsp.estimation.bounds import LOWEST_ORDER, truncation_flags
from dsp.estimation.cells import Cells, extract_cells
from dsp.estimation.doppler_ambiguity import with_ambiguity
from dsp.estimation.incoherent import HIGHEST_IN_PIECES, EchoLostError, IncoherentFit
from dsp.estimation.likelihood import amplitudes, evaluate
from dsp.estimation.lobes import unmeasured_flags, with_lobes
from dsp.estimation.maximiser import Maximiser, with_curvature
from dsp.estimation.residuals import NO_ORBIT, NOT_A_POINT, Residuals, examine_residuals
from dsp.search.aperture import Bearing, beam_bearing
from dsp.waveforms.echoes import Echoes
from dsp.waveforms.track import HIGHEST_ORDER, Track, to_derivatives
from stations import Flag, InputError, Measurement
from stations.arrays import Array

Extrapolator = Callable[[Measurement], tuple[Array, Array]]
"""Gives the range derivatives [term] and those of the line of sight [term, 3] that a measurement implies."""

_NEARLY_COHERENT = 0.05
"""An echo that stays coherent for this share of the dwell gets a second coherent fit."""
_UNORBITAL = 0.1
"""The RMS phase, rad, beyond that of an orbit, which shows that the echo does not follow the centre."""
_STEADY_POWER = 0.1
_LOST = 0.5
"""A fit that ends with less than this share of the energy that was there has lost the echo."""
_FAR_FROM_STEADY = 0.1
"""The share of the echo's energy that a coherent fit clearly leaves, beyond which it is given up."""
_SUSPECT = 1e-3
"""A phase residual that is less likely than this suggests a local maximum."""
_FADING = Flag(
    "fading: the echo's strength changes although it keeps its place in the beam; if the body turns, the "
    "rate and its derivatives are those of its bright parts and their sigmas are too small: state [tumbling]"
)


@dataclass(frozen=True, eq=False)
class EchoFit:
    """A measurement, and how well it explains the samples."""

    measurement: Measurement
    """The range derivatives and the direction, with the inverse Fisher matrix as their covariance."""
    snr: float
    """The estimated E/N0 of the dwell, as a ratio."""
    track: Track
    """The fitted range history. Call it with reception times from the epoch, s, to get ranges, m."""
    residuals: Residuals
    """What the fit leaves of the phase, and the tests that it fails."""
    amplitude: Array
    """The fitted echo's complex amplitude, [channel, pulse], in the units of the samples."""
    pulse_amplitude: Array
    """The same from each pulse by itself, [channel, pulse], in the units of the samples."""
    coherence_time: float | None = None
    """For how long the echo stays coherent, s; or None if it does so throughout the dwell."""

    @property
    def snr_db(self) -> float:
        """The estimated E/N0 of the dwell, dB."""
        return 10 * math.log10(self.snr)


class Maximum(NamedTuple):
    """A coherent fit whose residuals have not been tested yet."""

    fit: Maximiser
    expected: Array
    """The range derivatives that the measurement implies, [term] m/sᵏ."""
    unmeasured: tuple[Flag, ...]
    resolved: bool
    """Whether the Doppler ambiguity is beyond doubt."""
    first_snr: float
    """The E/N0 on the track from which it started."""


@dataclass(frozen=True)
class Refiner:
    """What the estimator knows of a dwell beyond its samples."""

    extrapolate: Extrapolator | None = None
    """Over a dwell the line of sight curves, too little to estimate and too much to ignore. This supplies
    that curve, and the range terms that decide the order. Without it they are the beam's and the first
    track's."""
    phase_variance: float = 0.0
    """Of the phase noise that is expected and that no polynomial follows, rad²."""
    bearing: Bearing | None = None
    """Where the echo is expected; by default in the beam."""
    spin: tuple[float, float] | None = None
    """If the target is known to turn: the sigma of its echo's path about its centre, m, and its period, s."""
    is_orbital: Callable[[Measurement], bool] | None = None
    """Whether an orbit explains a measurement. The scatterers of a body that turns slowly leave a smooth
    phase, and show only in that it is no orbit's and in that the echo fades."""

    def refine(
        self,
        cells: Cells,
        echoes: Echoes | None = None,
        order: int | None = None,
        rate_limits: tuple[float, float] = (-math.inf, math.inf),
    ) -> EchoFit:
        """Maximise the likelihood, starting from the cells' track and the bearing.

        With the `echoes` that the cells came from, new cells are made when the estimate moves away from
        these. With no `order`, it is the lowest that leaves no bias to speak of. A Doppler ambiguity whose
        rate is outside `rate_limits`, m/s, needs a clear lead. An echo that no coherent fit explains is
        measured in pieces, if that does.
        """
        coherent = self._coherent(cells, echoes, order, rate_limits)
        if coherent.residuals.keeps_phase or (
            order and any(flag.kind == "truncated" for flag in coherent.measurement.flags)
        ):
            return coherent
        in_pieces = self.refine_in_pieces(cells, echoes, order, rate_limits)
        if in_pieces is None or in_pieces.residuals.misfits:
            return coherent
        return self.coherent_or(in_pieces, cells, echoes, order, rate_limits)

    def coherent_or(
        self,
        in_pieces: EchoFit,
        cells: Cells,
        echoes: Echoes | None,
        order: int | None,
        rate_limits: tuple[float, float],
    ) -> EchoFit:
        """Try a coherent fit from the track of one in pieces, since the search may only have missed it."""
        if (in_pieces.coherence_time or 0) > _NEARLY_COHERENT * cells.schedule.duration:
            again = self._coherent(
                extract_cells(echoes, in_pieces.track) if echoes else cells, echoes, order, rate_limits
            )
            return again if again.residuals.keeps_phase and again.snr > _LOST * in_pieces.snr else in_pieces
        return in_pieces

    def refine_in_pieces(
        self, cells: Cells, echoes: Echoes | None, order: int | None, rate_limits: tuple[float, float]
    ) -> EchoFit | None:
        """Measure an echo that is not coherent over the dwell. Give None if there is none on the track."""
        try:
            return self._in_pieces(cells, echoes, order, rate_limits)
        except EchoLostError:
            return None

    def _in_pieces(
        self, cells: Cells, echoes: Echoes | None, order: int | None, rate_limits: tuple[float, float]
    ) -> EchoFit:
        fit = IncoherentFit(cells, echoes, self._bearing(cells))
        unmeasured = unmeasured_flags(
            cells.waveform.wavenumber * cells.schedule.channel_offset, cells.schedule.beamwidth
        )
        fit.fit_angles()
        fit.converge(LOWEST_ORDER)
        angles, expected = fit.fit_angles(), cells.track.derivatives
        if self.extrapolate is not None and not unmeasured:
            expected, sight = self.extrapolate(fit.measurement(angles, LOWEST_ORDER, [], rate_limits))
            fit.hypothesis = with_curvature(fit.hypothesis, sight)
            fit.converge(LOWEST_ORDER, expected)
            angles = fit.fit_angles()
        wobble, highest = fit.wobble(self.spin), min(HIGHEST_IN_PIECES, len(cells.time) // 4)
        if self.phase_variance > _UNORBITAL**2 and not self.spin and fit.modulation.contrast < _STEADY_POWER:
            wobble = []  # the oscillators explain the spread
        order = min(order, highest) if order else fit.needed_order(expected, wobble, highest)
        fit.converge(order)
        measurement = fit.measurement(angles, order, wobble, rate_limits)
        words = () if fit.explains_the_samples else (NOT_A_POINT,)
        flags = (
            *measurement.flags,
            *unmeasured,
            *_misfit_flags(words),
            *truncation_flags(measurement, expected),
        )
        residuals = examine_residuals(
            fit.cells, evaluate(fit.cells, replace(fit.hypothesis, track=fit.track)), order
        )
        amplitude = fit.amplitudes()
        return EchoFit(
            replace(measurement, flags=flags),
            fit.modulation.snr,
            fit.track,
            replace(residuals, misfits=words),
            amplitude,
            amplitude,
            fit.coherence_time,
        )

    def _bearing(self, cells: Cells) -> Bearing:
        return self.bearing or beam_bearing(cells.schedule, cells.waveform.wavelength)

    def _coherent(
        self, cells: Cells, echoes: Echoes | None, order: int | None, rate_limits: tuple[float, float]
    ) -> EchoFit:
        found = self.maximum(cells, echoes, order, rate_limits)
        (measurement, residuals), fit = self.tested(found, order), found.fit
        return EchoFit(
            measurement, fit.snr, fit.best.hypothesis.track, residuals, *amplitudes(fit.cells, fit.best)
        )

    def maximum(
        self, cells: Cells, echoes: Echoes | None, order: int | None, rate_limits: tuple[float, float]
    ) -> Maximum:
        """Take the first half of a coherent fit: to the best lobe, ambiguity and order."""
        highest = highest_order(cells)
        if order is not None and not LOWEST_ORDER <= order <= highest:
            raise InputError(
                f"the order must be from {LOWEST_ORDER} to {highest} for this dwell, not {order}"
            )
        fit = Maximiser(cells, echoes, rate_limits, self.phase_variance, self._bearing(cells))
        unmeasured = unmeasured_flags(fit.positions, cells.schedule.beamwidth)
        expected = cells.track.derivatives
        fit.move_to_best_lobe()
        first_snr = fit.snr
        fit.maximise(min(fit.needed_order(expected), highest))
        resolved = fit.resolve_ambiguity()
        if fit.resolve_accel_ambiguity():
            resolved = fit.resolve_ambiguity()
        fit.follow_amplitude()
        if self.extrapolate is not None and not unmeasured:
            expected, sight = self.extrapolate(fit.measurement())
            fit.take_curvature(sight)
        fit.maximise(order or min(fit.needed_order(expected), highest))
        return Maximum(fit, expected, unmeasured, resolved, first_snr)

    def tested(self, found: Maximum, order: int | None) -> tuple[Measurement, Residuals]:
        """Test the residuals of a maximum, look further if they call for it, and flag what is left."""
        (fit, expected, unmeasured, resolved, first_snr), residuals = found, found.fit.residuals()
        highest = highest_order(fit.cells)
        orbital = self.extrapolate is not None and not self.phase_variance
        if orbital and not residuals.keeps_phase and fit.unexplained() > _FAR_FROM_STEADY:
            order = fit.order  # the fit in pieces comes next, so no effort is spent on this one
        suspect = residuals.phase_chance < _SUSPECT or np.ptp(fit.best.hypothesis.weights)
        if order is None and self.extrapolate is not None and suspect and fit.restart(expected):
            resolved, residuals = fit.resolve_ambiguity(), fit.residuals()
        if order is None and not residuals.phase_fits:
            usual = fit.order
            residuals = fit.raise_order(highest) or residuals
            if orbital and fit.order > usual and fit.phase_beyond(usual, expected) > _UNORBITAL:
                residuals = replace(residuals, misfits=(*residuals.misfits, NO_ORBIT))

        if fit.move_to_best_lobe():
            fit.maximise(fit.order)
            residuals = fit.residuals()

        measurement, track = with_lobes(fit.measurement(), *fit.lobes()), fit.best.hypothesis.track
        if not resolved:
            shift = to_derivatives(track.half_span) @ fit.likelihood.ambiguity
            measurement = with_ambiguity(measurement, shift, *fit.ambiguity_odds())
        fades = residuals.keeps_phase and fit.fades()
        turns = fades and (self.spin or (self.is_orbital and not self.is_orbital(measurement)))
        if turns or fit.snr < _LOST * first_snr:
            residuals = replace(residuals, misfits=(*residuals.misfits, NO_ORBIT))
        doubts = _misfit_flags(residuals.misfits) or ([_FADING] if fades else [])
        flags = (*measurement.flags, *unmeasured, *doubts, *truncation_flags(measurement, expected))
        return replace(measurement, flags=flags), residuals


def highest_order(cells: Cells) -> int:
    """Give the highest order of a polynomial that so many pulses allow."""
    return min(HIGHEST_ORDER, len(cells.time) // 4)


def _misfit_flags(misfits: tuple[str, ...]) -> list[Flag]:
    return [Flag(f"misfit: {words}, so the sigmas are too small") for words in misfits]
