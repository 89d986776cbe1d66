"""The full force model against brahe, pymsis and closed forms."""

import math

import erfa
import numpy as np
import pymsis
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st
from scipy.special import gammaln, lpmv

from orbit import SpaceWeather, full_forces, propagate, transition_matrices
from orbit.dynamics.forces.geopotential import Geopotential, _coefficients, omitted_gravity
from orbit.dynamics.forces.sun_and_moon import sunlit_share
from orbit.dynamics.frame import InertialFrame
from orbit.dynamics.tables import Span
from orbit.dynamics.thermosphere import density_at, density_table
from stations import EARTH_RADIUS, Earth, Epoch, InputError

EPOCH, DAY = Epoch.parse("2021-03-14T06:00:00Z"), 86_400.0
WEATHER = SpaceWeather(150.0, 15.0)
LOW = [6.8e6, 0, 0, 0, 4760, 6000]
BRAHE = {
    "low": (LOW, [-6770198.90, 615953.17, 36339.01]),
    "transfer": ([0, 6.7e6, 0, -10_000, 0, 1300], [-61943.63, -39230300.06, -31901.68]),
    "geostationary": ([4.2164e7, 0, 0, 0, 3074, 20], [42154315.36, 909343.57, 6015.87]),
}
"""A state, and where brahe 1.8 has it a day later, with DE440 and 0.02 m²/kg but no drag."""
BRAHE_WITH_DRAG = [-6771942.78, 589570.64, 2967.96]


def forces(**keys):
    return full_forces(weather=WEATHER, area_to_mass=0.02, **keys)


def gravity(degree, fixed):
    """At Earth-fixed positions, and along those axes."""
    (rotation,) = Earth(polar_motion=True).rotation(EPOCH, 1000.0)
    states = np.pad(fixed @ rotation.T, [(0, 0), (0, 3)])
    return Geopotential(degree).acceleration(EPOCH, 1000.0, states, np.zeros((len(fixed), 0))) @ rotation


@pytest.mark.parametrize(("state", "wanted"), BRAHE.values(), ids=BRAHE)
def test_a_day_agrees_with_brahe(state, wanted):
    assert math.dist(propagate(EPOCH, state, DAY, forces=forces(drag=False))[0, :3], wanted) < 1.0


def test_drag_agrees_with_brahe():
    effect = math.dist(BRAHE_WITH_DRAG, BRAHE["low"][1])
    assert math.dist(propagate(EPOCH, LOW, DAY, forces=forces())[0, :3], BRAHE_WITH_DRAG) < 0.005 * effect


@pytest.mark.parametrize("position", [[4e6, -3e6, 4.5e6], [3e3, 0, 6.7e6], [-6.7e6, 1e5, 0]])
def test_the_field_is_the_gradient_of_its_potential(position):
    n, m = np.tril_indices(41)
    cosine, sine = _coefficients()[:, n, m]
    norm = (-1.0) ** m * np.sqrt(
        (2 - (m == 0)) * (2 * n + 1) * np.exp(gammaln(n - m + 1) - gammaln(n + m + 1))
    )

    def potential(at):
        radius, longitude = np.linalg.norm(at), math.atan2(at[1], at[0])
        waves = cosine * np.cos(m * longitude) + sine * np.sin(m * longitude)
        return (
            3.986004415e14
            / radius
            * np.sum((6_378_136.3 / radius) ** n * norm * lpmv(m, n, at[2] / radius) * waves)
        )

    position = np.array(position)
    wanted = [(potential(position + step) - potential(position - step)) / 200 for step in 100 * np.eye(3)]
    central = -3.986004415e14 * position / np.linalg.norm(position) ** 3
    assert gravity(40, position[None])[0] - central == pytest.approx(wanted, abs=2e-9)


@pytest.mark.parametrize(("degree", "radius"), [(8, 7.2e6), (20, 6.8e6), (70, 6.8e6)])
def test_kaulas_rule_gives_the_size_of_the_field_that_is_left_out(degree, radius):
    places = np.random.default_rng(degree).standard_normal((60, 3))
    places *= radius / np.linalg.norm(places, axis=1, keepdims=True)
    left_out = np.sqrt(np.mean((gravity(120, places) - gravity(degree, places)) ** 2))
    assert 0.6 < omitted_gravity(degree, np.array(radius)) / left_out < 1.6


def test_the_transition_matrix_carries_a_small_change_both_ways():
    change, times = np.array([5, -10, 5, 0.01, 0.005, -0.005]), [-20_000.0, 0.0, 50_000.0]
    states, matrices = transition_matrices(EPOCH, LOW, times, forces())
    ahead, behind = (propagate(EPOCH, LOW + each, times, forces=forces()) for each in (change, -change))
    assert states == pytest.approx((ahead + behind) / 2, abs=1.0)
    errors = np.linalg.norm((matrices @ change - (ahead - behind) / 2)[:, :3], axis=1)
    assert np.all(errors < 1e-3 * np.linalg.norm((ahead - behind)[:, :3], axis=1))


@pytest.mark.parametrize("height", [130e3, 400e3, 900e3])
def test_the_interpolated_density_is_that_of_the_model(height):
    rng, frame, count = np.random.default_rng(1), InertialFrame(EPOCH), 500
    longitude, latitude, seconds = (
        rng.uniform(0, 360, count),
        rng.uniform(-89, 89, count),
        rng.integers(21_600, size=count),
    )
    fixed = erfa.gd2gc(1, np.radians(longitude), np.radians(latitude), height)
    positions = np.matvec(Earth().rotation(EPOCH, 1.0 * seconds), fixed) @ frame.to_gcrs
    table = density_table(WEATHER, frame, Span(0.0, 21_600.0))
    found = [density_at(table, float(time), tuple(at)) for time, at in zip(seconds, positions, strict=True)]
    times, ones = np.datetime64("2021-03-14T06:00:00") + seconds, np.ones(count)
    indices = 150 * ones, 150 * ones, np.full((count, 7), 15)
    wanted = pymsis.calculate(times, longitude, latitude, height / 1e3 * ones, *indices, version=0)[:, 0]
    assert np.mean(found) == pytest.approx(wanted.mean(), rel=0.01)
    assert np.std(found / wanted) < 0.02


@settings(max_examples=40, derandomize=True, deadline=None)
@given(st.floats(6.6e6, 5e7), st.floats(-1.5, 1.5))
def test_the_shadow_covers_the_share_of_the_suns_disc_that_rays_show(radius, depth):
    sun, sun_radius = np.array([1.496e11, 0, 0]), 6.957e8
    angle = math.asin(EARTH_RADIUS / radius) + depth * sun_radius / sun[0]
    position = radius * np.array([-math.cos(angle), math.sin(angle), 0])
    y, z = (each.ravel() for each in np.meshgrid(*[np.linspace(-1, 1, 200)] * 2))
    rays = sun + sun_radius * np.column_stack([0 * y, y, z])[np.hypot(y, z) < 1] - position
    misses = np.linalg.norm(np.cross(position, rays), axis=1) / np.linalg.norm(rays, axis=1)
    assert sunlit_share(tuple(position), tuple(sun)) == pytest.approx(
        np.mean(misses > EARTH_RADIUS), abs=0.01
    )


def test_what_a_full_model_cannot_take_is_refused():
    with pytest.raises(InputError, match="up to 120"):
        full_forces(200)
    with pytest.raises(InputError, match="not for a full model"):
        propagate(EPOCH, LOW, 60, drag=0.02, forces=forces())
