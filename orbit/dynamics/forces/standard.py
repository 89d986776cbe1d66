"""The force model that fits use by default."""

from orbit.dynamics.forces.base import ForceModel
from orbit.dynamics.forces.drag import Drag
from orbit.dynamics.forces.empirical import AlongTrackThrust
from orbit.dynamics.forces.gravity import SectoralGravity, ZonalGravity
from orbit.dynamics.forces.sun_and_moon import RadiationPressure, ThirdBodies


def conservative_forces() -> list[ForceModel]:
    """J2 to J4, the ellipticity of the equator, the Sun and the Moon. They have no parameters."""
    return [ZonalGravity(), SectoralGravity(), ThirdBodies()]


def standard_forces() -> list[ForceModel]:
    """The force model of `echorbit.fit`, to which you can add forces of your own.

    Returns:
        J2 to J4, the ellipticity of the equator, the Sun and the Moon; and drag, radiation pressure and an
        along-track thrust, whose coefficients are estimated with priors of 0.1 m²/kg, 0.05 m²/kg and
        2e-7 m/s².
    """
    return [*conservative_forces(), Drag(sigma=0.1), RadiationPressure(sigma=0.05), AlongTrackThrust(2e-7)]


_STANDARD_KINDS = frozenset(map(type, standard_forces()))


def is_standard(force: ForceModel) -> bool:
    """Whether a force is of one of the kinds in `standard_forces`."""
    return type(force) in _STANDARD_KINDS
