"""The one numerical propagator: a list of forces, integrated with their transition matrix."""

import ctypes
import math
from collections.abc import Iterator, Sequence
from contextlib import contextmanager
from itertools import compress, pairwise
from typing import TypeGuard

import numpy as np

from orbit.dynamics.atmosphere import LOWEST_HEIGHT
from orbit.dynamics.forces.base import CompiledForce, ForceModel
from orbit.dynamics.forces.full import is_full
from orbit.dynamics.frame import InertialFrame
from orbit.dynamics.integrator import ForceTable, integrate, sample
from orbit.dynamics.tables import SEGMENT, Span
from orbit.parameters import STATE, NoiseParameter, ParameterSet
from stations import InputError
from stations.arrays import Array
from stations.indices import STATE_SIZE

_STEP = 0.12
"""The default step, in radians of a circular orbit at the present radius. A day is then good to 5 cm."""


def _is_compiled(force: ForceModel) -> TypeGuard[CompiledForce]:
    """A subclass with an `acceleration` of its own is called through Python, like any other force."""
    return type(force).acceleration is CompiledForce.acceleration


class Propagator:
    """Integrates orbits under some forces, in an inertial frame.

    A vector of `parameters` is a state in that frame, followed by the values of the forces' parameters.
    `step` is in radians of a circular orbit at the present radius. Below the height `floor`, m, an orbit has
    decayed.
    """

    def __init__(
        self,
        frame: InertialFrame,
        forces: Sequence[ForceModel],
        step: float = _STEP,
        floor: float = LOWEST_HEIGHT,
    ) -> None:
        self.frame, self.forces = frame, tuple(forces)
        self._step, self._floor = step, floor
        self.parameters = ParameterSet(
            state=STATE, forces=[each for force in forces for each in force.parameters]
        )
        edges = np.cumsum([STATE_SIZE, *(len(force.parameters) for force in forces)])
        self._spans = np.column_stack([edges[:-1], edges[1:]])
        self._compiled = list(filter(_is_compiled, forces))
        self._addresses = np.array([each._addresses() for each in self._compiled], np.intp).reshape(-1, 2)
        always = -math.inf, math.inf
        self._lifetimes = np.array(
            [
                (each.start, each.stop) if isinstance(each, NoiseParameter) else always
                for each in self.parameters
            ]
        )

    def __reduce__(self) -> tuple[type, tuple[InertialFrame, Sequence[ForceModel], float, float]]:
        """Another process builds its own, since the addresses of the kernels hold only in this one."""
        return type(self), (self.frame, self.forces, self._step, self._floor)

    def vectors(self, states: Array) -> Array:
        """Vectors [..., parameter] of states [..., 6] in the frame, with the forces' a priori values."""
        vectors = np.tile(self.parameters.values, (*states.shape[:-1], 1))
        vectors[..., self.parameters["state"]] = states
        return vectors

    def states(self, vectors: Array, start: float, seconds: Array) -> Array:
        """The states [time, satellite, 6] at `seconds` of vectors [satellite, parameter] at `start`.

        All take the steps of the first, so that their differences are smooth. After it decays all are NaN.
        """
        initial = np.array(vectors[:, self.parameters["state"]], float, order="C")
        states = np.tile(initial, (len(seconds), 1, 1))
        if np.all(seconds == start):
            return states
        order = np.argsort(np.abs(seconds - start))
        trial, total = np.empty_like(initial), np.empty((len(initial), 3))
        span = Span.around(start, seconds.min(), seconds.max())
        with self._table(self.forces, vectors, span, trial, total) as table:
            for side in (order[seconds[order] < start], order[seconds[order] > start]):
                states[side] = integrate(
                    initial.copy(), float(start), seconds[side], self._step, self._floor, table, trial, total
                )
        return states

    def gcrs_states(self, states: Array, seconds: Array) -> Array:
        """GCRS states [time, satellite, 6] at `seconds`, from those [satellite, 6] at the frame's epoch."""
        rotation = self.frame.states_to_gcrs
        return self.states(self.vectors(states @ rotation), 0.0, seconds) @ rotation.T

    def transition(
        self, vector: Array, start: float, seconds: Array, sampled: Sequence[ForceModel] = ()
    ) -> tuple[Array, Array]:
        """The motion [time, 9] at `seconds`, and its partials [time, 9, parameter] in a vector at `start`.

        The motion is the state and then the acceleration of the `sampled` forces, so the first six rows and
        columns of the partials are the state transition matrix. They are differences between orbits
        that take the same steps, and zero for a parameter that is held.
        """
        motion = np.full((len(seconds), STATE_SIZE + 3), math.nan)
        partials = np.zeros((*motion.shape, len(vector)))
        for side in (seconds < start, seconds >= start):
            if not side.any():
                continue
            current, so_far = vector.copy(), np.eye(STATE_SIZE, len(vector))
            cuts = self._cuts(start, seconds[side][np.abs(seconds[side] - start).argmax()])
            for begin, end in pairwise(cuts):
                own = side & (seconds >= min(begin, end)) & (seconds <= max(begin, end))
                reached, local = self._segment(current, begin, np.append(seconds[own], end), sampled)
                chained = local[..., :STATE_SIZE] @ so_far
                chained[..., STATE_SIZE:] += local[..., STATE_SIZE:]
                motion[own], partials[own] = reached[:-1], chained[:-1]
                current[:STATE_SIZE], so_far = reached[-1, :STATE_SIZE], chained[-1, :STATE_SIZE]
        return motion, partials

    def _cuts(self, start: float, end: float) -> list[float]:
        """Where the differences start afresh, to stay small and to step only the noise that acts."""
        low, high = sorted((start, end))
        inner = (
            np.arange(low // SEGMENT + 1, high / SEGMENT if is_full(self.forces) else low // SEGMENT)
            * SEGMENT
        )
        return [start, *(inner if end > start else inner[::-1]), end]

    def _segment(
        self, vector: Array, start: float, seconds: Array, sampled: Sequence[ForceModel]
    ) -> tuple[Array, Array]:
        """What `transition` gives, from one set of differences. The last of the `seconds` is the furthest.

        Chaining magnifies the error of the state's differences, so where there are cuts they are central.
        """
        (low, high), (begins, ends) = sorted((start, seconds[-1])), self._lifetimes.T
        stepped = self.parameters.estimated & (begins < high + (low == high)) & (ends > low)
        steps = np.diag(self.parameters.scales)[stepped]
        backward = steps[: STATE_SIZE * is_full(self.forces)]
        vectors = np.vstack([vector, vector + steps, vector - backward])
        states = self.states(vectors, start, seconds)
        motion = np.concatenate([states, self.accelerations(sampled, seconds, states, vectors)], axis=2)
        partials = np.zeros((len(seconds), motion.shape[2], len(vector)))
        centre, forward, behind = np.split(motion, [1, 1 + len(steps)], axis=1)
        differences = forward - centre
        differences[:, : len(backward)] = (forward[:, : len(backward)] - behind) / 2
        partials[..., stepped] = differences.mT / steps.sum(axis=1)
        return motion[:, 0], partials

    def accelerations(
        self, forces: Sequence[ForceModel], seconds: Array, states: Array, vectors: Array
    ) -> Array:
        """Those of some of the forces, [time, satellite, 3], at states [time, satellite, 6] in the frame."""
        accelerations = np.zeros((*states.shape[:2], 3))
        if forces and (known := np.isfinite(states).all(axis=(1, 2))).any():
            trial, total = np.empty(states.shape[1:]), np.empty(accelerations.shape[1:])
            with self._table(
                forces, vectors, Span.around(seconds.min(), seconds.max()), trial, total
            ) as table:
                accelerations[known] = sample(seconds[known], states[known], table, trial, total)
        return accelerations

    def _acceleration(
        self, forces: Sequence[ForceModel], seconds: float, states: Array, vectors: Array
    ) -> Array:
        """Of some of the forces, through Python, [satellite, 3] in the frame."""
        gcrs, total = states @ self.frame.states_to_gcrs.T, np.zeros((len(states), 3))
        for force, (first, stop) in zip(self.forces, self._spans, strict=True):
            if any(force is each for each in forces):
                given = force.acceleration(self.frame.epoch, seconds, gcrs, vectors[:, first:stop])
                if np.shape(given) not in (total.shape, (3,)):
                    raise InputError(
                        f"the acceleration of {force.name} must be [{len(states)}, 3] for {len(states)} "
                        f"states, not {list(np.shape(given))}"
                    )
                if not np.isfinite(given).all() and np.isfinite(states).all():
                    raise InputError(f"the acceleration of {force.name} is not finite")
                total += given
        return total @ self.frame.to_gcrs

    @contextmanager
    def _table(
        self, forces: Sequence[ForceModel], vectors: Array, span: Span, trial: Array, total: Array
    ) -> Iterator[ForceTable]:
        """Of some of the forces. The integrator puts its states in `trial`, and the forces add to `total`."""
        in_python = [force for force in forces if not _is_compiled(force)]
        chosen = np.array([any(force is each for each in forces) for force in self._compiled], bool)
        constants = [force._constants(self.frame, span) for force in compress(self._compiled, chosen)]
        failures: list[BaseException] = []

        def add_python_forces(seconds: float) -> None:
            try:
                total[:] += math.nan if failures else self._acceleration(in_python, seconds, trial, vectors)
            except BaseException as failure:  # It cannot pass through compiled code, so it waits below.
                failures.append(failure)

        callback = ctypes.CFUNCTYPE(None, ctypes.c_double)(add_python_forces) if in_python else None
        yield ForceTable(
            self._addresses[chosen],
            self._spans[list(map(_is_compiled, self.forces))][chosen],
            np.array(vectors.T, float, order="C"),
            np.cumsum([0, *map(len, constants)]),
            np.concatenate([np.zeros(0), *constants]),
            (ctypes.cast(callback, ctypes.c_void_p).value or 0) if callback else 0,
        )
        if failures:
            raise failures[0]
