import math
from dataclasses import astuple

import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st
from sgp4.ext import rv2coe

from orbit import Elements
from orbit.dynamics.elements import rtn_rotation
from stations import EARTH_MU, InputError


@given(
    st.floats(7e6, 5e7),
    st.sampled_from([0.0, 1e-6, 0.3, 0.9]),
    st.sampled_from([0.0, 0.5, 2.0, math.pi]),
    st.tuples(*[st.floats(0, 6.28)] * 3),
)
def test_elements_give_their_state_back(axis, eccentricity, inclination, angles):
    state = Elements(axis, eccentricity, inclination, *angles).to_state()
    assert Elements.from_state(state).to_state() == pytest.approx(state, abs=1e-2)


def test_bound_and_unbound_elements_equal_those_of_the_sgp4_package():
    states = np.random.default_rng(0).standard_normal((40, 6)) * np.repeat([7e6, 5e3], 3)
    orbits = [Elements.from_state(state) for state in states]
    assert {orbit.eccentricity > 1 for orbit in orbits} == {False, True}
    for state, orbit in zip(states, orbits, strict=True):
        semi_latus, *wanted = rv2coe(state[:3].tolist(), state[3:].tolist(), EARTH_MU)[:7]
        assert astuple(orbit) == pytest.approx(wanted, rel=1e-9)
        assert orbit.perigee_radius == pytest.approx(semi_latus / (1 + orbit.eccentricity), rel=1e-9)
        assert orbit.to_state() == pytest.approx(state, rel=1e-9)


@pytest.mark.parametrize(
    ("axis", "eccentricity", "anomaly"), [(7e6, 1.5, 0.0), (-7e6, 0.5, 0.0), (-7e6, 2.0, 2.2)]
)
def test_elements_of_no_orbit_are_refused(axis, eccentricity, anomaly):
    with pytest.raises(InputError, match="no orbit has"):
        Elements(axis, eccentricity, 1.0, 0.0, 0.0, anomaly).to_state()


def test_the_radial_along_track_and_cross_track_axes_of_a_climbing_polar_orbit():
    (rotation,) = rtn_rotation(np.array([[0, 7e6, 0, 0, 500.0, 7e3]]))
    assert rotation @ [1, 2, 3, 4, 5, 6] == pytest.approx([2, 3, 1, 5, 6, 4])
