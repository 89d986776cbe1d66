"""Empirical accelerations, which stand for the forces that a model lacks."""

import math
from dataclasses import dataclass

import numpy as np

from orbit.dynamics.forces.base import CompiledForce, add, position_velocity
from orbit.dynamics.frame import InertialFrame
from orbit.dynamics.tables import Span
from orbit.parameters import Parameter
from orbit.vectors import cross, norm, unit, vector
from stations.arrays import Array

THRUST = "thrust_m_s2"
CORRELATION_TIME = 300.0
"""Of the forces beyond J2 along a low orbit, s."""
_KNOT_SPACING = 10.0
_WEAKEST_MODE = 1e-3
"""Modes whose RMS is under this share of the whole are left out."""


class AlongTrackThrust(CompiledForce):
    """A constant acceleration along the velocity, with a prior of `sigma`, m/s²."""

    name = "along-track thrust"

    def __init__(self, sigma: float) -> None:
        self.parameters = (Parameter(THRUST, 0.0, sigma, scale=1e-9),)

    @staticmethod
    def _accumulate(seconds: float, states: Array, values: Array, constants: Array, total: Array) -> None:
        for satellite in range(len(states)):
            _, velocity = position_velocity(states, satellite)
            add(total, satellite, values[0, satellite] / norm(velocity), velocity)


@dataclass(frozen=True)
class ConstantAcceleration(CompiledForce):
    """An unknown steady acceleration, with a prior of `sigma`, m/s², on each of three axes.

    They are those of the GCRS, as for a leak from a craft that holds its attitude. If it is `turning` they
    are the radial, along-track and cross-track axes, as for weak thrust. Both at once would soak up any error
    at all.
    """

    sigma: float
    turning: bool = False

    @property
    def name(self) -> str:
        """What a result calls the force."""
        return f"empirical acceleration on {'the orbit' if self.turning else 'the GCRS'}'s axes"

    @property
    def parameters(self) -> list[Parameter]:  # type: ignore[override]
        """The three components."""
        axes = ("radial", "along_track", "cross_track") if self.turning else "xyz"
        return [Parameter(f"empirical_{axis}_m_s2", 0.0, self.sigma, scale=1e-9) for axis in axes]

    def _constants(self, frame: InertialFrame, span: Span) -> Array:
        return np.append(frame.to_gcrs, self.turning)

    @staticmethod
    def _accumulate(seconds: float, states: Array, values: Array, constants: Array, total: Array) -> None:
        axes = vector(constants, 0), vector(constants, 3), vector(constants, 6)
        for satellite in range(len(states)):
            if constants[-1]:
                position, velocity = position_velocity(states, satellite)
                radial, normal = unit(position), unit(cross(position, velocity))
                axes = radial, cross(normal, radial), normal
            for index, axis in enumerate(axes):
                add(total, satellite, values[index, satellite], axis)


class CorrelatedAcceleration(CompiledForce):
    """A smooth random acceleration of `sigma`, m/s² on each axis, between two times, s.

    It is a Matérn process, whose correlation is (1 + τ) exp(−τ) with τ = √3 |Δt| / T. The parameters are the
    amplitudes of its Karhunen-Loève modes on each axis, each with a prior of one. An instant has one mode.
    """

    name = "correlated empirical acceleration"

    def __init__(self, sigma: float, start: float, stop: float) -> None:
        self._knots = np.linspace(start, stop, 1 + math.ceil((stop - start) / _KNOT_SPACING))
        lag = math.sqrt(3) * np.abs(np.subtract.outer(self._knots, self._knots)) / CORRELATION_TIME
        variances, shapes = np.linalg.eigh((1 + lag) * np.exp(-lag))
        kept = variances > _WEAKEST_MODE**2 * len(self._knots)
        self._modes = sigma * shapes[:, kept] * np.sqrt(variances[kept])
        self.parameters = [
            Parameter(f"mode_{mode}_{axis}", sigma=1.0, scale=1.0)
            for mode in range(self._modes.shape[1])
            for axis in "xyz"
        ]

    def modes_at(self, seconds: Array) -> Array:
        """The acceleration of each mode at unit amplitude, [time, mode] m/s², linear between the knots."""
        return np.column_stack([np.interp(seconds, self._knots, mode) for mode in self._modes.T])

    def _constants(self, frame: InertialFrame, span: Span) -> Array:
        return np.append(self._knots[[0, -1]], self._modes)

    @staticmethod
    def _accumulate(seconds: float, states: Array, values: Array, constants: Array, total: Array) -> None:
        start, stop, table = constants[0], constants[1], constants[2:]
        modes = len(values) // 3
        last = len(table) // modes - 1
        place = min(max((seconds - start) / (stop - start), 0.0), 1.0) * last if last else 0.0
        before = int(place)
        after = min(before + 1, last)
        for mode in range(modes):
            early, late = table[before * modes + mode], table[after * modes + mode]
            size = early + (place - before) * (late - early)
            for axis in range(3):
                for satellite in range(len(states)):
                    total[satellite, axis] += size * values[3 * mode + axis, satellite]

    @staticmethod
    def _limit_step(seconds: float, states: Array, values: Array, constants: Array, longest: Array) -> None:
        longest[0, 0] = min(longest[0, 0], CORRELATION_TIME / 2)
