import math
import pickle

import numpy as np
import pytest
from numpy.polynomial import legendre
from scipy.integrate import solve_ivp
from scipy.linalg import expm

from orbit import (
    Elements,
    ForceModel,
    Parameter,
    ZonalGravity,
    propagate,
    standard_forces,
)
from orbit.dynamics.frame import InertialFrame
from orbit.dynamics.pass_dynamics import PassDynamics
from orbit.dynamics.propagator import Propagator
from orbit.dynamics.taylor import acceleration, advance
from stations import EARTH_J2, EARTH_MU, EARTH_RADIUS, Epoch, InputError
from stations.constants import EARTH_J3, EARTH_J4

EPOCH = Epoch.parse("2020-01-01T00:00:00Z")


def integrated(state, seconds, gravity):
    def slope(_, y):
        return [*y[3:], *gravity(y[:3])]

    return solve_ivp(slope, (0, seconds[-1]), state, "DOP853", seconds, rtol=1e-12, atol=1e-8).y.T


def zonal_gravity(r):
    """The gradient of the potential, by a complex step."""
    stepped = r + 1e-20j * np.eye(3)
    radius = np.sqrt(np.sum(stepped**2, axis=1))
    zonal = [1, 0, -EARTH_J2, -EARTH_J3, -EARTH_J4] * (EARTH_RADIUS / radius[:, None]) ** np.arange(5)
    return (
        EARTH_MU / radius * np.sum(zonal * legendre.legvander(stepped[:, 2] / radius, 4), axis=1)
    ).imag / 1e-20


@pytest.mark.parametrize("eccentricity", [0.0, 0.7])
def test_the_integrator_agrees_with_scipy(eccentricity):
    state = Elements(7e6 / (1 - eccentricity), eccentricity, 1.0, 1, 2, 3).to_state()
    turn = InertialFrame(EPOCH).states_to_gcrs
    wanted = integrated(state, np.array([-86_400.0]), zonal_gravity) @ turn.T
    assert propagate(EPOCH, turn @ state, [50, -86_400, 0], zonal_only=True)[1] == pytest.approx(
        wanted[0], abs=0.05
    )


STATE = Elements(7e6, 0.01, 1.0, 1, 2, 3).to_state()


class Spring(ForceModel):
    """A linear force, whose transition matrix is a matrix exponential."""

    parameters = (Parameter("push_m_s2", 0.2, sigma=1.0), Parameter("stiffness_s2", 1e-6))

    def acceleration(self, epoch, seconds, states, values):
        return values[:, :1] * [0, 0, 1] - values[:, 1:] * states[:, :3]


def test_the_transition_matrix_of_a_force_in_python():
    frame, spring = InertialFrame(EPOCH), Spring()
    propagator = Propagator(frame, [spring], floor=-math.inf)
    motion, partials = propagator.transition(propagator.vectors(STATE), 100.0, np.array([-700.0]), [spring])
    system = np.zeros((7, 7))
    system[:3, 3:6], system[3:6, :3], system[3:6, 6] = np.eye(3), -1e-6 * np.eye(3), frame.to_gcrs[2]
    wanted = expm(-800 * system)
    wanted = np.vstack([wanted[:6], (system @ wanted)[3:6]])
    assert motion[0] == pytest.approx(wanted @ [*STATE, 0.2])
    assert partials[0, :, :7] == pytest.approx(wanted, rel=1e-5, abs=1e-4)
    assert not partials[0, :, 7].any()


def test_a_subclass_of_a_compiled_force_is_obeyed():
    class Doubled(ZonalGravity):
        def acceleration(self, epoch, seconds, states, values):
            return 2 * super().acceleration(epoch, seconds, states, values)

    subclassed, twice = (
        Propagator(InertialFrame(EPOCH), forces).gcrs_states(STATE[None], np.array([100.0]))
        for forces in ([Doubled()], [ZonalGravity()] * 2)
    )
    assert subclassed == pytest.approx(twice, abs=1e-6, rel=0)


@pytest.mark.parametrize(
    ("acceleration", "error", "words"),
    [
        (lambda states: 1 / 0, ZeroDivisionError, "division"),
        (lambda states: states, InputError, r"Faulty must be \[1, 3\]"),
        (lambda states: None, InputError, r"Faulty must be \[1, 3\]"),
        (lambda states: np.full(3, np.nan), InputError, "Faulty is not finite"),
    ],
)
def test_a_faulty_force_is_named(acceleration, error, words):
    class Faulty(ForceModel):
        def acceleration(self, epoch, seconds, states, values):
            return acceleration(states)

    with pytest.raises(error, match=words):
        propagate(EPOCH, STATE, 86_400, forces=[Faulty()])


def test_a_propagator_can_be_sent_to_a_worker():
    propagator, seconds = Propagator(InertialFrame(EPOCH), standard_forces()), np.array([500.0])
    wanted = propagator.gcrs_states(STATE[None], seconds)
    sent = pickle.dumps(propagator)
    assert np.array_equal(pickle.loads(sent).gcrs_states(STATE[None], seconds), wanted)
    assert propagator._addresses[0, 0].tobytes() not in sent  # another process would crash on it


def test_a_pass_moves_as_scipy_integrates_the_acceleration_that_it_reports():
    pole, seconds = np.array([0.6, 0.0, 0.8]), np.linspace(0, 300, 31)
    dynamics = PassDynamics(seconds.tolist(), pole, EARTH_J2, 1e-2)
    values = np.random.default_rng(1).standard_normal((1, len(dynamics.parameters)))
    states, accelerations = (each[:, 0] for each in dynamics.motion(STATE[None], values))

    def rate(time, state):
        empirical = [np.interp(time, seconds, column) for column in accelerations.T]
        return [*state[3:], *acceleration(state[:3], pole) + empirical]

    wanted = solve_ivp(rate, (0, 300), STATE, "DOP853", seconds, rtol=1e-11, atol=1e-8).y.T
    assert math.dist(wanted[-1], advance(STATE[None], 300.0, pole)[0]) > 100
    assert states == pytest.approx(wanted, abs=0.01, rel=0)
