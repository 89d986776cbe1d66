"""Catalogues of two-line element sets, with or without a name before each."""

import re
import unicodedata
from collections.abc import Iterator

from sgp4.alpha5 import from_alpha5

from echorbit.io.records import NamedElements, Skipped
from echorbit.io.text import LONGEST_NAME
from orbit import Tle
from stations import InputError

_ELEMENT_LINE = re.compile(r"[12] [ \dA-Z]{5}.{25}|[12] +[\dA-Z]\d{0,4}[UCS]? +\d.{20}")
_CATALOGUE_NUMBER = slice(2, 7)


def catalogue_number(text: str) -> int | None:
    """Read a catalogue number of up to nine digits, or in Alpha-5. Anything else gives None."""
    text = unicodedata.normalize("NFKC", text).strip().upper().removesuffix(".0")
    return from_alpha5(text) if re.fullmatch(r"\d{1,9}|[A-HJ-NP-Z]\d{4}", text, re.ASCII) else None


def parse_tles(text: str) -> Iterator[NamedElements | Skipped]:
    """Give each element set in the text, or the reason that it cannot be used."""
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
            name = line.removeprefix("0 ").strip()[:LONGEST_NAME]
            continue
        try:
            if not (line[0] == "1" and following.startswith("2 ")):
                raise InputError(f"TLE line {line[0]} has no line {3 - int(line[0])} with it")
            index += 1
            yield NamedElements(Tle(line, following), name)
        except InputError as error:
            yield Skipped(catalogue_number(line[_CATALOGUE_NUMBER]), f"line {number}: {error}")
        name = ""
