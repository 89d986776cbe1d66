"""Ways to bring a batch fit to its minimum from a start that is far off."""

from dataclasses import replace

import numpy as np

from orbit.estimation.batch import BatchFit, BatchProblem
from stations.arrays import Array

_LOOSE_SIGMAS = 100e3, 10e3, 500.0
"""The least sigmas of the points, m, in the fits that lead up to that of a full model."""
_LOOSE_ITERATIONS = 10


def fit_gently(problem: BatchProblem, values: Array) -> BatchFit | None:
    """Fit; and if a full model then diverges, first trust the points far less, and then more and more.

    Sharp ranges are far from linear over a miss of hundreds of kilometres. Against blunt ones, the priors
    keep the steps short.
    """
    fit = problem.fit(values)
    if (fit and fit.solution.converged) or not problem.is_full:
        return fit
    for sigma in _LOOSE_SIGMAS:
        loose = replace(problem, passes=problem.passes.blunted(sigma))
        if not (rough := loose.fit(values, rejecting=False, max_iterations=_LOOSE_ITERATIONS)):
            return fit
        values = rough.solution.values
    return problem.fit(values) or fit


def fit_outwards(problem: BatchProblem, values: Array) -> BatchFit | None:
    """Begin with the passes that are nearest to the start, and take in half as many again each time."""
    order, count = np.argsort(np.abs(problem.times - problem.time)), 3
    while True:
        some = np.sort(order[:count])
        smaller = replace(problem, passes=problem.passes.select(some), model_error=problem.model_error[some])
        fit = fit_gently(smaller, values)
        if fit is None or count >= len(order):
            return fit
        values, count = fit.solution.values, count + count // 2
