import math

import numpy as np
import pytest
from sgp4.io import fix_checksum

from orbit import Tle
from sim import next_good_pass
from sim.surveys.passes import elevations
from stations import InputError, Site
from tests.support import sgp4_cases

LINES = sgp4_cases()[0]["tle"]


def test_the_next_good_pass_is_at_its_top():
    tle = Tle(*LINES)
    sites = [Site.from_degrees(-33, 18), Site.from_degrees(-30, 21)]
    top = next_good_pass(tle, sites, tle.epoch)
    before, at, after = elevations(tle, sites, top, [-2, 0, 2]).min(axis=0)
    assert max(before, after, math.radians(30)) < at
    assert elevations(tle, sites, tle.epoch, np.arange(0, top - tle.epoch - 600, 5)).min(axis=0).max() < 0.53


def test_a_target_that_never_rises_is_reported():
    equatorial = Tle(LINES[0], fix_checksum(LINES[1].replace(" 98.4283", "  1.0000")))
    with pytest.raises(InputError, match="no pass above 10°"):
        next_good_pass(equatorial, [Site.from_degrees(70, 0)], equatorial.epoch)
