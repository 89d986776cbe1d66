"""The motion of an object that makes burns, that thrusts, or that is a fragment of another.

From one event to the next the object flies a *leg*, which is integrated. If its undisturbed orbit is
integrated too, the legs have the same forces, and they are the whole answer.

SGP4 or a table cannot take a force. The legs then have a plain model of gravity, and so has a *reference*
orbit that leaves the first event undisturbed. What the given orbit has beyond that reference, such as its
drag, is added to the legs:

    position(t) = leg(w(t)) + given(t + lead) − reference(w(t + lead))

The clock w keeps the reference in step with the given orbit, and `lead` is the time by which the object has
got ahead of it. All three are thus taken at one phase of the orbit, and the added part is small and smooth.
"""

import math
from dataclasses import dataclass
from functools import cached_property, lru_cache, partial
from typing import NamedTuple

import numpy as np
import scipy
from numpy.polynomial import Polynomial
from numpy.typing import ArrayLike

from orbit import Elements, ForceModel, NumericalOrbit, Parameter, Trajectory
from orbit.dynamics.elements import rtn_rotation
from orbit.dynamics.forces.empirical import ConstantAcceleration
from orbit.dynamics.forces.gravity import SectoralGravity, ZonalGravity
from orbit.dynamics.forces.sun_and_moon import ThirdBodies
from orbit.dynamics.taylor import fitted_series
from orbit.ephemerides.integrated import IntegratedOrbit
from orbit.ephemerides.trajectory import DecayedError
from sim.surveys.events import Burn, Ejection, Thrust, Vector
from stations import EARTH_J2, EARTH_MU, EARTH_RADIUS, Epoch
from stations.antenna import separation
from stations.arrays import Array, unit_vectors
from stations.indices import POSITION, VELOCITY

_LOW_FORCES = (ZonalGravity(),)
_HIGH_FORCES = (*_LOW_FORCES, SectoralGravity(), ThirdBodies())
_DEEP_SPACE = 225 * 60.0
"""The period, s, from which SGP4 has the Sun, the Moon and the resonances; and so have the legs."""
_PHASE_ARC = 0.5
"""Between the samples from which the clock is fitted, rad at the perigee."""
_REVOLUTIONS_FOR_DEGREES = 3, 100
"""From so many revolutions the clock is a quadratic, and a cubic."""
_ARCS_IN_A_SEGMENT = 4
"""The plain model is cheap, so this many times as much of it is integrated at once."""


@dataclass(frozen=True)
class _SteadyThrust(ConstantAcceleration):
    """A known acceleration on the radial, along-track and cross-track axes, m/s²."""

    sigma: float = 0.0
    turning: bool = True
    parts: Vector = (0.0, 0.0, 0.0)

    @property
    def parameters(self) -> list[Parameter]:  # type: ignore[override]
        """The three parts, which are held."""
        return [Parameter(f"thrust_{axis}_m_s2", each) for axis, each in zip("rtn", self.parts, strict=True)]


class _Leg(NamedTuple):
    orbit: IntegratedOrbit
    lead: Polynomial
    """In the seconds since the leg's start, s."""


@dataclass(frozen=True)
class DisturbedOrbit:
    """The orbit `given`, with its events. Their times count from `origin`, the start of a survey.

    A fragment has those of its parent's events that came before its `ejection`, and until then it is where
    its parent is.
    """

    given: Trajectory
    origin: Epoch
    duration: float
    """Of the survey, s."""
    burns: tuple[Burn, ...] = ()
    thrusts: tuple[Thrust, ...] = ()
    ejection: Ejection | None = None

    @property
    def epoch(self) -> Epoch:
        """The time at which the undisturbed orbit was given."""
        return self.given.epoch

    @cached_property
    def impulses(self) -> list[Burn]:
        """The burns, and any ejection."""
        return [*self.burns, *([Burn(self.ejection.time, self.ejection.velocity)] if self.ejection else [])]

    @cached_property
    def starts(self) -> Array:
        """When each leg starts, [leg] s from the origin."""
        ends = [time for each in self.thrusts for time in (each.start, each.stop)]
        return np.unique([*(each.time for each in self.impulses), *ends])

    def fragment(self, ejection: Ejection) -> "DisturbedOrbit":
        """Give the orbit of a fragment that leaves this object."""
        time = ejection.time
        burns = tuple(each for each in self.burns if each.time < time)
        thrusts = tuple(
            each._replace(stop=min(each.stop, time)) for each in self.thrusts if each.start < time
        )
        return DisturbedOrbit(self.given, self.origin, self.duration, burns, thrusts, ejection)

    def positions(self, epoch: Epoch, seconds: ArrayLike, moments: ArrayLike | None = None) -> Array:
        """Give the GCRS positions, [time, 3] m, at some `seconds` from an epoch.

        Each is on the leg that holds at its entry of `moments`, [time] s, which is by default its own time.
        Positions about one moment are then smooth, though an event may lie among them.
        """
        seconds, offset = np.atleast_1d(seconds).astype(float), epoch - self.origin
        held = seconds if moments is None else np.asarray(moments, float)
        legs = np.searchsorted(self.starts, offset + held, "right") - 1
        legs, positions = np.broadcast_to(legs, seconds.shape), np.empty((len(seconds), 3))
        for index in np.unique(legs).tolist():
            own = legs == index
            if index < 0:
                positions[own] = self.given.positions(epoch, seconds[own])
            else:
                positions[own] = self._on_leg(self._leg(index), self.starts[index], offset + seconds[own])
        return positions

    def series(self, epoch: Epoch) -> Array:
        """Give the Taylor coefficients of the GCRS position, [term, 3] m/sᵏ, on the leg that holds then."""
        return fitted_series(partial(self.positions, epoch, moments=0.0))

    def states_until(self, time: float) -> list[Array]:
        """Give GCRS states, each [6], that span the shapes which its orbit takes until a time, s.

        They are those at the start of each leg, and at the end of a thrust that is under way.
        """
        count = int(np.searchsorted(self.starts, time, "right"))
        count += any(each.start <= time < each.stop for each in self.thrusts)
        states = []
        try:
            for index in range(count):
                states.append(np.array(self._leg(index).orbit.state))
        except DecayedError:
            pass  # its positions say so
        return states

    def _leg(self, index: int) -> _Leg:
        legs = _legs_so_far(self)
        while len(legs) <= index:
            legs.append(self._next_leg(legs))
        return legs[index]

    def _next_leg(self, legs: list[_Leg]) -> _Leg:
        time = float(self.starts[len(legs)])
        reference, clock = self._reference
        earlier, start = legs[-1].orbit if legs else reference, float(clock(time))
        state = earlier.state_at(start)
        change = sum((np.array(each.change) for each in self.impulses if each.time == time), np.zeros(3))
        state[VELOCITY] += change @ rtn_rotation(state)[VELOCITY, VELOCITY]
        forces = reference.forces
        if self.ejection and self.ejection.forces and time >= self.ejection.time:
            forces = self.ejection.forces
        acting = [each.acceleration for each in self.thrusts if each.start <= time < each.stop]
        forces += tuple(_SteadyThrust(parts=each) for each in acting)
        orbit = reference.restarted(start, state, forces)
        if self._is_integrated:
            return _Leg(orbit, Polynomial([0.0]))
        lead = legs[-1].lead(time - self.starts[len(legs) - 1]) if legs else 0.0
        motion = _mean_motion(np.array(reference.state))
        rate, growth = _mean_motion(state) / motion - 1, 0.0
        if acting:  # over a revolution, a steady thrust changes the mean motion at a steady rate
            period = math.tau / motion
            growth = (_mean_motion(orbit.state_at(start + period)) / motion - 1 - rate) / period
        return _Leg(orbit, Polynomial([lead, rate, growth / 2]))

    def _on_leg(self, leg: _Leg, start: float, times: Array) -> Array:
        reference, clock = self._reference
        positions = leg.orbit.positions(reference.epoch, clock(times))
        if self._is_integrated:
            return positions
        ahead = times + leg.lead(times - start)
        beyond = self.given.positions(self.origin, ahead) - reference.positions(self.origin, clock(ahead))
        return np.asarray(positions + beyond)

    @property
    def _is_integrated(self) -> bool:
        return isinstance(self.given, IntegratedOrbit | NumericalOrbit)

    @property
    def _reference(self) -> tuple[IntegratedOrbit, Polynomial]:
        """The undisturbed orbit under the legs' forces, and its time as a function of the survey's, s."""
        if isinstance(self.given, IntegratedOrbit):
            return self.given, Polynomial([self.origin - self.given.epoch, 1.0])
        return _reference_of(self.given, self.origin, float(self.starts[0]), self.duration)


def undisturbed(target: Trajectory) -> Trajectory:
    """Give an object's orbit without its events. That of a fragment is its parent's."""
    return target.given if isinstance(target, DisturbedOrbit) else target


@lru_cache(maxsize=65_536)
def _legs_so_far(orbit: DisturbedOrbit) -> list[_Leg]:
    """Keep an orbit's legs outside it, so that the task of a later day finds them."""
    return []


@lru_cache(maxsize=65_536)
def _reference_of(
    given: Trajectory, origin: Epoch, start: float, duration: float
) -> tuple[IntegratedOrbit, Polynomial]:
    state = given.series(origin + start)[:2].ravel()
    forces: tuple[ForceModel, ...] = _LOW_FORCES
    if isinstance(given, NumericalOrbit):
        forces = (ZonalGravity(given.j2, 0.0, 0.0),)
    elif _mean_motion(state) * _DEEP_SPACE < math.tau:
        forces = _HIGH_FORCES
    reference = IntegratedOrbit(origin, tuple(state.tolist()), forces, start=start, arcs=_ARCS_IN_A_SEGMENT)
    if isinstance(given, NumericalOrbit):
        return reference, Polynomial([0.0, 1.0])
    return reference, _clock(given, reference, duration)


def _clock(given: Trajectory, reference: IntegratedOrbit, duration: float) -> Polynomial:
    """Fit the time, s, at which the reference has swept the angle that the given orbit has at a time.

    The two agree at the reference's start. Each sample counts by the angle that it stands for, since a lag
    matters most near the perigee.
    """
    origin, start, elements = reference.epoch, reference.start, Elements.from_state(np.array(reference.state))
    fastest = math.sqrt(EARTH_MU * (1 + elements.eccentricity) / elements.perigee_radius**3)
    elapsed = np.arange(0, duration - start, _PHASE_ARC / fastest)
    swept = []
    for each in (given, reference):
        try:
            positions = each.positions(origin, start + elapsed) if len(elapsed) else np.zeros((0, 3))
        except DecayedError as error:  # the last revolutions are left out, since no polynomial follows them
            elapsed = elapsed[elapsed < 0.8 * (error.last_seen - origin - start)]
            positions = each.positions(origin, start + elapsed) if len(elapsed) else np.zeros((0, 3))
        directions = unit_vectors(positions)
        swept.append(np.append(0, np.cumsum(separation(directions[:-1], directions[1:]))))
    wanted, own = (each[: len(elapsed)] for each in swept)
    if not len(elapsed) or own[-1] < math.tau:
        return Polynomial([0.0, 1.0])
    inside = wanted <= own[-1]
    lags = scipy.interpolate.CubicSpline(own, elapsed)(wanted[inside]) - elapsed[inside]
    degree = 1 + int(np.searchsorted(_REVOLUTIONS_FOR_DEGREES, own[-1] / math.tau))
    scale, weights = elapsed[-1], np.gradient(wanted)[inside]
    powers = np.polynomial.polynomial.polyfit(elapsed[inside] / scale, lags, range(1, degree + 1), w=weights)
    time = Polynomial([0.0, 1.0])
    return time + Polynomial(powers)((time - start) / scale)


def _mean_motion(state: Array) -> float:
    """Give the mean motion, rad/s, from the energy with J2, which an orbit keeps. It is 0 for an open one."""
    radius = float(np.linalg.norm(state[POSITION]))
    oblateness = EARTH_J2 * (EARTH_RADIUS / radius) ** 2 * (1.5 * (state[2] / radius) ** 2 - 0.5)
    inverse_axis = 2 * (1 - oblateness) / radius - state[VELOCITY] @ state[VELOCITY] / EARTH_MU
    return math.sqrt(EARTH_MU * max(inverse_axis, 0.0) ** 3)
