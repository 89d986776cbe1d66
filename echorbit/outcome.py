"""What a command gives: a table for the terminal, a JSON object, and a folder with both and a report."""

import json
from abc import ABC, abstractmethod
from collections.abc import Iterable, Mapping
from itertools import count
from pathlib import Path
from typing import Any

from echorbit.reporting.tables import Block, as_text
from echorbit.runtime.files import PathLike, check_free, json_text, together
from echorbit.version import __version__

RESULT, REPORT = "result.json", "report.html"


class Outcome(ABC):
    """The result of a command. `print` shows what the command prints."""

    @abstractmethod
    def _heading(self) -> dict[str, Any]:
        """See `heading`."""

    @abstractmethod
    def _document(self) -> dict[str, Any]: ...

    @abstractmethod
    def _blocks(self) -> list[Block]: ...

    def to_html(self) -> str:
        """The report: one page that needs no network."""
        from echorbit.reporting.pages.page import render

        return render(type(self).__name__, self._blocks(), getattr(self, "scenario", None))

    def _tables(self) -> Mapping[str, str | bytes]:
        """Further files for the folder, by name."""
        return {}

    def to_json(self) -> dict[str, Any]:
        """The object that `--json` prints."""
        return {**self._heading(), **self._document()}

    def write(self, folder: PathLike, *, overwrite: bool = False) -> None:
        """Write `result.json`, `report.html` and any tables. A different result is not replaced unasked."""
        contents = {**self._tables(), REPORT: self.to_html(), RESULT: json_text(self.to_json())}
        claim(folder, self._heading(), overwrite, contents)
        with together([Path(folder) / name for name in contents], overwrite=True) as scratches:
            for scratch, content in zip(scratches, contents.values(), strict=True):
                scratch.write_bytes(content.encode() if isinstance(content, str) else content)

    def __str__(self) -> str:
        return as_text(self._blocks())


def heading(kind: str, inputs: Mapping[str, Any] | None = None) -> dict[str, Any]:
    """What a stored result starts with: its format and, if they determine it, its inputs."""
    start = {"format": f"echorbit.{kind}", "version": 1, "echorbit_version": __version__}
    return start | ({"inputs": dict(inputs)} if inputs else {})


def _repeats(folder: Path, start: Mapping[str, Any]) -> bool:
    """Whether the folder holds the result of these very inputs, so that writing it again loses nothing."""
    try:
        stored = json.loads((folder / RESULT).read_bytes())
        return "inputs" in start and all(stored[key] == value for key, value in start.items())
    except (OSError, ValueError, KeyError, TypeError):
        return False


def claim(
    folder: PathLike, start: Mapping[str, Any], overwrite: bool, names: Iterable[str] = (RESULT, REPORT)
) -> None:
    """Refuse a folder whose results would be lost. Commands call it before they do any work."""
    overwrite = overwrite or _repeats(Path(folder), start)
    for name in names:
        check_free(Path(folder) / name, overwrite)


def unused_folder(stem: str, start: Mapping[str, Any]) -> Path:
    """`stem`, `stem-2` and so on: the first that is free or holds this same result."""
    folders = (Path(stem if number == 1 else f"{stem}-{number}") for number in count(1))
    return next(folder for folder in folders if not folder.exists() or _repeats(folder, start))
