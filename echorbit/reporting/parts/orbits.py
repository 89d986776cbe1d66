"""What every estimated orbit shows, whether it came from a dwell or from tracklets."""

import math
from collections.abc import Mapping
from typing import TypedDict

from echorbit.reporting.blocks import Block, warning_notes
from orbit import Estimate
from stations.arrays import Array
from stations.indices import POSITION, VELOCITY

Matrix = list[list[float]]


class StateDocument(TypedDict):
    """A GCRS state."""

    position_m: list[float]
    velocity_m_s: list[float]


class RmseDocument(TypedDict):
    """The root mean square errors of a position and of a velocity."""

    prmse_m: float
    vrmse_m_s: float


class ElementsDocument(TypedDict):
    """Osculating Keplerian elements."""

    semi_major_axis_m: float
    eccentricity: float
    inclination_deg: float
    ascending_node_deg: float
    argument_of_perigee_deg: float
    true_anomaly_deg: float


class EstimateDocument(StateDocument, RmseDocument):
    """An `orbit.Estimate`."""

    covariance: Matrix
    flags: list[str]
    elements: ElementsDocument


def state_document(state: Array) -> StateDocument:
    """Split a state, [6] m and m/s."""
    return {"position_m": state[POSITION].tolist(), "velocity_m_s": state[VELOCITY].tolist()}


def estimate_document(orbit: Estimate) -> EstimateDocument:
    """Give an orbit's state, covariance, flags and elements."""
    elements = orbit.elements
    return {
        **state_document(orbit.state),
        "covariance": orbit.covariance.tolist(),
        "flags": list(orbit.flags),
        "prmse_m": orbit.prmse,
        "vrmse_m_s": orbit.vrmse,
        "elements": {
            "semi_major_axis_m": elements.semi_major_axis,
            "eccentricity": elements.eccentricity,
            "inclination_deg": math.degrees(elements.inclination),
            "ascending_node_deg": math.degrees(elements.ascending_node),
            "argument_of_perigee_deg": math.degrees(elements.argument_of_perigee),
            "true_anomaly_deg": math.degrees(elements.true_anomaly),
        },
    }


def error_budget_document(budget: Mapping[str, tuple[float, float]]) -> dict[str, RmseDocument]:
    """Give what each source adds to the PRMSE and the VRMSE."""
    return {source: {"prmse_m": prmse, "vrmse_m_s": vrmse} for source, (prmse, vrmse) in budget.items()}


def flag_notes(orbit: Estimate) -> list[Block]:
    """Make a warning of each of an orbit's flags."""
    return warning_notes(f"Flagged {flag}." for flag in orbit.flags)
