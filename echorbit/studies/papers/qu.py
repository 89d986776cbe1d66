"""`reproduce qu`: Qu et al. (2022), doi:10.1109/ACCESS.2022.3181693, Figures 4 to 11."""

from dataclasses import dataclass

import numpy as np

from echorbit.outcome import Heading, Outcome
from echorbit.runtime.workers import spread
from echorbit.studies.papers import qu_echoes, qu_model
from echorbit.studies.papers.request import Request
from stations.arrays import Array

Rows = list[dict[str, float]]

NODES, SECONDS = np.arange(40, 90.01, 0.25), np.arange(0.0, 1101, 4)
"""The grid of the maps: ascending nodes in degrees, and times."""
ROOT_SEPARATION = 20.0
"""An epoch is regular if the next root of the closed form is more than this many times the VRMSE away."""
_PAPERS_TRIALS = 100_000
_MAPPED_CASES = {90: 2, 75: 3}
"""The case that has each inclination, in degrees."""


def columns(rows: Rows, case: int | None = None) -> dict[str, Array]:
    """Turn the rows of one case, or else of all, into columns."""
    return {key: np.array([row[key] for row in rows if case in (None, row["case"])]) for key in rows[0]}


def is_regular(epochs: dict[str, Array]) -> Array:
    """Give the mask of the epochs that are far from a singularity, so that a linear theory can hold."""
    return epochs["root_gap_m_s"] > ROOT_SEPARATION * epochs["vrmse_m_s"]


@dataclass(frozen=True, eq=False, repr=False)
class QuReproduction(Outcome):
    """The paper's five cases in its own model, and that model on physical echoes."""

    cases: Rows
    """The theory and the Monte Carlo at each epoch of each case."""
    zeros: dict[int, list[float]]
    """For each case, the times at which the discriminant is zero, s."""
    maps: dict[int, Array]
    """For each inclination, the theory's VRMSE over `NODES` and `SECONDS`, [node, time] m/s."""
    echoes: Rows
    """The errors of each physical dwell, through the paper's model and through echorbit."""
    trials: int
    """The number of Monte Carlo runs at each epoch."""
    _start: Heading

    def departure(self, case: int) -> float:
        """Give Monte Carlo's largest relative difference from the theory's RMSEs, at the regular epochs."""
        epochs = columns(self.cases, case)
        regular = is_regular(epochs)
        ratios = [
            epochs[f"monte_carlo_{key}"][regular] / epochs[key][regular] for key in ("prmse_m", "vrmse_m_s")
        ]
        return float(np.abs(np.array(ratios) - 1).max())

    def _heading(self) -> Heading:
        return self._start

    def __repr__(self) -> str:
        return f"<Reproduction of Qu et al. (2022), with {self.trials:,} runs an epoch>"


def study(request: Request, start: Heading) -> QuReproduction:
    """Repeat the experiment. With under a tenth of the paper's runs, fewer physical dwells are made too."""
    trials, workers = request.trials or _PAPERS_TRIALS, request.workers
    points = qu_model.epochs(trials, request.seed)
    cases = list(spread(qu_model.examine, points, workers, "Monte Carlo"))
    zeros = {case: qu_model.singular_times(case) for case in qu_model.CASES}
    maps = dict(zip(_MAPPED_CASES, spread(_map, list(_MAPPED_CASES.values()), workers, "Maps"), strict=True))
    dwells = [each for each in points if qu_echoes.suits(each, trials < _PAPERS_TRIALS / 10)]
    echoes = list(spread(qu_echoes.compare, dwells, workers, "Echoes"))
    return QuReproduction(cases, zeros, maps, echoes, trials, start)


def _map(case: int) -> Array:
    return qu_model.vrmse_map(case, NODES, SECONDS)
