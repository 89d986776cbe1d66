"""Passes against brute force and against skyfield, and the cost of a dataset."""

import subprocess
import sys
import tempfile
import time
from argparse import Namespace
from collections.abc import Iterator
from pathlib import Path

import numpy as np
from skyfield.api import EarthSatellite, load, wgs84

import echorbit
from echorbit.studies.datasets.passes import _part_passes
from echorbit.studies.datasets.plan import parts_of, surveyed
from orbit import Tle
from sim.surveys.populations import orbit_class

SITES = ((30.0, 108.0), (30.0, 105.0))
_MEASURE = """
import sys, time, echorbit
start = time.perf_counter()
made = echorbit.dataset(echorbit.load_scenario(eval(sys.argv[1])), sys.argv[2], overwrite=True)
peak = next(line.split()[1] for line in open("/proc/self/status") if line.startswith("VmHWM"))
print(made.tracklets, time.perf_counter() - start, peak)
"""


def survey(catalogue: Path, days: float = 1.0, **population: object) -> dict:
    stations = {
        name: {"latitude_deg": a, "longitude_deg": b}
        for name, (a, b) in zip(("transmitter", "receiver"), SITES, strict=True)
    }
    return stations | {
        "population": {"catalogue": str(catalogue), **population},
        "survey": {"start_utc": "2019-12-20T00:00:00Z", "duration_s": 86_400 * days},
        "noise": {"range_m": 50.0, "angle_deg": 0.1},
    }


def brute_force(objects: list[Tle], duration: int) -> Iterator[np.ndarray]:
    """For each object the starts and stops [pass, 2] above 10°, from skyfield's elevation at every second."""
    seconds = np.arange(duration + 1.0)
    times = load.timescale().utc(2019, 12, 20, 0, 0, seconds)
    places = [wgs84.latlon(*site) for site in SITES]
    stations = [(place.at(times).position.km, place.rotation_at(times)[2]) for place in places]
    for tle in objects:
        position = EarthSatellite(tle.line1, tle.line2).at(times).position.km
        sines = [
            np.sum((position - at) * up, axis=0) / np.linalg.norm(position - at, axis=0)
            for at, up in stations
        ]
        height = np.min(sines, axis=0) - np.sin(np.radians(10))
        before = np.flatnonzero(np.diff(height > 0))
        edges = before + height[before] / (height[before] - height[before + 1])
        yield np.concatenate([[0.0] * int(height[0] > 0), edges, [duration] * int(height[-1] > 0)]).reshape(
            -1, 2
        )


def compare(catalogue: Path, each: int, duration: int, seed: int) -> tuple[int, int, int, float]:
    """On so many objects of each class of orbit: the passes, those missed, those
    added, and the worst edge."""
    everything = echorbit.load_population(echorbit.load_scenario(survey(catalogue)))
    classes = orbit_class(*np.array([tle.shape for tle in everything.objects]).T[:2])
    rng = np.random.default_rng(seed)
    chosen = [
        everything.objects[i]
        for kind in np.unique(classes)
        for i in rng.choice(np.flatnonzero(classes == kind), each, replace=False)
    ]
    ours = echorbit.passes(
        echorbit.load_scenario(survey(catalogue, duration / 86_400, ids=[tle.object_id for tle in chosen]))
    )
    chosen = [tle for tle in chosen if tle.object_id not in dict(ours.skipped)]
    total, missed, added, worst = 0, 0, 0, 0.0
    for tle, wanted in zip(chosen, brute_force(chosen, duration), strict=True):
        found = np.column_stack([ours.start, ours.stop])[ours.object_ids == tle.object_id]
        gaps = np.abs(wanted[:, None] - found).max(axis=2).min(axis=1, initial=np.inf)
        total = total + len(wanted)
        missed = missed + np.sum(gaps > 1)
        added = added + len(found) - np.sum(gaps <= 1)
        worst = max(worst, gaps[gaps <= 1].max(initial=0))
    return total, int(missed), int(added), worst


def rows(options: Namespace) -> Iterator[list[str]]:
    options.catalogue.stat()
    yield ["Check", "Result"]
    total, missed, added, worst = compare(options.catalogue, 125, 86_400, options.seed)
    yield [
        "500 objects of four classes, against every second",
        f"{total:,} passes, {missed} missed, {added} more; edges within {worst:.3f} s",
    ]

    scenario = echorbit.load_scenario(survey(options.catalogue))
    population = surveyed(scenario)
    start = time.process_time()
    for part in parts_of(scenario, population):
        _part_passes(part)
    ours = time.process_time() - start
    sample = population.objects[::20]
    scale, start = load.timescale(), time.process_time()
    for tle in sample:
        for site in SITES:
            EarthSatellite(tle.line1, tle.line2).find_events(
                wgs84.latlon(*site), scale.utc(2019, 12, 20), scale.utc(2019, 12, 21), 10.0
            )
    theirs = (time.process_time() - start) * len(population.objects) / len(sample)
    yield [
        f"A day's passes of {len(population.objects):,} objects, one core",
        f"{ours:.1f} s; skyfield's `find_events`, from every 20th object, takes {theirs / ours:.0f} times "
        "as long",
    ]

    with tempfile.TemporaryDirectory() as folder:
        for days in (1, 10):
            command = [
                sys.executable,
                "-c",
                _MEASURE,
                repr(survey(options.catalogue, days)),
                Path(folder) / "a.h5",
            ]
            count, seconds, peak = map(
                float, subprocess.run(command, check=True, stdout=subprocess.PIPE).stdout.split()
            )
            yield [
                f"A dataset of {days} × 24 h, one core",
                f"{count:,.0f} tracklets in {seconds:.0f} s and {peak / 1e6:.2f} GB",
            ]
