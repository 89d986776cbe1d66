"""`passes`: when the targets are in view of both stations."""

from dataclasses import dataclass
from functools import partial

import numpy as np

from echorbit.config.inputs import scenario_inputs, with_survey_inputs
from echorbit.config.scenario import ScenarioSource, load_scenario
from echorbit.config.schema import Scenario
from echorbit.io.records import Skipped
from echorbit.jobs import run_job
from echorbit.outcome import Heading, Outcome, heading
from echorbit.runtime.files import PathLike
from echorbit.runtime.limits import check_size
from echorbit.runtime.workers import Workers, spread
from echorbit.studies.datasets.plan import Part, parts_of, sized_population, with_decays
from stations import Epoch
from stations.arrays import Array, run_ends
from stations.time import DAY

_MOST_PASSES, _BYTES_A_PASS = 1e7, 400
_PASSES_A_DAY = 5
"""Roughly how often one sensor sees one object, to estimate the size of a job."""
_WINDOW = np.dtype([("object", int), ("receiver", int), ("start", float), ("stop", float)])
"""A stretch of time in view: the object's index in the population, and seconds from the survey's start."""


@dataclass(frozen=True, eq=False, repr=False)
class Passes(Outcome):
    """What `passes` gives, in the order of the starts. A pass that an end of the survey cuts has that end."""

    epoch: Epoch
    """The start of the survey."""
    object_ids: Array
    """The catalogue number of each pass's object, [pass], dimensionless."""
    start: Array
    """When the object comes into view, [pass] s from `epoch`."""
    stop: Array
    """When it leaves, [pass] s from `epoch`."""
    receiver: Array
    """The index of the sensor, [pass]. The radar's receivers come first, and then the telescopes."""
    skipped: tuple[Skipped, ...]
    """The entries of the catalogue that are bad, stale or decayed."""
    scenario: Scenario
    """The scenario that was surveyed."""

    def _heading(self) -> Heading:
        return heading("passes", scenario_inputs(self.scenario))

    def __repr__(self) -> str:
        return f"<Passes: {len(self.start):,}, with {len(self.skipped):,} entries skipped>"


def passes(
    scenario: ScenarioSource = None,
    *,
    out: PathLike | None = None,
    overwrite: bool = False,
    workers: int | Workers = 1,
) -> Passes:
    """List the passes of a scenario's population, or else of its target, over its survey.

    By default the survey lasts a day, and a pass is above 10°. In a beam-park or fence survey a pass is a
    crossing. A radar's start and stop are good to 0.01 s, and have no light time. A telescope's are good to
    one `survey.point_interval_s`.

    Args:
        scenario: A `Scenario`, the path of a TOML file, or nested dicts; by default the built-in scenario.
        out: A folder for the results and the report. A job that was interrupted resumes from it.
        overwrite: Whether to replace a different result in that folder.
        workers: The number of local processes, or a `Workers`. The results do not depend on it.

    Returns:
        The object, the sensor, the start and the stop of each pass.
    """
    scenario = with_survey_inputs(load_scenario(scenario))
    start = heading("passes", scenario_inputs(scenario))
    return run_job(partial(_find_passes, scenario), workers, out, overwrite, start)


def _find_passes(scenario: Scenario, workers: Workers) -> Passes:
    population = sized_population(
        scenario, lambda size: check_size(_PASSES_A_DAY * size, "passes", _MOST_PASSES, _BYTES_A_PASS)
    )
    parts = parts_of(scenario, population)
    decays: dict[int, int] = {}
    pieces = []
    for part, (windows, decayed) in zip(parts, spread(_part_passes, parts, workers, "Passes"), strict=True):
        decays = dict.fromkeys(decayed.tolist(), part.day) | decays
        pieces.append(windows[~np.isin(windows["object"], list(decays))])
    whole = _joined_across_days(np.concatenate(pieces))
    order = np.argsort(whole["start"], kind="stable")
    objects, receivers, starts, stops = (
        whole[name][order] for name in ("object", "receiver", "start", "stop")
    )
    skipped = tuple(with_decays(population, decays))
    return Passes(
        population.start, population.object_ids[objects], starts, stops, receivers, skipped, scenario
    )


def _part_passes(part: Part) -> tuple[Array, Array]:
    """Give one part's rows of `_WINDOW`, and the indices in the population of the objects that decayed."""
    fleet, offset = part.fleet(), part.day * DAY
    by_sensor = [view.windows(fleet, part.length) for view in part.views(fleet)]
    tables = [np.empty(len(each.owner), _WINDOW) for each in by_sensor]
    for sensor, (table, windows) in enumerate(zip(tables, by_sensor, strict=True)):
        table["object"], table["receiver"] = part.first + windows.owner, sensor
        table["start"], table["stop"] = offset + windows.start, offset + windows.stop
    return np.concatenate(tables), part.first + by_sensor[0].decayed


def _joined_across_days(windows: Array) -> Array:
    """Join the rows of `_WINDOW` that the end of a day has cut in two."""
    windows = windows[np.lexsort((windows["start"], windows["receiver"], windows["object"]))]
    earlier, later = windows[:-1], windows[1:]
    continues = later["start"] == earlier["stop"]
    continues &= (later["object"] == earlier["object"]) & (later["receiver"] == earlier["receiver"])
    first, last = run_ends(continues, len(windows))
    whole = windows[first]
    whole["stop"] = windows["stop"][last]
    return whole
