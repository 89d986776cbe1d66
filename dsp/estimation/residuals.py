"""What a fit leaves in the cells: the echo's changing brightness, and signs that the model is wrong."""

from dataclasses import dataclass

import numpy as np
from scipy.special import chdtrc, chdtri

from dsp.estimation.cells import Cells
from dsp.estimation.likelihood import Point
from stations.arrays import Array

_STRETCHES = 32
_MISFIT_PROBABILITY = 1e-7
_HARMLESS = 0.02
"""The share of the echo's energy that a misfit of amplitude may hold. It does not move the phase."""
MOST_ROUGHNESS, _ROUGHNESS_MARGIN = 0.2, 4.0
"""Phase noise of more than 0.2 rad² is a loss of coherence, expected or not."""
_AMPLITUDE_TERMS = 9
_TERM_PENALTY = 16.0


@dataclass(frozen=True, eq=False)
class Residuals:
    """The fit's residuals, with the dwell cut into stretches so that each has a usable SNR."""

    time: Array
    """[stretch] s."""
    phase: Array
    """[stretch] rad."""
    sigma: Array
    """Of the phase, from the noise alone, [stretch] rad."""
    phase_chance: float
    """That noise alone leaves a phase this far from the polynomial."""
    phase_fits: bool
    """Whether the range polynomial follows the phase."""
    misfits: tuple[str, ...]
    """Each thing that is wrong, in words."""


def brightness(cells: Cells, point: Point) -> Array:
    """The relative amplitude of each pulse: one throughout, unless the data clearly show a smooth change."""
    root = np.sqrt(cells.channels * cells.moments[0])
    in_phase = (
        point.projection.plain.sum(axis=0) * abs(point.amplitude) / point.amplitude
    ).real / np.maximum(root, 1)
    shapes = cells.basis[:, : min(_AMPLITUDE_TERMS, len(root) // 4)]
    gram = shapes.T * root**2 @ shapes
    lower = np.linalg.cholesky(gram + 1e-12 * gram[0, 0] * np.eye(len(gram)))
    parts = np.linalg.solve(lower, shapes.T @ (root * in_phase))
    terms = 1 + int(np.argmax(np.cumsum(2 * parts**2 / point.projection.noise - _TERM_PENALTY)))
    if terms == 1:
        return np.ones(len(root))
    weights = np.maximum(shapes[:, :terms] @ np.linalg.solve(lower[:terms, :terms].T, parts[:terms]), 0)
    return weights / weights.max()


def examine(cells: Cells, point: Point, order: int, roughness: float = 0.0) -> Residuals:
    """Test the residuals along the dwell, across the channels, from pulse to pulse and along the pulse.

    `roughness` is the mean square of the phase noise that is expected, rad².
    """
    rough = min(_ROUGHNESS_MARGIN * roughness, MOST_ROUGHNESS)
    count, channels, snr = cells.moments[0], cells.channels, point.snr
    weights = point.guess.weights
    amplitude = abs(point.amplitude)
    noise = point.projection.noise
    left = point.projection.plain * (amplitude / point.amplitude) - amplitude * weights * count

    edges = np.linspace(0, len(count), min(_STRETCHES, len(count)) + 1).astype(int)[:-1]
    share = np.add.reduceat(weights**2 * count, edges)
    lit = share > 1e-3 * share.max()
    share = share[lit]
    stretches = np.add.reduceat(left * weights, edges, axis=1)[:, lit] / np.sqrt(share * noise / 2)
    common = stretches.sum(axis=0) / np.sqrt(channels)
    between = stretches - stretches.mean(axis=0)
    each_pulse = 2 * np.abs(left.sum(axis=0)) ** 2 / (channels * noise * np.maximum(count, 1))

    def too_large(chi_square: float, freedom: int, harmless: float = 0.0) -> bool:
        return bool(chi_square > chdtri(max(freedom, 1), _MISFIT_PROBABILITY) * 1.1 + 2 * harmless * snr)

    tests = {
        "the phase does not follow the range polynomial": too_large(
            np.sum(common.imag**2), len(common) - order, rough
        ),
        "the channels do not agree on one direction": too_large(
            np.sum(between.imag**2), (channels - 1) * len(common) - 4
        ),
        "coherence is lost from pulse to pulse": too_large(
            each_pulse.sum(), 2 * int(np.count_nonzero(count)), _HARMLESS + rough
        ),
        "the compressed pulse is not that of one point target on this track": too_large(
            *_shape_misfit(cells, point), _HARMLESS
        ),
    }
    sigma = np.sqrt(noise / (2 * channels * share)) / amplitude
    return Residuals(
        (np.add.reduceat(cells.time, edges) / np.diff(edges, append=len(count)))[lit],
        np.angle(1 + common * sigma),
        sigma,
        float(chdtrc(max(len(common) - order, 1), np.sum(common.imag**2))),
        not next(iter(tests.values())),
        tuple(words for words, failed in tests.items() if failed),
    )


def _shape_misfit(cells: Cells, point: Point) -> tuple[float, int]:
    """The chi-square, and its freedom, of the pulse's shape in each quarter of the dwell.

    A sidelobe or a wrong fold is coherent too, but its energy lies in other cells than the track's.
    """
    weights = point.guess.weights
    quarters = weights * (np.arange(len(weights)) * 4 // len(weights) == np.arange(4)[:, None])
    samples = cells.channels * (quarters * weights) @ cells.counts
    left = cells.pulse_shape(point.projection, quarters) - point.amplitude * samples
    lit = samples > 0
    return 2 * float(np.sum(np.abs(left[lit]) ** 2 / samples[lit])) / point.projection.noise, 2 * int(
        lit.sum()
    )
