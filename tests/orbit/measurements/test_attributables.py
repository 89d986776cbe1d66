import numpy as np
import pytest
from numpy.polynomial import Polynomial

from orbit.association.compression import compress
from orbit.measurements.attributables import (
    SIZE,
    blank_attributables,
    predict_values,
    receiver_motion,
)
from orbit.measurements.observation import distance_derivatives
from stations.arrays import factorials, taylor_basis
from tests.orbit.association.scene import BELT, SETTINGS, TELESCOPE, measured
from tests.orbit.measurements.scene import LOCAL, SECONDS, located, values


def test_thedistance_derivatives_are_those_of_a_fitted_polynomial():
    target, station = np.random.default_rng(0).standard_normal((2, 4, 3)) * [[10], [3], [2], [1]]
    seconds = np.linspace(-0.1, 0.1, 21)
    distances = np.linalg.norm(taylor_basis(seconds, 4) @ (target - station), axis=1)
    wanted = Polynomial.fit(seconds, distances, 8).convert().coef[:4] * factorials(4)
    assert distance_derivatives(tuple(map(tuple, target)), station) == pytest.approx(wanted, rel=1e-6)


@pytest.mark.parametrize("optical", [False, True])
def test_the_receiver_moves_as_it_does_from_point_to_point(optical):
    tracklets = measured([(BELT, 0.0)], TELESCOPE) if optical else located(values())
    (attributable,) = blank_attributables(tracklets)
    path = tracklets.points["stations"][:, 1]
    wanted = np.polynomial.polynomial.polyfit(tracklets.points["time"] - attributable["time"], path, 4)
    assert np.array(receiver_motion(attributable)) == pytest.approx(wanted[:2], abs=1e-3)


def test_the_values_are_the_range_derivatives_and_the_motion_of_the_line_of_sight():
    tracklets, predicted = located(values()), np.empty(SIZE)
    (attributable,) = compress(tracklets, SETTINGS)
    predict_values(attributable, tuple(LOCAL[:6]), predicted)
    assert predicted[:4] == pytest.approx(values()[SECONDS == 0][0, :4], rel=3e-3)

    def angles(seconds):
        """Of a state far from the tracklet's own: twice the tangent of half of the angle off the centre."""
        position, velocity = state.reshape(2, 3) - attributable["stations"][1, :2]
        x, y, z = attributable["axes"] @ (position + seconds * velocity)
        return 2 * np.tan(np.arctan2(np.hypot(x, y), z) / 2) * np.array([x, y]) / np.hypot(x, y)

    state = LOCAL[:6] + np.array([3e5, -2e5, 1e5, 500, 300, -800])
    predict_values(attributable, tuple(state), predicted)
    assert predicted[4:] == pytest.approx([*angles(0), *(angles(0.01) - angles(-0.01)) / 0.02], rel=1e-6)
