"""The manoeuvres that a catalogue's objects made."""

from collections.abc import Iterable
from typing import TypedDict

from echorbit.io.sheets import sheet_text
from echorbit.reporting.blocks import Block, Note, Table
from echorbit.reporting.formatting import decimals
from echorbit.studies.association.outcome import CatalogueObject

_MOST_SHOWN = 20
_AXES = ("radial", "along_track", "cross_track")


class ManoeuvreDocument(TypedDict):
    """An `EstimatedManoeuvre`. Its vectors are radial, along-track and cross-track."""

    object_id: str
    kind: str
    time_utc: str
    sigma_time_s: float
    size_m_s: float
    delta_v_m_s: list[float]
    sigma_delta_v_m_s: list[float]
    accel_change_m_s2: float
    sigma_accel_change_m_s2: float
    log_odds: float


def manoeuvre_documents(objects: Iterable[CatalogueObject]) -> list[ManoeuvreDocument]:
    """List those of all the objects."""
    return [
        {
            "object_id": owner.object_id,
            "kind": each.kind,
            "time_utc": each.epoch.iso(),
            "sigma_time_s": each.time_sigma,
            "size_m_s": each.size,
            "delta_v_m_s": each.delta_v.tolist(),
            "sigma_delta_v_m_s": each.delta_v_sigma.tolist(),
            "accel_change_m_s2": each.accel_change,
            "sigma_accel_change_m_s2": each.accel_change_sigma,
            "log_odds": each.log_odds,
        }
        for owner in objects
        for each in owner.manoeuvres
    ]


def manoeuvres_sheet(objects: Iterable[CatalogueObject]) -> str | None:
    """Give the same as CSV, with a column for each axis; or None if there are none."""
    columns = dict[str, list[object]]()
    for key, value in (item for each in manoeuvre_documents(objects) for item in each.items()):
        if isinstance(value, list):
            for axis, part in zip(_AXES, value, strict=True):
                columns.setdefault(key.replace("delta_v", axis), []).append(part)
        else:
            columns.setdefault(key, []).append(value)
    return sheet_text("manoeuvres", columns) if columns else None


def manoeuvre_blocks(objects: Iterable[CatalogueObject]) -> list[Block]:
    """Show the latest, each with the sigmas of its time and of its size."""
    made = sorted(
        ((each, owner) for owner in objects for each in owner.manoeuvres), key=lambda pair: pair[0].epoch
    )
    if not made:
        return []
    rows = [
        [
            owner.object_id,
            f"{each.epoch.iso()[:16]} ± {max(each.time_sigma / 60, 1):.0f} min",
            ", ".join(map(_with_sigma, each.delta_v, each.delta_v_sigma)) + " m/s"
            if each.kind == "burn"
            else f"thrust by {_with_sigma(1e6 * each.accel_change, 1e6 * each.accel_change_sigma)} µm/s²",
        ]
        for each, owner in made[-_MOST_SHOWN:]
    ]
    latest = f" The latest {_MOST_SHOWN} are shown." * (len(made) > _MOST_SHOWN)
    return [
        Note(f"Manoeuvres: {len(made):,}.{latest} A burn is radial, along-track and cross-track."),
        Table(["object", "UTC", "change"], rows),
    ]


def _with_sigma(value: float, sigma: float) -> str:
    digits = max(decimals(sigma) - 1, 0)
    return f"{round(value, digits) + 0.0:.{digits}f}±{sigma:.{digits}f}"
