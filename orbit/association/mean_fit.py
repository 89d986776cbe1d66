"""One orbit of `secular_drift` fitted to several attributables, and the odds that they are of one object.

The Gauss-Newton loop here is a compiled special case of `estimation.least_squares.solve`, and reaches the
same minimum. It exists only for speed: the search fits many hypotheses for each tracklet, from inside a
kernel, and abandons a hopeless one after its first linearisation.
"""

import math
from collections.abc import Sequence

import numpy as np

from orbit.association.priors import REGIMES, drift_sigmas, log_population_density
from orbit.dynamics.mean_theory import semi_major_axis, state_to_equinoctial
from orbit.dynamics.secular_drift import (
    DRIFTS,
    ELEMENTS,
    LONGITUDE,
    MOTION,
    PARAMETERS,
    H,
    K,
    element_partials,
    elements_after,
    size_and_shape,
    state_after,
    stepped_state,
)
from orbit.estimation.square_root import (
    RESIDUALS,
    gauss_newton_step,
    invert,
    least_chi_square,
    log_determinant,
    set_prior,
    triangulate,
)
from orbit.measurements.attributables import SIZE, predict_values
from orbit.vectors import Record, Six, six
from stations import EARTH_J2, EARTH_RADIUS
from stations.arrays import Array
from stations.compiling import kernel
from stations.compiling.allocation import zeros
from stations.indices import STATE_SIZE

MEAN_FIT = np.dtype(
    [
        ("epoch", float),  # s from the frame's epoch
        ("regime", np.int64),  # an index into `priors.REGIMES`
        ("parameters", float, PARAMETERS),  # those of `secular_drift`
        ("factor", float, (PARAMETERS, PARAMETERS)),  # a square-root factor of their covariance
        ("chi_square", float),  # above the sum of the tracklets' own
        ("score", float),  # the logarithm of the odds against each tracklet being of another object
    ]
)
"""A mean-element orbit through some tracklets."""

PRIOR_ROWS = DRIFTS + 2
"""One for each drift, and two for the eccentricity vector."""
_MOST_ITERATIONS = 10
_CONVERGED, _UNCONVERGED = 0.5, 5.0
"""Of a step's decrease in chi-square. A fit ends below the first, and fails if it ends above the second."""
_LOWEST_PERIGEE = EARTH_RADIUS + 50e3
_LOG_BACKGROUND_DENSITY = math.log(1e-29)
"""Of objects in a unit volume of position and velocity, for a tracklet whose own orbit is too poor to say."""
LOG_GAUSSIAN_VOLUME = STATE_SIZE / 2 * math.log(math.tau)


@kernel
def linearise_fit(attributables: Array, members: Array, fit: Record, sigmas: Six) -> tuple[Array, float]:
    """The whitened Jacobian and residuals [PARAMETERS + 1, row], with the priors as the last rows.

    `sigmas` are those of the drifts. The prior on the eccentricity holds only if no member has a range. The
    second result is the sum of the logarithms from `_add_along_track_error`.
    """
    parameters, priors = fit.parameters, SIZE * len(members)
    columns = zeros((PARAMETERS + 1, priors + PRIOR_ROWS))
    nominal, predicted, by_parameters = zeros(SIZE), zeros(SIZE), zeros((ELEMENTS, PARAMETERS))
    along_track_sigma = REGIMES[fit.regime].along_track_sigma
    eccentricity_weight, log_widening = math.inf, 0.0
    for place, member in enumerate(members):
        attributable, first = attributables[member], SIZE * place
        seconds = attributable.time - fit.epoch
        eccentricity_weight = min(eccentricity_weight, attributable.eccentricity_weight)
        elements = elements_after(parameters, seconds)
        predict_values(attributable, stepped_state(elements, ELEMENTS)[0], nominal)
        for j in range(SIZE):
            for row in range(j + 1):
                residual = attributable.weights[row, j] * (nominal[j] - attributable.values[j])
                columns[RESIDUALS, first + row] += residual
        for row in range(SIZE):
            columns[RESIDUALS, first + row] += attributable.offsets[row]

        element_partials(parameters, seconds, by_parameters)
        for element in range(ELEMENTS):
            state, step = stepped_state(elements, element)
            predict_values(attributable, state, predicted)
            for row in range(SIZE):
                partial = 0.0
                for j in range(row, SIZE):
                    partial += attributable.weights[row, j] * (predicted[j] - nominal[j])
                for k in range(PARAMETERS):
                    columns[k, first + row] += partial / step * by_parameters[element, k]
        if along_track_sigma > 0:
            log_widening += _add_along_track_error(
                columns, first, along_track_sigma / semi_major_axis(parameters[MOTION])
            )

    for k in range(DRIFTS):
        set_prior(columns, priors + k, ELEMENTS + k, 1 / sigmas[k], parameters[ELEMENTS + k])
    for row, k in enumerate((K, H)):
        set_prior(columns, priors + DRIFTS + row, k, eccentricity_weight, parameters[k])
    return columns, log_widening


@kernel
def _add_along_track_error(columns: Array, first: int, sigma: float) -> float:
    """Whiten one attributable's rows again, for an error of its own of `sigma` rad in the mean longitude.

    With g the rows' partials in that longitude, their covariance becomes I + σ² g gᵀ. So their component
    along g is divided by w = √(1 + σ² g·g). The result is ln w, by which the log likelihood falls.
    """
    partials, square = zeros(SIZE), 0.0
    for row in range(SIZE):
        partials[row] = columns[LONGITUDE, first + row]
        square += partials[row] ** 2
    widening = math.sqrt(1 + square * sigma**2)
    for column in columns:
        removed = 0.0
        for row in range(SIZE):
            removed += partials[row] * column[first + row] * (1 - 1 / widening) / square
        for row in range(SIZE):
            column[first + row] -= removed * partials[row]
    return math.log(widening)


@kernel
def fit_mean_orbit(attributables: Array, members: Array, fit: Record, limit: float) -> bool:
    """Fit the attributables at the indices `members`, from the epoch, regime and parameters in `fit`.

    The record is updated in place. The result says whether it converged to an orbit clear of the atmosphere,
    with a chi-square under `limit`. The score is Laplace's approximation to the integral of likelihood times
    prior, ln(density of objects × (2π)³ det(factor) / Π σ_drift) − χ²/2, less the same for each member by
    itself.
    """
    own_chi_square, own_log_likelihood = 0.0, 0.0
    for member in members:
        own_chi_square += attributables[member].own_chi_square
        own_log_likelihood += attributables[member].own_log_likelihood
    parameters, step = fit.parameters, zeros(PARAMETERS)
    for iteration in range(_MOST_ITERATIONS):
        sigmas = drift_sigmas(parameters, fit.regime)
        columns, log_widening = linearise_fit(attributables, members, fit, sigmas)
        upper = triangulate(columns)
        decrease = gauss_newton_step(upper, step)
        fit.chi_square = least_chi_square(upper) - own_chi_square
        nonlinearity = decrease * (0.3 if iteration else 1.0) + 5  # how far the linear minimum may be wrong
        if not fit.chi_square < limit + nonlinearity:
            return False
        for k in range(PARAMETERS):
            parameters[k] += step[k]
        if decrease < _CONVERGED:
            break
    axis, eccentricity = size_and_shape(parameters)
    lowest = _LOWEST_PERIGEE if len(members) > 1 else 0.0
    if decrease > _UNCONVERGED or fit.chi_square > limit or not axis * (1 - eccentricity) > lowest:
        return False

    factor = invert(upper, PARAMETERS)
    for i in range(PARAMETERS):
        for j in range(PARAMETERS):
            fit.factor[i, j] = factor[i, j]
    log_volume = LOG_GAUSSIAN_VOLUME - log_determinant(upper, PARAMETERS)
    for sigma in sigmas:
        log_volume -= math.log(sigma)
    log_prior = log_population_density(parameters, factor) + REGIMES[fit.regime].log_prior
    fit.score = log_volume + log_prior - least_chi_square(upper) / 2 - log_widening - own_log_likelihood
    return math.isfinite(fit.score)


@kernel
def start_from(fit: Record, time: float, state: Array) -> None:
    """Set a fit's epoch and parameters to those of an osculating state [6] at `time`, with no drift."""
    fit.epoch = time
    for k, element in enumerate(state_to_equinoctial(six(state), EARTH_J2)):
        fit.parameters[k] = element
    for k in range(ELEMENTS, PARAMETERS):
        fit.parameters[k] = 0.0


def fit_from_state(
    attributables: Array, members: Sequence[int], time: float, state: Array, limit: float = math.inf
) -> Record | None:
    """The quiet orbit through some attributables, from a state [6] at `time`; None if the fit fails."""
    fit = np.zeros(1, MEAN_FIT)[0]
    start_from(fit, time, state)
    return fit if fit_mean_orbit(attributables, np.array(members), fit, limit) else None


def own_fit(attributables: Array, index: int) -> Record | None:
    """The orbit through one attributable by itself, or None if that does not determine one."""
    attributable = attributables[index]
    if not attributable["determined"]:
        return None
    return fit_from_state(attributables, [index], attributable["time"], attributable["state"])


def add_own_likelihoods(attributables: Array) -> None:
    """Set `own_chi_square` and `own_log_likelihood`, which are zero until now, from each one's own fit.

    One that has no such fit is not `determined`, and its likelihood is from a thin, even density of objects.
    """
    chi_squares = np.sum(attributables["offsets"] ** 2, axis=1)
    log_volumes = LOG_GAUSSIAN_VOLUME + np.linalg.slogdet(attributables["gate_factor"]).logabsdet
    log_likelihoods = _LOG_BACKGROUND_DENSITY + log_volumes - chi_squares / 2
    for index in range(len(attributables)):
        if (fit := own_fit(attributables, index)) is None:
            attributables["determined"][index] = False
        else:
            chi_squares[index], log_likelihoods[index] = fit["chi_square"], fit["score"]
    attributables["own_chi_square"], attributables["own_log_likelihood"] = chi_squares, log_likelihoods


def state_at(fit: Record, time: float) -> tuple[Array, Array]:
    """The osculating state [6] at a time, and a square-root factor [6, PARAMETERS] of its covariance.

    That is of the smooth orbit, without the model error.
    """
    step = 1e-4  # in sigmas
    around = fit["parameters"] + np.vstack([np.zeros(PARAMETERS), step * fit["factor"].T])
    seconds = time - fit["epoch"]
    states = np.array([state_after(each, seconds, 0.0) for each in around])
    return states[0], (states[1:] - states[0]).T / step
