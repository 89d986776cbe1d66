import json
from pathlib import Path

import numpy as np
import pytest

import echorbit
from echorbit.cli.settings import parse_numbers
from echorbit.io.units import KEYS
from tests.support import SMALL, rms_tolerance, settings, small


def at_500_km(**overrides):
    """A J2 truth, and a model with no allowance: the two agree."""
    angles = dict.fromkeys(("ascending_node_deg", "argument_of_perigee_deg", "true_anomaly_deg"), 20.0)
    elements = {"epoch_utc": "2024-05-01T00:00:00Z", "semi_major_axis_m": 6.878e6, "eccentricity": 0.0}
    target = {"elements": {**elements, "inclination_deg": 97.0, **angles}}
    return small(target=target, dwell__time_utc=None, processing__unmodelled_accel_m_s2=0.0, **overrides)


@pytest.mark.parametrize(("level", "trials"), [("raw", 100), ("compressed", 600), ("measurement", 600)])
def test_each_level_is_at_the_bound_and_exact(level, trials):
    sample = echorbit.validate(at_500_km(dwell__snr_db=39.0), trials=trials, level=level).sample
    assert (sample.consistent, len(sample.judged)) == (True, trials)
    assert sample.rmse_over_bound.value == pytest.approx(1, abs=rms_tolerance(trials))
    assert sample.orbit["coordinates"].mean_nees.value == pytest.approx(6, abs=4 * np.sqrt(12 / trials))
    assert sample.state_rmse.value == pytest.approx(sample.stated_state_rmse, rel=rms_tolerance(trials))


def test_the_levels_agree_on_the_bias_of_the_cubic_and_reject_it():
    scenario = at_500_km(processing__order=3, dwell__duration_s=3.0)
    samples = [
        echorbit.validate(scenario, trials=30, level=level).sample
        for level in ("raw", "compressed", "measurement")
    ]
    biases = [sample.measurement.bias_over_sigma.value[2] for sample in samples]
    assert biases == pytest.approx([biases[0]] * 3, rel=0.05, abs=1)
    assert all("acceleration is biased" in sample.verdict and not sample.consistent for sample in samples)


def test_the_linear_covariance_is_rejected():
    outcome = echorbit.validate(
        small(dwell__duration_s=10.0), trials=100, level="measurement", covariance="linear"
    )
    assert outcome.sample.findings[0].startswith("for the orbit, the covariance is too small")


def test_an_allowance_is_called_conservative():
    outcome = echorbit.validate(trials=400, level="measurement")
    assert outcome.consistent
    assert "conservative" in outcome.verdict


def test_an_unresolved_doppler_ambiguity_is_flagged_alike_at_two_levels():
    scenario = small(dwell__duration_s=2.0, dwell__snr_db=40.0)
    compressed, drawn = (
        echorbit.validate(scenario, trials=300, level=level).sample for level in ("compressed", "measurement")
    )
    shares = [sample.flags["ambiguous"] / 300 for sample in (compressed, drawn)]
    assert 0.1 < shares[0] < 0.95
    assert shares[0] == pytest.approx(shares[1], abs=4 * np.sqrt(0.5 / 300))


def test_a_sweep_counts_its_misses_and_finds_the_threshold():
    outcome = echorbit.validate(small(dwell__duration_s=10.0), trials=60, sweep_snr_db=[30, 0, 15])
    assert [sample.detected for sample in outcome.sweep][::2] == [0, 60]
    assert "were missed" in outcome.sweep[1].verdict or not outcome.sweep[1].testable
    assert outcome.threshold_snr_db == pytest.approx(30)
    assert outcome.to_html().count("data:image/png") == 6


def test_the_command_its_json_and_its_csv(command):
    status, out, _ = command(
        "validate", *settings(SMALL), "--trials", 50, "--workers", 1, "--json", "--out", "v"
    )
    found = json.loads(out)
    assert (status, found["trials"], found["detected"], found["consistent"]) == (0, 50, 50, True)
    assert {"mean_nees", "position_rmse_m", "velocity_rmse_m_s"} <= set(found["orbit"])
    again = echorbit.validate_errors(Path("v/trials.csv")).to_json()
    for key in KEYS:
        for figure in ("bias_over_sigma", "rmse_over_sigma"):
            assert again["measurement"][key][figure] == pytest.approx(found["measurement"][key][figure])


def test_nothing_detected_is_not_consistent(command):
    status, out, _ = command("validate", "--set", "dwell.snr_db=0", "--trials", 20, "--json")
    assert (status, json.loads(out)["detected"], json.loads(out)["consistent"]) == (0, 0, False)


@pytest.mark.parametrize(
    ("option", "value", "cause"),
    [
        ("--level", "best", "one of raw"),
        ("--trials", 10**9, "1,000,000"),
        ("--sweep", "1:9", "START:STOP:STEP"),
        ("--workers", 0, "from 1"),
    ],
)
def test_bad_options(command, option, value, cause):
    status, _, error = command("validate", option, value)
    assert (status, cause in error) == (2, True)


def test_ranges_include_their_stop():
    assert parse_numbers("5,0.1:0.3:0.1,9:7:-2") == [5, 0.1, 0.2, 0.3, 9, 7]


def test_the_forms_of_an_orbits_uncertainty_agree(default_run):
    orbit = default_run.results[0].orbit
    states = orbit.samples(40_000, np.random.default_rng(0))
    assert np.mean([orbit.nees(state) for state in states[:4000]]) == pytest.approx(6, abs=0.4)
    back = orbit.to_coordinates(states) - orbit.coordinates
    assert echorbit.validate_errors(back, orbit.coordinate_covariance).consistent
    assert echorbit.validate_errors(states - orbit.state, orbit.covariance, gaussian=False).consistent
    radial = (states[:, :3] - orbit.position) @ orbit.position / np.linalg.norm(orbit.position)
    assert np.mean(radial**2) == pytest.approx(orbit.rtn_covariance[0, 0], rel=0.03)
