"""Commands of the chain from a scenario to echoes to an orbit."""

from pathlib import Path
from typing import Annotated

import typer

import echorbit
from echorbit.cli import common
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
) -> None:
    """Run the whole chain, and check it against the truth."""
    from echorbit.studies.run import run_heading

    loaded = echorbit.load_scenario(scenario, common.overrides(settings))
    folder = common.claimed(out, "run", run_heading(loaded), overwrite)
    common.finish(
        echorbit.run(loaded, workers=common.workers(workers, scheduler)), folder, as_json, overwrite
    )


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
    print(
        f"Wrote {path}. Edit it, then: echorbit "
        + (f"dataset {path} --out tracklets.h5" if survey else f"run {path}")
    )


@commands.command(epilog="Example: echorbit simulate scenario.toml --out echoes.h5")
def simulate(
    out: Annotated[Path, typer.Option(metavar="FILE.h5", help="The echo file to write.")],
    scenario: ScenarioPath = None,
    settings: Settings = None,
    as_json: Json = False,
    overwrite: Overwrite = False,
) -> None:
    """Write a scenario's echoes to a file."""
    from echorbit.reporting.tables import Note

    loaded = echorbit.load_scenario(scenario, common.overrides(settings))
    count = echorbit.write_echoes(out, echorbit.simulate_all(loaded), loaded, overwrite=overwrite)
    size = out.stat().st_size
    note = Note(f"Wrote {count} dwell{'s' * (count > 1)} to {out}, {size / 1e6:.1f} MB.")
    common.report({"file": str(out), "dwells": count, "bytes": size}, [note], as_json)


@commands.command(
    epilog="Example: echorbit process echoes.h5 --set processing.false_alarm_probability=1e-9 --out found"
)
def process(
    file: Annotated[
        Path, typer.Argument(metavar="FILE.h5", help="An echo file. With no cue it is searched blind.")
    ],
    out: Annotated[
        Path | None, typer.Option(metavar="DIR", help="Also write a report and the JSON here.")
    ] = None,
    scenario: Annotated[
        Path | None,
        typer.Option(metavar="FILE", help="Take [processing], [earth] and the stated impairments from here."),
    ] = None,
    settings: Settings = None,
    workers: WorkerCount = None,
    as_json: Json = False,
    overwrite: Overwrite = False,
) -> None:
    """Turn a file of echoes into measurements and orbits."""
    from echorbit.config.assembly import STATED

    overrides, tables = common.overrides(settings), ("processing", "earth", *STATED)
    if unused := [key for key in overrides if key.partition(".")[0] not in tables]:
        raise echorbit.InputError(
            f"process has no use for {unused[0]}; it takes the tables {', '.join(tables)}"
        )
    options = echorbit.load_scenario(scenario or {}, overrides)
    folder = out and common.claimed(out, "process", {}, overwrite)
    outcome = echorbit.process_file(file, options, workers=common.workers(workers, None))
    common.finish(outcome, folder, as_json, overwrite)
