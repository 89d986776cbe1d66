"""Files give the same result however they were saved, and doubtful values are questioned."""

import re
import warnings
from pathlib import Path

import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st

import echorbit
from echorbit import InputError, InputWarning
from echorbit.io.sheets import parse_sheet
from stations import Epoch
from stations.time import parse_times
from tests import fuzzing
from tests.support import SMALL, settings

TEXTS = {
    name: raw.decode() for name, (raw, _) in fuzzing.samples().items() if not name.endswith(fuzzing.BINARY)
}
CATALOGUES = ["a.tle", "omm.csv", "omm.json", "omm.kvn", "omm.xml"]
NAMES = ["scenario.toml", "tracklets.csv", "tracklets.tdm", "tracklets.xml", *CATALOGUES]


def read(folder, name, contents):
    (path := folder / name).write_bytes(contents.encode() if isinstance(contents, str) else contents)
    if name in CATALOGUES:
        return echorbit.read_catalogue(path).objects
    return (
        echorbit.load_scenario(path).to_dict()
        if name.endswith("toml")
        else echorbit.read_points(path).tolist()
    )


SAVINGS = {
    "byte-order mark": lambda text: text.encode("utf-8-sig"),
    "UTF-16": lambda text: text.encode("utf-16"),
    "UTF-16 with no mark": lambda text: text.encode("utf-16-be"),
    "Windows": lambda text: text.replace("\n", "\r\n").encode("cp1252"),
    "trailing spaces": lambda text: text.replace("\n", " \t\u00a0\n"),
    "hard spaces": lambda text: text.replace(" ", "\u00a0"),
    "tabs": lambda text: re.sub(r"(?<=\S) (?==)|(?<==) |^(?<=[12]) ", "\t", text),
    "empty rows": lambda text: "\n" + text.replace("\n", "\n\n"),
}


@pytest.mark.parametrize("saving", SAVINGS)
def test_however_it_was_saved(tmp_path, saving):
    for name in NAMES:
        assert read(tmp_path, name, SAVINGS[saving](TEXTS[name])) == read(tmp_path, name, TEXTS[name]), name


def _shuffled(text):
    header, *rows = text.splitlines()
    return "\n".join([header, *np.random.default_rng(0).permutation(rows)])


def _dates(form):
    return lambda text: re.sub(r"(\d{4})-(\d\d)-(\d\d)T", form, text)


@pytest.mark.parametrize(
    ("names", "edit"),
    [
        (
            "scenario.toml tracklets.csv tracklets.tdm a.tle omm.csv omm.kvn",
            lambda text: f"Our data, 2020\n\n{text}",
        ),
        (
            "tracklets.csv omm.csv",
            lambda text: text.replace(",", ";").replace(".", ",").replace("rbit,", "rbit."),
        ),
        ("tracklets.csv omm.csv", lambda text: text.replace(",", "\t")),
        ("tracklets.csv omm.csv", lambda text: re.sub(".*", lambda line: line[0].swapcase(), text, count=1)),
        (
            "scenario.toml tracklets.tdm omm.kvn",
            lambda text: re.sub(r"(?m)^\[?\w+", lambda key: key[0].title(), text),
        ),
        ("scenario.toml", lambda text: re.sub('"(.*?)"', "\u201c\\1\u201d", text)),
        ("tracklets.csv", _shuffled),
        ("scenario.toml tracklets.csv omm.csv omm.json", _dates(r"\2/\3/\1 ")),
        ("scenario.toml tracklets.csv omm.csv omm.json", _dates(r"\3.\2.\1 ")),
        ("tracklets.tdm tracklets.xml omm.kvn", _dates(r"\1/\2/\3T")),
    ],
)
def test_however_it_was_typed(tmp_path, names, edit):
    for name in names.split():
        assert edit(TEXTS[name]) != TEXTS[name]
        assert read(tmp_path, name, edit(TEXTS[name])) == read(tmp_path, name, TEXTS[name]), name


@given(
    st.datetimes(*np.array(["1973", "2100"], "M8[us]").tolist()),
    st.sampled_from(
        [
            "%Y-%jT%H:%M:%S.%f",
            "%d.%m.%Y %H:%M:%S,%f",
            "%a, %d %b %Y %H:%M:%S.%f GMT",
            "%B %d, %Y %I:%M:%S.%f %p",
            "%Y/%m/%d %I:%M:%S.%f%p UTC",
        ]
    ),
)
def test_every_spelling_of_a_time(moment, form):
    assert Epoch.parse(moment.strftime(form)) == Epoch.parse(moment.isoformat())


def test_a_column_settles_the_order_of_day_and_month_or_is_refused():
    assert parse_times(["12/01/2020 00:00", "13/01/2020 00:00"])[1].tolist() == [0, 86_400]
    assert parse_times(["1/12/2020 00:00", "1/13/2020 00:00"])[1].tolist() == [0, 86_400]
    for column in (["01/02/2020"], ["13/01/2020", "01/13/2020", "01/02/2020"]):
        with pytest.raises(InputError, match="either way round"):
            parse_times(column)


@pytest.mark.parametrize(
    ("cells", "values"),
    [
        (["1,234,567.5", "1,234", "2.5"], [1234567.5, 1234, 2.5]),
        (["1.234,5", "1.234", "2,5"], [1234.5, 1234, 2.5]),
        (["1 234 567,5", "2,25"], [1234567.5, 2.25]),
        (["1,234", "2.5"], None),
        (["1,234", "5,678"], None),
    ],
)
def test_separators_in_numbers(cells, values):
    sheet = parse_sheet("\n".join(["a,b", *(f'"{cell}",0' for cell in cells)]), "a".__eq__, "")
    if values:
        assert sheet.numbers("a").tolist() == values
    else:
        with pytest.raises(InputError, match=r"line 2.*thousands"):
            sheet.numbers("a")


def test_a_foreign_code_page_is_questioned_unless_it_is_declared(tmp_path):
    text = TEXTS["omm.xml"].replace("CBERS 2", "Космос")
    with pytest.warns(InputWarning, match="code page"):
        read(tmp_path, "omm.xml", text.encode("cp1251"))
    read(tmp_path, "omm.xml", f'<?xml version="1.0" encoding="windows-1251"?>{text}'.encode("cp1251"))
    assert echorbit.read_catalogue(tmp_path / "omm.xml").names == {28057: "Космос"}


@pytest.mark.parametrize(
    ("line", "cause"),
    [
        ("a = 5,6", "decimal point"),
        ("a = 5.6 GHz", "unit"),
        ("a = cued", "quotes"),
        (r'a = "C:\Users"', "path"),
    ],
)
def test_a_slip_in_toml_gets_advice(tmp_path, line, cause):
    with pytest.raises(InputError, match=f"line 2.*{cause}"):
        read(tmp_path, "scenario.toml", f"seed = 1\n{line}\n")


@pytest.mark.parametrize(
    ("setting", "status", "words"),
    [
        ("waveform.carrier_hz=5.6", 2, "hertz, not MHz or GHz"),
        ("waveform.pulse_width_s=200", 2, "seconds"),
        ("target.rcs_m2=-10", 2, "not dBsm"),
        ("transmitter.peak_power_w=2", 0, "Warning: the built-in scenario: transmitter.peak_power_w is 2"),
        ("transmitter.baseline_m=300", 0, "metres, not km"),
    ],
)
def test_a_value_in_another_unit(command, setting, status, words):
    found, _, error = command("budget", "--set", setting)
    assert (found, error.count(words)) == (status, 1)


def test_tracklets_in_other_units_or_with_no_seconds(tmp_path):
    def csv(*rows):
        return read(
            tmp_path, "a.csv", "\n".join(["tracklet_id,time_utc,range_m,azimuth_deg,elevation_deg", *rows])
        )

    with pytest.raises(InputError, match="is it in km"):
        csv("a,2020-01-01 10:00,3496.8,150,10")
    with pytest.raises(InputError, match=r"line 3.*seconds cut off"):
        csv("a,2020-01-01 10:00,3.4e6,150,10", "a,2020-01-01 10:00,3.5e6,151,11")
    with pytest.warns(InputWarning, match="not radians"):
        csv("a,2020-01-01 10:00,3.4e6,2.6,0.2")


def test_a_date_beyond_the_tables_is_warned_of_once_from_any_worker(command):
    keys = SMALL | {"target.circular.height_m": 8e5, "dwell.time_utc": "2150-01-01", "dwell.count": 2}
    status, out, error = command("run", *settings(keys), "--workers", 2, "--json")
    assert (status, out[0], error.count("Warning: a station may be")) == (0, "{", 1)


def test_a_leap_second_is_counted_in_times_and_warned_of_in_sgp4(tmp_path):
    rows = [f"a,{time},3e6" for time in ("2016-12-31T23:59:59", "2016-12-31T23:59:60", "2017-01-01T00:00:00")]
    Path(tmp_path / "a.csv").write_text("\n".join(["tracklet_id,time_utc,range_m", *rows]))
    assert echorbit.read_tracklets(tmp_path / "a.csv").seconds.tolist() == [0, 1, 2]
    keys = {"population.count": 2, "survey.start_utc": "2016-12-31T12:00:00", "survey.duration_s": 2 * 86_400}
    with pytest.warns(InputWarning, match="leap second before 2017-01-01"):
        echorbit.passes(echorbit.load_scenario(None, keys))
    with warnings.catch_warnings(action="error"):
        echorbit.passes(echorbit.load_scenario(None, keys | {"survey.start_utc": "2017-01-02"}))


@pytest.mark.parametrize(
    ("arguments", "status", "words"),
    [
        (("budget", "--set=receiver.aperture_m=30"), 0, "no effect, because receiver.gain_dbi"),
        (("budget", "--set=receiver.beamwidth_deg=20"), 0, "far from that of a dish"),
        (("budget", "--set=waveform.frequency_hz=1e9"), 2, "did you mean waveform.carrier_hz"),
        (("budget", "--set=preset=eiscat-uhf"), 0, ""),
        (("trade", "--vary=waveform.carrier_hz=435,2900"), 2, "hertz"),
        (("trade", "--vary=seed=1", "--require=detection_probability>=90"), 2, "write 0.9"),
    ],
)
def test_slips_that_would_look_like_findings(command, arguments, status, words):
    found, _, error = command(*arguments)
    assert (found, words in error) == (status, True)
