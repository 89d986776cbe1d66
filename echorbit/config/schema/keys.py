"""The scenario's dotted keys, and which one a wrong one stands for."""

import difflib
import re
from collections.abc import Iterator
from functools import cache
from typing import Any, get_args

from echorbit.config.schema.base import Table
from echorbit.config.schema.top_level import Scenario
from stations import InputError

_SYNONYMS = {
    "freq": "carrier_hz",
    "noise_fig": "system_temperature_k",
    "diameter": "aperture_m",
    "altitude": "height_m",
    "elevation_m": "height_m",
}


def keys(table: type[Table] = Scenario, prefix: str = "") -> Iterator[tuple[str, Any]]:
    """Every dotted key and table, with its pydantic field."""
    for name, field in table.model_fields.items():
        yield prefix + name, field
        if inner := table_in(field.annotation):
            yield from keys(inner, f"{prefix}{name}.")


def table_in(annotation: Any) -> type[Table] | None:
    """The kind of table that a field holds, once or as a list."""
    if isinstance(annotation, type) and not get_args(annotation) and issubclass(annotation, Table):
        return annotation
    return next(filter(None, map(table_in, get_args(annotation))), None)


def unnumbered(key: str) -> str:
    """Without the places in lists of tables, as in companion.0.relative_db."""
    return re.sub(r"\.\d+(?=\.|$)", "", key)


def check_key(key: str) -> None:
    if unnumbered(key) not in _known_keys() or key.rpartition(".")[2].isdigit():
        raise InputError(f"cannot set {key}: {unknown(key)}")


@cache
def _known_keys() -> frozenset[str]:
    return frozenset(dict(keys()))


def nearest(key: str) -> str | None:
    """The known key that a wrong one most likely stands for: its namesake in another table, or a sibling."""
    known = [name for name, _ in keys()]
    table, _, last = unnumbered(key).lower().rpartition(".")
    siblings = [name.rpartition(".")[2] for name in known if name.rpartition(".")[0] == table]
    namesakes = [name for name in known if name.rpartition(".")[2] == last]
    for word, meant in _SYNONYMS.items():
        if word in last and meant in siblings:
            return f"{table}.{meant}"
    if namesakes:
        return difflib.get_close_matches(key.lower(), namesakes, 1, 0.0)[0]
    close = difflib.get_close_matches(last, siblings, 1, 0.55)
    if close:
        return f"{table}.{close[0]}".lstrip(".")
    return next(iter(difflib.get_close_matches(key.lower(), known, 1, 0.7)), None)


def unknown(key: str) -> str:
    if meant := nearest(key):
        return f"unknown key; did you mean {meant}?"
    table = unnumbered(key).rpartition(".")[0]
    siblings = [name.rpartition(".")[2] for name, _ in keys() if name.rpartition(".")[0] == table]
    return f"unknown key; the known ones there are {', '.join(siblings)}" if siblings else "unknown key"
