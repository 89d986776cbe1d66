"""`reproduce liu`: Liu, Li, Chen, Lei, Zhao and Sang (2021), RAA 21, 301, Tables 2 and 8 and Figure 14."""

import math

import numpy as np

from echorbit.config.populations import Population, load_population
from echorbit.config.scenario import load_scenario
from echorbit.config.schema import Scenario
from echorbit.io.tracklet_columns import Labels
from echorbit.studies.association.outcome import Association
from echorbit.studies.association.scores import PairCount, numbered, score_pairs
from echorbit.studies.association.study import associate
from echorbit.studies.datasets.study import tracklets_of
from echorbit.studies.papers.comparison import Section
from echorbit.studies.papers.request import Request
from orbit import mean_elements, solve_lambert
from stations import EARTH_RADIUS
from stations.arrays import Array
from stations.time import DAY

TITLE, TRIALS = "Liu et al. (2021)", 317
_START, _END = [-2320090.4, 6339450.1, 3897490.8], [6168644.5, -3579260.8, -3159956.7]
_TABLE_2 = ((9403.7, 0.305025), (8736.3, 0.218140), (8037.6, 0.079087), (7800.0, 0.001000))
_TABLE_8 = {
    "all": (0, math.inf, 0.932, 0.019),
    "LEO, perigee under 500 km": (0, 500e3, 0.930, 0.067),
    "500 to 700 km": (500e3, 700e3, 0.936, 0.020),
    "700 to 1,000 km": (700e3, 1000e3, 0.934, 0.002),
    "over 1,000 km": (1000e3, math.inf, 0.927, 0.005),
    "HEO": (0, math.inf, 0.913, 0.006),
}
_RATES = {
    "its method: found": ".1%",
    "its method: wrong": ".2%",
    "default: found": ".1%",
    "default: wrong": ".2%",
}


def radar(seed: int, elevation: float = 5.0) -> Scenario:
    """The paper gives no elevation; 5° gives about its number of tracks. Its 50 m are one-way."""
    return load_scenario(
        {
            "seed": seed,
            "receiver": {"latitude_deg": 30.0, "longitude_deg": 120.0},
            "survey": {
                "duration_s": 9 * DAY,
                "tracklet_duration_s": [20.0, 40.0],
                "min_elevation_deg": elevation,
            },
            "noise": {"range_m": 100.0, "angle_deg": 100 / 3600},
        }
    )


def population_of(request: Request, count: int) -> Population:
    """LEO and HEO in the paper's shares."""
    high = max(round(count * 34 / TRIALS), 1)
    low = request.population(count - high, "leo", ["shells"])
    heo = request.population(high, "heo", ["heo"])
    ids = np.append(low.object_ids, heo.object_ids + (request.catalogue is None) * len(low.object_ids))
    return Population(low.objects + heo.objects, ids, low.names + heo.names, np.ones(len(ids)), (), low.start)


def _lambert() -> Section:
    found = solve_lambert(_START, _END, 38_392.0)
    orbits = mean_elements(np.hstack([np.tile(_START, (len(found), 1)), found.start_velocity]), 0.0)
    above = sorted(
        (
            each
            for each in np.column_stack([orbits, found.revolutions]).tolist()
            if each[0] * (1 - each[1]) > EARTH_RADIUS
        ),
        reverse=True,
    )
    return Section(
        "lambert",
        "Table 2: the orbits through the two positions of Table 1",
        {
            "whole revolutions": ".0f",
            "paper: a, km": ".1f",
            "ours: a, km": ".3f",
            "paper: e": ".6f",
            "ours: e": ".6f",
            "i, °": ".3f",
            "Ω, °": ".3f",
        },
        [
            [ours[6], axis, ours[0] / 1e3, e, ours[1], *np.degrees(ours[2:4])]
            for ours, (axis, e) in zip(above, _TABLE_2, strict=True)
        ],
        f"There are {len(found)} solutions. The paper lists those with their perigee above the ground.",
    )


def _both(request: Request, scenario: Scenario, population: Population) -> tuple[Labels, list[Association]]:
    tracklets, labels = tracklets_of(scenario, population, request.workers)
    return labels, [
        associate(tracklets, scenario, method=method, labels=labels, workers=request.workers)
        for method in ("liu", "default")
    ]


def _counts(results: list[Association], labels: Labels, among: Array | None = None) -> list[PairCount]:
    """The paper's method by its links, as the paper scores it, and the default by its objects."""
    tracklets = results[0].tracklets
    truth = numbered(labels.object_ids)
    return [
        score_pairs(
            truth,
            tracklets.seconds[tracklets.edges[:-1]],
            np.zeros(len(truth), str),
            numbered(each.object_ids) if each.links is None else each.links,
            among=among,
        ).overall
        for each in results
    ]


def _rates(counts: list[PairCount]) -> list[float | None]:
    return [share for each in counts for share in (each.found, each.wrong)]


def _experiment(request: Request, count: int) -> list[Section]:
    labels, results = _both(request, radar(request.seed), population_of(request, count))
    assert labels.states is not None
    axis, eccentricity = mean_elements(labels.states)[:, :2].T
    perigee, rows = axis * (1 - eccentricity) - EARTH_RADIUS, []
    for name, (low, high, *printed) in _TABLE_8.items():
        among = (
            (perigee >= low)
            & (perigee < high)
            & ((name == "all") | ((eccentricity > 0.25) == (name == "HEO")))
        )
        counts = _counts(results, labels, among)
        rows.append([name, counts[0].true, *printed, *_rates(counts)])
    theirs, ours = (each.score for each in results)
    assert ours
    assert theirs
    assert theirs.links
    gaps = [
        [
            f"{span[0]:g} to {span[1]:g}",
            0.73 if span[0] == 8 else None,
            *_rates([theirs.links.by_gap[span], each]),
        ]
        for span, each in ours.objects.by_gap.items()
        if span in theirs.links.by_gap
    ]
    return [
        Section(
            "table_8",
            f"Table 8: {len(labels.object_ids):,} tracks of {len(set(labels.object_ids.tolist())):,} "
            "objects over nine days",
            {"objects": "", "true pairs": ",", "paper: found": ".1%", "paper: wrong": ".1%"} | _RATES,
            rows,
            "The paper's method finds fewer pairs here than it reports. It gives neither its elevations "
            "nor its rate of points; on low, distant passes "
            "its limits of 200 km, 5° and 100 m/s cut true pairs, and Lambert's plane is ill-defined when "
            "two tracks lie near one line through the Earth's centre. A distant HEO track "
            "fixes no a to 200 km, so nearly all of those are cut.",
        ),
        Section(
            "gaps",
            "Figure 14: by the time between two tracks",
            {"days apart": "", "paper: found": ".0%"} | _RATES,
            gaps,
            "The default links through the tracks between, so the gap hardly matters to it.",
            ("true pairs found, %", "paper: found", "its method: found", "default: found"),
        ),
    ]


def _other_cases(request: Request, count: int) -> Section:
    cases = {"passes above 40°": (radar(request.seed, 40.0), request.population(count, "leo", ["shells"]))}
    for name, family in (
        ("a constellation's shell", "constellation"),
        ("a month-old fragment cloud", "fragments"),
    ):
        cases[name] = (
            radar(request.seed, 10.0),
            load_population(
                load_scenario({"seed": request.seed, "population": {"count": count, "families": [family]}})
            ),
        )
    rows = []
    for name, case in cases.items():
        labels, results = _both(request, *case)
        rows.append([name, len(labels.object_ids), *_rates(_counts(results, labels))])
    return Section(
        "others",
        f"Three more cases, of {count:,} objects each",
        {"case": "", "tracks": ","} | _RATES,
        rows,
        "Two tracks cannot tell apart objects that share a plane and a height; a third can. The shell and "
        "the cloud are synthetic.",
    )


def sections(request: Request) -> list[Section]:
    count = request.trials or TRIALS
    return [_lambert(), *_experiment(request, count), _other_cases(request, max(count // 5, 5))]
