"""The printed cases of Gronchi, Liu, Huyan and Huang, with the figures of a separate prototype."""

import json
import math

import numpy as np
import pytest

import echorbit
from echorbit.studies.papers import gronchi, huang_arcs
from orbit import Elements, advance_mean_elements, osculating_states
from orbit.association.published.liu import without_drift
from orbit.dynamics.mean_theory import elements_of
from orbit.dynamics.taylor import advance
from orbit.iod.gibbs import herrick_gibbs, made_coplanar
from orbit.measurements.located import receiver_range
from stations import Site
from stations.sky import direction

POLE = np.array([0.0, 0.0, 1.0])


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
    elements, _ = gronchi.solve_case(case, form)
    found = np.array([elements[0] / 1e3, elements[1], *np.degrees(elements[2:]) % 360])
    assert np.all(np.abs(found - expected) < [0.01, 1e-5, 0.002, 0.002, 0.002, 0.002])


def test_herrick_gibbs_and_the_coplanarity_correction():
    state = Elements(7.8e6, 0.07, 1.1, 3.8, 6.2, 3.5).to_state()
    times = np.array([-10.0, 0.0, 20.0])
    positions = np.array([advance(state[None], each, POLE, 0.0)[0, :3] for each in times])
    assert herrick_gibbs(positions, times) == pytest.approx(state, abs=1e-3)
    rng = np.random.default_rng(0)
    stations = 0.8 * positions[[1] * 4] + 3e5
    noisy = positions[[0, 1, 2, 2]] + rng.normal(0, 5e3, (4, 3))
    mended = made_coplanar(noisy, stations)
    assert np.linalg.svd(mended)[1][2] < 1e-6
    assert np.linalg.norm(mended - stations, axis=1) == pytest.approx(
        np.linalg.norm(noisy - stations, axis=1)
    )


def test_equation_3_of_liu():
    site = Site.from_degrees(30, 120)
    position = site.position + 1e6 * direction(math.radians(40), math.radians(30)) @ site.horizon
    assert position == pytest.approx([-3296872, 4597009, 3994907], abs=1)


@pytest.mark.parametrize(("eccentricity", "days"), [(0.001, 2), (0.1, 9)])
def test_equation_8_of_liu_undoes_the_drift_of_j2(eccentricity, days):
    elements = np.array([7.8e6, eccentricity, 0.5, 0.35, 1.0, 2.0])
    start = osculating_states(elements, 0.0)
    seconds = days * 86_400.0
    drifted = osculating_states(advance_mean_elements(elements, np.array([seconds]))[0][0], 0.0)
    elements[5] += seconds * math.sqrt(3.986004418e14 / elements[0] ** 3)
    found = without_drift(tuple(drifted[:3]), elements_of(tuple(start), 0.0), seconds)
    assert math.dist(drifted[:3], found) > 1e5
    assert found == pytest.approx(osculating_states(elements, 0.0)[:3], abs=1)


def test_the_geometry_of_huyan():
    sites = Site.from_degrees(30, 108), Site.from_degrees(30, 105)
    assert math.dist(*(each.position for each in sites)) == pytest.approx(289_426, abs=1)
    assert receiver_range(1854.400375, np.array([0.6, 0, 0.8]), np.array([300.0, 0, 0])) == pytest.approx(
        1000
    )


@pytest.mark.parametrize(
    ("mixed", "least"), [(False, [0.48, 0.85, 0.98, 0.99]), (True, [0.29, 0.62, 0.79, 0.88])]
)
def test_single_arcs_of_huang(mixed, least):
    count = 150
    arcs, axes = huang_arcs.overhead_arcs(count, mixed, np.random.default_rng(4))
    for method in ("huang", "circular"):
        states = echorbit.initial_orbits(arcs, huang_arcs.survey(0), method=method).states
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
