"""Tracklets from a CCSDS Tracking Data Message, as KVN or XML. Each segment is one tracklet."""

import re
from collections import Counter
from collections.abc import Iterator
from dataclasses import dataclass, field

import numpy as np
from skyfield.framelib import ICRS_to_J2000

from echorbit.config.schema.survey import Tdm
from echorbit.io.ccsds import Entry, entries
from echorbit.io.tracklet_columns import Labels, check_values, gathered
from orbit import Tracklets
from stations import SPEED_OF_LIGHT, Epoch, InputError
from stations.arrays import Array
from stations.sky import celestial_direction, ra_dec
from stations.time import TimeError, parse_times

_DATA_TYPES = re.compile(
    r"ANGLE_[12]|CARRIER_POWER|CLOCK_(BIAS|DRIFT)|DOPPLER_(COUNT|INSTANTANEOUS|INTEGRATED)|DOR|MAG|P[CR]_N0|PRESSURE|RANGE|RCS|"
    r"RECEIVE_FREQ(_[1-5])?|(RECEIVE|TRANSMIT)_PHASE_CT_[1-5]|RHUMIDITY|STEC|TEMPERATURE|TRANSMIT_FREQ_(RATE_)?[1-5]|TROPO_(DRY|WET)|VLBI_DELAY"
)
_OWN_COMMENT = re.compile(r"echorbit\.tdm 1: range (\w+), rate (\w+), positive (\w+)", re.IGNORECASE)
_QUESTIONS = {
    "range": "whether RANGE is the whole path or half of it; pass --range whole or --range half",
    "rate": "whether DOPPLER_INSTANTANEOUS is of the whole path or half; pass --rate whole or --rate half",
    "positive": "which way DOPPLER_INSTANTANEOUS points; pass --positive receding or --positive approaching",
}
_CORRECTIONS = {
    "RANGE": "CORRECTION_RANGE",
    "DOPPLER_INSTANTANEOUS": "CORRECTION_DOPPLER",
    "ANGLE_1": "CORRECTION_ANGLE_1",
    "ANGLE_2": "CORRECTION_ANGLE_2",
}
_ANGLES = {"AZEL": ("azimuth", "elevation"), "RADEC": ("ra", "dec")}


@dataclass
class _Segment:
    line: int
    metadata: dict[str, Entry] = field(default_factory=dict)
    records: list[tuple[str, Entry, float, float]] = field(default_factory=list)
    """Time, the entry of the value, the value and its sigma."""

    def word(self, key: str, default: str = "") -> str:
        return self.metadata[key].value.upper().replace(" ", "") if key in self.metadata else default


def _segments(found: list[Entry]) -> Iterator[_Segment]:
    segment, place, time = _Segment(0), "header", ""
    for entry in found:
        key = entry.key
        if key in ("META_START", "METADATA"):
            if place == "data":
                raise entry.refuse("a segment starts before the DATA_STOP of the last")
            segment, place = _Segment(entry.line), "metadata"
        elif key in ("META_STOP", "/METADATA", "DATA_START", "DATA"):
            place = "data" if key.startswith("DATA") else "between"
        elif key in ("DATA_STOP", "/DATA"):
            place = "between"
            yield segment
        elif key in ("COMMENT", "OBSERVATION", "/OBSERVATION"):
            time = time * (key == "COMMENT")
        elif place == "metadata":
            segment.metadata[key] = entry
        elif place == "data" and key == "EPOCH":
            time = entry.value
        elif place == "data":
            if not _DATA_TYPES.fullmatch(key):
                raise entry.refuse(f"{key or entry.value!r} is not a data keyword of the TDM")
            cells = [time, entry.value] if time else entry.value.split()
            if len(cells) not in (2, 3):
                raise entry.refuse(f"{key} needs a time and a value")
            numbers = [entry._replace(value=cell).number() for cell in cells[1:]]
            segment.records.append((cells[0], entry, numbers[0], numbers[1] if len(numbers) > 1 else np.nan))
        elif place == "between" and _DATA_TYPES.fullmatch(key):
            raise entry.refuse(f"{key} lies outside DATA_START and DATA_STOP")
    if place in ("metadata", "data"):
        raise InputError(f"the message is cut short in the segment from line {segment.line}")


def parse_tdm(text: str, conventions: Tdm) -> tuple[Tracklets, Labels | None, list[str]]:
    """The tracklets, the labels of a message that echorbit wrote, and notes on what was not used.

    What the user states of the conventions comes before what a comment says.
    """
    found = entries(text)
    told = conventions.model_dump(exclude_none=True)
    own = next(
        filter(None, (_OWN_COMMENT.search(each.value) for each in found[:50] if each.key == "COMMENT")), None
    )
    told = dict(zip(_QUESTIONS, (each.lower() for each in own.groups()), strict=True)) | told if own else told
    epoch, unused, parts, objects = None, Counter[str](), [], {}
    receivers: dict[str, int] = {}
    segments = list(_segments(found))
    if not segments:
        raise InputError("it has no segment of tracking data")
    for number, segment in enumerate(segments):
        if not (meanings := _meanings(segment, told, unused)):
            continue
        start, seconds, columns, lines = _points(segment, meanings)
        check_values(columns, lines, "line")
        epoch = epoch or start
        name = segment.metadata["TRACK_ID"].value if "TRACK_ID" in segment.metadata else str(number)
        name = f"{name}/{number}" if name in objects else name
        path = segment.word("PATH").split(",")
        objects[name] = segment.word(f"PARTICIPANT_{path[max(len(path) - 2, 0)]}").replace("UNKNOWN", "")
        station = segment.word(f"PARTICIPANT_{path[-1]}")
        receiver = (
            int(station[9:])
            if re.fullmatch(r"RECEIVER-\d{1,4}", station)
            else receivers.setdefault(station, len(receivers))
        )
        parts.append(
            (np.full(len(seconds), name), seconds + (start - epoch), columns, np.full(len(seconds), receiver))
        )
    notes = [f"Not used: {count:,} of {what}." for what, count in unused.items()]
    if len(receivers) > 1:
        numbered = ", ".join(f"{index} {name}" for name, index in receivers.items())
        notes.append(f"The receivers are numbered: {numbered}.")
    names, times, places = (
        np.concatenate([np.zeros(0, kind), *(part[i] for part in parts)])
        for i, kind in ((0, str), (1, float), (3, int))
    )
    keys = dict.fromkeys(key for part in parts for key in part[2])
    columns = {
        key: np.concatenate([part[2].get(key, np.full(len(part[1]), np.nan)) for part in parts])
        for key in keys
    }
    tracklets, _ = gathered(epoch or Epoch(0), names, times, columns, places)
    labels = np.array([objects[name] for name in tracklets.ids], str)
    return tracklets, Labels(labels) if own and np.any(labels != "") else None, notes


def _meanings(segment: _Segment, told: dict[str, str], unused: Counter[str]) -> dict[str, tuple[str, float]]:
    """For each keyword that is used: its quantity, and the factor to SI units and the whole path."""
    path = segment.word("PATH").split(",")
    kinds = Counter(entry.key for _, entry, *_ in segment.records)
    angle_type = segment.word("ANGLE_TYPE")
    frame = segment.word("REFERENCE_FRAME")
    units = segment.word("RANGE_UNITS", "KM")
    meanings: dict[str, tuple[str, float]] = {}
    reasons: dict[str, str] = {}
    if angle_type in _ANGLES and (angle_type == "AZEL" or frame in ("EME2000", "J2000", "ICRF", "GCRF")):
        meanings |= {
            key: (name, np.pi / 180)
            for key, name in zip(("ANGLE_1", "ANGLE_2"), _ANGLES[angle_type], strict=True)
        }
    reasons |= dict.fromkeys(
        ("ANGLE_1", "ANGLE_2"), f" as {angle_type or 'angles of no type'}{f' in {frame}' * bool(frame)}"
    )
    needed = []
    if len(path) == 3:
        if units in ("KM", "S"):
            meanings["RANGE"] = (
                "range",
                (1e3 if units == "KM" else SPEED_OF_LIGHT) * (2 if told.get("range") == "half" else 1),
            )
            if "RANGE" in kinds:
                needed.append("range")
        sign = -1 if told.get("positive") == "approaching" else 1
        meanings["DOPPLER_INSTANTANEOUS"] = "rate", 1e3 * sign * (2 if told.get("rate") == "half" else 1)
        if "DOPPLER_INSTANTANEOUS" in kinds:
            needed += ["rate", "positive"]
        reasons["RANGE"] = f" in the unit {units}"
    else:
        reasons |= dict.fromkeys(("RANGE", "DOPPLER_INSTANTANEOUS"), " on a path that is not that of an echo")
    if unknown := [key for key in needed if key not in told]:
        questions = "; and ".join(_QUESTIONS[key] for key in unknown)
        raise InputError(
            f"line {segment.line}: the message does not say {questions}. In a scenario these are the keys "
            "of [tdm]"
        )
    unused.update({key + reasons.get(key, ""): count for key, count in kinds.items() if key not in meanings})
    for key, entry in segment.metadata.items():
        ambiguous = (
            key == "RANGE_MODULUS" and "range" in needed and 0 < entry.number() * meanings["RANGE"][1] < 1e8
        )
        if ambiguous or ("_DELAY_" in key and "range" in needed and entry.number()):
            unused[f"the metadata {key}"] += 1
    return {key: meaning for key, meaning in meanings.items() if key in kinds}


def _points(
    segment: _Segment, meanings: dict[str, tuple[str, float]]
) -> tuple[Epoch, Array, dict[str, Array], Array]:
    """An epoch; and each point's time of reception, its values and its line."""
    texts, found, values, sigmas = zip(
        *(each for each in segment.records if each[1].key in meanings), strict=True
    )
    if "TIME_SYSTEM" not in segment.metadata:
        raise InputError(f"line {segment.line}: the segment has no TIME_SYSTEM")
    try:
        epoch, times = parse_times(texts, segment.word("TIME_SYSTEM"))
    except TimeError as error:
        raise found[error.index].refuse(str(error)) from None
    seconds, first, point = np.unique(times, return_index=True, return_inverse=True)
    keys, columns = np.array([each.key for each in found]), {}
    for key, (name, factor) in meanings.items():
        correction = (
            segment.metadata.get(_CORRECTIONS[key]) if segment.word("CORRECTIONS_APPLIED") == "NO" else None
        )
        mine = keys == key
        for column, numbers in (
            (name, (np.array(values) + (correction.number() if correction else 0)) * factor),
            (f"sigma_{name}", np.abs(np.array(sigmas) * factor)),
        ):
            columns[column] = np.full(len(seconds), np.nan)
            columns[column][point[mine]] = numbers[mine]
    if {"ra", "dec"} <= set(columns) and segment.word("REFERENCE_FRAME") in ("EME2000", "J2000"):
        columns["ra"], columns["dec"] = ra_dec(
            celestial_direction(columns["ra"], columns["dec"]) @ ICRS_to_J2000
        )
    if segment.word("TIMETAG_REF") == "TRANSMIT":
        if "range" not in columns:
            raise InputError(
                f"line {segment.line}: times of transmission need RANGE, to give the times of reception"
            )
        known = ~np.isnan(columns["range"])
        seconds = seconds + np.interp(seconds, seconds[known], columns["range"][known]) / SPEED_OF_LIGHT
    return epoch, seconds, columns, np.array([found[index].line for index in first])
