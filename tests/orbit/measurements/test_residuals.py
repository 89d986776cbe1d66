import numpy as np
import pytest
from scipy.integrate import solve_ivp
from scipy.stats import chi2

from orbit import Elements, NumericalOrbit, osculating_states
from orbit.dynamics.taylor import TERMS
from orbit.measurements.located import POINT, residuals_by_quantity
from orbit.measurements.residuals import (
    LOCALS,
    _expand,
    _instant,
    _lone_residual,
    _mean_rate,
    _median_scale,
    _whiten,
    eccentricity_partials,
    linearise,
    linearise_by,
    reject,
    residuals_address,
)
from stations import EARTH_J2, EARTH_MU, SPEED_OF_LIGHT
from tests.orbit.association.scene import differences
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


def test_the_series_follows_an_integrated_orbit_with_a_constant_acceleration():
    local, series = np.append(LOCAL[:6], [1e-3, -2e-3, 3e-3]), np.ones((1, TERMS, 3))
    _expand(series, local[None], 0.0)

    def rates(_, state):
        return np.append(state[3:], local[6:] - EARTH_MU * state[:3] / np.linalg.norm(state[:3]) ** 3)

    wanted = solve_ivp(rates, (0, 50), local[:6], method="DOP853", rtol=1e-13).y[:3, -1]
    assert np.polynomial.polynomial.polyval(50, series[0]) == pytest.approx(wanted, abs=1e-4)


def test_the_light_time_shortens_the_range_by_its_rate_times_the_delay():
    exact, series = values(), np.zeros((1, TERMS, 3))
    points = located(exact).points
    assert linearise(points, 0.0, LOCAL, EARTH_J2, 0)[-1] == pytest.approx(0, abs=2e-3)
    near = np.abs(SECONDS) <= 60
    _expand(series, LOCAL[None], EARTH_J2)
    instant = [_instant(series[0], each["time"], each["stations"][:, None], 1)[0][0] for each in points[near]]
    one_way_delay = exact[:, 0] / 2 / SPEED_OF_LIGHT
    assert instant - exact[near, 0] == pytest.approx((exact[:, 1] * one_way_delay)[near], abs=6)


def test_a_point_is_rejected_at_the_limit_for_its_own_count_of_numbers():
    counts = np.array([3, 3, 3, 3, 3, 2, 2, 6, 6])
    limits = chi2.isf(2e-5, counts)
    squares, kept = np.append(np.ones(5), limits[5:] * [0.99, 1.01, 0.99, 1.01]), np.ones(9, bool)
    assert reject(squares, counts, np.zeros(9, int), kept, 0.0)
    assert np.array_equal(kept, squares < limits)
    assert not reject(squares, counts, np.zeros(9, int), kept, 0.0)


@pytest.mark.parametrize(
    ("squares", "wanted"), [([900, 1e3, 800, 700, 1e5], [1, 1, 1, 1, 0]), ([1, 1, 1e5], [1, 1, 1])]
)
def test_the_limit_grows_with_the_median_and_three_points_are_all_kept(squares, wanted):
    kept = np.ones(len(squares), bool)
    reject(np.array(squares, float), np.full(len(squares), 3), np.zeros(len(squares), int), kept, 0.0)
    assert kept.tolist() == wanted


@pytest.mark.parametrize(("decrease", "back"), [(1e3, False), (0.1, True)])
def test_a_point_is_taken_back_only_once_the_fit_has_settled(decrease, back):
    kept = np.arange(5) > 0
    assert reject(np.ones(5), np.full(5, 3), np.zeros(5, int), kept, decrease)
    assert kept[0] == back


def test_a_kind_of_point_that_is_all_far_off_is_kept_among_others():
    squares, kinds, kept = np.repeat([1.0, 1e4], [6, 4]), np.repeat([0, 1], [6, 4]), np.ones(10, bool)
    squares[[0, -1]] *= 1e3
    assert (_median_scale(squares, kinds, 0), 1e4 <= _median_scale(squares, kinds, 1) < 1.3e4) == (1, True)
    reject(squares, np.ones(10, int), kinds, kept, 0.0)
    assert np.flatnonzero(~kept).tolist() == [0, 9]


def test_a_mean_rate_is_the_change_of_the_range_over_its_interval():
    motion, stations = np.zeros((TERMS, 3)), np.zeros((2, TERMS, 3))
    motion[0, 0], motion[1, 1] = 8e5, 7e3
    wanted = 2 * (np.hypot(8e5, 7e3 * 40) - np.hypot(8e5, 7e3 * 10)) / 30
    assert _mean_rate(motion, 40.0, stations, np.array([-30.0, 0.0]), 0.0) == pytest.approx(wanted, rel=1e-12)


@pytest.mark.parametrize(("row", "angle", "wanted"), [(4, 6.0, 2.25 * np.pi - 6), (5, 0.5, np.pi / 4 - 0.5)])
def test_a_lone_angle_is_compared_by_itself(row, angle, wanted):
    (point,) = points = np.zeros(1, POINT)
    points["lone_row"], points["lone_angle"], points["lone_axes"] = row, angle, np.eye(3)
    assert _lone_residual(point, (1.0, 1.0, np.sqrt(2))) == pytest.approx(wanted)


def eccentricity_rows(state):
    rows = np.zeros((LOCALS + 1, 2))
    eccentricity_partials(state, rows)
    return rows


def test_the_eccentricity_vector_and_its_partials():
    state = Elements(4.2e7, 0.01, 0.9, 1.0, 2.0, 0.7).to_state()
    rows = eccentricity_rows(state)
    assert rows[-1] == pytest.approx(0.01 * np.array([np.cos(0.7), np.sin(0.7)]), abs=1e-4)
    wanted = differences(lambda each: eccentricity_rows(each)[-1], state, np.repeat([10, 0.01], 3))
    assert rows[:6] == pytest.approx(wanted.T, rel=1e-3)


@pytest.mark.parametrize("inclination", [0.0, 1.5])
def test_j2_gives_a_circular_orbit_no_eccentricity_on_average(inclination):
    states = osculating_states([[7e6, 0, inclination, 0, 0, each] for each in np.arange(8) * np.pi / 4])
    assert np.mean([eccentricity_rows(each)[-1] for each in states], axis=0) == pytest.approx(0, abs=1e-5)


def test_one_points_errors_are_whitened_by_its_sigmas():
    point, out = located(values()).points[0], np.zeros(6)
    across = point["axes"] / np.sum(point["axes"] ** 2, axis=1, keepdims=True)
    sight = 2e6 * (point["direction"] + [0.5, -2.0] @ across)
    _whiten(point, tuple(point["ranges"] + SIGMAS[:4] * [1, 2, 3, 4]), tuple(sight), out)
    assert out == pytest.approx([1, 2, 3, 4, 0.5, -2.0], rel=1e-4)


def test_spare_rows_leave_the_others_as_they_are():
    points = located(values()).points
    columns = linearise_by(residuals_address(), points, 0.0, LOCAL, EARTH_J2, 2)
    assert np.array_equal(columns, np.pad(linearise(points, 0.0, LOCAL, EARTH_J2, 0), [(0, 0), (0, 2)]))
