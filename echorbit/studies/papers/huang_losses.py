"""Which pairs each step of Huang et al. lets through, and how that depends on what they do not state."""

import math
from dataclasses import dataclass, field, replace
from functools import cached_property, partial

import numpy as np

from echorbit.runtime.workers import spread
from echorbit.studies.association.scores import PairCount
from echorbit.studies.papers.comparison import Section
from echorbit.studies.papers.pair_scores import RATE_FORMS, Contest, rates
from orbit.association.published.huang import (
    CHOICES,
    GATES,
    Choices,
    DriftTestProblem,
    accepted_links,
    gated_pairs,
    multipoint_states,
)
from orbit.association.published.links import LINK, LinkingProblem, objects_from_links
from orbit.association.published.methods import task_shares
from stations.arrays import Array

_GATE_NAMES = (
    "both tracklets give an orbit",
    "the two a are within 300 km",
    "the planes are within 1°",
    "Lambert's problem has a solution",
    "ours: its a is within 300 km of theirs",
)
_CONDITIONS = {
    "as in Table 5": CHOICES,
    "every Lambert orbit is fitted, as in the paper": Choices(lambert_limit=math.inf),
    "virtual ranges 10 times as stiff": Choices(virtual_sigma=CHOICES.virtual_sigma / 10),
    "virtual ranges 100 times as stiff": Choices(virtual_sigma=CHOICES.virtual_sigma / 100),
    "the two a within 100 km": Choices(axis_limit=100e3),
    "the planes within 0.3°": Choices(plane_limit=math.radians(0.3)),
}


@dataclass(frozen=True, eq=False)
class _Pairs:
    """The pairs of a survey's usable tracklets, with the truth to score them."""

    problem: LinkingProblem
    states: Array
    """The paper's orbit from each tracklet, [tracklet, 6]."""
    true_ids: Array

    def gated(self, choices: Choices, firsts: Array) -> tuple[Array, Array]:
        """From some tracklets: the true and the false pairs that pass so many `GATES`, [2, gates + 1].

        The second result has a `LINK` with Lambert's orbit for each pair that passes them all.
        """
        counts, candidates = np.zeros((2, len(GATES) + 1), int), [np.zeros(0, LINK)]
        for first in firsts:
            later, gates, links = gated_pairs(self.problem, first, self.states, choices)
            np.add.at(counts, ((self.true_ids[later] != self.true_ids[first]).astype(int), gates), 1)
            candidates.append(links)
        return np.cumsum(counts[:, ::-1], axis=1)[:, ::-1], np.concatenate(candidates)


@dataclass(frozen=True, eq=False)
class Losses:
    """The tables that take the paper's association of one survey apart."""

    contest: Contest
    sample_size: int
    """How many true pairs are fitted for a row of the conditions, and how many false ones."""
    rng: np.random.Generator
    _by_limits: dict[Choices, tuple[Array, Array]] = field(default_factory=dict)

    @cached_property
    def _pairs(self) -> _Pairs:
        problem, indices = self.contest.problem
        problem = replace(problem, max_gap=self.contest.max_gap)
        return _Pairs(problem, multipoint_states(problem.tracklets), self.contest.true_ids[indices])

    def _gated(self, choices: Choices) -> tuple[Array, Array]:
        """What `_Pairs.gated` gives for all the tracklets. The virtual ranges have no part in it."""
        if (limits := choices._replace(virtual_sigma=CHOICES.virtual_sigma)) not in self._by_limits:
            tasks = task_shares(len(self._pairs.states))
            parts = spread(partial(self._pairs.gated, limits), tasks, self.contest.workers, "Gates")
            counts, candidates = zip(*parts, strict=True)
            self._by_limits[limits] = np.sum(counts, axis=0), np.concatenate(candidates)
        return self._by_limits[limits]

    def _accepted(self, choices: Choices, candidates: Array) -> Array:
        tasks = [candidates[each] for each in task_shares(len(candidates))]
        parts = spread(
            partial(accepted_links, self._pairs.problem, choices=choices), tasks, self.contest.workers, "Fits"
        )
        return np.concatenate([candidates[:0], *parts])

    def funnel(self) -> Section:
        """The true and the false pairs that are left after each step."""
        (true, false), _ = self._gated(CHOICES)
        left = dict(
            zip(("within a day and a half", *_GATE_NAMES), zip(true, false, strict=True), strict=True)
        )
        for name, joined in (
            ("eq. 14: its links", self.contest.links),
            ("a third tracklet: its objects", self.contest.object_ids),
        ):
            count = self.contest.score(joined).overall
            left[name] = count.correct, count.joined - count.correct
        rows = []
        for name, (right, wrong) in left.items():
            cells = rates([PairCount(true[0], right + wrong, right)])
            rows.append([name, right, wrong, *cells, wrong / false[0] if false[0] else None])
        return Section(
            "funnel",
            "The pairs of Table 5 that are left after each step",
            {"step": "", "true pairs": ",", "false pairs": ",", "found": ".1%", "wrong": ".1%"}
            | {"of all false pairs": ".2%"},
            rows,
            "The paper gives no rate of errors. Its evidence is Table 3, the median pair of two objects, "
            "and nearly all false pairs are indeed refused. But they outnumber the true ones hundreds of "
            "times, so the few that pass are most of the links.",
        )

    def conditions(self) -> Section:
        """The links under each of the `_CONDITIONS`, estimated from a sample of the fits."""
        rows, ids = [], self._pairs.true_ids
        for name, choices in _CONDITIONS.items():
            ((true, *_), _), candidates = self._gated(choices)
            same, linked = ids[candidates["first"]] == ids[candidates["second"]], []
            for group in (candidates[same], candidates[~same]):
                sample = group[self.rng.permutation(len(group))[: self.sample_size]]
                linked.append(round(len(self._accepted(choices, sample)) * len(group) / max(len(sample), 1)))
            right, wrong = linked
            rows.append([name, len(candidates), *rates([PairCount(true, right + wrong, right)])])
        return Section(
            "conditions",
            "The links, under settings that the paper does not state",
            {"setting": "", "pairs to fit": ",", "found": ".0%", "wrong": ".0%"},
            rows,
            f"Each row fits up to {self.sample_size:,} true pairs and as many false ones, and scales up, so "
            "it is good to a few points. Our test of Lambert's a is no part of the paper, and is there to "
            "save fits. Stiff virtual ranges force a circle, which refuses some neighbours and also the "
            "eccentric objects' own pairs.",
        )

    def catalogues(self) -> Section:
        """The objects that the paper's own rule grows from its links, beside those of our fit."""
        contest, (problem, _) = self.contest, self.contest.problem
        alone = DriftTestProblem(problem.tracklets, problem.attributables, problem.settings, problem.max_gap)
        catalogues = {
            "its method, by eq. 14 alone, as in the paper": contest.ids_of(
                objects_from_links(alone, contest.link_records)
            ),
            "its method, with our chi-square test too": contest.object_ids,
            "the default": contest.default.object_ids,
        }
        return Section(
            "catalogues",
            "The finished objects, by the test that admits a third or a later tracklet",
            {"method": "", "objects": ","}
            | {f"{span}: {rate}": form for span in ("to 1.5 days", "any gap") for rate, form in RATE_FORMS},
            [
                [
                    name,
                    len(set(ids.tolist()) - {""}),
                    *rates(contest.score(ids, longest=gap).overall for gap in (contest.max_gap, math.inf)),
                ]
                for name, ids in catalogues.items()
            ],
            "The second row is what `associate` gives for this method, and what Table 5 calls its objects. "
            "Its links span at most three days, so an object that goes unseen for longer comes out in "
            "pieces.",
        )
