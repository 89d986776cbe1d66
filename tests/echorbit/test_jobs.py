"""A job reads its inputs once, resumes only its own work, and keeps a failure apart from the results."""

import io
import json
import os
import pickle
import shutil
from pathlib import Path

import pytest

import echorbit
from echorbit import InputError, InputWarning
from echorbit.runtime import workers
from echorbit.runtime.checkpoints import _DataUnpickler
from echorbit.studies.trades import designs
from stations import Epoch
from stations.iers import packaged_table
from tests.support import CASES, RADAR, SMALL, settings, small

SWEEP = ("trade", "sweep.toml", "--vary=seed=1:4:1", "--workers=1", "--out=out", "--json")


@pytest.fixture
def tasks(monkeypatch):
    """Lists the tasks that run in this process. `before` has an action for some of them, by their count."""

    class Tasks(list):
        before = None

    done, run = Tasks(), workers._run
    done.before = {}

    def counted(function, task):
        done.before.pop(len(done), lambda: None)()
        done.append(task)
        return run(function, task)

    monkeypatch.setattr(workers, "_run", counted)
    return done


def interrupt():
    raise KeyboardInterrupt


@pytest.fixture
def sweep(command):
    def call(*more):
        status, out, error = command(*SWEEP, *more)
        return {round(each["snr_db"], 1) for each in json.loads(out)["designs"]} if out else status, error

    shutil.copy(CASES / "sweep.toml", ".")
    shutil.copy(CASES / "low.tle", "catalogue.tle")
    return call


def download(name="catalogue.tle"):
    shutil.copy(CASES / "high.tle", name)


@pytest.mark.parametrize(
    "change", [download, lambda: Path("catalogue.tle").unlink()], ids=["replaced", "removed"]
)
def test_a_file_that_changes_part_way_changes_nothing(sweep, tasks, change):
    tasks.before[2] = change
    assert sweep() == ({49.2}, "")


def test_a_result_is_replaced_only_by_that_of_the_same_contents(sweep):
    assert sweep() == sweep() == ({49.2}, "")
    download()
    status, error = sweep()
    assert (status, "pass --overwrite" in error, sweep("--overwrite")) == (2, True, ({37.0}, ""))


def test_work_on_other_contents_is_named_and_not_resumed(sweep, tasks):
    Path("catalogue.tle").rename("x.tle")
    tasks.before[2] = interrupt
    assert sweep("--vary=population.catalogue=x.tle")[0] == 130
    download("x.tle")
    levels, error = sweep("--vary=population.catalogue=x.tle")
    (left,) = Path("out").glob("*.parts")
    assert (levels, f"{left} holds the unfinished work" in error) == ({37.0}, True)


@pytest.mark.parametrize(("contents", "cause"), [(None, "cannot be read"), ("nonsense", "no usable TLE")])
def test_a_bad_file_is_an_error_of_the_command(sweep, contents, cause):
    if contents:
        Path("x.tle").write_text(contents)
    status, error = sweep("--vary=population.catalogue=catalogue.tle,x.tle")
    assert (status, cause in error, Path("out").exists()) == (2, True, False)


def test_a_run_on_another_ephemeris_of_the_same_name_is_another_result(command):
    shutil.copy(CASES / "radar.toml", ".")
    shutil.copy(CASES / "plain.oem", ".")
    assert command("run", "radar.toml", "--out=out")[0] == 0
    shutil.copy(CASES / "tod.oem", "plain.oem")
    assert command("run", "radar.toml", "--out=out")[0] == 2


@pytest.fixture
def inputs(command):
    survey = RADAR | {
        "population": {"count": 6, "families": ["shells"]},
        "survey": {"duration_s": 3 * 86_400.0},
    }
    echorbit.dataset(survey, "tracklets.h5")
    echorbit.write_echoes("echoes.h5", echorbit.simulate_all(small(dwell__count=4)))


@pytest.mark.parametrize(
    ("arguments", "finished"),
    [
        (("validate", "--level=measurement", "--trials=300"), 2),
        (("run", *settings(SMALL), "--set=dwell.count=4"), 2),
        (("process", "echoes.h5", "--out=out"), 2),
        (("passes", "--set=population.count=3", "--set=survey.duration_s=250000", "--out=out"), 2),
        (("associate", "tracklets.h5", "--method=huyan"), 9),
        (("reproduce", "huyan", "--trials=10"), 9),
    ],
    ids=lambda each: each[0] if isinstance(each, tuple) else "",
)
def test_each_long_command_resumes_to_the_same_result(inputs, command, tasks, arguments, finished):
    arguments = (*arguments, "--workers=1", "--json")
    tasks.clear()
    whole = command(*arguments, "--out=whole")
    count = len(tasks)
    tasks.before[count + finished] = interrupt
    assert (whole[0], command(*arguments)[0]) == (0, 130)
    kept = len(list(Path().glob("*/*.parts/*")))
    assert command(*arguments) == whole
    assert (kept >= 2, len(tasks), list(Path().glob("*/*.parts"))) == (True, 2 * count + finished - kept, [])


def test_a_replaced_result_leaves_no_table_behind(inputs, command):
    arguments = ("associate", "tracklets.h5", "--workers=1", "--out=out", "--overwrite")
    assert (command(*arguments, "--method=huyan")[0], Path("out/links.csv").exists()) == (0, True)
    assert (command(*arguments)[0], Path("out/links.csv").exists()) == (0, False)


def test_a_damaged_part_is_done_again(command, tasks):
    arguments = ("validate", "--level=measurement", "--trials=300", "--workers=1", "--json")
    tasks.before[2] = interrupt
    command(*arguments)
    part = min(Path().glob("*/*.parts/*"))
    part.write_bytes(part.read_bytes()[:5000] + b"damage" + part.read_bytes()[5006:])
    assert (command(*arguments)[1], len(tasks)) == (command(*arguments, "--out=whole")[1], 2 + 2)


def test_a_part_holds_only_data():
    with pytest.raises(OSError, match="which is not data"):
        _DataUnpickler(io.BytesIO(pickle.dumps(os.getcwd))).load()


def test_a_recording_that_changes_part_way_is_refused(inputs, tasks):
    tasks.before[len(tasks) + 2] = lambda: echorbit.write_echoes(
        "echoes.h5", echorbit.simulate_all(small(dwell__count=4, seed=5)), overwrite=True
    )
    with pytest.raises(InputError, match="changed while it was being processed"):
        echorbit.process_file("echoes.h5")


def test_a_design_that_crashes_costs_the_others_nothing_and_is_tried_again(command, monkeypatch):
    evaluate, tried, broken = designs.evaluate, [], {3, 120}

    def fragile(*arguments):
        tried.append(arguments[-1])
        return 1 / 0 if tried[-1] in broken else evaluate(*arguments)

    monkeypatch.setattr(designs, "evaluate", fragile)
    arguments = ("trade", "--vary=seed=1:130:1", "--workers=1")
    status, out, error = command(*arguments)
    rows = json.loads(Path("echorbit-trade/result.json").read_text())["designs"]
    assert (status, "2 of the 130 designs could not be assessed" in error, "impossible" in out) == (
        1,
        True,
        False,
    )
    assert {k for k, row in enumerate(rows) if row["snr_db"] is None} == broken
    assert rows[3]["reason"] == "not assessed: ZeroDivisionError: division by zero"
    tried.clear()
    broken.clear()
    assert (command(*arguments)[0], tried, list(Path().glob("*/*.parts"))) == (0, [3, 120], [])


def test_a_design_that_kills_its_worker_costs_the_others_nothing(monkeypatch):
    def fatal(block):
        return os._exit(1) if block.first == 1 else [{"snr_db": 20.0}]

    monkeypatch.setattr(designs, "run_block", fatal)
    with pytest.warns(InputWarning) as caught:
        found = echorbit.trade(None, {"seed": [0, 1, 2]}, level="measurement", workers=2)
    assert (found.failed, "a worker died" in str(caught[0].message)) == ([1], True)
    assert [each.get("snr_db") for each in found.rows] == [20.0, None, 20.0]


@pytest.mark.parametrize("arguments", [("dataset", "--out=a.h5"), ("passes",)], ids=lambda each: each[0])
def test_a_vast_population_is_refused_before_it_is_made(command, monkeypatch, arguments):
    monkeypatch.delattr("echorbit.config.populations.synthetic_population")
    status, _, error = command(
        *arguments, "--set=population.count=200000", "--set=survey.duration_s=31536000"
    )
    assert (status, "the limit is" in error) == (2, True)


def test_real_data_are_told_of_a_forecast_and_a_simulation_is_not(tmp_path, no_warnings):
    late = Epoch.from_julian_date(packaged_table().last_measured + 2_400_300.5, 0.0)
    population = {"count": 3, "families": ["shells"]}
    path = echorbit.dataset(
        RADAR
        | {
            "population": population,
            "noise": {"range_m": 5.0, "angle_deg": 0.003},
            "survey": {"start_utc": late.iso()},
        },
        tmp_path / "a.h5",
    ).path
    assert "a station may be 93 m out" in echorbit.fit(path, ids=[0]).notes[0]
    scenario = small(target__circular__height_m=8e5, dwell__time_utc=late.iso(), dwell__snr_db=50.0)
    assert echorbit.run(scenario).results[0].detected
    with pytest.warns(InputWarning, match="a station may be 93 m out"):
        echorbit.process(echorbit.simulate(scenario)[0])


def test_a_result_prints_in_an_ansi_code_page(default_run, monkeypatch):
    monkeypatch.setattr("sys.stdout", io.TextIOWrapper(io.BytesIO(), "cp1252"))
    assert b"error/sigma" in str(default_run).encode("cp1252")
