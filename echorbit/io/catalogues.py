"""Reading catalogues of element sets: TLEs, and OMMs as CSV, JSON, XML and KVN."""

import json
import math
import re
import unicodedata
from collections.abc import Iterator
from typing import Any, NamedTuple

from sgp4.alpha5 import from_alpha5

from echorbit.io.ccsds import Entry, entries, is_xml
from echorbit.io.sheets import parse_sheet
from echorbit.io.text import read_text
from echorbit.runtime.files import PathLike, located
from orbit import ElementSet, MeanElements, Tle
from stations import InputError
from stations.spelling import as_iso, day_comes_first
from stations.time import DAY

_ANGLES = ("INCLINATION", "RA_OF_ASC_NODE", "ARG_OF_PERICENTER", "MEAN_ANOMALY")
_NEEDED = ("NORAD_CAT_ID", "EPOCH", "MEAN_MOTION", "ECCENTRICITY", *_ANGLES)
_EXPECTED = {
    "MEAN_ELEMENT_THEORY": ("SGP4", "SGP/SGP4", "TLE"),
    "CENTER_NAME": ("EARTH",),
    "REF_FRAME": ("TEME",),
    "EPHEMERIS_TYPE": ("0", "2"),
}
_ELEMENT_LINE = re.compile(r"[12] [ \dA-Z]{5}.{25}")


class Skipped(NamedTuple):
    """An entry of a catalogue that was not used."""

    object_id: int | None
    """None if even that could not be read."""
    reason: str


class Catalogue(NamedTuple):
    """The element sets of a file."""

    objects: list[ElementSet]
    """In the file's order, repeated objects included."""
    names: dict[int, str]
    skipped: list[Skipped]

    def __repr__(self) -> str:
        return f"<Catalogue of {len(self.objects):,} element sets, {len(self.skipped):,} skipped>"


def read_catalogue(path: PathLike) -> Catalogue:
    """Every usable entry of a file, whose kind is told from its contents.

    A bad entry is listed, not fatal.
    """
    with located(path):
        text, catalogue = read_text(path), Catalogue([], {}, [])
        if is_xml(text) or re.search(r"^\s*MEAN_MOTION\s*=", text, re.M | re.I):
            _add_omms(catalogue, _messages(entries(text)))
        elif text.lstrip().startswith(("[", "{")):
            _add_omms(catalogue, _json_records(text))
        elif "mean_motion" in text[:20_000].lower().replace(" ", "_"):
            _add_omms(catalogue, _csv_records(text))
        else:
            _add_tles(catalogue, text)
        if not catalogue.objects:
            first = (
                f"; the first entry fails with: {catalogue.skipped[0].reason}" if catalogue.skipped else ""
            )
            raise InputError(f"it has no usable TLE or OMM{first}")
        return catalogue


def _catalogue_number(text: str) -> int | None:
    text = unicodedata.normalize("NFKC", text).strip().upper().removesuffix(".0")
    return from_alpha5(text) if re.fullmatch(r"\d{1,9}|[A-HJ-NP-Z]\d{4}", text, re.ASCII) else None


def _add_tles(catalogue: Catalogue, text: str) -> None:
    lines = [
        (number, line.strip().replace("\t", " "))
        for number, line in enumerate(text.split("\n"), 1)
        if line.strip()
    ]
    name, index = "", 0
    while index < len(lines):
        number, line = lines[index]
        following = lines[index + 1][1] if index + 1 < len(lines) else ""
        index += 1
        if not _ELEMENT_LINE.match(line):
            name = line.removeprefix("0 ").strip()
            continue
        try:
            if not (line[0] == "1" and following.startswith("2 ")):
                raise InputError(f"TLE line {line[0]} has no line {3 - int(line[0])} with it")
            index += 1
            catalogue.objects.append(tle := Tle(line, following))
            catalogue.names[tle.object_id] = name
        except InputError as error:
            catalogue.skipped.append(Skipped(_catalogue_number(line[2:7]), f"line {number}: {error}"))
        name = ""


def _messages(found: list[Entry]) -> Iterator[dict[str, Entry]]:
    record: dict[str, Entry] = {}
    for entry in found:
        if record and (
            entry.key in ("CCSDS_OMM_VERS", "OMM")
            or (entry.key in record and entry.key in ("OBJECT_NAME", *_NEEDED))
        ):
            yield record
            record = {}
        if entry.value and entry.key != "COMMENT":
            record[entry.key] = entry
    yield record


def _json_records(text: str) -> Iterator[dict[str, Entry]]:
    """An entry's place in the list stands for its line."""
    try:
        records: Any = json.loads(text)
    except (ValueError, RecursionError) as error:
        raise InputError(f"not valid JSON: {error}") from None
    for number, record in enumerate(records if isinstance(records, list) else [records], 1):
        pairs = record.items() if isinstance(record, dict) else ()
        yield {
            key.upper(): Entry(number, key.upper(), str(value).strip())
            for key, value in pairs
            if value not in (None, "")
        }


def _csv_records(text: str) -> Iterator[dict[str, Entry]]:
    sheet = parse_sheet(text, lambda name: name == "mean_motion", "a column MEAN_MOTION")
    columns = {name.upper(): sheet.text(name) for name in sheet.columns}
    for key in ("MEAN_MOTION", "ECCENTRICITY", "BSTAR", *_ANGLES) if sheet.decimal_commas else ():
        columns[key] = [cell.replace(",", ".") for cell in columns.get(key, [""] * len(sheet.lines))]
    for row, line in enumerate(sheet.lines):
        yield {key: Entry(line, key, cells[row]) for key, cells in columns.items() if cells[row]}


def _add_omms(catalogue: Catalogue, records: Iterator[dict[str, Entry]]) -> None:
    wanted = [each for each in records if set(each) & set(_NEEDED)]
    day_first = day_comes_first(each["EPOCH"].value for each in wanted if "EPOCH" in each)
    for record in wanted:
        if day_first is not None and "EPOCH" in record:
            record["EPOCH"] = record["EPOCH"]._replace(value=as_iso(record["EPOCH"].value, day_first))
        object_id = _catalogue_number(record["NORAD_CAT_ID"].value) if "NORAD_CAT_ID" in record else None
        try:
            catalogue.objects.append(elements := _mean_elements(record, object_id))
            catalogue.names[elements.object_id] = (
                record["OBJECT_NAME"].value if "OBJECT_NAME" in record else ""
            )
        except InputError as error:
            catalogue.skipped.append(Skipped(object_id, str(error)))


def _mean_elements(record: dict[str, Entry], object_id: int | None) -> MeanElements:
    first = next(iter(record.values()))
    if missing := [key for key in (*_NEEDED, "BSTAR") if key not in record]:
        raise first.refuse(f"it has no {missing[0]}")
    if object_id is None:
        raise first.refuse(
            f"NORAD_CAT_ID is {record['NORAD_CAT_ID'].value!r}, not a number of up to nine digits"
        )
    for key, allowed in _EXPECTED.items():
        if key in record and record[key].value.upper().removesuffix(".0") not in allowed:
            raise record[key].refuse(f"{key} is {record[key].value}, so these are not elements for SGP4")
    epoch = record["EPOCH"].epoch(record["TIME_SYSTEM"].value.upper() if "TIME_SYSTEM" in record else "UTC")
    motion, eccentricity, bstar = (record[key].number() for key in ("MEAN_MOTION", "ECCENTRICITY", "BSTAR"))
    inclination, node, perigee, anomaly = (math.radians(record[key].number()) for key in _ANGLES)
    with located(f"line {first.line}"):
        return MeanElements(
            object_id,
            epoch,
            motion * math.tau / DAY,
            eccentricity,
            inclination,
            node,
            perigee,
            anomaly,
            bstar,
        )
