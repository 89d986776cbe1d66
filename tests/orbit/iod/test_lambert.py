import math

import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st
from skyfield.keplerlib import propagate

from orbit import Elements, solve_lambert
from stations import EARTH_MU, InputError


def flown(state, seconds):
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
def test_the_orbit_that_was_flown_is_among_the_solutions(eccentricity, inclination, anomaly, power):
    eccentricity += 0.003 * (abs(eccentricity - 1) < 1e-3)
    state = Elements(7e6 / (1 - eccentricity), eccentricity, inclination, 1.0, 2.0, anomaly).to_state()
    end = flown(state, 10**power)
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
        assert math.dist(flown(np.append(start[n], velocity), seconds[n])[:3], end[n]) < 0.1
        assert (np.cross(start[n], velocity)[2] > 0) == prograde


def test_problems_with_no_answer():
    assert len(solve_lambert([7e6, 0, 0], [-8e6, 0, 0], 3000)) == 0
    assert len(solve_lambert([7e6, 0, 0], [0, 7e6, 0], 3000, revolutions=2)) == 0
    with pytest.raises(InputError, match="above zero"):
        solve_lambert([7e6, 0, 0], [0, 7e6, 0], 0)
