"""The papers' experiments."""

from dataclasses import dataclass
from importlib import import_module
from typing import Any

from echorbit.config.populations import Population, load_population
from echorbit.config.scenario import load_scenario
from echorbit.outcome import Outcome, heading
from echorbit.runtime.files import PathLike
from echorbit.runtime.workers import Workers
from echorbit.studies.papers.comparison import Comparison
from stations import InputError

_MOST_TRIALS = {"qu": 10_000_000, "huyan": 5000, "gronchi": 100_000, "liu": 2000, "huang": 5000}
_WITH_OBJECTS = ("huyan", "liu", "huang")


@dataclass(frozen=True)
class Request:
    trials: int | None
    seed: int
    catalogue: PathLike | None
    workers: int | Workers

    def population(self, count: int, orbit: str, families: list[str], **filters: Any) -> Population:
        """So many of the catalogue's objects of a class, or else of these synthetic families."""
        source = (
            {"catalogue": str(self.catalogue), "orbits": [orbit], "sample": count}
            if self.catalogue
            else {"count": count, "families": families}
        )
        return load_population(load_scenario({"seed": self.seed, "population": source | filters}))


def reproduction_heading(
    name: str, trials: int | None, seed: int, catalogue: PathLike | None = None
) -> dict[str, Any]:
    """Checks the arguments too."""
    if name not in _MOST_TRIALS:
        raise InputError(
            f"there is no study of a paper {name!r}; the known ones are {', '.join(_MOST_TRIALS)}"
        )
    if trials is not None and not 10 <= trials <= _MOST_TRIALS[name]:
        raise InputError(f"the number of trials must be from 10 to {_MOST_TRIALS[name]:,}, not {trials:,}")
    if catalogue and name not in _WITH_OBJECTS:
        raise InputError(f"{name} has its own orbits; a catalogue goes with {', '.join(_WITH_OBJECTS)}")
    return heading(
        "reproduction",
        {"name": name, "trials": trials, "seed": seed} | ({"catalogue": str(catalogue)} if catalogue else {}),
    )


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
    module = import_module(f"echorbit.studies.papers.{name}")
    if name == "qu":
        return module.study(trials, seed, workers)
    return Comparison(module.TITLE, module.sections(Request(trials, seed, catalogue, workers)), start)
