"""`reproduce huang`: Huang et al. (2021), doi:10.3390/aerospace8100298, Tables 1, 3 and 5."""

import math
from dataclasses import dataclass
from functools import cached_property

import numpy as np

from echorbit.config.populations import Population
from echorbit.config.schema import Scenario
from echorbit.runtime.workers import spread
from echorbit.studies.association.estimates import FittedOrbit
from echorbit.studies.association.initial import InitialOrbits, initial_orbits
from echorbit.studies.association.inputs import Observed, observed
from echorbit.studies.association.outcome import Association
from echorbit.studies.association.scores import numbered, score_pairs
from echorbit.studies.association.study import associate
from echorbit.studies.datasets.study import tracklets_of
from echorbit.studies.papers.comparison import Section, median
from echorbit.studies.papers.huang_arcs import POINTS, overhead_arcs, survey
from echorbit.studies.papers.request import Request
from orbit import Tracklets, mean_elements
from orbit.association.published.huang import fit_with_virtual_ranges, lambert_states
from orbit.dynamics.frame import InertialFrame
from orbit.measurements.located import locate
from sim.surveys.fleet import Fleet
from stations.arrays import Array
from stations.time import DAY

TITLE, TRIALS = "Huang et al. (2021)", 691
_WITHIN = (20, 50, 100, 200, 1000)
_TOGETHER = 150e3
"""Objects that mostly stay nearer than this, 0.2°, are co-located."""


def _shares(name: str, states: Array, axes: Array) -> list[str | float]:
    errors = np.abs(np.linalg.norm(states[:, :3], axis=1) - axes) / 1e3
    return [name, *(np.mean(errors <= limit) for limit in _WITHIN)]


def _refitted(task: tuple[Observed, FittedOrbit]) -> Array:
    """An object's position by the paper's fit."""
    data, orbit = task
    frame = InertialFrame(orbit.epoch)
    arcs = locate(data.tracklets, data.network, frame)
    fit, _ = fit_with_virtual_ranges(arcs, data.settings, 0.0, orbit.state @ frame.states_to_gcrs)
    return frame.to_gcrs @ fit.state[:3] if fit else np.full(3, np.nan)


@dataclass(frozen=True, eq=False)
class _Survey:
    request: Request
    scenario: Scenario
    population: Population
    tracklets: Tracklets
    ids: Array
    states: Array

    @cached_property
    def times(self) -> Array:
        return self.tracklets.seconds[self.tracklets.edges[:-1]]

    def _single(self, tracklets: Tracklets, method: str) -> InitialOrbits:
        return initial_orbits(tracklets, self.scenario, method=method, workers=self.request.workers)

    @cached_property
    def own(self) -> InitialOrbits:
        """The paper's single-arc orbits."""
        return self._single(self.tracklets, "huang")

    @cached_property
    def results(self) -> list[Association]:
        return [
            associate(self.tracklets, self.scenario, method=name, workers=self.request.workers)
            for name in ("huang", "default")
        ]

    def table_1(self) -> Section:
        axes = mean_elements(self.states)[:, 0]
        rng = np.random.default_rng(self.request.seed)
        rows: list[list[str | float]] = [
            ["the paper", 0.4124, 0.7215, 0.8625, 0.9311, 0.9825],
            _shares("this survey, its method", self.own.states, axes),
            _shares(
                "this survey, circular least squares",
                self._single(self.tracklets, "circular").states,
                axes,
            ),
        ]
        for name, mixed in (("overhead, e = 0", False), ("overhead, mixed e", True)):
            arcs, axes = overhead_arcs(len(self.population.object_ids), mixed, rng)
            rows += [
                _shares(f"{name}, {words}", self._single(arcs, method).states, axes)
                for method, words in (("huang", "its method"), ("circular", "circular least squares"))
            ]
        return Section(
            "table_1",
            "Table 1: single arcs whose error in a is within so many km",
            {"arcs": ""} | {f"{limit:,} km": ".1%" for limit in _WITHIN},
            rows,
            f"The last column is the paper's success rate. This survey has {len(self.ids):,} arcs of "
            f"{len(set(self.ids.tolist())):,} objects; the paper has 3,235 of 691. "
            "A 3° field fixed to the body would see each object only about twice in ten days, for under a "
            "minute, so ours stares at random places near the belt. "
            "The shares depend on the eccentricities and on the geometry, neither of which the paper "
            "gives; at an equator crossing they are best.",
        )

    def table_3(self) -> Section:
        times, states, _ = self.own
        rng = np.random.default_rng(self.request.seed)
        axes = mean_elements(self.states)[:, 0]
        rows = []
        for low, high, *printed in (
            (0, 12, 1.27, -2529.70),
            (12, 24, -1.40, -2793.73),
            (36, 48, 1.35, -2282.68),
        ):
            errors: list[list[float]] = [[], []]
            for first in rng.permutation(np.flatnonzero(np.isfinite(states[:, 0]))):
                gaps = (times - times[first]) / 3600
                later = np.flatnonzero((gaps > low) & (gaps < high) & np.isfinite(states[:, 0]))
                same = self.ids[later] == self.ids[first]
                for found, others in zip(
                    errors, (later[same], rng.permutation(later[~same])[:1]), strict=True
                ):
                    if len(others) and len(found) < 1000:
                        joined = lambert_states(states[first], states[others], 3600 * gaps[others])
                        found.extend((mean_elements(joined, 0.0)[:, 0] - axes[first]) / 1e3)
            rows.append(
                [
                    f"{low} to {high}",
                    printed[0],
                    median(errors[0]),
                    median(np.abs(errors[0])),
                    printed[1],
                    median(errors[1]),
                    median(np.abs(errors[1])),
                ]
            )
        columns = (
            "one object: paper",
            "one object: ours",
            "one object: size",
            "two objects: paper",
            "two objects: ours",
            "two objects: size",
        )
        return Section(
            "table_3",
            "Table 3: the median error in a from Lambert's problem on two arcs, km",
            {"hours apart": ""} | dict.fromkeys(columns, ",.1f"),
            rows,
            "The paper's medians are of signed errors, which cancel; the size is the median without the "
            "sign. Its equation holds for under half a "
            "revolution, and ours for any number, which brings two different objects nearer to a plausible "
            "orbit.",
        )

    def table_5(self) -> Section:
        fleet = Fleet(self.population.objects, self.population.start)
        places = np.array([fleet.teme(n, np.linspace(0, 10 * DAY, 7)) for n in range(len(fleet.objects))])
        apart = [np.median(np.linalg.norm(places - each, axis=2), axis=1) for each in places]
        together = np.isin(
            self.ids, self.population.object_ids[[np.sum(each < _TOGETHER) > 1 for each in apart]].astype(str)
        )
        rows = []
        for name, among in (("all", None), ("not co-located", ~together), ("co-located", together)):
            scores = [
                score_pairs(
                    numbered(self.ids),
                    self.times,
                    np.zeros(len(self.ids), str),
                    numbered(each.object_ids) if each.links is None else each.links,
                    among=among,
                )
                for each in self.results
            ]
            for span, printed in (((0, 0.5), 0.9310), ((0.5, 1.5), 0.7357)):
                if all(span in each.by_gap for each in scores):
                    counts = [each.by_gap[span] for each in scores]
                    rows.append(
                        [
                            name,
                            f"{span[0]:g} to {span[1]:g}",
                            counts[0].true,
                            printed if among is None else None,
                            *(share for each in counts for share in (each.found, each.wrong)),
                        ]
                    )
            rows.append(
                [
                    name,
                    "any",
                    scores[1].overall.true,
                    None,
                    None,
                    None,
                    scores[1].overall.found,
                    scores[1].overall.wrong,
                ]
            )
        return Section(
            "table_5",
            "Table 5: true pairs found, and the share of the joined pairs that are wrong",
            {
                "objects": "",
                "days apart": "",
                "true pairs": ",",
                "paper: found": ".1%",
                "its method: found": ".1%",
                "its method: wrong": ".1%",
                "default: found": ".1%",
                "default: wrong": ".2%",
            },
            rows,
            "The paper gives no rate of wrong pairs. Two arcs cannot tell neighbours apart, since a small "
            "change in a makes up for the distance "
            "between them; the default waits for a third, and so leaves out the objects that were seen "
            "only twice.",
        )

    def accuracy(self) -> Section:
        data = observed(self.tracklets, self.scenario)[0]
        objects, errors = self.results[1].objects, []
        tasks = [(data.select(each.tracklets), each.orbit) for each in objects]
        for each, theirs in zip(objects, spread(_refitted, tasks, self.request.workers, "Fits"), strict=True):
            truth = self.states[each.tracklets[-1], :3]
            errors.append(
                [
                    min(len(each.tracklets), 10),
                    math.dist(theirs, truth),
                    math.dist(each.orbit.position, truth),
                ]
            )
        table = np.reshape(errors, (-1, 3))
        groups = {count: table[table[:, 0] == count, 1:] / 1e3 for count in range(3, 11)}
        return Section(
            "accuracy",
            "The median error of position at an object's last arc",
            {"arcs": "", "objects": ",", "paper: km": ".0f", "its fit: km": ".1f", "default: km": ".1f"},
            [
                [
                    "10 or more" if count == 10 else str(count),
                    len(each),
                    15 if count == 10 else None,
                    *map(median, each.T),
                ]
                for count, each in groups.items()
            ],
            "Both are fitted to the default's objects. The paper gives no weight for its virtual ranges, "
            "which pull an orbit towards a circle; ours have 0.3% of the radius for each arc.",
            ("median error, km", "paper: km", "its fit: km", "default: km"),
        )


def surveyed(request: Request) -> _Survey:
    """Arcs that the field's edge or the shadow cuts short are left out, as the
    paper's are all of three minutes."""
    scenario = survey(request.seed)
    population = request.population(request.trials or TRIALS, "geo", ["geo"])
    tracklets, labels = tracklets_of(scenario, population, request.workers)
    whole = tracklets.counts == POINTS
    assert labels.states is not None
    return _Survey(
        request, scenario, population, tracklets.select(whole), labels.object_ids[whole], labels.states[whole]
    )


def sections(request: Request) -> list[Section]:
    study = surveyed(request)
    return [study.table_1(), study.table_3(), study.table_5(), study.accuracy()]
