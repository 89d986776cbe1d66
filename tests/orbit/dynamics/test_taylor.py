import numpy as np
import pytest
from numpy.polynomial import polynomial
from scipy.integrate import solve_ivp

from orbit import Elements, NumericalOrbit
from orbit.dynamics.taylor import advance, recentre
from stations import EARTH_J2, EARTH_MU, Epoch

EPOCH = Epoch.parse("2020-01-01T00:00:00Z")


@pytest.mark.parametrize("j2", [0.0, EARTH_J2])
def test_the_gravity_kernel_equals_the_integrator(j2):
    orbit = NumericalOrbit(EPOCH, Elements(7.0e6, 0.04, 1.0, 2.0, 3.0, 0.2).to_state(), j2)
    seconds = np.array([-60.0, 7.0, 60.0])
    assert (
        pytest.approx(orbit.positions(EPOCH, seconds), abs=2e-5, rel=0)
        == polynomial.polyval(seconds, orbit.series(EPOCH)).T
    )


def test_each_state_is_advanced_by_its_own_time_with_its_own_acceleration():
    state, seconds = Elements(7.0e6, 0.04, 1.0, 2.0, 3.0, 0.2).to_state(), np.array([-400.0, 0.0, 130.0])
    pushes = np.random.default_rng(0).normal(0, 0.1, (3, 3))
    found = advance(np.tile(state, (3, 1)), seconds, np.array([0.0, 0.0, 1.0]), 0.0, pushes)

    def rate(_, y, push):
        return [*y[3:], *push - EARTH_MU * y[:3] / np.linalg.norm(y[:3]) ** 3]

    for each, time, push in zip(found, seconds, pushes, strict=True):
        wanted = solve_ivp(rate, (0, time), state, "DOP853", args=(push,), rtol=1e-13, atol=1e-9).y[:, -1]
        assert each == pytest.approx(wanted, abs=1e-4, rel=0)


def test_a_series_is_recentred_as_numpy_composes_polynomials():
    series, out = np.random.default_rng(0).standard_normal((11, 3)), np.empty((5, 3))
    recentre(series, 0.7, out)
    wanted = [polynomial.Polynomial(each)(polynomial.Polynomial([0.7, 1])).coef[:5] for each in series.T]
    assert pytest.approx(np.array(wanted)) == out.T
