import math

import numpy as np
import pytest
from scipy.spatial.transform import Rotation

from orbit import Elements
from orbit.association.published.gronchi import RADAR_ATTRIBUTABLE, radar_attributables, solve_linkage
from sim.papers.gronchi import draw_tracklets, printed_attributables
from stations import EARTH_MU, SPEED_OF_LIGHT
from tests.orbit.integration import gravity, integrated

AXIS, SPIN = 9e6, np.array([0, 0, 7.292e-5])
ANGLE_ERRORS = np.radians([0.02, -0.03, 0.01, 0.02])


def exact_attributable(state, time):
    """From a station that is nearly under the target."""
    station = Rotation.from_rotvec([0.1, -0.15, 0.05]).apply(6.378e6 * state[:3] / np.linalg.norm(state[:3]))
    motion = station, np.cross(SPIN, station), np.cross(SPIN, np.cross(SPIN, station))
    sight, velocity, accel = np.array([state[:3], state[3:], gravity(state[:3], 0.0)]) - motion
    distance = np.linalg.norm(sight)
    rate = sight @ velocity / distance
    ranges = distance, rate, (velocity @ velocity + sight @ accel - rate**2) / distance
    angles = math.atan2(sight[1], sight[0]), math.asin(sight[2] / distance)
    return time + distance / SPEED_OF_LIGHT, angles, *ranges, *motion


def exact_pair(anomaly, periods):
    state = Elements(AXIS, 0.25, 1.1, 3.8, 6.2, anomaly).to_state()
    seconds = [0.0, periods * math.tau * math.sqrt(AXIS**3 / EARTH_MU)]
    ends = zip(integrated(state, seconds, 0.0), seconds, strict=True)
    return state, np.array([[exact_attributable(*end) for end in ends]], RADAR_ATTRIBUTABLE)


BRANCHES = {
    "neither focus": (0.3, 2.2),
    "the Earth": (-2.0, 2.45),
    "both foci": (0.3, 2.85),
    "the empty focus": (2.0, 2.55),
}
"""The first true anomaly and the gap in periods, by what lies between the arc and its chord (eq. A6)."""


@pytest.mark.parametrize("branch", BRANCHES)
def test_the_integrals_give_the_orbit_of_exact_attributables(branch):
    state, pair = exact_pair(*BRANCHES[branch])
    (found,), (corrections,) = solve_linkage(pair, "integrals")
    assert found == pytest.approx(state, abs=1e-3, rel=0)
    assert not corrections.any()


@pytest.mark.parametrize("form", ["linear", "quadratic"])
@pytest.mark.parametrize("branch", BRANCHES)
def test_the_errors_of_the_angles_are_found_on_every_branch_of_lamberts_equation(branch, form):
    state, pair = exact_pair(*BRANCHES[branch])
    pair["angles"] += ANGLE_ERRORS.reshape(2, 2) / (30 if form == "linear" else 1)
    (found,), (corrections,) = solve_linkage(pair, form)
    assert corrections == pytest.approx(-ANGLE_ERRORS / (30 if form == "linear" else 1), abs=1e-8)
    assert found == pytest.approx(state, abs=0.05, rel=0)


@pytest.mark.parametrize("form", ["integrals", "linear", "quadratic"])
def test_a_pair_with_no_attributable_gives_nan_and_spoils_no_other(form):
    pairs = np.array([np.full(2, np.nan, RADAR_ATTRIBUTABLE), printed_attributables(1)])
    states, corrections = solve_linkage(pairs, form)
    assert np.isfinite(np.hstack([states, corrections])).tolist() == [[False] * 10, [True] * 10]
    assert solve_linkage(pairs[:0], form)[0].shape == (0, 6)


def test_simulated_tracklets_compress_to_the_papers_table_3():
    """The site is rounded to 100 m, and a parabola, where the table has a cubic, shifts a rate by 3.5 m/s."""
    tracklets, printed = draw_tracklets(100, np.random.default_rng(0)), printed_attributables(1)
    pairs = radar_attributables(tracklets).reshape(-1, 2)
    assert pairs["time"][0] == pytest.approx(printed["time"])
    for field, tolerance in (("range", 100), ("rate", 4), ("accel", 0.1)):
        assert pairs[field].mean(axis=0) == pytest.approx(printed[field], abs=tolerance)
    for field in ("station_position", "station_velocity", "station_accel"):
        found = pairs[field][0] @ tracklets.frame.to_gcrs.T
        assert found == pytest.approx(printed[field], abs=1e-4 * np.abs(printed[field]).max())
    two_points = tracklets.select([0]).with_points(np.arange(4) < 2)
    assert np.isnan(radar_attributables(two_points)["range"]).all()
