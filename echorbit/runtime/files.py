"""Reading files within limits, and writing them whole or not at all."""

import errno
import json
import os
import secrets
import shutil
from collections.abc import Iterator, Mapping, Sequence
from contextlib import contextmanager, suppress
from pathlib import Path

from stations import InputError

PathLike = str | os.PathLike[str]

LARGEST_TEXT = 1 << 30
"""Bytes."""


@contextmanager
def located(place: object) -> Iterator[None]:
    """Put the file or key that is being read in front of any `InputError`."""
    try:
        yield
    except InputError as error:
        if isinstance(place, str | os.PathLike) and place and not str(error).startswith(f"{place}: "):
            error.args = (f"{place}: {error}", *error.args[1:])
        raise


def read_bytes(path: PathLike) -> bytes:
    """Read a whole file, and refuse one that is missing or too large in plain words."""
    try:
        size = Path(path).stat().st_size
        if size > LARGEST_TEXT:
            raise InputError(f"{path}: it is {size / 1e9:.1f} GB; a text file may be up to 1 GB")
        return Path(path).read_bytes()
    except OSError as error:
        raise InputError(f"{path}: cannot be read: {error.strerror}") from None


def file_stamp(path: PathLike) -> tuple[int, int] | None:
    """Give a value that changes when a file does, as a key for caching what was read from it."""
    try:
        status = Path(path).stat()
    except (OSError, ValueError):
        return None
    return status.st_mtime_ns, status.st_size


def check_version(name: str, version: float, newest: int) -> None:
    """Refuse a version of the format `name` that is later than `newest`, or that never existed."""
    if version > newest:
        raise InputError(
            f"it has version {version:g} of {name}, and this echorbit reads up to {newest}; upgrade"
        )
    if version not in range(1, newest + 1):
        raise InputError(f"{name} has no version {version:g}")


def check_free(path: PathLike, overwrite: bool) -> None:
    """Refuse a path that cannot be written, or that holds something which is not to be replaced."""
    target = Path(path)
    if target.is_dir():
        raise InputError(f"{path}: it is a folder, where a file's name is needed")
    if target.exists() and not overwrite:
        raise InputError(f"{path}: it exists already; choose another name, or pass --overwrite")
    folder = _existing_folder(path)
    if not folder.is_dir() or not os.access(folder, os.W_OK):
        raise InputError(f"{path}: cannot be written, because {folder} is not a writable folder")


def check_room(path: PathLike, size: float) -> None:
    """Refuse at once a file of `size` bytes that would fill its disk."""
    if (free := shutil.disk_usage(_existing_folder(path)).free) < size:
        raise InputError(
            f"{path}: it would take about {size / 1e6:,.1f} MB, and its disk has {free / 1e6:,.1f} MB free"
        )


def _existing_folder(path: PathLike) -> Path:
    return next(parent for parent in Path(path).absolute().parents if parent.exists())


@contextmanager
def together(paths: Sequence[PathLike], *, overwrite: bool) -> Iterator[list[Path]]:
    """Give scratch paths that become `paths` if the block succeeds. If it fails, nothing of them is left."""
    for path in paths:
        check_free(path, overwrite)
    targets = [Path(path) for path in paths]
    scratches = [_beside(each) for each in targets]
    new_folders = sorted(
        {parent for each in targets for parent in each.parents if not parent.exists()}, reverse=True
    )
    try:
        for target in targets:
            target.parent.mkdir(parents=True, exist_ok=True)
        yield scratches
        for scratch in scratches:
            with scratch.open("r+b") as written:
                os.fsync(written.fileno())
        _publish(scratches, targets, overwrite)
    except BaseException as error:
        _remove(scratches)
        for folder in new_folders:
            with suppress(OSError):
                folder.rmdir()
        if isinstance(error, OSError) and error.errno:
            place = error.filename if error.filename in targets else os.path.commonpath(targets) or targets[0]
            raise OSError(error.errno, error.strerror, str(place)) from None
        raise


def _beside(target: Path) -> Path:
    return target.with_name(f".{target.name[:50]}.{secrets.token_hex(4)}.part")


def _publish(scratches: Sequence[Path], targets: Sequence[Path], overwrite: bool) -> None:
    """Rename each scratch file to its target. If one cannot be, put back what the others replaced."""
    replaced: list[tuple[Path, Path | None]] = []
    backups = [_beside(each) for each in targets]
    try:
        for scratch, target, backup in zip(scratches, targets, backups, strict=True):
            try:
                if not overwrite:
                    _rename_unless_taken(scratch, target)
                    replaced.append((target, None))
                    continue
                needs_backup = target.exists() and len(targets) > 1
                if needs_backup:
                    _second_name(target, backup)
                scratch.replace(target)
                replaced.append((target, backup if needs_backup else None))
            except OSError as error:
                advice = "; is it open in another program?" if isinstance(error, PermissionError) else ""
                raise OSError(
                    error.errno or errno.EIO, f"{error.strerror or error}{advice}", target
                ) from None
    except BaseException:
        for target, earlier in replaced if len(targets) > 1 else ():
            if earlier:
                os.replace(earlier, target)  # noqa: PTH105
            else:
                target.unlink()
        _remove(backups)
        raise
    _remove(backups)


def _remove(paths: Sequence[Path]) -> None:
    for path in paths:
        with suppress(OSError):
            path.unlink()


def _second_name(path: Path, other: Path) -> None:
    try:
        other.hardlink_to(path)
    except OSError:  # some file systems have no links
        shutil.copy2(path, other)


def _rename_unless_taken(scratch: Path, target: Path) -> None:
    """Take a name in one step, so that of two programs that write the same new file only one succeeds."""
    try:
        try:
            target.hardlink_to(scratch)
            scratch.unlink()
        except FileExistsError:
            raise
        except OSError:  # some file systems have no links
            target.touch(exist_ok=False)
            scratch.replace(target)
    except FileExistsError:
        raise InputError(
            f"{target}: it exists already, as another program wrote it meanwhile; choose another name"
        ) from None


@contextmanager
def atomic(path: PathLike, *, overwrite: bool) -> Iterator[Path]:
    """Do what `together` does, for one file."""
    with together([path], overwrite=overwrite) as (scratch,):
        yield scratch


def write_text(path: PathLike, text: str, *, overwrite: bool) -> None:
    """Write a UTF-8 file, whole or not at all."""
    with atomic(path, overwrite=overwrite) as scratch:
        scratch.write_text(text, encoding="utf-8")


def json_text(document: Mapping[str, object]) -> str:
    """Write strict JSON, in which a NaN is an error."""
    return json.dumps(document, indent=1, allow_nan=False) + "\n"
