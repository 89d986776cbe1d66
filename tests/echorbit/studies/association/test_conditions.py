"""Association with burns, biases, eccentric orbits and close neighbours, and from one day to the next."""

import csv
import json
from dataclasses import replace
from pathlib import Path

import h5py
import numpy as np
import pytest

import echorbit
from benchmarks.conditions import RADAR, TELESCOPE, bias_scores, burn_errors, clusters, continued, network
from echorbit import InputError
from echorbit.studies.datasets.study import tracklets_of
from echorbit.studies.papers import huang
from orbit import MeanElements
from orbit.association.windows import start_times
from stations import Epoch
from tests.echorbit.studies.association.test_association import omm
from tests.support import rms_tolerance, surveyed

DAY = 86_400
FEW_POINTS = {"survey__point_interval_s": 5.0}


@pytest.fixture(scope="module")
def burning():
    """Each of six objects makes one burn, well inside the five days."""
    burns = [{"time_s": (1.5 + 0.4 * n) * DAY, "delta_v_m_s": [0.0, 0.05 * (-2) ** n, 0.0]} for n in range(6)]
    population = {"count": 8, "families": ["shells"]}
    numbers = echorbit.load_population(RADAR | {"population": population}).object_ids.tolist()
    burns = [each | {"object_id": number} for each, number in zip(burns, numbers, strict=False)]
    scenario, tracklets, labels = surveyed(
        RADAR, population=population, manoeuvre=burns, survey__duration_s=5 * DAY, **FEW_POINTS
    )
    return echorbit.associate(tracklets, scenario, labels=labels), labels


def test_objects_are_carried_across_their_burns(burning):
    result, labels = burning
    whole, invented, errors = burn_errors(result, labels, echorbit.surveyed_population(result.scenario))
    assert (whole, invented, len(errors), result.score.objects.overall.wrong) == (1, 0, 6, 0)
    assert np.abs(errors[:, 2:]).max() < 3.5
    assert (np.abs(errors[:, 1]).max() < 0.03, result.biases) == (True, {})
    assert result.to_json()["score"]["orbit_errors"]["inside_99"] == 1


def test_fit_picks_an_object_and_keeps_to_one_side_of_its_burn(burning):
    result, labels = burning
    mover = max(result.objects, key=lambda each: sum(one.size for one in each.manoeuvres))
    is_after = start_times(result.tracklets) > mover.manoeuvres[0].epoch - result.tracklets.epoch
    after = [each for each in mover.tracklets if is_after[each]]
    fit = echorbit.fit(result.tracklets, result.scenario, object_id=mover.object_id, objects=result)
    assert fit.tracklets.ids.tolist() == result.tracklets.ids[after].tolist()
    assert (fit.orbit.nees(labels.states[after[0]]) < 25, "beyond a manoeuvre" in fit.notes[0]) == (
        True,
        True,
    )


@pytest.mark.parametrize(
    ("choice", "cause"),
    [
        ({"object_id": "new-1"}, "nothing says which"),
        ({"object_id": "x", "objects": {"0": "y"}}, "has no object 'x', but has y"),
        ({"object_id": "y", "objects": {"none": "y"}}, "none of the 1 tracklets"),
        ({"objects": {"0": "y"}}, "goes with --object"),
        ({"object_id": "y", "ids": [0]}, "not both"),
    ],
)
def test_a_choice_that_picks_nothing_is_refused(burning, choice, cause):
    with pytest.raises(InputError, match=cause):
        echorbit.fit(burning[0].tracklets, burning[0].scenario, **choice)


def test_a_last_day_is_added_with_the_same_recall(burning):
    result, labels = burning
    assert continued(result.tracklets, labels, result.scenario, 3)[0] == result.score.objects.overall


def rows_of(path):
    return list(csv.DictReader(Path(path).read_text().splitlines()))


def test_the_command_goes_on_from_a_folder_and_names_last(command, burning):
    result, labels = burning
    is_late = start_times(result.tracklets) > 3 * DAY
    early = echorbit.associate(result.tracklets.select(~is_late), result.scenario, out="early")
    late = result.tracklets.select(is_late)
    echorbit.write_tracklets("late.h5", replace(late, ids=np.arange(len(late)).astype(str)))
    Path("radar.toml").write_text("[receiver]\nlatitude_deg = 40.0\nlongitude_deg = -4.0\n")
    arguments = "late.h5", "--scenario", "radar.toml"
    status, out, _ = command("associate", *arguments, "--previous", "early", "--out", "late", "--workers", 1)
    rows, count = rows_of("late/objects.csv"), int(np.sum(~is_late))
    assert (status, "Manoeuvres: 6" in out, len(rows_of("late/manoeuvres.csv"))) == (0, True, 6)
    assert len({row["tracklet_id"] for row in rows}) == len(result.tracklets)  # though the ids came again
    assert all(old in ("", row["object_id"]) for old, row in zip(early.object_ids, rows, strict=False))
    pairs = set(
        zip(
            [*labels.object_ids[~is_late], *labels.object_ids[is_late]],
            (row["object_id"] for row in rows),
            strict=True,
        )
    )
    assert len(pairs) == len(result.objects)

    name = rows[-1]["object_id"]
    fit = json.loads(command("fit", *arguments, "--objects", "late", "--object", name, "--json")[1])
    assert 0 < fit["tracklets"] <= sum(row["object_id"] == name for row in rows[count:])

    again = echorbit.associate(result.tracklets, result.scenario, previous="late")
    assert (len(again.earlier.ids), again.object_ids[is_late].tolist()) == (
        0,
        [row["object_id"] for row in rows[count:]],
    )
    with h5py.File("late/catalogue.h5", "r+") as file:
        file["ordinary/attributables/tracklet"][0] = 10**6
    for options, cause in (
        ({"previous": "late"}, "damaged"),
        ({"previous": "late.h5"}, "not in the format"),
        ({"previous": "."}, "no catalogue.h5"),
        ({"previous": early, "method": "liu"}, "only the default"),
        ({"catalogue": "early"}, "--previous"),
    ):
        with pytest.raises(InputError, match=cause):
            echorbit.associate(late, result.scenario, **options)
    with pytest.raises(InputError, match="Keep their names"):
        echorbit.associate(
            late, echorbit.load_scenario(result.scenario, {"receiver.name": "Other"}), previous=early
        )


LONG_AND_SHARP = {
    "noise": {"range_m": 10.0, "range_rate_m_s": 0.05, "angle_deg": 0.01},
    "survey__tracklet_duration_s": 240.0,
    "survey__point_interval_s": 20.0,
}
"""The biases keep a fifth of such tracklets from fitting any orbit."""


@pytest.mark.parametrize(("stated", "keys"), [(True, LONG_AND_SHARP), (False, FEW_POINTS)])
def test_the_biases_of_three_radars_are_found_within_their_sigmas(stated, keys):
    scenario, tracklets, labels = surveyed(
        RADAR,
        receiver=network(1.0 if stated else 0.5, stated=stated),
        population={"count": 10, "families": ["shells"]},
        survey__duration_s=DAY,
        **keys,
    )
    result = echorbit.associate(tracklets, scenario, labels=labels)
    scores, pairs = bias_scores(result), result.score.objects.overall
    assert (len(scores), pairs.recall > 0.995, pairs.wrong) == (12, True, 0)
    assert np.sqrt(np.mean(scores**2)) < 1 + rms_tolerance(12)
    assert max(each["azimuth_deg"].sigma for each in result.biases.values()) < 0.005
    assert bool(result.notes) != stated
    assert set(result.to_json()["biases"]["West"]) == {
        "range_m",
        "azimuth_deg",
        "elevation_deg",
        "time_s",
        "sigma",
    }


def test_biases_that_too_few_tracklets_leave_open_are_noted():
    scenario, tracklets, labels = surveyed(
        RADAR, receiver=network(0, stated=True), population__count=2, survey__duration_s=DAY, **FEW_POINTS
    )
    result = echorbit.associate(
        tracklets.select(np.flatnonzero(labels.object_ids == labels.object_ids[0])[:3]), scenario
    )
    assert (len(result.objects), "stay poorly known" in result.notes[0]) == (1, True)


def test_eccentric_orbits_are_linked_and_matched_by_their_angles(tmp_path):
    scenario, tracklets, labels = surveyed(TELESCOPE, population={"count": 16, "families": ["heo"]})
    known = echorbit.load_population(scenario).objects[:4]
    (tmp_path / "known.json").write_text(json.dumps(list(map(omm, known))))
    result = echorbit.associate(tracklets, scenario, labels=labels, catalogue=tmp_path / "known.json")
    is_listed, pairs = (
        np.isin(labels.object_ids, [str(each.object_id) for each in known]),
        result.score.objects.overall,
    )
    assert result.object_ids[is_listed].tolist() == labels.object_ids[is_listed].tolist() != []
    assert (pairs.recall > 0.95, pairs.wrong, set(result.reasons)) == (True, 0, {""})
    assert min(each.orbit.elements.eccentricity for each in result.objects) > 0.5
    assert result.to_json()["score"]["orbit_errors"]["inside_99"] > 0.8


def test_an_eccentric_object_that_a_radar_and_a_telescope_see_is_one():
    keys = {"telescope": TELESCOPE["telescope"], "population": {"count": 5, "families": ["heo"]}}
    scenario, tracklets, labels = surveyed(RADAR | keys, survey__duration_s=3 * DAY, **FEW_POINTS)
    result = echorbit.associate(tracklets, scenario, labels=labels)
    assert (result.score.objects.overall.recall > 0.95, len(result.objects)) == (True, 5)
    assert continued(tracklets, labels, scenario, 2)[0].recall > 0.95 > np.mean(tracklets.receiver) > 0.2


def test_co_located_objects_are_left_in_doubt_rather_than_joined_wrongly():
    scenario = echorbit.load_scenario(huang.telescope(1), {"survey.point_interval_s": 30.0})
    tracklets, labels = tracklets_of(scenario, clusters(3, 4, 1), 1)
    careful = echorbit.associate(tracklets, scenario, labels=labels)
    in_doubt = careful.object_ids != careful.candidate_ids
    assert (
        careful.probabilities[in_doubt].max() < 0.9 <= careful.probabilities[careful.object_ids != ""].min()
    )
    assert careful.score.objects.overall.wrong < 0.01 < in_doubt.mean()
    assert careful.to_json()["in_doubt"] == in_doubt.sum()
    for each in careful.score.calibration:
        spread = np.sqrt(each.mean_probability * (1 - each.mean_probability) / each.links)
        assert abs(each.share_right - each.mean_probability) < 4 * spread + 1e-3


def test_a_fast_decay_is_followed_though_no_three_passes_come_together():
    start = Epoch.parse("2019-12-19T20:00:00Z")
    falling = MeanElements(1, start, 15.12 * 2 * np.pi / DAY, 1e-4, 0.925, 5.37, 1.38, 2.5, bstar=0.04)
    keys = {"receiver.latitude_deg": 0.0, "survey.duration_s": 4 * DAY, "survey.point_interval_s": 5.0}
    scenario = echorbit.load_scenario(RADAR, keys)
    population = echorbit.Population((falling,), np.ones(1, int), ("",), np.ones(1), (), start)
    tracklets, _ = tracklets_of(scenario, population, 1)
    assert echorbit.associate(tracklets, scenario).object_ids.tolist() == ["new-1"] * len(tracklets) != []
