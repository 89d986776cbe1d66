import math

import numpy as np
import pytest
from numpy.polynomial import polynomial

from orbit import Arc, Tle, observe
from stations import Epoch, Geometry, Site
from stations.arrays import factorials
from tests.support import sgp4_cases, values_of


def arc_of(case):
    epoch = Epoch.parse(case["epoch_utc"])
    sites = (Site.from_degrees(*case[key]) for key in ("transmitter_site", "receiver_site"))
    return Arc(Tle(*case["tle"]).series(epoch), Geometry.at(epoch, *sites))


@pytest.mark.parametrize("case", sgp4_cases())
def test_truth_matches_the_reference(case):
    arc = arc_of(case)
    tolerance = [1e-3, 1e-5, 1e-5, 1e-5, math.radians(1e-6), math.radians(1e-6)]
    assert np.all(np.abs(arc.observe().values - values_of(case)) < tolerance)
    assert arc.state[:3] == pytest.approx(case["position_m"], abs=0.1)
    assert arc.state[3:] == pytest.approx(case["velocity_m_s"], abs=1e-3)


@pytest.mark.parametrize("case", sgp4_cases()[::5])
def test_the_series_kernel_equals_light_time_solved_point_by_point(case):
    arc, seconds = arc_of(case), np.linspace(-10, 10, 9)
    seen = arc.observe(14)
    assert polynomial.polyval(seconds, seen.range_derivatives / factorials(15)) == pytest.approx(
        arc.range(seconds), abs=1e-6, rel=0
    )
    sight = polynomial.polyval(seconds, seen.sight / factorials(6)[:, None]).T
    assert sight / np.linalg.norm(sight, axis=1)[:, None] == pytest.approx(arc.direction(seconds), abs=1e-9)


def test_light_time_moves_the_range_by_tens_of_metres():
    arc = arc_of(sgp4_cases()[0])
    exact, instant = (observe(arc.state, arc.geometry, light_time=on).values[0] for on in (True, False))
    assert exact == pytest.approx(arc.observe().values[0], abs=1e-5)
    assert 5 < abs(exact - instant) < 60
