"""The free keys of a design, each as a line from 0 to 1 along which the optimisers move."""

import math
from abc import ABC, abstractmethod
from collections.abc import Iterable
from dataclasses import dataclass
from typing import Any

import numpy as np

from echorbit.config.scenario import plain
from echorbit.config.schema.keys import check_key, numeric_kind
from echorbit.studies.trades.choice import all_numbers
from stations import InputError

_WIDE = 8.0
"""A range whose ends are in this ratio or more is searched in its logarithm."""
_DIGITS = 5
"""A value is rounded to so many figures of its range, so that a design can be typed in again."""


class FreeKey(ABC):
    """The values that one key may take."""

    @property
    @abstractmethod
    def count(self) -> float:
        """How many there are, which may be infinite."""

    @abstractmethod
    def value(self, place: float) -> Any:
        """Give that at a place from 0 to 1."""

    @abstractmethod
    def place(self, value: Any) -> float:
        """Undo `value`."""

    def spread(self, most: int) -> list[Any]:
        """Give all of the values; or if there are more than `most`, so many from end to end."""
        values = [self.value(each) for each in np.linspace(0, 1, int(min(4 * self.count, most)))]
        return [each for index, each in enumerate(values) if each not in values[:index]]


@dataclass(frozen=True)
class Range(FreeKey):
    """Any number between two, or any whole one."""

    low: float
    high: float
    whole: bool

    @property
    def count(self) -> float:
        """Count the whole numbers."""
        return self.high - self.low + 1 if self.whole else math.inf

    @property
    def is_wide(self) -> bool:
        """Whether it is searched in its logarithm."""
        return self.low > 0 and _WIDE <= self.high / self.low < math.inf and self.count > 100

    def value(self, place: float) -> float:
        """Interpolate, and round."""
        low, high, place = self.low, self.high, min(max(float(place), 0.0), 1.0)
        value = low * (high / low) ** place if self.is_wide else low + (high - low) * place
        if self.whole:
            return round(value)
        digits = _DIGITS - 1 - math.floor(math.log10(value if self.is_wide else high - low))
        return {0.0: low, 1.0: high}.get(place, min(max(round(value, digits), low), high))

    def place(self, value: float) -> float:
        """Undo `value`."""
        if self.is_wide:
            return math.log(value / self.low) / math.log(self.high / self.low)
        return (value - self.low) / (self.high - self.low)


@dataclass(frozen=True)
class Choice(FreeKey):
    """One of a list."""

    values: list[Any]

    @property
    def count(self) -> float:
        """Count them."""
        return len(self.values)

    def value(self, place: float) -> Any:
        """Each has an equal part of the line."""
        return self.values[min(max(int(place * len(self.values)), 0), len(self.values) - 1)]

    def place(self, value: Any) -> float:
        """Give the middle of its part."""
        return (self.values.index(value) + 0.5) / len(self.values)


def free_key(key: str, given: tuple[float, float] | Iterable[Any]) -> FreeKey:
    """Take a tuple of two numbers for a range, and any other collection for a choice."""
    check_key(key)
    if isinstance(given, str | dict) or not isinstance(given, Iterable):
        raise InputError(f"{key} needs a range such as (1, 10), or a list to choose from; not {given!r}")
    values = plain(sorted(given, key=str) if isinstance(given, set) else list(given))
    if not values or any(isinstance(each, float) and not math.isfinite(each) for each in values):
        raise InputError(f"{key} needs one or more values, all finite")
    if not (isinstance(given, tuple) and len(values) == 2 and all_numbers(values)):
        values = [each for index, each in enumerate(values) if each not in values[:index]]
        return Choice(sorted(values) if all_numbers(values) else values)
    (low, high), kind = values, numeric_kind(key)
    if kind is None:
        raise InputError(f"{key} takes no range of numbers; give its values to choose from, as {key}=A,B")
    if not low < high:
        raise InputError(f"the range of {key} must rise, and {low:g}:{high:g} does not")
    if kind is int and (low % 1 or high % 1):
        raise InputError(f"{key} is a whole number, so its range cannot be {low:g}:{high:g}")
    return Range(kind(low), kind(high), kind is int)
