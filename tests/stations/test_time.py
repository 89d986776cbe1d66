"""Epochs, their text and leap seconds."""

import pytest
from hypothesis import given
from hypothesis import strategies as st

from stations import Epoch, InputError

EPOCH = Epoch.parse("2019-12-20T10:11:12.25Z")


@given(st.integers(-(10**18), 2 * 10**18))
def test_an_epoch_survives_its_text(nanoseconds):
    assert Epoch.parse(Epoch(nanoseconds).iso()) == Epoch(nanoseconds)


@given(st.text(max_size=30) | st.from_regex(r"\d{4}-\d\d-\d\dT\d\d:\d\d:\d\d(\.\d+)?Z?", fullmatch=True))
def test_any_text_is_an_epoch_or_a_clear_error(text):
    try:
        epoch = Epoch.parse(text)
    except InputError:
        return
    assert Epoch.parse(epoch.iso()) == epoch


def test_leap_seconds_count():
    before = Epoch.parse("2016-12-31T23:59:59Z")
    assert Epoch.parse("2017-01-01T00:00:00Z") - before == 2
    assert (before + 1.5).iso() == "2016-12-31T23:59:60.500000Z"
    with pytest.raises(InputError, match="no leap second"):
        Epoch.parse("2018-12-31T23:59:60Z")


def test_a_zone_is_honoured():
    assert Epoch.parse("2019-12-20T12:11:12.25+02:00") == EPOCH
