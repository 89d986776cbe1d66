"""The tables that switch impairments on."""

from typing import Literal

from pydantic import Field

from echorbit.config.schema.base import Table


class Impairment(Table):
    """An error that the processor may or may not know of."""

    stated: bool = True
    """Whether the processor knows of it. It then corrects the known part and allows for the sigmas."""


class Clock(Impairment):
    """Each site's oscillator. A monostatic radar has one, and most of its error cancels."""

    offset_s: float = Field(0.0, ge=-1e-4, le=1e-4)
    """By how much a receiver's clock is known to be ahead of the transmitter's."""
    drift: float = Field(0.0, ge=-1e-7, le=1e-7)
    """The known fractional frequency offset of a receiver's clock."""
    sigma_offset_s: float = Field(0.0, ge=0, le=1e-4)
    """The sigma of each clock's unknown offset, which holds through a pass."""
    sigma_drift: float = Field(0.0, ge=0, le=1e-7)
    """The sigma of each clock's unknown frequency offset, which is new in each dwell."""
    allan_deviation: float = Field(0.0, ge=0, le=1e-7)
    """The Allan deviation of each oscillator at one second."""
    noise: Literal["white", "flicker", "random-walk"] = "white"
    """The kind of frequency noise: the Allan deviation goes as the time to the power −1/2, 0 or 1/2."""


class Ionosphere(Impairment):
    """Group delay and phase advance."""

    vertical_tecu: float = Field(ge=0, le=1e3)
    """The known vertical electron content, in 1e16 electrons per m²."""
    sigma_tecu: float = Field(0.0, ge=0, le=1e3)
    """The sigma of the unknown remainder, which all sites share."""
    carrier_hz: float | None = Field(None, ge=3e7, le=1e11)
    """That of the tracklets' radars, in a scenario with no [waveform]."""


class Troposphere(Impairment):
    """Delay and bending."""

    refractivity: float = Field(315.0, ge=0, le=600)
    """The known refractivity at sea level, in N-units. 315 delays a leg by 2.3 m at the zenith."""
    sigma_refractivity: float = Field(0.0, ge=0, le=300)
    """The sigma of each site's unknown remainder."""


class Pointing(Impairment):
    """An antenna that does not point where it reports. That costs gain, and biases the angles."""

    cross_elevation_offset_deg: float = Field(0.0, ge=-10, le=10)
    """The receiver's known offset towards rising azimuth, as an arc on the sky."""
    elevation_offset_deg: float = Field(0.0, ge=-10, le=10)
    """The receiver's known offset towards rising elevation."""
    sigma_deg: float = Field(0.0, ge=0, le=10)
    """The sigma of each antenna's unknown offset on each axis, which holds through a pass."""


class SiteError(Impairment):
    """Stations that are not quite where the scenario puts them."""

    sigma_m: float = Field(ge=0, le=1e3)
    """The sigma of each site's position, on each axis."""


class Tumbling(Impairment):
    """A body that spins about a random axis, with its scatterers at random places on a sphere."""

    radius_m: float = Field(gt=0, le=100)
    """The distance from the centre of mass to the scatterers."""
    period_s: float = Field(ge=0.01)
    """The time of one turn."""
    scatterers: int = Field(1, ge=1, le=20)
    """The number of point scatterers."""
    weaker_db: float = Field(10.0, ge=0)
    """By how much each scatterer is weaker than the one before."""


class Fluctuation(Table):
    """A cross-section that varies about its mean."""

    swerling: int = Field(ge=0, le=4)
    """The Swerling case. 1 and 3 change from dwell to dwell.

    2 and 4 change from pulse to pulse, which destroys coherence.
    """
