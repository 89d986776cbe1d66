import pickle

import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st
from sgp4.io import fix_checksum

from orbit import DecayedError, Tle
from stations import InputError
from tests.support import sgp4_cases

LINES = sgp4_cases()[0]["tle"]


def test_a_bad_checksum_is_named():
    with pytest.raises(InputError, match="line 2 has a bad checksum"):
        Tle(LINES[0], LINES[1][:-1] + "1")


@given(st.integers(0, 1), st.integers(0, 67), st.sampled_from(list("09 .-+Ae\t")))
def test_a_damaged_element_set_is_refused_or_flies(line, column, character):
    lines = list(LINES)
    lines[line] = fix_checksum(lines[line][:column] + character + lines[line][column + 1 :])
    try:
        tle = Tle(*lines)
        positions = tle.positions(tle.epoch, [0.0, 3600.0])
    except InputError:
        return
    assert np.all(np.linalg.norm(positions, axis=1) > 6.4e6)


def test_an_element_set_can_be_sent_to_a_worker():
    assert pickle.loads(pickle.dumps(Tle(*LINES))).object_id == 28057


@pytest.mark.parametrize("days", [30, 400, 9000])
def test_a_decayed_object_is_never_propagated(days):
    falling = Tle(
        fix_checksum(LINES[0].replace("35940-4", "35940-2")),
        fix_checksum(LINES[1].replace("14.35478080", "16.15478080")),
    )
    with pytest.raises(DecayedError, match="has decayed"):
        falling.series(falling.epoch + days * 86_400)
