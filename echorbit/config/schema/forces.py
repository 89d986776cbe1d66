"""The tables of the full force model, and of predictions."""

from typing import Literal, Self

from pydantic import Field, model_validator

from echorbit.config.schema.base import Table
from orbit.dynamics.forces.full import AREA_TO_MASS
from orbit.dynamics.forces.geopotential import GRAVITY_DEGREE, HIGHEST_DEGREE
from orbit.dynamics.space_weather import DENSITY_SIGMA
from orbit.prediction.sgp4_motion import BSTAR_SIGMA
from stations import InputError


class Forces(Table):
    """With this table, even if empty, the truth and the estimators use the [full model](forces.md)."""

    gravity_degree: int = Field(GRAVITY_DEGREE, ge=0, le=HIGHEST_DEGREE)
    """The degree and order of EGM2008."""
    drag: bool = True
    """Whether there is drag, in the air of NRLMSISE-00."""
    radiation: bool = True
    """Whether there is the pressure of sunlight, with the Earth's shadow."""
    third_body: bool = True
    """Whether the Sun and the Moon pull."""
    space_weather: str | None = None
    """A CelesTrak file of indices, such as SW-All.csv. With no indices, the density is uncertain by as much
    as it really varies, storms included."""
    f107: float | None = Field(None, ge=60, le=400)
    """A constant solar flux at 10.7 cm, in solar flux units, in place of a file."""
    ap: float | None = Field(None, ge=0, le=400)
    """A constant geomagnetic index ap, in place of a file."""
    density_sigma: float = Field(DENSITY_SIGMA, ge=0, le=1)
    """The relative error of the model's density when the indices are known. The truth draws such an error."""
    prior_area_to_mass_m2_kg: float = Field(AREA_TO_MASS, gt=0, le=100)
    """What the estimators expect of an object. It sets wide priors on the coefficients of drag and
    radiation."""
    empirical_accel_m_s2: float = Field(0.0, ge=0, le=1)
    """The prior, on each of three axes, of an unknown acceleration that `fit` estimates: a leak, or weak
    thrust.
    """

    @model_validator(mode="after")
    def _one_source(self) -> Self:
        if self.space_weather and (self.f107 or self.ap is not None):
            raise InputError("give space_weather, or f107 and ap, but not both")
        return self


class Prediction(Table):
    """How an orbit is [predicted](prediction.md)."""

    horizon_s: float | None = Field(None, gt=0, le=30 * 86_400)
    """How long after the dwell `trade`, `design` and `validate` also judge its orbit."""
    model: Literal["full", "sgp4", "j2", "two-body"] | None = None
    """What moves the orbit. By default it is what moves the simulated objects, or for real ones the full
    model."""
    bstar_sigma: float = Field(BSTAR_SIGMA, ge=0, le=1)
    """Under SGP4, the sigma of the object's unknown drag term B*, in inverse Earth radii."""
