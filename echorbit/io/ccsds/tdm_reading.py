"""Tracklets from a Tracking Data Message, in KVN or XML. Each segment is one tracklet."""

import re
from collections import Counter
from collections.abc import Iterator, Mapping
from dataclasses import dataclass, field
from typing import NamedTuple

import numpy as np
from skyfield.framelib import ICRS_to_J2000

from echorbit.io.ccsds.syntax import entries, opening_comments
from echorbit.io.ccsds.tdm_keywords import (
    ANGLE_KEYS,
    ANGLE_TYPES,
    CONVENTIONS_COMMENT,
    RANGE_KEY,
    RATE_KEY,
    receiver_index,
)
from echorbit.io.records import Labels, TrackletFile
from echorbit.io.text import HEAD, Entry
from echorbit.io.tracklet_columns import check_values, group_points
from stations import SPEED_OF_LIGHT, Epoch, InputError
from stations.arrays import Array, concatenated_columns
from stations.sky import celestial_direction, ra_dec
from stations.time import TimeError, parse_times

Conventions = Mapping[str, str]
"""What the standard leaves to the two parties, under the keys of a scenario's [tdm]."""

_DATA_KEYWORDS = re.compile(
    r"ANGLE_[12]|CARRIER_POWER|CLOCK_(BIAS|DRIFT)|DOPPLER_(COUNT|INSTANTANEOUS|INTEGRATED)|DOR|MAG|P[CR]_N0|"
    r"PRESSURE|RANGE|RCS|RECEIVE_FREQ(_[1-5])?|(RECEIVE|TRANSMIT)_PHASE_CT_[1-5]|RHUMIDITY|STEC|TEMPERATURE|"
    r"TRANSMIT_FREQ_(RATE_)?[1-5]|TROPO_(DRY|WET)|VLBI_DELAY"
)
_NEEDED_CONVENTIONS = {RANGE_KEY: ("range",), RATE_KEY: ("rate", "positive")}
_QUESTIONS = {
    "range": "whether RANGE is the whole path or half of it; pass --range whole or --range half",
    "rate": "whether DOPPLER_INSTANTANEOUS is of the whole path or half; pass --rate whole or --rate half",
    "positive": "which way DOPPLER_INSTANTANEOUS points; pass --positive receding or --positive approaching",
}
_METRES_IN = {"KM": 1e3, "S": SPEED_OF_LIGHT}
_J2000_FRAMES = ("EME2000", "J2000")
_UNAMBIGUOUS_RANGE = 1e8
"""A range modulus above this is harmless, m."""


class _Observation(NamedTuple):
    """One line of data, in the message's own units. The sigma is NaN unless the line has a third number."""

    time: str
    entry: Entry
    value: float
    sigma: float = np.nan


class _Meaning(NamedTuple):
    """A data keyword's column of the tracklets, and the factor to SI units and the whole path."""

    column: str
    factor: float


@dataclass
class _Segment:
    line: int
    metadata: dict[str, Entry] = field(default_factory=dict)
    observations: list[_Observation] = field(default_factory=list)

    def word(self, key: str, default: str = "") -> str:
        """Give a value of the metadata in capitals, without spaces."""
        return self.metadata[key].value.upper().replace(" ", "") if key in self.metadata else default

    @property
    def participants(self) -> list[str]:
        """The names along the signal's path, which ends with the target and the receiver."""
        return [self.word(f"PARTICIPANT_{number}") for number in self.word("PATH").split(",")]


def is_tdm(text: str) -> bool:
    """Tell whether the text has the header of a TDM."""
    return bool(re.search(r"CCSDS_TDM_VERS|<(\w+:)?tdm\b", text[:HEAD], re.IGNORECASE))


def parse_tdm(text: str, conventions: Conventions) -> TrackletFile:
    """Read a message. Only one that echorbit wrote has labels.

    The conventions that are given come before those that the message's own comment states.
    """
    message = entries(text)
    own = next(filter(None, map(CONVENTIONS_COMMENT.search, opening_comments(message))), None)
    if own:
        conventions = {key: each.lower() for key, each in own.groupdict().items()} | dict(conventions)
    segments = list(_segments(message))
    if not segments:
        raise InputError("it has no segment of tracking data")
    epoch, unused, tables = None, Counter[str](), []
    targets: dict[str, str] = {}
    receivers: dict[str, int] = {}
    for number, segment in enumerate(segments):
        if not (meanings := _meanings(segment, conventions, unused)):
            continue
        start, seconds, columns = _points(segment, meanings)
        epoch = epoch or start
        track_id = segment.metadata["TRACK_ID"].value if "TRACK_ID" in segment.metadata else str(number)
        track_id = f"{track_id}/{number}" if track_id in targets else track_id
        *senders, receiver = segment.participants
        targets[track_id] = (senders[-1] if senders else receiver).replace("UNKNOWN", "")
        columns["seconds"] = seconds + (start - epoch)
        columns["id"] = np.full(len(seconds), track_id)
        columns["receiver"] = np.full(len(seconds), receiver_index(receiver, receivers))
        tables.append(columns)
    notes = [f"Not used: {count:,} of {what}." for what, count in unused.items()]
    if len(receivers) > 1:
        numbered = ", ".join(f"{index} {name}" for name, index in receivers.items())
        notes.append(f"The receivers are numbered: {numbered}.")
    no_points = {"seconds": np.zeros(0), "id": np.zeros(0, str), "receiver": np.zeros(0, int)}
    columns = concatenated_columns([no_points, *tables])
    ids, seconds, point_receivers = columns.pop("id"), columns.pop("seconds"), columns.pop("receiver")
    tracklets, _ = group_points(epoch or Epoch(0), ids, seconds, columns, point_receivers)
    object_ids = np.array([targets[each] for each in tracklets.ids], str)
    return TrackletFile(tracklets, Labels(object_ids) if own and np.any(object_ids != "") else None, notes)


def _segments(message: list[Entry]) -> Iterator[_Segment]:
    segment, section, xml_time = _Segment(0), "header", ""
    for entry in message:
        key = entry.key
        if key == "COMMENT":
            continue
        if key in ("META_START", "METADATA"):
            if section == "data":
                raise entry.refuse("a segment starts before the DATA_STOP of the last")
            segment, section = _Segment(entry.line), "metadata"
        elif key in ("META_STOP", "/METADATA", "DATA_START", "DATA"):
            section = "data" if key.startswith("DATA") else "between"
        elif key in ("DATA_STOP", "/DATA"):
            section = "between"
            yield segment
        elif key in ("OBSERVATION", "/OBSERVATION"):
            xml_time = ""
        elif section == "metadata":
            segment.metadata[key] = entry
        elif section == "data" and key == "EPOCH":
            xml_time = entry.value
        elif section == "data":
            if not _DATA_KEYWORDS.fullmatch(key):
                raise entry.refuse(f"{key or entry.value!r} is not a data keyword of the TDM")
            cells = [xml_time, entry.value] if xml_time else entry.value.split()
            if len(cells) not in (2, 3):
                raise entry.refuse(f"{key} needs a time and a value")
            time, *numbers = cells
            values = [entry._replace(value=each).number() for each in numbers]
            segment.observations.append(_Observation(time, entry, *values))
        elif section == "between" and _DATA_KEYWORDS.fullmatch(key):
            raise entry.refuse(f"{key} lies outside DATA_START and DATA_STOP")
    if section in ("metadata", "data"):
        raise InputError(f"the message is cut short in the segment from line {segment.line}")


def _meaning(key: str, segment: _Segment, conventions: Conventions) -> _Meaning | str:
    """Give what a data keyword means in this segment; or, if it is not used, how the notes describe it."""
    if key in ANGLE_KEYS:
        angle_type, frame = segment.word("ANGLE_TYPE"), segment.word("REFERENCE_FRAME")
        if angle_type == "AZEL" or (angle_type == "RADEC" and frame in (*_J2000_FRAMES, "ICRF", "GCRF")):
            return _Meaning(ANGLE_TYPES[angle_type][ANGLE_KEYS.index(key)], np.pi / 180)
        return f"{key} as {angle_type or 'angles of no type'}{f' in {frame}' if frame else ''}"
    if key not in (RANGE_KEY, RATE_KEY):
        return key
    if len(segment.participants) != 3:
        return f"{key} on a path that is not that of an echo"
    if key == RATE_KEY:
        sign = -1 if conventions.get("positive") == "approaching" else 1
        return _Meaning("rate", 1e3 * sign * (2 if conventions.get("rate") == "half" else 1))
    if (units := segment.word("RANGE_UNITS", "KM")) not in _METRES_IN:
        return f"{key} in the unit {units}"
    return _Meaning("range", _METRES_IN[units] * (2 if conventions.get("range") == "half" else 1))


def _meanings(segment: _Segment, conventions: Conventions, unused: Counter[str]) -> dict[str, _Meaning]:
    """Give the meaning of each data keyword that is used, and count all that is not in `unused`."""
    meanings = {}
    for key, count in Counter(each.entry.key for each in segment.observations).items():
        if isinstance(meaning := _meaning(key, segment, conventions), str):
            unused[meaning] += count
        else:
            meanings[key] = meaning
    needed = [name for key, names in _NEEDED_CONVENTIONS.items() if key in meanings for name in names]
    if questions := [_QUESTIONS[name] for name in needed if name not in conventions]:
        raise InputError(
            f"line {segment.line}: the message does not say {'; and '.join(questions)}. In a scenario these "
            "are the keys of [tdm]"
        )
    if ranging := meanings.get(RANGE_KEY):
        for key, entry in segment.metadata.items():
            ambiguous = key == "RANGE_MODULUS" and 0 < entry.number() * ranging.factor < _UNAMBIGUOUS_RANGE
            if ambiguous or ("_DELAY_" in key and entry.number()):
                unused[f"the metadata {key}"] += 1
    return {key: meanings[key] for key in (*ANGLE_KEYS, RANGE_KEY, RATE_KEY) if key in meanings}


def _points(segment: _Segment, meanings: dict[str, _Meaning]) -> tuple[Epoch, Array, dict[str, Array]]:
    """Give an epoch, each point's time of reception from it, [point] s, and the columns of the points."""
    used = [each for each in segment.observations if each.entry.key in meanings]
    if "TIME_SYSTEM" not in segment.metadata:
        raise InputError(f"line {segment.line}: the segment has no TIME_SYSTEM")
    try:
        epoch, times = parse_times([each.time for each in used], segment.word("TIME_SYSTEM"))
    except TimeError as error:
        raise used[error.index].entry.refuse(str(error)) from None
    seconds, first, point = np.unique(times, return_index=True, return_inverse=True)
    keys = np.array([each.entry.key for each in used])
    values, sigmas = np.array([(each.value, each.sigma) for each in used]).T
    columns = {}
    for key, (name, factor) in meanings.items():
        correction = segment.metadata.get(f"CORRECTION_{key.removesuffix('_INSTANTANEOUS')}")
        offset = correction.number() if correction and segment.word("CORRECTIONS_APPLIED") == "NO" else 0
        rows = keys == key
        columns[name], columns[f"sigma_{name}"] = np.full((2, len(seconds)), np.nan)
        columns[name][point[rows]] = (values[rows] + offset) * factor
        columns[f"sigma_{name}"][point[rows]] = np.abs(sigmas[rows] * factor)
    if {"ra", "dec"} <= set(columns) and segment.word("REFERENCE_FRAME") in _J2000_FRAMES:
        directions = celestial_direction(columns["ra"], columns["dec"])
        columns["ra"], columns["dec"] = ra_dec(directions @ ICRS_to_J2000)
    if segment.word("TIMETAG_REF") == "TRANSMIT":
        if "range" not in columns:
            raise InputError(
                f"line {segment.line}: times of transmission need RANGE, to give the times of reception"
            )
        known = ~np.isnan(columns["range"])
        seconds = seconds + np.interp(seconds, seconds[known], columns["range"][known]) / SPEED_OF_LIGHT
    check_values(columns, np.array([used[index].entry.line for index in first]), "line")
    return epoch, seconds, columns
