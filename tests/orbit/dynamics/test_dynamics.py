import math

import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st
from scipy.integrate import solve_ivp
from scipy.optimize import least_squares
from scipy.special import eval_legendre

from orbit import Elements, advance_mean_elements, mean_elements, osculating_states, propagate
from orbit.dynamics.propagator import InertialFrame, _zonal
from orbit.dynamics.taylor import acceleration
from stations import EARTH_J2, EARTH_MU, EARTH_RADIUS, Earth, Epoch, InputError
from stations.constants import EARTH_J3, EARTH_J4
from stations.luminaries import centuries, moon_at, sun_at
from tests.support import finals, gps_satellite

EPOCH = Epoch.parse("2020-01-01T00:00:00Z")
POLE = np.array([0.0, 0.0, 1.0])


def integrated(state, seconds, gravity):
    def slope(_, y):
        return [*y[3:], *gravity(y[:3])]

    return solve_ivp(slope, (0, seconds[-1]), state, "DOP853", seconds, rtol=1e-12, atol=1e-8).y.T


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
    truth = integrated(osculating_states(start), seconds, lambda r: acceleration(r, POLE))

    def misses(state):
        return (osculating_states(advance_mean_elements(mean_elements(state), seconds)[0]) - truth)[
            :, :3
        ].ravel()

    assert np.sqrt(np.mean(least_squares(misses, truth[0], x_scale="jac", diff_step=1e-8).fun ** 2)) < 25


def test_the_transition_matrix():
    elements = np.array([6_878_137.0, 0.001, math.radians(60), math.radians(60), 0, 0])
    later, matrix = advance_mean_elements(elements, 86_400)
    assert np.degrees(later - elements)[3:5] == pytest.approx([-3.82548, 0.95637], abs=1e-5)
    assert [1e3 * matrix[5, 0], matrix[3, 2], matrix[4, 2]] == pytest.approx(
        [-0.0208459, 0.115644, -0.289111], abs=1e-6
    )
    elements[1:3] = 0.2, 0.5
    steps = np.diag([1.0, *[1e-5] * 5])
    slopes = [
        (advance_mean_elements(elements + s, 1e4)[0] - advance_mean_elements(elements - s, 1e4)[0])
        / (2 * s.sum())
        for s in steps
    ]
    assert advance_mean_elements(elements, 1e4)[1] == pytest.approx(np.transpose(slopes), rel=1e-6, abs=1e-9)


def test_gravity_is_the_gradient_of_its_potential():
    def potential(r):
        radius = np.linalg.norm(r)
        terms = enumerate((EARTH_J2, EARTH_J3, EARTH_J4), 2)
        return (
            -EARTH_MU
            / radius
            * sum(j * (EARTH_RADIUS / radius) ** n * eval_legendre(n, r[2] / radius) for n, j in terms)
        )

    r = np.array([4e6, 3e6, 4.5e6])
    slope = [(potential(r + step) - potential(r - step)) / 20 for step in 10 * np.eye(3)]
    assert _zonal(tuple(r)) + EARTH_MU * r / np.linalg.norm(r) ** 3 == pytest.approx(slope, abs=1e-10)
    assert acceleration(r, POLE) - acceleration(r, POLE, 0) == pytest.approx(
        [0.009464, 0.007098, -0.006559], abs=1e-6
    )


@pytest.mark.parametrize("eccentricity", [0.0, 0.7])
def test_the_integrator_agrees_with_scipy(eccentricity):
    state = Elements(7e6 / (1 - eccentricity), eccentricity, 1.0, 1, 2, 3).to_state()
    turn = InertialFrame(EPOCH).states_to_gcrs
    wanted = integrated(state, np.array([-86_400.0]), lambda r: _zonal(tuple(r))) @ turn.T
    assert propagate(EPOCH, turn @ state, [50, -86_400, 0], zonal_only=True)[1] == pytest.approx(
        wanted[0], abs=0.05
    )


def test_drag_lowers_an_orbit_at_the_textbook_rate():
    axis = EARTH_RADIUS + 400e3
    state = osculating_states([axis + 9.8e3, 0, 0, 0, 0, 0])  # J2 holds an equatorial orbit that much lower
    loss = np.diff([mean_elements(propagate(EPOCH, state, 86_400, drag=b))[0, 0] for b in (0.01, 0.0)])[0]
    wind = 1 - 7.292e-5 * axis / math.sqrt(EARTH_MU / axis)
    assert loss == pytest.approx(3.73e-12 * 0.01 * math.sqrt(EARTH_MU * axis) * wind**2 * 86_400, rel=0.02)
    with pytest.raises(InputError, match="meets the atmosphere"):
        propagate(EPOCH, state, 30 * 86_400, drag=1.0)


def test_the_sun_and_the_moon_at_an_eclipse_and_an_equinox():
    time = centuries(Epoch.parse("2019-12-26T05:17:44Z"))
    sun, moon = np.array(sun_at(time)), np.array(moon_at(time))
    assert math.degrees(math.acos(sun @ moon / np.linalg.norm(sun) / np.linalg.norm(moon))) == pytest.approx(
        0.39, abs=0.15
    )
    assert [np.linalg.norm(sun), np.linalg.norm(moon)] == pytest.approx([1.4712e11, 3.842e8], rel=3e-3)
    equinox = Epoch.parse("2020-03-20T03:49:36Z")
    assert (sun_at(centuries(equinox)) @ InertialFrame(equinox).to_gcrs)[1:] / 1.49e11 == pytest.approx(
        [0, 0], abs=3e-4
    )


def test_a_real_orbit_needs_the_sun_and_the_moon():
    truth = gps_satellite(Earth.from_iers(finals(0.203, 0.350, range(59100, 59120))))
    start = Epoch.parse("2020-09-17T04:00:00Z")
    state = truth.series(start)[:2].ravel()
    wanted = truth.positions(start, 43_200.0)[0]
    full, zonal = (
        math.dist(propagate(start, state, 43_200, sunlight=0.02, zonal_only=each)[0, :3], wanted)
        for each in (False, True)
    )
    assert full < 100 < 500 < zonal
