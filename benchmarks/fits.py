"""`fit` on three days of real objects: does its covariance hold?"""

from argparse import Namespace
from collections.abc import Iterator

import numpy as np
from scipy.special import chdtri

import echorbit
from echorbit.runtime.workers import spread
from echorbit.studies.datasets.study import tracklets_of

SITE = {"latitude_deg": 28.3, "longitude_deg": -16.5}
SENSORS = {
    "radar, 20 m and 0.02°": {"receiver": SITE, "noise": {"range_m": 20.0, "angle_deg": 0.02}},
    "telescope, 1″": {"telescope": SITE | {"sigma_deg": 1 / 3600}},
}
SURVEY = {"duration_s": 3 * 86_400, "tracklet_duration_s": 120.0, "point_interval_s": 10.0}
UNRELIABLE = ("misfit", "unsettled", "ambiguous", "weak")
"""The kinds of flag which say that the covariance does not hold."""


def nees(task) -> float:
    """NaN for a fit that is refused, or flagged as unreliable."""
    tracklets, scenario, truth = task
    try:
        orbit = echorbit.fit(tracklets, scenario).orbit
    except echorbit.InputError:
        return np.nan
    return np.nan if any(flag.kind in UNRELIABLE for flag in orbit.flags) else orbit.nees(truth)


def rows(options: Namespace) -> Iterator[list[str]]:
    options.catalogue.stat()
    yield ["Sensor", "Orbits", "Objects", "Not flagged", "Median NEES", "Inside 99%"]
    for name, sensor in SENSORS.items():
        for orbits in ("leo", "heo", "geo"):
            population = {"catalogue": str(options.catalogue), "orbits": [orbits], "sample": 100}
            scenario = echorbit.load_scenario(
                sensor | {"seed": options.seed, "population": population, "survey": SURVEY}
            )
            tracklets, labels = tracklets_of(scenario, echorbit.load_population(scenario), 1)
            groups = [np.flatnonzero(labels.object_ids == each) for each in np.unique(labels.object_ids)]
            tasks = [(tracklets.select(each), scenario, labels.states[each[0]]) for each in groups]
            values = np.array(list(spread(nees, tasks, echorbit.Workers(), name)))
            kept = values[~np.isnan(values)]
            yield [
                name,
                orbits.upper(),
                str(len(values)),
                str(len(kept)),
                f"{np.median(kept):.1f}",
                str(np.sum(kept < chdtri(6, 0.01))),
            ]
