"""Commands of the chain from a scenario to echoes to an orbit."""

from pathlib import Path
from typing import Annotated

import typer

import echorbit
from echorbit.cli import common, deferred
from echorbit.cli.common import Folder, Json, Overwrite, ScenarioPath, Scheduler, Settings, WorkerCount

commands = typer.Typer()


@commands.command(epilog="Example: echorbit run --set dwell.snr_db=30 --out weak")
def run(
    scenario: ScenarioPath = None,
    out: Folder = None,
    settings: Settings = None,
    workers: WorkerCount = None,
    scheduler: Scheduler = None,
    as_json: Json = False,
    overwrite: Overwrite = False,
    figures: common.Figures = None,
) -> None:
    """Run the whole chain, and check it against the truth."""
    loaded = common.scenario(scenario, settings)
    folder = deferred.folders.for_job("run", out, overwrite)
    outcome = echorbit.run(
        loaded, out=folder, overwrite=overwrite, workers=common.workers(workers, scheduler)
    )
    deferred.output.show(outcome, as_json, folder, figures)


@commands.command(epilog="Example: echorbit init radar.toml")
def init(
    path: Annotated[Path, typer.Argument()] = Path("scenario.toml"),
    preset: Annotated[
        str | None, typer.Option(metavar="NAME", help="Start from a known radar, such as eiscat-uhf.")
    ] = None,
    survey: Annotated[
        bool, typer.Option("--survey", help="A survey of a population, for `dataset`.")
    ] = False,
    overwrite: Overwrite = False,
) -> None:
    """Write a commented scenario to start from."""
    echorbit.init(path, preset=preset, survey=survey, overwrite=overwrite)
    next_step = f"dataset {path} --out tracklets.h5" if survey else f"run {path}"
    print(f"Wrote {path}. Edit it, then: echorbit {next_step}")


@commands.command(epilog="Example: echorbit simulate scenario.toml --out echoes.h5")
def simulate(
    out: Annotated[Path, typer.Option(metavar="FILE.h5", help="The echo file to write.")],
    scenario: ScenarioPath = None,
    settings: Settings = None,
    as_json: Json = False,
    overwrite: Overwrite = False,
) -> None:
    """Write a scenario's echoes to a file."""
    loaded = common.scenario(scenario, settings)
    count = echorbit.write_echoes(out, echorbit.simulate_all(loaded), loaded, overwrite=overwrite)
    size = out.stat().st_size
    if as_json:
        deferred.output.print_json({"file": str(out), "dwells": count, "bytes": size})
    else:
        print(f"Wrote {count} dwell{'s' * (count > 1)} to {out}, {size / 1e6:.1f} MB.")


@commands.command(
    epilog="Example: echorbit process echoes.h5 --set processing.false_alarm_probability=1e-9 --out found"
)
def process(
    file: Annotated[
        Path,
        typer.Argument(
            metavar="FILE.h5",
            help="An echo file; or a Digital RF directory or a .npy stream, with --scenario.",
        ),
    ],
    out: Annotated[
        Path | None, typer.Option(metavar="DIR", help="Also write a report and the JSON here.")
    ] = None,
    scenario: Annotated[
        Path | None,
        typer.Option(
            metavar="FILE", help="Take [processing], [recording] and the stated impairments from here."
        ),
    ] = None,
    conjugate: Annotated[
        bool,
        typer.Option("--conjugate", help="For a recording with I and Q swapped, or an inverted spectrum."),
    ] = False,
    settings: Settings = None,
    workers: WorkerCount = None,
    scheduler: Scheduler = None,
    as_json: Json = False,
    overwrite: Overwrite = False,
) -> None:
    """Turn a file of echoes into measurements and orbits."""
    loaded = deferred.scenarios.for_echoes(file, scenario, common.overrides(settings))
    outcome = echorbit.process_file(
        file,
        loaded,
        conjugate=conjugate,
        out=out,
        overwrite=overwrite,
        workers=common.workers(workers, scheduler),
    )
    deferred.output.show(outcome, as_json, out)
