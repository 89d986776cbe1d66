import math

import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st
from scipy.optimize import brentq, minimize_scalar
from skyfield.keplerlib import propagate

from orbit import Elements, solve_lambert
from orbit.iod.lambert import (
    _TRANSFER,
    _between_branches,
    _solve_for_x,
    _solve_problems,
    _time_of_flight,
    transfer,
)
from stations import EARTH_MU, InputError


def propagated(state, seconds):
    return np.ravel(propagate(state[:3], state[3:], 0.0, np.array([seconds]), EARTH_MU))


def test_the_tables_of_liu():
    start = [-2320090.4, 6339450.1, 3897490.8]
    found = solve_lambert(start, [6168644.5, -3579260.8, -3159956.7], 38392.0)
    orbits = [Elements.from_state(np.append(start, each)) for each in found.start_velocity]
    above = sorted(
        (each.semi_major_axis, n) for n, each in enumerate(orbits) if each.perigee_radius > 6378137
    )
    places = [n for _, n in above]
    assert len(found) == 22
    assert [axis for axis, _ in above] == pytest.approx([7799998, 8037574, 8736269, 9403703], abs=10)
    assert [orbits[n].eccentricity for n in places] == pytest.approx(
        [0.000999, 0.079086, 0.218140, 0.305025], abs=2e-6
    )
    assert (found.revolutions[places].tolist(), found.prograde[places].tolist()) == (
        [5, 5, 4, 4],
        [1, 0, 1, 0],
    )
    assert found.start_velocity[places[0]] == pytest.approx([-6720.182, -2451.006, -2.745], abs=0.01)


@given(st.floats(0, 2.0), st.floats(0.01, 3.1), st.floats(-1.5, 1.5), st.floats(-0.5, 5.5))
def test_the_orbit_that_was_propagated_is_among_the_solutions(eccentricity, inclination, anomaly, power):
    eccentricity += 0.003 * (abs(eccentricity - 1) < 1e-3)
    state = Elements(7e6 / (1 - eccentricity), eccentricity, inclination, 1.0, 2.0, anomaly).to_state()
    end = propagated(state, 10**power)
    found = solve_lambert(state[:3], end[:3], 10**power)
    misses = np.abs(np.hstack([found.start_velocity - state[3:], found.end_velocity - end[3:]])).max(axis=1)
    assert misses.min() < 1e-3


def test_every_solution_arrives():
    rng = np.random.default_rng(0)
    start, end = 1e7 * rng.standard_normal((2, 30, 3))
    seconds = rng.uniform(1e3, 1e5, 30)
    found = solve_lambert(start, end, seconds)
    assert np.all(np.bincount(found.problem) % 2 == 0)
    for n, velocity, prograde in zip(found.problem, found.start_velocity, found.prograde, strict=True):
        assert math.dist(propagated(np.append(start[n], velocity), seconds[n])[:3], end[n]) < 0.1
        assert (np.cross(start[n], velocity)[2] > 0) == prograde


def test_problems_with_no_answer():
    assert len(solve_lambert([7e6, 0, 0], [-8e6, 0, 0], 3000)) == 0
    assert len(solve_lambert([7e6, 0, 0], [0, 7e6, 0], 3000, revolutions=2)) == 0
    with pytest.raises(InputError, match="above zero"):
        solve_lambert([7e6, 0, 0], [0, 7e6, 0], 0)


def test_a_negative_count_of_revolutions_is_refused():
    with pytest.raises(InputError, match="0 or more, not -1"):
        solve_lambert([7e6, 0, 0], [0, 7e6, 0], 3000, revolutions=-1)


def lagrange_time(x, lam, revolutions):
    """Lagrange's equation in the angles α and β, with a in units of s/2. It holds on a hyperbola too."""
    axis = complex(1 / (1 - x * x))
    alpha, beta = 2 * np.arccos(complex(x)), 2 * np.arcsin(lam / np.sqrt(axis))
    alpha, beta = (1j * abs(alpha), 1j * np.sign(lam) * abs(beta)) if x > 1 else (alpha, beta)
    return abs(axis**1.5 * (alpha - np.sin(alpha) - beta + np.sin(beta) + math.tau * revolutions)) / 2


def least_time(lam, revolutions):
    return minimize_scalar(
        lagrange_time, bounds=(-0.9, 0.9), args=(lam, revolutions), options={"xatol": 1e-9}
    )


@pytest.mark.parametrize("lam", [-0.9, -0.2, 0.5, 0.95])
@pytest.mark.parametrize(
    ("x", "revolutions"), [(-0.7, 0), (0.3, 0), (0.95, 0), (1.06, 0), (2.5, 0), (0.6, 3)]
)
def test_the_time_of_flight_and_its_derivatives_equal_lagranges(x, lam, revolutions):
    offsets = np.linspace(-0.01, 0.01, 9)
    polynomial = np.polynomial.Polynomial.fit(
        offsets, [lagrange_time(x + dx, lam, revolutions) for dx in offsets], 7
    )
    time, *derivatives = _time_of_flight(x, lam, revolutions)
    assert time == pytest.approx(lagrange_time(x, lam, revolutions), rel=1e-11)
    assert derivatives == pytest.approx([polynomial.deriv(k)(0) for k in (1, 2, 3)], rel=1e-4, abs=1e-6)


@pytest.mark.parametrize("lam", [-0.99, -0.3, 0.6, 0.99])
def test_x_equals_brents_root_on_every_branch(lam):
    def root(time, revolutions, low, high):
        return brentq(lambda x: lagrange_time(x, lam, revolutions) - time, low, high, xtol=1e-14)

    for time in (0.01, 0.4, 1.5, 30.0):
        assert _solve_for_x(lam, time, 0, 0) == pytest.approx(root(time, 0, -0.9999, 1e4), abs=1e-9)
    least = least_time(lam, 2)
    for time in least.fun * np.array([1.0001, 1.1, 5]):
        wanted = [root(time, 2, -0.9999, least.x), root(time, 2, least.x, 0.9999)]
        assert [_solve_for_x(lam, time, 2, branch) for branch in (0, 1)] == pytest.approx(wanted, abs=1e-9)
    assert math.isnan(_solve_for_x(lam, 0.999 * least.fun, 2, 0))


@pytest.mark.parametrize("revolutions", [1, 20])
@pytest.mark.parametrize("lam", [-0.99, -0.3, 0.6, 0.99])
def test_the_branches_are_parted_just_above_the_least_time_and_not_just_below(lam, revolutions):
    least = least_time(lam, revolutions).fun
    above, below = least * (1 + 1e-8), least * (1 - 1e-8)
    assert lagrange_time(_between_branches(lam, above, revolutions), lam, revolutions) <= above
    assert math.isnan(_between_branches(lam, below, revolutions))


@pytest.mark.parametrize("periods", [0.2, 0.8, 3.3, 3.7])
def test_a_transfer_has_the_velocities_of_the_orbit_that_was_propagated(periods):
    start = Elements(9e6, 0.2, 2.0, 1.0, 2.0, 0.5).to_state()
    seconds = periods * math.tau * math.sqrt(9e6**3 / EARTH_MU)
    end = propagated(start, seconds)
    short_way = bool(np.cross(start[:3], end[:3]) @ np.cross(start[:3], start[3:]) > 0)
    both = [
        transfer(tuple(start[:3]), tuple(end[:3]), seconds, int(periods), short_way, branch)
        for branch in (0, 1)
    ]
    assert np.abs(np.array(both) - [start[3:], end[3:]]).max(axis=(1, 2)).min() < 1e-6


def test_the_batch_labels_each_solution_as_its_orbit_shows_it():
    starts, ends = np.array([[[7e6, 1e6, 0], [0, 8e6, 2e6]], [[-2e6, 7e6, 3e6], [6e6, -5e6, 1e6]]])
    seconds, out = np.array([2e3, 3e4]), np.zeros(12, _TRANSFER)
    problems, revolutions = np.array([0, 0, 1]), np.array([0, 1, 2])
    count = _solve_problems(starts, ends, seconds, problems, revolutions, np.array([True, False]), out)
    assert out[:count][["problem", "branch"]].tolist() == [(0, 0)] * 2 + [(1, 0), (1, 1)] * 2
    for solution in out[:count]:
        n = solution["problem"]
        state = np.append(starts[n], solution["start_velocity"])
        orbit = Elements.from_state(state)
        assert propagated(state, seconds[n]) == pytest.approx([*ends[n], *solution["end_velocity"]], abs=1e-3)
        assert solution["prograde"] == (orbit.inclination < math.pi / 2)
        assert solution["revolutions"] == seconds[n] // (
            math.tau * math.sqrt(orbit.semi_major_axis**3 / EARTH_MU)
        )
