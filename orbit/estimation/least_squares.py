"""The one least-squares solver: Gauss-Newton in square-root form, over named parameters with priors.

Each iteration stacks the whitened Jacobian J and residuals r with the priors, and takes the QR decomposition
[J r] = Q [[R, z], [0, ρ]]. The step is −R⁻¹ z, the covariance is R⁻¹ R⁻ᵀ, and ρ² is the chi-square that is
left.

Rows may come in blocks, such as passes, each with local parameters of its own that have priors of one. These
are eliminated block by block, so the work grows only linearly with the number of blocks.
"""

import math
from collections.abc import Callable
from dataclasses import dataclass
from functools import cached_property
from typing import NamedTuple

import numpy as np

from orbit.parameters import FreeParameter, ParameterSet
from stations import InputError
from stations.arrays import Array, qr_triangle

_RELATIVE_TOLERANCE = 1e-5
"""Of the chi-square. It lets a misfit converge, whose steps never become small in sigmas."""
_HOPELESS = 200.0
"""A start is dropped once even its linearised minimum is this far above the best chi-square."""


class Iterate(NamedTuple):
    """Where the solver stands, for each start that is still running."""

    values: Array
    """[start, parameter]."""
    local_values: Array
    """[start, block, local parameter], in sigmas of their priors."""
    decrease: Array
    """How far the last step lowered the chi-square, [start]. It is infinite before the first."""
    iterations_left: int
    problems: Array
    """The index of each one's problem, [start]."""


class Linearisation(NamedTuple):
    """A problem's whitened residuals, predicted less measured, as the last column after their Jacobian."""

    rows: Array
    """Those that belong to no block, [start, row, parameter + 1]."""
    blocks: Array | None = None
    """[start, block, row, local parameter + parameter + 1]."""
    edited: bool = False
    """Whether measurements were rejected or taken back. Such an iteration is never the last."""


@dataclass(frozen=True, eq=False)
class Solution:
    """A local minimum of the chi-square."""

    values: Array
    """[parameter]."""
    local_values: Array
    """[block, local parameter]."""
    chi_square: float
    """With the priors' part."""
    converged: bool
    factor: Array
    """A square-root factor of the covariance, [parameter, parameter]."""
    jacobian: Array
    """Of the rows that belong to no block, [row, parameter]."""
    local_rows: Array
    """Each block's rows of R, [block, local parameter, local parameter + parameter]."""
    problem: int = 0
    """The index of the problem whose minimum it is."""

    @cached_property
    def covariance(self) -> Array:
        """[parameter, parameter]. A parameter that is held has zeros."""
        return self.factor @ self.factor.T

    def local_factors(self, block: int) -> tuple[Array, Array]:
        """The error of a block's local parameters, as two parts of one square-root factor.

        The first [local, parameter] goes with the columns of `factor`. The second [local, local] is the
        block's own.
        """
        own, coupling = np.hsplit(self.local_rows[block], [self.local_values.shape[1]])
        inverse = np.linalg.inv(own)
        return -inverse @ coupling @ self.factor, inverse


def solve(
    parameters: ParameterSet,
    linearise: Callable[[Iterate], Linearisation],
    starts: Array,
    *,
    local_shape: tuple[int, int] = (0, 0),
    tolerance: float = 0.01,
    max_iterations: int = 30,
    problems: Array | None = None,
) -> list[Solution]:
    """The minimum that each of `starts` [start, parameter] reaches, best first.

    The starts are iterated together. One that diverges, or that cannot come near the best, gives none.
    `local_shape` is the number of blocks and of local parameters in each. A start has converged when a step
    lowers its chi-square by less than `tolerance`. The Jacobian of a parameter that is held must be zero.

    Many problems of one form are solved at once if `problems` [start] numbers them from zero. A start then
    competes only with those of its own problem.
    """
    damping = np.array([1 / each.extent if isinstance(each, FreeParameter) else 0.0 for each in parameters])
    weights = np.hypot(1 / np.where(parameters.estimated, parameters.sigmas, 1.0), damping)
    limiter = _StepLimiter(parameters, len(starts))
    values, local_values = starts, np.zeros((len(starts), *local_shape))
    decrease = np.full(len(starts), math.inf)
    problems = np.zeros(len(starts), int) if problems is None else problems
    solutions, settled = list[Solution](), np.full(problems.max(initial=0) + 1, math.inf)
    for left in range(max_iterations, 0, -1):
        rows, blocks, edited = linearise(Iterate(values, local_values, decrease, left, problems))
        local_rows, shared_rows = _eliminate_locals(blocks, local_values, len(parameters))
        priors = _diagonal_rows(weights, parameters.prior_residuals(values))
        upper = qr_triangle(np.concatenate([shared_rows, rows, priors, np.zeros_like(priors[:, :1])], axis=1))
        information, projected, least = upper[:, :-1, :-1], upper[:, :-1, -1], upper[:, -1, -1] ** 2
        _lose_singular_starts(information, parameters)
        factor = np.linalg.inv(information) * parameters.estimated[:, None]
        step = limiter.limit(-np.matvec(factor, projected), factor)
        values = values + step

        change = np.matvec(information, step)
        damped = np.sum((damping * step) ** 2, axis=1)
        decrease = np.sum(change**2, axis=1) - damped
        chi_square = least + np.sum((change + projected) ** 2, axis=1) - damped
        if blocks is not None:
            local_values = local_values + _local_steps(local_rows, step)
            decrease += np.sum(local_rows[..., -1] ** 2, axis=(1, 2))

        sound = np.isfinite(chi_square)
        converged = (decrease < tolerance + _RELATIVE_TOLERANCE * chi_square) & (not edited)
        ended = sound & (converged | (left == 1))
        solutions += [
            Solution(
                values[start],
                local_values[start],
                float(chi_square[start]),
                bool(converged[start]),
                factor[start],
                rows[start, :, :-1],
                local_rows[start, ..., :-1],
                int(problems[start]),
            )
            for start in np.flatnonzero(ended)
        ]
        np.minimum.at(settled, problems[ended], chi_square[ended])
        best = settled.copy()
        np.minimum.at(best, problems[sound], chi_square[sound])
        running = sound & ~converged & (least < best[problems] + _HOPELESS)
        if not running.any():
            break
        values, local_values, decrease = values[running], local_values[running], decrease[running]
        problems = problems[running]
        limiter.keep(running)
    return sorted(solutions, key=lambda each: each.chi_square)


def finite_differences(
    residuals: Callable[[Array, Array], Array], parameters: ParameterSet, curved: slice
) -> Callable[[Iterate], Linearisation]:
    """The linearisation of a function from vectors [start, n, parameter] to whitened residuals.

    Those are [start, n, row], and its second argument is `Iterate.problems`. Each parameter is stepped by its
    scale: both ways for the `curved` ones, and forwards for the rest.
    """
    size, steps = len(parameters), np.diag(parameters.scales)
    offsets = np.vstack([np.zeros(size), steps, -steps[curved]])

    def linearise(iterate: Iterate) -> Linearisation:
        around = residuals(iterate.values[:, None] + offsets, iterate.problems)
        centre, forward, backward = around[:, :1], around[:, 1 : 1 + size], around[:, 1 + size :]
        differences = forward - centre
        differences[:, curved] = (forward[:, curved] - backward) / 2
        columns = np.concatenate([differences / parameters.scales[:, None], centre], axis=1)
        return Linearisation(np.swapaxes(columns, 1, 2))

    return linearise


def _lose_singular_starts(information: Array, parameters: ParameterSet) -> None:
    """Fill each singular R [start, parameter, parameter] with NaN, so that its start ends as if it diverged.

    Where the cause is a parameter that could be given a prior, an error says so.
    """
    for start, index in np.argwhere(np.diagonal(information, axis1=1, axis2=2) == 0):
        if not isinstance(parameter := list(parameters)[index], FreeParameter):
            raise InputError(
                f"no measurement determines the parameter {parameter.name!r}; give it a finite sigma"
            )
        information[start] = math.nan


def _diagonal_rows(weights: Array, residuals: Array) -> Array:
    """The rows [..., n, n + 1] of independent priors with these weights [n] and residuals [..., n]."""
    rows = np.zeros((*residuals.shape, len(weights) + 1))
    rows[..., :-1], rows[..., -1] = np.diag(weights), residuals
    return rows


def _eliminate_locals(blocks: Array | None, local_values: Array, size: int) -> tuple[Array, Array]:
    """Each block's rows of R for its local parameters; and all the other rows, [start, row, size + 1]."""
    starts, _, count = local_values.shape
    if blocks is None:
        return np.zeros((starts, 0, 0, size + 1)), np.zeros((starts, 0, size + 1))
    priors = np.zeros((*local_values.shape, blocks.shape[-1]))
    priors[..., :count], priors[..., -1] = np.eye(count), local_values
    upper = qr_triangle(np.concatenate([blocks, priors], axis=2))
    return upper[:, :, :count], upper[:, :, count:, count:].reshape(starts, -1, size + 1)


def _local_steps(local_rows: Array, step: Array) -> Array:
    """Back-substitution: each block's step [start, block, local], given that of the shared parameters."""
    own, coupling, projected = np.split(local_rows, [local_rows.shape[2], -1], axis=-1)
    return -np.linalg.solve(own, coupling @ step[:, None, :, None] + projected)[..., 0]


class _StepLimiter:
    """Holds the steps of the parameters that have a `max_step`, and shortens that when they overshoot."""

    def __init__(self, parameters: ParameterSet, starts: int) -> None:
        limits = np.array(
            [each.max_step if isinstance(each, FreeParameter) else math.inf for each in parameters]
        )
        self._limited = np.flatnonzero(np.isfinite(limits))
        self._limits = np.tile(limits, (starts, 1))
        self._last = np.zeros_like(self._limits)

    def limit(self, step: Array, factor: Array) -> Array:
        """Clip steps [start, parameter]. The other parameters take their best step given the clipped one."""
        for index in self._limited:
            limit, last = self._limits[:, index], self._last[:, index]
            clipped = np.clip(step[:, index], -limit, limit)
            covariance = np.matvec(factor, factor[:, index])
            step = step + covariance * ((clipped - step[:, index]) / covariance[:, index])[:, None]
            overshot = clipped * last < -0.25 * last**2
            self._limits[:, index] = np.where(overshot, np.abs(clipped) / 2, limit)
        self._last = step
        return step

    def keep(self, running: Array) -> None:
        """Forget the starts that have ended."""
        self._limits, self._last = self._limits[running], self._last[running]
