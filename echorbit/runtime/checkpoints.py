"""Work that survives an interruption: each finished task's result is kept in a folder until all are done."""

import hashlib
import json
import shutil
import zipfile
from collections.abc import Callable, Iterator, Sequence
from pathlib import Path
from typing import Any, TypeVar

import numpy as np

from echorbit.config.scenario import FILE_KEYS
from echorbit.config.schema import Scenario
from echorbit.runtime.files import PathLike, atomic, read_bytes
from echorbit.runtime.workers import Workers, spread
from stations.arrays import Array

Task = TypeVar("Task")
Arrays = dict[str, Array]


class Checkpoints:
    """A folder of parts within `parent`, named for the inputs, so that other work
    is never mistaken for this."""

    def __init__(self, parent: PathLike, stem: str, inputs: dict[str, Any], scenario: Scenario) -> None:
        digest = hashlib.sha256(json.dumps(inputs, sort_keys=True).encode())
        for table, key in FILE_KEYS:
            if path := getattr(getattr(scenario, table), key, None):
                digest.update(read_bytes(path))
        self.folder = Path(parent) / f"{stem}.{digest.hexdigest()[:12]}.parts"

    def spread(
        self, function: Callable[[Task], Arrays], tasks: Sequence[Task], workers: int | Workers, label: str
    ) -> Iterator[Arrays]:
        """Like `workers.spread`, but a task whose result is in the folder is not run again."""
        paths = [self.folder / f"{index:08d}.npz" for index in range(len(tasks))]
        missing = [index for index, path in enumerate(paths) if not zipfile.is_zipfile(path)]
        for index, arrays in zip(
            missing, spread(function, [tasks[each] for each in missing], workers, label), strict=True
        ):
            with atomic(paths[index], overwrite=True) as scratch, scratch.open("wb") as stream:
                np.savez(stream, allow_pickle=False, **arrays)
        for path in paths:
            with np.load(path, allow_pickle=False) as archive:
                yield dict(archive)

    def discard(self) -> None:
        shutil.rmtree(self.folder, ignore_errors=True)
