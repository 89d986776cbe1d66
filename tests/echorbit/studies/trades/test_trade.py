import csv
import json
from pathlib import Path

import h5py
import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st

import echorbit
from echorbit.cli.settings import parse_variation
from echorbit.studies.trades import designs
from echorbit.studies.trades.choice import Goal, pareto_front
from tests.support import rms_tolerance, small


def test_the_bounds_are_what_the_processor_states(default_run):
    (row,) = echorbit.trade(None, {"seed": [1]}).rows
    result = default_run.results[0]
    assert row["order"] == result.measurement.order
    assert [row["sigma_range_jerk_m_s3"], row["prmse_m"], row["vrmse_m_s"]] == pytest.approx(
        [result.measurement.sigma[3], result.orbit.prmse, result.orbit.vrmse], rel=0.02
    )


def test_monte_carlo_bears_out_the_bounds_also_for_what_is_not_stated():
    vary = {"site_error.stated": [True, False], "transmitter.baseline_m": [0, 6e5]}
    table = echorbit.trade(
        small(site_error={"sigma_m": 30.0}, dwell__snr_db=50.0), vary, level="compressed", trials=100
    ).columns
    assert table["mc_vrmse_m_s"] == pytest.approx(table["vrmse_m_s"], rel=rms_tolerance(100))
    assert table["mc_consistent"].tolist() == [1, 1, 0, 0]


def test_the_command_and_its_files(command):
    arguments = [
        "--vary",
        "transmitter.peak_power_w=1e2:1e6:x100",
        "--vary",
        "waveform.sample_rate_hz=1e6,7e6",
        "--vary",
        "target.name==cmd",
    ]
    choice = ["--require", "vrmse_m_s<=10", "--pareto", "transmitter.peak_power_w,vrmse_m_s"]
    status, out, _ = command("trade", *arguments, *choice, "--out", "t", "--json")
    rows = json.loads(out)["designs"]
    assert (status, [row["meets_requirements"] for row in rows]) == (
        0,
        [False, False, False, True, False, True],
    )
    assert "below the bandwidth" in rows[0]["reason"]
    assert "too weak" in rows[1]["reason"]
    assert rows[5]["snr_db"] - rows[3]["snr_db"] == pytest.approx(20)
    with Path("t/trade.csv").open() as stream, h5py.File("t/trade.h5") as file:
        written = list(csv.DictReader(stream))
        assert (written[0]["target.name"], written[0]["format"]) == ("'=cmd", "echorbit.trade 1")
        assert float(written[5]["vrmse_m_s"]) == file["vrmse_m_s"][5] == rows[5]["vrmse_m_s"]
        assert file["vrmse_m_s"].attrs["units"] == "m/s"
    assert sorted(each.name for each in Path("t").iterdir()) == [
        "report.html",
        "result.json",
        "trade.csv",
        "trade.h5",
    ]
    assert Path("t/report.html").read_text(encoding="utf-8").count("data:image/png") == 5


def test_a_sweep_of_nothing_but_impossible_designs_still_reports(tmp_path):
    outcome = echorbit.trade(None, {"dwell.duration_s": [-1, 0.01]}, out=tmp_path)
    assert (outcome.chosen, "impossible: " in str(outcome)) == (None, True)


def test_an_interrupted_sweep_resumes(tmp_path, monkeypatch):
    vary = {"dwell.snr_db": np.linspace(20, 60, 150)}
    evaluate = designs.evaluate
    calls = []

    def counted(*arguments):
        calls.append(arguments[-1])
        if len(calls) == 120:
            raise KeyboardInterrupt
        return evaluate(*arguments)

    monkeypatch.setattr(designs, "evaluate", counted)
    with pytest.raises(KeyboardInterrupt):
        echorbit.trade(None, vary, out=tmp_path)
    resumed = echorbit.trade(None, vary, out=tmp_path)
    assert calls[120:] == list(range(100, 150))
    assert resumed.rows == echorbit.trade(None, vary).rows


def test_over_a_population():
    scenario = echorbit.load_scenario(None, {"target": None, "population": {"count": 12, "largest_m": 0.1}})
    weak, strong = echorbit.trade(scenario, {"transmitter.peak_power_w": [2e5, 2e8]}).rows
    assert weak["detection_probability"] < strong["detection_probability"] > 0.7
    assert strong["vrmse_m_s"] < strong["vrmse_90_m_s"]


@pytest.mark.parametrize(
    ("arguments", "cause"),
    [
        (["--vary", "dwell.duration=1,2"], "did you mean dwell.duration_s"),
        (["--vary", "seed=1", "--require", "vrmse<10"], "did you mean vrmse_m_s"),
        (["--vary", "seed=1", "--require", "fast"], "such as vrmse_m_s<=10"),
        (["--vary", "seed=1:2000:1", "--vary", "dwell.count=1:2000:1"], "4,000,000"),
        (["--vary", "seed"], "KEY=A,B,C"),
    ],
)
def test_bad_arguments(command, arguments, cause):
    status, _, error = command("trade", *arguments)
    assert (status, cause in error) == (2, True)


@pytest.mark.parametrize(
    ("text", "values"),
    [
        ("1,2.5", [1, 2.5]),
        ("1:5:2,9", [1, 3, 5, 9]),
        ("1e-13:1e-11:x10", [1e-13, 1e-12, 1e-11]),
        ("cued,blind", ["cued", "blind"]),
        ("[1,2],[3,4]", [[1, 2], [3, 4]]),
        ("2006-06-27T03:54:35Z", ["2006-06-27T03:54:35+00:00"]),
    ],
)
def test_variations(text, values):
    assert parse_variation(f"key={text}") == ("key", values)


@given(st.lists(st.tuples(*[st.integers(0, 4)] * 3), min_size=1, max_size=30))
def test_the_pareto_front_equals_brute_force(points):
    costs = np.array(points, float)
    beaten = [np.any(np.all(costs <= each, axis=1) & np.any(costs < each, axis=1)) for each in costs]
    columns = dict(zip("abc", (costs * [1, -1, 1]).T, strict=True))
    goals = [Goal.parse(each, "abc") for each in ("a", "max:b", "min:c")]
    assert (~pareto_front(columns, goals, np.ones(len(costs), bool))).tolist() == beaten
