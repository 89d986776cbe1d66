"""J2's analytic theory: mean elements, their secular motion, and Brouwer's first-order short-period terms.

The z axis is the Earth's pole. Classical elements are a, e, i, Ω, ω and M. The kernels use equinoctial ones,
which hold for circular and equatorial orbits too, and fail only at an inclination of 180°:

    n                        the mean motion, rad/s
    k + jh = e exp j(Ω + ω)  the eccentricity vector
    q + jp = tan(i/2) exp jΩ the inclination vector
    λ = Ω + ω + M            the mean longitude, rad
"""

import math
from typing import NamedTuple

import numpy as np
from numpy.typing import ArrayLike

from orbit.vectors import (
    Six,
    Vector,
    combine,
    cross,
    dot,
    join_state,
    norm,
    rotated,
    scaled,
    six,
    split_state,
    unit,
    wrapped,
)
from stations import EARTH_J2, EARTH_MU, EARTH_RADIUS
from stations.arrays import Array
from stations.compiling import kernel
from stations.indices import STATE_SIZE

SEMI_MAJOR_AXIS, ECCENTRICITY, INCLINATION, NODE, ARGUMENT_OF_PERIGEE, MEAN_ANOMALY = range(STATE_SIZE)
"""The places of the classical elements."""
CONSTANT_ELEMENTS, DRIFTING_ELEMENTS = slice(NODE), slice(NODE, None)
"""J2 gives a, e and i no secular change, and turns the three angles at steady rates."""

_GREATEST_ECCENTRICITY_SQUARED = 0.999
_KEPLER_ITERATIONS, _KEPLER_LONGEST_STEP, _KEPLER_TOLERANCE = 40, 0.8, 1e-8
_INVERSION_ITERATIONS = 4
"""From osculating to mean elements. Each gains a factor of about J2."""


def mean_elements(states: ArrayLike, j2: float = EARTH_J2) -> Array:
    """Convert osculating states to classical mean elements, by removing J2's short-period terms.

    Args:
        states: Positions and velocities in an inertial frame whose z axis is the Earth's pole, [..., 6] m and
            m/s.
        j2: The Earth's J2, dimensionless; 0 gives the osculating Keplerian elements.

    Returns:
        The semi-major axis in m, the eccentricity, and in rad the inclination, the right ascension of the
        ascending node, the argument of perigee and the mean anomaly, [..., 6]. An unbound orbit has NaN for
        its semi-major axis.
    """
    return classical_elements(to_equinoctial(states, j2))


def to_equinoctial(states: ArrayLike, j2: float) -> Array:
    """The equinoctial mean elements [..., 6] of states [..., 6]. Those of an unbound one have NaN."""
    rows = np.array(states, float, order="C")
    _convert_rows(rows.reshape(-1, STATE_SIZE), False, j2)
    return rows


def from_equinoctial(elements: ArrayLike, j2: float) -> Array:
    """The inverse of `to_equinoctial`."""
    rows = np.array(elements, float, order="C")
    _convert_rows(rows.reshape(-1, STATE_SIZE), True, j2)
    return rows


def classical_elements(equinoctial: Array) -> Array:
    """The classical elements [..., 6] that are the same as some equinoctial ones."""
    motion, k, h, q, p, longitude = np.moveaxis(equinoctial, -1, 0)
    node, perigee = np.arctan2(p, q), np.arctan2(h, k)
    angles = np.array([node, perigee - node, longitude - perigee]) % math.tau
    return np.stack(
        [np.cbrt(EARTH_MU / motion**2), np.hypot(k, h), 2 * np.arctan(np.hypot(q, p)), *angles], axis=-1
    )


def osculating_states(elements: ArrayLike, j2: float = EARTH_J2) -> Array:
    """Convert classical mean elements to osculating states. This is the inverse of `mean_elements`.

    Args:
        elements: The mean a, e, i, Ω, ω and M of bound orbits, [..., 6] m and rad.
        j2: The Earth's J2, dimensionless; 0 takes the elements as osculating Keplerian ones.

    Returns:
        Positions and velocities in the frame of the elements, [..., 6] m and m/s.
    """
    axis, e, inclination, node, argument, anomaly = np.moveaxis(np.asarray(elements, float), -1, 0)
    perigee, tangent = node + argument, np.tan(inclination / 2)
    k, h = e * np.cos(perigee), e * np.sin(perigee)
    q, p = tangent * np.cos(node), tangent * np.sin(node)
    motion = np.sqrt(EARTH_MU / axis**3)
    return from_equinoctial(np.stack([motion, k, h, q, p, perigee + anomaly], axis=-1), j2)


def advance_mean_elements(elements: ArrayLike, seconds: ArrayLike) -> tuple[Array, Array]:
    """Propagate one orbit's classical mean elements at J2's secular rates, with the transition matrix.

    The elements change linearly in time, so the matrix is the identity plus the time times the partials of
    the rates (Huyan et al. 2022, doi:10.3390/math10132197, section 4.1).

    Args:
        elements: The mean a, e, i, Ω, ω and M, [6] m and rad.
        seconds: The times from the epoch of the elements, [...] s.

    Returns:
        The elements at those times, [..., 6] m and rad, whose angles are not reduced to one revolution; and
        their partials in the given elements, [..., 6, 6] in SI units.
    """
    elements = np.asarray(elements, float)
    seconds = np.asarray(seconds, float)[..., None]
    axis, e, inclination = elements[CONSTANT_ELEMENTS]
    cos, sin = math.cos(inclination), math.sin(inclination)
    keplerian = np.array([0.0, 0.0, math.sqrt(EARTH_MU / axis**3)])
    secular = np.array(secular_rates(axis, e, cos))
    equatorial_node_rate, _, _ = secular_rates(axis, e, 1.0)

    rates, partials = np.zeros(STATE_SIZE), np.zeros((STATE_SIZE, STATE_SIZE))
    rates[DRIFTING_ELEMENTS] = keplerian + secular
    partials[DRIFTING_ELEMENTS, SEMI_MAJOR_AXIS] = -(1.5 * keplerian + 3.5 * secular) / axis
    partials[DRIFTING_ELEMENTS, ECCENTRICITY] = secular * [4, 4, 3] * e / (1 - e**2)
    partials[DRIFTING_ELEMENTS, INCLINATION] = (
        equatorial_node_rate * sin * np.array([-1, 5 * cos, 3 * math.sqrt(1 - e**2) * cos])
    )
    return elements + seconds * rates, np.eye(STATE_SIZE) + seconds[..., None] * partials


def perigee_heights(elements: Array) -> Array:
    """The height of the perigee above the equatorial radius, [...] m, from classical elements [..., 6]."""
    return elements[..., SEMI_MAJOR_AXIS] * (1 - elements[..., ECCENTRICITY]) - EARTH_RADIUS


@kernel
def semi_major_axis(mean_motion: float) -> float:
    """Kepler's third law, a = (μ / n²)^⅓, in m from rad/s."""
    return (EARTH_MU / mean_motion**2) ** (1 / 3)


@kernel
def secular_rates(axis: float, eccentricity: float, cos_inclination: float) -> Vector:
    """The rates of Ω, ω, and M beyond the mean motion, rad/s (Huyan et al. 2022, eqs. 17, 18 and 20)."""
    eta_squared = 1 - eccentricity**2
    rate = 1.5 * EARTH_J2 * (EARTH_RADIUS / (axis * eta_squared)) ** 2 * math.sqrt(EARTH_MU / axis**3)
    cos_squared = cos_inclination**2
    return (
        -rate * cos_inclination,
        rate * (2.5 * cos_squared - 0.5),
        rate * math.sqrt(eta_squared) * (1.5 * cos_squared - 0.5),
    )


@kernel
def equinoctial_rates(axis: float, k: float, h: float, q: float, p: float) -> Vector:
    """The `secular_rates` of an orbit with this semi-major axis, m, and these equinoctial elements."""
    return secular_rates(axis, math.sqrt(k * k + h * h), (1 - q * q - p * p) / (1 + q * q + p * p))


@kernel
def advance_equinoctial(elements: Six, seconds: float) -> Six:
    """Equinoctial mean elements some seconds later. The perigee and the node turn (k, h) and (q, p)."""
    n, k, h, q, p, longitude = elements
    node_rate, argument_rate, anomaly_rate = equinoctial_rates(semi_major_axis(n), k, h, q, p)
    k, h = rotated(k, h, (node_rate + argument_rate) * seconds)
    q, p = rotated(q, p, node_rate * seconds)
    return n, k, h, q, p, longitude + (n + node_rate + argument_rate + anomaly_rate) * seconds


@kernel
def equinoctial_axes(q: float, p: float) -> tuple[Vector, Vector]:
    """The unit vectors f and g, which lie in the orbit's plane at longitudes 0 and 90°."""
    scale = 1 / (1 + p * p + q * q)
    return (
        (scale * (1 - p * p + q * q), scale * 2 * p * q, -scale * 2 * p),
        (scale * 2 * p * q, scale * (1 + p * p - q * q), scale * 2 * q),
    )


@kernel
def mean_longitude(true_longitude: float, k: float, h: float) -> float:
    """The mean longitude from the true one, rad.

    With f the true anomaly and η = √(1 − e²), it takes off f − E = 2 atan(e sin f / (1 + η + e cos f)) and
    E − M = η e sin f / (1 + e cos f).
    """
    cos, sin = math.cos(true_longitude), math.sin(true_longitude)
    eta = math.sqrt(1 - k * k - h * h)
    e_cos, e_sin = k * cos + h * sin, k * sin - h * cos
    return true_longitude - 2 * math.atan(e_sin / (1 + eta + e_cos)) - eta * e_sin / (1 + e_cos)


class _Anomaly(NamedTuple):
    """A place on a Keplerian ellipse, in terms that stay regular on a circle. The true anomaly is f."""

    centre: float
    """The equation of the centre, f − M, rad."""
    e_cos: float
    """e cos f."""
    e_sin: float
    """e sin f."""


@kernel(inline="always")
def _solve_kepler(longitude: float, k: float, h: float) -> _Anomaly:
    """The place at a mean longitude, rad, by Newton's method on Kepler's equation E − M = e sin E."""
    excess, e_cos, e_sin = 0.0, 0.0, 0.0  # E − M, e cos E and e sin E
    for _ in range(_KEPLER_ITERATIONS):
        cos, sin = math.cos(longitude + excess), math.sin(longitude + excess)
        e_cos, e_sin = k * cos + h * sin, k * sin - h * cos
        step = (e_sin - excess) / (1 - e_cos)
        excess += min(max(step, -_KEPLER_LONGEST_STEP), _KEPLER_LONGEST_STEP)
        if abs(step) < _KEPLER_TOLERANCE:
            e_cos, e_sin = e_cos - step * e_sin, e_sin + step * e_cos
            break
    eta = math.sqrt(1 - k * k - h * h)
    centre = excess + 2 * math.atan(e_sin / (1 + eta - e_cos))
    return _Anomaly(centre, eta**2 / (1 - e_cos) - 1, eta * e_sin / (1 - e_cos))


@kernel
def equinoctial_to_state(elements: Six, j2: float) -> Six:
    """The osculating position and velocity, m and m/s, of equinoctial mean elements; NaN if they are unbound.

    The short-period terms are added to the polar-nodal variables: the radius, the radial velocity, the
    argument of latitude u, the node and the angular momentum. The momentum's polar component is conserved,
    which gives the change of inclination. With `j2` zero the elements are Keplerian.
    """
    motion, k, h, q, p, longitude = elements
    if not (k * k + h * h < _GREATEST_ECCENTRICITY_SQUARED and motion > 0):
        return math.nan, math.nan, math.nan, math.nan, math.nan, math.nan
    longitude = wrapped(longitude)
    centre, e_cos, e_sin = _solve_kepler(longitude, k, h)
    eta = math.sqrt(1 - k * k - h * h)
    semi_latus = semi_major_axis(motion) * eta**2
    momentum = math.sqrt(EARTH_MU * semi_latus)
    p_over_r = 1 + e_cos
    tangent_squared, node = p * p + q * q, math.atan2(p, q)
    cos_i = (1 - tangent_squared) / (1 + tangent_squared)
    sin_i = 2 * math.sqrt(tangent_squared) / (1 + tangent_squared)
    latitude = longitude + centre - node

    epsilon = -j2 / 4 * (EARTH_RADIUS / semi_latus) ** 2
    cos_2u, sin_2u = math.cos(2 * latitude), math.sin(2 * latitude)
    s2 = sin_i * sin_i
    zonal = 2 - 3 * s2
    radius = semi_latus * (
        1 / p_over_r + epsilon * (zonal * (e_cos / (1 + eta) + 2 * eta / p_over_r + 1) - s2 * cos_2u)
    )
    radial_velocity = (momentum / semi_latus) * (
        e_sin + epsilon * (2 * p_over_r**2 * s2 * sin_2u - zonal * e_sin * (eta + p_over_r**2 / (1 + eta)))
    )
    latitude += epsilon * (
        (3 - 3.5 * s2 + 2 * zonal * e_cos) * sin_2u
        - 3 * (4 - 5 * s2) * centre
        - e_sin * (10 - 12 * s2 + zonal * (2 + e_cos) / (1 + eta) + (2 - 4 * s2) * cos_2u)
    )
    node += epsilon * cos_i * (6 * centre - (3 + 4 * e_cos) * sin_2u + 2 * e_sin * (3 + cos_2u))
    # The momentum grows by the fraction term × sin i, and so the inclination by term × cos i.
    term = -epsilon * sin_i * ((3 + 4 * e_cos) * cos_2u + 2 * e_sin * sin_2u)
    transverse_velocity = momentum * (1 + term * sin_i) / radius
    tilt = term * cos_i
    cos_i, sin_i = cos_i * (1 - tilt**2 / 2) - sin_i * tilt, sin_i * (1 - tilt**2 / 2) + cos_i * tilt

    cos_node, sin_node = math.cos(node), math.sin(node)
    to_node, to_apex = (cos_node, sin_node, 0.0), (-cos_i * sin_node, cos_i * cos_node, sin_i)
    cos_u, sin_u = math.cos(latitude), math.sin(latitude)
    radial, transverse = combine(cos_u, to_node, sin_u, to_apex), combine(-sin_u, to_node, cos_u, to_apex)
    return join_state(
        scaled(radius, radial), combine(radial_velocity, radial, transverse_velocity, transverse)
    )


@kernel
def _osculating_equinoctial(state: Six) -> Six:
    """The equinoctial elements of the two-body orbit through a state, from its integrals of motion."""
    position, velocity = split_state(state)
    momentum, radius = cross(position, velocity), norm(position)
    normal_x, normal_y, normal_z = unit(momentum)
    inverse_axis = 2 / radius - dot(velocity, velocity) / EARTH_MU
    q, p = -normal_y / (1 + normal_z), normal_x / (1 + normal_z)
    f, g = equinoctial_axes(q, p)
    eccentricity = combine(1 / EARTH_MU, cross(velocity, momentum), -1 / radius, position)
    k, h = dot(eccentricity, f), dot(eccentricity, g)
    longitude = mean_longitude(math.atan2(dot(position, g), dot(position, f)), k, h)
    return math.sqrt(EARTH_MU * inverse_axis**3), k, h, q, p, longitude


@kernel
def state_to_equinoctial(state: Six, j2: float) -> Six:
    """The inverse of `equinoctial_to_state`, by fixed-point iteration on the osculating elements."""
    n, k, h, q, p, longitude = n0, k0, h0, q0, p0, longitude0 = _osculating_equinoctial(state)
    for _ in range(_INVERSION_ITERATIONS if j2 else 0):
        reached = equinoctial_to_state((n, k, h, q, p, longitude), j2)
        n1, k1, h1, q1, p1, longitude1 = _osculating_equinoctial(reached)
        n, k, h, q, p = n + n0 - n1, k + k0 - k1, h + h0 - h1, q + q0 - q1, p + p0 - p1
        longitude += wrapped(longitude0 - longitude1)
    return n, k, h, q, p, longitude


@kernel
def _convert_rows(rows: Array, to_states: bool, j2: float) -> None:
    """Convert rows [n, 6] in place, from equinoctial mean elements to states or the other way."""
    for row in rows:
        converted = equinoctial_to_state(six(row), j2) if to_states else state_to_equinoctial(six(row), j2)
        for k in range(STATE_SIZE):
            row[k] = converted[k]
