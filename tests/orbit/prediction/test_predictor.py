"""Predicted clouds against scipy's integrator and against SGP4."""

import math

import numpy as np
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st
from scipy.integrate import solve_ivp

from orbit import Elements, MeanElements, full_forces
from orbit.estimation.uncertainty import Equinoctial, of_covariance
from orbit.prediction.cloud import unit_points
from orbit.prediction.motion import J2Motion, under_full_model
from orbit.prediction.predictor import Predictor
from orbit.prediction.sgp4_motion import Sgp4Motion, like_sgp4
from stations import EARTH_J2, EARTH_MU, EARTH_RADIUS, Epoch, InputError
from tests.support import rms_tolerance

EPOCH = Epoch.parse("2000-01-01T12:00:00Z")
"""The pole is then the z axis of the GCRS, as scipy's model has it."""
LOW = Elements(7.1e6, 0.01, 1.7, 0.4, 1.0, 2.0).to_state()


def flown(states, seconds):
    def rate(_, flat):
        position, velocity = np.split(flat.reshape(-1, 6), 2, axis=1)
        radius = np.linalg.norm(position, axis=1, keepdims=True)
        oblate = (
            1.5 * EARTH_J2 * (EARTH_RADIUS / radius) ** 2 * ([1, 1, 3] - 5 * (position[:, 2:] / radius) ** 2)
        )
        return np.hstack([velocity, -EARTH_MU * position / radius**3 * (1 + oblate)]).ravel()

    return (
        solve_ivp(rate, (0, seconds), states.ravel(), "DOP853", rtol=1e-9, atol=1e-3).y[:, -1].reshape(-1, 6)
    )


def predictor(motion, state=LOW, position=500.0, velocity=0.5):
    return Predictor.of_factor(motion, state, np.diag(np.repeat([position, velocity], 3)), ())


@pytest.mark.parametrize(
    ("state", "velocity"),
    [(LOW, 0.5), (LOW, 20.0), (Elements(2.4e7, 0.7, 3.1, 1.0, 2.0, 0.5).to_state(), 0.5)],
)
def test_the_covariance_is_that_of_scipys_cloud_even_where_it_bends(state, velocity):
    own, seconds = predictor(J2Motion(EPOCH, EPOCH), state, velocity=velocity), 30_000.0
    (later,) = own.orbits([EPOCH + seconds])
    first, *others = flown(
        np.vstack([state, own.uncertainty.samples(600, np.random.default_rng(1))]), seconds
    )
    assert math.dist(later.position, first[:3]) < 100
    assert later.sigma == pytest.approx(
        np.sqrt(np.mean((others - first) ** 2, axis=0)), rel=2 * rms_tolerance(600)
    )
    assert later.prmse_from_forces == 0


def test_at_its_own_epoch_an_orbit_is_as_it_was_given():
    (same,) = predictor(J2Motion(EPOCH, EPOCH)).orbits([EPOCH])
    assert same.state == pytest.approx(LOW, abs=1e-6)
    assert same.sigma == pytest.approx(np.repeat([500.0, 0.5], 3), rel=1e-4)


@pytest.mark.parametrize("seconds", [40_000.0, -40_000.0])
@pytest.mark.parametrize("motion", [J2Motion(EPOCH, EPOCH), Sgp4Motion(EPOCH, 0.01)], ids=["j2", "sgp4"])
def test_the_region_holds_its_share_of_its_own_samples_and_the_ellipsoid_does_not(motion, seconds):
    (later,) = predictor(motion, position=30.0, velocity=15.0).orbits([EPOCH + seconds])
    samples = later.samples(250, np.random.default_rng(2))
    assert later.uncertainty.nees(samples).mean() == pytest.approx(6, abs=4 * math.sqrt(12 / 250))
    assert later.contains(samples, 0.5).mean() == pytest.approx(0.5, abs=4 * math.sqrt(0.25 / 250))
    beside = later.state + np.append(later.position * 1e-3, np.zeros(3))  # within the chord of the bend
    assert (later.nees(beside) < 16.8, later.contains(beside)) == (True, False)


@pytest.mark.parametrize(
    ("revolutions", "eccentricity", "inclination"),
    [(14.3, 0.03, 1.7), (2.006, 0.7, 1.1), (1.0027, 2e-4, 3e-4)],
)
def test_an_object_that_follows_sgp4_stays_within_its_region(revolutions, eccentricity, inclination):
    truth = MeanElements(
        1, EPOCH + -1e5, revolutions * math.tau / 86_400, eccentricity, inclination, 1, 4.7, 3, 2e-4
    )
    first, last = (truth.series(EPOCH + each)[:2].ravel() for each in (0.0, 86_400.0))
    (later,) = predictor(like_sgp4(EPOCH, tuple(first), 5e-4), first, 1.0, 1e-3).orbits([EPOCH + 86_400.0])
    assert later.contains(last)
    assert later.prmse < (3e3 if inclination > 1 else 20e3)


def test_the_drag_of_sgp4_has_the_size_of_its_sigma():
    still, braked = (
        MeanElements(1, EPOCH, 15.2 * math.tau / 86_400, 0.002, 1.0, 1, 2, 3, each) for each in (0, 5e-4)
    )
    (later,) = predictor(Sgp4Motion(EPOCH), still.series(EPOCH)[:2].ravel(), 0.0, 0.0).orbits(
        [EPOCH + 86_400.0]
    )
    assert math.dist(later.position, still.positions(EPOCH, 86_400.0)[0]) < 1
    assert later.prmse == pytest.approx(
        math.dist(later.position, braked.positions(EPOCH, 86_400.0)[0]), rel=0.02
    )


def test_unknown_drag_rules_a_very_low_orbit_and_is_flagged():
    state = Elements(EARTH_RADIUS + 2.6e5, 0.001, 0.9, 0, 0, 0).to_state()
    motion = under_full_model(EPOCH, tuple(state), tuple(full_forces(4)))
    soon, late = predictor(motion, state, 1.0, 1e-3).orbits([EPOCH + 6000.0, EPOCH + 86_400.0])
    assert (soon.flags, [flag.kind for flag in late.flags]) == ((), ["decaying"])
    assert late.prmse_from_forces == pytest.approx(late.prmse, rel=0.01)


def test_a_cloud_of_unbound_points_is_not_small():
    (later,) = predictor(J2Motion(EPOCH, EPOCH), velocity=1e5).orbits([EPOCH + 100.0])
    assert (later.prmse > 7e6, later.flags[0].kind) == (True, "dispersed")


def test_an_orbit_that_escapes_or_comes_down_is_refused():
    with pytest.raises(InputError, match="not bound"):
        predictor(J2Motion(EPOCH, EPOCH), LOW * [1, 1, 1, 2, 2, 2])
    with pytest.raises(InputError, match=r"meets the atmosphere.*suborbital"):
        predictor(J2Motion(EPOCH, EPOCH), LOW * [1, 1, 1, 0.8, 0.8, 0.8]).orbits([EPOCH + 5000.0])


@settings(max_examples=40)
@given(st.floats(0, 0.8), st.floats(0, math.pi), *[st.floats(0, 6.28)] * 3)
def test_the_elements_are_regular_at_any_inclination(eccentricity, inclination, node, perigee, anomaly):
    state = Elements(7e6 / (1 - eccentricity), eccentricity, inclination, node, perigee, anomaly).to_state()
    elements = Equinoctial.around(state)
    assert elements.states(elements.coordinates(state)) == pytest.approx(state, abs=1e-3)


def test_an_uncertainty_takes_any_shape_of_states_and_refuses_nonsense():
    own = of_covariance(LOW, np.diag(np.repeat([100.0, 0.1], 3)))
    assert own.form == "equinoctial elements"
    assert own.nees(np.array([[LOW, LOW + 200 * np.eye(6)[0], 3 * LOW]])) == pytest.approx(
        np.array([[0, 4, np.inf]]), abs=0.01
    )
    with pytest.raises(InputError, match="between 0 and 1"):
        own.contains(LOW, 99)
    with pytest.raises(InputError, match=r"not \[3\]"):
        own.contains(LOW[:3])


def test_the_points_have_exact_moments():
    points = unit_points(128)
    assert points.T @ points / 128 == pytest.approx(np.eye(12), abs=1e-12)
    assert np.mean(np.abs(points[:, 0]) < 1) == pytest.approx(0.683, abs=0.01)


@pytest.mark.parametrize(
    ("revolutions", "inclination", "days"), [(16.0, 0.9, 1), (16.0, 0.9, 3), (1.0027, 4e-4, 6)]
)
def test_the_region_holds_in_dense_air_and_for_days_on_the_equator(revolutions, inclination, days):
    truth = MeanElements(1, EPOCH + -1e5, revolutions * math.tau / 86_400, 4e-4, inclination, 2, 1, 3, 3e-4)
    first, last = (truth.series(EPOCH + each)[:2].ravel() for each in (0.0, days * 86_400.0))
    (later,) = predictor(like_sgp4(EPOCH, tuple(first), 5e-4), first, 1.0, 1e-3).orbits(
        [EPOCH + days * 86_400.0]
    )
    assert (later.contains(last), later.flags, later.contains(np.zeros((0, 6))).shape) == (True, (), (0,))
