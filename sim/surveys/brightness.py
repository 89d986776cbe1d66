"""How bright an object is on one pass, and what a sensor makes of that."""

import math

import numpy as np

from stations.antenna import separation
from stations.arrays import Array, unit_vectors

_SUN_MAGNITUDE, _ALBEDO = -26.74, 0.175


def pass_decibels(tracklets: Array, sigma: float, rng: np.random.Generator) -> Array:
    """Draw by how much each tracklet's object is brighter than its median, and give that for each point, dB.

    `tracklets` numbers each point's tracklet, [point]. The draws are Gaussian, of this `sigma`, dB.
    """
    return rng.normal(0, sigma, tracklets.max() + 1)[tracklets]


def estimated_snr(snr: Array, normals: Array, fading_variance: float = 0.0, pieces: float = 1.0) -> Array:
    """Give a processor's unbiased estimates of some true E/N0, each [point] as a ratio.

    `normals`, [point], is the noise along the echo in its sigmas. A coherent estimate has a variance of
    2 E/N0 + 1. One that adds the powers of several `pieces` has 2 E/N0 + `pieces`, and also that of the mean
    of their fades, which each have a relative `fading_variance`. The square root is taken as Gaussian.
    """
    mean = snr + pieces
    spread = (2 * snr + pieces + fading_variance * snr**2 / pieces) / (4 * mean)
    return np.asarray((np.sqrt(mean - spread) + np.sqrt(spread) * normals) ** 2 - pieces)


def sphere_magnitudes(diameters: Array, sight: Array, to_sun: Array) -> Array:
    """Give the apparent magnitudes, [point], of matt spheres of these diameters, [point] m.

    `sight` runs from the observer to each, and `to_sun` from each towards the Sun, both [point, 3] m.
    """
    phase = separation(-unit_vectors(sight), unit_vectors(to_sun))
    lambert = 2 / (3 * math.pi) * (np.sin(phase) + (math.pi - phase) * np.cos(phase))
    reflected = _ALBEDO * (diameters / 2) ** 2 * np.maximum(lambert, 1e-12) / np.vecdot(sight, sight)
    return np.asarray(_SUN_MAGNITUDE - 2.5 * np.log10(reflected))
