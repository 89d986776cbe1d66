"""The segments of a Tracking Data Message as they are written: metadata, and lines of data."""

import re
from collections.abc import Iterator
from dataclasses import dataclass, field, replace
from typing import NamedTuple
from urllib.parse import unquote

import numpy as np

from echorbit.io.ccsds.syntax import keep_once
from echorbit.io.ccsds.tdm_keywords import ENCODED_COMMENT, NUMBER_COMMENT, UNKNOWN
from echorbit.io.text import Entry, check_name
from stations import InputError

DATA_KEYWORDS = re.compile(
    r"ANGLE_[12]|CARRIER_POWER|CLOCK_(BIAS|DRIFT)|DOPPLER_(COUNT|INSTANTANEOUS|INTEGRATED)|DOR|MAG|P[CR]_N0|"
    r"PRESSURE|RANGE|RCS|RECEIVE_FREQ(_[1-5])?|(RECEIVE|TRANSMIT)_PHASE_CT_[1-5]|RHUMIDITY|STEC|TEMPERATURE|"
    r"TRANSMIT_FREQ_(RATE_)?[1-5]|TROPO_(DRY|WET)|VLBI_DELAY"
)


class Observation(NamedTuple):
    """One line of data, in the message's own units. The sigma is NaN unless the line has a third number."""

    time: str
    entry: Entry
    value: float
    sigma: float = np.nan


@dataclass
class Segment:
    """The metadata by keyword, and the observations that they describe."""

    line: int
    metadata: dict[str, Entry] = field(default_factory=dict)
    observations: list[Observation] = field(default_factory=list)
    is_encoded: bool = False
    receiver_number: int | None = None

    def word(self, key: str, default: str = "") -> str:
        """Give a value of the metadata in capitals, without spaces."""
        return self.metadata[key].value.upper().replace(" ", "") if key in self.metadata else default

    def choice(self, key: str, *allowed: str) -> str:
        """Give a value that must be one of these, or "" if it is absent."""
        if (word := self.word(key)) not in ("", *allowed):
            raise self.metadata[key].refuse(f"{key} is {word}, and must be {' or '.join(allowed)}")
        return word

    def quantity(self, key: str, unit: str) -> float:
        """Give a number of the metadata in the unit that its keyword has, or 0 if it is absent."""
        return self.metadata[key].quantity(unit) if key in self.metadata else 0.0

    def name(self, key: str) -> str:
        """Give a name with its case and its spaces, or "" if it is absent or UNKNOWN."""
        if (entry := self.metadata.get(key)) is None or entry.value.upper() == UNKNOWN:
            return ""
        return check_name(unquote(entry.value) if self.is_encoded else entry.value, key, f"line {entry.line}")

    @property
    def path(self) -> list[str]:
        """The participants' numbers along the signal's path, which ends with the target and the receiver.

        With no PATH, as angles may have none, the first participant is taken to look at the second.
        """
        return self.word("PATH", "2,1").split(",")

    def station(self, number: str) -> str:
        """Give the name by which a station is told from the others."""
        return " ".join(self.name(f"PARTICIPANT_{number}").split()) or f"participant {number}"


def segments(message: list[Entry], outside: list[Entry]) -> Iterator[Segment]:
    """Give each segment, and add to `outside` the entries that belong to none."""
    segment, section, xml_time = Segment(0), "header", ""
    for entry in message:
        key = entry.key
        if key == "COMMENT":
            segment.is_encoded |= section == "metadata" and entry.value == ENCODED_COMMENT
            if section == "metadata" and (
                number := re.fullmatch(rf"{NUMBER_COMMENT}([0-9]{{1,6}})", entry.value)
            ):
                segment.receiver_number = int(number[1])
        elif key in ("META_START", "METADATA"):
            if section == "data":
                raise entry.refuse("a segment starts before the DATA_STOP of the last")
            segment, section = Segment(entry.line), "metadata"
        elif key in ("META_STOP", "/METADATA"):
            section = "between"
        elif key in ("DATA_START", "DATA"):
            section = "data"
        elif key in ("DATA_STOP", "/DATA"):
            section = "between"
            yield segment
            segment = replace(segment, line=entry.line, observations=[])
        elif key in ("OBSERVATION", "/OBSERVATION"):
            xml_time = ""
        elif section == "data" and key == "EPOCH":
            xml_time = entry.value
        elif section == "data":
            segment.observations.append(_observation(entry, xml_time))
        elif DATA_KEYWORDS.fullmatch(key):
            raise entry.refuse(f"{key} lies outside DATA_START and DATA_STOP")
        elif section == "metadata" and not (key and entry.value):
            if not key or " " in key:
                raise entry.refuse(f"{key or entry.value!r} is not a keyword with = and a value")
        elif section == "metadata":
            keep_once(segment.metadata, entry)
        else:
            outside.append(entry)
    if section in ("metadata", "data"):
        raise InputError(f"the message is cut short in the segment from line {segment.line}")


def _observation(entry: Entry, xml_time: str) -> Observation:
    if not DATA_KEYWORDS.fullmatch(entry.key):
        raise entry.refuse(f"{entry.key or entry.value!r} is not a data keyword of the TDM")
    cells = [xml_time, entry.value] if xml_time else entry.value.split()
    if len(cells) not in (2, 3):
        raise entry.refuse(f"{entry.key} needs a time and a value")
    time, *numbers = cells
    return Observation(time, entry, *(entry._replace(value=each).number() for each in numbers))
