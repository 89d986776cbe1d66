"""Opening and making HDF5 files that carry a format name and version, with errors in plain words."""

import difflib
import os
import re
from collections.abc import Callable, Iterable, Iterator
from contextlib import contextmanager, suppress
from pathlib import Path
from typing import IO, Any

import h5py
import numpy as np

from echorbit.io.hdf5_heaps import has_broken_heap
from echorbit.io.units import unit_factor
from echorbit.runtime.files import PathLike, check_version, file_stamp, located
from echorbit.version import __version__
from stations import InputError
from stations.arrays import Array

SUFFIXES = (".h5", ".hdf5")
_UNITS = {"_m_s3": "m/s3", "_m_s2": "m/s2", "_m_s": "m/s", "_m2": "m2", "_m": "m", "_s": "s", "_deg": "deg"}
_UNITS |= {"_db": "dB", "_dbi": "dBi", "_hz": "Hz", "_w": "W", "_k": "K"}
_LARGEST_HELD = 1 << 22
"""A longer write, in bytes, is of samples, which are not read back."""


class _Guarded:
    """A stream that keeps its first error from HDF5, which would report it from each object that it closes.

    What is written after that is held in memory, so that the library can still read it back.
    """

    def __init__(self, stream: IO[bytes]) -> None:
        self._stream = stream
        self._unwritten: list[tuple[int, bytes]] = []
        self.error: OSError | None = None
        self.seek, self.tell, self.read = stream.seek, stream.tell, stream.read

    def write(self, block: Any) -> None:
        start, rest = self._stream.tell(), memoryview(block)
        try:
            while rest and not self.error:
                rest = rest[self._stream.write(rest) :]
        except OSError as error:
            self.error = error
        if self.error and len(block) < _LARGEST_HELD:
            self._unwritten.append((start, bytes(block)))

    def readinto(self, block: Any) -> int:
        start, view = self._stream.tell(), memoryview(block)
        contents = bytearray(self._stream.read(len(view)).ljust(len(view), b"\0"))
        for place, held in self._unwritten:
            first, stop = max(place, start), min(place + len(held), start + len(view))
            if first < stop:
                contents[first - start : stop - start] = held[first - place : stop - place]
        view[:] = contents
        return len(view)

    def truncate(self, size: int) -> None:
        try:
            self._stream.truncate(size)
        except OSError as error:
            self.error = self.error or error

    def flush(self) -> None:
        """The stream has no buffer."""

    def check(self) -> None:
        if self.error:
            raise self.error


@contextmanager
def new_file(stream: IO[bytes], name: str, version: int) -> Iterator[tuple[Any, Callable[[], None]]]:
    """Make a file with a format's name and version, in the layout of HDF5 1.8, whose headers have checksums.

    It is written through a Python stream without a buffer, so that a full disk is an ordinary OSError. That
    is raised at the end of the block, or sooner by the function that comes with the file.
    """
    guarded = _Guarded(stream)
    try:
        with h5py.File(guarded, "w", libver=("v108", "v110")) as file:
            file.attrs.update(format=name, version=version, echorbit_version=__version__)
            yield file, guarded.check
    finally:
        guarded.check()


@contextmanager
def opening(path: PathLike, name: str, newest: int) -> Iterator[Any]:
    """Open a file of one format for reading. Any trouble within the block is reported with its name."""
    with located(path):
        if not Path(path).is_file():
            raise InputError("it is a folder, not a file" if Path(path).is_dir() else "there is no such file")
        try:
            with _open(path) as file:
                _check_format(file, name, newest)
                yield file
        except (OSError, KeyError, RuntimeError, UnicodeError) as error:
            raise InputError(_damage(error)) from None


def _open(path: PathLike) -> Any:
    if has_broken_heap(Path(path).absolute(), file_stamp(path)):
        raise InputError("the file is damaged: its store of text is broken")
    return h5py.File(path, "r")


def is_hdf5(path: PathLike) -> bool:
    """Tell an HDF5 file by its name or signature. A damaged one counts, so that `opening` can say why."""
    if not isinstance(path, str | os.PathLike):
        raise InputError(f"a file's path is needed, not a {type(path).__name__}")
    return Path(path).suffix.lower() in SUFFIXES or h5py.is_hdf5(path)


def format_of(path: PathLike) -> str | None:
    """Give the name of a file's format, or None if it has none or cannot be read."""
    with suppress(OSError, InputError, RuntimeError, KeyError), _open(path) as file:
        return text(file, "format")
    return None


def _damage(error: Exception) -> str:
    """Put an error of the HDF5 library in plain words."""
    if sizes := re.search(r"truncated file: eof = (\d+).*stored_eof = (\d+)", str(error)):
        return f"the file is truncated: it has {int(sizes[1]):,} of its {int(sizes[2]):,} bytes"
    if "signature not found" in str(error):
        return "it is not an HDF5 file; unpack it if it is compressed, or `convert` it if it is SigMF"
    if re.search("unable to lock|already open for write|used by another process", str(error), re.IGNORECASE):
        return "another program has it open for writing; close it there, or use a copy"
    if isinstance(error, PermissionError):
        return "cannot be read: permission denied"
    return f"the file is damaged or truncated ({error})"


def _check_format(file: Any, name: str, newest: int) -> None:
    found = text(file, "format") if "format" in file.attrs else None
    if found != name:
        raise InputError(
            f"it is not in the format {name!r}: its root attribute 'format' is {found or 'missing'}"
        )
    check_version(name, number(file, "version"), newest)


def member(group: Any, key: str) -> Any:
    """Give a group's member, or None. Unlike h5py's `get`, it does not take a damaged one for absent."""
    if key not in group:
        return None
    return group[key]


def put(group: Any, key: str, values: Array, units: str) -> None:
    """Store an array as a dataset with the attribute `units`."""
    group.create_dataset(key, data=storable(values)).attrs["units"] = units


def storable(values: Array) -> Array:
    """Give an array of text the type in which HDF5 stores it. Any other is left as it is."""
    return values.astype(h5py.string_dtype()) if values.dtype.kind == "U" else values


def units_in(name: str) -> str:
    """Give the unit that ends a column's name."""
    return next((units for ending, units in _UNITS.items() if name.endswith(ending)), "")


def check_unit(dataset: Any, key: str) -> None:
    """Refuse a dataset whose attribute `units` contradicts the unit that ends its name."""
    named = "" if "corr_" in key else units_in(key)
    stated = text(dataset, "units") if named and "units" in dataset.attrs else ""
    if stated and stated.lower() != named.lower() and unit_factor(stated, named) != 1:
        raise InputError(f"{key} has the attribute units = {stated!r}, and its name says {named}")


def unknown_items(group: Any, known: Iterable[str]) -> list[str]:
    """Name the datasets of a group, and its attributes that are numbers, that are not `known`.

    Any other text is taken for a label, unless its name is nearly a known one.
    """
    known = set(known)
    attributes = [
        key
        for key in group.attrs
        if key not in known
        and (_attribute(group, key).dtype.kind in "fiucb" or difflib.get_close_matches(key, known, 1, 0.75))
    ]
    return [*attributes, *(key for key in group if key not in known)]


def _attribute(group: Any, key: str) -> Array:
    if key not in group.attrs:
        raise InputError(f"the attribute {key} is missing")
    try:
        return np.ravel(group.attrs[key])
    except (TypeError, ValueError):
        raise InputError(f"the attribute {key} is damaged") from None


def text(group: Any, key: str) -> str:
    """Read an attribute that must be text."""
    value = _attribute(group, key)
    if value.size != 1 or not isinstance(value[0], str | bytes):
        raise InputError(f"the attribute {key} must be text")
    return value[0].decode(errors="replace") if isinstance(value[0], bytes) else str(value[0])


def numbers(group: Any, key: str, count: int) -> Array:
    """Read an attribute that must be `count` finite numbers."""
    value = _attribute(group, key)
    if value.size != count or value.dtype.kind not in "fiu" or not np.isfinite(value).all():
        wanted = "a finite number" if count == 1 else f"{count} finite numbers"
        raise InputError(f"the attribute {key} must be {wanted}, not {value[:6].tolist()}")
    return value.astype(float)


def number(group: Any, key: str) -> float:
    """Read an attribute that must be one finite number."""
    return float(numbers(group, key, 1)[0])


def array(
    group: Any, key: str, *, kinds: str = "fiu", most: int = 50_000_000, precise: bool = False
) -> Array:
    """Read a dataset of one of numpy's `kinds`, which must be float64 if it is to be `precise`.

    One of more than `most` values is refused before it is read.
    """
    dataset = member(group, key)
    if not isinstance(dataset, h5py.Dataset) or dataset.shape is None:
        raise InputError(f"the dataset {key} is missing")
    if dataset.dtype.kind not in kinds:
        raise InputError(
            f"{key} must hold {'complex' if kinds == 'c' else 'real'} numbers, not {dataset.dtype}"
        )
    check_unit(dataset, key)
    if precise and dataset.dtype.itemsize < 8:
        raise InputError(f"{key} must be float64; {dataset.dtype} loses hundreds of metres of range")
    if dataset.size > most:
        raise InputError(
            f"{key} has {dataset.size:,} values, {dataset.nbytes / 1e9:.3g} GB; the limit is {most:,}"
        )
    return dataset[...]
