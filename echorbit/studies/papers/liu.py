"""`reproduce liu`: Liu, Li, Chen, Lei, Zhao and Sang (2021), RAA 21, 301, Tables 2 and 8 and Figure 14."""

import math
from typing import NamedTuple

import numpy as np

from echorbit.config.populations import Population, load_population
from echorbit.config.scenario import load_scenario
from echorbit.config.schema import Scenario
from echorbit.studies.datasets.study import tracklets_of
from echorbit.studies.papers.comparison import Section
from echorbit.studies.papers.liu_losses import conditions_section, loss_sections
from echorbit.studies.papers.pair_scores import (
    FIRST_OBJECT_COLUMN,
    MEASURE_COLUMNS,
    MEASURE_TITLES,
    MEASURES_REMARK,
    Contest,
    Measures,
)
from echorbit.studies.papers.request import Request
from orbit import mean_elements, solve_lambert
from orbit.dynamics.mean_theory import ECCENTRICITY, SEMI_MAJOR_AXIS, perigee_heights
from orbit.iod.lambert import departure_states
from sim.papers.liu import END, START, TIME_OF_FLIGHT
from stations.arrays import Array
from stations.time import DAY

TITLE, TRIALS = "Liu et al. (2021)", 317
_DURATION = 9 * DAY
_HEO_OBJECTS = 34
"""Of the paper's objects, so many are in highly eccentric orbits, and the rest in low ones."""
_HEO_ECCENTRICITY = 0.25


class _Group(NamedTuple):
    """A row of Table 8."""

    recall: float
    false_link_rate: float
    heo: bool | None = None
    """Whether its orbits are the highly eccentric ones; None for both kinds."""
    perigee_heights: tuple[float, float] = (0.0, math.inf)
    """The least and the greatest, m."""


_TABLE_2 = ((9403.7, 0.305025), (8736.3, 0.218140), (8037.6, 0.079087), (7800.0, 0.001000))
"""The semi-major axes, km, and the eccentricities."""
_TABLE_8 = {
    "all": _Group(0.932, 0.019),
    "LEO, perigee under 500 km": _Group(0.930, 0.067, False, (0.0, 500e3)),
    "500 to 700 km": _Group(0.936, 0.020, False, (500e3, 700e3)),
    "700 to 1,000 km": _Group(0.934, 0.002, False, (700e3, 1000e3)),
    "over 1,000 km": _Group(0.927, 0.005, False, (1000e3, math.inf)),
    "HEO": _Group(0.913, 0.006, True),
}
_FIGURE_14 = {8.0: 0.73}
"""The recall that the paper states, by the least days between two tracklets."""


def sections(request: Request) -> list[Section]:
    """The example of Lambert's problem, the paper's survey, where it loses pairs, and three other surveys."""
    count = request.trials or TRIALS
    contest, states = _contest(request, radar(request.seed), population_of(request, count))
    orbits = mean_elements(states)
    heo = orbits[:, ECCENTRICITY] > _HEO_ECCENTRICITY
    everything = contest.measures()
    return [
        _table_2(),
        _table_8(contest, everything, perigee_heights(orbits), heo),
        _figure_14(everything),
        *loss_sections(contest, heo),
        conditions_section(request, radar(request.seed), count),
        _other_cases(request, max(count // 5, 5)),
    ]


def radar(seed: int, min_elevation_deg: float = 5.0) -> Scenario:
    """The paper's survey, whose 50 m are one-way. It gives no elevation; 5° gives about as many passes."""
    return load_scenario(
        {
            "seed": seed,
            "receiver": {"latitude_deg": 30.0, "longitude_deg": 115.0},
            "survey": {
                "duration_s": _DURATION,
                "tracklet_duration_s": [20.0, 40.0],
                "min_elevation_deg": min_elevation_deg,
            },
            "noise": {"range_m": 100.0, "angle_deg": 100 / 3600},
        }
    )


def population_of(request: Request, count: int) -> Population:
    """So many objects, in low and in highly eccentric orbits in the paper's shares."""
    heo_count = max(round(count * _HEO_OBJECTS / TRIALS), 1)
    leo = request.population(count - heo_count, "leo", ["shells"])
    heo = request.population(heo_count, "heo", ["heo"])
    id_offset = len(leo.object_ids) if request.catalogue is None else 0  # synthetic ids all start from 1
    ids = np.append(leo.object_ids, heo.object_ids + id_offset)
    return Population(leo.objects + heo.objects, ids, leo.names + heo.names, np.ones(len(ids)), (), leo.start)


def _contest(request: Request, scenario: Scenario, population: Population) -> tuple[Contest, Array]:
    """A survey for the paper's method and the default, and the true state of each tracklet, [tracklet, 6]."""
    tracklets, labels = tracklets_of(scenario, population, request.workers)
    assert labels.states is not None
    return Contest("liu", scenario, tracklets, labels.object_ids, _DURATION, request.workers), labels.states


def _table_2() -> Section:
    transfers = solve_lambert(START, END, TIME_OF_FLIGHT)
    orbits = mean_elements(departure_states(START, transfers), j2=0.0)
    above_ground = np.flatnonzero(perigee_heights(orbits) > 0)
    largest_first = above_ground[np.argsort(-orbits[above_ground, SEMI_MAJOR_AXIS])]
    rows = []
    for index, (printed_axis, printed_eccentricity) in zip(largest_first, _TABLE_2, strict=True):
        axis, eccentricity, inclination, node, _, _ = orbits[index]
        revolutions, plane = float(transfers.revolutions[index]), np.degrees([inclination, node])
        rows.append([revolutions, printed_axis, axis / 1e3, printed_eccentricity, eccentricity, *plane])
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
        rows,
        f"There are {len(transfers)} solutions. The paper lists those with their perigee above the ground.",
    )


def _table_8(contest: Contest, everything: Measures, perigee: Array, heo: Array) -> Section:
    """`perigee` is the true height of each tracklet's, m, and `heo` marks the eccentric orbits."""
    ids, rows = contest.true_ids, []
    for name, group in _TABLE_8.items():
        lowest, highest = group.perigee_heights
        among = (perigee >= lowest) & (perigee < highest) & (group.heo is None or heo == group.heo)
        measures = everything if among.all() else contest.measures(among)
        pairs = measures.its_links.overall.true
        rows.append([name, pairs, group.recall, group.false_link_rate, *measures.rates()])
    return Section(
        "table_8",
        f"Table 8: {len(ids):,} tracklets of {len(set(ids.tolist())):,} objects over nine days",
        {"objects": "", "true pairs": ",", "paper: found": ".1%", "paper: wrong": ".1%"} | MEASURE_COLUMNS,
        rows,
        f"{MEASURES_REMARK} The paper makes no objects, so its links are grown into them by our fit. This "
        "survey has a point a second, anywhere above 5° and at any range; the paper states none of those, "
        "and the table of conditions below shows what each is worth.",
        titles=MEASURE_TITLES,
        break_before=FIRST_OBJECT_COLUMN,
    )


def _figure_14(measures: Measures) -> Section:
    return Section(
        "gaps",
        "Figure 14: by the time between two tracklets",
        {"days apart": "", "paper: found": ".0%"} | MEASURE_COLUMNS,
        [
            [f"{low:g} to {high:g}", _FIGURE_14.get(low), *measures.rates((low, high))]
            for low, high in measures.its_links.by_gap
        ],
        "An object is joined through the tracklets between, so the gap hardly matters to it. For low orbits "
        "the paper also gives 94% over the first six days.",
        (
            "recall, %",
            "paper: found",
            "its method: found",
            "default links: found",
            "its objects: found",
            "default: found",
        ),
        titles=MEASURE_TITLES,
        break_before=FIRST_OBJECT_COLUMN,
    )


def _other_cases(request: Request, count: int) -> Section:
    def synthetic(family: str) -> Population:
        keys = {"count": count, "families": [family]}
        return load_population(load_scenario({"seed": request.seed, "population": keys}))

    cases = {
        "passes above 40°": (40.0, request.population(count, "leo", ["shells"])),
        "a constellation's shell": (10.0, synthetic("constellation")),
        "a month-old fragment cloud": (10.0, synthetic("fragments")),
    }
    rows = []
    for name, (min_elevation_deg, population) in cases.items():
        contest, _ = _contest(request, radar(request.seed, min_elevation_deg), population)
        rows.append([name, len(contest.tracklets), *contest.measures().rates()])
    return Section(
        "others",
        f"Three more cases, of {count:,} objects each",
        {"case": "", "tracks": ","} | MEASURE_COLUMNS,
        rows,
        "Two tracklets cannot tell apart objects that share a plane and a height; a third can. The shell and "
        "the cloud are synthetic.",
        titles=MEASURE_TITLES,
        break_before=FIRST_OBJECT_COLUMN,
    )
