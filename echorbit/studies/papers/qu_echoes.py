"""The cubic, instantaneous, two-body model of Qu et al. on physical echoes of their own cases."""

import math

import numpy as np

from echorbit.config.scenario import load_scenario
from echorbit.pipeline.processing import process
from echorbit.pipeline.simulation import generator, scenes
from echorbit.studies.papers.qu_model import STEP, CaseEpoch
from orbit import observe, solve_closed_form
from orbit.iod.closed_form_errors import choose_root
from sim.echoes.disturbance import RandomStreams
from sim.papers.qu import DWELL, EPOCH, NOISE, RECEIVER, TRANSMITTER, true_values
from stations import Earth
from stations.arrays import cross
from stations.indices import ELEVATION
from stations.sky import direction, tangent_axes

SNR_DB = 60.0
"""So high that what is left is the model's own error."""


def suits(point: CaseEpoch, quick: bool) -> bool:
    """Every other epoch of the three regular cases, above 20°; or every sixth, to be quick."""
    high = true_values(point.state)[ELEVATION] > math.radians(20)
    return point.case in (2, 3, 4) and point.time % ((6 if quick else 2) * STEP) == 0 and high


def compare(point: CaseEpoch) -> dict[str, float]:
    """One dwell, with J2, light time and a turning Earth, processed both ways: a row of `echoes.csv`."""
    position, velocity = point.state.reshape(2, 3) @ Earth().rotation(EPOCH)[0].T
    keys = {"dwell.time_utc": EPOCH.iso(), "dwell.snr_db": SNR_DB, "dwell.duration_s": DWELL}
    for table, site in (("transmitter", TRANSMITTER), ("receiver", RECEIVER)):
        names = (f"{table}.{key}" for key in ("latitude_deg", "longitude_deg", "height_m"))
        keys |= dict(zip(names, site.to_degrees(), strict=True))
    keys["target"] = {"state": {"epoch_utc": EPOCH.iso(), "position_m": position, "velocity_m_s": velocity}}
    scene = scenes(load_scenario(None, keys))[0]
    dwell, truth = scene.record(
        generator(point.seed, point.case, point.time, 1), RandomStreams(point.seed, ())
    )
    full, cubic = (
        process(dwell, {"processing": {"order": order, "max_targets": 1}}, diagnostics=False)
        for order in (None, 3)
    )
    assert full.orbit
    assert cubic.measurement
    assert cubic.snr_db is not None

    geometry, measurement = scene.arc.geometry, cubic.measurement
    angles = measurement.azimuth, measurement.elevation
    rate = measurement.angular_velocity @ tangent_axes(*angles) @ geometry.horizon
    rate += cross(geometry.spin, direction(*angles) @ geometry.horizon)
    roots = solve_closed_form(measurement.values, geometry)
    papers = roots.states[choose_root(roots, rate, geometry)]
    simple = observe(truth.state, geometry, light_time=False, j2=0.0).values
    bias = measurement.error(simple) / np.sqrt(np.diag(NOISE))
    row = {"case": point.case, "time_s": point.time, "cubic_loss_db": truth.snr_db - cubic.snr_db}
    row |= {
        f"{name}_error_sigmas": float(bias[i]) for i, name in enumerate(("range", "rate", "accel", "jerk"))
    }
    for name, state in (("paper", papers), ("echorbit", full.orbit.state)):
        errors = np.linalg.norm((state - truth.state).reshape(2, 3), axis=1).tolist()
        row[f"{name}_position_error_m"], row[f"{name}_velocity_error_m_s"] = errors
    return row | {"echorbit_vrmse_m_s": full.orbit.vrmse}
