"""`fit` and `associate` with [forces]: real orbits, storms, and what the estimator is not told."""

import math
from dataclasses import replace
from pathlib import Path

import numpy as np
import pytest
from scipy.stats import chi2

import echorbit
from benchmarks.real_fits import W3B_BIASES, W3B_POSITION
from echorbit import InputError, fit
from echorbit.config.populations import Population
from echorbit.config.targets import target_of
from echorbit.studies.datasets.study import tracklets_of
from orbit import Parameter
from orbit.dynamics.forces.empirical import AlongTrackThrust
from stations import Earth, Epoch
from tests.support import CASES, shared, surveyed, weather_csv

DAY, START = 86_400.0, "2021-06-01T00:00:00Z"
RADAR = {
    "receiver": {"latitude_deg": 45.0, "longitude_deg": 10.0},
    "noise": {"range_m": 10.0, "angle_deg": 0.02},
}
SURVEY = {"start_utc": START, "duration_s": DAY, "tracklet_duration_s": 120.0, "point_interval_s": 10.0}


def target(axis, eccentricity, inclination, area_to_mass):
    angles = {"ascending_node_deg": 40.0, "argument_of_perigee_deg": 70.0, "true_anomaly_deg": 10.0}
    shape = {"semi_major_axis_m": axis, "eccentricity": eccentricity, "inclination_deg": inclination}
    return {"elements": {"epoch_utc": START, **shape, **angles}, "area_to_mass_m2_kg": area_to_mass}


def state_at(trajectory, epoch):
    return trajectory.series(epoch)[:2].ravel()


def weather(path, daily_ap):
    path.write_text(weather_csv("2021-05-28", [[150.0, 150.0, *[ap] * 8] for ap in [5] * 4 + daily_ap]))
    return {"gravity_degree": 30, "space_weather": path}


def test_sentinel_3a_is_predicted_for_a_day():
    path, polar = shared("data/ephemerides/ssas3a20.b18358.e19003.DG_.sp3"), {"earth": {"polar_motion": True}}
    survey = SURVEY | {"start_utc": "2018-12-27T00:00:00Z", "duration_s": 2 * DAY}
    _, tracklets, _ = surveyed(RADAR | polar | {"target": {"ephemeris": path}, "survey": survey})
    epoch = tracklets.epoch + (tracklets.seconds.max() + DAY)
    truth = state_at(echorbit.read_ephemeris(path, earth=Earth(polar_motion=True)), epoch)
    found = fit(tracklets, RADAR | polar | {"forces": {}}, epoch=epoch)
    assert math.dist(found.orbit.position, truth[:3]) < 60
    assert (found.orbit.prmse < 150, found.orbit.nees(truth) < chi2.isf(0.01, 6)) == (True, True)
    assert (found.force_model[0], found.advice, found.notes) == ("EGM2008 to degree and order 70", "", ())
    assert "[forces]" in fit(tracklets, RADAR).advice


def test_w3b_gives_the_published_orbit_and_biases():
    found = fit(shared("data/tracking/w3b.csv"), shared("cases/w3b.toml"), epoch="2010-11-02T02:56:15.690Z")
    assert math.dist(found.orbit.position, W3B_POSITION) < 3000
    biases = found.to_json()["biases"]
    angles = [(biases[name]["azimuth_deg"], biases[name]["elevation_deg"]) for name in W3B_BIASES]
    assert np.array(angles) == pytest.approx(np.array(list(W3B_BIASES.values())), abs=0.01)
    assert (found.orbit.flags, found.rejected.sum()) == ((), 0)
    assert biases["Uralla"]["range_m"] == pytest.approx(
        38_838.5, abs=4 * biases["Uralla"]["sigma"]["range_m"]
    )


def test_a_prediction_into_a_storm_holds_and_the_indices_narrow_it(tmp_path):
    told = weather(tmp_path / "sw.csv", [5, 300, 300])
    scenario, tracklets, _ = surveyed(
        RADAR | {"forces": told, "target": target(6.8e6, 0.001, 60.0, 0.03), "survey": SURVEY}
    )
    epoch = Epoch.parse(START) + 2 * DAY
    truth = state_at(target_of(scenario), epoch)
    blind, informed, quick = (
        fit(tracklets, RADAR | keys, epoch=epoch)
        for keys in ({"forces": {"gravity_degree": 30}}, {"forces": told}, {})
    )
    assert math.dist(blind.orbit.position, truth[:3]) > 30e3
    assert max(each.orbit.nees(truth) for each in (blind, informed, quick)) < chi2.isf(1e-3, 6)
    assert informed.orbit.prmse < 0.8 * blind.orbit.prmse
    drag = informed.parameters["drag_m2_kg"]
    assert (drag.value, drag.sigma < 0.02) == (pytest.approx(2.2 * 0.03, abs=3 * drag.sigma), True)

    beyond = fit(tracklets.select([0]), RADAR | {"forces": weather(tmp_path / "short.csv", [5])}, epoch=epoch)
    assert "observed only from 2021-05-28 to 2021-06-01" in beyond.notes[0]
    with pytest.raises(InputError, match="does not cover 2020-09-01"):
        fit(CASES / "plain.tdm", echorbit.load_scenario(CASES / "site.toml", {"forces": told}))


def test_a_prediction_from_one_short_pass_holds_though_its_cloud_is_curved():
    keys, scores = RADAR | {"forces": {"gravity_degree": 12}}, []
    survey = SURVEY | {"tracklet_duration_s": 40.0}
    for seed in range(8):
        scenario, tracklets, _ = surveyed(
            keys | {"target": target(7.2e6, 0.001, 98.0, 0.01), "survey": survey, "seed": seed}
        )
        first = tracklets.select([0])
        epoch = first.epoch + (first.seconds.max() + 1800.0)
        scores.append(fit(first, keys, epoch=epoch).orbit.nees(state_at(target_of(scenario), epoch)))
    assert chi2.ppf(1e-3, 3 * len(scores)) < sum(scores) < chi2.isf(1e-3, 6 * len(scores))


def joined(first, second):
    return replace(
        first,
        ids=np.arange(len(first) + len(second)).astype(str),
        edges=np.append(first.edges, first.edges[-1] + second.edges[1:]),
        receiver=np.append(first.receiver, second.receiver),
        seconds=np.append(first.seconds, second.seconds + (second.epoch - first.epoch)),
        columns={name: np.append(each, second.columns[name]) for name, each in first.columns.items()},
    )


def test_a_burn_that_only_a_negative_drag_explains_is_flagged():
    keys = RADAR | {"forces": {"gravity_degree": 12}}
    scenario, before, _ = surveyed(keys | {"target": target(6.9e6, 0.001, 70.0, 0.01), "survey": SURVEY})
    burn = Epoch.parse(START) + DAY
    state = state_at(target_of(scenario), burn)
    for speed, kinds in ((0.0, []), (0.05, ["lively"])):
        velocity = state[3:] * (1 + speed / np.linalg.norm(state[3:]))
        orbit = {"epoch_utc": burn.iso(), "position_m": state[:3].tolist(), "velocity_m_s": velocity.tolist()}
        later = SURVEY | {"start_utc": burn.iso(), "duration_s": DAY / 2}
        _, after, _ = surveyed(
            keys | {"target": {"state": orbit, "area_to_mass_m2_kg": 0.01}, "survey": later}
        )
        assert [flag.kind for flag in fit(joined(before, after), keys).orbit.flags][-1:] == kinds


def test_a_high_dense_satellite_is_known_to_metres_whatever_the_target_says():
    places = (48.0, 11.0), (-29.0, 115.0), (39.0, -77.0)
    stations = {
        "receiver": [
            {"name": f"S{n}", "transmitter": f"S{n}", "latitude_deg": latitude, "longitude_deg": longitude}
            for n, (latitude, longitude) in enumerate(places)
        ],
        "noise": {"range_m": 1.0, "angle_deg": 0.02},
        "forces": {},
    }
    survey = SURVEY | {"tracklet_duration_s": 1200.0, "point_interval_s": 120.0}
    scenario, tracklets, labels = surveyed(
        stations | {"target": target(12.16e6, 0.014, 52.6, 7e-4), "survey": survey}
    )
    found, apart = fit(tracklets, scenario), fit(tracklets, stations)
    assert math.dist(found.orbit.position, labels.states[0, :3]) < 3 * found.orbit.prmse < 10
    assert (found.orbit.state.tolist(), found.notes) == (apart.orbit.state.tolist(), ())
    assert "earth.polar_motion" in apart.notes[0]


def test_weak_thrust_is_found_on_the_orbits_axes():
    keys = {"gravity_degree": 8, "drag": False}
    scenario = echorbit.load_scenario(
        RADAR | {"forces": keys, "target": target(8e6, 0.01, 60.0, 0.0), "survey": SURVEY}
    )
    truth, thrust = target_of(scenario), AlongTrackThrust(1.0)
    thrust.parameters = (Parameter("thrust_m_s2", 3e-6),)
    objects = (replace(truth, forces=(*truth.forces, thrust)),)
    population = Population(objects, np.ones(1, int), ("",), np.ones(1), (), truth.epoch)
    tracklets, labels = tracklets_of(scenario, population, 1)
    found = fit(tracklets, RADAR | {"forces": keys | {"empirical_accel_m_s2": 1e-5}})
    value, sigma = found.parameters["empirical_along_track_m_s2"]
    assert abs(value - 3e-6) < 3 * sigma < 3e-6 / 2
    assert (found.orbit.flags, found.orbit.nees(labels.states[0]) < chi2.isf(1e-3, 6)) == ((), True)


def test_an_object_stays_one_through_a_storm(tmp_path):
    tables = {
        "forces": weather(tmp_path / "sw.csv", [5, 5, 300, 50, 5]),
        "target": target(6.71e6, 0.001, 60.0, 0.015),
    }
    _, tracklets, _ = surveyed(RADAR | tables | {"survey": SURVEY | {"duration_s": 4 * DAY}})
    (only,) = echorbit.associate(tracklets, RADAR).objects
    assert len(only.tracklets) >= len(tracklets) - 1


def test_radar_fits_of_eccentric_orbits_lie_in_their_ellipsoids():
    population = {"count": 25, "families": ["heo"]}
    scenario, tracklets, labels = surveyed(
        RADAR | {"population": population, "survey": SURVEY | {"duration_s": 3 * DAY}}
    )
    groups = [np.flatnonzero(labels.object_ids == each) for each in np.unique(labels.object_ids)]
    nees = np.array(
        [fit(tracklets.select(each), scenario).orbit.nees(labels.states[each[0]]) for each in groups]
    )
    assert np.sum(nees > chi2.isf(0.01, 6)) <= 1
    assert np.median(nees) > 2


def test_a_dataset_has_the_same_truth_on_any_workers_and_hides_its_masses(command):
    population = {"count": 3, "families": ["geo", "heo"]}
    tables = RADAR | {
        "forces": {"drag": False},
        "population": population,
        "survey": SURVEY | {"duration_s": 1.2 * DAY},
    }
    made = echorbit.dataset(tables, "one.h5")
    echorbit.dataset(tables, "two.h5", workers=2)
    assert echorbit.read_points("one.h5").tolist() == echorbit.read_points("two.h5").tolist()
    assert len(set(made.objects["area_to_mass_m2_kg"])) == 3
    echorbit.convert("one.h5", "blind.h5", labels=False)
    assert b"area_to_mass_m2_kg" not in Path("blind.h5").read_bytes().replace(b"prior_area_to", b"")
