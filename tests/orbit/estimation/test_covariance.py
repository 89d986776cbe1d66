import numpy as np
import pytest

from orbit.estimation.covariance import propagate_covariance


def test_second_order_moments_of_a_quadratic():
    def curved(x):
        return np.column_stack([x[:, 0], x[:, 0] ** 2, x[:, 0] * x[:, 1]])

    linear, second = propagate_covariance(curved, np.zeros(2), np.diag([4.0, 9.0]))
    assert linear == pytest.approx(np.diag([4, 0, 0]))
    assert second == pytest.approx(np.diag([4, 3 * 16, 36]))
