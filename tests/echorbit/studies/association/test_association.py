import csv
import itertools
import json
from dataclasses import replace
from pathlib import Path

import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st

import echorbit
from benchmarks.association import sentinel
from echorbit import InputError
from echorbit.studies.association.scores import score_pairs
from tests.support import RADAR, SMALL, shared, surveyed

DAY = 86_400
BELT = {
    "telescope": {"orbit_height_m": 660e3, "sigma_deg": 10 / 3600},
    "population": {"count": 25, "families": ["geo"]},
    "survey": {"duration_s": 3 * DAY, "tracklet_duration_s": 180.0, "point_interval_s": 6.0},
    "faults": {"missed_tracklets": 0.88},
}


def scored(scenario, tracklets, labels, **options):
    return echorbit.associate(tracklets, scenario, labels=labels, **options).score


@pytest.fixture(scope="module")
def survey():
    """With every family of orbits, and with outliers and false tracklets."""
    faults = {"stray_points": 0.01, "false_tracklets": 0.1}
    return surveyed(RADAR, seed=5, population__count=40, survey__duration_s=3 * DAY, faults=faults)


@pytest.fixture(scope="module")
def result(survey):
    scenario, tracklets, labels = survey
    return echorbit.associate(tracklets, scenario, labels=labels)


def test_the_default_finds_the_objects_and_their_covariances_hold(result, survey):
    score = result.to_json()["score"]
    assert (score["found"] > 0.98, score["wrong"] < 0.005) == (True, True)
    assert score["orbit_errors"]["inside_99"] > 0.9
    assert np.mean(result.object_ids[survey[2].object_ids == ""] == "") > 0.9


def test_neither_labels_nor_ids_nor_workers_change_the_result(result, survey):
    scenario, tracklets, labels = survey
    rng = np.random.default_rng(0)
    shuffled = echorbit.Labels(rng.permutation(labels.object_ids))
    other = echorbit.associate(
        replace(tracklets, ids=rng.permutation(tracklets.ids)), scenario, labels=shuffled, workers=2
    )
    assert np.array_equal(other.object_ids, result.object_ids)
    assert other.score.objects.overall.wrong > 0.9


def test_coherent_measurements_link_single_points():
    keys = SMALL | {"population": {"count": 15, "families": ["shells"]}, "dwell.snr_db": None}
    keys |= {"survey": {"duration_s": 2 * DAY, "tracklet_duration_s": 0.0, "point_interval_s": 10.0}}
    scenario, tracklets, labels = surveyed(None, **keys, transmitter__peak_power_w=1e9, target=None)
    assert set(tracklets.counts) == {1}
    pairs = scored(scenario, tracklets, labels).objects.overall
    assert (pairs.found > 0.9, pairs.wrong < 0.01) == (True, True)


def test_a_long_survey_keeps_its_objects_from_window_to_window():
    case = surveyed(RADAR, population={"count": 5, "families": ["shells"]}, survey__duration_s=25 * DAY)
    assert scored(*case).objects.overall.found > 0.98


def omm(elements):
    angles = np.degrees(
        [elements.inclination, elements.ascending_node, elements.argument_of_perigee, elements.mean_anomaly]
    )
    return dict(
        zip(("INCLINATION", "RA_OF_ASC_NODE", "ARG_OF_PERICENTER", "MEAN_ANOMALY"), angles, strict=True)
    ) | {
        "NORAD_CAT_ID": elements.object_id,
        "EPOCH": elements.epoch.iso(),
        "MEAN_MOTION": elements.mean_motion * DAY / (2 * np.pi),
        "ECCENTRICITY": elements.eccentricity,
        "BSTAR": elements.bstar,
    }


def test_known_objects_are_matched_and_the_rest_are_new(survey, tmp_path):
    scenario, tracklets, labels = survey
    known = echorbit.load_population(scenario).objects[::2]
    (tmp_path / "known.json").write_text(json.dumps(list(map(omm, known))))
    found = echorbit.associate(tracklets, scenario, catalogue=tmp_path / "known.json", labels=labels)
    listed = np.isin(labels.object_ids, [str(each.object_id) for each in known])
    assert np.mean(found.object_ids[listed] == labels.object_ids[listed]) > 0.97
    assert np.mean(np.char.isdigit(found.object_ids[~listed])) < 0.01
    assert found.score.objects.overall.found > 0.97


def test_a_real_orbit_stays_one_object_among_others():
    ours, owners = sentinel(shared("data/ephemerides/ssas3a20.b18358.e19003.DG_.sp3"), others=20, seed=1)
    assert (len(set(owners[ours])), ours.sum() > 20) == (1, True)
    assert owners[ours][0] not in ("", *owners[~ours])


@pytest.mark.parametrize(("method", "least"), [("huyan", 0.85), ("huyan-angles", 0.7), ("liu", 0.75)])
def test_each_radar_method_links_most_true_pairs(method, least):
    survey = {"tracklet_duration_s": 120.0, "point_interval_s": 4.0, "min_elevation_deg": 15.0}
    case = surveyed(
        RADAR, noise__angle_deg=0.003, population={"count": 25, "families": ["shells"]}, survey=survey
    )
    links = scored(*case, method=method).links.overall
    assert (links.found > least, links.wrong < 0.05) == (True, True)


@pytest.mark.parametrize(
    ("method", "least"), [("gronchi-integrals", 0.7), ("gronchi", 0.3), ("gronchi-linear", 0.2)]
)
def test_the_integrals_link_neighbouring_passes(method, least):
    """They ignore J2, so on real motion the forms that hold all the integrals exactly often have no root."""
    case = surveyed(
        RADAR,
        transmitter=None,
        noise={"range_m": 2.0, "angle_deg": 0.02},
        population={"count": 40, "families": ["shells"]},
        association__max_gap_s=8000.0,
    )
    links = scored(*case, method=method).links.overall
    assert (links.found > least, links.wrong < 0.05) == (True, True)


def test_geostationary_tracklets_are_linked_by_both_methods():
    case = surveyed(BELT, seed=2)
    ours = scored(*case).objects.overall
    theirs = scored(*case, method="huang").links.overall
    assert (ours.found > 0.95, ours.wrong < 0.02, theirs.found > 0.7) == (True, True, True)


def test_two_tracklets_confirm_nothing():
    scenario, tracklets, labels = surveyed(BELT, seed=2)
    two = tracklets.select(np.flatnonzero(labels.object_ids == labels.object_ids[0])[:2])
    assert echorbit.associate(two, scenario).objects == ()
    lenient = echorbit.load_scenario(scenario, {"association.min_tracklets": 2})
    assert len(echorbit.associate(two, lenient).objects) == 1


def test_low_orbits_from_a_telescope_on_the_ground():
    telescope = {"latitude_deg": 50.0, "longitude_deg": 10.0, "sigma_deg": 3 / 3600}
    population = {"count": 40, "families": ["shells"]}
    case = surveyed({"telescope": telescope, "population": population}, survey__duration_s=4 * DAY)
    pairs = scored(*case).objects.overall
    assert (pairs.found > 0.9, pairs.wrong < 0.01) == (True, True)


def test_an_eccentric_optical_tracklet_is_flagged_only_by_a_method_for_circular_orbits():
    telescope = {"orbit_height_m": 660e3, "sigma_deg": 1 / 3600}
    scenario, tracklets, _ = surveyed(
        {"telescope": telescope, "population": {"count": 2, "families": ["heo"]}},
        survey__tracklet_duration_s=900.0,
        survey__point_interval_s=20.0,
    )
    some = tracklets.select(np.flatnonzero(tracklets.counts > 40)[:12])
    assert (
        np.mean(
            np.char.startswith(echorbit.associate(some, scenario, method="huang").reasons, "not circular")
        )
        > 0.8
    )
    assert np.mean(echorbit.associate(some, scenario).object_ids != "") > 0.8


def test_the_command_writes_a_catalogue(command, survey, result):
    _, tracklets, labels = survey
    echorbit.write_tracklets("a.csv", tracklets, labels)
    echorbit.init("a.toml", survey=True)
    call = "associate", "a.csv", "--scenario", "a.toml", "--out", "cat", "--workers", 1
    status, out, _ = command(*call)
    rows = list(csv.DictReader(Path("cat/objects.csv").read_text().splitlines()))
    assert (status, "found" in out, "wrong" in out) == (0, True, True)
    assert {row["tracklet_id"]: row["object_id"] for row in rows} == dict(
        zip(tracklets.ids, result.object_ids, strict=True)
    )
    assert len(Path("cat/orbits.csv").read_text().splitlines()) == 1 + len(result.objects)
    assert "--overwrite" in command(*call)[2]


@pytest.mark.parametrize(
    ("method", "cause"), [("huang", "angles alone"), ("gronchi", "monostatic"), ("best", "known ones")]
)
def test_a_method_that_does_not_suit_is_refused(survey, method, cause):
    with pytest.raises(InputError, match=cause):
        scored(*survey, method=method)


@given(st.lists(st.tuples(st.integers(0, 3), st.integers(0, 3)), min_size=2, max_size=25))
def test_scores_count_pairs(items):
    truth, joined = np.array(items).T
    times = np.random.default_rng(len(items)).uniform(0, 4 * DAY, len(items))
    pairs = np.array(list(itertools.combinations(np.argsort(times), 2)))
    same, together = (np.diff(each[pairs])[:, 0] == 0 for each in (truth, joined))
    for form in (joined, pairs[together]):
        score = score_pairs(truth, times, np.zeros(len(times), str), form)
        assert score.overall == echorbit.PairCount(same.sum(), together.sum(), np.sum(same & together))
        for (low, high), count in score.by_gap.items():
            gaps = np.diff(times[pairs])[:, 0] / DAY
            assert count.true == np.sum(same & (gaps > low) & (gaps <= high))


@pytest.mark.parametrize(
    "noise", [{"range_accel_m_s2": 0.01}, {"range_accel_m_s2": 0.001, "range_jerk_m_s3": 0.01}]
)
def test_a_point_that_leaves_the_heading_open_is_still_usable(noise):
    keys = {"range_m": 50.0, "range_rate_m_s": 0.1, "angle_deg": 0.03} | noise
    scenario, tracklets, _ = surveyed(
        RADAR, noise=keys, population__count=40, survey__tracklet_duration_s=0.0
    )
    assert np.isfinite(echorbit.initial_orbits(tracklets, scenario).states).all()


def test_a_blind_file_keeps_its_stations_and_anyones_result_is_scored(command):
    echorbit.dataset(RADAR | {"seed": 8, "population": {"count": 8, "families": ["shells"]}}, "a.h5")
    command("convert", "a.h5", "--no-labels", "--out", "blind.h5")
    blind = json.loads(command("associate", "blind.h5", "--out", "cat", "--workers", 1, "--json")[1])
    assert (blind["score"], echorbit.associate("blind.h5").scenario.population) == (None, None)
    ours = echorbit.associate("a.h5").to_json()["score"]
    theirs = json.loads(command("score", "a.h5", "cat/objects.csv", "--json")[1])
    assert (theirs["by_gap"], theirs["correct_pairs"] > 20) == (ours["by_gap"], True)
    assert echorbit.score("a.h5", {0: "x", 1: "x"}).objects.overall.joined == 1
