"""The columns of a trade that look ahead, and those of cost."""

import math

import numpy as np
import pytest

import echorbit
from echorbit import plots
from echorbit.reporting.labels import label_of
from tests.support import CASES, rms_tolerance, small

DAY = 86_400.0
AHEAD = {"prediction.horizon_s": DAY}
J2_TARGET = {
    "target.circular": {"height_m": 9e5, "elevation_deg": 50.0},
    "processing.unmodelled_accel_m_s2": 0.0,
}


def row_of(scenario):
    (row,) = echorbit.trade(scenario, {"seed": [scenario.seed]}).rows
    return row


def test_case_10_ranks_the_site_that_predicts_better():
    """The right values are those of the stated covariance, propagated by scipy under J2."""
    sites = {"receiver.latitude_deg": [31, 35]}
    ahead = echorbit.trade(echorbit.load_scenario(CASES / "10_site_ranking.toml", AHEAD), sites)
    assert ahead.columns["predicted_prmse_m"] == pytest.approx([9.0e3, 19.2e3], rel=0.03)
    assert (ahead.chosen, ahead.columns["reacquisition_probability"].argmax()) == (0, 0)
    assert "prediction.horizon_s" in str(echorbit.trade(CASES / "10_site_ranking.toml", sites))


def test_validate_bears_out_the_region_and_the_column_at_a_horizon():
    scenario = small(**J2_TARGET, dwell__snr_db=35.0, prediction__horizon_s=20_000.0)
    sample = echorbit.validate(scenario, trials=250, level="measurement").sample
    ahead = sample.horizon
    assert sample.consistent
    assert ahead.orbit["coordinates"].nees == pytest.approx(sample.orbit["coordinates"].nees, abs=0.05)
    assert ahead.prmse.value == pytest.approx(row_of(scenario)["predicted_prmse_m"], rel=rms_tolerance(250))
    assert "in measurement coordinates, whose 99% region" in sample.verdict
    assert "After 5.56 h" in sample.verdict


def test_validate_rejects_a_prediction_by_the_wrong_model():
    scenario = small(dwell__snr_db=60.0, prediction__horizon_s=20_000.0, prediction__model="two-body")
    validation = echorbit.validate(scenario, trials=12, level="measurement")
    assert [each for each in validation.sample.findings if not each.startswith("after 5.56 h")] == []
    assert (validation.consistent, validation.to_json()["horizon"]["forms"]["coordinates"]["inside_99"]) == (
        False,
        0,
    )


def test_the_chance_in_the_beam_is_that_of_predict():
    scenario = small(dwell__snr_db=50.0, **AHEAD)
    row, run = row_of(scenario), echorbit.run(scenario)
    after = run.results[0].epoch + row["reacquisition_time_s"] + -600.0
    (seen,) = echorbit.predict(run, sensor=0, after=after, passes=1).passes
    assert abs(seen.epoch - after - 600) < 30
    for key in ("in_beam_probability", "reacquisition_probability"):
        assert 0.1 < row[key] == pytest.approx(seen.look[key], abs=0.03)


def test_an_echo_that_is_in_the_beam_but_fades_is_not_reacquired():
    keys = {"dwell.count": 5, "dwell.interval_s": 40.0, "dwell.time_utc": None, "processing.fuse": "pass"}
    row = row_of(small(**keys, dwell__snr_db=20.0, fluctuation__swerling=1, prediction__horizon_s=3000.0))
    assert (
        0.3
        < row["reacquisition_probability"] / row["in_beam_probability"]
        < row["detection_probability"]
        < 0.8
    )


def test_an_unstated_error_counts_ahead_too():
    keys = {"dwell.snr_db": 60.0, "clock.sigma_drift": 1e-8, **AHEAD}
    clean, stated, unstated = (
        row_of(small(**each))["predicted_prmse_m"]
        for each in (keys | {"clock": None}, keys, keys | {"clock.stated": False})
    )
    assert unstated > 0.99 * stated > 2 * clean


def test_an_orbit_that_is_coming_down_is_flagged():
    row = row_of(echorbit.load_scenario(CASES / "08_reentry.toml", AHEAD))
    assert ("decaying" in row["flags"], row["reacquisition_probability"] < 0.02) == (True, True)


def test_the_figures_of_a_population():
    keys = {
        "population.sample": 6,
        "population.families": ["shells"],
        "dwell.snr_db": None,
        "dwell.time_utc": None,
    }
    scenario = small(**keys, prediction__horizon_s=40_000.0)
    weak, strong = echorbit.trade(scenario, {"transmitter.peak_power_w": [3e5, 1e10]}).rows
    assert (
        weak["custody_share"] < weak["detected_share"] < strong["detected_share"] <= strong["visible_share"]
    )
    assert strong["custody_share"] >= strong["detected_share"] * strong["reacquisition_probability"] - 1e-3
    assert strong["smallest_kept_m"] in echorbit.load_population(scenario).diameters
    assert weak.get("smallest_kept_m", math.inf) > strong["smallest_kept_m"]

    passes = echorbit.passes(echorbit.load_scenario(scenario, {"survey.duration_s": 3 * DAY}))
    own = [passes.object_ids == each for each in np.unique(passes.object_ids)]
    gaps = [(3 * DAY - np.sum((passes.stop - passes.start)[each])) / each.sum() for each in own]
    assert strong["time_between_passes_s"] == pytest.approx(np.median(gaps), rel=0.15)


def test_costs_are_columns_and_a_front_is_labelled():
    costs = {
        "per_watt": 2e-6,
        "power": "per_watt * transmitter.peak_power_w",
        "total": "cost.power + dwell.duration_s^2",
    }
    vary = {
        "transmitter.peak_power_w": [1e6, 4e6],
        "dwell.duration_s": [2.0, 3.0],
        "receiver.latitude_deg": [29, 31],
    }
    study = echorbit.trade(small(cost=costs, dwell__snr_db=None), vary, pareto=["cost.total", "vrmse_m_s"])
    assert study.columns["cost.total"][::2] == pytest.approx([6, 11, 12, 17])
    front, side = plots.trade_front(study).axes
    assert (front.get_xlabel(), front.texts[0].get_text()) == ("cost (total)", "1")
    assert "1:  1 MW, 2 s" in side.texts[0].get_text()
    assert plots.trade_map(study, *list(vary)[:2]).axes[0].get_xlabel() == "transmitter peak power, MW"
    sites, _ = plots.trade_sites(study).axes
    assert sites.collections[0].get_offsets().tolist() in ([[105, 29], [105, 31]], [[105, 31], [105, 29]])


def test_a_price_can_be_varied_and_several_receivers_summed():
    receivers = [
        {"latitude_deg": 30, "longitude_deg": east, "aperture_m": size} for east, size in ((105, 3), (104, 4))
    ]
    costs = {"price": 1, "dishes": "price * sum(receiver.aperture_m^2) + receiver.1.aperture_m"}
    study = echorbit.trade(small(receiver=receivers, cost=costs), {"cost.price": [1, 2]})
    assert study.columns["cost.dishes"].tolist() == [29, 54]


@pytest.mark.parametrize(
    ("costs", "cause"),
    [
        ({"a": "__import__('os').getpid()"}, "not a formula"),
        ({"a": "dwell.duration"}, "did you mean dwell.duration_s"),
        ({"a": "b", "b": "2 * a"}, "depends on itself"),
        ({"a": "transmitter.aperture_m"}, "transmitter.aperture_m is not given"),
        ({"a": "dwell.search"}, "not a number"),
        ({"A b": 1}, "small letters"),
    ],
)
def test_a_bad_formula_is_refused_before_any_design(costs, cause):
    with pytest.raises(echorbit.InputError, match=cause):
        echorbit.trade(small(cost=costs), {"seed": [1]})


def test_a_column_that_looks_ahead_asks_for_a_horizon():
    with pytest.raises(echorbit.InputError, match=r"needs prediction\.horizon_s"):
        echorbit.trade(small(), {"seed": [1]}, require=["predicted_prmse_m<=1e4"])


@pytest.mark.parametrize(
    ("column", "value", "text"),
    [
        ("waveform.carrier_hz", 5.6e9, "carrier frequency: 5.6 GHz"),
        ("waveform.pulse_width_s", 2e-4, "pulse width: 200 µs"),
        ("receiver.1.slew_deg_s", 3, "receiver 1 slew: 3 °/s"),
        ("vrmse_from_angle_noise_m_s", 0.5, "VRMSE from angle noise: 0.5 m/s"),
        ("custody_share", 0.25, "share held in custody: 25%"),
    ],
)
def test_columns_have_words_and_units(column, value, text):
    label = label_of(column, [value])
    assert f"{label.words}: {label.quantity(value)}" == text


def test_a_further_receiver_never_costs_a_pass():
    near, far = (
        {"latitude_deg": y, "longitude_deg": x, "beamwidth_deg": 1.2} for y, x in ((30, 105), (55, 90))
    )
    alone, both = (
        row_of(small(receiver=each, dwell__min_elevation_deg=20, **AHEAD)) for each in ([near], [near, far])
    )
    assert both["reacquisition_probability"] > alone["reacquisition_probability"] > 0


def test_a_dish_that_is_too_slow_for_the_second_pass_does_not_reacquire():
    scenario = small(dwell__time_utc="2006-06-27T03:50:30Z", **AHEAD)
    slow, fast = echorbit.trade(scenario, {"receiver.slew_deg_s": [0.15, 3]}).columns["in_beam_probability"]
    assert (slow, fast > 0) == (0, True)


def test_a_prediction_by_another_model_is_flagged():
    assert row_of(small(prediction__model="two-body", **AHEAD))["flags"] == "model"
