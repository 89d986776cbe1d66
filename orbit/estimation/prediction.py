"""A fitted orbit at a time with no measurements, and the error that it has there."""

import math
from dataclasses import replace

import numpy as np
from scipy.linalg import block_diag

from orbit.dynamics.forces.drag import DRAG, Drag
from orbit.dynamics.forces.full import force_of
from orbit.dynamics.forces.process_noise import ProcessNoise
from orbit.dynamics.propagator import Propagator
from orbit.dynamics.tables import Span
from orbit.estimation.curvature import REACH
from stations.arrays import Array
from stations.indices import POSITION, STATE_SIZE

_BEND_SIGMAS = 2.6
"""What the bend at `REACH` counts for, in sigmas. With the error itself, it fits a 99.9% ellipsoid."""
_STRAIGHT = 100.0
"""An error under this, m, does not bend."""
UNKNOWN_AIR = 0.8
"""The relative sigma of the density after the last measurement, as `ProcessNoise` has it with no indices."""


def predicted(
    propagator: Propagator, start: float, values: Array, factor: Array, seen: Span, time: float
) -> tuple[Array, Array]:
    """The state [6] at a `time`, and a square-root factor [6, any] of its mean square error.

    `values` [parameter] are the propagator's at `start`, `factor` [parameter, any] is of their covariance,
    and `seen` is the span of the measurements.
    """
    if noise := force_of(ProcessNoise, propagator.forces):
        propagator, values, factor = _with_noise_until(time, noise, propagator, values, factor)
    (motion,), (partials,) = propagator.transition(values, start, np.array([time]))
    state, linear = motion[:STATE_SIZE], partials[:STATE_SIZE] @ factor
    if not np.isfinite(linear).all():
        return state, linear
    columns = [linear]
    if force_of(Drag, propagator.forces) and not seen.start <= time <= seen.stop:
        columns.append(
            _changing_air(propagator, start, values, factor, min(max(time, seen.start), seen.stop), time)
        )
    if np.linalg.norm(linear[POSITION]) > _STRAIGHT:
        widest = np.linalg.svd(linear[POSITION], full_matrices=False).Vh[0]
        columns.append(_bends(propagator, start, values, factor @ widest, time, state, linear @ widest))
    return state, np.hstack(columns)


def _with_noise_until(
    time: float, noise: ProcessNoise, propagator: Propagator, values: Array, factor: Array
) -> tuple[Propagator, Array, Array]:
    """The same fit with the further terms of noise that act until a time. They have only their priors."""
    longer = replace(noise, span=Span(min(noise.span.start, time), max(noise.span.stop, time)))
    wider = Propagator(propagator.frame, [longer if each is noise else each for each in propagator.forces])
    is_new = ~np.isin(wider.parameters.names, propagator.parameters.names)
    order = np.argsort(np.argsort(is_new, kind="stable"))
    factor = block_diag(factor, np.diag(wider.parameters.sigmas[is_new]))
    return wider, np.append(values, wider.parameters.values[is_new])[order], factor[order]


def _changing_air(
    propagator: Propagator, start: float, values: Array, factor: Array, edge: float, time: float
) -> Array:
    """Columns [6, 3] for a change of the standard drag's density from the measurements' `edge`."""
    index, at_edge = propagator.parameters.names.index(DRAG), values.copy()
    at_edge[:STATE_SIZE] = propagator.states(values[None], start, np.array([edge]))[0, 0]
    (motion,), (partials,) = propagator.transition(at_edge, edge, np.array([time]))
    change = np.zeros(len(values))
    change[index] = UNKNOWN_AIR * math.hypot(values[index], *factor[index])
    linear = partials[:STATE_SIZE] @ change
    return np.column_stack(
        [linear, _bends(propagator, edge, at_edge, change, time, motion[:STATE_SIZE], linear)]
    )


def _bends(
    propagator: Propagator,
    start: float,
    values: Array,
    change: Array,
    time: float,
    state: Array,
    linear: Array,
) -> Array:
    """Columns [6, 2] for the curve that an error follows along the orbit.

    One sigma's `change` of the values moves the `state` by `linear`, to first order. The orbit is propagated
    with `REACH` times that change each way. One that re-enters takes the other's bend.
    """
    bends = np.array(
        [
            propagator.states((values + sigmas * change)[None], start, np.array([time]))[0, 0]
            - (state + sigmas * linear)
            for sigmas in (-REACH, REACH)
        ]
    )
    bends = np.nan_to_num(np.where(np.isnan(bends), bends[::-1], bends))
    return bends.T / (_BEND_SIGMAS * math.sqrt(2))
