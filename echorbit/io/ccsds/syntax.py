"""What the CCSDS navigation messages share: keywords and values, written as KVN or as XML."""

import re
from collections.abc import Iterator
from datetime import UTC, datetime
from xml.parsers import expat
from xml.sax.saxutils import escape

from echorbit.io.text import Entry, check_format_marks
from stations import Epoch, InputError
from stations.arrays import Array
from stations.time import iso_times

Pairs = list[tuple[str, str]]
"""Keywords and their values, to be written."""

_UNITS = re.compile(r"\s*\[([^\]]*)\]$")
_COMMENT = re.compile(r"COMMENT\b\s*=?\s*(.*)", re.IGNORECASE)
_OPENING_ENTRIES = 50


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


def _from_kvn(text: str) -> Iterator[Entry]:
    for number, line in enumerate(text.split("\n"), 1):
        if not (line := line.strip()):
            continue
        key, equals, value = line.partition("=")
        if line[0] in "Cc" and (comment := _COMMENT.fullmatch(line)):
            yield Entry(number, "COMMENT", comment[1])
        elif equals:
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
