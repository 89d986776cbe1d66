"""What `make docs` adds to the pages: the README as the front page, the API reference, and typeset equations."""

import re
from importlib import import_module
from pathlib import Path
from typing import Any

from latex2mathml.converter import convert
from mkdocs.structure.files import File

README = Path(__file__).parents[1] / "README.md"
_API = re.compile(r"<!-- `make docs` lists the public names of (\S+) here -->")
_EQUATION = re.compile(r"^```math\n(.*?)^```", re.M | re.S)


def on_files(files: Any, config: Any) -> Any:
    """Add the README, whose links then start from this folder. The notebooks are not part of the site."""
    text = re.sub(
        r"\[([^\]]+)\]\(notebooks\)", r"\1, in the folder `notebooks`", README.read_text(encoding="utf-8")
    )
    files.append(File.generated(config, "index.md", content=text.replace("](docs/", "](")))
    return files


def on_page_markdown(markdown: str, **_: Any) -> str:
    """List a package's public names. Equations become MathML, which a browser shows with no script."""

    def entries(match: re.Match[str]) -> str:
        names = sorted(import_module(match[1]).__all__, key=str.lower)
        return "\n".join(f"::: {match[1]}.{name}\n" for name in names)

    def typeset(match: re.Match[str]) -> str:
        return f"<div>{convert(match[1], display='block')}</div>"

    return _EQUATION.sub(typeset, _API.sub(entries, markdown))
