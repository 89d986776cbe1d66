import csv
import json
import math
from pathlib import Path

import numpy as np
import pytest
from skyfield.api import EarthSatellite, load, wgs84

import echorbit
import orbit
from echorbit import plots
from echorbit.config.targets import target_of
from stations import Epoch
from tests.support import CASES, ROOT, small

DAY = 86_400.0
STORED = ROOT / "tests/stored/1"


@pytest.fixture(scope="module")
def run():
    return echorbit.run(small(dwell__snr_db=60.0))


@pytest.fixture
def result(run, command):
    Path("result.json").write_text(json.dumps(run.to_json()))
    return "result.json"


def test_a_file_predicts_as_its_run_does_and_holds_the_truth(run, result, command):
    epoch = run.results[0].epoch + DAY
    (own,) = echorbit.predict(run, epoch).states
    status, text, _ = command(
        "predict", result, "--at", epoch.iso(), "--at", run.results[0].epoch.iso(), "--json"
    )
    later, now = json.loads(text)["states"]
    assert (status, later["epoch_utc"], later["position_m"]) == (0, epoch.iso(), pytest.approx(own.position))
    assert (
        later["prmse_m"]
        == pytest.approx(own.prmse)
        == pytest.approx(np.trace(np.array(later["covariance"])[:3, :3]) ** 0.5)
    )
    assert now["prmse_m"] == pytest.approx(run.results[0].orbit.prmse, rel=1e-3)
    assert own.contains(target_of(run.scenario).series(epoch)[:2].ravel())
    assert echorbit.read_orbits(result)[0].uncertainty.form == "measurement coordinates"
    assert echorbit.predict(run.results[0], epoch).states[0].state == pytest.approx(own.state)


def test_an_opm_keeps_the_motion_of_a_simulated_object(run, result):
    echorbit.convert(result, "a.opm")
    own, other = (echorbit.predict(each, run.results[0].epoch + DAY).states[0] for each in (run, "a.opm"))
    assert (math.dist(own.position, other.position) < 1, other.prmse) == (
        True,
        pytest.approx(own.prmse, rel=0.01),
    )


def test_a_foreign_opm_has_the_full_model_with_its_own_drag(tmp_path):
    text = (CASES / "result.opm").read_text()
    spacecraft = "MASS = 10 [kg]\nDRAG_AREA = 10 [m**2]\nDRAG_COEFF = 2.2\n"
    (tmp_path / "light.opm").write_text(text + spacecraft)
    (tmp_path / "bare.opm").write_text(text[: text.index("COV_REF_FRAME")])
    keys = {"forces": {"gravity_degree": 4}, "prediction": {"horizon_s": 20_000}}
    usual, light, bare = (
        echorbit.predict(each, scenario=keys)
        for each in (CASES / "result.opm", tmp_path / "light.opm", tmp_path / "bare.opm")
    )
    assert "order 4" in usual.force_model[0]
    assert math.dist(light.states[0].position, usual.states[0].position) > 10
    assert [flag.kind for flag in bare.states[0].flags] == ["no covariance"]


def test_a_model_that_is_not_the_objects_is_flagged(run):
    scenario = echorbit.load_scenario(run.scenario, {"prediction.model": "j2", "prediction.horizon_s": 1000})
    assert [flag.kind for flag in echorbit.predict(run, scenario=scenario).states[0].flags] == ["model"]


def test_the_passes_and_the_pointing_are_skyfields(run, result, command):
    scenario = echorbit.load_scenario(run.scenario, {"transmitter.baseline_m": 0.0})
    passes = echorbit.predict(run, scenario=scenario, sensor="receiver", passes=2).passes
    scale, site = load.timescale(builtin=True), wgs84.latlon(30, 105)
    satellite, start = EarthSatellite(*scenario.target.tle, ts=scale), run.results[0].epoch + 900.0
    times, _ = satellite.find_events(site, start.skyfield(0.0), start.skyfield(DAY), altitude_degrees=10)
    found = [each - start for own in passes for each in (own.start, own.epoch, own.stop)]
    assert found == pytest.approx((times[:6] - start.skyfield(0.0)) * DAY, abs=6)
    for own in passes:
        elevation, azimuth, distance = (satellite - site).at(own.epoch.skyfield(0.0)).altaz()
        miss = math.hypot(
            elevation.degrees - own.look["elevation_deg"],
            (azimuth.degrees - own.look["azimuth_deg"]) * math.cos(elevation.radians),
        )
        assert miss < own.look["search_along_deg"] < 3
        assert abs(2 * distance.m - own.look["range_m"]) < own.look["search_range_m"] + 100

    assert command("predict", result, "--sensor=0", "--passes=1", "--out=found")[0] == 0
    rows = list(
        csv.DictReader(
            line for line in Path("found/pointing.csv").read_text("utf-8-sig").splitlines() if line[0] != "#"
        )
    )
    assert all(
        9.9 < float(row[key]) < 90 for row in rows for key in ("elevation_deg", "transmitter_elevation_deg")
    )
    assert len(rows) > 10


def test_the_chance_in_the_beam_and_the_search_are_those_of_samples():
    weak = echorbit.run(small(dwell__snr_db=45.0, transmitter__baseline_m=0.0))
    prediction = echorbit.predict(weak, sensor="receiver", passes=1)
    (seen,) = prediction.passes
    (later,) = echorbit.predict(weak, seen.epoch).states
    site = wgs84.latlon(30, 105).at(seen.epoch.skyfield(0.0)).position.m
    aimed, sights = later.position - site, later.samples(1000, np.random.default_rng(3))[:, :3] - site
    angles = np.degrees(np.arctan2(np.linalg.norm(np.cross(aimed, sights), axis=1), sights @ aimed))
    assert 0.05 < seen.look["in_beam_probability"] < 0.95
    assert seen.look["in_beam_probability"] == pytest.approx(np.mean(angles < 0.6), abs=0.05)
    assert np.mean(angles < seen.look["search_along_deg"]) == pytest.approx(0.995, abs=0.01)
    assert seen.look["search_beams"] == pytest.approx(np.quantile(angles, 0.99) / 0.6, rel=0.2, abs=1)
    assert len(plots.prediction_passes(prediction).axes) == 3


def test_a_telescope_sees_only_sunlit_passes_at_night(run):
    keys = {"telescope": {"name": "Nord", "latitude_deg": 52.0, "longitude_deg": 0.0, "field_deg": 0.2}}
    (seen,) = echorbit.predict(run, scenario=keys, sensor="NORD", passes=1).passes
    hour = int(seen.epoch.iso()[11:13])
    satellite = EarthSatellite(*run.scenario.target.tle, ts=load.timescale(builtin=True))
    _, dec, _ = (satellite - wgs84.latlon(52, 0)).at(seen.epoch.skyfield(0.0)).radec()
    assert hour >= 21 or hour < 3
    assert abs(dec.degrees - seen.look["dec_deg"]) < seen.look["search_along_deg"]
    assert 0 < seen.look["in_beam_probability"] < 1


@pytest.mark.parametrize("forces", [{}, {"forces.gravity_degree": 4}], ids=["standard", "full"])
def test_a_fit_goes_on_as_it_would_itself(tmp_path, forces):
    path = STORED / "tracklets.h5"
    scenario = echorbit.load_scenario(STORED / "scenario.toml", forces)
    fit = echorbit.fit(path, scenario)
    (tmp_path / "fit.json").write_text(json.dumps(fit.to_json()))
    epoch = fit.orbit.epoch + 2 * DAY
    own = echorbit.fit(path, scenario, epoch=epoch).orbit
    later, now = echorbit.predict(tmp_path / "fit.json", [epoch, fit.orbit.epoch]).states
    assert (math.dist(later.position, own.position) < 1, later.prmse) == (
        True,
        pytest.approx(own.prmse, rel=0.02),
    )
    assert (now.state, now.prmse) == (
        pytest.approx(fit.orbit.state),
        pytest.approx(fit.orbit.prmse, rel=0.01),
    )


def test_a_fit_with_forces_of_its_own_is_predicted_only_in_python(tmp_path):
    fit = echorbit.fit(STORED / "tracklets.h5", forces=[orbit.ZonalGravity()])
    (tmp_path / "fit.json").write_text(json.dumps(fit.to_json()))
    assert echorbit.predict(fit, fit.orbit.epoch + DAY).force_model == ("zonal gravity (J2, J3, J4)",)
    with pytest.raises(echorbit.InputError, match="forces of its own"):
        echorbit.predict(tmp_path / "fit.json", fit.orbit.epoch + DAY)


@pytest.mark.parametrize(
    ("arguments", "cause"),
    [
        ([], "say what to predict"),
        (["--at", "2007-01-01T00:00:00Z"], "reaches 60"),
        (["--at", "tomorrow"], "tomorrow"),
        (["--sensor", "moon"], "no receiver or telescope moon"),
        (["--sensor", "0", "--passes", "0"], "from 1 to 100 passes"),
        (["--sensor", "0", "--orbit", "3"], "holds 1 orbits"),
        (["--sensor", "0", "--out", ".", "--overwrite"], "would replace result.json"),
        (["--at", "2006-06-28T00:00:00Z", "--figures", "svg"], "needs a folder"),
    ],
)
def test_bad_requests_name_their_cause(result, command, arguments, cause):
    status, _, error = command("predict", result, *arguments)
    assert (status, cause in error) == (2, True), error


def test_an_edited_orbit_is_not_predicted_with_its_old_uncertainty(result):
    document = json.loads(Path(result).read_text())
    document["dwells"][0]["orbit"]["position_m"][0] += 100
    Path(result).write_text(json.dumps(document))
    with pytest.raises(echorbit.InputError, match="of another state"):
        echorbit.predict(result, sensor=0)


def test_figures_are_saved_as_text_and_not_replaced_unasked(run, tmp_path):
    prediction = echorbit.predict(run, run.results[0].epoch + 6000.0)
    (svg,), (pdf,) = (prediction.write_figures(tmp_path, each) for each in ("svg", "PDF"))
    assert (">RMS error, m<" in svg.read_text(), pdf.read_bytes()[:4]) == (True, b"%PDF")
    with pytest.raises(echorbit.InputError, match="svg, pdf or png"):
        prediction.write_figures(tmp_path, "gif")
    with pytest.raises(echorbit.InputError, match="overwrite"):
        prediction.write_figures(tmp_path)


def test_a_fit_holds_the_truth_for_weeks_and_its_opm_says_that_it_is_cautious(tmp_path):
    fit = echorbit.fit(STORED / "tracklets.h5")
    (target,) = echorbit.load_population(STORED / "scenario.toml").objects
    (later,) = echorbit.predict(fit, fit.orbit.epoch + 20 * DAY).states
    assert later.contains(target.series(later.epoch)[:2].ravel())
    echorbit.convert(STORED / "fit_dynamics.json", tmp_path / "a.opm")
    assert "many times too large" in echorbit.predict(tmp_path / "a.opm", fit.orbit.epoch).notes[0]


def test_a_long_pass_has_its_highest_point_and_a_slow_dish_is_told_so():
    state = orbit.Elements(2.656e7, 0.0, 0.96, 0.0, 0.0, 0.0).to_state()
    stored = echorbit.StoredOrbit("a", Epoch.parse("2020-01-01T00:00:00Z"), state, np.eye(6))
    receiver = {"latitude_deg": 30, "longitude_deg": 0, "beamwidth_deg": 1, "slew_deg_s": 1e-3}
    found = echorbit.predict(
        stored, (), {"receiver": receiver, "prediction": {"model": "j2"}}, sensor=0, passes=1
    )
    (seen,) = found.passes
    assert seen.stop - seen.start > 7200
    assert seen.look["elevation_deg"] == pytest.approx(seen.track["elevation_deg"].max(), abs=0.2)
    assert "slew_deg_s is 0.001" in found.notes[0]
