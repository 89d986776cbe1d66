import math

import numpy as np
import pytest

from orbit import Elements
from orbit.association.compression import compress
from orbit.association.gating import (
    _is_earth_orbit,
    _kalman_update,
    _offer,
    _reach,
    empty_shortlist,
    gate_prediction,
    gate_transfers,
    overlaps,
    plane_bounds,
)
from orbit.association.mean_fit import MEAN_FIT, own_fit, state_at
from orbit.association.shortlisting import _by_prediction, _by_transfers, _is_open, extensions
from orbit.dynamics.secular_drift import MOTION, state_after
from stations import EARTH_RADIUS
from stations.arrays import unit_vectors
from tests.orbit.association.scene import LOW, POLAR, RADAR, SETTINGS, fit_of, measured, passes_of, survey

DOPPLER = RADAR | {"rate": 0.1, "accel": 0.01}


@pytest.fixture(scope="module")
def attributables():
    return survey()


def test_a_shortlist_keeps_the_highest_gains():
    gains, shortlist = np.random.default_rng(0).standard_normal(30), empty_shortlist(4)
    for index, gain in enumerate(gains):
        row = _offer(shortlist, gain, index)
        assert (row >= 0) == (np.sum(gains[:index] > gain) < 4)
        assert row < 0 or shortlist.tracklets[row] == index
    assert sorted(shortlist.tracklets) == sorted(np.argsort(gains)[-4:])
    assert _offer(shortlist, math.nan, 0) == -1


@pytest.mark.parametrize(
    ("later", "wanted"), [(0.0, True), (59.0, True), (-59.0, True), (61.0, False), (-61.0, False)]
)
def test_one_sensor_cannot_see_an_object_twice_at_once(attributables, later, wanted):
    (again,) = attributables[:1].copy()
    for field in ("time", "start", "stop"):
        again[field] += later
    again["stations"][:, 0] += later * again["stations"][:, 1]
    assert overlaps(attributables, np.array([1, 0]), again) == wanted


def test_two_sensors_can(attributables):
    assert attributables[14]["time"] == attributables[0]["time"]
    assert not overlaps(attributables, np.array([0]), attributables[14])


def test_the_update_is_kalmans():
    rng, (fit, updated) = np.random.default_rng(0), np.zeros(2, MEAN_FIT)
    fit["epoch"], fit["regime"] = 7.0, 1
    fit["parameters"], fit["factor"] = rng.standard_normal(12), rng.standard_normal((12, 12))
    design, innovation = rng.standard_normal((6, 12)), rng.standard_normal(6)
    covariance = fit["factor"] @ fit["factor"].T
    of_innovation = design @ covariance @ design.T + np.eye(6)
    lower = np.linalg.cholesky(of_innovation)
    _kalman_update(fit, design @ fit["factor"], lower.T.copy(), np.linalg.solve(lower, innovation), updated)
    wanted = fit["parameters"] + covariance @ design.T @ np.linalg.solve(of_innovation, innovation)
    assert updated["parameters"] == pytest.approx(wanted)
    assert (updated["epoch"], updated["regime"]) == (7.0, 1)


@pytest.mark.parametrize("index", [4, 6])
def test_the_linear_gate_foresees_the_score_and_the_orbit_of_the_full_fit(attributables, index):
    before, after = fit_of(attributables, [0, 1, 2, 3]), fit_of(attributables, [0, 1, 2, 3, index])
    shortlist = empty_shortlist(2)
    gate_prediction(attributables[index], before, 5.0, index, shortlist)
    assert shortlist.tracklets.tolist() == [index, -1]
    assert shortlist.gains[0] + 5 == pytest.approx(after["score"] - before["score"], abs=0.5)
    errors = np.linalg.solve(after["factor"], shortlist.fits[0]["parameters"] - after["parameters"])
    assert np.linalg.norm(errors) < 0.5


def test_the_linear_gate_passes_no_tracklet_of_another_object(attributables):
    fit, shortlist = fit_of(attributables, [0, 1, 2]), empty_shortlist(21)
    for index in range(3, 21):
        gate_prediction(attributables[index], fit, 0.0, index, shortlist)
    assert sorted(set(shortlist.tracklets) - {-1}) == [3, 4, 5, 6]


def test_a_vague_orbit_is_tried_with_several_counts_of_revolutions():
    gap = 6e5
    vague = compress(measured(passes_of(LOW, times=(0.0, gap)), duration=6.0), SETTINGS)
    shortlist = empty_shortlist(24)
    gate_prediction(vague[1], own_fit(vague, 0), 0.0, 1, shortlist)
    motions = np.sort(shortlist.fits["parameters"][shortlist.tracklets == 1, MOTION])
    revolutions = (motions - fit_of(vague, [0, 1])["parameters"][MOTION]) * gap / math.tau
    assert len(revolutions) > 2
    assert np.diff(revolutions) == pytest.approx(1, abs=0.05)
    assert np.abs(revolutions).min() < 0.1


def test_an_earth_orbit_is_bound_with_its_perigee_above_the_surface():
    for velocity in 5e3 * np.random.default_rng(0).standard_normal((300, 3)):
        elements = Elements.from_state(np.append([8e6, 1e6, 0], velocity))
        wanted = elements.eccentricity < 1 and elements.perigee_radius > EARTH_RADIUS
        assert _is_earth_orbit((8e6, 1e6, 0.0), tuple(velocity)) == wanted


@pytest.mark.parametrize("gap", [1500.0, 4500.0, 7500.0, -13_000.0])
def test_the_best_transfer_between_two_single_points_is_the_true_orbit(gap):
    """The short way and the long way round, and with whole revolutions."""
    seed, other = compress(measured(passes_of(LOW, times=(0.0, gap)), DOPPLER, count=1), SETTINGS)
    shortlist, dearer = empty_shortlist(8), empty_shortlist(8)
    assert gate_transfers(seed, other, 0.0, 1, shortlist)
    state, _ = state_at(shortlist.fits[shortlist.gains.argmax()], 0.0)
    assert math.dist(state[3:], LOW.to_state()[3:]) < 0.03 * np.linalg.norm(state[3:])  # J2 is left out
    gate_transfers(other, seed, 3.0, 0, dearer)
    assert dearer.gains.max() == pytest.approx(shortlist.gains.max() - 3)


@pytest.mark.parametrize("other", [(POLAR, 6500.0), (LOW, 130_000.0)])
def test_no_transfer_is_sought_to_another_plane_or_after_much_precession(other):
    assert not gate_transfers(*compress(measured([(LOW, 0.0), other]), SETTINGS), 0.0, 1, empty_shortlist(8))


def test_the_extensions_are_the_fits_with_each_other_tracklet_of_the_object(attributables):
    members, prices = np.array([0, 1, 2]), np.zeros(21)
    fit, prices[4] = fit_of(attributables, members), math.inf
    added, fits = zip(*extensions(attributables, np.arange(21), members, fit, prices, 8), strict=True)
    assert sorted(added) == [3, 5, 6]
    assert [each["score"] for each in fits] == pytest.approx(
        [fit_of(attributables, [*members, each])["score"] for each in added], abs=0.1
    )
    prices[[3, 6]] = 100
    assert [index for index, _ in extensions(attributables, np.arange(21), members, fit, prices, 1)] == [5]


def test_a_single_point_is_extended_by_a_transfer():
    points = compress(measured(passes_of(LOW, times=(0.0, 1500.0)), RADAR | {"rate": 0.1}, count=1), SETTINGS)
    assert not points["determined"].any()
    found = extensions(points, np.arange(2), (0,), np.zeros(1, MEAN_FIT)[0], np.zeros(2), 8)
    added, fits = map(np.array, zip(*found, strict=True))
    assert set(added) == {1}
    assert math.dist(state_at(fits[fits["score"].argmax()], 0.0)[0][3:], LOW.to_state()[3:]) < 5


@pytest.mark.parametrize("members", [[0], [0, 1], [0, 1, 2, 3]])
def test_the_bounds_on_the_plane_hold_orbits_drawn_from_a_fit(attributables, members):
    fit, seconds = fit_of(attributables, members), np.linspace(-5, 5, 11) * 86_400
    x, y, rate, *bound = plane_bounds(fit)
    assert _reach(fit, MOTION) == pytest.approx(math.sqrt(45) * np.linalg.norm(fit["factor"][MOTION]))
    draws = fit["parameters"] + np.random.default_rng(0).standard_normal((50, 12)) @ fit["factor"].T
    for time in seconds:
        turned = (x + 1j * y) * np.exp(1j * rate * time)
        states = np.array([state_after(each, time, 0.0) for each in draws])
        normals = unit_vectors(np.cross(states[:, :3], states[:, 3:]))
        tilts = np.abs(normals[:, 0] + 1j * normals[:, 1] - turned)
        assert tilts.max() < np.polyval(bound[::-1], abs(time)) < max(200 * tilts.max(), 0.01)


def test_the_quick_tests_lose_no_partner_that_the_gate_would_take(attributables):
    members, prices = np.array([0, 1]), np.where(np.arange(21) == 4, math.inf, 0.0)
    fit, quick, plain = fit_of(attributables, members), empty_shortlist(21), empty_shortlist(21)
    assert not _by_prediction(attributables, np.arange(21), members, fit, prices, *quick)
    is_open = [_is_open(attributables, members, prices, index) for index in range(21)]
    assert is_open[:7] == [False, False, True, True, False, True, True]
    for index in np.flatnonzero(is_open):
        gate_prediction(attributables[index], fit, 0.0, index, plain)
    assert quick.tracklets.tolist() == plain.tracklets.tolist()
    assert set(quick.tracklets) == {-1, 2, 3, 5, 6}


def test_transfers_are_sought_only_between_tracklets_with_ranges():
    points = compress(measured(passes_of(LOW, times=(0.0, 1500.0)), RADAR | {"rate": 0.1}, count=1), SETTINGS)
    for ranged, wanted in ((True, {-1, 1}), (False, {-1})):
        points["ranged"][1], shortlist = ranged, empty_shortlist(8)
        _by_transfers(points, np.arange(2), np.array([0]), np.zeros(2), *shortlist)
        assert set(shortlist.tracklets) == wanted
