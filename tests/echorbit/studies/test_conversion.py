import json
from pathlib import Path

import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st
from sigmf import sigmffile

import echorbit
from echorbit import InputError, convert, read_labels, read_tracklets
from orbit import Arc
from stations import Earth, Epoch, Geometry, Site
from stations.time import iso_times, parse_times
from tests.support import REFERENCE, SHARED, finals, shared

STATED = {"range": "whole", "rate": "whole", "positive": "receding"}
TDM = """CCSDS_TDM_VERS = 2.0
META_START
TIME_SYSTEM = GPS
PATH = 1,2,1
TIMETAG_REF = TRANSMIT
RANGE_UNITS = km
ANGLE_TYPE = AZEL
CORRECTION_RANGE = -1.0
CORRECTIONS_APPLIED = NO
META_STOP
DATA_START
RANGE = 2020-032T00:00:18 1499.96229
DOPPLER_INSTANTANEOUS = 2020-032T00:00:18 2.0
ANGLE_1 = 2020-032T00:00:18 90.0
RCS = 2020-032T00:00:18 1.0
DATA_STOP
"""


@pytest.fixture(scope="module")
def source(tmp_path_factory):
    receivers = [
        {"latitude_deg": 30.0 + k, "longitude_deg": 105.0, "gain_dbi": 43.0, "system_temperature_k": 200.0}
        for k in (0, 1)
    ]
    scenario = echorbit.load_scenario(
        None, {"population.count": 10, "survey.point_interval_s": 10.0, "receiver": receivers}
    )
    return echorbit.dataset(scenario, tmp_path_factory.mktemp("source") / "a.h5").path


@pytest.mark.parametrize("suffix", [".csv", ".tdm", ".xml", ".h5"])
def test_tracklets_go_there_and_back(source, suffix, tmp_path):
    notes = convert(source, tmp_path / f"a{suffix}").notes
    convert(tmp_path / f"a{suffix}", tmp_path / "b.h5")
    before = read_tracklets(source)
    after = read_tracklets(tmp_path / "b.h5")
    assert (after.ids.tolist(), after.receiver.tolist()) == (before.ids.tolist(), before.receiver.tolist())
    assert after.seconds + (after.epoch - before.epoch) == pytest.approx(before.seconds, abs=1e-9)
    assert read_labels(tmp_path / "b.h5").object_ids.tolist() == read_labels(source).object_ids.tolist()
    for name, column in after.columns.items():
        assert column == pytest.approx(before.columns[name], rel=1e-14)
    in_tdm = suffix in (".tdm", ".xml")
    assert set(after.columns) == (
        {"range", "rate", "azimuth", "elevation"} if in_tdm else set(before.columns)
    )
    assert ("range_jerk_m_s3" in "".join(notes)) == in_tdm


def test_units_tags_time_systems_and_corrections(tmp_path):
    (tmp_path / "a.tdm").write_text(TDM)
    found = read_tracklets(
        tmp_path / "a.tdm", tdm={"range": "half", "rate": "half", "positive": "approaching"}
    )
    assert found.stack(["range", "rate", "azimuth"])[0] == pytest.approx([2_997_924.58, -4000, np.pi / 2])
    assert (found.epoch + found.seconds[0]).iso() == "2020-02-01T00:00:00.010000Z"


def test_what_a_tdm_does_not_say_is_asked_for(command):
    Path("a.tdm").write_text(TDM)
    status, _, error = command("convert", "a.tdm", "--out", "a.csv", "--range", "half")
    assert (status, "--rate whole" in error, "--positive" in error, "--range" in error) == (
        2,
        True,
        True,
        False,
    )
    status, out, _ = command(
        "convert", "a.tdm", "--out", "a.csv", "--range=half", "--rate=half", "--positive=receding", "--json"
    )
    assert (status, json.loads(out)["notes"]) == (0, ["Not used: 1 of RCS."])


@pytest.mark.filterwarnings("ignore::echorbit.InputWarning")
def test_every_valid_shared_tdm_is_read(tmp_path):
    paths = [*shared("data/ccsds").glob("[tT][dD][mM][E_]*"), *(SHARED / "data").glob("*/*.tdm")]
    outcomes = {path.name: convert(path, tmp_path / "a.csv", tdm=STATED, overwrite=True) for path in paths}
    assert len(outcomes) == 14
    assert all(each.count or each.notes for each in outcomes.values())
    assert (outcomes["tdm_e16.kvn"].count, outcomes["tdm_e5.kvn"].count) == (2, 0)
    kvn, xml = (
        read_tracklets(SHARED / f"data/ccsds/TDMExample8.{form}", tdm=STATED) for form in ("txt", "xml")
    )
    assert np.array_equal(kvn.stack(["azimuth", "rate"]), xml.stack(["azimuth", "rate"]), equal_nan=True)


@pytest.mark.parametrize(
    ("name", "cause"), [("number-format-error", "not a number"), ("wrong-keyword", "WRONG_KEYWORD")]
)
def test_the_invalid_tdms_are_refused_with_their_line(name, cause):
    with pytest.raises(InputError, match=f"line 26: .*{cause}"):
        read_tracklets(shared(f"data/ccsds/TDM-data-{name}.txt"))


def test_the_real_track_of_envisat():
    keys = {"range": "whole", "rate": "half", "positive": "approaching"}
    track = read_tracklets(shared("data/tracking/2002-009A-2016-09-06_08-27-08.tdm"), tdm=keys)
    site = Site.from_degrees(69.58649229, 19.22592538, 85.554)
    found = []
    earth = Earth.from_iers(finals(0.236, 0.385, range(57630, 57645)))  # the pole is worth 5 m here
    for tle in echorbit.read_catalogue(shared("data/tracking/envisat.tle")).objects:
        model = np.empty((2, len(track.seconds)))
        for middle in np.unique(np.round(track.seconds / 60)) * 60:
            near = np.abs(track.seconds - middle) <= 30
            epoch = track.epoch + middle
            arc = Arc(tle.series(epoch), Geometry.at(epoch, site, site, earth))
            before, model[0, near], after = (
                arc.range(track.seconds[near] - middle + step) for step in (-0.01, 0, 0.01)
            )
            model[1, near] = (after - before) / 0.02
        residuals = (track.stack(["range", "rate"]).T - model) / 2
        found.append([residuals[0].mean(), *residuals.std(axis=1)])
    assert np.array([np.min(found, axis=0), np.max(found, axis=0)]) == pytest.approx(
        np.array([[-66, 130, 21.5], [-23, 169, 21.5]]), abs=1
    )


@pytest.mark.filterwarnings("ignore::echorbit.InputWarning")
@given(st.integers(0, len(TDM) - 1), st.sampled_from(["", "\n", "=", "x", "-", " ", "9e9", "DATA_STOP\n"]))
def test_a_damaged_tdm_is_read_or_refused_in_words(tmp_path_factory, place, patch):
    path = tmp_path_factory.getbasetemp() / "damaged.tdm"
    path.write_text(TDM[:place] + patch + TDM[place + 1 :])
    try:
        found = read_tracklets(path, tdm=STATED)
    except InputError:
        return
    assert np.isfinite(found.seconds).all()


@pytest.mark.parametrize(
    ("text", "cause"),
    [
        ("tracklet_id,time_utc,range_km\n1,2020-01-01T00:00:00,900", "did you mean range_m"),
        ("tracklet_id,time_utc,range_m\n1,01/02/2020 00:00,9e5", "line 2: .*put the year first"),
        ("tracklet_id,time_utc,elevation_deg\n1,2020-01-01,200", "line 2: elevation_deg cannot be 200"),
        ("tracklet_id,time_utc,range_m,sigma_range_m\n1,2020-01-01,9e5,0", "sigma_range_m cannot be 0"),
        ("tracklet_id,time_utc\n1,2020-01-01", "none of the columns"),
    ],
)
def test_a_bad_tracklet_csv(text, cause, tmp_path):
    (tmp_path / "a.csv").write_text(text)
    with pytest.raises(InputError, match=cause):
        read_tracklets(tmp_path / "a.csv")


@given(
    st.lists(st.integers(-2000, 2000), min_size=1),
    st.sampled_from(["2016-12-31T23:59:59Z", "2020-01-01T00:00:00Z"]),
)
def test_many_times_at_once_equal_one_at_a_time(ticks, start):
    epoch, seconds = Epoch.parse(start), np.array(ticks) / 400
    texts = iso_times(epoch, seconds)
    first, since = parse_times(texts)
    assert (
        [first + each for each in since]
        == [epoch + each for each in seconds]
        == [Epoch.parse(each) for each in texts]
    )


def test_an_orbit_as_an_opm_and_an_oem(default_run, tmp_path):
    default_run.write(tmp_path)
    result = default_run.results[0]
    for name in ("a.opm", "a.oem"):
        convert(tmp_path / "result.json", tmp_path / name)
    assert echorbit.read_ephemeris(tmp_path / "a.oem").positions(result.epoch, 0.0)[0] == pytest.approx(
        result.orbit.position, abs=1e-6
    )
    keys = dict(
        line.split(" [")[0].split(" = ")
        for line in (tmp_path / "a.opm").read_text().splitlines()
        if " = " in line
    )
    assert float(keys["CZ_DOT_X"]) == pytest.approx(result.orbit.covariance[5, 0] / 1e6)


@pytest.mark.parametrize("name", ["a.sigmf-meta", "a.sigmf"])
def test_echoes_go_to_valid_sigmf_and_back(name, tmp_path):
    convert(REFERENCE / "echo_small.h5", tmp_path / name)
    convert(tmp_path / name, tmp_path / "b.h5")
    (before,) = echorbit.read_echoes(REFERENCE / "echo_small.h5")
    (after,) = echorbit.read_echoes(tmp_path / "b.h5")
    assert np.array_equal(before.echoes.iq, after.echoes.iq)
    assert echorbit.process(after).orbit.nees(echorbit.process(before).orbit.state) < 1e-4
    recording = sigmffile.fromfile(tmp_path / name)
    recording.validate()
    assert np.array_equal(recording.read_samples(0, 5), before.echoes.iq[:, 0, :5].T)


def test_a_damaged_recording(tmp_path):
    convert(REFERENCE / "echo_small.h5", tmp_path / "a.sigmf-meta")
    with (tmp_path / "a.sigmf-data").open("r+b") as stream:
        stream.write(bytes(8))
    with pytest.raises(InputError, match="checksum"):
        convert(tmp_path / "a.sigmf-meta", tmp_path / "b.h5")
    assert not (tmp_path / "b.h5").exists()
