import pytest
from hypothesis import given
from hypothesis import strategies as st

import echorbit
from echorbit.cli.settings import parse_setting
from echorbit.config.schema.keys import keys
from stations import InputError
from tests.support import small


@pytest.fixture
def text(tmp_path):
    echorbit.init(tmp_path / "built_in.toml")
    return (tmp_path / "built_in.toml").read_text(encoding="utf-8")


@pytest.mark.parametrize("encoding", ["utf-8-sig", "utf-16", "utf-16-be", "cp1252"])
def test_a_file_as_windows_saves_it(text, tmp_path, encoding):
    (tmp_path / "s.toml").write_bytes(("# für\n" + text).replace("\n", "\r\n").encode(encoding))
    assert echorbit.load_scenario(tmp_path / "s.toml").to_dict() == echorbit.load_scenario().to_dict()


def test_a_misspelt_key_gets_its_line_and_a_suggestion(text, tmp_path):
    (tmp_path / "s.toml").write_text(text.replace("bandwidth_hz", "bandwith_hz"))
    with pytest.raises(InputError, match=r"s\.toml, line 23: .*did you mean waveform\.bandwidth_hz\?$"):
        echorbit.load_scenario(tmp_path / "s.toml")


@pytest.mark.parametrize(
    ("overrides", "cause"),
    [
        ({"dwell__time_utc": "2006-06-27T05:00:00Z"}, "below the horizon of the receiver"),
        ({"waveform__sample_rate_hz": 1e6}, "sample rate, 1e.06 Hz, is below the bandwidth"),
        ({"waveform__carrier_hz": 5.6}, "hertz, not MHz or GHz"),
        ({"waveform__prf_hz": 3e4}, "would overlap"),
        ({"dwell__duration_s": 0.01}, "needs at least 16"),
        ({"waveform__sample_rate_hz": 1e12}, "GB"),
        ({"dwell__snr_db": None, "target__rcs_m2": None}, "target.rcs_m2 is missing; the link budget"),
        ({"waveform": None}, r"the table \[waveform\] is missing"),
        ({"dwell__snr_db": "high"}, "dwell.snr_db: it should be a valid number"),
        ({"dwell__snr": 30}, "did you mean dwell.snr_db"),
    ],
)
def test_bad_input_names_its_cause(overrides, cause):
    with pytest.raises(InputError, match=cause):
        echorbit.simulate(small(**overrides))


@pytest.mark.parametrize(
    ("setting", "value"), [("a=30", 30), ("a = 1e3", 1e3), ("a=blind", "blind"), ("a=", None), ("a=[1]", [1])]
)
def test_settings(setting, value):
    assert parse_setting(setting) == ("a", value)


@given(
    st.sampled_from([key for key, _ in keys()]),
    st.none() | st.booleans() | st.floats() | st.integers() | st.text() | st.lists(st.text() | st.floats()),
)
def test_any_value_is_taken_or_refused_in_words(key, value):
    try:
        scenario = echorbit.load_scenario(None, {key: value})
    except InputError as error:
        message = str(error)
    else:
        assert echorbit.load_scenario(scenario.to_dict()).to_dict() == scenario.to_dict()
        return
    assert message.startswith("the built-in scenario")
