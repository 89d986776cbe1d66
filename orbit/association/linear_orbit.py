"""Some tracklets' residuals as linear in the parameters of one mean-element orbit, however badly it fits.

A burn moves an object thousands of kilometres along its track within days, and a tracklet's residuals are far
from linear over that distance. But the mean elements are linear in the burn. So each tracklet is linearised
in the elements at its own time, about *local* ones that fit it, and only those are set against the orbit.
"""

import math
from dataclasses import dataclass

import numpy as np

from orbit.association.compression import predict_each
from orbit.association.priors import REGIMES, drift_sigmas
from orbit.dynamics.mean_theory import from_equinoctial, semi_major_axis
from orbit.dynamics.secular_drift import (
    DRIFTS,
    ELEMENTS,
    LONGITUDE,
    MOTION,
    PARAMETERS,
    STEP_ANGLE,
    TIME_POWERS,
    H,
    K,
    element_table,
)
from orbit.estimation.square_root import RESIDUALS
from orbit.vectors import Record
from stations import EARTH_J2
from stations.arrays import Array

_PHASE_ITERATIONS = 2


def elements_and_partials(parameters: Array, seconds: Array) -> tuple[Array, Array]:
    """An orbit's elements [time, ELEMENTS] after `seconds` [time], and their partials [..., PARAMETERS]."""
    steps = STEP_ANGLE / (np.abs(seconds).max() + 1 / parameters[MOTION]) ** TIME_POWERS
    steps[MOTION] = STEP_ANGLE * parameters[MOTION]
    table = element_table(parameters + np.vstack([np.zeros(PARAMETERS), np.diag(steps)]), seconds)
    return table[:, 0], (table[:, 1:] - table[:, :1]).mT / steps


def element_rows(attributables: Array, elements: Array) -> Array:
    """The whitened partials in local `elements` [tracklet, ELEMENTS], and the residuals, [..., SIZE, 7]."""
    steps = np.full(elements.shape, STEP_ANGLE)
    steps[:, MOTION] *= elements[:, MOTION]
    around = elements[:, None] + np.eye(ELEMENTS + 1, ELEMENTS) * steps[:, None]
    values = predict_each(attributables, from_equinoctial(around, EARTH_J2)).mT
    values[..., :ELEMENTS] = (values[..., :ELEMENTS] - values[..., [RESIDUALS]]) / steps[:, None]
    values[..., RESIDUALS] -= attributables["values"]
    rows: Array = attributables["weights"] @ values
    rows[..., RESIDUALS] += attributables["offsets"]
    return rows


def local_elements(attributables: Array, fit: Record) -> Array:
    """A `MEAN_FIT`'s elements at each tracklet, moved along the orbit to fit it, [tracklet, ELEMENTS]."""
    elements: Array = element_table(fit["parameters"][None], attributables["time"] - fit["epoch"])[:, 0]
    for _ in range(_PHASE_ITERATIONS):
        rows = element_rows(attributables, elements)
        along = rows[..., LONGITUDE]
        elements[:, LONGITUDE] -= np.vecdot(along, rows[..., RESIDUALS]) / np.vecdot(along, along)
    return elements


@dataclass(frozen=True, eq=False)
class LinearOrbit:
    """The problem of `mean_fit.linearise_fit`, for tracklets in the order of time."""

    epoch: float
    regime: int
    parameters: Array
    """About which it is linear, [PARAMETERS]."""
    seconds: Array
    """Of each tracklet from the epoch, [tracklet]."""
    leads: Array
    """How far each tracklet is ahead of that orbit, [tracklet] rad."""
    rows: Array
    """The whitened Jacobian and residuals, [tracklet, SIZE, PARAMETERS + 1]."""
    priors: Array
    """The same for the priors, [row, PARAMETERS + 1]."""
    log_constant: float
    """The part of the score that the parameters do not change."""

    @classmethod
    def through(cls, attributables: Array, elements: Array, regime: int) -> "LinearOrbit":
        """The problem of some attributables with their local `elements` [tracklet, ELEMENTS].

        It is linear about the smooth orbit that fits them best, in this regime.
        """
        middle, local = len(elements) // 2, element_rows(attributables, elements)
        epoch, parameters = attributables["time"][middle], np.append(elements[middle], np.zeros(DRIFTS))
        seconds = attributables["time"] - epoch

        sigma = REGIMES[regime].along_track_sigma / semi_major_axis(parameters[MOTION])
        along = local[..., [LONGITUDE]]  # as in `mean_fit._add_along_track_error`
        widening = np.sqrt(1 + sigma**2 * (squares := along.mT @ along))
        local -= along * (1 - 1 / widening) / squares @ (along.mT @ local)
        constant = -np.log(widening).sum() - attributables["own_log_likelihood"].sum()

        def about(parameters: Array) -> "LinearOrbit":
            modelled, partials = elements_and_partials(parameters, seconds)
            misses = modelled - elements
            drift = np.append(0, np.cumsum(np.diff(seconds) * (misses[1:, MOTION] + misses[:-1, MOTION]) / 2))
            turns = np.unwrap(misses[:, LONGITUDE] - drift) + drift
            misses[:, LONGITUDE] = turns - math.tau * np.round(turns[middle] / math.tau)
            rows = local[..., :ELEMENTS] @ np.concatenate([partials, misses[..., None]], axis=2)
            rows[..., RESIDUALS] += local[..., RESIDUALS]

            drift_weights, weights = 1 / np.array(drift_sigmas(parameters, regime)), np.zeros(PARAMETERS)
            weights[ELEMENTS:], weights[[K, H]] = drift_weights, attributables["eccentricity_weight"].min()
            priors = np.column_stack([np.diag(weights), weights * parameters])
            total = constant + np.log(drift_weights).sum()
            return cls(epoch, regime, parameters, seconds, -misses[:, LONGITUDE], rows, priors, total)

        upper = np.linalg.qr(about(parameters).stacked).R[:PARAMETERS]
        return about(parameters - np.linalg.solve(upper[:, :PARAMETERS], upper[:, RESIDUALS]))

    @property
    def stacked(self) -> Array:
        """The tracklets' rows and then the priors', [row, PARAMETERS + 1]."""
        return np.vstack([self.rows.reshape(-1, PARAMETERS + 1), self.priors])
