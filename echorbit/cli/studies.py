"""Commands that run many trials."""

from pathlib import Path
from typing import Annotated

import typer

import echorbit
from echorbit.cli import common, deferred
from echorbit.cli.common import (
    Figures,
    Folder,
    Json,
    Overwrite,
    ScenarioPath,
    Scheduler,
    Settings,
    WorkerCount,
)
from echorbit.cli.settings import parse_freedom, parse_numbers, parse_variation

commands = typer.Typer()

_Requirements = Annotated[
    list[str] | None, typer.Option(metavar="COLUMN<=LIMIT", help="What a design must meet. Put it in quotes.")
]


@commands.command(epilog="Example: echorbit validate --trials 500 --level compressed --sweep 14:30:4")
def validate(
    scenario: ScenarioPath = None,
    trials: Annotated[int, typer.Option(metavar="N", help="Monte Carlo trials at each SNR.")] = 1000,
    level: Annotated[
        str, typer.Option(metavar="raw|compressed|measurement", help="How much of the chain each trial runs.")
    ] = "compressed",
    sweep: Annotated[
        str | None, typer.Option(metavar="SNRS", help="Further SNRs in dB: 20,26,30 or START:STOP:STEP.")
    ] = None,
    covariance: Annotated[
        str,
        typer.Option(metavar="second-order|linear", help="Which form of the orbit's covariance is judged."),
    ] = "second-order",
    errors: Annotated[
        Path | None,
        typer.Option(
            metavar="FILE", help="Test your own errors and covariances, from CSV or .npz; run no trials."
        ),
    ] = None,
    gaussian: Annotated[bool, typer.Option(help="With --errors: whether their shape is tested too.")] = True,
    out: Folder = None,
    settings: Settings = None,
    workers: WorkerCount = None,
    scheduler: Scheduler = None,
    as_json: Json = False,
    overwrite: Overwrite = False,
    horizon: Annotated[
        float | None,
        typer.Option("--horizon-s", metavar="SECONDS", help="Also test each orbit so long after."),
    ] = None,
    figures: Figures = None,
) -> None:
    """Test the stated covariances by Monte Carlo, or test your own."""
    settings = settings if horizon is None else [*(settings or ()), f"prediction.horizon_s={horizon}"]
    if errors:
        if scenario or settings or sweep:
            raise echorbit.InputError(
                "--errors runs no trials, so it takes no scenario, --set or --sweep, and no horizon"
            )
        own = deferred.folders.choose("validate", out, overwrite)
        tested = echorbit.validate_errors(errors, gaussian=gaussian)
        deferred.output.write_and_show(tested, own, as_json, overwrite, figures)
        return
    loaded = common.scenario(scenario, settings)
    snrs = parse_numbers(sweep) if sweep else []
    folder = deferred.folders.for_job("validate", out, overwrite)
    outcome = echorbit.validate(
        loaded,
        trials=trials,
        level=level,
        sweep_snr_db=snrs,
        covariance=covariance,
        out=folder,
        overwrite=overwrite,
        workers=common.workers(workers, scheduler),
    )
    deferred.output.show(outcome, as_json, folder, figures)


@commands.command(epilog="Example: echorbit reproduce qu --out qu")
def reproduce(
    name: Annotated[
        str, typer.Argument(help="The paper, by its first author: qu, huyan, gronchi, liu or huang.")
    ],
    trials: Annotated[
        int | None,
        typer.Option(metavar="N", help="Monte Carlo runs, or a survey's objects; by default the paper's."),
    ] = None,
    seed: Annotated[int, typer.Option(metavar="N", min=0, help="The same seed gives the same output.")] = 0,
    catalogue: Annotated[
        Path | None,
        typer.Option(metavar="FILE", help="TLEs or OMMs for a survey; by default synthetic objects."),
    ] = None,
    out: Folder = None,
    workers: WorkerCount = None,
    scheduler: Scheduler = None,
    as_json: Json = False,
    overwrite: Overwrite = False,
) -> None:
    """Repeat a paper's experiment, and compare the results."""
    folder = deferred.folders.for_job(name, out, overwrite)
    outcome = echorbit.reproduce(
        name,
        trials=trials,
        seed=seed,
        catalogue=catalogue,
        out=folder,
        overwrite=overwrite,
        workers=common.workers(workers, scheduler),
    )
    deferred.output.show(outcome, as_json, folder)


@commands.command(
    epilog="Example: echorbit budget --set target.diameter_m=0.1 --set clock.allan_deviation=1e-12"
)
def budget(scenario: ScenarioPath = None, settings: Settings = None, as_json: Json = False) -> None:
    """Print the link budget, and the orbit's error by source."""
    deferred.output.show(echorbit.budget(common.scenario(scenario, settings)), as_json)


@commands.command(epilog="Example: echorbit trade --vary dwell.duration_s=2,5,10 --require 'vrmse_m_s<=2'")
def trade(
    vary: Annotated[
        list[str],
        typer.Option(
            metavar="KEY=A,B,C",
            help="A key and its values. START:STOP:STEP and START:STOP:xFACTOR are ranges.",
        ),
    ],
    scenario: ScenarioPath = None,
    require: _Requirements = None,
    pareto: Annotated[
        str | None,
        typer.Option(
            metavar="COLUMN,COLUMN", help="Mark the Pareto front. Less is better, except after max:"
        ),
    ] = None,
    level: Annotated[
        str | None,
        typer.Option(
            metavar="raw|compressed|measurement", help="Add a Monte Carlo at this level to the bounds."
        ),
    ] = None,
    trials: Annotated[int, typer.Option(metavar="N", help="For each design, with --level.")] = 200,
    out: Annotated[
        Path,
        typer.Option(metavar="DIR", help="For trade.csv and the report. An interrupted sweep resumes here."),
    ] = Path("echorbit-trade"),
    settings: Settings = None,
    workers: WorkerCount = None,
    scheduler: Scheduler = None,
    as_json: Json = False,
    overwrite: Overwrite = False,
    figures: Figures = None,
) -> None:
    """Sweep scenario keys, and compare the designs."""
    axes = dict(map(parse_variation, vary))
    if len(axes) < len(vary):
        raise echorbit.InputError("a key is varied twice; put all of its values in one --vary")
    outcome = echorbit.trade(
        common.scenario(scenario, settings),
        axes,
        require=require or (),
        pareto=pareto.split(",") if pareto else (),
        level=level,
        trials=trials,
        out=out,
        overwrite=overwrite,
        workers=common.workers(workers, scheduler),
    )
    deferred.output.show(outcome, as_json, out, figures)
    if outcome.failed:
        raise typer.Exit(1)


@commands.command(
    epilog="Example: echorbit design --free dwell.duration_s=1:20 --free transmitter.peak_power_w=1e4:1e7 "
    "--best transmitter.peak_power_w --require 'vrmse_m_s<=2'"
)
def design(
    free: Annotated[
        list[str], typer.Option(metavar="KEY=LOW:HIGH", help="A key and its range. KEY=A,B,C is a choice.")
    ],
    best: Annotated[str, typer.Option(metavar="COLUMN", help="What to make least, or after max: greatest.")],
    scenario: ScenarioPath = None,
    require: _Requirements = None,
    evaluations: Annotated[
        int | None, typer.Option(metavar="N", help="The most designs to assess; by default 150 for each key.")
    ] = None,
    trials: Annotated[int, typer.Option(metavar="N", help="Raw trials that confirm the winner, or 0.")] = 40,
    out: Folder = None,
    figures: Figures = None,
    settings: Settings = None,
    workers: WorkerCount = None,
    scheduler: Scheduler = None,
    as_json: Json = False,
    overwrite: Overwrite = False,
) -> None:
    """Search for the best design that meets some requirements."""
    keys = dict(map(parse_freedom, free))
    if len(keys) < len(free):
        raise echorbit.InputError("a key is free twice; give it one range, or one list of choices")
    loaded = common.scenario(scenario, settings)
    folder = deferred.folders.for_job("design", out, overwrite)
    outcome = echorbit.design(
        loaded,
        keys,
        best,
        require=require or (),
        evaluations=evaluations,
        trials=trials,
        out=folder,
        overwrite=overwrite,
        workers=common.workers(workers, scheduler),
    )
    deferred.output.show(outcome, as_json, folder, figures)
