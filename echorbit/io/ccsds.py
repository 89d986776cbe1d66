"""What the CCSDS navigation messages share: keywords and values, written as KVN or as XML."""

import re
import unicodedata
from collections.abc import Iterator
from typing import NamedTuple
from xml.parsers import expat

from echorbit.io.text import LARGEST_NUMBER
from echorbit.runtime.files import check_version
from stations import Epoch, InputError

_UNITS = re.compile(r"\s*\[([^\]]*)\]$")
_MARK = re.compile(r"(echorbit\.[a-z]+) (\d{1,9})\b", re.ASCII)
_COMMENT = re.compile(r"COMMENT\b\s*=?\s*(.*)", re.IGNORECASE)


class Entry(NamedTuple):
    """A keyword in capitals and its value. In XML, an element that holds others gives NAME where it opens
    and /NAME where it closes. In KVN, a line of bare numbers has an empty keyword."""

    line: int
    key: str
    value: str
    units: str = ""

    def refuse(self, cause: str) -> InputError:
        return InputError(f"line {self.line}: {cause}")

    def number(self) -> float:
        try:
            if (
                abs(value := float(unicodedata.normalize("NFKC", self.value).replace("−", "-")))
                < LARGEST_NUMBER
                and "_" not in self.value
            ):
                return value
        except ValueError:
            pass
        raise self.refuse(
            f"{self.key or 'a value'} is {self.value!r}, which is not a number, or is far too large"
        )

    def epoch(self, scale: str) -> Epoch:
        try:
            return Epoch.parse(self.value, scale)
        except InputError as error:
            raise self.refuse(str(error)) from None


def is_xml(text: str) -> bool:
    return text.lstrip().startswith("<")


def entries(text: str) -> list[Entry]:
    found = _from_xml(text) if is_xml(text) else list(_from_kvn(text))
    for mark in filter(None, (_MARK.match(each.value) for each in found[:50] if each.key == "COMMENT")):
        check_version(mark[1], int(mark[2]), 1)
    return found


def _from_kvn(text: str) -> Iterator[Entry]:
    for number, line in enumerate(text.split("\n"), 1):
        if not (line := line.strip()):
            continue
        key, equals, value = line.partition("=")
        if line[0] in "Cc" and (comment := _COMMENT.fullmatch(line)):
            yield Entry(number, "COMMENT", comment[1])
        elif equals:
            units = _UNITS.search(value) if value.endswith("]") else None
            yield Entry(
                number,
                key.strip().upper(),
                (value[: units.start()] if units else value).strip(),
                units[1] if units else "",
            )
        else:
            yield Entry(number, "", line) if line[0] in "0123456789+-." else Entry(number, line.upper(), "")


def _from_xml(text: str) -> list[Entry]:
    """A document type is refused, so no entity is ever expanded."""
    parser = expat.ParserCreate("utf-8")
    found: list[Entry] = []
    pieces: list[str] = []
    blank = text[: len(text) - len(text.lstrip())].count("\n")
    opened: list[int] = []

    def start(name: str, attributes: dict[str, str]) -> None:
        opened.append(len(found))
        pieces.clear()
        key = name.rpartition(":")[2].upper()
        found.append(Entry(blank + parser.CurrentLineNumber, key, "", attributes.get("units", "")))

    def end(_: str) -> None:
        if (index := opened.pop()) == len(found) - 1:
            found[index] = found[index]._replace(value="".join(pieces).strip())
        else:
            found.append(Entry(blank + parser.CurrentLineNumber, f"/{found[index].key}", ""))

    def doctype(*_: object) -> None:
        raise InputError(
            f"line {blank + parser.CurrentLineNumber}: a DOCTYPE is not allowed in a CCSDS message"
        )

    parser.StartElementHandler, parser.EndElementHandler = start, end
    parser.CharacterDataHandler, parser.StartDoctypeDeclHandler = pieces.append, doctype
    try:
        parser.Parse(text.lstrip().encode(errors="replace"), True)
    except expat.ExpatError as error:
        raise InputError(
            f"line {blank + error.lineno}: not valid XML: {expat.ErrorString(error.code)}"
        ) from None
    return found
