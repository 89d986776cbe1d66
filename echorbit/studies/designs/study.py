"""`design`: the best values of some free keys, under requirements."""

from collections import Counter
from collections.abc import Iterable, Mapping, Sequence
from typing import Any

from echorbit.config.inputs import holding, scenario_inputs
from echorbit.config.scenario import ScenarioSource, anchored, load_scenario
from echorbit.jobs import run_job
from echorbit.outcome import REPORT, RESULT, heading
from echorbit.runtime.files import PathLike, located
from echorbit.runtime.workers import Workers
from echorbit.studies.designs import merit
from echorbit.studies.designs.confirmation import confirm
from echorbit.studies.designs.result import Design
from echorbit.studies.designs.search import SWEEP, Problem, Search
from echorbit.studies.designs.space import Choice, FreeKey, free_key
from echorbit.studies.trades.criteria import Criteria
from echorbit.studies.trades.designs import NOT_ASSESSED
from echorbit.studies.trades.preparation import check_costs, files_of, refusal
from echorbit.studies.validation.study import check_trials
from stations import InputError
from stations.errors import warn_of_input

_DESIGNS_A_KEY, _LEAST_A_KEY, _MOST_DESIGNS, _MOST_KEYS = 150, 2 * SWEEP + 11, 100_000, 30


def design(
    scenario: ScenarioSource,
    free: Mapping[str, tuple[float, float] | Iterable[Any]],
    best: str,
    *,
    require: Sequence[str] = (),
    evaluations: int | None = None,
    trials: int = 40,
    out: PathLike | None = None,
    overwrite: bool = False,
    workers: int | Workers = 1,
) -> Design:
    """Search for the design that is best in one column of a trade, among those that meet some requirements.

    Args:
        scenario: A `Scenario`, the path of a TOML file, or nested dicts. None is the built-in scenario.
        free: For each dotted scenario key, a tuple of its least and its greatest value, or a list to choose
            from. The range of a key that counts something gives whole numbers.
        best: The column to make least; or greatest, if it starts with "max:" or is a probability, a share of
            a population or the SNR.
        require: Conditions on the columns, such as "predicted_prmse_m<=5000". For a single target a
            probability of detection of 90% is one of them, unless another is given.
        evaluations: The greatest number of designs to assess; by default 150 for each free key.
        trials: The number of raw trials that confirm the winner. 0 leaves it unconfirmed.
        out: A folder for the tables and the report. A search that was interrupted resumes from it.
        overwrite: Whether to replace a different result in that folder.
        workers: The number of local processes, or a `Workers`. The results do not depend on it.

    Returns:
        The best design, the requirements that bind, how much each key matters, and every design assessed.
    """
    scenario = load_scenario(scenario)
    with located(scenario.source):
        keys = {key.lower(): _anchored(key, free_key(key, given)) for key, given in free.items()}
    if not 1 <= len(keys) <= _MOST_KEYS:
        raise InputError(f"a design has from 1 to {_MOST_KEYS} free keys, not {len(keys)}")
    most = _DESIGNS_A_KEY * len(keys) if evaluations is None else evaluations
    if not _LEAST_A_KEY * len(keys) <= most <= _MOST_DESIGNS:
        raise InputError(
            f"these keys take from {_LEAST_A_KEY * len(keys)} to {_MOST_DESIGNS:,} evaluations, not {most:,}"
        )
    if trials:
        check_trials(trials)
    axes = {name: key.values if isinstance(key, Choice) else key.spread(2) for name, key in keys.items()}
    middle = {name: key.value(0.5) for name, key in keys.items()}
    for name, values in axes.items():
        for value in values:
            if error := refusal(scenario, middle | {name: value}, name):
                raise error
    check_costs(scenario, middle)
    criteria = Criteria.of(scenario, axes, require, [best], monte_carlo=False)
    problem = Problem(holding(scenario, files_of(scenario, axes)[1]), keys, criteria)
    asked = {
        "free": {name: vars(key) for name, key in keys.items()},
        "best": best,
        "require": list(require),
    }
    start = heading(
        "design", scenario_inputs(problem.scenario) | asked | {"evaluations": most, "trials": trials}
    )

    def work(workers: Workers) -> Design:
        search = Search(problem, workers, most)
        search.run()
        _check_some_are_possible(search)
        winner, confirmation = search.best, None
        if trials and merit.is_feasible(criteria, winner):
            chosen = load_scenario(problem.scenario, {name: winner[name] for name in keys})
            confirmation = confirm(chosen, trials, workers)
        return Design(problem.scenario, search.rows, winner, problem, search.sweeps, confirmation, start)

    return run_job(work, workers, out, overwrite, start, names=("designs.csv", REPORT, RESULT))


def _anchored(name: str, key: FreeKey) -> FreeKey:
    """Make the paths among a choice absolute, since a worker may be in another folder."""
    return Choice([anchored(name, each)[0] for each in key.values]) if isinstance(key, Choice) else key


def _check_some_are_possible(search: Search) -> None:
    reasons = Counter(row.get("reason", "") for row in search.rows)
    if not reasons[""]:
        ((reason, count),) = reasons.most_common(1)
        raise InputError(
            f"none of the {len(search.rows):,} designs is possible. For {count:,} of them, {reason}"
        )
    if failed := [reason for reason in reasons.elements() if reason.startswith(NOT_ASSESSED)]:
        warn_of_input(
            f"the search went on without {len(failed):,} designs, of which the first was {failed[0]}"
        )
