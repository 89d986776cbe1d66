"""`validate`: a Monte Carlo of a scenario against the covariances that the chain states."""

from collections.abc import Sequence
from dataclasses import dataclass

import numpy as np

from echorbit.config.inputs import TARGET, scenario_inputs, with_inputs
from echorbit.config.motions import model_for, prediction_keys
from echorbit.config.processor import ProcessorSettings, motion_of
from echorbit.config.scenario import ScenarioSource, load_scenario
from echorbit.config.schema import Scenario
from echorbit.jobs import run_job
from echorbit.outcome import Heading, Outcome, heading
from echorbit.pipeline.forecast import grouped
from echorbit.pipeline.levels import check_level
from echorbit.pipeline.simulation import ScenarioScene, scenes
from echorbit.runtime.files import PathLike
from echorbit.runtime.limits import check_size
from echorbit.runtime.workers import Workers, spread
from echorbit.studies.force_models import ForceModels
from echorbit.studies.validation.sample import FORMS, Sample
from echorbit.studies.validation.trials import batches, run_batch
from orbit.dynamics.frame import frame_at
from orbit.dynamics.propagator import Propagator
from orbit.dynamics.taylor import acceleration
from orbit.iod.dwell_model import DwellModel
from stations import InputError
from stations.arrays import Array

_MOST_TRIALS, _BYTES_A_TRIAL = 1_000_000, 3000


@dataclass(frozen=True, eq=False, repr=False)
class Validation(Outcome):
    """What `validate` gives."""

    sample: Sample
    """The trials at the scenario's own SNR."""
    sweep: tuple[Sample, ...]
    """The trials at each SNR of the sweep, in rising order."""
    scenario: Scenario
    """The scenario that was tested."""
    level: str
    """How much of the chain each trial ran: "raw", "compressed" or "measurement"."""
    _force_models: ForceModels
    _start: Heading

    @property
    def consistent(self) -> bool:
        """Whether the errors bear out the stated covariances at the scenario's own SNR."""
        return self.sample.consistent

    @property
    def verdict(self) -> str:
        """The conclusion at the scenario's own SNR, in a few sentences."""
        return self.sample.verdict

    @property
    def threshold_snr_db(self) -> float | None:
        """The lowest SNR of the sweep from which on nine trials in ten are detected and the sigmas hold, dB.

        It is None if there is no sweep, or if even its highest SNR falls short.
        """
        lowest = None
        for sample in reversed(self.sweep):
            if not (sample.consistent and sample._dependably_detected):
                break
            lowest = sample.snr_db
        return lowest

    def _heading(self) -> Heading:
        return self._start

    def __repr__(self) -> str:
        return f"<Validation at the {self.level} level: {self.verdict}>"


def validate(
    scenario: ScenarioSource = None,
    *,
    trials: int = 1000,
    level: str = "compressed",
    sweep_snr_db: Sequence[float] = (),
    covariance: str = "second-order",
    out: PathLike | None = None,
    overwrite: bool = False,
    workers: int | Workers = 1,
) -> Validation:
    """Run Monte Carlo trials of a scenario, and test their errors against the stated covariances.

    With `prediction.horizon_s`, each orbit is also predicted so far ahead, and tested there.

    Args:
        scenario: A `Scenario`, the path of a TOML file, or nested dicts; by default the built-in scenario.
        trials: The number of trials at each SNR. They are shared out over the scenario's dwells.
        level: How much of the chain each trial runs: "raw", "compressed" or "measurement".
        sweep_snr_db: Further SNRs to test, besides the scenario's own, dB.
        covariance: The form of the orbit's covariance that is judged: "second-order" or "linear".
        out: A folder for the results and the report. A job that was interrupted resumes from it.
        overwrite: Whether to replace a different result in that folder.
        workers: The number of local processes, or a `Workers`. The results do not depend on it.

    Returns:
        The trials at each SNR, with their statistics and a verdict.
    """
    scenario = with_inputs(load_scenario(scenario), TARGET)
    start = _validation_heading(scenario, trials, level, sweep_snr_db, covariance)
    groups = grouped(scenes(scenario))[:trials]
    snrs = _ascending(sweep_snr_db)
    tasks = batches(groups, trials, level)
    for index, snr_db in enumerate(snrs):
        changed = grouped(scenes(load_scenario(scenario, {"dwell.snr_db": snr_db})))[:trials]
        tasks += batches(changed, trials, level, (index,))

    def work(workers: Workers) -> Validation:
        rows = np.concatenate(list(spread(run_batch, tasks, workers, "Trials")))
        first, *sweep = (sample_of(part, groups, covariance) for part in np.split(rows, 1 + len(snrs)))
        return Validation(first, tuple(sweep), scenario, level, _force_models(groups), start)

    return run_job(work, workers, out, overwrite, start)


def _validation_heading(
    scenario: Scenario, trials: int, level: str, sweep_snr_db: Sequence[float], covariance: str
) -> Heading:
    """Check the arguments of `validate`, and give the heading that its result will have."""
    check_level(level, scenario)
    if covariance not in FORMS:
        raise InputError(f"the covariance must be {' or '.join(FORMS)}, not {covariance!r}")
    check_trials(trials, 1 + len(sweep_snr_db))
    sweep = _ascending(sweep_snr_db)
    inputs = {"trials": int(trials), "level": level, "sweep_snr_db": sweep, "covariance": covariance}
    return heading("validation", scenario_inputs(scenario) | inputs)


def _ascending(values: Sequence[float]) -> list[float]:
    return sorted({float(each) for each in values})


def check_trials(trials: int, snr_count: int = 1) -> None:
    """Refuse a Monte Carlo with too few `trials` at each SNR, or too many in all."""
    if trials < 2:
        raise InputError(f"a Monte Carlo takes at least 2 trials, not {trials:,}")
    check_size(trials * snr_count, "trials", _MOST_TRIALS, _BYTES_A_TRIAL)


def sample_of(rows: Array, groups: Sequence[Sequence[ScenarioScene]], covariance: str) -> Sample:
    """Gather the rows of `trials.TRIAL` that were made on some groups of scenes, at one SNR."""
    scenario = groups[0][0].scenario
    model = ProcessorSettings.of(scenario).orbit
    return Sample(
        rows[np.argsort(rows["index"])],
        _form=covariance,
        _allowed_accel=_force_models(groups).unmodelled_accel,
        _unmodelled_accel=max(_unmodelled_accel(scene, model) for group in groups for scene in group),
        _gaussian_shape=scenario.tumbling is None,
        _horizon=prediction_keys(scenario).horizon_s,
        _knows_motion=model_for(scenario, motion_of(scenario)) in ("j2", "two-body"),
    )


def _force_models(groups: Sequence[Sequence[ScenarioScene]]) -> ForceModels:
    return ForceModels.of(groups[0][0].scenario, [scene.arc.state for group in groups for scene in group])


def _unmodelled_accel(scene: ScenarioScene, model: DwellModel) -> float:
    """Give the size of the true acceleration less that of the estimator's model, m/s²."""
    position, _, half_acceleration, *_ = scene.arc.series
    modelled = acceleration(position, scene.arc.geometry.pole, model.j2)
    if model.forces:
        propagator = Propagator(frame := frame_at(scene.epoch), model.forces)
        state = scene.arc.state[None] @ frame.states_to_gcrs
        total = propagator.accelerations(model.forces, np.zeros(1), state[None], propagator.vectors(state))
        modelled = frame.to_gcrs @ total[0, 0]
    return float(np.linalg.norm(2 * half_acceleration - modelled))
