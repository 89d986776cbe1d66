"""The orbit from one dwell or one pass, and its uncertainty in several forms."""

import math
from collections import defaultdict
from collections.abc import Sequence
from dataclasses import dataclass, replace

import numpy as np

from orbit.estimation.estimate import Estimate
from orbit.estimation.uncertainty import Uncertainty
from orbit.iod.chart import HEADING, Chart
from orbit.iod.closed_form import singularity_discriminant, solve_corrected
from orbit.measurements.effects import source_of
from orbit.measurements.looks import Look, joint_covariance, shared_errors, spans
from stations import Measurement
from stations.arrays import Array, covariance_factor
from stations.indices import DIRECTION, POSITION, RANGE, RATE, STATE_SIZE, VELOCITY

_NOISES = {
    "range noise": slice(RANGE, RATE),
    "doppler noise": slice(RATE, DIRECTION.start),
    "angle noise": slice(DIRECTION.start, None),
}
"""The rows of a measurement's covariance that each entry of the error budget stands for."""


@dataclass(frozen=True, eq=False, repr=False)
class Orbit(Estimate):
    """An orbit at a measurement's epoch, with a second-order covariance and the measurement's flags too."""

    linear_covariance: Array
    """The linearised covariance, [6, 6] in SI units. Its traces are right, but it is far too thin in some
    directions."""
    chi_square: float
    """Of the fit to all that was measured, dimensionless."""
    degrees_of_freedom: int
    """The number of measured values, less six."""
    rivals: Array
    """Other GCRS states that fit nearly as well, [any, 6] m and m/s. If there are any, the orbit is
    flagged."""
    coordinates: Array
    """The state in measurement coordinates, [6]: the range, m; two offsets from the measured direction, rad;
    the rate, m/s; the acceleration, m/s²; and the heading of the velocity across the beam, rad, which is what
    the jerk measures."""
    coordinate_covariance: Array
    """The covariance of `coordinates`, whose error is Gaussian, [6, 6] in the units of those."""
    _chart: Chart
    _looks: tuple[Look, ...]
    _j2: float
    _gains: tuple[Array, Array]
    _states: Array
    """The GCRS state at each look, [look, 6]."""
    _others: tuple[tuple[Array, float], ...] = ()
    """The coordinates [6] of the fit's other minima, each with the excess of its chi-square."""

    @property
    def roots(self) -> Array:
        """Every real root of the closed form, corrected for light time and J2, [root, 6] m and m/s."""
        values = next(look.measurement.values for look in self._looks if look.seconds == 0)
        roots = solve_corrected(values, self._chart.geometry, j2=self._j2)
        return roots.states[roots.real]

    @property
    def discriminant(self) -> float:
        """The `singularity_discriminant` of the state, s⁻³. Two roots meet where it is zero."""
        return float(singularity_discriminant(self.state, self._chart.geometry))

    def error_budget(self, unstated: dict[str, Array] | None = None) -> dict[str, tuple[float, float]]:
        """Divide the error among its sources.

        Args:
            unstated: One sigma of further errors that the fit knew nothing of, keyed "source: which". Each is
                [value], in the layout and the units of the measurements' covariances, laid end to end.

        Returns:
            For each source, what it adds to the PRMSE, m, and to the VRMSE, m/s. To first order their squares
            sum to the whole.
        """
        gain, force_gain = self._state_gains()
        variances: dict[str, Array] = defaultdict(lambda: np.zeros(STATE_SIZE))
        for look, span in zip(self._looks, spans(self._looks), strict=True):
            noise, own = look.measurement.noise_covariance, gain[:, span]
            for name, rows in _NOISES.items():
                variances[name] += np.sum(own[:, rows] @ noise[rows, rows] * own[:, rows], axis=1)
        for name, vector in (shared_errors(self._looks) | (unstated or {})).items():
            variances[source_of(name)] += (gain @ vector) ** 2
        variances["forces"] = np.sum(force_gain**2, axis=1)
        return {
            name: (math.sqrt(max(each[POSITION].sum(), 0)), math.sqrt(max(each[VELOCITY].sum(), 0)))
            for name, each in variances.items()
        }

    @property
    def uncertainty(self) -> Uncertainty:
        """The error as a Gaussian in the measurement coordinates."""
        return Uncertainty(self._chart, self.coordinates, covariance_factor(self.coordinate_covariance))

    def to_coordinates(self, states: Array) -> Array:
        """Express states in this orbit's measurement coordinates.

        Args:
            states: GCRS positions and velocities, [..., 6] m and m/s.

        Returns:
            Their coordinates, [..., 6] in the units of `coordinates`.
        """
        flat = self._chart.coordinates(np.reshape(states, (-1, STATE_SIZE)), self.coordinates[HEADING])
        return flat.reshape(np.shape(states))

    def _state_gains(self) -> tuple[Array, Array]:
        """The state's partials in each measured value, and in one sigma of each force mode."""
        steps = 0.1 * np.sqrt(np.diag(self.coordinate_covariance))
        forward, backward = (self._chart.states(self.coordinates + sign * np.diag(steps)) for sign in (1, -1))
        jacobian = (forward - backward).T / (2 * steps)
        gain, force_gain = self._gains
        return jacobian @ gain, jacobian @ force_gain

    def _measurements(self) -> list[Measurement]:
        """The looks' measurements, each corrected along this orbit.

        A correction with Jacobian S takes on the orbit's error, so the measurement's error e becomes (I − S
        G) e, where G is the gain.
        """
        if not any(look.correction_slope for look in self._looks):
            return [look.measurement for look in self._looks]
        gain, force_gain = self._state_gains()
        joint, shared = joint_covariance(self._looks), shared_errors(self._looks)
        measurements = []
        for look, span in zip(self._looks, spans(self._looks), strict=True):
            own = np.eye(len(joint))[span]
            jacobian, guess = look.correction_slope or (np.zeros((len(own), STATE_SIZE)), self.state)
            mixing, from_forces = own - jacobian @ gain, jacobian @ force_gain
            measurements.append(
                replace(
                    look.measurement.moved(jacobian @ (guess - self.state)),
                    covariance=mixing @ joint @ mixing.T + from_forces @ from_forces.T,
                    systematics={name: mixing @ shared[name] for name in look.measurement.systematics},
                )
            )
        return measurements


def coordinate_errors(orbits: Sequence[Orbit], state: Array) -> Array:
    """The errors [orbit, 6] of orbits of one geometry in their own coordinates, from a GCRS state [6]."""
    own = np.array([each.coordinates for each in orbits])
    states = np.broadcast_to(state, (len(own), 1, STATE_SIZE))
    return own - Chart.stacked([each._chart for each in orbits]).coordinates(states, own[:, [HEADING]])[:, 0]
