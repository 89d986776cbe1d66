"""Varied dwells for the studies: an object of a catalogue, over a random pair of stations that see it."""

import math
from collections.abc import Iterator
from pathlib import Path
from typing import Any

import numpy as np
from skyfield.api import wgs84

import echorbit
from echorbit.pipeline.simulation import scenes
from echorbit.runtime.workers import spread
from echorbit.studies.validation.trials import batches, run_batch
from orbit import Tle, Trajectory
from sim.surveys.passes import elevations
from stations import Earth, Epoch, InputError, Site

CATALOGUE = Path(__file__).parents[2] / "shared/data/catalogues/spacetrack_2019-12_3line.tle"
LEO_MEAN_MOTION = 11.25
"""Revolutions a day."""


def low_orbits(path: Path) -> list[Tle]:
    path.stat()
    return [tle for tle in echorbit.read_catalogue(path).objects if float(tle.line2[52:63]) > LEO_MEAN_MOTION]


def beneath(target: Trajectory, epoch: Epoch) -> Site:
    """The site that has the object at its zenith."""
    x, y, z = target.positions(epoch, 0.0)[0] @ Earth().rotation(epoch)[0]
    level, latitude = math.hypot(x, y), 0.0
    for _ in range(8):
        foot = wgs84.latlon(math.degrees(latitude), 0.0).itrs_xyz.m
        latitude = math.atan2(z + foot[0] * math.tan(latitude) - foot[2], level)
    return Site(latitude, math.atan2(y, x))


def overrides(tle: Tle, epoch: Epoch, transmitter: Site, receiver: Site) -> dict[str, Any]:
    return {
        "target.tle": [tle.line1, tle.line2],
        "dwell.time_utc": epoch.iso(),
        **places(transmitter, receiver),
    }


def places(transmitter: Site, receiver: Site) -> dict[str, float]:
    keys = {}
    for table, site in (("transmitter", transmitter), ("receiver", receiver)):
        keys[f"{table}.latitude_deg"], keys[f"{table}.longitude_deg"], _ = site.to_degrees()
    return keys


def random_scenarios(
    objects: list[Tle], count: int, seed: int, settings: dict[str, Any]
) -> Iterator[echorbit.Scenario]:
    """The built-in radar on baselines of 50 to 1,500 km, with the target above 10° at both ends."""
    rng = np.random.default_rng(seed)
    for index in range(count):
        tle, epoch, sites = _in_view(objects, rng)
        keys = {"seed": seed * 100_000 + index, **overrides(tle, epoch, *sites), **settings}
        yield echorbit.load_scenario(None, keys)


def _in_view(objects: list[Tle], rng: np.random.Generator) -> tuple[Tle, Epoch, tuple[Site, Site]]:
    while True:
        tle = objects[rng.integers(len(objects))]
        epoch = (tle.epoch + rng.uniform(0, 86_400)).rounded()
        try:
            receiver = beneath(tle, epoch).displaced(rng.uniform(0, 2e6), rng.uniform(0, math.tau))
        except InputError:
            continue
        sites = receiver.displaced(rng.uniform(5e4, 1.5e6), rng.uniform(0, math.tau)), receiver
        if elevations(tle, sites, epoch, [-10.0, 10.0]).min() > math.radians(10):
            return tle, epoch, sites


def _raw_trial(scenario: echorbit.Scenario) -> np.ndarray:
    return run_batch(batches([scenes(scenario)], 1, "raw")[0])


def raw_trials(scenarios: list[echorbit.Scenario]) -> np.ndarray:
    """One trial of the whole chain for each scenario, on all cores, as rows of `validate`'s table."""
    return np.concatenate(list(spread(_raw_trial, scenarios, echorbit.Workers(progress=True), "Trials")))


def scores(trials: np.ndarray) -> np.ndarray:
    return trials["error"] / np.sqrt(np.diagonal(trials["covariance"], axis1=1, axis2=2))
