"""The samples of a SigMF recording: where they lie, of what type they are, and how they get to baseband."""

import hashlib
import re
import tarfile
import zipfile
from collections.abc import Callable, Iterator, Sequence
from contextlib import ExitStack, contextmanager
from pathlib import Path, PurePosixPath
from typing import IO, Any

import numpy as np
import scipy

from echorbit.io import packing
from echorbit.io.toml import Tables
from stations import InputError
from stations.arrays import Array

META, DATA, ARCHIVE = SUFFIXES = ".sigmf-meta", ".sigmf-data", ".sigmf"
_DATATYPE = re.compile(
    r"(?P<form>[cr])(?P<kind>f(?=32|64)|[iu](?=8|16|32))(?P<bits>8|16|32|64)(_(?P<order>[lb])e)?"
)


def suffix_of(path: Path) -> str:
    """Give the ending of a file's name in lower case, under any that its compression adds."""
    return (path.with_suffix("") if path.suffix.lower() in packing.SUFFIXES else path).suffix.lower()


@contextmanager
def opened(path: Path) -> Iterator[tuple[Any, Callable[[str | None], Any]]]:
    """Give the stream of the metadata, and what opens the samples, from a pair of files or an archive.

    That takes the name of the file of samples, if the metadata give one.
    """
    with ExitStack() as stack:
        if suffix_of(path) != ARCHIVE:
            stem = (path.with_suffix("") if path.suffix.lower() in packing.SUFFIXES else path).stem
            yield (
                _beside(path, stem + META, stack),
                lambda name: _beside(path, PurePosixPath(name).name if name else stem + DATA, stack),
            )
            return
        member: Callable[[str], Any]
        with path.open("rb") as stream:
            is_zip = stream.read(2) == b"PK"
        if is_zip:
            zipped = stack.enter_context(zipfile.ZipFile(path))
            names, member = packing.zip_members(zipped), zipped.open
        else:
            tarred = stack.enter_context(tarfile.open(path))
            names, member = [each.name for each in tarred if each.isfile()], tarred.extractfile
        metas = [PurePosixPath(each) for each in names if each.endswith(META) and "/._" not in f"/{each}"]
        if len(metas) != 1:
            raise InputError(f"the archive holds {len(metas)} recordings, and one is read at a time")

        def samples(name: str | None) -> Any:
            wanted = metas[0].with_name(PurePosixPath(name).name) if name else metas[0].with_suffix(DATA)
            if not (matches := [each for each in names if PurePosixPath(each) == wanted]):
                raise InputError(f"the archive has no {wanted.name}")
            return member(matches[0])

        yield member(next(each for each in names if PurePosixPath(each) == metas[0])), samples


def _beside(path: Path, name: str, stack: ExitStack) -> IO[bytes]:
    """Open a file in the folder of `path`; or else a compressed copy of it."""
    if (plain := path.with_name(name)).exists():
        return stack.enter_context(plain.open("rb"))
    for packed in filter(Path.exists, (path.with_name(name + each) for each in packing.SUFFIXES)):
        stream = stack.enter_context(packed.open("rb"))
        if packing.is_packed(start := stream.peek(10)):
            return stack.enter_context(packing.unpacking(stream, start))
    raise InputError(f"there is no file {name}")


class Samples:
    """The file of samples, read capture by capture."""

    def __init__(self, stream: Any, top: Tables, captures: Sequence[Tables]) -> None:
        datatype = _DATATYPE.fullmatch(top["core:datatype"])
        if not datatype or (datatype["bits"] != "8" and not datatype["order"]):
            raise InputError(
                f"core:datatype is {top['core:datatype']}, which is not a type of SigMF, such as ci16_le"
            )
        self._type = np.dtype(
            f"{'>' if datatype['order'] == 'b' else '<'}{datatype['kind']}{int(datatype['bits']) // 8}"
        )
        self.is_real, self.channels = datatype["form"] == "r", count_in(top, "core:num_channels", 1)
        if not self.channels:
            raise InputError("core:num_channels is 0")
        self._stream, self._width = stream, self._type.itemsize * self.channels * (1 if self.is_real else 2)
        if (
            "core:sha512" in top
            and hashlib.file_digest(stream, "sha512").hexdigest() != top["core:sha512"].lower()
        ):
            raise InputError("the samples do not match the recording's checksum")
        size = stream.seek(0, 2) - count_in(top, "core:trailing_bytes", 0)
        starts = np.array([count_in(each, "core:sample_start") for each in captures])
        headers = np.cumsum([count_in(each, "core:header_bytes", 0) for each in captures])
        offset = count_in(top, "core:offset", 0)
        starts -= offset if starts[0] >= offset else 0  # smaller ones can only count from this file's start
        self._places = starts * self._width + headers
        self.lengths = np.append(np.diff(starts), (size - self._places[-1]) // self._width)
        """How many samples each capture has, [capture]."""

    def read(self, first: int, pulses: int, samples: int) -> Array:
        """Read the start of each of some captures, as [channel, pulse, sample]. Integers keep their scale."""
        if (short := self.lengths[first : first + pulses] < samples).any():
            if (number := first + short.argmax()) == len(self.lengths) - 1:
                raise InputError("the file of samples is truncated")
            raise InputError(
                f"by core:sample_start, capture {number} has {self.lengths[number]:,} samples, and its dwell "
                f"needs {samples:,}"
            )
        parts = np.empty((pulses, samples * self._width // self._type.itemsize), np.float32)
        zero = None
        for row, place in zip(parts, self._places[first : first + pulses].tolist(), strict=True):
            self._stream.seek(place)
            if len(raw := self._stream.read(samples * self._width)) < samples * self._width:
                raise InputError("the file of samples is truncated")
            codes = np.frombuffer(raw, self._type)
            zero = _zero_of(codes) if zero is None else zero
            with np.errstate(over="ignore", invalid="ignore"):  # a dwell refuses what is not finite
                row[:] = codes - zero
        values = parts if self.is_real else parts.view(np.complex64)
        return values.reshape(pulses, samples, self.channels).transpose(2, 0, 1)


def _zero_of(codes: Array) -> float:
    """Give the code for no signal. An unsigned one is mid-scale, unless the converter had fewer bits."""
    if codes.dtype.kind != "u" or not len(codes):
        return 0.0
    middle, mean = 2.0 ** (8 * codes.itemsize - 1), float(codes.mean())
    return mean if abs(mean - middle) > codes.std() > 0 else middle


def count_in(keys: Tables, key: str, default: int | None = None) -> int:
    """Give a value that must be a whole number from 0."""
    value = keys[key] if default is None else keys.get(key, default)
    if (
        isinstance(value, bool)
        or not isinstance(value, int | float)
        or not (0 <= value < 2**56 and value % 1 == 0)
    ):
        raise InputError(f"{key} is {value!r}, and must be a whole number from 0")
    return int(value)


def to_baseband(samples: Array, gate_start: Array, sample_rate: float, offset: float) -> Array:
    """Mix samples, [channel, pulse, sample], down by the carrier's `offset` from their zero frequency, Hz.

    The tuner is taken to run on from pulse to pulse, whose first samples are at `gate_start`, [pulse] s. Real
    samples are made analytic, and then every other one is kept, which leaves their noise white.
    """
    step = 1 if np.iscomplexobj(samples) else 2
    if step == 2:
        samples = scipy.signal.hilbert(samples)[..., ::step]  # scipy.signal is slow, and loads on first use
    seconds = gate_start[:, None] + step * np.arange(samples.shape[-1]) / sample_rate
    return (samples * np.exp(-2j * np.pi * offset * seconds).astype(np.complex64)).astype(np.complex64)
