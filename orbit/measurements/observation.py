"""The observation model: range derivatives of any order and the line of sight, with light time.

Every quantity is a truncated Taylor series in the reception time, so the derivatives are exact and no
formula has to be written out for each order.
"""

from dataclasses import dataclass

import numpy as np

from orbit.dynamics.taylor import motion_series
from stations import EARTH_J2, SPEED_OF_LIGHT, Geometry
from stations.arrays import Array, factorials
from stations.compiling import kernel
from stations.sky import azimuth_elevation

_SIGHT_TERMS = 6


@dataclass(frozen=True, eq=False)
class Observation:
    """What a perfect radar would see at the epoch, for each of a batch of targets."""

    range_derivatives: Array
    """[..., order + 1] m/sᵏ."""
    sight: Array
    """The vector from the receiver to the bounce and five derivatives, in east, north and up, [..., 6, 3]."""

    @property
    def values(self) -> Array:
        """Range, rate, acceleration, jerk, azimuth and elevation, [..., 6]."""
        angles = np.stack(azimuth_elevation(self.sight[..., 0, :]), axis=-1)
        return np.concatenate([self.range_derivatives[..., :4], angles], axis=-1)


def observe(
    states: Array, geometry: Geometry, order: int = 3, *, light_time: bool = True, j2: float = EARTH_J2
) -> Observation:
    """Observe targets with GCRS states [..., 6] at the geometry's epoch.

    `light_time=False, j2=0` is the model of Qu et al., eqs. 1 to 13.
    """
    series = motion_series(np.reshape(states, (-1, 6)), geometry.pole, j2)
    series = series.reshape(*np.shape(states)[:-1], *series.shape[1:])
    return observe_series(series, geometry, order, light_time=light_time)


def observe_series(series: Array, geometry: Geometry, order: int, *, light_time: bool = True) -> Observation:
    """Observe targets whose positions have the Taylor coefficients `series` [..., term, 3]."""
    batch, terms = series.shape[:-2], max(order + 1, _SIGHT_TERMS)
    targets = np.ascontiguousarray(series.reshape(-1, *series.shape[-2:]))
    path = np.empty((len(targets), terms))
    sight = np.zeros((len(targets), _SIGHT_TERMS, 3))
    _observe(targets, geometry.series, 1 / SPEED_OF_LIGHT if light_time else 0.0, path, sight)
    scale = factorials(terms)
    return Observation(
        (path * scale)[:, : order + 1].reshape(*batch, order + 1),
        (sight * scale[:_SIGHT_TERMS, None]).reshape(*batch, _SIGHT_TERMS, 3),
    )


@kernel
def _delayed(motion: Array, delay: Array, out: Array) -> None:
    """The series of r(t − δ(t)) = r − δ (r′ − δ/2 (r″ − δ/3 r‴)). The next term is under a nanometre."""
    out[:] = 0.0
    for m in range(3, -1, -1):
        for k in range(len(out) - 1, -1, -1):
            x = y = z = 0.0
            if m < 3 and delay[0] != 0.0:
                for j in range(k + 1):
                    x -= delay[j] * out[k - j, 0]
                    y -= delay[j] * out[k - j, 1]
                    z -= delay[j] * out[k - j, 2]
            if k + m < len(motion):
                binomial = 1.0
                for i in range(1, m + 1):
                    binomial = binomial * (k + i) / i
                x += binomial * motion[k + m, 0]
                y += binomial * motion[k + m, 1]
                z += binomial * motion[k + m, 2]
            out[k, 0], out[k, 1], out[k, 2] = x, y, z


@kernel
def _distance(start: Array, end: Array, leg: Array, out: Array) -> None:
    """The series of the vector `leg` = end − start, and of its length."""
    for k in range(len(out)):
        for axis in range(3):
            leg[k, axis] = end[k, axis] - start[k, axis]
        square = 0.0
        for j in range(k + 1):
            square += leg[j, 0] * leg[k - j, 0] + leg[j, 1] * leg[k - j, 1] + leg[j, 2] * leg[k - j, 2]
        for j in range(1, k):
            square -= out[j] * out[k - j]
        out[k] = square / (2 * out[0]) if k else np.sqrt(square)


@kernel
def solve_light_time(
    target: Array, transmitter: Array, receiver: Array, slowness: float, vectors: Array, scalars: Array
) -> None:
    """From the series of the three positions, those of the range, in `scalars[0]`, and of the vector
    from the receiver to the bounce, in `vectors[0]`. The rest of `vectors` [4, term, 3] and `scalars`
    [4, term] is room to work in."""
    down, bounce, sender, up = vectors[0], vectors[1], vectors[2], vectors[3]
    path, delay, down_length, up_length = scalars[0], scalars[1], scalars[2], scalars[3]
    delay[:] = 0.0
    for _ in range(4 if slowness else 1):  # each round gains a factor of c / v
        _delayed(target, delay, bounce)
        _distance(receiver, bounce, down, down_length)
        for k in range(len(delay)):
            delay[k] = slowness * down_length[k]
    for _ in range(3 if slowness else 1):
        _delayed(transmitter, delay, sender)
        _distance(sender, bounce, up, up_length)
        for k in range(len(delay)):
            path[k] = down_length[k] + up_length[k]
            delay[k] = slowness * path[k]


@kernel
def _observe(targets: Array, stations: Array, slowness: float, path: Array, sight: Array) -> None:
    terms = path.shape[1]
    vectors = np.zeros((4, terms, 3))
    scalars = np.zeros((4, terms))
    receiver = np.zeros((terms, 3))
    _delayed(stations[1], scalars[1], receiver)
    for n in range(len(targets)):
        solve_light_time(targets[n], stations[0], receiver, slowness, vectors, scalars)
        for k in range(terms):
            path[n, k] = scalars[0, k]
        for k in range(_SIGHT_TERMS):
            for local in range(3):
                for j in range(k + 1):
                    for axis in range(3):
                        sight[n, k, local] += stations[2 + local, j, axis] * vectors[0, k - j, axis]
