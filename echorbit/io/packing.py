"""Compressed files, which are told by their first bytes and not by their names."""

import bz2
import gzip
import io
import lzma
import zipfile
import zlib
from collections.abc import Callable
from typing import Any

import unlzw3

from echorbit.runtime.files import LARGEST_TEXT
from stations import InputError

DAMAGE = (
    OSError,
    EOFError,
    ValueError,
    RuntimeError,
    IndexError,
    lzma.LZMAError,
    zlib.error,
    zipfile.BadZipFile,
)
"""What a damaged or encrypted file may raise."""
SUFFIXES = (".gz", ".bz2", ".xz", ".zip", ".z")
_ZSTANDARD = b"\x28\xb5\x2f\xfd"


def zip_members(archive: zipfile.ZipFile) -> list[str]:
    """Name the files of an archive, without those that macOS adds."""
    return [each for each in archive.namelist() if not (each.endswith("/") or each.startswith("__MACOSX/"))]


def _only_member(stream: Any) -> Any:
    archive = zipfile.ZipFile(stream)
    if len(names := zip_members(archive)) != 1:
        spreadsheet = "[Content_Types].xml" in names or "mimetype" in names
        advice = "save the spreadsheet as CSV" if spreadsheet else "unpack the one that is wanted"
        raise InputError(f"it is a zip archive of {len(names):,} files; {advice}")
    return archive.open(names[0])


_OPENERS: dict[tuple[bytes, ...], Callable[[Any], Any]] = {
    (b"\x1f\x8b",): gzip.open,
    tuple(b"BZh%d1AY&SY" % level for level in range(1, 10)): bz2.open,
    (b"\xfd7zXZ\0",): lzma.open,
    (b"PK\x03\x04",): _only_member,
    (b"\x1f\x9d",): lambda stream: io.BytesIO(unlzw3.unlzw(stream.read())),
}


def is_packed(start: bytes) -> bool:
    """Tell whether a file that starts with these ten bytes is compressed."""
    return start.startswith(_ZSTANDARD) or any(map(start.startswith, _OPENERS))


def unpacking(stream: Any, start: bytes) -> Any:
    """Give a stream of what a packed file holds."""
    if start.startswith(_ZSTANDARD):
        raise InputError("it is compressed with zstd; unpack it, or use gzip, bzip2, xz, zip or compress")
    return next(opener for signs, opener in _OPENERS.items() if start.startswith(signs))(stream)


def unpacked(raw: bytes) -> bytes:
    """Undo gzip, bzip2, xz, zip or Unix's compress. Any other contents are given as they are."""
    if not is_packed(raw):
        return raw
    try:
        with unpacking(io.BytesIO(raw), raw) as stream:
            contents: bytes = stream.read(LARGEST_TEXT + 1)
    except InputError:
        raise
    except DAMAGE as error:
        raise InputError(f"it is compressed, and is damaged or truncated: {error}") from None
    if len(contents) > LARGEST_TEXT:
        raise InputError("it unpacks to over 1 GB, which is the limit for a text file")
    return contents
