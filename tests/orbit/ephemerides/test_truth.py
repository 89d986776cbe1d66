import math
import pickle

import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st
from numpy.polynomial import polynomial
from sgp4.io import fix_checksum

from orbit import Arc, DecayedError, Elements, NumericalOrbit, Tle, observe
from sim import next_good_pass
from sim.surveys.passes import elevations
from stations import EARTH_J2, EARTH_MU, EARTH_RADIUS, Epoch, Geometry, InputError, Site
from stations.arrays import factorials
from tests.support import sgp4_cases, values_of

EPOCH = Epoch.parse("2020-01-01T00:00:00Z")
LINES = sgp4_cases()[0]["tle"]


def arc_of(case):
    epoch = Epoch.parse(case["epoch_utc"])
    sites = (Site.from_degrees(*case[key]) for key in ("transmitter_site", "receiver_site"))
    return Arc(Tle(*case["tle"]).series(epoch), Geometry.at(epoch, *sites))


@pytest.mark.parametrize("case", sgp4_cases())
def test_truth_matches_the_reference(case):
    arc = arc_of(case)
    tolerance = [1e-3, 1e-5, 1e-5, 1e-5, math.radians(1e-6), math.radians(1e-6)]
    assert np.all(np.abs(arc.observe().values - values_of(case)) < tolerance)
    assert arc.state[:3] == pytest.approx(case["position_m"], abs=0.1)
    assert arc.state[3:] == pytest.approx(case["velocity_m_s"], abs=1e-3)


@pytest.mark.parametrize("case", sgp4_cases()[::5])
def test_the_series_kernel_equals_light_time_solved_point_by_point(case):
    arc, seconds = arc_of(case), np.linspace(-10, 10, 9)
    seen = arc.observe(14)
    assert polynomial.polyval(seconds, seen.range_derivatives / factorials(15)) == pytest.approx(
        arc.range(seconds), abs=1e-6, rel=0
    )
    sight = polynomial.polyval(seconds, seen.sight / factorials(6)[:, None]).T
    assert sight / np.linalg.norm(sight, axis=1)[:, None] == pytest.approx(arc.direction(seconds), abs=1e-9)


@pytest.mark.parametrize("j2", [0.0, EARTH_J2])
def test_the_gravity_kernel_equals_the_integrator(j2):
    orbit = NumericalOrbit(EPOCH, Elements(7.0e6, 0.04, 1.0, 2.0, 3.0, 0.2).to_state(), j2)
    seconds = np.array([-60.0, 7.0, 60.0])
    assert (
        pytest.approx(orbit.positions(EPOCH, seconds), abs=2e-5, rel=0)
        == polynomial.polyval(seconds, orbit.series(EPOCH)).T
    )


def test_two_body_motion_closes_and_j2_turns_the_node():
    elements = Elements(7.2e6, 0.001, 1.0, 2.0, 3.0, 0.2)
    motion = math.sqrt(EARTH_MU / 7.2e6**3)
    period, state = math.tau / motion, elements.to_state()
    assert NumericalOrbit(EPOCH, state, 0.0).states(EPOCH, period)[0] == pytest.approx(state, abs=1e-3)
    later = Elements.from_state(NumericalOrbit(EPOCH, state).states(EPOCH, 10 * period)[0])
    drift = -1.5 * motion * EARTH_J2 * (EARTH_RADIUS / 7.2e6) ** 2 * math.cos(1.0) * 10 * period
    assert later.ascending_node - 2.0 == pytest.approx(drift, rel=0.01)


@given(
    st.floats(7e6, 5e7),
    st.sampled_from([0.0, 1e-6, 0.3, 0.9]),
    st.sampled_from([0.0, 0.5, 2.0, math.pi]),
    st.tuples(*[st.floats(0, 6.28)] * 3),
)
def test_elements_give_their_state_back(axis, eccentricity, inclination, angles):
    state = Elements(axis, eccentricity, inclination, *angles).to_state()
    assert Elements.from_state(state).to_state() == pytest.approx(state, abs=1e-2)


def test_light_time_moves_the_range_by_tens_of_metres():
    arc = arc_of(sgp4_cases()[0])
    exact, instant = (observe(arc.state, arc.geometry, light_time=on).values[0] for on in (True, False))
    assert exact == pytest.approx(arc.observe().values[0], abs=1e-5)
    assert 5 < abs(exact - instant) < 60


def test_a_bad_checksum_is_named():
    with pytest.raises(InputError, match="line 2 has a bad checksum"):
        Tle(LINES[0], LINES[1][:-1] + "1")


@given(st.integers(0, 1), st.integers(0, 67), st.sampled_from(list("09 .-+Ae\t")))
def test_a_damaged_element_set_is_refused_or_flies(line, column, character):
    lines = list(LINES)
    lines[line] = fix_checksum(lines[line][:column] + character + lines[line][column + 1 :])
    try:
        tle = Tle(*lines)
        positions = tle.positions(tle.epoch, [0.0, 3600.0])
    except InputError:
        return
    assert np.all(np.linalg.norm(positions, axis=1) > 6.4e6)


def test_an_element_set_can_be_sent_to_a_worker():
    assert pickle.loads(pickle.dumps(Tle(*LINES))).object_id == 28057


@pytest.mark.parametrize("days", [30, 400, 9000])
def test_a_decayed_object_is_never_flown(days):
    falling = Tle(
        fix_checksum(LINES[0].replace("35940-4", "35940-2")),
        fix_checksum(LINES[1].replace("14.35478080", "16.15478080")),
    )
    with pytest.raises(DecayedError, match="has decayed"):
        falling.series(falling.epoch + days * 86_400)


def test_the_next_good_pass_is_at_its_top():
    tle = Tle(*LINES)
    sites = [Site.from_degrees(-33, 18), Site.from_degrees(-30, 21)]
    top = next_good_pass(tle, sites, tle.epoch)
    before, at, after = elevations(tle, sites, top, [-2, 0, 2]).min(axis=0)
    assert max(before, after, math.radians(30)) < at
    assert elevations(tle, sites, tle.epoch, np.arange(0, top - tle.epoch - 600, 5)).min(axis=0).max() < 0.53


def test_a_target_that_never_rises_is_reported():
    equatorial = Tle(LINES[0], fix_checksum(LINES[1].replace(" 98.4283", "  1.0000")))
    with pytest.raises(InputError, match="no pass above 10°"):
        next_good_pass(equatorial, [Site.from_degrees(70, 0)], equatorial.epoch)
