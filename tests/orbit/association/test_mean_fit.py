import math

import numpy as np
import pytest
from scipy.optimize import least_squares
from scipy.stats import chi2

from orbit import Elements, mean_elements
from orbit.association.compression import compress
from orbit.association.mean_fit import (
    MEAN_FIT,
    _add_along_track_error,
    fit_mean_orbit,
    linearise_fit,
    own_fit,
    start_from,
    state_at,
)
from orbit.association.priors import REGIMES, drift_sigmas, log_population_density
from orbit.association.quality import linked_estimates
from orbit.dynamics.secular_drift import LONGITUDE, size_and_shape, state_after
from orbit.measurements.attributables import SIZE, predict_values
from tests.orbit.association.scene import (
    BELT,
    LOW,
    SETTINGS,
    TELESCOPE,
    differences,
    fit_of,
    in_sigmas,
    measured,
    passes_of,
    survey,
    true_states,
)

MEMBERS = np.arange(5)


@pytest.fixture(scope="module", params=["radar", "optical"])
def case(request):
    """Attributables, their true orbit, and the weight of the prior on the eccentricity."""
    if request.param == "radar":
        return survey(), LOW, 0.0
    return (
        compress(measured(passes_of(BELT), TELESCOPE, duration=600.0), SETTINGS),
        BELT,
        1 / SETTINGS.eccentricity,
    )


def residuals(attributables, parameters, sigmas, eccentricity_weight):
    rows, predicted = [], np.empty(SIZE)
    for each in attributables[MEMBERS]:
        predict_values(each, state_after(parameters, each["time"], 0.0), predicted)
        rows.append(each["weights"] @ (predicted - each["values"]) + each["offsets"])
    return np.concatenate([*rows, parameters[6:] / sigmas, eccentricity_weight * parameters[1:3]])


def test_a_start_has_the_mean_elements_of_its_state_and_no_drift():
    (fit,) = np.ones(1, MEAN_FIT)
    start_from(fit, 5.0, LOW.to_state())
    assert (fit["epoch"], fit["parameters"][6:].any()) == (5.0, False)
    assert size_and_shape(fit["parameters"]) == pytest.approx(mean_elements(LOW.to_state())[:2])
    assert state_at(fit, 5.0)[0] == pytest.approx(LOW.to_state(), abs=1e-3)


def test_the_linearisation_is_that_of_plain_numpy(case):
    attributables, orbit, weight = case
    fit = fit_of(attributables, MEMBERS, orbit)
    parameters, steps = fit["parameters"], 1e-3 * np.linalg.norm(fit["factor"], axis=1)
    sigmas = drift_sigmas(parameters, 0)
    columns, log_widening = linearise_fit(attributables, MEMBERS, fit, sigmas)
    jacobian = differences(lambda each: residuals(attributables, each, sigmas, weight), parameters, steps)
    assert columns[-1] == pytest.approx(residuals(attributables, parameters, sigmas, weight), abs=1e-6)
    assert np.all(np.abs(columns[:-1].T - jacobian) <= 1e-3 * np.abs(jacobian).max(axis=0))
    assert log_widening == 0


def test_an_along_track_error_adds_its_variance_to_one_attributables_rows():
    columns = np.random.default_rng(0).standard_normal((13, 3 * SIZE))
    widened, own = columns.copy(), slice(SIZE, 2 * SIZE)
    log_widening = _add_along_track_error(widened, SIZE, 2.0)
    covariance = np.eye(3 * SIZE)
    covariance[own, own] += 4 * np.outer(columns[LONGITUDE, own], columns[LONGITUDE, own])
    assert widened @ widened.T == pytest.approx(columns @ np.linalg.solve(covariance, columns.T))
    assert log_widening == pytest.approx(np.linalg.slogdet(covariance)[1] / 2)


def test_the_compiled_loop_reaches_the_minimum_of_scipy_and_scores_it_by_laplace(case):
    attributables, orbit, weight = case
    (fit,) = np.zeros(1, MEAN_FIT)
    start_from(fit, 0.0, orbit.to_state() + np.array([300, -200, 100, 0.2, 0.1, -0.3]))
    start = fit["parameters"].copy()
    assert fit_mean_orbit(attributables, MEMBERS, fit, math.inf)
    sigmas, scales = np.array(drift_sigmas(fit["parameters"], 0)), 100 * np.linalg.norm(fit["factor"], axis=1)
    wanted = least_squares(
        lambda x: residuals(attributables, start + scales * x, sigmas, weight),
        np.zeros(12),
        "3-point",
        x_scale="jac",
    )
    parameters = start + scales * wanted.x
    factor = scales[:, None] * np.linalg.inv(np.linalg.qr(wanted.jac, mode="r"))
    own = attributables[MEMBERS]
    assert np.linalg.solve(factor, fit["parameters"] - parameters) == pytest.approx(0, abs=0.02)
    assert fit["chi_square"] + own["own_chi_square"].sum() == pytest.approx(2 * wanted.cost, abs=0.02)
    assert in_sigmas(fit["factor"], factor @ factor.T) < 0.01

    log_prior = log_population_density(parameters, factor) - np.sum(np.log(math.sqrt(math.tau) * sigmas))
    log_integral = np.linalg.slogdet(math.sqrt(math.tau) * factor)[1] - wanted.cost
    assert fit["score"] == pytest.approx(log_prior + log_integral - own["own_log_likelihood"].sum(), abs=0.05)


def test_one_tracklet_by_itself_has_even_odds():
    fit = own_fit(survey(), 3)
    assert (fit["score"], fit["chi_square"]) == pytest.approx((0, 0), abs=1e-9)


def test_a_fit_fails_above_its_limit_and_inside_the_atmosphere():
    attributables = survey()
    fit = fit_of(attributables, MEMBERS)
    assert fit_mean_orbit(attributables, MEMBERS, fit.copy(), fit["chi_square"] + 0.5)
    assert not fit_mean_orbit(attributables, MEMBERS, fit.copy(), fit["chi_square"] - 0.5)
    falling = Elements(7e6, 0.1, 1.0, 0.0, 0.0, 3.0)
    attributables = compress(measured(passes_of(falling, times=(0.0, 200.0))), SETTINGS)
    assert fit_of(attributables, [0], falling) is not None
    assert fit_of(attributables, [0, 1], falling) is None


def test_a_manoeuvring_regime_takes_a_tracklet_that_is_early_and_costs_a_quiet_orbit_its_odds():
    attributables = survey()
    quiet = fit_of(attributables, MEMBERS)
    manoeuvring = quiet.copy()
    manoeuvring["regime"] = 2
    assert fit_mean_orbit(attributables, MEMBERS, manoeuvring, math.inf)
    assert manoeuvring["score"] < quiet["score"] + REGIMES[2].log_prior - len(MEMBERS)
    attributables["time"][2] -= 2.0
    assert not fit_mean_orbit(attributables, MEMBERS, quiet, 60.0)
    assert fit_mean_orbit(attributables, MEMBERS, manoeuvring, 60.0)
    assert [flag.kind for flag in next(linked_estimates([manoeuvring], [0.0], SETTINGS.model_error))[2]] == [
        "lively"
    ]


def test_the_estimate_covers_the_truth(case):
    attributables, orbit, _ = case
    ((state, factor, flags),) = linked_estimates(
        [fit_of(attributables, MEMBERS, orbit)], [3e4], SETTINGS.model_error
    )
    error = state - true_states(orbit, [3e4])[0]
    assert (flags, np.linalg.norm(factor[:3]) < 2e4) == ((), True)
    assert error @ np.linalg.solve(factor @ factor.T, error) < chi2.isf(1e-3, 6)
