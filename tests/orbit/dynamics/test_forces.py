import math

import numpy as np
import pytest
from scipy.special import eval_legendre

from orbit import (
    Elements,
    ZonalGravity,
    mean_elements,
    osculating_states,
    propagate,
)
from orbit.dynamics.atmosphere import density, height
from orbit.dynamics.forces.empirical import AlongTrackThrust, CorrelatedAcceleration
from orbit.dynamics.forces.gravity import SectoralGravity
from orbit.dynamics.forces.sun_and_moon import RadiationPressure, ThirdBodies
from orbit.dynamics.frame import InertialFrame
from orbit.dynamics.propagator import Propagator
from orbit.dynamics.taylor import acceleration
from stations import EARTH_J2, EARTH_MU, EARTH_RADIUS, Earth, Epoch, InputError, Site
from stations.constants import EARTH_J3, EARTH_J4
from stations.luminaries import sun_and_moon
from tests.support import finals, gps_satellite

EPOCH = Epoch.parse("2020-01-01T00:00:00Z")

POLE = np.array([0.0, 0.0, 1.0])


def bodies(epoch):
    return np.array(sun_and_moon(epoch, np.zeros(1)))[:, 0]


def in_frame(force, state, seconds=0.0, values=()):
    """A force's acceleration, with the Earth's pole as z."""
    frame = InertialFrame(EPOCH)
    states = np.array([frame.states_to_gcrs @ state])
    return force.acceleration(EPOCH, seconds, states, np.array([values], float))[0] @ frame.to_gcrs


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
    assert in_frame(ZonalGravity(), [*r, 0, 0, 0]) + EARTH_MU * r / np.linalg.norm(r) ** 3 == pytest.approx(
        slope, abs=1e-10
    )
    assert acceleration(r, POLE) - acceleration(r, POLE, 0) == pytest.approx(
        [0.009464, 0.007098, -0.006559], abs=1e-6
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
    sun, moon = bodies(Epoch.parse("2019-12-26T05:17:44Z"))
    assert math.degrees(math.acos(sun @ moon / np.linalg.norm(sun) / np.linalg.norm(moon))) == pytest.approx(
        0.39, abs=0.01
    )
    assert [np.linalg.norm(sun), np.linalg.norm(moon)] == pytest.approx([1.4712e11, 3.842e8], rel=3e-3)
    equinox = Epoch.parse("2020-03-20T03:49:36Z")
    assert (bodies(equinox)[0] @ InertialFrame(equinox).to_gcrs)[1:] / 1.49e11 == pytest.approx(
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


@pytest.mark.parametrize("longitude", [-105.0, -60.0, 30.0, 75.0, 120.0])
def test_the_equators_ellipticity_drives_the_belt_towards_75_east_and_105_west(longitude):
    """Eastward it is −6 μ R² J22 sin 2(λ − λ22) / r⁴, with J22 = 1.8155e-6 and λ22 = −14.93°."""
    radius, site = 42_164e3, Site.from_degrees(0, longitude)
    east, _, up = site.horizon @ Earth().rotation(EPOCH, 5000.0)[0].T
    found = SectoralGravity().acceleration(
        EPOCH, 5000.0, np.array([[*radius * up, 0, 0, 0]]), np.zeros((1, 0))
    )
    size = 6 * EARTH_MU * EARTH_RADIUS**2 * 1.8155e-6 / radius**4
    assert found[0] @ east == pytest.approx(
        -size * math.sin(2 * math.radians(longitude + 14.93)), abs=1e-3 * size
    )


def test_the_tides_are_the_gradient_of_their_quadrupole():
    position, wanted = np.array([4e6, -3e6, 5e6]), np.zeros(3)
    for mu, body in zip((1.327124e20, 4.9028e12), bodies(EPOCH + 9e4), strict=True):
        unit = body / np.linalg.norm(body)
        wanted += mu / np.linalg.norm(body) ** 3 * (3 * (position @ unit) * unit - position)
    (found,) = ThirdBodies().acceleration(EPOCH, 9e4, np.array([[*position, 0, 0, 0]]), np.zeros((1, 0)))
    assert math.dist(found, wanted) < 0.03 * np.linalg.norm(wanted)  # the next term is r/b of the Moon's


def test_radiation_pushes_away_from_the_sun():
    sun, _ = bodies(EPOCH)
    (found,) = RadiationPressure().acceleration(
        EPOCH, 0.0, np.array([[7e6, 0, 0, 0, 0, 0]]), np.array([[0.02]])
    )
    assert found == pytest.approx(-0.02 * 1367 / 299_792_458 * sun / np.linalg.norm(sun), rel=1e-3)


def test_thrust_raises_an_orbit_by_gauss_equation():
    axis, thrust = 8e6, 1e-5
    propagator = Propagator(InertialFrame(EPOCH), [ZonalGravity(0, 0, 0), AlongTrackThrust(1.0)])
    vector = np.append(Elements(axis, 0, 1, 0, 0, 0).to_state(), thrust)
    later = Elements.from_state(propagator.states(vector[None], 0.0, np.array([4e4]))[0, 0])
    assert later.semi_major_axis - axis == pytest.approx(
        2 * thrust * 4e4 * math.sqrt(axis**3 / EARTH_MU), rel=1e-3
    )


def test_the_correlated_acceleration_has_the_matern_covariance_and_its_kernel_follows_its_modes():
    force, seconds = CorrelatedAcceleration(2.0, -400.0, 500.0), np.array([-400.0, -33.0, 0.0, 217.0, 500.0])
    lag = math.sqrt(3) * np.abs(np.subtract.outer(seconds, seconds)) / 300
    modes = force.modes_at(seconds)
    assert modes @ modes.T == pytest.approx(
        4 * (1 + lag) * np.exp(-lag), abs=4 * (math.sqrt(3) * 10 / 300) ** 2 / 4
    )  # between knots
    values = np.random.default_rng(0).standard_normal(len(force.parameters))
    found = [in_frame(force, np.zeros(6), each, values) for each in seconds]
    assert found == pytest.approx(modes @ values.reshape(-1, 3))


def test_the_density_is_log_linear_between_its_rows_and_the_height_is_the_ellipsoids():
    assert [density(400e3), density(450e3)] == pytest.approx(
        [3.73e-12, math.sqrt(3.73e-12 * 6.97e-13)], abs=0, rel=1e-9
    )
    sites = [Site.from_degrees(latitude, 20, 9e4) for latitude in (0, 45, 90)]
    assert height(np.array([site.position for site in sites])) == pytest.approx(9e4, abs=50)
