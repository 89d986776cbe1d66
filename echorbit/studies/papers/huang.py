"""`reproduce huang`: Huang et al. (2021), doi:10.3390/aerospace8100298, Tables 1, 3 and 5."""

import math
from dataclasses import dataclass
from functools import cached_property

import numpy as np

from echorbit.config.populations import Population
from echorbit.config.scenario import load_scenario
from echorbit.config.schema import Scenario
from echorbit.runtime.workers import spread
from echorbit.studies.association.estimates import FittedOrbit
from echorbit.studies.association.initial import InitialOrbits, initial_orbits
from echorbit.studies.association.inputs import load_tracking_data
from echorbit.studies.datasets.study import tracklets_of
from echorbit.studies.papers.comparison import Section, median
from echorbit.studies.papers.huang_losses import Losses
from echorbit.studies.papers.pair_scores import (
    FIRST_OBJECT_COLUMN,
    MEASURE_COLUMNS,
    MEASURE_TITLES,
    MEASURES_REMARK,
    Contest,
    rates,
)
from echorbit.studies.papers.request import Request
from orbit import Tracklets, mean_elements
from orbit.association.published.huang import fit_with_virtual_ranges, lambert_states
from orbit.association.tracking_data import TrackingData
from orbit.dynamics.frame import InertialFrame
from orbit.dynamics.mean_theory import INCLINATION, SEMI_MAJOR_AXIS
from orbit.measurements.located import locate
from sim.papers.huang import (
    ANGLE_SIGMA,
    POINT_INTERVAL,
    POINTS,
    SENSOR_HEIGHT,
    TRACKLET_DURATION,
    co_located,
    overhead_tracklets,
)
from sim.surveys.fleet import Fleet
from stations.arrays import Array
from stations.indices import POSITION
from stations.time import DAY

TITLE, TRIALS = "Huang et al. (2021)", 691
_DURATION = 10 * DAY
_MAX_GAP = 1.5 * DAY
"""Table 5 goes no further, though the method links up to three days."""
_INCLINED = math.radians(1)
"""An object that is kept on station has a smaller inclination than this."""
_HOUR = 3600.0
_TABLE_1 = {20: 0.4124, 50: 0.7215, 100: 0.8625, 200: 0.9311, 1000: 0.9825}
"""The share of the single tracklets whose error in a is within so many km."""
_TABLE_3 = {(0, 12): (1.27, -2529.70), (12, 24): (-1.40, -2793.73), (36, 48): (1.35, -2282.68)}
"""By the hours between two tracklets: the median error in a, km, for one object and for two."""
_TABLE_5 = {(0, 0.5): 0.9310, (0.5, 1.5): 0.7357}
"""The recall, by the days between two tracklets."""
_ENOUGH_PAIRS = 1000
"""For each median of Table 3."""
_MANY_TRACKLETS, _PRINTED_ERROR_KM = 10, 15
"""The paper gives the error of position for an object with so many tracklets."""
_SINGLE_METHODS = {"huang": "its method", "circular": "circular least squares"}


def sections(request: Request) -> list[Section]:
    """Single tracklets, Lambert's problem on pairs, association step by step, and the orbits' accuracy."""
    survey = _surveyed(request)
    losses = Losses(survey.contest, request.trials or TRIALS, np.random.default_rng(request.seed))
    return [
        _table_1(survey),
        _table_3(survey),
        _table_5(survey),
        losses.funnel(),
        losses.conditions(),
        losses.catalogues(),
        _accuracy(survey),
    ]


def telescope(seed: int) -> Scenario:
    """The paper's survey. The width of the band about the belt gives about its number of tracklets."""
    return load_scenario(
        {
            "seed": seed,
            "telescope": {
                "orbit_height_m": SENSOR_HEIGHT,
                "sigma_deg": math.degrees(ANGLE_SIGMA),
                "pointing": "belt",
                "belt_width_deg": 12.0,
            },
            "survey": {
                "duration_s": _DURATION,
                "tracklet_duration_s": TRACKLET_DURATION,
                "point_interval_s": POINT_INTERVAL,
            },
        }
    )


@dataclass(frozen=True, eq=False)
class _Survey:
    """The survey's tracklets with their truth, and the results that several tables share."""

    request: Request
    scenario: Scenario
    population: Population
    tracklets: Tracklets
    true_ids: Array
    """The object of each tracklet, [tracklet]."""
    true_states: Array
    """In the GCRS, [tracklet, 6]."""

    @cached_property
    def true_axes(self) -> Array:
        """The mean semi-major axis of each tracklet's object, [tracklet] m."""
        return mean_elements(self.true_states)[:, SEMI_MAJOR_AXIS]

    def single_orbits(self, tracklets: Tracklets, method: str) -> InitialOrbits:
        """An orbit from each of some tracklets of this sensor."""
        return initial_orbits(tracklets, self.scenario, method=method, workers=self.request.workers)

    @cached_property
    def multipoint_orbits(self) -> InitialOrbits:
        """The paper's orbit from each of the survey's tracklets."""
        return self.single_orbits(self.tracklets, "huang")

    @cached_property
    def contest(self) -> Contest:
        """The association by the paper's method, and by the default."""
        return Contest("huang", self.scenario, self.tracklets, self.true_ids, _MAX_GAP, self.request.workers)


def _surveyed(request: Request) -> _Survey:
    """Run the survey. The paper's tracklets all last three minutes, so any that is cut short is left out."""
    scenario = telescope(request.seed)
    population = request.population(request.trials or TRIALS, "geo", ["geo"])
    tracklets, labels = tracklets_of(scenario, population, request.workers)
    complete = tracklets.counts == POINTS
    assert labels.states is not None
    ids, states = labels.object_ids[complete], labels.states[complete]
    return _Survey(request, scenario, population, tracklets.select(complete), ids, states)


def _shares_within(name: str, orbits: InitialOrbits, true_axes: Array) -> list[str | float]:
    """A row of Table 1. The orbits are circular, so the radius stands for the semi-major axis."""
    errors_km = np.abs(np.linalg.norm(orbits.states[:, POSITION], axis=1) - true_axes) / 1e3
    return [name, *(np.mean(errors_km <= limit) for limit in _TABLE_1)]


def _table_1(survey: _Survey) -> Section:
    rng = np.random.default_rng(survey.request.seed)
    circular_orbits = survey.single_orbits(survey.tracklets, "circular")
    rows: list[list[str | float]] = [
        ["the paper", *_TABLE_1.values()],
        _shares_within("this survey, its method", survey.multipoint_orbits, survey.true_axes),
        _shares_within("this survey, circular least squares", circular_orbits, survey.true_axes),
    ]
    for case, eccentric in (("overhead, e = 0", False), ("overhead, mixed e", True)):
        tracklets, true_axes = overhead_tracklets(len(survey.population.object_ids), eccentric, rng)
        rows += [
            _shares_within(f"{case}, {name}", survey.single_orbits(tracklets, method), true_axes)
            for method, name in _SINGLE_METHODS.items()
        ]
    return Section(
        "table_1",
        "Table 1: single tracklets whose error in a is within so many km",
        {"arcs": ""} | {f"{limit:,} km": ".1%" for limit in _TABLE_1},
        rows,
        f"The last column is the paper's success rate. This survey has {len(survey.true_ids):,} tracklets of "
        f"{len(set(survey.true_ids.tolist())):,} objects; the paper has 3,235 of 691. A 3° field fixed to "
        "the body would see each object only about twice in ten days, for under a minute, so ours stares at "
        "random places near the belt. The shares depend on the eccentricities and on the geometry, neither "
        "of which the paper gives; at an equator crossing they are best.",
    )


def _lambert_errors(survey: _Survey, hours: tuple[int, int], rng: np.random.Generator) -> list[list[float]]:
    """The errors in a, km, from Lambert's problem on random pairs of tracklets: of one object, and of two."""
    times, states, _ = survey.multipoint_orbits
    solved, (shortest, longest) = np.isfinite(states).all(axis=1), hours
    errors: list[list[float]] = [[], []]
    for first in rng.permutation(np.flatnonzero(solved)):
        gaps = times - times[first]
        later = np.flatnonzero(solved & (gaps > shortest * _HOUR) & (gaps < longest * _HOUR))
        same = survey.true_ids[later] == survey.true_ids[first]
        for collected, partners in zip(errors, (later[same], rng.permutation(later[~same])[:1]), strict=True):
            if len(partners) and len(collected) < _ENOUGH_PAIRS:
                orbits = mean_elements(
                    lambert_states(states[first], states[partners], gaps[partners]), j2=0.0
                )
                collected.extend((orbits[:, SEMI_MAJOR_AXIS] - survey.true_axes[first]) / 1e3)
    return errors


def _table_3(survey: _Survey) -> Section:
    rng = np.random.default_rng(survey.request.seed)
    rows = []
    for (shortest, longest), printed_medians in _TABLE_3.items():
        row: list[str | float] = [f"{shortest} to {longest}"]
        for printed, errors in zip(
            printed_medians, _lambert_errors(survey, (shortest, longest), rng), strict=True
        ):
            row += [printed, median(errors), median(np.abs(errors))]
        rows.append(row)
    columns = [
        f"{pair}: {cell}" for pair in ("one object", "two objects") for cell in ("paper", "ours", "size")
    ]
    return Section(
        "table_3",
        "Table 3: the median error in a from Lambert's problem on two tracklets, km",
        {"hours apart": ""} | dict.fromkeys(columns, ",.1f"),
        rows,
        "The paper's medians are of signed errors, which cancel; the size is the median without the sign. "
        "Its equation holds for under half a revolution, and ours for any number, which brings two "
        "different objects nearer to a plausible orbit.",
    )


def _table_5(survey: _Survey) -> Section:
    population = survey.population
    crowded_ids = population.object_ids[co_located(Fleet(population.objects, population.start), _DURATION)]
    crowded = np.isin(survey.true_ids, crowded_ids.astype(str))
    inclined = mean_elements(survey.true_states)[:, INCLINATION] > _INCLINED
    groups = {
        "all": None,
        "not co-located": ~crowded,
        "co-located": crowded,
        "inclined over 1°": inclined,
        "inclined under 1°": ~inclined,
    }
    contest, rows = survey.contest, []
    for name, among in groups.items():
        measures = contest.measures(among)
        for gap, printed in _TABLE_5.items():
            if count := measures.its_links.by_gap.get(gap):
                recall = printed if among is None else None
                rows.append([name, "{:g} to {:g}".format(*gap), count.true, recall, *measures.rates(gap)])
        its_objects, default = (
            contest.score(each, among, math.inf).overall
            for each in (contest.object_ids, contest.default.object_ids)
        )
        rows.append([name, "any", default.true, *[None] * 5, *rates([its_objects, default])])
    return Section(
        "table_5",
        "Table 5: the association of pairs of tracklets",
        {"objects": "", "days apart": "", "true pairs": ",", "paper: found": ".1%"} | MEASURE_COLUMNS,
        rows,
        f"{MEASURES_REMARK} The paper gives no false-link rate. Nearly all the false links of its method are "
        "between objects that are kept near the equator: they share a plane and a size, and over a day 39 "
        "km in a makes up for half a degree between two of them. Its links here have our test of Lambert's "
        "a, and its objects our chi-square test; the tables below show both without.",
        titles=MEASURE_TITLES,
        break_before=FIRST_OBJECT_COLUMN,
    )


def _position_by_virtual_ranges(task: tuple[TrackingData, FittedOrbit]) -> Array:
    """An object's GCRS position [3] by the paper's fit, at the epoch of the default's orbit; or NaN."""
    data, orbit = task
    frame = InertialFrame(orbit.epoch)
    tracklets = locate(data.tracklets, data.network, frame)
    fit = fit_with_virtual_ranges(tracklets, data.settings, 0.0, orbit.state @ frame.states_to_gcrs)
    return frame.to_gcrs @ fit.state[POSITION] if fit else np.full(3, np.nan)


def _accuracy(survey: _Survey) -> Section:
    data, *_ = load_tracking_data(survey.tracklets, survey.scenario)
    default = survey.contest.default
    tasks = [(data.select(each.tracklets), each.orbit) for each in default.objects]
    refitted = spread(_position_by_virtual_ranges, tasks, survey.request.workers, "Fits")
    errors_km: dict[int, list[list[float]]] = {count: [] for count in range(3, _MANY_TRACKLETS + 1)}
    for each, position in zip(default.objects, refitted, strict=True):
        truth = survey.true_states[each.tracklets[-1], POSITION]
        if (count := min(len(each.tracklets), _MANY_TRACKLETS)) in errors_km:
            errors_km[count].append(
                [math.dist(fitted, truth) / 1e3 for fitted in (position, each.orbit.position)]
            )
    rows = []
    for count, errors in errors_km.items():
        name, printed = (
            (f"{count} or more", _PRINTED_ERROR_KM) if count == _MANY_TRACKLETS else (str(count), None)
        )
        rows.append([name, len(errors), printed, *map(median, np.reshape(errors, (-1, 2)).T)])
    return Section(
        "accuracy",
        "The median error of position at an object's last tracklet, by its count of tracklets",
        {"arcs": "", "objects": ",", "paper: km": ".0f", "its fit: km": ".1f", "default: km": ".1f"},
        rows,
        "Both are fitted to the default's objects, and the paper's fit starts from the default's orbit. The "
        "paper gives no weight for its virtual ranges, which pull an orbit towards a circle; ours have 0.3% "
        "of the radius for each tracklet.",
        ("median error, km", "paper: km", "its fit: km", "default: km"),
    )
