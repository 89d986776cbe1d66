"""`reproduce`: repeat the experiment of a paper."""

import os

from echorbit.config.inputs import POPULATION
from echorbit.config.scenario import anchored
from echorbit.jobs import run_job
from echorbit.outcome import Outcome
from echorbit.runtime.files import PathLike
from echorbit.runtime.inputs import InputFile
from echorbit.runtime.workers import Workers
from echorbit.studies.papers import gronchi, huang, huyan, liu, qu
from echorbit.studies.papers.comparison import Comparison
from echorbit.studies.papers.request import Request, reproduction_heading

_COMPARISONS = {"huyan": huyan, "gronchi": gronchi, "liu": liu, "huang": huang}
"""The papers on association. Each module has a `TITLE`, and a function `sections` of a `Request`."""


def reproduce(
    name: str,
    *,
    trials: int | None = None,
    seed: int = 0,
    catalogue: PathLike | None = None,
    out: PathLike | None = None,
    overwrite: bool = False,
    workers: int | Workers = 1,
) -> Outcome:
    """Repeat the experiment of a paper, and set the results beside its own.

    Args:
        name: The paper's first author: "qu", "huyan", "gronchi", "liu" or "huang".
        trials: The number of Monte Carlo runs or, in a survey, of objects; by default as many as the paper's.
        seed: The seed of the random streams. The same seed gives the same results.
        catalogue: A file of TLEs or OMMs for the objects of a survey; by default they are synthetic.
        out: A folder for the results and the report. A job that was interrupted resumes from it.
        overwrite: Whether to replace a different result in that folder.
        workers: The number of local processes, or a `Workers`. The results do not depend on it.

    Returns:
        The tables of the experiment. Print it, or `write` it for the figures too.
    """
    file = InputFile.read(anchored(POPULATION, os.fspath(catalogue))[0]) if catalogue else None
    start = reproduction_heading(name, trials, seed, file)

    def work(workers: Workers) -> Outcome:
        request = Request(trials, seed, file, workers)
        if name == "qu":
            return qu.study(request, start)
        paper = _COMPARISONS[name]
        return Comparison(paper.TITLE, paper.sections(request), start)

    return run_job(work, workers, out, overwrite, start)
