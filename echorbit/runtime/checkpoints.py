"""Work that survives an interruption: each finished task's result is kept in a folder until all are done."""

import hashlib
import json
import shutil
import zipfile
from collections.abc import Callable, Iterable, Iterator, Mapping, Sequence
from pathlib import Path
from typing import TypeVar

import numpy as np

from echorbit.runtime.files import PathLike, atomic, read_bytes
from echorbit.runtime.workers import Workers, spread
from stations.arrays import Array

Task = TypeVar("Task")
Arrays = dict[str, Array]


class Checkpoints:
    """A folder of finished tasks within `parent`, whose name starts with `stem`.

    The name ends in a digest of the job's `inputs`, as JSON, and of the contents of the `files` that it
    reads, so that other work is never mistaken for this.
    """

    def __init__(
        self, parent: PathLike, stem: str, inputs: Mapping[str, object], files: Iterable[PathLike]
    ) -> None:
        digest = hashlib.sha256(json.dumps(inputs, sort_keys=True).encode())
        for path in files:
            digest.update(read_bytes(path))
        self.folder = Path(parent) / f"{stem}.{digest.hexdigest()[:12]}.parts"

    def spread(
        self, function: Callable[[Task], Arrays], tasks: Sequence[Task], workers: int | Workers, label: str
    ) -> Iterator[Arrays]:
        """Do what `workers.spread` does, but do not run again a task whose result is in the folder."""
        paths = [self.folder / f"{index:08d}.npz" for index in range(len(tasks))]
        missing = [index for index, path in enumerate(paths) if not zipfile.is_zipfile(path)]
        results = spread(function, [tasks[index] for index in missing], workers, label)
        for index, arrays in zip(missing, results, strict=True):
            with atomic(paths[index], overwrite=True) as scratch, scratch.open("wb") as stream:
                np.savez(stream, allow_pickle=False, **arrays)
        for path in paths:
            with np.load(path, allow_pickle=False) as archive:
                yield dict(archive)

    def discard(self) -> None:
        """Remove the folder, once the job's result is safely written."""
        shutil.rmtree(self.folder, ignore_errors=True)
