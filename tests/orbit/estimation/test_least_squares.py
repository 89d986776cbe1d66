import math

import numpy as np
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st
from scipy.linalg import block_diag
from scipy.optimize import least_squares

from orbit import Parameter
from orbit.estimation.least_squares import Linearisation, finite_differences, solve
from orbit.parameters import FreeParameter, ParameterSet
from stations import InputError


def minimise(residuals, parameters, starts, **options):
    parameters = ParameterSet(all=parameters)

    def of_each_start(vectors, _problems):
        return np.array([residuals(each) for each in vectors])

    linearise = finite_differences(of_each_start, parameters, parameters["all"])
    return solve(parameters, linearise, np.array(starts, float), **options)


@settings(max_examples=30)
@given(st.integers(0, 2**32), st.integers(1, 4), st.integers(1, 3))
def test_blocks_priors_and_held_parameters_give_the_normal_equations(seed, blocks, local):
    rng = np.random.default_rng(seed)
    parameters = ParameterSet(
        all=[FreeParameter("free", scale=1.0), Parameter("prior", 3.0, 0.5), Parameter("held", 2.0)]
    )
    own, shared = rng.standard_normal((blocks, 5, local)), rng.standard_normal((blocks, 5, 3))
    measured = rng.standard_normal((blocks, 5))

    def linearise(iterate):
        residuals = np.matvec(own, iterate.local_values[0]) + shared @ iterate.values[0] - measured
        rows = np.concatenate([own, shared * [1, 1, 0], residuals[..., None]], axis=2)
        return Linearisation(np.zeros((1, 0, 4)), rows[None])

    (found,) = solve(parameters, linearise, parameters.values[None], local_shape=(blocks, local))
    design = np.hstack([np.vstack(shared)[:, :2], block_diag(*own)])
    design = np.vstack([design, np.diag([0, 2.0, *[1] * blocks * local])])
    target = np.concatenate([(measured - 2 * shared[..., 2]).ravel(), [0, 6.0], np.zeros(blocks * local)])
    wanted, (chi_square,), *_ = np.linalg.lstsq(design, target)
    covariance = np.linalg.inv(design.T @ design)
    assert [*found.values, *found.local_values.ravel()] == pytest.approx([*wanted[:2], 2.0, *wanted[2:]])
    assert (found.chi_square, found.converged) == (pytest.approx(chi_square), True)
    assert found.covariance == pytest.approx(block_diag(covariance[:2, :2], 0))
    with_shared, alone = found.local_factors(0)
    first = slice(2, 2 + local)
    assert with_shared @ with_shared.T + alone @ alone.T == pytest.approx(covariance[first, first])
    assert with_shared @ found.factor[:2].T == pytest.approx(covariance[first, :2])


def test_a_nonlinear_fit_agrees_with_scipy():
    time = np.linspace(0, 4, 30)
    measured = 3 * np.exp(-0.7 * time) + 0.05 * np.random.default_rng(0).standard_normal(30)

    def residuals(values):
        return (values[:, :1] * np.exp(-values[:, 1:] * time) - measured) / 0.05

    parameters = [FreeParameter("size", scale=1e-4), FreeParameter("rate", scale=1e-4)]
    (found,) = minimise(residuals, parameters, [[1, 1]], tolerance=1e-8)
    wanted = least_squares(lambda values: residuals(values[None])[0], [1, 1], "3-point", xtol=1e-12)
    assert found.values == pytest.approx(wanted.x, rel=1e-5)
    assert found.chi_square == pytest.approx(2 * wanted.cost)
    assert found.covariance == pytest.approx(np.linalg.inv(wanted.jac.T @ wanted.jac), rel=1e-3)


def test_a_limited_step_tames_an_iteration_that_would_diverge():
    """Newton's method on the arctangent diverges from beyond 1.39."""

    def residuals(values):
        return 100 * np.column_stack([np.arctan(values[:, 0]), values[:, 1] - values[:, 0] - 1])

    def run(limit, iterations):
        parameters = [FreeParameter("angle", scale=1e-6, max_step=limit), FreeParameter("other", scale=1e-6)]
        return minimise(residuals, parameters, [[3, 0]], max_iterations=iterations)[0]

    assert (run(math.inf, 2).converged, abs(run(math.inf, 2).values[0]) > 100) == (False, True)
    assert run(2.0, 1).values == pytest.approx([1, 2])
    assert run(2.0, 20).values == pytest.approx([0, 1], abs=1e-6)


def test_starts_are_ranked_and_those_that_are_lost_or_hopeless_give_nothing():
    def residuals(values):
        return np.hstack([30 * np.sin(values), values])

    found = minimise(residuals, [FreeParameter("x", scale=1e-6)], [[3.3], [math.nan], [0.3], [31.6]])
    assert [each.values[0] for each in found] == pytest.approx([0, math.pi * 900 / 901], abs=1e-3)


def test_an_extent_caps_a_sigma_and_pulls_nowhere():
    def residuals(values):
        return values[:, :1] - 1

    measured = FreeParameter("measured", scale=1.0)
    (found,) = minimise(residuals, [measured, FreeParameter("open", scale=1.0, extent=4.0)], [[0, 7]])
    assert [*found.values, found.covariance[1, 1]] == pytest.approx([1, 7, 16])
    with pytest.raises(InputError, match="no measurement determines the parameter 'open'"):
        minimise(residuals, [measured, Parameter("open", sigma=np.inf, scale=1.0)], [[0, 7]])


def test_a_start_at_which_the_problem_is_singular_is_lost_and_the_others_go_on():
    def residuals(values):
        return np.maximum(values, 0) - 1

    (found,) = minimise(residuals, [FreeParameter("x", scale=0.1)], [[-5.0], [3.0]])
    assert found.values == pytest.approx([1])
