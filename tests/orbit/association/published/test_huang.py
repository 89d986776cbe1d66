import math

import numpy as np
import pytest
from scipy.optimize import brentq

from orbit import Elements
from orbit.association.published.huang import (
    GATES,
    Choices,
    DriftTestProblem,
    _angle_residuals,
    _drift_ratios,
    _virtual_ranges,
    accepted_links,
    gated_pairs,
    lambert_states,
    multipoint_states,
)
from orbit.measurements.located import POINT
from tests.orbit.association.published.scene import problem_of
from tests.orbit.association.scene import BELT, TELESCOPE
from tests.orbit.integration import integrated

ARCSECOND = math.radians(1 / 3600)
STATE = Elements(42_200e3, 0.001, 0.1, 1.0, 2.0, 3.0).to_state()


def points_of(seconds, sigma):
    """Exact sightings of the orbit from a point in low orbit, with no light time."""
    points = np.zeros(len(seconds), POINT)
    points["time"], points["stations"] = seconds, [5e6, -4e6, 3e6]
    sight = integrated(STATE, seconds, 0.0)[:, :3] - points["stations"][:, 1]
    points["direction"] = sight / np.linalg.norm(sight, axis=1, keepdims=True)
    points["axes"] = np.linalg.svd(sight[:, None])[2][:, 1:] / sigma
    return points


def test_a_virtual_range_ends_on_the_sphere():
    points = points_of(np.array([0.0, 9e3, 3e4]), ARCSECOND)
    points["stations"][:, 0] = 0.0

    def height(distance, point):
        return np.linalg.norm(point["stations"][1] + distance * point["direction"]) - 4.1e7

    wanted = [brentq(height, 0, 1e8, args=(point,)) for point in points]
    assert _virtual_ranges(points, 4.1e7) == pytest.approx(wanted, abs=1e-6, rel=0)


def test_the_residuals_of_an_orbit_are_its_angles_from_the_points():
    seconds = np.linspace(-3000, 3000, 7)
    points, other = points_of(seconds, 10 * ARCSECOND), STATE + np.array([3e3, -2e3, 5e3, 0, 1, 0])
    own, residuals = _angle_residuals(points, 0.0, np.array([STATE, other]))
    sight = integrated(other, seconds, 0.0)[:, :3] - points["stations"][:, 1]
    angles = np.arccos(np.vecdot(sight, points["direction"]) / np.linalg.norm(sight, axis=1))
    assert np.abs(own).max() < 1e-5
    assert np.linalg.norm(residuals, axis=1) == pytest.approx(angles / (10 * ARCSECOND), rel=1e-5)


@pytest.mark.parametrize(("sigma", "limit"), [(1, 5), (10, 5.02), (40, 20.08)])
def test_the_limit_of_drift_is_the_papers_until_the_noise_is_worse_than_its_own(sigma, limit):
    """The sigma is in arcseconds, and the limit in arcseconds a minute."""
    seconds = 3.0 * np.arange(61)
    residuals = np.random.default_rng(0).standard_normal((61, 2))
    drift = sigma * np.polyfit(seconds / 60, residuals, 1)[0]
    assert _drift_ratios(points_of(seconds, sigma * ARCSECOND), residuals) == pytest.approx(
        np.abs(drift) / limit, rel=1e-3
    )


def test_lamberts_problem_keeps_the_near_circular_orbit_over_any_number_of_revolutions():
    seconds = 3600 * np.array([5.0, 15, 30, 68])
    later = np.vstack([integrated(STATE, seconds, 0.0), -STATE])
    *solved, in_line = lambert_states(STATE, later, np.append(seconds, 4e4))
    assert np.abs(np.array(solved) - STATE).max() < 1e-5
    assert np.isnan(in_line).all()


@pytest.fixture(scope="module")
def belt():
    """One object; then it, a higher one, one in another plane and two in its own; and then it again."""
    others = [
        Elements(42.6e6, 0.0, 0.1, 1.0, 0.0, 0.5),
        Elements(42.2e6, 0.0, 0.13, 1.0, 0.0, 0.5),
        Elements(42.2e6, 0.0, 0.1, 1.0, 0.0, 0.7),
        Elements(42.2e6, 0.0, 0.1, 1.0, 0.0, 0.51),
    ]
    sightings = [(BELT, 0.0), *((each, 1e5) for each in (BELT, *others)), (BELT, 1.5e5)]
    problem = problem_of(sightings, TELESCOPE, DriftTestProblem, duration=180.0)
    return problem, multipoint_states(problem.tracklets)


def test_each_gate_stops_its_own_kind_of_stranger(belt):
    problem, states = belt
    _, gates, links = gated_pairs(problem, 0, states)
    stopped_by = [(*GATES, None)[each] for each in gates]
    assert stopped_by == [None, "axis", "plane", "Lambert's axis", None, None]
    assert links["second"].tolist() == [1, 5, 6]
    _, _, unlimited = gated_pairs(problem, 0, states, Choices(lambert_limit=math.inf))
    assert unlimited["second"].tolist() == [1, 4, 5, 6]


def test_equation_14_takes_a_near_neighbour_as_a_pair_but_not_as_a_third_tracklet(belt):
    problem, states = belt
    own, neighbour, _ = accepted_links(problem, gated_pairs(problem, 0, states)[2])
    assert neighbour["second"] == 5
    assert problem.extended(problem.fit_link(own), 6).members == (0, 1, 6)
    assert problem.extended(problem.fit_link(own), 5) is None
