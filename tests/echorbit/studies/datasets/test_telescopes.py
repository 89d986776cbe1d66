import numpy as np
import pytest
from skyfield.api import EarthSatellite, wgs84

import echorbit
from echorbit import InputError
from stations import EARTH_RADIUS, SPEED_OF_LIGHT
from stations.luminaries import sun_positions
from stations.sky import celestial_direction
from tests.support import rms_tolerance, surveyed

GROUND = {"latitude_deg": 35.0, "longitude_deg": -106.0, "height_m": 2000.0, "sigma_deg": 1e-3}
ORBITING = {"orbit_height_m": 660e3, "sigma_deg": 1e-3}


def case(telescope, **keys):
    return surveyed({"telescope": telescope, "population": {"count": 12}, "seed": 7}, **keys)


def angle(a, b):
    return np.degrees(np.arctan2(np.linalg.norm(np.cross(a, b), axis=-1), np.sum(a * b, axis=-1)))


def test_angles_are_skyfields_with_light_time_and_their_noise_is_as_stated():
    scenario, tracklets, labels = case(GROUND)
    objects = {str(each.object_id): each for each in echorbit.load_population(scenario).objects}
    truth = celestial_direction(labels.points["ra"], labels.points["dec"])
    for name, point in zip(labels.object_ids, tracklets.edges, strict=False):
        time = tracklets.epoch.skyfield(tracklets.seconds[point])
        delay = 0.0
        satellite = EarthSatellite.from_satrec(objects[name]._record, time.ts)
        for _ in range(3):
            sight = satellite.at(time - delay / 86_400).xyz.m - wgs84.latlon(35, -106, 2000).at(time).xyz.m
            delay = np.linalg.norm(sight) / SPEED_OF_LIGHT
        assert angle(sight, truth[point]) < 0.05 / 3600
    errors = angle(celestial_direction(*tracklets.stack(["ra", "dec"]).T), truth) / 1e-3
    assert np.sqrt(np.mean(errors**2) / 2) == pytest.approx(1, abs=rms_tolerance(2 * len(errors)))


@pytest.mark.parametrize(
    "telescope",
    [GROUND, ORBITING, GROUND | {"pointing": "fixed", "field_deg": 60.0}],
    ids=["ground", "orbit", "fixed"],
)
def test_passes_are_what_a_look_at_every_tick_finds(telescope):
    scenario = echorbit.load_scenario(
        {"telescope": telescope, "population": {"count": 25}, "survey": {"point_interval_s": 20.0}}
    )
    found, population = echorbit.passes(scenario), echorbit.load_population(scenario)
    seconds = np.arange(20.0, 86_400, 20)
    sun = sun_positions(found.epoch, seconds)
    sun /= np.linalg.norm(sun, axis=1, keepdims=True)
    time = found.epoch.skyfield(seconds)
    site = wgs84.latlon(35, -106, 2000)
    north, east, up = np.moveaxis(site.rotation_at(time), 2, 1)
    sensor = site.at(time).xyz.m.T
    if telescope is ORBITING:
        from echorbit.config.telescopes import telescope_of

        sensor = telescope_of(scenario, 0, lambda: found.epoch).positions(found.epoch, seconds)
    seen = wrong = 0
    for each in population.objects:
        target = each.positions(found.epoch, seconds)
        sight = target - sensor
        lit = 180 - angle(target, sun) > np.degrees(np.arcsin(EARTH_RADIUS / np.linalg.norm(target, axis=1)))
        visible = lit & (angle(sight, sun) > 40)
        if telescope is ORBITING:
            path = sensor + np.linspace(0, 1, 200)[:, None, None] ** 2 * sight
            visible &= np.linalg.norm(path, axis=2).min(axis=0) > EARTH_RADIUS + 100e3
        else:
            visible &= (angle(sight, up) < 80) & (angle(sun, up) > 102)
        if "field_deg" in telescope:
            x, y, z = (np.sum(sight * axis, axis=1) for axis in (north, east, up))
            visible &= np.maximum(abs(x), abs(y)) < z * np.tan(np.radians(30))
        mine = found.object_ids == each.object_id
        listed = np.any((seconds >= found.start[mine, None]) & (seconds <= found.stop[mine, None]), axis=0)
        seen = seen + visible.sum()
        wrong = wrong + np.sum(listed != visible)
    assert seen > 20
    assert wrong <= seen / 2000


@pytest.mark.parametrize("name", ["a.csv", "a.tdm", "a.xml"])
@pytest.mark.parametrize("telescope", [GROUND, ORBITING], ids=["ground", "orbit"])
def test_a_file_of_angles_gives_the_same_orbit(tmp_path, name, telescope):
    """A TDM has neither sigmas nor the sensor's place, so they come from the scenario."""
    scenario, tracklets, _ = case(
        telescope,
        population={"count": 1, "families": ["geo"]},
        survey__start_utc="2020-01-01",
        survey__duration_s=5e4,
    )
    echorbit.write_tracklets(tmp_path / name, tracklets)
    direct, stored = (echorbit.fit(each, scenario).orbit for each in (tracklets, tmp_path / name))
    assert np.linalg.norm(stored.position - direct.position) < 0.01 * direct.prmse


def test_a_telescope_needs_one_place():
    with pytest.raises(InputError, match="or orbit_height_m, or tle"):
        echorbit.load_scenario({"telescope": GROUND | ORBITING})


def test_false_tracklets_come_by_night_and_have_outliers_too():
    faults = {"false_tracklets": 2.0, "stray_points": 0.1}
    _, tracklets, labels = case(GROUND, population={"count": 20, "families": ["geo"]}, faults=faults)
    false = np.repeat(labels.object_ids == "", tracklets.counts)
    sensor = tracklets.stack(["observer_x", "observer_y", "observer_z"])
    assert angle(sensor, sun_positions(tracklets.epoch, tracklets.seconds))[false].min() > 101
    assert labels.points["stray"][false].mean() == pytest.approx(0.1, abs=4 * 0.3 / false.sum() ** 0.5)
