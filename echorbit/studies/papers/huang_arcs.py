"""The arcs of Huang et al. (2021): its survey from orbit, and single arcs in the best geometry."""

import math

import numpy as np

from echorbit.config.scenario import load_scenario
from echorbit.config.schema import Scenario
from orbit import Tracklets, advance_mean_elements, osculating_states
from orbit.measurements.tracklets import OBSERVER
from stations import EARTH_RADIUS, SPEED_OF_LIGHT, Epoch
from stations.arrays import Array
from stations.sky import ra_dec
from stations.time import DAY

_SIGMA, _HEIGHT, POINTS = math.radians(10 / 3600), 660e3, 61


def survey(seed: int) -> Scenario:
    """The band's width gives about the paper's number of arcs."""
    return load_scenario(
        {
            "seed": seed,
            "telescope": {
                "orbit_height_m": _HEIGHT,
                "sigma_deg": math.degrees(_SIGMA),
                "pointing": "belt",
                "belt_width_deg": 12.0,
            },
            "survey": {"duration_s": 10 * DAY, "tracklet_duration_s": 180.0, "point_interval_s": 3.0},
            "association": {"max_gap_s": 1.5 * DAY},
        }
    )


def overhead_arcs(count: int, mixed: bool, rng: np.random.Generator) -> tuple[Tracklets, Array]:
    """Arcs from a sensor within 5° of the equator and 10° of its target; and each target's mean a.

    The orbits are circular; or, if `mixed`, 60% have e up to 0.0005 and the rest up to 0.01.
    """
    seconds = 3.0 * np.arange(POINTS)
    axes = rng.uniform(42_114e3, 42_464e3, count)
    rows = []
    for axis in axes:
        eccentricity = mixed * (rng.uniform(0, 5e-4) if rng.random() < 0.6 else 5e-4 * 20 ** rng.random())
        elements = np.array(
            [axis, eccentricity, math.radians(rng.uniform(0, 15)), *rng.uniform(0, math.tau, 3)]
        )
        target = osculating_states(advance_mean_elements(elements, seconds)[0])
        node = ra_dec(target[0, :3])[0] + math.radians(rng.uniform(-10, 10))
        anomaly = math.radians(rng.uniform(-5, 5))
        sensor = osculating_states(
            advance_mean_elements(
                np.array([EARTH_RADIUS + _HEIGHT, 0, math.radians(98.03), node, 0, anomaly]), seconds - 90
            )[0]
        )[:, :3]
        sight = target[:, :3] - sensor
        rows.append(
            np.column_stack(
                [
                    *ra_dec(
                        sight - target[:, 3:] * np.linalg.norm(sight, axis=1, keepdims=True) / SPEED_OF_LIGHT
                    ),
                    sensor,
                ]
            )
        )
    ra, dec, *observer = np.vstack(rows).T
    columns = {
        "ra": rng.normal(ra, _SIGMA / np.cos(dec)),
        "dec": rng.normal(dec, _SIGMA),
        **dict(zip(OBSERVER, observer, strict=True)),
    }
    return Tracklets(
        Epoch.parse("2000-01-01T12:00:00Z"),
        np.arange(count).astype(str),
        POINTS * np.arange(count + 1),
        np.tile(seconds, count),
        columns,
        np.zeros(count, int),
    ), axes
