import math

import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st
from scipy.optimize import brentq, least_squares
from scipy.spatial.transform import Rotation

from orbit import Elements, advance_mean_elements, mean_elements, osculating_states
from orbit.dynamics.mean_theory import (
    _convert_rows,
    _osculating_equinoctial,
    _solve_kepler,
    advance_equinoctial,
    equinoctial_axes,
    equinoctial_rates,
    equinoctial_to_state,
    mean_longitude,
    perigee_heights,
    secular_rates,
    semi_major_axis,
    state_to_equinoctial,
)
from stations import EARTH_J2, EARTH_MU, EARTH_RADIUS
from tests.orbit.integration import integrated

ORBITS = [
    (7e6, 0.001, 1.7, 1.0, 2.0, 3.0),
    (9e6, 0.2, 0.9, 4.0, 5.5, -1.0),
    (2.5e7, 0.7, 0.4, 2.5, 0.6, -0.4),
]
"""Classical elements."""


def equinoctial(axis, e, inclination, node, argument, anomaly):
    shape, plane = e * np.exp(1j * (node + argument)), math.tan(inclination / 2) * np.exp(1j * node)
    return (
        math.sqrt(EARTH_MU / axis**3),
        shape.real,
        shape.imag,
        plane.real,
        plane.imag,
        node + argument + anomaly,
    )


def true_anomaly(e, anomaly):
    eccentric = brentq(lambda x: x - e * math.sin(x) - anomaly, -math.pi, math.pi, xtol=1e-15)
    return 2 * math.atan(math.sqrt((1 + e) / (1 - e)) * math.tan(eccentric / 2))


def keplerian_state(axis, e, inclination, node, argument, anomaly):
    return Elements(axis, e, inclination, node, argument, true_anomaly(e, anomaly)).to_state()


def planetary_rates(axis, e, inclination):
    """Lagrange's planetary equations for Ω, ω and M, on J2's potential averaged by quadrature."""

    def potential(axis, e, inclination):
        anomaly = np.linspace(0, math.tau, 64, endpoint=False)
        radius = axis * (1 - e**2) / (1 + e * np.cos(anomaly))
        legendre = 1.5 * (np.sin(inclination) * np.sin(anomaly + 0.4)) ** 2 - 0.5
        time_per_angle = (radius / axis) ** 2 / np.sqrt(1 - e**2)
        return np.mean(-EARTH_MU * EARTH_J2 * EARTH_RADIUS**2 / radius**3 * legendre * time_per_angle)

    by_a, by_e, by_i = (1e20 * potential(*each).imag for each in [axis, e, inclination] + 1e-20j * np.eye(3))
    momentum, eta = math.sqrt(EARTH_MU * axis), math.sqrt(1 - e**2)
    node = by_i / (momentum * eta * math.sin(inclination))
    argument = eta * by_e / (momentum * e) - math.cos(inclination) * node
    return np.array([node, argument, -(2 * axis * by_a + eta**2 * by_e / e) / momentum])


@pytest.mark.parametrize("orbit", ORBITS)
def test_the_secular_rates_equal_lagranges_planetary_equations(orbit):
    axis, e, inclination = orbit[:3]
    motion, k, h, q, p, _ = equinoctial(*orbit)
    wanted = planetary_rates(axis, e, inclination)
    assert semi_major_axis(motion) == pytest.approx(axis, rel=1e-14)
    assert secular_rates(axis, e, math.cos(inclination)) == pytest.approx(wanted, rel=1e-9, abs=0)
    assert equinoctial_rates(axis, k, h, q, p) == pytest.approx(wanted, rel=1e-9, abs=0)
    later = orbit + 5e5 * np.append(np.zeros(3), wanted + np.array([0, 0, motion]))
    assert advance_equinoctial(equinoctial(*orbit), 5e5) == pytest.approx(equinoctial(*later), abs=1e-9)
    assert advance_mean_elements(orbit, 5e5)[0] == pytest.approx(later, abs=1e-9)


def test_the_equinoctial_axes_are_x_and_y_tilted_about_the_line_of_nodes():
    _, _, _, q, p, _ = equinoctial(7e6, 0.0, 2.0, 4.0, 0.0, 0.0)
    tilt = Rotation.from_rotvec(2.0 * np.array([math.cos(4.0), math.sin(4.0), 0]))
    assert np.array(equinoctial_axes(q, p)) == pytest.approx(tilt.apply(np.eye(3)[:2]), abs=1e-14)


@pytest.mark.parametrize("e", [0.0, 0.01, 0.6, 0.99])
def test_keplers_equation_is_solved_both_ways_as_brents_method_solves_it(e):
    k, h = e * math.cos(2.5), e * math.sin(2.5)
    for anomaly in (-3.0, -0.7, 1e-3, 0.1, 2.0):
        true = true_anomaly(e, anomaly)
        wanted = [true - anomaly, e * math.cos(true), e * math.sin(true)]
        assert _solve_kepler(2.5 + anomaly, k, h) == pytest.approx(wanted, abs=1e-11)
        assert mean_longitude(2.5 + true, k, h) == pytest.approx(2.5 + anomaly, abs=1e-11)


@pytest.mark.parametrize("orbit", ORBITS)
def test_without_j2_the_elements_are_keplerian(orbit):
    state, elements = keplerian_state(*orbit), equinoctial(*orbit)
    assert equinoctial_to_state(elements, 0.0) == pytest.approx(state, abs=1e-6)
    *others, longitude = _osculating_equinoctial(tuple(state))
    assert others == pytest.approx(elements[:-1], abs=1e-13)
    assert math.remainder(longitude - elements[-1], math.tau) == pytest.approx(0, abs=1e-12)
    assert perigee_heights(np.array(orbit)) == pytest.approx(
        np.linalg.norm(keplerian_state(*orbit[:5], 0)) - EARTH_RADIUS, abs=10
    )


def test_rows_are_converted_in_place_both_ways():
    rows = np.array([equinoctial(*orbit) for orbit in ORBITS])
    _convert_rows(rows, True, 0.0)
    assert rows == pytest.approx(np.array([keplerian_state(*orbit) for orbit in ORBITS]), abs=1e-6)
    _convert_rows(rows, False, 0.0)
    assert rows[:, :5] == pytest.approx(np.array([equinoctial(*orbit)[:5] for orbit in ORBITS]), abs=1e-13)


@pytest.mark.parametrize("orbit", ORBITS)
def test_mean_elements_keep_no_short_period_term_of_first_order(orbit):
    """Over one revolution under a weak J2, what is left beside the secular drift is of the order of J2²."""
    j2, seconds = EARTH_J2 / 100, np.linspace(0, math.tau, 200) / equinoctial(*orbit)[0]
    states = integrated(equinoctial_to_state(equinoctial(*orbit), j2), seconds, j2)

    def periodic_parts(assumed_j2):
        elements = np.array([state_to_equinoctial(tuple(state), assumed_j2) for state in states])
        elements[:, -1] = np.unwrap(elements[:, -1])
        line = np.column_stack([np.ones_like(seconds), seconds])
        return np.abs(elements - line @ np.linalg.lstsq(line, elements)[0]).max(axis=0)

    assert np.all(periodic_parts(j2) < 1e-3 * periodic_parts(0.0))


def test_an_unbound_orbit_has_no_mean_elements():
    assert np.isnan(mean_elements([7e6, 0, 0, 0, 9e3, 7e3])).all()
    assert np.isnan(osculating_states([7e6, 1.2, 1, 0, 0, 0])).all()


@given(st.floats(0, 0.8), st.floats(0, 2.8), st.floats(0, 6.28), st.floats(0, 6.28))
def test_mean_elements_invert(eccentricity, inclination, argument, anomaly):
    state = Elements(7e6 / (1 - eccentricity), eccentricity, inclination, 1.0, argument, anomaly).to_state()
    assert osculating_states(mean_elements(state)) == pytest.approx(state, abs=0.05)
    assert mean_elements(state, 0.0)[:3] == pytest.approx(
        [7e6 / (1 - eccentricity), eccentricity, inclination], rel=1e-12, abs=1e-7
    )


@pytest.mark.parametrize(("eccentricity", "inclination"), [(0.001, 1.7), (0.0, 0.0), (0.1, 0.9), (0.7, 0.4)])
def test_the_mean_theory_follows_an_integration_of_j2(eccentricity, inclination):
    start = np.array([7e6 / (1 - eccentricity), eccentricity, inclination, 1, 2, 3])
    seconds = np.linspace(0, 43_200, 90)
    truth = integrated(osculating_states(start), seconds)

    def residuals(state):
        return (osculating_states(advance_mean_elements(mean_elements(state), seconds)[0]) - truth)[
            :, :3
        ].ravel()

    assert np.sqrt(np.mean(least_squares(residuals, truth[0], x_scale="jac", diff_step=1e-8).fun ** 2)) < 25


def test_the_transition_matrix():
    elements = np.array([6_878_137.0, 0.001, math.radians(60), math.radians(60), 0, 0])
    later, matrix = advance_mean_elements(elements, 86_400)
    assert np.degrees(later - elements)[3:5] == pytest.approx([-3.82548, 0.95637], abs=1e-5)
    assert [1e3 * matrix[5, 0], matrix[3, 2], matrix[4, 2]] == pytest.approx(
        [-0.0208459, 0.115644, -0.289111], abs=1e-6
    )
    elements[1:3] = 0.2, 0.5
    steps = np.diag([1.0, *[1e-5] * 5])
    partials = [
        (advance_mean_elements(elements + s, 1e4)[0] - advance_mean_elements(elements - s, 1e4)[0])
        / (2 * s.sum())
        for s in steps
    ]
    assert advance_mean_elements(elements, 1e4)[1] == pytest.approx(
        np.transpose(partials), rel=1e-6, abs=1e-9
    )
