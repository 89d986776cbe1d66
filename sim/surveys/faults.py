"""What makes a survey's data untidy: losses, outliers, biases and false tracklets."""

import math
from collections.abc import Mapping
from dataclasses import dataclass, field

import numpy as np

from sim.surveys.sensors import Readings
from stations.arrays import Array

_OUTLIER_DECADES = 1, 2
"""An outlier's error is log-uniform from 10 to 100 sigma."""
_ANGLES = slice(-2, None)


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

        The truth has each noise-free value, and marks the outliers in `stray`. The angles' sigmas are
        those of the angles that are published, or they would betray the biases and the outliers.
        """
        shape = readings.truth.shape
        is_outlier = rng.random(len(readings.truth)) < self.outliers
        gross = 10 ** rng.uniform(*_OUTLIER_DECADES, shape) * rng.choice([-1, 1], shape)
        values = readings.truth + readings.error + np.where(is_outlier[:, None], gross, 0) * readings.sigma
        values += [self.biases.get(name, 0.0) for name in readings.quantities]
        sigma = readings.sigma.copy()
        if readings.angle_sigmas:
            sigma[:, _ANGLES] = readings.angle_sigmas(values[:, _ANGLES])
        columns, truth = {}, {"stray": is_outlier}
        for index, name in enumerate(readings.quantities):
            if not np.isnan(sigma[0, index]):
                columns[name] = values[:, index] % math.tau if name in ("azimuth", "ra") else values[:, index]
                columns[f"sigma_{name}"] = sigma[:, index]
                truth[name] = readings.truth[:, index]
        return columns | readings.extras, truth | readings.true_extras
