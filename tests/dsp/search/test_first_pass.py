"""The exhaustive pass, against plain numpy."""

import numpy as np
import pytest

from dsp.search.first_pass import FirstPass
from tests.dsp.dwells import compressed_dwell


def test_the_first_pass_equals_plain_numpy():
    compressed = compressed_dwell()
    attempt = FirstPass(compressed, slice(0, 50))
    points = attempt._scan.points
    rows = np.pad(compressed.rows, ((0, 0), (500, 500)))
    for power, shift, doppler, index in attempt._peaks(np.arange(len(points)), 100):
        track = attempt._tracks(points[[int(index)]])
        cells = np.rint(attempt.model.cells(track, compressed, attempt.pulses)[0] + shift).astype(int) + 500
        signal = rows[np.arange(50), cells] * np.exp(
            2j * np.pi * attempt.model.cycles(track, attempt.pulses)[0]
        )
        spectrum = np.abs(np.fft.fft(signal, attempt.length)) ** 2
        assert (spectrum.argmax(), spectrum.max()) == (doppler, pytest.approx(power, rel=1e-4))
