"""Whether a fit under a full model has put a burn or a thrust down to forces that cannot act so."""

import numpy as np

from orbit.dynamics.forces.drag import DRAG
from orbit.dynamics.forces.full import force_of
from orbit.dynamics.forces.process_noise import ProcessNoise
from orbit.dynamics.forces.sun_and_moon import RADIATION
from orbit.estimation.batch import BatchFit
from stations import Flag

_SIGMAS = 4.0
_MOST_PASSES = 40
_PUSHED = Flag(
    "lively: only air or sunlight that pushes the wrong way fits these points, so the object manoeuvres and "
    "the covariance does not hold. For a thrust set forces.empirical_accel_m_s2; after a burn, fit only the "
    "later passes"
)


def thrust_flags(fit: BatchFit) -> list[Flag]:
    """Flag a coefficient that is clearly below zero: either one, or the mean drag between any two passes."""
    problem, solution = fit.problem, fit.solution
    if not (noise := force_of(ProcessNoise, problem.propagator.forces)):
        return []
    names = problem.parameters.names
    sums = [np.equal(names, name).astype(float) for name in (DRAG, RADIATION)]
    times, first = (
        problem.times[:: len(problem.times) // _MOST_PASSES + 1],
        names.index(noise.parameters[0].name),
    )
    integrals = np.zeros((len(times), len(names)))
    integrals[:, first : first + len(noise.parameters)] = noise.drag_integrals(times)
    integrals += np.outer(times, sums[0])
    earlier, later = np.triu_indices(len(times), 1)
    weights = np.vstack([*sums, integrals[later] - integrals[earlier]])
    sigmas = np.linalg.norm(weights @ solution.factor, axis=1)
    return [_PUSHED] if np.any(weights @ solution.values < -_SIGMAS * sigmas) else []
