"""`trade`: every combination of some scenario keys, from the bounds and on request by Monte Carlo."""

import json
import math
from collections.abc import Iterable, Mapping, Sequence
from itertools import product
from typing import Any

from echorbit.config.scenario import ScenarioSource, input_files, load_scenario, plain
from echorbit.config.schema import Scenario
from echorbit.config.schema.keys import check_key
from echorbit.outcome import REPORT, RESULT, claim, heading
from echorbit.pipeline.levels import check_level
from echorbit.runtime.checkpoints import Checkpoints
from echorbit.runtime.files import PathLike, located
from echorbit.runtime.limits import check_size
from echorbit.runtime.workers import Workers, spread
from echorbit.studies.trades import designs
from echorbit.studies.trades.choice import Goal, Requirement, all_numbers
from echorbit.studies.trades.result import Trade
from echorbit.studies.validation.study import check_trials
from sim.echoes.outlook import DEPENDABLE
from stations import InputError

Axes = dict[str, list[Any]]
"""The values of each key that is varied."""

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
            the SNR and the shares that are detected or visible.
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
    has_population = bool(scenario.population) or any(key.startswith("population") for key in axes)
    figures = _figures(has_population, bool(level))
    numeric = [*(key for key, values in axes.items() if all_numbers(values)), *figures]
    requirements = [Requirement.parse(each, numeric) for each in require]
    goals = [Goal.parse(each, numeric) for each in pareto]
    if all(each.column != "detection_probability" for each in requirements):
        relation, limit = (">", 0.0) if has_population else (">=", DEPENDABLE)
        requirements.append(Requirement("detection_probability", relation, limit))

    work = {
        "scenario": scenario.to_dict(),
        "vary": [[key, values] for key, values in axes.items()],
        "level": level,
        "trials": trials,
    }
    start = heading("trade", work | {"require": list(require), "pareto": list(pareto)})
    size = 1 if level or has_population else _DESIGNS_IN_A_TASK
    blocks = [
        designs.Block(scenario, first, settings[first : first + size], level, trials)
        for first in range(0, len(settings), size)
    ]
    checkpoints = None
    if out is not None:
        claim(out, start, overwrite, _FILES)
        checkpoints = Checkpoints(out, "trade", heading("trade", work), input_files(scenario))
    parts = (checkpoints.spread if checkpoints else spread)(designs.run_block, blocks, workers, "Designs")
    assessed = (row for part in parts for row in json.loads(part["rows"].tobytes()))
    rows = [design | row for design, row in zip(settings, assessed, strict=True)]
    outcome = Trade(scenario, axes, rows, figures, requirements, goals, start)
    if out is not None and checkpoints:
        outcome.write(out, overwrite=overwrite)
        checkpoints.discard()
    return outcome


def _figures(has_population: bool, has_monte_carlo: bool) -> tuple[str, ...]:
    """Name the figures that a design may have."""
    return (
        *designs.FIGURES,
        *(designs.POPULATION_FIGURES if has_population else ()),
        *(designs.MONTE_CARLO if has_monte_carlo else ()),
        *(column for source in designs.SOURCES for column in designs.budget_columns(source)),
    )


def _axes(scenario: Scenario, vary: Mapping[str, Iterable[Any]]) -> Axes:
    """Check the keys and their values. Some values of a key may be impossible, but not all of them."""
    with located(scenario.source):
        axes = {key: _values(key, values) for key, values in vary.items()}
    if not axes:
        raise InputError("a trade varies at least one key")
    check_size(math.prod(map(len, axes.values())), "designs", _MOST_DESIGNS, _BYTES_A_DESIGN)
    first = {key: values[0] for key, values in axes.items()}
    for key, values in axes.items():
        refusals = (_refusal(scenario, first | {key: each}, key) for each in values[:_MOST_VALUES_CHECKED])
        if (refusal := next(refusals)) and all(refusals):
            raise refusal
    return axes


def _values(key: str, values: Iterable[Any]) -> list[Any]:
    check_key(key)
    listed = [plain(each) for each in ([values] if isinstance(values, str | int | float) else values)]
    if not listed or any(isinstance(each, float) and not math.isfinite(each) for each in listed):
        raise InputError(f"{key} needs one or more values, all finite")
    return listed


def _refusal(scenario: Scenario, settings: Mapping[str, object], key: str) -> InputError | None:
    """Give the error that a design raises, if it is about `key`."""
    try:
        load_scenario(scenario, settings)
    except InputError as error:
        return error if f": {key}: " in str(error) else None
    return None


def _check_monte_carlo(scenario: Scenario, level: str, trials: int, count: int) -> None:
    check_level(level, scenario)
    check_trials(trials)
    if count * trials > _MOST_TRIALS_IN_ALL:
        raise InputError(
            f"{count:,} designs of {trials:,} trials each are {count * trials:,} trials; the limit is "
            f"{_MOST_TRIALS_IN_ALL:,}"
        )
