"""What a radar reports from one dwell. It lives here because `dsp` makes it and `orbit` uses it."""

import math
from dataclasses import dataclass, field, replace

import numpy as np

from stations.arrays import Array
from stations.flags import Flag
from stations.sky import azimuth_elevation, direction, tangent_axes

_UNIFORM_AZIMUTH_SIGMA = math.pi / math.sqrt(3)


@dataclass(frozen=True, eq=False, repr=False)
class Measurement:
    """Range, its derivatives and the direction of arrival at one epoch, with their joint covariance."""

    range_derivatives: Array
    """Range, rate, acceleration, jerk and so on, [order + 1] m/sᵏ."""
    azimuth: float
    elevation: float
    angular_velocity: Array
    """The direction's rate on the sky, towards rising azimuth and rising elevation, [2] rad/s."""
    covariance: Array
    """Of the range derivatives, the direction and the angular velocity, [order + 5, order + 5].

    The direction's two errors are arcs on the sky, along the axes of `angular_velocity`. The first is
    the azimuth error times cos(elevation), so the matrix stays regular at the zenith.
    """
    leakage: Array | None = None
    """How much of each derivative above `order` leaks into those estimated, [order + 1, any]."""
    flags: tuple[Flag, ...] = ()
    """Reasons for doubt, each as "kind: explanation"."""
    systematics: dict[str, Array] = field(default_factory=dict)
    """One sigma of each named error that is in `covariance` and is not noise. Other dwells may share it."""

    def __post_init__(self) -> None:
        object.__setattr__(self, "flags", tuple(map(Flag, self.flags)))

    def moved(self, change: Array) -> "Measurement":
        """Plus a change [order + 5] in the layout of `covariance`."""
        axes = tangent_axes(self.azimuth, self.elevation)
        azimuth, elevation = azimuth_elevation(direction(self.azimuth, self.elevation) + change[-4:-2] @ axes)
        return replace(
            self,
            range_derivatives=self.range_derivatives + change[:-4],
            azimuth=float(azimuth),
            elevation=float(elevation),
            angular_velocity=tangent_axes(azimuth, elevation)
            @ ((self.angular_velocity + change[-2:]) @ axes),
        )

    def widened(self, systematics: dict[str, Array]) -> "Measurement":
        """With more systematic errors in its covariance."""
        covariance = self.covariance + self._square(systematics)
        return replace(self, covariance=covariance, systematics=self.systematics | systematics)

    def _square(self, systematics: dict[str, Array]) -> Array:
        vectors = np.reshape(list(systematics.values()), (-1, len(self.covariance)))
        return vectors.T @ vectors

    @property
    def noise_covariance(self) -> Array:
        """`covariance` without the systematic errors."""
        return self.covariance - self._square(self.systematics)

    @property
    def order(self) -> int:
        """The order of the range polynomial."""
        return len(self.range_derivatives) - 1

    @property
    def values(self) -> Array:
        """The six measurements: range, rate, acceleration, jerk, azimuth and elevation."""
        return np.array([*self.range_derivatives[:4], self.azimuth, self.elevation])

    @property
    def values_covariance(self) -> Array:
        """The covariance of `values`, [6, 6]. At the zenith the azimuth's is that of a uniform angle."""
        rows = [0, 1, 2, 3, self.order + 1, self.order + 2]
        covariance = self.covariance[np.ix_(rows, rows)]
        level = max(math.cos(self.elevation), math.sqrt(covariance[4, 4]) / _UNIFORM_AZIMUTH_SIGMA)
        scale = np.array([1, 1, 1, 1, 1 / level, 1])
        return covariance * np.outer(scale, scale)

    @property
    def sigma(self) -> Array:
        """The standard deviations of `values`."""
        return np.sqrt(np.diag(self.values_covariance))

    def error(self, true_values: Array) -> Array:
        """`values` minus the six true ones, with the azimuth taken the short way round."""
        error = self.values - true_values
        error[4] = math.remainder(error[4], 2 * math.pi)
        return error

    def __repr__(self) -> str:
        distance, rate, accel, jerk = self.range_derivatives[:4]
        return (
            f"<Measurement {distance:.2f} m, {rate:.4f} m/s, {accel:.5f} m/s², {jerk:.5f} m/s³, "
            f"azimuth {math.degrees(self.azimuth):.3f}°, elevation {math.degrees(self.elevation):.3f}°, "
            f"order {self.order}, {len(self.flags)} flags>"
        )
