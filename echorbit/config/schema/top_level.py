"""The top level of a scenario, which holds all of its tables."""

from typing import Annotated, Any, Self

from pydantic import Field, PrivateAttr, model_validator

from echorbit.config.schema.base import Table, as_list
from echorbit.config.schema.cost import Costs
from echorbit.config.schema.events import Breakups, Manoeuvres, Thrusts
from echorbit.config.schema.forces import Forces, Prediction
from echorbit.config.schema.impairments import (
    Clock,
    Fluctuation,
    Ionosphere,
    Pointing,
    SiteError,
    Troposphere,
    Tumbling,
)
from echorbit.config.schema.linking import Association
from echorbit.config.schema.network import check_names
from echorbit.config.schema.radar import Dwell, Earth, Processing
from echorbit.config.schema.recording import Interference, Recording
from echorbit.config.schema.stations import Receiver, Receivers, Transmitter, Transmitters
from echorbit.config.schema.survey import Faults, Noise, Survey, Tdm
from echorbit.config.schema.target import Companion, Population, Target
from echorbit.config.schema.telescope import Telescope, Telescopes
from echorbit.config.schema.waveform import Waveform
from echorbit.runtime.inputs import InputFiles
from stations import InputError


class Scenario(Table):
    """A checked scenario. Make one with `load_scenario`."""

    seed: int = Field(0, ge=0)
    """The same seed gives the same output."""
    preset: str | None = None
    """A [known radar](radars.md#presets), whose keys the scenario's own then override."""
    assumed: list[str] | None = None
    """Keys whose values are not published figures. A preset sets it, and reports list them."""
    transmitter: Transmitters | None = None
    """One transmitting station, or several. A monostatic radar has none."""
    receiver: Receivers | None = None
    """One receiving station, or several."""
    telescope: Telescopes | None = None
    """One optical sensor, or several."""
    waveform: Waveform | None = None
    """The pulse train."""
    dwell: Dwell | None = None
    """When and for how long the radar observes, and how it is cued."""
    target: Target | None = None
    """The object that is observed."""
    companion: Annotated[list[Companion], Field(max_length=100)] | None = None
    """Further objects in the target's dwell."""
    population: Population | None = None
    """Many objects, in place of a target."""
    survey: Survey | None = None
    """When and how the population is observed."""
    noise: Noise | None = None
    """Fixed sigmas of the points of tracklets."""
    faults: Faults | None = None
    """The losses, outliers, biases and manoeuvres of a dataset."""
    manoeuvre: Manoeuvres | None = None
    """One burn in a survey, or several."""
    thrust: Thrusts | None = None
    """One spell of steady thrust in a survey, or several."""
    breakup: Breakups | None = None
    """One break-up in a survey, or several."""
    association: Association | None = None
    """What `fit` and `associate` assume."""
    tdm: Tdm | None = None
    """The conventions of a Tracking Data Message from elsewhere."""
    clock: Clock | None = None
    """The errors of the stations' oscillators."""
    ionosphere: Ionosphere | None = None
    """The ionosphere's delay."""
    troposphere: Troposphere | None = None
    """The troposphere's delay and bending."""
    pointing: Pointing | None = None
    """The errors of the antennas' pointing."""
    site_error: SiteError | None = None
    """The errors of the stations' positions."""
    tumbling: Tumbling | None = None
    """The target's rotation."""
    interference: Interference | None = None
    """What the receivers hear beside echoes and noise."""
    recording: Recording | None = None
    """How a stream of samples is cut into pulses."""
    fluctuation: Fluctuation | None = None
    """The fluctuation of the target's cross-section."""
    forces: Forces | None = None
    """The full force model, for the truth and for the estimators."""
    prediction: Prediction | None = None
    """How an orbit is predicted, and how far ahead a design is judged."""
    cost: Costs | None = None
    """Names of your own, each for a number or a [formula](trades.md#cost). A trade has a column of each."""
    processing: Processing = Processing()
    """The settings of the processor and of its estimator of the orbit."""
    earth: Earth = Earth()
    """The source of the Earth's orientation."""
    _source: str = PrivateAttr("the scenario")
    _files: InputFiles = PrivateAttr(default_factory=InputFiles)

    @model_validator(mode="after")
    def _named(self) -> Self:
        check_names(self.transmitters, self.receivers if self.receiver else [], self.telescopes)
        return self

    @model_validator(mode="after")
    def _one_carrier(self) -> Self:
        if self.waveform and self.ionosphere and self.ionosphere.carrier_hz:
            raise ValueError("ionosphere.carrier_hz is only for a scenario with no [waveform]")
        return self

    @property
    def source(self) -> str:
        """Where the scenario came from, for messages."""
        return self._source

    @property
    def transmitters(self) -> list[Transmitter]:
        """The keys of each transmitter, if there are any."""
        return as_list(self.transmitter) if self.transmitter else []

    @property
    def receivers(self) -> list[Receiver]:
        """The keys of each receiver. It is an error if there is none."""
        return as_list(self.need("receiver"))

    @property
    def telescopes(self) -> list[Telescope]:
        """The keys of each telescope, if there are any."""
        return as_list(self.telescope) if self.telescope else []

    @property
    def receiver_count(self) -> int:
        """How many receivers there are.

        A survey needs none if it has a telescope. Telescopes are numbered after the receivers.
        """
        return len(self.receivers) if self.receiver or self.transmitter or not self.telescope else 0

    def need(self, key: str, reason: str = "") -> Any:
        """Give a value that the work at hand cannot do without, or raise an `InputError` that names it.

        Args:
            key: A dotted key or a table, such as "dwell.snr_db".
            reason: Why it is needed, for the message.

        Returns:
            The value or the table.
        """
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
