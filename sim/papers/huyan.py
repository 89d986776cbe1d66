"""The orbit of Huyan et al. (2022), Table 2."""

import math

import numpy as np

from orbit import MeanElements
from stations import EARTH_MU, Epoch

EPOCH = Epoch.parse("2020-01-01T00:00:00Z")
"""The paper gives none."""
_AXIS, _ECCENTRICITY, _INCLINATION = 6_878_137.0, 0.001, math.radians(60)


def draw_objects(count: int, rng: np.random.Generator) -> tuple[MeanElements, ...]:
    """Copies of the orbit with no drag, numbered from 1, at random nodes, perigees and anomalies."""
    motion = math.sqrt(EARTH_MU / _AXIS**3)
    return tuple(
        MeanElements(number, EPOCH, motion, _ECCENTRICITY, _INCLINATION, *angles)
        for number, angles in enumerate(rng.uniform(0, math.tau, (count, 3)).tolist(), 1)
    )
