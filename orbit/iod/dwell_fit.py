"""The weighted least-squares fit of a state to everything that one dwell measured, or several."""

import math
from collections.abc import Sequence
from dataclasses import replace
from typing import Protocol

import numpy as np

from orbit.estimation.least_squares import Solution, finite_differences, solve
from orbit.iod.chart import HEADING, Chart
from orbit.measurements.looks import Look, joint_covariance
from orbit.measurements.observation import observe_series
from orbit.parameters import FreeParameter, Parameter, ParameterSet
from stations.arrays import Array
from stations.indices import STATE_SIZE
from stations.sky import direction_and_rate, tangent_axes

_COORDINATES = (
    FreeParameter("range_m", scale=10.0),
    FreeParameter("cross_elevation_rad", scale=1e-5),
    FreeParameter("elevation_rad", scale=1e-5),
    FreeParameter("range_rate_m_s", scale=0.1),
    FreeParameter("range_accel_m_s2", scale=1e-5),
    FreeParameter("heading_rad", scale=1e-4, extent=1.0, max_step=0.5),
)
"""Those of a `Chart`. All but the heading enter almost linearly."""
COORDINATES = slice(len(_COORDINATES))
_TOLERANCE = 0.02**2
"""A step of 0.02 sigma ends the iteration."""
MOST_ITERATIONS = 60


class Dynamics(Protocol):
    """How the target moves from time zero to each look."""

    @property
    def parameters(self) -> Sequence[Parameter]:
        """The modes of the forces that the model lacks, each with a prior of one."""

    @property
    def step_factor(self) -> float:
        """What shortens the state's finite differences, to keep them linear at the furthest look."""

    def series(self, states: Array, values: Array) -> list[Array]:
        """Each look's Taylor series [n, term, 3], from GCRS states [n, 6] and values [n, parameter]."""


class DwellFit:
    """The fit in the measurement coordinates of the look whose `seconds` is zero, with light time.

    The forces that the model lacks are estimated too, under their priors. That carries them into the
    covariance. Several *cases* are fitted at once, such as the trials of a study. Each has its own looks and
    its own chart in a stack, and they differ only in what was measured.
    """

    def __init__(self, cases: Sequence[Sequence[Look]], chart: Chart, dynamics: Dynamics) -> None:
        self.looks, self.chart, self._dynamics = cases[0], chart, dynamics
        coordinates: Sequence[Parameter] = _COORDINATES
        if dynamics.step_factor < 1:
            coordinates = [replace(each, scale=each._step * dynamics.step_factor) for each in _COORDINATES]
        self._parameters = ParameterSet(coordinates=coordinates, forces=dynamics.parameters)
        self._responses, self._sky_axes, measured = [], [], []
        for looks in zip(*cases, strict=True):
            own = [look.measurement for look in looks]
            terms = own[0].order + 1
            leakage = np.array(
                [np.zeros((terms, 0)) if each.leakage is None else each.leakage for each in own]
            )
            identity = np.broadcast_to(np.eye(terms), (len(own), terms, terms))
            self._responses.append(np.concatenate([identity, leakage], axis=2))
            self._sky_axes.append(
                tangent_axes(*np.transpose([(each.azimuth, each.elevation) for each in own]))
            )
            measured.append([[*each.range_derivatives, 0.0, 0.0, *each.angular_velocity] for each in own])
        self._measured = np.concatenate(measured, axis=1)
        covariance = np.array([joint_covariance(looks) for looks in cases])
        sigma, identity = (
            np.sqrt(np.diagonal(covariance, axis1=1, axis2=2))[:, None],
            np.eye(covariance.shape[1]),
        )
        self._whitening = (
            np.linalg.inv(np.linalg.cholesky(covariance / (sigma * sigma.mT) + 1e-14 * identity)) / sigma
        )
        self.degrees_of_freedom = len(identity) - len(_COORDINATES)

    def residuals(self, values: Array, cases: Array) -> Array:
        """The whitened residuals, predicted less measured, [any, n, measured value].

        `values` [any, n, parameter] belong to the `cases` [any].
        """
        start = self.chart[cases].states(values[..., COORDINATES])
        forces = values.reshape(-1, values.shape[-1])[:, self._parameters["forces"]]
        motion, predicted = self._dynamics.series(start.reshape(-1, STATE_SIZE), forces), []
        for look, response, axes, series in zip(
            self.looks, self._responses, self._sky_axes, motion, strict=True
        ):
            series = series.reshape(*values.shape[:2], *series.shape[1:])
            observed = observe_series(series, look.geometry, response.shape[-1] - 1)
            unit, rate = direction_and_rate(observed.sight)
            parts = (
                observed.range_derivatives @ response[cases].mT,
                unit @ axes[cases].mT,
                rate @ axes[cases].mT,
            )
            predicted.append(np.concatenate(parts, axis=-1))
            if look.correction_slope:
                jacobian, guess = look.correction_slope
                predicted[-1] += (start - guess) @ jacobian.T
        return (np.concatenate(predicted, axis=-1) - self._measured[cases, None]) @ self._whitening[cases].mT

    def states(self, minimum: Solution, state: Array) -> Array:
        """The GCRS state at each look, [look, 6], of a minimum whose own is `state` [6]."""
        if not any(look.seconds for look in self.looks):
            return state[None].repeat(len(self.looks), axis=0)
        series = self._dynamics.series(state[None], minimum.values[None, self._parameters["forces"]])
        return np.array([each[0, :2].ravel() for each in series])

    def minima(self, starts: Array, cases: Array, iterations: int = MOST_ITERATIONS) -> list[list[Solution]]:
        """For each case, the minima that are reached, best first, each a sigma from the others.

        The `starts` [n, 6] are coordinates of the `cases` [n].
        """
        values = np.tile(self._parameters.values, (len(starts), 1))
        values[:, COORDINATES] = starts
        linearise = finite_differences(self.residuals, self._parameters, curved=COORDINATES)
        distinct: list[list[Solution]] = [[] for _ in self._measured]
        for found in solve(
            self._parameters,
            linearise,
            values,
            tolerance=_TOLERANCE,
            max_iterations=iterations,
            problems=cases,
        ):
            if all(
                2 * abs(math.sin((found.values[HEADING] - other.values[HEADING]) / 2)) > heading_sigma(other)
                for other in distinct[found.problem]
            ):
                distinct[found.problem].append(found)
        return distinct

    def gains(self, minimum: Solution) -> tuple[Array, Array]:
        """The coordinates' partials in each measured value, [6, value], and in a sigma of each force mode."""
        covariance, whitening = minimum.covariance[COORDINATES], self._whitening[minimum.problem]
        return covariance @ minimum.jacobian.T @ whitening, covariance[:, self._parameters["forces"]]

    def profile(self, minima: Sequence[Solution], sigmas: Array) -> Array:
        """The rise of the chi-square [minimum, n] with the heading moved by `sigmas` [n], and refitted.

        If the error is Gaussian, the rises are the squares of `sigmas`.
        """
        forces, cases = self._parameters["forces"], np.array([each.problem for each in minima])
        along = np.array([each.covariance[HEADING] / heading_sigma(each) for each in minima])
        values = np.array([each.values for each in minima])[:, None] + sigmas[:, None] * along[:, None]
        priors = self._parameters.prior_residuals(values)[..., forces]
        residuals = np.concatenate([self.residuals(values, cases), priors], axis=-1)
        of_priors = np.eye(len(self._parameters))[forces]
        jacobians = np.array([np.concatenate([each.jacobian, of_priors]) for each in minima])
        others = np.linalg.qr(np.delete(jacobians, HEADING, axis=-1)).Q
        left = np.sum((residuals - residuals @ others @ others.mT) ** 2, axis=-1)
        return left - [[each.chi_square] for each in minima]


def heading_sigma(minimum: Solution) -> float:
    """The standard deviation of the heading at a minimum, rad."""
    return math.sqrt(minimum.covariance[HEADING, HEADING])
