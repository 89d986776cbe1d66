import numpy as np
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st

from echorbit import InputError
from echorbit.io.space_weather import parse_space_weather
from tests.support import weather_csv, weather_text

ROWS = [[90.0 + day, 100.5, *range(day, day + 8)] for day in range(4)]


@settings(max_examples=25, derandomize=True, deadline=None)
@given(st.lists(st.tuples(st.integers(600, 4000), *[st.integers(0, 400)] * 8), min_size=1, max_size=5))
def test_both_forms_give_the_observed_indices(days):
    rows = [[flux / 10, 123.4, *ap] for flux, *ap in days]
    for write in (weather_csv, weather_text):
        first, indices, observed = parse_space_weather(write("2019-12-30", rows))
        assert (first, observed, indices.tolist()) == (58_847, len(rows), rows)


@pytest.mark.parametrize("write", [weather_csv, weather_text])
def test_forecasts_are_not_observations(write):
    _, indices, observed = parse_space_weather(write("2020-01-01", ROWS, forecast=2, monthly="2020-02-01"))
    assert (observed, len(indices), indices[3, 0], indices[-1, 0]) == (2, 32, 93.0, 121.0)
    assert np.isnan(indices[4:, 2:]).all()
    assert indices[17, 0] == pytest.approx(107.0)


@pytest.mark.parametrize(
    ("old", "new", "cause"),
    [
        ("2020-01-03", "2020-01-09", "line 4: its day does not follow"),
        ("2020-01-03", "01/03/2020", "line 4: '01/03/2020' is not a date"),
        (",91.0,", ",,", "line 3: its F10.7 is missing"),
        (",10,", ",999,", "line 5: an ap is outside"),
        ("AP3", "KP3", "no column AP3"),
        ("F10.7_OBS", "FLUX", "not a space weather file"),
    ],
)
def test_a_damaged_file_is_refused(old, new, cause):
    with pytest.raises(InputError, match=cause):
        parse_space_weather(weather_csv("2020-01-01", ROWS).replace(old, new))
