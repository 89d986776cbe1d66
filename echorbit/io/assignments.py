"""Reading the tables of an association back: each tracklet's object, and the times of the manoeuvres."""

from echorbit.io.sheets import parse_sheet
from echorbit.io.text import read_text
from echorbit.runtime.files import PathLike, located
from stations import Epoch, InputError


def read_objects(path: PathLike) -> dict[str, str]:
    """Read the object id of each tracklet id from a CSV file."""
    with located(path):
        sheet = parse_sheet(read_text(path), lambda name: name == "tracklet_id", "the column tracklet_id")
        if "object_id" not in sheet.columns:
            raise InputError("it has no column object_id")
        owners: dict[str, str] = {}
        for line, key, owner in zip(
            sheet.lines, sheet.ids("tracklet_id"), sheet.ids("object_id"), strict=True
        ):
            if owners.setdefault(key, owner) != owner:
                raise InputError(f"line {line}: tracklet {key} has another object already")
        return owners


def read_manoeuvre_times(path: PathLike, object_id: str) -> list[Epoch]:
    """Read the times of one object's manoeuvres from a CSV file."""
    with located(path):
        sheet = parse_sheet(read_text(path), lambda name: name == "time_utc", "the column time_utc")
        if "object_id" not in sheet.columns:
            raise InputError("it has no column object_id")
        rows = zip(sheet.ids("object_id"), sheet.ids("time_utc"), strict=True)
        return [Epoch.parse(time) for owner, time in rows if owner == object_id]
