"""Keys, values and ranges as they are typed after --set, --vary and --sweep."""

import math
import re
import tomllib
from contextlib import suppress
from datetime import date
from typing import Any

import echorbit

_LONGEST_RANGE = 100_000


def parse_setting(setting: str) -> tuple[str, Any]:
    """Split KEY=VALUE. The value is read as TOML if it can be, and else as text; an empty one is None."""
    key, equals, text = (part.strip() for part in setting.partition("="))
    if not key or not equals:
        raise echorbit.InputError(f"a setting is KEY=VALUE, such as dwell.snr_db=30, not {setting!r}")
    try:
        return key, tomllib.loads(f"value = {text}")["value"] if text else None
    except tomllib.TOMLDecodeError:
        return key, text


def parse_variation(variation: str) -> tuple[str, list[Any]]:
    """Split KEY=A,B,C into the key and its values. Each is as in a setting, or is a range of numbers."""
    key, equals, text = (part.strip() for part in variation.partition("="))
    if not (key and equals and text):
        raise echorbit.InputError(f"a variation is KEY=A,B,C or KEY=START:STOP:STEP, not {variation!r}")
    with suppress(tomllib.TOMLDecodeError):
        return key, [
            each.isoformat() if isinstance(each, date) else each
            for each in tomllib.loads(f"value = [{text}]")["value"]
        ]
    values: list[Any] = []
    for part in text.split(","):
        if re.fullmatch(r"[-+.\deE ]+(:x?[-+.\deE ]+)+", part):
            values += [
                int(each) if each.is_integer() and not set(".eE") & set(part) else each
                for each in parse_numbers(part)
            ]
        else:
            value = parse_setting(f"{key}={part}")[1]
            values.append(value.isoformat() if isinstance(value, date) else value)
    return key, values


def parse_freedom(freedom: str) -> tuple[str, tuple[float, float] | list[Any]]:
    """Split KEY=LOW:HIGH into the key and a tuple of the two; or a choice, as `parse_variation` does."""
    key, equals, text = (part.strip() for part in freedom.partition("="))
    if not (key and equals and text):
        raise echorbit.InputError(f"a free key is KEY=LOW:HIGH or KEY=A,B,C, not {freedom!r}")
    if re.fullmatch(r"[-+.\deE_ ]+:[-+.\deE_ ]+", text):
        low, high = parse_numbers(text.replace(":", ","))
        return key, (low, high)
    return parse_variation(freedom)


def parse_numbers(text: str) -> list[float]:
    """Read "A,B,C". A part may also be START:STOP:STEP or START:STOP:xFACTOR, with STOP included."""
    found: list[float] = []
    for part in text.split(","):
        geometric = ":x" in part
        try:
            numbers = [float(each) for each in part.replace(":x", ":").split(":")]
            numbers = [math.log(each) for each in numbers] if geometric else numbers
        except ValueError:
            numbers = []
        if len(numbers) not in (1, 3) or not all(map(math.isfinite, numbers)):
            raise echorbit.InputError(
                f"{part!r} is neither a number nor a range START:STOP:STEP, such as 20:40:5"
            )
        if len(numbers) == 3:
            start, stop, step = numbers
            steps = (stop - start) / step if step else -1
            if steps < 0:
                raise echorbit.InputError(
                    f"the range {part} never reaches its stop; one that falls needs a negative step"
                )
            if not steps <= _LONGEST_RANGE:
                raise echorbit.InputError(
                    f"the range {part} must reach its stop within {_LONGEST_RANGE:,} steps"
                )
            numbers = [start + k * step for k in range(int(steps + 1e-9) + 1)]
            numbers = [float(f"{math.exp(each) if geometric else each:.12g}") for each in numbers]
        found += numbers
    return found
