import math

import numpy as np
import pytest
from scipy.stats import multivariate_normal

from orbit import Elements, propagate
from orbit.association.mean_fit import MEAN_FIT, start_from
from orbit.association.priors import (
    _POPULATION,
    QUIET,
    REGIMES,
    drift_sigmas,
    log_population_density,
    model_error_sigmas,
)
from orbit.dynamics.secular_drift import elements_after
from stations import EARTH_MU
from stations.time import DAY
from tests.orbit.association.scene import BELT, FRAME, LOW


def parameters_of(state):
    (fit,) = np.zeros(1, MEAN_FIT)
    start_from(fit, 0.0, state)
    return fit["parameters"]


@pytest.mark.parametrize(
    "orbit", [Elements(6.85e6, 0.002, 0.9, 1, 2, 3), LOW, Elements(2.5e7, 0.6, 0.5, 1, 2, 3), BELT]
)
def test_the_priors_are_of_the_size_of_the_drifts_under_the_full_forces(orbit):
    """The object has one sigma of drag and of radiation pressure."""
    rotation, seconds = FRAME.states_to_gcrs, 5.0 * DAY
    later = (
        propagate(FRAME.epoch, rotation @ orbit.to_state(), seconds, drag=0.1, sunlight=0.05)[0] @ rotation
    )
    parameters = parameters_of(orbit.to_state())
    rates = (parameters_of(later)[:5] - elements_after(parameters, seconds)[:5]) / seconds
    motion, _, shape, _, plane, _ = drift_sigmas(parameters, QUIET)
    sizes = np.array(
        [abs(rates[0]) / motion, math.hypot(*rates[1:3]) / shape, math.hypot(*rates[3:]) / plane]
    )
    assert np.all((sizes > 0.03) & (sizes < 4))


def test_the_prior_on_a_geostationary_plane_covers_the_known_drift_of_its_inclination():
    *_, plane_rate = drift_sigmas(parameters_of(BELT.to_state()), QUIET)
    degrees_per_year = math.degrees(2 * plane_rate) * 365.25 * DAY
    assert 0.85 < degrees_per_year < 2 * 0.85


def test_a_manoeuvring_regime_widens_the_priors_by_its_factors():
    parameters = parameters_of(LOW.to_state())
    ratios = np.divide(drift_sigmas(parameters, 1), drift_sigmas(parameters, QUIET))
    assert ratios == pytest.approx([REGIMES[1].decay_factor] * 2 + [REGIMES[1].drift_factor] * 4)


@pytest.mark.parametrize("orbit", [LOW, BELT, Elements(42.165e6, 1e-4, 1e-4, 1, 2, 3)])
def test_the_population_density_is_a_mixture_of_gaussians_widened_by_the_covariance(orbit):
    parameters = parameters_of(orbit.to_state())
    factor = np.random.default_rng(0).standard_normal((12, 12)) * 1e-4
    factor[0] *= parameters[0]
    wanted = 0.0
    for count, axis, axis_sigma, shape, plane in _POPULATION:
        motion = math.sqrt(EARTH_MU / axis**3)
        sigmas = np.array([1.5 * motion * axis_sigma / axis, shape, shape, plane, plane])
        scaled = factor[:5] / sigmas[:, None]
        gaussian = multivariate_normal(cov=np.eye(5) + scaled @ scaled.T)
        wanted += (
            count * gaussian.pdf((parameters[:5] - [motion, 0, 0, 0, 0]) / sigmas) / sigmas.prod() / math.tau
        )
    assert log_population_density(parameters, factor) == pytest.approx(math.log(wanted))


def test_the_model_error_is_as_given_in_a_low_circle_and_greater_in_the_belt():
    low, belt = model_error_sigmas(
        np.array([Elements(7e6, 0, 1, 0, 0, 0).to_state(), BELT.to_state()]), 300.0
    )
    assert low == pytest.approx(np.repeat([300, 300 * math.sqrt(EARTH_MU / 7e6**3)], 3), rel=1e-3)
    assert belt[0] == pytest.approx(300 * math.sqrt(10), rel=0.01)
