"""A function's large arrays, shared with local workers through one file and not copied into every task."""

import mmap
import os
import pickle
import tempfile
from collections.abc import Callable, Iterator
from contextlib import ExitStack, contextmanager
from dataclasses import dataclass
from pathlib import Path
from typing import Any

import cloudpickle
from loky.backend import resource_tracker

LARGE = 1 << 23
"""The size, in bytes, from which it pays to send something once for all the tasks."""


@dataclass(frozen=True)
class _Mapped:
    """A pickled function whose large arrays are slices of a file."""

    pickled: bytes
    path: str
    places: list[slice]

    def __call__(self, task: Any) -> Any:
        with Path(self.path).open("rb") as stream:  # what a task writes into the arrays stays its own
            whole = memoryview(mmap.mmap(stream.fileno(), 0, access=mmap.ACCESS_COPY))
        return pickle.loads(self.pickled, buffers=[whole[each] for each in self.places])(task)


@contextmanager
def shared(function: Callable[[Any], Any]) -> Iterator[Callable[[Any], Any]]:
    """Give what stands for a function in this machine's other processes, while the block lasts.

    That is the function itself if it holds no large array, or if there is no room for a temporary file.
    """
    large = list[pickle.PickleBuffer]()

    def stays_in_the_pickle(buffer: pickle.PickleBuffer) -> bool:
        if buffer.raw().nbytes < LARGE:
            return True
        large.append(buffer)
        return False

    pickled = cloudpickle.dumps(function, protocol=5, buffer_callback=stays_in_the_pickle)
    with ExitStack() as stack:
        try:
            if large:
                path = stack.enter_context(_temporary_file())
                function = _Mapped(pickled, path, _write(large, path))
        except OSError:
            stack.close()
        yield function


@contextmanager
def _temporary_file() -> Iterator[str]:
    """Give the path of a new file, which loky's tracker removes even if this process is killed."""
    handle, path = tempfile.mkstemp(prefix="echorbit-")
    os.close(handle)
    resource_tracker.register(path, "file")
    try:
        yield path
    finally:
        resource_tracker.maybe_unlink(path, "file")


def _write(buffers: list[pickle.PickleBuffer], path: str) -> list[slice]:
    """Write each from the start of a page, so that its array is aligned, and give where they lie."""
    places = []
    with Path(path).open("wb") as stream:
        for buffer in buffers:
            start = stream.seek(-stream.tell() % mmap.PAGESIZE, os.SEEK_CUR)
            places.append(slice(start, start + stream.write(buffer.raw())))
    return places
