"""What every estimated orbit has."""

import math
from dataclasses import dataclass

import numpy as np

from orbit.dynamics.elements import Elements, rtn_rotation
from orbit.estimation.covariance import normalised_square
from stations import Flag
from stations.arrays import Array


@dataclass(frozen=True, eq=False, repr=False)
class Estimate:
    """An osculating GCRS state and its uncertainty."""

    state: Array
    """Position and velocity, [6]."""
    covariance: Array
    """The mean square error, [6, 6]."""
    flags: tuple[Flag, ...]
    """Reasons for doubt, each as "kind: explanation"."""

    def __post_init__(self) -> None:
        object.__setattr__(self, "flags", tuple(map(Flag, self.flags)))

    @property
    def position(self) -> Array:
        return self.state[:3]

    @property
    def velocity(self) -> Array:
        return self.state[3:]

    @property
    def sigma(self) -> Array:
        return np.sqrt(np.diag(self.covariance))

    @property
    def prmse(self) -> float:
        """The root mean square error of the position, m."""
        return math.hypot(*self.sigma[:3])

    @property
    def vrmse(self) -> float:
        """The root mean square error of the velocity, m/s."""
        return math.hypot(*self.sigma[3:])

    @property
    def elements(self) -> Elements:
        return Elements.from_state(self.state)

    @property
    def rtn_covariance(self) -> Array:
        """`covariance` along the radial, along-track and cross-track axes of the state, [6, 6]."""
        rotation = rtn_rotation(self.state)
        return rotation @ self.covariance @ rotation.T

    def nees(self, true_state: Array) -> float:
        """The squared error in the metric of `covariance`. Over many trials its mean should be 6."""
        return float(normalised_square(self.state - true_state, self.covariance))

    def __repr__(self) -> str:
        elements = self.elements
        flags = "".join(f", {flag.partition(':')[0]}" for flag in self.flags)
        return (
            f"<{type(self).__name__} a {elements.semi_major_axis / 1e3:.1f} km, "
            f"e {elements.eccentricity:.5f}, i {math.degrees(elements.inclination):.3f}°, "
            f"PRMSE {self.prmse:.3g} m, VRMSE {self.vrmse:.3g} m/s{flags}>"
        )
