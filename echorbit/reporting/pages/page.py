"""One self-contained HTML page from notes, tables and pictures."""

import base64
import io
from collections.abc import Iterable
from typing import Any, NamedTuple

import jinja2
import matplotlib

from echorbit.config.schema import Scenario
from echorbit.reporting.blocks import Block, Picture, Table
from echorbit.reporting.formatting import flattened
from echorbit.reporting.plots.style import SCREEN_DPI
from echorbit.version import __version__

_DPI = 130
_STYLE: Any = {"svg.fonttype": "none", "svg.hashsalt": "echorbit", "pdf.fonttype": 42, "text.hinting": "none"}
_CHANGING = {"png": "Software", "svg": "Date", "pdf": "CreationDate"}
"""The metadata that each format would take from the day or the machine."""


class _Image(NamedTuple):
    """A picture as a PNG file in base 64, and the width at which it is shown, in pixels."""

    png: str
    width: int
    caption: str


def render(title: str, contents: Iterable[Block | Picture], scenario: Scenario | None) -> str:
    """Give the text of the page. All that it is given is escaped, and the scenario's keys go at its foot."""
    loader = jinja2.PackageLoader("echorbit.reporting.pages", "")
    template = jinja2.Environment(loader=loader, autoescape=True).get_template("page.html")
    blocks = [_painted(each) if isinstance(each, Picture) else each for each in contents]
    settings = scenario and Table(["key", "value"], list(flattened(scenario.to_dict())))
    return template.render(title=title, blocks=blocks, settings=settings, version=__version__)


def picture_file(picture: Picture, kind: str) -> bytes:
    """Render a picture as "png", "svg" or "pdf". The same one always gives the same bytes."""
    stream = io.BytesIO()
    quick: dict[str, Any] = {"pil_kwargs": {"compress_level": 2}} if kind == "png" else {}
    with matplotlib.rc_context(_STYLE):
        picture.figure.savefig(stream, format=kind, dpi=_DPI, metadata={_CHANGING[kind]: None}, **quick)
    return stream.getvalue()


def _painted(picture: Picture) -> _Image:
    width = int(picture.figure.get_figwidth() * SCREEN_DPI)
    return _Image(base64.b64encode(picture_file(picture, "png")).decode(), width, picture.caption)
