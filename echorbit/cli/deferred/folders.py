"""The folder for a command's result. It is checked before the work starts, so that no work is lost."""

from collections.abc import Sequence
from pathlib import Path

from echorbit.config.schema import Scenario
from echorbit.outcome import Heading, claim, unused_folder
from echorbit.studies.papers.request import reproduction_heading
from echorbit.studies.run import run_heading
from echorbit.studies.validation.study import validation_heading


def choose(command: str, out: Path | None, overwrite: bool, start: Heading | None = None) -> Path:
    """Claim `out`, or else a folder named after the command. `start` lets a result replace its own repeat."""
    stem = f"echorbit-{command}"
    folder = out or (Path(stem) if overwrite else unused_folder(stem, start))
    claim(folder, start, overwrite)
    return folder


def for_run(out: Path | None, overwrite: bool, scenario: Scenario) -> Path:
    """Claim the folder of `run`."""
    return choose("run", out, overwrite, run_heading(scenario))


def for_validation(
    out: Path | None,
    overwrite: bool,
    scenario: Scenario,
    trials: int,
    level: str,
    sweep_snr_db: Sequence[float],
    covariance: str,
) -> Path:
    """Claim the folder of `validate`."""
    start = validation_heading(scenario, trials, level, sweep_snr_db, covariance)
    return choose("validate", out, overwrite, start)


def for_reproduction(
    out: Path | None, overwrite: bool, name: str, trials: int | None, seed: int, catalogue: Path | None
) -> Path:
    """Claim the folder of `reproduce`, which is named after the paper."""
    return choose(name, out, overwrite, reproduction_heading(name, trials, seed, catalogue))
