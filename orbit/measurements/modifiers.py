"""Modifiers of the observation model: biases, media, and whatever else moves a measurement.

A modifier says how it lengthens the path and turns the line of sight at any instant. Its effect on the rate,
the acceleration and the rest follows from that, for a dwell in `effects` and for a tracklet in
`point_effects`.
"""

from abc import ABC, abstractmethod
from collections.abc import Sequence
from dataclasses import dataclass, field
from functools import cached_property
from typing import NamedTuple

import numpy as np
from numpy.typing import ArrayLike

from orbit.parameters import Parameter
from stations import Epoch, InputError
from stations.arrays import Array
from stations.indices import RECEIVER
from stations.sky import azimuth_elevation, tangent_axes

ENVELOPE, CARRIER, SHIFT = 0, 1, slice(2, 5)
"""The rows of an effect as a series: its two paths, m, and the shift of the direction in east, north and
up."""
PATHS = slice(ENVELOPE, CARRIER + 1)
SERIES_ROWS = 5


@dataclass(frozen=True, eq=False)
class SignalPath:
    """The geometry of an echo at some reception times. A telescope has both of its legs from itself."""

    epoch: Epoch
    """The origin of `seconds`."""
    seconds: Array
    """The reception times, [time] s."""
    receiver: Array
    """The index of the receiver or telescope among the scenario's, [time]."""
    legs: Array
    """The GCRS vectors to the target from the transmitter and from the receiver, [2, time, 3] m."""
    verticals: Array
    """The upward GCRS unit vectors at the transmitter and at the receiver, [2, time, 3]."""
    horizon: Array
    """The receiver's east, north and up as rows of GCRS unit vectors, [time, 3, 3]."""
    range_rate: Array
    """The rate of the whole path, [time] m/s."""
    _sites: Array = field(default_factory=lambda: np.full((1, 2), -1))
    """The indices of the transmitter's and of the receiver's site among a network's, [time, 2]."""
    _celestial: Array = field(default_factory=lambda: np.zeros(1, bool))
    """Whether the direction is measured as right ascension and declination, [time]."""

    @cached_property
    def distances(self) -> Array:
        """The lengths of the two legs, [2, time] m. Their sum is the range."""
        return np.linalg.norm(self.legs, axis=2)

    @cached_property
    def elevations(self) -> Array:
        """The target's elevation at the transmitter and at the receiver, [2, time] rad."""
        return np.arcsin(np.minimum(np.vecdot(self.verticals, self.legs) / self.distances, 1.0))

    @cached_property
    def directions(self) -> Array:
        """The legs' unit vectors in the receiver's east, north and up, [2, time, 3]."""
        return np.matvec(self.horizon, self.legs) / self.distances[..., None]

    @cached_property
    def sky_axes(self) -> Array:
        """The receiver's unit vectors towards rising azimuth and elevation, in its own axes, [time, 2, 3]."""
        return tangent_axes(*azimuth_elevation(self.directions[RECEIVER]))


class Effect(NamedTuple):
    """What is added to a measurement. Each field is one number, or one for each time of a `SignalPath`."""

    range: ArrayLike = 0.0
    """To the whole path, as the pulse's envelope measures it, [time] m."""
    carrier: ArrayLike | None = None
    """To the path that the carrier's phase measures, [time] m; by default the same as `range`. Its
    derivatives in time are what is added to the range rate, acceleration and jerk."""
    cross_elevation: ArrayLike = 0.0
    """To the direction, as an arc on the sky towards rising azimuth, [time] rad."""
    elevation: ArrayLike = 0.0
    """To the elevation, [time] rad."""


class Modifier(ABC):
    """An effect on the measurements that is linear in its parameters, such as a bias or a delay in a medium.

    To add one, subclass this and write `partials`. What is added to a measurement is the sum of each
    parameter's value times its partial.
    """

    parameters: Sequence[Parameter] = ()
    """A fit estimates those that have a sigma, and applies the rest as they are."""

    @abstractmethod
    def partials(self, path: SignalPath) -> Sequence[Effect]:
        """The effect of one unit of each parameter.

        Args:
            path: The geometry at the times that are wanted.

        Returns:
            One effect for each of `parameters`, in their order.
        """

    def _acts_on(self, points: Array) -> bool:
        """Whether it may move any of some records of points. One that does not is not evaluated for them."""
        return True


def partial_series(modifier: Modifier, path: SignalPath) -> Array:
    """A modifier's partials as series, [parameter, SERIES_ROWS, time]."""
    name, effects = type(modifier).__name__, modifier.partials(path)
    listed = isinstance(effects, Sequence) and all(isinstance(each, Effect) for each in effects)
    if not (listed and 0 < len(effects) == len(modifier.parameters)):
        raise InputError(
            f"{name} needs a list of parameters, and {name}.partials must return a list with one Effect for "
            "each, as in [Effect(range=1.0)]"
        )
    fields = np.empty((len(effects), len(Effect._fields), len(path.seconds)))
    for rows, effect in zip(fields, effects, strict=True):
        for row, value in zip(rows, effect, strict=True):
            if value is not None and np.asarray(value).shape not in ((), row.shape):
                raise InputError(
                    f"each field of an Effect of {name} must be one number, or one for each time"
                )
            row[:] = rows[ENVELOPE] if value is None else value
    if not np.isfinite(fields).all() and np.isfinite(path.legs).all():
        raise InputError(f"the partials of {name} are not finite")
    paths, arcs = np.split(fields, [PATHS.stop], axis=1)
    return np.concatenate([paths, np.einsum("pan,nai->pin", arcs, path.sky_axes)], axis=1)
