"""The HDF5 file from which `associate` goes on with more tracklets. docs/formats.md describes it."""

import io
import json
from pathlib import Path
from typing import Any, NamedTuple

import numpy as np

from echorbit.io import hdf5
from echorbit.runtime.files import PathLike
from orbit.association.biases import BIASES, Biases
from orbit.association.holdings import Holding
from orbit.association.linking import Held
from orbit.association.manoeuvres import Cause, Manoeuvre
from orbit.association.mean_fit import MEAN_FIT
from orbit.association.priors import REGIMES
from orbit.association.search import Hypothesis
from orbit.association.survey_objects import VERDICT, NewObject, SurveyObjects
from orbit.dynamics.frame import frame_at
from orbit.measurements.attributables import ATTRIBUTABLE, Status
from stations import Epoch, InputError
from stations.arrays import Array

FORMAT, VERSION, NAME = "echorbit.catalogue", 1, "catalogue.h5"
FIRST_POINT = ("range", "azimuth", "elevation", "ra", "dec")
"""The quantities of its first point by which a tracklet is known again."""

_MOST_VALUES = 2_000_000_000
_FIRST_POINT = np.dtype([("first_point", float, len(FIRST_POINT))])
_ROW = np.dtype([("tracklet", int), ("corrections", float, len(BIASES)), ("piece", int)])
_OBJECT = np.dtype([("number", int), ("last", int), ("frame", float)])
_MANOEUVRE = np.dtype(
    [
        ("number", int),
        ("time", float),
        ("time_sigma", float),
        ("change", float, 4),
        ("covariance", float, (4, 4)),
        ("log_odds", float),
        ("cause", int),
    ]
)
_BIAS = np.dtype([(key, float, len(BIASES)) for key in ("priors", "values", "sigmas")])
_HOLDINGS = "ordinary", "eccentric"


class StoredCatalogue(NamedTuple):
    """All that one association leaves for the next."""

    survey: SurveyObjects
    ids: Array
    """Of all its tracklets, as text, [tracklet]."""
    first_points: Array
    """[tracklet, FIRST_POINT], in SI units and radians, with zero for what was not measured."""
    sensors: list[str]
    """Their names, in the scenario's order."""
    assumptions: dict[str, float]
    """The scenario's keys with which its attributables were made."""


def catalogue_bytes(catalogue: StoredCatalogue) -> bytes:
    """Give the contents of the file."""
    survey, stream = catalogue.survey, io.BytesIO()
    objects = survey.new_objects
    tables: dict[str, list[Array]] = {
        "tracklets": [survey.verdicts, np.rec.fromarrays([catalogue.first_points], _FIRST_POINT)],
        "objects": [
            np.array(
                [(n, each.last, each.frame.epoch - survey.epoch) for n, each in objects.items()], _OBJECT
            ),
            np.array([each.fit for each in objects.values()], MEAN_FIT),
        ],
        "manoeuvres": [
            np.array([(n, *one) for n, each in objects.items() for one in each.manoeuvres], _MANOEUVRE)
        ],
        "biases": [
            np.rec.fromarrays([survey.biases.priors, survey.biases.values, survey.biases.sigmas], _BIAS)
        ],
    }
    for name, holding in zip(_HOLDINGS, survey.held.holdings, strict=True):
        pieces = np.full(len(holding.tracklets), -1)
        for number, each in enumerate(holding.pieces):
            pieces[list(each.members)] = number
        rows = np.rec.fromarrays([holding.tracklets, holding.corrections, pieces], _ROW)
        tables[f"{name}/attributables"] = [holding.attributables, rows]
        tables[f"{name}/pieces"] = [np.array([each.fit for each in holding.pieces], MEAN_FIT)]
    with hdf5.new_file(stream, FORMAT, VERSION) as (file, _):
        file.attrs.update(
            epoch_utc=survey.epoch.iso(),
            frame_s=survey.held.frame.epoch - survey.epoch,
            highest_number=survey.highest_number,
            sensors=json.dumps(catalogue.sensors),
            assumptions=json.dumps(catalogue.assumptions),
        )
        file["tracklets/tracklet_id"] = hdf5.storable(catalogue.ids)
        for group, parts in tables.items():
            for part in parts:
                for key in part.dtype.names or ():
                    file.create_dataset(f"{group}/{key}", data=part[key], fletcher32=bool(len(part)))
    return stream.getvalue()


def catalogue_path(source: PathLike) -> Path:
    """Give the file of a result's folder, which may be named by that folder or by any file in it."""
    path = Path(source)
    if not path.exists():
        raise InputError(f"{path}: there is no such folder or file")
    if path.is_file() and hdf5.is_hdf5(path):
        return path
    if not (file := (path if path.is_dir() else path.parent) / NAME).exists():
        raise InputError(
            f"{path}: there is no {NAME} to go on from. `associate` writes one into its --out folder with "
            "the default method; run it again on the earlier tracklets"
        )
    return file


def read_catalogue_file(path: PathLike) -> StoredCatalogue:
    """Read the file, and refuse one whose indices are out of range."""
    with hdf5.opening(path, FORMAT, VERSION) as file:
        epoch, highest = Epoch.parse(hdf5.text(file, "epoch_utc")), int(hdf5.number(file, "highest_number"))
        verdicts, records = _table(file, "tracklets", VERDICT), _table(file, "objects", _OBJECT)
        biases, made = _table(file, "biases", _BIAS), _table(file, "manoeuvres", _MANOEUVRE)
        ids = np.array(file["tracklets/tracklet_id"].asstr()[...], str)
        _check_range(verdicts["status"], len(Status))
        _check_range(made["cause"], len(Cause))
        _check_range(records["last"], len(verdicts))
        _check_range(records["number"], highest + 1)
        _check(len(ids) == len(verdicts) and np.isin(verdicts["candidate"], [0, *records["number"]]).all())
        manoeuvres = {number: list[Manoeuvre]() for number in records["number"].tolist()}
        for number, *fields in made.tolist():
            manoeuvres[number].append(Manoeuvre(*fields))
        objects = {
            number: NewObject(fit, frame_at(epoch + frame), last, tuple(manoeuvres[number]))
            for (number, last, frame), fit in zip(records.tolist(), _fits(file, "objects"), strict=True)
        }
        holdings = (_holding(file, name, len(verdicts), len(biases)) for name in _HOLDINGS)
        held = Held(frame_at(epoch + hdf5.number(file, "frame_s")), *holdings)
        known = Biases(biases["priors"], biases["values"], biases["sigmas"])
        try:
            sensors, assumptions = (json.loads(hdf5.text(file, key)) for key in ("sensors", "assumptions"))
        except ValueError:
            raise InputError("the file is damaged: an attribute is not JSON") from None
        survey = SurveyObjects(epoch, verdicts, objects, highest, held, known, np.zeros((0, 2), int))
        return StoredCatalogue(
            survey, ids, _table(file, "tracklets", _FIRST_POINT)["first_point"], sensors, assumptions
        )


def _table(file: Any, group: str, dtype: np.dtype) -> Array:
    """Read a group's datasets as the fields of records."""
    columns = {
        key: hdf5.array(file, f"{group}/{key}", kinds="fiub", most=_MOST_VALUES) for key in dtype.names or ()
    }
    table = np.zeros(min(each.shape[:1] for each in columns.values()), dtype)
    for key, column in columns.items():
        _check(column.shape == table[key].shape)
        table[key] = column
    return table


def _fits(file: Any, group: str) -> Array:
    fits = _table(file, group, MEAN_FIT)
    _check_range(fits["regime"], len(REGIMES))
    return fits


def _holding(file: Any, name: str, tracklets: int, sensors: int) -> Holding:
    attributables, rows = (_table(file, f"{name}/attributables", each) for each in (ATTRIBUTABLE, _ROW))
    fits = _fits(file, f"{name}/pieces")
    _check_range(rows["tracklet"], tracklets)
    _check_range(attributables["sensor"], sensors)
    order = np.argsort(rows["piece"], kind="stable")
    groups = np.split(order, np.searchsorted(rows["piece"][order], np.arange(len(fits))))[1:]
    _check(len(rows) == len(attributables) and all(len(each) > 1 for each in groups))
    pieces = tuple(Hypothesis(tuple(each.tolist()), fit) for each, fit in zip(groups, fits, strict=True))
    return Holding(attributables, rows["tracklet"].copy(), rows["corrections"].copy(), pieces)


def _check_range(indices: Array, count: int) -> None:
    _check(np.all((indices >= 0) & (indices < count)))


def _check(holds: object) -> None:
    if not holds:
        raise InputError("the file is damaged: its tables do not agree with one another")
