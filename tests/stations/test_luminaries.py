"""The Moon against JPL's DE440."""

import math

import numpy as np
import pytest

from stations import Epoch
from stations.luminaries import sun_and_moon

DE440 = {
    "1962-07-10T08:35:00Z": [-370_909_988, -153_125_474, -28_083_159],
    "1999-08-11T11:03:00Z": [-278_759_080, 226_523_648, 101_703_943],
    "2014-01-26T06:00:00Z": [-177_459_097, -305_222_464, -115_156_610],
    "2023-03-21T06:00:00Z": [361_746_268, -28_838_378, -35_858_676],
    "2061-07-28T00:00:00Z": [-106_735_209, -344_225_462, -183_436_845],
}
"""Geocentric, m. ERFA's series alone is 3 to 18 km from these."""


@pytest.mark.parametrize("time", DE440)
def test_the_moon_is_within_a_kilometre(time):
    _, (moon,) = sun_and_moon(Epoch.parse(time), np.zeros(1))
    assert math.dist(moon, DE440[time]) < 1e3
