"""`run` and `process_file`: the whole chain, on a scenario or on a file of echoes."""

from dataclasses import dataclass, replace
from functools import partial
from itertools import islice

import numpy as np

from echorbit.config.assembly import STATED
from echorbit.config.forces import weather_notes
from echorbit.config.inputs import TARGET, scenario_inputs, with_inputs
from echorbit.config.scenario import ScenarioSource, load_scenario
from echorbit.config.schema import Scenario
from echorbit.dwell import Truth
from echorbit.io.echo_file import simulated_tables, stored_motion
from echorbit.io.recording import Recording, StoredDwell
from echorbit.io.streams import is_stream
from echorbit.jobs import run_job
from echorbit.outcome import Heading, Outcome, heading
from echorbit.pipeline.processing import (
    Fusion,
    Result,
    fuse,
    is_clean,
    mirror_hint,
    process_dwell,
    warn_of_orientation,
)
from echorbit.pipeline.simulation import ScenarioScene, dated_scenes
from echorbit.pipeline.solving import groups
from echorbit.pipeline.streams import StreamDwell, StreamRecording
from echorbit.runtime.files import PathLike, located
from echorbit.runtime.workers import Workers, as_workers, spread
from echorbit.studies.force_models import ForceModels
from orbit.ephemerides.element_set import sgp4_error
from orbit.estimation.settings import UNMODELLED_ACCEL
from orbit.iod.fusion import FusionError
from stations.arrays import Array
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
        return _run_heading(self.scenario)

    def __repr__(self) -> str:
        return f"<Run of {len(self.results)} dwells, {sum(each.detected for each in self.results)} detected>"


def _run_heading(scenario: Scenario | None) -> Heading:
    return heading("result", scenario_inputs(scenario) if scenario else None)


def run(
    scenario: ScenarioSource = None,
    *,
    out: PathLike | None = None,
    overwrite: bool = False,
    workers: int | Workers = 1,
) -> Run:
    """Simulate and process every dwell of a scenario.

    Args:
        scenario: A `Scenario`, the path of a TOML file, or nested dicts; by default the built-in scenario.
        out: A folder for the results and the report. A job that was interrupted resumes from it.
        overwrite: Whether to replace a different result in that folder.
        workers: The number of local processes, or a `Workers`. The results do not depend on it.

    Returns:
        Each dwell's result and truth, and the orbits of the dwells that `processing.fuse` joins.
    """
    scenario = with_inputs(load_scenario(scenario), TARGET)

    def work(workers: Workers) -> Run:
        tasks = list(enumerate(dated_scenes(scenario)))
        pairs = spread(partial(_run_dwell, threads=_threads(len(tasks), workers)), tasks, workers, "Dwells")
        results, truths = zip(*pairs, strict=True)
        models = ForceModels.of(scenario, _states(results))
        return Run(results, _fused(results, tasks[0][1].scenario), truths, scenario, models)

    return run_job(work, workers, out, overwrite, _run_heading(scenario))


def process_file(
    path: PathLike,
    scenario: ScenarioSource = None,
    *,
    conjugate: bool = False,
    out: PathLike | None = None,
    overwrite: bool = False,
    workers: int | Workers = 1,
) -> Run:
    """Process every dwell of an echo file or of a stream. Each worker holds one dwell at a time.

    Args:
        path: An HDF5 echo file; or a stream, as for `read_stream`. A dwell with no cue is searched blind.
        scenario: It gives [processing], [earth] and the stated impairments; by default their defaults hold.
            A stream also needs the stations, [waveform] and [recording].
        conjugate: Whether to conjugate the samples first, as a receiver that inverts the spectrum needs.
        out: A folder for the results and the report. A job that was interrupted resumes from it.
        overwrite: Whether to replace a different result in that folder.
        workers: The number of local processes, or a `Workers`. The results do not depend on it.

    Returns:
        Each dwell's result, and the orbits of the dwells that `processing.fuse` joins. It has no truths.
    """
    scenario, is_shared = with_inputs(load_scenario(scenario or {})), not as_workers(workers).scheduler
    recording: Recording | StreamRecording
    if is_stream(path):
        recording, unstated = StreamRecording(path, scenario, conjugate, is_shared=is_shared), []
    else:
        recording = Recording(path, conjugate, is_shared=is_shared)
        unstated = [name for name in simulated_tables(path) if name in STATED and not getattr(scenario, name)]
        if scenario.recording:
            warn_of_input(f"[recording] has no effect on {path}, which is already cut into pulses")
    if unstated:
        warn_of_input(
            f"{path}: it was simulated with [{'], ['.join(unstated)}], which the processor is not told of, "
            "so the sigmas may not hold; pass --scenario"
        )

    def work(workers: Workers) -> Run:
        task = partial(_process_dwell, scenario=scenario, threads=_threads(len(recording), workers))
        results = tuple(spread(task, recording, workers, "Dwells"))
        states = _states(results)
        motion = None if is_stream(path) else stored_motion(path)
        models = ForceModels.of(scenario, states, simulated=False)
        results = tuple(replace(each, _motion=motion) for each in results)
        outcome = Run(results, _fused(results, scenario), _force_models=models)
        if motion == "sgp4":
            _warn_of_sgp4(path, models, states)
        if not any(map(is_clean, results)):
            strongest = sorted(range(len(results)), key=lambda index: -results[index].peak_db)[:_DRAWN_DWELLS]
            hints = (mirror_hint(recording[index].dwell(), scenario, workers.cores) for index in strongest)
            warn_of_input(*islice(filter(None, hints), 1))
        warn_of_orientation(scenario, [*results, *outcome.fused])
        return outcome

    def identity() -> dict[str, object]:
        return scenario_inputs(scenario) | {"echoes": recording.digest(), "conjugate": conjugate}

    return run_job(work, workers, out, overwrite, _run_heading(None), identity)


def _states(results: tuple[Result, ...]) -> list[Array]:
    return [each.orbit.state for each in results if each.orbit]


def _warn_of_sgp4(path: PathLike, models: ForceModels, states: list[Array]) -> None:
    """Warn if SGP4, by which a file was simulated, is further off here than the processor allows."""
    error = sgp4_error(np.array(states)).max() if states else 0.0
    if error > 2 * max(models.unmodelled_accel, UNMODELLED_ACCEL):
        warn_of_input(
            f"{path}: it was simulated with SGP4, whose motion in so eccentric an orbit is unphysical by "
            f"about {error:.1g} m/s², so the orbit's covariance is too small; pass its --scenario"
        )


def _threads(dwells: int, workers: int | Workers) -> int:
    """Give the threads of each dwell's search. A single dwell has the workers' cores to itself."""
    return as_workers(workers).cores if dwells == 1 else 1


def _run_dwell(task: tuple[int, ScenarioScene], threads: int) -> tuple[Result, Truth]:
    index, scene = task
    dwell, truth = scene.record_as(index)
    with located(scene.scenario.source):
        return process_dwell(dwell, scene.scenario, index < _DRAWN_DWELLS, threads), truth


def _process_dwell(task: StoredDwell | StreamDwell, scenario: Scenario, threads: int) -> Result:
    dwell = task.dwell()
    warn_of_input(*weather_notes(scenario, dwell.epoch, dwell.epoch))
    with located(task.path), located(task.name):
        return process_dwell(dwell, scenario, task.number < _DRAWN_DWELLS, threads)


def _fused(results: tuple[Result, ...], scenario: Scenario) -> tuple[Fusion, ...]:
    """Fuse each group of dwells in which more than one was detected."""
    fusions = []
    for group in groups([(each.epoch, each.receiver) for each in results], scenario.processing.fuse):
        if sum(results[index].detected for index in group) > 1:
            try:
                fusion = fuse([results[index] for index in group], scenario)
            except FusionError as error:
                warn_of_input(f"{len(group)} dwells are not fused, since {error}")
                continue
            fusions.append(replace(fusion, dwells=tuple(group[index] for index in fusion.dwells)))
    return tuple(fusions)
