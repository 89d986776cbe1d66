"""The table of an optical sensor."""

from typing import Annotated, Literal, Self

from pydantic import Field, Tag, model_validator

from echorbit.config.schema.base import ONE, ONE_OR_SEVERAL, SEVERAL
from echorbit.config.schema.sensor import ObservingShare, Sensor, Settling
from stations import InputError


class Telescope(Sensor):
    """It measures right ascension and declination. Write `[[telescope]]` for each of several."""

    latitude_deg: float | None = Field(None, ge=-90, le=90)
    """On the ground: WGS84 latitude."""
    longitude_deg: float | None = Field(None, ge=-360, le=360)
    """Longitude, east positive."""
    height_m: float = Field(0.0, ge=-1e3, le=1e5)
    """Height above the ellipsoid."""
    orbit_height_m: float | None = Field(None, ge=2e5, le=3e7)
    """In a circular orbit: its height. It is at the ascending node at the survey's start."""
    inclination_deg: float | None = Field(None, ge=0, le=170)
    """The inclination of that orbit; by default Sun-synchronous."""
    node_hours: float = Field(18.0, ge=0, le=24)
    """The local solar time of its ascending node."""
    tle: list[str] | None = Field(None, min_length=2, max_length=2)
    """In any orbit: the two lines of its element set."""
    sigma_deg: float | None = Field(None, gt=0, le=30)
    """The sigma of each angle, as an arc on the sky; by default `noise.angle_deg`."""
    magnitude_sigma: float | None = Field(None, gt=0, le=5)
    """With this, each point has a [magnitude](datasets.md#brightness), whose noise has this sigma."""
    pointing: Literal["tracking", "fixed", "belt"] = "tracking"
    """It tracks all that it can see; or holds an azimuth and an elevation; or searches the belt.

    It then stares, for a tracklet's duration, at one random place near the geostationary belt after another.
    """
    slew_deg_s: float | None = Field(None, gt=0, le=1e6)
    """How fast it turns in azimuth and in elevation when it tracks. With none, it turns at once."""
    settle_s: Settling = None
    """In a schedule, the time that it needs after each turn before it observes; by default 0."""
    max_observing_share: ObservingShare = None
    """In a schedule, the greatest share of any `survey.duty_window_s` for which it observes; by default 1."""
    field_deg: float = Field(3.0, gt=0, le=170)
    """The side of its square field of view, unless it is tracking."""
    azimuth_deg: float = 180.0
    """The azimuth of a fixed field. In orbit it runs from the direction of flight to the right."""
    elevation_deg: float = Field(90.0, ge=-90, le=90)
    """The elevation of a fixed field."""
    belt_width_deg: float = Field(0.0, ge=0, le=120)
    """The band of latitude, as seen from the Earth's centre, in which it stares."""
    belt_reach_deg: float = Field(20.0, ge=0, le=180)
    """How far east or west of itself it stares."""
    sun_depression_deg: float = Field(12.0, ge=-90, le=90)
    """A site is dark when the Sun is this far below its horizon."""
    sun_exclusion_deg: float = Field(40.0, ge=0, le=170)
    """It sees nothing that is nearer to the Sun than this."""
    limb_height_m: float = Field(100e3, ge=0, le=2e6)
    """From orbit it sees nothing through the air below this height."""

    @model_validator(mode="after")
    def _placed(self) -> Self:
        places = [self.latitude_deg, self.orbit_height_m, self.tle]
        if (self.latitude_deg is None) != (self.longitude_deg is None) or sum(
            each is not None for each in places
        ) != 1:
            raise InputError("give latitude_deg and longitude_deg, or orbit_height_m, or tle")
        return self

    @model_validator(mode="after")
    def _limits_of_tracking(self) -> Self:
        for key in ("slew_deg_s", "settle_s", "max_observing_share") if self.pointing != "tracking" else ():
            if getattr(self, key) is not None:
                raise InputError(f'{key} goes with pointing = "tracking"')
        return self

    @model_validator(mode="after")
    def _only_angles(self) -> Self:
        for name, table in (("noise", self.noise), ("bias", self.bias), ("bias_sigma", self.bias_sigma)):
            keys = table.to_dict() if table else {}
            if ranges := [key for key in keys if key.startswith("range")]:
                raise InputError(f"a telescope measures only angles, so it has no {name}.{ranges[0]}")
            for same in (("azimuth_deg", "ra_deg"), ("elevation_deg", "dec_deg")):
                if set(same) <= set(keys):
                    raise InputError(f"for a telescope, {' and '.join(same)} of {name} are one key; give one")
        if self.sigma_deg and self.noise:
            raise InputError("give sigma_deg or noise, but not both")
        return self


Telescopes = Annotated[
    Annotated[Telescope, Tag(ONE)] | Annotated[list[Telescope], Field(min_length=1), Tag(SEVERAL)],
    ONE_OR_SEVERAL,
]
