"""The matched filter."""

import numpy as np

from dsp import Echoes, SearchVolume
from dsp.search.compression import compress
from tests.dsp.dwells import clean_dwell


def test_the_compressed_peak_moves_with_the_rate():
    scene, echoes = clean_dwell()
    wrong = scene.arc.observe(6).range_derivatives - [100, 50, 0, 0, 0, 0, 0]
    compressed = compress(Echoes(echoes.iq, echoes.waveform, echoes.schedule), SearchVolume(wrong, np.eye(7)))
    found = (np.abs(compressed.rows).argmax(axis=1) - compressed.origin) * compressed.spacing
    wanted = 100 + 50 * (compressed.reference.time + 5.6e9 * 1e-3 / 2e6)
    assert np.abs(found - wanted).max() < 0.6 * compressed.spacing
