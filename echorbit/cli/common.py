"""The options that commands share, and how they end."""

import sys
from collections.abc import Iterable
from pathlib import Path
from typing import TYPE_CHECKING, Annotated, Any

import typer

import echorbit

if TYPE_CHECKING:
    from echorbit.outcome import Outcome
    from echorbit.reporting.tables import Block

ScenarioPath = Annotated[
    Path | None, typer.Argument(metavar="[SCENARIO]", help="A TOML file; by default the built-in scenario.")
]
Settings = Annotated[
    list[str] | None,
    typer.Option(
        "--set", metavar="KEY=VALUE", help="Change a key, as in dwell.snr_db=30. No value removes it."
    ),
]
Folder = Annotated[
    Path | None,
    typer.Option("--out", metavar="DIR", help="For the report and the results; by default echorbit-COMMAND."),
]
Json = Annotated[bool, typer.Option("--json", help="Print one JSON object and nothing else.")]
Overwrite = Annotated[bool, typer.Option("--overwrite", help="Replace what is there already.")]
WorkerCount = Annotated[
    int | None, typer.Option("--workers", metavar="N", help="Local processes; by default one for each core.")
]
Scheduler = Annotated[
    str | None, typer.Option(metavar="ADDRESS", help="Run on the workers of this dask.distributed scheduler.")
]

Range = Annotated[
    str | None, typer.Option("--range", metavar="whole|half", help="What a TDM's RANGE is of the path.")
]
Rate = Annotated[str | None, typer.Option(metavar="whole|half", help="The same for its Doppler.")]
Positive = Annotated[
    str | None, typer.Option(metavar="receding|approaching", help="What its positive Doppler means.")
]


def tdm_keys(range_is: str | None, rate: str | None, positive: str | None) -> dict[str, str]:
    return {
        key: word for key, word in {"range": range_is, "rate": rate, "positive": positive}.items() if word
    }


def overrides(settings: list[str] | None) -> dict[str, Any]:
    from echorbit.cli.settings import parse_setting

    return dict(map(parse_setting, settings or ()))


def claimed(out: Path | None, command: str, heading: dict[str, Any], overwrite: bool) -> Path:
    """The folder for a result, checked before the work starts."""
    from echorbit import outcome as output

    stem = f"echorbit-{command}"
    folder = out or (Path(stem) if overwrite else output.unused_folder(stem, heading))
    output.claim(folder, heading, overwrite)
    return folder


def report(document: dict[str, Any], blocks: Iterable["Block"], as_json: bool) -> None:
    from rich.console import Console

    from echorbit.reporting import tables
    from echorbit.runtime import files

    if as_json:
        sys.stdout.write(files.json_text(document))
    else:
        tables.show(blocks, Console(width=None if sys.stdout.isatty() else 110))


def finish(outcome: "Outcome", folder: Path | None, as_json: bool, overwrite: bool) -> None:
    if folder:
        outcome.write(folder, overwrite=overwrite)
    conclude(outcome, folder, as_json)


def conclude(outcome: "Outcome", folder: Path | None, as_json: bool) -> None:
    from echorbit.outcome import REPORT

    report(outcome.to_json(), outcome._blocks(), as_json)
    if folder and not as_json:
        print(f"Wrote {folder / REPORT}, with the results beside it.")


def workers(count: int | None, scheduler: str | None) -> "echorbit.Workers":
    return echorbit.Workers(count, scheduler, progress=True)
