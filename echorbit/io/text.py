"""The one way in which text files are read: as people, Windows and spreadsheets save them."""

import codecs
import re
from contextlib import suppress

from echorbit.runtime.files import PathLike, read_bytes
from stations import InputError
from stations.errors import warn_of_input

LARGEST_NUMBER = 1e100
"""That a file may hold, so that squaring it or changing its unit cannot overflow."""
_MARKS = (
    (codecs.BOM_UTF8, "utf-8-sig"),
    (codecs.BOM_UTF32_LE, "utf-32"),
    (codecs.BOM_UTF32_BE, "utf-32"),
    (codecs.BOM_UTF16_LE, "utf-16"),
    (codecs.BOM_UTF16_BE, "utf-16"),
)
_ODD_SPACES = str.maketrans(dict.fromkeys("\u00a0\u2007\u2009\u202f", " ") | {"\u200b": "", "\ufeff": ""})
_DECLARED = re.compile(rb"\s*<\?xml[^>]*encoding=.([\w-]+)")
_COLOURS = re.compile("\x1b\\[[0-9;]*m")
_STRAY = re.compile("[\udc80-\udcff]+")


def read_text(path: PathLike) -> str:
    """With plain line ends and spaces."""
    text = _decoded(read_bytes(path), path)
    if "\0" in text:
        raise InputError(f"{path}: it is not a text file: it holds a zero byte")
    text = _COLOURS.sub("", text.replace("\r\n", "\n").replace("\r", "\n").translate(_ODD_SPACES))
    if not text or text.isspace():
        raise InputError(f"{path}: the file is empty")
    return text.rstrip("\x1a")


def _decoded(raw: bytes, path: PathLike) -> str:
    """By its mark; or as UTF-8; or as it declares; or else with each stray byte as Windows-1252."""
    marked = next((name for mark, name in _MARKS if raw.startswith(mark)), "utf-8")
    if marked == "utf-8" and b"\0" in raw[:2]:
        marked = "utf-16-be" if raw[0] == 0 else "utf-16-le"
    with suppress(UnicodeError):
        return raw.decode(marked)
    if not marked.startswith("utf-8"):
        raise InputError(f"{path}: it is not a text file, or is damaged {marked.upper()}")
    if declared := _DECLARED.match(raw):
        with suppress(UnicodeError, LookupError):
            return raw.decode(declared[1].decode())
    text = raw.decode(marked, "surrogateescape")
    if "\0" not in text and any(len(run.strip("\udca0")) > 2 for run in _STRAY.findall(text)):
        warn_of_input(f"{path}: its code page is not known, so names may be garbled; save it as UTF-8")
    return _STRAY.sub(lambda run: run[0].encode(errors="surrogateescape").decode("cp1252", "replace"), text)
