"""The folder for a command's result. It is checked before the work starts, so that no work is lost."""

from pathlib import Path

from echorbit.jobs import FreeFolder
from echorbit.outcome import claim


def for_job(command: str, out: Path | None, overwrite: bool) -> Path | FreeFolder:
    """Give `out`, or else a folder named after the command. The job claims it."""
    stem = f"echorbit-{command}"
    return out or (Path(stem) if overwrite else FreeFolder(stem))


def choose(command: str, out: Path | None, overwrite: bool) -> Path:
    """Claim such a folder at once, for a command that is too short to need resuming."""
    folder = for_job(command, out, overwrite)
    folder = folder.settle() if isinstance(folder, FreeFolder) else folder
    claim(folder, None, overwrite)
    return folder
