"""What the CCSDS navigation messages share: keywords and values, written as KVN or as XML."""

import re
from collections.abc import Iterable, Iterator, Mapping
from datetime import UTC, datetime
from xml.parsers import expat
from xml.sax.saxutils import escape

import numpy as np

from echorbit.io.text import Entry, check_format_marks, not_used
from stations import Epoch, InputError
from stations.arrays import Array
from stations.time import iso_times

Pairs = list[tuple[str, str]]
"""Keywords and their values, to be written."""

_UNITS = re.compile(r"\s*\[([^\]]*)\]$")
_COMMENT = re.compile(r"COMMENT\b\s*=?\s*(.*)", re.IGNORECASE)
_OPENING_ENTRIES = 50
_MOST_DIGITS = 16
STATE_UNITS = dict.fromkeys("XYZ", "km") | dict.fromkeys(("X_DOT", "Y_DOT", "Z_DOT"), "km/s")
HEADER = r"CCSDS_\w+_VERS|COMMENT|CREATION_DATE|ORIGINATOR|MESSAGE_ID|CLASSIFICATION|USER_DEFINED(_.*)?"
"""The keywords of any message that change no number."""


def is_xml(text: str) -> bool:
    """Tell whether a message is XML, and not KVN."""
    return text.lstrip().startswith("<")


def entries(text: str) -> list[Entry]:
    """Split a message of either encoding into its entries, in order.

    In XML, an element that holds others gives NAME where it opens and /NAME where it closes. In KVN, a line
    of bare numbers has an empty keyword.
    """
    message = _from_xml(text) if is_xml(text) else list(_from_kvn(text))
    check_format_marks(opening_comments(message))
    return message


def opening_comments(message: list[Entry]) -> list[str]:
    """Give the comments at the start of a message, where echorbit marks its own."""
    return [each.value for each in message[:_OPENING_ENTRIES] if each.key == "COMMENT"]


def keep_once(entries: dict[str, Entry], entry: Entry) -> None:
    """Add an entry under its keyword, and refuse one that contradicts an earlier."""
    first = entries.setdefault(entry.key, entry)
    if (first.value, first.units) != (entry.value, entry.units) and not re.fullmatch(HEADER, entry.key):
        raise entry.refuse(f"{entry.key} is {entry.value!r} here, and {first.value!r} on line {first.line}")


def unknown_keywords(entries: Iterable[Entry], known: str) -> list[str]:
    """Give a note on the keywords that have a value, and that are neither of the header nor match `known`."""
    keys = dict.fromkeys(each.key for each in entries if each.key and each.value)
    return not_used("keyword", (key for key in keys if not re.fullmatch(f"{HEADER}|{known}", key)))


def orbit_frame(metadata: Mapping[str, Entry], place: Entry) -> tuple[str, Epoch | None, str]:
    """Give the frame of an orbit's metadata, that frame's epoch if it has one, and the time system."""
    if missing := [key for key in ("CENTER_NAME", "REF_FRAME", "TIME_SYSTEM") if key not in metadata]:
        raise place.refuse(f"the metadata have no {missing[0]}")
    centre, frame, time_system = (
        metadata[key].value.upper() for key in ("CENTER_NAME", "REF_FRAME", "TIME_SYSTEM")
    )
    if centre != "EARTH":
        raise place.refuse(f"the orbit is about {centre}, not the Earth")
    frozen = metadata.get("REF_FRAME_EPOCH")
    return frame, frozen.epoch(time_system) if frozen and frozen.value else None, time_system


def _from_kvn(text: str) -> Iterator[Entry]:
    for number, line in enumerate(text.split("\n"), 1):
        if not (line := line.strip()):
            continue
        key, equals, value = line.partition("=")
        if line[0] in "Cc" and (comment := _COMMENT.fullmatch(line)):
            yield Entry(number, "COMMENT", comment[1])
        elif equals:
            value = value.strip()
            units = _UNITS.search(value) if value.endswith("]") else None
            value = value[: units.start()] if units else value
            yield Entry(number, key.strip().upper(), value.strip(), units[1] if units else "")
        else:
            yield Entry(number, "", line) if line[0] in "0123456789+-." else Entry(number, line.upper(), "")


def _from_xml(text: str) -> list[Entry]:
    """Read XML. A document type is refused, so no entity is ever expanded."""
    parser = expat.ParserCreate("utf-8")
    message: list[Entry] = []
    pieces: list[str] = []
    blank_lines = text[: len(text) - len(text.lstrip())].count("\n")
    opened: list[int] = []

    def start(name: str, attributes: dict[str, str]) -> None:
        opened.append(len(message))
        pieces.clear()
        key = name.rpartition(":")[2].upper()
        message.append(Entry(blank_lines + parser.CurrentLineNumber, key, "", attributes.get("units", "")))

    def end(_: str) -> None:
        if (index := opened.pop()) == len(message) - 1:
            message[index] = message[index]._replace(value="".join(pieces).strip())
        else:
            message.append(Entry(blank_lines + parser.CurrentLineNumber, f"/{message[index].key}", ""))

    def doctype(*_: object) -> None:
        raise InputError(
            f"line {blank_lines + parser.CurrentLineNumber}: a DOCTYPE is not allowed in a CCSDS message"
        )

    parser.StartElementHandler, parser.EndElementHandler = start, end
    parser.CharacterDataHandler, parser.StartDoctypeDeclHandler = pieces.append, doctype
    try:
        parser.Parse(text.lstrip().encode(errors="replace"), True)
    except expat.ExpatError as error:
        raise InputError(
            f"line {blank_lines + error.lineno}: not valid XML: {expat.ErrorString(error.code)}"
        ) from None
    return message


def kvn_text(pairs: Pairs) -> str:
    """Write a line of KVN for each pair."""
    return "".join(f"COMMENT {value}\n" if key == "COMMENT" else f"{key} = {value}\n" for key, value in pairs)


def kvn_block(name: str, lines: str) -> str:
    """Put lines of KVN between NAME_START and NAME_STOP."""
    return f"{name}_START\n{lines}{name}_STOP\n"


def xml_text(pairs: Pairs) -> str:
    """Write an XML element for each pair."""
    return "".join(f"<{key}>{escape(value)}</{key}>" for key, value in pairs)


def number_text(value: float) -> str:
    """Write a number as the standards want it: with a point, at most sixteen digits, and no negative zero."""
    fixed = f"{value + 0.0:.{_MOST_DIGITS}g}"
    fixed += "" if "." in fixed else ".0"
    if "e" not in fixed and sum(map(str.isdigit, fixed)) <= _MOST_DIGITS:
        return fixed
    return np.format_float_scientific(value, _MOST_DIGITS - 1, trim="0")


def printable(text: str) -> str:
    """Make text fit to be a value, which holds printable ASCII only and ends at a bracket."""
    return re.sub(r"[^ -~]|[\[\]]", "_", text).strip() or "UNKNOWN"


def time_tags(epoch: Epoch, seconds: Array) -> list[str]:
    """Write times from an epoch, [time] s, in UTC with no zone."""
    return [each.removesuffix("Z") for each in iso_times(epoch, seconds)]


def header(comment: str) -> Pairs:
    """Give what follows the version in a message's header."""
    now = f"{datetime.now(UTC):%Y-%m-%dT%H:%M:%S}"
    return [("COMMENT", comment), ("CREATION_DATE", now), ("ORIGINATOR", "ECHORBIT")]


def orbit_metadata(name: str) -> Pairs:
    """Give the metadata of an Earth orbit in the GCRS and UTC."""
    names = [("OBJECT_NAME", printable(name)), ("OBJECT_ID", printable(name))]
    return [*names, ("CENTER_NAME", "EARTH"), ("REF_FRAME", "GCRF"), ("TIME_SYSTEM", "UTC")]
