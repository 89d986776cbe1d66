"""A dwell's orbit and the fusion of several, under each force model and at any spacing."""

import numpy as np
import pytest
from scipy.stats import chi2

import echorbit
from echorbit.pipeline.forecast import forecast
from echorbit.pipeline.simulation import scenes
from orbit.estimation.covariance import normalised_square
from tests.support import CASES, shared, small


def case(name, **changes):
    return echorbit.load_scenario(
        CASES / f"{name}.toml", {key.replace("__", "."): each for key, each in changes.items()}
    )


def nees(scenario, trials, form="state"):
    rows = echorbit.validate(scenario, trials=trials, level="measurement").sample.trials
    return normalised_square(rows[f"{form}_error"], rows[f"{form}_covariance"])


def test_one_second_between_dwells_does_not_matter():
    errors = [
        echorbit.budget(case("04_geo_fusion", dwell__interval_s=each)).vrmse for each in (1800.0, 1801.0)
    ]
    assert errors == pytest.approx([0.16, 0.16], abs=0.005)


def test_dwells_beyond_one_orbits_reach_are_not_left_out_in_silence():
    with pytest.warns(echorbit.InputWarning, match="budget of the first 2, and leaves out 2"):
        echorbit.budget(case("04_geo_fusion", dwell__interval_s=31 * 86_400.0))


@pytest.mark.parametrize("name", ["06_eccentric_orbit", "08_reentry"])
def test_the_stated_error_covers_what_is_unphysical_in_sgp4(name):
    assert 3 < nees(case(name), 100).mean() < 8
    assert nees(case(name, processing__unmodelled_accel_m_s2=1.01e-4), 10).mean() > 50


def test_echoes_of_sgp4_without_their_scenario_are_warned_of(command):
    command("simulate", CASES / "06_eccentric_orbit.toml", "--out", "a.h5")
    with pytest.warns(echorbit.InputWarning, match="simulated with SGP4.*pass its --scenario"):
        echorbit.process_file("a.h5")


@pytest.mark.parametrize("snr_db", [30.0, 60.0])
def test_the_nees_is_six_under_the_full_model(snr_db):
    count, scenario = 150, echorbit.load_scenario(None, {"forces": {}, "dwell.snr_db": snr_db})
    low, high = chi2.interval(0.999, 6 * count)
    assert low < nees(scenario, count, "coordinate").sum() < high


def test_j2_alone_is_not_enough_for_a_truth_under_the_full_model():
    keys = {
        "forces": {},
        "dwell.snr_db": 60.0,
        "processing.gravity": "j2",
        "processing.unmodelled_accel_m_s2": 0.0,
    }
    assert nees(echorbit.load_scenario(None, keys), 10).mean() > 20


@pytest.mark.parametrize("keys", [{}, {"forces": {"gravity_degree": 20}}], ids=["j2", "full"])
def test_a_low_orbit_is_fused_across_passes(keys):
    scenario = small(dwell__snr_db=50.0, dwell__time_utc=None, **keys)
    tables = scenario.to_dict()
    first = echorbit.run(scenario)
    later = echorbit.load_scenario(tables, {"dwell.after_utc": (first.truths[0].epoch + 3000).iso()})
    if keys:  # both dwells must be of one integration
        state = first.truths[0].state.tolist()
        orbit = {"epoch_utc": first.truths[0].epoch.iso(), "position_m": state[:3], "velocity_m_s": state[3:]}
        later = echorbit.load_scenario(later, {"target.state": orbit})
    second = echorbit.run(echorbit.load_scenario(later, {"seed": 5}))
    fused = echorbit.fuse([*first.results, *second.results], scenario).orbit
    assert second.truths[0].epoch - first.truths[0].epoch > 5000
    assert (fused.flags, fused.nees(first.truths[0].state) < chi2.isf(1e-3, 6)) == ((), True)
    assert fused.vrmse < first.results[0].orbit.vrmse / 1.5


def test_short_dwells_a_day_apart_are_fused_though_each_is_hundreds_of_metres_a_second_off():
    tables = {
        "receiver": {"latitude_deg": 78.0, "longitude_deg": 15.0, "beamwidth_deg": 1.2},
        "waveform": {"carrier_hz": 1.3e9, "bandwidth_hz": 1e6, "pulse_width_s": 2e-4, "prf_hz": 200.0},
        "dwell": {"time_utc": "2018-12-26T22:07:15Z", "duration_s": 2.0, "snr_db": 45.0},
        "target": {"ephemeris": shared("data/ephemerides/ssas3a20.b18358.e19003.DG_.sp3")},
    }
    keys = {"dwell.count": 2, "dwell.interval_s": 84_830.0, "processing.fuse": "pass"}
    assert echorbit.budget(echorbit.load_scenario(tables)).vrmse > 200
    rows = echorbit.validate(
        echorbit.load_scenario(tables, keys), trials=20, level="measurement"
    ).sample.trials
    assert set(rows["flags"]) == {""}
    assert np.linalg.norm(rows["state_error"][:, 3:], axis=1).max() < 40
    assert normalised_square(rows["state_error"], rows["state_covariance"]).sum() < chi2.isf(1e-3, 6 * 20)


def test_dwells_that_no_orbit_joins_keep_their_own(monkeypatch):
    monkeypatch.setattr("orbit.iod.phasing.Phasing.starts", lambda _: [])
    with pytest.warns(echorbit.InputWarning, match="4 dwells are not fused"):
        found = echorbit.run(
            case("04_geo_fusion", dwell__interval_s=3600.0, dwell__duration_s=2.0, dwell__snr_db=50.0)
        )
    assert (found.fused, [bool(each.orbit) for each in found.results]) == ((), [True] * 4)


def test_the_budget_under_the_full_model_has_no_allowance_for_gravity():
    keys = {"dwell.snr_db": 60.0}
    rough, full = (
        forecast(scenes(echorbit.load_scenario(None, keys | each))) for each in ({}, {"forces": {}})
    )
    assert np.array(full.budget["forces"]) == pytest.approx([0, 0], abs=0.05 * max(rough.budget["forces"]))
