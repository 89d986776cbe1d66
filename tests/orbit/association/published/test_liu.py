import math

import numpy as np
import pytest

from orbit import Elements, advance_mean_elements, mean_elements, osculating_states
from orbit.association.published.liu import (
    TIMED_POSITION,
    TRIAL,
    _best_route,
    _fitted_ends,
    _join,
    _lambert_orbit,
    _orbit_normal,
    _own_orbits,
    _own_velocity,
    _position_at,
    _residual_line,
    _Route,
    _try_pairs,
    _without_short_period,
    without_secular,
)
from orbit.dynamics.mean_theory import equinoctial_to_state, state_to_equinoctial
from stations import EARTH_J2, EARTH_MU, Site
from stations.sky import direction
from tests.orbit.integration import integrated

ORBIT = np.array([7.3e6, 0.02, 0.9, 0.35, 1.0, 2.0])
"""Classical mean elements."""
STATE = osculating_states(ORBIT)
SECONDS, GAP = np.arange(0.0, 31, 5), 95_000.0
"""Of a tracklet's points, and between two tracklets."""


def equinoctial(classical):
    return state_to_equinoctial(tuple(osculating_states(classical, 0.0)), 0.0)


def tracklet(state, start, j2=EARTH_J2):
    points = np.zeros(len(SECONDS), TIMED_POSITION)
    points["position"], points["time"] = integrated(state, start + SECONDS, j2)[:, :3], start + SECONDS
    return points


@pytest.fixture(scope="module")
def pair():
    return tracklet(STATE, 0.0), tracklet(STATE, GAP)


def test_equation_3():
    site = Site.from_degrees(30, 120)
    position = site.position + 1e6 * direction(math.radians(40), math.radians(30)) @ site.horizon
    assert position == pytest.approx([-3296872, 4597009, 3994907], abs=1)


@pytest.mark.parametrize(("eccentricity", "days"), [(0.001, 2), (0.1, 9)])
def test_equation_8_undoes_the_secular_terms(eccentricity, days):
    elements, seconds = np.array([7.8e6, eccentricity, 0.5, 0.35, 1.0, 2.0]), days * 86_400.0
    perturbed = osculating_states(advance_mean_elements(elements, seconds)[0], 0.0)[:3]
    found = without_secular(tuple(perturbed), equinoctial(elements), seconds)
    elements[5] += seconds * math.sqrt(EARTH_MU / elements[0] ** 3)
    assert math.dist(perturbed, found) > 1e5
    assert found == pytest.approx(osculating_states(elements, 0.0)[:3], abs=1)


def test_equation_8_keeps_a_positions_distance_from_the_plane():
    elements = np.array([7e6, 0.0, 0.0, 0.0, 0.0, 0.0])
    assert without_secular((7e6, 0.0, 5e3), equinoctial(elements), 1e5)[2] == pytest.approx(5e3)


def test_the_position_and_the_normal_of_an_orbit():
    state = Elements(8e6, 0.1, 2.0, 4.0, 1.0, 0.5).to_state()
    elements, momentum = state_to_equinoctial(tuple(state), 0.0), np.cross(state[:3], state[3:])
    assert _position_at(elements, 0.0) == pytest.approx(state[:3], abs=1e-6)
    assert _orbit_normal(elements) == pytest.approx(momentum / np.linalg.norm(momentum))


def test_without_its_short_period_terms_an_integrated_orbit_follows_the_mean_ellipse():
    seconds = np.linspace(0, 6000, 13)
    mean, _ = advance_mean_elements(ORBIT, seconds)
    positions, wanted = integrated(STATE, seconds)[:, :3], osculating_states(mean, 0.0)[:, :3]
    found = [
        _without_short_period(tuple(each), equinoctial(orbit))
        for each, orbit in zip(positions, mean, strict=True)
    ]
    assert np.abs(found - wanted).max() < 100 < 1000 < np.abs(positions - wanted).max()


@pytest.mark.parametrize("seconds", [1000.0, 5000.0])
def test_lamberts_orbit_goes_round_the_way_of_its_normal(seconds):
    start, end = integrated(STATE, [0, seconds], 0.0)[:, :3]
    route = _Route(seconds, 0, tuple(np.cross(STATE[:3], STATE[3:])), 0)
    assert equinoctial_to_state(_lambert_orbit(tuple(start), tuple(end), route), 0.0) == pytest.approx(
        STATE, abs=1e-4
    )


def ends_of(points):
    return points[[0, -1]]


def joined(early, late, own):
    (trial,) = np.full(1, np.nan, TRIAL)
    _join(early, late, ends_of(early), ends_of(late), own, trial)
    return trial


def tried(tracklets, own_orbits=None):
    """The trials of the first tracklet with each of the others."""
    ends = np.array([ends_of(each) for each in tracklets])
    pairs = np.array([(0, second) for second in range(1, len(tracklets))])
    trials, edges = np.full(len(pairs), np.nan, TRIAL), len(SECONDS) * np.arange(len(tracklets) + 1)
    own_orbits = _own_orbits(ends) if own_orbits is None else np.array(own_orbits)
    _try_pairs(np.concatenate(tracklets), edges, ends, own_orbits, pairs, trials)
    return trials


def test_a_tracklets_own_orbit_needs_two_times():
    points = tracklet(STATE, 0.0, j2=0.0)
    own, single, empty = _own_orbits(
        np.array([ends_of(points), points[[0, 0]], np.full(2, np.nan, points.dtype)])
    )
    assert equinoctial_to_state(tuple(own), 0.0) == pytest.approx(STATE, abs=1e-4)
    assert np.isnan([single, empty]).all()


@pytest.mark.parametrize("duration", [30.0, 600.0])
def test_the_fitted_ends_follow_the_orbit_and_have_the_noise_of_a_line(duration):
    points = np.zeros(61, TIMED_POSITION)
    points["time"] = np.linspace(0, duration, len(points))
    exact = integrated(STATE, points["time"], 0.0)[:, :3]
    noise = np.random.default_rng(0).normal(0, 1000, exact.shape)
    points["position"] = exact + noise
    line = np.vander(points["time"][[0, -1]], 2) @ np.polyfit(points["time"], noise, 1)
    assert _fitted_ends(points) == pytest.approx(exact[[0, -1]] + line, abs=duration / 20)


def test_a_later_tracklets_velocity_is_that_of_the_orbit_without_its_drift():
    points = np.zeros(2, TIMED_POSITION)
    points["time"] = GAP, GAP + 30
    points["position"] = osculating_states(advance_mean_elements(ORBIT, points["time"])[0], 0.0)[:, :3]
    _, two_body = integrated(osculating_states(ORBIT, 0.0), [0.0, GAP], 0.0)
    assert _own_velocity(points, equinoctial(ORBIT), 0.0) == pytest.approx(two_body[3:], abs=0.01)


@pytest.mark.parametrize(
    ("axis_km", "inclination_deg", "agree"),
    [(190, 4.9, True), (-210, 0, False), (210, 0, False), (0, 5.1, False)],
)
def test_orbits_agree_within_200_km_and_5_degrees_once_the_node_has_drifted(
    pair, axis_km, inclination_deg, agree
):
    later, _ = advance_mean_elements(ORBIT, GAP)
    later[[0, 2]] += 1e3 * axis_km, math.radians(inclination_deg)
    (trial,) = tried(pair, [equinoctial(ORBIT), equinoctial(later)])
    assert trial["axis_difference"] == pytest.approx(1e3 * abs(axis_km), abs=1e-3)
    assert np.isfinite(trial["slope"]) == agree


@pytest.mark.parametrize(("offset", "rate"), [(15e3, 5.0), (200.0, -80.0), (25e3, 130.0)])
@pytest.mark.parametrize("axis", range(3))
def test_the_residuals_of_equation_11_equal_those_of_numpys_line(axis, offset, rate):
    points = np.zeros(len(SECONDS), TIMED_POSITION)
    residuals = np.random.default_rng(0).normal(0, 50, (len(SECONDS), 3))
    residuals[:, axis] += offset + rate * SECONDS
    points["time"] = 400 + SECONDS
    points["position"] = osculating_states(advance_mean_elements(ORBIT, SECONDS)[0])[:, :3] + residuals
    wanted = np.abs(residuals).max(), np.abs(np.polyfit(SECONDS, residuals, 1)[0]).max()
    assert _residual_line(points, equinoctial(ORBIT), equinoctial(ORBIT), 400.0) == pytest.approx(
        wanted, rel=2e-3
    )


def test_the_route_has_the_revolutions_of_the_orbit(pair):
    early, late = pair
    own = equinoctial(ORBIT)
    start, end = tuple(early["position"][0]), without_secular(tuple(late["position"][0]), own, GAP)
    route = _best_route(start, end, ends_of(early), ends_of(late), own, _orbit_normal(own))
    assert route.revolutions == GAP * own[0] // math.tau == 15
    assert _lambert_orbit(start, end, route)[1:3] == pytest.approx(own[1:3], abs=2e-3)


@pytest.mark.parametrize(("start_error", "axis_error"), [(0, 50), (1, 200)])
def test_the_orbit_through_two_integrated_tracklets_is_the_true_one(pair, start_error, axis_error):
    """The paper gives 67 m as the RMS error of a, and 200 m as its bound."""
    trial = joined(*pair, equinoctial(ORBIT + start_error * np.array([40e3, 0.004, 0.002, 0, 0, 0])))
    assert (trial["residual"] < 1000, trial["slope"] < 5) == (True, True)
    assert mean_elements(trial["state"])[0] == pytest.approx(ORBIT[0], abs=axis_error)
    assert trial["state"][3:] == pytest.approx(STATE[3:], abs=2)


def test_after_nine_days_the_later_tracklet_still_has_small_residuals():
    """As in Figure 11. The plane is wrong by enough to put J2's own prediction outside the 20 km."""
    seconds = 9 * 86_400.0 + SECONDS
    late = np.zeros(len(SECONDS), TIMED_POSITION)
    late["time"], late["position"] = (
        seconds,
        osculating_states(advance_mean_elements(ORBIT, seconds)[0])[:, :3],
    )
    trial = joined(tracklet(STATE, 0.0), late, equinoctial(ORBIT + np.array([0, 0, 0.01, 0, 0, 0])))
    predicted = osculating_states(advance_mean_elements(mean_elements(trial["state"]), seconds[0])[0])
    assert trial["residual"] < 3e3 < 20e3 < math.dist(predicted[:3], late["position"][0])


def test_an_orbit_that_goes_through_the_earth_is_no_solution():
    orbit = np.array([7.3e6, 0.14, 0.9, 0.35, 1.0, 3.0])
    early, late = (tracklet(osculating_states(orbit), start) for start in (0.0, 7200.0))
    assert not joined(early, late, equinoctial(orbit))["slope"] < 100


def test_only_the_tracklet_of_the_same_object_is_linked(pair):
    others = [osculating_states(ORBIT + change) for change in ([0, 0, 0, 0, 0, 1.0], [0, 0, 0.3, 0, 0, 0])]
    trials = tried([*pair, *(tracklet(state, GAP) for state in others)])
    assert (trials["slope"] <= 100).tolist() == [True, False, False]
    assert np.degrees(trials["plane_angle"]) == pytest.approx([0, 0, 17.3], abs=0.3)
    assert np.all(np.abs(trials["state"][0] - STATE) < np.repeat([20, 1], 3))
