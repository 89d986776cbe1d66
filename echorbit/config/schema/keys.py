"""The scenario's dotted keys, and which one a wrong one stands for."""

import difflib
import re
from collections.abc import Iterator
from functools import cache
from typing import Annotated, Any, Literal, get_args, get_origin

from pydantic.fields import FieldInfo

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
"""A part of a key that users may write, and the key that they mean."""


def keys(table: type[Table] = Scenario, prefix: str = "") -> Iterator[tuple[str, FieldInfo]]:
    """Give every dotted key and table, with its pydantic field."""
    for name, field in table.model_fields.items():
        yield prefix + name, field
        if inner := table_in(field.annotation):
            yield from keys(inner, f"{prefix}{name}.")


def table_in(annotation: Any) -> type[Table] | None:
    """Give the kind of table that a field holds, once or as a list."""
    if isinstance(annotation, type) and not get_args(annotation) and issubclass(annotation, Table):
        return annotation
    return next(filter(None, map(table_in, get_args(annotation))), None)


def unnumbered(key: str) -> str:
    """Take the places in lists of tables out of a key, as the 0 of companion.0.relative_db."""
    return re.sub(r"\.\d+(?=\.|$)", "", key)


def check_key(key: str) -> None:
    """Refuse a dotted key that cannot be set."""
    if re.fullmatch(r"cost\.[^.]+", key):  # the user names these
        return
    if unnumbered(key) not in _known_keys() or key.rpartition(".")[2].isdigit():
        raise InputError(f"cannot set {key}: {unknown(key)}")


def is_known(key: str) -> bool:
    """Tell whether a dotted key is one of the scenario's own."""
    return unnumbered(key) in _known_keys()


def numeric_kind(key: str) -> type[int] | type[float] | None:
    """Tell whether a dotted key takes any number, whole ones alone, or none."""

    def kinds(annotation: Any) -> set[Any]:
        if get_origin(annotation) in (list, Literal):
            return set()
        inner = get_args(annotation)[: 1 if get_origin(annotation) is Annotated else None]
        return set().union(*map(kinds, inner)) if inner else {annotation}

    found = kinds(_known_keys()[unnumbered(key)].annotation) if is_known(key) else {float}
    return float if float in found else int if int in found else None


@cache
def _known_keys() -> dict[str, FieldInfo]:
    return dict(keys())


def _keys_in(table: str) -> list[str]:
    """List the names of one table's own keys."""
    return [name for parent, _, name in (key.rpartition(".") for key in _known_keys()) if parent == table]


def nearest(key: str) -> str | None:
    """Give the known key that a wrong one probably stands for: its namesake elsewhere, or a sibling."""
    known = list(_known_keys())
    table, _, last = unnumbered(key).lower().rpartition(".")
    siblings = _keys_in(table)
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
    """Say that a key is unknown, and suggest what was meant."""
    if meant := nearest(key):
        return f"unknown key; did you mean {meant}?"
    siblings = _keys_in(unnumbered(key).rpartition(".")[0])
    return f"unknown key; the known ones there are {', '.join(siblings)}" if siblings else "unknown key"
