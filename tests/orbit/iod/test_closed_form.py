import numpy as np
import pytest
from hypothesis import assume, given
from hypothesis import strategies as st

from echorbit.studies.papers import qu_model
from orbit import observe, singularity_discriminant, solve_closed_form, solve_corrected
from orbit.iod.quartic import ferrari
from stations import Epoch, Geometry, Site
from stations.sky import direction
from tests.support import qu_rows, state_of, values_of

ROWS = qu_rows()
STATES, VALUES = np.array([state_of(row) for row in ROWS]), np.array([values_of(row) for row in ROWS])
SITES = Site.from_degrees(48, 9, 300), Site.from_degrees(52, 4, 10)
GEOMETRY = Geometry.at(Epoch.parse("2021-03-04T05:06:07Z"), *SITES)


def nearest(roots, states):
    """The velocity error of the real root nearest to each state."""
    errors = np.linalg.norm(roots.states[..., 3:] - states[..., None, 3:], axis=-1)
    return np.where(roots.real, errors, np.inf).min(axis=-1)


def test_the_papers_model_gives_the_reference_measurements():
    values = observe(STATES, qu_model.GEOMETRY, light_time=False, j2=0).values
    assert values[:, :4] == pytest.approx(VALUES[:, :4], rel=1e-9, abs=1e-12)
    assert direction(*values[:, 4:].T) == pytest.approx(direction(*VALUES[:, 4:].T), abs=1e-9)


def test_every_reference_row_is_recovered_with_all_its_roots():
    roots = solve_closed_form(VALUES, qu_model.GEOMETRY)
    assert nearest(roots, STATES).max() < 1e-4
    assert roots.states[:, 0, :3] == pytest.approx(STATES[:, :3], abs=1e-3)
    assert roots.real.sum(axis=1).tolist() == [row["real_roots"] for row in ROWS]


def test_the_discriminant_matches_the_reference():
    wanted = [row["velocity_jacobian_det"] for row in ROWS]
    assert singularity_discriminant(STATES, qu_model.GEOMETRY) == pytest.approx(wanted, rel=2e-3, abs=0)


def test_the_correction_undoes_light_time_and_j2():
    regular = STATES[[row["vrmse_m_s"] < 100 for row in ROWS]]
    values = observe(regular, qu_model.GEOMETRY).values
    assert np.median(nearest(solve_closed_form(values, qu_model.GEOMETRY), regular)) > 0.4
    assert nearest(solve_corrected(values, qu_model.GEOMETRY), regular).max() < 0.01


@given(st.floats(0, 6.28), st.floats(0.2, 1.57), st.floats(3e5, 2e7), st.tuples(*[st.floats(-6e3, 6e3)] * 3))
def test_every_real_root_gives_the_measurements_back(azimuth, elevation, distance, velocity):
    assume(np.linalg.norm(velocity) > 1500)
    state = np.append(
        GEOMETRY.receiver + distance * direction(azimuth, elevation) @ GEOMETRY.horizon, velocity
    )
    values = observe(state, GEOMETRY, light_time=False, j2=0).values
    roots = solve_closed_form(values, GEOMETRY)
    assert nearest(roots, state) < 0.1
    again = observe(roots.states[roots.real], GEOMETRY, light_time=False, j2=0).values
    assert np.abs(again[:, :4] - values[:4]).max() < 1e-6


@given(st.tuples(*[st.integers(-30, 30)] * 4), st.integers(0, 2))
def test_ferrari_equals_numpy_also_on_repeated_roots(numbers, pairs):
    roots = np.array(numbers, complex) / 10
    for k in range(pairs):
        roots[2 * k : 2 * k + 2] = roots[2 * k] + np.array([1j, -1j]) * roots[2 * k + 1]
    coefficients = np.poly(roots).real
    real = np.empty(4)
    imaginary = np.empty(4)
    ferrari(*coefficients[1:], real, imaginary)
    assert np.poly(real + 1j * imaginary) == pytest.approx(coefficients, abs=1e-5)
