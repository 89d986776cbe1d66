"""The printed cases of Gronchi, Liu, Huyan and Huang, with the figures of a separate prototype."""

import json
import math

import numpy as np
import pytest

import echorbit
from echorbit.studies.papers import gronchi, huang, liu
from echorbit.studies.papers.liu_losses import losses
from echorbit.studies.papers.pair_scores import Contest
from orbit.association.published import methods
from orbit.association.published.liu import TRIAL
from sim.papers.huang import overhead_tracklets
from tests.support import RADAR, surveyed


@pytest.fixture(autouse=True)
def _short_surveys(monkeypatch):
    """Pairs grow as the square of a survey's length, and with one worker more tasks only cost time."""
    monkeypatch.setattr(liu, "_DURATION", 3 * 86_400.0)
    monkeypatch.setattr(huang, "_DURATION", 4 * 86_400.0)
    monkeypatch.setattr(methods, "_PAIR_TASKS", 2)


@pytest.mark.parametrize(
    ("case", "form", "expected"),
    [
        (1, "integrals", [7816.589, 0.066162, 65.8471, 216.2483, 357.0011, 202.2887]),
        (1, "quadratic", [7818.102, 0.065801, 65.8099, 216.2505, 357.1559, 202.0899]),
        (1, "linear", [7818.102, 0.065801, 65.8099, 216.2505, 357.1559, 202.0899]),
        (2, "quadratic", [7817.967, 0.065662, 65.7742, 216.2510, 357.3742, 201.8302]),
        (4, "integrals", [7815.691, 0.066180, 65.8354, 216.2522, 357.1711, 202.0930]),
        (4, "quadratic", [7818.027, 0.065245, 65.6069, 216.2997, 357.4162, 201.7370]),
        (5, "integrals", [7814.779, 0.066340, 65.8472, 216.2484, 357.1856, 202.0876]),
        (5, "quadratic", [7818.106, 0.064549, 65.3369, 216.3758, 357.5122, 201.5531]),
    ],
)
def test_the_cases_of_gronchi(case, form, expected):
    elements = gronchi.solve_case(case, form)
    found = np.array([elements[0] / 1e3, elements[1], *np.degrees(elements[2:]) % 360])
    assert np.all(np.abs(found - expected) < [0.01, 1e-5, 0.002, 0.002, 0.002, 0.002])


@pytest.mark.parametrize(
    ("eccentric", "least"), [(False, [0.48, 0.85, 0.98, 0.99]), (True, [0.29, 0.62, 0.79, 0.88])]
)
def test_single_tracklets_of_huang(eccentric, least):
    count = 150
    tracklets, axes = overhead_tracklets(count, eccentric, np.random.default_rng(4))
    for method in ("huang", "circular"):
        states = echorbit.initial_orbits(tracklets, huang.telescope(0), method=method).states
        errors = np.abs(np.linalg.norm(states[:, :3], axis=1) - axes) / 1e3
        for limit, share in zip((20, 50, 100, 200, 1000), (*least, 0.98), strict=True):
            assert np.mean(errors < limit) > share - 2 * math.sqrt(share * (1 - share) / count)


def test_fresh_draws_of_gronchi():
    tables = echorbit.reproduce("gronchi", trials=60).to_json()
    untested, tested, *_ = tables["association"]
    assert untested["links: found"] >= tested["links: found"] > 0.3
    assert untested["links: wrong"] > 0.2 > 0.01 > tested["links: wrong"]
    found = {row["method"]: row for row in tables["draws"]}
    medians = {name: row["a: median error, km"] for name, row in found.items()}
    assert medians["Keplerian integrals"] < 5 < 100 < medians["Herrick-Gibbs"]
    assert medians["infinitesimal angles, quadratic"] < 4
    assert found["infinitesimal angles, quadratic"]["solved"] > 0.9
    assert medians["least squares on all eight points"] < 0.2


@pytest.fixture
def reproduced(command, tmp_path):
    def run(name):
        status, out, error = command(
            "reproduce", name, "--trials", 10, "--workers", 1, "--out", "here", "--json"
        )
        assert status == 0, error
        tables = json.loads(out)
        for table in tables["remarks"]:
            assert len((tmp_path / f"here/{table}.csv").read_text().splitlines()) == 1 + len(tables[table])
        return tables, (tmp_path / "here/report.html").read_text(encoding="utf-8")

    return run


def test_a_small_reproduction_of_huyan(reproduced):
    tables, _ = reproduced("huyan")
    rows = {row["method"]: row for row in tables["association"]}
    alone, screened = (rows[f"the gate {each}, up to a day"] for each in ("alone", "after our screening"))
    assert alone["wrong"] > screened["wrong"]
    assert alone["true pairs"] == rows["echorbit's default, up to a day"]["true pairs"]


def test_a_small_reproduction_of_liu(reproduced):
    tables, page = reproduced("liu")
    everything, *_ = tables["table_8"]
    lost = np.array([[row["LEO: pairs"], row["HEO: pairs"]] for row in tables["funnel"]])
    assert lost.sum() == everything["true pairs"]
    assert lost[-1].sum() / lost.sum() == pytest.approx(everything["its method: found"])
    assert everything["its objects: found"] > everything["its method: found"] > 0.75
    found = {(row["orbits"], row["condition"]): row["all: found"] for row in tables["conditions"]}
    assert found["LEO", "step 1 from two raw points"] < found["LEO", "as in Table 8"] < found["LEO", "20 Hz"]
    assert found["Table 6", "as in Table 8"] < 0.7 < 0.85 < found["Table 6", "5 Hz, within 6,000 km"]
    assert all(
        each in " ".join(page.replace("<br>", " ").split()) for each in ("its links:", "default objects:")
    )


def test_a_small_reproduction_of_huang(reproduced):
    tables, _ = reproduced("huang")
    left = [row["true pairs"] for row in tables["funnel"][:-1]]
    assert left == sorted(left, reverse=True)
    assert left[0] == sum(row["true pairs"] for row in tables["table_5"][:2]) > 0
    assert tables["funnel"][-1]["found"] == tables["catalogues"][1]["to 1.5 days: found"]


def test_a_contest_has_the_links_and_the_objects_that_associate_gives():
    scenario, tracklets, labels = surveyed(RADAR, population={"count": 6, "families": ["shells"]})
    contest = Contest("liu", scenario, tracklets, labels.object_ids, 86_400.0, 1)
    result = echorbit.associate(tracklets, scenario, method="liu", labels=labels)
    assert np.array_equal(np.unique(contest.links, axis=0), result.links)
    assert contest.score(contest.object_ids).overall == result.score.objects.overall
    assert result.score.objects.overall.correct > 10


def test_a_pair_is_lost_at_the_first_step_that_refuses_it():
    nan, state = math.nan, np.zeros(6)
    trials = [
        (nan, nan, nan, nan, nan, state),
        (201e3, nan, nan, nan, nan, state),
        (1e3, 0.09, nan, nan, nan, state),
        (1e3, 0.01, nan, nan, nan, state),
        (1e3, 0.01, 0.1, 3e4, 150, state),
        (1e3, 0.01, 0.5, 3e4, 150, state),
        (1e3, 0.01, 0.5, 3e4, 50, state),
        (1e3, 0.01, 0.1, 3e3, 50, state),
    ]
    assert np.array_equal(list(losses(np.array(trials, TRIAL)).values()), np.eye(len(trials)))
