"""The estimators' one observation model: range derivatives of any order and the line of sight.

Every quantity is a truncated Taylor series in the reception time, so the derivatives are exact, and no
formula has to be written out for each order. `solve_light_time` serves both dwells and the points of
tracklets.
"""

import math
from dataclasses import dataclass

import numpy as np

from orbit.dynamics.taylor import TERMS, motion_series
from orbit.vectors import Four, Vector, dot, minus, norm
from stations import EARTH_J2, SPEED_OF_LIGHT, Geometry
from stations.arrays import Array, factorials
from stations.compiling import kernel
from stations.compiling.allocation import zeros
from stations.indices import RANGE_TO_JERK, RECEIVER, STATE_SIZE, TRANSMITTER
from stations.sky import azimuth_elevation

HORIZON = slice(RECEIVER + 1, None)
"""The rows of `Geometry.series` that hold the receiver's east, north and up."""
_SIGHT_TERMS = 6
PATH = DOWN = 0
"""Where `solve_light_time` leaves its results."""
_BINOMIALS = np.array([[math.comb(k + m, m) for k in range(TERMS)] for m in range(4)], float)


@dataclass(frozen=True, eq=False)
class Observation:
    """What a perfect radar would measure at the epoch, for each of a batch of targets."""

    range_derivatives: Array
    """The whole path and its derivatives, [..., order + 1] m/sᵏ."""
    sight: Array
    """The vector from the receiver to the point of reflection and its first five derivatives, in east, north
    and up, [..., 6, 3] m/sᵏ."""

    @property
    def values(self) -> Array:
        """Range, rate, acceleration, jerk, azimuth and elevation, [..., 6] m/sᵏ and rad."""
        angles = np.stack(azimuth_elevation(self.sight[..., 0, :]), axis=-1)
        return np.concatenate([self.range_derivatives[..., RANGE_TO_JERK], angles], axis=-1)


def observe(
    states: Array, geometry: Geometry, order: int = 3, *, light_time: bool = True, j2: float = EARTH_J2
) -> Observation:
    """Observe targets that move under gravity. `light_time=False, j2=0` gives Qu et al.'s eqs. 1 to 13.

    Args:
        states: GCRS positions and velocities at the geometry's epoch, [..., 6] m and m/s.
        geometry: The stations at the epoch, which is the reception time.
        order: The highest derivative of the range that is wanted.
        light_time: Whether the target and the stations move while the pulse travels.
        j2: The Earth's J2, dimensionless; 0 gives two-body motion.

    Returns:
        The range derivatives and the line of sight of each target.
    """
    series = motion_series(np.reshape(states, (-1, STATE_SIZE)), geometry.pole, j2)
    series = series.reshape(*np.shape(states)[:-1], *series.shape[1:])
    return observe_series(series, geometry, order, light_time=light_time)


def observe_series(series: Array, geometry: Geometry, order: int, *, light_time: bool = True) -> Observation:
    """Observe targets whose positions have the Taylor coefficients `series` [..., term, 3] m/sᵏ."""
    batch, terms = series.shape[:-2], max(order + 1, _SIGHT_TERMS)
    targets = np.ascontiguousarray(series.reshape(-1, *series.shape[-2:]))
    path = np.empty((len(targets), terms))
    sight = np.zeros((len(targets), _SIGHT_TERMS, 3))
    slowness = 1 / SPEED_OF_LIGHT if light_time else 0.0
    _observe(targets, geometry.series, geometry.series[HORIZON], slowness, path, sight)
    scale = factorials(terms)
    return Observation(
        (path * scale)[:, : order + 1].reshape(*batch, order + 1),
        (sight * scale[:_SIGHT_TERMS, None]).reshape(*batch, _SIGHT_TERMS, 3),
    )


@kernel(allocates=False)
def distance_derivatives(target: tuple[Vector, Vector, Vector, Vector], station: Array) -> Four:
    """The distance ρ and three derivatives, from each end's position and three derivatives, in m/sᵏ.

    They follow from differentiating ρ² = d·d, where d is the separation and v, a and j are its derivatives.
    """
    d = minus(target[0], (station[0, 0], station[0, 1], station[0, 2]))
    v = minus(target[1], (station[1, 0], station[1, 1], station[1, 2]))
    a = minus(target[2], (station[2, 0], station[2, 1], station[2, 2]))
    j = minus(target[3], (station[3, 0], station[3, 1], station[3, 2]))
    distance = norm(d)
    rate = dot(d, v) / distance
    accel = (dot(v, v) + dot(d, a) - rate**2) / distance
    return distance, rate, accel, (3 * dot(v, a) + dot(d, j) - 3 * rate * accel) / distance


@kernel(allocates=False)
def _delayed(motion: Array, delay: Array, out: Array) -> None:
    """The series of r(t − δ(t)) = r − δ (r′ − δ/2 (r″ − δ/3 r‴)). The next term is under a nanometre."""
    for m in range(3, -1, -1):
        for k in range(len(delay) - 1, -1, -1):
            x = y = z = 0.0
            if m < 3 and delay[0] != 0.0:
                for j in range(k + 1):
                    x -= delay[j] * out[k - j, 0]
                    y -= delay[j] * out[k - j, 1]
                    z -= delay[j] * out[k - j, 2]
            if k + m < len(motion):
                binomial = _BINOMIALS[m, k]
                x += binomial * motion[k + m, 0]
                y += binomial * motion[k + m, 1]
                z += binomial * motion[k + m, 2]
            out[k, 0], out[k, 1], out[k, 2] = x, y, z


@kernel(allocates=False)
def _distance(start: Array, end: Array, leg: Array, out: Array) -> None:
    """The series of the vector `leg` = end − start, and that of its length ρ, from ρ² = leg · leg."""
    for k in range(len(out)):
        for axis in range(3):
            leg[k, axis] = end[k, axis] - start[k, axis]
        square = 0.0
        for j in range(k + 1):
            square += leg[j, 0] * leg[k - j, 0] + leg[j, 1] * leg[k - j, 1] + leg[j, 2] * leg[k - j, 2]
        for j in range(1, k):
            square -= out[j] * out[k - j]
        out[k] = square / (2 * out[0]) if k else np.sqrt(square)


@kernel(allocates=False)
def solve_light_time(
    target: Array, transmitter: Array, receiver: Array, slowness: float, vectors: Array, scalars: Array
) -> None:
    """Work out the series of the range, and that of the vector from the receiver to the target.

    The inputs are the series of the three positions, and 1/c in s/m, or 0 for no light time. Each leg's delay
    δ = |target(t − δ) − station|/c is found by iteration. The results are `scalars[PATH]` and
    `vectors[DOWN]`, in the work arrays `scalars` [4, term] and `vectors` [4, term or more, 3].
    """
    down, reflector, sender, up = vectors[DOWN], vectors[1], vectors[2], vectors[3]
    path, delay, down_length, up_length = scalars[PATH], scalars[1], scalars[2], scalars[3]
    for k in range(len(delay)):
        delay[k] = 0.0
    for _ in range(4 if slowness else 1):  # each round gains a factor of c / v
        _delayed(target, delay, reflector)
        _distance(receiver, reflector, down, down_length)
        for k in range(len(delay)):
            delay[k] = slowness * down_length[k]
    for k in range(len(delay)):
        delay[k] = 0.0  # as good a start as one leg's delay, and far quicker to apply
    for _ in range(3 if slowness else 1):
        _delayed(transmitter, delay, sender)
        _distance(sender, reflector, up, up_length)
        for k in range(len(delay)):
            path[k] = down_length[k] + up_length[k]
            delay[k] = slowness * path[k]


@kernel
def _observe(
    targets: Array, stations: Array, horizon: Array, slowness: float, paths: Array, sights: Array
) -> None:
    """Fill in each target's series of the range, and of the line of sight in the turning horizon."""
    terms = paths.shape[1]
    vectors = zeros((4, terms, 3))
    scalars = zeros((4, terms))
    receiver = zeros((terms, 3))
    _delayed(stations[RECEIVER], scalars[0], receiver)  # with no delay, this only pads the series
    for n in range(len(targets)):
        solve_light_time(targets[n], stations[TRANSMITTER], receiver, slowness, vectors, scalars)
        for k in range(terms):
            paths[n, k] = scalars[PATH, k]
        for k in range(_SIGHT_TERMS):
            for local in range(3):
                for j in range(k + 1):
                    for axis in range(3):
                        sights[n, k, local] += horizon[local, j, axis] * vectors[DOWN, k - j, axis]
