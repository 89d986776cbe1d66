"""Scheduled surveys, and unscheduled ones that ask too much, judged from their files."""

import json
from dataclasses import asdict

import h5py
import numpy as np
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st

import echorbit
import echorbit.plots
import sim
from echorbit import InputError, InputWarning, read_points
from echorbit.studies.datasets import plan, study
from sim.surveys.schedules.uncertainty import ErrorGrowth
from stations import Earth
from tests.echorbit.studies.datasets.schedule_checks import DISH, busiest, faults, made, tracklets_in
from tests.support import shared

pytestmark = pytest.mark.usefixtures("no_pages")

NETWORK = {
    "transmitter": {"name": "Tx", "latitude_deg": 69.0, "longitude_deg": 21.0, "slew_deg_s": 0.7},
    "receiver": [
        {
            "name": "$x^2$ <b>",
            "latitude_deg": 69.6,
            "longitude_deg": 19.2,
            "slew_deg_s": 5.0,
            "settle_s": 4.0,
        },
        {
            "name": "Far",
            "latitude_deg": 62.0,
            "longitude_deg": 25.0,
            "antenna": "array",
            "max_scan_deg": 65.0,
        },
    ],
}
TWO_NIGHTS = {
    "population": {"count": 12, "families": ["geo", "heo"]},
    "receiver.latitude_deg": 20.0,
    "survey.min_elevation_deg": 0.0,
    "receiver.slew_deg_s": 0.1,
    "receiver.max_observing_share": 0.7,
    "survey.duration_s": 90_000.0,
    "survey.point_interval_s": 60.0,
    "survey.tracklet_duration_s": 1500.0,
    "survey.revisit_s": 0.0,
    "survey.duty_window_s": 20_000.0,
}


def seen(dataset):
    return np.count_nonzero(dataset.objects["tracklets"])


@settings(max_examples=6)
@given(
    latitude=st.integers(-80, 80),
    slew=st.sampled_from([0.3, 1.0, 10.0]),
    settle=st.sampled_from([None, 2.5]),
    interval=st.sampled_from([0.7, 2.0]),
    aim=st.sampled_from(["most-objects", "most-uncertain"]),
)
def test_any_schedule_can_be_kept(tmp_path_factory, latitude, slew, settle, interval, aim):
    keys = {"receiver.latitude_deg": latitude, "receiver.slew_deg_s": slew, "receiver.settle_s": settle}
    keys |= {"survey.point_interval_s": interval, "survey.plan": aim, "survey.duration_s": 900.0}
    dataset = made(tmp_path_factory.mktemp("any"), keys)
    assert (faults(dataset, dataset.scenario.receiver, dwell=interval), dataset.overloads) == ({}, ())
    assert {len(times) for _, times in tracklets_in(dataset, [0])} <= {int(20 / interval) + 1}


def test_a_slow_dish_lets_go_near_the_zenith(tmp_path):
    orbit = {"population": {"count": 1, "families": ["shells"]}}
    population = echorbit.load_population(echorbit.load_scenario(DISH, orbit))
    when = population.start, 300.0
    x, y, z = population.objects[0].positions(*when)[0] @ Earth().rotation(*when)[0]
    site = np.degrees([np.arctan2(z, np.hypot(x, y)) - 0.004, np.arctan2(y, x) + 0.004])
    keys = orbit | {"receiver.latitude_deg": site[0], "receiver.longitude_deg": site[1]}
    keys |= {"survey.revisit_s": 0.0, "survey.duration_s": 600.0}
    quick = made(tmp_path, keys | {"receiver.slew_deg_s": None}, "b.h5")
    slow = made(tmp_path, keys)
    assert faults(quick, slow.scenario.receiver)["too_fast"] > 0
    assert (faults(slow, slow.scenario.receiver), slow.tracklets > quick.tracklets / 2) == ({}, True)


def most_possible(passes, length):
    """Try every set of objects, for a dish that turns at once: when could it be done with them all?"""
    _, owners = np.unique(passes.object_ids, return_inverse=True)
    free, most = {0: 0}, 0
    while True:
        grown = {}
        for done, time in free.items():
            for owner, start, stop in zip(owners.tolist(), np.ceil(passes.start), passes.stop, strict=True):
                if not done >> owner & 1 and (end := max(time, start) + length) <= stop:
                    grown[done | 1 << owner] = min(grown.get(done | 1 << owner, np.inf), end + 1)
        if not grown:
            return most
        free, most = grown, most + 1


@pytest.mark.parametrize("seed", [1, 2, 3])
def test_the_default_plan_is_within_one_object_of_the_best(tmp_path, seed):
    keys = {"seed": seed, "population.count": 70, "receiver.slew_deg_s": None}
    dataset = made(tmp_path, keys | {"survey.tracklet_duration_s": 180.0})
    best = most_possible(echorbit.passes(dataset.scenario), 180)
    assert best - 1 <= seen(dataset) <= best < dataset.schedule.reachable


def test_idle_time_goes_to_revisits_that_cost_no_object(tmp_path):
    keys = {"population.count": 40, "survey.revisit_s": 100.0}
    again, once = made(tmp_path, keys), made(tmp_path, keys | {"survey.revisit_s": 1e6}, "b.h5")
    assert seen(again) == once.tracklets == again.schedule.reachable <= again.tracklets / 2
    columns = again.schedule.columns
    for each in np.unique(columns["object_id"]):
        assert np.all(np.diff(columns["start_s"][columns["object_id"] == each]) >= 120)


def test_a_transmitter_and_its_receivers_point_together(tmp_path):
    dataset = made(tmp_path, NETWORK)
    (near, far), transmitter = dataset.scenario.receivers, dataset.scenario.transmitter
    assert faults(dataset, transmitter, [0, 1]) == faults(dataset, near) == faults(dataset, far, [1]) == {}
    starts = [{times[0] for _, times in tracklets_in(dataset, [each])} for each in (0, 1)]
    assert len(starts[0] & starts[1]) > 3 < len(starts[0] - starts[1])
    figure = echorbit.plots.schedule_timeline(dataset)
    assert [each.get_title("left") for each in figure.axes] == ["$x^2$ <b>", "Far", ""]
    assert len(figure.axes[1].collections[0].get_paths()) + len(
        figure.axes[1].collections[1].get_paths()
    ) == len(starts[1])


def test_a_radar_and_a_telescope_share_what_they_have_seen(tmp_path):
    keys = {"population.count": 400, "survey.duration_s": 900.0, "survey.tracklet_duration_s": 60.0}
    keys["telescope"] = DISH["receiver"] | {"sun_depression_deg": -90.0, "settle_s": 3.0}
    dataset = made(tmp_path, keys)
    assert (
        faults(dataset, dataset.scenario.telescope, [1]) == faults(dataset, dataset.scenario.receiver) == {}
    )
    assert seen(dataset) == dataset.tracklets
    assert min(each["tracklets"] for each in dataset.to_json()["schedule"]["sensors"]) > 8


@pytest.mark.parametrize("key", ["max_observing_share", "max_duty"])
def test_the_duty_holds_in_every_window(tmp_path, key):
    dataset = made(tmp_path, {f"receiver.{key}": 0.25, "survey.duty_window_s": 400.0})
    assert 0.25 * 400 - 21 < busiest(dataset, 400) <= 0.25 * 400
    assert 0.2 * 1800 < dataset.points <= 0.25 * 1800
    assert ("max_duty limits" in " ".join(str(dataset).split())) == (key == "max_duty")


def test_days_workers_and_an_interruption_change_nothing(tmp_path, monkeypatch):
    monkeypatch.setattr(plan, "_OBJECTS_IN_A_PART", 6)
    whole = made(tmp_path, TWO_NIGHTS, "b.h5", workers=2)
    assert (faults(whole, whole.scenario.receiver, dwell=10), whole.overloads) == ({}, ())
    assert np.any(abs(whole.schedule.columns["start_s"] - 86_400) < 3000)
    assert 0.6 < busiest(whole, 20_000) * 60 / 20_000 < 0.7 * 1560 / 1510 + 0.003
    make, calls = study.make_part, []

    def interrupted(part):
        calls.append(part)
        if len(calls) in (3, 6):
            raise KeyboardInterrupt
        return make(part)

    class Largest(sim.Scheduler):
        def worth(self, candidates):
            return candidates.diameters

    monkeypatch.setattr(study, "make_part", interrupted)
    for own in (Largest(), None):  # the points of one plan must not be taken for those of another
        with pytest.raises(KeyboardInterrupt):
            made(tmp_path, TWO_NIGHTS, plan=own)
    made(tmp_path, TWO_NIGHTS)
    assert len(calls) == 8
    assert read_points(tmp_path / "a.h5", pandas=True).equals(read_points(whole.path, pandas=True))
    assert sorted(each.name for each in tmp_path.iterdir()) == ["a.h5", "a.html", "b.h5", "b.html"]
    shares = echorbit.plots.schedule_timeline(whole, stop=3 * 86_400).axes[0].patches[1].get_data().values
    observing = whole.to_json()["schedule"]["sensors"][0]["observing_share"]
    assert shares.mean() / 100 == pytest.approx(observing * 90_000 / (3 * 86_400), rel=1e-3)


def test_no_time_goes_to_objects_that_are_too_faint(tmp_path):
    keys = {"population.count": 300, "transmitter.peak_power_w": 1e6, "survey.duration_s": 3000.0}
    keys |= {"survey.point_interval_s": 5.0, "survey.mode": "scheduled", "dwell.snr_db": None}
    keys["survey.pass_sigma_db"] = 0.0  # the planner cannot know how bright a pass will be
    dataset = echorbit.dataset(echorbit.load_scenario(None, keys), tmp_path / "a.h5")
    assert 3 < dataset.schedule.reachable < 0.7 * len(np.unique(echorbit.passes(dataset.scenario).object_ids))
    assert dataset.points > 0.8 * 7 * len(dataset.schedule.columns["start_s"])
    with pytest.raises(InputError, match=r"transmitter\.max_duty allows 1\.0%"):
        echorbit.dataset(
            echorbit.load_scenario(None, keys | {"transmitter.max_duty": 0.01, "noise": DISH["noise"]}),
            tmp_path / "b.h5",
        )


def test_the_plan_for_uncertain_orbits_lowers_their_variance(tmp_path):
    """Half of the objects are at 320 km, where drag is strong, and the others at 800 km."""
    rng = np.random.default_rng(0)
    header = "NORAD_CAT_ID,EPOCH,MEAN_MOTION,ECCENTRICITY,INCLINATION,"
    header += "RA_OF_ASC_NODE,ARG_OF_PERICENTER,MEAN_ANOMALY,BSTAR"
    rows = [
        f"{n + 1},2019-12-31T00:00:00,{(14.3, 15.83)[n % 2]},0.001,82,{node},0,{anomaly},0.0005"
        for n, (node, anomaly) in enumerate(rng.uniform(0, 360, (40, 2)))
    ]
    (tmp_path / "omm.csv").write_text("\n".join([header, *rows]))
    keys = {"population": {"catalogue": tmp_path / "omm.csv"}, "survey.duration_s": 86_400.0}
    keys |= {"receiver.max_observing_share": 0.02, "survey.point_interval_s": 10.0}
    found = []
    for aim in ("most-objects", "most-uncertain"):
        dataset = made(tmp_path, keys | {"survey.plan": aim})
        population, columns = echorbit.load_population(dataset.scenario), dataset.schedule.columns
        growth, places = ErrorGrowth.of(population.objects, population.start, None), columns["object_id"] - 1
        sigmas, last = [], np.full(40, -np.inf)
        for moment in np.arange(6, 25) * 3600.0:
            done = columns["start_s"] < moment
            np.maximum.at(last, places[done], columns["start_s"][done])
            sigmas.append(growth.sigma(np.arange(40), last, moment))
        found.append((np.mean(np.square(sigmas)), np.mean(places % 2)))
    (variance, low_share), (lowered, greater_share) = found
    assert (lowered < 0.75 * variance, greater_share > low_share) == (True, True), found


class Highest(sim.Scheduler):
    def worth(self, candidates):
        assert np.all(
            (candidates.distance > 3e5) & (candidates.time_left >= 0) & (candidates.uncertainty > 0)
        )
        return (candidates.elevation > np.radians(30)) * (candidates.object_ids % 2)


def test_a_users_scheduler_decides_and_the_result_holds_the_schedule(tmp_path):
    dataset = made(tmp_path, {"survey.tracklet_duration_s": 2.0, "receiver.slew_deg_s": None}, plan=Highest())
    points, document = read_points(dataset.path), dataset.to_json()
    assert {int(each) % 2 for each in points["object_id"]} == {1}
    assert 29 < points["true_elevation_deg"].min() < 35
    assert (document["schedule"]["plan"], "inputs" in document) == ("Highest", False)
    assert document["schedule"]["sensors"][0]["observing_share"] == pytest.approx(
        dataset.points / 1800, abs=1e-3
    )
    with h5py.File(dataset.path) as file:
        assert file["truth/schedule/start_s"][:].tolist() == file["points/time_s"][::3].tolist()
        assert file["truth/schedule/object_id"][:].tolist() == list(map(int, points["object_id"][::3]))
    echorbit.convert(dataset.path, tmp_path / "b.h5", labels=False)
    with h5py.File(tmp_path / "b.h5") as file:
        assert "truth" not in file


@pytest.mark.parametrize(
    ("answer", "cause"),
    [
        (None, "not NoneType"),
        (np.ones((2, 2)), r"the shape \(2, 2\)"),
        (-1, "gave -1.0 for"),
        (np.nan, "nan"),
    ],
)
def test_a_schedulers_bad_answer_is_named(tmp_path, answer, cause):
    class Mine(sim.Scheduler):
        def worth(self, _):
            return answer

    with pytest.raises(InputError, match=f"Mine.worth .*{cause}"):
        made(tmp_path, plan=Mine())


@pytest.mark.parametrize(
    ("keys", "own", "cause"),
    [
        ({"survey.mode": "tracking", "survey.plan": "most-objects"}, None, 'plan goes with mode = "sched'),
        ({"survey.plan_file": "a.csv", "survey.revisit_s": 5.0}, None, "leave out revisit_s"),
        ({"survey.mode": "tracking"}, Highest(), 'goes with survey.mode = "scheduled"'),
        ({"survey.plan": "most-objects"}, Highest(), "not both"),
        ({}, Highest, "an instance"),
        (
            {"receiver.max_observing_share": 0.01},
            None,
            "takes 21 s, and the receiver may observe for only 18",
        ),
        ({"survey.tracklet_duration_s": 2000.0}, None, "the survey lasts 1800 s"),
        ({"telescope": DISH["receiver"] | {"pointing": "belt"}}, None, "slew_deg_s goes with pointing"),
        ({"receiver": None, "telescope": {"orbit_height_m": 7e5, "pointing": "belt"}}, None, "needs a radar"),
    ],
)
def test_what_cannot_be_scheduled_is_refused(tmp_path, keys, own, cause):
    with pytest.raises(InputError, match=cause):
        made(tmp_path, keys, plan=own)


@pytest.mark.parametrize(
    "keys",
    [
        {"survey.placement": "start"},
        {"survey.duty_window_s": 100.0},
        {"receiver.settle_s": 1.0, "survey.mode": "fence", "survey.width_deg": 2.0},
    ],
)
def test_a_key_with_no_effect_is_named(tmp_path, keys):
    with pytest.warns(InputWarning, match=f"Not used: .*{next(iter(keys)).partition('.')[2]}"):
        made(tmp_path, keys | {"population.count": 2})


def test_a_survey_with_no_whole_tracklet_says_why(tmp_path):
    dataset = made(tmp_path, {"population.count": 10, "survey.tracklet_duration_s": 1700.0})
    assert (dataset.tracklets, "lasts all of" in str(dataset)) == (0, True)
    assert len(echorbit.plots.schedule_timeline(dataset).axes) == 2


@pytest.mark.filterwarnings("error")
def test_an_unscheduled_dataset_counts_what_could_not_be_done(tmp_path):
    keys = {"survey.mode": "tracking", "receiver.slew_deg_s": 0.25, "faults.false_tracklets": 0.3}
    dataset = made(tmp_path, keys)
    (overload,), counted = dataset.overloads, faults(dataset, dataset.scenario.receiver)
    assert ({key: asdict(overload)[key] for key in counted}, len(counted)) == (counted, 3)
    assert (
        overload.most_at_once
        == np.bincount(np.hstack([t for _, t in tracklets_in(dataset, [0])]).astype(int)).max()
    )
    assert 'survey.mode = "scheduled"' in dataset.to_json()["overloads"][0]["message"]
    with pytest.raises(InputError, match="no schedule"):
        echorbit.plots.schedule_timeline(dataset)
    quiet = made(tmp_path, keys | {"population.count": 20, "receiver.slew_deg_s": 5.0})
    assert (quiet.tracklets > 0, quiet.to_json()["overloads"], "scheduled" in str(quiet)) == (True, [], False)


def test_one_dish_cannot_follow_a_whole_catalogue(command):
    case = shared("cases/design/09_one_dish_many_objects.toml")
    options = "dataset", case, "--set=population.sample=1500", "--workers=1", "--json"
    crowd = json.loads(command(*options, "--out=a.h5")[1])
    scheduled = json.loads(command(*options, "--out=b.h5", "--set=survey.mode=scheduled")[1])
    at_once = np.unique(read_points("a.h5")["time_utc"], return_counts=True)[1].max()
    assert crowd["overloads"][0]["most_at_once"] >= at_once > 10
    assert (17 <= scheduled["objects"] <= scheduled["tracklets"] <= 20, scheduled["overloads"]) == (True, [])
