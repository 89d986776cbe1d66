"""Which of a file's tracklets are of the one object that is to be fitted."""

from collections.abc import Mapping
from pathlib import Path
from typing import Any

import numpy as np

from echorbit.config.files import tracklets_for
from echorbit.config.schema import Scenario
from echorbit.io.assignments import read_manoeuvre_times, read_objects
from echorbit.io.records import some_of
from echorbit.io.tracklets import name_of
from echorbit.runtime.files import PathLike
from echorbit.studies.association.outcome import Association
from orbit import Tracklets
from orbit.association.windows import start_times
from stations import Epoch, InputError

Objects = Association | Mapping[Any, Any] | PathLike


def tracklets_of_object(
    source: Tracklets | PathLike,
    scenario: Scenario,
    object_id: str,
    objects: Objects | None,
    epoch: Epoch | None,
) -> tuple[list[str], list[str]]:
    """Give the ids of an object's tracklets, and notes on those of its own that are left out.

    One orbit cannot cross a manoeuvre. If the association found some, the tracklets are those that none parts
    from the `epoch`, or by default those after the last.
    """
    tracklets, labels, *_, targets = tracklets_for(source, scenario)
    ids, manoeuvres, where = tracklets.ids.tolist(), list[Epoch](), name_of(source)
    if objects is not None:
        (owners, manoeuvres), where = _assigned(objects, object_id), "the association"
    elif labels or targets:
        owners = dict(zip(ids, labels.object_ids.tolist(), strict=True)) if labels else dict(targets)
    else:
        raise InputError(
            f"{where}: nothing says which tracklets are of {object_id}; run `associate` and give its "
            "folder as --objects, or choose with --ids"
        )
    if not (own := {key for key, owner in owners.items() if owner == object_id}) or not object_id:
        known = some_of(list(dict.fromkeys(filter(None, owners.values())))) or "none"
        advice = "; give the folder of `associate` as --objects" * (
            objects is None and object_id.startswith("new-")
        )
        raise InputError(f"{where} has no object {object_id!r}, but has {known}{advice}")
    if not (is_own := np.isin(ids, list(own))).any():
        raise InputError(f"{name_of(source)} has none of the {len(own):,} tracklets of {object_id}")
    notes = [f"Not in this file: {len(own) - is_own.sum():,} more tracklets of {object_id}."] * bool(
        len(own) > is_own.sum()
    )

    times = np.sort([each - tracklets.epoch for each in manoeuvres])
    stretches = np.searchsorted(times, start_times(tracklets))
    wanted = stretches[is_own].max() if epoch is None else np.searchsorted(times, epoch - tracklets.epoch)
    if not (is_used := is_own & (stretches == wanted)).any():
        raise InputError(f"a manoeuvre of {object_id} lies between {epoch} and each of its tracklets here")
    if left_out := int(is_own.sum() - is_used.sum()):
        notes.append(
            f"Not used: {left_out:,} tracklets of {object_id} beyond a manoeuvre. --epoch chooses the side."
        )
    return tracklets.ids[is_used].tolist(), notes


def _assigned(objects: Objects, object_id: str) -> tuple[dict[str, str], list[Epoch]]:
    """Give each tracklet's object by its id, and the times of one object's manoeuvres."""
    if isinstance(objects, Association):
        parts = [(objects.tracklets.ids, objects.object_ids)]
        parts += [(objects.earlier.ids, objects.earlier.object_ids)] if objects.earlier else []
        made = (
            each for owner in objects.objects if owner.object_id == object_id for each in owner.manoeuvres
        )
        return {str(key): str(owner) for part in parts for key, owner in zip(*part, strict=True)}, [
            each.epoch for each in made
        ]
    if isinstance(objects, Mapping):
        return {str(key): str(owner) for key, owner in objects.items()}, []
    path = Path(objects)
    table = (
        path / "objects.csv"
        if path.is_dir()
        else path.with_name("objects.csv")
        if path.suffix == ".json"
        else path
    )
    has_more = table.name == "objects.csv" and (more := table.with_name("manoeuvres.csv")).exists()
    return read_objects(table), read_manoeuvre_times(more, object_id) if has_more else []
