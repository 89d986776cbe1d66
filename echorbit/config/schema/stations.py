"""The tables of the transmitters and the receivers."""

from typing import Annotated, Literal, Self

from pydantic import Field, Tag, model_validator

from echorbit.config.schema.base import ONE, ONE_OR_SEVERAL, SEVERAL, Table
from echorbit.config.schema.sensor import Name, ObservingShare, Sensor, Settling
from stations import InputError

_KEYS_OF = {
    "array": ("face_azimuth_deg", "face_elevation_deg", "max_scan_deg", "scan_loss_exponent"),
    "fan": ("fan_width_deg", "fan_along"),
    "table": ("gain_file",),
}
"""The keys that only one kind of antenna has."""
_Offset = Annotated[list[Annotated[float, Field(ge=-1e5, le=1e5)]], Field(min_length=2, max_length=2)]


class Station(Table):
    """The keys that a transmitter and a receiver share."""

    latitude_deg: float = Field(ge=-90, le=90)
    """WGS84 latitude."""
    longitude_deg: float = Field(ge=-360, le=360)
    """Longitude, east positive."""
    height_m: float = Field(0.0, ge=-1e3, le=1e5)
    """Height above the ellipsoid."""
    antenna: Literal["dish", "array", "fan", "table"] = "dish"
    """The kind of antenna: a dish, a flat phased array, a fan beam, or a table of gains."""
    gain_dbi: float | None = Field(None, ge=-30, le=100)
    """The gain on the axis, or on an array's normal. By default the aperture or the width gives it."""
    aperture_m: float | None = Field(None, ge=0.01, le=1e4)
    """The diameter of the dish or the array; or the length of a fan's aperture."""
    aperture_efficiency: float = Field(0.6, gt=0, le=1)
    """The gain over that of a uniformly illuminated dish."""
    beamwidth_deg: float | None = Field(None, ge=1e-3, le=60)
    """Full width at half power; by default that of a dish of this gain. The receiver's sets the spacing of
    its four channels, and so the accuracy of the angles."""
    beam: Literal["gaussian", "airy", "tapered"] = "gaussian"
    """The shape of the pattern: with no sidelobes, or with sidelobes 17.6 dB or 22.3 dB down."""
    face_azimuth_deg: float | None = Field(None, ge=-360, le=360)
    """The azimuth of an array's normal; by default 0."""
    face_elevation_deg: float | None = Field(None, ge=0, le=90)
    """The elevation of an array's normal; by default 90, which is face up."""
    max_scan_deg: float | None = Field(None, gt=0, le=90)
    """How far from its normal an array steers; by default 90."""
    scan_loss_exponent: float | None = Field(None, ge=0, le=10)
    """An array's gain falls as this power of the cosine of the scan angle; by default 1."""
    fan_width_deg: float | None = Field(None, ge=1e-3, le=180)
    """A fan's greater width at half power. `beamwidth_deg` is its lesser one."""
    fan_along: Literal["elevation", "azimuth"] | None = None
    """The direction in which a fan is wide; by default elevation."""
    slew_deg_s: float | None = Field(None, gt=0, le=1e6)
    """How fast each axis of a dish turns. A dwell that would need more is refused, and a schedule keeps to
    it. With none, it turns at once."""
    settle_s: Settling = None
    """In a schedule, the time that it needs after each turn before it observes; by default 0."""
    max_observing_share: ObservingShare = None
    """In a schedule, the greatest share of any `survey.duty_window_s` for which it observes; by default 1."""
    gain_file: str | None = None
    """The CSV file of a table's gains."""
    loss_db: float = Field(0.0, ge=0, le=60)
    """The system losses at this station."""
    peak_power_w: float | None = Field(None, gt=0, le=1e12)
    """Power during a pulse. A receiver has it only if it transmits."""
    max_duty: float = Field(1.0, gt=0, le=1)
    """The greatest duty cycle: the share of the time that it can transmit."""

    @model_validator(mode="after")
    def _one_antenna(self) -> Self:
        for kind, keys in _KEYS_OF.items():
            given = [key for key in keys if getattr(self, key) is not None]
            if given and self.antenna != kind:
                raise InputError(
                    f'{given[0]} goes with antenna = "{kind}", and the antenna is "{self.antenna}"'
                )
            if self.antenna == kind != "array" and keys[0] not in given:
                raise InputError(f'antenna = "{kind}" needs {keys[0]}')
        if self.slew_deg_s and self.antenna == "array":
            raise InputError("slew_deg_s is for an antenna that turns, and an array does not")
        if self.fan_width_deg and self.fan_width_deg < (self.beamwidth_deg or 0):
            raise InputError("fan_width_deg is the greater width of a fan, and beamwidth_deg the lesser")
        for key in ("gain_dbi", "aperture_m", "beamwidth_deg") if self.antenna == "table" else ():
            if getattr(self, key) is not None:
                raise InputError(f"gain_file gives the gain and the width, so leave out {key}")
        return self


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
    channels: Literal[1, 2, 4] | None = None
    """Into how many parts the aperture is split. By default there are four, which measure both angles. Two
    lie side by side and measure the azimuth, and one measures no angle."""
    channel_offset_m: list[_Offset] | None = Field(None, min_length=1, max_length=256)
    """Any other layout: each channel's place, as [across, up] in the aperture. They share the gain."""

    @model_validator(mode="after")
    def _one_layout(self) -> Self:
        if self.channels and self.channel_offset_m:
            raise InputError("give channels or channel_offset_m, not both")
        return self


Receivers = Annotated[
    Annotated[Receiver, Tag(ONE)] | Annotated[list[Receiver], Field(min_length=1), Tag(SEVERAL)],
    ONE_OR_SEVERAL,
]
