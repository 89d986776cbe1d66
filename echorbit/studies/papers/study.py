"""`reproduce`: repeat the experiment of a paper."""

from echorbit.outcome import Outcome
from echorbit.runtime.files import PathLike
from echorbit.runtime.workers import Workers
from echorbit.studies.papers import gronchi, huang, huyan, liu, qu
from echorbit.studies.papers.comparison import Comparison
from echorbit.studies.papers.request import Request, reproduction_heading


def reproduce(
    name: str,
    *,
    trials: int | None = None,
    seed: int = 0,
    catalogue: PathLike | None = None,
    workers: int | Workers = 1,
) -> Outcome:
    """Repeat the experiment of a paper, named by its first author: qu, huyan, gronchi, liu or huang.

    `trials` counts Monte Carlo runs, or for a survey objects; by default as many as the paper's. A survey
    takes its objects from a `catalogue` of TLEs or OMMs, or else from the built-in population.
    """
    start = reproduction_heading(name, trials, seed, catalogue)
    module = {"huyan": huyan, "gronchi": gronchi, "liu": liu, "huang": huang, "qu": qu}[name]
    if name == "qu":
        return module.study(trials, seed, workers)
    return Comparison(module.TITLE, module.sections(Request(trials, seed, catalogue, workers)), start)
