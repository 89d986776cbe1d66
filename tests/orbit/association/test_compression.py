import numpy as np
import pytest

from orbit.association.compression import _all_columns, _condensed_rows, compress, predict_each
from orbit.association.priors import model_error_sigmas
from orbit.measurements.attributables import SIZE, Status, predict_values
from orbit.measurements.residuals import linearise
from stations import EARTH_J2
from tests.orbit.association.scene import BELT, LOW, POLAR, RADAR, SETTINGS, TELESCOPE, measured, survey


def test_each_state_is_predicted_for_its_own_attributable():
    attributables, wanted = survey()[:3], np.empty(SIZE)
    states = attributables["state"][:, None] + 100 * np.random.default_rng(0).standard_normal((3, 2, 6))
    values = predict_each(attributables, states)
    for n, k in np.ndindex(3, 2):
        predict_values(attributables[n], tuple(states[n, k]), wanted)
        assert np.array_equal(values[n, k], wanted)


def test_the_condensed_rows_weigh_an_orbit_as_the_kept_points_do():
    tracklets = measured([(LOW, 0.0), (POLAR, 0.0)])
    attributables, kept = compress(tracklets, SETTINGS), np.arange(len(tracklets.points)) % 4 > 0
    local = np.column_stack([[LOW.to_state(), POLAR.to_state()], np.full((2, 3), 1e-3)])
    for n, rows in enumerate(_condensed_rows(attributables, tracklets, kept, local, EARTH_J2)):
        wanted = linearise(tracklets[n], attributables["time"][n], local[n], EARTH_J2, 0).T
        wanted, rows = wanted[kept[tracklets.span(n)].repeat(6)], rows[:, [*range(9), -1]]
        assert rows.T @ rows == pytest.approx(wanted.T @ wanted, rel=1e-6, abs=1e-9)


@pytest.mark.parametrize(
    ("orbit", "sigmas", "duration"),
    [(LOW, RADAR, 60.0), (LOW, RADAR | {"rate": 0.1}, 20.0), (BELT, TELESCOPE, 600.0)],
)
def test_an_attributable_weighs_an_orbit_as_all_its_points_do(orbit, sigmas, duration):
    tracklets = measured([(orbit, 0.0)], sigmas, duration=duration)
    (attributable,) = compress(tracklets, SETTINGS)
    own, predicted = attributable["state"], np.empty(SIZE)
    (model_error,) = model_error_sigmas(own[None], SETTINGS.model_error)
    jacobian = linearise(tracklets.points, 0.0, np.append(own, np.zeros(3)), EARTH_J2, 0)[:-1].T
    nuisances = jacobian * np.append(model_error, np.full(3, SETTINGS.empirical_accel))
    covariance = np.eye(len(jacobian)) + nuisances @ nuisances.T

    def chi_squares(state):
        residuals = linearise(tracklets.points, 0.0, np.append(state, np.zeros(3)), EARTH_J2, 0)[-1]
        predict_values(attributable, tuple(state), predicted)
        compressed = attributable["weights"] @ (predicted - attributable["values"]) + attributable["offsets"]
        return np.array([residuals @ np.linalg.solve(covariance, residuals), compressed @ compressed])

    for draw in np.random.default_rng(0).standard_normal((10, 6)):
        of_points, of_attributable = chi_squares(own + 3 * draw * model_error) - chi_squares(own)
        assert of_attributable == pytest.approx(of_points, rel=0.02)


def test_an_unusable_tracklet_and_an_outlier_leave_the_others_as_they_were():
    tracklets = measured([(LOW, 0.0), (POLAR, 0.0), (LOW, 6500.0)])
    tracklets.points["ranges"][tracklets.span(0), 0] += 1e3 * np.random.default_rng(0).standard_normal(7)
    tracklets.points["ranges"][-2, 0] += 1e4
    attributables = compress(tracklets, SETTINGS)
    assert attributables["status"].tolist() == [Status.MISFIT, Status.USABLE, Status.USABLE]
    assert attributables["outliers"][1:].tolist() == [0, 1]
    assert attributables[1] == compress(tracklets.select([1]), SETTINGS)[0]
    assert attributables[2]["own_chi_square"] < 15


def test_the_columns_of_the_values_and_the_biases_are_those_of_a_cubic_and_a_line():
    tracklets = measured([(LOW, 0.0)], RADAR | {"rate": 0.5}, count=3)
    (attributable,), points = compress(tracklets, SETTINGS), tracklets.points
    weights, by_local = np.full((3, 2), 1 / RADAR["azimuth"]), np.zeros((10, 18))
    columns = _all_columns(
        points, np.ones(3, bool), weights, attributable["time"], attributable["axes"].copy(), by_local
    )
    for rows, point in zip(columns.T.reshape(3, 4, -1), points, strict=True):
        t, (values, biases) = point["time"] - attributable["time"], np.hsplit(rows[:, 9:-1], [8])
        assert values[:2, :4] * [[20], [0.5]] == pytest.approx(
            np.array([[1, t, t**2 / 2, t**3 / 6], [0, 1, t, t**2 / 2]])
        )
        across = point["axes"] @ attributable["axes"][:2].T
        assert values[2:, 4:] == pytest.approx(np.hstack([across, t * across]))
        assert biases == pytest.approx(np.diag([1 / 20, 1 / 0.5, *weights[0]]))
