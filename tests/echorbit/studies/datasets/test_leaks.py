"""An unlabelled file holds only what a sensor could know."""

import json
import re

import h5py
import numpy as np
import pytest

import echorbit
from benchmarks import leaks
from echorbit import InputError
from sim.surveys.brightness import estimated_snr, sphere_magnitudes
from tests.support import RADAR, SMALL, rms_tolerance, surveyed

LOW = {"population": {"count": 150, "orbits": ["leo"]}, "survey.point_interval_s": 5.0}
BIASED = {"faults.elevation_bias_deg": 0.5, "faults.stray_points": 0.2}
FEW = {"population": {"count": 6, "families": ["shells"]}, "survey.tracklet_duration_s": 4.0}


@pytest.fixture(scope="module")
def radar():
    return leaks.survey(leaks.RADAR | LOW | leaks.FAULTS | {"survey.duration_s": 2 * 86_400})


@pytest.fixture(scope="module")
def telescope():
    keys = {"population.count": 150, "survey.point_interval_s": 10.0, "survey.duration_s": 43_200}
    return leaks.survey(leaks.TELESCOPE | leaks.FAULTS | keys | {"faults.false_tracklets": 1.0})


def test_a_learner_cannot_tell_identities_unless_the_cross_section_is_steady(radar):
    assert leaks.best_identity_share(*radar) < 0.08
    assert leaks.best_identity_share(*leaks.survey(leaks.RADAR | LOW | leaks.STEADY)) > 0.3


@pytest.mark.parametrize("sensor", ["radar", "telescope"])
def test_a_learner_cannot_tell_false_tracklets_unless_they_are_twins(sensor, request):
    tracklets, labels = request.getfixturevalue(sensor)
    assert np.abs(leaks.false_tracklet_areas(tracklets, labels) - 0.5).max() < 4 * leaks.area_sigma(labels)
    assert leaks.false_tracklet_areas(*leaks.with_twins(tracklets, labels))[2] < 0.25


@pytest.mark.parametrize("sensor", ["radar", "telescope"])
def test_the_sigmas_are_honest_and_give_no_better_angle_than_the_measurement(sensor, request):
    tracklets, labels = request.getfixturevalue(sensor)
    errors = leaks.normalised_errors(tracklets, labels)
    assert np.sqrt(np.mean(errors**2, axis=0)) == pytest.approx(1, abs=rms_tolerance(len(errors)))
    assert leaks.angle_from_sigmas(tracklets, labels) > 0.99


@pytest.mark.parametrize(
    "keys",
    [leaks.ARRAY, *({"survey.level": each} for each in ("bounds", "measurement", "compressed"))],
    ids=str,
)
def test_the_sigmas_follow_the_published_angles_and_snr_through_biases_and_outliers(keys):
    tracklets, labels = leaks.survey(
        SMALL | FEW | BIASED | keys | {"dwell.snr_db": 30.0, "dwell.duration_s": 1.0}
    )
    columns = tracklets.columns
    shape = np.tan(columns["elevation"]) if keys is leaks.ARRAY else 1 / np.cos(columns["elevation"])
    tolerance = 1e-9 if keys.get("survey.level", "bounds") == "bounds" else 1e-3
    assert columns["sigma_azimuth"] / columns["sigma_elevation"] == pytest.approx(abs(shape), rel=tolerance)
    assert labels.points["snr_db"] == pytest.approx(30, abs=0.05)
    snr = 10 ** (columns["snr_db"] / 10)
    assert snr.std() / np.sqrt(2001) == pytest.approx(1, abs=rms_tolerance(len(snr)))
    assert np.std(np.log(columns["sigma_elevation"] * np.sqrt(snr))) < 0.01 or keys is leaks.ARRAY


@pytest.mark.parametrize(("variance", "pieces"), [(0.0, 1), (1.0, 100)])
def test_the_estimate_of_the_snr_scatters_as_that_from_samples_does(variance, pieces):
    rng, count, snr = np.random.default_rng(1), 3000, 200.0
    noise, fades = rng.standard_normal((2, count, pieces, 2)) @ [1, 1j] / np.sqrt(2)
    samples = np.sum(np.abs(np.sqrt(snr / pieces) * (fades if variance else 1) + noise) ** 2, axis=1) - pieces
    drawn = estimated_snr(np.full(count, snr), rng.standard_normal(count), variance, pieces)
    assert drawn.mean() == pytest.approx(snr, abs=4 * samples.std() / np.sqrt(count))
    assert drawn.std() / samples.std() == pytest.approx(1, abs=rms_tolerance(count / 2))


def test_brightness_varies_from_pass_to_pass_by_the_stated_sigma():
    alike = {"population": {"count": 40, "orbits": ["leo"], "smallest_m": 3.0, "largest_m": 3.0001}}
    keys = leaks.RADAR | alike | {"survey.tracklet_duration_s": 4.0}
    steady = leaks.brightness(leaks.survey(keys | leaks.STEADY)[0])
    varied = leaks.brightness(leaks.survey(keys)[0])
    assert steady.std() < 0.2
    assert np.sqrt(np.mean((varied - steady.mean()) ** 2)) / 4 == pytest.approx(
        1, abs=rms_tolerance(len(varied))
    )
    keys = leaks.TELESCOPE | {
        "population": {"count": 100, "families": ["geo"]},
        "survey.point_interval_s": 30.0,
    }
    change = np.subtract(
        *(leaks.brightness(leaks.survey(keys | {"survey.pass_sigma_db": each})[0]) for each in (8, 0))
    )
    assert change.std() / 2 == pytest.approx(1, abs=rms_tolerance(len(change)))  # 4 dB are one magnitude


def test_a_magnitude_is_that_of_a_sum_over_the_spheres_surface():
    normals = np.random.default_rng(0).standard_normal((100_000, 3))
    normals /= np.linalg.norm(normals, axis=1, keepdims=True)
    sun, sight = np.array([[0.5, 0.75**0.5, 0]]), np.array([[-1e6, 0, 0]])
    lit = np.mean(np.maximum(normals @ sun[0], 0) * np.maximum(normals[:, 0], 0))
    wanted = -26.74 - 2.5 * np.log10(0.175 / np.pi * 4 * np.pi * lit / 1e12)
    assert sphere_magnitudes(np.array([2.0]), sight, sun) == pytest.approx(wanted, abs=0.03)


def test_time_tags_do_not_show_a_clocks_bias():
    scenario, tracklets, labels = surveyed(RADAR, population=FEW["population"], faults={"time_bias_s": 2.02})
    assert not np.any(tracklets.seconds % 1)
    population = echorbit.load_population(scenario)
    orbit = population.objects[population.object_ids.tolist().index(int(labels.object_ids[0]))]
    assert labels.states[0, :3] == pytest.approx(
        orbit.positions(tracklets.epoch, tracklets.seconds[0] - 2.02)[0], abs=0.01
    )


def test_false_tracklets_keep_to_a_schedule():
    keys = {"population.count": 60, "survey": {"mode": "scheduled", "duration_s": 7200.0}}
    _, tracklets, labels = surveyed(RADAR, **keys, faults={"false_tracklets": 1.0})
    assert np.diff(tracklets.seconds).min() > 0
    assert np.mean(labels.object_ids == "") == pytest.approx(0.5, abs=2 / np.sqrt(len(tracklets)))


def test_keys_of_brightness_that_cannot_work_are_named():
    with pytest.warns(echorbit.InputWarning, match="pass_sigma_db has no effect"):
        surveyed(RADAR, population=FEW["population"], survey__pass_sigma_db=3.0)
    with pytest.raises(InputError, match=r"target\.diameter_m is missing; telescope\.magnitude_sigma"):
        leaks.survey(leaks.TELESCOPE)


@pytest.mark.parametrize("suffix", ["h5", "parquet", "csv", "tdm", "xml"])
def test_a_copy_without_labels_and_its_card_are_the_same_whatever_the_truth_was(eventful, suffix, tmp_path):
    """The other file has the same points, but other labels, tables, objects, faults, biases and seed."""
    other = tmp_path / "other.h5"
    other.write_bytes(eventful.path.read_bytes())
    changes = {
        "seed": 7,
        "population.count": 9,
        "faults": None,
        "breakup": None,
        "receiver.bias.range_m": 1.0,
    }
    with h5py.File(other, "r+") as file:
        file.attrs.update(
            scenario=json.dumps(echorbit.load_scenario(eventful.scenario, changes).to_dict()), seed=7
        )
        file["truth/tracklets/object_id"][:] = "1"
        del file["truth/fragments"], file["truth/points"]
    contents = []
    for name, source in (("a", eventful.path), ("b", other)):
        copy = echorbit.convert(source, tmp_path / name / f"copy.{suffix}", labels=False)
        assert "easy to guess" in copy.notes[-1]
        text = re.sub(rb"CREATION_DATE.*", b"", copy.path.read_bytes())
        contents.append((text, echorbit.data_card(copy.path).to_markdown()))
    assert contents[0] == contents[1]
