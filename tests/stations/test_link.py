"""The radar equation."""

import math

import pytest

from stations import LinkBudget


def test_the_radar_equation_in_decibels():
    snr = LinkBudget(1e6, 10**4.3, 10**4.3, 200).snr(0.05, 1.0, 1e6, 2e6, 0.2)
    wanted = 60 + 86 - 26.02 - 32.98 - 120 - 126.02 - 6.99 + 228.6 - 23.01
    assert 10 * math.log10(snr) == pytest.approx(wanted, abs=0.02)
