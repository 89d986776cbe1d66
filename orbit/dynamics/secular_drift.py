"""The J2 mean-element theory with six slow drifts, which follows a real orbit for days.

Its twelve parameters are the equinoctial mean elements of `mean_theory` at an epoch; the first two
derivatives of the mean motion; and the rates of k, h, q and p. The drifts stand for drag, thrust, the higher
zonal terms, resonance, radiation pressure, the Sun and the Moon. With all of them zero it is `mean_theory`'s
secular motion, but for J3.
"""

import math

import numpy as np

from orbit.dynamics.atmosphere import density
from orbit.dynamics.mean_theory import equinoctial_rates, equinoctial_to_state, secular_rates, semi_major_axis
from orbit.vectors import Six, rotated, wrapped
from stations import EARTH_J2, EARTH_MU, EARTH_RADIUS
from stations.arrays import Array
from stations.compiling import kernel
from stations.compiling.allocation import empty
from stations.constants import EARTH_J3
from stations.indices import POSITION, VELOCITY

ELEMENTS, DRIFTS = 6, 6
PARAMETERS = ELEMENTS + DRIFTS
MOTION, K, H, Q, P, LONGITUDE = range(ELEMENTS)
MOTION_RATE, MOTION_ACCEL, K_RATE, H_RATE, Q_RATE, P_RATE = range(ELEMENTS, PARAMETERS)
STEP_ANGLE = 3e-7
"""About how far each finite difference moves the object, rad."""
TIME_POWERS = np.array([1, 0, 0, 0, 0, 0, 2, 3, 1, 1, 1, 1])
"""The power of time with which each parameter acts."""
SCALE_HEIGHT = 60e3
"""Of the air's density, m."""


@kernel(allocates=False)
def size_and_shape(parameters: Array) -> tuple[float, float]:
    """The semi-major axis, m, and the eccentricity at the epoch."""
    return semi_major_axis(parameters[MOTION]), math.hypot(parameters[K], parameters[H])


@kernel
def precession_scale(axis: float, eccentricity: float) -> float:
    """The rate at which J2 turns the node backwards, rad/s, divided by the cosine of the inclination."""
    node_rate, _, _ = secular_rates(axis, eccentricity, 1.0)
    return -node_rate


@kernel(allocates=False)
def elements_after(parameters: Array, seconds: float) -> Six:
    """The equinoctial mean elements some `seconds` after the epoch.

    J2's secular rates are taken at the average mean motion of the interval. The eccentricity vector turns
    about the frozen one that J3 gives, which is −(J3/J2) R sin i / (2 a (1 − e²)) at 90° from the node.
    """
    k, h, q, p = parameters[K], parameters[H], parameters[Q], parameters[P]
    motion, rate, accel = parameters[MOTION], parameters[MOTION_RATE], parameters[MOTION_ACCEL]
    average_motion = motion + seconds * (rate / 2 + seconds * accel / 6)
    axis = semi_major_axis(average_motion)
    node_rate, argument_rate, anomaly_rate = equinoctial_rates(axis, k, h, q, p)
    frozen = -EARTH_J3 / EARTH_J2 * EARTH_RADIUS / (axis * (1 - k * k - h * h) * (1 + q * q + p * p))
    free_k, free_h = rotated(
        k + frozen * p + seconds * parameters[K_RATE],
        h - frozen * q + seconds * parameters[H_RATE],
        (node_rate + argument_rate) * seconds,
    )
    q, p = rotated(q + seconds * parameters[Q_RATE], p + seconds * parameters[P_RATE], node_rate * seconds)
    longitude = parameters[LONGITUDE] + seconds * (average_motion + node_rate + argument_rate + anomaly_rate)
    motion += seconds * (rate + seconds * accel / 2)
    return motion, free_k - frozen * p, free_h + frozen * q, q, p, longitude


@kernel
def element_table(parameters: Array, seconds: Array) -> Array:
    """`elements_after` for several `parameters` [orbit, PARAMETERS] and times, [time, orbit, ELEMENTS]."""
    table = empty((len(seconds), len(parameters), ELEMENTS))
    for n in range(len(seconds)):
        for orbit in range(len(parameters)):
            for k, element in enumerate(elements_after(parameters[orbit], seconds[n])):
                table[n, orbit, k] = element
    return table


@kernel(allocates=False)
def state_after(parameters: Array, seconds: float, phase_shift: float) -> Six:
    """The osculating state some `seconds` after the epoch, with `phase_shift` rad added to its longitude."""
    motion, k, h, q, p, longitude = elements_after(parameters, seconds)
    return equinoctial_to_state((motion, k, h, q, p, longitude + phase_shift), EARTH_J2)


@kernel(allocates=False)
def element_partials(parameters: Array, seconds: float, out: Array) -> None:
    """Fill `out` [ELEMENTS, PARAMETERS] with the partials of `elements_after`, by forward differences."""
    nominal = elements_after(parameters, seconds)
    for k in range(PARAMETERS):
        kept, step = parameters[k], STEP_ANGLE / (abs(seconds) + 1 / parameters[MOTION]) ** TIME_POWERS[k]
        parameters[k] = kept + step
        stepped = elements_after(parameters, seconds)
        parameters[k] = kept
        for i in range(ELEMENTS):
            out[i, k] = (stepped[i] - nominal[i]) / step


@kernel
def stepped_state(elements: Six, which: int) -> tuple[Six, float]:
    """The osculating state once one of the mean elements has taken a small step; and that step."""
    motion, k, h, q, p, longitude = elements
    step = STEP_ANGLE * (motion if which == MOTION else 1.0)
    stepped = (
        motion + step * (which == MOTION),
        k + step * (which == K),
        h + step * (which == H),
        q + step * (which == Q),
        p + step * (which == P),
        wrapped(longitude) + step * (which == LONGITUDE),
    )
    return equinoctial_to_state(stepped, EARTH_J2), step


@kernel(allocates=False)
def variances_after(parameters: Array, factor: Array, seconds: float) -> tuple[float, float]:
    """The variance of the mean longitude, rad², and the sum of those of k, h, q, p and δn/n.

    `factor` [PARAMETERS, PARAMETERS] is a square-root factor of the covariance at the epoch. It is carried by
    the transition matrix without J2, in which each element is a polynomial in time. The mean motion's own
    drift is left out of the sum.
    """
    longitude_variance, shape_variance = 0.0, 0.0
    for j in range(PARAMETERS):
        drift = seconds * (factor[MOTION_RATE, j] / 2 + seconds * factor[MOTION_ACCEL, j] / 6)
        longitude_variance += (factor[LONGITUDE, j] + seconds * (factor[MOTION, j] + drift)) ** 2
        shape_variance += (factor[MOTION, j] / parameters[MOTION]) ** 2
        for i in range(P - K + 1):
            shape_variance += (factor[K + i, j] + seconds * factor[K_RATE + i, j]) ** 2
    return longitude_variance, shape_variance


def decay_after(parameters: Array, seconds: float) -> float:
    """The share of its size that the orbit loses in a second, −a′/a = n′/(1.5 n), 1/s."""
    return float((parameters[MOTION_RATE] + parameters[MOTION_ACCEL] * seconds) / (1.5 * parameters[MOTION]))


@kernel
def drag_decay(axis: float, eccentricity: float) -> float:
    """The decay −a′/a that drag gives, 1/s, for each m²/kg of C_D A/m.

    At perigee it is ρ v³ a/μ. That is multiplied by the share of a revolution which the orbit spends within
    about a scale height of its perigee.
    """
    perigee = axis * (1 - eccentricity)
    speed = math.sqrt(EARTH_MU * (1 + eccentricity) / perigee)
    sharpness = math.tau * perigee * eccentricity / (SCALE_HEIGHT * (1 + eccentricity))
    share = math.sqrt(EARTH_MU / axis**3) * perigee / speed / math.sqrt(1 + sharpness)
    return density(perigee - EARTH_RADIUS) * speed**3 * axis / EARTH_MU * share


def state_rates(states: Array) -> Array:
    """The two-body derivatives [..., 6] of states [..., 6], along which an along-track error lies."""
    position = states[..., POSITION]
    gravity = -EARTH_MU * position / np.linalg.norm(position, axis=-1, keepdims=True) ** 3
    return np.concatenate([states[..., VELOCITY], gravity], axis=-1)
