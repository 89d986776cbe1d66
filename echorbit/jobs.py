"""A long job whose result goes to a folder: claimed before the work, resumed after an interruption."""

import os
from collections.abc import Callable, Iterable, Mapping
from dataclasses import replace
from itertools import count
from pathlib import Path
from typing import TypeVar

from echorbit.outcome import REPORT, RESULT, Heading, Outcome, claim, is_repeat
from echorbit.runtime.checkpoints import Checkpoints, name_unfinished
from echorbit.runtime.files import PathLike
from echorbit.runtime.workers import Workers, as_workers

Result = TypeVar("Result", bound=Outcome)


class FreeFolder(os.PathLike[str]):
    """The first of `stem`, `stem-2` and so on that a job can use. The job settles which, as it starts."""

    def __init__(self, stem: str) -> None:
        self._stem, self._path = stem, Path(stem)

    def __fspath__(self) -> str:
        return str(self._path)

    def settle(self, is_own: Callable[[Path], bool] = lambda _: False) -> Path:
        """Choose a folder that is missing, or that holds the job's own result or unfinished work."""
        folders = (Path(self._stem if number == 1 else f"{self._stem}-{number}") for number in count(1))
        for self._path in folders:
            if not self._path.exists() or is_own(self._path):
                break
        return self._path


def run_job(
    work: Callable[[Workers], Result],
    workers: int | Workers,
    out: PathLike | None,
    overwrite: bool,
    start: Heading,
    identity: Callable[[], Mapping[str, object]] | None = None,
    names: Iterable[str] = (RESULT, REPORT),
) -> Result:
    """Do some work, and write its result if there is a folder `out`.

    The tasks that `work` spreads are kept there until the result is written, so the same job resumes.

    `start` is the heading that the result will have, and `names` are its files. `identity` gives all that the
    tasks depend on, where that is not the heading's inputs.
    """
    if out is None:
        return work(as_workers(workers))
    stem = start["format"].removeprefix("echorbit.")
    own = {**start, "inputs": identity()} if identity else start

    def is_own(folder: Path) -> bool:
        if is_repeat(folder, start) or Checkpoints(folder, stem, own).folder.exists():
            return True
        name_unfinished(folder, stem)
        return False

    folder = out.settle(is_own) if isinstance(out, FreeFolder) else out
    claim(folder, start, overwrite, names)
    checkpoints = Checkpoints(folder, stem, own)
    outcome = work(replace(as_workers(workers), _checkpoints=checkpoints))
    outcome.write(folder, overwrite=overwrite)
    if outcome._is_complete:
        checkpoints.discard()
    return outcome
