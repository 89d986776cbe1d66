"""The angles that channels leave in doubt: an interferometer's lobes, and any axis that it does not span."""

import math
from dataclasses import replace

import numpy as np
import scipy

from dsp.estimation.doppler_ambiguity import OUTSIDE_PENALTY, is_in_doubt
from dsp.search.aperture import ASSUMED_BEAMWIDTH, Bearing, aperture_axes
from stations import Flag, Measurement
from stations.arrays import Array
from stations.indices import DIRECTION

_GRID_PHASE = 0.4
"""The RMS phase, rad, by which one step of the grid of directions turns the channels."""
_MOST_STEPS = 250
"""Of that grid, each way on each axis."""
_MOST_LOBES = 2000
_ONE_LOBE = 1.2
"""No second lobe lies within this RMS phase of the first, rad."""


def has_lobes(positions: Array, bearing: Bearing) -> bool:
    """Tell whether channels at `positions` [channel, 2], in radians of phase, have more than one in reach."""
    return bearing.reach * math.sqrt(positions.var(axis=0).sum()) > _ONE_LOBE


def lobes(phasors: Array, positions: Array, centre: Array, bearing: Bearing) -> tuple[Array, Array]:
    """Give the directions that fit the channels, [lobe, 2] rad, and their log-odds against the first.

    `phasors` [channel] are in sigmas of their noise, and `centre` [2] is the bearing, both from the direction
    that the lobes are counted from. The bearing's prior has heavy tails, so that it overrules no clear echo.
    """
    axes, _ = aperture_axes(positions, None)
    places = (positions - positions.mean(axis=0)) @ axes.T
    spreads, middle = places.std(axis=0), axes @ centre
    counts = np.minimum(np.ceil(bearing.reach * spreads / _GRID_PHASE).astype(int) + 2, _MOST_STEPS)
    lines = [
        at + np.arange(-n, n + 1) * _GRID_PHASE / s for at, n, s in zip(middle, counts, spreads, strict=True)
    ]
    first, *second = (
        np.exp(-1j * np.outer(line, place)) for line, place in zip(lines, places.T, strict=True)
    )
    power = np.abs(first * phasors @ second[0].T if second else first @ phasors) ** 2
    peaks = np.argwhere((power == scipy.ndimage.maximum_filter(power, 3)) & (power >= 0.5 * power.max()))
    points = np.column_stack([line[index] for line, index in zip(lines, peaks.T, strict=True)])
    points = points[np.argsort(np.linalg.norm(points - middle, axis=1))[:_MOST_LOBES]]
    for _ in range(5):
        turned = phasors * np.exp(-1j * points @ places.T)
        points = (
            points + (turned / turned.mean(axis=1, keepdims=True)).imag @ places / len(places) / spreads**2
        )
    _, distinct = np.unique(np.round((points - points[0]) * spreads / _GRID_PHASE), axis=0, return_index=True)
    points = points[distinct]
    distances = np.linalg.norm(points - middle, axis=1)
    log_odds = np.abs(np.exp(-1j * points @ places.T) @ phasors) ** 2 / len(places)
    log_odds -= OUTSIDE_PENALTY * np.log1p((distances / bearing.sigma) ** 2 / 2 / OUTSIDE_PENALTY)
    log_odds[distances > max(bearing.reach, distances.min())] = -np.inf
    order = np.argsort(-log_odds)
    return points[order] @ axes, log_odds[order] - log_odds.max()


def with_lobes(measurement: Measurement, offsets: Array, log_odds: Array) -> Measurement:
    """Flag a measurement on the first of some `lobes`, and widen its angles, if another is about as good."""
    if len(offsets) < 2 or not is_in_doubt(log_odds[1]):
        return measurement
    chances, offsets = np.exp(log_odds) / np.exp(log_odds).sum(), offsets - offsets[0]
    covariance = measurement.covariance.copy()
    covariance[DIRECTION, DIRECTION] += offsets.T * chances @ offsets
    flag = Flag(
        f"ambiguous: the angles repeat every {math.degrees(np.linalg.norm(offsets[1])):.2g}°, and another "
        f"lobe may be the right one (a chance of {1 - chances[0]:.1%}), so their sigmas are "
        "widened; a better cue, or channels at more spacings, would settle it"
    )
    return replace(measurement, covariance=covariance, flags=(*measurement.flags, flag))


def unmeasured_flags(positions: Array, beamwidth: float | None) -> tuple[Flag, ...]:
    """Give a flag if the channels measure one angle or none."""
    if not (count := len(aperture_axes(positions, beamwidth)[1])):
        return ()
    what = "no angle, so the direction" if count == 2 else "one angle, so the other"
    width = f"{math.degrees(beamwidth or ASSUMED_BEAMWIDTH):.3g}°"
    source = width if beamwidth else f"taken as {width} for want of beamwidth_deg"
    return (
        Flag(f"unmeasured: the channels measure {what} is the beam's, with a sigma from its width, {source}"),
    )
