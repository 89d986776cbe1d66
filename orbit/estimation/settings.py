"""What the fits to tracklets assume of an object's motion."""

from dataclasses import dataclass

from stations import EARTH_J2

UNMODELLED_ACCEL = 1e-4
"""The default sigma of the forces beyond J2, m/s² on each axis."""
MODEL_ERROR = 300.0
ECCENTRICITY_SIGMA = 0.01
ANY_ECCENTRICITY = 0.3
"""The wide prior that is tried where angles alone fit no near-circular orbit."""
MISFIT = 1e-6
"""A chi-square that is less likely than this is a misfit."""


@dataclass(frozen=True)
class FitSettings:
    """The priors that every fit to tracklets shares."""

    model_error: float = MODEL_ERROR
    """The sigma of a low orbit's position about a smooth model of it, m on each axis."""
    empirical_accel: float = UNMODELLED_ACCEL
    """The sigma of the constant acceleration that stands for the forces beyond J2 during one tracklet, m/s²
    on each axis."""
    eccentricity: float = ECCENTRICITY_SIGMA
    """The sigma of each component of the eccentricity vector. It applies only where there is no range."""
    j2: float = EARTH_J2
    """Of the gravity field during one tracklet."""
