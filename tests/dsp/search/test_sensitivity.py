"""The probability of detecting a fluctuating echo, against Swerling's closed forms."""

import numpy as np
import pytest

from dsp.search.sensitivity import Sensitivity, fades

THRESHOLD = 25.0
SEARCH = Sensitivity(THRESHOLD, 1.0, 1)


def swerling_miss(case, snr):
    if case == 1:
        return -np.expm1(-THRESHOLD / (1 + snr))
    return 1 - (1 + 2 * snr * THRESHOLD / (2 + snr) ** 2) * np.exp(-2 * THRESHOLD / (2 + snr))


@pytest.mark.parametrize("case", [1, 3])
@pytest.mark.parametrize("snr", [20, 1e2, 1e3, 1e4, 1e5])
def test_the_chance_of_a_miss_holds_into_the_deep_fades(case, snr):
    assert 1 - SEARCH.probability(snr, fades(case)) == pytest.approx(swerling_miss(case, snr), rel=0.02)


def test_one_miss_in_a_thousand_needs_44_db():
    assert 10 * np.log10(SEARCH.required_snr(0.999, fades(1))) == pytest.approx(44.0, abs=0.05)


def test_gains_are_averaged_over_with_the_fades():
    gains = np.array([0.013, 0.4, 1.0, 1.7])
    wanted = swerling_miss(1, 1e4 * gains).mean()
    assert 1 - SEARCH.probability(1e4, fades(1, gains)) == pytest.approx(wanted, rel=0.01)
