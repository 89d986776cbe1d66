"""A file's contents at the start of a job. They go wherever the job's tasks go, so no worker opens a file."""

import hashlib
import zlib
from dataclasses import dataclass, field
from functools import lru_cache

from echorbit.runtime.files import PathLike, file_stamp, read_bytes


@dataclass(frozen=True)
class InputFile:
    """A file as it was read. Two are equal if their paths and their contents are, so one can key a cache."""

    path: str
    digest: str
    """The SHA-256 of the contents, in hexadecimal."""
    _packed: bytes = field(compare=False, repr=False)

    @classmethod
    def read(cls, path: PathLike) -> "InputFile":
        """Read a file now."""
        contents = read_bytes(path)
        return cls(str(path), hashlib.sha256(contents).hexdigest(), zlib.compress(contents, 1))

    @property
    def contents(self) -> bytes:
        """The file's bytes."""
        return zlib.decompress(self._packed)


@dataclass(frozen=True)
class InputFiles:
    """The files that a job has read, by path. They take no part in comparing what holds them."""

    by_path: dict[str, InputFile] = field(default_factory=dict, compare=False)

    def __getitem__(self, path: str) -> InputFile:
        """Give a file as the job read it; or, outside a job, as it is now."""
        return self.by_path.get(path) or _unchanged(path, file_stamp(path))

    @property
    def digests(self) -> dict[str, str]:
        """The digest of each file, by path."""
        return {path: each.digest for path, each in self.by_path.items()}


@lru_cache(maxsize=4)
def _unchanged(path: str, _stamp: object) -> InputFile:
    return InputFile.read(path)
