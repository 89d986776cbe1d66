"""A check for the one kind of damage on which the HDF5 library never returns, and ignores Ctrl-C.

Strings are kept in global heaps that have no checksum, and one that seems to end early stalls the library.
"""

import struct
from functools import lru_cache
from pathlib import Path
from typing import IO

_SIGNATURE = b"GCOL\x01\0\0\0"
_ENTRY = struct.Struct("<H6xQ")
_BLOCK = 1 << 22
"""Bytes that are read at once."""
_SEARCHED = 1 << 30
"""Only the first gigabyte is searched, so that a large file opens quickly."""


@lru_cache(maxsize=16)
def has_broken_heap(path: Path, _stamp: object) -> bool:
    """Tell whether a file has such a heap. The answer is cached until its `file_stamp` changes."""
    with path.open("rb") as stream:
        for start in range(0, min(path.stat().st_size, _SEARCHED), _BLOCK):
            stream.seek(start)
            block, place = stream.read(_BLOCK + len(_SIGNATURE)), -1
            while (place := block.find(_SIGNATURE, place + 1)) >= 0:
                if _stalls(stream, start + place):
                    return True
    return False


def _stalls(stream: IO[bytes], start: int) -> bool:
    """Tell whether the free space of the heap at byte `start` ends before the heap does."""
    stream.seek(start + len(_SIGNATURE))
    size = int.from_bytes(stream.read(8), "little")
    heap, place = stream.read(min(max(size - _ENTRY.size, 0), _BLOCK)), 0
    while place + _ENTRY.size <= len(heap):
        index, length = _ENTRY.unpack_from(heap, place)
        if not index:  # the free space, which runs to the end
            return place + length + _ENTRY.size <= len(heap)
        place += _ENTRY.size + -(-length // 8) * 8
    return False
