"""The motion at some dwells under any force model and at any spacing, linearised about a reference orbit."""

import math
from collections.abc import Sequence

import numpy as np
import scipy

from orbit.dynamics.forces.empirical import CORRELATION_TIME
from orbit.dynamics.frame import frame_at
from orbit.dynamics.pass_dynamics import LONGEST_PASS, pass_propagator
from orbit.dynamics.propagator import Propagator
from orbit.dynamics.tables import Span
from orbit.dynamics.taylor import TERMS, motion_series
from orbit.estimation.omissions import Omissions
from orbit.iod.dwell_model import DwellModel
from orbit.measurements.looks import Look
from orbit.parameters import Parameter
from stations import EARTH_MU, Epoch, InputError
from stations.arrays import Array, factorials, powers, qr_triangle
from stations.indices import POSITION, STATE_SIZE, VELOCITY

_ACCELERATION, _JERK, _ROWS = slice(6, 9), slice(9, 12), 12
"""The motion at a dwell is its state, and the acceleration and the jerk that the random forces add."""
_AS_METRES = np.repeat([1.0, 1e2, 1e4, 1e6], 3)
"""What makes those comparable: how far each moves an object in 100 s."""
_WEAKEST_MODE = 1e-5
"""On that scale, m."""
_JERK_STEP = 5.0
_NODES = 32.0 * np.cos(np.pi * (np.arange(TERMS - 2) + 0.5) / (TERMS - 2))
"""The times about a dwell at which the forces beyond J2 are sampled for their series, s."""
_TO_SERIES = (
    np.linalg.inv(powers(_NODES, len(_NODES))) * (factorials(TERMS)[:-2] / factorials(TERMS)[2:])[:, None]
)
_GRID, _MOST_IMPULSES, _MEMORY = 60.0, 6000, 24
"""The random acceleration is made of impulses this far apart, s, and each fades within so many of them."""


def dwell_propagator(
    looks: Sequence[Look], model: DwellModel, epoch: Epoch | None, state: Array
) -> Propagator:
    """That of a model for a GCRS `state` at time zero. Between passes a full one has process noise."""
    if not model.forces:
        return pass_propagator(next(look.geometry.pole for look in looks if look.seconds == 0), model.j2)
    if epoch is None:
        raise InputError("a full force model needs the epoch at which the orbit is wanted")
    frame, forces, seconds = frame_at(epoch), list(model.forces), [look.seconds for look in looks]
    if np.ptp(seconds) > LONGEST_PASS:
        omissions = Omissions(forces, frame, 0.0, state @ frame.states_to_gcrs, {})
        forces = omissions.forces(Span(min(seconds), max(seconds)))
    return Propagator(frame, forces, floor=-math.inf)


class LinearDynamics:
    """What `PassDynamics` is, near a `reference`: a vector of the propagator's, but in the GCRS.

    The parameters are the few independent modes, each with a prior of one, in which the forces' coefficients
    and a correlated acceleration can move the dwells.
    """

    def __init__(
        self, looks: Sequence[Look], model: DwellModel, propagator: Propagator, reference: Array
    ) -> None:
        self._looks, self._j2, self._reference = looks, model.j2, reference
        self._priors, frame = propagator.parameters, propagator.frame
        seconds = np.array([look.seconds for look in looks])
        self.step_factor = min(LONGEST_PASS / (3 * np.abs(seconds).max() + 1), 1.0)
        self._is_far = np.abs(seconds) > LONGEST_PASS
        grid = np.union1d(seconds, np.arange(seconds.min(), seconds.max(), _GRID))
        at_looks = np.searchsorted(grid, seconds)
        vector = np.append(reference[:STATE_SIZE] @ frame.states_to_gcrs, reference[STATE_SIZE:])
        states, self._transitions, by_forces = _motion(propagator, vector, grid, seconds)
        self.states, self._by_forces = states[at_looks], by_forces
        self._remainders = np.zeros((len(looks), TERMS, 3))
        if model.forces:
            self._remainders = _remainders(propagator, vector, looks, self.states, model.j2)

        by_noise = _by_impulses(grid, at_looks, self._transitions, model.allowances(states))
        self._transitions = self._transitions[at_looks]
        sigmas = self._priors.sigmas[STATE_SIZE:]
        scaled = [each * _AS_METRES[:, None] for each in (by_forces * sigmas, by_noise)]
        of_forces, of_noise = (each.reshape(len(looks) * _ROWS, -1) for each in scaled)
        shapes, sizes, mixes = np.linalg.svd(
            np.hstack([of_forces, qr_triangle(of_noise.T).T]), full_matrices=False
        )
        kept = sizes > _WEAKEST_MODE
        self._modes = (shapes * sizes)[:, kept].reshape(len(looks), _ROWS, -1) / _AS_METRES[:, None]
        self._to_forces = mixes[kept, : len(sigmas)] * sigmas
        self.parameters = [
            Parameter(f"mode_{index}", sigma=1.0, scale=min(1 / size, 1.0))
            for index, size in enumerate(sizes[kept])
        ]

    def series(self, states: Array, values: Array) -> list[Array]:
        """Each dwell's series [n, TERMS, 3], from states [n, 6] at time zero and values [n, mode]."""
        forces = (self._priors.values - self._reference)[STATE_SIZE:]
        changes = values @ self._modes.mT + (self._by_forces @ forces)[:, None]
        start = self._reference[:STATE_SIZE]
        moves = states - start + self._is_far[:, None, None] * _hidden_energy(start, states)
        changes[..., :STATE_SIZE] += moves @ self._transitions.mT
        found = []
        for look, state, change, remainder in zip(
            self._looks, self.states, changes, self._remainders, strict=True
        ):
            moved = state + change[:, :STATE_SIZE]
            if abs(look.seconds) > LONGEST_PASS:
                moved += _bend(state, change, look.geometry.pole)
            found.append(
                motion_series(moved, look.geometry.pole, self._j2, change[:, _ACCELERATION]) + remainder
            )
            found[-1][:, 3] += change[:, _JERK] / 6
        return found

    def next_reference(self, state: Array, values: Array) -> tuple[Array, float]:
        """The reference that a solution gives, and how far that moves any dwell, m."""
        reference = np.append(state, self._priors.values[STATE_SIZE:] + values @ self._to_forces)
        change = reference - self._reference
        moves = (
            self._transitions @ change[:STATE_SIZE] + self._by_forces[:, :STATE_SIZE] @ change[STATE_SIZE:]
        )
        return reference, float(np.abs(moves * _AS_METRES[:STATE_SIZE]).max())


def _hidden_energy(start: Array, states: Array) -> Array:
    """Changes [n, 6] of a `start` that carry the energy which a linear change to `states` [n, 6] misses.

    A turn of the velocity keeps the period. Taken as linear it would not, and passes later that is far off.
    """
    change = states - start
    radius, speed_squared = np.linalg.norm(start[POSITION]), start[VELOCITY] @ start[VELOCITY]
    rise = change[:, POSITION] @ start[POSITION] / radius
    potential = EARTH_MU * (np.sum(change[:, POSITION] ** 2, axis=1) - 3 * rise**2) / radius**3
    missed = (np.sum(change[:, VELOCITY] ** 2, axis=1) + potential) / 2
    return np.outer(missed / speed_squared, np.append(np.zeros(3), start[VELOCITY]))


def _bend(state: Array, changes: Array, pole: Array) -> Array:
    """What keeps the linear `changes` [n, row] of a `state` on the orbit's curve, [n, 6]."""
    ((_, velocity, half_acceleration, sixth_jerk, *_),) = motion_series(state[None], pole)
    leads = changes[:, POSITION] @ velocity / (velocity @ velocity)
    return np.outer(leads**2, np.append(half_acceleration, 3 * sixth_jerk))


def _motion(propagator: Propagator, vector: Array, grid: Array, seconds: Array) -> tuple[Array, Array, Array]:
    """The GCRS states and transition matrices on a grid; and the forces' partials at `seconds`."""
    sampled = [each for each in propagator.forces if each.parameters]
    around = np.concatenate([seconds - _JERK_STEP, seconds, seconds + _JERK_STEP]) if sampled else seconds[:0]
    motion, partials = propagator.transition(vector, 0.0, np.append(grid, around), sampled)
    rotation, by_forces = (
        propagator.frame.states_to_gcrs,
        np.zeros((len(seconds), _ROWS, len(vector) - STATE_SIZE)),
    )
    if sampled:
        before, now, after = np.split(partials[len(grid) :, :, STATE_SIZE:], 3)
        jerks = (after - before)[:, _ACCELERATION] / (2 * _JERK_STEP)
        by_forces = np.kron(np.eye(2), rotation) @ np.concatenate([now, jerks], axis=1)
    transitions = rotation @ partials[: len(grid), :STATE_SIZE, :STATE_SIZE] @ rotation.T
    return motion[: len(grid), :STATE_SIZE] @ rotation.T, transitions, by_forces


def _remainders(
    propagator: Propagator, vector: Array, looks: Sequence[Look], states: Array, j2: float
) -> Array:
    """What the forces beyond J2 add to the series of each dwell's GCRS state, [look, TERMS, 3]."""
    frame, basis = propagator.frame, powers(_NODES, TERMS)
    remainders = np.zeros((len(looks), TERMS, 3))
    for remainder, look, state in zip(remainders, looks, states, strict=True):
        (series,) = motion_series(state[None], look.geometry.pole, j2)
        nodes = np.hstack([basis @ series, basis[:, :-1] @ (np.arange(1, TERMS)[:, None] * series[1:])])
        in_frame = (nodes @ frame.states_to_gcrs)[:, None]
        whole = propagator.accelerations(propagator.forces, look.seconds + _NODES, in_frame, vector[None])
        remainder[2:] = _TO_SERIES @ (
            whole[:, 0] @ frame.to_gcrs.T - 2 * motion_series(nodes, look.geometry.pole, j2)[:, 2]
        )
    return remainders


def _by_impulses(grid: Array, at_looks: Array, transitions: Array, sigmas: Array) -> Array:
    """The partials [look, row, impulse] of the motion in the white noise behind a correlated acceleration.

    Each impulse gives an acceleration τ exp(−τ), which makes the same Matérn process as
    `CorrelatedAcceleration`. An acceleration a moves the state by Φ(t) ∫ Φ⁻¹ (0, a) dt, and Φ⁻¹ is known
    since Φ is nearly symplectic.
    """
    by_noise = np.zeros((len(at_looks), _ROWS, 3))
    if len(grid) == 1:
        by_noise[:, _ACCELERATION] = sigmas * np.eye(3)
        return by_noise
    spacing = max(_GRID, np.ptp(grid) / _MOST_IMPULSES)
    place = (grid - grid[0])[:, None] / spacing + _MEMORY
    impulses = np.floor(place).astype(int) - np.arange(_MEMORY)
    ages = (place - impulses) * math.sqrt(3) * _GRID / CORRELATION_TIME
    weights = ages * np.exp(-ages)
    weights *= (sigmas / np.linalg.norm(weights, axis=1))[:, None]
    accelerations = scipy.sparse.csr_array(
        (weights.ravel(), impulses.ravel(), _MEMORY * np.arange(len(grid) + 1))
    )
    to_start = np.concatenate(
        [-transitions[:, POSITION, VELOCITY].mT, transitions[:, POSITION, POSITION].mT], axis=1
    )
    zero, by_noise = np.searchsorted(grid, 0.0), np.zeros((len(at_looks), _ROWS, 3, accelerations.shape[1]))
    for partials, index in zip(by_noise, at_looks, strict=True):
        between = slice(min(index, zero), max(index, zero) + 1)
        steps = np.diff(grid[between]) * np.sign(grid[index]) / 2
        integrand = to_start[between] * (np.append(steps, 0) + np.append(0, steps))[:, None, None]
        integrals = integrand.reshape(len(integrand), -1).T @ accelerations[between]
        partials[:STATE_SIZE] = np.tensordot(transitions[index], integrals.reshape(STATE_SIZE, 3, -1), 1)
        partials[_ACCELERATION] = np.eye(3)[..., None] * accelerations[[index]].toarray()
    return by_noise.reshape(len(at_looks), _ROWS, -1)
