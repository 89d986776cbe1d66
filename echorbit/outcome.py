"""What a command gives, and the folder in which it is stored."""

import json
from abc import ABC, abstractmethod
from collections.abc import Iterable, Mapping
from pathlib import Path
from typing import Any, NotRequired, TypedDict

from echorbit.presenter import presenter_of
from echorbit.runtime.files import PathLike, check_free, json_text, together
from echorbit.version import __version__
from stations import InputError, iers

RESULT, REPORT = "result.json", "report.html"


class Heading(TypedDict):
    """What every stored result starts with."""

    format: str
    version: int
    echorbit_version: str
    iers_data_version: str
    inputs: NotRequired[dict[str, object]]
    """They are given only if they determine the result, so that a repeat of it can be recognised."""


class Outcome(ABC):
    """The result of a command. `print` shows what the command prints."""

    @abstractmethod
    def _heading(self) -> Heading:
        """Give the format and the inputs of this result."""

    @property
    def _is_complete(self) -> bool:
        """Whether the same job would have nothing left to do."""
        return True

    def to_html(self) -> str:
        """Make the report.

        Returns:
            The text of one HTML page, which holds its figures and needs no network.
        """
        return presenter_of(self).html()

    def to_json(self) -> dict[str, Any]:
        """Give the object that `--json` prints.

        Returns:
            Plain dicts, lists, strings and numbers. A key ends in its unit; docs/formats.md lists the keys.
        """
        return {**self._heading(), **presenter_of(self).document()}

    def write(self, folder: PathLike, *, overwrite: bool = False) -> None:
        """Write `result.json`, `report.html` and any tables, all together or not at all.

        Args:
            folder: Where to put them. It is made if it is missing.
            overwrite: Whether to replace a different result that is there already.
        """
        files = {**presenter_of(self).files(), REPORT: self.to_html(), RESULT: json_text(self.to_json())}
        contents = {name: content for name, content in files.items() if content is not None}
        replaces = (Path(folder) / RESULT).exists()
        overwrite = overwrite or is_repeat(Path(folder), self._heading())
        with together([Path(folder) / name for name in contents], overwrite=overwrite) as scratches:
            for scratch, content in zip(scratches, contents.values(), strict=True):
                scratch.write_bytes(content.encode() if isinstance(content, str) else content)
        for name in files.keys() - contents.keys() if replaces else ():
            (Path(folder) / name).unlink(missing_ok=True)  # or it would pass for a part of this result

    def write_figures(self, folder: PathLike, format: str = "svg", *, overwrite: bool = False) -> list[Path]:
        """Save each figure of the report as a file of its own, all together or not at all.

        Args:
            folder: Where to put them. It is made if it is missing.
            format: "svg", "pdf" or "png". In the first two the text stays text.
            overwrite: Whether to replace files that are there already.

        Returns:
            The files, which are named figure-1, figure-2 and so on, in the order of the report.
        """
        if format.lower() not in ("svg", "pdf", "png"):
            raise InputError(f"figures are saved as svg, pdf or png, not {format!r}")
        figures = presenter_of(self).figures(format.lower())
        paths = [Path(folder) / name for name in figures]
        with together(paths, overwrite=overwrite) as scratches:
            for scratch, content in zip(scratches, figures.values(), strict=True):
                scratch.write_bytes(content)
        return paths

    def __str__(self) -> str:
        return presenter_of(self).text()


def heading(kind: str, inputs: Mapping[str, object] | None = None) -> Heading:
    """Give the heading of a result of the format `echorbit.<kind>`."""
    start = Heading(
        format=f"echorbit.{kind}", version=1, echorbit_version=__version__, iers_data_version=iers.VERSION
    )
    if inputs:
        start["inputs"] = dict(inputs)
    return start


def is_repeat(folder: Path, start: Heading | None) -> bool:
    """Tell whether the folder holds the result of these very inputs, so that writing again loses nothing."""
    if start is None or "inputs" not in start:
        return False
    try:
        stored = json.loads((folder / RESULT).read_bytes())
        return all(stored[key] == value for key, value in json.loads(json.dumps(start)).items())
    except (OSError, ValueError, KeyError, TypeError):
        return False


def claim(
    folder: PathLike, start: Heading | None, overwrite: bool, names: Iterable[str] = (RESULT, REPORT)
) -> None:
    """Refuse a folder in which the files `names` would replace a different result.

    Commands call it before they do any work. `start` is the heading of the result to come, if it has inputs.
    """
    overwrite = overwrite or is_repeat(Path(folder), start)
    for name in names:
        check_free(Path(folder) / name, overwrite)
