"""A dwell's measurement, orbit and truth as JSON, with angles in degrees."""

import math
from typing import NotRequired, TypedDict

import numpy as np

from echorbit.dwell import Truth
from echorbit.io.orbit_forms import UncertaintyDocument, uncertainty_document
from echorbit.io.units import to_user_units
from echorbit.pipeline.processing import Fusion, Result
from echorbit.reporting.parts.orbits import (
    EstimateDocument,
    Matrix,
    RmseDocument,
    StateDocument,
    error_budget_document,
    estimate_document,
    state_document,
)
from orbit import Orbit
from stations import Measurement
from stations.arrays import Array
from stations.indices import RANGE_DERIVATIVES


class ValuesDocument(TypedDict):
    """The six measurements, or their sigmas."""

    range_m: float
    range_rate_m_s: float
    range_accel_m_s2: float
    range_jerk_m_s3: float
    azimuth_deg: float
    elevation_deg: float


class MeasurementDocument(ValuesDocument):
    """A `stations.Measurement`. `covariance` is that of the six, and `full_covariance` that of all."""

    order: int
    sigma: ValuesDocument
    covariance: Matrix
    cross_elevation_rate_deg_s: float
    elevation_rate_deg_s: float
    range_derivatives: list[float]
    full_covariance: Matrix
    flags: list[str]


class OrbitDocument(EstimateDocument):
    """An `orbit.Orbit`."""

    uncertainty: UncertaintyDocument
    error_budget: dict[str, RmseDocument]
    linear_covariance: Matrix
    rtn_covariance: Matrix
    chi_square: float
    degrees_of_freedom: int
    discriminant_per_s3: float
    roots: list[StateDocument]
    rivals: list[StateDocument]


class TruthDocument(ValuesDocument, StateDocument):
    """What a simulated echo should give."""

    snr_db: float


class EchoDocument(TypedDict, total=False):
    """One echo. It has the first three keys if it was detected, and the last if it was simulated.

    It has `coherence_time_s` if it was integrated in pieces.
    """

    snr_db: float
    measurement: MeasurementDocument
    orbit: OrbitDocument
    coherence_time_s: float
    truth: TruthDocument


class BlankingDocument(TypedDict):
    """A `dsp.Blanking`."""

    pulses: int
    samples: int
    lost_pulses: int
    tones_hz: list[float]
    direct_pulses: int


class DwellDocument(EchoDocument):
    """A dwell and its strongest echo. If that was detected, `others` has the weaker ones."""

    epoch_utc: str
    detected: bool
    peak_db: float
    threshold_db: float
    others: NotRequired[list[EchoDocument]]
    blanked: NotRequired[BlankingDocument]
    parts: NotRequired[list["PartDocument"]]


class PartDocument(EchoDocument):
    """One part of a dwell of over 60 s."""

    epoch_utc: str
    detected: bool


class FusionDocument(TypedDict):
    """The orbit of several dwells, which are given by their indices."""

    epoch_utc: str
    dwells: list[int]
    orbit: OrbitDocument
    truth: NotRequired[StateDocument]


def dwell_document(result: Result, truth: Truth | None) -> DwellDocument:
    """Give all that one dwell found."""
    document: DwellDocument = {
        "epoch_utc": result.epoch.iso(),
        "detected": result.detected,
        "peak_db": result.peak_db,
        "threshold_db": result.threshold_db,
        **_echo(result, truth),
    }
    if result.detected:
        document["others"] = [_echo(other, truth) for other in result.others]
    if found := result.blanking:
        document["blanked"] = {
            "pulses": found.pulses,
            "samples": found.samples,
            "lost_pulses": found.lost_pulses,
            "tones_hz": list(found.tones),
            "direct_pulses": found.direct_pulses,
        }
    if result.parts:
        document["parts"] = [
            {"epoch_utc": each.epoch.iso(), "detected": each.detected, **_echo(each, None)}
            for each in result.parts
        ]
    return document


def fusion_document(fusion: Fusion, truth: Truth | None) -> FusionDocument:
    """Give a fused orbit."""
    document = FusionDocument(
        epoch_utc=fusion.epoch.iso(), dwells=list(fusion.dwells), orbit=_orbit(fusion.orbit)
    )
    if truth:
        document["truth"] = state_document(truth.state)
    return document


def _echo(result: Result, truth: Truth | None) -> EchoDocument:
    document: EchoDocument = {}
    if result.measurement and result.orbit and result.snr_db is not None:
        document["snr_db"] = result.snr_db
        document["measurement"] = _measurement(result.measurement)
        document["orbit"] = _orbit(result.orbit)
    if result.coherence_time:
        document["coherence_time_s"] = result.coherence_time
    if truth:
        truth = truth.nearest(result.measurement)
        document["truth"] = {**_values(truth.values), **state_document(truth.state), "snr_db": truth.snr_db}
    return document


def _values(values: Array) -> ValuesDocument:
    path, rate, accel, jerk, azimuth, elevation = to_user_units(values).tolist()
    return {
        "range_m": path,
        "range_rate_m_s": rate,
        "range_accel_m_s2": accel,
        "range_jerk_m_s3": jerk,
        "azimuth_deg": azimuth,
        "elevation_deg": elevation,
    }


def _measurement(measurement: Measurement) -> MeasurementDocument:
    scale = np.full(len(measurement.covariance), math.degrees(1))
    scale[RANGE_DERIVATIVES] = 1.0
    cross_elevation_rate, elevation_rate = np.degrees(measurement.angular_velocity).tolist()
    return {
        **_values(measurement.values),
        "order": measurement.order,
        "sigma": _values(measurement.sigma),
        "covariance": to_user_units(to_user_units(measurement.values_covariance).T).tolist(),
        "cross_elevation_rate_deg_s": cross_elevation_rate,
        "elevation_rate_deg_s": elevation_rate,
        "range_derivatives": measurement.range_derivatives.tolist(),
        "full_covariance": (measurement.covariance * np.outer(scale, scale)).tolist(),
        "flags": list(measurement.flags),
    }


def _orbit(orbit: Orbit) -> OrbitDocument:
    return {
        **estimate_document(orbit),
        "uncertainty": uncertainty_document(orbit),
        "error_budget": error_budget_document(orbit.error_budget()),
        "linear_covariance": orbit.linear_covariance.tolist(),
        "rtn_covariance": orbit.rtn_covariance.tolist(),
        "chi_square": orbit.chi_square,
        "degrees_of_freedom": orbit.degrees_of_freedom,
        "discriminant_per_s3": orbit.discriminant,
        "roots": [state_document(state) for state in orbit.roots],
        "rivals": [state_document(state) for state in orbit.rivals],
    }
