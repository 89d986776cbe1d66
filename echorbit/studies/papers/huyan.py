"""`reproduce huyan`: Huyan et al. (2022), doi:10.3390/math10132197, Sections 5.1 and 4.2."""

import math
from typing import Any

import numpy as np

from echorbit.config.scenario import load_scenario
from echorbit.config.schema import Scenario
from echorbit.studies.association.initial import initial_orbits
from echorbit.studies.association.inputs import load_tracking_data
from echorbit.studies.datasets.study import tracklets_of
from echorbit.studies.papers.comparison import Section, median
from echorbit.studies.papers.pair_scores import MEASURES_REMARK, Contest, rates
from echorbit.studies.papers.request import Request
from orbit import mean_elements
from orbit.association.published.huyan import PASSING_SHARE, gate_distances, predict
from orbit.dynamics.frame import InertialFrame
from orbit.dynamics.mean_theory import INCLINATION, SEMI_MAJOR_AXIS
from orbit.iod.tracklet_fit import fit_tracklets
from orbit.measurements.located import locate
from sim.papers.copies import EPOCH
from sim.papers.huyan import ORBIT
from stations.arrays import Array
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
_SURVEY_DURATIONS = (20.0, 220.0)
"""Of the survey's tracklets, s: the least and the mean are those of Table 3."""
_GATES = range(1, 6)
"""The values of m in eq. 26."""


def sections(request: Request) -> list[Section]:
    """The accuracy of single tracklets, the gate on true pairs, and the association of a survey."""
    return [each(request, request.trials or TRIALS) for each in (_single_tracklets, _gate, _association)]


def _scenario(request: Request, days: float, **survey: Any) -> Scenario:
    return load_scenario(_RADAR | {"seed": request.seed, "survey": {"duration_s": days * DAY, **survey}})


def _single_tracklets(request: Request, trials: int) -> Section:
    rows = []
    for duration, interval in _SAMPLINGS:
        scenario = _scenario(request, 1, tracklet_duration_s=duration, point_interval_s=interval)
        tracklets, labels = tracklets_of(scenario, request.copies(trials // 2, ORBIT), request.workers)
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
    surveyed, labels = tracklets_of(scenario, request.copies(trials, ORBIT), request.workers)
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
    scenario = _scenario(request, 2, tracklet_duration_s=list(_SURVEY_DURATIONS), point_interval_s=2.0)
    population = request.population(trials, "leo", ["shells"], perigee_height_m=[200e3, 1700e3])
    tracklets, labels = tracklets_of(scenario, population, request.workers)
    durations = tracklets.seconds[tracklets.edges[1:] - 1] - tracklets.seconds[tracklets.edges[:-1]]
    kept = np.flatnonzero(durations >= min(_SURVEY_DURATIONS))
    contest = Contest(
        "huyan", scenario, tracklets.select(kept), labels.object_ids[kept], DAY, request.workers
    )
    measures, long = contest.measures(), durations[kept] >= _GATED_DURATION
    scores = {
        "the gate alone, up to a day": ("links", measures.its_links),
        "the same, from tracklets of 60 s or more": ("links", contest.score(contest.links, long)),
        "the gate after our screening, up to a day": ("links", contest.score(_screened_links(contest))),
        "the default's test of a pair, up to a day": ("links", measures.default_links),
        "confirmed by a third tracklet, up to a day": ("objects", measures.its_objects),
        "echorbit's default, up to a day": ("objects", measures.default_objects),
        "confirmed by a third tracklet": (
            "objects",
            contest.score(contest.object_ids, None, np.inf),
        ),
        "echorbit's default": ("objects", contest.score(contest.default.object_ids, None, np.inf)),
    }
    return Section(
        "association",
        f"{len(kept):,} tracklets of mixed low orbits over two days",
        {"method": "", "measure": "", "true pairs": ",", "found": ".1%", "wrong": ".2%"},
        [
            [name, measure, each.overall.true, *rates([each.overall])]
            for name, (measure, each) in scores.items()
        ],
        f"The paper gives no rates. {MEASURES_REMARK} As the paper says, its gate lets many wrong pairs "
        "through. Nearly all start from a short tracklet, whose prediction is thousands of kilometres wide "
        "within a day. Least squares on a third tracklet removes them, and here that fit is ours. The "
        "screening by plane and energy is no part of the paper's method.",
    )


def _screened_links(contest: Contest) -> Array:
    """Those of the paper's links [link, 2] that the default's screening would have let it try."""
    problem, indices = contest.problem
    screened = {
        (indices[first], second)
        for first in np.flatnonzero(problem.attributables["determined"]).tolist()
        for second in indices[problem.later_and_gated(first)]
    }
    return contest.links[[(first, second) in screened for first, second in contest.links]]
