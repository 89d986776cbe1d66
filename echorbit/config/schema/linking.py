"""The table of what `fit` and `associate` assume."""

from pydantic import Field

from echorbit.config.schema.base import Table
from orbit.estimation.settings import ECCENTRICITY_SIGMA, MODEL_ERROR


class Association(Table):
    """What `fit` and `associate` assume."""

    min_tracklets: int = Field(3, ge=2, le=100)
    """The fewest tracklets that confirm an object."""
    roughness_m: float = Field(MODEL_ERROR, ge=1, le=1e4)
    """The model error: the sigma, on each axis, of a low orbit's departure from the fitted model.

    Higher and eccentric orbits get more.
    """
    eccentricity_sigma: float = Field(ECCENTRICITY_SIGMA, ge=1e-6, le=1)
    """The prior sigma of each component of the eccentricity vector, for an object with angles alone."""
    max_gap_s: float | None = Field(None, gt=0)
    """The longest time between two tracklets that a paper's method tries to link; by default the paper's."""
    min_probability: float = Field(0.9, ge=0, le=1)
    """A link that is less likely than this is left in doubt: the tracklet has a candidate, and no object."""
    manoeuvres_per_day: float = Field(0.02, ge=0, le=10)
    """How often an object is expected to manoeuvre. With 0, no orbit is carried across a burn."""
    find_biases: bool = True
    """Whether `associate` also estimates the biases that have no `bias_sigma`, if the tracklets show some."""
