"""`validate`: a Monte Carlo of a scenario against the covariances that the chain states."""

from collections.abc import Sequence
from dataclasses import dataclass
from itertools import combinations
from typing import Any

import numpy as np

from echorbit.config.processor import ProcessorSettings
from echorbit.config.scenario import ScenarioSource, load_scenario
from echorbit.config.schema import Scenario
from echorbit.io.sheets import sheet_text
from echorbit.io.units import KEYS, to_user_units
from echorbit.outcome import Outcome, heading
from echorbit.pipeline.forecast import grouped
from echorbit.pipeline.levels import check_level
from echorbit.pipeline.simulation import Scene, scenes
from echorbit.reporting.tables import Block, Note, Table
from echorbit.runtime.limits import check_size
from echorbit.runtime.workers import Workers, spread
from echorbit.studies.validation.sample import FORMS, Sample
from echorbit.studies.validation.trials import batches, run_batch
from orbit.dynamics.taylor import acceleration
from stations import InputError
from stations.arrays import Array

_MOST_TRIALS, _BYTES_A_TRIAL = 1_000_000, 2000
_FOLDS = (
    "A weak echo may not settle its Doppler fold. It is then flagged ambiguous, and its rate is off by whole "
    "folds: the sigma is widened to match, but the error is not Gaussian."
)
_DEPENDABLE = 0.9
"""The share of trials that must be detected at and above the threshold."""


@dataclass(frozen=True, eq=False, repr=False)
class Validation(Outcome):
    """The trials at the scenario's own SNR, and those of the sweep in rising order."""

    sample: Sample
    sweep: tuple[Sample, ...]
    scenario: Scenario
    level: str
    _inputs: dict[str, Any]

    @property
    def consistent(self) -> bool:
        """At the scenario's own SNR."""
        return self.sample.consistent

    @property
    def verdict(self) -> str:
        return self.sample.verdict

    @property
    def threshold_snr_db(self) -> float | None:
        """The lowest SNR of the sweep from which on nine trials in ten are detected and the sigmas hold."""
        lowest = None
        for sample in reversed(self.sweep):
            if not sample.consistent or sample.detected < _DEPENDABLE * len(sample.trials):
                break
            lowest = sample.snr_db
        return lowest

    def _heading(self) -> dict[str, Any]:
        return self._inputs

    def _document(self) -> dict[str, Any]:
        sweep = [sample._document() for sample in self.sweep]
        return {
            "level": self.level,
            **self.sample._document(),
            "sweep": sweep,
            "threshold_snr_db": self.threshold_snr_db,
        }

    def _blocks(self) -> list[Block]:
        title = f"{len(self.sample.trials):,} trials at the {self.level} level, {self.sample.snr_db:.1f} dB"
        return [Note(title, "heading"), *self.sample._blocks(), *(self._sweep_blocks() if self.sweep else [])]

    def _sweep_blocks(self) -> list[Block]:
        header = [
            "SNR, dB",
            "detected",
            "flagged",
            "gross",
            "largest bias / sigma",
            "RMSE / sigma",
            "orbit NEES",
            "consistent",
        ]
        lowest = self.threshold_snr_db
        if lowest is None:
            seen = self.sweep[-1].detected >= _DEPENDABLE * len(self.sweep[-1].trials)
            cause = "the sigmas do not hold" if seen else "under nine trials in ten are detected"
            text = f"At the top of the sweep {cause}."
        elif lowest == self.sweep[0].snr_db:
            text = f"The sigmas hold over the whole sweep; the threshold is at or under {lowest:.1f} dB."
        else:
            text = f"From {lowest:.1f} dB on, nine trials in ten are detected and the sigmas hold."
        if self.level != "raw":
            text += " This level takes the search to succeed, so only the raw level shows the real threshold."
        return [
            Note("SNR sweep", "heading"),
            Table(header, [_sweep_row(each) for each in self.sweep]),
            *(
                Note(f"At {each.snr_db:.1f} dB {each.findings[0]}.")
                for each in self.sweep
                if each.testable and each.findings
            ),
            *([Note(_FOLDS)] if any("ambiguous" in each.flags for each in self.sweep) else []),
            Note(text),
        ]

    def _tables(self) -> dict[str, str]:
        rows = self.sample.trials
        sigma = np.sqrt(np.diagonal(rows["covariance"], axis1=1, axis2=2))
        columns = {"trial": rows["index"], **{key: rows[key] for key in ("snr_db", "detected", "flags")}}
        for kind, values in (("error", rows["error"]), ("sigma", sigma)):
            columns |= {
                f"{kind}_{key}": each for key, each in zip(KEYS, to_user_units(values).T, strict=True)
            }
        for i, j in combinations(range(6), 2):
            columns[f"corr_{KEYS[i]}_{KEYS[j]}"] = rows["covariance"][:, i, j] / (sigma[:, i] * sigma[:, j])
        return {"trials.csv": sheet_text("errors", columns)}

    def to_html(self) -> str:
        from echorbit.reporting.pages.validation import validation_page

        return validation_page(self._blocks(), self)

    def __repr__(self) -> str:
        return f"<Validation at the {self.level} level: {self.verdict}>"


def _sweep_row(sample: Sample) -> list[str]:
    flagged = ", ".join(
        f"{count / sample.detected:.0%} {kind}" for kind, count in sorted(sample.flags.items())
    )
    row = [
        f"{sample.snr_db:.1f}",
        f"{sample.detected / len(sample.trials):.1%}",
        flagged,
        str(sample.gross_errors),
    ]
    if not sample.testable:
        return [*row, "", "", "", "not shown"]
    bias, rmse = sample.measurement.bias_over_sigma.value, sample.measurement.rmse_over_sigma.value
    return [
        *row,
        f"{np.abs(bias).max():,.2f}",
        f"{rmse.min():,.2f} to {rmse.max():,.2f}",
        f"{sample.orbit[sample._form].mean_nees.value:,.1f}",
        "yes" if sample.consistent else "no",
    ]


def check_trials(trials: int, points: int = 1) -> None:
    if trials < 2:
        raise InputError(f"a Monte Carlo takes at least 2 trials, not {trials:,}")
    check_size(trials * points, "trials", _MOST_TRIALS, _BYTES_A_TRIAL)


def validation_heading(
    scenario: Scenario, trials: int, level: str, sweep_snr_db: Sequence[float], covariance: str
) -> dict[str, Any]:
    """Checks the arguments too."""
    check_level(level, scenario)
    if covariance not in FORMS:
        raise InputError(f"the covariance must be {' or '.join(FORMS)}, not {covariance!r}")
    check_trials(trials, 1 + len(sweep_snr_db))
    sweep = sorted({float(each) for each in sweep_snr_db})
    inputs = {"trials": int(trials), "level": level, "sweep_snr_db": sweep, "covariance": covariance}
    return heading("validation", {"scenario": scenario.to_dict(), **inputs})


def validate(
    scenario: ScenarioSource = None,
    *,
    trials: int = 1000,
    level: str = "compressed",
    sweep_snr_db: Sequence[float] = (),
    covariance: str = "second-order",
    workers: int | Workers = 1,
) -> Validation:
    """Run `trials` at the scenario's SNR and at each of `sweep_snr_db`, and test their errors.

    `level` is "raw", "compressed" or "measurement". `covariance` is the form of the orbit's that is judged,
    "second-order" or "linear". The trials are dealt out over the scenario's dwells.
    """
    scenario = load_scenario(scenario)
    start = validation_heading(scenario, trials, level, sweep_snr_db, covariance)
    groups = grouped(scenes(scenario))[:trials]
    points = [batches(groups, trials, level)]
    for index, snr_db in enumerate(start["inputs"]["sweep_snr_db"]):
        changed = grouped(scenes(load_scenario(scenario, {"dwell.snr_db": snr_db})))[:trials]
        points.append(batches(changed, trials, level, (index,)))
    rows = np.concatenate(
        list(spread(run_batch, [each for point in points for each in point], workers, "Trials"))
    )
    first, *sweep = (sample_of(part, groups, covariance) for part in np.split(rows, len(points)))
    return Validation(first, tuple(sweep), scenario, level, start)


def sample_of(rows: Array, groups: Sequence[Sequence[Scene]], covariance: str) -> Sample:
    scenario = groups[0][0].scenario
    j2 = ProcessorSettings.of(scenario).j2
    arcs = [scene.arc for group in groups for scene in group]
    departure = max(
        np.linalg.norm(2 * arc.series[2] - acceleration(arc.series[0], arc.geometry.pole, j2)) for arc in arcs
    )
    allowance = scenario.processing.unmodelled_accel_m_s2
    return Sample(
        rows[np.argsort(rows["index"])], covariance, allowance, float(departure), scenario.tumbling is None
    )
