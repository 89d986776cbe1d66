"""Cheap tests of plane and energy, which find the few tracklets that could share an orbit with a seed."""

import math
from functools import cached_property

import numpy as np
from numpy.lib.recfunctions import repack_fields

from orbit.association.priors import drift_sigmas
from orbit.dynamics.mean_theory import state_to_equinoctial
from orbit.dynamics.secular_drift import MOTION, PARAMETERS, precession_scale, size_and_shape
from orbit.estimation.square_root import square_factor
from orbit.vectors import Record, Vector, dot, norm, rotated, six, vector
from stations import EARTH_J2, EARTH_MU, EARTH_RADIUS
from stations.arrays import Array, unit_vectors
from stations.compiling import kernel
from stations.compiling.allocation import empty, zeros
from stations.indices import POSITION, STATE_SIZE, VELOCITY

GATE_SIGMAS = 5.0
"""The width of every cheap test."""
_DETERMINED_RADAR, _DETERMINED_OPTICAL = 0.04, 3 * 0.04
"""The greatest sigma of the velocity, as a share of the circular speed, of an orbit that is `determined`."""
_J2_ENERGY = 3e-4
"""The sigma of the Keplerian energy from J2, as a share of the squared circular speed."""
_J2_NORMAL_VARIANCE = 1e-7
"""That of the orbit's normal from J2's short-period terms, rad²."""
_WIDE_PLANE = 0.03
"""The sigma of a normal, rad, beyond which a tracklet is tested against seeds of every inclination."""
_BLOCK, _SPELL = 64, 21_600.0
"""How many attributables make a block of the index; and for how long, s, their planes hardly turn."""
_HALF_SINE = tuple(np.float32((-1) ** k / 2 ** (2 * k + 1) / math.factorial(2 * k + 1)) for k in range(5))
"""The series of sin(x/2) in odd powers, which is good to 4e-6 up to π."""
_SCREENED_FIELDS = ["time", "state", "position_sigma", "normal", "normal_sigma", "energy", "energy_sigma"]


def add_orbit_bounds(attributables: Array, model_error: Array) -> None:
    """Set the fields that bound each attributable's own orbit, given the `model_error` [tracklet, 6]."""
    position, velocity = attributables["state"][:, POSITION], attributables["state"][:, VELOCITY]
    radius = np.linalg.norm(position, axis=1)
    circular_speed = np.sqrt(EARTH_MU / radius)
    velocity_sigma = np.linalg.norm(attributables["factor"][:, VELOCITY], axis=(1, 2))
    attributables["gate_factor"] = factor = _gate_factors(
        attributables, model_error, velocity_sigma, circular_speed
    )
    position_errors, velocity_errors = factor[:, POSITION].mT, factor[:, VELOCITY].mT  # [tracklet, column, 3]
    attributables["position_sigma"] = np.linalg.norm(position_errors, axis=(1, 2))

    # The angular momentum h = r × v changes by δr × v + r × δv, whose part across h turns the plane.
    momentum = np.cross(position, velocity)
    size = np.maximum(np.linalg.norm(momentum, axis=1), 1.0)
    attributables["normal"] = normal = momentum / size[:, None]
    momentum_errors = np.cross(position_errors, velocity[:, None]) + np.cross(
        position[:, None], velocity_errors
    )
    attributables["normal_sigma"] = (
        np.linalg.norm(np.cross(momentum_errors, normal[:, None]), axis=(1, 2)) / size
    )

    # The energy v²/2 − μ/r changes by v·δv + μ r·δr/r³ + δv²/2.
    attributables["energy"] = energy = np.sum(velocity**2, axis=1) / 2 - circular_speed**2
    gradient = position * (EARTH_MU / radius**3)[:, None]
    energy_errors = np.matvec(velocity_errors, velocity) + np.matvec(position_errors, gradient)
    second_order = np.sum(velocity_errors**2, axis=(1, 2)) / 2
    attributables["energy_sigma"] = (
        np.linalg.norm(energy_errors, axis=1) + second_order + _J2_ENERGY * circular_speed**2
    )
    limit = np.where(attributables["ranged"], _DETERMINED_RADAR, _DETERMINED_OPTICAL) * circular_speed
    attributables["determined"] = (velocity_sigma < limit) & (energy < 0)


def _gate_factors(attributables: Array, model_error: Array, velocity_sigma: Array, speed: Array) -> Array:
    """Square-root factors [tracklet, 6, 6] of the states' covariances, widened for all that a fit leaves out.

    That is the model error; the second-order error σ_v²/2v of a velocity whose direction is uncertain; and,
    where the heading is open, the whole of the velocity across the bistatic bisector.
    """
    sigmas = model_error.copy()
    second_order = np.minimum(velocity_sigma, speed) ** 2 / speed / 2
    sigmas[:, VELOCITY] = np.hypot(sigmas[:, VELOCITY], second_order[:, None])
    legs = attributables["state"][:, None, POSITION] - attributables["stations"][:, :, 0]
    bisector = np.sum(unit_vectors(legs), axis=1, keepdims=True)
    across = np.linalg.svd(bisector).Vh[:, 1:].mT
    transverse = np.zeros((len(attributables), STATE_SIZE, 2))
    transverse[:, VELOCITY] = across * attributables["transverse_sigma"][:, None, None]
    parts = [attributables["factor"], np.eye(STATE_SIZE) * sigmas[:, None], transverse]
    return square_factor(np.concatenate(parts, axis=2))


def inclinations(attributables: Array) -> Array:
    """Of the attributables' own orbits, rad."""
    return np.arccos(np.clip(attributables["normal"][..., 2], -1, 1))


def _inclination_window(seeds: Array) -> tuple[float, float]:
    """The least and the greatest inclination, rad, of a partner of these seeds whose plane is not wide."""
    inclination = inclinations(seeds)
    width = GATE_SIGMAS * np.hypot(seeds["normal_sigma"], _WIDE_PLANE / 2)
    return float(np.min(inclination - width)), float(np.max(inclination + width))


def needed_by(attributables: Array, seeds: Array) -> Array:
    """A mask [tracklet] of all that a `PartnerIndex` would test against the seeds at these indices."""
    if not attributables["determined"][seeds].all():
        return np.ones(len(attributables), bool)
    low, high = _inclination_window(attributables.take(seeds))
    inclination = inclinations(attributables)
    return ((inclination >= low) & (inclination <= high)) | ~(attributables["normal_sigma"] < _WIDE_PLANE)


class PartnerIndex:
    """The attributables in a mask `available`, in blocks of like planes, so that a seed meets few.

    The blocks are cut from strips of inclination and spells of time, along the node.
    """

    def __init__(self, attributables: Array, available: Array) -> None:
        packed = repack_fields(attributables[_SCREENED_FIELDS]).compress(available)
        x, y, _ = packed["normal"].T
        strips = np.where(packed["normal_sigma"] < _WIDE_PLANE, inclinations(packed) // _WIDE_PLANE, np.inf)
        order = np.lexsort((np.arctan2(y, x), packed["time"] // _SPELL, strips))
        self._indices, self._packed = np.flatnonzero(available)[order], packed.take(order)
        self._table, self._blocks = _table_of(self._packed), _bounds_of(self._packed)

    @cached_property
    def _in_time(self) -> tuple[Array, Array]:
        order = np.argsort(self._packed["time"], kind="stable")
        return self._indices[order], self._packed.take(order)

    def partners(self, seed: Record, regime: int) -> Array:
        """The indices of those that could share an orbit, in this regime, with an attributable.

        For a seed that does not determine its orbit, they are nearest in time first.
        """
        if seed["eccentric"]:
            return self._in_time[0]
        if seed["determined"]:
            return np.sort(self._indices[_coplanar(self._table, self._blocks, seed, regime)])
        indices, packed = self._in_time
        rows = _reachable(packed, seed)
        return indices[rows[np.argsort(np.abs(packed["time"][rows] - seed["time"]), kind="stable")]]


def _bounds_of(attributables: Array) -> Array:
    """What holds each block of attributables, [block, 7].

    That is a time and its reach; a vector, and how far their normals are from it; and their greatest sigma.
    """
    starts = np.arange(0, len(attributables), _BLOCK)
    if not len(starts):
        return np.zeros((0, 7))
    first, last = (each.reduceat(attributables["time"], starts) for each in (np.minimum, np.maximum))
    centres = sum(each.reduceat(attributables["normal"], starts) for each in (np.minimum, np.maximum)) / 2
    offsets = attributables["normal"] - np.repeat(centres, _BLOCK, axis=0)[: len(attributables)]
    sizes = np.column_stack([np.linalg.norm(offsets, axis=1), attributables["normal_sigma"]])
    return np.column_stack(
        [(first + last) / 2, (last - first) / 2, centres, np.maximum.reduceat(sizes, starts)]
    )


@kernel
def _coplanar(table: Array, blocks: Array, seed: Record, regime: int) -> Array:
    """The places in a `table` that `_mark_coplanar` passes. Only the `blocks` in reach are tested."""
    rates, (x, y, z) = _turning(seed, regime), vector(seed.normal)
    passed, marks, count = empty(table.shape[1], np.int64), empty(_BLOCK, np.bool_), 0
    for block in range(len(blocks)):
        seconds, reach = blocks[block, 0] - seed.time, blocks[block, 1]
        variance = seed.normal_sigma**2 + _J2_NORMAL_VARIANCE + (rates[1] * (abs(seconds) + reach)) ** 2
        limit = (
            GATE_SIGMAS * math.sqrt(variance + blocks[block, 6] ** 2)
            + blocks[block, 5]
            + abs(rates[0]) * reach
        )
        if abs(blocks[block, 4] - z) > limit:
            continue
        turned_x, turned_y = rotated(x, y, rates[0] * seconds)
        if norm((blocks[block, 2] - turned_x, blocks[block, 3] - turned_y, blocks[block, 4] - z)) > limit:
            continue
        first = _BLOCK * block
        own = marks[: min(_BLOCK, len(passed) - first)]
        _mark_coplanar(table, first, seed, rates, own)
        for place in range(len(own)):
            passed[count] = first + place
            count += own[place]
    return passed[:count]


def _table_of(attributables: Array) -> Array:
    """What `_mark_coplanar` reads of each attributable, as rows of float32 that it can vectorise."""

    def polar(units: Array) -> tuple[Array, Array, Array]:
        return np.arctan2(units[:, 1], units[:, 0]), np.hypot(units[:, 0], units[:, 1]), units[:, 2]

    radius = np.linalg.norm(position := attributables["state"][:, POSITION], axis=1)
    energy = attributables["energy"], attributables["energy_sigma"] ** 2
    normal = *polar(attributables["normal"]), attributables["normal_sigma"] ** 2
    place = *polar(position / radius[:, None]), (attributables["position_sigma"] / radius) ** 2
    return np.array([attributables["time"], *energy, *normal, *place], np.float32)


@kernel
def _turning(seed: Record, regime: int) -> Vector:
    """The rate of a seed's node, rad/s; and the sigmas of the rates of its normal, and of its energy."""
    parameters = zeros(PARAMETERS)
    for k, element in enumerate(state_to_equinoctial(six(seed.state), EARTH_J2)):
        parameters[k] = element
    axis, e = size_and_shape(parameters)
    motion_rate_sigma, _, _, _, plane_rate_sigma, _ = drift_sigmas(parameters, regime)
    # The node's rate goes as a^−3.5 cos i, so it is uncertain with the size and with the inclination.
    precession = precession_scale(axis, e)
    size_sigma = seed.energy_sigma / -seed.energy
    normal_rate_sigma = (
        precession * (3.5 * size_sigma * (1 + e) / (1 - e) + seed.normal_sigma) + 2 * plane_rate_sigma
    )
    return (
        -precession * seed.normal[2],
        normal_rate_sigma,
        seed.energy * motion_rate_sigma / parameters[MOTION],
    )


@kernel(fastmath=True, inline="always")
def _haversine(angle: float) -> float:
    """sin²(angle/2) in float32, in a form that vectorises."""
    x = angle - np.float32(math.tau) * np.rint(angle * np.float32(1 / math.tau))
    a, b, c, d, e = _HALF_SINE
    square = x * x
    sine = x * (a + square * (b + square * (c + square * (d + square * e))))
    return sine * sine


@kernel(fastmath=True, allocates=False)
def _mark_coplanar(table: Array, first: int, seed: Record, rates: Vector, marks: Array) -> None:
    """Mark those from `first` on whose energy and plane agree with the seed's, once J2 has turned it.

    The plane must be near their own, and must hold their position. Unit vectors are given by a longitude L,
    and the sine s and cosine c of the angle from the pole. Two of them have the scalar product
    c₁c₂ + s₁s₂ (1 − 2 hav ΔL), and are apart by the root of (Δs)² + (Δc)² + 4 s₁s₂ hav ΔL.
    """
    single = np.float32
    x, y, z = vector(seed.normal)
    time, energy, longitude = single(seed.time), single(seed.energy), single(math.atan2(y, x))
    sine, cosine, gate = single(math.hypot(x, y)), single(z), single(GATE_SIGMAS**2)
    node_rate, turn_variance, decay_variance = single(rates[0]), single(rates[1] ** 2), single(rates[2] ** 2)
    energy_variance = single(seed.energy_sigma**2)
    own_variance = single(seed.normal_sigma**2 + _J2_NORMAL_VARIANCE)
    times, energies, energy_variances = table[0, first:], table[1, first:], table[2, first:]
    nodes, sines, cosines, variances = table[3, first:], table[4, first:], table[5, first:], table[6, first:]
    places, across, along = table[7, first:], table[8, first:], table[9, first:]
    place_variances = table[10, first:]
    for n in range(len(marks)):
        seconds, excess = times[n] - time, energies[n] - energy
        turned, variance = longitude + node_rate * seconds, own_variance + turn_variance * seconds * seconds
        wider, higher = sines[n] - sine, cosines[n] - cosine
        tilt = wider * wider + higher * higher + single(4) * sines[n] * sine * _haversine(nodes[n] - turned)
        height = along[n] * cosine + across[n] * sine * (
            single(1) - single(2) * _haversine(places[n] - turned)
        )
        energy_limit = energy_variances[n] + energy_variance + decay_variance * seconds * seconds
        marks[n] = (
            (excess * excess <= gate * energy_limit)
            & (tilt < gate * (variance + variances[n]))
            & (height * height < gate * (variance + place_variances[n]))
        )


@kernel
def smallest_orbit(radius: float) -> tuple[float, float]:
    """The semi-major axis, m, and `precession_scale`, rad/s, of an orbit from the surface to a radius.

    No orbit that reaches the radius is smaller, or precesses faster.
    """
    axis = (radius + EARTH_RADIUS) / 2
    return axis, precession_scale(axis, 1 - EARTH_RADIUS / axis)


@kernel
def _reachable(others: Array, seed: Record) -> Array:
    """The indices of the `others` that have the energy to reach the seed, and a plane through it."""
    position = vector(seed.state)
    radius = norm(position)
    least_axis, precession = smallest_orbit(radius)
    least_energy = max(seed.energy - GATE_SIGMAS * seed.energy_sigma, -EARTH_MU / (2 * least_axis))
    passed, count = empty(len(others), np.int64), 0
    for index, other in enumerate(others):
        tilt = GATE_SIGMAS * (other.normal_sigma + seed.position_sigma / radius)
        tilt += precession * abs(other.time - seed.time)
        has_energy = other.energy + GATE_SIGMAS * other.energy_sigma > least_energy
        if has_energy and abs(dot(position, vector(other.normal))) < tilt * radius:
            passed[count] = index
            count += 1
    return passed[:count]
