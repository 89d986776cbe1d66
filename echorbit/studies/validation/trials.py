"""Monte Carlo trials: measure, determine the orbit, and only then compare with the truth."""

import math
from collections.abc import Iterator, Sequence
from dataclasses import dataclass
from functools import lru_cache
from itertools import starmap

import numpy as np

from echorbit.config.motions import prediction_keys, simulated_motion
from echorbit.config.processor import ProcessorSettings
from echorbit.pipeline.levels import LEVELS
from echorbit.pipeline.simulation import ScenarioScene, generator
from echorbit.runtime.files import located
from orbit import Trajectory
from orbit.dynamics.elements import rtn_rotation
from orbit.iod.chart import HEADING
from orbit.iod.fusion import FusionError
from orbit.iod.solving import DwellSolution, RawMeasurement, fuse_dwells, solve_dwells
from orbit.prediction.predictor import Predictor
from sim.echoes.disturbance import RandomStreams
from sim.echoes.measuring import Draw, dwell_bound
from stations import Epoch, InputError, Measurement
from stations.arrays import Array
from stations.decibels import to_decibels
from stations.errors import warn_of_input
from stations.indices import ANGLES, DIRECTION, ELEVATION
from stations.sky import direction, tangent_axes

_VECTORS = (
    "error",
    "bound",
    "state_error",
    "rtn_error",
    "coordinate_error",
    "predicted_error",
    "predicted_scores",
)
_MATRICES = (
    "covariance",
    "state_covariance",
    "linear_covariance",
    "rtn_covariance",
    "coordinate_covariance",
    "predicted_covariance",
)
TRIAL = np.dtype(
    [("index", int), ("group", int), ("snr_db", float), ("detected", bool), ("order", int)]
    + [("flags", "U128"), ("wrong_root", bool), ("predicted_flags", "U32")]
    + [(name, float, 6) for name in _VECTORS]
    + [(name, float, (6, 6)) for name in _MATRICES]
)
"""A row for each trial, in SI units and radians. A miss has NaN for its errors.

The predicted ones are at the scenario's horizon, if it has one."""
_POINTS = 512
"""Of the cloud that gives a trial's predicted covariance."""
_OUT_OF_REACH = 1e3
"""The score of a truth that lies where a cloud's coordinates do not reach."""


@dataclass(frozen=True, eq=False)
class Batch:
    """Trials of the scenes that make one orbit, as one task. `stream` tells apart the points of a sweep."""

    scenes: Sequence[ScenarioScene]
    group: int
    level: str
    indices: range
    stream: tuple[int, ...]


def batches(
    groups: Sequence[Sequence[ScenarioScene]], trials: int, level: str, stream: tuple[int, ...] = ()
) -> list[Batch]:
    """Trial i is made on group i modulo their number."""
    found = []
    for number, scenes in enumerate(groups):
        indices = range(number, trials, len(groups))
        size = max(LEVELS[level].batch // len(scenes), 1)
        found += [
            Batch(scenes, number, level, indices[k : k + size], stream) for k in range(0, len(indices), size)
        ]
    return found


def run_batch(batch: Batch) -> Array:
    """The batch's rows of `TRIAL`."""
    scenario = batch.scenes[0].scenario
    rows = np.zeros(len(batch.indices), TRIAL)
    rows["index"], rows["group"] = batch.indices, batch.group
    for name in _VECTORS + _MATRICES:
        rows[name] = np.nan

    def draws(member: int, scene: ScenarioScene) -> Iterator[Draw]:
        key = (*batch.stream, *((member, 2) if member else ()))
        streams = (
            (generator(scenario.seed, index, *key), RandomStreams(scenario.seed, (index, *batch.stream)))
            for index in batch.indices
        )
        return LEVELS[batch.level].draws(
            scene, generator(scenario.seed, batch.indices[0], *key, 0, 0), streams
        )

    settings = ProcessorSettings.of(scenario)
    truths = [scene.arc.observe().values for scene in batch.scenes]
    with located(scenario.source):
        for turn, (row, *drawn) in enumerate(
            zip(rows, *starmap(draws, enumerate(batch.scenes)), strict=True)
        ):
            _score(row, list(zip(batch.scenes, drawn, truths, strict=True)), settings, turn)
    return rows


def _score(
    row: np.void, members: list[tuple[ScenarioScene, Draw, Array]], settings: ProcessorSettings, turn: int
) -> None:
    """A row has the orbit of all the members, and the measurement of each of them in turn."""
    row["snr_db"] = to_decibels(members[turn % len(members)][1].snr)
    dwells = [
        RawMeasurement(draw.measurement, scene.arc.geometry, scene.setup)
        for scene, draw, _ in members
        if draw.measurement
    ]
    if not (members := [member for member in members if member[1].measurement]):
        return
    alone = [solve_dwells([dwell], settings.orbit) for dwell in dwells]
    try:
        solution = (
            fuse_dwells(dwells, [each.orbit for each in alone], settings.orbit) if alone[1:] else alone[0]
        )
    except FusionError as error:
        warn_of_input(f"some trials count as misses, since {error}")
        return
    orbit = solution.orbit
    state = next(scene.arc.state for scene, *_ in members if scene.epoch == solution.epoch)
    (scene, draw, true_values) = members[turn % len(members)]
    measurement = solution.measurements[turn % len(members)]
    miss = orbit.coordinates - orbit.to_coordinates(state)
    rotation = rtn_rotation(state)
    row["detected"], row["order"] = True, measurement.order
    row["flags"] = " ".join(sorted({flag.kind for flag in orbit.flags}))
    row["wrong_root"] = abs(miss[HEADING]) > max(
        6 * math.sqrt(orbit.coordinate_covariance[HEADING, HEADING]), 0.01
    )
    row["error"] = _error(measurement, true_values)
    row["covariance"] = measurement.values_covariance
    row["bound"] = bound(scene, draw.snr, measurement.order, true_values[ELEVATION])
    row["state_error"] = orbit.state - state
    row["state_covariance"] = orbit.covariance
    row["rtn_error"] = rotation @ row["state_error"]
    row["rtn_covariance"] = rotation @ orbit.covariance @ rotation.T
    row["linear_covariance"] = orbit.linear_covariance
    row["coordinate_error"], row["coordinate_covariance"] = miss, orbit.coordinate_covariance
    if horizon := prediction_keys(scene.scenario).horizon_s:
        _score_ahead(row, scene, solution, solution.epoch + horizon)


def _score_ahead(row: np.void, scene: ScenarioScene, solution: DwellSolution, epoch: Epoch) -> None:
    """Predict the trial's orbit. One that cannot be predicted is flagged `lost`."""
    assert scene.trajectory
    orbit, truth = solution.orbit, _true_state(scene.trajectory, epoch)
    try:
        motion = simulated_motion(scene.scenario, solution.epoch, orbit.state)
        (later,) = Predictor(motion, orbit.state, orbit.uncertainty, points=_POINTS).orbits([epoch])
    except InputError:
        row["predicted_flags"] = "lost"
        return
    with np.errstate(all="ignore"):
        row["predicted_scores"] = np.nan_to_num(later.uncertainty._scores(truth[None])[0], nan=_OUT_OF_REACH)
    row["predicted_error"], row["predicted_covariance"] = later.state - truth, later.covariance
    row["predicted_flags"] = " ".join(flag.kind for flag in later.flags)


@lru_cache(maxsize=256)
def _true_state(target: Trajectory, epoch: Epoch) -> Array:
    with located("the truth does not last until prediction.horizon_s"):
        return target.series(epoch)[:2].ravel()


def _error(measurement: Measurement, true_values: Array) -> Array:
    """The angles' errors are taken as arcs on the sky, so that they stay Gaussian at the zenith."""
    error = measurement.error(true_values)
    arcs = -tangent_axes(measurement.azimuth, measurement.elevation) @ direction(*true_values[ANGLES])
    error[ANGLES] = arcs * measurement.sigma[ANGLES] / np.sqrt(np.diag(measurement.covariance)[DIRECTION])
    return error


@lru_cache(maxsize=16)
def bound(scene: ScenarioScene, snr: float, order: int, elevation: float) -> Array:
    """The six sigmas of the closed-form bound at an elevation, rad, which owes nothing to the estimator."""
    covariance = dwell_bound(scene, snr, order)
    return Measurement(np.zeros(order + 1), 0.0, elevation, np.zeros(2), covariance).sigma
