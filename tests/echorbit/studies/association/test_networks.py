"""Named stations with their own transmitters, noise, biases and air, in every format."""

import math
from dataclasses import replace
from pathlib import Path

import numpy as np
import pytest
from scipy.integrate import quad
from scipy.stats import chi2

import echorbit
from echorbit import InputError, fit
from echorbit.config.targets import target_of
from stations import EARTH_RADIUS, Earth, Epoch, media
from tests.echorbit.studies.association.test_real_tracking import PLACES, TIMES, is_sound, measured, message
from tests.support import CASES, rms_tolerance, surveyed

START = "2021-06-01T00:00:00Z"
TDM = {"tdm": {"range": "whole"}, "noise": {"range_m": 20.0, "angle_deg": 0.02}}
BIASES = {"range_m": 400.0, "range_rate_m_s": 1.5, "azimuth_deg": 0.05, "elevation_deg": -0.08, "time_s": 0.4}
OPTICAL_BIASES = {"ra_deg": 0.003, "dec_deg": -0.002, "time_s": -0.2}


def at(latitude, longitude, height=0.0, **keys):
    return {"latitude_deg": latitude, "longitude_deg": longitude, "height_m": height, **keys}


ELEMENTS = {
    "semi_major_axis_m": 9e6,
    "eccentricity": 0.01,
    "inclination_deg": 60.0,
    "ascending_node_deg": 40.0,
}
NETWORK = {
    "transmitter": [at(50.6, 7.1, name="North"), at(-30.0, 115.0, name="Süd 2")],
    "receiver": [
        at(44.5, 11.6, name="Dish", transmitter="north"),
        at(-31.0, 118.0, name="=Far", transmitter="Süd 2", noise={"range_m": 40.0}),
        at(
            37.2,
            -105.6,
            name="Own",
            transmitter="Own",
            bias=BIASES,
            bias_sigma={key: 3 * abs(each) for key, each in BIASES.items()},
        ),
    ],
    "telescope": [
        {"name": "Sky", "orbit_height_m": 6e5, "sigma_deg": 3e-4, "bias": OPTICAL_BIASES}
        | {"bias_sigma": {"angle_deg": 0.01, "time_s": 1.0}}
    ],
    "noise": {"range_m": 10.0, "range_rate_m_s": 0.1, "angle_deg": 0.02},
    "troposphere": {},
    "ionosphere": {"vertical_tecu": 30.0},
    "waveform": {"carrier_hz": 4.4e8, "bandwidth_hz": 1e6, "pulse_width_s": 1e-4, "prf_hz": 50.0},
    "forces": {"gravity_degree": 12, "drag": False},
    "target": {
        "elements": {
            "epoch_utc": START,
            "argument_of_perigee_deg": 70.0,
            "true_anomaly_deg": 10.0,
            **ELEMENTS,
        }
    },
    "survey": {
        "start_utc": START,
        "duration_s": 50_000.0,
        "tracklet_duration_s": 200.0,
        "point_interval_s": 20.0,
    },
}


@pytest.fixture(scope="module")
def survey():
    return surveyed(NETWORK)


def test_the_biases_are_found_within_their_sigmas_through_the_media(survey):
    scenario, tracklets, _ = survey
    found = fit(tracklets, scenario)
    truth = target_of(scenario).series(found.orbit.epoch)[:2].ravel()
    assert (found.orbit.flags, found.orbit.nees(truth) < chi2.isf(1e-3, 6)) == ((), True)
    assert found.chi_square < chi2.isf(1e-3, found.degrees_of_freedom)
    for station, biases in (("Own", BIASES), ("Sky", OPTICAL_BIASES)):
        for key, true in biases.items():
            value, sigma = found.biases[station][key]
            assert abs(value - true) < 4 * sigma < abs(true) / 2, (station, key)
    assert "=Far" not in found.biases
    uncorrected = fit(tracklets, echorbit.load_scenario(scenario, {"troposphere": None, "ionosphere": None}))
    assert uncorrected.chi_square > found.chi_square + 200


def test_each_station_has_its_own_noise():
    _, tracklets, labels = surveyed(NETWORK, troposphere=None, ionosphere=None, survey__point_interval_s=2.0)
    errors, receivers = (
        tracklets.columns["range"] - labels.points["range"],
        tracklets.receiver[tracklets.owner],
    )
    for index, (mean, sigma) in enumerate([(0, 10), (0, 40), (400, 10)]):
        own = errors[receivers == index]
        assert own.mean() == pytest.approx(mean, abs=4 * sigma / math.sqrt(len(own)))
        assert own.std() == pytest.approx(sigma, rel=rms_tolerance(len(own)))


@pytest.mark.parametrize("suffix", ["h5", "csv", "tdm", "xml"])
def test_names_go_through_every_format_and_are_matched_in_any_order(survey, tmp_path, suffix):
    _, tracklets, _ = survey
    echorbit.write_tracklets(tmp_path / f"a.{suffix}", tracklets)
    again = echorbit.read_tracklets(tmp_path / f"a.{suffix}")
    assert (again.participants.tolist(), again.receiver.tolist()) == (
        tracklets.participants.tolist(),
        tracklets.receiver.tolist(),
    )
    assert ["Süd 2", "=Far"] in again.participants.tolist()
    reordered = NETWORK | {"receiver": NETWORK["receiver"][::-1]}
    quick = [echorbit.load_scenario(each, {"forces": None}) for each in (NETWORK, reordered)]
    orbits = [fit(tmp_path / f"a.{suffix}", each).orbit for each in quick]
    assert (orbits[0].flags, orbits[1].state) == ((), pytest.approx(orbits[0].state, abs=0.01))


def test_associate_links_a_network_and_says_what_it_leaves_to_fit():
    scenario, tracklets, _ = surveyed(NETWORK, receiver__bias=None, telescope=None)
    found = echorbit.associate(tracklets, scenario)
    assert set(found.object_ids) == {"new-1"}
    assert ["[forces]" in found.notes[0], "poorly known" in found.notes[1], bool(found.biases)] == [True] * 3


def test_an_unlabelled_copy_has_no_true_bias(command):
    echorbit.dataset(echorbit.load_scenario(NETWORK, {"survey.duration_s": 9000.0}), "a.h5")
    echorbit.convert("a.h5", "b.h5", labels=False)
    stored = Path("b.h5").read_bytes()
    assert [key in stored for key in (b'"bias"', b'"bias_sigma"', b'"troposphere"')] == [False, True, True]


def named(**changes):
    receivers = [at(*place, name=f"Site {index}", transmitter="site 0") for index, place in enumerate(PLACES)]
    return echorbit.load_scenario(TDM | {"receiver": receivers[::-1]}, changes)


def test_a_message_says_which_station_transmitted(command):
    found = fit(message((0, 1), (2, 1), (2, 2)), named())
    assert is_sound(found)
    assert "SITE 1 is taken to hear Site 2" in found.notes[0]


def test_a_csv_file_names_its_receivers_or_gives_their_codes(command):
    tracklet = measured(dict.fromkeys(("range", "azimuth", "elevation"), TIMES), sender=0, receiver=1)
    for cell, scenario in (
        ("SITE  1", named()),
        ("1", named()),
        ("7090", named(**{"receiver.1.name": "7090"})),
    ):
        echorbit.write_tracklets("a.csv", replace(tracklet, receiver=np.array([99])), overwrite=True)
        Path("a.csv").write_text(Path("a.csv").read_text().replace(",99,", f",{cell},"))
        assert is_sound(fit("a.csv", scenario))
    with pytest.raises(InputError, match="has no receiver or telescope named 'SITE 1', but has Site 2, Else"):
        fit(message((0, 1)), named(**{"receiver.1.name": "Else"}))


@pytest.mark.parametrize(
    ("changes", "cause"),
    [
        ({"receiver.0.transmitter": "Nord"}, "Dish hears 'Nord', and no station has that name"),
        (
            {"receiver.0.transmitter": None},
            "several transmitters, so receiver Dish needs the key transmitter",
        ),
        ({"telescope.name": "DISH"}, "two receivers or telescopes are named 'Dish'"),
        ({"transmitter.1.name": None}, "each needs a name"),
        ({"telescope.bias_sigma.range_m": 5.0}, "a telescope measures only angles"),
        ({"ionosphere.carrier_hz": 1e9}, "no .waveform"),
        ({"forces.space_weather": "a.csv", "forces.ap": 5.0}, "not both"),
    ],
)
def test_a_network_that_makes_no_sense_is_refused(changes, cause):
    with pytest.raises(InputError, match=cause):
        echorbit.load_scenario(NETWORK, changes)


def test_what_fit_cannot_apply_is_said():
    site = CASES / "site.toml"
    with pytest.raises(InputError, match=r"ionosphere\.carrier_hz"):
        fit(CASES / "plain.tdm", echorbit.load_scenario(site, {"ionosphere.vertical_tecu": 10.0}))
    media = {"ionosphere.vertical_tecu": 10.0, "ionosphere.carrier_hz": 1e8}
    plain, delayed = (fit(CASES / "plain.tdm", echorbit.load_scenario(site, each)) for each in ({}, media))
    assert np.linalg.norm(plain.orbit.position - delayed.orbit.position) > 300
    (note,) = fit(CASES / "plain.tdm", echorbit.load_scenario(site, {"receiver.bias.range_m": 5.0})).notes
    assert note.startswith("A station's bias is only for simulation")
    airless = fit(CASES / "plain.tdm", echorbit.load_scenario(site, {"forces.drag": False}))
    assert airless.notes[-1].startswith("The model has no drag")
    (note,) = fit(CASES / "plain.tdm", echorbit.load_scenario(site, {"pointing.sigma_deg": 0.1})).notes
    assert note.startswith("Not applied to tracklets: [pointing]")


@pytest.mark.parametrize(("apparent", "tolerance"), [(2.0, 0.06), (5.0, 0.02), (20.0, 0.002)])
def test_the_bending_is_that_of_a_traced_ray(apparent, tolerance):
    def index(radius):
        return 1 + 315e-6 * math.exp((EARTH_RADIUS - radius) / 7350)

    top, invariant = EARTH_RADIUS + 1e6, index(EARTH_RADIUS) * EARTH_RADIUS * math.cos(math.radians(apparent))
    turned, _ = quad(
        lambda r: invariant / r / math.sqrt((index(r) * r) ** 2 - invariant**2),
        EARTH_RADIUS,
        top,
        points=EARTH_RADIUS + np.array([1e3, 1e4, 1e5]),
        epsrel=1e-11,
    )
    across, up = top * math.sin(turned), top * math.cos(turned) - EARTH_RADIUS
    true = math.atan2(up, across)
    _, bending = media.troposphere(np.array(true), np.array(math.hypot(across, up)), 0.0)
    assert 315 * bending == pytest.approx(math.radians(apparent) - true, rel=tolerance)


def test_polar_motion_moves_a_station_by_the_poles_angle():
    """The IERS has the pole at x = 0.0766″ and y = 0.2823″ on that day."""
    epoch, pole = Epoch.parse("2020-01-01T00:00:00Z"), np.array([0, 0, EARTH_RADIUS])
    shift = (Earth(polar_motion=True).rotation(epoch) - Earth().rotation(epoch))[0] @ pole
    assert np.linalg.norm(shift) == pytest.approx(
        EARTH_RADIUS * math.radians(math.hypot(0.0766, 0.2823) / 3600), abs=0.02
    )


@pytest.mark.filterwarnings("ignore:.*The receivers are numbered")
def test_a_row_that_names_two_receivers_is_refused(tmp_path):
    text = (
        "tracklet_id,time_utc,range_m,receiver,receiver_name\n"
        "a,2021-06-01T00:00:00Z,2e6,dish,Dish\n"
        "b,2021-06-01T01:00:00Z,2e6,{},Own\n"
    )
    for harmless in ("", "OWN", "2"):
        (path := tmp_path / "a.csv").write_text(text.format(harmless))
        assert echorbit.read_tracklets(path).participants[:, 1].tolist() == ["Dish", "Own"]
    path.write_text(text.format("Dish"))
    with pytest.raises(InputError, match="line 3: receiver and receiver_name name different stations"):
        echorbit.read_tracklets(path)
