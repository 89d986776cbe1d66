"""The tables of a survey, and of the tracklets that it gives."""

from typing import Annotated, Literal, Self

from pydantic import Field, Tag, model_validator

from echorbit.config.schema.base import ONE, ONE_OR_SEVERAL, SEVERAL, Table, Time, one_or_span
from echorbit.config.schema.events import STRONGEST_THRUST
from stations import InputError

_Duration = Annotated[float, Field(ge=0, le=86_400)]
Durations = Annotated[
    Annotated[_Duration, Tag(ONE)]
    | Annotated[list[_Duration], Field(min_length=2, max_length=2), Tag(SEVERAL)],
    ONE_OR_SEVERAL,
]
_Direction = Literal["along-track", "radial", "cross-track", "any"]
_BurnSizes, _ThrustSizes = one_or_span(gt=0, le=100), one_or_span(gt=0, le=STRONGEST_THRUST)
_ThrustDurations = one_or_span(ge=1)


class Survey(Table):
    """When and how a population is observed."""

    start_utc: Time | None = None
    """When the survey starts; by default at the median epoch of the element sets."""
    duration_s: float = Field(86_400.0, gt=0, le=366 * 86_400)
    """The length of the whole survey."""
    min_elevation_deg: float = Field(10.0, ge=-5, lt=90)
    """The elevation mask, at both stations."""
    mode: Literal["tracking", "scheduled", "beam-park", "fence"] = "tracking"
    """The radar tracks every pass; or each sensor keeps to a [schedule](schedules.md), and does one thing at
    a time; or the radar parks its beam in one direction; or it keeps a fence through the zenith."""
    plan: Literal["most-objects", "most-uncertain"] | None = None
    """What a schedule aims at: by default to see as many objects as it can; or to give time to the orbits
    that are most uncertain."""
    plan_file: str | None = None
    """A CSV file of planned tracklets, in place of `plan`."""
    revisit_s: float | None = Field(None, ge=0, le=366 * 86_400)
    """The least time after a scheduled tracklet before the same sensor returns to that object; by default
    600."""
    duty_window_s: float | None = Field(None, ge=1, le=366 * 86_400)
    """The length of the sliding window over which `max_observing_share` holds; by default an hour, or the
    whole survey if that is shorter."""
    azimuth_deg: float = 90.0
    """The azimuth of the parked beam, or that along which the fence runs."""
    elevation_deg: float = Field(75.0, ge=0, le=90)
    """The elevation of the parked beam."""
    width_deg: float | None = Field(None, gt=0, le=170)
    """The beam's or the fence's full width at half power; by default the receiver's beamwidth. A beam that
    is made wider than the antenna's own loses gain in proportion to its solid angle."""
    receive_beams: Literal["one", "many"] | None = None
    """Whether the receiver covers a fence or a widened beam with one beam, or with many that keep its gain.
    By default a fence or an array has many."""
    crossing_height_m: float | None = Field(None, ge=5e4, le=1e9)
    """The height at which a separate transmitter's beam crosses the parked one. By default the transmitter
    spreads its power along the parked beam, from a height of 200 km up."""
    m_of_n: (
        Annotated[list[Annotated[int, Field(ge=1, le=10_000)]], Field(min_length=2, max_length=2)] | None
    ) = None
    """[m, n]: an object counts as detected only if m of some n dwells in a row detect it."""
    tracklet_duration_s: Durations = 30.0
    """The longest that a tracklet lasts; or a least and a greatest value, between which it is drawn."""
    point_interval_s: float = Field(1.0, ge=1e-3, le=3600)
    """The time from one point of a tracklet to the next."""
    placement: Literal["random", "middle", "start"] = "random"
    """Where in its pass a tracklet lies, when tracking."""
    level: Literal["bounds", "measurement", "compressed", "raw"] = "bounds"
    """With no `[noise]`, where each point's error comes from. "bounds" draws it from the Cramér-Rao bound.

    The other three simulate and process a dwell for every point, at that level of fidelity.
    """
    coherent: bool = True
    """With no `[noise]`, whether points have rate, acceleration and jerk."""
    pass_sigma_db: float | None = Field(None, ge=0, le=20)
    """The sigma with which an object's cross-section and [brightness](datasets.md#brightness) vary from pass
    to pass. By default it is 4, but 0 for a radar with `dwell.snr_db` or `target.shape`."""

    @model_validator(mode="after")
    def _keys_of_its_mode(self) -> Self:
        if self.m_of_n and self.m_of_n[0] > self.m_of_n[1]:
            raise InputError(f"m_of_n asks for {self.m_of_n[0]} detections in {self.m_of_n[1]} dwells")
        if self.crossing_height_m and self.mode != "beam-park":
            raise InputError('crossing_height_m goes with mode = "beam-park"')
        if self.receive_beams and self._follows:
            raise InputError('receive_beams goes with mode = "beam-park" or "fence"')
        given = [key for key in ("plan", "revisit_s", "plan_file") if getattr(self, key) is not None]
        if given and self.mode != "scheduled":
            raise InputError(f'{given[0]} goes with mode = "scheduled"')
        if self.plan_file is not None and len(given) > 1:
            raise InputError(f"plan_file gives every tracklet, so leave out {given[0]}")
        return self

    @property
    def _follows(self) -> bool:
        """Whether the radar's beam follows its objects."""
        return self.mode in ("tracking", "scheduled")


class Noise(Table):
    """Fixed sigmas.

    A dataset has what has a sigma here; `fit` and `associate` use them where a file has none.
    """

    range_m: float | None = Field(None, gt=0)
    """The sigma of the range, which is the whole path."""
    range_rate_m_s: float | None = Field(None, gt=0)
    """The sigma of the range rate."""
    range_accel_m_s2: float | None = Field(None, gt=0)
    """The sigma of the range acceleration."""
    range_jerk_m_s3: float | None = Field(None, gt=0)
    """The sigma of the range jerk."""
    angle_deg: float | None = Field(None, gt=0, le=30)
    """The sigma of azimuth and of elevation. For right ascension and declination it is an arc on the sky."""
    azimuth_deg: float | None = Field(None, gt=0, le=30)
    """The sigma of azimuth, in place of `angle_deg`."""
    elevation_deg: float | None = Field(None, gt=0, le=30)
    """The sigma of elevation, in place of `angle_deg`."""


class Faults(Table):
    """What makes a dataset untidy. Its truth records each."""

    missed_points: float = Field(0.0, ge=0, le=1)
    """The share of points that are lost."""
    missed_tracklets: float = Field(0.0, ge=0, le=1)
    """The share of tracklets that are lost."""
    false_tracklets: float = Field(0.0, ge=0, le=10)
    """The mean number of tracklets that belong to no object, for each that does."""
    stray_points: float = Field(0.0, ge=0, le=1)
    """The share of points that are outliers, with errors of 10 to 100 sigma."""
    range_bias_m: float = 0.0
    """Added to every range."""
    range_rate_bias_m_s: float = 0.0
    """Added to every range rate."""
    azimuth_bias_deg: float = 0.0
    """Added to every azimuth or right ascension."""
    elevation_bias_deg: float = 0.0
    """Added to every elevation or declination."""
    time_bias_s: float = Field(0.0, ge=-100, le=100)
    """Added to every time tag."""
    drawn_biases: bool | None = None
    """If true, each sensor also has biases that are drawn once, with the sigmas of its own `bias_sigma`."""
    manoeuvres_per_day: float = Field(0.0, ge=0, le=10)
    """The mean number of [burns](events.md) of each near-circular object."""
    manoeuvring_share: float = Field(0.0, ge=0, le=1)
    """The share of the objects, on any orbit, that make one burn at a random time."""
    manoeuvre_m_s: _BurnSizes = 0.1  # type: ignore[valid-type]
    """The sigma of a burn's change of velocity; or a least and a greatest size, between which its logarithm
    is uniform."""
    manoeuvre_direction: _Direction | None = None
    """That of a burn: "along-track", the default, "radial" or "cross-track", each with either sign; or
    "any"."""
    thrusting_share: float = Field(0.0, ge=0, le=1)
    """The share of the objects that have one spell of steady thrust."""
    thrust_m_s2: _ThrustSizes | None = None  # type: ignore[valid-type]
    """Its acceleration, by default 1e-5; or a least and a greatest one, between which its logarithm is
    uniform."""
    thrust_direction: _Direction | None = None
    """Its direction, as for a burn."""
    thrust_duration_s: _ThrustDurations | None = None  # type: ignore[valid-type]
    """How long it lasts, by default the whole survey; or a least and a greatest value. It starts at a random
    time."""

    @model_validator(mode="after")
    def _laws_have_events(self) -> Self:
        for key in ("thrust_m_s2", "thrust_direction", "thrust_duration_s"):
            if getattr(self, key) and "thrusting_share" not in self.model_fields_set:
                raise InputError(f"{key} goes with thrusting_share")
        burns = self.model_fields_set & {"manoeuvres_per_day", "manoeuvring_share"}
        if not burns and (self.manoeuvre_direction or isinstance(self.manoeuvre_m_s, list)):
            key = "manoeuvre_direction" if self.manoeuvre_direction else "manoeuvre_m_s"
            raise InputError(f"{key} goes with manoeuvring_share or manoeuvres_per_day")
        return self


class Tdm(Table):
    """What a Tracking Data Message leaves to the two parties.

    It is needed unless echorbit wrote the message.
    """

    range: Literal["whole", "half"] | None = None
    """Whether RANGE is the whole path, or half of it."""
    rate: Literal["whole", "half"] | None = None
    """Whether DOPPLER_INSTANTANEOUS or DOPPLER_INTEGRATED is the rate of the whole path, or half of it."""
    positive: Literal["receding", "approaching"] | None = None
    """What a positive Doppler means."""
