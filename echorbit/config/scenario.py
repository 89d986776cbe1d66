"""Reading a scenario, and changing its keys."""

import copy
import os
from collections.abc import Mapping
from importlib import resources
from pathlib import Path
from typing import Any

import numpy as np
from pydantic import ValidationError

from echorbit.config.presets import starter, with_preset
from echorbit.config.schema import Scenario
from echorbit.config.schema.base import as_list
from echorbit.config.schema.keys import check_key, unnumbered
from echorbit.config.schema.problems import doubts, idle_keys, problems
from echorbit.config.schema.target import ORBITS
from echorbit.io.text import read_text
from echorbit.io.toml import Tables, parse_toml
from echorbit.runtime.files import PathLike, located, write_text
from stations import InputError
from stations.errors import warn_of_input

ScenarioSource = Scenario | PathLike | Mapping[str, Any] | None
"""Whatever `load_scenario` takes, and so whatever stands for a scenario."""

_RADAR = ("transmitter", "receiver", "waveform", "assumed")
"""What a preset replaces."""
_FILE_KEYS = (
    ("earth", "iers_file"),
    ("forces", "space_weather"),
    ("target", "ephemeris"),
    ("population", "catalogue"),
    ("survey", "plan_file"),
    ("waveform", "pulse_file"),
    ("transmitter", "gain_file"),
    ("receiver", "gain_file"),
)
"""The table and the key of each path."""


def _builtin_text(name: str = "c_band") -> str:
    return resources.files("echorbit.config").joinpath(f"{name}.toml").read_text(encoding="utf-8")


def init(
    path: PathLike = "scenario.toml",
    *,
    preset: str | None = None,
    survey: bool = False,
    overwrite: bool = False,
) -> None:
    """Write a commented scenario to start from. By default it is the built-in one.

    Args:
        path: The TOML file to write.
        preset: The name of a known radar, whose keys are then written out.
        survey: Whether to write a survey of a population instead.
        overwrite: Whether an existing file may be replaced.
    """
    if preset and survey:
        raise InputError(
            "choose a preset or a survey; a survey can then name a preset in place of its stations"
        )
    text = starter(preset) if preset else _builtin_text("survey" if survey else "c_band")
    write_text(path, text, overwrite=overwrite)


def load_scenario(source: ScenarioSource = None, overrides: Mapping[str, Any] | None = None) -> Scenario:
    """Load and check a scenario.

    Args:
        source: A TOML file's path, nested dicts, or another scenario; by default the built-in one.
        overrides: Values by dotted key, as in `{"dwell.snr_db": 30}`. None removes a key or a table. A preset
            that is given here replaces the scenario's radar, and one kind of orbit replaces another.

    Returns:
        The scenario, with the paths in it made absolute.
    """
    if isinstance(source, Scenario) and not overrides:
        return source
    name, text, tables = _read(source)
    overrides = {key.lower(): value for key, value in (overrides or {}).items()}
    if source is None and "preset" in overrides:
        overrides.setdefault("dwell.time_utc", None)  # the built-in time is that of a pass over other sites
    with located(name):
        tables = _overridden(tables, dict(overrides))
    try:
        scenario = Scenario.model_validate(tables)
    except ValidationError as error:
        raise InputError("\n".join(problems(error, name, text, set(overrides)))) from None
    scenario._source = name
    if isinstance(source, Scenario):
        scenario._files = source._files
    for key, doubt in doubts(tables):
        if not isinstance(source, Scenario) or key in overrides:
            warn_of_input(f"{name}: {doubt}")
    changed = [key for key, value in overrides.items() if value is not None]
    for idle in idle_keys(scenario, changed, is_new=not isinstance(source, Scenario)):
        warn_of_input(f"{name}: {idle}")
    return scenario


def _read(source: ScenarioSource) -> tuple[str, str, Tables]:
    """Give a source's name for messages, its text if it is a file, and its tables."""
    if isinstance(source, Scenario):
        return source.source, "", source.to_dict()
    if isinstance(source, Mapping):
        return "the scenario", "", plain(source)
    if source is None:
        return "the built-in scenario", "", parse_toml(_builtin_text(), "")
    if not isinstance(source, str | os.PathLike):
        raise InputError(f"a scenario is a TOML file's path or nested dicts, not {type(source).__name__}")
    text = read_text(source)
    tables = parse_toml(text, str(source))
    with located(source):
        _anchor_paths(tables, Path(source).parent)
    return str(source), text, tables


def _overridden(tables: Tables, overrides: Tables) -> Tables:
    if "preset" in overrides:
        tables = {key: each for key, each in tables.items() if key not in _RADAR}
        tables["preset"] = overrides.pop("preset")
    tables = with_preset(tables)
    for key, value in overrides.items():
        _override(tables, key, plain(value))
    if isinstance(tables.get("assumed"), list) and "assumed" not in overrides:
        tables["assumed"] = [
            key for key in tables["assumed"] if not {str(key), unnumbered(str(key))} & set(overrides)
        ]
    _anchor_paths(tables, Path())
    return tables


def plain(value: Any) -> Any:
    """Make a deep copy in the types that TOML has."""
    if isinstance(value, Mapping):
        return {key: plain(each) for key, each in value.items()}
    if isinstance(value, np.ndarray | np.generic):
        return value.tolist()
    if isinstance(value, list | tuple):
        return [plain(each) for each in value]
    return str(value) if isinstance(value, Path) else copy.copy(value)


def _anchor_paths(tables: Tables, folder: Path) -> None:
    """Make each path in the tables absolute, taking a relative one from `folder`."""
    for name, key in _FILE_KEYS:
        for table in as_list(tables.get(name)):
            if not (isinstance(table, dict) and isinstance(table.get(key), str)):
                continue
            if not table[key].isprintable():
                raise InputError(
                    f"{name}.{key} is {table[key]!r}; write a path with / or between single quotes"
                )
            table[key] = os.path.abspath(folder / table[key].replace("\\", "/"))  # noqa: PTH100


def anchored(key: str, value: Any) -> tuple[Any, list[tuple[str, str]]]:
    """Give an override's value with its paths made absolute; and the dotted key and the path of each."""
    table, dot, name = unnumbered(key.lower()).partition(".")
    tables = {table: {name: value} if dot else plain(value)}
    _anchor_paths(tables, Path())
    keys = tables[table] if isinstance(tables[table], dict) else {}
    paths = [(f"{table}.{each}", keys.get(each)) for own, each in _FILE_KEYS if own == table]
    return keys[name] if dot else tables[table], [(own, path) for own, path in paths if isinstance(path, str)]


def _override(tables: Any, key: str, value: Any) -> None:
    """Set one dotted key in place, in every table of a list unless the key numbers one. None removes it."""
    check_key(key)
    _set(tables, key.split("."), value, key)
    top, second, *_ = *key.split("."), ""
    if top == "target" and second in ORBITS and value is not None:
        for other in set(ORBITS) - {second}:
            tables["target"].pop(other, None)


def _set(tables: Any, parts: list[str], value: Any, key: str, parent: str = "") -> None:
    """Set what is left of a `key`, as its `parts`, in a table or in a list of them."""
    part, *rest = parts
    if part.isdigit():
        if not isinstance(tables, list) or int(part) >= len(tables):
            raise InputError(f"cannot set {key}: there is no table number {part}, counting from 0")
        _set(tables[int(part)], rest, value, key, part)
        return
    for table in as_list(tables):
        if not isinstance(table, dict):
            raise InputError(f"cannot set {key}: {f'what holds {part}' if rest else parent} is not a table")
        if rest and (value is not None or part in table):
            _set(table.setdefault(part, {}), rest, value, key, part)
        elif value is None:
            table.pop(part, None)
        else:
            table[part] = plain(value)
