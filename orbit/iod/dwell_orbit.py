"""The orbit from one dwell, and its uncertainty in several forms."""

import math
from collections import defaultdict
from dataclasses import dataclass, replace

import numpy as np

from orbit.estimation.estimate import Estimate
from orbit.iod.chart import HEADING, Chart
from orbit.iod.closed_form import singularity_discriminant, solve_corrected
from orbit.measurements.looks import Look, joint_covariance, stacked
from stations import Measurement
from stations.arrays import Array, covariance_factor

_NOISES = {"range noise": slice(0, 1), "doppler noise": slice(1, -4), "angle noise": slice(-4, None)}


@dataclass(frozen=True, eq=False, repr=False)
class Orbit(Estimate):
    """At the measurement's epoch. `covariance` is to second order, and `flags` has the measurement's too."""

    linear_covariance: Array
    """The linearised covariance. Its traces are right, but it is far too thin in some directions."""
    chi_square: float
    degrees_of_freedom: int
    rivals: Array
    """Other states that fit the measurement nearly as well, [any, 6]. If there are any, it is flagged."""
    coordinates: Array
    """The state in measurement coordinates, [6]: range, the direction as two offsets from the measured one,
    rate, acceleration, and the heading of the velocity across the beam, which is what the jerk measures."""
    coordinate_covariance: Array
    """Of `coordinates`, whose error is Gaussian, [6, 6]."""
    _chart: Chart
    _looks: tuple[Look, ...]
    _j2: float
    _gains: tuple[Array, Array]

    @property
    def roots(self) -> Array:
        """Every real root of the closed form, corrected for light time and J2, [root, 6]."""
        values = next(look.measurement.values for look in self._looks if look.seconds == 0)
        roots = solve_corrected(values, self._chart.geometry, j2=self._j2)
        return roots.states[roots.real]

    @property
    def discriminant(self) -> float:
        """See `singularity_discriminant`."""
        return float(singularity_discriminant(self.state, self._chart.geometry))

    def _state_gains(self) -> tuple[Array, Array]:
        """How the state moves with each measured value, and with one sigma of each force."""
        steps = 0.1 * np.sqrt(np.diag(self.coordinate_covariance))
        nudged = self._chart.states(self.coordinates + np.vstack([np.diag(steps), -np.diag(steps)]))
        slope = (nudged[:6] - nudged[6:]).T / (2 * steps)
        return slope @ self._gains[0], slope @ self._gains[1]

    def _measurements(self) -> list[Measurement]:
        """The looks' measurements. One whose correction depends on the orbit takes on the orbit's error."""
        if not any(look.correction_slope for look in self._looks):
            return [look.measurement for look in self._looks]
        gain, forces = self._state_gains()
        joint = joint_covariance(self._looks)
        shared = stacked([look.measurement.systematics for look in self._looks], self._looks)
        found, start = [], 0
        for look in self._looks:
            size = len(look.measurement.covariance)
            slope, guess = look.correction_slope or (np.zeros((size, 6)), self.state)
            mixing = np.eye(size, len(joint), start) - slope @ gain
            start += size
            found.append(
                replace(
                    look.measurement.moved(slope @ (guess - self.state)),
                    covariance=mixing @ joint @ mixing.T + slope @ forces @ forces.T @ slope.T,
                    systematics={name: mixing @ shared[name] for name in look.measurement.systematics},
                )
            )
        return found

    def error_budget(self, unstated: dict[str, Array] | None = None) -> dict[str, tuple[float, float]]:
        """What each source adds to the PRMSE and the VRMSE. To first order their squares sum to the whole.

        `unstated` names further errors of the measurements, laid end to end, that the fit knew nothing of.
        """
        gain, forces = self._state_gains()
        variances: dict[str, Array] = defaultdict(lambda: np.zeros(6))
        start = 0
        for measurement in (look.measurement for look in self._looks):
            noise = measurement.noise_covariance
            own = gain[:, start : start + len(noise)]
            start += len(noise)
            for name, part in _NOISES.items():
                variances[name] += np.sum(own[:, part] @ noise[part, part] * own[:, part], axis=1)
        systematics = stacked([look.measurement.systematics for look in self._looks], self._looks)
        for name, vector in (systematics | (unstated or {})).items():
            variances[name.partition(":")[0]] += (gain @ vector) ** 2
        variances["forces"] = np.sum(forces**2, axis=1)
        return {
            name: (math.sqrt(max(each[:3].sum(), 0)), math.sqrt(max(each[3:].sum(), 0)))
            for name, each in variances.items()
        }

    def samples(self, count: int, rng: np.random.Generator) -> Array:
        """States [count, 6] drawn in measurement coordinates. They follow the curved cloud, tails and all."""
        errors = rng.standard_normal((count, 6)) @ covariance_factor(self.coordinate_covariance).T
        return self._chart.states(self.coordinates + errors)

    def to_coordinates(self, states: Array) -> Array:
        """Any GCRS states [..., 6] in this orbit's measurement coordinates."""
        flat = self._chart.coordinates(np.reshape(states, (-1, 6)), self.coordinates[HEADING])
        return flat.reshape(np.shape(states))
