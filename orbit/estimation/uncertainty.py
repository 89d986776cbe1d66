"""An orbit's error as a Gaussian in coordinates in which its cloud is flat.

In position and velocity the cloud is a thin curved sheet, and no ellipsoid holds its stated share of it.
"""

import math
from dataclasses import dataclass
from typing import Protocol

import numpy as np
from numpy.typing import ArrayLike
from scipy.special import chdtri

from orbit.dynamics.atmosphere import LOWEST_HEIGHT
from orbit.dynamics.mean_theory import from_equinoctial, to_equinoctial
from orbit.vectors import wrapped
from stations import EARTH_J2, EARTH_RADIUS, InputError
from stations.arrays import Array, cross, qr_triangle
from stations.indices import POSITION, STATE_SIZE, VELOCITY

ANGLE = 5
"""The place of the one coordinate that goes round: a heading, or the mean longitude."""
_STEPS = np.repeat([10.0, 0.01], 3)
"""Of the central differences in position and velocity."""
_SHORT_ARC = 4.0
"""An orbit is of a short arc if its relative error in velocity is this many times that in position."""
_RESOLUTION = 1e-12
"""No direction of a cloud counts as thinner than this share of the coordinates' own sigmas."""


class Coordinates(Protocol):
    """Six numbers for a GCRS state."""

    form: str
    """What they are called."""

    def states(self, coordinates: Array) -> Array:
        """GCRS states [n, 6] from coordinates [n, 6]."""

    def coordinates(self, states: Array, near: float) -> Array:
        """The inverse of `states`, with the `ANGLE` within half a turn of `near`."""


class Cartesian:
    """The state itself."""

    form = "position and velocity"

    def states(self, coordinates: Array) -> Array:
        """Give them as they are."""
        return coordinates

    def coordinates(self, states: Array, near: float) -> Array:
        """Give them as they are."""
        return states


@dataclass(frozen=True)
class Equinoctial:
    """The mean elements n, k, h, q, p and λ of `mean_theory`. Motion changes their errors almost linearly."""

    retrograde: bool
    """Whether the axes are turned over, since the elements fail at an inclination of 180°."""
    j2: float = EARTH_J2
    form = "equinoctial elements"

    @classmethod
    def around(cls, state: Array, j2: float = EARTH_J2) -> "Equinoctial":
        """The elements that are regular near a state [6]."""
        return cls(bool(cross(state[POSITION], state[VELOCITY])[2] < 0), j2)

    @property
    def _signs(self) -> Array:
        return np.array([1.0, -1.0, -1.0] * 2 if self.retrograde else [1.0] * STATE_SIZE)

    def states(self, coordinates: Array) -> Array:
        """GCRS states [..., 6] from elements [..., 6]. They are NaN where the orbit is not bound."""
        return from_equinoctial(coordinates, self.j2) * self._signs

    def coordinates(self, states: Array, near: float | Array = 0.0) -> Array:
        """The inverse of `states`, with mean longitudes within half a turn of `near`."""
        elements = to_equinoctial(states * self._signs, self.j2)
        elements[..., ANGLE] = near + wrapped(elements[..., ANGLE] - near)
        return elements

    def linearised(self, states: Array) -> tuple[Array, Array]:
        """The elements [..., 6] of states [..., 6], and their partials in those, [..., 6, 6]."""
        elements = self.coordinates(states)
        stepped = states[..., None, :] + np.vstack([np.diag(_STEPS), -np.diag(_STEPS)])
        forward, backward = np.split(self.coordinates(stepped, elements[..., None, ANGLE]), 2, axis=-2)
        return elements, (forward - backward).mT / (2 * _STEPS)


@dataclass(frozen=True, eq=False, repr=False)
class Uncertainty:
    """Where an object may really be: a cloud of states, which is Gaussian in the coordinates of its `form`.

    Every orbit has one, as its `uncertainty`.
    """

    _coordinates: Coordinates
    _mean: Array
    _factor: Array
    """A square-root factor of the coordinates' covariance, [6, any]."""

    @property
    def form(self) -> str:
        """What the error is Gaussian in, such as "measurement coordinates" or "equinoctial elements"."""
        return self._coordinates.form

    def nees(self, states: ArrayLike) -> Array:
        """Give the squared Mahalanobis distance of states from the middle of the cloud, along its curves.

        Args:
            states: GCRS positions and velocities at the time of the orbit, [..., 6] m and m/s.

        Returns:
            The NEES, dimensionless, [...]. For the truth it is chi-square with six degrees of freedom. It is
            infinite for a state so far away that the coordinates do not reach it.
        """
        given = np.asarray(states, float)
        if given.shape[-1:] != (STATE_SIZE,):
            raise InputError(f"states are [..., 6] in m and m/s, not {list(given.shape)}")
        if not given.size:
            return np.zeros(given.shape[:-1])
        with np.errstate(all="ignore"):
            squares = np.sum(self._scores(given.reshape(-1, STATE_SIZE)) ** 2, axis=1)
        return np.where(np.isnan(squares), math.inf, squares).reshape(given.shape[:-1])[()]

    def contains(self, states: ArrayLike, probability: float = 0.99) -> Array:
        """Test whether states lie in the region that holds the truth with some probability.

        Args:
            states: GCRS positions and velocities at the time of the orbit, [..., 6] m and m/s.
            probability: The share of the errors that the region holds, dimensionless and between 0 and 1.

        Returns:
            Whether each is inside, boolean [...].
        """
        if not 0 < probability < 1:
            raise InputError(f"a probability lies between 0 and 1, as 0.99 does; not {probability:g}")
        return self.nees(states) <= chdtri(STATE_SIZE, 1 - probability)

    def samples(self, count: int, rng: np.random.Generator) -> Array:
        """Draw states from the cloud.

        Args:
            count: How many to draw.
            rng: The source of random numbers.

        Returns:
            GCRS states, [count, 6] m and m/s.
        """
        return self._states(rng.standard_normal((count, self._factor.shape[1])))

    def _states(self, draws: Array) -> Array:
        """The states [n, 6] of unit Gaussians [n, column of the factor]."""
        return self._coordinates.states(self._mean + draws @ self._factor.T)

    def _scores(self, states: Array) -> Array:
        """The errors of states [n, 6] as independent unit Gaussians, [n, 6]."""
        errors = self._coordinates.coordinates(states, self._mean[ANGLE]) - self._mean
        return whitened(self._factor, errors)

    def __repr__(self) -> str:
        return f"<Uncertainty in {self.form}>"


def of_covariance(state: Array, factor: Array) -> Uncertainty:
    """The uncertainty of a GCRS state [6] whose covariance has a square-root `factor` [6, any]."""
    return Uncertainty(*flattened(state, factor))


def flattened(state: Array, factor: Array) -> tuple[Coordinates, Array, Array]:
    """Choose coordinates for a state [6], and give it and its factor in them. The factor may gain columns.

    An error that has grown along the orbit is flat in the elements. That of a short arc, which is mostly in
    the velocity, lies on a sheet that curves about a station which is not known here. So it stays Cartesian,
    and is thickened by twice the mean depth of that curve, which holds the curve's 99th percentile.
    """
    radius, speed = np.linalg.norm(state.reshape(2, 3), axis=1)
    position, velocity = np.linalg.norm(factor.reshape(2, -1), axis=1)
    elements = Equinoctial.around(state)
    mean, partials = elements.linearised(state)
    if velocity * radius <= _SHORT_ARC * position * speed and np.isfinite(partials).all():
        return elements, mean, partials @ factor
    angle, turn = position / max(radius - EARTH_RADIUS, LOWEST_HEIGHT), velocity / speed
    depths = np.repeat([position * angle, velocity * (turn + angle)], 3)
    return Cartesian(), state, np.hstack([factor, np.diag(depths)])


def lower_triangle(factor: Array) -> Array:
    """A lower triangular factor [..., n, n] of the same covariance as `factor` [..., n, any]."""
    size = factor.shape[-2]
    padded = np.concatenate([factor, np.zeros((*factor.shape[:-1], size))], axis=-1)
    upper = qr_triangle(padded.mT)
    return upper.mT * np.where(np.diagonal(upper, axis1=-2, axis2=-1) < 0, -1.0, 1.0)[..., None, :]


def whitened(factor: Array, errors: Array) -> Array:
    """Errors [n, 6] as unit Gaussians, under one square-root factor [6, any] or one for each."""
    sigmas = np.maximum(np.linalg.norm(factor, axis=-1), 1e-100)
    lower = lower_triangle(factor / sigmas[..., None]) + _RESOLUTION * np.eye(STATE_SIZE)
    return np.linalg.solve(lower, (errors / sigmas)[..., None])[..., 0]
