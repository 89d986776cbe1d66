"""What a fit leaves in the cells: the echo's changing amplitude, and signs that the model is wrong."""

from dataclasses import dataclass
from functools import cache

import numpy as np
from scipy.special import chdtrc, chdtri

from dsp.estimation.cells import Cells
from dsp.estimation.likelihood import Evaluation
from stations.arrays import Array
from stations.indices import ANGULAR_TERMS

MOST_PHASE_VARIANCE = 0.2
"""Phase noise of more than this, rad², is a loss of coherence, whether it is expected or not."""
NOT_A_POINT = "the compressed pulse is not that of one point target on this track"
NO_ORBIT = "the phase follows no orbit"
_OFF_POLYNOMIAL = "the phase does not follow the range polynomial"
_UNSTEADY = "coherence is lost from pulse to pulse"
_PHASE_MARGIN = 4.0
"""How many times its expected variance one dwell's phase noise may have."""
_SEGMENTS = 32
_MISFIT_PROBABILITY = 1e-7
_HARMLESS = 0.02
"""The share of the echo's energy that a misfit of amplitude may hold. It does not move the phase."""
_TERM_PENALTY = 16.0
"""By how much a term of the amplitude's polynomial must lower the chi-square."""


@dataclass(frozen=True, eq=False)
class Residuals:
    """The fit's residuals, with the dwell cut into segments so that each has a usable SNR."""

    time: Array
    """[segment] s."""
    phase: Array
    """[segment] rad."""
    sigma: Array
    """Of the phase, from the noise alone, [segment] rad."""
    phase_chance: float
    """The probability that noise alone leaves a phase this far from the polynomial."""
    phase_fits: bool
    """Whether the range polynomial follows the phase."""
    misfits: tuple[str, ...]
    """Each thing that is wrong, in words."""

    @property
    def keeps_phase(self) -> bool:
        """Whether the echo is as coherent as the fit takes it to be."""
        return {NO_ORBIT, _OFF_POLYNOMIAL, _UNSTEADY}.isdisjoint(self.misfits)


def amplitude_history(cells: Cells, best: Evaluation) -> Array:
    """Give each pulse's relative amplitude, [pulse]. It is one throughout, unless it clearly changes.

    The change is a polynomial, of the order that maximises the likelihood less a penalty for each term.
    """
    in_phase = (best.projection.prompt.sum(axis=0) * (abs(best.amplitude) / best.amplitude)).real
    shapes, lower, to_orthonormal = cells.amplitude_basis
    orthonormal = to_orthonormal @ in_phase
    terms = 1 + int(np.argmax(np.cumsum(2 * orthonormal**2 / best.projection.noise - _TERM_PENALTY)))
    if terms == 1:
        return np.ones(len(in_phase))
    coefficients = np.linalg.solve(lower[:terms, :terms].T, orthonormal[:terms])
    weights = np.maximum(shapes[:, :terms] @ coefficients, 0)
    return weights / weights.max()


def examine_residuals(cells: Cells, best: Evaluation, order: int, phase_variance: float = 0.0) -> Residuals:
    """Test by chi-square along the dwell, between channels, from pulse to pulse, and across the band.

    `phase_variance` is that of the phase noise which is expected, rad².
    """
    allowed_variance = min(_PHASE_MARGIN * phase_variance, MOST_PHASE_VARIANCE)
    energy, channels, weights = cells.moments.energy, cells.channels, best.hypothesis.weights
    amplitude, noise = abs(best.amplitude), best.projection.noise
    residuals = best.projection.prompt * (amplitude / best.amplitude) - amplitude * weights * energy

    count = min(_SEGMENTS, len(energy))
    bounds = np.arange(count + 1) * len(energy) // count
    edges = bounds[:-1]
    segment_energy = np.add.reduceat(weights**2 * energy, edges)
    heard = segment_energy > 1e-3 * segment_energy.max()
    segment_energy = segment_energy[heard]
    segments = np.add.reduceat(residuals * weights, edges, axis=1)[:, heard] / np.sqrt(
        segment_energy * noise / 2
    )
    common = segments.sum(axis=0) / np.sqrt(channels)
    differential = segments - segments.mean(axis=0)
    by_pulse = 2 * np.abs(residuals.sum(axis=0)) ** 2 / (channels * noise * np.maximum(energy, 1))

    def fails(chi_square: float, freedom: int, harmless: float = 0.0) -> bool:
        return bool(chi_square > _limit(freedom) + 2 * harmless * best.snr)

    phase_chi_square, phase_freedom = np.sum(common.imag**2), len(common) - order
    phase_fails = fails(phase_chi_square, phase_freedom, allowed_variance)
    tests = {
        _OFF_POLYNOMIAL: phase_fails,
        "the channels do not agree on one direction": fails(
            np.sum(differential.imag**2),
            (channels - 1) * len(common) - min(2 * (channels - 1), ANGULAR_TERMS),
        ),
        _UNSTEADY: fails(by_pulse.sum(), 2 * int(np.count_nonzero(energy)), _HARMLESS + allowed_variance),
        NOT_A_POINT: fails(*_spectrum_misfit(cells, best), _HARMLESS),
    }
    sigma = np.sqrt(noise / (2 * channels * segment_energy)) / amplitude
    return Residuals(
        (np.add.reduceat(cells.time, edges) / (bounds[1:] - edges))[heard],
        np.angle(1 + common * sigma),
        sigma,
        float(chdtrc(max(phase_freedom, 1), phase_chi_square)),
        not phase_fails,
        tuple(words for words, failed in tests.items() if failed),
    )


@cache
def _limit(freedom: int) -> float:
    """Give the chi-square above which a test with so many degrees of freedom fails."""
    return 1.1 * float(chdtri(max(freedom, 1), _MISFIT_PROBABILITY))


def _spectrum_misfit(cells: Cells, best: Evaluation) -> tuple[float, int]:
    """Give the chi-square, and its degrees of freedom, of the pulse's spectrum in each quarter of the dwell.

    A sidelobe or a wrong Doppler ambiguity is coherent too, but its energy lies in other range cells.
    """
    weights = best.hypothesis.weights
    quarters = np.arange(len(weights)) * 4 // len(weights)
    energies = (cells.channels * weights**2 * (quarters == np.arange(4)[:, None])) @ cells.energies
    residuals = cells.spectrum(best.projection, weights, quarters) - best.amplitude * energies
    heard = energies > 0
    chi_square = 2 * float(np.sum(np.abs(residuals[heard]) ** 2 / energies[heard])) / best.projection.noise
    return chi_square, 2 * int(heard.sum())
