"""One self-contained HTML page from notes, tables and figures."""

import base64
import io
from collections.abc import Iterator, Mapping, Sequence
from dataclasses import dataclass
from typing import Any

import jinja2
from matplotlib.figure import Figure

from echorbit.config.schema import Scenario
from echorbit.reporting.plots.style import SCREEN_DPI
from echorbit.reporting.tables import Block, Table
from echorbit.version import __version__

_DPI = 130


@dataclass(frozen=True)
class Picture:
    png: str
    """In base 64."""
    width: int
    caption: str


def picture(figure: Figure, caption: str) -> Picture:
    stream = io.BytesIO()
    figure.savefig(stream, format="png", dpi=_DPI, metadata={"Software": None})
    return Picture(
        base64.b64encode(stream.getvalue()).decode(), int(figure.get_figwidth() * SCREEN_DPI), caption
    )


def render(title: str, blocks: Sequence[Block | Picture], scenario: Scenario | None = None) -> str:
    environment = jinja2.Environment(
        loader=jinja2.PackageLoader("echorbit.reporting.pages", ""), autoescape=True
    )
    settings = scenario and Table(["key", "value"], list(_flattened(scenario.to_dict())))
    return environment.get_template("page.html").render(
        title=title, blocks=blocks, settings=settings, version=__version__
    )


def _flattened(tables: Mapping[str, Any], prefix: str = "") -> Iterator[tuple[str, str]]:
    for key, value in tables.items():
        if isinstance(value, Mapping):
            yield from _flattened(value, f"{prefix}{key}.")
        else:
            yield prefix + key, str(value)
