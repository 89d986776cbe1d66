"""The options that commands share."""

from pathlib import Path
from typing import Annotated

import typer

import echorbit
from echorbit.cli.settings import parse_setting


def _figure_format(kind: str | None) -> str | None:
    """Refuse a wrong one before the work starts."""
    if kind and kind.lower() not in ("svg", "pdf", "png"):
        raise echorbit.InputError(f"--figures takes svg, pdf or png, not {kind!r}")
    return kind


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
Figures = Annotated[
    str | None,
    typer.Option(
        metavar="svg|pdf|png", help="Also save each figure of the report beside it.", callback=_figure_format
    ),
]
Overwrite = Annotated[bool, typer.Option("--overwrite", help="Replace what is there already.")]
WorkerCount = Annotated[
    int | None, typer.Option("--workers", metavar="N", help="Local processes; by default one for each core.")
]
Scheduler = Annotated[
    str | None, typer.Option(metavar="ADDRESS", help="Run on the workers of this dask.distributed scheduler.")
]

Range = Annotated[
    str | None,
    typer.Option("--range", metavar="whole|half", help="Whether a TDM's RANGE is the whole path or half."),
]
Rate = Annotated[str | None, typer.Option(metavar="whole|half", help="The same for its Doppler.")]
Positive = Annotated[
    str | None, typer.Option(metavar="receding|approaching", help="What its positive Doppler means.")
]


def tdm_keys(range_is: str | None, rate: str | None, positive: str | None) -> dict[str, str]:
    """Turn the options about a TDM that were given into keys of a scenario's [tdm]."""
    options = {"range": range_is, "rate": rate, "positive": positive}
    return {key: word for key, word in options.items() if word}


def overrides(settings: list[str] | None) -> dict[str, object]:
    """Turn each --set into a dotted scenario key and its value."""
    return dict(map(parse_setting, settings or ()))


def scenario(path: Path | None, settings: list[str] | None) -> "echorbit.Scenario":
    """Load a scenario, by default the built-in one, with the changes of --set."""
    return echorbit.load_scenario(path, overrides(settings))


def workers(count: int | None, scheduler: str | None = None) -> "echorbit.Workers":
    """Turn --workers and --scheduler into workers that show their progress."""
    return echorbit.Workers(count, scheduler, progress=True)
