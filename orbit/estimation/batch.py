"""The batch least-squares orbit: one numerical orbit fitted to the points of many passes.

During each pass the object lies a little off that orbit. The offset, a state and a constant acceleration, is
estimated too, with the model error as its prior. This keeps a precise pass from bending the orbit, and it
carries the unmodelled forces into the covariance.

Around each pass the motion is a Taylor series. Under a full force model that is not exact enough, so a pass
is cut into short stretches, each with a series of its own.
"""

import math
from collections.abc import Mapping, Sequence
from dataclasses import dataclass, field, replace
from functools import cached_property
from itertools import pairwise
from typing import NamedTuple

import numpy as np

from orbit.dynamics.forces.full import is_full
from orbit.dynamics.forces.standard import is_standard
from orbit.dynamics.frame import POLE
from orbit.dynamics.propagator import Propagator
from orbit.dynamics.tables import Span
from orbit.dynamics.taylor import advance, motion_series
from orbit.estimation.curvature import Sheet, off_sheet, sheet_of
from orbit.estimation.least_squares import Iterate, Linearisation, Solution, solve
from orbit.estimation.pass_rows import PassModel, carried, reduced
from orbit.estimation.prediction import predicted
from orbit.estimation.settings import FitSettings
from orbit.measurements.located import LocatedTracklets
from orbit.measurements.modifiers import Modifier
from orbit.measurements.residuals import (
    ACCELERATION,
    LOCAL_STATE,
    LOCALS,
    OUTLIER_COST,
    ROWS,
    eccentricity_partials,
    reject,
)
from orbit.parameters import STATE, NoiseParameter, Parameter, ParameterEstimate, ParameterSet
from stations.arrays import Array
from stations.indices import POSITION, RECEIVER, STATE_SIZE, VELOCITY

_MOST_ITERATIONS = 30
_SETTLING_ITERATIONS = 8
"""The last iterations reject no more points, so that the fit can settle."""
_WITHIN_PASS = 300.0
"""A time so near a point, s, has the offset of that point's pass."""
_MOTION_STEPS = np.repeat([0.1, 1e-4, 1e-5], 3)
"""Of the finite differences in a pass's position, velocity and acceleration."""
_STRETCH = 20.0
"""Under a full model, the longest time that shares one series, s. That is then good to a millimetre."""
_LINEAR = 30.0
"""A full model is not propagated again for a change that moves the orbit less than this, m."""


class Motion(NamedTuple):
    """The arguments and the results of `BatchProblem.motion`."""

    times: Array
    values: Array
    motion: Array
    partials: Array


@dataclass(frozen=True, eq=False)
class BatchProblem:
    """The passes of one object, its force model, and the priors."""

    passes: LocatedTracklets
    propagator: Propagator
    time: float
    """That of the state which is estimated, s from the frame's epoch."""
    model_error: Array
    """The sigmas of each pass's offset in position and velocity, [pass, 6] m and m/s; or [pass, LOCALS], with
    those of its acceleration."""
    settings: FitSettings
    modifiers: Sequence[Modifier] = ()
    prior_factor: float = 1.0
    """By how much the priors of the standard forces are widened, for an object that manoeuvres."""
    clocks: Mapping[int, Parameter] = field(default_factory=dict)
    """By receiver, the timing bias that is added to its tags, s."""
    latest: list[Motion] = field(default_factory=list)
    """The last motion that was propagated, if any. Problems that differ only in their priors may share it."""

    @cached_property
    def parameters(self) -> ParameterSet:
        """The groups are "state", "forces", "modifiers" and "clocks"."""
        return ParameterSet(
            state=STATE,
            forces=[
                replace(each, sigma=each.sigma * self.prior_factor) if is_standard(force) else each
                for force in self.propagator.forces
                for each in force.parameters
            ],
            modifiers=[each for modifier in self.modifiers for each in modifier.parameters],
            clocks=self.clocks.values(),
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
    def is_full(self) -> bool:
        """Whether the force model is a full one."""
        return is_full(self.propagator.forces)

    @cached_property
    def stretches(self) -> LocatedTracklets:
        """The points in the groups that share a series: the passes, or under a full model their pieces."""
        passes = self.passes
        if not self.is_full:
            return passes
        time = passes.points["time"]
        pieces = (time - time[passes.edges[:-1]][passes.owner]) // _STRETCH
        return passes.with_edges(np.union1d(passes.edges, 1 + np.flatnonzero(np.diff(pieces))))

    @cached_property
    def offset_sigmas(self) -> Array:
        """The priors of each pass's offset, [pass, LOCALS].

        Where the model error is greater than a low orbit's, the excess is a swing of angular frequency
        σ_v / σ_r, and that swing's acceleration is added to the empirical one.
        """
        if self.model_error.shape[1] == LOCALS:
            return self.model_error
        position, velocity = self.model_error[:, POSITION], self.model_error[:, VELOCITY]
        frequency = velocity / np.maximum(position, 1)
        swing = np.maximum(position - self.settings.model_error, 0) * frequency**2
        return np.hstack([self.model_error, np.hypot(self.settings.empirical_accel, swing)])

    def motion(self, values: Array, times: Array) -> tuple[Array, Array]:
        """The orbit's motion [time, LOCALS] without offsets, and its partials [time, LOCALS, parameter].

        Within a pass the standard forces beyond J2 are left to the empirical acceleration, whose prior is
        sized for them. Any other force gives that acceleration its mean, as all of a full model do.
        """
        for last in self.latest:
            if (
                np.array_equal(last.times, times)
                and math.dist(values[POSITION], last.values[POSITION]) < _LINEAR
            ):
                change = last.partials @ (values - last.values)
                if np.abs(change[:, POSITION]).max() < _LINEAR:
                    return last.motion + change, last.partials
        added = [force for force in self.propagator.forces if self.is_full or not is_standard(force)]
        partials = np.zeros((len(times), LOCALS, len(values)))
        motion, partials[..., self.dynamic] = self.propagator.transition(
            values[self.dynamic], self.time, times, added
        )
        if self.is_full:
            states, metres = motion[:, LOCAL_STATE], np.eye(3, STATE_SIZE)
            gravity, *stepped = (
                2 * motion_series(states + step, POLE, self.settings.j2)[:, 2] for step in (0.0, *metres)
            )
            motion[:, ACCELERATION] -= gravity
            partials[:, ACCELERATION] -= (np.stack(stepped, axis=2) - gravity[..., None]) @ partials[
                :, POSITION
            ]
            self.latest[:] = [Motion(times, values, motion, partials)]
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
        solution = editor.solve(start, max_iterations)
        return BatchFit(self, solution, editor.residuals, editor.kept) if solution else None


class _PointEditor:
    """Linearises a problem for the solver, and keeps each point's residuals and whether it is an outlier."""

    def __init__(self, problem: BatchProblem, rejecting: bool) -> None:
        self._problem, self._rejecting = problem, rejecting
        self.kept = np.ones(len(problem.passes.points), bool)
        self.residuals = np.empty((len(self.kept), ROWS))

    def solve(self, start: Array, max_iterations: int) -> Solution | None:
        shape = len(self._problem.passes), LOCALS
        solutions = solve(
            self._problem.parameters,
            self._linearise,
            start[None],
            local_shape=shape,
            max_iterations=max_iterations,
        )
        return solutions[0] if solutions else None

    def _linearise(self, iterate: Iterate) -> Linearisation:
        problem, passes, stretches = self._problem, self._problem.passes, self._problem.stretches
        (values,), (offsets,), (decrease,) = iterate.values, iterate.local_values, iterate.decrease
        times = np.ascontiguousarray(stretches.middles["time"])
        motion, partials = problem.motion(values, times)
        if not np.isfinite(partials).all():
            return Linearisation(np.full((1, 1, len(values) + 1), math.nan))
        own_values = (values[problem.parameters[group]] for group in ("modifiers", "clocks"))
        model = PassModel(
            passes.frame, problem.settings.j2, problem.modifiers, list(problem.clocks), *own_values
        )
        estimated = problem.parameters.estimated[problem.dynamic.stop :]
        blocks, shared, edited = [], [problem.eccentricity_rows(values)], False
        for index, (first, stop) in enumerate(pairwise(np.searchsorted(stretches.edges, passes.edges))):
            own, pieces = passes.span(index), slice(first, stop)
            by_offset = carried(times[pieces] - problem.times[index]) * problem.offset_sigmas[index]
            edges = stretches.edges[first : stop + 1] - own.start
            local = motion[pieces] + by_offset @ offsets[index]
            rows = model.rows(passes[index], edges, times[pieces], local)
            self.residuals[own] = rows[:, -1].reshape(-1, ROWS)
            if self._rejecting and iterate.iterations_left > _SETTLING_ITERATIONS:
                squares = np.sum(self.residuals[own] ** 2, axis=1)
                counts, kinds = passes[index]["count"].copy(), passes[index]["kind"].copy()
                edited |= reject(squares, counts, kinds, self.kept[own], decrease)
            rows[~np.repeat(self.kept[own], ROWS)] = 0.0
            upper = reduced(np.split(rows, ROWS * edges[1:-1]), by_offset, partials[pieces], estimated)
            blocks.append(upper[:LOCALS])
            shared.append(upper[LOCALS:, LOCALS:])
        return Linearisation(np.vstack(shared)[None], np.array(blocks)[None], edited)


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
        """The estimated parameters of the forces, the modifiers and the clocks, by name."""
        parameters, sigmas = self.problem.parameters, np.linalg.norm(self.solution.factor, axis=1)
        return {
            parameters.names[index]: ParameterEstimate(
                float(self.solution.values[index]), float(sigmas[index])
            )
            for index, each in enumerate(parameters)
            if each.sigma and index >= STATE_SIZE and not isinstance(each, NoiseParameter)
        }

    @property
    def cost(self) -> float:
        """The chi-square, with a charge for each point that is rejected."""
        return float(self.solution.chi_square + OUTLIER_COST * np.sum(~self.kept))

    @property
    def deviance(self) -> float:
        """Minus twice the logarithm of the evidence, less a constant. It compares priors."""
        sigmas = self.problem.parameters.sigmas
        shrinkage = np.abs(np.diag(self.solution.factor)[sigmas > 0]) / np.nan_to_num(
            sigmas[sigmas > 0], posinf=1.0
        )
        return float(self.cost - 2 * np.log(shrinkage).sum())

    @property
    def eccentricity_chi_square(self) -> float:
        """What the prior on the eccentricity adds to the chi-square."""
        return float(np.sum(self.problem.eccentricity_rows(self.solution.values)[:, -1] ** 2))

    @property
    def prior_share(self) -> float:
        """How much of the information on the eccentricity is the prior's, in its worse direction."""
        return float(np.linalg.norm(self.solution.jacobian[:2] @ self.solution.factor, 2) ** 2)

    def state_at(self, time: float) -> tuple[Array, Array]:
        """The state [6] in the frame at a time, s, and a square-root factor [6, any] of its covariance."""
        problem, (state, factor) = self.problem, self.linear_state_at(time)
        if not self._sheet:
            return state, factor
        curved = off_sheet(self._sheet, problem.propagator, problem.time, self.solution.values, time)
        return state, np.hstack([factor, curved])

    @cached_property
    def _sheet(self) -> Sheet | None:
        """Under any model but a full one, the allowances for missing gravity cover the curvature."""
        problem, editor = self.problem, _PointEditor(self.problem, rejecting=False)
        editor.kept = self.kept

        def step(values: Array) -> Array:
            found = editor.solve(values, max_iterations=1)
            return found.values if found else np.full_like(values, math.nan)

        return sheet_of(self.solution.values, self.solution.factor, step) if problem.is_full else None

    def linear_state_at(self, time: float) -> tuple[Array, Array]:
        """What `state_at` gives, without the curvature of a wide fit."""
        problem, solution, points = self.problem, self.solution, self.problem.passes.points
        nearest = np.abs(points["time"] - time).argmin()
        index = problem.passes.owner[nearest]
        sigmas = problem.offset_sigmas[index]
        if abs(points["time"][nearest] - time) > _WITHIN_PASS:
            fitted = solution.values[problem.dynamic], solution.factor[problem.dynamic]
            seen = Span(points["time"].min(), points["time"].max())
            state, factor = predicted(problem.propagator, problem.time, *fitted, seen, time)
            return state, np.hstack([factor, np.diag(sigmas)[LOCAL_STATE]])

        origin = time if problem.is_full else problem.times[index]
        (motion,), (partials,) = problem.motion(solution.values, np.array([origin]))
        (by_offset,) = carried(np.array([origin - problem.times[index]])) * sigmas
        shared, own = (by_offset @ each for each in solution.local_factors(index))
        local = motion + by_offset @ solution.local_values[index]
        around = np.vstack([local, local + np.diag(_MOTION_STEPS)])
        state, *stepped = advance(
            around[:, LOCAL_STATE],
            time - origin,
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
