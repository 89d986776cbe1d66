import numpy as np
import pytest

import echorbit
from echorbit import InputError
from tests.support import kinds, rms_tolerance, small

RECEIVERS = [
    {"latitude_deg": latitude, "longitude_deg": longitude, "beamwidth_deg": 1.2}
    for latitude, longitude in ((30.0, 105.0), (33.0, 107.0))
]
SHARED = {"clock": {"sigma_offset_s": 1e-8, "allan_deviation": 1e-12}, "site_error": {"sigma_m": 1.0}}
PASS = {"dwell__count": 3, "dwell__interval_s": 50.0, "processing__fuse": "pass"}


def exact(**overrides):
    """The truth is the model, and there is no allowance."""
    return small(target={"circular": {"height_m": 9e5}}, processing__unmodelled_accel_m_s2=0.0, **overrides)


@pytest.mark.parametrize("keys", [{"receiver": RECEIVERS}, PASS, {"receiver": RECEIVERS, **PASS, **SHARED}])
def test_a_fused_covariance_is_exact_and_is_the_forecast(keys):
    scenario, trials = exact(**keys), 120
    sample = echorbit.validate(scenario, trials=trials, level="measurement").sample
    stated = echorbit.budget(scenario).to_json()
    assert sample.consistent
    assert sample.orbit["coordinates"].mean_nees.value == pytest.approx(6, abs=4 * np.sqrt(12 / trials))
    assert sample.state_rmse.value == pytest.approx(
        [stated["prmse_m"], stated["vrmse_m_s"]], rel=rms_tolerance(trials)
    )
    parts = [each["vrmse_m_s"] for each in stated["error_budget"].values()]
    assert np.linalg.norm(parts) == pytest.approx(stated["vrmse_m_s"], rel=0.02)


def test_a_second_receiver_removes_the_singular_geometry():
    keys = {
        "target": {"circular": {"height_m": 9e5, "azimuth_deg": 80.0, "elevation_deg": 80.0}},
        "receiver": RECEIVERS,
    }
    run = echorbit.run(small(**keys))
    (fusion,), alone = run.fused, run.results[0].orbit
    assert fusion.orbit.vrmse < alone.vrmse / 20
    assert (fusion.dwells, fusion.orbit.flags) == ((0, 1), ())
    assert fusion.orbit.nees(run.truths[0].state) < 22


def test_a_file_is_fused_as_the_run_is(tmp_path):
    scenario = small(receiver=RECEIVERS, **PASS)
    echorbit.write_echoes(tmp_path / "e.h5", echorbit.simulate_all(scenario))
    run = echorbit.run(scenario)
    assert len(echorbit.process_file(tmp_path / "e.h5").fused) == 3
    (fusion,) = echorbit.process_file(tmp_path / "e.h5", scenario).fused
    assert fusion.orbit.nees(run.fused[0].orbit.state) < 1e-2
    assert fusion.orbit.nees(run.truths[2].state) < 22
    assert run.to_json()["fused"][0]["dwells"] == list(range(6))


def test_dwells_of_two_objects_do_not_fuse_quietly():
    results = [
        echorbit.run(small(target={"circular": {"height_m": height}}, receiver=each)).results[0]
        for height, each in zip((9e5, 9.01e5), RECEIVERS, strict=True)
    ]
    assert "misfit" in kinds(echorbit.fuse(results).orbit.flags)


def test_a_bad_key_in_one_receiver_is_placed(tmp_path):
    (tmp_path / "s.toml").write_text(
        "[[receiver]]\nlatitude_deg=1\nlongitude_deg=2\n[[receiver]]\nlatitude_deg=1\nlongitud_deg=2\n"
    )
    with pytest.raises(
        InputError, match=r"line 6: receiver\.1\.longitud_deg: .*did you mean receiver\.longitude_deg"
    ):
        echorbit.load_scenario(tmp_path / "s.toml")
