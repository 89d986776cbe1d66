"""A GCRS state at other times, and its transition matrix: the public face of the propagator."""

from collections.abc import Sequence

import numpy as np
from numpy.typing import ArrayLike

from orbit.dynamics.forces.base import ForceModel
from orbit.dynamics.forces.drag import Drag
from orbit.dynamics.forces.full import is_full
from orbit.dynamics.forces.gravity import ZonalGravity
from orbit.dynamics.forces.standard import conservative_forces
from orbit.dynamics.forces.sun_and_moon import RadiationPressure
from orbit.dynamics.frame import InertialFrame
from orbit.dynamics.propagator import Propagator
from stations import Epoch, InputError
from stations.arrays import Array
from stations.indices import STATE_SIZE
from stations.time import DAY

_LONGEST_PROPAGATION = 366 * DAY


def propagate(
    epoch: Epoch,
    state: ArrayLike,
    seconds: ArrayLike,
    *,
    drag: float = 0.0,
    sunlight: float = 0.0,
    zonal_only: bool = False,
    forces: Sequence[ForceModel] = (),
) -> Array:
    """Propagate a state under J2 to J4, the equator's ellipticity, the Sun and Moon; or a full model.

    Args:
        epoch: The time of `state`.
        state: The GCRS position and velocity, [6] m and m/s.
        seconds: The times that are wanted, [time] s from `epoch`, in any order and within 366 days.
        drag: The drag coefficient times the area over the mass, C_D A/m, m²/kg.
        sunlight: The same for radiation pressure, C_R A/m, m²/kg. The Earth casts no shadow.
        zonal_only: Whether to leave out the ellipticity of the equator, the Sun and the Moon.
        forces: Further forces, with their parameters at their a priori values. If they include those of
            `full_forces`, they are the whole model.

    Returns:
        The GCRS states, [time, 6] m and m/s.
    """
    state, seconds = _checked(state, seconds)
    model: list[ForceModel] = []
    if not is_full(forces):
        model += [ZonalGravity()] if zonal_only else conservative_forces()
        model += [Drag(drag)] if drag else []
        model += [RadiationPressure(sunlight)] if sunlight else []
    elif drag or sunlight or zonal_only:
        raise InputError(
            "drag, sunlight and zonal_only are not for a full model; give full_forces an area_to_mass"
        )
    states = Propagator(InertialFrame(epoch), [*model, *forces]).gcrs_states(state[None], seconds)[:, 0]
    _check_in_orbit(states, seconds)
    return states


def transition_matrices(
    epoch: Epoch, state: ArrayLike, seconds: ArrayLike, forces: Sequence[ForceModel]
) -> tuple[Array, Array]:
    """Propagate a state together with its state transition matrix.

    Args:
        epoch: The time of `state`.
        state: The GCRS position and velocity, [6] m and m/s.
        seconds: The times that are wanted, [time] s from `epoch`, in any order and within 366 days.
        forces: The whole model, such as `full_forces()` or `standard_forces()`.

    Returns:
        The GCRS states, [time, 6] m and m/s; and their partials in `state`, [time, 6, 6] in SI units.
    """
    state, seconds = _checked(state, seconds)
    propagator = Propagator(InertialFrame(epoch), forces)
    rotation = propagator.frame.states_to_gcrs
    motion, partials = propagator.transition(propagator.vectors(state @ rotation), 0.0, seconds)
    _check_in_orbit(motion, seconds)
    return motion[:, :STATE_SIZE] @ rotation.T, rotation @ partials[:, :STATE_SIZE, :STATE_SIZE] @ rotation.T


def _checked(state: ArrayLike, seconds: ArrayLike) -> tuple[Array, Array]:
    state, seconds = np.asarray(state, float), np.atleast_1d(seconds).astype(float)
    if state.shape != (STATE_SIZE,) or not np.all(np.abs(seconds) <= _LONGEST_PROPAGATION):
        raise InputError(
            f"a state of six numbers is propagated for up to {_LONGEST_PROPAGATION / DAY:.0f} days"
        )
    return state, seconds


def _check_in_orbit(states: Array, seconds: Array) -> None:
    if (decayed := np.isnan(states).any(axis=1)).any():
        raise InputError(f"the orbit meets the atmosphere within {np.abs(seconds[decayed]).min():g} s")
