"""Work that survives an interruption: each finished task's result is kept in a folder until all are done."""

import glob
import hashlib
import io
import itertools
import json
import pickle
import shutil
import zipfile
from collections.abc import Mapping
from pathlib import Path
from typing import Any

import numpy as np

from echorbit.runtime.files import PathLike, atomic
from stations.errors import warn_of_input

_FORMAT = "echorbit.part 1"
_OWN_PACKAGES = ("echorbit", "sim", "dsp", "orbit", "stations")
_NUMPY_BUILDERS = ("_frombuffer", "_reconstruct", "dtype", "ndarray", "record", "scalar")
_PLAIN_TYPES = ("complex", "range", "slice")


class Checkpoints:
    """A folder of finished tasks within `parent`, whose name starts with `stem`.

    The name ends in a digest of the job's `identity`, which is JSON that holds all that its result depends
    on. So other work is never mistaken for this.
    """

    def __init__(self, parent: PathLike, stem: str, identity: Mapping[str, object]) -> None:
        digest = hashlib.sha256(json.dumps([_FORMAT, identity], sort_keys=True).encode())
        self.folder = Path(parent) / f"{stem}.{digest.hexdigest()[:12]}.parts"
        self._stem, self._stages = stem, itertools.count()

    def next_stage(self, tasks: int) -> list["Part"]:
        """Give the place of each task of the job's next stage. Stages come in the same order each time."""
        stage = next(self._stages)
        if stage == 0 and tasks == 1:  # it is most likely the whole of a short job
            return []
        return [Part(self.folder / f"{stage}-{index:08d}-of-{tasks}.npz") for index in range(tasks)]

    def discard(self) -> None:
        """Remove the folder, once the job's result is safely written; and name those of other jobs."""
        shutil.rmtree(self.folder, ignore_errors=True)
        name_unfinished(self.folder.parent, self._stem)


def name_unfinished(parent: Path, stem: str) -> None:
    """Warn of the folders of unfinished jobs. They are not removed, as one may be running or be wanted."""
    for folder in sorted(parent.glob(f"{glob.escape(stem)}.{'[0-9a-f]' * 12}.parts")):
        warn_of_input(
            f"{folder} holds the unfinished work of a job with other inputs; run that again to resume it, or "
            "delete the folder"
        )


class Part:
    """One task's result, as a pickle within a numpy archive, which gives it a checksum."""

    def __init__(self, path: Path) -> None:
        self._path = path

    def is_whole(self) -> bool:
        """Tell whether the result is there, and undamaged."""
        try:
            with zipfile.ZipFile(self._path) as archive:
                return archive.testzip() is None and "result.npy" in archive.namelist()
        except (OSError, EOFError, ValueError, RuntimeError, zipfile.BadZipFile):
            return False

    def save(self, result: object) -> None:
        """Store the result, whole or not at all."""
        with atomic(self._path, overwrite=True) as scratch, scratch.open("wb") as stream:
            np.savez(stream, format=_FORMAT, result=np.frombuffer(pickle.dumps(result, 4), np.uint8))

    def load(self) -> Any:
        """Read the result."""
        with np.load(self._path, allow_pickle=False) as archive:
            return _DataUnpickler(io.BytesIO(archive["result"])).load()


class _DataUnpickler(pickle.Unpickler):
    """Builds only arrays, warnings and echorbit's own classes, so that a part can call no other code."""

    def find_class(self, module: str, name: str) -> Any:
        package = module.partition(".")[0]
        if (package == "numpy" and name in _NUMPY_BUILDERS) or (
            module == "builtins" and name in _PLAIN_TYPES
        ):
            return super().find_class(module, name)
        if package in (*_OWN_PACKAGES, "builtins") and not module.endswith("__main__"):
            found = super().find_class(module, name)
            if isinstance(found, type) and (
                issubclass(found, Warning) or found.__module__.partition(".")[0] in _OWN_PACKAGES
            ):
                return found
        raise OSError(f"a stored part holds {module}.{name}, which is not data; delete the .parts folder")
