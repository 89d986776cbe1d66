import math

import numpy as np
import pytest

from orbit.iod.bisector import (
    Ellipse,
    _jerk_harmonics,
    _Leg,
    _leg_accel,
    state_on,
    station_of,
    velocity_ellipse,
)
from tests.orbit.integration import gravity
from tests.orbit.iod.radar import GEOMETRY, STATE, leg_derivatives, line_of_sight, path_derivatives

HEADINGS = np.linspace(0, math.tau, 8, endpoint=False)
SITES = GEOMETRY.transmitter, GEOMETRY.receiver


def legs():
    return tuple(
        _Leg(station_of(series), math.dist(STATE[:3], site), tuple(line_of_sight(STATE, site)))
        for series, site in zip(GEOMETRY.series, SITES, strict=False)
    )


def ellipse_of(path, rate, accel):
    up, down = legs()
    return velocity_ellipse(path, rate, accel, down.sight, up.sight, up.station, down.station)


def around(ellipse):
    """Range, rate, acceleration and jerk at each heading, [heading, 4]."""
    return np.array(
        [path_derivatives(np.array(state_on(ellipse, math.cos(x), math.sin(x)))) for x in HEADINGS]
    )


def test_a_station_turns_with_the_earth():
    wanted = [GEOMETRY.receiver]
    for _ in range(3):
        wanted.append(np.cross(GEOMETRY.spin, wanted[-1]))
    assert np.array(station_of(GEOMETRY.series[1])) == pytest.approx(np.array(wanted), rel=1e-12, abs=0)


def test_a_state_on_an_ellipse():
    ellipse = Ellipse((1.0, 2.0, 3.0), (4.0, 5.0, 6.0), (10.0, 0.0, 20.0), (0.0, 5.0, 10.0))
    assert state_on(ellipse, 0.6, -0.8) == pytest.approx([1, 2, 3, 10, 1, 10])


def test_the_acceleration_of_a_leg_equals_that_of_the_integrated_distance():
    found = [_leg_accel(leg, tuple(STATE[3:]), tuple(gravity(STATE[:3], 0.0))) for leg in legs()]
    assert found == pytest.approx([leg_derivatives(STATE, site)[2] for site in SITES], abs=1e-6, rel=0)


def test_every_velocity_on_the_ellipse_gives_the_same_range_rate_and_acceleration():
    measured = path_derivatives(STATE)[:3]
    ellipse, _ = ellipse_of(*measured)
    assert ellipse.position == pytest.approx(STATE[:3], abs=1e-4, rel=0)
    assert np.abs(around(ellipse)[:, :3] - measured).max() < 1e-5
    axes = np.transpose([ellipse.major, ellipse.minor])
    assert np.linalg.norm(np.linalg.lstsq(axes, STATE[3:] - ellipse.centre)[0]) == pytest.approx(1)


def test_the_jerks_harmonics_equal_its_fourier_transform_which_has_none_above_the_second():
    ellipse, harmonics = ellipse_of(*path_derivatives(STATE)[:3])
    constant, first, second, third, fourth = np.fft.rfft(around(ellipse)[:, 3]) * 2 / len(HEADINGS)
    wanted = [constant.real / 2, first.real, -first.imag, second.real, -second.imag]
    assert _jerk_harmonics(ellipse, legs()) == pytest.approx(wanted, abs=1e-7, rel=0)
    assert harmonics == pytest.approx(wanted, abs=1e-7, rel=0)
    assert max(abs(third), abs(fourth)) < 1e-7


def test_an_acceleration_that_no_velocity_gives_leaves_only_the_centre():
    path, rate, _, _ = path_derivatives(STATE)
    ellipse, _ = ellipse_of(path, rate, -100.0)
    assert ellipse.major == ellipse.minor == (0, 0, 0)
