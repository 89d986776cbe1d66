"""What is checked and read before any design is assessed."""

from collections.abc import Mapping
from contextlib import suppress

from echorbit.config.costs import costs_of
from echorbit.config.inputs import ENVIRONMENT, POPULATION, TARGET, named_files, read_files
from echorbit.config.scenario import anchored, load_scenario
from echorbit.config.schema import Scenario
from echorbit.runtime.inputs import InputFile
from echorbit.studies.trades.criteria import Axes, has_population
from stations import InputError


def files_of(scenario: Scenario, axes: Axes) -> tuple[list[tuple[str, str]], dict[str, InputFile]]:
    """Give the key and the path of each file that all designs share; and read every file that any names."""
    varied = {key.lower() for key in axes}
    used = (*ENVIRONMENT, POPULATION if has_population(scenario, axes) else TARGET)
    common = named_files(scenario, [key for key in used if not varied & {key, key.partition(".")[0]}])
    own = (named for key, values in axes.items() for value in values for named in anchored(key, value)[1])
    return common, read_files([*common, *own])


def refusal(scenario: Scenario, settings: Mapping[str, object], key: str) -> InputError | None:
    """Give the error that a design raises, if it is about `key`."""
    try:
        load_scenario(scenario, settings)
    except InputError as error:
        return error if f": {key}: " in str(error) else None
    return None


def check_costs(scenario: Scenario, settings: Mapping[str, object]) -> None:
    """Refuse a formula that names what a design does not have. An impossible design is left to its row."""
    loaded = None
    with suppress(InputError):
        loaded = load_scenario(scenario, settings)
    if loaded:
        costs_of(loaded, must_be_finite=False)
