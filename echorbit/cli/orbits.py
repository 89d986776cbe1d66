"""Commands that make orbits of tracklets."""

from pathlib import Path
from typing import Annotated

import typer

import echorbit
from echorbit.cli import common
from echorbit.cli.common import Folder, Json, Overwrite, Scheduler, Settings, WorkerCount

commands = typer.Typer()

_Tracklets = Annotated[Path, typer.Argument(metavar="TRACKLETS", help="HDF5, CSV or a TDM.")]
_Scenario = Annotated[
    Path | None,
    typer.Option(
        "--scenario",
        metavar="FILE",
        help="For the stations and the sigmas; by default that in a dataset's file.",
    ),
]


def _scenario(
    tracklets: Path, path: Path | None, settings: list[str] | None, tdm: dict[str, str]
) -> "echorbit.Scenario":
    from echorbit.config.files import scenario_for

    overrides = common.overrides(settings) | {f"tdm.{key}": word for key, word in tdm.items()}
    return echorbit.load_scenario(path or scenario_for(tracklets, None), overrides)


@commands.command(epilog="Example: echorbit fit pass.csv --scenario radar.toml --out orbit")
def fit(
    tracklets: _Tracklets,
    scenario: _Scenario = None,
    ids: Annotated[str | None, typer.Option(metavar="A,B,C", help="Only these tracklets.")] = None,
    epoch: Annotated[
        str | None, typer.Option(metavar="TIME", help="Of the orbit; by default the first point's.")
    ] = None,
    start: Annotated[
        Path | None,
        typer.Option(metavar="FILE", help="The object's TLE or OMM, where the points give no first orbit."),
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
) -> None:
    """Fit one orbit to the tracklets of one object."""
    from echorbit.outcome import heading

    folder = out and common.claimed(out, "fit", heading("fit"), overwrite)
    chosen = [each.strip() for each in ids.split(",")] if ids else None
    outcome = echorbit.fit(
        tracklets,
        _scenario(tracklets, scenario, settings, common.tdm_keys(range_is, rate, positive)),
        ids=chosen,
        epoch=epoch,
        start=start,
    )
    common.finish(outcome, folder, as_json, overwrite)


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
    out: Folder = None,
    range_is: common.Range = None,
    rate: common.Rate = None,
    positive: common.Positive = None,
    settings: Settings = None,
    workers: WorkerCount = None,
    scheduler: Scheduler = None,
    as_json: Json = False,
    overwrite: Overwrite = False,
) -> None:
    """Sort tracklets into objects, and give each an orbit."""
    from echorbit.outcome import heading

    folder = common.claimed(out, "associate", heading("association"), overwrite)
    outcome = echorbit.associate(
        tracklets,
        _scenario(tracklets, scenario, settings, common.tdm_keys(range_is, rate, positive)),
        method=method,
        catalogue=catalogue,
        workers=common.workers(workers, scheduler),
    )
    common.finish(outcome, folder, as_json, overwrite)


@commands.command(epilog="Example: echorbit score tracklets.h5 objects.csv")
def score(
    tracklets: _Tracklets,
    objects: Annotated[Path, typer.Argument(metavar="OBJECTS.csv", help="With tracklet_id and object_id.")],
    as_json: Json = False,
) -> None:
    """Score your own association against a dataset's labels."""
    common.conclude(echorbit.score(tracklets, objects), None, as_json)
