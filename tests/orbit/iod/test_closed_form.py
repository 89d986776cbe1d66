import numpy as np
import pytest
from hypothesis import assume, given
from hypothesis import strategies as st

from orbit import closed_form_jacobian, observe, singularity_discriminant, solve_closed_form, solve_corrected
from orbit.iod.bisector import Harmonics
from orbit.iod.closed_form import _fourier_roots, _solve_measurements, _value_and_derivative
from sim.papers import qu
from stations.sky import direction
from tests.orbit.iod.radar import GEOMETRY, STATE, line_of_sight, path_derivatives
from tests.support import qu_rows, state_of, values_of

ROWS = qu_rows()
STATES, VALUES = np.array([state_of(row) for row in ROWS]), np.array([values_of(row) for row in ROWS])


def nearest(roots, states):
    """The velocity error of the real root nearest to each state."""
    errors = np.linalg.norm(roots.states[..., 3:] - states[..., None, 3:], axis=-1)
    return np.where(roots.real, errors, np.inf).min(axis=-1)


def test_the_papers_model_gives_the_reference_measurements():
    values = observe(STATES, qu.GEOMETRY, light_time=False, j2=0).values
    assert values[:, :4] == pytest.approx(VALUES[:, :4], rel=1e-9, abs=1e-12)
    assert direction(*values[:, 4:].T) == pytest.approx(direction(*VALUES[:, 4:].T), abs=1e-9)


def test_every_reference_row_is_recovered_with_all_its_roots():
    roots = solve_closed_form(VALUES, qu.GEOMETRY)
    assert nearest(roots, STATES).max() < 1e-4
    assert roots.states[:, 0, :3] == pytest.approx(STATES[:, :3], abs=1e-3)
    assert roots.real.sum(axis=1).tolist() == [row["real_roots"] for row in ROWS]


def test_the_discriminant_matches_the_reference():
    wanted = [row["velocity_jacobian_det"] for row in ROWS]
    assert singularity_discriminant(STATES, qu.GEOMETRY) == pytest.approx(wanted, rel=2e-3, abs=0)


def test_the_correction_undoes_light_time_and_j2():
    regular = STATES[[row["vrmse_m_s"] < 100 for row in ROWS]]
    values = observe(regular, qu.GEOMETRY).values
    assert np.median(nearest(solve_closed_form(values, qu.GEOMETRY), regular)) > 0.4
    assert nearest(solve_corrected(values, qu.GEOMETRY), regular).max() < 0.01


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


def test_the_kernel_finds_the_state_whose_path_scipy_integrated():
    values = np.append(path_derivatives(STATE), [np.nan, np.nan])[None]
    baseline = (GEOMETRY.transmitter - GEOMETRY.receiver)[None]
    states, imaginary, heading = np.empty((1, 4, 6)), np.empty((1, 4)), np.empty((1, 4))
    _solve_measurements(
        values, line_of_sight(STATE)[None], baseline, GEOMETRY.series, states, imaginary, heading
    )
    real = states[imaginary == 0]
    assert len(real) >= 2
    assert np.abs(real - STATE).max(axis=1).min() < 1e-3
    for state in real:
        assert path_derivatives(state) == pytest.approx(values[0, :4], abs=1e-6, rel=0)


def test_the_jacobian_holds_where_the_azimuth_passes_north():
    east, north, up = GEOMETRY.horizon
    state = np.append(GEOMETRY.receiver + 6e5 * north + 8e5 * up, [1e3, 2e3, 7e3])
    assert closed_form_jacobian(state, GEOMETRY)[4] == pytest.approx([*east / 6e5, 0, 0, 0], abs=1e-12)


def fourier_series(factors, angle):
    constant, cos1, sin1, cos2, sin2 = factors
    return (
        constant
        + cos1 * np.cos(angle)
        + sin1 * np.sin(angle)
        + cos2 * np.cos(2 * angle)
        + sin2 * np.sin(2 * angle)
    )


def test_the_derivative_of_a_fourier_series_equals_a_complex_step():
    factors = Harmonics(0.3, -1.1, 0.7, 2.0, -0.4)
    stepped = fourier_series(factors, 2.2 + 1e-20j)
    found = _value_and_derivative(factors, np.cos(2.2), np.sin(2.2))
    assert found == pytest.approx([stepped.real, 1e20 * stepped.imag], rel=1e-13)


def test_the_roots_of_a_fourier_series_equal_numpys_of_the_polynomial_in_its_phasor():
    real_counts = set()
    for factors in np.random.default_rng(0).standard_normal((200, 5)):
        constant, cos1, sin1, cos2, sin2 = factors
        phasors = np.roots(
            [cos2 - 1j * sin2, cos1 - 1j * sin1, 2 * constant, cos1 + 1j * sin1, cos2 + 1j * sin2]
        )
        wanted = np.column_stack([phasors / np.abs(phasors), np.abs(np.tanh(np.log(np.abs(phasors))))])
        cosines, sines, imaginary = np.empty((3, 4))
        _fourier_roots(Harmonics(*factors), np.empty((2, 4)), cosines, sines, imaginary)
        distances = np.abs(np.column_stack([cosines + 1j * sines, imaginary])[:, None] - wanted).max(axis=2)
        assert max(distances.min(axis=0).max(), distances.min(axis=1).max()) < 1e-10
        assert fourier_series(factors, np.arctan2(sines, cosines))[imaginary == 0] == pytest.approx(
            0, abs=1e-14
        )
        real_counts.add(np.sum(imaginary == 0))
    assert real_counts == {0, 2, 4}
