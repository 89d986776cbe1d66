import csv
import json
from pathlib import Path

import numpy as np
import pytest

import echorbit
from echorbit.studies.papers import qu_model
from orbit.iod.closed_form_errors import linear_covariance, second_order_covariance
from sim.papers.qu import GEOMETRY, NOISE
from tests.support import qu_rows, rms_tolerance, state_of

TRIALS = 2000


@pytest.fixture(scope="module")
def study():
    return echorbit.reproduce("qu", trials=TRIALS)


def test_the_theory_matches_the_reference(study):
    ours = {(row["case"], row["time_s"]): row for row in study.to_json()["epochs"]}
    assert set(ours) == {(row["case"], row["time_s"]) for row in qu_rows()}
    for row in qu_rows():
        for key in ("prmse_m", "vrmse_m_s"):
            assert ours[row["case"], row["time_s"]][key] == pytest.approx(row[key], rel=0.01)


def test_only_case_5_has_zeros_and_monte_carlo_follows_the_theory(study):
    cases = study.to_json()["cases"]
    assert [len(case["singular_times_s"]) for case in cases] == [0, 0, 0, 0, 4]
    assert max(case["largest_departure"] for case in cases) < 0.03 + rms_tolerance(TRIALS)


def test_the_papers_model_fails_on_physical_echoes(study):
    rows = study.to_json()["physical_echoes"]
    assert min(abs(row["rate_error_sigmas"]) for row in rows) > 100
    assert all(row["echorbit_velocity_error_m_s"] < 4 * row["echorbit_vrmse_m_s"] for row in rows)


def test_the_files(study, tmp_path):
    study.write(tmp_path)
    assert Path(tmp_path / "report.html").read_text(encoding="utf-8").count("data:image/png") == 8
    assert json.loads((tmp_path / "result.json").read_text())["trials"] == TRIALS
    with (tmp_path / "maps.csv").open() as stream:
        cells = {
            (row["inclination_deg"], row["ascending_node_deg"], row["time_s"]): row
            for row in csv.DictReader(stream)
        }
    assert float(cells["90.0", "55.0", "500.0"]["vrmse_m_s"]) == pytest.approx(8.475, rel=0.01)


def test_the_validator_rejects_eq_36_and_takes_the_second_order():
    state = next(state_of(row) for row in qu_rows() if (row["case"], row["time_s"]) == (2, 500))
    _, errors = qu_model.draw_errors(state, 5000, np.random.default_rng(0))
    linear, second_order = (
        each(state, GEOMETRY, NOISE) for each in (linear_covariance, second_order_covariance)
    )
    assert not echorbit.validate_errors(errors, linear, gaussian=False).consistent
    assert echorbit.validate_errors(errors, second_order, gaussian=False).consistent
