"""The compiled Runge-Kutta integrator, which calls the forces by their addresses."""

import math
from functools import cache
from typing import NamedTuple

import numpy as np
import scipy

from orbit.dynamics.atmosphere import height_at
from orbit.dynamics.forces.base import position_velocity
from orbit.vectors import norm
from stations import EARTH_MU, EARTH_RADIUS
from stations.arrays import Array
from stations.compiling import call_address, kernel
from stations.compiling.allocation import empty
from stations.indices import STATE_SIZE

_SHORTEST_STEP = 1.0
"""So that a trial orbit which is far astray ends in good time, s."""
_ACCUMULATE, _LIMIT_STEP = range(2)


class ForceTable(NamedTuple):
    """The forces, as the compiled integrator takes them."""

    addresses: Array
    """Of each compiled force's kernel, and of the one that limits the step or else 0, [force, 2]."""
    value_spans: Array
    """The first and the stop of each one's rows of `values`, [force, 2]."""
    values: Array
    """Of all the forces' parameters, [parameter, satellite]."""
    constant_edges: Array
    constants: Array
    callback: int
    """The address of a function that adds all the forces that are written in Python, or 0."""


@cache
def _tableau() -> tuple[Array, Array]:
    """Dormand and Prince's eighth-order matrix, with the weights as its last row, and the stages' times."""
    method = scipy.integrate.DOP853
    return np.vstack([method.A, method.B]), np.ascontiguousarray(method.C)


def integrate(
    states: Array,
    time: float,
    goals: Array,
    step_angle: float,
    floor: float,
    forces: ForceTable,
    trial: Array,
    total: Array,
) -> Array:
    """Carry `states` [satellite, 6] from `time` to each of `goals` in turn; [goal, satellite, 6].

    A fit takes thousands of propagations, so scipy's driver for the same method is too slow.
    """
    reached = np.full((len(goals), len(states), STATE_SIZE), np.nan)
    rates, limit = np.empty((len(_tableau()[1]), states.size)), np.empty((1, 2))
    work = states.reshape(-1), trial.reshape(-1), rates, limit
    _integrate(*_tableau(), states, time, goals, step_angle, floor, forces, trial, total, work, reached)
    return reached


@kernel(allocates=False)
def _integrate(
    coupling: Array,
    stage_times: Array,
    states: Array,
    time: float,
    goals: Array,
    step_angle: float,
    floor: float,
    forces: ForceTable,
    trial: Array,
    total: Array,
    work: tuple[Array, Array, Array, Array],
    reached: Array,
) -> None:
    """Fill `reached` as far as the orbit stays above the floor."""
    flat_states, flat_trial, flat_rates, limit = work
    for index, goal in enumerate(goals):
        while True:
            position, _ = position_velocity(states, 0)
            radius = norm(position)
            if math.isfinite(floor) and not height_at(radius, position[2]) > floor:
                return
            if time == goal:
                break
            longest = step_angle * math.sqrt(
                (radius if radius > EARTH_RADIUS else EARTH_RADIUS) ** 3 / EARTH_MU
            )
            limit[0, 0], limit[0, 1] = longest, math.copysign(1.0, goal - time)
            _call_each(_LIMIT_STEP, time, states, forces, limit)
            longest = limit[0, 0] if limit[0, 0] > _SHORTEST_STEP else _SHORTEST_STEP
            step = min(max(goal - time, -longest), longest)
            for stage, fraction in enumerate(stage_times):
                _combine(flat_states, flat_rates, coupling[stage, :stage], step, flat_trial)
                _accelerate(time + fraction * step, trial, forces, total)
                for satellite in range(len(states)):
                    for axis in range(3):
                        flat_rates[stage, STATE_SIZE * satellite + axis] = trial[satellite, 3 + axis]
                        flat_rates[stage, STATE_SIZE * satellite + 3 + axis] = total[satellite, axis]
            _combine(flat_states, flat_rates, coupling[-1, :], step, flat_trial)
            for k, value in enumerate(flat_trial):
                flat_states[k] = value
            time = goal if abs(step) < longest else time + step
        for satellite in range(len(states)):
            for k in range(STATE_SIZE):
                reached[index, satellite, k] = states[satellite, k]


@kernel(allocates=False)
def _combine(states: Array, rates: Array, weights: Array, step: float, out: Array) -> None:
    """The state of a Runge-Kutta stage, or that at the end of the step: y + h Σⱼ aⱼ kⱼ.

    The arrays are flat over the satellites' components, so that the inner loops are vectorised.
    """
    out[:] = 0.0
    for earlier, weight in enumerate(weights):
        if weight != 0:
            for k in range(len(out)):
                out[k] += weight * rates[earlier, k]
    for k in range(len(out)):
        out[k] = states[k] + step * out[k]


@kernel(allocates=False)
def _call_each(which: int, time: float, states: Array, forces: ForceTable, out: Array) -> None:
    """Call one of the two kernels of each compiled force that has it."""
    for index in range(len(forces.addresses)):
        address = forces.addresses[index, which]
        if address:
            values = forces.values[forces.value_spans[index, 0] : forces.value_spans[index, 1]]
            constants = forces.constants[forces.constant_edges[index] : forces.constant_edges[index + 1]]
            call_address(address, (time, states, values, constants, out))


@kernel(allocates=False)
def _accelerate(time: float, states: Array, forces: ForceTable, total: Array) -> None:
    """Fill `total` [satellite, 3] with the sum of the forces."""
    total[:] = 0.0
    _call_each(_ACCUMULATE, time, states, forces, total)
    if forces.callback:
        call_address(forces.callback, (time,))


@kernel
def sample(seconds: Array, states: Array, forces: ForceTable, trial: Array, total: Array) -> Array:
    """The sum of the forces, [time, satellite, 3], at states [time, satellite, 6]."""
    accelerations = empty((len(seconds), len(trial), 3))
    for index, time in enumerate(seconds):
        for satellite in range(len(trial)):
            for k in range(STATE_SIZE):
                trial[satellite, k] = states[index, satellite, k]
        _accelerate(time, trial, forces, total)
        for satellite in range(len(trial)):
            for axis in range(3):
                accelerations[index, satellite, axis] = total[satellite, axis]
    return accelerations
