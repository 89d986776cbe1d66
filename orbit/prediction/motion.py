"""How a prediction moves an orbit, and how uncertain that motion is."""

import math
from abc import ABC, abstractmethod
from collections.abc import Mapping, Sequence
from dataclasses import dataclass, field, replace
from functools import cached_property, lru_cache
from typing import NamedTuple

import numpy as np

from orbit.dynamics.forces.base import ForceModel
from orbit.dynamics.forces.drag import DRAG, Drag
from orbit.dynamics.forces.full import force_of, is_full
from orbit.dynamics.forces.gravity import ZonalGravity
from orbit.dynamics.forces.process_noise import ProcessNoise
from orbit.dynamics.frame import InertialFrame, frame_at
from orbit.dynamics.propagator import Propagator
from orbit.dynamics.tables import Span
from orbit.estimation.omissions import Omissions
from orbit.estimation.prediction import UNKNOWN_AIR
from stations import EARTH_J2, EARTH_MU, Epoch
from stations.arrays import Array
from stations.indices import POSITION, STATE_SIZE
from stations.time import DAY

_FINE_STEP = 0.05
"""A day is then good to 0.1 mm, which the thinnest clouds need, rad."""


class Linearised(NamedTuple):
    """An orbit at some times, and what its errors there depend on. All are in the GCRS."""

    states: Array
    """[time, 6] m and m/s. They are NaN once the orbit has met the atmosphere."""
    transition: Array
    """Their partials in the first state, [time, 6, 6]."""
    by_estimate: Array
    """Their partials in the forces' parameters that were estimated with that state, [time, 6, parameter]."""
    noise: Array
    """A square-root factor of what all else that is unknown adds to them, [time, 6, any]."""


class Motion(ABC):
    """A model of an orbit's motion. Times are in seconds from its `epoch`, where the orbit starts."""

    epoch: Epoch
    j2: float = EARTH_J2
    """That whose short-period terms the mean elements leave out."""

    @property
    @abstractmethod
    def names(self) -> tuple[str, ...]:
        """What a result calls the model: a name for each force."""

    @abstractmethod
    def move(self, states: Array, start: float, seconds: Array) -> Array:
        """GCRS states [time, n, 6] at `seconds`, from those [n, 6] at `start`; NaN for any that is lost."""

    @abstractmethod
    def linearised(self, state: Array, seconds: Array) -> Linearised:
        """Follow a GCRS state [6] from time zero to some `seconds`."""


@dataclass(frozen=True)
class J2Motion(Motion):
    """Motion under J2, or with none, that is taken to be exact. The Earth's pole is held at `pole_epoch`."""

    epoch: Epoch
    pole_epoch: Epoch
    j2: float = EARTH_J2

    @property
    def names(self) -> tuple[str, ...]:
        """Name the one force."""
        return (self._gravity.name,)

    @property
    def _gravity(self) -> ZonalGravity:
        return ZonalGravity(self.j2, 0.0, 0.0)

    def move(self, states: Array, start: float, seconds: Array) -> Array:
        """Integrate each state alone. There is no air, so one may pass through the Earth."""
        propagator = Propagator(frame_at(self.pole_epoch), [self._gravity], _FINE_STEP, -math.inf)
        return _one_by_one(propagator, propagator.parameters.values, states, start, seconds)

    def linearised(self, state: Array, seconds: Array) -> Linearised:
        """Integrate the state with its partials. Nothing else is unknown."""
        propagator = Propagator(frame_at(self.pole_epoch), [self._gravity])
        states, partials = _with_partials(propagator, propagator.parameters.values, state, 0.0, seconds)
        return Linearised(states, partials, *np.zeros((2, len(seconds), STATE_SIZE, 0)))


@dataclass(frozen=True, eq=False)
class ForcedMotion(Motion):
    """Motion under any forces. A parameter of theirs that is not among the `estimates` has its prior."""

    epoch: Epoch
    frame: InertialFrame
    forces: Sequence[ForceModel]
    offsets: Array
    """The sigmas of the real orbit's short-period departures from the model's, [6] m and m/s."""
    estimates: Mapping[str, float] = field(default_factory=dict)
    """The values of the parameters that were estimated together with the first state, by name."""
    is_smooth: bool = False
    """Whether the first state is that of the model's orbit, as a fit's is. A real one has the `offsets`."""
    drag_sigma: float = 0.0
    """That of an estimated drag coefficient, m²/kg."""
    drift: float = 0.0
    """How far the real orbit strays from the model's in a day, m on each axis."""

    @property
    def names(self) -> tuple[str, ...]:
        """Name the forces."""
        return tuple(force.name for force in self.forces)

    @cached_property
    def _origin(self) -> float:
        return self.epoch - self.frame.epoch

    def _propagator(self, seconds: Array) -> tuple[Propagator, Array]:
        """That whose process noise lasts until some times, and the values of its parameters."""
        times = self._origin + seconds
        forces = [
            replace(each, span=Span(min(each.span.start, times.min()), max(each.span.stop, times.max())))
            if isinstance(each, ProcessNoise)
            else each
            for each in self.forces
        ]
        propagator = Propagator(self.frame, forces)
        values = [self.estimates.get(each.name, each.value) for each in propagator.parameters]
        return propagator, np.array(values)

    def move(self, states: Array, start: float, seconds: Array) -> Array:
        """Integrate each state alone, with the forces' estimates."""
        propagator, values = self._propagator(np.append(seconds, start))
        return _one_by_one(propagator, values, states, self._origin + start, self._origin + seconds)

    def linearised(self, state: Array, seconds: Array) -> Linearised:
        """Integrate the state with its partials in every parameter."""
        propagator, values = self._propagator(seconds)
        states, partials = _with_partials(propagator, values, state, self._origin, self._origin + seconds)
        names, transition = propagator.parameters.names, partials[..., :STATE_SIZE]
        known = [names.index(name) for name in self.estimates]
        others = np.setdiff1d(np.arange(STATE_SIZE, len(names)), known)
        offsets = np.broadcast_to(np.diag(self.offsets), transition.shape)
        noise = [
            partials[..., others] * propagator.parameters.sigmas[others],
            offsets if self.is_smooth else _wandering(transition, self.offsets, states, seconds),
        ]
        noise += [drifting(self.drift, states, seconds)] if self.drift else []
        if force_of(Drag, self.forces):  # its air never changes, and the real air does
            index = names.index(DRAG)
            noise.append(partials[..., [index]] * UNKNOWN_AIR * math.hypot(values[index], self.drag_sigma))
        return Linearised(states, transition, partials[..., known], np.concatenate(noise, axis=2))


@lru_cache(maxsize=1024)
def under_full_model(epoch: Epoch, state: tuple[float, ...], forces: tuple[ForceModel, ...]) -> Motion:
    """The motion of a real GCRS state, with process noise for what the model lacks."""
    frame = frame_at(epoch)
    own = np.array(state) @ frame.states_to_gcrs
    omissions = Omissions(forces, frame, 0.0, own, {})
    offsets = omissions.offset_sigmas(own[None])[0, :STATE_SIZE]
    return ForcedMotion(epoch, frame, omissions.forces(Span(0.0, 0.0)), offsets)


def drifting(drift: float, states: Array, seconds: Array) -> Array:
    """A factor [time, 6, 6] for a departure from states [time, 6] that grows by `drift`, m, in a day."""
    position = drift * np.abs(seconds) / DAY
    rate = np.sqrt(EARTH_MU / np.linalg.norm(states[:, POSITION], axis=1) ** 3)
    return np.repeat(np.column_stack([position, position * rate]), 3, axis=1)[:, None] * np.eye(STATE_SIZE)


def _wandering(transition: Array, sigmas: Array, states: Array, seconds: Array) -> Array:
    """A factor [time, 6, 12] for offsets that are in the first state, and are others a radian later."""
    position, velocity = np.linalg.norm(states.reshape(-1, 2, 3), axis=2).T
    kept = np.exp(-np.abs(seconds) * velocity / position)[:, None, None]
    return np.concatenate([transition - kept * np.eye(STATE_SIZE), np.sqrt(1 - kept**2) * np.eye(6)], 2) * (
        np.tile(sigmas, 2)
    )


def _one_by_one(propagator: Propagator, values: Array, states: Array, start: float, seconds: Array) -> Array:
    """Each takes steps of its own, since those of a wide cloud pass their perigees at different times."""
    rotation = propagator.frame.states_to_gcrs
    moved = np.full((len(seconds), len(states), STATE_SIZE), math.nan)
    for index in np.flatnonzero(np.isfinite(states).all(axis=1)):
        vector = np.append(states[index] @ rotation, values[STATE_SIZE:])
        moved[:, index] = propagator.states(vector[None], start, seconds)[:, 0]
    return moved @ rotation.T


def _with_partials(
    propagator: Propagator, values: Array, state: Array, start: float, seconds: Array
) -> tuple[Array, Array]:
    """The GCRS states [time, 6], and their partials [time, 6, parameter] in a GCRS state and the forces."""
    rotation = propagator.frame.states_to_gcrs
    vector = np.append(state @ rotation, values[STATE_SIZE:])
    if is_full(propagator.forces):
        motion, partials = propagator.transition(vector, start, seconds)
    else:  # there its differences are one-sided, and would bend over many revolutions
        scales = np.where(propagator.parameters.estimated, propagator.parameters.scales, 0.0)
        vectors = vector + np.vstack([0 * scales, np.diag(scales), -np.diag(scales)])
        moved = propagator.states(vectors, start, seconds)
        motion, (forward, backward) = moved[:, 0], np.split(moved[:, 1:], 2, axis=1)
        partials = (forward - backward).mT / np.where(scales > 0, 2 * scales, 1.0)
    partials = rotation @ partials[:, :STATE_SIZE]
    partials[..., :STATE_SIZE] = partials[..., :STATE_SIZE] @ rotation.T
    return motion[:, :STATE_SIZE] @ rotation.T, partials
