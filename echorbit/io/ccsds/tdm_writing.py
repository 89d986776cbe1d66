"""Tracklets as a Tracking Data Message, in KVN or XML."""

import math
from collections.abc import Iterable, Iterator
from itertools import pairwise
from typing import NamedTuple

import numpy as np

from echorbit.io.ccsds.syntax import Pairs, header, kvn_block, kvn_text, number_text, time_tags, xml_text
from echorbit.io.ccsds.tdm_keywords import (
    ANGLE_KEYS,
    ANGLE_TYPES,
    CONTINUATION,
    ENCODED_COMMENT,
    INTEGRATION_REFS,
    MEAN_RATE_KEY,
    NUMBER_COMMENT,
    OWN_COMMENT,
    RANGE_KEY,
    RATE_KEY,
    TRANSMITTER,
    UNKNOWN,
    encoded,
    receiver_name,
)
from echorbit.io.records import Block, folded
from orbit.measurements.tracklets import INTEGRATION
from stations.arrays import Array

TDM_COLUMNS = ("range", "rate", *ANGLE_TYPES["AZEL"], *ANGLE_TYPES["RADEC"], *INTEGRATION)
"""The columns of tracklets that a message can carry."""

_MOST_NAMED = 8

_Segment = tuple[Pairs, list[tuple[str, str, str]]]
"""The metadata, and the keyword, the time and the value of each observation."""


def tdm_kvn(blocks: Iterable[Block]) -> Iterator[str]:
    """Give the text of a message in KVN, piece by piece."""
    yield kvn_text([("CCSDS_TDM_VERS", "2.0"), *header(OWN_COMMENT)])
    for metadata, observations in _segments(blocks):
        data = "".join(f"{key} = {time} {value}\n" for key, time, value in observations)
        yield "\n" + kvn_block("META", kvn_text(metadata)) + kvn_block("DATA", data)


def tdm_xml(blocks: Iterable[Block]) -> Iterator[str]:
    """Give the text of a message in XML, piece by piece."""
    yield '<?xml version="1.0" encoding="UTF-8"?>\n'
    yield '<tdm xmlns:xsi="http://www.w3.org/2001/XMLSchema-instance" id="CCSDS_TDM_VERS" version="2.0">\n'
    yield f"<header>{xml_text(header(OWN_COMMENT))}</header>\n<body>\n"
    for metadata, observations in _segments(blocks):
        data = "".join(
            f"<observation><EPOCH>{time}</EPOCH><{key}>{value}</{key}></observation>\n"
            for key, time, value in observations
        )
        yield f"<segment>\n<metadata>{xml_text(metadata)}</metadata>\n<data>\n{data}</data>\n</segment>\n"
    yield "</body>\n</tdm>\n"


def respelt_names(block: Block) -> list[str]:
    """Give a note if a message cannot hold some of a block's names as they are."""
    tracklets, labels = block
    stations = () if tracklets.participants is None else np.unique(tracklets.participants).tolist()
    names = dict.fromkeys(
        [*tracklets.ids.tolist(), *(labels.object_ids.tolist() if labels else ()), *stations]
    )
    changed = [f"{name} as {encoded(name)}" for name in names if encoded(name) != name]
    more = f", and {len(changed) - _MOST_NAMED:,} more" if len(changed) > _MOST_NAMED else ""
    return [
        "A TDM holds only plain ASCII, so some names are percent-encoded, which echorbit undoes on reading: "
        f"{', '.join(changed[:_MOST_NAMED])}{more}."
    ] * bool(changed)


class _Names(NamedTuple):
    """A tracklet's. One that is not known is empty."""

    track_id: str
    target: str
    transmitter: str
    receiver: str


class _Part(NamedTuple):
    """What one segment holds of a tracklet: its own metadata, and each data keyword's values, [point]."""

    metadata: Pairs
    values: dict[str, Array]
    delay: float = 0.0
    """By how much its time tags are later than the points, s."""


def _segments(blocks: Iterable[Block]) -> Iterator[_Segment]:
    for tracklets, labels in blocks:
        all_times = time_tags(tracklets.epoch, tracklets.seconds)
        for index, (start, stop) in enumerate(pairwise(tracklets.edges)):
            measured = {
                name: column[start:stop]
                for name, column in tracklets.columns.items()
                if not np.isnan(column[start:stop]).all()
            }
            stations = ("", "") if tracklets.participants is None else tracklets.participants[index].tolist()
            target = str(labels.object_ids[index]) if labels else ""
            names = _Names(str(tracklets.ids[index]), target, *stations)
            for number, part in enumerate(_parts(measured)):
                times = all_times[start:stop]
                if part.delay:
                    times = time_tags(tracklets.epoch, tracklets.seconds[start:stop] + part.delay)
                values = {key: column.tolist() for key, column in part.values.items()}
                observations = [
                    (key, time, number_text(column[point]))
                    for point, time in enumerate(times)
                    for key, column in values.items()
                    if not math.isnan(column[point])
                ]
                yield _metadata(part, number, names, int(tracklets.receiver[index])), observations


def _parts(columns: dict[str, Array]) -> list[_Part]:
    """Cut a tracklet into what segments can hold: one type of angles, and one interval of integration.

    The first has the ranges.
    """
    ranges = {RANGE_KEY: columns["range"] * 1e-3} if "range" in columns else {}
    means = []
    if "rate" in columns:
        rates = columns["rate"] * 1e-3
        spans = np.column_stack([columns.get(name, np.full(len(rates), np.nan)) for name in INTEGRATION])
        is_mean = (spans[:, 0] < spans[:, 1]) & ~np.isnan(rates)
        if not np.isnan(instant := np.where(is_mean, np.nan, rates)).all():
            ranges[RATE_KEY] = instant
        for span in np.unique(spans[is_mean], axis=0) if is_mean.any() else ():
            means.append(_mean_rates(np.where((spans == span).all(axis=1), rates, np.nan), *span))
    parts = []
    for angle_type in [kind for kind, names in ANGLE_TYPES.items() if set(names) & set(columns)] or [""]:
        angles = {
            key: _degrees(key, columns[name])
            for key, name in zip(ANGLE_KEYS, ANGLE_TYPES.get(angle_type, ()), strict=False)
            if name in columns
        }
        metadata = [
            ("RANGE_UNITS", "km" if RANGE_KEY in ranges else ""),
            ("ANGLE_TYPE", angle_type),
            ("REFERENCE_FRAME", "ICRF" if angle_type == "RADEC" else ""),
        ]
        if ranges or angles:
            parts.append(_Part([pair for pair in metadata if pair[1]], ranges | angles))
        ranges = {}
    return parts + means


def _mean_rates(rates: Array, start: float, stop: float) -> _Part:
    """Give the part for the means from `start` to `stop`, s from the points' times."""
    share = -start / (stop - start)
    reference = next((name for name, each in INTEGRATION_REFS.items() if each == share), None)
    metadata = [
        ("INTEGRATION_INTERVAL", number_text(stop - start)),
        ("INTEGRATION_REF", reference or "MIDDLE"),
    ]
    return _Part(metadata, {MEAN_RATE_KEY: rates}, 0.0 if reference else (start + stop) / 2)


def _degrees(key: str, angles: Array) -> Array:
    """Give angles in degrees. The standard wants the first from −180 to under 360, also when rounded."""
    degrees = np.degrees(angles)
    if key != ANGLE_KEYS[0]:
        return degrees
    degrees = np.where(degrees < -180, degrees + 360, np.fmod(degrees, 360))
    return np.where(degrees > 360 - 1e-13, 0.0, degrees)


def _metadata(part: _Part, number: int, names: _Names, place: int) -> Pairs:
    """Give that of a tracklet's segment `number`. An unnamed monostatic radar is two stations."""
    spelt = _Names(*map(encoded, names))
    receiver, target = spelt.receiver or receiver_name(place), spelt.target or UNKNOWN
    if ("ANGLE_TYPE", "RADEC") in part.metadata and set(part.values) <= set(ANGLE_KEYS):
        participants, path = [target, receiver], "1,2"
    elif folded(spelt.transmitter) == folded(receiver):
        participants, path = [receiver, target], "1,2,1"
    else:
        participants, path = [spelt.transmitter or TRANSMITTER, target, receiver], "1,2,3"
    return [
        *([("COMMENT", ENCODED_COMMENT)] if spelt != names else []),
        *([("COMMENT", f"{NUMBER_COMMENT}{place}")] if receiver != receiver_name(place) else []),
        ("TRACK_ID", spelt.track_id + (f"{CONTINUATION}{number + 1}" if number else "")),
        ("TIME_SYSTEM", "UTC"),
        *((f"PARTICIPANT_{index}", name) for index, name in enumerate(participants, 1)),
        ("MODE", "SEQUENTIAL"),
        ("PATH", path),
        ("TIMETAG_REF", "RECEIVE"),
        *part.metadata,
    ]
