"""`fit` with [forces] on real motion: Sentinel-3A's precise orbit, and the tracking of Eutelsat W3B.

Sentinel-3A has two days of two-minute tracklets from one radar, at 10 m and 0.02°, at random sites and start
days. Its orbit is predicted a day past their end, with no space weather.
"""

from argparse import Namespace
from collections.abc import Iterator

import numpy as np
from scipy.special import chdtri

import echorbit
from benchmarks.real_orbit import EPHEMERIS
from echorbit.runtime.workers import spread
from echorbit.studies.datasets.plan import surveyed
from echorbit.studies.datasets.study import tracklets_of
from stations import Earth

SHARED, DAY, COUNT = EPHEMERIS.parents[2], 86_400.0, 60
W3B_POSITION = [-40541447.0, -9905355.1, 206773.5]
W3B_BIASES = {
    "CastleRock": (0.0627, -0.0150),
    "Fucino": (-0.0535, 0.0659),
    "Kumsan": (-0.0236, -0.0651),
    "Pretoria": (0.0302, 0.0006),
    "Uralla": (0.1678, -0.1355),
}
"""Of azimuth and elevation, degrees: Orekit's fit, repeated with our atmosphere."""


def prediction(task):
    """The error, the stated error and the NEES."""
    seed, forces = task
    rng = np.random.default_rng(seed)
    truth = echorbit.read_ephemeris(EPHEMERIS, earth=Earth(polar_motion=True))
    start = (truth.epoch + rng.uniform(600, 5.9 * DAY)).rounded()
    stations = {
        "receiver": {"latitude_deg": rng.uniform(-70, 70), "longitude_deg": rng.uniform(-180, 180)},
        "noise": {"range_m": 10.0, "angle_deg": 0.02},
        "earth": {"polar_motion": True},
    }
    survey = {
        "start_utc": start.iso(),
        "duration_s": 2 * DAY,
        "tracklet_duration_s": 120.0,
        "point_interval_s": 5.0,
    }
    scenario = echorbit.load_scenario(
        stations | {"seed": seed, "target": {"ephemeris": EPHEMERIS}, "survey": survey}
    )
    tracklets, _ = tracklets_of(scenario, surveyed(scenario), 1)
    epoch = tracklets.epoch + (tracklets.seconds.max() + DAY)
    orbit = echorbit.fit(tracklets, stations | forces, epoch=epoch).orbit
    state = truth.series(epoch)[:2].ravel()
    return np.linalg.norm(orbit.position - state[:3]), orbit.prmse, orbit.nees(state)


def spread_of(values):
    return f"{np.median(values):,.0f} ({values.min():,.0f} to {values.max():,.0f})"


def rows(options: Namespace) -> Iterator[list[str]]:
    EPHEMERIS.stat()
    yield ["Case", "Error, m", "Stated, m", "Further"]
    models = {"[forces]": {"forces": {}}, "degree 20": {"forces": {"gravity_degree": 20}}, "no [forces]": {}}
    for name, forces in models.items():
        tasks = [(1000 * options.seed + index, forces) for index in range(COUNT)]
        error, stated, nees = np.array(list(spread(prediction, tasks, echorbit.Workers(), name))).T
        further = (
            f"{np.sum(error < 60)} of {COUNT} within 60 m, {np.sum(stated < 150)} stated under 150 m, and "
            f"{np.sum(nees < chdtri(6, 0.01))} inside the 99% ellipsoid; mean NEES {nees.mean():.1f}"
        )
        yield [f"Sentinel-3A, {name}", spread_of(error), spread_of(stated), further]
    fit = echorbit.fit(
        SHARED / "data/tracking/w3b.csv", SHARED / "cases/w3b.toml", epoch="2010-11-02T02:56:15.690Z"
    )
    worst = max(
        abs(fit.biases[station][key].value - published)
        for station, pair in W3B_BIASES.items()
        for key, published in zip(("azimuth_deg", "elevation_deg"), pair, strict=True)
    )
    error = np.linalg.norm(fit.orbit.position - W3B_POSITION)
    further = f"Every angle bias within {worst:.4f}°; {fit.rejected.sum()} points rejected"
    yield ["W3B", f"{error:,.0f}", f"{fit.orbit.prmse:,.0f}", further]
