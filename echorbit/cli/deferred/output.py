"""What a command prints: tables and notes, or with `--json` one object and nothing else."""

import sys
from collections.abc import Mapping
from pathlib import Path

from echorbit.outcome import REPORT, Outcome
from echorbit.reporting.lookup import report_of
from echorbit.reporting.terminal import print_blocks
from echorbit.runtime.files import PathLike, json_text
from stations import InputError


def print_json(document: Mapping[str, object]) -> None:
    """Print one JSON object."""
    sys.stdout.write(json_text(document))


def show(
    outcome: Outcome, as_json: bool, written_to: PathLike | None = None, figures: str | None = None
) -> None:
    """Print a result, and say where its report is if it has been written to a folder.

    `figures` is the format in which its figures are also saved there.
    """
    if figures and written_to:
        outcome.write_figures(written_to, figures, overwrite=True)
    if as_json:
        print_json(outcome.to_json())
        return
    print_blocks(report_of(outcome).blocks())
    if written_to:
        print(f"Wrote {Path(written_to) / REPORT}, with the results beside it.")


def write_and_show(
    outcome: Outcome, folder: Path | None, as_json: bool, overwrite: bool, figures: str | None = None
) -> None:
    """Write a result to its folder, if it has one, and then print it."""
    if figures and not folder:
        raise InputError("--figures needs a folder; give one with --out")
    if folder:
        outcome.write(folder, overwrite=overwrite)
    show(outcome, as_json, folder, figures)
