"""How modifiers move the points of a tracklet."""

from collections.abc import Sequence

import numpy as np

from orbit.dynamics.frame import POLE, InertialFrame
from orbit.dynamics.taylor import advance
from orbit.measurements.located import measured_angles
from orbit.measurements.modifiers import (
    CARRIER,
    ENVELOPE,
    SERIES_ROWS,
    SHIFT,
    Modifier,
    SignalPath,
    partial_series,
)
from orbit.measurements.residuals import ACCELERATION, LOCAL_STATE, ROWS
from stations import Geometry
from stations.arrays import Array, taylor_basis, unit_vectors
from stations.indices import ANGLES, JERK, POSITION, RANGE, RANGE_TO_JERK, RECEIVER, TRANSMITTER, VELOCITY
from stations.sky import azimuth_elevation, tangent_axes

_STENCIL = np.array([0.0, -1.0, -0.5, 0.5, 1.0])
"""The times about a point, s, from which the derivatives of an effect are taken."""
_TO_DERIVATIVES = np.linalg.inv(taylor_basis(_STENCIL, len(_STENCIL)))[: JERK + 1]


def modifier_partials(
    modifiers: Sequence[Modifier], points: Array, frame: InertialFrame, time: Array, local: Array, j2: float
) -> Array:
    """The partials [point × ROWS, parameter] of the whitened residuals in the modifiers' parameters.

    `local` is the target's motion at `time`, as for `residuals.linearise`: one for all points, or one for
    each.
    """
    path = _signal_path(points, frame, time, local, j2)
    series = np.concatenate(
        [
            partial_series(each, path)
            if each._acts_on(points)
            else np.zeros((len(each.parameters), SERIES_ROWS, len(path.seconds)))
            for each in modifiers
        ]
    )
    series = series.reshape(*series.shape[:2], len(points), len(_STENCIL))
    ranges = series[:, CARRIER] @ _TO_DERIVATIVES.T
    ranges[..., RANGE] = series[:, ENVELOPE, :, 0]
    to_frame = path.horizon[:: len(_STENCIL)] @ frame.to_gcrs
    shifts = np.einsum("pin,nij->pnj", series[:, SHIFT, :, 0], to_frame)
    rows = np.empty((len(series), len(points), ROWS))
    rows[..., RANGE_TO_JERK] = np.matvec(points["weights"], ranges)
    rows[..., ANGLES] = np.matvec(
        _angle_partials(points, path.legs[RECEIVER, :: len(_STENCIL)] @ frame.to_gcrs), shifts
    )
    return rows.reshape(len(series), -1).T


def _angle_partials(points: Array, sights: Array) -> Array:
    """The partials [point, 2, 3] of the whitened angles in the direction of the `sights` [point, 3]."""
    partials, lone = points["axes"].copy(), points["lone_row"] > 0
    axes = points["lone_axes"][lone]
    longitude, latitude = azimuth_elevation(np.matvec(axes, sights[lone]))
    weights = points["lone_weight"][lone, None] * measured_angles(points[lone])
    weights[:, 0] /= np.cos(latitude)
    partials[lone] = weights[..., None] * tangent_axes(longitude, latitude) @ axes
    return partials


def _signal_path(points: Array, frame: InertialFrame, time: Array, local: Array, j2: float) -> SignalPath:
    """The path at each point's `_STENCIL`. Light time is left out, as it changes an effect by 1e-4."""
    lags = np.tile(_STENCIL, len(points))
    time = np.repeat(np.broadcast_to(time, len(points)), len(_STENCIL))
    motion = np.repeat(np.broadcast_to(local, (len(points), local.shape[-1])), len(_STENCIL), axis=0)
    points = np.repeat(points, len(_STENCIL))
    seconds, spin = points["time"] + lags, points["spin"]
    target = advance(motion[:, LOCAL_STATE], seconds - time, POLE, j2, motion[:, ACCELERATION])
    stations = np.swapaxes(points["stations"], 0, 1)
    halfway = stations + np.cross(spin, stations) * lags[:, None] / 2
    stations = stations + np.cross(spin, halfway) * lags[:, None]
    legs = target[:, POSITION] - stations
    rates = np.vecdot(legs, target[:, VELOCITY] - np.cross(spin, stations)) / np.linalg.norm(legs, axis=2)
    verticals = Geometry(stations[TRANSMITTER, 0], stations[RECEIVER, 0], np.eye(3), spin[0]).vertical(
        stations
    )
    east = unit_vectors(np.cross(spin, verticals[RECEIVER]))
    horizon = np.stack([east, np.cross(verticals[RECEIVER], east), verticals[RECEIVER]], axis=1)
    legs, verticals, horizon = (each @ frame.to_gcrs.T for each in (legs, verticals, horizon))
    geometry = legs, verticals, horizon, rates.sum(axis=0)
    return SignalPath(
        frame.epoch, seconds, points["receiver"], *geometry, points["sites"], points["celestial"]
    )
