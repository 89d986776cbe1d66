"""The samples go one way through the chain."""

import gc
import weakref

import numpy as np

import echorbit
from tests.support import small


def test_the_samples_are_neither_changed_nor_kept():
    dwell, _ = echorbit.simulate(small(companion=[{"relative_db": -10.0, "range_offset_m": 900.0}]))
    before, samples = dwell.echoes.iq.copy(), weakref.ref(dwell.echoes)
    result = echorbit.process(dwell)
    assert (len(result.others), np.array_equal(dwell.echoes.iq, before)) == (1, True)
    del dwell
    gc.collect()
    assert samples() is None
