"""The scenario of `predict`, which defaults to the one that is stored with its orbit."""

import warnings
from collections.abc import Mapping
from pathlib import Path

from echorbit.config.scenario import load_scenario
from echorbit.config.schema import Scenario
from echorbit.studies.prediction.origins import chosen_orbit, own_scenario


def scenario_for(
    orbit: Path, index: int | None, path: Path | None, overrides: Mapping[str, object]
) -> Scenario:
    """Load the scenario at `path`, or else the one that is stored with an orbit."""
    if path:
        return load_scenario(path, overrides)
    with warnings.catch_warnings(action="ignore"):  # the file's warnings come when it is read in earnest
        stored, _ = chosen_orbit(orbit, index)
    return own_scenario(stored, overrides)
