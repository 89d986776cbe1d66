"""Several dwells of one pass: the errors that they share, and the flight from one to the next."""

import math
from collections import defaultdict
from collections.abc import Sequence
from dataclasses import dataclass
from itertools import pairwise

import numpy as np
from scipy.linalg import block_diag

from orbit.dynamics.taylor import advance
from stations import Geometry, Measurement
from stations.arrays import Array

_STEP = 20.0
_CORRELATION_TIME = 300.0
"""Of the forces beyond J2 along a low orbit, s."""
_WEAKEST_MODE = 1e-3


@dataclass(frozen=True, eq=False)
class Look:
    """One receiver's measurement, `seconds` after the epoch at which the orbit is wanted."""

    measurement: Measurement
    geometry: Geometry
    """At the measurement's own epoch."""
    seconds: float = 0.0
    correction_slope: tuple[Array, Array] | None = None
    """If it was corrected along a guess at the orbit: the correction's slope in the state, [value, 6], and
    that guess. The fit then follows the correction as the state moves."""


def stacked(parts: Sequence[dict[str, Array]], looks: Sequence[Look]) -> dict[str, Array]:
    """Each look's named vectors, laid end to end, with zeros where a look lacks the name."""
    edges = np.cumsum([0, *(len(look.measurement.covariance) for look in looks)])
    vectors: dict[str, Array] = defaultdict(lambda: np.zeros(edges[-1]))
    for part, (start, stop) in zip(parts, pairwise(edges), strict=True):
        for name, vector in part.items():
            vectors[name][start:stop] = vector
    return dict(vectors)


def joint_covariance(looks: Sequence[Look]) -> Array:
    """Of all the measurements. Looks that name the same systematic error are correlated through it."""
    if len(looks) == 1:
        return looks[0].measurement.covariance
    own = block_diag(*(look.measurement.noise_covariance for look in looks))
    shared = np.reshape(
        list(stacked([look.measurement.systematics for look in looks], looks).values()), (-1, len(own))
    )
    return own + shared.T @ shared


class Flight:
    """Motion under J2 and a smooth random force, from time zero to each of `seconds`.

    The force is a Matérn process, of sigma `strength` on each axis, in as many modes as the span needs.
    """

    def __init__(self, seconds: Sequence[float], pole: Array, j2: float, strength: float) -> None:
        self._seconds, self._pole, self._j2 = seconds, pole, j2
        times, modes = [0.0], np.ones((1, 1))
        if any(seconds):
            for start, stop in pairwise(sorted({0.0, *seconds})):  # the ends and the middle of every step
                times += np.linspace(start, stop, 2 * math.ceil((stop - start) / _STEP) + 1).tolist()
            times = sorted(set(times))
            lag = math.sqrt(3) * np.abs(np.subtract.outer(times, times)) / _CORRELATION_TIME
            variances, shapes = np.linalg.eigh((1 + lag) * np.exp(-lag))
            kept = variances > _WEAKEST_MODE**2 * len(times)
            modes = shapes[:, kept] * np.sqrt(variances[kept])
        self._times = times
        self._modes = strength * modes
        self.size = 3 * modes.shape[1]

    def fly(self, states: Array, forces: Array) -> list[tuple[Array, Array]]:
        """The states [n, 6] and the force [n, 3] at each time, for amplitudes of the
        modes `forces` [n, size]."""
        times = self._times
        pushes = np.swapaxes(self._modes @ forces.reshape(len(states), -1, 3), 0, 1)
        origin = times.index(0.0)
        reached = {0.0: (states, pushes[origin])}
        for way, end in ((1, len(times) - 1), (-1, 0)):
            moved = states
            for index in range(origin, end, 2 * way):
                stop = index + 2 * way
                moved = advance(moved, times[stop] - times[index], self._pole, self._j2, pushes[index + way])
                reached[times[stop]] = moved, pushes[stop]
        return [reached[time] for time in self._seconds]
