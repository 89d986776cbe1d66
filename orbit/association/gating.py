"""Which arcs an orbit could take next: cheap tests first, then a linear gate,
and a new fit for the best few."""

import math

import numpy as np

from orbit.association.mean_fit import JOINT, solve, start_from
from orbit.association.priors import PARAMETERS, TEMPERS, drift_sigmas, elements_at
from orbit.dynamics.mean_theory import axis_of, mean_longitude, plane_axes, secular_rates, state_of
from orbit.estimation.square_root import log_determinant, triangulate, whiten
from orbit.iod.lambert import transfer
from orbit.vectors import Record, cross, dot, minus, mix, norm, unit, vector, wrapped
from stations import EARTH_J2, EARTH_MU, EARTH_RADIUS
from stations.arrays import Array
from stations.compiling import kernel

SIGMAS = 5.0
"""The width of the cheap tests."""
RISE = 33.1
"""The most that one more arc may add to the chi-square: 1 in 100,000 for six degrees of freedom."""
_LINEAR_GATE, _TINY, _MOST_TURNS = 45.0, 1e-5, 12
_MOST_TRANSFERS = 300
"""Partners, nearest in time first, for which Lambert's problem is solved."""
_MOST_DRIFT = 0.15
"""Radians by which J2 may turn an orbit between two arcs that a two-body transfer is to join."""


@kernel
def coplanar(table: Array, seed: Record, fit: Record, temper: int) -> Array:
    """The places of the arcs whose plane and energy could be the seed's."""
    parameters = fit.parameters
    kept = np.empty(len(table), np.int64)
    count = 0
    axis = axis_of(parameters[0])
    e = math.hypot(parameters[1], parameters[2])
    sigmas = drift_sigmas(parameters, temper)
    turning = -secular_rates(axis, e, 1.0)[0]
    (x, y, z) = vector(seed.normal)
    size = seed.energy_sigma / -seed.energy
    wander = turning * (3.5 * size * (1 + e) / (1 - e) + seed.tilt_sigma) + 2 * sigmas[4]
    for place, arc in enumerate(table):
        seconds = arc.time - seed.time
        loss = seed.energy * sigmas[0] / parameters[0] * seconds
        if (arc.energy - seed.energy) ** 2 > SIGMAS**2 * (
            arc.energy_sigma**2 + seed.energy_sigma**2 + loss**2
        ):
            continue
        cos, sin = math.cos(turning * z * seconds), math.sin(turning * z * seconds)
        normal = (cos * x + sin * y, cos * y - sin * x, z)
        position = vector(arc.state)
        variance = seed.tilt_sigma**2 + (wander * seconds) ** 2 + 1e-7
        apart = minus(normal, vector(arc.normal))
        if dot(apart, apart) < SIGMAS**2 * (variance + arc.tilt_sigma**2) and dot(
            position, normal
        ) ** 2 < SIGMAS**2 * (variance * dot(position, position) + arc.position_sigma**2):
            kept[count], count = place, count + 1
    return kept[:count]


@kernel
def reachable(table: Array, seed: Record) -> Array:
    """The places of the arcs that have the energy to reach a seed with no orbit of
    its own, and a plane that passes it."""
    kept = np.empty(len(table), np.int64)
    count = 0
    position = vector(seed.state)
    radius = norm(position)
    least = max(seed.energy - SIGMAS * seed.energy_sigma, -EARTH_MU / (radius + EARTH_RADIUS))
    turning = -secular_rates(
        (radius + EARTH_RADIUS) / 2, (radius - EARTH_RADIUS) / (radius + EARTH_RADIUS), 1.0
    )[0]
    for place, arc in enumerate(table):
        tilt = SIGMAS * (arc.tilt_sigma + seed.position_sigma / radius) + turning * abs(arc.time - seed.time)
        if (
            arc.energy + SIGMAS * arc.energy_sigma > least
            and abs(dot(position, vector(arc.normal))) < tilt * radius
        ):
            kept[count], count = place, count + 1
    return kept[:count]


@kernel
def _clashes(table: Array, members: Array, arc: Record) -> bool:
    """One sensor does not give two arcs of one object at once."""
    for member in members:
        other = table[member]
        if other.start <= arc.stop and arc.start <= other.stop and other.ranged == arc.ranged:
            moved = mix(
                1.0, vector(other.stations[1, 0]), arc.time - other.time, vector(other.stations[1, 1])
            )
            if norm(minus(moved, vector(arc.stations[1, 0]))) < 10 + 10 * (arc.time - other.time) ** 2:
                return True
    return False


@kernel
def _offer(gains: Array, added: Array, gain: float, place: int) -> int:
    """The row of a short list that a candidate may take, or −1."""
    worst = 0
    for row in range(len(gains)):
        worst = row if gains[row] < gains[worst] else worst
    if not gain > gains[worst]:
        return -1
    gains[worst], added[worst] = gain, place
    return worst


@kernel
def _slid(parameters: Array, seconds: float, slide: float) -> tuple[float, ...]:
    n, k, h, q, p, longitude = elements_at(parameters, seconds)
    return state_of((n, k, h, q, p, longitude + slide), EARTH_J2)


@kernel
def _gate(
    arc: Record, fit: Record, price: float, place: int, gains: Array, added: Array, trials: Array
) -> None:
    """Offers the arc once for each count of revolutions that fits.

    The prediction is first slid along the orbit to the arc's longitude, so its
    error is short and nearly linear.
    """
    seconds, root = arc.time - fit.epoch, fit.root
    n, k, h, q, p, longitude = elements_at(fit.parameters, seconds)
    first, second = plane_axes(q, p)
    position = vector(arc.state)
    slide = wrapped(mean_longitude(math.atan2(dot(position, second), dot(position, first)), k, h) - longitude)
    slack = TEMPERS[fit.temper, 2] / axis_of(n)
    phase, shape, e = slack**2, 0.0, math.hypot(k, h)
    for j in range(PARAMETERS):
        phase += (
            root[5, j] + seconds * (root[0, j] + seconds * (root[6, j] / 2 + seconds * root[7, j] / 6))
        ) ** 2
        shape += (root[0, j] / n) ** 2
        for i in range(1, 5):
            shape += (root[i, j] + seconds * root[7 + i, j]) ** 2
    sideways = 4 * shape + (arc.position_sigma / norm(position)) ** 2
    reach = SIGMAS * math.sqrt(phase + sideways * ((1 + e) / (1 - e)) ** 2) + 0.003
    if not abs(slide) < reach:
        return
    base = _slid(fit.parameters, seconds, slide)
    ahead = _slid(fit.parameters, seconds, slide + 1e-6)
    slopes = np.empty((6, PARAMETERS))
    columns = np.zeros((6, PARAMETERS + 13))
    miss = np.empty(6)
    nudged = np.empty(PARAMETERS)
    for j in range(PARAMETERS):
        for i in range(PARAMETERS):
            nudged[i] = fit.parameters[i] + _TINY * root[i, j]
        for i, value in enumerate(_slid(nudged, seconds, slide)):
            slopes[i, j] = columns[i, j] = (value - base[i]) / _TINY
    own = 0.0
    for i in range(6):
        columns[i, PARAMETERS + 6 + i] = sideways / 2 * norm(vector(base, 3 * (i // 3)))  # the second order
        columns[i, -1] = (ahead[i] - base[i]) * 1e6 * slack
        own += math.log(abs(arc.spread[i, i]))
        for j in range(6):
            columns[i, PARAMETERS + j] = arc.spread[i, j]
    upper = triangulate(columns)
    turns = min(int(reach / math.tau + 0.5), _MOST_TURNS)
    for turn in range(-turns, turns + 1):
        for i in range(6):
            miss[i] = arc.state[i] - base[i] + (ahead[i] - base[i]) * 1e6 * (slide + math.tau * turn)
        square = whiten(upper, miss)
        gain = own - log_determinant(upper, 6) - (square + arc.chi_square) / 2 - arc.evidence - price
        row = _offer(gains, added, gain, place) if square < _LINEAR_GATE else -1
        if row >= 0:
            _update(fit, slopes, upper, miss, trials[row])


@kernel
def _update(fit: Record, slopes: Array, upper: Array, miss: Array, trial: Record) -> None:
    """Kalman's, from the slopes along each column of the root, and the whitened miss."""
    slope = np.empty(6)
    before = fit.parameters
    after = trial.parameters
    trial.epoch, trial.temper = fit.epoch, fit.temper
    for i in range(PARAMETERS):
        after[i] = before[i]
    for j in range(PARAMETERS):
        for i in range(6):
            slope[i] = slopes[i, j]
        whiten(upper, slope)
        step = dot(vector(slope), vector(miss)) + dot(vector(slope, 3), vector(miss, 3))
        for i in range(PARAMETERS):
            after[i] += fit.root[i, j] * step


@kernel
def _transfers(
    seed: Record, arc: Record, price: float, place: int, gains: Array, added: Array, trials: Array
) -> bool:
    """Offers the two-body orbits through both positions that both velocities allow.

    False if the plane rules all out.
    """
    early, late = (seed, arc) if seed.time < arc.time else (arc, seed)
    start = vector(early.state)
    end = vector(late.state)
    seconds = late.time - early.time
    low = min(norm(start), norm(end))
    normal = unit(cross(start, end))
    lowest = (max(norm(start), norm(end)) + EARTH_RADIUS) / 2
    drift = -secular_rates(lowest, 1 - EARTH_RADIUS / lowest, 1.0)[0] * seconds
    slack = (
        drift + 1e-3 + (early.position_sigma + late.position_sigma) / norm(cross(unit(start), end))
    ) * math.sqrt(EARTH_MU / low)
    for each in (early, late):
        if drift > _MOST_DRIFT or abs(dot(vector(each.state, 3), normal)) > SIGMAS * (
            slack + each.tilt_sigma * norm(vector(each.state, 3))
        ):
            return False
    columns = np.zeros((6, 18))
    miss = np.empty(6)
    state = np.empty(6)
    for i in range(6):
        columns[i, 12 + i] = slack / 2
        for j in range(6):
            columns[i, j + 6 * (i // 3)] = early.spread[3 + i, j] if i < 3 else late.spread[i, j]
    upper = triangulate(columns)
    for case in range(4 * (1 + int(seconds * math.sqrt(EARTH_MU / lowest**3) / math.tau))):
        leaving, arriving = transfer(start, end, seconds, case // 4, case % 2 == 0, case % 4 // 2)
        for i in range(3):
            miss[i], miss[3 + i] = leaving[i] - early.state[3 + i], arriving[i] - late.state[3 + i]
            state[i], state[3 + i] = start[i], leaving[i]
        square, momentum = whiten(upper, miss), cross(start, leaving)
        energy = dot(leaving, leaving) / 2 - EARTH_MU / norm(start)
        grazing = dot(momentum, momentum) / (2 * EARTH_RADIUS**2) - EARTH_MU / EARTH_RADIUS
        if square < _LINEAR_GATE and energy < min(grazing, 0.0) and case // 2 != 1:
            row = _offer(gains, added, -square / 2 - log_determinant(upper, 6) - price, place)
            if row >= 0:
                start_from(trials[row], early.time, state)
    return True


@kernel
def extend(
    table: Array, near: Array, members: Array, fit: Record, prices: Array, tries: int, roundness: float
) -> tuple[Array, Array]:
    """The arcs of `near` that the orbit can take, of the `tries` most promising
    after their prices, and the new fits.

    A lone arc that is not firm has no orbit to predict from, and is joined to others by Lambert's problem.
    """
    gains = np.full(tries, -math.inf)
    added = np.full(tries, -1)
    trials = np.zeros(tries, JOINT)
    seed = table[members[0]]
    grown = np.empty(len(members) + 1, np.int64)
    count = 0
    solved = 0
    for place in near:
        if prices[place] == math.inf or _clashes(table, members, table[place]):
            continue
        if len(members) > 1 or seed.firm:
            _gate(table[place], fit, prices[place], place, gains, added, trials)
        elif seed.ranged and table[place].ranged and solved < _MOST_TRANSFERS:
            solved += _transfers(seed, table[place], prices[place], place, gains, added, trials)
    for k, member in enumerate(members):
        grown[k] = member
    for row in range(tries):
        grown[-1] = added[row]
        if added[row] >= 0 and solve(table, grown, trials[row], roundness, fit.chi_square + RISE):
            added[count] = added[row]
            trials[count] = trials[row]
            count = count + 1
    return added[:count], trials[:count]
