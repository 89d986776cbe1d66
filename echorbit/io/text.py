"""What all text formats share: decoding a file however it was saved, and reading its values."""

import codecs
import re
import unicodedata
from collections.abc import Callable, Iterable, Mapping
from contextlib import suppress
from typing import NamedTuple, TypeVar

from echorbit.runtime.files import PathLike, check_version, read_bytes
from stations import Epoch, InputError
from stations.errors import warn_of_input

Parser = TypeVar("Parser")

HEAD = 20_000
"""How many characters at the start of a file are searched for the signs of its format."""
LARGEST_NUMBER = 1e100
"""The largest number that a file may hold, so that squaring it or changing its unit cannot overflow."""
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
_NOT_UTF_8 = re.compile("[\udc80-\udcff]+")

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


def parser_for(text: str, formats: Mapping[Callable[[str], bool], Parser], default: Parser) -> Parser:
    """Choose the parser of the first format whose test recognises the text."""
    return next((parser for recognises, parser in formats.items() if recognises(text)), default)


def check_format_marks(texts: Iterable[str]) -> None:
    """Refuse a file if one of these cells or comments, such as "echorbit.tdm 2", marks a later version."""
    for name, version in (mark.groups() for mark in map(_FORMAT_MARK.match, texts) if mark):
        check_version(name, int(version), 1)


def read_text(path: PathLike) -> str:
    """Read a file as people, Windows and spreadsheets save it, and give it plain line ends and spaces."""
    text = _decoded(read_bytes(path), path)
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
    if "\0" not in text and any(len(run.strip("\udca0")) > 2 for run in _NOT_UTF_8.findall(text)):
        warn_of_input(f"{path}: its code page is not known, so names may be garbled; save it as UTF-8")
    return _NOT_UTF_8.sub(
        lambda run: run[0].encode(errors="surrogateescape").decode("cp1252", "replace"), text
    )
