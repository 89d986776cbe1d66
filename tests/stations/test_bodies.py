"""Cross-sections against their limits, and against a sum over facets."""

import math

import numpy as np
import pytest

import echorbit
from stations import cross_section
from stations.bodies import Body
from tests.support import small


def pair(bistatic, aspect=0.0):
    """Directions whose bisector lies at `aspect` from the x axis, and which are split along z."""
    middle, half = np.array([math.cos(aspect), math.sin(aspect), 0]), bistatic / 2
    return (math.cos(half) * middle + sign * math.sin(half) * np.array([0, 0, 1]) for sign in (1, -1))


@pytest.mark.parametrize("degrees", [0, 40, 90, 120])
def test_a_sphere_meets_rayleighs_law_and_its_outline(degrees):
    angle, size = math.radians(degrees), 0.02
    rayleigh = 2 * size**4 * ((1 + math.cos(angle) / 2) ** 2 + (0.5 + math.cos(angle)) ** 2)
    small_one = Body(size / math.pi).cross_section(1.0, *pair(angle))
    assert small_one / (size**2 / 4 / math.pi) == pytest.approx(rayleigh, rel=2e-3)
    assert Body(40.0).cross_section(1.0, *pair(angle)) == pytest.approx(math.pi * 400, rel=0.03)


def test_a_sphere_in_resonance_has_the_tabulated_backscatter():
    assert Body(0.33).cross_section(1.0, *pair(0.0)) == pytest.approx(
        cross_section(0.33, 1.0, "sphere"), rel=1e-3
    )


def facets(radius, length, bistatic, aspect):
    """Physical optics over the lit side and end of a cylinder along x, at a wavelength of one."""
    incoming, outgoing = pair(bistatic, aspect)
    both, turn = -(incoming + outgoing), (np.arange(2000) + 0.5) * math.tau / 2000
    normals = np.array([0 * turn, np.cos(turn), np.sin(turn)]).T
    lit = np.maximum(normals @ both / 2, 0) * np.exp(2j * math.pi * radius * normals @ both)
    side = lit.mean() * math.tau * radius * length * np.sinc(length * both[0])
    rings = (np.arange(300) + 0.5) / 300 * radius
    end = (
        np.mean(rings[:, None] * np.exp(2j * math.pi * rings[:, None] * (normals @ both))) * math.tau * radius
    )
    return 4 * math.pi * (abs(side) ** 2 + abs(end * both[0] / 2) ** 2)


@pytest.mark.parametrize("bistatic", [0.0, 1.2])
def test_a_cylinder_has_its_flashes_and_the_mean_of_its_sidelobes(bistatic):
    body = Body(8.0, 20.0, (1.0, 0.0, 0.0))
    for aspects in ([0.0], [math.pi / 2], np.linspace(0.4, 0.7, 90), np.linspace(1.2, 1.4, 90)):
        model = np.mean([body.cross_section(1.0, *pair(bistatic, each)) for each in aspects])
        assert model == pytest.approx(
            np.mean([facets(4.0, 20.0, bistatic, each) for each in aspects]), rel=0.15
        )


def test_over_all_attitudes_a_convex_body_has_a_quarter_of_its_surface():
    assert Body(10.0, 30.0).cross_section(1.0, *pair(0.5)) == pytest.approx(
        (300 + 50) * math.pi / 4, rel=0.05
    )


def test_a_shape_reaches_the_budget_the_echo_and_a_survey(tmp_path):
    def scenario(**keys):
        return small(
            dwell__snr_db=None, dwell__duration_s=1.0, target__diameter_m=1.0, dwell__cue_error_m=1.0, **keys
        )

    plain, cylinder = scenario(), scenario(target__shape="cylinder", target__length_m=4.0)
    gain = echorbit.budget(cylinder).snr_db - echorbit.budget(plain).snr_db
    assert gain == pytest.approx(10 * math.log10(4.5), abs=0.3)
    upright = scenario(target__shape="cylinder", target__length_m=4.0, target__axis=[1.0, 0.0, 0.0])
    assert echorbit.budget(upright).snr_db < echorbit.budget(plain).snr_db - 10
    assert echorbit.simulate(upright)[1].snr_db == pytest.approx(echorbit.budget(upright).snr_db, abs=0.01)
    snrs = []
    for each in (plain, cylinder):
        echorbit.dataset(
            echorbit.load_scenario(each, {"survey.pass_sigma_db": 0.0}), out=tmp_path / "a.h5", overwrite=True
        )
        snrs.append(echorbit.read_points(tmp_path / "a.h5")["snr_db"].max())
    assert snrs[1] - snrs[0] == pytest.approx(gain, abs=0.1)
