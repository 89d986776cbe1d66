"""One drifting orbit fitted to the summaries of several arcs, and the evidence that they are one object."""

import math

import numpy as np

from orbit.association.attributables import SIZE, predict
from orbit.association.priors import PARAMETERS, TEMPERS, drift_sigmas, elements_at, log_crowding
from orbit.dynamics.mean_theory import axis_of, elements_of, six, state_of
from orbit.estimation.square_root import gauss_newton, invert, log_determinant, triangulate
from orbit.vectors import Record, Six
from stations import EARTH_J2, EARTH_RADIUS
from stations.arrays import Array
from stations.compiling import kernel

JOINT = np.dtype(
    [
        ("epoch", float),
        ("temper", np.int64),
        ("parameters", float, PARAMETERS),
        ("root", float, (PARAMETERS, PARAMETERS)),  # times its transpose, their covariance
        ("chi_square", float),  # above the sum of the arcs' own
        ("score", float),  # the logarithm of the odds against each arc being an object of its own
    ]
)
_MOST_ITERATIONS = 10
_LOWEST = EARTH_RADIUS + 50e3
_THINLY = math.log(1e-29)
"""Objects in a unit volume of positions and velocities, where an arc's own orbit is too poor to say."""
_ORDERS = np.array([1, 0, 0, 0, 0, 0, 2, 3, 1, 1, 1, 1])
"""The power of time with which each parameter acts."""


@kernel
def _columns(table: Array, members: Array, fit: Record, roundness: float, sigmas: Six) -> tuple[Array, float]:
    """The slopes of the residuals in each parameter, and the residuals; the priors are the last rows.

    Also the logarithm of the factor by which the temper's slack widens the residuals' density.
    """
    parameters, first = fit.parameters, SIZE * len(members)
    columns = np.zeros((PARAMETERS + 1, first + 8))
    around = np.empty((PARAMETERS + 1, SIZE))
    steps = np.empty(PARAMETERS)
    nudged = np.empty(PARAMETERS)
    widening = 0.0
    for place, member in enumerate(members):
        arc = table[member]
        seconds = arc.time - fit.epoch
        roundness = 0.0 if arc.ranged else roundness
        for k in range(PARAMETERS):
            nudged[k] = parameters[k]
            steps[k] = 3e-7 / (abs(seconds) + 1 / parameters[0]) ** _ORDERS[k]
        for k in range(PARAMETERS, -1, -1):
            if k < PARAMETERS:
                nudged[k] += steps[k]
            predict(arc, state_of(elements_at(nudged, seconds), EARTH_J2), around[k])
            if k < PARAMETERS:
                nudged[k] = parameters[k]
            for j in range(SIZE):
                change = (
                    (around[k, j] - around[-1, j]) / steps[k]
                    if k < PARAMETERS
                    else around[k, j] - arc.values[j]
                )
                for row in range(j + 1):
                    columns[k, SIZE * place + row] += arc.weights[row, j] * change
        for row in range(SIZE):
            columns[-1, SIZE * place + row] += arc.offsets[row]
        if fit.temper:
            widening += _slacken(columns, SIZE * place, TEMPERS[fit.temper, 2] / axis_of(parameters[0]))
    for row in range(8):
        k, weight = (6 + row, 1 / sigmas[row]) if row < 6 else (row - 5, roundness)
        columns[k, first + row] = weight
        columns[-1, first + row] = weight * parameters[k]
    return columns, widening


@kernel
def _slacken(columns: Array, first: int, sigma: float) -> float:
    """Whitens an arc's rows again, for an error of its own in the mean longitude."""
    along, square = columns[5, first : first + SIZE].copy(), 0.0
    for each in along:
        square += each**2
    factor = math.sqrt(1 + square * sigma**2)
    for column in columns:
        share = 0.0
        for row in range(SIZE):
            share += along[row] * column[first + row] * (1 - 1 / factor) / square
        for row in range(SIZE):
            column[first + row] -= share * along[row]
    return math.log(factor)


@kernel
def solve(table: Array, members: Array, fit: Record, roundness: float, limit: float) -> bool:
    """Fits from the record's epoch and parameters, and says whether the chi-square came under `limit`.

    `roundness` is one over the prior on eccentricity, which holds only if no arc has a range.
    """
    own = 0.0
    apart = 0.0
    step = np.empty(PARAMETERS)
    parameters = fit.parameters
    for member in members:
        own, apart = own + table[member].chi_square, apart + table[member].evidence
    for iteration in range(_MOST_ITERATIONS):
        sigmas = drift_sigmas(parameters, fit.temper)
        columns, widening = _columns(table, members, fit, roundness, sigmas)
        upper = triangulate(columns)
        drop = gauss_newton(upper, step)
        fit.chi_square = upper[-1, -1] ** 2 - own
        if not fit.chi_square < limit + drop * (0.3 if iteration else 1.0) + 5:
            return False
        for k in range(PARAMETERS):
            parameters[k] += step[k]
        if drop < 0.5:
            break
    if (
        drop > 5
        or fit.chi_square > limit
        or not axis_of(parameters[0]) * (1 - math.hypot(parameters[1], parameters[2]))
        > _LOWEST * (len(members) > 1)
    ):
        return False
    root = invert(upper, PARAMETERS)
    for i in range(PARAMETERS):
        for j in range(PARAMETERS):
            fit.root[i, j] = root[i, j]
    volume = 3 * math.log(math.tau) - log_determinant(upper, PARAMETERS) - widening + TEMPERS[fit.temper, 3]
    for sigma in sigmas:
        volume -= math.log(sigma)
    fit.score = volume + log_crowding(parameters, root) - upper[-1, -1] ** 2 / 2 - apart
    return math.isfinite(fit.score)


@kernel
def start_from(fit: Record, time: float, state: Array) -> None:
    fit.epoch = time
    for k, element in enumerate(elements_of(six(state), EARTH_J2)):
        fit.parameters[k], fit.parameters[6 + k] = element, 0.0


def fit_alone(table: Array, roundness: float) -> Array:
    """Each firm arc's own drifting orbit.

    Fills in the table's `chi_square` and `evidence`, and may clear `firm`.
    """
    fits = np.zeros(len(table), JOINT)
    for n in np.flatnonzero(table["firm"]):
        start_from(fits[n], table["time"][n], table["state"][n])
        table["firm"][n] = solve(table, np.array([n]), fits[n], roundness, math.inf)
    own = np.sum(table["offsets"] ** 2, axis=1)
    vague = _THINLY + 3 * math.log(math.tau) + np.linalg.slogdet(table["spread"])[1] - own / 2
    table["chi_square"] = np.where(table["firm"], fits["chi_square"], own)
    table["evidence"] = np.where(table["firm"], fits["score"], vague)
    fits["chi_square"] = fits["score"] = 0.0
    return fits


def state_at(fit: Record, time: float) -> tuple[Array, Array]:
    """The osculating state, and a root [6, PARAMETERS] of the covariance of its smooth part."""
    tiny = 1e-4
    rows = fit["parameters"] + np.vstack([np.zeros(PARAMETERS), tiny * fit["root"].T])
    states = np.array([state_of(elements_at(row, time - fit["epoch"]), EARTH_J2) for row in rows])
    return states[0], (states[1:] - states[0]).T / tiny
