"""What all of the scenario's tables share."""

from datetime import date
from functools import cache
from typing import Annotated, Any, TypeVar

from pydantic import (
    AfterValidator,
    BaseModel,
    BeforeValidator,
    ConfigDict,
    Discriminator,
    Field,
    Tag,
    model_validator,
)

from stations import Epoch, InputError

Item = TypeVar("Item")

ONE, SEVERAL = "", "*"
ONE_OR_SEVERAL = Discriminator(lambda value: SEVERAL if isinstance(value, list) else ONE)
"""For a key that takes one value or a list, so that an error is reported for the form that was written."""


def as_list(value: Item | list[Item]) -> list[Item]:
    """Give the values of a key that takes one value or a list."""
    return value if isinstance(value, list) else [value]


def _time(value: Any) -> str:
    if not isinstance(value, str | date):
        raise InputError(f'a time is written like "2006-06-27T03:54:35Z", not {value!r}')
    return Epoch.parse(value if isinstance(value, str) else value.isoformat()).iso()


def _ascending(pair: list[float]) -> list[float]:
    if pair[0] > pair[1]:
        raise InputError(f"the least value comes first, so write [{pair[1]:g}, {pair[0]:g}]")
    return pair


Span = Annotated[list[float], Field(min_length=2, max_length=2), AfterValidator(_ascending)]
Time = Annotated[str, BeforeValidator(_time)]
Vector = Annotated[list[float], Field(min_length=3, max_length=3)]


def one_or_span(**limits: Any) -> Any:
    """Give the type of a key that takes one number, or a least and a greatest one, within some limits."""
    number = Annotated[float, Field(**limits)]
    span = Annotated[list[number], Field(min_length=2, max_length=2), AfterValidator(_ascending)]
    return Annotated[Annotated[number, Tag(ONE)] | Annotated[span, Tag(SEVERAL)], ONE_OR_SEVERAL]


class Table(BaseModel):
    """A table of a scenario. Its keys are checked strictly, and their docstrings make the manual's page."""

    model_config = ConfigDict(extra="forbid", frozen=True, strict=True, allow_inf_nan=False, defer_build=True)

    @model_validator(mode="before")
    @classmethod
    def _any_case(cls, keys: Any) -> Any:
        """Let a word from a fixed list be written in any letter case."""
        if not isinstance(keys, dict):
            return keys
        words = _fixed_words(cls)
        return {
            key: value.lower() if key in words and isinstance(value, str) else value
            for key, value in keys.items()
        }

    def to_dict(self) -> dict[str, Any]:
        """Give the keys that have a value.

        Returns:
            Nested dicts and lists, as `load_scenario` takes them.
        """
        return self.model_dump(exclude_none=True)


@cache
def _fixed_words(table: type[Table]) -> set[str]:
    return {name for name, field in table.model_fields.items() if "Literal" in str(field.annotation)}
