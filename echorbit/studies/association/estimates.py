"""An orbit that was fitted to tracklets."""

from dataclasses import dataclass
from typing import Any

import numpy as np

from echorbit.reporting.documents import elements_document, state_document
from orbit import Estimate
from orbit.association.attributables import model_error_sigmas
from orbit.association.mean_fit import state_at
from orbit.association.object_fit import WEAK, is_weak
from orbit.association.priors import TEMPERS
from orbit.dynamics.frame import InertialFrame
from orbit.vectors import Record
from stations import EARTH_MU, Epoch
from stations.arrays import Array

_LIVELY = "lively: it decays fast or is under thrust, so it will soon leave this orbit"


@dataclass(frozen=True, eq=False, repr=False)
class FittedOrbit(Estimate):
    """An orbit from tracklets."""

    epoch: Epoch


def estimate_in_gcrs(
    frame: InertialFrame, time: float, state: Array, root: Array, flags: tuple[str, ...]
) -> FittedOrbit:
    root = frame.states_to_gcrs @ root
    return FittedOrbit(frame.states_to_gcrs @ state, root @ root.T, flags, frame.epoch + time)


def drifting_estimate(fit: Record, frame: InertialFrame, time: float, roughness: float) -> FittedOrbit:
    """The smooth orbit, with the roughness of the real one in its covariance."""
    state, root = state_at(fit, time)
    slack = TEMPERS[fit["temper"], 2]
    motion = np.append(state[3:], -EARTH_MU * state[:3] / np.linalg.norm(state[:3]) ** 3)
    along = motion * slack / np.cbrt(EARTH_MU * fit["parameters"][0])
    root = np.column_stack([root, np.diag(model_error_sigmas(state[None], roughness)[0]), along])
    return estimate_in_gcrs(
        frame, time, state, root, ((_LIVELY,) if slack else ()) + (WEAK,) * is_weak(state, root)
    )


def estimate_document(orbit: FittedOrbit) -> dict[str, Any]:
    return {
        "epoch_utc": orbit.epoch.iso(),
        **state_document(orbit.state),
        "covariance": orbit.covariance.tolist(),
        "flags": list(orbit.flags),
        "prmse_m": orbit.prmse,
        "vrmse_m_s": orbit.vrmse,
        "elements": elements_document(orbit.elements),
    }
