"""What a result stores of an orbit beyond its covariance, so that it can be predicted from the file alone."""

from collections.abc import Mapping
from typing import Any, TypedDict

import numpy as np

from orbit import Orbit, Uncertainty
from orbit.dynamics.forces.process_noise import NoiseLevels
from orbit.dynamics.tables import Span
from orbit.iod.chart import Chart
from orbit.prediction.from_fit import FittedDynamics
from stations import Epoch, Geometry, InputError
from stations.arrays import Array, covariance_factor
from stations.indices import STATE_SIZE

_Matrix = list[list[float]]
_SAME_STATE = 1e-3
"""In m and m/s."""


class UncertaintyDocument(TypedDict):
    """A Gaussian in a dwell's measurement coordinates, and the GCRS vectors that fix those. All are in SI."""

    form: str
    coordinates: list[float]
    covariance: _Matrix
    transmitter_m: list[float]
    receiver_m: list[float]
    horizon: _Matrix
    spin_rad_s: list[float]
    sight: list[float]
    tangents: _Matrix
    in_plane: list[float]


class DynamicsDocument(TypedDict):
    """A `FittedDynamics`, with those tables of the fit's scenario that a prediction needs."""

    frame_epoch_utc: str
    span_s: list[float]
    state: list[float]
    estimates: dict[str, float]
    factor: _Matrix
    offset_sigmas: list[float]
    noise_levels: list[float] | None
    stormy: bool
    forces: list[str]
    scenario: dict[str, Any]


def _numbers(values: object, *shape: int) -> Array:
    numbers = np.array(values, float).reshape(shape)
    if not np.isfinite(numbers).all():
        raise InputError("the orbit holds a value that is not a finite number")
    return numbers


def uncertainty_document(orbit: Orbit) -> UncertaintyDocument:
    """Give that of a dwell's orbit."""
    chart, geometry = orbit._chart, orbit._chart.geometry
    return {
        "form": chart.form,
        "coordinates": orbit.coordinates.tolist(),
        "covariance": orbit.coordinate_covariance.tolist(),
        "transmitter_m": geometry.transmitter.tolist(),
        "receiver_m": geometry.receiver.tolist(),
        "horizon": geometry.horizon.tolist(),
        "spin_rad_s": geometry.spin.tolist(),
        "sight": chart.sight.tolist(),
        "tangents": chart.tangents.tolist(),
        "in_plane": chart.in_plane.tolist(),
    }


def read_uncertainty(entry: Any, state: Array) -> Uncertainty:
    """Undo `uncertainty_document`, for the orbit with this state [6]."""
    transmitter, receiver, spin, sight, in_plane = (
        _numbers(entry[key], 3) for key in ("transmitter_m", "receiver_m", "spin_rad_s", "sight", "in_plane")
    )
    geometry = Geometry(transmitter, receiver, _numbers(entry["horizon"], 3, 3), spin)
    chart = Chart(geometry, sight, _numbers(entry["tangents"], 2, 3), in_plane)
    mean = _numbers(entry["coordinates"], STATE_SIZE)
    with np.errstate(all="ignore"):
        if not np.allclose(chart.states(mean[None])[0], state, 0.0, _SAME_STATE):
            raise InputError(
                "the orbit's uncertainty is of another state; if the orbit was edited, remove that"
            )
        return Uncertainty(
            chart, mean, covariance_factor(_numbers(entry["covariance"], STATE_SIZE, STATE_SIZE))
        )


def dynamics_document(dynamics: FittedDynamics, tables: Mapping[str, Any]) -> DynamicsDocument:
    """Give that of a fit. Each row of the factor stops at the diagonal."""
    return {
        "frame_epoch_utc": dynamics.frame_epoch.iso(),
        "span_s": list(dynamics.seen),
        "state": dynamics.state.tolist(),
        "estimates": dynamics.estimates,
        "factor": [row[: index + 1] for index, row in enumerate(dynamics.factor.tolist())],
        "offset_sigmas": dynamics.offsets.tolist(),
        "noise_levels": dynamics.noise and list(dynamics.noise),
        "stormy": dynamics.stormy,
        "forces": list(dynamics.force_names),
        "scenario": dict(tables),
    }


def read_dynamics(entry: Any) -> FittedDynamics:
    """Undo `dynamics_document`."""
    names, size = list(entry["estimates"]), STATE_SIZE + len(entry["estimates"])
    rows = [[*row, *[0.0] * (size - len(row))] for row in entry["factor"]]
    return FittedDynamics(
        Epoch.parse(entry["frame_epoch_utc"]),
        Span(*_numbers(entry["span_s"], 2).tolist()),
        _numbers(entry["state"], STATE_SIZE),
        dict(zip(names, _numbers(list(entry["estimates"].values()), len(names)).tolist(), strict=True)),
        _numbers(rows, size, size),
        _numbers(entry["offset_sigmas"], STATE_SIZE),
        NoiseLevels(*_numbers(entry["noise_levels"], 3).tolist()) if entry["noise_levels"] else None,
        bool(entry["stormy"]),
        tuple(map(str, entry["forces"])),
    )
