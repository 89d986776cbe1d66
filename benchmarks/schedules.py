"""Schedules against a simple plan, checked from their files alone, and what they cost.

The baseline takes the pass that ends first, and allows 30 s for each turn. Its passes are skyfield's.
"""

import tempfile
import time
from argparse import Namespace
from collections.abc import Iterator
from pathlib import Path

import h5py
import numpy as np
from skyfield.api import EarthSatellite, load, wgs84

import echorbit
from benchmarks.surveys import survey
from sim.surveys.schedules.uncertainty import ErrorGrowth

SITES = {
    "69.6° N": (69.586, 19.226),
    "42.6° N": (42.62, -71.49),
    "9.4° N": (9.395, 167.479),
    "31.9° S": (-31.9, 116.0),
}
OBJECTS, DURATION, TRACKLET, SLEW, TURN = 3000, 4 * 3600.0, 20.0, 3.0, 30.0


def one_dish(catalogue: Path, site: tuple[float, float], seed: int, **keys: object) -> dict:
    return {
        "seed": seed,
        "receiver": {"latitude_deg": site[0], "longitude_deg": site[1], "slew_deg_s": SLEW},
        "population": {"catalogue": str(catalogue), "orbits": ["leo"], "sample": OBJECTS},
        "survey": {
            "start_utc": "2019-12-20T00:00:00Z",
            "duration_s": DURATION,
            "tracklet_duration_s": TRACKLET,
            "mode": "scheduled",
            **keys,
        },
        "noise": {"range_m": 50.0, "angle_deg": 0.01},
    }


def passes(objects: list, site: tuple[float, float]) -> list[tuple[float, float, int]]:
    """The end, the start and the object of each pass above 10°, from skyfield's elevation every 10 s."""
    seconds = np.arange(0, DURATION + 1, 10)
    times, place, found = load.timescale().utc(2019, 12, 20, 0, 0, seconds), wgs84.latlon(*site), []
    station, up = place.at(times).position.km, place.rotation_at(times)[2]
    for index, tle in enumerate(objects):
        sight = EarthSatellite(tle.line1, tle.line2).at(times).position.km - station
        height = np.nan_to_num(np.sum(sight * up, 0) / np.linalg.norm(sight, axis=0)) - np.sin(np.radians(10))
        before = np.flatnonzero(np.diff(height > 0))
        edges = seconds[before] + 10 * height[before] / (height[before] - height[before + 1])
        edges = np.concatenate([[0.0] * int(height[0] > 0), edges, [DURATION] * int(height[-1] > 0)])
        found += [(stop, start, index) for start, stop in edges.reshape(-1, 2)]
    return sorted(found)


def earliest_ending(windows: list[tuple[float, float, int]]) -> int:
    """How many objects the baseline sees. It chooses among the passes that it can start on soonest."""
    free, seen = 0.0, set()
    while windows := [
        each for each in windows if each[2] not in seen and max(free, each[1]) + TRACKLET <= each[0]
    ]:
        free = max(free, min(start for _, start, _ in windows))
        seen.add(next(index for _, start, index in windows if start <= free))
        free += TRACKLET + TURN
    return len(seen)


def checked(path: Path) -> tuple[int, int, int]:
    """From a file of one dish: its objects, its overlaps, and its impossible turns, within tracklets too."""
    with h5py.File(path) as file:
        counts, seconds = file["tracklets/points"][:], file["points/time_s"][:]
        angles = np.array([file[f"truth/points/{name}_deg"][:] for name in ("azimuth", "elevation")])
        ids = file["truth/tracklets/object_id"][:]
    last = np.cumsum(counts) - 1
    whole = seconds[last] - seconds[last - counts + 1] >= TRACKLET
    time = np.diff(seconds)
    time[last[:-1]] -= 1  # the two half dwells between tracklets
    turns = np.abs((np.diff(angles) + 180) % 360 - 180).max(axis=0)
    return len(set(ids[whole])), int(np.sum(time < 0)), int(np.sum(turns > SLEW * time))


def uncertainties(made: echorbit.Dataset) -> np.ndarray:
    """The sigma, m, that the plan for uncertain orbits aims at: in each hour of the last half of a survey."""
    population, columns = echorbit.load_population(made.scenario), made.schedule.columns
    growth = ErrorGrowth.of(population.objects, population.start, None)
    ever_in_view = np.searchsorted(
        population.object_ids, np.unique(echorbit.passes(made.scenario).object_ids)
    )
    places, sigmas = np.searchsorted(population.object_ids, columns["object_id"]), []
    for moment in np.arange(made.scenario.survey.duration_s / 2, made.scenario.survey.duration_s + 1, 3600):
        last, done = np.full(len(population.objects), -np.inf), columns["start_s"] < moment
        np.maximum.at(last, places[done], columns["start_s"][done])
        sigmas.append(growth.sigma(ever_in_view, last[ever_in_view], moment))
    return np.array(sigmas)


def rows(options: Namespace) -> Iterator[list[str]]:
    options.catalogue.stat()
    yield ["Check", "Result"]
    with tempfile.TemporaryDirectory() as folder:
        out = Path(folder) / "a.h5"
        for seed, (name, site) in enumerate([*SITES.items()] * 2, options.seed):
            scenario = one_dish(options.catalogue, site, seed)
            echorbit.dataset(scenario, out, overwrite=True)
            seen, overlaps, turns = checked(out)
            baseline = earliest_ending(passes(echorbit.load_population(scenario).objects, site))
            yield [
                f"{OBJECTS:,} low objects for four hours at {name}, seed {seed}",
                f"{seen} objects against {baseline}, or {seen / baseline:.2f} times as many; {overlaps} "
                f"overlaps and {turns} impossible turns",
            ]

        for plan in ("most-objects", "most-uncertain"):
            scenario = one_dish(
                options.catalogue, SITES["42.6° N"], options.seed, plan=plan, duration_s=4 * 86_400
            )
            scenario["receiver"]["max_observing_share"] = 0.2
            made = echorbit.dataset(scenario, out, overwrite=True)
            sigmas = uncertainties(made) / 1e3
            yield [
                f"The same for four days, observing a fifth of the time, by the plan {plan}",
                f"{checked(out)[0]:,} objects; in the last two days the modelled sigma has an RMS of "
                f"{np.sqrt(np.mean(sigmas**2)):.1f} km, a median of {np.median(sigmas):.1f} km and a 99th "
                f"percentile of {np.percentile(sigmas, 99):.1f} km",
            ]

        whole = survey(options.catalogue)
        cases = {
            "two dishes of 3°/s": {"receiver.slew_deg_s": SLEW, "transmitter.slew_deg_s": SLEW},
            "one dish of 3°/s, 20 s tracklets": {
                "transmitter": None,
                "receiver.slew_deg_s": SLEW,
                "survey.tracklet_duration_s": TRACKLET,
            },
            "one array, 2 s tracklets": {
                "transmitter": None,
                "receiver.antenna": "array",
                "survey.tracklet_duration_s": 2.0,
            },
        }
        for name, keys in cases.items():
            seconds = []
            for mode in ("tracking", "scheduled"):
                scenario, start = (
                    echorbit.load_scenario(whole, keys | {"survey.mode": mode}),
                    time.process_time(),
                )
                made = echorbit.dataset(scenario, out, overwrite=True)
                seconds.append(time.process_time() - start)
            yield [
                f"A scheduled day of {len(made.objects['name']):,} objects, {name}, one core",
                f"{made.tracklets:,} tracklets in {seconds[1]:.1f} s, or {seconds[1] / seconds[0]:.2f} times "
                "as long as unscheduled",
            ]
