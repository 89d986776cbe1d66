"""The whole chain, on a scenario or on a file of echoes."""

from dataclasses import dataclass, replace
from functools import partial
from pathlib import Path
from typing import Any

from echorbit.config.assembly import STATED
from echorbit.config.processor import ProcessorSettings
from echorbit.config.scenario import ScenarioSource, load_scenario
from echorbit.config.schema import Scenario
from echorbit.dwell import Truth
from echorbit.io.echo_file import dwell_names, read_dwell, simulated_tables
from echorbit.outcome import Outcome, heading
from echorbit.pipeline.processing import Fusion, Result, fuse, process
from echorbit.pipeline.simulation import Scene, scenes
from echorbit.pipeline.solving import groups
from echorbit.reporting.documents import dwell_document, fusion_document
from echorbit.reporting.summary import fusion_blocks, run_blocks
from echorbit.reporting.tables import Block
from echorbit.runtime.files import PathLike, located
from echorbit.runtime.workers import Workers, as_workers, spread
from echorbit.studies.budget import assumptions
from stations.errors import warn_of_input

DRAWN_DWELLS = 3
"""How many dwells keep their pictures for the report."""


@dataclass(frozen=True, eq=False, repr=False)
class Run(Outcome):
    """A result for each dwell and, from a scenario, its truth."""

    results: tuple[Result, ...]
    fused: tuple[Fusion, ...] = ()
    """The orbits that several dwells gave together."""
    truths: tuple[Truth, ...] = ()
    scenario: Scenario | None = None

    def pairs(self) -> list[tuple[Result, Truth | None]]:
        """Each result with its truth, if that is known."""
        return list(zip(self.results, self.truths or [None] * len(self.results), strict=True))

    def _heading(self) -> dict[str, Any]:
        return run_heading(self.scenario)

    def _document(self) -> dict[str, Any]:
        return {
            "dwells": [dwell_document(*pair) for pair in self.pairs()],
            "fused": [fusion_document(*pair) for pair in self._fused_pairs()],
        }

    def _blocks(self) -> list[Block]:
        return run_blocks(self.pairs()) + self._closing()

    def _closing(self) -> list[Block]:
        return fusion_blocks(self._fused_pairs()) + (assumptions(self.scenario) if self.scenario else [])

    def _fused_pairs(self) -> list[tuple[Fusion, Truth | None]]:
        truths = {truth.epoch: truth for truth in self.truths}
        return [(fusion, truths.get(fusion.epoch)) for fusion in self.fused]

    def to_html(self) -> str:
        from echorbit.reporting.pages.run import run_page

        return run_page(self.pairs(), self._closing(), self.scenario)

    def __repr__(self) -> str:
        return f"<Run of {len(self.results)} dwells, {sum(each.detected for each in self.results)} detected>"


def run_heading(scenario: Scenario | None) -> dict[str, Any]:
    return heading("result", {"scenario": scenario.to_dict()} if scenario else None)


def _threads(dwells: int, workers: int | Workers) -> int:
    """A single dwell has the workers' cores to itself."""
    return as_workers(workers).cores if dwells == 1 else 1


def _fused(results: tuple[Result, ...], scenario: ScenarioSource) -> tuple[Fusion, ...]:
    found = []
    for group in groups(
        [(each.epoch, each.receiver) for each in results], ProcessorSettings.of(scenario).processing.fuse
    ):
        if sum(results[index].detected for index in group) > 1:
            fusion = fuse([results[index] for index in group], scenario)
            found.append(replace(fusion, dwells=tuple(group[index] for index in fusion.dwells)))
    return tuple(found)


def _run_dwell(task: tuple[int, Scene], threads: int) -> tuple[Result, Truth]:
    index, scene = task
    dwell, truth = scene.record_as(index)
    with located(scene.scenario.source):
        return process(dwell, scene.scenario, diagnostics=index < DRAWN_DWELLS, threads=threads), truth


def run(scenario: ScenarioSource = None, *, workers: int | Workers = 1) -> Run:
    """Simulate and process every dwell of a scenario; by default the built-in one."""
    scenario = load_scenario(scenario)
    tasks = list(enumerate(scenes(scenario)))
    pairs = spread(partial(_run_dwell, threads=_threads(len(tasks), workers)), tasks, workers, "Dwells")
    results, truths = zip(*pairs, strict=True)
    return Run(results, _fused(results, scenario), truths, scenario)


def _process_dwell(task: tuple[int, str], path: PathLike, scenario: ScenarioSource, threads: int) -> Result:
    index, name = task
    dwell = read_dwell(path, name)
    with located(path), located(name):
        return process(dwell, scenario, diagnostics=index < DRAWN_DWELLS, threads=threads)


def process_file(path: PathLike, scenario: ScenarioSource = None, *, workers: int | Workers = 1) -> Run:
    """Process every dwell of an echo file. Each worker reads and holds one at a time."""
    scenario = load_scenario(scenario or {})
    tasks = list(enumerate(dwell_names(path)))
    if untold := [name for name in simulated_tables(path) if name in STATED and not getattr(scenario, name)]:
        warn_of_input(
            f"{path}: it was simulated with [{'], ['.join(untold)}], which the processor is not told of, so "
            "the sigmas may not hold; pass --scenario"
        )
    work = partial(
        _process_dwell,
        path=Path(path).absolute(),
        scenario=scenario,
        threads=_threads(len(tasks), workers),
    )
    results = tuple(spread(work, tasks, workers, "Dwells"))
    return Run(results, _fused(results, scenario))
