"""A paper's method of association beside the default, each scored by its links and by its objects."""

import math
from collections.abc import Iterable, Sequence
from dataclasses import dataclass
from functools import cached_property, partial
from typing import NamedTuple

import numpy as np

from echorbit.config.schema import Scenario
from echorbit.runtime.workers import Workers, spread
from echorbit.studies.association.inputs import load_tracking_data
from echorbit.studies.association.outcome import Association
from echorbit.studies.association.scores import PairCount, PairScore, numbered, score_pairs
from echorbit.studies.association.study import associate
from orbit import Tracklets
from orbit.association.compression import compress
from orbit.association.published.links import LinkingProblem
from orbit.association.published.methods import PUBLISHED, task_shares
from orbit.association.search import Hypothesis
from orbit.association.windows import start_times
from orbit.measurements.attributables import Status
from orbit.measurements.located import LocatedTracklets
from stations.arrays import Array

RATE_FORMS = (("found", ".1%"), ("wrong", ".2%"))
"""The names and the formats of the two cells that `rates` gives for a count."""
MEASURE_COLUMNS = {
    f"{measure}: {rate}": form
    for measure in ("its method", "default links", "its objects", "default")
    for rate, form in RATE_FORMS
}
"""The columns for the `rates` of some `Measures`."""
MEASURE_TITLES = {
    f"{measure}: {rate}": f"{title}: {rate}"
    for measure, title in (
        ("paper", "paper's links"),
        ("its method", "its links"),
        ("default", "default objects"),
    )
    for rate in ("found", "wrong")
}
FIRST_OBJECT_COLUMN = "its objects: found"
MEASURES_REMARK = (
    "Links are pairs that are judged by themselves, which is what the paper scores. Objects are finished "
    "catalogues, in which a third tracklet has confirmed each pair. The default's links are the pairs that "
    "it would join if it saw only the two; where there are many, they are counted on a sample."
)
_CONFIRMING = 3
"""The fewest tracklets of an object, as in `associate`."""
_PAIRS_PER_OBJECT = 25
"""The default's links are counted on an even sample of the tracklets, which has about so many true pairs for
each object of the survey."""


class Measures(NamedTuple):
    """The same pairs of tracklets, scored in four ways."""

    its_links: PairScore
    default_links: PairScore
    its_objects: PairScore
    default_objects: PairScore

    def rates(self, gap: tuple[float, float] | None = None) -> list[float | None]:
        """The cells under `MEASURE_COLUMNS`, for all the pairs or for one span of the days between."""
        return rates(each.by_gap.get(gap, PairCount(0, 0, 0)) if gap else each.overall for each in self)


@dataclass(frozen=True, eq=False)
class Contest:
    """One survey, given to a paper's method and to the default. The true ids only score the results."""

    method: str
    scenario: Scenario
    tracklets: Tracklets
    true_ids: Array
    """The object of each tracklet, [tracklet]."""
    max_gap: float
    """Only pairs up to this far apart are scored, s. The method links up to its paper's own limit."""
    workers: int | Workers

    @cached_property
    def _published(self) -> tuple[list[Hypothesis], Array]:
        problem, _ = self.problem
        return PUBLISHED[self.method].run(problem, partial(spread, workers=self.workers, label="Linking"))

    @property
    def link_records(self) -> Array:
        """A `LINK` for each pair that the paper's method linked, with indices into the `problem`."""
        return self._published[1]

    @property
    def links(self) -> Array:
        """The pairs that the paper's method linked, [link, 2]."""
        return self.pairs_of(self.link_records)

    @cached_property
    def object_ids(self) -> Array:
        """The object that the paper's method gave each tracklet, [tracklet], as `associate` would."""
        return self.ids_of(self._published[0])

    @cached_property
    def default(self) -> Association:
        """The association by the default."""
        return associate(self.tracklets, self.scenario, workers=self.workers)

    def pairs_of(self, links: Array) -> Array:
        """The indices in the survey [link, 2] of the tracklets of some `LINK`s of the `problem`."""
        _, indices = self.problem
        return indices[np.column_stack([links["first"], links["second"]])]

    def ids_of(self, objects: Sequence[Hypothesis]) -> Array:
        """Each tracklet's id among some objects of the `problem`; empty unless its object is confirmed."""
        (_, indices), numbers = self.problem, np.zeros(len(self.tracklets), int)
        for number, each in enumerate(objects, 1):
            if len(each.members) >= _CONFIRMING:
                numbers[indices[list(each.members)]] = number
        return np.where(numbers > 0, numbers.astype(str), "")

    @cached_property
    def problem(self) -> tuple[LinkingProblem, Array]:
        """The usable tracklets as a pairwise method gets them, and the index of each in the survey."""
        data, *_ = load_tracking_data(self.tracklets, self.scenario)
        passes = data.longest_passes(data.central_frame())
        attributables = compress(passes, data.settings)
        gap = PUBLISHED[self.method].max_gap
        order = np.argsort(attributables["time"], kind="stable")
        order = order[attributables["status"][order] == Status.USABLE]
        return LinkingProblem(passes.select(order), attributables[order], data.settings, gap), order

    def score(self, joined: Array, among: Array | None = None, longest: float | None = None) -> PairScore:
        """Score links [link, 2], or the id of each tracklet's object [tracklet], up to `max_gap` by default.

        With a mask `among`, only pairs whose earlier tracklet is in it count.
        """
        return score_pairs(
            numbered(self.true_ids),
            start_times(self.tracklets),
            np.zeros(len(self.true_ids), str),
            numbered(joined) if joined.ndim == 1 else joined,
            longest=longest or self.max_gap,
            among=among,
        )

    def default_link_score(self, among: Array | None = None) -> PairScore:
        """Score the default's test of two tracklets, on an even sample of those in the mask `among`."""
        among = np.ones(len(self.tracklets), bool) if among is None else among
        enough = _PAIRS_PER_OBJECT * len(np.unique(self.true_ids))
        step = math.ceil(self.score(self.true_ids, among).overall.true / enough) or 1
        asked = among & ((np.cumsum(among) - 1) % step == 0)
        problem, indices = self.problem
        seeds = np.flatnonzero(asked[indices])
        tasks = [seeds[each] for each in task_shares(len(seeds))]
        links = spread(problem.default_links, tasks, self.workers, "Pairs")
        return self.score(indices[np.vstack([np.zeros((0, 2), int), *links])], asked)

    def measures(self, among: Array | None = None) -> Measures:
        """Score both methods both ways, on the pairs whose earlier tracklet is in the mask `among`."""
        return Measures(
            self.score(self.links, among),
            self.default_link_score(among),
            self.score(self.object_ids, among),
            self.score(self.default.object_ids, among),
        )


def located(tracklets: Tracklets, scenario: Scenario) -> LocatedTracklets:
    """Some tracklets with their stations' positions, as an estimator takes them."""
    data, *_ = load_tracking_data(tracklets, scenario)
    return data.longest_passes(data.central_frame())


def rates(counts: Iterable[PairCount]) -> list[float | None]:
    """The recall and the false-link rate of each count in turn, as the cells of a row."""
    return [rate for count in counts for rate in (count.recall, count.false_link_rate)]


def share(passed: Array) -> float | None:
    """The share of a mask that is true, or None if it is empty."""
    return float(np.mean(passed)) if passed.size else None
