"""The troposphere and the ionosphere, against published formulas."""

import math

import numpy as np
import pytest
from skyfield.earthlib import refraction

from stations import media

FAR = np.array(2e7)


def test_the_troposphere_follows_black_and_eisner_and_bennett():
    degrees = np.array([90.0, 45, 20, 10, 5])
    delay, bending = media.troposphere(np.radians(degrees), FAR, 0.0)
    assert 315 * delay[0] == pytest.approx(2.315, abs=0.005)
    assert delay / delay[0] == pytest.approx(
        1.001 / np.sqrt(0.002001 + np.sin(np.radians(degrees)) ** 2), rel=0.03
    )
    assert np.degrees(282 * bending[1:]) == pytest.approx(refraction(degrees[1:], 10.0, 1010.0), rel=0.04)


def test_the_ionosphere_follows_the_gps_figures():
    elevation = np.radians([90.0, 45, 20, 10])
    delay = media.ionosphere(elevation, np.full(4, FAR), 1575.42e6)
    assert delay[0] == pytest.approx(0.1624, abs=1e-4)
    assert delay / delay[0] == pytest.approx(1 + 16 * (0.53 - elevation / math.pi) ** 3, rel=0.07)
    assert media.ionosphere(elevation[:1], np.array([350e3]), 1575.42e6) == pytest.approx(delay[0] / 2)
