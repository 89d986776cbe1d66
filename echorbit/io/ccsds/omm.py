"""Catalogues of Orbit Mean-Elements Messages: as KVN or XML, and with the same keywords as JSON or CSV."""

import json
import math
import re
from collections.abc import Iterable, Iterator
from itertools import chain

from echorbit.io.ccsds.syntax import entries, is_xml, keep_once, unknown_keywords
from echorbit.io.records import NamedElements, Skipped
from echorbit.io.separators import read_number
from echorbit.io.sheets import parse_sheet
from echorbit.io.text import HEAD, LONGEST_NAME, Entry
from echorbit.io.tle import catalogue_number
from echorbit.runtime.files import located
from orbit import MeanElements
from orbit.ephemerides.tle import SGP4_TYPES
from stations import InputError
from stations.errors import warn_of_input
from stations.spelling import as_iso, day_comes_first
from stations.time import DAY

_Record = dict[str, Entry]
"""One message's entries, by keyword."""

_ANGLES = ("INCLINATION", "RA_OF_ASC_NODE", "ARG_OF_PERICENTER", "MEAN_ANOMALY")
_NEEDED = ("NORAD_CAT_ID", "EPOCH", "MEAN_MOTION", "ECCENTRICITY", *_ANGLES)
_FOR_SGP4 = {
    "MEAN_ELEMENT_THEORY": ("SGP4", "SGP/SGP4", "TLE"),
    "CENTER_NAME": ("EARTH",),
    "REF_FRAME": ("TEME",),
    "EPHEMERIS_TYPE": SGP4_TYPES,
}
"""The values that these keywords must have, if they are there."""
_UNITS = {"MEAN_MOTION": "rev/day", "ECCENTRICITY": "", "BSTAR": "1/ER"} | dict.fromkeys(_ANGLES, "deg")
_NOT_FOR_SGP4 = ("BTERM", "AGOM")
_USED = "|".join(
    [*_NEEDED, *_FOR_SGP4, *_NOT_FOR_SGP4, "BSTAR", "OBJECT_NAME", "TIME_SYSTEM", "REF_FRAME_EPOCH"]
)
_HARMLESS = (
    "OBJECT_ID|CLASSIFICATION_TYPE|ELEMENT_SET_NO|REV_AT_EPOCH"
    "|MEAN_MOTION_D?DOT|GM|MASS|(SOLAR_RAD|DRAG)_(AREA|COEFF)|COV_REF_FRAME|C[XYZ](_DOT)?_[XYZ](_DOT)?"
    "|SEMI_?MAJOR_AXIS|PERIOD|APOAPSIS|PERIAPSIS|OBJECT_TYPE|RCS_SIZE|COUNTRY_CODE|(LAUNCH|DECAY)_DATE|SITE"
    "|FILE|GP_ID|TLE_LINE[012]|DATA_SOURCE|FORMAT"
)
"""Labels; what SGP4 has no use for; and what Space-Track adds, which follows from the elements."""


def is_omm(text: str) -> bool:
    """Tell whether the text has the look of OMMs in any of the four encodings."""
    return _is_message(text) or _is_json(text) or "mean_motion" in text[:HEAD].lower().replace(" ", "_")


def parse_omms(text: str) -> Iterator[NamedElements | Skipped]:
    """Give each element set in the text, or the reason that it cannot be used."""
    decode = _message_records if _is_message(text) else _json_records if _is_json(text) else _csv_records
    records = [each for each in decode(text) if set(each) & set(_NEEDED)]
    warn_of_input(*unknown_keywords(chain.from_iterable(map(dict.values, records)), f"{_USED}|{_HARMLESS}"))
    day_first = day_comes_first(each["EPOCH"].value for each in records if "EPOCH" in each)
    for record in records:
        if day_first is not None and "EPOCH" in record:
            record["EPOCH"] = record["EPOCH"]._replace(value=as_iso(record["EPOCH"].value, day_first))
        object_id = catalogue_number(_value(record, "NORAD_CAT_ID"))
        try:
            yield NamedElements(
                _mean_elements(record, object_id), _value(record, "OBJECT_NAME")[:LONGEST_NAME]
            )
        except InputError as error:
            yield Skipped(object_id, str(error))


def _is_message(text: str) -> bool:
    return is_xml(text) or bool(re.search(r"^\s*(MEAN_MOTION|CCSDS_OMM_VERS)\s*=", text, re.M | re.I))


def _is_json(text: str) -> bool:
    return text.lstrip().startswith(("[", "{"))


def _value(record: _Record, key: str, default: str = "") -> str:
    return record[key].value if key in record else default


def _message_records(text: str) -> Iterable[_Record]:
    """Split KVN or XML at each header, or where a keyword that a message has once comes again."""
    record: _Record = {}
    for entry in entries(text):
        repeated = entry.key in record and entry.key in ("OBJECT_NAME", *_NEEDED)
        if record and (repeated or entry.key in ("CCSDS_OMM_VERS", "OMM")):
            yield record
            record = {}
        if entry.value and entry.key != "COMMENT":
            keep_once(record, entry)
    yield record


def _json_records(text: str) -> Iterable[_Record]:
    """Read one JSON object, or a list of them. An object's place in the list stands for its line."""
    try:
        records = json.loads(text, object_pairs_hook=tuple)
    except (ValueError, RecursionError) as error:
        raise InputError(f"not valid JSON: {error}") from None
    for number, pairs in enumerate(records if isinstance(records, list) else [records], 1):
        record: _Record = {}
        for key, value in pairs if isinstance(pairs, tuple) else ():
            if value not in (None, ""):
                keep_once(record, Entry(number, key.upper(), str(value).strip()))
        yield record


def _csv_records(text: str) -> Iterable[_Record]:
    sheet = parse_sheet(text, lambda name: name == "mean_motion", "a column MEAN_MOTION")
    columns = {name.upper(): sheet.text(name) for name in sheet.columns}
    for key in set(_UNITS) & set(columns):
        mark = sheet.decimal_mark(key.lower())
        numbers = (read_number(cell, mark) for cell in columns[key])
        columns[key] = [
            cell if number is None or not cell else repr(number)
            for cell, number in zip(columns[key], numbers, strict=True)
        ]
    for row, line in enumerate(sheet.lines):
        yield {key: Entry(line, key, cells[row]) for key, cells in columns.items() if cells[row]}


def _mean_elements(record: _Record, object_id: int | None) -> MeanElements:
    first = next(iter(record.values()))
    for key, allowed in _FOR_SGP4.items():
        if key in record and record[key].value.upper().removesuffix(".0") not in allowed:
            raise record[key].refuse(f"{key} is {record[key].value}, so these are not elements for SGP4")
    if foreign := [record[key] for key in _NOT_FOR_SGP4 if key in record and record[key].number()]:
        raise foreign[0].refuse(
            f"it has {foreign[0].key}, so these are elements for SGP4-XP and not for SGP4"
        )
    if missing := [key for key in (*_NEEDED, "BSTAR") if key not in record]:
        raise first.refuse(f"it has no {missing[0]}")
    if object_id is None:
        raise first.refuse(
            f"NORAD_CAT_ID is {record['NORAD_CAT_ID'].value!r}, not a number of up to nine digits"
        )
    time_system = _value(record, "TIME_SYSTEM", "UTC").upper()
    epoch = record["EPOCH"].epoch(time_system)
    if (frozen := record.get("REF_FRAME_EPOCH")) and abs(frozen.epoch(time_system) - epoch) > 60:
        raise frozen.refuse(
            "REF_FRAME_EPOCH is not the EPOCH, and SGP4 takes elements in the TEME of their date"
        )
    values = {key: record[key].quantity(unit) for key, unit in _UNITS.items()}
    mean_motion, eccentricity, bstar = (
        values["MEAN_MOTION"] * math.tau / DAY,
        values["ECCENTRICITY"],
        values["BSTAR"],
    )
    inclination, node, perigee, anomaly = (math.radians(values[key]) for key in _ANGLES)
    with located(f"line {first.line}"):
        return MeanElements(
            object_id, epoch, mean_motion, eccentricity, inclination, node, perigee, anomaly, bstar
        )
