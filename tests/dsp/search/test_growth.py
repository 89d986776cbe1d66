"""The sums along candidate tracks, against plain numpy."""

import numpy as np
import pytest

from dsp.search.growth import _block_sums
from tests.dsp.dwells import compressed_dwell


def test_block_sums_equal_plain_numpy():
    compressed = compressed_dwell()
    rng = np.random.default_rng(0)
    sums = np.empty((2, 1, 2), np.complex64)
    cells = rng.integers(2, 40, (1, 50))
    cycles = rng.uniform(-9, 9, (1, 50))
    _block_sums(compressed.rows, cells.astype(float), cycles, np.array([0, 25, 50]), sums)
    before, on, after = (
        compressed.rows[np.arange(50), cells[0] + k] * np.exp(2j * np.pi * cycles[0]) for k in (-1, 0, 1)
    )
    assert sums[:, 0] == pytest.approx(np.reshape([on, after - before], (2, 2, 25)).sum(axis=2), abs=1e-3)
