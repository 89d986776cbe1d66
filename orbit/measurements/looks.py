"""The measurements of several dwells of one pass, and the errors that they share."""

from collections import defaultdict
from collections.abc import Sequence
from dataclasses import dataclass
from itertools import pairwise

import numpy as np
from scipy.linalg import block_diag

from stations import Geometry, Measurement
from stations.arrays import Array


@dataclass(frozen=True, eq=False)
class Look:
    """One receiver's measurement from one dwell, as an input to `fuse_orbit`."""

    measurement: Measurement
    """With any known effects already taken off."""
    geometry: Geometry
    """The stations at the measurement's own epoch."""
    seconds: float = 0.0
    """The time of the measurement, s after the epoch at which the orbit is wanted."""
    correction_slope: tuple[Array, Array] | None = None
    """For a measurement that was corrected along a guess at the orbit: the Jacobian of the correction in the
    state, [value, 6], and that guess, [6], in SI units. The fit then follows the correction as the state
    moves."""


def spans(looks: Sequence[Look]) -> list[slice]:
    """Where each look's values lie when all are laid end to end."""
    edges = np.cumsum([0, *(len(look.measurement.covariance) for look in looks)])
    return [slice(*pair) for pair in pairwise(edges)]


def stacked(parts: Sequence[dict[str, Array]], looks: Sequence[Look]) -> dict[str, Array]:
    """Each look's named vectors, laid end to end, with zeros where a look lacks the name."""
    places = spans(looks)
    vectors: dict[str, Array] = defaultdict(lambda: np.zeros(places[-1].stop))
    for part, span in zip(parts, places, strict=True):
        for name, vector in part.items():
            vectors[name][span] = vector
    return dict(vectors)


def shared_errors(looks: Sequence[Look]) -> dict[str, Array]:
    """One sigma of each systematic error, over the values of all the looks."""
    return stacked([look.measurement.systematics for look in looks], looks)


def joint_covariance(looks: Sequence[Look]) -> Array:
    """The covariance of all the looks' values. A systematic error that two of them name correlates them."""
    if len(looks) == 1:
        return looks[0].measurement.covariance
    noise = block_diag(*(look.measurement.noise_covariance for look in looks))
    shared = np.reshape(list(shared_errors(looks).values()), (-1, len(noise)))
    return noise + shared.T @ shared
