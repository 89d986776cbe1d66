"""The fast exponential, against numpy's."""

import numpy as np

from dsp.waveforms.phasors import phasor


def test_the_phasor_equals_numpy():
    cycles = np.random.default_rng(0).uniform(-4e7, 4e7, 500)
    found = np.array([complex(*phasor(each)) for each in cycles])
    assert np.abs(found - np.exp(2j * np.pi * (cycles % 1))).max() < 1e-6
