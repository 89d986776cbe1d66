"""What all text formats share: decoding a file however it was saved, and reading its values."""

import codecs
import re
import unicodedata
from collections.abc import Callable, Iterable, Mapping
from contextlib import suppress
from typing import NamedTuple, TypeVar

from echorbit.io.packing import unpacked
from echorbit.io.units import unit_factor
from echorbit.runtime.files import PathLike, check_version, located, read_bytes
from stations import Epoch, InputError
from stations.errors import warn_of_input

Parser = TypeVar("Parser")

HEAD = 20_000
"""How many characters at the start of a file are searched for the signs of its format."""
LARGEST_NUMBER = 1e100
"""The largest number that a file may hold, so that squaring it or changing its unit cannot overflow."""
LONGEST_NAME = 1000
"""The most characters in an id or a name. An array stores each as wide as its longest."""
_BYTE_ORDER_MARKS = (
    (codecs.BOM_UTF8, "utf-8-sig"),
    (codecs.BOM_UTF32_LE, "utf-32"),
    (codecs.BOM_UTF32_BE, "utf-32"),
    (codecs.BOM_UTF16_LE, "utf-16"),
    (codecs.BOM_UTF16_BE, "utf-16"),
)
_ODD_SPACES = str.maketrans(dict.fromkeys("\u00a0\u2007\u2009\u202f", " ") | {"\u200b": "", "\ufeff": ""})
_XML_ENCODING = re.compile(rb"\s*<\?xml[^>]*encoding=.([\w-]+)")
_TERMINAL_COLOURS = re.compile("\x1b\\[[0-9;]*m")
_WINDOWS_1252 = {
    0xDC00 + byte: bytes([byte]).decode("cp1252", "ignore") or chr(byte) for byte in range(128, 256)
}
_NOT_WESTERN = re.compile(
    "[\udc81-\udc83\udc86-\udc89\udc8b\udc8d\udc8f\udc90\udc98\udc9b\udc9d\udca4\udca6\udca8\udcac\udcaf\udcb6\udcb8]"
    "|[\udc80-\udcff]{3}|(?:[\udc88-\udc9f][@-~\udc80-\udcff]){2}"
)
"""Bytes that are not UTF-8, and hardly Windows-1252: rare signs, long runs, and the pairs of Shift JIS."""

_MOST_LISTED = 8
_FORMAT_MARK = re.compile(r"(echorbit\.[a-z-]+) (\d{1,9})\b", re.ASCII)


class Entry(NamedTuple):
    """A keyword in capitals and its value, with the number of the line that they are on."""

    line: int
    key: str
    value: str
    units: str = ""

    def refuse(self, cause: str) -> InputError:
        """Make the error to raise for this entry."""
        return InputError(f"line {self.line}: {cause}")

    def quantity(self, unit: str) -> float:
        """Read the value in the unit that its keyword has, to which it is converted if it states another."""
        factor = unit_factor(self.units, unit) if self.units else 1.0
        if factor is None:
            raise self.refuse(
                f"{self.key} is in [{self.units}], which cannot be turned into "
                f"{f'[{unit}]' if unit else 'a pure number'}"
            )
        return self.number() * factor

    def number(self) -> float:
        """Read the value as a finite number."""
        with suppress(ValueError):
            number = float(unicodedata.normalize("NFKC", self.value).replace("−", "-"))
            if abs(number) < LARGEST_NUMBER and "_" not in self.value:
                return number
        raise self.refuse(
            f"{self.key or 'a value'} is {self.value!r}, which is not a number, or is far too large"
        )

    def epoch(self, time_system: str) -> Epoch:
        """Read the value as a time in a system such as "UTC"."""
        try:
            return Epoch.parse(self.value, time_system)
        except InputError as error:
            raise self.refuse(str(error)) from None


def check_name(name: str, what: str, place: str) -> str:
    """Give back an id or a name, unless it is too long. `place` is its line or its row."""
    if len(name) > LONGEST_NAME:
        raise InputError(f"{place}: {what} has {len(name):,} characters, and the limit is {LONGEST_NAME:,}")
    return name


def not_used(what: str, names: Iterable[str]) -> list[str]:
    """Give a note on things of a file that may matter, and that are not used; or none if there are none."""
    distinct = [each[:60] for each in dict.fromkeys(names)]
    more = f" and {len(distinct) - _MOST_LISTED:,} more" if len(distinct) > _MOST_LISTED else ""
    plural = "s" * (len(distinct) > 1)
    return [f"Not used: the {what}{plural} {', '.join(distinct[:_MOST_LISTED])}{more}."] if distinct else []


def parser_for(text: str, formats: Mapping[Callable[[str], bool], Parser], default: Parser) -> Parser:
    """Choose the parser of the first format whose test recognises the text."""
    return next((parser for recognises, parser in formats.items() if recognises(text)), default)


def check_format_marks(texts: Iterable[str]) -> None:
    """Refuse a file if one of these cells or comments, such as "echorbit.tdm 2", marks a later version."""
    for name, version in (mark.groups() for mark in map(_FORMAT_MARK.match, texts) if mark):
        check_version(name, int(version), 1)


def read_text(path: PathLike) -> str:
    """Read a file as people, Windows and spreadsheets save it, and give it plain line ends and spaces."""
    return text_of(read_bytes(path), path)


def text_of(raw: bytes, path: PathLike) -> str:
    """Do what `read_text` does, for the bytes of a file. `path` is for messages."""
    with located(path):
        raw = unpacked(raw)
    if raw.startswith(b"\x89HDF"):
        raise InputError(
            f"{path}: it holds HDF5, where text is needed; HDF5 is read only if it is not compressed"
        )
    if raw[257:263] in (b"ustar\0", b"ustar "):
        raise InputError(f"{path}: it is a tar archive; unpack the file that is wanted")
    text = _decoded(raw, path)
    if "\0" in text:
        raise InputError(f"{path}: it is not a text file: it holds a zero byte")
    text = _TERMINAL_COLOURS.sub("", text.replace("\r\n", "\n").replace("\r", "\n").translate(_ODD_SPACES))
    if not text or text.isspace():
        raise InputError(f"{path}: the file is empty")
    return text.rstrip("\x1a")


def _decoded(raw: bytes, path: PathLike) -> str:
    """Decode by the byte-order mark, as UTF-8, or as XML declares; or take bad bytes for Windows-1252."""
    encoding = next((name for mark, name in _BYTE_ORDER_MARKS if raw.startswith(mark)), "utf-8")
    if encoding == "utf-8" and b"\0" in raw[:2]:
        encoding = "utf-16-be" if raw[0] == 0 else "utf-16-le"
    with suppress(UnicodeError):
        return raw.decode(encoding)
    if not encoding.startswith("utf-8"):
        raise InputError(f"{path}: it is not a text file, or is damaged {encoding.upper()}")
    if declared := _XML_ENCODING.match(raw):
        with suppress(UnicodeError, LookupError):
            return raw.decode(declared[1].decode())
    text = raw.decode(encoding, "surrogateescape")
    if "\0" not in text and _NOT_WESTERN.search(text.replace("\udca0", " ")):
        warn_of_input(f"{path}: its code page is not known, so names may be garbled; save it as UTF-8")
    return text.translate(_WINDOWS_1252)
