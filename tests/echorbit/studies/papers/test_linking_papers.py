"""The printed cases of Gronchi, Liu, Huyan and Huang, with the figures of a separate prototype."""

import json
import math

import numpy as np
import pytest

import echorbit
from echorbit.studies.papers import gronchi, huang
from sim.papers.huang import overhead_tracklets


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
    found = {row["method"]: row for row in echorbit.reproduce("gronchi", trials=60).to_json()["draws"]}
    medians = {name: row["a: median error, km"] for name, row in found.items()}
    assert medians["Keplerian integrals"] < 5 < 100 < medians["Herrick-Gibbs"]
    assert medians["infinitesimal angles, quadratic"] < 4
    assert found["infinitesimal angles, quadratic"]["solved"] > 0.9
    assert medians["least squares on all eight points"] < 0.2


@pytest.mark.parametrize(
    ("name", "table"), [("huyan", "association"), ("liu", "table_8"), ("huang", "table_5")]
)
def test_a_small_reproduction(command, tmp_path, name, table):
    status, out, error = command("reproduce", name, "--trials", 10, "--workers", 1, "--out", "here", "--json")
    assert status == 0, error
    assert len((tmp_path / f"here/{table}.csv").read_text().splitlines()) == 1 + len(json.loads(out)[table])
    assert "paper" in (tmp_path / "here/report.html").read_text(encoding="utf-8")
