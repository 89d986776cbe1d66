import numpy as np
import pytest

from orbit import NumericalOrbit
from orbit.measurements.located import residuals_by_quantity
from orbit.measurements.residuals import linearise
from stations import EARTH_J2
from tests.orbit.measurements.scene import EPOCH, FRAME, LOCAL, SECONDS, SIGMAS, located, values


def test_residuals_are_the_errors_in_their_sigmas():
    errors = np.random.default_rng(0).standard_normal((len(SECONDS), 6))
    rows = linearise(located(values() + errors * SIGMAS).points, 0.0, LOCAL, EARTH_J2, 0)
    assert rows[-1].reshape(-1, 6) == pytest.approx(-errors, abs=2e-3)


def test_correlated_errors_give_their_mahalanobis_distance_and_come_back_by_quantity():
    errors = np.random.default_rng(1).standard_normal((len(SECONDS), 6))
    tracklets = located(values() + errors * SIGMAS, corr_rate_jerk=np.full(len(SECONDS), -0.9))
    whitened = linearise(tracklets.points, 0.0, LOCAL, EARTH_J2, 0)[-1].reshape(-1, 6)
    correlation = np.eye(6)
    correlation[1, 3] = correlation[3, 1] = -0.9
    assert np.sum(whitened**2, axis=1) == pytest.approx(
        np.vecdot(errors, errors @ np.linalg.inv(correlation)), rel=2e-3
    )
    assert np.column_stack([*residuals_by_quantity(tracklets, whitened).values()]) == pytest.approx(
        errors, abs=2e-3
    )


def test_the_jacobian_is_that_of_an_integrated_orbit():
    jacobian = linearise(located(values()).points, 0.0, LOCAL, EARTH_J2, 3)[:-1]
    assert not jacobian[:, -3:].any()
    for column, step in zip(jacobian[:6, :-3], np.diag([10, 10, 10, 0.1, 0.1, 0.1]), strict=True):
        after, before = (
            values(NumericalOrbit(EPOCH, FRAME.states_to_gcrs @ (LOCAL[:6] + each))) for each in (step, -step)
        )
        wanted = ((after - before) / (2 * step.sum()) / SIGMAS).ravel()
        assert column == pytest.approx(wanted, abs=2e-4 * np.abs(wanted).max())


def test_the_empirical_acceleration_acts_as_half_of_the_time_squared():
    jacobian = linearise(located(values()).points, 0.0, LOCAL, EARTH_J2, 0)[:-1].reshape(9, -1, 6)
    in_range = jacobian[..., 0]
    assert in_range[6:] == pytest.approx(in_range[3:6] * SECONDS / 2, abs=0.01 * np.abs(in_range[6:]).max())
