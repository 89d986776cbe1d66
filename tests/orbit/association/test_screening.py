import math

import numpy as np
import pytest
from scipy.spatial.transform import Rotation

from orbit import Elements, advance_mean_elements, mean_elements, osculating_states
from orbit.association.compression import compress
from orbit.association.screening import (
    GATE_SIGMAS,
    PartnerIndex,
    _bounds_of,
    _coplanar,
    _haversine,
    _mark_coplanar,
    _reachable,
    _table_of,
    _turning,
    needed_by,
    smallest_orbit,
)
from stations import EARTH_MU, EARTH_RADIUS
from stations.time import DAY
from tests.orbit.association.scene import LOW, RADAR, SETTINGS, measured, survey


def exact(states, times):
    """Records of states that are known without error, as the tests of plane and energy read them."""
    others = np.resize(PartnerIndex(survey(), np.ones(21, bool))._packed, len(states))
    momentum = np.cross(states[:, :3], states[:, 3:])
    others["time"], others["state"] = times, states
    others["normal"] = momentum / np.linalg.norm(momentum, axis=1, keepdims=True)
    others["energy"] = np.sum(states[:, 3:] ** 2, axis=1) / 2 - EARTH_MU / np.linalg.norm(
        states[:, :3], axis=1
    )
    others["position_sigma"] = others["normal_sigma"] = others["energy_sigma"] = 0.0
    return others


def coplanar(others, seed):
    passed = np.zeros(len(others), bool)
    _mark_coplanar(_table_of(others), 0, seed, _turning(seed, 0), passed)
    return np.flatnonzero(passed)


def test_the_bounds_are_the_spread_of_states_drawn_from_the_gate_factor():
    attributable = survey()[0]
    draws = np.random.default_rng(0).standard_normal((4000, 6))
    cloud = exact(attributable["state"] + draws @ attributable["gate_factor"].T, 0.0)
    for field, sigma in (("normal", "normal_sigma"), ("state", "position_sigma")):
        errors = (cloud[field] - attributable[field])[:, :3]
        assert np.linalg.norm(errors) / math.sqrt(len(draws)) == pytest.approx(attributable[sigma], rel=0.05)
    j2_part = 3e-4 * EARTH_MU / np.linalg.norm(attributable["state"][:3])
    assert np.std(cloud["energy"] - attributable["energy"]) == pytest.approx(
        attributable["energy_sigma"] - j2_part, rel=0.05
    )


def test_an_orbit_is_coplanar_with_itself_for_days_but_not_without_its_precession():
    attributables, times = survey(), np.linspace(-9, 9, 40) * DAY
    seed = attributables[0]
    states = osculating_states(advance_mean_elements(mean_elements(LOW.to_state()), times)[0])
    assert len(coplanar(exact(states, times), seed)) == len(times)
    assert len(coplanar(exact(states, -times), seed)) == 0


@pytest.mark.parametrize(("sigmas", "passes"), [(0.9 * GATE_SIGMAS, [0, 1]), (1.1 * GATE_SIGMAS, [])])
def test_the_gates_on_energy_and_plane_are_five_sigmas_wide(sigmas, passes):
    attributables = survey()
    seed, position = attributables[0], attributables[0]["state"][:3]
    angle = sigmas * math.sqrt(seed["normal_sigma"] ** 2 + 1e-7)
    tilted = Rotation.from_rotvec(angle * position / np.linalg.norm(position)).apply(
        seed["state"].reshape(2, 3)
    )
    others = exact(np.array([seed["state"], tilted.ravel()]), 0.0)
    others["energy"][0] += sigmas * seed["energy_sigma"]
    assert coplanar(others, seed).tolist() == passes


def test_a_position_out_of_the_plane_is_not_coplanar_however_vague_its_own_plane():
    attributables = survey()
    seed = attributables[0]
    others = exact(seed["state"] + np.outer([0, 1e5], np.append(seed["normal"], np.zeros(3))), 0.0)
    others["normal_sigma"] = others["energy_sigma"] = 1e9
    assert coplanar(others, seed).tolist() == [0]


def test_the_smallest_orbit_grazes_the_surface():
    elements = [(2e7 + EARTH_RADIUS) / 2, (2e7 - EARTH_RADIUS) / (2e7 + EARTH_RADIUS), 0, 0, 0, 0]
    assert smallest_orbit(2e7) == pytest.approx((elements[0], -advance_mean_elements(elements, 1.0)[0][3]))


def test_a_single_point_is_reachable_by_the_orbits_that_pass_through_it():
    high = Elements(2e7, 0.0, 1.0, 0.0, 0.0, 0.0)
    (seed,) = compress(measured([(high, 0.0)], RADAR, count=1), SETTINGS)
    assert not seed["determined"]
    orbits = [
        high,
        Elements(1.4e7, 0.45, 0.3, 0.0, math.pi, 1.0),  # another plane through the point
        Elements(1.2e7, 0.45, 0.3, 0.0, math.pi, 1.0),  # too little energy
        Elements(2e7, 0.0, 1.0, 0.1, 0.0, 0.0),  # a plane that misses it
        Elements(2e7, 0.0, 1.0, 0.1, 0.0, 0.0),  # the same, after time enough to have precessed
    ]
    others = exact(np.array([each.to_state() for each in orbits]), [0, 0, 0, 0, 5 * DAY])
    assert _reachable(others, seed).tolist() == [0, 1, 4]


def test_the_index_gives_the_available_tracklets_of_the_same_plane():
    attributables, available = survey(), np.arange(21) != 3
    partners = PartnerIndex(attributables, available).partners(attributables[0], 0)
    assert {0, 1, 2, 4, 5, 6} <= set(partners) <= set(range(14)) - {3}
    assert np.flatnonzero(needed_by(attributables, np.array([0]))).tolist() == list(range(14))


def test_the_blocks_of_the_index_hide_no_partner():
    rng, seed = np.random.default_rng(0), survey()[0]
    spread = rng.normal(0, [2e4, 0, 0.03, 0.5, 0, 3], (3000, 6))
    times = rng.uniform(-3, 3, 3000) * DAY
    others = exact(osculating_states(mean_elements(LOW.to_state()) + spread), times)
    others["normal_sigma"], others["energy_sigma"] = rng.lognormal(-5, 1, 3000), 1e5
    others["position_sigma"] = 1e4
    packed = PartnerIndex(others, np.ones(3000, bool))._packed
    wanted = coplanar(packed, seed).tolist()
    assert len(wanted) > 10
    assert _coplanar(_table_of(packed), _bounds_of(packed), seed, 0).tolist() == wanted


def test_the_haversine_holds_over_many_turns():
    for angle in np.linspace(-20, 20, 101):
        assert _haversine(np.float32(angle)) == pytest.approx(math.sin(angle / 2) ** 2, abs=1e-5)
