"""What a layout of channels can tell of a direction, and the beams that a search must form with it."""

import math
from dataclasses import dataclass
from functools import cache

import numpy as np

from dsp.waveforms.schedule import Schedule
from stations.arrays import Array

ASSUMED_BEAMWIDTH = math.radians(10)
"""Of a receiver that does not state its beam, and whose channels do not tell it."""
SIGMA_OF_WIDTH = 1 / math.sqrt(8 * math.log(2))
"""A beam's power pattern, taken as the distribution of the target, has this sigma over its width."""
_LEAST_PHASE = 0.02
"""Channels measure no angle if a move across the beam spreads their phases by less than this, rad."""
_BEAM_POWER = 0.45
"""The least share of the power that some beam must keep. Four quadrants keep 0.5 at the half-power edge."""
_MOST_BEAMS = 16
_EVEN = 1.2
"""Each part of a filled aperture has a neighbour within this many times the least spacing."""
_CUE_REACH, _CUE_SEARCH = 6.0, 3.0
"""To how many of a cue's sigmas lobes are weighed, and beams are formed."""
_WIDTHS_HEARD = 2.5
"""How many beamwidths from the axis a cued target may be."""


@dataclass(frozen=True, eq=False)
class Bearing:
    """Where on the sky an echo is expected. It steers the search, and picks among ambiguous angles."""

    directions: Array
    """As unit vectors in east, north and up, [pulse, 3]."""
    sigma: float
    """Of that direction on each axis, rad."""
    reach: float
    """How far from it the target may be, rad."""
    searched: float
    """How far from it the search keeps its sensitivity, rad."""

    @classmethod
    def of_beam(cls, directions: Array, width: float) -> "Bearing":
        """Expect it within a beam of this full width at half power, rad.

        Args:
            directions: The beam's axis, as unit vectors in east, north and up, [pulse, 3].
            width: The full width of the beam at half power, rad.

        Returns:
            The bearing.
        """
        return cls(directions, SIGMA_OF_WIDTH * width, width, width / 2)

    @classmethod
    def of_cue(cls, directions: Array, sigma: float, width: float | None) -> "Bearing":
        """Expect it near a cue.

        Args:
            directions: The cue's, as unit vectors in east, north and up, [pulse, 3].
            sigma: Of the cue's direction on each axis, rad.
            width: The full width of the beam at half power, rad, if it is known.

        Returns:
            The bearing.
        """
        width = width or ASSUMED_BEAMWIDTH
        reach = min(_CUE_REACH * sigma, _WIDTHS_HEARD * width)
        return cls(directions, max(sigma, 1e-9), reach, min(_CUE_SEARCH * sigma, width / 2))


def aperture_axes(positions: Array, beamwidth: float | None) -> tuple[Array, Array]:
    """Give the axes across the beam along which channels measure the angle, and the others, each [axis, 2].

    `positions` are the channels' places times the wavenumber, [channel, 2].
    """
    centred = positions - positions.mean(axis=0)
    variances, axes = np.linalg.eigh(centred.T @ centred / len(centred))
    measured = variances * (beamwidth or ASSUMED_BEAMWIDTH) ** 2 > _LEAST_PHASE**2
    return axes.T[measured], axes.T[~measured]


def beamwidth_of(schedule: Schedule, wavelength: float) -> float:
    """Give the beam's stated width, rad; or else that of an aperture of which the channels are the parts."""
    if schedule.beamwidth:
        return schedule.beamwidth
    if len(aperture_axes(math.tau / wavelength * schedule.channel_offset, None)[1]):
        return ASSUMED_BEAMWIDTH
    return float(wavelength / _distances(np.unique(schedule.channel_offset, axis=0))[:, 1].min() / 2)


def beam_bearing(schedule: Schedule, wavelength: float) -> Bearing:
    """Expect an echo in the beam. Channels that stand apart say nothing of its width, so it may be wide."""
    width = beamwidth_of(schedule, wavelength)
    if not schedule.beamwidth and not _side_by_side(schedule.channel_offset):
        width = max(width, ASSUMED_BEAMWIDTH)
    return Bearing.of_beam(schedule.beam, width)


def _distances(places: Array) -> Array:
    """Give the distances from each of `places` [place, 2] to all, nearest first, [place, place]."""
    return np.sort(np.linalg.norm(places[:, None] - places, axis=2), axis=1)


def _side_by_side(offsets: Array) -> bool:
    """Tell whether channels at `offsets` [channel, 2] could be the like parts of one filled aperture."""
    places = np.unique(offsets, axis=0)
    if len(places) < 2:
        return True
    distances = _distances(places)
    step = distances[:, 1].min()
    return bool(distances[:, 1].max() < _EVEN * step and distances.max() < math.sqrt(2 * len(places)) * step)


def covering_beams(positions: Array, radius: float) -> Array:
    """Give the offsets [beam, 2], rad, of beams of which one keeps most of an echo from anywhere in a disc.

    The first is on its centre. A sparse layout's grating lobes serve too, so few beams are needed.
    """
    beams = [np.zeros(2)]
    if radius * math.sqrt(positions.var(axis=0).sum()) < 0.5:
        return np.array(beams)
    points = radius * _sunflower()
    best = np.zeros(len(points))
    while True:
        best = np.maximum(best, np.abs(np.exp(1j * (points - beams[-1]) @ positions.T).mean(axis=1)) ** 2)
        if best.min() >= _BEAM_POWER or len(beams) == _MOST_BEAMS:
            return np.array(beams)
        beams.append(points[best.argmin()])


def steerings(schedule: Schedule, wavelength: float, bearing: Bearing) -> list[Array | None]:
    """Give the phasors [channel, pulse] of each beam that the search forms. None is the plain sum."""
    positions = math.tau / wavelength * schedule.channel_offset
    centre = np.einsum("nai,ni->an", schedule.beam_axes, bearing.directions)
    phases = [positions @ (centre + beam[:, None]) for beam in covering_beams(positions, bearing.searched)]
    return [
        None if np.ptp(each, axis=0).max() < 0.2 else np.exp(1j * (each - each.mean(axis=0)))
        for each in phases
    ]


@cache
def _sunflower(count: int = 256) -> Array:
    """Give points that fill the unit disc evenly, [point, 2]."""
    index = np.arange(count) + 0.5
    turn = index * math.pi * (3 - math.sqrt(5))
    return np.sqrt(index / count)[:, None] * np.column_stack([np.cos(turn), np.sin(turn)])
