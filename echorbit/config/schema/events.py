"""The tables of the events that a scenario gives one by one."""

import math
from typing import Annotated, Self

from pydantic import Field, Tag, model_validator

from echorbit.config.schema.base import ONE, ONE_OR_SEVERAL, SEVERAL, Table, Vector, one_or_span
from stations import InputError

FASTEST_BURN, STRONGEST_THRUST = 1000.0, 1e-2
"""In m/s and m/s²."""
_Seconds = Annotated[float, Field(ge=0)]
_Speeds = one_or_span(gt=0, le=FASTEST_BURN)


def _check_length(key: str, vector: list[float], greatest: float) -> None:
    if not 0 < math.hypot(*vector) <= greatest:
        raise InputError(f"the length of {key} must be above 0 and at most {greatest:g}")


class Manoeuvre(Table):
    """One [burn](events.md) in a survey. Write `[[manoeuvre]]` for each of several."""

    object_id: int | None = None
    """The catalogue number of the object; by default it is drawn."""
    time_s: _Seconds
    """The time from the survey's start."""
    delta_v_m_s: Vector
    """The change of velocity: radial, along-track and cross-track."""

    @model_validator(mode="after")
    def _plausible(self) -> Self:
        _check_length("delta_v_m_s", self.delta_v_m_s, FASTEST_BURN)
        return self


class Thrust(Table):
    """One spell of [steady thrust](events.md) in a survey. Write `[[thrust]]` for each of several."""

    object_id: int | None = None
    """The catalogue number of the object; by default it is drawn."""
    start_s: _Seconds = 0.0
    """When it starts, from the survey's start."""
    stop_s: _Seconds | None = None
    """When it stops; by default at the survey's end."""
    accel_m_s2: Vector
    """The acceleration: radial, along-track and cross-track."""

    @model_validator(mode="after")
    def _plausible(self) -> Self:
        _check_length("accel_m_s2", self.accel_m_s2, STRONGEST_THRUST)
        if self.stop_s is not None and self.stop_s <= self.start_s:
            raise InputError(f"stop_s, {self.stop_s:g}, must be after start_s, {self.start_s:g}")
        return self


class Breakup(Table):
    """One [break-up](events.md) in a survey. Write `[[breakup]]` for each of several."""

    object_id: int | None = None
    """The catalogue number of the parent, which goes on as the largest piece; by default it is drawn."""
    time_s: _Seconds | None = None
    """The time from the survey's start; by default it is drawn from the survey's first half."""
    fragments: int = Field(20, ge=1, le=100_000)
    """How many new objects it makes."""
    ejection_m_s: _Speeds = [1.0, 100.0]  # type: ignore[valid-type]  # noqa: RUF012
    """Their speed from the parent; or a least and a greatest value, between which its logarithm is uniform.
    Every direction is as likely."""


Manoeuvres = Annotated[
    Annotated[Manoeuvre, Tag(ONE)] | Annotated[list[Manoeuvre], Tag(SEVERAL)], ONE_OR_SEVERAL
]
Thrusts = Annotated[Annotated[Thrust, Tag(ONE)] | Annotated[list[Thrust], Tag(SEVERAL)], ONE_OR_SEVERAL]
Breakups = Annotated[Annotated[Breakup, Tag(ONE)] | Annotated[list[Breakup], Tag(SEVERAL)], ONE_OR_SEVERAL]
