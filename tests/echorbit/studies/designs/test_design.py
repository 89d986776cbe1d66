import json
from pathlib import Path

import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st

import echorbit
from echorbit import plots
from echorbit.studies.designs import search
from echorbit.studies.designs.space import free_key
from tests.support import SMALL, settings, small

POWER = "transmitter.peak_power_w"
LINK = small(dwell__snr_db=None, cost={"total": f"{POWER} / 1e6 + dwell.duration_s"})


@pytest.fixture(scope="module")
def cheapest():
    free = {POWER: (1e5, 3e7), "dwell.duration_s": (1, 8)}
    return echorbit.design(
        LINK, free, "cost.total", require=["snr_db>=40", "prmse_m<=1e4"], evaluations=150, trials=12
    )


def test_the_optimum_is_that_of_the_closed_form(cheapest):
    """The SNR fixes the product k of power and time, so the least of their sum is 2 √k."""
    product = 10 ** ((40 - echorbit.budget(LINK).snr_db) / 10) * 4.0
    assert cheapest.best["cost.total"] == pytest.approx(2 * product**0.5, rel=0.005)
    assert (cheapest.best["meets_requirements"], cheapest.evaluations <= 150) == (True, True)
    (row,) = echorbit.trade(LINK, {key: [value] for key, value in cheapest.settings.items()}).to_json()[
        "designs"
    ]
    assert row.items() <= cheapest.best.items()


def test_it_says_what_binds_and_how_much_each_key_matters(cheapest):
    assert cheapest.binding == ["snr_db >= 40"]
    spans = {
        key: each["cost.total"] * cheapest.best["cost.total"] for key, each in cheapest.sensitivity.items()
    }
    assert spans == pytest.approx({POWER: 29.9, "dwell.duration_s": 7})
    assert plots.design_keys(cheapest).axes[1].get_ylabel() == "SNR, dB"


def test_raw_trials_confirm_the_winner(cheapest):
    checks = cheapest.to_json()["confirmation"]["checks"]
    assert (cheapest.confirmed, cheapest.best["mc_detected_share"]) == (True, 1)
    assert checks["vrmse_m_s"]["found"] == pytest.approx(cheapest.best["mc_vrmse_m_s"])


def test_a_winner_that_raw_trials_refute_is_not_confirmed(monkeypatch):
    """The bounds are made to leave out a factor of five."""
    real = echorbit.studies.trades.designs._figures
    monkeypatch.setattr(
        "echorbit.studies.trades.designs._figures",
        lambda *given: (row := real(*given)) | {"prmse_m": row["prmse_m"] / 5},
    )
    found = echorbit.design(small(), {"dwell.duration_s": [2.0]}, "prmse_m", trials=12)
    assert (found.confirmed, "Not confirmed: prmse_m is worse" in str(found)) == (False, True)


def test_whole_chosen_and_site_keys_from_the_command_line(command):
    free = [
        "dwell.count=1:3",
        "dwell.search=cued",
        "waveform.carrier_hz=1e9,5e9",
        "receiver.latitude_deg=29:31:2",
    ]
    keys = settings(SMALL | {"processing.fuse": "pass"})
    status, text, _ = command(
        "design",
        *keys,
        *(f"--free={each}" for each in free),
        "--best=vrmse_m_s",
        "--trials=0",
        "--workers=1",
        "--json",
    )
    found = json.loads(text)
    assert (status, found["evaluations"], found["confirmation"]) == (0, 12, None)
    assert (found["best"]["dwell.count"], found["sensitivity"]["dwell.count"]["at_end"]) == (3, "high")
    assert len(Path("echorbit-design/designs.csv").read_text().splitlines()) >= 13


def test_requirements_that_nothing_meets_give_the_nearest():
    found = echorbit.design(LINK, {POWER: (1e3, 1e5)}, POWER, require=["snr_db>=60"], evaluations=30)
    assert (found.best, found.settings, found.confirmed, found.binding) == (
        None,
        None,
        None,
        ["snr_db >= 60"],
    )
    assert (found.to_json()["nearest"][POWER], "None of the" in str(found)) == (1e5, True)


def test_an_interrupted_search_resumes_to_the_same_result(tmp_path, monkeypatch):
    monkeypatch.setattr("echorbit.Design.to_html", lambda _: "")
    arguments, calls, real = (LINK, {POWER: (1e4, 1e7)}, POWER), [], search.run_design
    whole = echorbit.design(*arguments, evaluations=60, trials=0)

    def counted(block):
        calls.append(block)
        if len(calls) == 26:
            raise KeyboardInterrupt
        return real(block)

    monkeypatch.setattr(search, "run_design", counted)
    with pytest.raises(KeyboardInterrupt):
        echorbit.design(*arguments, evaluations=60, trials=0, out=tmp_path)
    assert echorbit.design(*arguments, evaluations=60, trials=0, out=tmp_path).rows == whole.rows
    assert len(calls) < 26 + whole.evaluations - 10
    assert whole.best["detection_probability"] == pytest.approx(0.9, abs=0.02)


@pytest.mark.parametrize(
    ("free", "best", "cause"),
    [
        ("dwell.duration_s=5:2", "vrmse_m_s", "must rise"),
        ("dwell.duration_s=0:2", "vrmse_m_s", "greater than 0"),
        ("dwell.count=1.5:4", "vrmse_m_s", "whole number"),
        ("dwell.search=1:2", "vrmse_m_s", "takes no range"),
        ("dwell.duraton_s=1:2", "vrmse_m_s", "did you mean"),
        ("dwell.duration_s", "vrmse_m_s", "KEY=LOW:HIGH"),
        ("dwell.duration_s=1:2", "vrmse", "did you mean vrmse_m_s"),
        ("receiver.latitude_deg=-60,-50", "vrmse_m_s", "below the horizon"),
    ],
)
def test_bad_requests_name_their_cause(command, free, best, cause):
    status, _, error = command("design", "--free", free, "--best", best, "--workers=1")
    assert (status, cause in error) == (2, True), error


@given(st.floats(-1e3, 1e9), st.floats(1e-3, 1e9), st.floats(-0.1, 1.1))
def test_a_range_gives_values_within_it_that_it_finds_again(low, span, place):
    key = free_key("faults.range_bias_m", (low, low + span))
    assert (key.value(0), key.value(1)) == (low, low + span)
    assert low <= key.value(place) <= low + span
    assert key.place(key.value(place)) == pytest.approx(np.clip(place, 0, 1), abs=1e-3)
