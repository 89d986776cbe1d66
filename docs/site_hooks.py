"""What `make docs` adds to the pages: the front page, the API reference, and typeset equations."""

import re
from importlib import import_module
from pathlib import Path
from types import ModuleType
from typing import Any

from latex2mathml.converter import convert
from mkdocs.structure.files import File

README = Path(__file__).parents[1] / "README.md"
_API = re.compile(r"<!-- `make docs` lists the public names of (\S+) here -->")
_NOTEBOOK = re.compile(r"\[([^\]]+)\]\((?:\.\./)?(notebooks[^)]*)\)")  # they are not part of the site
_EQUATION = re.compile(r"^```math\n(.*?)^```", re.M | re.S)


def on_files(files: Any, config: Any) -> Any:
    """Add the README, whose links then start from this folder."""
    text = README.read_text(encoding="utf-8").replace("](docs/", "](")
    files.append(File.generated(config, "index.md", content=text))
    return files


def _entry(package: ModuleType, name: str) -> str:
    """The directive that documents a name. A scenario's keys have a page of their own."""
    entry = f"::: {package.__name__}.{name}\n"
    if keys := getattr(getattr(package, name), "model_fields", None):
        entry += f"    options:\n      filters: ['!^(_|model_|({'|'.join(keys)})$)']\n"
    return entry


def on_page_markdown(markdown: str, **_: Any) -> str:
    """List a package's public names. Equations become MathML, which a browser shows with no script."""

    def entries(match: re.Match[str]) -> str:
        package = import_module(match[1])
        return "\n".join(_entry(package, name) for name in sorted(package.__all__, key=str.lower))

    def typeset(match: re.Match[str]) -> str:
        return f"<div>{convert(match[1], display='block')}</div>"

    markdown = _NOTEBOOK.sub(r"\1 (`\2` in the source)", markdown)
    return _EQUATION.sub(typeset, _API.sub(entries, markdown))
