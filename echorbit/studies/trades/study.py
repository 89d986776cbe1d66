"""`trade`: every combination of some scenario keys, from the bounds and on request by Monte Carlo."""

import math
from collections.abc import Iterable, Mapping, Sequence
from dataclasses import replace
from functools import cache
from itertools import chain, islice, product
from typing import Any

from echorbit.config.inputs import holding, scenario_inputs
from echorbit.config.scenario import ScenarioSource, anchored, load_scenario, plain
from echorbit.config.schema import Scenario
from echorbit.config.schema.keys import check_key
from echorbit.jobs import run_job
from echorbit.outcome import REPORT, RESULT, heading
from echorbit.pipeline.levels import check_level
from echorbit.runtime.files import PathLike, located
from echorbit.runtime.limits import check_size
from echorbit.runtime.workers import Failure, Workers, spread_despite_failures
from echorbit.studies.trades import designs
from echorbit.studies.trades.criteria import Axes, Criteria, has_population
from echorbit.studies.trades.preparation import check_costs, files_of, refusal
from echorbit.studies.trades.result import Trade
from echorbit.studies.validation.study import check_trials
from stations import InputError
from stations.errors import warn_of_input

_MOST_DESIGNS, _BYTES_A_DESIGN = 1_000_000, 6000
_MOST_TRIALS_IN_ALL = 1_000_000_000
_MOST_VALUES_CHECKED = 1000
_DESIGNS_IN_A_TASK = 100
"""For designs that need only the bounds of one target. Any other is a task of its own."""
_FILES = ("trade.csv", "trade.h5", REPORT, RESULT)


def trade(
    scenario: ScenarioSource,
    vary: Mapping[str, Iterable[Any]],
    *,
    require: Sequence[str] = (),
    pareto: Sequence[str] = (),
    level: str | None = None,
    trials: int = 200,
    out: PathLike | None = None,
    overwrite: bool = False,
    workers: int | Workers = 1,
) -> Trade:
    """Assess every combination of the values of some scenario keys.

    Args:
        scenario: A `Scenario`, the path of a TOML file, or nested dicts. None is the built-in scenario.
        vary: The values of each dotted scenario key, as in `{"dwell.duration_s": [2, 5, 10]}`.
        require: Conditions on the columns, such as "vrmse_m_s<=10". For a single target a probability of
            detection of 90% is one of them, unless another is given.
        pareto: The columns of the Pareto front. Less is better, except in one that starts with "max:", and in
            the SNR, the chances of detection and reacquisition, and the shares of a population.
        level: "raw", "compressed" or "measurement", to add a Monte Carlo at that level to the bounds.
        trials: The number of Monte Carlo trials of each design, if there is a `level`.
        out: A folder for the tables and the report. A sweep that was interrupted resumes from it.
        overwrite: Whether to replace a different result in that folder.
        workers: The number of local processes, or a `Workers`. The results do not depend on it.

    Returns:
        A row for each design, with whether it meets the requirements and lies on the Pareto front.
    """
    scenario = load_scenario(scenario)
    axes = _axes(scenario, vary)
    settings = [dict(zip(axes, values, strict=True)) for values in product(*axes.values())]
    if level:
        _check_monte_carlo(scenario, level, trials, len(settings))
    check_costs(scenario, settings[0])
    criteria = Criteria.of(scenario, axes, require, pareto, monte_carlo=bool(level))
    blocks, scenario = _blocks(scenario, axes, level, trials)
    varied = [[key, values] for key, values in axes.items()]
    inputs = scenario_inputs(scenario) | {"vary": varied, "level": level, "trials": trials}
    start = heading("trade", inputs | {"require": list(require), "pareto": list(pareto)})

    def work(workers: Workers) -> Trade:
        rows = [design | row for design, row in zip(settings, _assess(blocks, workers), strict=True)]
        return Trade(scenario, axes, rows, criteria, start)

    return run_job(work, workers, out, overwrite, start, lambda: inputs, _FILES)


def _blocks(
    scenario: Scenario, axes: Axes, level: str | None, trials: int
) -> tuple[list[designs.Block], Scenario]:
    """Read every file that a design names, and cut the designs into tasks that each carry their own files.

    The second result is the scenario with all of the files.
    """
    common, files = files_of(scenario, axes)
    choices = [[anchored(key, value) for value in values] for key, values in axes.items()]
    size = 1 if level or has_population(scenario, axes) else _DESIGNS_IN_A_TASK
    combinations, blocks = product(*choices), list[designs.Block]()
    carrying = cache(lambda paths: holding(scenario, {path: files[path] for path in paths}))
    while some := list(islice(combinations, size)):
        own = chain(common, *(paths for design in some for _, paths in design))
        settings = [{key: value for key, (value, _) in zip(axes, design, strict=True)} for design in some]
        carrier = carrying(frozenset(path for _, path in own))
        blocks.append(designs.Block(carrier, size * len(blocks), settings, level, trials))
    return blocks, holding(scenario, files)


def _assess(blocks: list[designs.Block], workers: Workers) -> list[designs.Row]:
    """Give every design's row. One that fails among others is tried again alone, and costs them nothing."""
    rows: list[designs.Row | Failure | None] = []
    again = []
    for block, done in zip(
        blocks, spread_despite_failures(designs.run_block, blocks, workers, "Designs"), strict=True
    ):
        if isinstance(done, Failure):
            rows += [done] if len(block.designs) == 1 else [None] * len(block.designs)
        else:
            rows += done
        again += [block.only(k) for k in range(len(block.designs)) if rows[block.first + k] is None]
    retried = spread_despite_failures(
        designs.run_design, again, replace(workers, _checkpoints=None), "Retries"
    )
    settled = [next(retried) if row is None else row for row in rows]
    failures = [each.error for each in settled if isinstance(each, Failure)]
    if len(failures) == len(settled):
        raise failures[0]
    if failures:
        warn_of_input(
            f"{len(failures):,} of the {len(settled):,} designs could not be assessed, so they have no "
            "figures. The same command tries just those again"
        )
    return [designs.failed_row(each.error) if isinstance(each, Failure) else each for each in settled]


def _axes(scenario: Scenario, vary: Mapping[str, Iterable[Any]]) -> Axes:
    """Check the keys and their values. Some values of a key may be impossible, but not all of them."""
    with located(scenario.source):
        axes = {key: _values(key, values) for key, values in vary.items()}
    if not axes:
        raise InputError("a trade varies at least one key")
    check_size(math.prod(map(len, axes.values())), "designs", _MOST_DESIGNS, _BYTES_A_DESIGN)
    first = {key: values[0] for key, values in axes.items()}
    for key, values in axes.items():
        refusals = (refusal(scenario, first | {key: each}, key) for each in values[:_MOST_VALUES_CHECKED])
        if (error := next(refusals)) and all(refusals):
            raise error
    return axes


def _values(key: str, values: Iterable[Any]) -> list[Any]:
    check_key(key)
    listed = [plain(each) for each in ([values] if isinstance(values, str | int | float) else values)]
    if not listed or any(isinstance(each, float) and not math.isfinite(each) for each in listed):
        raise InputError(f"{key} needs one or more values, all finite")
    return listed


def _check_monte_carlo(scenario: Scenario, level: str, trials: int, count: int) -> None:
    check_level(level, scenario)
    check_trials(trials)
    if count * trials > _MOST_TRIALS_IN_ALL:
        raise InputError(
            f"{count:,} designs of {trials:,} trials each are {count * trials:,} trials; the limit is "
            f"{_MOST_TRIALS_IN_ALL:,}"
        )
