"""TOML as people type it: with a title on top, curly quotes, or capitals in its keys."""

import re
import tomllib
from typing import Any

from stations import InputError
from stations.errors import warn_of_input

Tables = dict[str, Any]
"""Nested keys and values, as TOML and JSON hold them."""

_STRAIGHT_QUOTES = str.maketrans("\u201c\u201d\u201e\u2018\u2019\u2212", '"""\'\'-')
_TITLE = re.compile(r"(?:\s*\n)*([^\W\d][^\n=\[]*)(?=\n)")
_ADVICE = {
    r"=\s*[-+]?\d+,\d": "a number has a decimal point, and no thousands separator",
    r'"[^"]*\\': "write a path with / or between single quotes",
    r"=\s*[-+]?[\d.]+(e[-+]?\d+)?\s*[a-zA-Z°µ]": "the unit is in the key's name, not after the number",
    r"=\s*[-+]?(\.\d|\d+\.(?!\d))": "a number has a digit on each side of its point",
    r"=\s*(True|False|TRUE|FALSE)": "write true and false in lower case",
    r"=\s*([a-zA-Z]|\d+[-/]\d)": "text and times go between double quotes",
    r"^\s*(;|//)": "a comment starts with #",
    r"^\s*\w+\s*:": "a key and its value have = between them",
}
"""The pattern of each common slip, and what to say of it."""


def parse_toml(text: str, name: str) -> Tables:
    """Read TOML, and put its keys in lower case. `name` is the file's, for messages."""
    if name.lower().endswith(".csv"):
        raise InputError(
            f"{name}: a scenario is TOML, not CSV; `validate` takes a file of errors after --errors"
        )
    title = _TITLE.match(text)
    if title:
        text = text[: title.start(1)] + text[title.end(1) :]
    for attempt in (text, text.translate(_STRAIGHT_QUOTES)):
        try:
            tables = _lowered(tomllib.loads(attempt), name)
        except tomllib.TOMLDecodeError as error:
            cause = f"{error}{_advice(str(error), attempt)}"
        except InputError:
            raise
        except (RecursionError, ValueError):
            cause = "a value is too long, or nested too deeply"
        else:
            if title:
                warn_of_input(
                    f"{name}: {title[1].strip()[:80]!r} is taken as a title; start a comment with #"
                )
            return tables
    raise InputError(f"{name}: not valid TOML: {cause}")


def _advice(message: str, text: str) -> str:
    """Give advice on the line that tomllib's message names, if it shows a common slip."""
    place = re.search(r"at line (\d+)", message)
    line = text.rstrip().split("\n")[-1] if place is None else text.split("\n")[int(place[1]) - 1]
    return next(
        (f"; {words}" for sign, words in _ADVICE.items() if re.search(sign, line.partition("#")[0])), ""
    )


def _lowered(value: Any, name: str) -> Any:
    if isinstance(value, list):
        return [_lowered(each, name) for each in value]
    if not isinstance(value, dict):
        return value
    table = {}
    for key, each in value.items():
        if key.lower() in table:
            raise InputError(f"{name}: {key.lower()} is there twice, in different letter case")
        table[key.lower()] = _lowered(each, name)
    return table
