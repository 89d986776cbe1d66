"""What the metadata of a Tracking Data Message make of its data, keyword by keyword."""

import math
import re
from collections import Counter
from collections.abc import Iterator, Mapping
from typing import NamedTuple

from echorbit.io.ccsds.syntax import unknown_keywords
from echorbit.io.ccsds.tdm_keywords import (
    ANGLE_KEYS,
    ANGLE_TYPES,
    INTEGRATION_REFS,
    MEAN_RATE_KEY,
    RANGE_KEY,
    RATE_KEY,
)
from echorbit.io.ccsds.tdm_segments import Segment
from echorbit.io.tracklet_columns import LONGEST_INTEGRATION
from echorbit.io.units import unit_factor
from stations import SPEED_OF_LIGHT, InputError
from stations.frames import EARTH_FIXED, frame_named

Conventions = Mapping[str, str]
"""What the standard leaves to the two parties, under the keys of a scenario's [tdm]."""

_USED = (
    r"TRACK_ID|TIME_SYSTEM|PARTICIPANT_\d|MODE|PATH|TIMETAG_REF|INTEGRATION_(INTERVAL|REF)|DATA_QUALITY"
    r"|RANGE_(MODE|MODULUS|UNITS)|ANGLE_TYPE|REFERENCE_FRAME|(TRANSMIT|RECEIVE)_DELAY_\d|EPHEMERIS_NAME_\d"
    r"|CORRECTION_(ANGLE_[12]|DOPPLER|RANGE|ABERRATION_(YEARLY|DIURNAL))|CORRECTIONS_APPLIED"
)
_HARMLESS = (
    r"DATA_TYPES|START_TIME|STOP_TIME|PATH_[12]|(TRANSMIT|RECEIVE)_BAND|TURNAROUND_(NUMERATOR|DENOMINATOR)"
    r"|FREQ_OFFSET|INTERPOLATION(_DEGREE)?|DOPPLER_COUNT_(BIAS|SCALE|ROLLOVER)"
    r"|CORRECTION_(MAG|RCS|RECEIVE|TRANSMIT)"
)
"""What the data show anyway, and what describes only those types of data that are counted as not used."""
HARMLESS_DATA = ("CARRIER_POWER", "MAG", "PC_N0", "PR_N0", "RCS")
"""The strength of the signal says nothing of where the target is."""
_INTEGRATED = re.compile(r"DOPPLER_(COUNT|INTEGRATED)|RECEIVE_(FREQ|PHASE).*")
_NEEDED_CONVENTIONS = {RANGE_KEY: ("range",), RATE_KEY: ("rate", "positive")}
_QUESTIONS = {
    "range": "whether RANGE is the whole path or half of it; pass --range whole or --range half",
    "rate": "whether DOPPLER_INSTANTANEOUS is of the whole path or half; pass --rate whole or --rate half",
    "positive": "which way DOPPLER_INSTANTANEOUS points; pass --positive receding or --positive approaching",
}
_UNAMBIGUOUS_RANGE = 1e8
"""A range modulus above this is harmless, m."""


class Meaning(NamedTuple):
    """A data keyword's column of the tracklets, in which a value stands as value × factor + offset."""

    column: str
    unit: str
    """That of the message's values."""
    factor: float
    """To SI units and the whole path."""
    offset: float = 0.0


def meanings_of(segment: Segment, conventions: Conventions, unused: Counter[str]) -> dict[str, Meaning]:
    """Give the meaning of each data keyword that is used, and count the values of the others in `unused`."""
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
    return {
        key: meanings[key]._replace(offset=_offset(key, meanings[key], segment))
        for key in (*ANGLE_KEYS, RANGE_KEY, RATE_KEY, MEAN_RATE_KEY)
        if key in meanings
    }


def _meaning(key: str, segment: Segment, conventions: Conventions) -> Meaning | str:
    """Give what a data keyword means in this segment; or, if it is not used, how the notes describe it."""
    if key not in (*ANGLE_KEYS, RANGE_KEY, RATE_KEY, MEAN_RATE_KEY):
        return key
    if segment.choice("MODE", "SEQUENTIAL", "SINGLE_DIFF") == "SINGLE_DIFF":
        return f"{key} as a difference between two paths"
    if key in ANGLE_KEYS:
        angle_type, frame = segment.word("ANGLE_TYPE"), segment.word("REFERENCE_FRAME")
        if angle_type == "AZEL" or (angle_type == "RADEC" and frame_named(frame) not in (None, *EARTH_FIXED)):
            return Meaning(ANGLE_TYPES[angle_type][ANGLE_KEYS.index(key)], "deg", math.pi / 180)
        place = f" in {frame or 'no REFERENCE_FRAME'}" if angle_type == "RADEC" else ""
        return f"{key} as {angle_type or 'angles of no type'}{place}"
    if len(segment.path) != 3:
        return f"{key} on a path that is not that of an echo"
    if key == RANGE_KEY:
        unit = segment.word("RANGE_UNITS", "KM")
        metres = unit_factor(unit, "m") or SPEED_OF_LIGHT * (unit_factor(unit, "s") or 0)
        if not metres:
            return f"{key} in the unit {unit}"
        return Meaning("range", unit.lower(), metres * (2 if conventions.get("range") == "half" else 1))
    if key == MEAN_RATE_KEY:
        if lacking := [
            each for each in ("INTEGRATION_INTERVAL", "INTEGRATION_REF") if each not in segment.metadata
        ]:
            return f"{key} with no {lacking[0]}"
        if segment.quantity("INTEGRATION_INTERVAL", "s") > LONGEST_INTEGRATION:
            return f"{key} over more than {LONGEST_INTEGRATION:g} s"
        if not {"rate", "positive"} <= set(conventions):
            return f"{key}, which needs --rate and --positive"
    sign = -1 if conventions.get("positive") == "approaching" else 1
    return Meaning("rate", "km/s", 1e3 * sign * (2 if conventions.get("rate") == "half" else 1))


def _offset(key: str, meaning: Meaning, segment: Segment) -> float:
    """Give the correction that has yet to be added, and take the delays within the equipment off a range."""
    keyword = "CORRECTION_DOPPLER" if meaning.column == "rate" else f"CORRECTION_{key}"
    correction = segment.quantity(keyword, meaning.unit)
    offset = meaning.factor * correction if correction and not _is_applied(keyword, segment) else 0.0
    return offset - SPEED_OF_LIGHT * sum(delays(segment)) if key == RANGE_KEY else offset


def _is_applied(keyword: str, segment: Segment) -> bool:
    if not (applied := segment.choice("CORRECTIONS_APPLIED", "YES", "NO")):
        raise segment.metadata[keyword].refuse(
            f"the segment has {keyword} but no CORRECTIONS_APPLIED; add that, as NO if the correction has "
            "yet to be added to the data, or else as YES"
        )
    return applied == "YES"


def delays(segment: Segment) -> tuple[float, float, float]:
    """Give the delays within the transmitter, the target and the receiver, s."""
    first, *between, last = segment.path if len(segment.path) > 1 else segment.path * 2
    return (
        segment.quantity(f"TRANSMIT_DELAY_{first}", "s"),
        sum(
            segment.quantity(f"{way}_DELAY_{each}", "s")
            for each in between
            for way in ("TRANSMIT", "RECEIVE")
        ),
        segment.quantity(f"RECEIVE_DELAY_{last}", "s"),
    )


def integration(segment: Segment) -> tuple[float, float]:
    """Give the start and the end of the interval of integration, s from the time tag."""
    if (interval := segment.quantity("INTEGRATION_INTERVAL", "s")) < 0:
        raise segment.metadata["INTEGRATION_INTERVAL"].refuse("INTEGRATION_INTERVAL cannot be negative")
    before = interval * INTEGRATION_REFS[segment.choice("INTEGRATION_REF", *INTEGRATION_REFS)]
    return 0.0 - before, interval - before


def metadata_notes(segment: Segment, meanings: Mapping[str, Meaning]) -> Iterator[str]:
    """Give a sentence for each keyword that may bear on the data which are used, and that is not applied."""
    yield from unknown_keywords(segment.metadata.values(), f"{_USED}|{_HARMLESS}")
    if segment.word("DATA_QUALITY") == "DEGRADED":
        yield "Data whose DATA_QUALITY is DEGRADED are used like any other."
    if any(delays(segment)):
        yield "TRANSMIT_DELAY and RECEIVE_DELAY are taken off the ranges and the times."
    if ranging := meanings.get(RANGE_KEY):
        if 0 < segment.quantity("RANGE_MODULUS", ranging.unit) * ranging.factor < _UNAMBIGUOUS_RANGE:
            yield "Not used: RANGE_MODULUS. Each range is taken as it stands, with no multiple of that added."
        if segment.choice("RANGE_MODE", "COHERENT", "CONSTANT", "ONE_WAY") == "ONE_WAY":
            yield "Not used: RANGE_MODE = ONE_WAY. A range is the whole path or half, as you stated."
    for keyword in ("CORRECTION_ABERRATION_YEARLY", "CORRECTION_ABERRATION_DIURNAL"):
        size = segment.quantity(keyword, "deg") if set(ANGLE_KEYS) & set(meanings) else 0.0
        if size and not _is_applied(keyword, segment):
            yield f"Not used: {keyword}, which has a size but no direction. Correct the angles for it first."
    *_, receiver = path = segment.path
    for keyword in sorted(
        {f"EPHEMERIS_NAME_{each}" for each in (receiver, *path[:-2])} & set(segment.metadata)
    ):
        yield f"Not used: {keyword}. That station is taken to be where the scenario puts it."
    is_off_centre = segment.word("INTEGRATION_REF") in ("START", "END")
    if is_off_centre and segment.quantity("INTEGRATION_INTERVAL", "s"):
        keys = {each.entry.key for each in segment.observations}
        if not any(map(_INTEGRATED.fullmatch, keys)):
            yield (
                "Not used: INTEGRATION_INTERVAL and INTEGRATION_REF, in a segment with no integrated "
                "Doppler. "
                "Each value is taken to hold at its time tag."
            )
