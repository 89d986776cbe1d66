"""The search for a design against a grid of 1,296, and what a horizon adds to the time of a trade."""

import time
from argparse import Namespace
from collections.abc import Iterator

import numpy as np

import echorbit
from benchmarks.designs import MANY

DAY = {"prediction.horizon_s": 86_400.0}
SITE = {"receiver.latitude_deg": (24.0, 38.0), "receiver.longitude_deg": (96.0, 118.0)}
DISHES = {"transmitter.gain_dbi": None, "receiver.gain_dbi": None, "receiver.beamwidth_deg": None}
DISHES |= {"transmitter.aperture_m": 5.0, "receiver.aperture_m": 5.0, "waveform.sample_rate_hz": None}
COST = {
    "cost.total": "2e-6 * transmitter.peak_power_w + 0.02 * (transmitter.aperture_m^2.7 + "
    "receiver.aperture_m^2.7) + 0.05 * dwell.duration_s"
}
PROBLEMS = {
    "Least cost for 10 km after a day": (
        DISHES | COST | DAY,
        {
            "transmitter.peak_power_w": (1e5, 1e7),
            "transmitter.aperture_m": (2.0, 15.0),
            "receiver.aperture_m": (2.0, 15.0),
            "dwell.duration_s": (2.0, 20.0),
        },
        "cost.total",
        ["predicted_prmse_m<=1e4"],
    ),
    "Least error after a day, with the site free": (
        DAY,
        SITE | {"waveform.carrier_hz": (1e9, 1e10), "dwell.duration_s": (2.0, 20.0)},
        "predicted_prmse_m",
        [],
    ),
    "Least power for 1 m/s on 20 cm, with real clocks and air": (
        {"target.diameter_m": 0.2, "target.rcs_m2": None, "clock.allan_deviation": 1e-12}
        | {"troposphere.sigma_refractivity": 10.0},
        {
            "transmitter.peak_power_w": (1e5, 3e7),
            "transmitter.baseline_m": (1e5, 1.5e6),
            "transmitter.bearing_deg": (0.0, 180.0),
            "dwell.duration_s": (2.0, 20.0),
        },
        "transmitter.peak_power_w",
        ["vrmse_m_s<=1"],
    ),
    "Best reacquisition within a budget, with whole and chosen keys": (
        DISHES | COST | DAY | {"processing.fuse": "pass", "dwell.duration_s": 2.0},
        {
            "transmitter.peak_power_w": (1e5, 1e7),
            "receiver.aperture_m": (2.0, 15.0),
            "dwell.count": (1, 6),
            "waveform.carrier_hz": [4.3e8, 9.3e8, 1.3e9, 3e9, 5.6e9, 1e10],
        },
        "reacquisition_probability",
        ["cost.total<=4"],
    ),
}
SEEDS = 3


def grid_of(free: dict) -> dict:
    """Six values of each key, spaced as the search spaces them."""
    spaced = {}
    for key, given in free.items():
        if isinstance(given, list) or isinstance(given[0], int):
            spaced[key] = given if isinstance(given, list) else list(range(given[0], given[1] + 1))
        else:
            spaced[key] = (np.geomspace if 0 < 8 * given[0] <= given[1] else np.linspace)(*given, 6)
    return spaced


def against_grids(options: Namespace) -> Iterator[list[str]]:
    for name, (keys, free, best, require) in PROBLEMS.items():
        scenario = echorbit.load_scenario(None, keys)
        grid = echorbit.trade(scenario, grid_of(free), require=require, pareto=[best], workers=2)
        found = [
            echorbit.design(
                echorbit.load_scenario(scenario, {"seed": options.seed + seed}),
                free,
                best,
                require=require,
                trials=0 if seed else 40,
                workers=2,
            )
            for seed in range(SEEDS)
        ]
        values = ", ".join(f"{each.best[best]:.4g}" for each in found)
        yield [
            name,
            f"grid of {len(grid.rows):,}: {grid.rows[grid.chosen][best]:.4g}; searches: {values}, in at most "
            f"{max(each.evaluations for each in found)}; confirmed: {found[0].confirmed}",
        ]


def with_a_horizon() -> Iterator[list[str]]:
    sites = {key: np.linspace(*ends, 100) for key, ends in SITE.items()}
    circular = {"target.circular": {"height_m": 8e5}}
    orbits = {
        "target.circular.height_m": np.linspace(5e5, 1.5e6, 40),
        "target.circular.heading_deg": range(0, 360, 9),
    }
    population = {"population.sample": 20, "population.orbits": ["leo"]}
    few = {key: values[::3] for key, values in MANY.items()}
    for name, keys, vary in (
        ("four keys", {}, MANY),
        ("each at a site of its own", {}, sites),
        ("each with an orbit of its own", circular, orbits),
        ("20 objects", population, few),
    ):
        seconds = []
        for horizon in ({}, DAY):
            echorbit.trade(echorbit.load_scenario(None, keys | horizon), {"dwell.duration_s": [7.0]})
            start = time.process_time()
            count = len(echorbit.trade(echorbit.load_scenario(None, keys | horizon), vary).rows)
            seconds.append(time.process_time() - start)
        yield [
            f"{count:,} designs, {name}",
            f"{seconds[1] / seconds[0]:.2f} times {seconds[0]:.0f} s with a horizon",
        ]


def rows(options: Namespace) -> Iterator[list[str]]:
    yield ["Check", "Result"]
    yield from against_grids(options)
    yield from with_a_horizon()
