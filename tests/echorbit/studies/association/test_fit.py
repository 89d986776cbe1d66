import json
import math
from dataclasses import replace
from pathlib import Path

import numpy as np
import pytest
from scipy.stats import chi2

import echorbit
from echorbit import InputError
from stations import SPEED_OF_LIGHT, Earth, Epoch, Site
from stations.sky import ra_dec
from tests.support import RADAR, finals, gps_satellite, kinds, shared, surveyed

GPS_TDM = "data/tracking/20200917_041957_001_03005A_UTA-ASTRIANet-02.tdm"
ASTRIANET = {"latitude_deg": 32.90305556, "longitude_deg": 254.4704444, "height_m": 2225.04}


@pytest.fixture(scope="module")
def survey():
    return surveyed(RADAR, seed=3, population={"count": 12, "families": ["shells"]}, survey__duration_s=2e5)


def indices_of(labels, number=0):
    """The indices of one object's tracklets. Objects are numbered from the most often seen."""
    ids, counts = np.unique(labels.object_ids, return_counts=True)
    return np.flatnonzero(labels.object_ids == ids[np.argsort(-counts, kind="stable")[number]])


def test_the_covariance_of_one_pass_holds(survey):
    scenario, tracklets, labels = survey
    squares = [echorbit.fit(tracklets.select([n]), scenario).orbit.nees(labels.states[n]) for n in range(60)]
    assert np.median(squares) == pytest.approx(chi2.median(6), abs=4 * 4.1 / math.sqrt(60))
    assert np.mean(np.array(squares) < chi2.isf(0.01, 6)) > 0.9


@pytest.mark.parametrize("number", range(4))
def test_days_of_passes_give_one_sharp_orbit(survey, number):
    scenario, tracklets, labels = survey
    mine = indices_of(labels, number)
    found = echorbit.fit(tracklets.select(mine), scenario)
    assert found.orbit.flags == ()
    assert math.dist(found.orbit.velocity, labels.states[mine[0], 3:]) < 2
    assert found.orbit.nees(labels.states[mine[0]]) < chi2.isf(1e-4, 6)
    assert chi2.isf(1 - 1e-4, found.degrees_of_freedom) < found.chi_square
    assert found.chi_square < chi2.isf(1e-4, found.degrees_of_freedom)


def test_the_orbit_can_be_asked_for_at_another_time(survey):
    scenario, tracklets, labels = survey
    *seen, unseen = indices_of(labels)
    when = tracklets.epoch + tracklets.seconds[tracklets.edges[unseen]]
    orbit = echorbit.fit(tracklets.select(seen), scenario, epoch=when.iso()).orbit
    assert (orbit.epoch, orbit.prmse < 5e3) == (when, True)
    assert orbit.nees(labels.states[unseen]) < chi2.isf(1e-4, 6)


def test_the_outliers_are_those_that_are_rejected():
    scenario, tracklets, labels = surveyed(
        RADAR, seed=3, population={"count": 1, "families": ["constellation"]}, faults__stray_points=0.05
    )
    assert labels.points["stray"].sum() > 2
    assert np.array_equal(echorbit.fit(tracklets, scenario).rejected, labels.points["stray"])


def test_a_pass_of_another_object_is_left_out_and_a_mixture_is_refused(survey):
    scenario, tracklets, labels = survey
    mistagged = indices_of(labels, 1)[0]
    chosen = tracklets.select([*indices_of(labels), mistagged])
    found = echorbit.fit(chosen, scenario)
    assert kinds(found.orbit.flags) == {"strangers"}
    assert np.array_equal(found.rejected, chosen.owner == len(chosen) - 1)
    with pytest.raises(InputError, match="not the tracklets of one object"):
        echorbit.fit(tracklets, scenario)


def test_sigmas_that_are_too_small_are_flagged(survey):
    scenario, tracklets, _ = survey
    one = tracklets.select([0])
    hopeful = replace(one, columns=one.columns | {"sigma_range": one.columns["sigma_range"] / 3})
    assert "misfit" in kinds(echorbit.fit(hopeful, scenario).orbit.flags)


def test_radar_and_telescope_are_fitted_together():
    telescope = {"orbit_height_m": 8e6, "inclination_deg": 0.0, "sigma_deg": 3e-4}
    scenario, tracklets, labels = surveyed(
        RADAR, telescope=telescope, population={"count": 1, "families": ["constellation"]}
    )
    radar = np.flatnonzero(tracklets.receiver == 0)
    when = tracklets.epoch + tracklets.seconds[tracklets.edges[radar[0]]]
    truth = labels.states[radar[0]]
    alone, both = (
        echorbit.fit(tracklets.select(each), scenario, epoch=when)
        for each in (radar[:1], np.append(radar[0], np.flatnonzero(tracklets.receiver == 1)))
    )
    assert {"range", "ra"} <= set(both.residuals)
    assert not both.rejected.any()
    assert both.orbit.vrmse < alone.orbit.vrmse / 5
    assert both.orbit.nees(truth) < chi2.isf(1e-4, 6)


def test_the_real_pass_of_geos_3(command):
    rows = ["tracklet_id,time_utc,range_m,azimuth_deg,elevation_deg"]
    for line in shared("data/tracking/GEOS5.INP").read_text().splitlines():
        if line.split()[:1] == ["2"]:
            year, month, day, hour, minute, second, *values = line.split()[3:]
            distance, azimuth, elevation = np.array(values, float) - [0.08, 0.0081, 0.0045]
            rows.append(
                f"a,{year}-{month}-{day} {hour}:{minute}:{second},{2e3 * distance},{azimuth},{elevation}"
            )
    Path("pass.csv").write_text("\n".join(rows))
    Path("site.toml").write_text(
        "[receiver]\nlatitude_deg = 21.572056\nlongitude_deg = -158.266578\nheight_m = 300.2\n"
        "[noise]\nrange_m = 185.0\nazimuth_deg = 0.0224\nelevation_deg = 0.0139"
    )
    found = json.loads(command("fit", "pass.csv", "--scenario", "site.toml", "--json")[1])
    assert (found["epoch_utc"], found["rejected_points"]) == ("1995-01-29T02:38:37.000000Z", 0)
    assert math.dist(found["position_m"], [5748607.0, 2679932.4, 3442790.2]) < 300
    assert math.dist(found["velocity_m_s"], [4330.460, -1922.874, -5726.562]) < 5


def test_the_real_angles_of_a_gps_satellite():
    earth = Earth.from_iers(finals(0.203, 0.350, range(59100, 59120)))  # the pole is worth 0.4″ here
    tracklet = echorbit.read_tracklets(shared(GPS_TDM))
    satellite = gps_satellite(earth)
    site = earth.rotation(tracklet.epoch, tracklet.seconds) @ Site.from_degrees(*ASTRIANET.values()).position
    sight = np.zeros_like(site)
    for _ in range(3):
        sight = satellite.positions(
            tracklet.epoch, tracklet.seconds - np.linalg.norm(sight, axis=1) / SPEED_OF_LIGHT
        )
        sight -= site
    residuals = 3600 * np.degrees(tracklet.stack(["ra", "dec"]) - np.transpose(ra_dec(sight)))
    residuals[:, 0] *= np.cos(tracklet.columns["dec"])
    assert residuals.mean(axis=0) == pytest.approx([-10.8, 1.3], abs=0.1)
    assert residuals.std(axis=0).max() < 1
    found = echorbit.fit(tracklet, echorbit.load_scenario({"telescope": ASTRIANET | {"sigma_deg": 1 / 3600}}))
    assert kinds(found.orbit.flags) == {"prior"}
    assert (
        math.dist(found.orbit.position, satellite.positions(tracklet.epoch, 0.0)[0]) < 3 * found.orbit.prmse
    )


def test_ranges_alone_need_an_element_set_to_start_from(command):
    Path("site.toml").write_text(
        "[receiver]\nlatitude_deg = 69.58649229\nlongitude_deg = 19.22592538\nheight_m = 85.554\n"
        "[noise]\nrange_m = 100.0\nrange_rate_m_s = 45.0\n"
        '[tdm]\nrange = "whole"\nrate = "half"\npositive = "approaching"'
    )
    call = (
        "fit",
        shared("data/tracking/2002-009A-2016-09-06_08-27-08.tdm"),
        "--scenario",
        "site.toml",
        "--json",
    )
    status, _, error = command(*call)
    assert (status, "element set to start from" in error) == (2, True)
    sets = shared("data/tracking/envisat.tle")
    found = json.loads(command(*call, "--start", sets)[1])
    expected = echorbit.read_catalogue(sets).objects[-1].positions(Epoch.parse(found["epoch_utc"]), 0.0)[0]
    assert not kinds(found["flags"]) & {"misfit", "unsettled"}
    assert math.dist(found["position_m"], expected) < 3 * found["prmse_m"] + 1e3


def test_the_command_writes_its_files(command, survey):
    scenario, tracklets, _ = survey
    echorbit.write_tracklets("a.csv", tracklets)
    echorbit.init("a.toml", survey=True)
    assert command("fit", "a.csv", "--scenario", "a.toml", "--ids", "3", "--out", "one")[0] == 0
    stored = json.loads(Path("one/result.json").read_text())
    assert stored["position_m"] == pytest.approx(echorbit.fit(tracklets, scenario, ids=["3"]).orbit.position)
    assert len(Path("one/residuals.csv").read_text().splitlines()) == 1 + tracklets.counts[3]
    assert "no tracklet 'x'" in command("fit", "a.csv", "--scenario", "a.toml", "--ids", "x")[2]
    assert "pass --scenario" in command("fit", "a.csv")[2]
