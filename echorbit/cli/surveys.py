"""Commands that make, split and describe tracklets, and move files between formats."""

from pathlib import Path
from typing import Annotated, Literal, cast

import typer

import echorbit
from echorbit.cli import common, deferred
from echorbit.cli.common import Json, Overwrite, ScenarioPath, Scheduler, Settings, WorkerCount

commands = typer.Typer()


@commands.command(
    epilog="Example: echorbit passes --set population.count=500 --set survey.min_elevation_deg=30"
)
def passes(
    scenario: ScenarioPath = None,
    out: Annotated[
        Path | None, typer.Option(metavar="DIR", help="Also write passes.csv and the JSON here.")
    ] = None,
    settings: Settings = None,
    workers: WorkerCount = None,
    scheduler: Scheduler = None,
    as_json: Json = False,
    overwrite: Overwrite = False,
) -> None:
    """List when the targets are in view of both stations."""
    outcome = echorbit.passes(
        common.scenario(scenario, settings),
        out=out,
        overwrite=overwrite,
        workers=common.workers(workers, scheduler),
    )
    deferred.output.show(outcome, as_json, out)


@commands.command(
    epilog="Example: echorbit init --survey survey.toml; echorbit dataset survey.toml --out tracklets.h5"
)
def dataset(
    out: Annotated[
        Path, typer.Option(metavar="FILE.h5", help="The file to write. An interrupted run resumes.")
    ],
    scenario: ScenarioPath = None,
    settings: Settings = None,
    workers: WorkerCount = None,
    scheduler: Scheduler = None,
    as_json: Json = False,
    overwrite: Overwrite = False,
    figures: common.Figures = None,
) -> None:
    """Survey a population, and write its labelled tracklets."""
    loaded = common.scenario(scenario, settings)
    outcome = echorbit.dataset(loaded, out, overwrite=overwrite, workers=common.workers(workers, scheduler))
    if figures:
        outcome.write_figures(out.with_name(f"{out.stem}-figures"), figures, overwrite=True)
    deferred.output.show(outcome, as_json)
    if not as_json:
        print(f"Wrote {out} and {out.with_suffix('.html')}.")


@commands.command(epilog="Example: echorbit split tracklets.h5 --by object --unlabelled test --out parts")
def split(
    file: Annotated[Path, typer.Argument(help="Tracklets in any format.")],
    out: Annotated[Path, typer.Option(metavar="DIR", help="For each part's file and its card.")],
    by: Annotated[
        str, typer.Option(metavar="object|time", help="Whether the parts share no object, or follow in time.")
    ] = "object",
    share: Annotated[
        list[str] | None,
        typer.Option(metavar="NAME=SHARE", help="A part; by default train=0.8, validation=0.1 and test=0.1."),
    ] = None,
    at: Annotated[
        list[str] | None,
        typer.Option(metavar="UTC", help="When test starts; or given twice, when validation and test start."),
    ] = None,
    seed: Annotated[int | None, typer.Option(metavar="N", help="Chooses a split by object.")] = None,
    unlabelled: Annotated[
        list[str] | None,
        typer.Option(
            metavar="NAME", help="Write this part without labels, and a copy with them for scoring."
        ),
    ] = None,
    format: Annotated[
        str | None,
        typer.Option(metavar="h5|parquet|csv|tdm", help="That of the parts; by default the file's."),
    ] = None,
    range_is: common.Range = None,
    rate: common.Rate = None,
    positive: common.Positive = None,
    as_json: Json = False,
    overwrite: Overwrite = False,
) -> None:
    """Split tracklets for training and testing, by object or by time."""
    outcome = echorbit.split(
        file,
        out,
        by=cast(Literal["object", "time"], by),
        shares=_shares(share) if share else None,
        at=at or (),
        seed=seed,
        unlabelled=unlabelled or (),
        format=format,
        tdm=common.tdm_keys(range_is, rate, positive),
        overwrite=overwrite,
    )
    deferred.output.show(outcome, as_json)


def _shares(options: list[str]) -> dict[str, float]:
    shares = {}
    for option in options:
        name, _, share = (each.strip() for each in option.partition("="))
        if name in shares:
            raise echorbit.InputError(f"--share names {name} twice")
        try:
            shares[name] = float(share)
        except ValueError:
            raise echorbit.InputError(f"--share takes NAME=SHARE, as in train=0.8, not {option!r}") from None
    return shares


@commands.command(epilog="Example: echorbit card tracklets.h5 --out README.md")
def card(
    file: Annotated[Path, typer.Argument(help="Tracklets in any format.")],
    out: Annotated[
        Path | None, typer.Option(metavar="FILE.md", help="Also write the card as Markdown.")
    ] = None,
    range_is: common.Range = None,
    rate: common.Rate = None,
    positive: common.Positive = None,
    as_json: Json = False,
    overwrite: Overwrite = False,
) -> None:
    """Say what a file of tracklets holds, and how it was made."""
    outcome = echorbit.data_card(
        file, out, tdm=common.tdm_keys(range_is, rate, positive), overwrite=overwrite
    )
    deferred.output.show(outcome, as_json)
    if out and not as_json:
        print(f"Wrote {out}.")


@commands.command(epilog="Example: echorbit convert track.tdm --range half --out track.csv")
def convert(
    file: Annotated[
        Path, typer.Argument(help="Tracklets, echoes, an OPM, or the JSON result that holds an orbit.")
    ],
    out: Annotated[
        Path,
        typer.Option(
            metavar="FILE",
            help="Tracklets: .h5 .parquet .csv .tdm .xml. Orbits: .opm .oem. Echoes: .h5 .sigmf-meta .sigmf.",
        ),
    ],
    range_is: common.Range = None,
    rate: common.Rate = None,
    positive: common.Positive = None,
    labels: Annotated[bool, typer.Option(help="Whether tracklets keep their truth.")] = True,
    orbit: Annotated[int | None, typer.Option(metavar="N", help="Which of several orbits, from 0.")] = None,
    span_s: Annotated[float, typer.Option(metavar="SECONDS", help="The length of an OEM.")] = 5400.0,
    step_s: Annotated[float, typer.Option(metavar="SECONDS", help="The time between its states.")] = 60.0,
    as_json: Json = False,
    overwrite: Overwrite = False,
) -> None:
    """Convert tracklets, orbits or echoes, by file extension."""
    tdm = common.tdm_keys(range_is, rate, positive)
    outcome = echorbit.convert(
        file, out, tdm=tdm, labels=labels, orbit=orbit, span=span_s, step=step_s, overwrite=overwrite
    )
    deferred.output.show(outcome, as_json)
