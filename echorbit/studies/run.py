"""`run` and `process_file`: the whole chain, on a scenario or on a file of echoes."""

from dataclasses import dataclass, replace
from functools import partial
from pathlib import Path

from echorbit.config.assembly import STATED
from echorbit.config.scenario import ScenarioSource, load_scenario
from echorbit.config.schema import Scenario
from echorbit.dwell import Truth
from echorbit.io.echo_file import dwell_names, read_dwell, simulated_tables
from echorbit.outcome import Heading, Outcome, heading
from echorbit.pipeline.processing import Fusion, Result, fuse, process
from echorbit.pipeline.simulation import ScenarioScene, scenes
from echorbit.pipeline.solving import groups
from echorbit.runtime.files import PathLike, located
from echorbit.runtime.workers import Workers, as_workers, spread
from echorbit.studies.force_models import ForceModels
from stations.errors import warn_of_input

_DRAWN_DWELLS = 3
"""How many dwells keep their diagnostics, for the figures of the report."""


@dataclass(frozen=True, eq=False, repr=False)
class Run(Outcome):
    """What `run` and `process_file` give: a result for each dwell and, from a scenario, its truth."""

    results: tuple[Result, ...]
    """The measurement and the orbit of each dwell."""
    fused: tuple[Fusion, ...] = ()
    """The orbits that several dwells gave together."""
    truths: tuple[Truth, ...] = ()
    """The truth of each dwell. It is empty if the echoes came from a file."""
    scenario: Scenario | None = None
    """The scenario that was simulated, or None if the echoes came from a file."""
    _force_models: ForceModels | None = None

    def pairs(self) -> list[tuple[Result, Truth | None]]:
        """Pair each result with its truth.

        Returns:
            A result and a truth for each dwell. The truth is None if it is not known.
        """
        return list(zip(self.results, self.truths or [None] * len(self.results), strict=True))

    def _heading(self) -> Heading:
        return run_heading(self.scenario)

    def __repr__(self) -> str:
        return f"<Run of {len(self.results)} dwells, {sum(each.detected for each in self.results)} detected>"


def run_heading(scenario: Scenario | None) -> Heading:
    """Give the heading that the run of a scenario will have."""
    return heading("result", {"scenario": scenario.to_dict()} if scenario else None)


def run(scenario: ScenarioSource = None, *, workers: int | Workers = 1) -> Run:
    """Simulate and process every dwell of a scenario.

    Args:
        scenario: A `Scenario`, the path of a TOML file, or nested dicts; by default the built-in scenario.
        workers: The number of local processes, or a `Workers`. The results do not depend on it.

    Returns:
        Each dwell's result and truth, and the orbits of the dwells that `processing.fuse` joins.
    """
    scenario = load_scenario(scenario)
    tasks = list(enumerate(scenes(scenario)))
    pairs = spread(partial(_run_dwell, threads=_threads(len(tasks), workers)), tasks, workers, "Dwells")
    results, truths = zip(*pairs, strict=True)
    return Run(results, _fused(results, scenario), truths, scenario, ForceModels.of(scenario))


def process_file(path: PathLike, scenario: ScenarioSource = None, *, workers: int | Workers = 1) -> Run:
    """Process every dwell of an echo file. Each worker reads and holds one dwell at a time.

    Args:
        path: An HDF5 echo file. A dwell that has no cue is searched blind.
        scenario: It gives [processing], [earth] and the stated impairments; by default their defaults hold.
        workers: The number of local processes, or a `Workers`. The results do not depend on it.

    Returns:
        Each dwell's result, and the orbits of the dwells that `processing.fuse` joins. It has no truths.
    """
    scenario = load_scenario(scenario or {})
    tasks = list(enumerate(dwell_names(path)))
    unstated = [name for name in simulated_tables(path) if name in STATED and not getattr(scenario, name)]
    if unstated:
        warn_of_input(
            f"{path}: it was simulated with [{'], ['.join(unstated)}], which the processor is not told of, "
            "so the sigmas may not hold; pass --scenario"
        )
    threads = _threads(len(tasks), workers)
    work = partial(_process_dwell, path=Path(path).absolute(), scenario=scenario, threads=threads)
    results = tuple(spread(work, tasks, workers, "Dwells"))
    return Run(results, _fused(results, scenario), _force_models=ForceModels.of(scenario, simulated=False))


def _threads(dwells: int, workers: int | Workers) -> int:
    """Give the threads of each dwell's search. A single dwell has the workers' cores to itself."""
    return as_workers(workers).cores if dwells == 1 else 1


def _run_dwell(task: tuple[int, ScenarioScene], threads: int) -> tuple[Result, Truth]:
    index, scene = task
    dwell, truth = scene.record_as(index)
    with located(scene.scenario.source):
        return process(dwell, scene.scenario, diagnostics=index < _DRAWN_DWELLS, threads=threads), truth


def _process_dwell(task: tuple[int, str], path: PathLike, scenario: Scenario, threads: int) -> Result:
    index, name = task
    dwell = read_dwell(path, name)
    with located(path), located(name):
        return process(dwell, scenario, diagnostics=index < _DRAWN_DWELLS, threads=threads)


def _fused(results: tuple[Result, ...], scenario: Scenario) -> tuple[Fusion, ...]:
    """Fuse each group of dwells in which more than one was detected."""
    fusions = []
    for group in groups([(each.epoch, each.receiver) for each in results], scenario.processing.fuse):
        if sum(results[index].detected for index in group) > 1:
            fusion = fuse([results[index] for index in group], scenario)
            fusions.append(replace(fusion, dwells=tuple(group[index] for index in fusion.dwells)))
    return tuple(fusions)
