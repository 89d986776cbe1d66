"""What makes a survey's data untidy: losses, outliers, biases and false tracklets."""

import math
from collections.abc import Mapping
from dataclasses import dataclass, field, replace

import numpy as np
from scipy.spatial.transform import Rotation

from orbit.measurements.tracklets import OBSERVER
from sim.surveys.sensors import Readings
from stations.arrays import Array
from stations.sky import celestial_direction, ra_dec

_OUTLIER_DECADES = 1, 2
"""An outlier's error is log-uniform from 10 to 100 sigma."""
_FALSE_ROTATIONS = math.radians(0.3), math.radians(1.5)
"""The least and the greatest angle about the pole between a false optical tracklet and its original."""


@dataclass(frozen=True)
class Faults:
    """The faults of a survey's sensors. By default there are none."""

    missed_points: float = 0.0
    """The probability that a point is lost."""
    missed_tracklets: float = 0.0
    """The probability that a tracklet is lost."""
    false_tracklets: float = 0.0
    """The mean number of false tracklets for each true one."""
    outliers: float = 0.0
    """The probability that a point is an outlier."""
    biases: Mapping[str, float] = field(default_factory=dict)
    """What is added to each quantity, in SI units and radians."""
    time_bias: float = 0.0
    """What is added to every time tag, s."""

    def apply(
        self, readings: Readings, rng: np.random.Generator
    ) -> tuple[dict[str, Array], dict[str, Array]]:
        """Add outliers and biases, and give the columns of the tracklets and those of their truth.

        The truth has each noise-free value, and marks the outliers in `stray`.
        """
        shape = readings.truth.shape
        is_outlier = rng.random(len(readings.truth)) < self.outliers
        gross = 10 ** rng.uniform(*_OUTLIER_DECADES, shape) * rng.choice([-1, 1], shape)
        values = readings.truth + readings.error + np.where(is_outlier[:, None], gross, 0) * readings.sigma
        columns, truth = {}, {"stray": is_outlier}
        for index, name in enumerate(readings.quantities):
            if not np.isnan(readings.sigma[0, index]):
                biased = values[:, index] + self.biases.get(name, 0.0)
                columns[name] = biased % math.tau if name in ("azimuth", "ra") else biased
                columns[f"sigma_{name}"] = readings.sigma[:, index]
                truth[name] = readings.truth[:, index]
        return columns | readings.extras, truth


def falsified(copies: Readings, counts: Array, pole: Array, rng: np.random.Generator) -> Readings:
    """Give copies of true tracklets, of `counts` points each, noise of their own.

    A telescope's are also rotated about the `pole`, a GCRS unit vector. A radar's are moved in time instead,
    which a telescope's cannot be, since at another time of day it might see nothing.
    """
    truth = copies.truth
    if copies.distance is not None:
        observer = np.column_stack([copies.extras[name] for name in OBSERVER])
        target = observer + copies.distance[:, None] * celestial_direction(*truth.T)
        angles = rng.uniform(*_FALSE_ROTATIONS, len(counts)) * rng.choice([-1, 1], len(counts))
        rotation = Rotation.from_rotvec(np.repeat(angles, counts)[:, None] * pole)
        truth = np.column_stack(ra_dec(rotation.apply(target) - observer))
    return replace(copies, truth=truth, error=copies.sigma * rng.standard_normal(truth.shape))
