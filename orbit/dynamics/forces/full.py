"""The full force model, for real orbits."""

from collections.abc import Iterable
from typing import TypeVar

from orbit.dynamics.forces.base import ForceModel
from orbit.dynamics.forces.drag import ThermosphericDrag
from orbit.dynamics.forces.empirical import ConstantAcceleration
from orbit.dynamics.forces.geopotential import GRAVITY_DEGREE, Geopotential
from orbit.dynamics.forces.sun_and_moon import ShadowedRadiationPressure, ThirdBodies
from orbit.dynamics.space_weather import SpaceWeather
from stations import Earth

DRAG_COEFFICIENT, REFLECTIVITY = 2.2, 1.3
AREA_TO_MASS = 0.015
"""That of a typical object, m²/kg."""
_SPREAD = 2.0
"""The sigma of a coefficient's prior, over its mean."""

_Force = TypeVar("_Force", bound=ForceModel)


def full_forces(
    gravity_degree: int = GRAVITY_DEGREE,
    *,
    drag: bool = True,
    radiation: bool = True,
    third_body: bool = True,
    weather: SpaceWeather | None = None,
    area_to_mass: float = AREA_TO_MASS,
    empirical_accel: float = 0.0,
    earth: Earth | None = None,
) -> list[ForceModel]:
    """The force model of a scenario's [forces], for `echorbit.fit`, `propagate` and `transition_matrices`.

    Args:
        gravity_degree: The degree and order of EGM2008, up to 120.
        drag: Whether there is drag, in the air of NRLMSISE-00.
        radiation: Whether there is the pressure of sunlight, with the Earth's shadow.
        third_body: Whether the Sun and the Moon pull.
        weather: The solar and geomagnetic indices; by default none is known.
        area_to_mass: The area over the mass, m²/kg. The coefficient of drag is 2.2 times this, and that of
            radiation pressure 1.3 times. A fit takes them as the means of wide priors, and estimates both.
        empirical_accel: The prior sigma of an unknown steady acceleration, m/s² on each axis. A fit tries the
            axes of the GCRS and those of the orbit, and keeps the better.
        earth: The Earth's orientation; by default that of the packaged tables.

    Returns:
        The forces, to which you can add your own.
    """
    weather = weather or SpaceWeather()
    ballistic, reflective = DRAG_COEFFICIENT * area_to_mass, REFLECTIVITY * area_to_mass
    forces: list[ForceModel] = [Geopotential(gravity_degree, earth or Earth())]
    forces += [ThirdBodies()] if third_body else []
    forces += [ThermosphericDrag(weather, ballistic, _SPREAD * ballistic)] if drag else []
    forces += [ShadowedRadiationPressure(reflective, _SPREAD * reflective)] if radiation else []
    return forces + ([ConstantAcceleration(empirical_accel)] if empirical_accel else [])


def force_of(kind: type[_Force], forces: Iterable[ForceModel]) -> _Force | None:
    """The first of some forces that is of one kind, if any is."""
    return next((each for each in forces if isinstance(each, kind)), None)


def is_full(forces: Iterable[ForceModel]) -> bool:
    """Whether some forces are a full model, which they are if they have its gravity field."""
    return force_of(Geopotential, forces) is not None
