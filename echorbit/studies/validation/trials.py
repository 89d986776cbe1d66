"""Monte Carlo trials: measure, determine the orbit, and only then compare with the truth."""

from collections import defaultdict
from collections.abc import Iterator, Sequence
from dataclasses import dataclass
from functools import lru_cache
from itertools import starmap
from typing import NamedTuple

import numpy as np

from echorbit.config.motions import prediction_keys, simulated_motion
from echorbit.config.processor import ProcessorSettings
from echorbit.pipeline.levels import LEVELS
from echorbit.pipeline.simulation import ScenarioScene, generator
from echorbit.runtime.files import located
from orbit import Orbit, Trajectory
from orbit.dynamics.elements import rtn_rotation
from orbit.iod.chart import HEADING
from orbit.iod.dwell_orbit import coordinate_errors
from orbit.iod.fusion import FusionError
from orbit.iod.solving import DwellSolution, RawMeasurement, fuse_dwells, solve_each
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
    with located(scenario.source):
        drawn = [list(each) for each in starmap(draws, enumerate(batch.scenes))]
        alone = [
            _own_solutions(scene, each, settings) for scene, each in zip(batch.scenes, drawn, strict=True)
        ]
        outcomes = []
        for turn, row in enumerate(rows):
            row["snr_db"] = to_decibels(drawn[turn % len(drawn)][turn].snr)
            members = [
                _Member(scene, own[turn], *solved[turn])
                for scene, own, solved in zip(batch.scenes, drawn, alone, strict=True)
                if turn in solved
            ]
            if members and (solution := _fused(members, settings)):
                outcomes.append(_Outcome(turn, members[turn % len(members)], turn % len(members), solution))
        _score(rows, outcomes, batch.scenes)
    return rows


class _Member(NamedTuple):
    """One dwell of a trial that was detected."""

    scene: ScenarioScene
    draw: Draw
    dwell: RawMeasurement
    solution: DwellSolution
    """Its orbit by itself."""


class _Outcome(NamedTuple):
    """A trial that has an orbit. Its row has the measurement of each of its members in turn."""

    row: int
    member: _Member
    place: int
    """Of that member among the solution's."""
    solution: DwellSolution


def _own_solutions(
    scene: ScenarioScene, draws: Sequence[Draw], settings: ProcessorSettings
) -> dict[int, tuple[RawMeasurement, DwellSolution]]:
    """By the index of each draw that was detected, its measurement and its orbit."""
    dwells = {
        index: RawMeasurement(draw.measurement, scene.arc.geometry, scene.setup)
        for index, draw in enumerate(draws)
        if draw.measurement
    }
    solutions = solve_each(list(dwells.values()), settings.orbit)
    return dict(zip(dwells, zip(dwells.values(), solutions, strict=True), strict=True))


def _fused(members: Sequence[_Member], settings: ProcessorSettings) -> DwellSolution | None:
    if len(members) == 1:
        return members[0].solution
    try:
        return fuse_dwells(
            [each.dwell for each in members], [each.solution.orbit for each in members], settings.orbit
        )
    except FusionError as error:
        warn_of_input(f"some trials count as misses, since {error}")
        return None


def _score(rows: Array, outcomes: Sequence[_Outcome], scenes: Sequence[ScenarioScene]) -> None:
    """Compare each outcome with the truth. Those whose orbits share a geometry are done together."""
    truths, alike = {scene: scene.arc.observe().values for scene in scenes}, defaultdict(list)
    for each in outcomes:
        alike[each.solution.epoch, id(each.solution.orbit._chart.geometry)].append(each)
    for (epoch, _), group in alike.items():
        own = np.array([each.row for each in group])
        state = next(scene.arc.state for scene in scenes if scene.epoch == epoch)
        _score_orbits(rows, own, [each.solution.orbit for each in group], state)
        measurements = [each.solution.measurements[each.place] for each in group]
        true_values = np.array([truths[each.member.scene] for each in group])
        rows["detected"][own], rows["order"][own] = True, [each.order for each in measurements]
        rows["covariance"][own] = covariances = np.array([each.values_covariance for each in measurements])
        rows["error"][own] = _errors(measurements, covariances, true_values)
        for (row, (scene, draw, *_), _, solution), measurement in zip(group, measurements, strict=True):
            rows["bound"][row] = bound(scene, draw.snr, measurement.order, truths[scene][ELEVATION])
            if horizon := prediction_keys(scene.scenario).horizon_s:
                _score_ahead(rows[row], scene, solution, solution.epoch + horizon)


def _score_orbits(rows: Array, own: Array, orbits: Sequence[Orbit], state: Array) -> None:
    """Fill in the rows at the indices `own` from their orbits and the true state."""
    rotation, misses = rtn_rotation(state), coordinate_errors(orbits, state)
    errors = np.array([each.state for each in orbits]) - state
    covariances = np.array([each.covariance for each in orbits])
    in_coordinates = np.array([each.coordinate_covariance for each in orbits])
    rows["flags"][own] = [" ".join(sorted({flag.kind for flag in each.flags})) for each in orbits]
    rows["wrong_root"][own] = np.abs(misses[:, HEADING]) > np.maximum(
        6 * np.sqrt(in_coordinates[:, HEADING, HEADING]), 0.01
    )
    rows["state_error"][own], rows["state_covariance"][own] = errors, covariances
    rows["rtn_error"][own], rows["rtn_covariance"][own] = (
        errors @ rotation.T,
        rotation @ covariances @ rotation.T,
    )
    rows["linear_covariance"][own] = [each.linear_covariance for each in orbits]
    rows["coordinate_error"][own], rows["coordinate_covariance"][own] = misses, in_coordinates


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


def _errors(measurements: Sequence[Measurement], covariances: Array, true_values: Array) -> Array:
    """The errors [trial, 6]. The angles' are arcs on the sky, which stay Gaussian at the zenith."""
    values = np.array([each.values for each in measurements])
    arcs = -np.matvec(tangent_axes(*values[:, ANGLES].T), direction(*true_values[:, ANGLES].T))
    arc_variances = np.array([each.covariance.diagonal()[DIRECTION] for each in measurements])
    errors = values - true_values
    errors[:, ANGLES] = arcs * np.sqrt(np.diagonal(covariances, axis1=1, axis2=2)[:, ANGLES] / arc_variances)
    return errors


@lru_cache(maxsize=16)
def bound(scene: ScenarioScene, snr: float, order: int, elevation: float) -> Array:
    """The six sigmas of the closed-form bound at an elevation, rad, which owes nothing to the estimator."""
    covariance = dwell_bound(scene, snr, order)
    return Measurement(np.zeros(order + 1), 0.0, elevation, np.zeros(2), covariance).sigma
