"""Many objects that share the size, the shape and the inclination of a paper's orbit."""

import math

import numpy as np

from orbit import MeanElements
from stations import EARTH_MU, Epoch

EPOCH = Epoch.parse("2020-01-01T00:00:00Z")
"""The papers give none."""


def copies_of(
    orbit: tuple[float, float, float], count: int, rng: np.random.Generator
) -> tuple[MeanElements, ...]:
    """Copies of an orbit's a, e and i, m and rad, numbered from 1, at random nodes, perigees and anomalies.

    They have no drag.
    """
    axis, eccentricity, inclination = orbit
    return tuple(
        MeanElements(number, EPOCH, math.sqrt(EARTH_MU / axis**3), eccentricity, inclination, *angles)
        for number, angles in enumerate(rng.uniform(0, math.tau, (count, 3)).tolist(), 1)
    )
