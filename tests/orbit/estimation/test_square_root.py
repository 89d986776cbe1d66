import numpy as np
import pytest

from orbit.estimation.square_root import (
    gauss_newton_step,
    invert,
    least_chi_square,
    log_determinant,
    set_prior,
    square_factor,
    triangulate,
    whiten,
)


@pytest.fixture
def columns():
    """Four parameters of very different scales, and the residuals."""
    return np.random.default_rng(0).standard_normal((5, 12)) * [[1e-4], [1], [1e3], [10], [1]]


def test_the_triangle_is_that_of_lapack_with_a_positive_diagonal(columns):
    wanted = np.linalg.qr(columns.T, mode="r")
    assert triangulate(columns) == pytest.approx(wanted * np.sign(np.diag(wanted))[:, None], rel=1e-10)


def test_an_empty_column_leaves_the_rest_of_the_triangle_finite(columns):
    columns[1] = 0
    upper = triangulate(columns.copy())
    assert upper.T @ upper == pytest.approx(columns @ columns.T)


def test_the_step_and_its_chi_square_are_those_of_lstsq(columns):
    jacobian, residuals = columns[:-1].T, columns[-1]
    wanted, (left,), *_ = np.linalg.lstsq(jacobian, -residuals)
    upper, step = triangulate(columns.copy()), np.empty(4)
    assert gauss_newton_step(upper, step) == pytest.approx(residuals @ residuals - left)
    assert step == pytest.approx(wanted)
    assert least_chi_square(upper) == pytest.approx(left)


def test_a_prior_alone_takes_its_parameter_to_the_mean_with_its_sigma():
    columns, step = np.zeros((3, 4)), np.empty(2)
    set_prior(columns, 3, 0, 1 / 0.5, 7.0)
    set_prior(columns, 1, 1, 1 / 4.0, -2.0)
    upper = triangulate(columns)
    gauss_newton_step(upper, step)
    assert step == pytest.approx([-7, 2])
    assert invert(upper, 2) == pytest.approx(np.diag([0.5, 4.0]))


def test_the_inverse_is_a_factor_of_the_covariance(columns):
    factor = invert(triangulate(columns.copy()), 4)
    assert factor @ factor.T == pytest.approx(np.linalg.inv(columns[:-1] @ columns[:-1].T))


def test_whitening_gives_the_mahalanobis_distance(columns):
    covariance, values = columns @ columns.T, columns[:, :3].sum(axis=1)
    whitened = values.copy()
    assert whiten(triangulate(columns), whitened) == pytest.approx(
        values @ np.linalg.solve(covariance, values)
    )
    assert np.linalg.cholesky(covariance) @ whitened == pytest.approx(values)


def test_the_log_determinant_is_of_the_leading_block_whatever_its_signs(columns):
    upper = np.ascontiguousarray(np.linalg.qr(columns.T, mode="r") * [[1], [-1], [1], [-1], [1]])
    assert 2 * log_determinant(upper, 4) == pytest.approx(np.linalg.slogdet(columns[:4] @ columns[:4].T)[1])


def test_a_square_factor_is_lower_triangular_with_the_same_covariance(columns):
    (factor,) = square_factor(columns[None])
    assert not np.triu(factor, 1).any()
    assert factor @ factor.T == pytest.approx(columns @ columns.T)
