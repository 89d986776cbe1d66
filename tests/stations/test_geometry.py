"""Stations in the GCRS, against skyfield."""

import numpy as np
from skyfield.api import load, wgs84

from stations import Epoch, Geometry, Site

EPOCH = Epoch.parse("2019-12-20T10:11:12.25Z")


def test_stations_follow_skyfield_through_a_dwell():
    seconds = np.array([-30.0, 0.0, 30.0])
    site = Site.from_degrees(69.58, 19.22, 86)
    expected = wgs84.latlon(69.58, 19.22, 86).at(load.timescale().utc(2019, 12, 20, 10, 11, 12.25 + seconds))
    assert np.abs(Geometry.at(EPOCH, site, site).after(seconds)[1] - expected.position.m.T).max() < 1e-3
