"""Commands that make tracklets, and move files between formats."""

from pathlib import Path
from typing import Annotated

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


@commands.command(epilog="Example: echorbit convert track.tdm --range half --out track.csv")
def convert(
    file: Annotated[
        Path, typer.Argument(help="Tracklets, echoes, an OPM, or the JSON result that holds an orbit.")
    ],
    out: Annotated[
        Path,
        typer.Option(
            metavar="FILE",
            help="Tracklets: .h5 .csv .tdm .xml. Orbits: .opm .oem. Echoes: .h5 .sigmf-meta .sigmf.",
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
