"""`reproduce huyan`: Huyan et al. (2022), doi:10.3390/math10132197, Sections 5.1 and 4.2."""

import math
from typing import Any

import numpy as np

from echorbit.config.populations import Population
from echorbit.config.scenario import load_scenario
from echorbit.config.schema import Scenario
from echorbit.io.tracklet_columns import Labels
from echorbit.studies.association.initial import initial_orbits
from echorbit.studies.association.inputs import observed
from echorbit.studies.association.study import associate
from echorbit.studies.datasets.study import tracklets_of
from echorbit.studies.papers.comparison import Section, median
from echorbit.studies.papers.request import Request
from orbit import MeanElements, Tracklets, mean_elements
from orbit.association.published.huyan import SHARE, distances, predictions
from orbit.dynamics.frame import InertialFrame
from orbit.iod.tracklet_fit import fit_short_arcs
from orbit.measurements.located import locate
from stations import EARTH_MU, Epoch
from stations.time import DAY

TITLE, TRIALS = "Huyan et al. (2022)", 300
_RADAR = {
    "transmitter": {"latitude_deg": 30.0, "longitude_deg": 108.0},
    "receiver": {"latitude_deg": 30.0, "longitude_deg": 105.0},
    "noise": {"range_m": 50.0, "angle_deg": 0.1},
}
_START = Epoch.parse("2020-01-01T00:00:00Z")
_AXIS = 6_878_137.0


def _scenario(request: Request, days: float, **survey: Any) -> Scenario:
    return load_scenario(_RADAR | {"seed": request.seed, "survey": {"duration_s": days * DAY, **survey}})


def _passes(request: Request, scenario: Scenario, count: int) -> tuple[Tracklets, Labels]:
    """Of copies of Table 2's orbit, with no drag, at random nodes and anomalies."""
    angles = np.random.default_rng(request.seed).uniform(0, math.tau, (count, 3)).tolist()
    objects = tuple(
        MeanElements(n + 1, _START, math.sqrt(EARTH_MU / _AXIS**3), 0.001, math.radians(60), *each)
        for n, each in enumerate(angles)
    )
    return tracklets_of(
        scenario, Population(objects, 1 + np.arange(count), ("",) * count, np.ones(count), (), _START), 1
    )


def _single_tracklets(request: Request, trials: int) -> Section:
    rows = []
    for duration, interval in ((20.0, 1.0), (60.0, 1.0), (120.0, 1.0), (60.0, 5.0)):
        scenario = _scenario(request, 1, tracklet_duration_s=duration, point_interval_s=interval)
        tracklets, labels = _passes(request, scenario, trials // 2)
        whole = np.flatnonzero(tracklets.counts > duration / interval)[:trials]
        assert labels.states is not None
        truth = mean_elements(labels.states[whole])
        errors = [
            np.abs(
                mean_elements(initial_orbits(tracklets.select(whole), scenario, method=name).states) - truth
            )
            for name in ("huyan-angles", "huyan-range", "least-squares")
        ]
        axis = [median(each[:, 0]) / 1e3 for each in errors]
        rows.append(
            [
                f"{duration:g} s at {1 / interval:g} Hz",
                *axis,
                axis[1] / axis[2],
                *(math.degrees(np.sqrt(np.nanmean(each[:, 2] ** 2))) for each in errors[1:]),
            ]
        )
    return Section(
        "single",
        "One tracklet of Table 2's orbit: the median error of a, and the RMS error of i",
        {
            "tracklet": "",
            "angles only: km": ",.1f",
            "with range: km": ".1f",
            "weighted fit: km": ".2f",
            "gain": ".1f",
            "with range: °": ".3f",
            "weighted fit: °": ".3f",
        },
        rows,
        "The paper prints no figures but says that the weighted fit improves a some dozens of times, and i "
        "hardly at all. The second holds; "
        "the gain in a is smaller. The bias that it reports is that of an osculating a against a mean one, "
        "which we do not mix. Angles this poor give no range by themselves.",
    )


def _gate(request: Request, trials: int) -> Section:
    scenario = _scenario(request, 2, tracklet_duration_s=60.0)
    tracklets, labels = _passes(request, scenario, trials)
    data = observed(tracklets, scenario)[0]
    arcs = locate(data.tracklets, data.network, InertialFrame(_START))
    fits = fit_short_arcs(arcs, data.settings)
    times = arcs.middles["time"]
    rows = []
    for name, low, high in (("one revolution", 0, 7000), ("one day", 0.9 * DAY, 1.1 * DAY)):
        pairs = [
            (first, second)
            for first in np.flatnonzero(arcs.counts > 60)[: 4 * trials]
            for second in np.flatnonzero(
                (labels.object_ids == labels.object_ids[first])
                & (times > times[first] + low)
                & (times < times[first] + high)
            )
        ][:trials]
        needed = []
        for first, second in pairs:
            (state,), (root,) = predictions(
                fits.states[first], fits.roots[first], times[[second]] - times[first]
            )
            needed.append(np.quantile(distances(arcs[second], times[second], state, root), SHARE))
        rows.append(
            [name, len(pairs), *(np.mean(np.less(needed, m)) if pairs else None for m in range(1, 6))]
        )
    return Section(
        "gate",
        "True pairs of 60 s tracklets that pass the gate of eq. 26 with 70% of their points",
        {"gap": "", "pairs": ","} | {f"m = {m}": ".0%" for m in range(1, 6)},
        rows,
        "The paper gives no m; the method uses 4. After a day the prediction is hundreds of kilometres "
        "off, and its linear covariance no longer holds.",
    )


def _catalogue(request: Request, trials: int) -> Section:
    scenario = _scenario(request, 2, tracklet_duration_s=[20.0, 220.0], point_interval_s=2.0)
    tracklets, labels = tracklets_of(
        scenario,
        request.population(trials, "leo", ["shells"], perigee_height_m=[200e3, 1700e3]),
        request.workers,
    )
    ours, theirs = (
        associate(tracklets, scenario, method=name, labels=labels, workers=request.workers).score
        for name in ("default", "huyan")
    )
    assert ours
    assert theirs
    assert theirs.links
    counts = {
        "the gate alone, up to a day": theirs.links,
        "confirmed by a third tracklet": theirs.objects,
        "echorbit's default": ours.objects,
    }
    return Section(
        "association",
        f"{len(tracklets):,} tracklets of mixed low orbits over two days",
        {"method": "", "true pairs": ",", "found": ".1%", "wrong": ".2%"},
        [[name, each.overall.true, each.overall.found, each.overall.wrong] for name, each in counts.items()],
        "The paper gives no rates. As it says, the gate lets many wrong pairs through, and the third "
        "tracklet removes them.",
    )


def sections(request: Request) -> list[Section]:
    return [each(request, request.trials or TRIALS) for each in (_single_tracklets, _gate, _catalogue)]
