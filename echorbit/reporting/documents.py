"""Results as JSON objects, in the user's units."""

import math
from typing import Any

import numpy as np

from echorbit.dwell import Truth
from echorbit.io.units import KEYS, to_user_units
from echorbit.pipeline.processing import Fusion, Result
from orbit import Elements, Orbit
from stations import Measurement
from stations.arrays import Array


def keyed(values: Array) -> dict[str, float]:
    return dict(zip(KEYS, to_user_units(values).tolist(), strict=True))


def dwell_document(result: Result, truth: Truth | None = None) -> dict[str, Any]:
    document: dict[str, Any] = {
        "epoch_utc": result.epoch.iso(),
        "detected": result.detected,
        "peak_db": result.peak_db,
        "threshold_db": result.threshold_db,
    }
    document |= _echo(result, truth)
    if result.detected:
        document["others"] = [_echo(other, truth) for other in result.others]
    return document


def fusion_document(fusion: Fusion, truth: Truth | None) -> dict[str, Any]:
    document = {"epoch_utc": fusion.epoch.iso(), "dwells": list(fusion.dwells), "orbit": _orbit(fusion.orbit)}
    return document | ({"truth": state_document(truth.state)} if truth else {})


def _echo(result: Result, truth: Truth | None) -> dict[str, Any]:
    document: dict[str, Any] = {}
    if result.measurement and result.orbit:
        document["snr_db"] = result.snr_db
        document["measurement"] = _measurement(result.measurement)
        document["orbit"] = _orbit(result.orbit)
    if truth:
        truth = truth.nearest(result.measurement)
        document["truth"] = {**keyed(truth.values), **state_document(truth.state), "snr_db": truth.snr_db}
    return document


def state_document(state: Array) -> dict[str, Any]:
    return {"position_m": state[:3].tolist(), "velocity_m_s": state[3:].tolist()}


def _measurement(measurement: Measurement) -> dict[str, Any]:
    scale = np.append(np.ones(measurement.order + 1), np.full(4, 180 / math.pi))
    across, up = np.degrees(measurement.angular_velocity).tolist()
    return {
        **keyed(measurement.values),
        "order": measurement.order,
        "sigma": keyed(measurement.sigma),
        "covariance": to_user_units(to_user_units(measurement.values_covariance).T).tolist(),
        "cross_elevation_rate_deg_s": across,
        "elevation_rate_deg_s": up,
        "range_derivatives": measurement.range_derivatives.tolist(),
        "full_covariance": (measurement.covariance * np.outer(scale, scale)).tolist(),
        "flags": list(measurement.flags),
    }


def elements_document(elements: Elements) -> dict[str, float]:
    angles = ("inclination", "ascending_node", "argument_of_perigee", "true_anomaly")
    return {
        "semi_major_axis_m": elements.semi_major_axis,
        "eccentricity": elements.eccentricity,
        **{f"{name}_deg": math.degrees(getattr(elements, name)) for name in angles},
    }


def _orbit(orbit: Orbit) -> dict[str, Any]:
    return {
        **state_document(orbit.state),
        "covariance": orbit.covariance.tolist(),
        "flags": list(orbit.flags),
        "error_budget": {
            name: {"prmse_m": each[0], "vrmse_m_s": each[1]} for name, each in orbit.error_budget().items()
        },
        "linear_covariance": orbit.linear_covariance.tolist(),
        "rtn_covariance": orbit.rtn_covariance.tolist(),
        "prmse_m": orbit.prmse,
        "vrmse_m_s": orbit.vrmse,
        "elements": elements_document(orbit.elements),
        "chi_square": orbit.chi_square,
        "degrees_of_freedom": orbit.degrees_of_freedom,
        "discriminant_per_s3": orbit.discriminant,
        "roots": [state_document(state) for state in orbit.roots],
        "rivals": [state_document(state) for state in orbit.rivals],
    }
