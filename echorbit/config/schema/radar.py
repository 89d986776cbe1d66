"""The tables that describe the radar and its use."""

from typing import Annotated, Literal, Self

from pydantic import Field, Tag, model_validator

from dsp.estimation.detection import FALSE_ALARM_PROBABILITY, MOST_TARGETS
from dsp.waveforms.echoes import LONGEST_DWELL
from dsp.waveforms.track import HIGHEST_ORDER
from echorbit.config.schema.base import ONE, ONE_OR_SEVERAL, SEVERAL, Table, Time
from echorbit.config.schema.sensor import Name, Sensor
from orbit.estimation.settings import UNMODELLED_ACCEL
from stations import InputError


class Station(Table):
    """The keys that a transmitter and a receiver share."""

    latitude_deg: float = Field(ge=-90, le=90)
    """WGS84 latitude."""
    longitude_deg: float = Field(ge=-360, le=360)
    """Longitude, east positive."""
    height_m: float = Field(0.0, ge=-1e3, le=1e5)
    """Height above the ellipsoid."""
    gain_dbi: float | None = Field(None, ge=-30, le=100)
    """The antenna's gain on its axis. By default it follows from the aperture and the carrier."""
    aperture_m: float | None = Field(None, ge=0.01, le=1e4)
    """The dish's diameter."""
    aperture_efficiency: float = Field(0.6, gt=0, le=1)
    """The gain over that of a uniformly illuminated dish."""
    beamwidth_deg: float | None = Field(None, ge=1e-3, le=60)
    """Full width at half power; by default that of a dish of this gain. The receiver's sets the spacing of
    its four channels, and so the accuracy of the angles."""
    beam: Literal["gaussian", "airy"] = "gaussian"
    """The shape of the antenna pattern."""
    loss_db: float = Field(0.0, ge=0, le=60)
    """The system losses at this station."""
    peak_power_w: float | None = Field(None, gt=0, le=1e12)
    """Power during a pulse. A receiver has it only if it transmits."""
    max_duty: float = Field(1.0, gt=0, le=1)
    """The greatest duty cycle: the share of the time that it can transmit."""


class Transmitter(Station):
    """Leave this table out for a monostatic radar. Write `[[transmitter]]` for each of several."""

    name: Name | None = None
    """What its receivers and a TDM call it. Each of several needs one."""
    latitude_deg: float | None = Field(None, ge=-90, le=90)  # type: ignore[assignment]
    """WGS84 latitude."""
    longitude_deg: float | None = Field(None, ge=-360, le=360)  # type: ignore[assignment]
    """Longitude, east positive."""
    baseline_m: float | None = Field(None, ge=0, le=8e6)
    """Puts the transmitter this far from its first receiver, whatever its latitude and longitude say."""
    bearing_deg: float | None = None
    """The baseline's direction from that receiver; by default towards the latitude and longitude, or east."""

    @model_validator(mode="after")
    def _placed(self) -> Self:
        if self.baseline_m is None and (
            None in (self.latitude_deg, self.longitude_deg) or self.bearing_deg is not None
        ):
            raise InputError(
                "give latitude_deg and longitude_deg, or baseline_m; bearing_deg goes with baseline_m"
            )
        return self


Transmitters = Annotated[
    Annotated[Transmitter, Tag(ONE)] | Annotated[list[Transmitter], Field(min_length=1), Tag(SEVERAL)],
    ONE_OR_SEVERAL,
]


class Receiver(Sensor, Station):
    """Write `[[receiver]]` for each of several."""

    transmitter: Name | None = None
    """The name of the station that it hears. Its own name makes it monostatic.

    By default it hears the one transmitter; or, if there is none, the first receiver.
    """
    system_temperature_k: float | None = Field(None, ge=1e-3)
    """The system noise temperature."""


Receivers = Annotated[
    Annotated[Receiver, Tag(ONE)] | Annotated[list[Receiver], Field(min_length=1), Tag(SEVERAL)],
    ONE_OR_SEVERAL,
]


class Waveform(Table):
    """A train of linear frequency-modulated (LFM) pulses."""

    carrier_hz: float = Field(ge=1_000_000, le=1e12)
    """Centre frequency."""
    bandwidth_hz: float = Field(ge=1000, le=1e12)
    """The chirp's sweep."""
    pulse_width_s: float = Field(gt=0, le=0.1)
    """Length of a pulse."""
    prf_hz: float = Field(gt=0, le=1e7)
    """The pulse repetition frequency."""
    sample_rate_hz: float | None = Field(None, ge=1000, le=1e12)
    """Complex samples per second; at least the bandwidth, and by default 1.25 times it."""
    chirp: Literal["up", "down", "alternating"] = "up"
    """The direction of the sweep. "alternating" starts upwards, and cancels the range-Doppler coupling."""


class Dwell(Table):
    """A dwell is one coherent processing interval. Its cue is the prediction that beam and gate follow."""

    time_utc: Time | None = None
    """The middle of the first dwell, at the receiver. Leave it out to use the next good pass."""
    after_utc: Time | None = None
    """Where the search for a pass starts; by default at the orbit's epoch."""
    min_elevation_deg: float = Field(10.0, ge=0, lt=90)
    """The least elevation, at both stations, of a pass that is searched for."""
    duration_s: float = Field(gt=0, le=LONGEST_DWELL)
    """The coherent integration time."""
    count: int = Field(1, ge=1, le=100_000)
    """How many dwells, each with a cue and noise of its own."""
    interval_s: float | None = Field(None, ge=0, le=1e7)
    """From one dwell to the next; by default the duration. 0 repeats the same geometry."""
    search: Literal["cued", "blind"] = "cued"
    """With "blind" the beam still follows the cue, but the range gate is fixed and the processor has no cue.
    """
    cue_error_m: float = Field(1000.0, ge=0, le=1e6)
    """RMS length of the cue's position error."""
    cue_error_m_s: float | None = Field(None, ge=0, le=1e4)
    """RMS length of the cue's velocity error; by default 1 m/s for each km of `cue_error_m`."""
    snr_db: float | None = Field(None, ge=-300, le=120)
    """E/N0 of the whole dwell over all channels. It overrides the link budget."""


class Processing(Table):
    """The settings of the processor and of its estimator of the orbit."""

    order: int | None = Field(None, ge=3, le=HIGHEST_ORDER)
    """The order of the range polynomial; by default the lowest whose bias is under 0.05 sigma."""
    false_alarm_probability: float = Field(FALSE_ALARM_PROBABILITY, gt=0, lt=1)
    """The probability that noise alone is detected, over the whole search of one dwell."""
    max_targets: int = Field(MOST_TARGETS, ge=1, le=100)
    """How many echoes are looked for in a dwell. 1 saves the second search."""
    search_effort: float = Field(1.0, ge=1e-3, le=1e3)
    """Scales the work that a search may take. Ten times as much reaches about 2 dB deeper when blind."""
    unmodelled_accel_m_s2: float = Field(UNMODELLED_ACCEL, ge=0, le=10)
    """The sigma, on each axis, of the empirical acceleration that stands for the forces that the model lacks.

    It widens the orbit's covariance. At its default it [follows the orbit and the
    model](forces.md#one-dwell-or-several).
    """
    fuse: Literal["receivers", "pass", "none"] = "receivers"
    """Which dwells give one orbit together: those of several receivers at one epoch, or all, at any
    spacing."""
    gravity: Literal["j2", "two-body"] | None = None
    """The force model of the estimator of a dwell's orbit, which is the estimator's own setting.

    Left out, it is that of `[forces]`; or else a `target.gravity` that is given; or else "j2". Each result
    says which was used. `fit` has its own, fuller model.
    """


class Earth(Table):
    """The Earth's orientation. By default it is from the IERS's packaged tables, with no polar motion."""

    polar_motion: bool | None = None
    """`true` takes polar motion from the packaged tables. Real data need it, as it moves a station by 10
    m."""
    iers_file: str | None = None
    """An IERS `finals2000A` file. It turns on polar motion, unless `polar_motion` is false."""
