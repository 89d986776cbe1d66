"""Prediction by SGP4, for a simulation whose objects follow it.

SGP4 is no physical motion. A numerical orbit from one of its states leaves it by 3 km in a day, and by 16 km
at an eccentricity of 0.01. So a state is turned into the element set that passes through it.
"""

import math
from contextlib import suppress
from dataclasses import dataclass
from functools import lru_cache

import numpy as np

from orbit.dynamics.atmosphere import LOWEST_HEIGHT, height
from orbit.dynamics.elements import Elements
from orbit.dynamics.forces.standard import conservative_forces
from orbit.dynamics.frame import frame_at
from orbit.dynamics.mean_theory import classical_elements, to_equinoctial
from orbit.dynamics.secular_drift import MOTION
from orbit.ephemerides.element_set import MeanElements
from orbit.estimation.uncertainty import ANGLE
from orbit.prediction.motion import ForcedMotion, Linearised, Motion, drifting
from orbit.vectors import wrapped
from stations import EARTH_J2, EARTH_MU, Epoch, InputError
from stations.arrays import Array
from stations.earth import teme_to_gcrs
from stations.indices import POSITION, STATE_SIZE

BSTAR_SIGMA = 5e-4
"""Nine in ten of the catalogue's low objects have a smaller B*, which is in units of one Earth radius⁻¹."""
_STENCIL = np.array([0.0, -4.0, -2.0, 2.0, 4.0])
_DERIVATIVE = np.array([0.0, 1.0, -8.0, 8.0, -1.0]) / 24
"""SGP4's own velocity is not the derivative of its position, so that is taken over the `_STENCIL`, s."""
_ITERATIONS, _CONVERGED = 30, 1e-11
_STEPS = np.array([1e-10, *[1e-7] * 5, 1e-6])
"""Of the differences in the equinoctial elements and in B*."""
_DEEP_SPACE = math.tau / (225 * 60)
"""Below this mean motion, rad/s, SGP4 has the Sun and the Moon, in terms that depend on its epoch."""
_DRIFTS = 0.2, 300.0
"""How far an element set of another epoch strays in a day, m: in a low orbit, and in deep space."""
_FLATTEST = math.radians(0.15)
"""In deep space, no element set passes through some of the states that are inclined by less."""
_FLAT_OFFSETS, _FLAT_DRIFT = np.repeat([500.0, 0.04], 3), 1.5e3
"""How far SGP4 is from a numerical orbit there, m and m/s. They part by about 10 km in a day along the
track, and by the second, m, on each axis."""


@lru_cache(maxsize=1024)
def like_sgp4(epoch: Epoch, state: tuple[float, ...], bstar_sigma: float) -> Motion:
    """The motion of an object that follows SGP4, and is near a GCRS state."""
    frame = frame_at(epoch)
    elements = Elements.from_state(np.array(state) @ frame.states_to_gcrs)
    if elements.inclination < _FLATTEST and elements.semi_major_axis**3 * _DEEP_SPACE**2 > EARTH_MU:
        return ForcedMotion(epoch, frame, conservative_forces(), _FLAT_OFFSETS, drift=_FLAT_DRIFT)
    return Sgp4Motion(epoch, bstar_sigma)


@dataclass(frozen=True)
class Sgp4Motion(Motion):
    """SGP4 with no drag. The object's own drag term is unknown, with a sigma of `bstar_sigma`."""

    epoch: Epoch
    bstar_sigma: float = BSTAR_SIGMA

    @property
    def names(self) -> tuple[str, ...]:
        """Name the theory."""
        return (f"SGP4, with a B* of 0 ± {self.bstar_sigma:g}",)

    def move(self, states: Array, start: float, seconds: Array) -> Array:
        """Follow the element set of each state."""
        epoch = self.epoch + start
        return _gcrs_states(epoch, _through(epoch, states), seconds - start)

    def linearised(self, state: Array, seconds: Array) -> Linearised:
        """Take differences between element sets. A change of B* leaves the first state as it is."""
        (elements,) = _through(self.epoch, state[None])
        stepped = elements + np.vstack([np.zeros(len(_STEPS)), np.diag(_STEPS), -np.diag(_STEPS)])
        moved = _gcrs_states(self.epoch, stepped, np.append(0.0, seconds))
        states, (forward, backward) = moved[1:, 0], np.split(moved[:, 1:], 2, axis=1)
        first, later = np.split((forward - backward).mT / (2 * _STEPS), [1])
        if not np.isfinite(first).all():
            return Linearised(math.nan * states, math.nan * later[..., :-1], later[..., :0], later[..., :0])
        transition = later[..., :STATE_SIZE] @ np.linalg.inv(first[0, :, :STATE_SIZE])
        drag = self.bstar_sigma * (later[..., STATE_SIZE:] - transition @ first[0, :, STATE_SIZE:])
        offsets = drifting(_DRIFTS[int(elements[MOTION] < _DEEP_SPACE)], states, seconds)
        return Linearised(states, transition, drag[..., :0], np.concatenate([drag, offsets], axis=2))


def _gcrs_states(epoch: Epoch, elements: Array, seconds: Array) -> Array:
    """Those [time, n, 6] of rows [n, 7] of equinoctial elements and B*; NaN where SGP4 fails."""
    times = (seconds[:, None] + _STENCIL).ravel()
    positions = np.full((len(times), len(elements), 3), math.nan)
    with np.errstate(all="ignore"):
        classical = classical_elements(elements[:, :STATE_SIZE])
    for index, (row, (_, *shape)) in enumerate(zip(elements.tolist(), classical.tolist(), strict=True)):
        with suppress(InputError):
            own = MeanElements(0, epoch, *[row[0], *shape, row[-1]])
            positions[:, index] = own._sgp4_states(epoch, times)[:, POSITION]
    positions[~(height(positions) > LOWEST_HEIGHT)] = math.nan
    stencils = (positions @ _to_gcrs(epoch, times.tobytes()).mT).reshape(len(seconds), len(_STENCIL), -1, 3)
    return np.concatenate([stencils[:, 0], np.einsum("s,tsni->tni", _DERIVATIVE, stencils)], axis=2)


@lru_cache(maxsize=32)
def _to_gcrs(epoch: Epoch, seconds: bytes) -> Array:
    return teme_to_gcrs(epoch, np.frombuffer(seconds))


def _through(epoch: Epoch, states: Array) -> Array:
    """The elements and the B* of zero, [n, 7], that have GCRS states [n, 6] at their epoch.

    SGP4's elements are near the mean ones of J2, so their difference is taken off until it is gone.
    """
    rotation = frame_at(epoch).states_to_gcrs
    wanted = to_equinoctial(states @ rotation, EARTH_J2)
    elements = np.column_stack([wanted, np.zeros(len(wanted))])
    left = np.flatnonzero(np.isfinite(wanted).all(axis=1))
    for _ in range(_ITERATIONS):
        if not len(left):
            break
        (reached,) = _gcrs_states(epoch, elements[left], np.zeros(1))
        step = wanted[left] - to_equinoctial(reached @ rotation, EARTH_J2)
        step[:, ANGLE] = wrapped(step[:, ANGLE])
        elements[left, :STATE_SIZE] += step
        step[:, MOTION] /= wanted[left, MOTION]
        left = left[np.abs(step).max(axis=1) > _CONVERGED]
    return elements
