import json
from pathlib import Path

import h5py
import numpy as np
import pytest
from scipy import stats

import echorbit
from echorbit import InputError, read_labels, read_points, read_tracklets
from echorbit.studies.datasets import study
from orbit import Arc
from orbit.measurements.tracklets import QUANTITIES
from stations import Geometry, Site
from tests.support import SMALL, rms_tolerance, shared

pytestmark = pytest.mark.usefixtures("no_pages")

FIXED = {"population.count": 60, "noise": {"range_m": 50.0, "angle_deg": 0.1}}
LINK = {"population.count": 60, "transmitter.peak_power_w": 1e7, "survey.point_interval_s": 5.0}


def made(folder, keys, name="a.h5", **options):
    return echorbit.dataset(echorbit.load_scenario(None, keys), folder / name, **options)


def scores(path):
    tracklets = read_tracklets(path)
    truth = read_labels(path).points
    names = [name for name in QUANTITIES if name in tracklets.columns]
    errors = tracklets.stack(names) - np.column_stack([truth[name] for name in names])
    errors[:, -2] = (errors[:, -2] + np.pi) % (2 * np.pi) - np.pi
    return tracklets, errors, tracklets.stack([f"sigma_{name}" for name in names])


@pytest.fixture(scope="module")
def plain(tmp_path_factory):
    return made(tmp_path_factory.mktemp("plain"), FIXED | {"survey.duration_s": 2 * 86_400})


def test_fixed_noise_has_its_sigmas_and_every_pass_gives_a_tracklet(plain):
    tracklets, errors, sigma = scores(plain.path)
    assert sigma[0] == pytest.approx([50, np.radians(0.1), np.radians(0.1)])
    assert echorbit.validate_errors(errors, sigma=sigma).consistent
    passes = echorbit.passes(plain.scenario)
    brief = passes.stop - passes.start < 3600
    assert len(tracklets) - brief.sum() == pytest.approx(1.5 * np.sum(~brief), abs=0.5 * np.sum(~brief))
    assert np.median(tracklets.counts) == 31


@pytest.mark.parametrize("keys", [FIXED, LINK])
def test_the_truth_is_that_of_the_chain(keys, tmp_path):
    outcome = made(tmp_path, keys)
    tracklets = read_tracklets(outcome.path)
    labels = read_labels(outcome.path)
    population = echorbit.load_population(outcome.scenario)
    for index in range(0, len(tracklets), 9):
        point = tracklets.edges[index]
        target = population.objects[population.object_ids.tolist().index(int(labels.object_ids[index]))]
        epoch = tracklets.epoch + tracklets.seconds[point]
        arc = Arc(
            target.series(epoch), Geometry.at(epoch, Site.from_degrees(30, 108), Site.from_degrees(30, 105))
        )
        for name, value, tolerance in zip(
            QUANTITIES, arc.observe().values, [0.3, 2e-3, 2e-5, 1e-6, 1e-6, 1e-6], strict=False
        ):
            assert name not in labels.points or labels.points[name][point] == pytest.approx(
                value, abs=tolerance, rel=0
            )
        assert labels.states[index] == pytest.approx(arc.state, abs=0.01)


def test_ids_and_order_give_nothing_away(plain, tmp_path):
    tracklets, labels = read_tracklets(plain.path), read_labels(plain.path)
    assert tracklets.ids.astype(int).tolist() == list(range(len(tracklets)))
    assert abs(
        stats.spearmanr(np.arange(len(tracklets)), labels.object_ids.astype(int)).statistic
    ) < 4 / np.sqrt(len(tracklets))
    echorbit.convert(plain.path, tmp_path / "blind.h5", labels=False)
    with h5py.File(tmp_path / "blind.h5") as file, h5py.File(plain.path) as whole:
        kept = json.loads(file.attrs["scenario"])
        assert (set(file), kept["seed"], "population" in kept) == ({"points", "tracklets"}, 0, False)
        assert (whole.attrs["seed"], whole["points/range_m"].attrs["units"]) == (1, "m")


@pytest.mark.parametrize("more", [{}, {"survey.point_interval_s": 1.0, "fluctuation.swerling": 1}])
def test_noise_from_the_bounds_has_its_covariance(more, tmp_path):
    tracklets, errors, sigma = scores(made(tmp_path, LINK | more).path)
    covariance = sigma[:, :, None] * np.eye(6) * sigma[:, None, :]
    covariance[:, 1, 3] = covariance[:, 3, 1] = (
        tracklets.columns["corr_rate_jerk"] * sigma[:, 1] * sigma[:, 3]
    )
    covariance[:, 0, 1] = covariance[:, 1, 0] = (
        tracklets.columns["corr_range_rate"] * sigma[:, 0] * sigma[:, 1]
    )
    assert echorbit.validate_errors(errors, covariance).consistent
    assert tracklets.columns["snr_db"].min() > 7  # no point is detected under an E/N0 of 5
    assert np.ptp(tracklets.columns["snr_db"]) > 20


@pytest.mark.parametrize("level", ["measurement", "compressed", "raw"])
def test_noise_from_the_chain_agrees_with_the_bounds(level, tmp_path):
    keys = SMALL | {
        "population": {"count": 8, "families": ["shells"]},
        "survey.point_interval_s": 4.0,
        "survey.tracklet_duration_s": 4.0,
        "dwell.snr_db": 45.0,
    }
    _, errors, sigma = scores(made(tmp_path, keys | {"survey.level": level}).path)
    assert np.sqrt(np.mean((errors / sigma) ** 2)) == pytest.approx(1, abs=rms_tolerance(errors.size / 2))
    assert np.median(sigma / scores(made(tmp_path, keys, "b.h5").path)[2], axis=0) == pytest.approx(
        1, abs=0.03
    )


def test_with_no_link_budget_a_parked_beam_and_a_fence_see_to_their_half_power_width(tmp_path):
    keys = LINK | {"population.count": 400, "survey.point_interval_s": 0.5, "survey.width_deg": 4.0}
    keys |= {"dwell.snr_db": 40.0}
    parked = read_points(made(tmp_path, keys | {"survey.mode": "beam-park"}).path)
    assert np.abs(parked["true_elevation_deg"] - 75).max() < 2.01
    fence = read_points(made(tmp_path, keys | {"survey.mode": "fence"}, "b.h5").path)
    north = np.cos(np.radians(fence["true_azimuth_deg"])) * np.cos(np.radians(fence["true_elevation_deg"]))
    assert np.abs(north).max() < np.sin(np.radians(2.01))
    assert len(fence) > 10 * len(parked)


def test_faults(plain, tmp_path):
    faults = {
        "missed_points": 0.2,
        "missed_tracklets": 0.3,
        "false_tracklets": 0.5,
        "stray_points": 0.05,
        "range_bias_m": 30.0,
    }
    outcome = made(tmp_path, FIXED | {"survey.duration_s": 2 * 86_400, "faults": faults})
    points, counts = read_points(outcome.path), outcome.to_json()
    real = points["object_id"] != ""
    error = points["range_m"] - points["true_range_m"]
    assert counts["tracklets"] - counts["false_tracklets"] == pytest.approx(0.7 * plain.tracklets, rel=0.15)
    assert counts["false_tracklets"] / counts["tracklets"] == pytest.approx(1 / 3, abs=0.08)
    assert outcome.points / outcome.tracklets == pytest.approx(0.8 * 31, rel=0.03)
    assert points["stray"][real].mean() == pytest.approx(0.05, abs=0.015)
    assert np.abs(error[real & points["stray"]]).min() > 250
    assert error[real & ~points["stray"]].mean() == pytest.approx(30, abs=3)


def test_a_manoeuvre_changes_the_orbit_as_recorded(tmp_path):
    keys = FIXED | {
        "population": {"count": 10, "families": ["constellation"]},
        "survey.duration_s": 3 * 86_400,
    }
    outcome = made(tmp_path, keys | {"faults": {"manoeuvres_per_day": 0.5}})
    tracklets = read_tracklets(outcome.path)
    labels = read_labels(outcome.path)
    population = echorbit.load_population(outcome.scenario)
    with h5py.File(outcome.path) as file:
        ids, times, speeds = (
            file[f"truth/manoeuvres/{key}"][:] for key in ("object_id", "time_s", "along_track_m_s")
        )
    shifts = []
    for number, state, time in zip(
        labels.object_ids.astype(int), labels.states, tracklets.seconds[tracklets.edges[:-1]], strict=True
    ):
        unburnt = population.objects[number - population.object_ids[0]].positions(tracklets.epoch, time)[0]
        shifts.append(
            [
                (state[:3] - unburnt) @ state[3:] / 7.6e3,
                -3 * speeds[ids == number] @ np.maximum(time - times[ids == number], 0),
            ]
        )
    found, wanted = np.array(shifts).T
    assert np.abs(wanted).max() > 2e4
    assert found == pytest.approx(wanted, rel=0.02, abs=1500)


def test_an_interrupted_run_resumes_to_the_same_data_on_any_workers(tmp_path, monkeypatch):
    keys = FIXED | {"survey.duration_s": 3 * 86_400}
    make = study.make_part
    calls = []

    def interrupted(part):
        calls.append(part.day)
        if calls == [0, 1, 2]:
            raise KeyboardInterrupt
        return make(part)

    made(tmp_path, keys, "b.h5", workers=2)
    monkeypatch.setattr(study, "make_part", interrupted)
    with pytest.raises(KeyboardInterrupt):
        made(tmp_path, keys)
    assert not (tmp_path / "a.h5").exists()
    made(tmp_path, keys)
    assert calls == [0, 1, 2, 2]
    assert read_points(tmp_path / "a.h5", pandas=True).equals(read_points(tmp_path / "b.h5", pandas=True))
    assert sorted(each.name for each in tmp_path.iterdir()) == ["a.h5", "a.html", "b.h5", "b.html"]


def test_the_shared_survey_through_the_command(command, monkeypatch):
    monkeypatch.setattr(echorbit.Dataset, "to_html", echorbit.Outcome.to_html)
    status, out, _ = command(
        "dataset", shared("scenarios/survey.toml"), "--set=population.sample=200", "--out=a.h5", "--json"
    )
    assert (status, json.loads(out)["tracklets"] > 500, json.loads(out)["objects"] > 170) == (0, True, True)
    assert "data:image/png" in Path("a.html").read_text(encoding="utf-8")


def test_a_survey_that_sees_nothing(tmp_path):
    assert (
        made(tmp_path, LINK | {"transmitter.peak_power_w": 1e-3}).tracklets
        == len(read_points(tmp_path / "a.h5"))
        == 0
    )


@pytest.mark.parametrize(
    ("keys", "cause"),
    [
        ({"population.count": 10, "waveform": None}, r"give \[noise\]"),
        (FIXED | {"clock.allan_deviation": 1e-12}, "only through the chain"),
        (FIXED | {"population.count": 20_000, "survey.point_interval_s": 1e-3}, "need about .* GB"),
    ],
)
def test_bad_surveys(keys, cause, tmp_path):
    with pytest.raises(InputError, match=cause):
        made(tmp_path, keys)
