"""`reproduce huyan`: Huyan et al. (2022), doi:10.3390/math10132197, Sections 5.1 and 4.2."""

import math
from typing import Any

import numpy as np

from echorbit.config.populations import Population
from echorbit.config.scenario import load_scenario
from echorbit.config.schema import Scenario
from echorbit.io.tracklet_columns import Labels
from echorbit.studies.association.initial import initial_orbits
from echorbit.studies.association.inputs import load_tracking_data
from echorbit.studies.association.study import associate
from echorbit.studies.datasets.study import tracklets_of
from echorbit.studies.papers.comparison import Section, median
from echorbit.studies.papers.pair_scores import rates
from echorbit.studies.papers.request import Request
from orbit import Tracklets, mean_elements
from orbit.association.published.huyan import PASSING_SHARE, gate_distances, predict
from orbit.dynamics.frame import InertialFrame
from orbit.dynamics.mean_theory import INCLINATION, SEMI_MAJOR_AXIS
from orbit.iod.tracklet_fit import fit_tracklets
from orbit.measurements.located import locate
from sim.papers.huyan import EPOCH, draw_objects
from stations.time import DAY

TITLE, TRIALS = "Huyan et al. (2022)", 300
_RADAR = {
    "transmitter": {"latitude_deg": 30.0, "longitude_deg": 108.0},
    "receiver": {"latitude_deg": 30.0, "longitude_deg": 105.0},
    "noise": {"range_m": 50.0, "angle_deg": 0.1},
}
"""Tables 1 and 3."""
_SAMPLINGS = ((20.0, 1.0), (60.0, 1.0), (120.0, 1.0), (60.0, 5.0))
"""The durations of single tracklets, and the times between their points, s."""
_GAPS = {"one revolution": (0.0, 7000.0), "one day": (0.9 * DAY, 1.1 * DAY)}
"""The least and the greatest time between two tracklets in each row of the gate's table, s."""
_GATED_DURATION = 60.0
_GATES = range(1, 6)
"""The values of m in eq. 26."""


def sections(request: Request) -> list[Section]:
    """The accuracy of single tracklets, the gate on true pairs, and the association of a survey."""
    return [each(request, request.trials or TRIALS) for each in (_single_tracklets, _gate, _association)]


def _scenario(request: Request, days: float, **survey: Any) -> Scenario:
    return load_scenario(_RADAR | {"seed": request.seed, "survey": {"duration_s": days * DAY, **survey}})


def _table_2_tracklets(request: Request, scenario: Scenario, count: int) -> tuple[Tracklets, Labels]:
    """The survey of so many copies of Table 2's orbit."""
    objects = draw_objects(count, np.random.default_rng(request.seed))
    population = Population(objects, 1 + np.arange(count), ("",) * count, np.ones(count), (), EPOCH)
    return tracklets_of(scenario, population, request.workers)


def _single_tracklets(request: Request, trials: int) -> Section:
    rows = []
    for duration, interval in _SAMPLINGS:
        scenario = _scenario(request, 1, tracklet_duration_s=duration, point_interval_s=interval)
        tracklets, labels = _table_2_tracklets(request, scenario, trials // 2)
        complete = np.flatnonzero(tracklets.counts > duration / interval)[:trials]
        assert labels.states is not None
        tracklets, truth = tracklets.select(complete), mean_elements(labels.states[complete])
        angles_only, ranged, fitted = (
            np.abs(mean_elements(initial_orbits(tracklets, scenario, method=method).states) - truth)
            for method in ("huyan-angles", "huyan-range", "least-squares")
        )
        axis_km = [median(errors[:, SEMI_MAJOR_AXIS]) / 1e3 for errors in (angles_only, ranged, fitted)]
        gain = median(ranged[:, SEMI_MAJOR_AXIS]) / median(fitted[:, SEMI_MAJOR_AXIS])
        inclination_deg = [
            math.degrees(np.sqrt(np.nanmean(errors[:, INCLINATION] ** 2))) for errors in (ranged, fitted)
        ]
        rows.append([f"{duration:g} s at {1 / interval:g} Hz", *axis_km, gain, *inclination_deg])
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
        "hardly at all. The second holds; the gain in a is smaller. The bias that it reports is that of an "
        "osculating a against a mean one, which we do not mix. Angles this poor give no range by themselves.",
    )


def _gate(request: Request, trials: int) -> Section:
    scenario = _scenario(request, 2, tracklet_duration_s=_GATED_DURATION)
    surveyed, labels = _table_2_tracklets(request, scenario, trials)
    data, *_ = load_tracking_data(surveyed, scenario)
    tracklets = locate(data.tracklets, data.network, InertialFrame(EPOCH))
    fits, _ = fit_tracklets(tracklets, data.settings)
    times, ids = tracklets.middles["time"], labels.object_ids
    complete = np.flatnonzero(tracklets.counts > _GATED_DURATION)[: 4 * trials]  # there is a point a second

    def least_gate(first: np.integer, second: np.integer) -> float:
        (state,), (factor,) = predict(
            fits["state"][first], fits["factor"][first], times[[second]] - times[first]
        )
        return float(
            np.quantile(gate_distances(tracklets[second], times[second], state, factor), PASSING_SHARE)
        )

    rows = []
    for name, (shortest, longest) in _GAPS.items():
        pairs = [
            (first, second)
            for first in complete
            for second in np.flatnonzero(ids == ids[first])
            if shortest < times[second] - times[first] < longest
        ][:trials]
        needed = np.array([least_gate(*pair) for pair in pairs])
        rows.append([name, len(pairs), *(np.mean(needed < m) if pairs else None for m in _GATES)])
    return Section(
        "gate",
        "True pairs of 60 s tracklets that pass the gate of eq. 26 with 70% of their points",
        {"gap": "", "pairs": ","} | {f"m = {m}": ".0%" for m in _GATES},
        rows,
        "The paper gives no m; the method uses 4. After a day the prediction is hundreds of kilometres "
        "off, and its linear covariance no longer holds.",
    )


def _association(request: Request, trials: int) -> Section:
    scenario = _scenario(request, 2, tracklet_duration_s=[20.0, 220.0], point_interval_s=2.0)
    population = request.population(trials, "leo", ["shells"], perigee_height_m=[200e3, 1700e3])
    tracklets, labels = tracklets_of(scenario, population, request.workers)
    default, published = (
        associate(tracklets, scenario, method=method, labels=labels, workers=request.workers).score
        for method in ("default", "huyan")
    )
    assert default
    assert published
    assert published.links
    counts = {
        "the gate alone, up to a day": published.links.overall,
        "confirmed by a third tracklet": published.objects.overall,
        "echorbit's default": default.objects.overall,
    }
    return Section(
        "association",
        f"{len(tracklets):,} tracklets of mixed low orbits over two days",
        {"method": "", "true pairs": ",", "found": ".1%", "wrong": ".2%"},
        [[name, count.true, *rates([count])] for name, count in counts.items()],
        "The paper gives no rates. As it says, the gate lets many wrong pairs through, and the "
        "third tracklet removes them.",
    )
