"""A force and a bias, each added from outside the packages in one small class, are recovered by `fit`.

The truth is integrated by scipy and observed by this file, with nothing of the estimators' own.
"""

import math

import numpy as np
import pytest
from scipy.integrate import solve_ivp
from scipy.stats import chi2

import echorbit
import orbit
from stations import EARTH_J2, EARTH_MU, EARTH_RADIUS, SPEED_OF_LIGHT, Earth, Epoch, Site


class Leak(orbit.ForceModel):
    """Gas that escapes from a spin-stabilised satellite, along a fixed axis."""

    parameters = (orbit.Parameter("leak_m_s2", sigma=1e-3),)

    def acceleration(self, epoch, seconds, states, values):
        return values * [0.6, 0.0, 0.8]


class RangeBias(orbit.Modifier):
    """A cable of unknown length at the second receiver."""

    parameters = (orbit.Parameter("range_bias_m", sigma=1000.0),)

    def partials(self, path):
        return [orbit.Effect(range=path.receiver == 1)]


EPOCH = Epoch.parse("2022-03-01T00:00:00Z")
STATE = orbit.Elements(7.5e6, 0.01, 1.3, 1.0, 2.0, 3.0).to_state()
PLACES = [(60.0, 10.0), (55.0, 30.0)]
LEAK, BIAS, SIGMAS = 2e-5, 150.0, {"range": 5.0, "azimuth": 2e-4, "elevation": 2e-4}
SCENARIO = {
    "receiver": [{"latitude_deg": each[0], "longitude_deg": each[1]} for each in PLACES],
    "association": {"roughness_m": 1.0},
    "processing": {"unmodelled_accel_m_s2": 1e-6},
}
J2_ONLY = orbit.ZonalGravity(j3=0.0, j4=0.0)


@pytest.fixture(scope="module")
def tracklets():
    """Half a day of passes. The first station sends, and both receive."""
    earth, rng = Earth(), np.random.default_rng(5)
    pole = earth.rotation(EPOCH)[0, :, 2]

    def rate(_, state):
        position, radius = state[:3], np.linalg.norm(state[:3])
        z = position @ pole
        oblate = 1.5 * EARTH_J2 * (EARTH_RADIUS / radius) ** 2
        gravity = (1 + oblate * (1 - 5 * (z / radius) ** 2)) * position + 2 * oblate * z * pole
        return [*state[3:], *LEAK * np.array([0.6, 0.0, 0.8]) - EARTH_MU / radius**3 * gravity]

    truth = solve_ivp(rate, (0, 43_200), STATE, "DOP853", dense_output=True, rtol=1e-11, atol=1e-6).sol
    sites, seconds = [Site.from_degrees(*each) for each in PLACES], np.arange(20.0, 43_200, 20)
    rotation, parts = earth.rotation(EPOCH, seconds), []
    for index, site in enumerate(sites):
        down = up = np.zeros((len(seconds), 3))
        for _ in range(3):
            reflected = seconds - np.linalg.norm(down, axis=1) / SPEED_OF_LIGHT
            target, sent = truth(reflected)[:3].T, reflected - np.linalg.norm(up, axis=1) / SPEED_OF_LIGHT
            down, up = (
                target - rotation @ site.position,
                target - earth.rotation(EPOCH, sent) @ sites[0].position,
            )
        east, north, height = site.horizon @ np.vecmat(down, rotation).T
        path = np.linalg.norm([up, down], axis=2).sum(axis=0) + BIAS * index
        rows = np.column_stack(
            [seconds, path, np.arctan2(east, north), np.arctan2(height, np.hypot(east, north))]
        )
        rows = rows[rows[:, 3] > math.radians(30)]
        parts += [(index, each) for each in np.split(rows, np.flatnonzero(np.diff(rows[:, 0]) > 20) + 1)]
    receivers, passes = zip(*parts, strict=True)
    seconds, *exact = np.vstack(passes).T
    columns = {}
    for (name, sigma), values in zip(SIGMAS.items(), exact, strict=True):
        columns |= {name: rng.normal(values, sigma), f"sigma_{name}": np.full(len(values), sigma)}
    edges = np.cumsum([0, *map(len, passes)])
    return orbit.Tracklets(
        EPOCH, np.arange(len(passes)).astype(str), edges, seconds, columns, np.array(receivers)
    )


def test_the_force_and_the_bias_are_recovered(tracklets):
    found = echorbit.fit(tracklets, SCENARIO, epoch=EPOCH, forces=[J2_ONLY, Leak()], modifiers=[RangeBias()])
    assert found.force_model == ("zonal gravity (J2)", "Leak")
    assert (found.orbit.flags, found.rejected.any()) == ((), False)
    for (value, sigma), truth in zip(found.parameters.values(), (LEAK, BIAS), strict=True):
        assert abs(value - truth) < 3.5 * sigma
        assert sigma < 0.05 * truth
    assert found.orbit.nees(STATE) < chi2.isf(1e-3, 6)
    assert (
        chi2.ppf(1e-3, found.degrees_of_freedom) < found.chi_square < chi2.isf(1e-3, found.degrees_of_freedom)
    )


@pytest.mark.parametrize(
    "given", [{"forces": [J2_ONLY, Leak()]}, {"forces": [J2_ONLY], "modifiers": [RangeBias()]}]
)
def test_without_either_the_points_do_not_fit(tracklets, given):
    found = echorbit.fit(tracklets, SCENARIO, **given)
    assert found.chi_square > chi2.isf(1e-6, found.degrees_of_freedom) or found.rejected.mean() > 0.1


def test_known_values_are_applied_and_not_estimated(tracklets):
    leak, bias = Leak(), RangeBias()
    leak.parameters, bias.parameters = [orbit.Parameter("leak", LEAK)], [orbit.Parameter("bias", BIAS)]
    found = echorbit.fit(tracklets, SCENARIO, forces=[J2_ONLY, leak], modifiers=[bias])
    assert (found.parameters, found.orbit.flags, found.rejected.any()) == ({}, (), False)


def test_they_join_the_standard_forces(tracklets):
    """J3, J4, the Sun and the Moon are not in this truth, so the model error keeps its default."""
    scenario = {"receiver": SCENARIO["receiver"]}
    found = echorbit.fit(
        tracklets, scenario, forces=[*orbit.standard_forces(), Leak()], modifiers=[RangeBias()]
    )
    assert found.parameters.keys() >= {"drag_m2_kg", "radiation_m2_kg", "leak_m_s2", "range_bias_m"}
    value, sigma = found.parameters["range_bias_m"]
    assert (abs(value - BIAS) < 3.5 * sigma, sigma < BIAS / 5) == (True, True)


@pytest.mark.parametrize(
    ("given", "words"),
    [
        ({"forces": [Leak()]}, r"forces=\[\*orbit.standard_forces\(\), your_force\]"),
        ({"forces": Leak()}, "list of instances of orbit.ForceModel"),
        ({"modifiers": [RangeBias]}, "list of instances of orbit.Modifier"),
        ({"modifiers": [RangeBias(), RangeBias()]}, "two parameters are named 'range_bias_m'"),
    ],
)
def test_a_slip_shows_the_right_call(tracklets, given, words):
    with pytest.raises(echorbit.InputError, match=words):
        echorbit.fit(tracklets, SCENARIO, **given)
