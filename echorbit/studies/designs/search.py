"""The search: scipy's differential evolution over all keys, and then COBYQA over the continuous ones.

The first finds the right valley of a function with steps in it, and the second follows a requirement's edge
to its bottom. Each step depends only on the rows before it, so a job that is resumed takes the same path.
"""

import json
import math
from collections.abc import Iterable, Mapping
from contextlib import suppress
from dataclasses import dataclass, replace
from itertools import product
from typing import Any

import numpy as np
import scipy

from echorbit.config.schema import Scenario
from echorbit.pipeline.simulation import generator
from echorbit.runtime.workers import Workers, spread
from echorbit.studies.designs import merit
from echorbit.studies.designs.space import FreeKey
from echorbit.studies.trades.criteria import Criteria
from echorbit.studies.trades.designs import Block, Row, failed_row, run_design
from stations.arrays import Array

Settings = dict[str, Any]
SWEEP = 7
"""How many values of each key are tried around the best design."""
_SEARCH_STREAM = 2**31 + 20
_GLOBAL_SHARE, _STARTS, _FIRST_LOCAL_SHARE = 0.5, 3, 0.65
_MEMBERS_A_KEY, _LEAST_MEMBERS = 7, 12
_OVERHANG = 0.08
"""The evolution ranges this far beyond each end and is clipped, since the best value is often an end."""
_APART = 0.2
"""Two local searches start at least this far apart on some key's line."""
_INSIDE = 2e-4
"""A local search aims this far inside each requirement, so that its last designs meet them."""
_DESIGNS_IN_A_TASK = 8


@dataclass(frozen=True, eq=False)
class Problem:
    """What is searched. The scenario carries every file that a design may name."""

    scenario: Scenario
    keys: Mapping[str, FreeKey]
    criteria: Criteria

    def settings(self, places: Iterable[float]) -> Settings:
        """Give the design at a place on each key's line."""
        return {name: key.value(place) for (name, key), place in zip(self.keys.items(), places, strict=True)}

    def places(self, row: Row) -> Array:
        """Undo `settings`."""
        return np.array([key.place(row[name]) for name, key in self.keys.items()])

    def identity(self, row: Row) -> str:
        """Give text that is the same for the same design."""
        return json.dumps([row[name] for name in self.keys], sort_keys=True)

    def assess(self, settings: Settings) -> Row:
        """Give a design's settings and figures. One that crashes costs the others nothing."""
        try:
            return settings | run_design(Block(self.scenario, 0, [settings], None, 0))
        except Exception as error:
            return settings | failed_row(error)


def _assess_some(task: tuple[Problem, list[Settings]]) -> list[Row]:
    problem, designs = task
    return list(map(problem.assess, designs))


class _SpentError(Exception):
    """A local search has had all of its designs."""


def _descend(task: tuple[Problem, Row, float, int]) -> list[Row]:
    """Search the continuous keys from one design, within a first radius and a number of new designs."""
    problem, start, radius, most = task
    criteria, first = problem.criteria, problem.places(start)
    moving = np.array([key.count == math.inf for key in problem.keys.values()])
    rows = {problem.identity(start): start}
    unit = abs(start.get(criteria.goals[0].column, 0.0)) / 10 or 1.0

    def row_at(places: Array) -> Row:
        whole = first.copy()
        whole[moving] = places
        if (name := problem.identity(settings := problem.settings(whole))) not in rows:
            if len(rows) > most:
                raise _SpentError
            rows[name] = problem.assess(settings)
        return rows[name]

    def margins(places: Array) -> list[float]:
        return [max(merit.margin(each, row_at(places)), -3.0) - _INSIDE for each in criteria.requirements]

    worst = merit.goal_cost(criteria, start, unit) + 3.0
    with suppress(_SpentError), np.errstate(all="ignore"):
        scipy.optimize.minimize(
            lambda places: min(merit.goal_cost(criteria, row_at(places), unit), worst),
            first[moving],
            method="COBYQA",
            bounds=[(0.0, 1.0)] * moving.sum(),
            constraints=scipy.optimize.NonlinearConstraint(margins, 0.0, np.inf),
            options={"initial_tr_radius": radius, "final_tr_radius": 1e-4, "maxfev": 3 * most},
        )
    return list(rows.values())[1:]


class Search:
    """The designs that have been assessed, in the order in which they were."""

    def __init__(self, problem: Problem, workers: Workers, most: int) -> None:
        self._problem, self._workers, self._most = problem, workers, most
        self._rows: dict[str, Row] = {}
        self.sweeps: dict[str, list[Row]] = {}
        """For each key, designs that differ from the best in that alone."""

    @property
    def rows(self) -> list[Row]:
        """Each design once."""
        return list(self._rows.values())

    @property
    def best(self) -> Row:
        """The best design; or if none is feasible, the nearest."""
        return min(self._rows.values(), key=self._rank)

    def _rank(self, row: Row) -> float:
        return merit.rank(self._problem.criteria, row)

    def run(self) -> None:
        """Search within the number of designs. If that is enough for every combination, try each."""
        keys = self._problem.keys
        if math.prod(key.count for key in keys.values()) <= self._most:
            values = product(*(key.spread(4 * self._most) for key in keys.values()))
            self._assess([dict(zip(keys, each, strict=True)) for each in values])
        else:
            sweep = SWEEP * len(keys)
            is_smooth = any(key.count == math.inf for key in keys.values())
            self._evolve(int((self._most - 2 * sweep) * (_GLOBAL_SHARE if is_smooth else 1.0)))
            if is_smooth:
                spare = self._most - 2 * sweep - len(self._rows)
                self._descend(self._distinct(), 0.15, int(_FIRST_LOCAL_SHARE * spare / _STARTS))
            self._sweep()
            if is_smooth:
                self._descend([self.best], 0.04, self._most - sweep - len(self._rows))
        self._sweep()

    def _assess(self, designs: list[Settings]) -> list[Row]:
        """Give the rows of some designs, and assess those that are new.

        A stored task of a job that took another path is of other designs, so what is then missing is done
        again.
        """
        problem, size = self._problem, 1 if self._problem.scenario.population else _DESIGNS_IN_A_TASK
        for workers in (self._workers, replace(self._workers, _checkpoints=None)):
            new = list(
                {
                    name: each for each in designs if (name := problem.identity(each)) not in self._rows
                }.values()
            )
            tasks = [(problem, new[first : first + size]) for first in range(0, len(new), size)]
            if tasks:
                self._keep(spread(_assess_some, tasks, workers, self._label))
        return [self._rows[problem.identity(each)] for each in designs]

    @property
    def _label(self) -> str:
        return f"Designs, {len(self._rows):,} so far"

    def _keep(self, outputs: Iterable[list[Row]]) -> None:
        self._rows |= {self._problem.identity(row): row for rows in outputs for row in rows}

    def _evolve(self, most: int) -> None:
        problem, count = self._problem, len(self._problem.keys)
        members = min(max(_MEMBERS_A_KEY * count, _LEAST_MEMBERS), max(most // 2, 5))
        rng = generator(problem.scenario.seed, _SEARCH_STREAM)
        first = scipy.stats.qmc.LatinHypercube(count, seed=rng).random(members)

        def ranks(places: Array) -> list[float]:
            return list(map(self._rank, self._assess(list(map(problem.settings, places.T)))))

        scipy.optimize.differential_evolution(
            ranks,
            [(-_OVERHANG, 1 + _OVERHANG)] * count,
            init=first * (1 + 2 * _OVERHANG) - _OVERHANG,
            maxiter=3 * most // members,
            callback=lambda intermediate_result: len(self._rows) + members > most,
            tol=0.0,
            seed=rng,
            polish=False,
            vectorized=True,
            updating="deferred",
        )

    def _distinct(self) -> list[Row]:
        """Give the best few designs that are well apart."""
        starts: list[Row] = []
        for row in sorted(self._rows.values(), key=self._rank):
            places = self._problem.places(row)
            if all(np.abs(places - self._problem.places(each)).max() > _APART for each in starts):
                starts.append(row)
            if len(starts) == _STARTS:
                break
        return starts

    def _descend(self, starts: list[Row], radius: float, most: int) -> None:
        if tasks := [
            (self._problem, each, radius, most) for each in starts if most > 0 and not each.get("reason")
        ]:
            self._keep(spread(_descend, tasks, self._workers, self._label))

    def _sweep(self) -> None:
        """Vary one key at a time over its whole range, around the best design so far."""
        keys, best = self._problem.keys, self.best
        centre = {name: best[name] for name in keys}
        lines = {name: [centre | {name: value} for value in key.spread(SWEEP)] for name, key in keys.items()}
        self._assess([each for line in lines.values() for each in line])
        for name, line in lines.items():
            rows = self._assess(line if centre in line else [*line, centre])
            self.sweeps[name] = sorted(rows, key=lambda row: keys[name].place(row[name]))
