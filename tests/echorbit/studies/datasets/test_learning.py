"""Splits, tables and cards."""

import json
import sys
from dataclasses import replace
from pathlib import Path

import numpy as np
import pandas as pd
import pytest

import echorbit
from echorbit import InputError, read_labels, read_points, read_tracklets, read_truth_tables
from echorbit.config.files import scenario_for
from echorbit.studies.datasets import sources
from stations import Epoch
from tests.support import ROOT

STORED = ROOT / "tests/stored/1/tracklets.h5"
HALVES = {"one": 0.5, "two": 0.5}


def table_of(path):
    return read_points(path, pandas=True).set_index(["tracklet_id", "time_utc"]).sort_index()


@pytest.fixture(autouse=True)
def small_blocks(monkeypatch):
    monkeypatch.setattr(sources, "_POINTS_IN_A_BLOCK", 700)


def test_a_split_by_object_shares_no_family_and_no_truth(eventful, command):
    shares = ["--share", "train=0.6", "--share", "test=0.4", "--unlabelled", "test"]
    status, out, _ = command("split", eventful.path, *shares, "--format=parquet", "--out=parts", "--json")
    paths = [Path(f"parts/{name}.parquet") for name in ("train", "test-labelled")]
    train, test = map(table_of, paths)
    pd.testing.assert_frame_equal(pd.concat([train, test]).sort_index(), table_of(eventful.path))
    families = [set(each.object_id) | set(each.true_parent_id) for each in (train, test)]
    assert (status, families[0] & families[1]) == (0, {""})
    parts = json.loads(out)["parts"]
    assert parts["train"]["objects"] == len(set(train.object_id)) - 1 == pytest.approx(0.6 * 23, abs=2)
    false = [np.mean(read_labels(each).object_ids == "") for each in paths]
    assert false[0] == pytest.approx(false[1], abs=2 / parts["test"]["tracklets"])
    for path, own in zip(paths, families, strict=True):
        tables, scenario = read_truth_tables(path), scenario_for(path, None)
        assert {str(key) for name in set(tables) - {"biases"} for key in tables[name].object_id} <= own
        assert (scenario.population, scenario.seed) == (None, 0)
    assert sum(len(read_truth_tables(each)["manoeuvres"]) for each in paths) == 6
    blind = pd.read_parquet("parts/test.parquet")
    assert (len(blind), [key for key in blind if key.startswith(("true", "object", "stray"))]) == (
        len(test),
        [],
    )
    assert Path("parts/test.md").read_text("utf-8") == echorbit.data_card("parts/test.parquet").to_markdown()


def test_a_split_goes_by_its_seed_and_not_by_the_format_or_the_order(eventful):
    def first(source, **options):
        return set(echorbit.split(source, shares=HALVES, **options).parts["one"].tracklet_ids)

    assert first(eventful.path) == first(read_points(eventful.path)[::-1]) != first(eventful.path, seed=1)


def test_a_split_by_time_knows_nothing_of_what_comes_later(eventful, tmp_path):
    parts = echorbit.split(eventful.path, tmp_path, by="time", at="2020-01-01T07:00:00Z").parts
    starts = [read_tracklets(each.files[0]) for each in parts.values()]
    early, late = (each.seconds[each.edges[:-1]] for each in starts)
    assert (early.max() < 25_200 <= late.min(), len(early) + len(late)) == (True, eventful.tracklets)
    tables, whole = read_truth_tables(tmp_path / "train.h5"), read_truth_tables(eventful.path)
    assert 0 < len(tables["manoeuvres"]) == np.sum(whole["manoeuvres"].time_s < 25_200) < 6
    assert tables["thrusts"].stop_s.tolist() == [25_200]
    assert tables["objects"].tracklets.sum() == np.sum(read_labels(tmp_path / "train.h5").object_ids != "")
    (boundary,) = echorbit.split(eventful.path, by="time", shares={"a": 0.25, "b": 0.75}).boundaries
    again = echorbit.split(
        read_tracklets(eventful.path), by="time", at=pd.Timestamp("2020-01-01 16:00+09:00")
    )
    assert again.parts["test"].tracklet_ids.tolist() == parts["test"].tracklet_ids.tolist()
    assert boundary - starts[0].epoch == pytest.approx(0.75 * early.min() + 0.25 * late.max())


@pytest.mark.parametrize(
    ("options", "cause"),
    [
        ({}, "the part .* would be empty: it has 1 objects"),
        ({"by": "sensor"}, "not 'sensor'"),
        ({"shares": {"a": 0.5, "b": 0.6}}, "add up to 1.1"),
        ({"shares": {"../a": 0.5, "b": 0.5}}, "a part's name"),
        ({"at": "2020-01-21"}, "for a split by time"),
        ({"by": "time", "seed": 1}, "only for a split by object"),
        ({"by": "time", "at": ["2020-01-23", "2020-01-22"]}, "rising order"),
        ({"unlabelled": "tset"}, "there is no part 'tset'"),
        ({"format": "xlsx"}, "the format is one of"),
    ],
)
def test_bad_splits(options, cause, tmp_path):
    with pytest.raises(InputError, match=cause):
        echorbit.split(STORED, tmp_path / "parts", **options)
    assert list(tmp_path.iterdir()) == []


def test_parquet_holds_all_that_hdf5_does(eventful, tmp_path):
    assert echorbit.convert(eventful.path, tmp_path / "a.parquet").notes == ()
    back = echorbit.convert(tmp_path / "a.parquet", tmp_path / "a.h5").path
    pd.testing.assert_frame_equal(table_of(back), table_of(eventful.path), rtol=1e-14)
    first, second = (read_truth_tables(each, pandas=True) for each in (eventful.path, back))
    assert [name for name in first if not first[name].equals(second[name])] == []
    assert scenario_for(back, None).to_dict() == eventful.scenario.to_dict()
    states = [
        read_labels(each).states[np.argsort(read_tracklets(each).ids)] for each in (eventful.path, back)
    ]
    np.testing.assert_array_equal(*states)
    assert str(pd.read_parquet(tmp_path / "a.parquet").time_utc.dt.tz) == "UTC"


def test_csv_holds_the_events_of_each_tracklet_and_says_what_it_lacks(eventful, tmp_path):
    assert "tables of events and biases" in echorbit.convert(eventful.path, tmp_path / "a.csv").notes[0]
    keys = ["object_id", "true_burns", "true_thrusting", "true_parent_id", "magnitude"]
    pd.testing.assert_frame_equal(table_of(tmp_path / "a.csv")[keys], table_of(eventful.path)[keys])


@pytest.mark.parametrize(
    "change",
    [
        lambda table: table.sample(frac=1, random_state=0),
        lambda table: table.convert_dtypes().set_index("tracklet_id"),
        lambda table: table.assign(time_utc=table.time_utc.dt.tz_localize("UTC").dt.tz_convert("Etc/GMT-9")),
        lambda table: table.astype({"tracklet_id": int, "object_id": "category", "time_utc": str}),
        lambda table: table.astype({"object_id": float}).rename(columns=str.upper),
    ],
)
def test_a_dataframe_and_its_own_parquet_are_read_as_the_file_was(change, tmp_path):
    table = change(read_points(STORED, pandas=True))
    table.to_parquet(tmp_path / "a.parquet")
    assert echorbit.write_tracklets(tmp_path / "a.h5", table) == []
    echorbit.convert(table, tmp_path / "b.parquet")
    for source in ("a.parquet", "a.h5", "b.parquet"):
        pd.testing.assert_frame_equal(table_of(tmp_path / source), table_of(STORED))


def test_fit_and_associate_take_parquet_and_tables(tmp_path):
    path = echorbit.convert(STORED, tmp_path / "a.parquet").path
    table = echorbit.points_table(read_tracklets(path), read_labels(path), pandas=True)
    wanted, scenario = echorbit.fit(STORED).orbit.state, scenario_for(STORED, None)
    assert echorbit.fit(path).orbit.state == pytest.approx(wanted, abs=0.01)
    assert (
        echorbit.associate(table, scenario).object_ids.tolist()
        == echorbit.associate(path).object_ids.tolist()
    )
    with pytest.raises(InputError, match="there is no tracklet"):
        echorbit.fit(table, scenario, ids=["none"])


@pytest.mark.parametrize(
    ("change", "cause"),
    [
        (lambda table: table.drop(columns="tracklet_id"), "no column tracklet_id"),
        (lambda table: table[:0], "no rows"),
        (lambda table: table.assign(range_m="far"), "row 0: range_m is 'far'"),
        (lambda table: table.assign(range_m=table.range_m / 1e3), "is it in km"),
        (lambda table: table.assign(time_utc=table.time_utc.where(table.index != 3)), "row 3"),
        (lambda table: table.assign(time_utc=np.arange(len(table)) * 1.5), "row 0"),
        (lambda table: table.rename(columns={"range_m": "range_km"}), "did you mean range_m"),
    ],
)
def test_bad_tables(change, cause):
    with pytest.raises(InputError, match=f"the table: .*{cause}"):
        read_tracklets(change(read_points(STORED, pandas=True)))


def test_parquet_refuses_a_leap_second_and_keeps_the_times_beside_one(tmp_path):
    tracklets = read_tracklets(STORED).select([0])
    across = replace(tracklets, epoch=Epoch.parse("2016-12-31T23:59:57"), seconds=2.0 * np.arange(5))
    echorbit.write_tracklets(tmp_path / "a.parquet", across)
    assert read_tracklets(tmp_path / "a.parquet").seconds.tolist() == across.seconds.tolist()
    with pytest.raises(InputError, match="leap second at 2016-12-31T23:59:60"):
        echorbit.write_tracklets(tmp_path / "b.parquet", replace(across, seconds=across.seconds + 1))


def test_the_extra_is_named_when_it_is_missing(monkeypatch, tmp_path):
    for name in ("pandas", "pyarrow"):
        monkeypatch.setitem(sys.modules, name, None)
    with pytest.raises(InputError, match=r"needs pandas: pip install 'echorbit\[tables\]'"):
        read_points(STORED, pandas=True)
    with pytest.raises(InputError, match=r"needs pyarrow: pip install 'echorbit\[tables\]'"):
        echorbit.convert(STORED, tmp_path / "a.parquet")
    assert list(tmp_path.iterdir()) == []


def test_a_card_counts_each_sensor_and_keeps_names_as_text(eventful, command):
    status, out, _ = command("card", eventful.path, "--out=card.md", "--json")
    card, points = json.loads(out), read_points(eventful.path, pandas=True)
    assert (status, card["sensors"], len(card["sensors"])) == (0, eventful.to_json()["sensors"], 2)
    for counts, (_, own) in zip(card["sensors"], points.groupby("receiver"), strict=True):
        wanted = own.tracklet_id.nunique(), len(own), own.object_id.nunique() - 1
        assert (counts["tracklets"], counts["points"], counts["objects"]) == wanted
        assert counts["false_tracklets"] == own.tracklet_id[own.object_id == ""].nunique()
    assert card["events"] == {"manoeuvres": 6, "thrusts": 1, "fragments": 3}
    assert card["outliers"] == points.stray.sum()
    assert list(card["columns"]["ra_deg"].values()) == points.ra_deg.agg(["count", "min", "max"]).tolist()
    text = Path("card.md").read_text("utf-8")
    assert (r"| 0 =A\|\<b\>\*x\* | 123.5 |" in text, "The seed is 987654." in text) == (True, True)
