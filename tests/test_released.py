"""What is released keeps working: the public names, and a stored file of each format.

Never change a line of `public_names.txt` or a file under `stored/`; only add.
"""

import dataclasses
import inspect
import json
from importlib import import_module
from pathlib import Path

import numpy as np
import pytest
import typer

import echorbit
from echorbit.cli import app
from echorbit.config.files import scenario_for
from echorbit.config.schema.keys import keys
from tests.support import ROOT

STORED = ROOT / "tests/stored/1"
HALVES = {"a": 0.5, "b": 0.5}
PACKAGES = ("echorbit", "echorbit.plots", "sim", "dsp", "orbit", "stations")


def _arguments(name, function):
    """One that can be given by position has its place."""
    for place, each in enumerate(inspect.signature(function).parameters.values()):
        if each.name != "self":
            where = "keyword" if each.kind == each.KEYWORD_ONLY else place
            yield f"{name}({each.name}) {where}" + (
                "" if each.default is each.empty else f" = {each.default!r}"
            )


def _members(name, kind):
    fields = [each.name for each in dataclasses.fields(kind)] if dataclasses.is_dataclass(kind) else []
    own = [base for base in kind.__mro__ if base.__module__.partition(".")[0] in PACKAGES]
    for member in sorted({*fields, *(key for base in own for key in vars(base))}):
        if not member.startswith(("_", "model_")):
            yield f"{name}.{member}"
            if inspect.isroutine(method := getattr(kind, member, None)) and callable(method):
                yield from _arguments(f"{name}.{member}", method)


def public_names():
    for package in map(import_module, PACKAGES):
        for name in package.__all__:
            thing, name = getattr(package, name), f"{package.__name__}.{name}"
            yield name
            if callable(thing):
                yield from (_members if inspect.isclass(thing) else _arguments)(name, thing)
    for name, command in typer.main.get_command(app).commands.items():
        yield from (f"command {name} {each.opts[0]}" for each in command.params)
    yield from (f"key {key}" for key, _ in keys())


def test_the_public_names_are_those_that_are_pinned():
    pinned = set((ROOT / "tests/stored/public_names.txt").read_text(encoding="utf-8").splitlines())
    found = set(public_names())
    assert sorted(pinned - found) == [], "these are released, and must keep working"
    assert sorted(found - pinned) == [], "pin these, or make them private"


@pytest.mark.parametrize("package", PACKAGES)
def test_everything_public_says_what_it_is(package):
    things = {name: getattr(import_module(package), name) for name in import_module(package).__all__}
    assert [
        name for name, each in things.items() if not each.__doc__ or each.__doc__.startswith(f"{name}(")
    ] == []


def test_a_repr_is_a_line_or_three(default_run):
    scenario, path = echorbit.load_scenario(STORED / "scenario.toml"), STORED / "tracklets.h5"
    found = echorbit.associate(path)
    things = [
        scenario,
        default_run,
        *default_run.results,
        *echorbit.simulate(scenario),
        echorbit.budget(scenario),
    ]
    things += [
        found,
        found.score,
        found.score.objects,
        *found.objects,
        echorbit.fit(path),
        echorbit.passes(scenario),
    ]
    things += [echorbit.read_tracklets(path), echorbit.read_labels(path), echorbit.initial_orbits(path)]
    assert [text for text in map(repr, things) if len(text) > 500 or " at 0x" in text] == []


@pytest.mark.parametrize("suffix", ["h5", "csv", "tdm", "xml"])
def test_stored_tracklets(suffix):
    points = echorbit.read_points(STORED / f"tracklets.{suffix}")
    assert (len(points), set(points.tracklet_id), set(points.object_id)) == (20, set("0123"), {"900000001"})
    assert points.time_utc[1] == np.datetime64("2020-01-21T09:15:22.5")
    second = [points[key][1] for key in ("range_m", "range_rate_m_s", "azimuth_deg", "elevation_deg")]
    assert second == pytest.approx([3443000.67393, -7028.577043, 150.5182618, 10.47410633], rel=1e-9)


def test_a_stored_dataset_has_its_truth_and_its_scenario():
    truth = echorbit.read_labels(STORED / "tracklets.h5").states[0]
    assert echorbit.fit(STORED / "tracklets.h5").orbit.nees(truth) < 20


@pytest.mark.parametrize("name", ["echoes.h5", "echoes.sigmf"])
def test_stored_echoes(tmp_path, name):
    echorbit.convert(STORED / name, tmp_path / "e.h5")
    (result,) = echorbit.process_file(tmp_path / "e.h5").results
    (truth,) = echorbit.read_truth(STORED / "echoes.h5")
    assert np.all(np.abs(result.measurement.error(truth.values)) < 4 * result.measurement.sigma)


@pytest.mark.parametrize("name", ["result", "fit", "association"])
def test_stored_orbits(tmp_path, name):
    echorbit.convert(STORED / f"{name}.json", tmp_path / "a.opm")
    (line,) = (each for each in (tmp_path / "a.opm").read_text().splitlines() if each.startswith("X = "))
    stored = json.loads((STORED / f"{name}.json").read_text())
    orbit = stored["dwells"][0]["orbit"] if name == "result" else stored.get("orbits", [stored])[0]
    assert 1e3 * float(line.split()[2]) == pytest.approx(orbit["position_m"][0])


def test_a_stored_ephemeris_and_stored_trials():
    ephemeris = echorbit.read_ephemeris(STORED / "orbit.oem")
    assert ephemeris.positions(ephemeris.epoch, 0.0)[0] == pytest.approx(
        [6522664.079, 1260720.287, 1958048.961]
    )
    assert echorbit.validate_errors(STORED / "trials.csv").statistics.errors.shape == (12, 6)


@pytest.mark.parametrize(
    ("name", "old", "new"),
    [
        ("tracklets.csv", "tracklets 1", "tracklets 2"),
        ("tracklets.tdm", "tdm 1", "tdm 2"),
        ("tracklets.xml", "tdm 1", "tdm 2"),
        ("fit.json", '"version": 1', '"version": 2'),
        ("echoes.sigmf", "1.0.0", "2.0.0"),
    ],
)
def test_a_newer_version_is_refused(command, name, old, new):
    Path(name).write_bytes((STORED / name).read_bytes().replace(old.encode(), new.encode()))
    status, _, error = command("convert", name, "--out", "a.opm" if name == "fit.json" else "a.h5")
    assert (status, "version 2" in error, "upgrade" in error) == (2, True, True)


@pytest.mark.parametrize("suffix", ["h5", "csv", "tdm"])
def test_a_stored_network_has_its_names_and_its_biases(suffix):
    tracklets = echorbit.read_tracklets(STORED / f"network.{suffix}")
    assert (tracklets.participants[3].tolist(), tracklets.receiver[3]) == (["Süd 2", "=Far"], 1)
    scenario = scenario_for(STORED / "network.h5", None)
    assert echorbit.fit(tracklets, scenario).biases["Own"]["time_s"].value == pytest.approx(0.4, abs=0.05)


def test_stored_echoes_of_coded_pulses_on_one_channel():
    (result,), (truth,) = (
        echorbit.process_file(STORED / "coded.h5").results,
        echorbit.read_truth(STORED / "coded.h5"),
    )
    assert np.abs(result.measurement.error(truth.values) / result.measurement.sigma).max() < 4
    assert result.snr_db == pytest.approx(truth.snr_db, abs=0.5)


@pytest.mark.parametrize("name", ["dwell", "fit_dynamics"])
def test_a_stored_orbit_is_predicted_as_it_was(name):
    (stored,) = json.loads((STORED / f"{name}_prediction.json").read_text())["states"]
    (later,) = echorbit.predict(STORED / f"{name}.json", stored["epoch_utc"]).states
    assert later.position == pytest.approx(stored["position_m"], abs=10)
    assert later.prmse == pytest.approx(stored["prmse_m"], rel=0.05)


def test_a_stored_design_is_found_again():
    stored = json.loads((STORED / "design.json").read_text())
    scenario, key = stored["inputs"]["scenario"], "dwell.duration_s"
    (row,) = echorbit.trade(scenario, {key: [stored["best"][key]]}).rows
    assert row["cost.total"] == stored["best"]["cost.total"]
    assert row["predicted_prmse_m"] == pytest.approx(stored["best"]["predicted_prmse_m"], rel=0.05)


@pytest.mark.parametrize("suffix", ["h5", "parquet", "csv"])
def test_stored_events(suffix):
    path = STORED / f"events.{suffix}"
    labels = echorbit.read_labels(path)
    assert (set(labels.events["parent_id"]), labels.events["burns"].max()) == ({"", "900000001"}, 1)
    assert labels.events["thrusting"].any()
    if suffix != "csv":
        tables = echorbit.read_truth_tables(path)
        assert (tables["manoeuvres"].along_track_m_s[0], tables["biases"].range_m[0]) == (0.5, 30.0)


def test_a_stored_card_and_a_stored_split_are_made_again():
    path = STORED / "events.parquet"
    for name, outcome in (("card", echorbit.data_card(path)), ("split", echorbit.split(path, shares=HALVES))):
        stored, found = json.loads((STORED / f"{name}.json").read_text()), outcome.to_json()
        assert set(stored) <= set(found)
        assert [found.get(key) for key in ("sensors", "parts")] == [
            stored.get(key) for key in ("sensors", "parts")
        ]


def test_a_stored_catalogue_goes_on_and_gives_fit_its_object():
    scenario = {"receiver": {"name": "Site", "latitude_deg": 70.0, "longitude_deg": 19.0}}
    path = STORED / "catalogue_tracklets.csv"
    found = echorbit.associate(path, scenario, previous=STORED / "catalogue.h5")
    ((burn,),) = (each.manoeuvres for each in found.objects)
    assert (set(found.object_ids), burn.delta_v[1]) == ({"new-1"}, pytest.approx(0.5, abs=0.03))
    assert found.biases["Site"]["azimuth_deg"].value == pytest.approx(0.05, abs=0.01)
    assert "beyond a manoeuvre" in echorbit.fit(path, scenario, object_id="new-1", objects=STORED).notes[0]
