"""The labelled events, each against scipy's integration of what its table says."""

import numpy as np
import pytest
from scipy.integrate import solve_ivp

import echorbit
from echorbit import InputError
from sim.surveys.passes import elevations
from stations import EARTH_J2, EARTH_MU, EARTH_RADIUS, Site
from stations.time import DAY
from tests.support import RADAR, rms_tolerance, surveyed

pytestmark = pytest.mark.usefixtures("no_pages")

AXES = ("radial", "along_track", "cross_track")
FIRST = 900_000_001
SITES = Site.from_degrees(30, 108), Site.from_degrees(30, 105)


def axes_of(state):
    radial, normal = state[:3], np.cross(state[:3], state[3:])
    axes = np.array([radial, np.cross(normal, radial), normal])
    return axes / np.linalg.norm(axes, axis=1)[:, None]


def integrated(state, start, stop, push=(0, 0, 0)):
    def rates(_, y):
        r = np.sqrt(y[:3] @ y[:3])
        oblate = 1.5 * EARTH_J2 * (EARTH_RADIUS / r) ** 2 * (np.array([1, 1, 3]) - 5 * (y[2] / r) ** 2)
        return np.append(
            y[3:], -EARTH_MU * y[:3] / r**3 * (1 + oblate) + (push @ axes_of(y) if any(push) else 0)
        )

    return solve_ivp(rates, (start, stop), state, "DOP853", rtol=1e-8, atol=1e-6).y[:, -1]


def in_step(state, start, stop, goal):
    """Change the speed so that the orbit keeps pace with SGP4, whose state at a low perigee is 1,000 km a day
    out of step with its own motion."""
    faster = np.repeat([0, 1e-7], 3) * state
    reached = integrated(state, start, stop)[:3]
    slope = integrated(state + faster, start, stop)[:3] - reached
    return state + faster * ((goal - reached) @ slope) / (slope @ slope)


def vector(row, unit):
    return np.array([row[f"{axis}_{unit}"] for axis in AXES])


@pytest.mark.parametrize(
    ("family", "forces"), [("shells", None), ("heo", None), ("geo", None), ("shells", {"gravity_degree": 2})]
)
def test_each_event_moves_its_object_as_its_table_says(family, forces, tmp_path):
    end = 3e4 if family == "shells" else 6e4
    keys = {
        "population": {"count": 3, "families": [family]},
        "survey": {"duration_s": end, "min_elevation_deg": -5.0, "point_interval_s": 15.0},
        "manoeuvre": {"object_id": FIRST, "time_s": 3e3, "delta_v_m_s": [0.5, -2.0, 1.0]},
        "thrust": {"object_id": FIRST + 1, "start_s": 2e3, "stop_s": 9e3, "accel_m_s2": [1e-4, 3e-4, -2e-4]},
        "breakup": {"object_id": FIRST + 2, "time_s": 4e3, "fragments": 2, "ejection_m_s": [20.0, 40.0]},
    }
    scenario = echorbit.load_scenario(RADAR | keys, {"forces": forces and forces | {"drag": False}})
    path = echorbit.dataset(scenario, tmp_path / "a.h5").path
    tables, quiet = echorbit.read_truth_tables(path), echorbit.load_population(scenario)
    truth, start = echorbit.surveyed_population(scenario), quiet.start
    orbits = dict(zip(truth.object_ids.tolist(), truth.objects, strict=True))
    (burn,), (thrust,), (_, piece) = tables["manoeuvres"], tables["thrusts"], tables["fragments"]
    assert 20 <= np.linalg.norm(vector(piece, "m_s")) <= 40
    for row, given in zip((burn, thrust, piece), quiet.objects, strict=True):
        time = row["start_s" if row is thrust else "time_s"]
        state, orbit = given.series(start + time)[:2].ravel(), orbits[row["object_id"]]
        assert orbit.positions(start, [0.0, time]) == pytest.approx(
            given.positions(start, [0.0, time]), abs=1e-3
        )
        if family == "heo":
            state = in_step(state, time, end, given.positions(start, end)[0])
        if row is thrust:
            after = integrated(
                integrated(state, time, row["stop_s"], vector(row, "m_s2")), row["stop_s"], end
            )
        else:
            after = integrated(state + np.append([0, 0, 0], vector(row, "m_s") @ axes_of(state)), time, end)
        wanted = (after - integrated(state, time, end))[:3]
        found = (orbit.positions(start, end) - given.positions(start, end))[0]
        assert np.linalg.norm(found - wanted) < (5e-3 if family == "heo" else 5e-4) * np.linalg.norm(wanted)
    tracklets, labels = echorbit.read_tracklets(path), echorbit.read_labels(path)
    times = tracklets.seconds[tracklets.edges[:-1]]
    assert len(times) or family == "geo"
    for key, time, state in zip(labels.object_ids.astype(int), times, labels.states, strict=True):
        assert state == pytest.approx(orbits[key].series(start + time)[:2].ravel(), abs=0.01)


def test_fragments_start_at_their_parent_and_are_seen_only_from_then():
    keys = {
        "population": {"count": 1, "families": ["shells"]},
        "faults": {"manoeuvres_per_day": 5.0, "manoeuvre_m_s": 1.0, "thrusting_share": 1.0},
    }
    whole = echorbit.passes(RADAR | keys)
    time = (whole.start[-2] + whole.stop[-2]) / 2
    scenario, tracklets, labels = surveyed(RADAR | keys, breakup={"time_s": time, "fragments": 4})
    truth, passes = echorbit.surveyed_population(scenario), echorbit.passes(scenario)
    assert truth.objects[0].burns[0].time < time
    places = np.array([each.positions(truth.start, [time, time + 100]) for each in truth.objects])
    apart = np.linalg.norm(places[1:] - places[0], axis=2)
    assert (apart[:, 0].max() < 1e-3, apart[:, 1].min() > 99) == (True, True)
    assert np.sort(passes.start[passes.object_ids != FIRST])[:4] == pytest.approx(time)
    assert tracklets.select(labels.object_ids != str(FIRST)).seconds.min() >= time
    assert truth.diameters[1:].max() <= truth.diameters[0]
    for key, stop in zip(passes.object_ids, passes.stop, strict=True):  # each ends on its own disturbed orbit
        orbit = truth.objects[truth.object_ids.tolist().index(key)]
        lowest = elevations(orbit, SITES, truth.start, stop).min()
        assert np.degrees(lowest) == pytest.approx(10, abs=1e-3)


def test_a_share_of_the_objects_make_one_burn_each_and_biases_are_drawn(tmp_path):
    faults = {"manoeuvring_share": 0.1, "manoeuvre_m_s": [0.05, 2.0], "manoeuvre_direction": "any"}
    receiver = RADAR["receiver"] | {"bias": {"range_m": 5.0}, "bias_sigma": {"range_m": 300.0}}
    keys = {"population": {"count": 100}, "survey": {"duration_s": 600.0}, "receiver": [receiver] * 12}
    scenario = echorbit.load_scenario(RADAR | keys, {"faults": faults | {"drawn_biases": True}})
    path = echorbit.dataset(scenario, tmp_path / "a.h5").path
    tables, points = echorbit.read_truth_tables(path), echorbit.read_points(path)
    parts = vector(tables["manoeuvres"], "m_s")
    sizes = np.linalg.norm(parts, axis=0)
    assert (len(set(tables["manoeuvres"].object_id)), len(sizes), parts.all()) == (10, 10, True)
    assert 0.05 <= sizes.min() < sizes.max() <= 2
    biases = tables["biases"].range_m
    assert np.sqrt(np.mean((biases - 5) ** 2)) / 300 == pytest.approx(1, abs=rms_tolerance(12, 3))
    errors = points.range_m - points.true_range_m - biases[points.receiver]
    assert np.sqrt(np.mean(errors**2)) / 50 == pytest.approx(1, abs=rms_tolerance(len(errors)))


@pytest.mark.parametrize(
    ("keys", "cause"),
    [
        ({"breakup.object_id": 7}, "object 7 is not in the population"),
        ({"breakup.time_s": 2 * DAY}, "not within the survey"),
        ({"manoeuvre": {"time_s": 1.0, "delta_v_m_s": [0.0, 0.0, 0.0]}}, "length of delta_v_m_s"),
        ({"thrust": {"start_s": 9.0, "stop_s": 1.0, "accel_m_s2": [0.0, 1e-5, 0.0]}}, "must be after"),
        ({"faults.thrust_m_s2": 1e-5}, "goes with thrusting_share"),
        ({"faults.manoeuvre_m_s": [0.1, 1.0]}, "goes with manoeuvring_share"),
        ({"faults": {"manoeuvring_share": 0.5, "manoeuvre_m_s": [2.0, 1.0]}}, "least value comes first"),
        ({"faults.drawn_biases": True}, "needs a sensor that has a bias_sigma"),
    ],
)
def test_bad_events(keys, cause, tmp_path):
    with pytest.raises(InputError, match=cause):
        echorbit.dataset(echorbit.load_scenario(RADAR, {"population.count": 4} | keys), tmp_path / "a.h5")


def test_each_tracklet_is_labelled_with_its_events(eventful):
    points, tables = (
        echorbit.read_points(eventful.path, pandas=True),
        echorbit.read_truth_tables(eventful.path),
    )
    points["seconds"] = (points.time_utc - np.datetime64("2020-01-01")).dt.total_seconds()
    rows = points.groupby("tracklet_id").first().assign(last=points.groupby("tracklet_id").seconds.max())
    burns = dict(zip(tables["manoeuvres"].object_id.astype(str), tables["manoeuvres"].time_s, strict=True))
    assert rows.true_burns.tolist() == (rows.seconds >= rows.object_id.map(burns)).tolist()
    thrusting = (rows.object_id == str(FIRST + 1)) & (rows["last"] >= 1e4) & (rows.seconds < 4.5e4)
    assert rows.true_thrusting.tolist() == thrusting.tolist()
    assert rows.true_parent_id.tolist() == np.where(rows.object_id > "99", str(FIRST), "").tolist()
    assert min(rows.true_burns.sum(), thrusting.sum(), sum(rows.true_parent_id != "")) > 0
