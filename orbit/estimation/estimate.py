"""What every estimated orbit has."""

import math
from dataclasses import dataclass

import numpy as np
from numpy.typing import ArrayLike

from orbit.dynamics.elements import Elements, rtn_rotation
from orbit.estimation.covariance import normalised_square
from orbit.estimation.uncertainty import Uncertainty, of_covariance
from stations import EARTH_RADIUS, Flag
from stations.arrays import Array, covariance_factor
from stations.indices import POSITION, VELOCITY


@dataclass(frozen=True, eq=False, repr=False)
class Estimate:
    """An osculating GCRS state and its uncertainty."""

    state: Array
    """Position and velocity, [6] m and m/s."""
    covariance: Array
    """The mean square error of `state`, [6, 6] in SI units."""
    flags: tuple[Flag, ...]
    """Reasons for doubt. Each is text of the form "kind: explanation", and has a `kind`."""

    def __post_init__(self) -> None:
        object.__setattr__(self, "flags", tuple(map(Flag, self.flags)))

    @property
    def position(self) -> Array:
        """In the GCRS, [3] m."""
        return self.state[POSITION]

    @property
    def velocity(self) -> Array:
        """In the GCRS, [3] m/s."""
        return self.state[VELOCITY]

    @property
    def sigma(self) -> Array:
        """The standard deviations of `state`, [6] m and m/s."""
        return np.sqrt(np.diag(self.covariance))

    @property
    def prmse(self) -> float:
        """The root mean square error of the position, m."""
        return math.hypot(*self.sigma[POSITION])

    @property
    def vrmse(self) -> float:
        """The root mean square error of the velocity, m/s."""
        return math.hypot(*self.sigma[VELOCITY])

    @property
    def elements(self) -> Elements:
        """The osculating Keplerian elements of `state`."""
        return Elements.from_state(self.state)

    @property
    def rtn_covariance(self) -> Array:
        """`covariance` in the state's radial, along-track and cross-track axes, [6, 6] in SI units."""
        rotation = rtn_rotation(self.state)
        return rotation @ self.covariance @ rotation.T

    def nees(self, true_state: Array) -> float:
        """The normalised estimation error squared, eᵀ C⁻¹ e.

        Args:
            true_state: The GCRS position and velocity to compare with, [6] m and m/s.

        Returns:
            The NEES, dimensionless. Over many trials its mean should be 6.
        """
        return float(normalised_square(self.state - true_state, self.covariance))

    @property
    def uncertainty(self) -> Uncertainty:
        """The error in a form that holds its stated share, which the ellipsoid of `covariance` need not."""
        return of_covariance(self.state, covariance_factor(self.covariance))

    def contains(self, states: ArrayLike, probability: float = 0.99) -> Array:
        """Test whether states lie in the region of `uncertainty` that holds the truth with some probability.

        Args:
            states: GCRS positions and velocities at the time of this orbit, [..., 6] m and m/s.
            probability: The share of the errors that the region holds, dimensionless and between 0 and 1.

        Returns:
            Whether each is inside, boolean [...].
        """
        return self.uncertainty.contains(states, probability)

    def samples(self, count: int, rng: np.random.Generator) -> Array:
        """Draw states from `uncertainty`, so that they follow the curved cloud, tails and all.

        Args:
            count: How many to draw.
            rng: The source of random numbers.

        Returns:
            GCRS states, [count, 6] m and m/s.
        """
        return self.uncertainty.samples(count, rng)

    def __repr__(self) -> str:
        elements = self.elements
        flags = "".join(f", {flag.kind}" for flag in self.flags)
        return (
            f"<{type(self).__name__} a {elements.semi_major_axis / 1e3:.1f} km, "
            f"e {elements.eccentricity:.5f}, i {math.degrees(elements.inclination):.3f}°, "
            f"PRMSE {self.prmse:.3g} m, VRMSE {self.vrmse:.3g} m/s{flags}>"
        )


def shape_flags(state: Array) -> list[Flag]:
    """The flags of a state [6] that no satellite can have: "unbound", "suborbital", or both."""
    elements, flags = Elements.from_state(state), []
    if elements.eccentricity >= 1:
        flags.append(f"unbound: the speed is above escape speed (eccentricity {elements.eccentricity:.3f})")
    if (depth := EARTH_RADIUS - elements.perigee_radius) > 0:
        flags.append(f"suborbital: the perigee is {depth / 1e3:.0f} km below the surface")
    return list(map(Flag, flags))
