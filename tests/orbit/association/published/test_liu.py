import math

import numpy as np
import pytest

from orbit import Elements, advance_mean_elements, osculating_states
from orbit.association.published.links import LINK
from orbit.association.published.liu import (
    TIMED_POSITION,
    _best_orbit,
    _lambert_orbit,
    _orbit_normal,
    _orbits_agree,
    _own_orbits,
    _position_at,
    _residual_ratio,
    _Route,
    _solve_links,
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


def test_a_tracklets_own_orbit_needs_two_points():
    points = tracklet(STATE, 0.0, j2=0.0)
    own, single, empty = _own_orbits(np.concatenate([points, points[:1]]), np.array([0, 7, 8, 8]))
    assert equinoctial_to_state(tuple(own), 0.0) == pytest.approx(STATE, abs=1e-4)
    assert np.isnan([single, empty]).all()


@pytest.mark.parametrize(
    ("axis_km", "inclination_deg", "agree"),
    [(190, 4.9, True), (-210, 0, False), (210, 0, False), (0, 5.1, False)],
)
def test_orbits_agree_within_200_km_and_5_degrees_once_the_node_has_drifted(axis_km, inclination_deg, agree):
    later, _ = advance_mean_elements(ORBIT, 5e5)
    later[[0, 2]] += 1e3 * axis_km, math.radians(inclination_deg)
    assert _orbits_agree(equinoctial(ORBIT), equinoctial(later), 5e5) == agree


@pytest.mark.parametrize(("offset", "rate"), [(15e3, 5.0), (200.0, -80.0), (200.0, 130.0)])
@pytest.mark.parametrize("axis", range(3))
def test_the_ratio_of_equation_11_equals_that_of_numpys_line(axis, offset, rate):
    points = np.zeros(len(SECONDS), TIMED_POSITION)
    residuals = np.random.default_rng(0).normal(0, 50, (len(SECONDS), 3))
    residuals[:, axis] += offset + rate * SECONDS
    points["time"] = 900 + SECONDS
    points["position"] = osculating_states(advance_mean_elements(ORBIT, 500 + SECONDS)[0])[:, :3] + residuals
    wanted = max(np.abs(residuals).max() / 20e3, np.abs(np.polyfit(SECONDS, residuals, 1)[0]).max() / 100)
    assert _residual_ratio(points, equinoctial(ORBIT), 400.0) == pytest.approx(wanted)
    assert _residual_ratio(points, (math.nan,) * 6, 400.0) == math.inf
    points["position"][3, axis] += 25e3
    assert _residual_ratio(points, equinoctial(ORBIT), 400.0) == math.inf


@pytest.mark.parametrize("start_error", [0, 1])
def test_the_best_orbit_through_two_integrated_tracklets_is_the_true_one(pair, start_error):
    """The paper removes the short-period terms only once, which leaves residuals under a kilometre."""
    own = equinoctial(ORBIT + start_error * np.array([40e3, 0.004, 0.002, 0, 0, 0]))
    ratio, elements = _best_orbit(*pair, own)
    assert ratio == max(_residual_ratio(points, elements, 0.0) for points in pair) < 0.05
    assert (EARTH_MU / elements[0] ** 2) ** (1 / 3) == pytest.approx(ORBIT[0], abs=20)
    assert equinoctial_to_state(elements, EARTH_J2)[3:] == pytest.approx(STATE[3:], abs=0.1)


def test_an_orbit_that_goes_through_the_earth_is_no_solution():
    orbit = np.array([7.3e6, 0.14, 0.9, 0.35, 1.0, 3.0])
    early, late = (tracklet(osculating_states(orbit), start) for start in (0.0, 7200.0))
    assert _best_orbit(early, late, equinoctial(orbit))[0] == math.inf


def test_only_the_tracklet_of_the_same_object_is_linked(pair):
    others = [osculating_states(ORBIT + change) for change in ([0, 0, 0, 0, 0, 1.0], [0, 0, 0.3, 0, 0, 0])]
    points = np.concatenate([*pair, *(tracklet(state, GAP) for state in others)])
    edges, links = np.array([0, 7, 14, 21, 28, 28]), np.zeros(4, LINK)
    links["second"] = [1, 2, 3, 4]
    _solve_links(points, edges, _own_orbits(points, edges), 0, links)
    assert (links["cost"] <= 1).tolist() == [True, False, False, False]
    assert np.all(np.abs(links["state"][0] - STATE) < np.repeat([10, 1], 3))
