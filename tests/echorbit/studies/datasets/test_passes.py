import json

import numpy as np
import pytest
from sgp4.io import fix_checksum

import echorbit
from benchmarks.surveys import compare
from orbit import Tle
from sim.surveys.passes import elevations, sky_track
from stations import Site
from tests.support import sgp4_cases, shared

SITES = Site.from_degrees(30, 108), Site.from_degrees(30, 105)
CBERS = Tle(*sgp4_cases()[0]["tle"])


def test_real_objects_against_skyfield_at_every_second():
    total, missed, added, worst = compare(
        shared("data/catalogues/spacetrack_2019-12_3line.tle"), 8, 20_000, 1
    )
    assert (total > 15, missed, added, worst < 0.1) == (True, 0, 0, True)


def test_a_grazing_pass_of_under_two_seconds():
    first = echorbit.passes()
    seconds = np.arange(first.start[0], first.stop[0], 0.1)
    top = np.degrees(np.sort(elevations(CBERS, SITES, first.epoch, seconds).min(axis=0))[-10])
    found = echorbit.passes(echorbit.load_scenario(None, {"survey.min_elevation_deg": top}))
    assert found.stop[0] - found.start[0] == pytest.approx(0.95, abs=0.15)


def test_a_pass_under_way_and_objects_that_never_set():
    keys = {"population": {"count": 30, "families": ["geo"]}, "survey.duration_s": 2.5 * 86_400}
    found = echorbit.passes(echorbit.load_scenario(None, keys))
    always = (found.start == 0) & (found.stop == 2.5 * 86_400)
    assert always.sum() >= 5
    assert len(set(found.object_ids[always])) == always.sum()
    late = echorbit.passes(echorbit.load_scenario(None, {"survey.start_utc": "2006-06-27T03:54:35Z"}))
    assert (late.start[0], 100 < late.stop[0] < 600) == (0, True)


def test_a_numerical_orbit():
    found = echorbit.passes(
        echorbit.load_scenario(None, {"target.circular.height_m": 9e5, "survey.duration_s": 900})
    )
    assert (found.start.tolist(), 100 < found.stop[0] < 800) == ([0], True)


@pytest.mark.parametrize("mode", ["beam-park", "fence"])
def test_crossings_against_brute_force(mode):
    keys = {
        "population": {"count": 40, "families": ["shells"]},
        "survey": {"mode": mode, "width_deg": 20.0, "duration_s": 3e4},
    }
    scenario = echorbit.load_scenario(None, keys)
    found = echorbit.passes(scenario)
    population = echorbit.load_population(scenario)
    seconds = np.arange(0, 3e4, 2)
    axis = np.array([np.cos(np.radians(75)), 0, np.sin(np.radians(75))])
    for number, target in zip(population.object_ids, population.objects, strict=True):
        both = sky_track(target, SITES, population.start, seconds)
        mine = found.object_ids == number
        inside = (
            both[1] @ axis > np.cos(np.radians(10))
            if mode == "beam-park"
            else np.abs(both[1, :, 1]) < np.sin(np.radians(10))
        )
        ours = ((seconds[:, None] >= found.start[mine]) & (seconds[:, None] <= found.stop[mine])).any(axis=1)
        assert np.sum(ours != (inside & (both[..., 2].min(axis=0) > np.sin(np.radians(10))))) <= 1
    assert len(found.start) >= 2


def test_the_command_lists_a_decayed_object(command, tmp_path):
    falling = [CBERS.line1.replace("35940-4", "35940-1"), CBERS.line2.replace("14.35478080", "16.25478080")]
    lines = [CBERS.line1, CBERS.line2, *(fix_checksum(line.replace("28057", "A0001")) for line in falling)]
    (tmp_path / "c.tle").write_text("\n".join(lines))
    status, out, _ = command(
        "passes", "--set=population.catalogue=c.tle", "--set=survey.start_utc=2006-07-10T00:00:00Z", "--json"
    )
    found = json.loads(out)
    assert (status, {each["object_id"] for each in found["passes"]}) == (0, {28057})
    assert set(found["passes"][0]) >= {"start_utc", "stop_utc"}
    assert [(each["object_id"], each["reason"][:7]) for each in found["skipped"]] == [(100001, "decayed")]
