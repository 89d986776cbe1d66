import json
import re
from pathlib import Path

import pytest
import typer

import echorbit
from echorbit.cli import app
from echorbit.io.units import KEYS
from tests.support import ROOT, SMALL, settings, small

QUICK = settings(SMALL)


def test_run_prints_a_table_and_writes_its_files(command):
    status, out, _ = command("run", *QUICK, "--out", "here")
    assert status == 0
    assert all(word in out for word in ("truth", "estimate", "error", "sigma", "jerk", "PRMSE"))
    assert json.loads(Path("here/result.json").read_text())["format"] == "echorbit.result"
    html = Path("here/report.html").read_text(encoding="utf-8")
    assert html.count("data:image/png") == 4
    assert "://" not in html


def test_the_json_has_the_promised_keys(command):
    (dwell,) = json.loads(command("run", *QUICK, "--json")[1])["dwells"]
    assert {*KEYS, "order", "sigma"} <= set(dwell["measurement"])
    assert set(dwell["measurement"]["sigma"]) == set(KEYS)
    assert {"position_m", "velocity_m_s", "covariance", "flags"} <= set(dwell["orbit"])
    assert set(dwell["truth"]) == {*KEYS, "position_m", "velocity_m_s", "snr_db"}


def test_init_simulate_process(command):
    assert command("init")[0] == 0
    assert command("simulate", "scenario.toml", *QUICK, "--out", "e.h5")[0] == 0
    status, out, _ = command("process", "e.h5", "--json", "--out", "found")
    (dwell,) = json.loads(out)["dwells"]
    assert (status, dwell["detected"], "truth" in dwell) == (0, True, False)


def test_process_refuses_a_key_that_it_would_ignore(command):
    status, _, error = command("process", "e.h5", "--set", "dwell.snr_db=30")
    assert (status, "no use for dwell.snr_db" in error) == (2, True)


def test_no_detection_is_a_success(command):
    status, out, _ = command("run", *settings(SMALL | {"dwell.snr_db": -20, "dwell.duration_s": 0.5}))
    assert (status, "not detected" in out) == (0, True)


def test_bad_input_is_status_2_with_nothing_on_standard_output(command):
    assert command("run", "absent.toml", "--json") == (
        2,
        "",
        "Error: absent.toml: cannot be read: No such file or directory\n",
    )


def test_another_result_is_not_overwritten(command):
    command("run", *QUICK, "--out", "here")
    first = Path("here/result.json").read_text()
    status, _, error = command("run", *QUICK, "--set", "seed=2", "--out", "here")
    assert (status, "--overwrite" in error) == (2, True)
    assert command("run", *QUICK, "--out", "here")[0] == 0
    assert Path("here/result.json").read_text() == first


def test_a_name_stays_text_in_the_report():
    html = echorbit.run(small(target__name="<script>x</script>")).to_html()
    assert "<script>" not in html
    assert "&lt;script&gt;" in html


def test_each_commands_help_has_an_example(command):
    for name in typer.main.get_command(app).commands:
        assert re.search(rf"Example: .*echorbit\s+{name}", command(name, "--help")[1], re.S)


@pytest.mark.parametrize("function", [echorbit.fit, echorbit.associate])
def test_the_figures_of_tracklets_are_painted(function):
    assert "data:image/png;base64,iVBOR" in function(ROOT / "tests/stored/1/tracklets.h5").to_html()
