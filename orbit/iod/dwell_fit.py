"""The weighted fit of a state to everything that one dwell measured, or several."""

from collections.abc import Sequence
from dataclasses import dataclass
from functools import cached_property

import numpy as np
from scipy.linalg import solve_triangular

from orbit.dynamics.taylor import motion_series
from orbit.iod.chart import HEADING, Chart
from orbit.measurements.looks import Flight, Look, joint_covariance
from orbit.measurements.observation import observe_series
from stations.arrays import Array, qr_triangle
from stations.sky import direction_and_rate, tangent_axes

_STEPS = np.array([10.0, 1e-5, 1e-5, 0.1, 1e-5, 1e-4])
_MOST_ITERATIONS = 60
_CONVERGED = 0.02
"""A step shorter than this many sigmas ends the iteration."""
_HOPELESS = 200.0
"""A start is dropped once even its linearised minimum is this far above the best chi-square."""
_WIDEST_HEADING = 1.0
"""The heading is an angle, so its sigma is held below this, rad, however little is known of it."""


@dataclass(frozen=True, eq=False)
class Minimum:
    """A local minimum of the chi-square."""

    parameters: Array
    """The chart's six coordinates, then the unmodelled forces in their sigmas."""
    jacobian: Array
    """Of the whitened residuals, [residual, parameter]."""
    chi_square: float

    @property
    def coordinates(self) -> Array:
        return self.parameters[:6]

    @cached_property
    def covariance(self) -> Array:
        """Of all the parameters."""
        inverse = np.linalg.inv(qr_triangle(_with_heading_prior(self.jacobian)))
        return inverse @ inverse.T


def _with_heading_prior(jacobian: Array) -> Array:
    prior = np.zeros((*jacobian.shape[:-2], 1, jacobian.shape[-1]))
    prior[..., HEADING] = 1 / _WIDEST_HEADING
    return np.concatenate([jacobian, prior], axis=-2)


class DwellFit:
    """Weighted least squares in a chart's coordinates, with light time and J2.

    The forces beyond J2 are fitted too, with a prior of `unmodelled_accel` on each axis. That carries them
    into the covariance. The chart is that of the look whose `seconds` is zero.
    """

    def __init__(self, looks: Sequence[Look], chart: Chart, j2: float, unmodelled_accel: float) -> None:
        self.looks, self.chart, self._j2 = looks, chart, j2
        self._flight = Flight([look.seconds for look in looks], chart.geometry.pole, j2, unmodelled_accel)
        self._responses, self._axes, measured = [], [], []
        for measurement in (look.measurement for look in looks):
            terms = measurement.order + 1
            leakage = np.zeros((terms, 0)) if measurement.leakage is None else measurement.leakage
            self._responses.append(np.hstack([np.eye(terms), leakage]))
            self._axes.append(tangent_axes(measurement.azimuth, measurement.elevation))
            measured += [measurement.range_derivatives, np.zeros(2), measurement.angular_velocity]
        self._measured = np.concatenate(measured)
        covariance = joint_covariance(looks)
        sigma = np.sqrt(np.diag(covariance))
        root = np.linalg.cholesky(covariance / np.outer(sigma, sigma) + 1e-14 * np.eye(len(sigma)))
        self._whiten = solve_triangular(root, np.diag(1 / sigma), lower=True, check_finite=False)
        self.degrees_of_freedom = len(self._measured) - 6
        self._steps = np.append(_STEPS, np.ones(self._flight.size))

    def residuals(self, parameters: Array) -> Array:
        """Whitened residuals [n, residual] for parameters [n, parameter]."""
        forces, predicted = parameters[:, 6:], []
        start = self.chart.states(parameters[:, :6])
        flown = self._flight.fly(start, forces)
        for look, response, axes, (states, push) in zip(
            self.looks, self._responses, self._axes, flown, strict=True
        ):
            series = motion_series(states, look.geometry.pole, self._j2, push)
            seen = observe_series(series, look.geometry, response.shape[1] - 1)
            unit, rate = direction_and_rate(seen.sight)
            predicted.append(np.hstack([seen.range_derivatives @ response.T, unit @ axes.T, rate @ axes.T]))
            if look.correction_slope:
                predicted[-1] += (start - look.correction_slope[1]) @ look.correction_slope[0].T
        return np.hstack([(np.hstack(predicted) - self._measured) @ self._whiten.T, forces])

    def _linearise(self, parameters: Array) -> tuple[Array, Array]:
        """Residuals [n, residual] and their Jacobians [n, residual, parameter]. The forces enter linearly."""
        size = len(self._steps)
        nudges = np.vstack([np.zeros(size), np.diag(self._steps), -np.diag(self._steps)[:6]])
        around = self.residuals((parameters[:, None] + nudges).reshape(-1, size))
        around = around.reshape(len(parameters), len(nudges), -1)
        slopes = np.hstack([(around[:, 1:7] - around[:, -6:]) / 2, around[:, 7:-6] - around[:, :1]])
        return around[:, 0], np.swapaxes(slopes, 1, 2) / self._steps

    def gains(self, minimum: Minimum) -> tuple[Array, Array]:
        """How the coordinates move with each measured value, [6, value], and with one sigma of each force."""
        gain = minimum.covariance[:6] @ minimum.jacobian.T
        measured = len(self._measured)
        return gain[:, :measured] @ self._whiten, gain[:, measured:]

    def minima(self, starts: Array) -> list[Minimum]:
        """The distinct minima reached from coordinates [n, 6], best first; hopeless starts are dropped.

        All but the heading enter almost linearly, so Gauss-Newton steps are taken whole in them. The
        heading's step has a limit, which is halved when it overshoots.
        """
        parameters = np.hstack([starts, np.zeros((len(starts), self._flight.size))])
        limit = np.full(len(starts), 0.5)
        last_turn = np.zeros(len(starts))
        found: list[Minimum] = []
        for iteration in range(_MOST_ITERATIONS):
            residuals, jacobian = self._linearise(parameters)
            step, floor = _gauss_newton(residuals, jacobian, limit)
            turn = step[:, HEADING]
            parameters = parameters + step
            change = np.einsum("nij,nj->ni", jacobian, step)
            done = (np.linalg.norm(change, axis=1) < _CONVERGED) | (iteration == _MOST_ITERATIONS - 1)
            chi_square = np.sum((residuals + change) ** 2, axis=1)
            found += [Minimum(parameters[i], jacobian[i], float(chi_square[i])) for i in np.flatnonzero(done)]
            best = min([chi_square.min(), *(minimum.chi_square for minimum in found)])
            going = ~done & (floor < best + _HOPELESS)
            overshot = turn * last_turn < -0.25 * last_turn**2
            limit = np.where(overshot, np.abs(turn) / 2, limit)
            parameters, limit, last_turn = parameters[going], limit[going], turn[going]
            if not going.any():
                break
        return _distinct(found)

    def rise(self, minimum: Minimum, sigmas: Array) -> Array:
        """How far the chi-square rises when the heading is moved by `sigmas`; their squares if Gaussian."""
        covariance = minimum.covariance
        valley = covariance[HEADING] / np.sqrt(covariance[HEADING, HEADING])
        residuals = self.residuals(minimum.parameters + np.outer(sigmas, valley))
        others = np.linalg.qr(np.delete(minimum.jacobian, HEADING, axis=1))[0]
        return np.sum((residuals - residuals @ others @ others.T) ** 2, axis=1) - minimum.chi_square


def _gauss_newton(residuals: Array, jacobian: Array, limit: Array) -> tuple[Array, Array]:
    """Steps [n, parameter] with the heading's held within `limit`, and the
    chi-square that a free step predicts."""
    size = jacobian.shape[-1]
    order = [*range(HEADING), *range(HEADING + 1, size), HEADING]
    system = _with_heading_prior(np.concatenate([jacobian, -residuals[..., None]], axis=-1))
    upper = qr_triangle(system[..., [*order, size]])
    turn = np.clip(upper[:, -2, -1] / upper[:, -2, -2], -limit, limit)
    rest = np.linalg.solve(
        upper[:, :-2, :-2], upper[:, :-2, -1:] - upper[:, :-2, -2:-1] * turn[:, None, None]
    )
    step = np.empty((len(residuals), size))
    step[:, order] = np.column_stack([rest[..., 0], turn])
    return step, upper[:, -1, -1] ** 2


def _distinct(minima: list[Minimum]) -> list[Minimum]:
    kept: list[Minimum] = []
    for minimum in sorted(minima, key=lambda each: each.chi_square):
        heading = minimum.parameters[HEADING]
        if all(
            2 * abs(np.sin((heading - other.parameters[HEADING]) / 2))
            > np.sqrt(other.covariance[HEADING, HEADING])
            for other in kept
        ):
            kept.append(minimum)
    return kept
