"""Tracklets as a Tracking Data Message, in KVN or XML."""

import math
from collections.abc import Iterable, Iterator
from itertools import pairwise

import numpy as np

from echorbit.io.ccsds.syntax import Pairs, header, kvn_block, kvn_text, printable, time_tags, xml_text
from echorbit.io.ccsds.tdm_keywords import (
    ANGLE_KEYS,
    ANGLE_TYPES,
    OWN_COMMENT,
    RANGE_KEY,
    RATE_KEY,
    receiver_name,
)
from echorbit.io.records import Block
from stations.arrays import Array

TDM_COLUMNS = ("range", "rate", *ANGLE_TYPES["AZEL"], *ANGLE_TYPES["RADEC"])
"""The columns of tracklets that a message can carry."""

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
    yield '<?xml version="1.0" encoding="UTF-8"?>\n<tdm id="CCSDS_TDM_VERS" version="2.0">\n'
    yield f"<header>{xml_text(header(OWN_COMMENT))}</header>\n<body>\n"
    for metadata, observations in _segments(blocks):
        data = "".join(
            f"<observation><EPOCH>{time}</EPOCH><{key}>{value}</{key}></observation>\n"
            for key, time, value in observations
        )
        yield f"<segment>\n<metadata>{xml_text(metadata)}</metadata>\n<data>\n{data}</data>\n</segment>\n"
    yield "</body>\n</tdm>\n"


def _segments(blocks: Iterable[Block]) -> Iterator[_Segment]:
    for tracklets, labels in blocks:
        times = time_tags(tracklets.epoch, tracklets.seconds)
        for index, (start, stop) in enumerate(pairwise(tracklets.edges)):
            measured = {
                name: column[start:stop]
                for name, column in tracklets.columns.items()
                if not np.isnan(column[start:stop]).all()
            }
            target = printable(labels.object_ids[index] if labels else "")
            receiver = receiver_name(tracklets.receiver[index])
            track_id = printable(tracklets.ids[index])
            yield from _tracklet_segments(measured, times[start:stop], track_id, target, receiver)


def _tracklet_segments(
    columns: dict[str, Array], times: list[str], track_id: str, target: str, receiver: str
) -> Iterator[_Segment]:
    """Give one tracklet's segment, or two if it has both types of angles. The first has the ranges.

    A monostatic radar is written as a transmitter and a receiver in one place.
    """
    ranges = {
        key: (columns[name] * 1e-3).tolist()
        for key, name in ((RANGE_KEY, "range"), (RATE_KEY, "rate"))
        if name in columns
    }
    for angle_type in [kind for kind, names in ANGLE_TYPES.items() if set(names) & set(columns)] or [""]:
        values = ranges | {
            key: np.degrees(columns[name]).tolist()
            for key, name in zip(ANGLE_KEYS, ANGLE_TYPES.get(angle_type, ()), strict=False)
            if name in columns
        }
        optical = angle_type == "RADEC" and not ranges
        participants = (target, receiver) if optical else ("TRANSMITTER", target, receiver)
        metadata = [
            ("TRACK_ID", track_id),
            ("TIME_SYSTEM", "UTC"),
            *((f"PARTICIPANT_{number}", name) for number, name in enumerate(participants, 1)),
            ("MODE", "SEQUENTIAL"),
            ("PATH", "1,2" if optical else "1,2,3"),
            ("TIMETAG_REF", "RECEIVE"),
            ("RANGE_UNITS", "km" if RANGE_KEY in ranges else ""),
            ("ANGLE_TYPE", angle_type),
            ("REFERENCE_FRAME", "ICRF" if angle_type == "RADEC" else ""),
        ]
        observations = [
            (key, time, f"{column[point]:.16g}")
            for point, time in enumerate(times)
            for key, column in values.items()
            if not math.isnan(column[point])
        ]
        if observations:
            yield [(key, value) for key, value in metadata if value], observations
        ranges = {}
