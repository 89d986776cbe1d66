"""Surveys through real patterns: skirts, fences, scan limits and M-of-N."""

import math

import numpy as np
import pytest

import echorbit
from stations.sky import direction
from tests.support import CASES, shared

pytestmark = pytest.mark.usefixtures("no_pages")

AXIS = direction(*np.radians([90, 75]))


def points(tmp_path, case="05a_beam_park_skirts", **keys):
    overrides = {"population.count": 2000, "population.orbits": None, "survey.duration_s": 3600.0}
    overrides["survey.pass_sigma_db"] = 0.0
    overrides |= {key.replace("__", "."): value for key, value in keys.items()}
    echorbit.dataset(
        echorbit.load_scenario(CASES / f"{case}.toml", overrides), out=tmp_path / "a.h5", overwrite=True
    )
    return echorbit.read_points(tmp_path / "a.h5")


def at_1000_km(table):
    return table["true_snr_db"] + 40 * np.log10(table["true_range_m"] / 2e6)


def sight(table):
    return direction(np.radians(table["true_azimuth_deg"]), np.radians(table["true_elevation_deg"]))


def test_a_parked_beam_finds_the_objects_in_its_skirts(tmp_path):
    """By sgp4, skyfield and the radar equation, 32 objects have three points over 18 dB."""
    catalogue = str(shared("data/catalogues/spacetrack_2019-12_3line.tle"))
    table = points(
        tmp_path, population__catalogue=catalogue, population__count=None, population__orbits=["leo"]
    )
    _, counts = np.unique(table["object_id"][table["snr_db"] > 18], return_counts=True)
    assert np.sum(counts >= 3) == pytest.approx(32, abs=1)


def test_each_point_has_the_snr_of_its_place_in_the_pattern(tmp_path):
    table = points(tmp_path, survey__point_interval_s=0.2, dwell__duration_s=0.16, survey__duration_s=2e4)
    off_axis = np.degrees(np.arccos(sight(table) @ AXIS)) / 0.7
    assert off_axis.max() > 1.2
    assert np.median(at_1000_km(table) + 24.08 * off_axis**2) == pytest.approx(66.0 - 0.97, abs=0.3)


def test_sidelobes_are_seen_and_a_tracklet_is_centred_on_the_main_lobe(tmp_path):
    keys = {"survey__duration_s": 2e4, "survey__tracklet_duration_s": 4.0, "survey__elevation_deg": 30.0}
    gaussian, airy = points(tmp_path, **keys), points(tmp_path, receiver__beam="airy", **keys)
    assert set(gaussian["object_id"][gaussian["snr_db"] > 35]) <= set(airy["object_id"][airy["snr_db"] > 25])
    assert np.degrees(np.arccos(sight(airy) @ direction(*np.radians([90, 30])))).max() > 2 * 0.7


@pytest.mark.parametrize(("beams", "ways"), [("many", 1), ("one", 2)])
def test_a_fence_shares_its_power_among_229_beams(beams, ways, tmp_path):
    table = points(tmp_path, "05b_fence_gain", survey__receive_beams=beams)
    assert at_1000_km(table).max() == pytest.approx(66.0 - ways * 10 * math.log10(160 / 0.7), abs=0.4)


def test_a_widened_beam_pays_both_ways_and_a_separate_transmitter_pays_for_what_it_lights(tmp_path):
    table = points(tmp_path, survey__width_deg=2.8, survey__duration_s=2e4)
    assert at_1000_km(table).max() == pytest.approx(66.0 - 40 * math.log10(4), abs=0.3)

    sender = {
        "baseline_m": 1e5,
        "bearing_deg": 0.0,
        "peak_power_w": 2e6,
        "gain_dbi": 48.1,
        "beamwidth_deg": 0.7,
    }
    keys = {"transmitter": sender, "receiver__peak_power_w": None, "survey__duration_s": 4e4}
    spread = (0.7 + math.degrees(math.atan(100 / 207))) / 0.7  # from a height of 200 km to infinity
    assert at_1000_km(points(tmp_path, **keys)).max() == pytest.approx(
        66.0 - 10 * math.log10(spread), abs=0.5
    )
    crossed = points(tmp_path, survey__crossing_height_m=8e5, **keys)
    assert 62 < at_1000_km(crossed).max() < 66.1
    assert np.abs(crossed["true_range_m"][crossed["snr_db"] > 50] / 2 - 830e3).max() < 200e3


def test_a_survey_with_fixed_sigmas_keeps_to_the_scan_limit_too(tmp_path):
    face = {
        "receiver__antenna": "array",
        "receiver__max_scan_deg": 40.0,
        "receiver__face_elevation_deg": 45.0,
    }
    table = points(
        tmp_path,
        survey__mode="tracking",
        survey__point_interval_s=5.0,
        noise={"range_m": 10.0, "angle_deg": 0.1},
        **face,
    )
    scan = np.degrees(np.arccos(sight(table) @ direction(0.0, math.radians(45))))
    assert 39 < scan.max() < 40.01


def test_m_of_n_drops_the_tracklets_with_too_few_detections_in_a_row(tmp_path):
    keys = {
        "survey__mode": "tracking",
        "survey__tracklet_duration_s": 0.8,
        "noise": {"range_m": 10.0, "angle_deg": 0.1},
    }
    every = len(set(points(tmp_path, **keys)["tracklet_id"]))
    kept = len(
        set(points(tmp_path, faults={"missed_points": 0.6}, survey__m_of_n=[3, 5], **keys)["tracklet_id"])
    )
    chance = sum(math.comb(5, k) * 0.4**k * 0.6 ** (5 - k) for k in (3, 4, 5))
    assert kept == pytest.approx(chance * every, abs=4 * math.sqrt(every * chance * (1 - chance)))


def test_with_one_channel_a_parked_beam_reports_its_own_direction(tmp_path):
    table = points(tmp_path, receiver__channels=1, survey__duration_s=2e4)
    assert np.allclose(table["azimuth_deg"], 90)
    assert np.allclose(table["elevation_deg"], 75)
    assert np.abs((table["true_elevation_deg"] - 75) / table["sigma_elevation_deg"]).max() < 3
