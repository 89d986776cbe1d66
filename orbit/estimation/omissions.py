"""How large the forces are that the full model leaves out, for one object.

They are the tides, the field beyond its degree, the part of the radiation's pressure that a sphere does not
have, and the air's departures from its model. Their lasting effects are process noise. What comes and goes
within a revolution is an offset of each pass.
"""

import math
from collections.abc import Mapping, Sequence
from dataclasses import replace

import numpy as np

from orbit.dynamics.atmosphere import dynamic_pressure
from orbit.dynamics.elements import Elements
from orbit.dynamics.forces.base import ForceModel
from orbit.dynamics.forces.drag import DRAG, ThermosphericDrag
from orbit.dynamics.forces.empirical import ConstantAcceleration
from orbit.dynamics.forces.full import force_of
from orbit.dynamics.forces.geopotential import Geopotential, omitted_gravity
from orbit.dynamics.forces.process_noise import NoiseLevels, ProcessNoise
from orbit.dynamics.forces.sun_and_moon import RADIATION, SOLAR_PRESSURE, ShadowedRadiationPressure
from orbit.dynamics.frame import InertialFrame
from orbit.dynamics.propagator import Propagator
from orbit.dynamics.tables import Span
from orbit.parameters import ParameterEstimate
from stations import EARTH_MU, EARTH_RADIUS
from stations.arrays import Array
from stations.constants import EARTH_SPIN
from stations.indices import POSITION, VELOCITY
from stations.time import DAY

_TIDES = 1.5e-7
"""Their RMS on each axis at the surface, m/s². It is about k₂ R (μ/d³) of the Sun and Moon, and falls as
r⁻⁴."""
_TIDAL_RESONANCE = 0.003
"""The share of that which lasts along the track."""
_RADIATION_NORMAL, _RADIATION_ALONG = 0.15, 0.005
"""The shares of the Sun's pressure that the Earth's own light and a changing attitude come to."""
_LEAST_NORMAL, _LEAST_ALONG = 1e-9, 1e-11
"""For relativity, the planets and thermal recoil, m/s²."""
_EMPIRICAL, _UNSTEADY = "empirical", 0.1
"""The second is the share by which a leak or a thrust may change in a day."""
_STATION_MOTION = 0.3
"""How far the tides move a station, and a target's reflection lies from its centre of mass, m."""
_SHORT_TERM = 0.3
"""The share of an acceleration a that moves an object by a/n², within one revolution of mean motion n."""
_WIND = 0.05
"""The share of the drag that winds and lift turn aside."""
_SAMPLES = 64


def around_the_orbit(state: Array) -> tuple[Array, Array]:
    """States [sample, 6] on the ellipse of a state, and the share of the time that each stands for."""
    elements = Elements.from_state(state)
    if not elements.eccentricity < 1:
        return state[None], np.ones(1)
    anomalies = np.linspace(0, math.tau, _SAMPLES, endpoint=False)
    states = np.array([replace(elements, true_anomaly=each).to_state() for each in anomalies])
    weights = np.sum(states[:, POSITION] ** 2, axis=1)
    return states, weights / weights.sum()


def unit_drag(drag: ForceModel, frame: InertialFrame, time: float, states: Array) -> Array:
    """The drag at states [n, 6] in a frame, [n, 3] m/s² for each m²/kg of C_D A/m."""
    propagator = Propagator(frame, [drag])
    vector = propagator.vectors(states[:1])
    vector[0, propagator.parameters.names.index(DRAG)] = 1.0
    return propagator.accelerations([drag], np.full(len(states), time), states[:, None], vector)[:, 0]


def unit_decay(drag: ForceModel, frame: InertialFrame, time: float, state: Array) -> float:
    """The share of its size that an orbit loses in a second, −a′/a = −2 a (f · v)/μ, for each m²/kg."""
    states, weights = around_the_orbit(state)
    power = weights @ np.vecdot(unit_drag(drag, frame, time, states), states[:, VELOCITY])
    return float(-2 * Elements.from_state(state).semi_major_axis * power / EARTH_MU)


def _gravity_and_tides(forces: Sequence[ForceModel], radius: Array) -> tuple[Array, Array]:
    """The RMS of each on each axis, m/s²."""
    degree = (force_of(Geopotential, forces) or Geopotential()).degree
    return omitted_gravity(degree, radius), _TIDES * (EARTH_RADIUS / radius) ** 4


def omitted_acceleration(forces: Sequence[ForceModel], states: Array) -> Array:
    """The RMS on each axis, [n] m/s², of what a full model lacks at states [n, 6], for a typical object."""
    parts = list(_gravity_and_tides(forces, np.linalg.norm(states[:, POSITION], axis=1)))
    if radiation := force_of(ShadowedRadiationPressure, forces):
        size = math.hypot(radiation.coefficient, radiation.sigma)
        parts.append(np.full(len(states), _RADIATION_NORMAL * SOLAR_PRESSURE * size))
    if drag := force_of(ThermosphericDrag, forces):
        parts.append(_WIND * drag.coefficient * dynamic_pressure(states))
    return np.linalg.norm(parts, axis=0)


class Omissions:
    """What some `forces` lack, for an object with a `state` in a frame at a `time`.

    The errors of the drag and of the radiation's pressure are shares of those forces. So they are sized by
    the root mean square of each coefficient: by its prior, or by the `estimates` of an earlier fit. An
    estimate also widens its prior, which gives that the heavy tail that real objects have.
    """

    def __init__(
        self,
        forces: Sequence[ForceModel],
        frame: InertialFrame,
        time: float,
        state: Array,
        estimates: Mapping[str, ParameterEstimate],
    ) -> None:
        self._frame = frame
        self._degree = (force_of(Geopotential, forces) or Geopotential()).degree
        self._drag = force_of(ThermosphericDrag, forces)
        self.sizes = dict.fromkeys((DRAG, RADIATION, _EMPIRICAL), 0.0)
        self._forces = list(forces)
        for index, force in enumerate(forces):
            if isinstance(force, ThermosphericDrag | ShadowedRadiationPressure):
                (prior,) = force.parameters
                value, sigma = estimates.get(prior.name, (prior.value, prior.sigma))
                self.sizes[prior.name] = math.hypot(value, sigma)
                if prior.sigma:
                    self._forces[index] = replace(force, sigma=math.hypot(prior.sigma, value - prior.value))
            elif isinstance(force, ConstantAcceleration):
                found = [estimates[each.name].value for each in force.parameters if each.name in estimates]
                self.sizes[_EMPIRICAL] = math.hypot(*found)
        self._states, self._weights = around_the_orbit(state)
        self._mean_drag = 0.0
        if self._drag:
            sizes = np.linalg.norm(unit_drag(self._drag, frame, time, self._states), axis=1)
            self._mean_drag = self.sizes[DRAG] * float(self._weights @ sizes)

    def forces(self, seen: Span, *, stormy: bool = False) -> list[ForceModel]:
        """The forces, with the process noise of the measurements' span."""
        weather = self._drag.weather if self._drag else None
        return [*self._forces, ProcessNoise(self._frame, seen, self._levels(), weather, seen, stormy)]

    def _levels(self) -> NoiseLevels:
        """A force that keeps its sign for a time τ acts over a day like a steady one √(τ/day) as large."""
        position, velocity = self._states[:, POSITION], self._states[:, VELOCITY]
        radius = np.linalg.norm(position, axis=1)
        over_ground = np.linalg.norm(velocity - np.cross([0, 0, EARTH_SPIN], position), axis=1) / radius
        lasting = np.minimum(math.tau / DAY / ((self._degree + 1) * over_ground + 1e-12), 1.0)
        gravity, tides = _gravity_and_tides(self._forces, radius)
        radiation = SOLAR_PRESSURE * self.sizes[RADIATION]
        normal = lasting * gravity**2 + tides**2 + (_RADIATION_NORMAL * radiation) ** 2
        along = (
            (lasting * gravity) ** 2 + (_TIDAL_RESONANCE * tides) ** 2 + (_RADIATION_ALONG * radiation) ** 2
        )
        unsteady = _UNSTEADY * self.sizes[_EMPIRICAL]
        return NoiseLevels(
            math.sqrt(self._weights @ normal + unsteady**2 + _LEAST_NORMAL**2),
            math.sqrt(self._weights @ along + unsteady**2 + _LEAST_ALONG**2),
            self.sizes[DRAG],
        )

    def offset_sigmas(self, states: Array, position: float = 0.0, acceleration: float = 0.0) -> Array:
        """The sigmas of the offsets at states [n, 6], as [n, 9] m, m/s and m/s².

        `position`, m, and `acceleration`, m/s², are further ones that the user allows.
        """
        radius = np.linalg.norm(states[:, POSITION], axis=1)
        rate = np.sqrt(EARTH_MU / radius**3)
        gravity, tides = _gravity_and_tides(self._forces, radius)
        surface = math.hypot(_RADIATION_NORMAL * SOLAR_PRESSURE * self.sizes[RADIATION], self._mean_drag / 4)
        omitted = np.sqrt(gravity**2 + tides**2 + surface**2)
        displacement = np.hypot(_SHORT_TERM * omitted / rate**2, math.hypot(_STATION_MOTION, position))
        sigmas = displacement, displacement * rate, np.hypot(omitted, acceleration)
        return np.repeat(np.column_stack(sigmas), 3, axis=1)
