"""The batch least-squares orbit: one numerical orbit fitted to the points of many passes.

During each pass the object lies a little off that orbit. The offset, a state and a constant acceleration, is
estimated too, with the model error as its prior. This keeps a precise pass from bending the orbit, and it
carries the unmodelled forces into the covariance.
"""

import math
from collections.abc import Sequence
from dataclasses import dataclass, replace
from functools import cached_property

import numpy as np

from orbit.dynamics.forces.standard import is_standard
from orbit.dynamics.frame import POLE
from orbit.dynamics.propagator import Propagator
from orbit.dynamics.taylor import advance
from orbit.estimation.least_squares import Iterate, Linearisation, Solution, solve
from orbit.estimation.settings import FitSettings
from orbit.measurements.located import LocatedTracklets
from orbit.measurements.modifiers import Modifier
from orbit.measurements.point_effects import modifier_partials
from orbit.measurements.residuals import (
    ACCELERATION,
    LOCAL_STATE,
    LOCALS,
    ROWS,
    eccentricity_partials,
    linearise,
    reject,
)
from orbit.parameters import STATE, ParameterEstimate, ParameterSet
from stations.arrays import Array, qr_triangle
from stations.indices import POSITION, RECEIVER, STATE_SIZE, VELOCITY

_MOST_ITERATIONS = 30
_SETTLING_ITERATIONS = 8
"""The last iterations reject no more points, so that the fit can settle."""
_WITHIN_PASS = 300.0
"""A time so near a point, s, has the offset of that point's pass."""
_MOTION_STEPS = np.repeat([0.1, 1e-4, 1e-5], 3)
"""Of the finite differences in a pass's position, velocity and acceleration."""


@dataclass(frozen=True, eq=False)
class BatchProblem:
    """The passes of one object, its force model, and the priors."""

    passes: LocatedTracklets
    propagator: Propagator
    time: float
    """That of the state which is estimated, s from the frame's epoch."""
    model_error: Array
    """The sigmas of each pass's offset in position and velocity, [pass, 6] m and m/s."""
    settings: FitSettings
    modifiers: Sequence[Modifier] = ()
    prior_factor: float = 1.0
    """By how much the priors of the standard forces are widened, for an object that manoeuvres."""

    @cached_property
    def parameters(self) -> ParameterSet:
        """The groups are "state", "forces" and "modifiers"."""
        return ParameterSet(
            state=STATE,
            forces=[
                replace(each, sigma=each.sigma * self.prior_factor) if is_standard(force) else each
                for force in self.propagator.forces
                for each in force.parameters
            ],
            modifiers=[each for modifier in self.modifiers for each in modifier.parameters],
        )

    @cached_property
    def dynamic(self) -> slice:
        """The parameters that move the orbit: the state and those of the forces."""
        return slice(len(self.propagator.parameters))

    @cached_property
    def times(self) -> Array:
        """That of each pass's middle point, where its offset holds, [pass] s."""
        return np.ascontiguousarray(self.passes.middles["time"])

    @cached_property
    def offset_sigmas(self) -> Array:
        """The priors of each pass's offset, [pass, LOCALS].

        Where the model error is greater than a low orbit's, the excess is a swing of angular frequency
        σ_v / σ_r, and that swing's acceleration is added to the empirical one.
        """
        position, velocity = self.model_error[:, POSITION], self.model_error[:, VELOCITY]
        frequency = velocity / np.maximum(position, 1)
        swing = np.maximum(position - self.settings.model_error, 0) * frequency**2
        return np.hstack([self.model_error, np.hypot(self.settings.empirical_accel, swing)])

    def motion(self, values: Array, times: Array) -> tuple[Array, Array]:
        """The orbit's motion [time, LOCALS] without offsets, and its partials [time, LOCALS, parameter].

        Within a pass the standard forces beyond J2 are left to the empirical acceleration, whose prior is
        sized for them. Any other force gives that acceleration its mean.
        """
        added = [force for force in self.propagator.forces if not is_standard(force)]
        partials = np.zeros((len(times), LOCALS, len(values)))
        motion, partials[..., self.dynamic] = self.propagator.transition(
            values[self.dynamic], self.time, times, added
        )
        return motion, partials

    def eccentricity_rows(self, values: Array) -> Array:
        """The prior on the eccentricity vector, as rows [2, parameter + 1]. With any range they are zero."""
        rows = np.zeros((2, len(values) + 1))
        if not self.passes.ranged.any():
            state, columns = self.parameters["state"], np.zeros((LOCALS + 1, 2))
            eccentricity_partials(values[state].copy(), columns)
            rows[:, state], rows[:, -1] = columns[LOCAL_STATE].T, columns[-1]
        return rows / self.settings.eccentricity

    def fit(
        self, start: Array, *, rejecting: bool = True, max_iterations: int = _MOST_ITERATIONS
    ) -> "BatchFit | None":
        """Iterate from `start` [parameter], rejecting outliers if asked. None if the orbit is lost."""
        editor = _PointEditor(self, rejecting)
        solutions = solve(
            self.parameters,
            editor.linearise,
            start[None],
            local_shape=(len(self.passes), LOCALS),
            max_iterations=max_iterations,
        )
        return BatchFit(self, solutions[0], editor.residuals, editor.kept) if solutions else None


class _PointEditor:
    """Linearises a problem for the solver, and keeps each point's residuals and whether it is an outlier."""

    def __init__(self, problem: BatchProblem, rejecting: bool) -> None:
        self._problem, self._rejecting = problem, rejecting
        self.kept = np.ones(len(problem.passes.points), bool)
        self.residuals = np.empty((len(self.kept), ROWS))

    def linearise(self, iterate: Iterate) -> Linearisation:
        problem, passes = self._problem, self._problem.passes
        (values,), (offsets,), (decrease,) = iterate.values, iterate.local_values, iterate.decrease
        modifiers = problem.parameters["modifiers"]
        motion, partials = problem.motion(values, problem.times)
        if not np.isfinite(partials).all():
            return Linearisation(np.full((1, 1, len(values) + 1), math.nan))
        reduced, edited = [], False
        for index, local in enumerate(motion + problem.offset_sigmas * offsets):
            rows = self._rows(index, local, values[modifiers])
            own = passes.span(index)
            self.residuals[own] = rows[:, -1].reshape(-1, ROWS)
            if self._rejecting and iterate.iterations_left > _SETTLING_ITERATIONS:
                squares = np.sum(self.residuals[own] ** 2, axis=1)
                counts, kinds = passes[index]["count"].copy(), passes[index]["kind"].copy()
                edited |= reject(squares, counts, kinds, self.kept[own], decrease)
            rows *= np.repeat(self.kept[own], ROWS)[:, None]
            reduced.append(qr_triangle(np.vstack([rows, np.zeros((rows.shape[1],) * 2)])))
        in_motion, in_modifiers, residuals = np.split(np.array(reduced), [LOCALS, -1], axis=2)
        jacobian = in_motion @ partials
        jacobian[..., modifiers] = in_modifiers * problem.parameters.estimated[modifiers]
        blocks = np.concatenate([in_motion * problem.offset_sigmas[:, None], jacobian, residuals], axis=2)
        return Linearisation(problem.eccentricity_rows(values)[None], blocks[None], edited)

    def _rows(self, index: int, local: Array, modifier_values: Array) -> Array:
        """One pass's rows [point × ROWS, LOCALS + modifiers' parameter + 1], at its motion `local`."""
        problem = self._problem
        points, time, j2 = problem.passes[index], problem.times[index], problem.settings.j2
        rows = linearise(points, time, local, j2, 0).T
        if not problem.modifiers:
            return rows
        partials = modifier_partials(problem.modifiers, points, problem.passes.frame, time, local, j2)
        return np.column_stack([rows[:, :LOCALS], partials, rows[:, -1] + partials @ modifier_values])


@dataclass(frozen=True, eq=False)
class BatchFit:
    """A batch least-squares orbit over several passes."""

    problem: BatchProblem
    solution: Solution
    """Its values are those of the problem's parameters, and its local values are the passes' offsets."""
    residuals: Array
    """Whitened, predicted less measured, [point, ROWS]."""
    kept: Array
    """Whether each point is not an outlier, [point]."""

    @property
    def state(self) -> Array:
        """At the problem's time and without any pass's offset, [6] in the frame."""
        return self.solution.values[self.problem.parameters["state"]]

    @property
    def degrees_of_freedom(self) -> int:
        """The numbers that were measured and kept, less the parameters that have no prior."""
        free = np.isinf(self.problem.parameters.sigmas).sum()
        return int(self.problem.passes.points["count"] @ self.kept - free)

    @property
    def coefficients(self) -> dict[str, ParameterEstimate]:
        """The estimated parameters of the forces and the modifiers, by name."""
        parameters, sigmas = self.problem.parameters, np.linalg.norm(self.solution.factor, axis=1)
        return {
            parameters.names[index]: ParameterEstimate(
                float(self.solution.values[index]), float(sigmas[index])
            )
            for index in np.flatnonzero(parameters.estimated)
            if index >= STATE_SIZE
        }

    @property
    def eccentricity_chi_square(self) -> float:
        """What the prior on the eccentricity adds to the chi-square."""
        return float(np.sum(self.problem.eccentricity_rows(self.solution.values)[:, -1] ** 2))

    @property
    def prior_share(self) -> float:
        """How much of the information on the eccentricity is the prior's, in its worse direction."""
        return float(np.linalg.norm(self.solution.jacobian @ self.solution.factor, 2) ** 2)

    def state_at(self, time: float) -> tuple[Array, Array]:
        """The state [6] in the frame at a time, s, and a square-root factor [6, any] of its covariance."""
        problem, solution, points = self.problem, self.solution, self.problem.passes.points
        nearest = np.abs(points["time"] - time).argmin()
        index = problem.passes.owner[nearest]
        sigmas = problem.offset_sigmas[index]
        if abs(points["time"][nearest] - time) > _WITHIN_PASS:
            (motion,), (partials,) = problem.motion(solution.values, np.array([time]))
            factor = np.hstack([partials @ solution.factor, np.diag(sigmas)])
            return motion[LOCAL_STATE], factor[LOCAL_STATE]

        (motion,), (partials,) = problem.motion(solution.values, problem.times[[index]])
        shared, own = (sigmas[:, None] * each for each in solution.local_factors(index))
        local = motion + sigmas * solution.local_values[index]
        around = np.vstack([local, local + np.diag(_MOTION_STEPS)])
        state, *stepped = advance(
            around[:, LOCAL_STATE],
            time - problem.times[index],
            POLE,
            problem.settings.j2,
            around[:, ACCELERATION],
        )
        transition = (np.array(stepped) - state).T / _MOTION_STEPS
        factor = transition @ np.hstack([partials @ solution.factor + shared, own])
        return state, np.hstack([factor, _second_order(state, factor, points["stations"][nearest, RECEIVER])])


def _second_order(state: Array, factor: Array, receiver: Array) -> Array:
    """More columns [6, 6] for a factor, since sharp ranges hold the state to a curved surface.

    An error of angle α about the receiver leaves the tangent plane by ρ α²/2. The velocity likewise leaves it
    by v (α + β)²/2, where β is the error of its own direction.
    """
    distance = np.linalg.norm(state[POSITION] - receiver)
    speed = np.linalg.norm(state[VELOCITY])
    alpha = np.linalg.norm(factor[POSITION]) / distance
    beta = np.linalg.norm(factor[VELOCITY]) / speed
    return np.diag(np.repeat([distance * alpha**2, speed * (alpha + beta) ** 2], 3)) / 2
