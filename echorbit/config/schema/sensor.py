"""The keys that a receiver and a telescope share: a name, and errors of their own."""

from typing import Annotated

from pydantic import AfterValidator, Field

from echorbit.config.schema.base import Table
from echorbit.config.schema.survey import Noise
from stations import InputError

_LONGEST_NAME = 100


def _name(text: str) -> str:
    if not (text.strip() and text.isprintable() and len(text) <= _LONGEST_NAME):
        raise InputError(
            f"a name is one line of 1 to {_LONGEST_NAME} characters, not {text[:_LONGEST_NAME]!r}"
        )
    return text.strip()


Name = Annotated[str, AfterValidator(_name)]
Settling = Annotated[float | None, Field(ge=0, le=3600)]
ObservingShare = Annotated[float | None, Field(gt=0, le=1)]


class Bias(Table):
    """What a dataset adds to a sensor's measurements, beside `[faults]`. No estimator is told of it."""

    range_m: float | None = Field(None, ge=-1e6, le=1e6)
    """Of the range, which is the whole path."""
    range_rate_m_s: float | None = Field(None, ge=-1e4, le=1e4)
    """Of the range rate."""
    azimuth_deg: float | None = Field(None, ge=-10, le=10)
    """Of the azimuth; or for a telescope, of the right ascension."""
    elevation_deg: float | None = Field(None, ge=-10, le=10)
    """Of the elevation; or for a telescope, of the declination."""
    ra_deg: float | None = Field(None, ge=-10, le=10)
    """Of the right ascension itself, not of its arc on the sky."""
    dec_deg: float | None = Field(None, ge=-10, le=10)
    """Of the declination."""
    time_s: float | None = Field(None, ge=-100, le=100)
    """Of the time tags."""


class BiasSigma(Table):
    """The priors of one sensor's biases. `fit` estimates each that has one."""

    range_m: float | None = Field(None, ge=0, le=1e7)
    """Of the range, which is the whole path."""
    range_rate_m_s: float | None = Field(None, ge=0, le=1e5)
    """Of the range rate."""
    angle_deg: float | None = Field(None, ge=0, le=30)
    """Of both angles."""
    azimuth_deg: float | None = Field(None, ge=0, le=30)
    """Of the azimuth; or for a telescope, of the right ascension."""
    elevation_deg: float | None = Field(None, ge=0, le=30)
    """Of the elevation; or for a telescope, of the declination."""
    ra_deg: float | None = Field(None, ge=0, le=30)
    """Of the right ascension itself, not of its arc on the sky."""
    dec_deg: float | None = Field(None, ge=0, le=30)
    """Of the declination."""
    time_s: float | None = Field(None, ge=0, le=100)
    """Of the time tags."""


class Sensor(Table):
    """What makes tracklets."""

    name: Name | None = None
    """What files of tracklets and results call it. Letter case does not matter."""
    noise: Noise | None = None
    """Its own sigmas, with the keys of `[noise]`. That table gives any that it lacks."""
    bias: Bias | None = None
    bias_sigma: BiasSigma | None = None
