import math

import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st
from skyfield.api import load, wgs84

from stations import Earth, Epoch, Geometry, InputError, LinkBudget, Site
from stations.sky import azimuth_elevation, direction, tangent_axes
from tests.support import finals

EPOCH = Epoch.parse("2019-12-20T10:11:12.25Z")


@given(st.integers(-(10**18), 2 * 10**18))
def test_an_epoch_survives_its_text(nanoseconds):
    assert Epoch.parse(Epoch(nanoseconds).iso()) == Epoch(nanoseconds)


@given(st.text(max_size=30) | st.from_regex(r"\d{4}-\d\d-\d\dT\d\d:\d\d:\d\d(\.\d+)?Z?", fullmatch=True))
def test_any_text_is_an_epoch_or_a_clear_error(text):
    try:
        epoch = Epoch.parse(text)
    except InputError:
        return
    assert Epoch.parse(epoch.iso()) == epoch


def test_leap_seconds_count():
    before = Epoch.parse("2016-12-31T23:59:59Z")
    assert Epoch.parse("2017-01-01T00:00:00Z") - before == 2
    assert (before + 1.5).iso() == "2016-12-31T23:59:60.500000Z"
    with pytest.raises(InputError, match="no leap second"):
        Epoch.parse("2018-12-31T23:59:60Z")


def test_a_zone_is_honoured():
    assert Epoch.parse("2019-12-20T12:11:12.25+02:00") == EPOCH


def test_stations_follow_skyfield_through_a_dwell():
    seconds = np.array([-30.0, 0.0, 30.0])
    site = Site.from_degrees(69.58, 19.22, 86)
    expected = wgs84.latlon(69.58, 19.22, 86).at(load.timescale().utc(2019, 12, 20, 10, 11, 12.25 + seconds))
    assert np.abs(Geometry.at(EPOCH, site, site).after(seconds)[1] - expected.position.m.T).max() < 1e-3


def test_polar_motion_moves_the_pole_as_defined():
    earth = Earth.from_iers(finals(0.1, 0.3, range(58830, 58845)))
    pole = earth.rotation(EPOCH)[0].T @ Earth().rotation(EPOCH)[0][:, 2]
    assert np.degrees(pole[:2]) * 3600 == pytest.approx([0.1, -0.3], abs=1e-5)
    assert np.abs(earth.rotation(EPOCH) - Earth().rotation(EPOCH)).max() < 2e-6
    with pytest.raises(InputError, match="does not cover"):
        earth.rotation(EPOCH + 86_400 * 30)


@given(st.floats(0, 6.28), st.floats(-1.5, 1.5))
def test_directions_invert_and_their_axes_are_orthonormal(azimuth, elevation):
    unit = direction(azimuth, elevation)
    assert direction(*azimuth_elevation(unit)) == pytest.approx(unit, abs=1e-12)
    axes = np.vstack([unit, tangent_axes(azimuth, elevation)])
    assert axes @ axes.T == pytest.approx(np.eye(3), abs=1e-12)


def test_the_radar_equation_in_decibels():
    snr = LinkBudget(1e6, 10**4.3, 10**4.3, 200).snr(0.05, 1.0, 1e6, 2e6, 0.2)
    wanted = 60 + 86 - 26.02 - 32.98 - 120 - 126.02 - 6.99 + 228.6 - 23.01
    assert 10 * math.log10(snr) == pytest.approx(wanted, abs=0.02)
