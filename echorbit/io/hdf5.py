"""Opening and making HDF5 files that carry a format name and version, with errors in plain words."""

import os
import re
from collections.abc import Iterator
from contextlib import contextmanager, suppress
from pathlib import Path
from typing import IO, Any

import h5py
import numpy as np

from echorbit.io.hdf5_heaps import has_broken_heap
from echorbit.runtime.files import PathLike, check_version, file_stamp, located
from echorbit.version import __version__
from stations import InputError
from stations.arrays import Array

SUFFIXES = (".h5", ".hdf5")
_UNITS = {"_m_s3": "m/s3", "_m_s2": "m/s2", "_m_s": "m/s", "_m2": "m2", "_m": "m", "_s": "s", "_deg": "deg"}
_UNITS |= {"_db": "dB", "_dbi": "dBi", "_hz": "Hz", "_w": "W", "_k": "K"}


@contextmanager
def new_file(stream: IO[bytes], name: str, version: int) -> Iterator[Any]:
    """Make a file with a format's name and version, in the layout of HDF5 1.8, whose headers have checksums.

    It is written through a Python stream, so that a full disk is an ordinary OSError and not a failure inside
    HDF5.
    """
    with h5py.File(stream, "w", libver=("v108", "v110")) as file:
        file.attrs.update(format=name, version=version, echorbit_version=__version__)
        yield file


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
        raise InputError(
            f"a file's path is needed, not a {type(path).__name__}; save a table with to_csv first"
        )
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
        return "it is not an HDF5 file"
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
    if precise and dataset.dtype.itemsize < 8:
        raise InputError(f"{key} must be float64; {dataset.dtype} loses hundreds of metres of range")
    if dataset.size > most:
        raise InputError(
            f"{key} has {dataset.size:,} values, {dataset.nbytes / 1e9:.3g} GB; the limit is {most:,}"
        )
    return dataset[...]
