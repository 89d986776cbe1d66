"""The top level of a scenario, which holds all of its tables."""

from typing import Annotated, Any

from pydantic import Field, PrivateAttr

from echorbit.config.schema.base import Table
from echorbit.config.schema.impairments import (
    Clock,
    Fluctuation,
    Ionosphere,
    Pointing,
    SiteError,
    Troposphere,
    Tumbling,
)
from echorbit.config.schema.radar import Dwell, Earth, Processing, Receiver, Receivers, Transmitter, Waveform
from echorbit.config.schema.survey import Association, Faults, Noise, Survey, Tdm
from echorbit.config.schema.target import Companion, Population, Target
from echorbit.config.schema.telescope import Telescope, Telescopes
from stations import InputError


class Scenario(Table):
    """A checked scenario. Make one with `load_scenario`."""

    seed: int = Field(0, ge=0)
    """The same seed gives the same output."""
    preset: str | None = None
    """A [known radar](radars.md#presets), whose keys the scenario's own then override."""
    assumed: list[str] | None = None
    """Keys whose values are not published figures. A preset sets it, and reports list them."""
    transmitter: Transmitter | None = None
    receiver: Receivers | None = None
    telescope: Telescopes | None = None
    waveform: Waveform | None = None
    dwell: Dwell | None = None
    target: Target | None = None
    companion: Annotated[list[Companion], Field(max_length=100)] | None = None
    population: Population | None = None
    survey: Survey | None = None
    noise: Noise | None = None
    faults: Faults | None = None
    association: Association | None = None
    tdm: Tdm | None = None
    clock: Clock | None = None
    ionosphere: Ionosphere | None = None
    troposphere: Troposphere | None = None
    pointing: Pointing | None = None
    site_error: SiteError | None = None
    tumbling: Tumbling | None = None
    fluctuation: Fluctuation | None = None
    processing: Processing = Processing()
    earth: Earth = Earth()
    _source: str = PrivateAttr("the scenario")

    @property
    def source(self) -> str:
        """Where it came from, for messages."""
        return self._source

    @property
    def receivers(self) -> list[Receiver]:
        found = self.need("receiver")
        return found if isinstance(found, list) else [found]

    @property
    def telescopes(self) -> list[Telescope]:
        return (
            self.telescope if isinstance(self.telescope, list) else [self.telescope] if self.telescope else []
        )

    @property
    def receiver_count(self) -> int:
        """How many receivers there are.

        A survey needs none if it has a telescope, which counts after them.
        """
        return len(self.receivers) if self.receiver or self.transmitter or not self.telescope else 0

    def need(self, key: str, reason: str = "") -> Any:
        """The value at a dotted key, which the work at hand cannot do without."""
        value: Any = self
        for part in key.split("."):
            value = getattr(value, part)
            if value is None:
                missing = key if key.endswith(part) and "." in key else f"the table [{part}]"
                raise InputError(f"{self.source}: {missing} is missing{reason and '; '}{reason}")
        return value

    def __repr__(self) -> str:
        tables = [
            key
            for key, value in self.model_dump(exclude_defaults=True).items()
            if isinstance(value, dict | list)
        ]
        return f"<Scenario from {self.source}: {', '.join(tables) or 'empty'}>"

    __str__ = __repr__
