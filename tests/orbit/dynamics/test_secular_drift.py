import math

import numpy as np
import pytest
from scipy.integrate import quad

from orbit import Elements, ZonalGravity, advance_mean_elements, mean_elements, osculating_states
from orbit.dynamics import secular_drift as drift
from orbit.dynamics.atmosphere import density
from orbit.dynamics.propagator import Propagator
from stations import EARTH_MU, EARTH_RADIUS
from tests.orbit.association.scene import FRAME, LOW, differences, true_states

DAY = 86_400.0
CLASSICAL = mean_elements(LOW.to_state())


def equinoctial(classical):
    axis, e, inclination, node, argument, anomaly = classical
    shape, plane = e * np.exp(1j * (node + argument)), math.tan(inclination / 2) * np.exp(1j * node)
    longitude = node + argument + anomaly
    return np.array(
        [math.sqrt(EARTH_MU / axis**3), shape.real, shape.imag, plane.real, plane.imag, longitude]
    )


PARAMETERS = np.append(equinoctial(CLASSICAL), np.zeros(6))


def test_the_size_and_the_shape_are_the_classical_ones():
    assert drift.size_and_shape(PARAMETERS) == pytest.approx(CLASSICAL[:2])


def test_a_sun_synchronous_orbit_turns_once_a_year():
    rate = -drift.precession_scale(EARTH_RADIUS + 800e3, 0.0) * math.cos(math.radians(98.6))
    assert rate * 365.2422 * DAY == pytest.approx(math.tau, rel=2e-3)


def test_without_drifts_the_elements_follow_an_integrated_orbit_better_than_j2_alone():
    wanted = equinoctial(mean_elements(true_states(LOW, [5 * DAY])[0]))
    without_j3 = equinoctial(advance_mean_elements(CLASSICAL, 5 * DAY)[0])
    elements = np.array(drift.elements_after(PARAMETERS, 5 * DAY))
    assert math.dist(elements[1:3], wanted[1:3]) < 0.1 * math.dist(without_j3[1:3], wanted[1:3])
    assert elements[[0, 3, 4, 5]] == pytest.approx(without_j3[[0, 3, 4, 5]], rel=1e-9)


def test_each_drift_is_a_derivative_of_its_element():
    drifts = np.array([1e-13, 1e-17, 1e-9, -2e-9, 3e-9, -4e-9])
    parameters, seconds = np.append(PARAMETERS[:6], drifts), 6000.0
    change = np.subtract(drift.elements_after(parameters, seconds), drift.elements_after(PARAMETERS, seconds))
    motion = np.polynomial.Polynomial([0, drifts[0], drifts[1] / 2])
    assert change[0] == pytest.approx(motion(seconds), rel=1e-6)
    assert change[1:5] == pytest.approx(drifts[2:] * seconds, rel=0.03)
    level = np.append(PARAMETERS[:6], [*drifts[:2], 0, 0, 0, 0])
    lead = drift.elements_after(level, seconds)[5] - drift.elements_after(PARAMETERS, seconds)[5]
    assert lead == pytest.approx(motion.integ()(seconds), rel=5e-3)
    before, now, after = (
        drift.elements_after(level, seconds + each)[0] ** (-2 / 3) for each in (-99, 0, 99.0)
    )
    assert drift.decay_after(level, seconds) == pytest.approx((before - after) / 198 / now, rel=1e-4, abs=0)


def test_a_phase_shift_moves_the_state_along_the_orbit():
    wanted = osculating_states(CLASSICAL + np.array([0, 0, 0, 0, 0, 0.3]))
    assert drift.state_after(PARAMETERS, 0.0, 0.3) == pytest.approx(wanted, abs=1e-3)
    assert math.dist(drift.state_after(PARAMETERS, 9e3, 0.0)[:3], true_states(LOW, [9e3])[0, :3]) < 500


@pytest.mark.parametrize("motion_sigma", [1e-9, 1e-7])
def test_the_variances_are_those_of_the_full_transition_matrix_but_for_j2(motion_sigma):
    sigmas = np.array([motion_sigma, *[3e-5] * 4, 1e-4, 3e-14, 1e-18, *[3e-10] * 4])
    factor = sigmas[:, None] * np.random.default_rng(0).standard_normal((12, 12))
    carried = differences(lambda each: np.array(drift.elements_after(each, DAY)), PARAMETERS, sigmas) @ factor
    variances = np.sum(carried**2, axis=1)
    shape = variances[1:5].sum() + variances[0] / PARAMETERS[0] ** 2
    assert drift.variances_after(PARAMETERS, factor, DAY) == pytest.approx((variances[5], shape), rel=0.1)


@pytest.mark.parametrize(("eccentricity", "tolerance"), [(0.0, 1e-9), (0.05, 0.2), (0.6, 0.2)])
def test_the_decay_is_the_work_of_drag_averaged_over_a_revolution(eccentricity, tolerance):
    axis = (EARTH_RADIUS + 400e3) / (1 - eccentricity)

    def decay(eccentric_anomaly):
        radius = axis * (1 - eccentricity * math.cos(eccentric_anomaly))
        speed = math.sqrt(EARTH_MU * (2 / radius - 1 / axis))
        return density(radius - EARTH_RADIUS) * speed**3 * axis / EARTH_MU * radius / axis

    wanted = quad(lambda each: 1e9 * decay(each), 0, math.pi, points=[0.05, 0.2], epsrel=1e-3)[0] / math.pi
    assert 1e9 * drift.drag_decay(axis, eccentricity) == pytest.approx(wanted, rel=tolerance)


def test_the_state_rates_are_those_of_two_body_motion():
    state = Elements(2e7, 0.5, 1.0, 2.0, 3.0, 1.0).to_state()
    before, after = Propagator(FRAME, [ZonalGravity(0, 0, 0)]).states(state[None], 0.0, np.array([-0.5, 0.5]))
    assert drift.state_rates(state) == pytest.approx((after - before)[0], rel=1e-6)


def test_the_partials_of_the_elements_and_of_the_state_chain_to_those_of_the_whole():
    parameters, seconds = np.append(equinoctial(CLASSICAL), np.zeros(6)), 2 * DAY
    elements, by_parameters = drift.elements_after(parameters, seconds), np.zeros((6, 12))
    drift.element_partials(parameters, seconds, by_parameters)
    nominal = np.array(drift.stepped_state(elements, 6)[0])
    stepped = (drift.stepped_state(elements, each) for each in range(6))
    chained = np.transpose([(state - nominal) / step for state, step in stepped]) @ by_parameters
    for k, step in enumerate(1e-5 / (seconds + 1e3) ** drift.TIME_POWERS):
        after, before = (
            drift.state_after(parameters + each * np.eye(12)[k], seconds, 0.0) for each in (step, -step)
        )
        wanted = np.subtract(after, before) / (2 * step)
        assert chained[:3, k] == pytest.approx(wanted[:3], abs=1e-5 * np.abs(wanted[:3]).max())
