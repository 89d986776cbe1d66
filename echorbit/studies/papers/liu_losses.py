"""Where the method of Liu et al. loses true pairs, and how that depends on what the paper does not state."""

import math
from functools import lru_cache, partial
from typing import NamedTuple

import numpy as np

from echorbit.config.scenario import load_scenario
from echorbit.config.schema import Scenario
from echorbit.io.tracklet_columns import Labels
from echorbit.runtime.workers import spread
from echorbit.studies.datasets.study import tracklets_of
from echorbit.studies.papers.comparison import Section
from echorbit.studies.papers.pair_scores import Contest, located, share
from echorbit.studies.papers.request import Request
from orbit import Tracklets, mean_elements
from orbit.association.published.liu import (
    AXIS_LIMIT,
    PLANE_LIMIT,
    RESIDUAL_LIMIT,
    SLOPE_LIMIT,
    PositionTracklets,
)
from orbit.association.windows import start_times
from orbit.dynamics.mean_theory import SEMI_MAJOR_AXIS, classical_elements
from sim.papers.liu import ECCENTRIC_ORBIT
from stations.arrays import Array
from stations.time import DAY

_IN_LINE = math.radians(10)
"""Two positions within this of one line through the Earth's centre fix a plane poorly."""
_TABLE_9 = {90.0: 0.9247, 100.0: 0.9316, 110.0: 0.9372}
"""The recall, by the limit of the slopes, m/s."""
_FIGURE_8_ERROR = 40e3
"""The paper's single tracklets have errors in a within this, m, all but a few."""
_LATE_GAP = 8 * DAY
_PAIRS_PER_OBJECT = 25
"""For each of Table 8's objects, so many true pairs are tried for a cell of the table of conditions."""


class _Condition(NamedTuple):
    """One way to fill in what the paper leaves open."""

    name: str
    orbits: str
    """A key of `_PRINTED`, or "Table 6" for copies of the paper's own eccentric orbit."""
    points_a_second: float = 1.0
    placement: str = "random"
    greatest_range: float = math.inf
    """One way, m."""
    raw_ends: bool = False


_CONDITIONS = (
    _Condition("step 1 from two raw points", "LEO", raw_ends=True),
    _Condition("as in Table 8", "LEO"),
    _Condition("at the middle of each pass", "LEO", placement="middle"),
    _Condition("5 Hz", "LEO", 5.0),
    _Condition("20 Hz", "LEO", 20.0),
    _Condition("as in Table 8", "HEO"),
    _Condition("within 6,000 km", "HEO", greatest_range=6000e3),
    _Condition("5 Hz, within 6,000 km", "HEO", 5.0, greatest_range=6000e3),
    _Condition("as in Table 8", "Table 6"),
    _Condition("5 Hz", "Table 6", 5.0),
    _Condition("5 Hz, within 6,000 km", "Table 6", 5.0, greatest_range=6000e3),
)
_PRINTED = {"LEO": [None, 4.0, 0.932, 0.731], "HEO": [None, 8.0, 0.913, 0.786]}
"""The bound of the mean largest residual in Figure 11, km; and the recall in all and after eight days."""


def losses(trials: Array) -> dict[str, Array]:
    """For each step in turn, a mask of the pairs [pair] that it is the first to refuse."""
    in_line = trials["transfer_sine"] < math.sin(_IN_LINE)
    fits = _accepted(trials)
    refused = {
        "1: a tracklet gives no bound orbit": np.isnan(trials["axis_difference"]),
        "2: the two a differ by 200 km": trials["axis_difference"] >= AXIS_LIMIT,
        "2: the planes differ by 5°": trials["plane_angle"] >= PLANE_LIMIT,
        "3: no transfer stays above the ground": np.isnan(trials["slope"]),
        "4: eq. 11, positions within 10° of a line": ~fits & in_line,
        "4: eq. 11, otherwise, a slope of 100 m/s": trials["slope"] > SLOPE_LIMIT,
        "4: eq. 11, otherwise, a residual of 20 km": ~fits,
    }
    first = np.argmax([*refused.values(), fits], axis=0)
    return {name: first == index for index, name in enumerate([*refused, "none: they are linked"])}


def loss_sections(contest: Contest, heo: Array) -> list[Section]:
    """The funnel of a survey's true pairs, and Table 9. `heo` marks the tracklets of eccentric orbits."""
    objects = _by_object(contest.true_ids)
    tasks = [(contest.tracklets.select(each), _all_pairs(len(each))) for each in objects]
    results = spread(partial(_tried, contest.scenario, False), tasks, contest.workers, "True pairs")
    trials = np.concatenate([each for _, each in results])
    eccentric = np.concatenate([heo[each[_all_pairs(len(each))[:, 0]]] for each in objects])
    groups = (~eccentric, eccentric)
    funnel = Section(
        "funnel",
        "The true pairs of Table 8 that each step loses",
        {"step": "", "LEO: pairs": ",", "LEO: share": ".1%", "HEO: pairs": ",", "HEO: share": ".1%"},
        [
            [name, *(cell for each in groups for cell in (lost[each].sum(), share(lost[each])))]
            for name, lost in losses(trials).items()
        ],
        "One station sees an orbit at one latitude, so the two positions often lie nearly on a line through "
        "the Earth's centre. Lambert's plane then swings with any error in the correction for J2, and that "
        "error comes from the orbit of step 1. A distant tracklet of an eccentric orbit does not fix a to "
        "200 km.",
    )
    table_9 = Section(
        "table_9",
        "Table 9: the recall of the links, by the limit of the slopes",
        {"limit, m/s": ".0f", "paper: found": ".1%", "LEO: found": ".1%", "HEO: found": ".1%"},
        [
            [limit, printed, *(share(_accepted(trials[each], limit)) for each in groups)]
            for limit, printed in _TABLE_9.items()
        ],
        "The paper's loss falls by a tenth as the limit grows by a tenth. That is the mark of positions in "
        "line, whose error of plane has a long tail; a loss to the noise of the slopes would fall faster.",
    )
    return [funnel, table_9]


def conditions_section(request: Request, scenario: Scenario, count: int) -> Section:
    """The recall of the links under each of the `_CONDITIONS`, beside the other figures that the paper gives.

    `scenario` is the survey of Table 8, and `count` its number of objects.
    """
    populations = {
        "LEO": request.population(max(count // 4, 2), "leo", ["shells"]),
        "HEO": request.population(max(count // 2, 2), "heo", ["heo"]),
        "Table 6": request.copies(max(count // 10, 2), ECCENTRIC_ORBIT),
    }

    @lru_cache(maxsize=1)
    def surveyed(orbits: str, points_a_second: float, placement: str) -> tuple[Tracklets, Labels]:
        changes = {"survey.point_interval_s": 1 / points_a_second, "survey.placement": placement}
        return tracklets_of(load_scenario(scenario, changes), populations[orbits], request.workers)

    rows: list[list[object]] = []
    for each in _CONDITIONS:
        if each.orbits in _PRINTED and (not rows or rows[-1][0] != each.orbits):
            rows.append([each.orbits, "the paper", *_PRINTED[each.orbits]])
        survey = surveyed(each.orbits, each.points_a_second, each.placement)
        cells = _measured(request, scenario, survey, each, _PAIRS_PER_OBJECT * count)
        rows.append([each.orbits, each.name, *cells])
    return Section(
        "conditions",
        "The recall of the links, under conditions that the paper does not state",
        {
            "orbits": "",
            "condition": "",
            "single a within 40 km": ".0%",
            "largest residual: km": ".1f",
            "all: found": ".1%",
            "after 8 days: found": ".1%",
        },
        rows,
        "The paper's Figure 8 has all but a few single tracklets of low orbits within 40 km in a, which two "
        "raw points with its noise cannot give. The recall follows that accuracy, so the rate of points and "
        "the range decide it. Figure 11 bounds the mean of one tracklet's largest residual, for three "
        "objects; ours is the larger of the two in each link. Table 6 stands for copies of the one "
        "eccentric orbit that the paper prints, with a = 9,773 km. Transfer and Molniya orbits are far "
        "larger, and their a is that much less sure.",
    )


def _measured(
    request: Request, scenario: Scenario, survey: tuple[Tracklets, Labels], condition: _Condition, most: int
) -> list[float | None]:
    """The cells of one condition, from about the `most` true pairs, and as many that are eight days apart."""
    tracklets, labels = survey
    assert labels.states is not None
    near = np.flatnonzero(tracklets.columns["range"][tracklets.edges[:-1]] / 2 < condition.greatest_range)
    if not len(near):
        return [None] * 4
    objects = [near[each] for each in _by_object(labels.object_ids[near])]
    pairs, starts = [_all_pairs(len(each)) for each in objects], start_times(tracklets)
    gaps = np.concatenate([np.ptp(starts[o[p]], axis=1) for o, p in zip(objects, pairs, strict=True)])
    rng = np.random.default_rng(request.seed)
    sampled, late = (
        each & (rng.random(len(gaps)) * each.sum() < most) for each in (gaps >= 0, gaps > _LATE_GAP)
    )
    tried = np.split(sampled | late, np.cumsum([len(each) for each in pairs])[:-1])
    tasks = [(tracklets.select(o), p[mask]) for o, p, mask in zip(objects, pairs, tried, strict=True)]
    results = spread(partial(_tried, scenario, condition.raw_ends), tasks, request.workers, "True pairs")
    axes, trials = map(np.concatenate, zip(*results, strict=True))
    errors = axes - mean_elements(labels.states[np.concatenate(objects)], j2=0.0)[:, SEMI_MAJOR_AXIS]
    sample, late_sample = (trials[each[sampled | late]] for each in (sampled, late))
    residuals = sample["residual"][_accepted(sample)]
    return [
        share(np.abs(errors) < _FIGURE_8_ERROR),
        residuals.mean() / 1e3 if len(residuals) else None,
        share(_accepted(sample)),
        share(_accepted(late_sample)),
    ]


def _by_object(true_ids: Array) -> list[Array]:
    """The indices of each object's tracklets."""
    return [np.flatnonzero(true_ids == each) for each in np.unique(true_ids)]


def _all_pairs(count: int) -> Array:
    return np.transpose(np.triu_indices(count, 1))


def _tried(scenario: Scenario, raw_ends: bool, task: tuple[Tracklets, Array]) -> tuple[Array, Array]:
    """Each tracklet's own semi-major axis, m, and the `TRIAL` of each of some pairs [pair, 2] of them."""
    surveyed, pairs = task
    tracklets = PositionTracklets.of(located(surveyed, scenario), raw_ends=raw_ends)
    return classical_elements(tracklets.own_orbits)[:, SEMI_MAJOR_AXIS], tracklets.trials(pairs)


def _accepted(trials: Array, slope_limit: float = SLOPE_LIMIT) -> Array:
    return (trials["residual"] <= RESIDUAL_LIMIT) & (trials["slope"] <= slope_limit)
