"""The tables of a survey, and of the tracklets that it gives."""

from typing import Annotated, Literal

from pydantic import Discriminator, Field, Tag

from echorbit.config.schema.base import Table, Time
from orbit.estimation.settings import ECCENTRICITY_SIGMA, MODEL_ERROR

_Duration = Annotated[float, Field(ge=0, le=86_400)]
Durations = Annotated[
    Annotated[_Duration, Tag("")] | Annotated[list[_Duration], Field(min_length=2, max_length=2), Tag("*")],
    Discriminator(lambda value: "*" if isinstance(value, list) else ""),
]


class Survey(Table):
    """When and how a population is watched."""

    start_utc: Time | None = None
    """By default the median epoch of the element sets."""
    duration_s: float = Field(86_400.0, gt=0, le=366 * 86_400)
    """Of the whole survey."""
    min_elevation_deg: float = Field(10.0, ge=-5, lt=90)
    """At both stations."""
    mode: Literal["tracking", "beam-park", "fence"] = "tracking"
    """The radar follows every pass; or stares in one direction; or watches a fan through the zenith."""
    azimuth_deg: float = 90.0
    """Of the parked beam, or along which the fence runs."""
    elevation_deg: float = Field(75.0, ge=0, le=90)
    """Of the parked beam."""
    width_deg: float | None = Field(None, gt=0, le=170)
    """The beam's or the fence's full width at half power; by default the receiver's beamwidth."""
    tracklet_duration_s: Durations = 30.0
    """The longest that a tracklet lasts; or a least and a greatest value, between which it is drawn."""
    point_interval_s: float = Field(1.0, ge=1e-3, le=3600)
    """From one point to the next."""
    placement: Literal["random", "middle", "start"] = "random"
    """Where in its pass a tracklet lies, when tracking."""
    level: Literal["bounds", "measurement", "compressed", "raw"] = "bounds"
    """With no `[noise]`, where each point's error comes from.

    The last three run the chain for every point.
    """
    coherent: bool = True
    """With no `[noise]`, whether points have rate, acceleration and jerk."""


class Noise(Table):
    """Fixed sigmas.

    A dataset has what has a sigma here; `fit` and `associate` use them where a file has none.
    """

    range_m: float | None = Field(None, gt=0)
    """Of the whole path."""
    range_rate_m_s: float | None = Field(None, gt=0)
    """Of its rate."""
    range_accel_m_s2: float | None = Field(None, gt=0)
    """Of its acceleration."""
    range_jerk_m_s3: float | None = Field(None, gt=0)
    """Of its jerk."""
    angle_deg: float | None = Field(None, gt=0, le=30)
    """Of azimuth and of elevation. For right ascension and declination it is an arc on the sky."""
    azimuth_deg: float | None = Field(None, gt=0, le=30)
    """In place of `angle_deg`."""
    elevation_deg: float | None = Field(None, gt=0, le=30)
    """In place of `angle_deg`."""


class Faults(Table):
    """What makes a dataset untidy. Its truth records each."""

    missed_points: float = Field(0.0, ge=0, le=1)
    """The share of points that are lost."""
    missed_tracklets: float = Field(0.0, ge=0, le=1)
    """The share of tracklets that are lost."""
    false_tracklets: float = Field(0.0, ge=0, le=10)
    """How many belong to no object, for each that does."""
    stray_points: float = Field(0.0, ge=0, le=1)
    """The share of points whose errors are 10 to 100 sigma."""
    range_bias_m: float = 0.0
    """Added to every range."""
    range_rate_bias_m_s: float = 0.0
    """Added to every rate."""
    azimuth_bias_deg: float = 0.0
    """Added to every azimuth or right ascension."""
    elevation_bias_deg: float = 0.0
    """Added to every elevation or declination."""
    time_bias_s: float = Field(0.0, ge=-100, le=100)
    """Added to every time tag."""
    manoeuvres_per_day: float = Field(0.0, ge=0, le=10)
    """The mean number of along-track burns of each near-circular object."""
    manoeuvre_m_s: float = Field(0.1, gt=0, le=10)
    """The sigma of a burn."""


class Association(Table):
    """What `fit` and `associate` assume."""

    min_tracklets: int = Field(3, ge=2, le=100)
    """An object of fewer is not confirmed."""
    roughness_m: float = Field(MODEL_ERROR, ge=1, le=1e4)
    """How far a low orbit lies from a smooth model of it, on each axis.

    Higher and eccentric orbits get more.
    """
    eccentricity_sigma: float = Field(ECCENTRICITY_SIGMA, ge=1e-6, le=1)
    """The prior on each component of the eccentricity vector, for an object with angles alone."""
    max_gap_s: float | None = Field(None, gt=0)
    """The longest time between two tracklets that a paper's method tries to link; by default the paper's."""


class Tdm(Table):
    """What a Tracking Data Message leaves to the two parties.

    It is needed unless echorbit wrote the message.
    """

    range: Literal["whole", "half"] | None = None
    """Whether RANGE is the whole path, or half of it."""
    rate: Literal["whole", "half"] | None = None
    """The same for DOPPLER_INSTANTANEOUS."""
    positive: Literal["receding", "approaching"] | None = None
    """What a positive DOPPLER_INSTANTANEOUS means."""
