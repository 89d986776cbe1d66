"""A result names the estimator's force model, the key that chose it, and the truth's."""

import json

import pytest

import echorbit
from echorbit.studies.force_models import ForceModels
from tests.support import ROOT, small

CIRCULAR = {"circular": {"height_m": 700e3, "azimuth_deg": 40, "elevation_deg": 50, "heading_deg": 100}}


def circular(truth=None, estimator=None, **overrides):
    target = CIRCULAR | ({"gravity": truth} if truth else {})
    return small(target=target, dwell__time_utc=None, processing__gravity=estimator, **overrides)


@pytest.mark.parametrize(
    ("scenario", "gravity", "source", "truth"),
    [
        (small, "j2", "default", "sgp4"),
        (circular, "j2", "default", "j2"),
        (lambda: circular(truth="two-body"), "two-body", "target.gravity", "two-body"),
        (lambda: circular(truth="two-body", estimator="j2"), "j2", "processing.gravity", "two-body"),
        (lambda: circular(estimator="two-body"), "two-body", "processing.gravity", "j2"),
    ],
)
def test_which_key_chooses_the_estimators_gravity(scenario, gravity, source, truth):
    assert echorbit.budget(scenario()).to_json()["force_model"] == {
        "gravity": gravity,
        "gravity_source": source,
        "unmodelled_accel_m_s2": 1e-4,
        "truth": truth,
    }


def test_an_ephemeris_is_named_as_the_truth():
    scenario = small(target={"ephemeris": str(ROOT / "tests/stored/1/orbit.oem")})
    assert ForceModels.of(scenario).truth == "ephemeris"


@pytest.mark.parametrize(
    "study",
    [echorbit.run, echorbit.budget, lambda each: echorbit.validate(each, trials=2, level="measurement")],
    ids=["run", "budget", "validate"],
)
def test_the_json_the_table_and_the_page_agree(study, monkeypatch):
    monkeypatch.setattr("matplotlib.figure.Figure.savefig", lambda *_, **__: None)
    outcome = study(circular(truth="j2", estimator="two-body", processing__unmodelled_accel_m_s2=0.02))
    line = "two-body in the estimator (processing.gravity), allowing 0.02 m/s² more; the truth is J2."
    assert list(outcome.to_json()["force_model"].values()) == ["two-body", "processing.gravity", 0.02, "j2"]
    assert (line in str(outcome), line in outcome.to_html()) == (True, True)


def test_the_model_that_is_named_is_the_one_that_was_used():
    """J2 pulls at about 0.01 m/s², a hundred times the allowance, so an estimator without it is far off."""
    nees = {}
    for estimator in ("j2", "two-body"):
        run = echorbit.run(circular(truth="j2", estimator=estimator, dwell__snr_db=60.0))
        ((result, truth),) = run.pairs()
        nees[run.to_json()["force_model"]["gravity"]] = result.orbit.nees(truth.state)
    assert nees["j2"] < 30 < nees["two-body"]


def test_a_processed_file_has_a_force_model_but_no_scenario_and_no_truth(command):
    scenario = circular(truth="two-body")
    echorbit.write_echoes("e.h5", echorbit.simulate_all(scenario), scenario)
    run = echorbit.process_file("e.h5", scenario)
    assert (run.scenario, "inputs" in run.to_json()) == (None, False)
    assert "Force model: two-body in the estimator (target.gravity), allowing 0.0001 m/s² more." in str(run)
    _, out, _ = command("process", "e.h5", "--set", "processing.gravity=two-body", "--json")
    assert list(json.loads(out)["force_model"].values()) == ["two-body", "processing.gravity", 1e-4, None]
