"""Commands that make orbits of tracklets."""

from pathlib import Path
from typing import Annotated

import typer

import echorbit
from echorbit.cli import common, deferred
from echorbit.cli.common import Figures, Folder, Json, Overwrite, Scheduler, Settings, WorkerCount

commands = typer.Typer()

_Tracklets = Annotated[Path, typer.Argument(metavar="TRACKLETS", help="HDF5, Parquet, CSV or a TDM.")]
_Scenario = Annotated[
    Path | None,
    typer.Option(
        "--scenario",
        metavar="FILE",
        help="For the stations and the sigmas; by default that in a dataset's file.",
    ),
]


@commands.command(epilog="Example: echorbit fit pass.csv --scenario radar.toml --out orbit")
def fit(
    tracklets: _Tracklets,
    scenario: _Scenario = None,
    ids: Annotated[str | None, typer.Option(metavar="A,B,C", help="Only these tracklets.")] = None,
    object_id: Annotated[
        str | None,
        typer.Option(
            "--object", metavar="ID", help="Only this object: one of --objects, or a label in the file."
        ),
    ] = None,
    objects: Annotated[
        Path | None,
        typer.Option(metavar="DIR", help="The folder of `associate`, or a table like its objects.csv."),
    ] = None,
    epoch: Annotated[
        str | None, typer.Option(metavar="TIME", help="The orbit's epoch; by default the first point's time.")
    ] = None,
    start: Annotated[
        Path | None,
        typer.Option(metavar="FILE", help="A first guess: a TLE, OMM, OPM, OEM, SP3 or result.json."),
    ] = None,
    out: Annotated[
        Path | None, typer.Option(metavar="DIR", help="Also write the JSON, the residuals and a report here.")
    ] = None,
    range_is: common.Range = None,
    rate: common.Rate = None,
    positive: common.Positive = None,
    settings: Settings = None,
    as_json: Json = False,
    overwrite: Overwrite = False,
    figures: Figures = None,
) -> None:
    """Fit one orbit to the tracklets of one object."""
    folder = out and deferred.folders.choose("fit", out, overwrite)
    tdm = common.tdm_keys(range_is, rate, positive)
    loaded = deferred.scenarios.for_tracklets(tracklets, scenario, common.overrides(settings), tdm)
    chosen = [each.strip() for each in ids.split(",")] if ids else None
    outcome = echorbit.fit(
        tracklets, loaded, ids=chosen, object_id=object_id, objects=objects, epoch=epoch, start=start
    )
    deferred.output.write_and_show(outcome, folder, as_json, overwrite, figures)


@commands.command(
    epilog="Example: echorbit predict orbit/result.json --at 2006-06-28T04:00:00Z --sensor receiver"
)
def predict(
    orbit: Annotated[Path, typer.Argument(metavar="ORBIT", help="A result.json or an OPM.")],
    at: Annotated[
        list[str] | None, typer.Option(metavar="UTC", help="A time at which the orbit is wanted.")
    ] = None,
    sensor: Annotated[
        str | None,
        typer.Option(
            metavar="NAME", help="Give the next passes over this receiver or telescope; or say receiver."
        ),
    ] = None,
    after: Annotated[
        str | None, typer.Option(metavar="UTC", help="Passes from then; by default from the first --at.")
    ] = None,
    passes: Annotated[int, typer.Option(metavar="N", help="How many passes.")] = 5,
    scenario: Annotated[
        Path | None,
        typer.Option(
            "--scenario", metavar="FILE", help="For the sensor and the forces; by default the orbit's own."
        ),
    ] = None,
    index: Annotated[
        int | None, typer.Option("--orbit", metavar="N", help="Which of several orbits, from 0.")
    ] = None,
    out: Annotated[
        Path | None, typer.Option(metavar="DIR", help="Also write the JSON, pointing.csv and a report here.")
    ] = None,
    figures: Figures = None,
    settings: Settings = None,
    as_json: Json = False,
    overwrite: Overwrite = False,
) -> None:
    """Predict an orbit, and say where to look for it."""
    folder = out and deferred.folders.choose("predict", out, overwrite)
    if folder and (folder / "result.json").resolve() == orbit.resolve():
        raise echorbit.InputError(f"the prediction would replace {orbit}; give another folder with --out")
    loaded = deferred.predictions.scenario_for(orbit, index, scenario, common.overrides(settings))
    outcome = echorbit.predict(
        orbit, at or (), loaded, sensor=sensor, after=after, passes=passes, index=index
    )
    deferred.output.write_and_show(outcome, folder, as_json, overwrite, figures)


@commands.command(epilog="Example: echorbit associate tracklets.csv --scenario survey.toml --out catalogue")
def associate(
    tracklets: _Tracklets,
    scenario: _Scenario = None,
    method: Annotated[
        str,
        typer.Option(
            metavar="NAME",
            help="default, or a paper's: huyan, huyan-angles, gronchi, gronchi-linear, "
            "gronchi-integrals, liu, huang.",
        ),
    ] = "default",
    catalogue: Annotated[
        Path | None, typer.Option(metavar="FILE", help="TLEs or OMMs of known objects, to match first.")
    ] = None,
    previous: Annotated[
        Path | None,
        typer.Option(metavar="DIR", help="The folder of an earlier run, to go on from its objects."),
    ] = None,
    out: Folder = None,
    range_is: common.Range = None,
    rate: common.Rate = None,
    positive: common.Positive = None,
    settings: Settings = None,
    workers: WorkerCount = None,
    scheduler: Scheduler = None,
    as_json: Json = False,
    overwrite: Overwrite = False,
    figures: Figures = None,
) -> None:
    """Sort tracklets into objects, and give each an orbit."""
    folder = deferred.folders.for_job("associate", out, overwrite)
    tdm = common.tdm_keys(range_is, rate, positive)
    loaded = deferred.scenarios.for_tracklets(tracklets, scenario, common.overrides(settings), tdm)
    outcome = echorbit.associate(
        tracklets,
        loaded,
        method=method,
        catalogue=catalogue,
        previous=previous,
        out=folder,
        overwrite=overwrite,
        workers=common.workers(workers, scheduler),
    )
    deferred.output.show(outcome, as_json, folder, figures)


@commands.command(epilog="Example: echorbit score tracklets.h5 objects.csv")
def score(
    tracklets: _Tracklets,
    objects: Annotated[Path, typer.Argument(metavar="OBJECTS.csv", help="With tracklet_id and object_id.")],
    as_json: Json = False,
) -> None:
    """Score your own association: recall and false-link rate."""
    deferred.output.show(echorbit.score(tracklets, objects), as_json)
