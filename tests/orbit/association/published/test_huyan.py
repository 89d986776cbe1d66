import math

import numpy as np
import pytest

from orbit.association.published import huyan
from orbit.association.published.huyan import _f_and_g_series, gate_distances, predict, series_states
from orbit.measurements.located import receiver_range
from stations import EARTH_MU, Site
from stations.sky import direction, tangent_axes
from tests.orbit.association.published.scene import problem_of
from tests.orbit.association.scene import LOW, NEIGHBOUR, POLAR, TIMES, passes_of
from tests.orbit.integration import integrated
from tests.orbit.measurements.scene import LOCAL, SIGMAS, located, values

STATE = LOCAL[:6]


def test_the_papers_geometry():
    sites = Site.from_degrees(30, 108), Site.from_degrees(30, 105)
    assert math.dist(*(each.position for each in sites)) == pytest.approx(289_426, abs=1)
    assert receiver_range(1854.400375, np.array([0.6, 0, 0.8]), np.array([300.0, 0, 0])) == pytest.approx(
        1000
    )


def test_f_and_g_have_the_coefficients_of_lagranges_invariants():
    position, velocity = STATE.reshape(2, 3)
    square = position @ position
    u, p = EARTH_MU / square**1.5, position @ velocity / square
    q = velocity @ velocity / square - u
    f = [1, 0, -u / 2, u * p / 2, u * (u + 3 * q - 15 * p * p) / 24, u * p * (7 * p * p - u - 3 * q) / 8]
    g = [0, 1, 0, -u / 6, u * p / 4, u * (u + 9 * q - 45 * p * p) / 120]
    per_1000_s = 1e3 ** np.arange(6)
    assert _f_and_g_series(STATE).T * per_1000_s == pytest.approx([f, g] * per_1000_s, rel=1e-9, abs=1e-9)


@pytest.mark.parametrize(("angles_only", "metres", "fewest"), [(False, 50, 2), (True, 5000, 3)])
def test_the_series_finds_the_state_of_exact_points_but_for_j2(angles_only, metres, fewest):
    tracklets = located(values())
    (state,) = series_states(tracklets, angles_only=angles_only)
    assert np.all(np.abs(state - STATE) < np.repeat([metres, metres / 100], 3))
    too_few = tracklets.with_points(np.arange(6) < fewest - 1)
    assert np.isnan(series_states(too_few, angles_only=angles_only)).all()


def test_a_prediction_and_its_factor_follow_integrated_orbits():
    factor = np.random.default_rng(0).standard_normal((6, 6)) * np.repeat([100, 0.1], 3)[:, None]
    seconds = np.array([3000.0, 20_000.0])
    states, factors = predict(STATE, factor, seconds)
    assert np.abs(states - integrated(STATE, seconds))[:, :3].max() < 300
    columns = [
        (integrated(STATE + each, seconds) - integrated(STATE - each, seconds)) / 2 for each in factor.T
    ]
    wanted = np.stack(columns, axis=-1)
    assert np.all(np.abs(factors - wanted) < 1e-3 * np.linalg.norm(wanted, axis=-1, keepdims=True))


def test_the_gate_counts_range_and_angles_against_the_noise_and_the_prediction():
    measured = values()
    measured[3] += [3, 50, 50, 50, 0, 4] * SIGMAS
    points = located(measured).points
    assert gate_distances(points, 0.0, STATE, np.zeros((6, 6))) == pytest.approx([0, 0, 0, 5, 0, 0], abs=1e-2)
    sight = points["direction"][3]
    outward = STATE[:3] - points["stations"][3, 0]
    path_per_metre = 1 + sight @ outward / np.linalg.norm(outward)
    factor = np.outer([*sight, 0, 0, 0], np.eye(6)[0]) * math.sqrt(8) * SIGMAS[0] / path_per_metre
    assert gate_distances(points, 0.0, STATE, factor)[3] == pytest.approx(math.hypot(3 / 3, 4), abs=1e-2)


@pytest.mark.parametrize("change_deg", [(0.01, -0.02), (40, 10), (-150, -70)])
def test_the_angles_of_the_gate_are_plain_differences_however_large(change_deg):
    """The vertical is geocentric, so the point is set where that is the z axis."""
    points = located(values()).points[:1].copy()
    azimuth, elevation, sigma = 1.0, 0.5, 1e-3
    measured, predicted = (
        direction(azimuth, elevation),
        direction(*(np.radians(change_deg) + np.array([azimuth, elevation]))),
    )
    points["stations"], points["direction"] = [0, 0, 6.4e6], measured
    points["axes"] = tangent_axes(azimuth, elevation) / sigma
    stereographic = points["axes"] @ predicted * 2 / (1 + measured @ predicted)
    plain = huyan._as_azimuth_and_elevation(points, stereographic[..., None]).ravel()
    assert plain * sigma == pytest.approx(np.radians(change_deg) * [math.cos(elevation), 1])


def test_the_gate_has_no_screening_of_ours_and_its_shortcut_changes_no_link(monkeypatch):
    """Short tracklets with poor angles, whose predictions are wide enough to take in other planes."""
    sigmas = {"range": 50.0, "azimuth": 2e-3, "elevation": 2e-3}
    problem = problem_of(passes_of(LOW, NEIGHBOUR, POLAR, times=TIMES[:5]), sigmas, duration=20.0)
    firsts, skipped, shortcut = np.arange(len(problem.times)), [], huyan._out_of_range
    links, _ = huyan.gated_links(problem, firsts)

    def skip_nothing(*arguments):
        skipped.extend(far := shortcut(*arguments))
        return np.zeros_like(far)

    monkeypatch.setattr(huyan, "_out_of_range", skip_nothing)
    assert np.array_equal(huyan.gated_links(problem, firsts)[0], links)
    assert any(skipped)
    assert any(each["second"] not in problem.later_and_gated(each["first"]) for each in links)
