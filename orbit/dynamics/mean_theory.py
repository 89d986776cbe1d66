"""J2 mean elements: their secular motion, its transition matrix, and Brouwer's
first-order short-period terms.

The z axis is the Earth's pole. Classical elements are a, e, i, Ω, ω and M. The kernels use equinoctial ones,
which hold for circular and equatorial orbits: the mean motion n, k + ih = e exp i(Ω + ω),
q + ip = tan(i/2) exp iΩ, and the mean longitude.
"""

import math

import numpy as np
from numpy.typing import ArrayLike

from orbit.vectors import Six, Vector, cross, dot, mix, norm, unit, vector, wrapped
from stations import EARTH_J2, EARTH_MU, EARTH_RADIUS
from stations.arrays import Array
from stations.compiling import kernel


@kernel
def axis_of(motion: float) -> float:
    return (EARTH_MU / motion**2) ** (1 / 3)


@kernel
def secular_rates(axis: float, eccentricity: float, cos_inclination: float) -> Vector:
    """Of Ω, of ω, and of M beyond the mean motion, rad/s."""
    rest = 1 - eccentricity**2
    rate = 1.5 * EARTH_J2 * (EARTH_RADIUS / (axis * rest)) ** 2 * math.sqrt(EARTH_MU / axis**3)
    cos2 = cos_inclination**2
    return -rate * cos_inclination, rate * (2.5 * cos2 - 0.5), rate * math.sqrt(rest) * (1.5 * cos2 - 0.5)


@kernel
def rates_of(axis: float, k: float, h: float, q: float, p: float) -> Vector:
    """The same from equinoctial elements."""
    return secular_rates(axis, math.sqrt(k * k + h * h), (1 - q * q - p * p) / (1 + q * q + p * p))


@kernel
def turned(x: float, y: float, angle: float) -> tuple[float, float]:
    cos, sin = math.cos(angle), math.sin(angle)
    return cos * x - sin * y, sin * x + cos * y


@kernel
def drifted(elements: Six, seconds: float) -> Six:
    """Equinoctial mean elements at a later time."""
    n, k, h, q, p, longitude = elements
    node, argument, anomaly = rates_of(axis_of(n), k, h, q, p)
    k, h = turned(k, h, (node + argument) * seconds)
    q, p = turned(q, p, node * seconds)
    return n, k, h, q, p, longitude + (n + node + argument + anomaly) * seconds


@kernel
def plane_axes(q: float, p: float) -> tuple[Vector, Vector]:
    """The directions of longitude 0 and 90° in the orbit's plane."""
    scale = 1 / (1 + p * p + q * q)
    return (
        (scale * (1 - p * p + q * q), scale * 2 * p * q, -scale * 2 * p),
        (scale * 2 * p * q, scale * (1 + p * p - q * q), scale * 2 * q),
    )


@kernel
def mean_longitude(true_longitude: float, k: float, h: float) -> float:
    cos = math.cos(true_longitude)
    sin = math.sin(true_longitude)
    root = math.sqrt(1 - k * k - h * h)
    along, across = k * cos + h * sin, k * sin - h * cos  # e cos f and e sin f
    return true_longitude - 2 * math.atan(across / (1 + root + along)) - root * across / (1 + along)


@kernel
def state_of(elements: Six, j2: float) -> Six:
    """The osculating position and velocity.

    With `j2` zero the elements are Keplerian. NaN if they are unbound.
    """
    motion, k, h, q, p, longitude = elements
    if not (k * k + h * h < 0.999 and motion > 0):
        return math.nan, math.nan, math.nan, math.nan, math.nan, math.nan
    root = math.sqrt(1 - k * k - h * h)
    longitude = wrapped(longitude)
    lead, along, across = 0.0, 0.0, 0.0  # E − M, e cos E and e sin E
    for _ in range(40):
        cos, sin = math.cos(longitude + lead), math.sin(longitude + lead)
        along, across = k * cos + h * sin, k * sin - h * cos
        step = (across - lead) / (1 - along)
        lead += min(max(step, -0.8), 0.8)
        if abs(step) < 1e-8:
            along, across = along - step * across, across + step * along
            break
    centre = lead + 2 * math.atan(across / (1 + root - along))  # f − M
    parameter = axis_of(motion) * root**2
    momentum = math.sqrt(EARTH_MU * parameter)
    ratio = root**2 / (1 - along)  # p / r
    kappa, sigma = ratio - 1, root * across / (1 - along)  # e cos f and e sin f

    tangent2, node = p * p + q * q, math.atan2(p, q)
    c = (1 - tangent2) / (1 + tangent2)
    s = 2 * math.sqrt(tangent2) / (1 + tangent2)
    latitude, s2 = longitude + centre - node, s * s
    cos2, sin2 = math.cos(2 * latitude), math.sin(2 * latitude)
    small = -j2 / 4 * (EARTH_RADIUS / parameter) ** 2
    mean = 2 - 3 * s2
    radius = parameter * (
        1 / ratio + small * (mean * (kappa / (1 + root) + 2 * root / ratio + 1) - s2 * cos2)
    )
    climb = sigma + small * (2 * ratio**2 * s2 * sin2 - mean * sigma * (root + ratio**2 / (1 + root)))
    latitude += small * (
        (3 - 3.5 * s2 + 2 * mean * kappa) * sin2
        - 3 * (4 - 5 * s2) * centre
        - sigma * (10 - 12 * s2 + mean * (2 + kappa) / (1 + root) + (2 - 4 * s2) * cos2)
    )
    node += small * c * (6 * centre - (3 + 4 * kappa) * sin2 + 2 * sigma * (3 + cos2))
    twist = -small * s * ((3 + 4 * kappa) * cos2 + 2 * sigma * sin2)
    tilt = twist * c
    c, s, speed = (
        c * (1 - tilt**2 / 2) - s * tilt,
        s * (1 - tilt**2 / 2) + c * tilt,
        momentum * (1 + twist * s) / radius,
    )

    to_node = (math.cos(node), math.sin(node), 0.0)
    ahead = (-c * to_node[1], c * to_node[0], s)
    cos = math.cos(latitude)
    sin = math.sin(latitude)
    out = mix(cos, to_node, sin, ahead)
    on = mix(-sin, to_node, cos, ahead)
    velocity = mix(climb * momentum / parameter, out, speed, on)
    return radius * out[0], radius * out[1], radius * out[2], velocity[0], velocity[1], velocity[2]


@kernel
def _keplerian(state: Six) -> Six:
    position, velocity = vector(state), vector(state, 3)
    momentum, radius = cross(position, velocity), norm(position)
    normal = unit(momentum)
    inverse_axis = 2 / radius - dot(velocity, velocity) / EARTH_MU
    q = -normal[1] / (1 + normal[2])
    p = normal[0] / (1 + normal[2])
    first, second = plane_axes(q, p)
    to_perigee = mix(1 / EARTH_MU, cross(velocity, momentum), -1 / radius, position)
    k, h = dot(to_perigee, first), dot(to_perigee, second)
    longitude = mean_longitude(math.atan2(dot(position, second), dot(position, first)), k, h)
    return math.sqrt(EARTH_MU * inverse_axis**3), k, h, q, p, longitude


@kernel
def elements_of(state: Six, j2: float) -> Six:
    """The inverse of `state_of`."""
    n, k, h, q, p, longitude = wanted = _keplerian(state)
    for _ in range(4 if j2 else 0):
        got = _keplerian(state_of((n, k, h, q, p, longitude), j2))
        n, k, h = n + wanted[0] - got[0], k + wanted[1] - got[1], h + wanted[2] - got[2]
        q = q + wanted[3] - got[3]
        p = p + wanted[4] - got[4]
        longitude = longitude + wrapped(wanted[5] - got[5])
    return n, k, h, q, p, longitude


@kernel
def six(values: Array) -> Six:
    return values[0], values[1], values[2], values[3], values[4], values[5]


@kernel
def _convert(rows: Array, to_states: bool, j2: float) -> None:
    for row in rows:
        converted = state_of(six(row), j2) if to_states else elements_of(six(row), j2)
        for k in range(6):
            row[k] = converted[k]


def mean_elements(states: ArrayLike, j2: float = EARTH_J2) -> Array:
    """Classical mean elements [..., 6] of osculating states [..., 6]; NaN for an unbound one."""
    rows = np.array(states, float, order="C")
    _convert(rows.reshape(-1, 6), False, j2)
    motion, k, h, q, p, longitude = np.moveaxis(rows, -1, 0)
    node, perigee = np.arctan2(p, q), np.arctan2(h, k)
    angles = np.array([node, perigee - node, longitude - perigee]) % math.tau
    return np.stack(
        [np.cbrt(EARTH_MU / motion**2), np.hypot(k, h), 2 * np.arctan(np.hypot(q, p)), *angles], axis=-1
    )


def osculating_states(elements: ArrayLike, j2: float = EARTH_J2) -> Array:
    """The inverse of `mean_elements`."""
    axis, e, inclination, node, argument, anomaly = np.moveaxis(np.asarray(elements, float), -1, 0)
    perigee, tangent = node + argument, np.tan(inclination / 2)
    shape = [e * np.cos(perigee), e * np.sin(perigee), tangent * np.cos(node), tangent * np.sin(node)]
    rows = np.ascontiguousarray(np.stack([np.sqrt(EARTH_MU / axis**3), *shape, perigee + anomaly], axis=-1))
    _convert(rows.reshape(-1, 6), True, j2)
    return rows


def advance_mean_elements(elements: ArrayLike, seconds: ArrayLike) -> tuple[Array, Array]:
    """One orbit's classical mean elements at later times, [..., 6], and the
    transition matrices [..., 6, 6]."""
    elements = np.asarray(elements, float)
    seconds = np.asarray(seconds, float)[..., None]
    axis, e, inclination = elements[:3]
    cos = math.cos(inclination)
    sin = math.sin(inclination)
    motion = math.sqrt(EARTH_MU / axis**3)
    rates = np.array(secular_rates(axis, e, cos))
    scale = -secular_rates(axis, e, 1.0)[0]
    slopes = np.zeros((6, 6))
    slopes[3:, 0] = (-3.5 * rates - [0, 0, 1.5 * motion]) / axis
    slopes[3:, 1] = rates * [4, 4, 3] * e / (1 - e**2)
    slopes[3:, 2] = scale * sin * np.array([1, -5 * cos, -3 * math.sqrt(1 - e**2) * cos])
    return elements + seconds * [0, 0, 0, *rates[:2], rates[2] + motion], np.eye(6) + seconds[
        ..., None
    ] * slopes
