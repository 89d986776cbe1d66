import numpy as np
import pytest
from scipy.spatial.transform import Rotation

from orbit import Roots, solve_closed_form
from orbit.iod.closed_form_errors import (
    choose_root,
    linear_covariance,
    nearest_root,
    position_and_velocity_rmse,
    root_separation,
    sight_rate,
)
from sim.papers import qu
from tests.orbit.iod.radar import GEOMETRY, STATE, line_of_sight


def test_the_sight_rate_equals_a_central_difference():
    def sight(seconds):
        receiver = Rotation.from_rotvec(seconds * GEOMETRY.spin).apply(GEOMETRY.receiver)
        return line_of_sight(STATE[:3] + seconds * STATE[3:], receiver)

    assert sight_rate(STATE, GEOMETRY) == pytest.approx((sight(0.01) - sight(-0.01)) / 0.02, rel=1e-7)


def test_the_sight_rate_picks_the_nearest_root_unless_that_is_far_from_real():
    states = STATE + np.outer([900, 0, 300, -2000], [0, 0, 0, 1, 0, 0])
    roots = Roots(np.array([states] * 2), np.array([[0, 0.1, 0, 0], [0, 0.5, 0, 0]]), np.zeros((2, 4)))
    assert choose_root(roots, sight_rate(STATE, GEOMETRY), GEOMETRY).tolist() == [1, 2]
    assert np.array_equal(nearest_root(roots, STATE), [STATE] * 2)


def test_the_linear_covariance_equals_the_scatter_under_weak_noise():
    (state,), noise = qu.case_states(2, np.array([500.0])), 1e-6 * qu.NOISE
    values = np.random.default_rng(0).multivariate_normal(
        qu.true_values(state), noise, 20_000, method="cholesky"
    )
    errors = nearest_root(solve_closed_form(values, qu.GEOMETRY), state) - state
    variances = np.diag(linear_covariance(state, qu.GEOMETRY, noise))
    assert variances == pytest.approx(np.mean(errors**2, axis=0), rel=0.04)
    scatter = [np.sqrt(np.mean(np.sum(part**2, axis=1))) for part in np.hsplit(errors, 2)]
    assert position_and_velocity_rmse(variances) == pytest.approx(scatter, rel=0.02)


def test_two_roots_meet_at_a_singular_point_of_case_5():
    singular, regular = (
        root_separation(each, qu.GEOMETRY) for each in qu.case_states(5, np.array([638.0, 520.0]))
    )
    assert singular < 0.05 * regular
