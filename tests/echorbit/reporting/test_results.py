"""Each result's JSON is what its types declare, keeps the released keys, and says what it should."""

import json
from types import UnionType
from typing import Any, get_args, get_origin, get_type_hints, is_typeddict

import numpy as np
import pytest

import echorbit
import orbit
from echorbit.outcome import heading
from echorbit.reporting.lookup import report_of
from echorbit.studies.papers.comparison import Comparison, Section
from tests.support import ROOT, small

STORED = ROOT / "tests/stored/1"
TRACKLETS = STORED / "tracklets.h5"
ERRORS = np.random.default_rng(0).standard_normal((20, 2))
RATES = Section(
    "rates", "Rates", {"gap": "", "ours: found": ".1%", "wrong": ".2%"}, [["all", 0.9, np.nan]], ""
)
RESULTS = {
    "result": lambda: echorbit.run(small(dwell__count=2, processing__fuse="pass")),
    "no detection": lambda: echorbit.run(small(dwell__snr_db=-20.0, dwell__duration_s=0.5)),
    "budget": echorbit.budget,
    "validation": lambda: echorbit.validate(small(), trials=20, level="measurement", sweep_snr_db=[0]),
    "covariances": lambda: echorbit.validate_errors(ERRORS, np.eye(2)),
    "sigmas": lambda: echorbit.validate_errors(ERRORS, sigma=1.0),
    "trade": lambda: echorbit.trade(None, {"dwell.duration_s": [-1, 2]}),
    "design": lambda: echorbit.design(small(), {"dwell.duration_s": [1, 2]}, "vrmse_m_s", trials=2),
    "prediction": lambda: echorbit.predict(STORED / "dwell.json", "2006-06-28T00:00:00Z", sensor=0, passes=1),
    "passes": echorbit.passes,
    "dataset": lambda: echorbit.dataset(STORED / "scenario.toml", "a.h5"),
    "conversion": lambda: echorbit.convert(TRACKLETS, "a.csv"),
    "fit": lambda: echorbit.fit(TRACKLETS),
    "association": lambda: echorbit.associate(TRACKLETS),
    "score": lambda: echorbit.score(TRACKLETS, {0: "a", 1: "a"}),
    "comparison": lambda: Comparison("A paper", [RATES], heading("reproduction")),
}


def conforms(value, kind):
    if is_typeddict(kind):
        fields = get_type_hints(kind)
        has_keys = isinstance(value, dict) and kind.__required_keys__ <= value.keys() <= fields.keys()
        return has_keys and all(conforms(each, fields[key]) for key, each in value.items())
    origin, arguments = get_origin(kind), get_args(kind)
    if origin is list:
        return isinstance(value, list) and all(conforms(each, *arguments) for each in value)
    if origin is dict:
        return isinstance(value, dict) and all(conforms(each, arguments[1]) for each in value.values())
    if origin is UnionType or arguments:
        return any(conforms(value, each) for each in arguments)
    return kind is Any or type(value) is kind or (kind is float and type(value) is int)


def key_paths(value, prefix=""):
    if isinstance(value, list):
        return {path for each in value for path in key_paths(each, prefix)}
    if isinstance(value, dict):
        return {prefix}.union(*(key_paths(each, f"{prefix}.{key}") for key, each in value.items()))
    return {prefix}


@pytest.mark.parametrize("name", RESULTS)
def test_a_document_has_the_keys_and_types_that_it_declares(name, tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    monkeypatch.setattr("matplotlib.figure.Figure.savefig", lambda *_, **__: None)
    report = report_of(RESULTS[name]())
    document = json.loads(json.dumps(report.document(), allow_nan=False))
    declared = get_type_hints(report.document)["return"]
    assert conforms(document, declared)
    assert not conforms(document | {"undeclared": 1}, declared)


@pytest.mark.parametrize("name", ["fit", "association"])
def test_the_released_keys_are_all_there(name):
    stored = json.loads((STORED / f"{name}.json").read_text())
    assert key_paths(stored) - key_paths(RESULTS[name]().to_json()) == set()


def test_a_score_has_the_standard_names_beside_the_released_ones():
    """The four tracklets are of one object, so six pairs are true. Joining three of them makes three."""
    scoring = echorbit.score(TRACKLETS, {0: "a", 1: "a", 2: "a"})
    document = scoring.to_json()
    assert [document[key] for key in ("recall", "found", "false_link_rate", "wrong")] == [0.5, 0.5, 0, 0]
    assert all(each["recall"] == each["found"] for each in document["by_gap"])
    assert all(words in str(scoring) for words in ("recall", "false-link rate"))
    count = echorbit.PairCount(true=10, joined=8, correct=6)
    assert (count.recall, count.found, count.false_link_rate, count.wrong) == (0.6, 0.6, 0.25, 0.25)


def test_a_comparison_keeps_its_keys_and_shows_the_standard_names():
    comparison = RESULTS["comparison"]()
    assert comparison.to_json()["rates"] == [{"gap": "all", "ours: found": 0.9, "wrong": None}]
    assert [word in str(comparison) for word in ("recall", "false-link", "found")] == [True, True, False]


def test_a_fit_states_its_forces_and_parameters():
    fit = RESULTS["fit"]()
    document, drag = fit.to_json(), fit.parameters["drag_m2_kg"]
    assert document["force_model"] == [force.name for force in orbit.standard_forces()]
    assert document["parameters"]["drag_m2_kg"] == {"value": drag.value, "sigma": drag.sigma}
    assert all(words in str(fit) for words in ("Force model: zonal gravity", "drag_m2_kg"))


def test_a_fit_with_no_parameters_has_no_table_of_them():
    fit = echorbit.fit(TRACKLETS, ids=[0], forces=[orbit.ZonalGravity()])
    assert (len(fit.to_json()["force_model"]), fit.to_json()["parameters"]) == (1, {})
    assert "parameter" not in str(fit)
