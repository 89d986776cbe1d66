"""What a radar reports from one dwell. It lives here because `dsp` makes it and `orbit` uses it."""

import math
from dataclasses import dataclass, field, replace

import numpy as np

from stations.arrays import Array
from stations.flags import Flag
from stations.indices import ANGULAR_VELOCITY, AZIMUTH, DIRECTION, RANGE_DERIVATIVES, RANGE_TO_JERK
from stations.sky import azimuth_elevation, direction, tangent_axes

LEAKAGE_TERMS = 6
"""For how many derivatives above its order a measurement gives its leakage."""
WOBBLE = "tumbling: wobble"
"""How the names start of the systematic errors with which a fit in pieces allows for a turning body."""
_UNIFORM_AZIMUTH_SIGMA = math.pi / math.sqrt(3)


@dataclass(frozen=True, eq=False, repr=False)
class Measurement:
    """Range, its derivatives and the direction of arrival at one epoch, with their joint covariance."""

    range_derivatives: Array
    """The range of the whole path, its rate, acceleration, jerk and so on, [order + 1] m/sᵏ."""
    azimuth: float
    """The direction of arrival at the receiver, from north through east, rad."""
    elevation: float
    """The direction of arrival above the receiver's horizon, rad."""
    angular_velocity: Array
    """The direction's rate on the sky, towards rising azimuth and rising elevation, [2] rad/s."""
    covariance: Array
    """Of the range derivatives, the direction and its rate, [order + 5, order + 5] in SI units and rad.

    The direction's two errors are arcs on the sky, along the axes of `angular_velocity`. The first is the
    azimuth error times cos(elevation), so the matrix stays regular at the zenith. `stations.indices` names
    the rows.
    """
    leakage: Array | None = None
    """The bias of each estimated derivative for a unit of each above `order`, [order + 1, any] in SI units.
    """
    flags: tuple[Flag, ...] = ()
    """Reasons for doubt, each as "kind: explanation"."""
    systematics: dict[str, Array] = field(default_factory=dict)
    """One sigma of each named error in `covariance` that is not noise, [order + 5] in SI units and rad.

    Other dwells may share such an error.
    """

    def __post_init__(self) -> None:
        object.__setattr__(self, "flags", tuple(map(Flag, self.flags)))

    def moved(self, change: Array) -> "Measurement":
        """Shift the measured values, as when a known bias is corrected.

        Args:
            change: What to add, in the layout of `covariance`, [order + 5] in SI units and rad.

        Returns:
            A copy with the new values and the same covariance.
        """
        axes = tangent_axes(self.azimuth, self.elevation)
        unit = direction(self.azimuth, self.elevation) + change[DIRECTION] @ axes
        azimuth, elevation = azimuth_elevation(unit)
        unit_rate = (self.angular_velocity + change[ANGULAR_VELOCITY]) @ axes
        return replace(
            self,
            range_derivatives=self.range_derivatives + change[RANGE_DERIVATIVES],
            azimuth=float(azimuth),
            elevation=float(elevation),
            angular_velocity=tangent_axes(azimuth, elevation) @ unit_rate,
        )

    def widened(self, systematics: dict[str, Array]) -> "Measurement":
        """Allow for more systematic errors.

        Args:
            systematics: One sigma of each error by its name, [order + 5] in SI units and rad.

        Returns:
            A copy whose covariance has gained the outer product of each.
        """
        covariance = self.covariance + self._covariance_of(systematics)
        return replace(self, covariance=covariance, systematics=self.systematics | systematics)

    def _covariance_of(self, systematics: dict[str, Array]) -> Array:
        vectors = np.reshape(list(systematics.values()), (-1, len(self.covariance)))
        return vectors.T @ vectors

    @property
    def noise_covariance(self) -> Array:
        """`covariance` without the systematic errors, [order + 5, order + 5] in SI units and rad."""
        return self.covariance - self._covariance_of(self.systematics)

    @property
    def order(self) -> int:
        """The order of the range polynomial."""
        return len(self.range_derivatives) - 1

    @property
    def values(self) -> Array:
        """The six values: range, rate, acceleration, jerk, azimuth and elevation, [6] m/sᵏ and rad."""
        return np.array([*self.range_derivatives[RANGE_TO_JERK], self.azimuth, self.elevation])

    @property
    def values_covariance(self) -> Array:
        """The covariance of `values`, [6, 6] in SI units and rad.

        At the zenith the azimuth's variance is that of a uniform angle.
        """
        every_row = range(len(self.covariance))
        rows = [*every_row[RANGE_TO_JERK], *every_row[DIRECTION]]
        covariance = self.covariance.take(rows, axis=0).take(rows, axis=1)
        arc_sigma = math.sqrt(covariance[AZIMUTH, AZIMUTH])
        scale = np.ones(len(rows))
        scale[AZIMUTH] = 1 / max(math.cos(self.elevation), arc_sigma / _UNIFORM_AZIMUTH_SIGMA)
        return covariance * (scale[:, None] * scale)

    @property
    def sigma(self) -> Array:
        """The standard deviations of `values`, [6] m/sᵏ and rad."""
        return np.sqrt(np.diag(self.values_covariance))

    def error(self, true_values: Array) -> Array:
        """Compare the measurement with the truth.

        Args:
            true_values: The six true values, [6] m/sᵏ and rad.

        Returns:
            `values` less the true ones, [6] m/sᵏ and rad, with the azimuth taken the short way round.
        """
        error = self.values - true_values
        error[AZIMUTH] = math.remainder(error[AZIMUTH], 2 * math.pi)
        return error

    def __repr__(self) -> str:
        distance, rate, accel, jerk = self.range_derivatives[RANGE_TO_JERK]
        return (
            f"<Measurement {distance:.2f} m, {rate:.4f} m/s, {accel:.5f} m/s², {jerk:.5f} m/s³, "
            f"azimuth {math.degrees(self.azimuth):.3f}°, elevation {math.degrees(self.elevation):.3f}°, "
            f"order {self.order}, {len(self.flags)} flags>"
        )
