"""The orbits that one tracklet of angles admits, and the orbit that two such tracklets share.

Two angles and their rates leave two unknowns, the distance and its rate. Those that give a bound orbit clear
of the atmosphere are the admissible region (Milani et al. 2004; Tommei et al. 2007). Two tracklets are of one
object if a point of each region has the same six elements, which is two conditions more than the unknowns.
"""

import math

import numpy as np

from orbit.dynamics.mean_theory import advance_equinoctial, state_to_equinoctial
from orbit.dynamics.secular_drift import ELEMENTS, LONGITUDE, MOTION, H, K
from orbit.measurements.attributables import ANGLE_RATES, LINE_OF_SIGHT, receiver_motion
from orbit.vectors import combine, dot, join_state, vector
from stations import EARTH_MU, EARTH_RADIUS
from stations.arrays import Array
from stations.compiling import kernel
from stations.compiling.allocation import empty

_DISTANCES = np.geomspace(2e5, 1.5e8, 100)
_STEPS_IN_DISTANCE, _STEPS_IN_RATE = 20, 15
_LOWEST_PERIGEE, _LARGEST_AXIS = EARTH_RADIUS - 300e3, 8e7
"""The first leaves room for the coarse steps."""
_ITERATIONS, _STEP, _LONGEST_STEP = 8, 1e-6, 0.15
_PHASE_WEIGHT = 10.0
"""Of the mean motion that the phase implies, against the difference of the two tracklets' own."""


@kernel
def admitted_elements(attributables: Array, indices: Array, times: Array, unknowns: Array) -> Array:
    """The Keplerian equinoctial elements [n, point, 6] of the tracklets at `indices` [n], at `times` [n].

    `unknowns` [n, point, 2] are the logarithm of the distance in m, and the velocity along the line of
    sight over the circular speed at the Earth's surface. The elements move at J2's secular rates, and are NaN
    for an unbound orbit.
    """
    elements = empty((len(indices), unknowns.shape[1], ELEMENTS))
    for n, index in enumerate(indices):
        own = attributables[index]
        observer, observer_velocity = receiver_motion(own)
        sight, rates = vector(own.axes[LINE_OF_SIGHT]), own.values[ANGLE_RATES]
        turning = combine(rates[0], vector(own.axes[0]), rates[1], vector(own.axes[1]))
        for point in range(unknowns.shape[1]):
            distance = math.exp(unknowns[n, point, 0])
            rate = unknowns[n, point, 1] * math.sqrt(EARTH_MU / EARTH_RADIUS) - dot(observer_velocity, sight)
            velocity = combine(1.0, observer_velocity, 1.0, combine(distance, turning, rate, sight))
            state = join_state(combine(1.0, observer, distance, sight), velocity)
            later = advance_equinoctial(state_to_equinoctial(state, 0.0), times[n] - own.time)
            for k in range(ELEMENTS):
                elements[n, point, k] = later[k]
    return elements


def admissible_points(attributables: Array, time: float) -> tuple[Array, Array, Array]:
    """A grid over each tracklet's admissible region.

    The results are each point's tracklet [point], its unknowns [point, 2], and its elements [point, 6] at
    `time`.
    """
    indices, times = np.arange(len(attributables)), np.full(len(attributables), time)

    def grid(logs: Array, steps: int) -> tuple[Array, Array, Array]:
        escape = np.sqrt(2 * EARTH_RADIUS / (np.exp(logs) + EARTH_RADIUS / 2))
        rates = escape[..., None] * np.linspace(-0.85, 0.85, steps)
        unknowns = np.stack(np.broadcast_arrays(logs[..., None], rates), axis=-1).reshape(len(logs), -1, 2)
        elements = admitted_elements(attributables, indices, times, unknowns)
        axes = np.cbrt(EARTH_MU / elements[..., MOTION] ** 2)
        perigees = axes * (1 - np.hypot(elements[..., K], elements[..., H]))
        return unknowns, elements, (perigees > _LOWEST_PERIGEE) & (axes < _LARGEST_AXIS)

    logs = np.log(_DISTANCES)
    unknowns, _, admitted = grid(np.tile(logs, (len(indices), 1)), 5)
    nearest = np.min(unknowns[..., 0], axis=1, where=admitted, initial=logs[-1]) - (logs[1] - logs[0]) / 2
    farthest = np.max(unknowns[..., 0], axis=1, where=admitted, initial=logs[0]) + (logs[1] - logs[0]) / 2
    unknowns, elements, admitted = grid(np.linspace(nearest, farthest, _STEPS_IN_DISTANCE).T, _STEPS_IN_RATE)
    return np.nonzero(admitted)[0], unknowns[admitted], elements[admitted]


def shared_orbits(
    attributables: Array, pairs: Array, starts: Array, extra_turns: Array
) -> tuple[Array, Array]:
    """The orbit that comes nearest to each of some `pairs` [pair, 2] of tracklets, by Gauss-Newton.

    `starts` [pair, 2, 2] are each tracklet's unknowns, and `extra_turns` [pair] is added to the count of
    revolutions that they imply. The results are the elements [pair, 6] at the first tracklet's time, and the
    length [pair] of the difference of the two tracklets' elements, which is NaN if they became unbound.
    """
    firsts, seconds = np.ascontiguousarray(pairs.T)
    times = attributables["time"][firsts]
    gaps, unknowns = (attributables["time"][seconds] - times)[:, None], starts.copy()
    offsets, turns = _STEP * np.eye(3, 2, -1), None
    for _ in range(_ITERATIONS):
        one, other = (
            admitted_elements(attributables, each, times, unknowns[:, k, None] + offsets)
            for k, each in enumerate((firsts, seconds))
        )
        for each in (one, other):
            each[:, 1:, LONGITUDE] = np.unwrap(each[..., LONGITUDE])[:, 1:]
        one, other = one[:, [0, 1, 2, 0, 0]], other[:, [0, 0, 0, 1, 2]]
        misses, motions = one - other, (one[..., MOTION] + other[..., MOTION]) / 2
        misses[..., LONGITUDE] += misses[..., MOTION] * gaps / 2

        # The longitudes jump by whole turns from step to step, so the count is kept by way of the motion.
        laps = motions[:, 0] * gaps[:, 0] - misses[:, 0, LONGITUDE]
        turns = (
            laps + math.tau * (np.round(misses[:, 0, LONGITUDE] / math.tau) + extra_turns)
            if turns is None
            else turns
        )
        whole = math.tau * np.round((turns - laps) / math.tau)
        turns = laps + whole
        misses[..., LONGITUDE] = _PHASE_WEIGHT * (misses[..., LONGITUDE] - whole[:, None]) / (motions * gaps)
        misses[..., MOTION] /= motions

        misses[~np.isfinite(misses).all(axis=(1, 2))] = np.nan
        jacobian = np.nan_to_num(misses[:, 1:] - misses[:, :1]) / _STEP
        normal = jacobian @ jacobian.mT
        normal += (1e-6 + 1e-12 * np.linalg.trace(normal))[:, None, None] * np.eye(4)
        steps = -np.linalg.solve(normal, jacobian @ np.nan_to_num(misses[:, :1]).mT)[..., 0]
        steps /= np.maximum(np.linalg.norm(steps, axis=1, keepdims=True) / _LONGEST_STEP, 1)
        unknowns += steps.reshape(-1, 2, 2)
    elements = (one[:, 0] + other[:, 0]) / 2
    elements[:, MOTION], elements[:, LONGITUDE] = turns / gaps[:, 0], one[:, 0, LONGITUDE]
    return elements, np.linalg.norm(misses[:, 0], axis=1)
