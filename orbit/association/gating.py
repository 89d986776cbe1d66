"""The linear gates that tell whether a hypothesis could take one more tracklet, and what it would gain."""

import math
from collections.abc import Iterable
from typing import NamedTuple

import numpy as np

from orbit.association.mean_fit import MEAN_FIT, start_from
from orbit.association.priors import REGIMES
from orbit.association.screening import GATE_SIGMAS, smallest_orbit
from orbit.dynamics.mean_theory import equinoctial_axes, mean_longitude, semi_major_axis
from orbit.dynamics.secular_drift import (
    ELEMENTS,
    MOTION,
    MOTION_RATE,
    P_RATE,
    PARAMETERS,
    Q_RATE,
    STEP_ANGLE,
    H,
    K,
    P,
    Q,
    element_partials,
    elements_after,
    precession_scale,
    size_and_shape,
    state_after,
    stepped_state,
    variances_after,
)
from orbit.estimation.square_root import log_determinant, triangulate, whiten
from orbit.iod.lambert import transfer
from orbit.measurements.attributables import LINE_OF_SIGHT, SIZE, predict_values, receiver_motion
from orbit.vectors import Record, Six, Vector, combine, cross, dot, minus, norm, unit, vector, wrapped
from stations import EARTH_MU, EARTH_RADIUS
from stations.arrays import Array
from stations.compiling import kernel
from stations.compiling.allocation import empty, zeros
from stations.indices import ANGLES, STATE_SIZE, VELOCITY

CHI_SQUARE_GATE = 33.1
"""The most that one more tracklet may add to the chi-square: 1 in 100,000 for six degrees of freedom."""
LINEAR_GATE = 45.0
"""The same before the new fit, with room for the error of the linearisation."""
_PHASE_MARGIN = 0.003
"""For J2's short-period terms in the longitude, rad."""
_PLANE_MARGIN, _RADIUS_MARGIN = 0.002, 0.005
"""The same in the orbit's plane, rad, and in its radius, as a share."""
_MOST_REVOLUTIONS = 12
"""How many more or fewer than the predicted count are tried."""
_SIGHT_MARGIN = 100e3
"""For the model error, in the distance of a predicted position from a line of sight, m."""
_FACTOR_STEP = 1e-5
"""Of the finite differences along a column of the covariance's factor, sigmas."""
_MOST_PRECESSION = 0.15
"""By how much J2 may turn an orbit between two tracklets that a two-body transfer is to join, rad."""

# The columns of the innovation's square-root factor in `gate_prediction`, after those of the orbit.
_TRACKLET_COLUMN = PARAMETERS
_SECOND_ORDER_COLUMN = _TRACKLET_COLUMN + STATE_SIZE
_ALONG_TRACK_COLUMN = _SECOND_ORDER_COLUMN + STATE_SIZE


class Shortlist(NamedTuple):
    """The most promising extensions of one hypothesis so far, in no order. Each array is [row]."""

    gains: Array
    """The expected rise in the score, less the tracklet's price; −∞ in an empty row."""
    tracklets: Array
    """The index of the tracklet that is added; −1 in an empty row."""
    fits: Array
    """The `MEAN_FIT` from which the new fit starts."""


def empty_shortlist(rows: int) -> Shortlist:
    """A shortlist with room for this many extensions."""
    return Shortlist(np.array([-math.inf] * rows), np.array([-1] * rows), np.zeros(rows, MEAN_FIT))


@kernel(allocates=False)
def _offer(shortlist: Shortlist, gain: float, index: int) -> int:
    """Put a tracklet in place of the worst on the list if it is better, and give its row; or else −1."""
    gains, worst = shortlist.gains, 0
    for row in range(len(gains)):
        if gains[row] < gains[worst]:
            worst = row
    if not gain > gains[worst]:
        return -1
    gains[worst], shortlist.tracklets[worst] = gain, index
    return worst


@kernel(allocates=False)
def overlaps(attributables: Array, members: Array, new: Record) -> bool:
    """Whether the same sensor measured a member at the same time, which it cannot do twice for one object."""
    for member in members:
        old = attributables[member]
        if old.start <= new.stop and new.start <= old.stop and old.ranged == new.ranged:
            seconds = new.time - old.time
            position, velocity = receiver_motion(old)
            apart = norm(minus(combine(1.0, position, seconds, velocity), receiver_motion(new)[0]))
            if apart < 10 + 10 * seconds**2:  # m, with room for the acceleration of a sensor in orbit
                return True
    return False


def rivals_in_time(attributables: Array, index: int, others: Iterable[int]) -> bool:
    """`overlaps`, for the tracklet at `index` and those at the indices `others`."""
    return overlaps(attributables, np.fromiter(others, int), attributables[index])


@kernel
def gate_prediction(
    attributable: Record, fit: Record, price: float, index: int, shortlist: Shortlist
) -> None:
    """Offer the tracklet at `index` once for each count of revolutions with which it passes the fit's gate.

    The prediction is first shifted along the orbit to the tracklet's longitude. The innovation is then a
    short difference of states plus that shift along the tangent, and stays nearly linear however long the
    shift is.
    """
    seconds, position = attributable.time - fit.epoch, vector(attributable.state)
    motion, k, h, q, p, longitude = elements_after(fit.parameters, seconds)
    x_axis, y_axis = equinoctial_axes(q, p)
    true_longitude = math.atan2(dot(position, y_axis), dot(position, x_axis))
    shift = wrapped(mean_longitude(true_longitude, k, h) - longitude)

    longitude_variance, shape_variance = variances_after(fit.parameters, fit.factor, seconds)
    along_track_sigma = REGIMES[fit.regime].along_track_sigma / semi_major_axis(motion)
    angle_variance = 4 * shape_variance + (attributable.position_sigma / norm(position)) ** 2
    e = math.hypot(k, h)
    phase_variance = longitude_variance + along_track_sigma**2 + angle_variance * ((1 + e) / (1 - e)) ** 2
    longest_shift = GATE_SIGMAS * math.sqrt(phase_variance) + _PHASE_MARGIN
    if not abs(shift) < longest_shift:
        return
    # The radius at a given longitude depends only on the size and the shape, and that is quickly tested.
    conic = 1 + k * math.cos(true_longitude) + h * math.sin(true_longitude)
    miss = abs(norm(position) * conic / (semi_major_axis(motion) * (1 - e * e)) - 1)
    drift_variance = longitude_variance / (1 + abs(motion * seconds)) ** 2
    if miss > _RADIUS_MARGIN + 2 * math.sqrt(LINEAR_GATE * (angle_variance + drift_variance)) / (1 - e):
        return

    # The Jacobian is with respect to the columns of the fit's factor, so it is the prediction's factor.
    jacobian, by_parameters = zeros((STATE_SIZE, PARAMETERS)), zeros((ELEMENTS, PARAMETERS))
    columns, innovation = zeros((STATE_SIZE, _ALONG_TRACK_COLUMN + 1)), zeros(STATE_SIZE)
    shifted = motion, k, h, q, p, longitude + shift
    predicted = ahead = stepped_state(shifted, ELEMENTS)[0]
    element_partials(fit.parameters, seconds, by_parameters)
    for element in range(ELEMENTS):  # the longitude comes last, and leaves the state `ahead`
        ahead, step = stepped_state(shifted, element)
        for j in range(PARAMETERS):
            change = 0.0
            for i in range(PARAMETERS):
                change += by_parameters[element, i] * fit.factor[i, j]
            for i in range(STATE_SIZE):
                columns[i, j] = jacobian[i, j] = jacobian[i, j] + (ahead[i] - predicted[i]) * (change / step)
    radius, speed = norm(vector(predicted)), norm(vector(predicted, VELOCITY.start))
    for i in range(STATE_SIZE):
        for j in range(STATE_SIZE):
            columns[i, _TRACKLET_COLUMN + j] = attributable.gate_factor[i, j]
        columns[i, _SECOND_ORDER_COLUMN + i] = angle_variance / 2 * (radius if i < VELOCITY.start else speed)
        columns[i, _ALONG_TRACK_COLUMN] = (ahead[i] - predicted[i]) / STEP_ANGLE * along_track_sigma
    upper = triangulate(columns)

    log_volume_ratio = log_determinant(attributable.gate_factor, STATE_SIZE) - log_determinant(
        upper, STATE_SIZE
    )
    most = min(int(longest_shift / math.tau + 0.5), _MOST_REVOLUTIONS)
    for revolutions in range(-most, most + 1):
        for i in range(STATE_SIZE):
            tangent = (ahead[i] - predicted[i]) / STEP_ANGLE
            innovation[i] = attributable.state[i] - predicted[i] + tangent * (shift + math.tau * revolutions)
        chi_square = whiten(upper, innovation)
        if chi_square < LINEAR_GATE:
            log_likelihood = log_volume_ratio - (chi_square + attributable.own_chi_square) / 2
            row = _offer(shortlist, log_likelihood - attributable.own_log_likelihood - price, index)
            if row >= 0:
                _kalman_update(fit, jacobian, upper, innovation, shortlist.fits[row])


@kernel
def gate_angles(attributable: Record, fit: Record, price: float, index: int, shortlist: Shortlist) -> None:
    """Offer the tracklet at `index` if its angles pass the fit's gate. It needs no state of its own."""
    seconds = attributable.time - fit.epoch
    predicted = state_after(fit.parameters, seconds, 0.0)
    longitude_variance, shape_variance = variances_after(fit.parameters, fit.factor, seconds)
    radius, speed = norm(vector(predicted)), norm(vector(predicted, VELOCITY.start))
    variance = longitude_variance * (speed / fit.parameters[MOTION]) ** 2 + 4 * shape_variance * radius**2
    sight = minus(vector(predicted), receiver_motion(attributable)[0])
    miss = norm(combine(1.0, sight, -norm(sight), vector(attributable.axes[LINE_OF_SIGHT])))
    if not miss < GATE_SIGMAS * math.sqrt(variance) + _SIGHT_MARGIN:
        return

    jacobian, stepped = zeros((SIZE, PARAMETERS)), empty(PARAMETERS)
    nominal, values, innovation = empty(SIZE), empty(SIZE), empty(SIZE)
    predict_values(attributable, predicted, nominal)
    for j in range(PARAMETERS):
        for i in range(PARAMETERS):
            stepped[i] = fit.parameters[i] + _FACTOR_STEP * fit.factor[i, j]
        predict_values(attributable, state_after(stepped, seconds, 0.0), values)
        for row in range(SIZE):
            for i in range(row, SIZE):
                jacobian[row, j] += attributable.weights[row, i] * (values[i] - nominal[i]) / _FACTOR_STEP
    # The innovation's factor has the orbit's columns, the tracklet's, and those of the second-order error.
    columns = zeros((SIZE, PARAMETERS + 2 * SIZE))
    for row in range(SIZE):
        innovation[row], columns[row, PARAMETERS + row] = -attributable.offsets[row], 1.0
        for j in range(PARAMETERS):
            columns[row, j] = jacobian[row, j]
        for i in range(row, SIZE):
            innovation[row] -= attributable.weights[row, i] * (nominal[i] - attributable.values[i])
            if i >= ANGLES.start:
                second_order = variance / (2 * radius**2) * (1.0 if i < ANGLES.stop else speed / radius)
                columns[row, PARAMETERS + SIZE + i] = attributable.weights[row, i] * second_order
    upper = triangulate(columns)
    chi_square = whiten(upper, innovation)
    if chi_square < LINEAR_GATE + attributable.own_chi_square:
        log_likelihood = -chi_square / 2 - log_determinant(upper, SIZE)
        place = _offer(shortlist, log_likelihood - attributable.own_log_likelihood - price, index)
        if place >= 0:
            _kalman_update(fit, jacobian, upper, innovation, shortlist.fits[place])


@kernel
def _kalman_update(fit: Record, jacobian: Array, upper: Array, whitened: Array, updated: Record) -> None:
    """Set `updated` to the fit's parameters plus L (R⁻ᵀ J)ᵀ w.

    L is the fit's factor, and the `jacobian` J [row, PARAMETERS] is with respect to its columns. RᵀR is the
    covariance of the innovation, and w [row] is that innovation `whitened`.
    """
    updated.epoch, updated.regime = fit.epoch, fit.regime
    for i in range(PARAMETERS):
        updated.parameters[i] = fit.parameters[i]
    column = empty(len(whitened))
    for j in range(PARAMETERS):
        for i in range(len(whitened)):
            column[i] = jacobian[i, j]
        whiten(upper, column)
        step = 0.0
        for i in range(len(whitened)):
            step += column[i] * whitened[i]
        for i in range(PARAMETERS):
            updated.parameters[i] += fit.factor[i, j] * step


@kernel
def _is_earth_orbit(position: Vector, velocity: Vector) -> bool:
    """Whether an orbit is bound, and has too much angular momentum for its energy to touch the surface."""
    momentum = cross(position, velocity)
    energy = dot(velocity, velocity) / 2 - EARTH_MU / norm(position)
    grazing_energy = dot(momentum, momentum) / (2 * EARTH_RADIUS**2) - EARTH_MU / EARTH_RADIUS
    return energy < min(grazing_energy, 0.0)


@kernel
def gate_transfers(seed: Record, other: Record, price: float, index: int, shortlist: Shortlist) -> bool:
    """Offer the tracklet at `index` once for each two-body transfer from the seed that gates both velocities.

    The result is false if the plane or the gap rules all out, so that Lambert's problem was not solved.
    """
    early, late = (seed, other) if seed.time < other.time else (other, seed)
    start, end, seconds = vector(early.state), vector(late.state), late.time - early.time
    least_axis, precession_rate = smallest_orbit(max(norm(start), norm(end)))
    precession = precession_rate * seconds
    if precession > _MOST_PRECESSION:
        return False
    normal = unit(cross(start, end))
    plane_error = (
        precession + 1e-3 + (early.position_sigma + late.position_sigma) / norm(cross(unit(start), end))
    )
    velocity_error = plane_error * math.sqrt(EARTH_MU / min(norm(start), norm(end)))
    for each in (early, late):
        velocity = vector(each.state, VELOCITY.start)
        if abs(dot(velocity, normal)) > GATE_SIGMAS * (velocity_error + each.normal_sigma * norm(velocity)):
            return False

    # The innovation is the two velocities. Its factor has each tracklet's columns, and then the transfer's.
    columns, innovation, state = zeros((6, 3 * STATE_SIZE)), empty(6), empty(STATE_SIZE)
    for axis in range(3):
        for j in range(STATE_SIZE):
            columns[axis, j] = early.gate_factor[VELOCITY.start + axis, j]
            columns[3 + axis, STATE_SIZE + j] = late.gate_factor[VELOCITY.start + axis, j]
    for i in range(len(innovation)):
        columns[i, 2 * STATE_SIZE + i] = velocity_error / 2
    upper = triangulate(columns)

    for revolutions in range(1 + int(seconds * math.sqrt(EARTH_MU / least_axis**3) / math.tau)):
        for branch in range(2 if revolutions else 1):
            for short_way in (True, False):
                leaving, arriving = transfer(start, end, seconds, revolutions, short_way, branch)
                for axis in range(3):
                    innovation[axis] = leaving[axis] - early.state[VELOCITY.start + axis]
                    innovation[3 + axis] = arriving[axis] - late.state[VELOCITY.start + axis]
                    state[axis], state[VELOCITY.start + axis] = start[axis], leaving[axis]
                chi_square = whiten(upper, innovation)
                if chi_square < LINEAR_GATE and _is_earth_orbit(start, leaving):
                    log_likelihood = -chi_square / 2 - log_determinant(upper, len(innovation))
                    row = _offer(shortlist, log_likelihood - price, index)
                    if row >= 0:
                        start_from(shortlist.fits[row], early.time, state)
    return True


@kernel(allocates=False)
def plane_bounds(fit: Record) -> Six:
    """The x and y of a fit's normal, its node's rate, and a bound on its error as a quadratic in time, rad.

    The bound is many sigmas wide, and also holds the drifts and J2's short-period terms.
    """
    parameters, (axis, e) = fit.parameters, size_and_shape(fit.parameters)
    q, p, precession = parameters[Q], parameters[P], precession_scale(axis, e)
    scale = 2 / (1 + q * q + p * p)
    tilt = scale * (_reach(fit, Q) + _reach(fit, P))
    drift = scale * (
        _reach(fit, Q_RATE) + _reach(fit, P_RATE) + abs(parameters[Q_RATE]) + abs(parameters[P_RATE])
    )
    shape = _reach(fit, K) + _reach(fit, H)
    turn = 2.4 * _reach(fit, MOTION) / parameters[MOTION] + tilt + 4 * (e + shape) * shape / (1 - e * e)
    decay = 1.2 * (_reach(fit, MOTION_RATE) + abs(parameters[MOTION_RATE])) / parameters[MOTION]
    rate = -precession * (scale - 1)
    return (
        scale * p,
        -scale * q,
        rate,
        tilt + _PLANE_MARGIN,
        drift + precession * turn,
        2 * precession * decay,
    )


@kernel(allocates=False)
def _reach(fit: Record, parameter: int) -> float:
    """The greatest error of one of a fit's parameters that the gate could allow."""
    variance = 0.0
    for j in range(PARAMETERS):
        variance += fit.factor[parameter, j] ** 2
    return math.sqrt(LINEAR_GATE * variance)
