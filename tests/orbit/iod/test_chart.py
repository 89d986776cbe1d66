import numpy as np
import pytest

from orbit.iod.chart import HEADING, Chart, _fill_states
from stations.sky import azimuth_elevation, direction, tangent_axes
from tests.orbit.iod.radar import GEOMETRY, STATE, line_of_sight, path_derivatives

BASELINE = GEOMETRY.transmitter - GEOMETRY.receiver


def test_the_kernels_states_have_their_coordinates_and_the_jerk_of_their_harmonics():
    path, rate, accel, _ = path_derivatives(STATE)
    headings = np.array([0.4, 2.5, -1.9])
    coordinates = np.array(
        [[path + 1e4 * each, 0, 0, rate + 50 * each, accel + each, each] for each in headings]
    )
    states, harmonics = np.empty((3, 6)), np.empty((3, 5))
    _fill_states(
        coordinates,
        np.tile(line_of_sight(STATE), (3, 1)),
        np.tile(BASELINE, (3, 1)),
        GEOMETRY.series,
        states,
        harmonics,
    )
    for state, (path, _, _, rate, accel, heading), factors in zip(
        states, coordinates, harmonics, strict=True
    ):
        jerk = factors @ [1, np.cos(heading), np.sin(heading), np.cos(2 * heading), np.sin(2 * heading)]
        assert path_derivatives(state) == pytest.approx([path, rate, accel, jerk], abs=1e-5, rel=0)
        assert line_of_sight(state) == pytest.approx(line_of_sight(STATE))


def test_coordinates_give_their_states_back_with_headings_near_the_one_asked_for():
    angles = azimuth_elevation(GEOMETRY.horizon @ line_of_sight(STATE))
    chart = Chart(
        GEOMETRY, direction(*angles) @ GEOMETRY.horizon, tangent_axes(*angles) @ GEOMETRY.horizon, BASELINE
    )
    states = STATE + np.random.default_rng(0).standard_normal((20, 6)) * np.repeat([2e4, 5e3], 3)
    coordinates = chart.coordinates(states, near=10.0)
    assert np.abs(coordinates[:, HEADING] - 10).max() <= np.pi
    assert chart.states(coordinates) == pytest.approx(states, abs=1e-6, rel=0)
